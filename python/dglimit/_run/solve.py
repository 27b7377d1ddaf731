"""Whole runs in one call."""

from __future__ import annotations

from typing import Any

from .._base import finite_number, positive_integer, positive_number, warn
from .._parallel.sharing import team_of
from .._problem import Problem, Scheme
from .solution import Solution
from .solver import STEP_LIMIT, Solver


def solve(
    problem: Problem,
    t_end: float,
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
) -> Solution:
    """The solution at exactly `t_end`. `Solver` describes the options."""
    with team_of(comm).together():
        t_end = finite_number(t_end, "t_end")
    solver = Solver(
        problem,
        scheme,
        dt=dt,
        max_dt=max_dt,
        cfl=cfl,
        integrator=integrator,
        local_steps=local_steps,
        threads=threads,
        comm=comm,
        max_steps=max_steps,
    )
    solver.advance(t_end)
    return solver.solution


def solve_steady(
    problem: Problem,
    scheme: Scheme | str = "dc-m",
    *,
    tol: float = 1e-10,
    max_steps: int = 20_000,
    integrator: str | None = None,
    threads: int | None = None,
    comm: Any = None,
) -> Solution:
    """March from the initial data, with each cell's own pseudo-time step, until nothing changes.

    It has converged when a stage changes the averages by less than `tol`, in the mean and relative to the
    range of the data. If `max_steps` come first, it warns and `report.converged` is False.
    """
    team = team_of(comm)
    with team.together():
        tol, max_steps = positive_number(tol, "tol"), positive_integer(max_steps, "max_steps")
    solution = Solver(problem, scheme, integrator=integrator, threads=threads, comm=comm)._steady_solution(
        tol, max_steps
    )
    report = solution.report
    with team.together():  # a warning can be made an error
        if not report.converged and team.rank == 0:
            remedy = "" if report.scheme == "dc-m" else ", or use 'dc-m', whose limiters do not stall"
            warn(
                f"The steady solve did not converge: the residual is {report.residual:.2e} after "
                f"{report.steps:,} steps, and tol is {tol:.2e}. Raise max_steps or tol{remedy}."
            )
    return solution
