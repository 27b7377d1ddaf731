"""Marching to a steady state, with each cell's own pseudo-time step."""

from __future__ import annotations

import math

import numpy as np

from .._base import DGLimitError
from .clock import Clock
from .flux import hull
from .model import Model
from .progress import Progress

_STEPS_BETWEEN_REVIEWS = 16
# A cell in almost still water would otherwise take steps so long that its neighbours cannot follow.
_LONGEST_CROSSING = 0.1  # of the time that the fastest wave takes to cross the domain


def march(model: Model, clock: Clock, tol: float, max_steps: int) -> tuple[bool, float]:
    """Returns whether it converged, and the residual.

    The residual is the paper's: the L1 norm of the first stage's change in the averages. It is divided by
    the domain's volume and the range of the data, so that it has no units.
    """
    if model.flow.changes_within_steps or model.boundary.depends_on_time or len(model.flow.keys(0.0)) > 1:
        raise DGLimitError(
            "A steady state needs a velocity and boundary values that do not depend on t. Use solve."
        )
    volume = model.part.integral(1.0)
    residual, first, settled, ranges = math.inf, 0.0, 0, model.data_ranges
    with clock.running(), Progress(model.part.team, "steady state") as progress:
        for step in range(max_steps):
            if step == 0 or (step % _STEPS_BETWEEN_REVIEWS == 0 and (model.source or model.range_can_grow)):
                ranges = _review(model)
            with model.part.team.exchanging():
                changes = model.stepper.relax(1.0)
            if not all(map(math.isfinite, changes)):
                clock.require_finite(f"in pseudo-time step {step + 1}")
            scales = [volume * max(hi - lo, 1e-3 * abs(hi)) or math.ulp(0) for lo, hi in ranges]
            residual = max(change / scale for change, scale in zip(changes, scales, strict=True))
            # The averages can rest for one step while the slopes are still moving.
            settled = settled + 1 if residual < tol else 0
            if settled == 2:
                break
            first = max(first, min(residual, 1.0))
            progress.update(
                1, math.log(first / residual) / math.log(first / tol) if first > residual > tol else 0
            )
    return settled == 2, residual


def _review(model: Model) -> list[tuple[float, float]]:
    """Set the cells' steps for the present state, and return each tracer's range."""
    averages = model.averages()
    now = map(model.part.range_of, averages.values())
    ranges = [hull(*pair) for pair in zip(now, model.data_ranges, strict=True)]
    if model.flux is not None:
        model.flux.cover(hull(*ranges))
    capacity = 1.0 if model.capacity is None else model.capacity
    longest = _LONGEST_CROSSING * model.extent / (model.limits(0.0).speed or math.ulp(0))
    steps = np.minimum(model.local_steps(0.0, model.integrator), model.longest_piling_step(0.0))
    if model.source is not None:
        steps = np.minimum(steps, model.source.longest_step(0.0, averages))
    with np.errstate(over="ignore"):
        steps = np.minimum(steps, longest * capacity)
    model.stepper.set_local_steps(np.where(np.isfinite(steps), steps, capacity))
    model.prepare(0.0)
    return ranges
