"""FiPy: central differences and Crank–Nicolson, its second-order choice, with SciPy's BiCGSTAB."""

from __future__ import annotations

import math
import os
import time

from .. import plume
from ..accuracy import Run

COURANT = 1.0  # a given error takes longer at 0.5 and at 1.5


def solve(case: str, n: int) -> Run:
    os.environ.setdefault("FIPY_SOLVERS", "scipy")
    import fipy

    mesh = fipy.Grid2D(nx=n, ny=n, dx=1 / n, dy=1 / n)
    u = fipy.CellVariable(mesh=mesh, value=plume.averages(n, 0.0).T.ravel(), hasOld=True)
    # The faces lie across the tensor's axes, so one number for each says all.
    across = abs(mesh.faceNormals[0]) * plume.LONGITUDINAL + abs(mesh.faceNormals[1]) * plume.TRANSVERSE
    spreading = fipy.DiffusionTerm(fipy.FaceVariable(mesh=mesh, value=across))
    equation = fipy.TransientTerm() + fipy.CentralDifferenceConvectionTerm((1.0, 0.0)) == spreading
    solver = fipy.LinearBicgstabSolver(tolerance=1e-8)
    steps = math.ceil(plume.END * n / COURANT)
    start = time.perf_counter()
    for _ in range(steps):  # an implicit half step, extrapolated, spares it the explicit terms
        u.updateOld()
        equation.solve(u, solver=solver, dt=plume.END / steps / 2)
        u.value = 2 * u.value - u.old.value
    return Run(u.value.reshape(n, n).T, time.perf_counter() - start)
