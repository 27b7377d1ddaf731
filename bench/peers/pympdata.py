"""PyMPDATA: nonoscillatory, in the infinite gauge, with third-order terms."""

from __future__ import annotations

import math
import time
from typing import Any

import numpy as np

from ..accuracy import Run, initial_averages
from .flows import flow_of

COURANT = 1.0  # summed over the axes: the limit of its upwind pass
DEFORMING_COURANT = (
    0.8  # where the data passes the fastest cells: at 1 the swirl's error is 2.5 times as large
)


def solve(case: str, n: int, *, fixed_grid: bool = False) -> Run:
    """With `fixed_grid`, Numba compiles anew for this n; otherwise once for all."""
    from PyMPDATA import Options, ScalarField, Solver, Stepper, VectorField
    from PyMPDATA.boundary_conditions import Constant, Periodic

    flow, averages, seconds = flow_of(case, n), initial_averages(case, n), 0.0
    dim = averages.ndim
    options = Options(n_iters=2, nonoscillatory=True, infinite_gauge=True, third_order_terms=True)
    stepper = Stepper(
        options=options, n_threads=1, **({"grid": (n,) * dim} if fixed_grid else {"n_dims": dim})
    )
    leaving = sum(
        np.maximum(np.delete(v, 0, axis), 0) - np.minimum(np.delete(v, -1, axis), 0)
        for axis, v in enumerate(flow.velocities)
    )
    courant = DEFORMING_COURANT if len(flow.signs) > 1 else COURANT
    steps = math.ceil(flow.length * n * leaving.max() / courant)
    for sign in flow.signs:
        courants = tuple(sign * flow.length * n / steps * v for v in flow.velocities)
        solver = Solver(
            stepper,
            ScalarField(averages, options.n_halo, (Constant(0.0),) * dim),
            VectorField(courants, options.n_halo, (Periodic(),) * dim),
        )
        dispatch = min(_seconds_for(solver, 0) for _ in range(3))  # the first call compiles
        seconds += _seconds_for(solver, steps) - dispatch
        averages = solver.advectee.get().copy()
    return Run(averages, seconds)


def _seconds_for(solver: Any, steps: int) -> float:
    start = time.perf_counter()
    solver.advance(steps)
    return time.perf_counter() - start
