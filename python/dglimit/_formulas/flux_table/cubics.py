"""Continuous piecewise cubics on uniform knots, and their fit to samples of a function."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..._base import Floats, read_only

SAMPLES_PER_ROW = 8
# The slope, per row, at the first of five samples. Exact for quartics.
_END_SLOPE = SAMPLES_PER_ROW * np.array([-25, 48, -36, 16, -3]) / 12
# How much larger the round-off of a row's slope can be than that of the samples.
SLOPE_NOISE_GAIN = 2 * float(np.abs(_END_SLOPE).sum())
_SAMPLE_POWERS = np.linspace(0, 1, SAMPLES_PER_ROW + 1) ** np.arange(4)[:, None]


@dataclass(frozen=True, eq=False)
class Cubics:
    """Row i holds c0 + c1 s + c2 s² + c3 s³, with s = (u - lower)/spacing - i.

    The first and last rows lie outside the fitted range and serve every u beyond it.
    """

    lower: float
    spacing: float
    coefficients: Floats  # (rows, 4)

    def __post_init__(self) -> None:
        object.__setattr__(self, "coefficients", read_only(np.ascontiguousarray(self.coefficients)))

    def __call__(self, u: ArrayLike) -> Floats:
        return cubic(*self._locate(u))

    def derivative(self, u: ArrayLike) -> Floats:
        return cubic_slope(*self._locate(u)) / self.spacing

    def _locate(self, u: ArrayLike) -> tuple[Floats, Floats]:
        position = (np.asarray(u, dtype=np.float64) - self.lower) / self.spacing
        row = np.clip(np.floor(position), 0, len(self.coefficients) - 1)
        return self.coefficients[row.astype(np.intp)], position - row


def cubic(c: Floats, s: Floats | float) -> Floats:
    return c[..., 0] + s * (c[..., 1] + s * (c[..., 2] + s * c[..., 3]))


def cubic_slope(c: Floats, s: Floats | float) -> Floats:
    return c[..., 1] + s * (2 * c[..., 2] + 3 * s * c[..., 3])


def hermite_rows(knots: Floats, start_slopes: Floats, end_slopes: Floats) -> Floats:
    """The cubics through the values `knots` that have these slopes (per row) at their ends."""
    rise = np.diff(knots)
    start, end = start_slopes - rise, end_slopes - rise
    return np.stack([knots[:-1], start_slopes, -2 * start - end, start + end], axis=1)


def continued(rows: Floats, lo: float, hi: float) -> Cubics:
    """The table of `rows`, which cover [lo, hi], with a tangent line added at each end."""
    spacing = (hi - lo) / len(rows)
    below = [rows[0, 0] - rows[0, 1], rows[0, 1], 0, 0]
    above = [float(cubic(rows[-1], 1.0)), float(cubic_slope(rows[-1], 1.0)), 0, 0]
    return Cubics(lo - spacing, spacing, np.vstack([below, rows, above]))


def fit_rows(samples: Floats) -> tuple[Floats, Floats]:
    """Cubics through equally spaced samples, and the largest misfit in each row.

    A row takes its slopes from its own samples, so a kink spoils one row at most.
    """
    knots = samples[::SAMPLES_PER_ROW]
    windows = np.lib.stride_tricks.sliding_window_view(samples, SAMPLES_PER_ROW + 1)[::SAMPLES_PER_ROW]
    local = windows - knots[:-1, None]
    rise = local[:, -1]

    def with_bends(start: Floats, end: Floats) -> tuple[Floats, Floats]:
        rows = hermite_rows(knots, rise - start, rise + end)
        return rows, np.abs(rows[:, 1:] @ _SAMPLE_POWERS[1:] - local).max(axis=1)

    # How far the end slopes turn away from the chord.
    start = rise - local[:, :5] @ _END_SLOPE
    end = -(local[:, :-6:-1] @ _END_SLOPE) - rise
    negligible = 30 * with_bends(start, end)[1]
    second = np.diff(local, 2)
    smooth = np.abs(np.diff(second, 2)).max(axis=1) <= 0.25 * np.abs(second).max(axis=1)

    # Two slopes at a knot that differ only by their errors become one.
    jump = np.diff(rise) - start[1:] - end[:-1]
    jump *= smooth[1:] & smooth[:-1] & (np.abs(jump) <= negligible[1:] + negligible[:-1])
    start[1:] += jump / 2
    end[:-1] += jump / 2

    # A cubic has no inflection point if its bends have one sign and neither exceeds twice the other.
    sign = np.where(np.sign(start) == np.sign(end), np.sign(start), 0.0)
    tame_start = sign * np.minimum(np.abs(start), 2 * np.abs(end))
    tame_end = sign * np.minimum(np.abs(end), 2 * np.abs(start))

    # An inflection point that does little for the fit is an artefact, as for u⁴ near 0.
    artefact = np.abs(tame_start - start) + np.abs(tame_end - end) <= negligible
    start, end = np.where(artefact, tame_start, start), np.where(artefact, tame_end, end)

    # Across a kink a cubic would overshoot the slopes on either side. The chord cannot.
    return with_bends(start * smooth, end * smooth)


def round_off(u: Floats, values: Floats) -> float:
    """The error to expect in samples of a function at equally spaced u, which are rounded themselves."""
    slope = np.abs(np.diff(values)).mean() * (len(u) - 1) / (u[-1] - u[0])
    return float(4 * np.finfo(np.float64).eps * (np.abs(values).max() + np.abs(u).max() * slope))
