"""Fluxes Σ v_m(x, t) g_m(u) and entropies, in closed form."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np


class Function(NamedTuple):
    """With all the points, in the range that the tests reach, where it or its slope turns."""

    value: Callable
    slope: Callable
    extrema: Sequence[float] = ()
    inflections: Sequence[float] = ()

    def value_range(self, a, b):
        return _range(self.value, self.extrema, a, b)

    def slope_range(self, a, b):
        return _range(self.slope, self.inflections, a, b)


def _range(function, turns, a, b):
    lower, upper = np.minimum(a, b), np.maximum(a, b)
    values = [function(u) for u in (lower, upper, *(np.clip(turn, lower, upper) for turn in turns))]
    return np.min(values, axis=0), np.max(values, axis=0)


LINEAR = Function(lambda u: u, np.ones_like)
BURGERS = Function(lambda u: u**2 / 2, lambda u: u, [0])
EXPONENTIAL = Function(np.exp, np.exp)
# sin 4u, which turns several times between 0 and 1.
SINE = Function(
    lambda u: np.sin(4 * u),
    lambda u: 4 * np.cos(4 * u),
    np.pi / 4 * (np.arange(-3, 5) + 0.5),
    np.pi / 4 * np.arange(-3, 5),
)


def buckley_leverett(ratio):
    def total(u):
        return u**2 + ratio * (1 - u) ** 2

    inflections = np.roots([2, -3, 0, ratio / (1 + ratio)]).real
    return Function(
        lambda u: u**2 / total(u), lambda u: 2 * ratio * u * (1 - u) / total(u) ** 2, [0, 1], inflections
    )


class Term(NamedTuple):
    velocity: Callable  # of x, y, z and the keyword t
    g: Function
    is_formula: bool = False  # and not a constant vector


@dataclass
class Law:
    terms: Sequence[Term]
    advective: bool = False
    godunov: bool = False
    max_speed: float | None = None
    data_range: tuple[float, float] = (0.0, 1.0)
    entropy_variable: Function = LINEAR  # η'
    terms_bend_differently: bool = False  # no two of their g' differ by a mere factor and shift

    @property
    def is_linear(self):
        return self.terms[0].g is LINEAR

    def is_guarded(self, lower, upper, at_inflections, at_extrema):
        """Bounds that hold an inflection point, or a strong jump of a nonconvex flux; or an extremum."""
        span = self.data_range[1] - self.data_range[0]
        points = [point for term in self.terms for point in term.g.inflections if at_inflections]
        is_nonconvex = at_inflections and (self.terms_bend_differently or bool(points))
        found = is_nonconvex & (upper - lower > 0.01 * span)
        points += [point for term in self.terms for point in term.g.extrema if at_extrema]
        for point in points:
            found |= (lower + 1e-6 * span <= point) & (point <= upper - 1e-6 * span)
        return found
