"""How much memory a process may take, and what is said when it runs out."""

from __future__ import annotations

import contextlib
import math
import os
import resource
from collections.abc import Iterator
from pathlib import Path

from .errors import DGLimitError

_GROUPS = Path("/sys/fs/cgroup")
_OWN = Path("/proc/self")


class OutOfMemoryError(DGLimitError, MemoryError):
    """It can be caught as either."""


def memory_limit() -> float:
    """In bytes, for all processes together: the machine's, or that of the container or the job."""
    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    groups = [Path()]
    with contextlib.suppress(OSError):
        for line in (_OWN / "cgroup").read_text().splitlines():
            *_, controllers, name = line.split(":", 2)
            if controllers in ("", "memory"):
                own = Path(name.lstrip("/"))
                groups += [own, *own.parents]
    for group in groups:
        for file in (_GROUPS / group / "memory.max", _GROUPS / "memory" / group / "memory.limit_in_bytes"):
            with contextlib.suppress(OSError, ValueError):
                limits.append(int(file.read_text()))
    return min(limits)


def room_under_ulimit() -> float:
    """In bytes: what this process may still take."""
    try:
        pages = (_OWN / "statm").read_text().split()
    except OSError:
        pages = ["0"] * 6
    room = math.inf
    for kind, used in (resource.RLIMIT_AS, pages[0]), (resource.RLIMIT_DATA, pages[5]):
        if (cap := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            room = min(room, max(cap - int(used) * os.sysconf("SC_PAGE_SIZE"), 0))
    return room


def shortage(what: str, available: str) -> OutOfMemoryError:
    return OutOfMemoryError(
        f"{what}, and {available}. Use fewer cells or tracers, or more machines with MPI."
    )


@contextlib.contextmanager
def within_memory() -> Iterator[None]:
    try:
        yield
    except OutOfMemoryError:
        raise
    except MemoryError as error:
        is_capped = math.isfinite(room_under_ulimit())
        limit = (
            "ulimit caps this process" if is_capped else f"this machine has {memory_limit() / 1e9:,.1f} GB"
        )
        raise shortage("The memory has run out", limit) from error
