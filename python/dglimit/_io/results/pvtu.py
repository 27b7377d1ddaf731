"""A solution as one .vtu file for each rank, and a .pvtu index beside them."""

from __future__ import annotations

import dataclasses
from pathlib import Path

from .frame import Frame, Writable
from .vtk_xml import write_pvtu, write_vtu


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
