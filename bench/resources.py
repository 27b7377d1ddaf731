"""What a run costs before its first step: memory, set-up and import, each in fresh processes."""

from __future__ import annotations

import functools
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from . import workloads
from .options import Options
from .results import Figure, Table, amount, relative_cost
from .timing import best_of
from .worker import in_fresh_process

# Lattices that split into about 250,000 and 1,000,000 simplices, by dimension.
_LATTICES = {2: (354, 708), 3: (35, 55)}


def _mesh_runs(n: int, dim: int, repeats: int) -> list[dict[str, float]]:
    with tempfile.TemporaryDirectory() as folder:
        path = str(Path(folder, "mesh.npz"))
        np.savez(path, *workloads.shuffled(*workloads.simplices(n, dim)))
        return [in_fresh_process("serial", path) for _ in range(repeats)]


def memory(options: Options) -> Table:
    """peak bytes per cell, set-up included"""
    runs = []
    for full, dim, bound in (2048, 2, 250), (128, 3, None):
        n = options.cells(full)
        runs.append((f"{workloads.size_name(n, dim)} grid", in_fresh_process("serial", [n] * dim), bound))
    for full, dim, bound in (2048, 2, 120), (128, 3, None):
        n = options.cells(full)
        run = in_fresh_process("serial", [n] * dim, "dc-split")
        runs.append((f"{workloads.size_name(n, dim)} grid, dc-split", run, bound))
    for dim, bound in (2, 1000), (3, 2000):
        (run,) = _mesh_runs(options.cells(_LATTICES[dim][1]), dim, 1)
        runs.append((f"{run['cells']:,} {workloads.cell_name(dim)}", run, bound))
    rows = [amount(Figure(name, run["peak_bytes"] / run["cells"], "B"), bound) for name, run, bound in runs]
    note = "Peak resident memory per cell over that after importing: mesh, set-up, steps and solution."
    return Table("Memory", note, rows)


def setup(options: Options) -> Table:
    """set-up time of 250,000 and 1,000,000 shuffled cells, in stages"""
    rows = []
    for dim, lattices in _LATTICES.items():
        per_cell = []
        for n, bound in zip(lattices, (None, 300), strict=True):
            runs = _mesh_runs(options.cells(n), dim, min(options.repeats, 2))
            cells = runs[0]["cells"]
            seconds, stage = (min(run[key] for run in runs) for key in ("set_up_seconds", "stage_ns"))
            name = f"{cells:,} {workloads.cell_name(dim)}"
            per_cell.append(Figure(f"{name}, per cell", 1e9 * seconds / cells, "ns"))
            rows.append(
                amount(Figure(f"{name}, in {seconds:.3g} s", per_cell[-1].value / stage, "stages"), bound)
            )
        rows.append(relative_cost(*reversed(per_cell)))
    note = (
        "From arrays of points and shuffled cells to the solution after one step, on one thread. If the time "
        "grows linearly, the costs per cell are equal."
    )
    return Table("Set-up", note, rows)


def imports(options: Options) -> Table:
    """import dglimit against import numpy"""
    with tempfile.TemporaryDirectory() as cache:
        # An installed package has its bytecode, which a checkout may lack. The first turn writes it.
        environment = {**os.environ, "PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": cache}
        timers = {
            f"`import {name}`": functools.partial(_import_time, name, environment)
            for name in ("dglimit", "numpy")
        }
        row = relative_cost(*best_of(timers, 1 + 3 * options.repeats, "ms"), 2)
    return Table("Import", "In a fresh interpreter, whose own start is not counted.", [row])


def _import_time(module: str, environment: dict[str, str]) -> float:
    code = f"from time import perf_counter as now; start = now(); import {module}; print(now() - start)"
    return 1e3 * float(subprocess.check_output([sys.executable, "-c", code], env=environment))
