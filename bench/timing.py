"""Timing on a noisy machine: the contenders take turns, and each keeps its best."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import dglimit as dg

from .options import Options
from .results import Figure

Timer = Callable[[], float]

_CELL_STEPS_PER_TURN = 3_000_000


def best_of(timers: Mapping[str, Timer], repeats: int, unit: str) -> list[Figure]:
    turns = [[timer() for timer in timers.values()] for _ in range(repeats)]
    return [Figure(name, min(values), unit) for name, *values in zip(timers, *turns, strict=True)]


def stage_costs(timers: Mapping[str, Timer], options: Options) -> list[Figure]:
    """Turns at stages are short, so they get more repeats than whole runs do."""
    return best_of(timers, 3 * options.repeats, "ns")


def steps_per_turn(cells: int) -> int:
    return min(max(_CELL_STEPS_PER_TURN // cells, 3), 50)


class StageTimer:
    """Each call advances a run, and returns the time loop's nanoseconds per cell and stage.

    That includes the work done once a step, such as slope limiting. A call covers `span` of time, or by
    default a few dozen steps.
    """

    def __init__(
        self, problem: dg.Problem, scheme: dg.Scheme | str = "dc", span: float | None = None, **settings: Any
    ) -> None:
        self.solver = dg.Solver(problem, scheme, **{"threads": 1, **settings})
        self.solver.step()  # allocates the stages' fields
        self._cells = problem.mesh.n_cells
        self._span = span or self.solver.t * steps_per_turn(self._cells)
        self._stages_per_step = self.solver._clock.stages_per_step

    def __call__(self) -> float:
        # These are the report's own figures, without its copy of the state.
        clock, stepper = self.solver._clock, self.solver._model.stepper
        seconds, steps = clock.seconds, stepper.steps
        self.solver.advance(self.solver.t + self._span)
        return (
            1e9 * (clock.seconds - seconds) / ((stepper.steps - steps) * self._stages_per_step * self._cells)
        )


def whole_run_timer(case: dg.cases.Case) -> Timer:
    """Nanoseconds per cell and stage, over all of a standard case."""

    def timer() -> float:
        report = dg.solve(case.problem, case.t_end, threads=1).report
        return 1e9 * report.seconds / (report.stages * report.cells)

    return timer
