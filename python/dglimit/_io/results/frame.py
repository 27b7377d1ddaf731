"""What every output format stores about one moment of a run."""

from __future__ import annotations

import bisect
import math
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from ..._base import DGLimitError, Floats, Integers
from ..._geometry import Curved, Domain
from ..._parallel.part import Part
from ..._parallel.team import Team
from ..vtk_types import POLYGON, VTK_TYPES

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
    capacity: Floats | None = None  # on the earth
    start: Any = None  # the date of t = 0
    has_depths: bool = False  # that capacity is the depth of a model's water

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
        has_land = solution.mesh._water is not None
        averages = {name: u._without_land if has_land else u.averages for name, u in tracers.items()}
        gradients = {name: tracer.gradients for name, tracer in tracers.items()}
        frame = cls(solution.mesh, float(solution.t), averages, gradients)
        if not frame.is_on_earth:
            return frame
        return replace(
            frame,
            capacity=solution.capacity,
            start=solution._origin.start,
            has_depths=solution._origin.has_depths,
        )

    @property
    def is_on_earth(self) -> bool:
        survey = self.mesh._survey
        return survey.is_of_model or survey.projection is not None or isinstance(self.mesh, Curved)


def unused_name(name: str, taken: Collection[str]) -> str:
    """Tracers keep their names, so whatever else is in the file gives way."""
    while name in taken:
        name += "_"
    return name


def gradient_names(tracers: Collection[str]) -> dict[str, str]:
    return {name: unused_name(f"{name}_gradient", tracers) for name in tracers}


def cell_lists(mesh: Domain) -> tuple[Floats, Integers, Integers, Integers]:
    """Points; the corners of all cells, in the user's order; and each cell's count of them and VTK type."""
    points, blocks = mesh._cell_blocks()
    sizes, types = np.empty(mesh.n_cells, np.int64), np.empty(mesh.n_cells, np.uint8)
    for kind, nodes, cells in blocks:
        sizes[cells] = nodes.shape[1]
        types[cells] = next(iter(VTK_TYPES.get(kind, [POLYGON])))
    starts, corners = np.cumsum(sizes) - sizes, np.empty(sizes.sum(), np.int64)
    for _, nodes, cells in blocks:
        corners[starts[cells, None] + np.arange(nodes.shape[1])] = nodes
    return points, corners, sizes, types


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
