"""What every output format stores about one moment of a run."""

from __future__ import annotations

import bisect
import math
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from ..._base import DGLimitError, Floats, Integers
from ..._geometry import Domain
from ..._parallel.part import Part
from ..._parallel.team import Team
from ..vtk_types import VTK_TYPES

_UNPRINTABLE = re.compile("[\0-\x1f\x7f\ud800-\udfff\ufffe\uffff]")


class Writable(Protocol):
    """What the writers ask of a `Solution`, besides what `Frame.of` reads."""

    @property
    def _team(self) -> Team: ...
    def _part(self) -> Part: ...
    def gather(self) -> Writable | None: ...


@dataclass(frozen=True)
class Frame:
    mesh: Domain
    t: float
    averages: dict[str, Floats]  # by tracer; mesh.shape
    gradients: dict[str, Floats]  # by tracer; (*mesh.shape, dim)

    def __post_init__(self) -> None:
        for name in self.averages:
            if not name or _UNPRINTABLE.search(name):
                raise DGLimitError(f"The tracer name {name!r} cannot go into a file. Use printable text.")

    @classmethod
    def of(cls, solution: Any) -> Frame:
        if not hasattr(solution, "names"):
            raise DGLimitError(
                f"Expected a Solution to write, not a {type(solution).__name__}. "
                "Pass what solve returns, or solver.solution."
            )
        tracers = {name: solution[name] for name in solution.names}
        averages = {name: tracer.averages for name, tracer in tracers.items()}
        gradients = {name: tracer.gradients for name, tracer in tracers.items()}
        return cls(solution.mesh, float(solution.t), averages, gradients)


def unused_name(name: str, taken: Collection[str]) -> str:
    """Tracers keep their names, so whatever else is in the file gives way."""
    while name in taken:
        name += "_"
    return name


def gradient_names(tracers: Collection[str]) -> dict[str, str]:
    return {name: unused_name(f"{name}_gradient", tracers) for name in tracers}


def cell_table(mesh: Domain) -> tuple[Floats, Integers, Integers]:
    """Points; each cell's corners, padded with -1; and its VTK type. Cells are in the user's order."""
    points, blocks = mesh._cell_blocks()
    corners = np.full((mesh.n_cells, max(block.nodes.shape[1] for block in blocks)), -1, dtype=np.int64)
    types = np.empty(mesh.n_cells, dtype=np.uint8)
    for block in blocks:
        corners[block.cells, : block.nodes.shape[1]] = block.nodes
        types[block.cells] = next(iter(VTK_TYPES[block.kind]))
    return points, corners, types


def place_in_series(times: Sequence[float], t: float) -> tuple[int, bool]:
    """Where the record at `t` belongs, and whether one is there. A restarted run may round t differently."""
    index = bisect.bisect_left(times, t)
    for near in (index, index - 1):
        if 0 <= near < len(times) and math.isclose(times[near], t, rel_tol=1e-14):
            return near, True
    return index, False


def refusal_to_extend(path: Path, cause: str) -> DGLimitError:
    return DGLimitError(
        f"Cannot add to {path}: {cause}. It is unchanged. Choose another name, or delete it to start afresh."
    )
