"""Threads and memory."""

from __future__ import annotations

import math
import os

from .. import _core
from .._base import DGLimitError, positive_integer
from .._base.memory import memory_limit, room_under_ulimit, shortage
from .._parallel.team import Team
from .._problem import Problem, Scheme

_CELLS_PER_THREAD = 4096  # with fewer, a thread costs more than it does
_MOST_THREADS = 1024


def thread_count(threads: int | None, cells: int, team: Team) -> int:
    if threads is None:
        sharing = 1 if os.environ.get("OMP_NUM_THREADS") else team.ranks_on_cores
        return max(1, min(_core.default_threads() // sharing, cells // _CELLS_PER_THREAD))
    count = positive_integer(threads, "threads")
    if count > _MOST_THREADS:
        raise DGLimitError(f"threads must be at most {_MOST_THREADS}, not {count}.")
    return count


def require_memory(problem: Problem, scheme: Scheme, team: Team) -> None:
    """Refuse a run whose fields cannot fit. The estimate is on the low side, to refuse none that would."""
    dim, cells = problem.mesh.dim, problem.mesh.n_cells
    copies, velocities = (2, dim) if scheme._sweeps else (4, dim * 2 ** (dim - 1))  # the solution is one copy
    states = copies * math.comb(dim + (scheme.degree or 1), dim) * len(problem._names)
    own = 8 * (states + velocities + 2) * cells / team.size
    for needed, available, where, limit in (
        (own * team.ranks_on_machine, memory_limit(), "on this machine", "it has"),
        (own, room_under_ulimit(), "in this process", "ulimit leaves it"),
    ):
        if needed > available:
            raise shortage(
                f"{cells:,} cells need about {needed / 1e9:,.1f} GB of memory {where}",
                f"{limit} {available / 1e9:,.1f} GB",
            )
