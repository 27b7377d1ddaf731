"""A source that cannot be compiled, and so is evaluated by NumPy."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._base import DGLimitError, Floats, warn
from .._formulas.graph import leaf
from .._formulas.position import Coordinates, PositionFunction, flat
from .._formulas.program import parabola, program_of
from .._geometry import CellFunction, Samples, telling_samples
from .callbacks import callback
from .cell_calls import CellCalls, Rates
from .source_points import SourcePoints

_NUDGE = 1e-4  # for derivatives. A smaller one would show in the sums that the reactions conserve
_TIMES_KEPT = 8
_LOOSENESS_OF_NOISE = 3e3  # no step is short enough to make a random rate accurate


class Habits(NamedTuple):
    """Of the function, at some time."""

    takes_any_points: bool
    samples: Samples | None = None  # that stand for the cells in which it has a jump or a narrow peak


class NumpySource:
    def __init__(
        self,
        rates: Rates,
        fed: list[int],
        typical: Sequence[float],
        points: SourcePoints,
        depends_on_time: bool,
    ) -> None:
        """`typical` has a value for each tracer, if the source reads any."""
        self._rates_at, self._fed, self._typical = rates, fed, typical
        self._points, self._quadrature, self._part = points, points.quadrature, points.part
        self._depends_on_time = depends_on_time
        self.by_cell = CellCalls(rates, self._part, typical)
        self._order = [*fed, *(tracer for tracer in range(len(typical)) if tracer not in fed)]
        self._habits: dict[float, Habits] = {}
        self._forms: dict[float, _core.SourceForm] = {}  # by the looseness of their lockstep
        self.last_error: DGLimitError | None = None  # at values that a trial step has reached

    def projection(self, place: int, t: float) -> tuple[Floats, Floats]:
        """The averages and gradients of one rate, of a source that reads no tracer."""
        quadrature = self._quadrature
        if self.by_cell.takes_any_points(t):
            one = PositionFunction(lambda *x: self._rates_at(x, t, ())[place], "The source")
            return quadrature.project(one, limit=True)[:2]
        if not self._part.size:
            return np.empty(0), np.empty((0, self._part.dim))
        rates = self._cell_by_cell(t, np.empty((0, 2 * self._part.dim, 0)))[place]
        ahead, behind = np.split(
            PositionFunction(len, "The source").checked(rates, quadrature.inner_points), 2
        )
        rises = (0.5 * (ahead - behind)).T[..., None]
        gradients = np.linalg.solve(quadrature.arms.transpose(2, 0, 1), rises)[..., 0]
        return (ahead + behind).mean(axis=0) / 2, np.asarray(gradients, np.float64)

    def form_at(self, t: float) -> _core.SourceForm:
        if not self._typical:
            return self._projecting_form
        self._habits = dict(list(self._habits.items())[1 - _TIMES_KEPT :]) if self._depends_on_time else {}
        takes_any_points = self.by_cell.takes_any_points(t)
        self._habits[t] = Habits(True, self._find_samples(t)) if takes_any_points else Habits(False)
        couples, is_random = (
            (False, False) if takes_any_points else self.by_cell.coupling(self._quadrature.centroids, t)
        )
        looseness = _LOOSENESS_OF_NOISE if is_random else float(couples)
        if looseness not in self._forms:
            self._forms[looseness] = self._reacting_form(looseness)
        return self._forms[looseness]

    def _reacting_form(self, lockstep: float) -> _core.SourceForm:
        team, read = self._part.team, self._order[len(self._fed) :]
        if lockstep == 1 and team.size > 1 and team.rank == 0:
            warn(
                "The source's rates in one cell depend on the tracers in others, but each rank sees only its "
                "own cells. Work out what they share between calls of advance, or run without MPI."
            )
        origins = _core.Row(self._points.origins.astype(float))
        functions = callback(self._rates, team), callback(self._derivatives, team)
        return _core.SourceForm(
            [_core.Reaction(self._fed, read, [origins], *functions, lockstep=lockstep)], [], None
        )

    @cached_property
    def _projecting_form(self) -> _core.SourceForm:
        count = len(self._fed)
        inputs = [leaf("slot", number) for number in range(1 + 2 * count)]
        reaction = _core.Reaction(self._fed, [], [], program_of(inputs[1 + count :], inputs, []), None)
        fields = [(None, callback(self._projected, self._part.team, place)) for place in range(count)]
        return _core.SourceForm([reaction], fields, None)

    def _projected(self, place: int, t: float, _: list[float]) -> _core.Row:
        return self._points.row(*self.projection(place, t))

    def _find_samples(self, t: float) -> Samples | None:
        def size(x: Coordinates, _: Any) -> Any:
            rates = self._rates_at(x, t, [np.full(x[0].shape, value) for value in self._typical])
            return sum((1 + 0.618 * k) * np.abs(rate) for k, rate in enumerate(rates))

        samples = telling_samples(self._part.cells, CellFunction(size), self._part.team.hull)
        return samples if len(samples.cells) else None

    def _cell_by_cell(self, t: float, tracers: Floats) -> Floats:
        points = enumerate(zip(*self._quadrature.inner_points, strict=True))
        return np.stack([self.by_cell(x, t, list(tracers[:, point])) for point, x in points], axis=1)

    def _everywhere(self, t: float, tracers: Floats) -> Floats:
        """(fed, point, cell), from (tracer, point, cell). They may be NaN."""
        takes_any_points, samples = self._habits[min(self._habits, key=lambda known: abs(known - t))]
        if not takes_any_points:
            return self._cell_by_cell(t, tracers)
        rates = self._rates_at(self._quadrature.inner_points, t, list(tracers))
        if samples:
            values = tracers[..., samples.cells, None].repeat(samples.weights.shape[1], axis=-1)
            x = flat([*samples.x, values[0]])[:-1]
            found = self._rates_at(x, t, list(values.reshape(len(values), -1)))
            rates[..., samples.cells] = (found.reshape(-1, *values.shape[1:]) * samples.weights).sum(axis=-1)
        return rates

    @cached_property
    def _tracers(self) -> Floats:
        """The function always sees all cells. Those that are not asked for keep their last values."""
        return np.multiply.outer(self._typical, np.ones((2 * self._part.dim, self._part.size)))

    def _rates(self, inputs: Floats, times: list[float]) -> Floats:
        """See Reaction in C++. The last input says which point each place is."""
        tau, origins, values = inputs[0], inputs[-1].astype(np.intp), inputs[1:-1]
        tracers = self._tracers.copy()
        held = tracers.reshape(len(tracers), -1)
        for tracer, given in zip(self._order, values, strict=True):
            held[tracer][origins] = np.where(np.isfinite(given), given, self._typical[tracer])

        def at(t: float) -> Floats:
            return np.asarray(self._everywhere(t, tracers).reshape(len(self._fed), -1).take(origins, axis=1))

        try:
            if not self._depends_on_time or tau.min() == tau.max():
                rates = at(float(np.interp(tau[0], (0, 0.5, 1), times)))
            else:
                rates = parabola(tau, *map(at, times))
        except DGLimitError as error:  # a table of the function's own may end where the true values do
            self.last_error = error
            return np.full((len(self._fed), len(tau)), np.nan)
        self._tracers[...] = tracers
        is_finite = np.isfinite(values).all(axis=0)
        rates[:, ~is_finite] = np.nan
        # A point may be asked for with several values, as one in a corner is for each side's boundary data.
        others = (held.take(origins, axis=1)[self._order] != values).any(axis=0) & is_finite
        if others.any():
            rates[:, others] = self._rates(inputs[:, others], times)
        return rates

    def _derivatives(self, inputs: Floats, times: list[float]) -> Floats:
        count = len(self._fed)
        rates, found = self._rates(inputs, times), np.zeros((count, count + 1, inputs.shape[1]))
        for by in range(count + self._depends_on_time):
            nudged, row = inputs.copy(), (1 + by) % (1 + count)
            typical = self._typical[self._fed[by]] if row else 0.5
            size = np.abs(inputs[row]) + 1e-6 * abs(typical) if row else 1.0
            nudged[row] += (
                _NUDGE * size * np.where(inputs[row] < typical, 1, -1)
            )  # away from the range's ends
            with np.errstate(all="ignore"):
                found[:, by] = (self._rates(nudged, times) - rates) / (nudged[row] - inputs[row])
        return found
