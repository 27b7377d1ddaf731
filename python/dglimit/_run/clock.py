"""Choosing time steps, and taking them."""

from __future__ import annotations

import contextlib
import math
import time
from collections.abc import Iterator

import numpy as np

from .. import _core
from .._base import DGLimitError, Floats
from .flux import Range, hull
from .model import Limits, Model
from .progress import Progress

_ROUND_OFF = 1e-12
_CAUTION = 0.97  # leaves a changing velocity room to grow within the step
# A step much longer than the last could pass over a gust that is calm at every stage time.
_TRUSTED_GROWTH = 2.0
_PROBES = tuple((np.arange(1, 8) * 0.6180339887) % 1)
_STEPS_WITHOUT_FLOW = 100  # for a source that depends on time, where nothing else limits the step


class Clock:
    def __init__(self, model: Model, dt: float | None, max_steps: int) -> None:
        self._model = model
        self._dt = dt
        self._max_steps = max_steps
        self.stage_times = _core.stage_times()[model.integrator]
        self.seconds = 0.0
        self.last_dt = 0.0
        if dt is not None:
            self._require_bounded(dt, model.limits(0.0), 0.0)

    def advance(self, t_end: float, dt: float | None = None) -> None:
        model, stepper = self._model, self._model.stepper
        model.flow.require_data_until(t_end)
        start, budget = stepper.t, stepper.steps + self._max_steps
        with self.running(), Progress(model.part.team, f"t → {t_end:.6g}") as progress:
            while stepper.t < t_end:
                taken = self._burst(t_end, dt or self._dt, progress.burst, budget, t_end - start)
                progress.update(taken, (stepper.t - start) / (t_end - start))

    def step(self) -> None:
        stepper = self._model.stepper
        self._model.flow.require_data_until(math.nextafter(stepper.t, math.inf))
        with self.running():
            self._burst(math.inf, self._dt, 1, math.inf, math.inf)

    @contextlib.contextmanager
    def running(self) -> Iterator[None]:
        """Times the steps. The callback is set only meanwhile, since it would keep the model alive."""
        model, started = self._model, time.perf_counter()
        model.stepper.before_stage = model.before_stage if model.changes_within_steps else None
        try:
            yield
        finally:
            model.stepper.before_stage = None
            self.seconds += time.perf_counter() - started

    def require_finite(self, when: str) -> None:
        part, cell = self._model.part, self._model.stepper.first_bad_cell()
        finite, where = part.team.least(cell < 0, part.describe(cell) if cell >= 0 else "")
        if not finite:
            raise DGLimitError(
                f"The solution turned NaN or infinite {when}, in {where}. Use a smaller dt or a scheme with "
                "limiters, and check that the source and the velocity's divergence let it stay finite."
            )

    def _burst(self, t_end: float, fixed: float | None, steps: int, budget: float, span: float) -> int:
        model, stepper = self._model, self._model.stepper
        t, before = stepper.t, stepper.steps
        stop = min(t_end, model.flow.horizon(t))
        if model.changes_within_steps or model.range_can_grow:
            dt, steps = self._step_that_follows_changes(t, stop - t, fixed, span), 1
        else:
            dt = fixed or model.limits(t).automatic
            self._require_bounded(min(dt, stop - t), model.limits(t), t)
        if math.isinf(min(dt, stop)):
            raise DGLimitError("Nothing moves, so nothing sets a time step. Give dt, or call advance(t).")
        if math.isfinite(t_end) and t + dt < stop:
            # Steps that piling cuts short lengthen fast, as the range grows.
            is_brief = fixed is None and dt >= model.longest_piling_step(t)
            usual = min(model.limits(t).automatic, t_end - t) if is_brief else dt
            self._require_few_enough(t_end - t, usual, budget - before, fixed)
        model.prepare(t)
        with model.part.team.exchanging():
            stepper.advance(stop, dt, steps)
        self.last_dt = dt
        self.require_finite(f"between t = {t:.9g} and {stepper.t:.9g}")
        return stepper.steps - before

    def _step_that_follows_changes(
        self, t: float, remaining: float, fixed: float | None, span: float
    ) -> float:
        """One that suits the velocity and the wave speeds at each of its stages."""
        model = self._model
        averages = model.averages() if model.source or model.range_can_grow else {}
        if model.flux is not None and averages:
            model.flux.cover(hull(*map(model.part.range_of, averages.values())))
        covered = model.flux.range if model.flux else None
        dt = fixed or model.limits(t).automatic * (_CAUTION if model.flow.changes_within_steps else 1)
        if fixed is None:
            dt = min(dt, model.longest_piling_step(t))
        if fixed is None and model.source is not None and model.source.varies:
            dt = min(
                dt if math.isfinite(dt) else span / _STEPS_WITHOUT_FLOW,
                model.source.longest_step(t, averages),
            )
        if math.isinf(min(dt, remaining)) and not model.flow.changes_within_steps:
            return dt
        dt = min(dt, remaining) if math.isfinite(min(dt, remaining)) else 1.0
        while True:
            probes = _PROBES if fixed is None and dt > _TRUSTED_GROWTH * self.last_dt else ()
            times = [t + fraction * dt for fraction in (*probes, *self.stage_times)]
            if model.flux is not None and covered is not None:
                model.flux.set_range(covered)
                self._cover_step(times, dt, averages)
            limits = [model.limits(time) for time in (times if model.flow.changes_within_steps else [t])]
            if fixed is not None:
                self._require_bounded(dt, min(limits, key=lambda found: found.bounded), t)
                return dt
            allowed = min(limits).automatic
            if dt <= allowed:
                return dt
            dt = max(_CAUTION * allowed, dt / 4)

    def _cover_step(self, times: list[float], dt: float, averages: dict[str, Floats]) -> None:
        """Widen the flux's tables to the values that the boundary and the source will bring."""
        model = self._model
        assert model.flux is not None
        if model.boundary.depends_on_time:
            model.flux.cover(
                hull(model.flux.range, *(r for time in times for r in model.boundary.ranges(time)))
            )
        if model.source is not None:
            expected: list[Range] = [
                model.part.range_of(u + dt * rates.get(name, 0.0))
                for rates in [model.source.rates(time, averages) for time in (times[0], times[-1])]
                for name, u in averages.items()
            ]
            with contextlib.suppress(DGLimitError):  # the guess may overshoot where the flux is defined
                model.flux.cover(hull(model.flux.range, *expected))

    def _require_bounded(self, dt: float, limits: Limits, t: float) -> None:
        if dt > limits.bounded * (1 + _ROUND_OFF):
            raise DGLimitError(
                f"dt = {dt:.6g} is too large to keep the bounds at t = {t:.6g}. The largest that would do is "
                f"{_rounded_down(limits.bounded)}, and {_rounded_down(limits.automatic)} is also stable. "
                "Leave dt out to have it chosen."
            )

    def _require_few_enough(self, remaining: float, dt: float, allowed: float, fixed: float | None) -> None:
        t = self._model.stepper.t
        if remaining > dt * allowed * (1 + 1e-9) or t + dt == t:
            limits = self._model.limits(t)
            by_cell = f"set by {limits.where}" if dt > 0.2 * limits.automatic else "set by the source"
            raise DGLimitError(
                f"This run would take about {remaining / dt:.3g} more steps of {dt:.3g} "
                f"({'the given dt' if fixed else by_cell}), over the limit of {self._max_steps:,}. Check the "
                "units of time and velocity, coarsen the smallest cells, or raise max_steps."
            )


def _rounded_down(step: float) -> str:
    """Six digits that are themselves an allowed step."""
    text = f"{step:.6g}"
    return text if float(text) <= step * (1 + _ROUND_OFF) else f"{step * (1 - 5e-6):.6g}"
