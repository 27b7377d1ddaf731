"""Telling the format of a file, by its content and failing that by its extension."""

from __future__ import annotations

import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from ..._base import DGLimitError
from .abaqus import read_abaqus
from .contents import Contents
from .fort14 import SIGNATURE, read_fort14
from .gmsh2 import read_gmsh2
from .gmsh4 import read_gmsh4
from .gmsh_sections import Sections
from .medit import read_binary_medit, read_medit
from .sms import read_sms
from .su2 import read_su2
from .text import load, load_text
from .ugrid import read_ugrid
from .vtk import read_vtk
from .vtu import read_vtu
from .xdmf import read_xdmf

_SNIFFED_BYTES = 16384
_CONVERT = "Convert it to Gmsh or VTU, or pass meshio.read(path) if meshio knows the format."
_NETCDF = rb"CDF[\1\2\5]|\x89HDF"
_SELAFIN = (
    "a Selafin file of TELEMAC, which is not read. Run `pip install xarray-selafin`, and then "
    '`data = xarray.open_dataset(path, engine="selafin"); '
    'mesh = dg.Mesh(np.column_stack([data.x, data.y]), data.attrs["ikle2"] - 1)`.'
)
_TRIANGLE = (
    "this is a file of Triangle or TetGen, which is not read. Mesh a .poly first. For TetGen, pass "
    "meshio.read(path). For Triangle, use "
    '`nodes = np.loadtxt("a.node", usecols=(0, 1, 2))[1:]; '
    'cells = np.loadtxt("a.ele", skiprows=1, usecols=(1, 2, 3), ndmin=2); '
    "mesh = dg.Mesh(nodes[:, 1:], cells - nodes[0, 0])`."
)


class _Format(NamedTuple):
    signature: bytes
    extensions: tuple[str, ...]
    read: Callable[[bytes, Path], Contents]  # the path is the folder, for files that refer to others


def _read_gmsh(data: bytes) -> Contents:
    sections = Sections(data)
    contents = read_gmsh4(sections) if sections.version >= 4 else read_gmsh2(sections)
    if (
        contents.is_hollow
        or contents.elements.dim < (contents.points != contents.points[:1]).any(axis=0).sum()
    ):
        contents.advice = (
            "If the interior is missing: once there are physical groups, Gmsh saves only their elements, "
            "so give the surface or volume one too."
        )
    return contents


_FORMATS = (
    _Format(rb"\A\s*#\s*vtk\s+DataFile", (".vtk",), lambda data, _: read_vtk(data)),
    _Format(rb"^[ \t]*\$(MeshFormat|NOD)\b", (".msh",), lambda data, _: _read_gmsh(data)),
    _Format(rb"<VTKFile\b", (".vtu",), lambda data, _: read_vtu(data)),
    _Format(rb"<Xdmf\b", (".xdmf", ".xmf"), read_xdmf),
    _Format(rb"^[ \t]*NDIME[ \t]*=", (".su2",), lambda data, _: read_su2(data)),
    _Format(rb"^[ \t]*MeshVersionFormatted", (".mesh",), lambda data, _: read_medit(data)),
    _Format(
        rb"\A(\x01\0\0\0[\1-\4]\0\0\0|\0\0\0\x01\0\0\0[\1-\4])",
        (".meshb",),
        lambda data, _: read_binary_medit(data),
    ),
    _Format(rb"^[ \t]*\*(heading|node|part)\b", (".inp",), read_abaqus),
    _Format(SIGNATURE, (".14", ".gr3", ".ll"), lambda data, _: read_fort14(data)),
    _Format(rb"^[ \t]*MESH2D\s", (".2dm",), lambda data, _: read_sms(data)),
)

# What else is found under these extensions.
_IMPOSTORS = (
    (rb"version https://git-lfs", "a Git LFS pointer, not the mesh. Fetch the file with `git lfs pull`."),
    (rb"\x1f\x8b|PK\x03\x04|BZh\d|\xfd7zXZ", "a compressed archive. Unpack it first."),
    (rb"\s*<(!doctype html|html)", "a web page, not the mesh. Download the raw file."),
    (rb"(?s)(\0\0\0P|P\0\0\0).{80}\1", _SELAFIN),
    (rb"\s*\(\d+\s", f"an Ansys Fluent mesh. {_CONVERT}"),
    (rb"MFEM ", f"an MFEM mesh. {_CONVERT}"),
    (rb"\s*\d+[ \t]+\d+[ \t]+\d+\s", f"a table of numbers, such as a FreeFEM or AVS mesh. {_CONVERT}"),
)


def read_file(path: Path, degrees: bool | None) -> Contents:
    if re.match(_NETCDF, load(path, 4)):  # a model's output may be far larger than the memory
        return read_ugrid(path, degrees)
    data, suffix = load_text(path), path.suffix.lower()
    if not data or data.isspace():
        raise DGLimitError("the file is empty. Export the mesh again.")
    start = data[:_SNIFFED_BYTES]
    form = next((f for f in _FORMATS if re.search(f.signature, start, re.IGNORECASE | re.MULTILINE)), None)
    if form is None and suffix in (".node", ".ele", ".poly"):
        raise DGLimitError(_TRIANGLE)
    for signature, description in () if form else _IMPOSTORS:
        if re.match(signature, start, re.IGNORECASE):
            raise DGLimitError(f"this is {description}")
    form = form or next((f for f in _FORMATS if suffix in f.extensions), None)
    if form is None:
        raise DGLimitError(
            "this is not a Gmsh, VTK, VTU, XDMF, SU2, Abaqus, Medit, NetCDF, fort.14, gr3 or 2dm file. "
            + _CONVERT
        )
    contents = form.read(data, path.parent)
    if suffix == ".ll" and contents.degrees is None:  # SCHISM's name for a mesh in degrees
        contents.degrees = True
    return contents
