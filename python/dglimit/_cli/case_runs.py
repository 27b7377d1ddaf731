"""Running a standard case, steady or not, and printing tables of the results."""

from __future__ import annotations

import warnings
from collections.abc import Sequence

from .._base.errors import DGLimitWarning
from .._problem import Scheme
from .._run.solution import Solution
from .._run.solve import solve, solve_steady
from ..cases import Case


def run_case(
    case: Case,
    scheme: Scheme,
    *,
    t_end: float | None = None,
    dt: float | None = None,
    integrator: str | None = None,
    threads: int | None = None,
) -> Solution:
    """Solve to `t_end`, to the case's own end, or to its steady state.

    A steady run that stalls gives no warning: the caller shows `report.converged`.
    """
    t_end = case.t_end if t_end is None else t_end
    if t_end is not None:
        return solve(case.problem, t_end, scheme, dt=dt, integrator=integrator, threads=threads)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DGLimitWarning)
        return solve_steady(case.problem, scheme, integrator=integrator, threads=threads)


def steady_state(u: Solution) -> str:
    return "converged" if u.report.converged else f"not converged ({u.report.residual:.0e})"


def print_table(rows: Sequence[Sequence[str]]) -> None:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print("  ".join(map(str.ljust, row, widths)).rstrip())
