"""A problem's wells: their cells, and their rates as the clock follows them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from .. import _core
from .._base import DGLimitError, Floats, Integers, finite_number, warn
from .._formulas.graph import Node
from .._formulas.position import Coordinates, format_point
from .._formulas.program import clockwork_of
from .._parallel.part import Part
from .._problem import Problem
from .flux import Range
from .forcing import Forcing


class Wells(Forcing[_core.WellForm]):
    """Its outputs are the rates that are functions."""

    def __init__(self, problem: Problem, part: Part, clock: _core.Clock, water: Any) -> None:
        """`water` flags the cells that are not land, or is None."""
        self._names, tracers = problem._well_names, problem._names
        rates = np.array([well._rates(tracers) for well in problem.wells], object)
        self._changing = np.flatnonzero([callable(rate) for rate in rates.flat])
        self._functions, self._width = list(rates.flat[self._changing]), rates.shape[1]
        super().__init__("The rate of a well", part, bool(self._functions))
        for name, well in zip(self._names, problem.wells, strict=True):
            if well.flow == 0 and well.load == 0 and well.value != 0 and part.team.rank == 0:
                warn(
                    f"The well {name!r} has a value but no flow, so it does nothing. Give it a flow, or a "
                    "load."
                )
        self._at = np.array([well.at for well in problem.wells])

        rates.flat[self._changing] = self._numbers(0.0)
        table = rates.astype(np.float64)
        may_inject = [callable(well.flow) or well.flow > 0 for well in problem.wells]
        self.injected = table[may_inject, 1 : 1 + len(tracers)]  # (well, tracer), at t = 0
        loads = np.array([well._rates(tracers)[-len(tracers) :] for well in problem.wells], object)
        self.loaded = np.flatnonzero((loads != 0).any(axis=0)).tolist()  # the tracers that may get one
        clock.add_wells(self._cells(water), table, self._changing)

    @property
    def ranges(self) -> list[Range]:
        """By tracer, of the values that they inject at t = 0."""
        return [(values.min(initial=np.inf), values.max(initial=-np.inf)) for values in self.injected.T]

    def outputs(self, x: Sequence[Any], t: Any, tracers: Sequence[Any]) -> Sequence[Any]:
        return [self._call(number, t) for number in range(len(self._functions))]

    def values(self, x: Coordinates, t: float, tracers: Sequence[Floats] = ()) -> list[Floats]:
        return [np.full(np.shape(x[0]), number) for number in self._numbers(t)]

    @property
    def points(self) -> list[Floats]:
        return list(self._at[:1].T)

    def everywhere(self, t: float) -> list[Floats]:
        return self.values(self.points, t)

    def compile(self, outputs: list[Node], dials: int) -> _core.WellForm:
        return _core.WellForm(clockwork_of(outputs, dials))

    def through_numpy(self, t: float) -> tuple[_core.WellForm, list[float]]:
        return _core.WellForm(None), self._numbers(t)

    def _what(self, number: int) -> str:
        well, place = divmod(self._changing[number], self._width)
        kind = "flow" if place == 0 else "value" if 2 * place < self._width else "load"
        return f"The {kind} of the well {self._names[well]!r}"

    def _call(self, number: int, t: Any) -> Any:
        try:
            with np.errstate(all="ignore"):
                return self._functions[number](t)
        except (TypeError, ValueError) as error:
            raise DGLimitError(
                f"{self._what(number)} failed with {type(error).__name__}: {error}. It is called with the "
                "time alone, as in lambda t: …"
            ) from error

    def _numbers(self, t: float) -> list[float]:
        return [
            finite_number(self._call(number, t), f"{self._what(number)} at t = {t:.9g}")
            for number in range(len(self._functions))
        ]

    def _cells(self, water: Any) -> Integers:
        """Each well's, or -1 if another rank owns it."""
        part = self.part
        cells = part.locate(self._at)
        numbers = np.append(part.numbers, np.inf)[cells]
        chosen = -part.team.greatest(-numbers)  # of two ranks that meet at the point
        cells = np.where(numbers == chosen, cells, -1)
        on_land = np.zeros(len(cells)) if water is None else np.append(~water, False)[cells] * 1.0
        for name, point, number, is_dry in zip(
            self._names, self._at, chosen, part.team.greatest(on_land), strict=True
        ):
            if np.isinf(number) or is_dry:
                place = "on land, where the capacity is zero" if is_dry else "outside the mesh"
                raise DGLimitError(
                    f"The well {name!r} at {format_point(point)} lies {place}. Move it into a cell of the "
                    "flow."
                )
        return cells
