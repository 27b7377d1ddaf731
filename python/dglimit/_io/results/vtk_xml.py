"""VTK's XML files for unstructured grids: .vtu, and the .pvtu index of several pieces."""

from __future__ import annotations

import base64
import dataclasses
from collections.abc import Collection, Sequence
from html import escape
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from ..._base import Floats, PathLike, atomic_write
from .frame import Frame, Writable, cell_lists, gradient_names

_TYPES = {"Float64": "<f8", "Int64": "<i8", "UInt8": "u1"}
_BLOCK_BYTES = 3 << 18  # a multiple of three, so that the blocks' base64 joins without padding


def write_vtu(path: PathLike, frame: Frame) -> None:
    points, corners, sizes, types = cell_lists(frame.mesh)
    with atomic_write(path) as file:
        file.write(_opening("UnstructuredGrid", "", frame.t).encode())
        file.write(f'<Piece NumberOfPoints="{len(points)}" NumberOfCells="{len(types)}">\n'.encode())
        file.write(b"<Points>\n")
        _write_array(file, "Points", "Float64", _in_three_dimensions(points))
        file.write(b"</Points>\n<Cells>\n")
        _write_array(file, "connectivity", "Int64", corners)
        _write_array(file, "offsets", "Int64", np.cumsum(sizes))
        _write_array(file, "types", "UInt8", types)
        file.write(f'</Cells>\n<CellData Scalars="{escape(next(iter(frame.averages)))}">\n'.encode())
        for name, gradient in gradient_names(frame.averages).items():
            _write_array(file, name, "Float64", frame.averages[name].reshape(-1))
            _write_array(file, gradient, "Float64", _in_three_dimensions(frame.gradients[name]))
        file.write(b"</CellData>\n</Piece>\n</UnstructuredGrid>\n</VTKFile>\n")


def write_pieces(path: Path, solution: Writable) -> None:
    frame, part = Frame.of(solution), solution._part()
    team = part.team
    if part.size:
        write_vtu(_piece_path(path, team.rank), dataclasses.replace(frame, mesh=part.cells))
    sizes = team.gather(part.size)  # this waits for all, so that the index never names an absent file
    if team.rank == 0:
        pieces = [_piece_path(path, rank).name for rank, size in enumerate(sizes) if size]
        write_pvtu(path, pieces, frame.averages, frame.t)


def _piece_path(path: Path, rank: int) -> Path:
    return path.with_name(f"{path.stem}_piece{rank:04d}.vtu")


def write_pvtu(path: PathLike, pieces: Sequence[str], tracers: Collection[str], t: float) -> None:
    """Index the .vtu files `pieces`, which are named relative to the folder of `path`."""
    lines = ["<PPoints>", f"<PDataArray {_describe('Points', 'Float64', 3)}/>", "</PPoints>"]
    lines.append(f'<PCellData Scalars="{escape(next(iter(tracers)))}">')
    for name, gradient in gradient_names(tracers).items():
        lines.append(f"<PDataArray {_describe(name, 'Float64', 1)}/>")
        lines.append(f"<PDataArray {_describe(gradient, 'Float64', 3)}/>")
    lines.append("</PCellData>")
    lines += [f'<Piece Source="{escape(piece)}"/>' for piece in pieces]
    lines += ["</PUnstructuredGrid>", "</VTKFile>", ""]
    with atomic_write(path) as file:
        file.write((_opening("PUnstructuredGrid", ' GhostLevel="0"', t) + "\n".join(lines)).encode())


def _opening(kind: str, attributes: str, t: float) -> str:
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n'
        f'<VTKFile type="{kind}" version="1.0" byte_order="LittleEndian" header_type="UInt64">\n'
        f"<{kind}{attributes}>\n<FieldData>\n"
        f'<DataArray type="Float64" Name="TimeValue" NumberOfTuples="1" format="ascii">{float(t)!r}'
        "</DataArray>\n</FieldData>\n"
    )


def _describe(name: str, kind: str, components: int) -> str:
    vector = f' NumberOfComponents="{components}"' if components > 1 else ""
    return f'type="{kind}" Name="{escape(name)}"{vector}'


def _write_array(file: BinaryIO, name: str, kind: str, values: NDArray[Any]) -> None:
    components = values.shape[1] if values.ndim > 1 else 1
    file.write(f'<DataArray {_describe(name, kind, components)} format="binary">'.encode())
    data = np.ascontiguousarray(values, dtype=_TYPES[kind]).reshape(-1).view(np.uint8)
    # The 8 bytes of the length and the first byte of data make whole base64 groups.
    file.write(base64.b64encode(len(data).to_bytes(8, "little") + data[:1].tobytes()))
    for first in range(1, len(data), _BLOCK_BYTES):
        file.write(base64.b64encode(data[first : first + _BLOCK_BYTES].tobytes()))
    file.write(b"</DataArray>\n")


def _in_three_dimensions(vectors: Floats) -> Floats:
    dim = vectors.shape[-1]
    return np.pad(vectors.reshape(-1, dim), ((0, 0), (0, 3 - dim)))
