"""The account of mass and entropy, from which snapshots and their reports are made."""

from __future__ import annotations

import contextlib
import math
from typing import NamedTuple

import numpy as np

from .. import _core
from .._base import DGLimitError, Floats
from .._formulas.flux_table import entropy_of
from .._inputs.flow import VolumeFlow
from .clock import Clock
from .local_steps import obstacle
from .model import Model
from .report import Report, added
from .solution import TracerState
from .steppers import to_gradients


class Totals(NamedTuple):
    mass: float
    absolute_mass: float
    entropy: float


class Budget(NamedTuple):
    """So far."""

    outflow: float
    outflows: dict[str, float]  # the same, by boundary and well
    supplied: float


class Ledger:
    def __init__(self, model: Model, clock: Clock) -> None:
        self._model = model
        self._clock = clock
        self.initial = [self._totals(model.averages(number)) for number in range(len(model.names))]
        self._earlier = [Budget(0.0, {}, 0.0)] * len(model.names)  # than the stepper's count
        self._gain = 0, 1.0  # how old the run was when that of local steps was last worked out, and its value
        count = len(model.boundary.walls)
        # A rank without cells has no names of its own.
        named = {
            name: model.boundary.named.get(name, np.arange(0)) for name in model.part.posed_on.boundary_names
        }
        unnamed = np.setdiff1d(np.arange(count), np.concatenate([model.boundary.closed, *named.values()]))
        if model.part.team.max(len(unnamed)):
            named["default"] = unnamed
        wells = np.array(model.problem._well_names)
        self._places = named | {name: count + np.flatnonzero(wells == name) for name in wells.tolist()}

    def budget(self, tracer: int) -> Budget:
        team, earlier = self._model.part.team, self._earlier[tracer]
        outflows, supplied = self._model.stepper.get_budget(tracer)
        own = [outflows.sum(), supplied, *(outflows[places].sum() for places in self._places.values())]
        outflow, supplied, *named = team.broadcast(np.sum(team.gather(own), axis=0).tolist())
        by_name = added([dict(zip(self._places, named, strict=True)), earlier.outflows])
        return Budget(earlier.outflow + outflow, by_name, supplied)

    def restart(self, tracer: int, initial: Totals, budget: Budget) -> None:
        self.initial[tracer], self._earlier[tracer] = initial, budget
        self._model.stepper.restart_budget(
            tracer, budget.supplied if self._model.part.team.rank == 0 else 0.0
        )

    def snapshot(self, convergence: tuple[bool, float] | None = None) -> dict[str, TracerState]:
        model, tracers = self._model, {}
        model.warn_of_drift()
        if convergence is None:
            self._review_gain()
        capacity = model.capacity
        water = model.wet_cells(capacity)
        for number, name in enumerate(model.names):
            report = self._report(number, model.averages(number), convergence)  # first, to save memory
            averages, moments = model.state(number)
            gradients, second = np.hsplit(to_gradients(model.part, moments), [model.part.dim])
            if model.stepper.steps:
                gradients = self._as_limited(averages, gradients)
            tracers[name] = TracerState(
                averages, gradients, report, second if model.scheme.degree == 2 else None, water, capacity
            )
        return tracers

    def _as_limited(self, averages: Floats, gradients: Floats) -> Floats:
        """These limiters act before a stage, so the last stage's slopes have not met them."""
        model = self._model
        if model.slope_rule:
            return model.slope_rule.gradients(averages, gradients)
        return model.steppers.gradients(averages, gradients) if model.scheme.name == "sc" else gradients

    def _review_gain(self) -> None:
        """It costs a few steps, so it is worked out again only when the run has doubled in length."""
        model, age = self._model, self._model.stepper.steps.bit_length()
        if age != self._gain[0] and not (model.has_levels or obstacle(model.problem, model.scheme)):
            with contextlib.suppress(_core.Fault):  # a velocity need not be finite where a run ends
                self._gain = age, model.clock.local_gain(model.stepper.t)

    def _totals(self, averages: Floats) -> Totals:
        model = self._model
        capacity = 1.0 if (present := model.capacity) is None else present
        try:
            entropy = entropy_of(model.scheme.entropy.eta, averages)
        except DGLimitError:  # the user's η need not be defined beyond the bounds
            entropy = np.full_like(averages, math.nan)
        return Totals(*(model.part.integral(capacity * u) for u in (averages, np.abs(averages), entropy)))

    def _report(self, tracer: int, averages: Floats, convergence: tuple[bool, float] | None) -> Report:
        model, start, now = self._model, self.initial[tracer], self._totals(averages)
        outflow, outflows, supplied = self.budget(tracer)
        scale = max(start.absolute_mass, now.absolute_mass, abs(outflow), abs(supplied)) or 1.0
        error = (now.mass - start.mass + outflow - supplied) / scale
        minimum, maximum = model.range_of(averages)
        stepper = model.stepper
        return Report(
            scheme=model.scheme._label,
            integrator=model.integrator,
            cells=model.part.posed_on.n_cells,
            threads=int(model.part.team.max(model.threads)),
            t=model.stepper.t,
            steps=model.stepper.steps,
            stages=model.stepper.steps * self._clock.stages_per_step,
            seconds=model.part.team.max(self._clock.seconds),
            minimum=minimum,
            maximum=maximum,
            initial_mass=start.mass,
            mass=now.mass,
            outflow=None if convergence else outflow,
            supplied=None if convergence else supplied,
            mass_error=None if convergence else error,
            entropy_change=now.entropy - start.entropy,
            converged=convergence[0] if convergence else None,
            residual=convergence[1] if convergence else None,
            uncompiled=tuple(f"{f.what}: {f.uncompiled}" for f in model.forcings if f.uncompiled),
            outflows=None if convergence else outflows,
            _levels=stepper.most_levels_used
            if model.has_levels and isinstance(stepper, _core.RungeKutta)
            else 0,
            flux_correction=model.flow.correction if isinstance(model.flow, VolumeFlow) else None,
            _local_gain=self._gain[1],
            _advective=model.stepper.law.advective and not model.is_consistent,
        )
