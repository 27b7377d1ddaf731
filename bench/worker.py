"""Measurements that need a process of their own. `python -m bench.worker JOB ARGUMENTS` prints JSON."""

from __future__ import annotations

import json
import subprocess
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import dglimit as dg
import numpy as np

from .machine import proc_entry
from .timing import StageTimer
from .workloads import advection

_TURNS = 3


def in_fresh_process(job: str, *arguments: object, launcher: Sequence[str] = ()) -> dict[str, float]:
    command = [*launcher, sys.executable, "-m", "bench.worker", job, json.dumps(arguments)]
    done = subprocess.run(command, cwd=Path(__file__).parents[1], stdout=subprocess.PIPE, check=True)
    return json.loads(done.stdout)


def _bytes(key: str) -> int:
    return 1024 * int(proc_entry("self/status", key).split()[0])


def _set_up_and_run(source: str | list[int], scheme: str = "dc", comm: Any = None) -> dict[str, float]:
    """`source` is a grid's shape, or a file of points and cells. Set-up ends with a first step's solution."""
    resident = _bytes("VmRSS")
    arrays = list(np.load(source).values()) if isinstance(source, str) else None
    start = time.perf_counter()
    domain = dg.Mesh(*arrays) if arrays else dg.Grid(source)
    timer = StageTimer(advection(domain), scheme, comm=comm)
    assert timer.solver.solution.report.steps == 1
    seconds = time.perf_counter() - start
    stage = min(timer() for _ in range(_TURNS))
    peak = _bytes("VmHWM") - resident
    return {"cells": domain.n_cells, "set_up_seconds": seconds, "stage_ns": stage, "peak_bytes": peak}


def _on_ranks(shape: list[int], scheme: str = "dc") -> dict[str, float] | None:
    """The largest figures of any rank, on rank 0."""
    from mpi4py import MPI

    gathered = MPI.COMM_WORLD.gather(_set_up_and_run(shape, scheme, MPI.COMM_WORLD))
    return gathered and {key: max(figures[key] for figures in gathered) for key in gathered[0]}


if __name__ == "__main__":
    result = {"serial": _set_up_and_run, "mpi": _on_ranks}[sys.argv[1]](*json.loads(sys.argv[2]))
    if result:
        print(json.dumps(result))
