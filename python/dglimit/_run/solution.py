"""The state of a run at one time."""

from __future__ import annotations

import copy
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._base import DGLimitError, Flags, Floats, Integers, PathLike, known_name, read_only, real_array
from .._formulas.position import PositionFunction
from .._geometry import Domain, Grid, ModelGrid, samples_for_norms, second_moments
from .._inputs.cell_quadrature import CellQuadrature
from .._io import results
from .._parallel.part import Owned, Part
from .._parallel.sharing import part_of
from .._parallel.team import Team
from .._problem import CellData, Scheme, cell_data
from .report import Report, combined
from .steppers import Steppers, to_slopes

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_POWERS = {"l1": 1.0, "l2": 2.0, "linf": np.inf}
_EXACT = "The exact solution"


class TracerState(NamedTuple):
    averages: Floats  # (n,)
    gradients: Floats  # (n, d)
    report: Report
    second: Floats | None = None  # at degree 2, the second moments
    water: Flags | None = None  # if there is land, or a dry cell
    capacity: Floats | None = None  # unless it is one

    def moved(self, move: Callable[[Floats], Floats]) -> TracerState:
        """With each array taken to other cells."""
        averages, gradients, report, second, water, capacity = self
        return TracerState(
            move(averages),
            move(gradients),
            report,
            None if second is None else move(second),
            None if water is None else move(water.astype(np.float64)) > 0,
            None if capacity is None else move(capacity),
        )

    def on_mesh(self, rows: Part, cells: Part) -> TracerState:
        """From the rows of a model's mesh to its own cells, in which a solution is linear."""
        assert rows.domain._survey.rows is not None
        places = rows.domain._survey.rows.places()[: None if rows.team.rank == 0 else 0]
        return self._replace(second=None).moved(lambda values: cells.scatter(rows.gather(values)[places]))


class Origin(NamedTuple):
    """What a velocity from a file says of the run."""

    start: Any = None  # the date of t = 0
    has_depths: bool = False


class Solution:
    """A polynomial in each cell, for each tracer. It does not change when its solver goes on.

    Under MPI each rank holds the cells that it owns, and all ranks must call a method together.
    """

    _origin = Origin()

    def __init__(
        self,
        mesh: Domain,
        t: float,
        scheme: Scheme,
        tracers: Mapping[str, TracerState],
        shared: Part | None = None,
        origin: Origin = _origin,
    ) -> None:
        self._mesh = mesh
        self._t = t
        self._scheme = scheme
        self._tracers = dict(tracers)
        self._shared = shared
        self._origin = origin

    @property
    def mesh(self) -> Domain:
        """The `Grid` or `Mesh`."""
        return self._mesh

    @property
    def t(self) -> float:
        """The time."""
        return self._t

    @property
    def scheme(self) -> Scheme:
        """The scheme that made it."""
        return self._scheme

    @property
    def names(self) -> tuple[str, ...]:
        """The tracers' names; ("u",) if the problem gave none."""
        return tuple(self._tracers)

    @property
    def owned(self) -> Owned:
        """Which cells `averages` and `gradients` hold, as an index into the mesh's per-cell arrays.

        That is all of them, except under MPI.
        """
        return self._part().owned

    @property
    def averages(self) -> Floats:
        """The mean of each cell, read-only."""
        return read_only(self._only().averages.reshape(self._shape))

    @property
    def gradients(self) -> Floats:
        """The mean gradient in each cell, with the axis last, read-only."""
        return read_only(self._only().gradients.reshape(*self._shape, self.mesh.dim))

    @property
    def capacity(self) -> Floats:
        """The mean of κ in each cell at this time, read-only."""
        tracer = self._tracers[self.names[0]]
        values = np.ones_like(tracer.averages) if tracer.capacity is None else tracer.capacity
        return read_only(values.reshape(self._shape))

    @property
    def mass(self) -> float:
        """The integral of capacity × u."""
        return self._only().report.mass

    @property
    def report(self) -> Report:
        """Steps, time taken, range and mass balance. It prints as a table."""
        return combined([tracer.report for tracer in self._tracers.values()])

    def __getitem__(self, name: str) -> Solution:
        """The solution of one tracer."""
        return self._with({name: self._tracers[known_name(name, self._tracers, "tracer")]})

    def __contains__(self, name: object) -> bool:
        return name in self._tracers

    def __repr__(self) -> str:
        names = ", ".join(self.names)
        return f"<Solution for {names} by {self.scheme.name} at t = {self.t:.9g} on {self.mesh!r}>"

    def sample(self, points: ArrayLike) -> Floats:
        """The values at points with the axis last, and NaN outside the mesh.

        Values inside a cell may pass the bounds of the averages; those of `bounded()` do not.
        """
        with self._team.together():
            dim = self.mesh.dim
            array = real_array(points, "The points")
            if dim == 1 and (array.ndim < 2 or array.shape[-1] != 1):
                array = array[..., None]
            if array.shape[-1:] != (dim,):
                raise DGLimitError(
                    f"The points have shape {array.shape}. Give {dim} coordinates along the last axis."
                )
            return self._values_at(array.reshape(-1, dim)).reshape(array.shape[:-1])[()]

    def error(self, exact: Any, norm: str = "l1", pointwise: bool = False) -> float:
        """The distance of the averages from those of a function, an array or a number.

        With `pointwise`, that of the whole polynomials from the function itself. "l1" and "l2" are integrals
        over the domain, and "linf" is the largest difference. A function with a parameter `t` is taken at
        this solution's time. Land is left out.
        """
        with self._team.together():
            power = _POWERS[known_name(norm, _POWERS, "norm")]
            if isinstance(exact, Solution):
                raise DGLimitError(
                    "To compare two solutions, give other.averages on the same mesh, or else a function "
                    "such as lambda *x: other.sample(np.stack(x, axis=-1))."
                )
            if pointwise not in (False, True):
                raise DGLimitError(f"pointwise must be True or False, not {pointwise!r}.")
            part, data = self._part(), cell_data(self.mesh, exact, _EXACT)
            if pointwise:
                sizes = self._pointwise_errors(data, power)
            else:
                sizes = np.abs(self._only().averages - CellQuadrature(part).averages_of(data, _EXACT, self.t))
            if (water := self._only().water) is not None:
                sizes[~water] = 0
            if norm == "linf":
                return part.team.max(float(sizes.max(initial=0)))
            return float(part.integral(sizes**power) ** (1 / power))

    def bounded(self) -> Solution:
        """A copy with each slope cut back until the corner values lie within the averages around them.

        At degree 2, all of a cell's values come to lie within the averages of it and its neighbours.
        """
        with self._team.together():
            steppers = Steppers(self._part())
            return self._with(
                {name: self._bounded(tracer, steppers) for name, tracer in self._tracers.items()}
            )

    def gather(self) -> Solution | None:
        """Under MPI, the whole solution on rank 0 and None elsewhere. Otherwise this solution."""
        part = self._shared
        if part is None:
            return self
        with part.team.together():
            mesh = part.whole_domain()
            tracers = {name: tracer.moved(part.gather) for name, tracer in self._tracers.items()}
        return (
            Solution(mesh, self.t, self.scheme, tracers, origin=self._origin) if part.team.rank == 0 else None
        )

    def plot(self, path: PathLike | None = None, **options: Any) -> Figure | None:
        """Draw it, into the file `path` if given. `dglimit.plot.solution` lists the options."""
        from .. import plot  # points upward, since plots are made from solutions

        return plot.solution(self, path, **options)

    def write(self, path: PathLike) -> None:
        """Write a .vtu or .pvtu file for ParaView, or a .nc file for xarray."""
        results.write(self, path)

    @property
    def _without_land(self) -> Floats:
        """The averages, with NaN on land."""
        water = self._only().water
        return self.averages if water is None else np.where(water.reshape(self._shape), self.averages, np.nan)

    @property
    def _shape(self) -> tuple[int, ...]:
        return self.mesh.shape if self._shared is None else self._shared.shape

    @property
    def _team(self) -> Team:
        return Team() if self._shared is None else self._shared.team

    def _part(self) -> Part:
        return self._shared or part_of(self.mesh, Team())

    def _values_at(self, points: Floats) -> Floats:
        part = self._part()
        part.team.require_same(points, "points")
        cells, finite = np.full(len(points), -1), np.isfinite(points).all(axis=1)
        cells[finite] = part.locate(points[finite])
        values, inside = np.full(len(points), -np.inf), cells[cells >= 0]
        offsets = part.domain._wrapped(points[cells >= 0]) - part.centroids_of(inside)
        values[cells >= 0] = self._values_in(inside, offsets)
        values = part.team.greatest(values)
        return np.where(values == -np.inf, np.nan, values)

    def _values_in(self, cells: Integers, offsets: Floats) -> Floats:
        """At offsets from the owned cells' centroids, with the axis last."""
        averages, gradients, _, second, *_ = self._only()
        values: Floats = averages[cells] + np.sum(gradients[cells] * offsets, axis=-1)
        if second is None or not cells.size:
            return values
        grid = self._part().cells
        assert isinstance(grid, Grid | ModelGrid)
        inner = second_moments.basis(2 * grid._in_sides(cells, offsets))
        return np.asarray(values + np.sum(second[cells] * inner, axis=-1))

    def _pointwise_errors(self, exact: CellData, power: float) -> Floats:
        """Each cell's own norm, as a mean."""
        if isinstance(exact, np.ndarray):
            raise DGLimitError(
                "A pointwise error needs the exact solution as a function, and an array holds only averages. "
                "Give a function, or leave pointwise out."
            )
        part, sizes = self._part(), np.empty_like(self._only().averages)
        function = PositionFunction(exact if callable(exact) else lambda *x: exact, _EXACT)
        for cells, points, weights in samples_for_norms(part.cells) if part.size else ():
            found = self._values_in(cells, np.moveaxis(points, 0, -1) - part.centroids_of(cells))
            errors = np.abs(found - function(list(points.reshape(part.dim, -1)), self.t).reshape(found.shape))
            sizes[cells] = (
                errors.max(axis=0)
                if power == np.inf
                else np.sum(weights * errors**power, axis=0) ** (1 / power)
            )
        return sizes

    def _bounded(self, tracer: TracerState, steppers: Steppers) -> TracerState:
        averages, gradients, _, second, *_ = tracer
        if second is None:
            return tracer._replace(gradients=steppers.gradients(averages, gradients))
        lower, upper = steppers.local_ranges(averages)
        slopes, factors = to_slopes(self._part(), gradients.copy()), np.ones_like(averages)
        for sign, room in (1, upper - averages), (-1, averages - lower):
            reach = second_moments.reach(slopes, sign * second)
            factors = np.minimum(factors, np.divide(room, reach, out=np.ones_like(room), where=reach > room))
        return tracer._replace(gradients=factors[:, None] * gradients, second=factors[:, None] * second)

    def _only(self) -> TracerState:
        if len(self._tracers) > 1:
            raise DGLimitError(
                f"There are {len(self._tracers)} tracers. Pick one, as in solution[{self.names[0]!r}]."
            )
        return self._tracers[self.names[0]]

    def _holding(self, averages: Floats) -> Solution:
        """With other values, to be drawn."""
        return self._with({self.names[0]: self._only()._replace(averages=averages)})

    def _with(self, tracers: dict[str, TracerState]) -> Solution:
        other = copy.copy(self)
        other._tracers = tracers
        return other
