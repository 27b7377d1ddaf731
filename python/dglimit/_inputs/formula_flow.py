"""Velocities that are functions, and the choice among all kinds."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from .. import _core
from .._base import DGLimitError, Floats, Integers
from .._formulas.graph import ONE, ZERO, Node
from .._formulas.position import Coordinates, PositionFunction, flat
from .._formulas.program import clockwork_of, formula_of, row, scalars_of
from .._formulas.terms import terms_of
from .._problem import FaceFlux, PlainRecords, StreamFunction, VolumeRecords, checked_velocity
from .callbacks import callback
from .cell_quadrature import mean_from
from .flow import ConstantFlow, CoupledFlow, Flow, PlainFlow, Site, VolumeFlow
from .forcing import Forcing

_MOST_FIELDS = 32  # in a blend


class FormulaFlow(Forcing[_core.FlowForm], Flow):
    """A sum of terms a(t) v(x) is a blend of stored fields. Any other is sampled at each time."""

    def __init__(self, site: Site, given: Any) -> None:
        self._site, self._is_stream = site, isinstance(given, StreamFunction)
        if self._is_stream and site.part.dim != 2:
            raise DGLimitError(
                f"A StreamFunction needs a 2D mesh, not {site.part.dim}D. Give the velocity itself."
            )
        what = "The stream function" if self._is_stream else "The velocity"
        self._function = PositionFunction(given.psi if self._is_stream else given, what)
        Forcing.__init__(self, what, site.part, self._function.depends_on_time)
        self.is_steady = not self.depends_on_time
        if self.is_steady:
            Flow.__init__(self, self.through_numpy(0.0)[0])

    def outputs(self, x: Sequence[Any], t: Any, tracers: Sequence[Any]) -> Sequence[Any]:
        result = self._function.call(x, t)
        return [result] if self._is_stream else self._function.components(result, x)

    def values(self, x: Coordinates, t: float, tracers: Sequence[Floats] = ()) -> list[Floats]:
        return [self._function(x, t)] if self._is_stream else self._function.vector(x, t)

    @property
    def points(self) -> list[Floats]:
        return self._site.quadrature.centroids

    def through_numpy(self, t: float) -> tuple[_core.FlowForm, list[float]]:
        return _core.FlowForm([self._site.field_of(partial(self.values, t=t), is_stream=self._is_stream)]), []

    def everywhere(self, t: float) -> list[Floats]:
        return self.values(self.points, t)

    def explain(self, t: float) -> None:
        self.through_numpy(t)

    def compile(self, outputs: list[Node], dials: int) -> _core.FlowForm:
        fields: dict[Node, list[Node]] = {}  # by weight
        for axis, output in enumerate(outputs):
            for number, time, place, rest in terms_of(output):
                if rest is not ONE:
                    return self._sampled(outputs, dials)
                fields.setdefault(time, [ZERO] * len(outputs))[axis] += number * place
        if len(fields) > _MOST_FIELDS:
            return self._sampled(outputs, dials)
        fields = fields or {ONE: outputs}
        stored = [self.kept(tuple(parts), partial(self._field, parts)) for parts in fields.values()]
        return _core.FlowForm(stored, None if list(fields) == [ONE] else clockwork_of(list(fields), dials))

    def _field(self, components: list[Node]) -> _core.Velocity:
        is_finite = True

        def values(x: Coordinates) -> list[Floats]:
            nonlocal is_finite
            x = np.broadcast_arrays(*x)
            found = [np.broadcast_to(self.at(component, x), x[0].shape) for component in components]
            is_finite = is_finite and bool(np.isfinite(found).all())
            return found if is_finite else [np.zeros(x[0].shape) for _ in found]

        field = self._site.field_of(values, is_stream=self._is_stream)
        self.agreed(None if is_finite else "a factor of it is not finite")
        return field

    def _sampled(self, outputs: list[Node], dials: int) -> _core.FlowForm:
        site, faces, scalars = self._site, self._site.faces, scalars_of(outputs)
        edges: Integers = np.empty(0, np.intp)
        scales, means = np.empty(0), None
        if self._is_stream:
            x, edges, scales = faces.stream_points
            samples = [formula_of(self.bound(outputs, scalars, x)[0], scalars, len(x[0]))]
        else:
            samples = []
            for points, normal in faces.velocity_points():
                x = flat(points)
                size = len(x[0])
                parts = self.bound([outputs[axis] for axis in normal], scalars, x)
                factors = (ONE if values is None else row(values, size) for values in normal.values())
                total = sum((a * b for a, b in zip(parts, factors, strict=True)), ZERO)
                samples.append(formula_of(total, scalars, size))
            means = callback(self._cell_means, site.part.team, outputs) if site.takes_means else None
        is_open = np.ones(faces.n_points)
        faces.close(is_open, site.boundary.walls)
        closed = np.flatnonzero(is_open == 0)
        sampling = _core.Sampling(len(is_open), samples, edges, scales, closed, faces.normal_lengths(), means)
        return _core.FlowForm([], clockwork_of(scalars, dials), sampling=sampling)

    def _cell_means(self, outputs: list[Node]) -> list[_core.Formula]:
        quadrature, scalars = self._site.quadrature, scalars_of(outputs)
        centre = self.bound(outputs, scalars, quadrature.centroids)
        around = [self.bound(outputs, scalars, x) for x in zip(*quadrature.inner_points, strict=True)]
        means = map(mean_from, centre, zip(*around, strict=True))
        return [formula_of(mean, scalars, self.part.size) for mean in means]


def make_flow(given: object, site: Site) -> Flow:
    velocity = checked_velocity(given)
    if isinstance(velocity, tuple):
        return ConstantFlow(site, velocity)
    if isinstance(velocity, FaceFlux):
        return CoupledFlow(site, velocity)
    if isinstance(velocity, PlainRecords):
        return PlainFlow(site, velocity)
    if isinstance(velocity, VolumeRecords):
        return VolumeFlow(site, velocity)
    return FormulaFlow(site, velocity)
