"""The source term. Each factor that depends on position is projected onto the cells' linear functions, so
that a narrow one supplies the right mass.
"""

from __future__ import annotations

import contextlib
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from .. import _core
from .._base import DGLimitError, Floats, Integers
from .._formulas.enclosures import Bounds, enclosure
from .._formulas.graph import Node, as_node, largest, replaced, walk
from .._formulas.position import Coordinates
from .._formulas.program import clockwork_of, formula_of, scalars_of
from .._formulas.reactions import groups_of
from .._formulas.tape import UnrecordableError
from .._formulas.terms import moving
from .._geometry import CellFunction, Projection, resolve_peaks
from .._problem import Problem
from .callbacks import callback
from .forcing import Forcing
from .numpy_source import NumpySource
from .source_function import SourceFunction
from .source_points import SourcePoints

_FEW_PROJECTIONS = 3  # as of sin(x t), which is zero at first


class Source(Forcing[_core.SourceForm]):
    """Some functions together. Its outputs are the rates of the tracers `fed`."""

    reads_cells = True
    _projections = 0  # of moving parts

    def __init__(
        self,
        functions: list[SourceFunction],
        names: tuple[str, ...],
        typical: list[float],
        points: SourcePoints,
    ) -> None:
        reads_tracers = any(function.depends_on_values for function in functions)
        depends_on_time = any(function.depends_on_time for function in functions)
        super().__init__("The source", points.part, depends_on_time, typical if reads_tracers else ())
        self._functions, self._points, self._quadrature = functions, points, points.quadrature
        self._fed_names = [name for function in functions for name in function.fed]
        self.fed = [names.index(name) for name in self._fed_names]
        self._numpy = NumpySource(self._rates, self.fed, self.tracers, points, depends_on_time)
        # So that whatever a function keeps from its first call is an array, and not a stand-in.
        with contextlib.suppress(Exception):
            if self.part.size and (depends_on_time or reads_tracers):
                self.everywhere(0.0)

    def outputs(self, x: Sequence[Any], t: Any, tracers: Sequence[Any]) -> Sequence[Any]:
        rates = {name: rate for function in self._functions for name, rate in function(x, t, tracers).items()}
        return [rates.get(name, 0.0) for name in self._fed_names]

    def values(self, x: Coordinates, t: float, tracers: Sequence[Floats]) -> list[Floats]:
        return list(self._rates(x, t, tracers))

    def everywhere(self, t: float) -> list[Floats]:
        tracers = [np.full(self.part.size, value) for value in self.tracers]
        return list(self._numpy.by_cell(self.points, t, tracers))

    def takes_any_points(self, t: float) -> bool:
        return self._numpy.by_cell.takes_any_points(t)

    def explain(self, t: float) -> None:
        if self._numpy.last_error is not None:
            raise self._numpy.last_error

    @property
    def points(self) -> list[Floats]:
        return self._quadrature.centroids

    def through_numpy(self, t: float) -> tuple[_core.SourceForm, list[float]]:
        return self._numpy.form_at(t), [t]

    def compile(self, outputs: list[Node], dials: int) -> _core.SourceForm:
        scalars = scalars_of(outputs)
        mixed = largest(outputs, lambda node: node.op is moving)
        groups = groups_of(dict(zip(self.fed, outputs, strict=True)), scalars, mixed)
        reactions = [
            _core.Reaction(
                group.fed,
                group.read,
                [self.kept(node, partial(self._weight, node)) for node in group.weights],
                group.rates,
                group.derivatives,
                group.uses_time,
                group.proportional_to,
            )
            for group in groups
        ]
        fields = [
            (self._formula(node, scalars), callback(self._projected, self.part.team, node, scalars))
            for node in mixed
        ]
        return _core.SourceForm(reactions, fields, clockwork_of(scalars, dials))

    def steady_rates(self) -> list[tuple[Floats, Floats]]:
        """The averages and gradients of a source of position alone."""
        with contextlib.suppress(UnrecordableError):
            outputs = self.graph()
            self.check(outputs, [(0.0, [0.0])])
            return [self._project(output)[:2] for output in outputs]
        return [self._numpy.projection(place, 0.0) for place in range(len(self.fed))]

    def _rates(self, x: Coordinates, t: float, tracers: Sequence[Floats]) -> Floats:
        """They may be NaN."""
        checked = self._functions[0].function.checked
        return np.array([checked(rate, x, finite=False) for rate in self.outputs(x, t, tracers)])

    def _project(
        self,
        node: Node,
    ) -> Projection:
        function = CellFunction(lambda x, cells: self.at(node, x, cells))
        projection = self._quadrature.project(function, limit=True)
        self.agreed(None if function.is_finite else "a factor of it is not finite")

        def bounds(lower: Floats, upper: Floats, cells: Integers) -> Bounds:
            return enclosure(
                node, lambda leaf: (self.at(leaf, list(lower), cells), self.at(leaf, list(upper), cells))
            )

        largest_average = self.part.team.max(float(np.abs(projection.averages).max(initial=0)))
        resolve_peaks(self.part.cells, function, bounds, projection, largest_average)
        return projection

    def _formula(self, node: Node, scalars: list[Node]) -> _core.Formula:
        x, cells = self._points.coordinates
        (values,) = self.bound([node], scalars, x, cells)
        return formula_of(values, scalars, len(cells))

    def _weight(self, node: Node) -> _core.Row:
        if any(part.op == "axis" for part in walk([node])):
            return self._points.row(*self._project(node)[:2])
        values = np.broadcast_to(self.at(node, ()), self.part.size)
        self.agreed(None if np.isfinite(values).all() else "a factor of it is not finite")
        return self._points.row(values)

    def _projected(self, node: Node, scalars: list[Node], t: float, values: list[float]) -> _core.Row:
        self._projections += 1
        if self._projections > _FEW_PROJECTIONS:
            self.uncompiled = "a part that mixes position and time is too narrow for the cells' points to see"
        known = dict(zip(scalars, map(as_node, values), strict=True))
        try:
            return self._weight(replaced([node], known.__contains__, known.__getitem__)[0])
        except UnrecordableError:
            raise DGLimitError(
                f"The source gives NaN or an infinite value at t = {t:.9g}. Make it finite."
            ) from None


def sources_of(
    problem: Problem,
    points: SourcePoints,
    ranges: list[tuple[float, float]],
) -> tuple[dict[str, tuple[Floats, Floats]], Source | None]:
    """The averages and gradients of those that never change, and the rest. `ranges` are the tracers'."""
    names, part = problem._names, points.part
    given = problem.source
    entries = (
        [((name,), data) for name, data in given.items()] if isinstance(given, Mapping) else [(names, given)]
    )
    typical = [lo + 0.618 * (hi - lo) if lo < hi else 0.618 * (hi or 1.0) for lo, hi in ranges]
    steady: dict[str, tuple[Floats, Floats]] = {}
    changing = []
    for fed, data in entries:
        if callable(data):
            function = SourceFunction(data, fed, names, part.dim)
            if function.depends_on_time or function.depends_on_values:
                changing.append(function)
                continue
            rates = Source([function], names, typical, points).steady_rates()
        else:
            rates = [(points.quadrature.averages_of(data, "source"), np.zeros((part.size, part.dim)))] * len(
                fed
            )
        steady.update(zip(fed, rates, strict=True))
    return steady, Source(changing, names, typical, points) if changing else None
