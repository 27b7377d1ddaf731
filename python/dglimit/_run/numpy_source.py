"""A source that cannot be compiled, and so is evaluated by NumPy."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from .. import _core
from .._base import DGLimitError, Floats, real_array
from .._formulas.graph import leaf
from .._formulas.position import Coordinates, PositionFunction, flat
from .._formulas.program import parabola, program_of
from .._formulas.recording import Outputs
from .._geometry import CellFunction, Samples, telling_samples
from .._parallel.grid_part import GridPart
from .callbacks import callback
from .source_points import SourcePoints

_NUDGE = 1e-4  # for derivatives. A smaller one would show in the sums that the reactions conserve
_TIMES_KEPT = 8


class NumpySource:
    def __init__(
        self,
        outputs: Outputs,
        checked: Callable[..., Floats],
        fed: list[int],
        typical: Sequence[float],
        points: SourcePoints,
        depends_on_time: bool,
    ) -> None:
        """`typical` has a value for each tracer, if the source reads any."""
        self._outputs, self._checked, self._fed, self._typical = outputs, checked, fed, typical
        self._points, self._quadrature, self._part = points, points.quadrature, points.part
        self._depends_on_time = depends_on_time
        self._read = [tracer for tracer in range(len(typical)) if tracer not in fed]
        self._order = [*fed, *self._read]
        self._samples: dict[float, Samples | None] = {}

    def values(self, x: Coordinates, t: float, tracers: Sequence[Floats]) -> list[Floats]:
        x = np.broadcast_arrays(*x)
        return [self._checked(rate, x) for rate in self._rates_at(x, t, tracers)]

    def projection(self, place: int, t: float) -> tuple[Floats, Floats]:
        """The averages and gradients of one rate, of a source that reads no tracer."""
        if self._takes_any_points(t):
            one = PositionFunction(lambda *x: self._outputs(x, t, ())[place], "The source")
            return self._quadrature.project(one, limit=True)[:2]
        quadrature = self._quadrature
        if not self._part.size:
            return np.empty(0), np.empty((0, self._part.dim))
        ahead, behind = np.split(self.values(quadrature.inner_points, t, ())[place], 2)
        rises = (0.5 * (ahead - behind)).T[..., None]
        gradients = np.linalg.solve(quadrature.arms.transpose(2, 0, 1), rises)[..., 0]
        return (ahead + behind).mean(axis=0) / 2, np.asarray(gradients, np.float64)

    def form_at(self, t: float) -> _core.SourceForm:
        if self._typical:
            self._samples = (
                dict(list(self._samples.items())[1 - _TIMES_KEPT :]) if self._depends_on_time else {}
            )
            self._samples[t] = self._find_samples(t)
        return self._form

    @cached_property
    def _form(self) -> _core.SourceForm:
        team, count = self._part.team, len(self._fed)
        if self._typical:
            functions = callback(self._rates, team), callback(self._derivatives, team)
            origins = _core.Row(self._points.origins.astype(float))
            return _core.SourceForm(
                [_core.Reaction(self._fed, self._read, [origins], *functions, True, -1)], [], None
            )
        inputs = [leaf("slot", number) for number in range(1 + 2 * count)]
        reaction = _core.Reaction(
            self._fed, [], [], program_of(inputs[1 + count :], inputs, []), None, True, -1
        )
        fields = [(None, callback(self._projected, team, place)) for place in range(count)]
        return _core.SourceForm([reaction], fields, None)

    def _projected(self, place: int, t: float, _: list[float]) -> _core.Row:
        return self._points.row(*self.projection(place, t))

    def _rates_at(self, x: Coordinates, t: float, tracers: Sequence[Floats]) -> Sequence[Any]:
        """Where the last axis runs over the cells, it is tried in the grid's shape too."""
        try:
            return self._outputs(x, t, tracers)
        except DGLimitError:
            shape = x[0].shape
            if shape[-1] == self._part.size and isinstance(self._part, GridPart):
                shaped = (*shape[:-1], *self._part.shape)
                with contextlib.suppress(DGLimitError, ValueError):
                    rates = self._outputs(
                        [a.reshape(shaped) for a in x], t, [u.reshape(shaped) for u in tracers]
                    )
                    return [np.broadcast_to(rate, shaped).reshape(shape) for rate in rates]
            raise

    def _takes_any_points(self, t: float) -> bool:
        """One that holds an array with a value for each cell does not."""
        works = True
        for count in (7, 11) if self._part.size else ():
            x = list(self._part.centroids_of(np.arange(count) % self._part.size).T)
            try:
                for rate in self._outputs(x, t, [np.full(x[0].shape, value) for value in self._typical]):
                    np.broadcast_to(rate, x[0].shape)
            except (DGLimitError, ValueError, IndexError):
                works = False
        return bool(self._part.team.min(works))

    def _find_samples(self, t: float) -> Samples | None:
        """Points that stand for the cells in which the source has a jump or a narrow peak."""
        if not self._takes_any_points(t):
            return None

        def size(x: Coordinates, _: Any) -> Any:
            rates = self._outputs(x, t, [np.full(x[0].shape, value) for value in self._typical])
            return sum((1 + 0.618 * k) * np.abs(real_array(r, "The source")) for k, r in enumerate(rates))

        samples = telling_samples(self._part.cells, CellFunction(size), self._part.team.hull)
        return samples if len(samples.cells) else None

    def _everywhere(self, t: float, tracers: Floats) -> Floats:
        """(fed, places), from (tracer, point, cell). They may be NaN, since a trial step may go too far."""

        def evaluated(x: Coordinates, values: Floats) -> Floats:
            rates = self._rates_at(x, t, list(values))
            return np.array([self._checked(rate, x, finite=False) for rate in rates])

        rates = evaluated(self._quadrature.inner_points, tracers)
        if samples := self._samples[min(self._samples, key=lambda known: abs(known - t))]:
            values = tracers[..., samples.cells, None].repeat(samples.weights.shape[1], axis=-1)
            found = evaluated(
                flat(np.broadcast_arrays(*samples.x, values[0])[:-1]), values.reshape(len(values), -1)
            )
            rates[..., samples.cells] = (found.reshape(-1, *values.shape[1:]) * samples.weights).sum(axis=-1)
        return rates.reshape(len(rates), -1)

    @cached_property
    def _tracers(self) -> Floats:
        """The function always sees all cells. Those that are not asked for keep their last values."""
        return np.zeros((len(self._typical), 2 * self._part.dim, self._part.size))

    def _rates(self, inputs: Floats, times: list[float]) -> Floats:
        """See Reaction in C++. The last input says which point each place is."""
        tau, origins, values = inputs[0], inputs[-1].astype(np.intp), inputs[1:-1]
        held = self._tracers.reshape(len(self._tracers), -1)
        for tracer, given in zip(self._order, values, strict=True):
            held[tracer][origins] = given

        def at(t: float) -> Floats:
            return np.asarray(self._everywhere(t, self._tracers).take(origins, axis=1))

        if not self._depends_on_time or tau.min() == tau.max():
            rates = at(float(np.interp(tau[0], (0, 0.5, 1), times)))
        else:
            rates = parabola(tau, *map(at, times))
        # A point may be asked for with several values, as one in a corner is for each side's boundary data.
        others = (np.abs(held.take(origins, axis=1)[self._order] - values) > 0).any(axis=0)
        if others.any():
            rates[:, others] = self._rates(inputs[:, others], times)
        return rates

    def _derivatives(self, inputs: Floats, times: list[float]) -> Floats:
        count = len(self._fed)
        rates, found = self._rates(inputs, times), np.zeros((count, count + 1, inputs.shape[1]))
        for by in range(count + self._depends_on_time):
            nudged, row = inputs.copy(), (1 + by) % (1 + count)
            size = np.abs(inputs[row]) + 1e-6 * abs(self._typical[self._fed[by]]) if row else 1.0
            nudged[row] += _NUDGE * size * (1 if row else np.where(inputs[0] < 0.5, 1, -1))
            with np.errstate(all="ignore"):
                found[:, by] = (self._rates(nudged, times) - rates) / (nudged[row] - inputs[row])
        return found
