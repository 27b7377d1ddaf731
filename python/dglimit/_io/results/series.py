"""Choosing a format by the file's extension, for one solution or for a series of them."""

from __future__ import annotations

import os

from ..._base import DGLimitError, PathLike, output_path
from ..._parallel.team import Team
from . import netcdf, pvd
from .frame import Frame, Writable
from .vtk_xml import write_pieces, write_vtu


def write(solution: Writable, path: PathLike) -> None:
    """Write one solution to a .vtu, .pvtu or .nc file, replacing any file of that name."""
    with _team_of(solution).together():
        target = output_path(path)
        suffix = target.suffix.lower()
        if suffix not in (".vtu", ".pvtu", ".nc"):
            raise DGLimitError(
                f"Cannot write a solution to {target.name!r}. End the name with .vtu or .pvtu (ParaView) or "
                ".nc (xarray), or use dglimit.TimeSeries for a .pvd series."
            )
        if suffix == ".pvtu":
            write_pieces(target, solution)
        elif frame := _whole_frame(solution):
            (write_vtu if suffix == ".vtu" else netcdf.start_series)(target, frame)


def _team_of(solution: object) -> Team:
    """`Frame.of` refuses whatever is not a solution."""
    return getattr(solution, "_team", Team())


def _whole_frame(solution: Writable) -> Frame | None:
    """On rank 0 alone."""
    if _team_of(solution).size == 1:
        return Frame.of(solution)
    whole = solution.gather()
    return None if whole is None else Frame.of(whole)


class TimeSeries:
    """Solutions at several times, in a .pvd file for ParaView or a .nc file for xarray.

    The files are complete after every `write`, and nothing stays open in between. An existing series
    keeps its records, so a restarted run can go on with the same path.
    """

    def __init__(self, path: PathLike) -> None:
        self._path = output_path(path)
        if self._path.suffix.lower() not in (".pvd", ".nc"):
            raise DGLimitError(
                f"Cannot write a time series to {self._path.name!r}. "
                "End the name with .pvd (ParaView) or .nc (xarray)."
            )
        self._format = pvd if self._path.suffix.lower() == ".pvd" else netcdf
        if self._exists():
            self._format.check_series(self._path)

    def write(self, solution: Writable) -> None:
        """Add a record in order of time, or replace the one at the same time."""
        team = _team_of(solution)
        with team.together():
            if team.size > 1 and self._format is pvd:
                pvd.add_in_pieces(self._path, solution, extend=self._exists())
            elif frame := _whole_frame(solution):
                add = self._format.extend_series if self._exists() else self._format.start_series
                add(self._path, frame)

    def __enter__(self) -> TimeSeries:
        return self

    def __exit__(self, *exception: object) -> None:
        """There is nothing to flush or close."""

    def __repr__(self) -> str:
        return f"TimeSeries({str(self._path)!r})"

    def _exists(self) -> bool:
        return os.path.exists(self._path) and os.path.getsize(self._path) > 0
