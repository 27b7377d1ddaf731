"""Setting the compiled clock going, a burst at a time, and putting its refusals into words."""

from __future__ import annotations

import contextlib
import math
import time
from collections.abc import Iterator
from typing import NoReturn

import numpy as np

from .. import _core
from .._base import DGLimitError, warn
from .._geometry import Sphere
from .._inputs.survey import Span
from .model import Model
from .progress import Progress

_ROUND_OFF = 1e-12
_REACTED_IN_A_STEP = 0.1  # of a tracer, where nothing else sets a single step


class Clock:
    def __init__(self, model: Model, dt: float | None, max_steps: int) -> None:
        self._model, self._core = model, model.clock
        self._dt = dt
        self._max_steps = max_steps
        self.stages_per_step = (
            model.part.dim + isinstance(model.part.domain, Sphere)
            if model.scheme._sweeps
            else len(_core.stage_times()[model.integrator])
        )
        self.seconds = 0.0
        self._has_warned = False
        self._may_lose_load = model.is_consistent and bool(model.problem.wells)
        with self._explaining(math.inf, dt):
            model.follow(Span(0.0, 0.0))
            self._core.prepare(0.0)
        model.warn_of_divergence()
        if dt is not None and not model.has_levels and dt > model.limits(0.0).bounded * (1 + _ROUND_OFF):
            self._refuse_length(dt, 0.0)

    def advance(self, t_end: float, dt: float | None = None) -> None:
        """`dt` is for a single step of the caller's."""
        model, stepper = self._model, self._model.stepper
        model.flow.require_data_until(t_end)
        span = Span(stepper.t, t_end, self._core.last_step, is_one_step=dt is not None)
        start, dt = stepper.t, dt or self._dt
        if start == t_end:
            return
        with self.running(t_end, dt), Progress(model.part.team, f"t → {t_end:.6g}") as progress:
            model.follow(span, self._max_steps)
            while stepper.t < t_end:
                # A capacity is compared with its function on the way, since a tide may end where it began.
                check = 1 << stepper.steps.bit_length() if model.may_drift else math.inf
                taken = self._burst(t_end, dt, int(min(progress.burst, check - stepper.steps)))
                if stepper.steps == check:
                    model.warn_of_drift()
                progress.update(taken, (stepper.t - start) / (t_end - start))

    def step(self) -> None:
        model, t = self._model, self._model.stepper.t
        model.flow.require_data_until(math.nextafter(t, math.inf))
        with self.running(math.inf, self._dt):
            last = self._core.last_step
            model.follow(Span(t, t + (self._dt or last), last, is_one_step=True))
            dt = self._dt or self._longest_single_step(t)
            if not self._dt and dt > last:
                model.follow(Span(t, t + dt, last, is_one_step=True))
            self._burst(math.inf if self._dt or not model.forcings else t + dt, self._dt, 1)
            self._core.settle()

    def prepare_step(self) -> float:
        """Load the present data, and return the length of a step that would suit them."""
        model, t = self._model, self._model.stepper.t
        with self._explaining(math.inf, self._dt):
            model.follow(Span(t, t))
            usual = min(self._core.courant * model.limits(t).automatic, self._core.longest_step)
            self._core.prepare(t)
        return (None if model.has_levels else self._dt) or (usual if math.isfinite(usual) else 1.0)

    def settle(self) -> None:
        """Finish the reactions of a run that was interrupted."""
        with self._explaining(math.inf, None):
            self._core.settle()

    @contextlib.contextmanager
    def running(self, t_end: float = math.inf, given: float | None = None) -> Iterator[None]:
        """Times the steps."""
        started = time.perf_counter()
        try:
            with self._explaining(t_end, given):
                self._core.settle()
                yield
        finally:
            self.seconds += time.perf_counter() - started

    def require_finite(self, when: str) -> None:
        if where := self._place_of(self._model.stepper.first_bad_cell()):
            raise DGLimitError(
                f"The solution turned NaN or infinite {when}, in {where}. Use a smaller dt or a scheme with "
                "limiters, and check that the source and the velocity's divergence let it stay finite."
            )

    def _burst(self, t_end: float, given: float | None, steps: int) -> int:
        model, stepper = self._model, self._model.stepper
        t, before = stepper.t, stepper.steps
        model.follow_flow(t)
        with model.part.team.exchanging():
            self._core.advance(min(t_end, model.flow.horizon(t)), given or 0.0, steps)
        self.require_finite(f"between t = {t:.9g} and {stepper.t:.9g}")
        model.warn_of_divergence()
        if self._may_lose_load and model.part.team.max(self._core.loses_load):
            self._may_lose_load = False
            if model.part.team.rank == 0:
                warn(
                    f"By t = {stepper.t:.9g}, a well has had a load while its cell was dry, and that mass "
                    "has not entered. Give the well a flow and a value, or move it to a cell that stays wet."
                )
        if self._core.passed_event is not None and not self._has_warned:
            self._has_warned = True
            if model.part.team.rank == 0:
                warn(
                    f"The step of dt = {given:.6g} from t = {self._core.passed_event:.9g} passes over a "
                    "change in the velocity, the boundary values, a source or a well. Leave dt out, or "
                    "give max_dt."
                )
        return stepper.steps - before

    def _longest_single_step(self, t: float) -> float:
        model, last = self._model, self._core.last_step
        usual = self._core.usual_step()
        dt = min(usual, model.flow.horizon(t) - t)
        if math.isinf(usual):
            dt = min(dt, _REACTED_IN_A_STEP * model.time_to_react(t))
        # With no end to aim for, calm data is looked at no further ahead than the run is old.
        is_open_ended = math.isinf(usual) or (t > 0 and not model.flow.is_steady)
        if model.depends_on_time and is_open_ended and math.isinf(model.flow.horizon(t)):
            dt = min(dt, max(t, 4 * last) or 1.0)
        if math.isinf(dt):
            raise DGLimitError("Nothing moves, so nothing sets a time step. Give dt, or call advance(t).")
        return dt

    @contextlib.contextmanager
    def _explaining(self, t_end: float, given: float | None) -> Iterator[None]:
        try:
            yield
            return
        except _core.Fault as fault:
            kind, t, dt, cell = fault.args
        if kind == "too long":
            self._refuse_length(dt, t)
        if kind == "too long for levels":
            raise DGLimitError(
                f"dt = {dt:.6g} is too large for local steps at t = {t:.6g}: {self._model.limits(t).where} "
                "would need tens of thousands within it, or the flow's divergence changes too much. "
                "Leave dt out."
            )
        if kind == "too many":
            self._refuse_number(dt, t, t_end, given)
        place = self._place_of(cell) or "a cell"
        for forcing in self._model.forcings:
            forcing.explain(t)
        self._model.part.team.check()
        if kind == "reaction":
            raise DGLimitError(
                f"The source gives NaN or grows without bound in {place}, soon after t = {t:.9g}. Make it "
                "finite for all values that the tracers reach."
            )
        if kind == "indefinite":
            raise DGLimitError(
                f"The diffusivity has a negative eigenvalue in {place} at t = {t:.9g}. Make all 0 or more."
            )
        names = " or ".join(dict.fromkeys(forcing.what[4:] for forcing in self._model.forcings))
        raise DGLimitError(f"The {names} gives NaN or an infinite value at t = {t:.9g}. Make it finite.")

    def _place_of(self, cell: int) -> str:
        """Of any rank's cell that is not -1."""
        part = self._model.part
        return part.team.least(cell < 0, part.describe(cell) if cell >= 0 else "")[1]

    def _refuse_length(self, dt: float, t: float) -> NoReturn:
        limits = self._model.limits(t)
        merit = "usual" if self._model.scheme._sweeps else "also stable"
        raise DGLimitError(
            f"dt = {dt:.6g} is too large to keep the bounds at t = {t:.6g}. The largest that would do is "
            f"{_rounded_down(limits.bounded)}, and {_rounded_down(limits.automatic)} is {merit}. "
            "Leave dt out to have it chosen."
        )

    def _refuse_number(self, dt: float, t: float, t_end: float, given: float | None) -> NoReturn:
        limits = self._model.limits(t)
        remedy = "Check the units of time and velocity, coarsen the smallest cells"
        if given or dt == self._core.longest_step:
            cause, remedy = "the given dt" if given else "the given max_dt", "Lengthen it"
        elif dt > 0.2 * self._core.courant * limits.automatic or not (others := self._other_limits()):
            cause = f"set by {limits.where}"
        else:
            cause, remedy = f"set by {' or by '.join(others)}", "Check the units of time and of the data"
        if self._core.courant < 1:
            cause += f", times cfl = {self._core.courant:g}"
        with np.errstate(all="ignore"):
            count = np.ceil(np.float64(t_end - t) / dt)
        raise DGLimitError(
            f"This run would take about {count:.3g} more steps of {dt:.3g} ({cause}), over the limit of "
            f"{self._max_steps:,}. {remedy}, or raise max_steps."
        )

    def _other_limits(self) -> list[str]:
        """What this problem has that can make a step far shorter than the flow does."""
        model = self._model
        found = [f"how fast the {forcing.what[4:]} changes" for forcing in model.forcings]
        found += ["diffusion"] * bool(model.problem._diffusivity_by_tracer)
        piles_up = model.flux is not None and math.isfinite(self._core.longest_piling_step(model.stepper.t))
        return list(dict.fromkeys(found)) + ["how fast the flow piles the tracer up"] * piles_up


def _rounded_down(step: float) -> str:
    """Six digits that are themselves an allowed step."""
    text = f"{step:.6g}"
    return text if float(text) <= step * (1 + _ROUND_OFF) else f"{step * (1 - 5e-6):.6g}"
