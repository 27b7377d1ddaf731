"""Clawpack: the classic solver, and SharpClaw's WENO5.

PyClaw's time loop is Python. Only the time inside its Fortran routines is counted.
"""

from __future__ import annotations

import math
import time
from typing import Any
from unittest import mock

import dglimit as dg
import numpy as np

from ..accuracy import Run, initial_averages
from .flows import Flow, flow_of

# Along one axis. SharpClaw's is the limit that it gives for its ten-stage integrator.
COURANT = {"MC": 1.0, "superbee": 1.0, "WENO5": 2.5}
KPP_COURANT = 0.97  # at 1 the error is 6% larger, and the finer grid that it then needs costs more
UNSPLIT = {"swirl"}  # where transverse waves reach an error sooner than splitting does


class _TimedModule:
    """Stands in for a Fortran module, and adds up the time spent in its routines."""

    def __init__(self, module: Any) -> None:
        self._module = module
        self.seconds = 0.0

    def __getattr__(self, name: str) -> Any:
        routine = getattr(self._module, name)

        def timed(*arguments: Any) -> Any:
            start = time.perf_counter()
            result = routine(*arguments)
            self.seconds += time.perf_counter() - start
            return result

        return timed if callable(routine) else routine


def solve(method: str, case: str, n: int) -> Run:
    """`method` is "MC", "superbee" or "WENO5"."""
    # On import, PyClaw would take over the root logger and write pyclaw.log to the current directory.
    with mock.patch("logging.config.fileConfig"):
        from clawpack import pyclaw, riemann

    riemann_solver = riemann.kpp_2D if case == "kpp" else riemann.vc_advection_2D
    if method == "WENO5":
        solver = pyclaw.SharpClawSolver2D(riemann_solver)
    else:
        solver = pyclaw.ClawSolver2D(riemann_solver)
        solver.dimensional_split = case not in UNSPLIT
        solver.limiters = getattr(pyclaw.limiters.tvd, method)
    solver.num_eqn = solver.num_waves = 1
    solver.all_bcs = pyclaw.BC.extrap
    solver.aux_bc_lower = solver.aux_bc_upper = [pyclaw.BC.extrap] * 2

    posed = dg.cases.get(case, n)
    grid = posed.problem.mesh
    domain = pyclaw.Domain(list(grid.lower), list(grid.upper), [n, n])
    state = pyclaw.State(domain, 1, 0 if case == "kpp" else 2)
    state.q[0] = initial_averages(case, n)
    flow = Flow([], posed.t_end, (1,)) if case == "kpp" else flow_of(case, n)
    speed = max((np.abs(v).max() for v in flow.velocities), default=1.0)
    solution = pyclaw.Solution(state, domain)

    courant = KPP_COURANT if case == "kpp" else COURANT[method]
    steps = math.ceil(flow.length * speed / (courant * state.grid.delta[0]))
    solver.dt_variable = False
    seconds = 0.0
    for leg, sign in enumerate(flow.signs, start=1):
        for axis, v in enumerate(flow.velocities):
            state.aux[axis] = sign * v[:n, :n]  # on the lower faces
        solver.cfl_max = courant
        solver.setup(solution)
        solver.dt = flow.length / steps
        solver.cfl_max = math.inf  # at the limit itself, round-off in a wave speed would reject a step
        with mock.patch.object(solver, "fmod", _TimedModule(solver.fmod)) as fortran:
            solver.evolve_to_time(solution, leg * flow.length)
        seconds += fortran.seconds
    return Run(state.q[0].copy(), seconds)
