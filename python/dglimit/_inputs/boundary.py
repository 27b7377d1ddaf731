"""Boundary conditions, as the states of the ghost cells."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from .. import _core
from .._base import DGLimitError, Flags, Floats, Integers
from .._formulas.graph import Node
from .._formulas.position import Coordinates, PositionFunction, flat
from .._formulas.program import clockwork_of, formula_of, row, scalars_of
from .._parallel.part import Part
from .._problem import Condition, Problem
from .faces import BoundaryFaces
from .forcing import Forcing


class Inflow(Forcing[_core.InflowForm]):
    """A function on some of the boundary's faces."""

    level_share = 0.01  # a tide of salinity matters, though it is small beside the mean

    def __init__(
        self, function: PositionFunction, part: Part, faces: BoundaryFaces, chosen: Integers
    ) -> None:
        super().__init__(function.what, part, function.depends_on_time)
        self._function, self.chosen, self.fit = function, chosen, faces.fit[chosen]
        self._x = list(np.moveaxis(faces.points[chosen], -1, 0))

    def outputs(self, x: Sequence[Any], t: Any, tracers: Sequence[Any]) -> Sequence[Any]:
        return [self._function.call(x, t)]

    def values(self, x: Coordinates, t: float, tracers: Sequence[Floats] = ()) -> list[Floats]:
        return [self._function(x, t)]

    @cached_property
    def points(self) -> list[Floats]:
        return flat(self._x)

    def everywhere(self, t: float) -> list[Floats]:
        return [self._function(self._x, t) if len(self.chosen) else self._x[0]]

    def compile(self, outputs: list[Node], dials: int) -> _core.InflowForm:
        scalars, size = scalars_of(outputs), self._x[0].size
        (values,) = self.bound(outputs, scalars, self.points)
        return _core.InflowForm(formula_of(values, scalars, size), clockwork_of(scalars, dials))

    def through_numpy(self, t: float) -> tuple[_core.InflowForm, list[float]]:
        size = self._x[0].size
        return _core.InflowForm(formula_of(row(self.everywhere(t)[0], size), [], size), None), []


class TracerBoundary:
    def __init__(
        self, part: Part, faces: BoundaryFaces, conditions: dict[str, Condition], whose: str
    ) -> None:
        rule = np.zeros(len(faces.points), np.int32)
        for number, name in enumerate(conditions):
            if name != "default":
                rule[faces.named[name]] = number
        rule[faces.closed] = -1
        self.walls: Flags = rule < 0
        self.given: Flags = np.zeros(len(rule), bool)
        self.values = np.zeros(faces.points.shape[:2])  # at t = 0, and zero where there is no data
        self.changing: list[Inflow] = []
        for number, (name, condition) in enumerate(conditions.items()):
            chosen = np.flatnonzero(rule == number)
            if isinstance(condition, str):
                self.walls[chosen] = condition == "wall"
                continue
            self.given[chosen] = True
            if not callable(condition):
                self.values[chosen] = condition
                continue
            what = f"The boundary function{whose}" + ("" if name == "default" else f" on {name!r}")
            inflow = Inflow(PositionFunction(condition, what), part, faces, chosen)
            self.values[chosen] = inflow.everywhere(0.0)[0]
            if inflow.depends_on_time and part.team.max(len(chosen)):
                self.changing.append(inflow)


class Boundary:
    """The conditions of all tracers, which it gives to a stepper and its clock."""

    def __init__(
        self, problem: Problem, part: Part, faces: BoundaryFaces, stepper: _core.Stepper, clock: _core.Clock
    ) -> None:
        names = problem._names
        tracers = [
            TracerBoundary(part, faces, problem._conditions(name), f" of {name!r}" * (len(names) > 1))
            for name in names
        ]
        self.walls = tracers[0].walls
        self.has_walls = bool(part.team.max(float(self.walls.sum() > len(faces.closed))))
        if any((tracer.walls != self.walls).any() for tracer in tracers):
            raise DGLimitError("A wall stops the flow itself, so it must be a wall for every tracer.")
        self.ranges = [part.range_of(tracer.values[tracer.given]) for tracer in tracers]  # at t = 0
        self.tracers = tracers
        self.named, self.closed = faces.named, faces.closed
        self.inflows = [inflow for tracer in tracers for inflow in tracer.changing]
        for number, tracer in enumerate(tracers):
            states = np.empty(faces.fit.shape[:2])
            _core.fit_states(faces.fit, tracer.values, faces.fit.shape[2], states)
            stepper.set_boundary(number, tracer.given, states)
            for inflow in tracer.changing:
                clock.add_inflow(number, inflow.chosen, inflow.fit)
