"""Fitting all terms of a flux, and the entropy, on one set of knots that is just fine enough."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._base import DGLimitError, Floats, read_only, warn
from ..state import StateFunction, Term, require_finite
from .cubics import SAMPLES_PER_ROW, Cubics, continued, fit_rows, round_off
from .entropy import entropy_function, entropy_potential, entropy_variable, has_visible_curvature
from .shape import interior_extrema, speed_zones
from .singularities import require_bounded_speed

TOLERANCE = 1e-10  # of a function's variation over the range
FEWEST_ROWS, MOST_ROWS = 16, 4096
_NARROWEST = 1e-6  # of |u|; on a narrower range, round-off would spoil the slopes
# Points off every set of knots, which expose narrow features and oscillations that the samples miss.
_PROBES = (np.arange(1021) + 0.382) / 1021
# Groups of points so close that their fourth differences are the function's own noise.
_CLUSTERS = (np.arange(32)[:, None] + 0.618) / 32 + 2.9e-6 * np.arange(7)


@dataclass(frozen=True, eq=False)
class FluxTable:
    """One term g(u) of a flux.

    Over any [a, b], g' stays within the hull of g'(a), g'(b) and the zones that meet [a, b].
    """

    g: Cubics
    psi: Cubics  # ∫ η'' g du
    zones: Floats  # (k, 4): u_from, u_to, least g', greatest g'
    extrema: Floats  # (j, 2): u, g(u)
    max_speed: float

    @property
    def starts_rising(self) -> bool:
        """Whether g rises up to its first extremum, or over the whole range if it has none."""
        first, last = self.g.coefficients[[1, -1], 0]
        return bool((self.extrema[0, 1] if len(self.extrema) else last) >= first)


@dataclass(frozen=True, eq=False)
class FluxFit:
    """The tables of all terms, on the same knots, which cover [lo, hi]."""

    tables: list[FluxTable]
    entropy_variable: Cubics | None  # η'; None for u²/2
    lo: float
    hi: float


def fit_flux(terms: Sequence[Term], lo: float, hi: float, eta: Callable[..., Any] | None = None) -> FluxFit:
    """Tabulate the terms on [lo, hi].

    Nothing is sampled outside the range, unless it is too narrow to show a slope. It is then widened
    a little, to the sides on which the functions are defined.
    """
    functions = [term.g for term in terms]
    entropy = None if eta is None else entropy_function(eta)
    margin = _NARROWEST * (max(abs(lo), abs(hi)) or 1.0)
    if hi - lo < margin:
        for wider in ((lo - margin, hi + margin), (lo, hi + margin), (lo - margin, hi)):
            with contextlib.suppress(DGLimitError):
                return _fit(functions, entropy, *wider)
    if lo == hi:
        return _fit([_frozen_at(g, lo) for g in functions], entropy and np.square, lo, lo + margin)
    return _fit(functions, entropy, lo, hi)


def _frozen_at(g: StateFunction, state: float) -> StateFunction:
    return lambda u: g(np.full_like(u, state))


class _Approximation:
    """One function on a given number of rows. `excess` is its error over the error allowed."""

    def __init__(self, function: StateFunction, lo: float, hi: float, rows: int) -> None:
        self.u = np.linspace(lo, hi, rows * SAMPLES_PER_ROW + 1)
        probes = lo + (hi - lo) * np.r_[_PROBES, _CLUSTERS.ravel()]
        states = np.r_[self.u, probes]
        with np.errstate(all="ignore"):
            values = require_finite(function(states), states, "The flux")
        self.samples = values[: len(self.u)]
        self.rows, self.misfit = fit_rows(self.samples)
        self.table = continued(self.rows, lo, hi)
        self.noise = round_off(self.u, self.samples)
        # More rows would only resolve the noise of a function that cancels or uses single precision.
        scatter = np.abs(np.diff(values[-_CLUSTERS.size :].reshape(_CLUSTERS.shape), 4)).max(axis=1)
        own_noise = min(np.sort(scatter)[-6], 2e-7 * np.abs(values).max())
        self.allowed = TOLERANCE * float(np.ptp(values)) + 4 * max(self.noise, float(own_noise))
        error = max(self.misfit.max(), np.abs(self.table(probes) - values[len(self.u) :]).max())
        self.excess = _ratio(error, self.allowed)


def _ratio(error: float, allowed: float) -> float:
    return float(error / allowed) if allowed > 0 else 0.0


def _fit(functions: list[StateFunction], eta: StateFunction | None, lo: float, hi: float) -> FluxFit:
    # Where round-off hides its curvature, a convex entropy acts like u²/2.
    curved = eta if eta is not None and has_visible_curvature(eta, lo, hi) else None
    rows = FEWEST_ROWS
    while True:
        fits = [_Approximation(g, lo, hi, rows) for g in functions]
        entropy = None if curved is None else _Approximation(curved, lo, hi, rows)
        variable = None if eta is None else entropy_variable(entropy.rows if entropy else None, rows, lo, hi)
        span = hi - lo if variable is None else float(variable(hi) - variable(lo))
        potentials = [entropy_potential(fit.table, variable) for fit in fits]
        excess = max(
            entropy.excess if entropy else 0.0,
            *(fit.excess for fit in fits),
            *(_ratio(error, fit.allowed * span) for fit, (_, error) in zip(fits, potentials, strict=True)),
        )
        if excess <= 1 or rows == MOST_ROWS:
            break
        # The error of a smooth function falls with the fourth power of the spacing.
        rows = min(MOST_ROWS, FEWEST_ROWS * math.ceil(1.1 * rows * excess**0.25 / FEWEST_ROWS))

    tables = []
    for g, fit, (psi, _) in zip(functions, fits, potentials, strict=True):
        if fit.excess > 1:
            require_bounded_speed(g, fit.u, fit.samples, fit.misfit)
            _warn_if_unresolved(fit)
        zones, max_speed = speed_zones(fit.table, fit.noise)
        extrema = interior_extrema(fit.table, fit.noise)
        tables.append(FluxTable(fit.table, psi, read_only(zones), read_only(extrema), max_speed))
    return FluxFit(tables, variable, lo, hi)


def _warn_if_unresolved(fit: _Approximation) -> None:
    if fit.misfit.max() > 0.01 * np.ptp(fit.samples):
        warn(
            f"The flux changes too fast near u = {fit.u[fit.misfit.argmax() * SAMPLES_PER_ROW]:.6g} for a "
            f"table of {MOST_ROWS} pieces on [{fit.u[0]:.6g}, {fit.u[-1]:.6g}], which misses it by "
            f"{fit.misfit.max():.2g}. Smooth the flux, or narrow the range of the data."
        )
