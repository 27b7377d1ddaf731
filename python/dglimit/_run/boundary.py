"""Boundary conditions, as the states of the ghost cells."""

from __future__ import annotations

import numpy as np

from .. import _core
from .._base import DGLimitError, Floats, Integers
from .._formulas.position import PositionFunction
from .._parallel.part import Part
from .._problem import Condition, Problem
from .faces import BoundaryFaces, Flags


class TracerBoundary:
    def __init__(self, faces: BoundaryFaces, conditions: dict[str, Condition]) -> None:
        self._faces = faces
        rule = np.zeros(len(self._faces.points), np.int32)
        for number, name in enumerate(conditions):
            if name != "default":
                rule[self._faces.named[name]] = number
        self.walls: Flags = np.zeros(len(rule), bool)
        self.given: Flags = np.zeros(len(rule), bool)
        self._constant = np.zeros(self._faces.points.shape[:2])
        self._functions: list[tuple[Integers, PositionFunction]] = []
        for number, (name, condition) in enumerate(conditions.items()):
            chosen = np.flatnonzero(rule == number)
            if isinstance(condition, str):
                self.walls[chosen] = condition == "wall"
                continue
            self.given[chosen] = True
            if callable(condition):
                what = "The boundary function" + ("" if name == "default" else f" on {name!r}")
                self._functions.append((chosen, PositionFunction(condition, what)))
            else:
                self._constant[chosen] = condition
        self.depends_on_time = any(function.depends_on_time for _, function in self._functions)

    def values(self, t: float) -> Floats:
        """At the faces' points; zero where there is no data."""
        values = self._constant.copy()
        for faces, function in self._functions:
            if len(faces):
                values[faces] = function(list(np.moveaxis(self._faces.points[faces], -1, 0)), t)
        return values

    def states(self, t: float) -> Floats:
        values = self.values(t)
        # Fitting the differences from one point keeps a constant exact.
        states: Floats = np.einsum("fcq,fq->fc", self._faces.fit, values - values[:, :1])
        states[:, 0] += values[:, 0]
        return states


class Boundary:
    """The conditions of all tracers."""

    def __init__(self, problem: Problem, part: Part, faces: BoundaryFaces) -> None:
        self._part = part
        self._tracers = [TracerBoundary(faces, problem._conditions(name)) for name in problem._names]
        self.walls = self._tracers[0].walls
        self.has_walls = bool(part.team.max(float(self.walls.any())))
        if any((tracer.walls != self.walls).any() for tracer in self._tracers):
            raise DGLimitError("A wall stops the flow itself, so it must be a wall for every tracer.")
        self.depends_on_time = any(tracer.depends_on_time for tracer in self._tracers)

    def load(self, stepper: _core.Stepper, t: float) -> None:
        for number, tracer in enumerate(self._tracers):
            stepper.set_boundary(number, tracer.given, tracer.states(t))

    def ranges(self, t: float) -> list[tuple[float, float]]:
        """Of each tracer's data."""
        return [self._part.range_of(tracer.values(t)[tracer.given]) for tracer in self._tracers]
