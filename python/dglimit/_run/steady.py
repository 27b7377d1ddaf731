"""Marching to a steady state, with each cell's own pseudo-time step."""

from __future__ import annotations

import math

import numpy as np

from .. import _core
from .._base import DGLimitError
from .._inputs.flux import Range, hull
from .clock import Clock
from .model import Model
from .progress import Progress

_STEPS_BETWEEN_REVIEWS = 16
# A cell in almost still water would otherwise take steps so long that its neighbours cannot follow.
_LONGEST_CROSSING = 0.1  # of the time that the fastest wave takes to cross the domain
_ROUND_OFF = 1e-15  # of a residual
_STIFFNESS = (16.0, 1e4)  # the range for that of a step's diffusion, which should reach across the domain


def march(model: Model, clock: Clock, tol: float, max_steps: int) -> tuple[bool, float]:
    """Returns whether it converged, and the residual.

    The residual is the paper's: the L1 norm of the first stage's change in the averages. It is divided by
    the domain's volume and the range of the data, so that it has no units.
    """
    if model.scheme._sweeps:
        raise DGLimitError(
            "'dc-split' has no steady state, since its axes take turns. Use 'dc-m', or run to a given time."
        )
    if model.is_consistent:
        raise DGLimitError(
            'A steady state needs a capacity that stays as it is. Use form="conservative" or "advective", '
            "and a capacity without t."
        )
    if model.depends_on_time:
        raise DGLimitError(
            "A steady state needs a velocity, boundary values, wells, a diffusivity and a source that do "
            "not depend on t. Use solve."
        )
    volume = model.part.integral(1.0)
    residual, first, settled, ranges = math.inf, 0.0, 0, model.data_ranges
    diffusing = [model.names.index(name) for name in model.problem._diffusivity_by_tracer]
    turnovers = np.zeros(len(diffusing))
    with clock.running(), Progress(model.part.team, "steady state") as progress:
        can_grow = model.problem.source is not None or model.problem.wells or model.clock.range_can_grow()
        for step in range(max_steps):
            is_due = step % _STEPS_BETWEEN_REVIEWS == 0 or settled > 0
            if step == 0 or (can_grow and (is_due or _outgrows_tables(model))):
                ranges = _review(model)
            for tracer in diffusing:
                model.stepper.restart_budget(tracer, 0.0)
            with model.part.team.exchanging():
                changes = model.clock.relax()
            if not all(map(math.isfinite, changes)):
                clock.require_finite(f"in pseudo-time step {step + 1}")
            scales = [volume * max(hi - lo, 1e-3 * abs(hi)) or math.ulp(0) for lo, hi in ranges]
            residual = max(change / scale for change, scale in zip(changes, scales, strict=True))
            # Beside a fast diffusion, a slow one hardly moves the averages, though its fluxes do not balance.
            if diffusing and (step == 0 or _ROUND_OFF < residual < tol):
                gains, present = np.array([_balance(model, tracer) for tracer in diffusing]).T
                turnovers = np.maximum(turnovers, present)
                residual = max(
                    residual, float(np.max(gains / (turnovers + math.ulp(0)))) ** 2 if step else 0.0
                )
            # The averages can rest for one step while the slopes are still moving.
            settled = settled + 1 if residual < tol else 0
            if settled == 2:
                break
            first = max(first, min(residual, 1.0))
            progress.update(
                1, math.log(first / residual) / math.log(first / tol) if first > residual > tol else 0
            )
    return settled == 2, residual


def _balance(model: Model, tracer: int) -> tuple[float, float]:
    """The mass per time that the last step has left unbalanced, and all that has gone in or out."""
    part, outflows = model.part, model.stepper.get_budget(tracer)[0]
    supply = model.source_rates(0.0)[tracer] * (1.0 if model.capacity is None else model.capacity)
    gain = part.integral(supply) - part.team.sum(float(outflows.sum()))
    return abs(gain), part.integral(np.abs(supply)) + part.team.sum(float(np.abs(outflows).sum()))


def _present_ranges(model: Model) -> list[Range]:
    return [model.stepper.range(tracer) for tracer in range(len(model.names))]


def _outgrows_tables(model: Model) -> bool:
    return model.flux is not None and hull(model.flux.range, *_present_ranges(model)) != model.flux.range


def _review(model: Model) -> list[Range]:
    """Set the cells' steps for the present state, and return each tracer's range."""
    ranges = [hull(*pair) for pair in zip(_present_ranges(model), model.data_ranges, strict=True)]
    if model.flux is not None:
        known = model.flux.range
        model.flux.cover(hull(*ranges))
        if model.flux.range != known:
            model.load_flux()
    capacity = 1.0 if model.capacity is None else model.capacity
    steps = np.empty(model.part.size)
    speed = model.limits(0.0, steps).speed
    steps = np.minimum(steps, model.clock.longest_piling_step(0.0))
    with np.errstate(over="ignore", divide="ignore"):
        steps = np.minimum(steps, _LONGEST_CROSSING * model.extent / np.float64(speed) * capacity)
        if model.flux is not None and model.problem.source is not None:
            # The wave speeds say nothing of values far beyond the tables.
            steps = np.minimum(steps, 0.5 * model.flux.width / np.abs(model.source_rates(0.0)).max(axis=0))
    if not speed and math.isfinite(time := model.time_to_react(0.0)):
        steps = np.minimum(steps, time)
    cells_across = model.part.domain.n_cells ** (1 / model.part.dim)
    with model.part.team.exchanging():
        model.clock.fit_to_diffusion(min(max(cells_across**2 / 4, _STIFFNESS[0]), _STIFFNESS[1]), steps)
    assert isinstance(model.stepper, _core.RungeKutta)
    model.stepper.set_pseudo_steps(np.where(np.isfinite(steps), steps, capacity))
    return ranges
