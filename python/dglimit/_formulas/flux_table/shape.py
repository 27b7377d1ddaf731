"""Where a tabulated flux and its slope turn: what the kernels need for wave speeds and Godunov's flux."""

from __future__ import annotations

import numpy as np

from ..._base import Floats, Integers
from .cubics import SLOPE_NOISE_GAIN, Cubics, cubic, cubic_slope

MAX_ZONES = 8


def speed_zones(g: Cubics, noise: float) -> tuple[Floats, float]:
    """The zones (u_from, u_to, least g', greatest g') in which g' turns, and the largest |g'|."""
    c = g.coefficients[1:-1]
    with np.errstate(all="ignore"):
        inflection = -c[:, 2] / (3 * c[:, 3])
    u, s = _break_points(g, [inflection, np.ones(len(c))])
    speeds = (cubic_slope(c[:, None], s) / g.spacing).ravel()
    max_speed = float(np.abs(speeds).max())
    turns = _turning_points(speeds, max(5e-10 * max_speed, SLOPE_NOISE_GAIN * noise / g.spacing))
    if not turns.size:
        return np.empty((0, 4)), max_speed
    # Turns in neighbouring rows are one feature. Beyond that, only the widest gaps separate zones.
    gaps = np.diff(u[turns])
    widest = np.argsort(-gaps, kind="stable")[: MAX_ZONES - 1]
    groups = np.split(turns, np.sort(widest[gaps[widest] > 2 * g.spacing]) + 1)
    return np.array([(u[i[0]], u[i[-1]], speeds[i].min(), speeds[i].max()) for i in groups]), max_speed


def interior_extrema(g: Cubics, noise: float) -> Floats:
    """(u, g(u)) at each local extremum inside the fitted range."""
    c = g.coefficients[1:-1]
    with np.errstate(all="ignore"):
        c1, c2, c3 = (c[:, 1:] / np.abs(c[:, 1:]).max(axis=1, keepdims=True)).T
        q = -(c2 + np.copysign(np.sqrt(c2 * c2 - 3 * c1 * c3), c2))  # roots of g' without cancellation
        u, s = _break_points(g, [q / (3 * c3), c1 / q, np.ones(len(c))])
    values = cubic(c[:, None], s).ravel()
    turns = _turning_points(values, 2 * noise)
    return np.stack([u[turns], values[turns]], axis=1)


def _break_points(g: Cubics, candidates: list[Floats]) -> tuple[Floats, Floats]:
    """The start of each inner row and the candidates s inside it, in order: flat u, and s by row."""
    s = np.stack([np.zeros_like(candidates[0]), *candidates], axis=1)
    s = np.sort(np.where((s > 0) & (s <= 1), s, 0.0), axis=1)
    rows = np.arange(1, len(s) + 1)[:, None]
    return (g.lower + (rows + s) * g.spacing).ravel(), s


def _turning_points(values: Floats, tolerance: float) -> Integers:
    """Indices of the peaks and troughs that stand out by more than `tolerance` on both sides."""
    moves = np.flatnonzero(np.diff(values))
    rising = values[moves + 1] > values[moves]
    candidates = [*moves[1:][rising[1:] != rising[:-1]].tolist(), len(values) - 1]
    turns = []
    lowest = highest = direction = 0
    for i in candidates:
        lowest = i if values[i] < values[lowest] else lowest
        highest = i if values[i] > values[highest] else highest
        if direction <= 0 and values[i] > values[lowest] + tolerance:
            if direction:
                turns.append(lowest)
            direction, highest = 1, i
        elif direction >= 0 and values[i] < values[highest] - tolerance:
            if direction:
                turns.append(highest)
            direction, lowest = -1, i
    return np.array(turns, dtype=np.intp)
