"""The cost of dc-split's sweeps."""

from __future__ import annotations

import dataclasses

import dglimit as dg
import numpy as np

from . import workloads
from .options import Options
from .results import Table, relative_cost
from .timing import StageTimer, best_of, stage_costs

_NOTE = "Per cell and sweep, with data that varies everywhere."


def _timer(n: int, dim: int, degree: int) -> StageTimer:
    problem = workloads.advection(dg.Grid((n,) * dim))
    centres = np.ix_(*[(np.arange(n) + 0.5) / n] * dim)
    problem = dataclasses.replace(problem, initial=workloads.waves(*centres))  # far quicker to set up
    return StageTimer(problem, dg.Scheme("dc-split", degree=degree))


def against_stages(options: Options) -> Table:
    """a sweep of dc-split against a stage of dc"""
    rows = []
    for full, dim in (256, 2), (64, 3):
        n = options.cells(full)
        timers = {
            f"degree {degree}, {workloads.size_name(n, dim)}": _timer(n, dim, degree) for degree in (1, 2)
        }
        timers["a stage of dc"] = StageTimer(workloads.advection(dg.Grid((n,) * dim)))
        first, second, stage = stage_costs(timers, options)
        rows += [relative_cost(first, stage, 0.6), relative_cost(second, stage, 1.6)]
    return Table("Sweeps", _NOTE, rows)


def out_of_cache(options: Options) -> Table:
    """sweeps at 4096² and 256³, against those on a grid that fits in cache"""
    rows = []
    for sizes, dim in ((4096, 256), 2), ((256, 48), 3):
        for degree in 1, 2:
            timers = {
                f"degree {degree}, {workloads.size_name(n, dim)}": _timer(n, dim, degree)
                for n in map(options.cells, sizes)
            }
            rows.append(relative_cost(*best_of(timers, 1 + options.repeats, "ns"), 1.4))
    return Table("Sweeps out of cache", _NOTE, rows)
