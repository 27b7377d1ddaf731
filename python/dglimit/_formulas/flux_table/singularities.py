"""Telling a jump or an infinite slope, which no time step can follow, from a harmless kink."""

from __future__ import annotations

import numpy as np

from ..._base import DGLimitError, Floats
from ..state import StateFunction
from .cubics import SAMPLES_PER_ROW, round_off

_SUSPECTS = 8
_ZOOMS = 5


def require_bounded_speed(g: StateFunction, u: Floats, samples: Floats, misfit: Floats) -> None:
    """Zoom in on the rows that fit worst, and refuse the flux if its slope keeps growing there."""
    # Steps below this are the noise of the function itself, which may compute in single precision.
    noise = max(100 * round_off(u, samples), 30 * float(np.quantile(np.abs(np.diff(samples, 4)), 0.9)))
    steepest = np.abs(np.diff(samples)).max() * (len(u) - 1) / (u[-1] - u[0])
    for row in np.argsort(-misfit)[:_SUSPECTS]:
        window = slice(max(row - 1, 0) * SAMPLES_PER_ROW, (row + 2) * SAMPLES_PER_ROW + 1)
        points, values = u[window], samples[window]
        speeds = []
        for _ in range(_ZOOMS + 1):
            steps = np.diff(values)
            spacing = (points[-1] - points[0]) / len(steps)
            if np.abs(steps).max() < noise or spacing < 100 * np.spacing(np.abs(points).max()):
                break
            speeds.append(np.abs(steps).max() / spacing)
            odd = int(np.abs(steps - np.median(steps)).argmax())
            points = np.linspace(points[max(odd - 1, 0)], points[min(odd + 2, len(steps))], 49)
            values = g(points)
        if len(speeds) > 1 and speeds[-1] > 1.5 * steepest and speeds[-1] > 1.05 * speeds[-2]:
            digits = 6 - int(np.floor(np.log10(u[-1] - u[0])))
            raise DGLimitError(
                f"The flux has a jump or an unbounded wave speed f'(u) near u = "
                f"{round(float(points[24]), digits) + 0.0:.9g}, so no time step is small enough. "
                "Make it continuous with a finite slope there, or keep the data away from that value."
            )
