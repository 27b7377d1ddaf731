"""The entropy solution of a scalar Riemann problem, from the convex hull of the flux."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base import DGLimitError, Floats, Integers, finite_array, finite_number
from .._formulas.state import StateFunction
from .equations import Flux, NonlinearEquation

_INTERVALS = 8192
_REFINEMENTS = 3
_SUBDIVISION = np.arange(1, 32) / 32


def riemann_solution(
    flux: Callable[..., Any] | NonlinearEquation, left: float, right: float, x0: float = 0.0
) -> Callable[[ArrayLike, ArrayLike], Floats]:
    """The entropy solution u(x, t) of u_t + f(u)_x = 0 that starts as `left` below `x0` and `right` above.

    `flux` is a continuous function of u, convex or not, or a nonlinear equation with a constant
    velocity. The result takes arrays, and serves as initial data, boundary data or exact solution.
    """
    left, right, x0 = finite_number(left, "left"), finite_number(right, "right"), finite_number(x0, "x0")
    f = _flux_in_1d(flux, left)
    # -u solves the law with the flux -f(-u), which turns a falling step into a rising one.
    sign = 1.0 if left <= right else -1.0
    speeds, states = _rising_fan(lambda w: sign * f(sign * w), sign * left, sign * right)

    def solution(x: ArrayLike, t: ArrayLike) -> Floats:
        distance, time = finite_array(x, "x") - x0, finite_array(t, "t")
        if (time < 0).any():
            raise DGLimitError("A Riemann solution starts at t = 0. Give a time that is not negative.")
        with np.errstate(all="ignore"):
            speed = np.where(time > 0, distance / time, np.where(distance < 0, -np.inf, np.inf))
        return np.asarray(sign * np.interp(speed, speeds, states, left=sign * left, right=sign * right))

    return solution


def _flux_in_1d(flux: object, u_sample: float) -> StateFunction:
    equation = Flux(flux) if callable(flux) else flux
    if not isinstance(equation, NonlinearEquation):
        raise DGLimitError(
            f"flux must be a function of u, or a Flux, Burgers, BuckleyLeverett or KPP, not {flux!r}."
        )
    terms = [(_constant_speed(term.velocity), term.g) for term in equation._terms(1, u_sample)]
    return lambda u: np.sum([speed * g(u) for speed, g in terms], axis=0)


def _constant_speed(velocity: Any) -> float:
    try:
        return float(finite_array(velocity, "velocity").item())
    except (DGLimitError, ValueError):
        raise DGLimitError(
            f"An exact Riemann solution needs a velocity that is one finite number, not {velocity!r}."
        ) from None


def _rising_fan(f: StateFunction, lo: float, hi: float) -> tuple[Floats, Floats]:
    """Points (x/t, u) of the solution from lo up to hi, between which it is linear."""
    if lo == hi:
        return np.zeros(1), np.array([lo])
    u = np.unique(np.linspace(lo, hi, _INTERVALS + 1))
    for refinement in range(_REFINEMENTS + 1):
        values = f(u)
        hull = _lower_hull(u, values)
        speeds = np.maximum.accumulate(np.diff(values[hull]) / np.diff(u[hull]))
        if refinement < _REFINEMENTS:
            u = _refined(u, values, hull, speeds)
    # An edge that skips samples is a shock. Any other has the slope f' of its midpoint, to second order.
    starts, ends, shock = u[hull[:-1]], u[hull[1:]], np.diff(hull) > 1
    middles = (starts + ends) / 2
    states = np.stack([np.where(shock, starts, middles), np.where(shock, ends, middles)], axis=1)
    return np.repeat(speeds, 2), states.ravel()


def _refined(u: Floats, values: Floats, hull: Integers, speeds: Floats) -> Floats:
    """Add samples around the corners that the spacing blurs: both ends, kinks and the ends of shocks."""
    inner, shock = hull[1:-1], np.diff(hull) > 1
    blur = np.diff(speeds) * (u[inner + 1] - u[inner - 1])
    kink = blur > 40 * np.ptp(speeds) * np.ptp(u) / _INTERVALS**2
    noise = 100 * np.finfo(np.float64).eps * np.abs(values).max()
    corners = inner[(kink | shock[1:] | shock[:-1]) & (blur > noise)]
    intervals = np.unique(np.r_[0, corners - 1, corners, len(u) - 2])
    added = u[intervals, None] + np.diff(u)[intervals, None] * _SUBDIVISION
    return np.unique(np.r_[u, added.ravel()])


def _lower_hull(u: Floats, values: Floats) -> Integers:
    """Indices of the corners of the lower convex hull, by Andrew's monotone chain."""
    x, y = u.tolist(), values.tolist()
    hull = [0]
    for c in range(1, len(x)):
        while len(hull) > 1:
            a, b = hull[-2], hull[-1]
            if (y[b] - y[a]) / (x[b] - x[a]) < (y[c] - y[b]) / (x[c] - x[b]):
                break
            hull.pop()
        hull.append(c)
    return np.array(hull)
