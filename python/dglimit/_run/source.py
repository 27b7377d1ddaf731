"""The source term, projected onto each cell's linear functions."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from .. import _core
from .._base import DGLimitError, Floats, known_name
from .._formulas.position import Coordinates, PositionFunction, parameters_of
from .._problem import CellData, Problem
from .cell_quadrature import CellQuadrature
from .steppers import state_of, to_gradients, to_slopes

_LARGEST_CHANGE = 0.1  # of a tracer, by its source in one step

Values = dict[str, Floats]  # by tracer


class SourceFunction:
    """A function that feeds the tracers `fed`: all of them alike, or each by its entry in a dict."""

    def __init__(
        self, function: Callable[..., Any], fed: tuple[str, ...], names: tuple[str, ...], dim: int
    ) -> None:
        self._function = PositionFunction(function, "The source")
        self._fed = fed
        parameters = [p for p in parameters_of(function).values() if p.name != "t"][dim:]
        valid = ("u", "tracers", *names)
        self._wanted = [
            known_name(p.name, valid, "parameter of the source function")
            for p in parameters
            if p.name in valid or (p.default is p.empty and p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL))
        ]
        self._wants_own = "u" in self._wanted and "u" not in names
        self.depends_on_values = bool(self._wanted)
        self.depends_on_time = self._function.depends_on_time

    def __call__(self, x: Coordinates, t: float, values: Values) -> Values:
        rates: Values = {}
        for fed in [(name,) for name in self._fed] if self._wants_own else [self._fed]:
            arguments: dict[str, object] = {"tracers": dict(values), "u": values.get(fed[0]), **values}
            result = self._function.raw(x, t, **{name: arguments[name] for name in self._wanted})
            for name, rate in (result if isinstance(result, Mapping) else dict.fromkeys(fed, result)).items():
                if known_name(name, self._fed, "tracer in the source's result") in fed:
                    rates[name] = self._function.checked(rate, x)
        return rates


class Source:
    def __init__(
        self, problem: Problem, quadrature: CellQuadrature, capacity: Floats | None, stepper: _core.Stepper
    ) -> None:
        self._quadrature, self._part = quadrature, quadrature.part
        self._names = problem._names
        self._capacity = 1.0 if capacity is None else capacity
        self._stepper = stepper
        self._functions: list[SourceFunction] = []
        self._fixed_rates: Values = {}
        if isinstance(problem.source, Mapping):
            for name, data in problem.source.items():
                self._add(data, (name,))
        else:
            self._add(problem.source, self._names)
        self.varies = bool(self._functions)

    def load(self, t: float) -> None:
        """Evaluate the functions on the stepper's present state."""
        rates = self._rates(self._quadrature.inner_points, t, self._values_at_points())
        for number, name in enumerate(self._names):
            if name in self._fixed_rates:
                continue
            ahead, behind = rates.get(name, np.zeros_like(self._quadrature.inner_points[0])).reshape(
                2, self._part.dim, self._part.size
            )
            gradients = (self._duals * (0.5 * (ahead - behind))[:, None]).sum(axis=0).T
            self._set(number, (ahead + behind).sum(axis=0) / (2 * self._part.dim), gradients)

    def rates(self, t: float, averages: Values) -> Values:
        """Of the averages, roughly."""
        rates = self._fixed_rates | self._rates(self._quadrature.centroids, t, averages)
        return {name: rate / self._capacity for name, rate in rates.items()}

    def longest_step(self, t: float, averages: Values) -> float:
        """One that resolves the reactions, from the size of the rates and of their derivatives."""
        if not any(function.depends_on_values for function in self._functions):
            return math.inf
        team = self._part.team
        sizes = {name: team.max(float(np.abs(u).max(initial=0))) for name, u in averages.items()}
        largest = max(sizes.values())
        rates = self.rates(t, averages)
        fastest = max((np.abs(rate).max(initial=0) for rate in rates.values()), default=0) / (
            largest or math.inf
        )
        for name, u in averages.items():
            scale = sizes[name] or largest or 1.0
            # Toward the middle of the range, where the function is known to be defined.
            nudge = np.where(u > 0.5 * scale, -1e-4, 1e-4) * scale
            nudged = self.rates(t, averages | {name: u + nudge})
            if name in nudged and name in rates:
                slope = np.abs((nudged[name] - rates[name]) / nudge)
                fastest = max(fastest, slope.max(initial=0))
        return _LARGEST_CHANGE / (team.max(float(fastest)) or math.ulp(0))

    def _add(self, data: CellData, fed: tuple[str, ...]) -> None:
        if not callable(data):
            for name in fed:
                self._fix(
                    name,
                    self._quadrature.averages_of(data, "source"),
                    np.zeros((self._part.size, self._part.dim)),
                )
            return
        function = SourceFunction(data, fed, self._names, self._part.dim)
        if function.depends_on_time or function.depends_on_values:
            self._functions.append(function)
            return
        for name in fed:
            one = PositionFunction(lambda *x, name=name: function(x, 0.0, {}).get(name, 0.0), "The source")
            self._fix(name, *self._quadrature.project(one, limit=True)[:2])

    def _fix(self, name: str, averages: Floats, gradients: Floats) -> None:
        self._fixed_rates[name] = averages
        self._set(self._names.index(name), averages, gradients)

    def _set(self, number: int, averages: Floats, gradients: Floats) -> None:
        self._stepper.set_source(number, averages, to_slopes(self._part, np.ascontiguousarray(gradients)))

    def _rates(self, x: Coordinates, t: float, values: Values) -> Values:
        if not self._part.size:
            return {}
        for array in values.values():
            array.flags.writeable = False
        try:
            return {
                name: rate for function in self._functions for name, rate in function(x, t, values).items()
            }
        except KeyError as error:
            raise DGLimitError(f"The source asks for {error}, but the tracers are {self._names}.") from error

    def _values_at_points(self) -> Values:
        """With slopes cut back so that the function sees no value beyond the range of the averages."""
        if not any(function.depends_on_values for function in self._functions):
            return {}
        values = {}
        for number, name in enumerate(self._names):
            averages, slopes = state_of(self._part, self._stepper, number)
            rises = (self._quadrature.arms * to_gradients(self._part, slopes).T.copy()).sum(axis=1)
            lo, hi = self._part.range_of(averages)
            room = np.minimum(averages - lo, hi - averages)
            rises = np.minimum(np.maximum(rises, -room), room)
            values[name] = np.concatenate([averages + rises, averages - rises])
        return values

    @cached_property
    def _duals(self) -> Floats:
        return np.ascontiguousarray(np.linalg.inv(self._quadrature.arms.transpose(2, 0, 1)).T, np.float64)
