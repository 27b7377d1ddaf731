"""Telling the format of a file, by its content and failing that by its extension."""

from __future__ import annotations

import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from ..._base import DGLimitError
from .abaqus import read_abaqus
from .contents import Contents
from .gmsh2 import read_gmsh2
from .gmsh4 import read_gmsh4
from .gmsh_sections import Sections
from .medit import read_binary_medit, read_medit
from .su2 import read_su2
from .text import load_text
from .vtk import read_vtk
from .vtu import read_vtu
from .xdmf import read_xdmf

_SNIFFED_BYTES = 16384
_CONVERT = "Convert it to Gmsh or VTU, or pass meshio.read(path) if meshio knows the format."


class _Format(NamedTuple):
    signature: bytes
    extensions: tuple[str, ...]
    read: Callable[[bytes, Path], Contents]  # the path is the folder, for files that refer to others


def _read_gmsh(data: bytes) -> Contents:
    sections = Sections(data)
    contents = read_gmsh4(sections) if sections.version >= 4 else read_gmsh2(sections)
    if contents.elements.dim < (contents.points != contents.points[:1]).any(axis=0).sum():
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
)

# What else is found under these extensions.
_IMPOSTORS = (
    (rb"version https://git-lfs", "a Git LFS pointer, not the mesh. Fetch the file with `git lfs pull`."),
    (rb"\x1f\x8b|PK\x03\x04|BZh\d|\xfd7zXZ", "a compressed archive. Unpack it first."),
    (rb"\s*<(!doctype html|html)", "a web page, not the mesh. Download the raw file."),
    (rb"\x89HDF", f"an HDF5 file. Give the path of its .xdmf file if it has one. {_CONVERT}"),
    (rb"\s*\(\d+\s", f"an Ansys Fluent mesh. {_CONVERT}"),
    (rb"MFEM ", f"an MFEM mesh. {_CONVERT}"),
    (rb"\s*\d+[ \t]+\d+[ \t]+\d+\s", f"a table of numbers, such as a FreeFEM or AVS mesh. {_CONVERT}"),
)


def read_file(path: Path) -> Contents:
    data = load_text(path)
    if not data or data.isspace():
        raise DGLimitError("the file is empty. Export the mesh again.")
    start = data[:_SNIFFED_BYTES]
    for form in _FORMATS:
        if re.search(form.signature, start, re.IGNORECASE | re.MULTILINE):
            return form.read(data, path.parent)
    for signature, description in _IMPOSTORS:
        if re.match(signature, start, re.IGNORECASE):
            raise DGLimitError(f"this is {description}")
    for form in _FORMATS:
        if path.suffix.lower() in form.extensions:
            return form.read(data, path.parent)
    raise DGLimitError(f"this is not a Gmsh, VTK, VTU, XDMF, SU2, Abaqus or Medit file. {_CONVERT}")
