"""Local steps against one step for all cells, on real meshes and on a uniform one."""

from __future__ import annotations

import os
import time
from pathlib import Path

import dglimit as dg
import numpy as np

from . import workloads
from .options import Options
from .results import Figure, Row, Table, not_measured, relative_cost, speed_up
from .timing import Timer, best_of

_VELOCITY = (1.0, 0.3)
# The file, how many steps the run takes without local ones, and the speed-up to reach.
_MESHES = {
    "North Sea": ("thetis_north_sea.msh", 10_000, 20),
    "flat plate": ("su2_mesh_flatplate_turb_137x97.su2", 5_000, 3),
    "Columbia River": ("thetis_mesh_cre-plume_03_coarse.msh", 2_000, 1.4),
}
_UNIFORM_STEPS = 1_000


def _compare(name: str, mesh: dg.Mesh, steps: int, options: Options) -> tuple[list[Figure], list[Figure]]:
    """The times and the errors, with local steps and without."""
    corner, size = mesh.points.min(axis=0), np.ptp(mesh.points, axis=0)

    def waves(x: np.ndarray, y: np.ndarray, t: float = 0.0) -> np.ndarray:
        along = [(axis - corner[k] - _VELOCITY[k] * t) / size[k] for k, axis in enumerate((x, y))]
        return np.sin(4 * np.pi * along[0]) * np.cos(2 * np.pi * along[1])

    problem = dg.Problem(
        mesh, dg.Advection(_VELOCITY), lambda x, y: waves(x, y), lambda x, y, t: waves(x, y, t)
    )
    solver = dg.Solver(dg.Problem(mesh, problem.equation, 0.0))
    solver.step()
    t_end = solver.t * (steps // 20 if options.quick else steps)
    errors: dict[bool, float] = {}

    def timer(local: bool) -> Timer:
        def run() -> float:
            start = time.perf_counter()
            solution = dg.solve(problem, t_end, local_steps=local, threads=1)
            seconds = time.perf_counter() - start
            errors[local] = solution.error(lambda x, y: waves(x, y, t_end)) / float(mesh.volumes.sum())
            return seconds

        return run

    times = best_of({name: timer(True), "one step for all": timer(False)}, options.repeats, "s")
    return times, [Figure(f"{name}, error", errors[True], ""), Figure("one step for all", errors[False], "")]


def against_one_step(options: Options) -> Table:
    """local steps against one step for all, on real meshes and a uniform one"""
    rows: list[Row] = []
    folder = os.environ.get("DGLIMIT_TEST_DATA")
    for name, (file, steps, target) in _MESHES.items():
        if not folder:
            rows.append(not_measured(name, "DGLIMIT_TEST_DATA is not set"))
            continue
        times, errors = _compare(name, dg.read_mesh(Path(folder, "meshes", file)), steps, options)
        rows += [speed_up(*times, target), relative_cost(*errors, 1.2)]
    uniform = dg.Mesh(*workloads.shuffled(*workloads.simplices(options.cells(128), 2)))
    times, errors = _compare(f"{uniform.n_cells:,} equal triangles", uniform, _UNIFORM_STEPS, options)
    rows += [relative_cost(*times, 1.05), relative_cost(*errors, 1.2)]
    note = (
        f"Whole runs on one thread, set-up included. Waves fill the mesh and move at {_VELOCITY}. "
        "The error is the mean distance from the exact cell averages."
    )
    return Table("Local steps", note, rows)
