"""The entropy η, its variable V = η', and the potential ψ = ∫ η'' g du."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from ..._base import DGLimitError, Floats
from ..state import StateFunction, component
from .cubics import Cubics, continued, cubic, cubic_slope, hermite_rows, round_off

_GAUSS_POINTS = 0.5 + np.sqrt(0.15) * np.array([-1.0, 0.0, 1.0])
_GAUSS_WEIGHTS = np.array([5.0, 8.0, 5.0]) / 18


def entropy_function(eta: Callable[..., Any]) -> StateFunction:
    return component(eta, "The entropy eta")


def entropy_of(eta: Callable[..., Any] | None, u: Floats) -> Floats:
    """η(u) in the shape of `u`. None stands for u²/2."""
    return 0.5 * u * u if eta is None else entropy_function(eta)(u)


def has_visible_curvature(eta: StateFunction, lo: float, hi: float) -> bool:
    """Refuse an entropy that is not convex. False if the range is so narrow that round-off hides η''."""
    u = np.linspace(lo, hi, 513)
    values = eta(u)
    steps, noise = np.diff(values), 4 * round_off(u, values)
    fall = np.maximum.accumulate(steps) - steps
    remedy = f"Give one with eta'' > 0 on [{lo:.9g}, {hi:.9g}], or leave eta out to use u²/2."
    if fall.max() > noise + 1e-6 * np.ptp(steps):
        where = u[np.diff(steps).argmin() + 1]
        raise DGLimitError(f"The entropy eta is not convex near u = {where:.6g}. {remedy}")
    if np.ptp(steps) <= noise and hi - lo > 1e-3 * max(abs(lo), abs(hi), 1.0):
        raise DGLimitError(f"The entropy eta is linear, not strictly convex. {remedy}")
    return bool(np.ptp(steps) > 100 * noise)


def entropy_variable(eta_rows: Floats | None, rows: int, lo: float, hi: float) -> Cubics:
    """The slope of the fitted η (of u²/2 for None), made continuous and non-decreasing."""
    if eta_rows is None:
        knots, bend = np.linspace(lo, hi, rows + 1), np.zeros(rows)
    else:
        c = eta_rows * (rows / (hi - lo))
        starts, ends = cubic_slope(c, 0.0), cubic_slope(c, 1.0)
        knots = np.maximum.accumulate(np.r_[starts[0], (starts[1:] + ends[:-1]) / 2, ends[-1]])
        bend = 3 * c[:, 3]
    rise = np.diff(knots)
    bend = np.clip(bend, -rise, rise)
    return continued(np.stack([knots[:-1], rise - bend, bend, np.zeros(rows)], axis=1), lo, hi)


def entropy_potential(g: Cubics, variable: Cubics | None) -> tuple[Cubics, float]:
    """ψ, zero at the start of the fitted range, and its largest error in the middle of a row.

    The knots hold the exact integral of the tables. The outer rows are exact too (parabolas), so the
    entropy inequality of the low-order flux holds for states beyond the range.
    """

    def integrand(s: Floats) -> Floats:
        weight = g.spacing if variable is None else cubic_slope(variable.coefficients[:, None], s)
        return weight * cubic(g.coefficients[:, None], s)

    rises = integrand(_GAUSS_POINTS) @ _GAUSS_WEIGHTS
    starts, ends = integrand(np.array([0.0, 1.0])).T
    rows = hermite_rows(np.r_[-rises[0], 0.0, np.cumsum(rises[1:])], starts, ends)
    # Round-off in c3 would grow with the cube of the distance from the range.
    for outer in (0, -1):
        rows[outer, 2:] = (ends[outer] - starts[outer]) / 2, 0.0
    first_halves = integrand(_GAUSS_POINTS / 2) @ _GAUSS_WEIGHTS / 2
    error = np.abs(rises / 2 + (starts - ends) / 8 - first_halves).max()
    return Cubics(g.lower, g.spacing, rows), float(error)
