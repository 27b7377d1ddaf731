"""A run that the caller drives."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import Any, NoReturn

from .. import _core
from .._base import DGLimitError, PathLike, finite_number, known_name, positive_integer, positive_number
from .._parallel.grid_part import RowsPart
from .._parallel.part import Part
from .._parallel.sharing import part_of, team_of
from .._problem import Problem, Scheme, VolumeRecords
from . import local_steps as levels
from . import restart, steady
from .clock import Clock
from .ledger import Ledger
from .limiters import fitted_scheme
from .limiting import Limiting, cuts_of, require_stages
from .model import Model
from .report import SWEEPS
from .resources import require_memory, thread_count
from .solution import Origin, Solution

STEP_LIMIT = 10_000_000


def _checked_caps(dt: float | None, max_dt: float | None, cfl: float | None) -> tuple[float, float]:
    longest = math.inf if max_dt is None else positive_number(max_dt, "max_dt")
    factor = 1.0 if cfl is None else positive_number(cfl, "cfl")
    if factor > 1:
        raise DGLimitError(f"cfl is a factor on the longest safe step, so it must be at most 1, not {cfl!r}.")
    if dt is not None and (max_dt is not None or factor != 1):
        raise DGLimitError(
            "max_dt and cfl act on the automatic step, which dt replaces. Leave out one or the other."
        )
    return longest, factor


class Solver:
    """Advances a problem from t = 0.

    scheme: by default "dc", or "dc-split" on the sphere and in a model's layers.
    dt: a fixed time step. By default each step is the longest that is stable, keeps the bounds and
        resolves how the data change. Either way, steps land on the data's jumps.
    max_dt, cfl: a cap on that automatic step, and a factor on it of at most 1.
    integrator: "ssp22", "ssp32", "ssp42", "ssp33" or "ssp43", by stages and order. The default is
        "ssp32", or the paper's "ssp33" for an equation that has a `max_speed`. "dc-split" has no use for one.
    local_steps: on a mesh, small cells take several steps within each of the large cells'. `dt`, `max_dt`
        and `max_steps` then refer to the longest.
    threads: by default all cores, or OMP_NUM_THREADS. The result does not depend on it.
    comm: an mpi4py communicator, to share the run among its ranks. All must then make the same calls.
    max_steps: an `advance` that would take more steps is refused.
    """

    def __init__(
        self,
        problem: Problem,
        scheme: Scheme | str | None = None,
        *,
        dt: float | None = None,
        max_dt: float | None = None,
        cfl: float = 1.0,
        integrator: str | None = None,
        local_steps: bool = False,
        threads: int | None = None,
        comm: Any = None,
        max_steps: int = STEP_LIMIT,
    ) -> None:
        self._team = team = team_of(comm)
        with team.together():
            if not isinstance(problem, Problem):
                raise DGLimitError(
                    f"Expected a Problem(mesh, equation, initial), not {type(problem).__name__}."
                )
            scheme = fitted_scheme(scheme, problem)
            dt = None if dt is None else positive_number(dt, "dt")
            longest, cfl = _checked_caps(dt, max_dt, cfl)
            if local_steps not in (False, True):
                raise DGLimitError(f"local_steps must be True or False, not {local_steps!r}.")
            if integrator is None:
                follows_paper = getattr(problem.equation, "max_speed", None) is not None and not local_steps
                integrator = "ssp33" if follows_paper else "ssp32"
            known_name(integrator, _core.stage_times(), "integrator")
            if scheme._sweeps:
                integrator = SWEEPS
                team.require_same(_core.instruction_set(), "vector instructions (see DGLIMIT_ISA)")
            max_steps = positive_integer(max_steps, "max_steps")
            team.require_same(
                (
                    repr(problem.mesh),
                    problem._names,
                    scheme.name,
                    scheme.degree,
                    dt,
                    longest,
                    cfl,
                    integrator,
                    bool(local_steps),
                ),
                "problems or options",
            )
            require_memory(problem, scheme, team)
            part = part_of(problem.mesh, team, sweeps=scheme._sweeps)
            make = levels.model_with_levels if local_steps else Model
            self._model = make(problem, scheme, integrator, part, thread_count(threads, part.size, team))
            self._model.clock.longest_step, self._model.clock.courant = longest, cfl
            self._clock = Clock(self._model, dt, max_steps)
            self._ledger = Ledger(self._model, self._clock)

    def __reduce__(self) -> NoReturn:
        raise DGLimitError(
            "A Solver cannot be pickled or copied. Send its Problem, or use checkpoint and restore."
        )

    @property
    def t(self) -> float:
        """The present time."""
        return self._model.stepper.t

    @property
    def solution(self) -> Solution:
        """A snapshot of the present state."""
        return self._snapshot()

    def step(self, dt: float | None = None) -> None:
        """Take one step, of `dt` if given."""
        with self._team.together():
            dt = None if dt is None else positive_number(dt, "dt")
            self._team.require_same(dt, "steps")
            if dt is None:
                self._clock.step()
            else:
                self._clock.advance(self.t + dt, dt)

    def advance(self, t: float) -> None:
        """Step to exactly the time `t`."""
        with self._team.together():
            t = self._later_time(t, self.t)
            self._team.require_same(t, "times")
            self._clock.advance(t)

    def snapshots(self, times: Iterable[float]) -> Iterator[Solution]:
        """The solution at exactly each of the `times`, which must not decrease. They are made as needed."""
        with self._team.together():
            try:
                given = list(times)
            except TypeError:
                raise DGLimitError(
                    f"snapshots needs a list of times, such as np.linspace(0, 1, 11), not {times!r}."
                ) from None
            checked = [self.t]
            for t in given:
                checked.append(self._later_time(t, checked[-1]))
            self._model.flow.require_data_until(checked[-1])
        return map(self._solution_at, checked[1:])

    def limiting(self) -> Limiting:
        """What the limiters do to the present state, in the first stage of the next step."""
        with self._team.together():
            stepper, solution = require_stages(self._model), self.solution
            return Limiting(solution, cuts_of(self._model, stepper, self._clock.prepare_step()))

    def checkpoint(self, path: PathLike) -> None:
        """Save the state. An earlier file at `path` stays whole until the new one is."""
        with self._team.together():
            self._clock.settle()
            restart.save(path, self._model, self._clock, self._ledger)

    def restore(self, path: PathLike) -> None:
        """Go on from a checkpoint of a solver with the same mesh and tracers."""
        with self._team.together():
            restart.load(path, self._model, self._clock, self._ledger)

    def _solution_at(self, t: float) -> Solution:
        self.advance(t)
        return self.solution

    def _steady_solution(self, tol: float, max_steps: int) -> Solution:
        with self._team.together():
            self._team.require_same((tol, max_steps), "tol or max_steps")
            return self._snapshot(steady.march(self._model, self._clock, tol, max_steps))

    def _snapshot(self, convergence: tuple[bool, float] | None = None) -> Solution:
        model = self._model
        with self._team.together():
            self._clock.settle()
            tracers = self._ledger.snapshot(convergence)
            part = model.part
            if isinstance(part, RowsPart):
                tracers = {name: tracer.on_mesh(part, self._mesh_part) for name, tracer in tracers.items()}
                part = self._mesh_part
        records, shared = model.problem._records, part if self._team.size > 1 else None
        origin = Origin(records and records.start, isinstance(records, VolumeRecords))
        return Solution(part.domain, self.t, model.scheme, tracers, shared, origin)

    @cached_property
    def _mesh_part(self) -> Part:
        return part_of(self._model.problem.mesh, self._team)

    @staticmethod
    def _later_time(t: float, earliest: float) -> float:
        t = finite_number(t, "The time")
        if t < earliest:
            raise DGLimitError(f"Time only runs forward: t = {t:.12g} lies before t = {earliest:.12g}.")
        return t
