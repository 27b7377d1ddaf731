"""A slope limiter that is written in Python."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from typing import Any

import numpy as np

from .._base import DGLimitError, Floats, finite_array, read_only
from .._geometry import with_inflow
from .._parallel.part import Part
from .steppers import to_gradients, to_slopes


class SlopeRule:
    def __init__(self, function: Callable[..., Any], part: Part) -> None:
        if part.team.size > 1:
            raise DGLimitError(
                "A slope_limiter is given the whole mesh, and under MPI each rank holds a part. Leave comm "
                "out, or take a scheme's own limiter."
            )
        self._function, self._part = function, part

    def __call__(self, averages: Floats, outside: Floats, slopes: Floats) -> Floats:
        """As the stepper asks."""
        gradients = to_gradients(self._part, slopes.reshape(self._part.size, -1))
        return to_slopes(self._part, self.gradients(averages, gradients, outside))

    def gradients(self, averages: Floats, given: Floats, outside: Floats | None = None) -> Floats:
        if not (np.isfinite(averages).all() and np.isfinite(given).all()):
            return given  # the run has blown up, and will say so
        mesh = self._part.domain
        shape, averages = (*mesh.shape, mesh.dim), read_only(averages.reshape(mesh.shape))
        with contextlib.nullcontext() if outside is None else with_inflow(averages, outside):
            result = self._function(mesh, averages, given.reshape(shape))
        if result is None:
            raise DGLimitError("The slope_limiter returned None. It must return the gradients to use.")
        limited = finite_array(result, "The slope_limiter's result")
        if limited.shape != shape:
            raise DGLimitError(
                f"The slope_limiter returned shape {limited.shape}, but the gradients have shape {shape}. "
                "Return them with the axis last, as in factors[..., None] * gradients."
            )
        return limited.reshape(given.shape).copy()
