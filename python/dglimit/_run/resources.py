"""Threads and memory."""

from __future__ import annotations

import contextlib
import math
import os
from pathlib import Path

from .. import _core
from .._base import DGLimitError, positive_integer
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
    needed = 8 * (states + velocities + 2) * cells * team.ranks_on_machine / team.size
    available = memory_limit()
    if needed > available:
        raise DGLimitError(
            f"{cells:,} cells need about {needed / 1e9:,.1f} GB of memory on this machine, and it has "
            f"{available / 1e9:,.1f} GB. Use fewer cells or tracers, or more machines with MPI."
        )


def memory_limit() -> int:
    """In bytes: the machine's, or its container's if that is less."""
    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with contextlib.suppress(OSError, ValueError):
            limits.append(int(Path("/sys/fs/cgroup", name).read_text()))
    return min(limits)
