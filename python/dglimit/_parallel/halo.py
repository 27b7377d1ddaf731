"""The messages that fill a stepper's halo."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from mpi4py import MPI

from .. import _core
from .._base import Floats, Integers
from .team import Slots


class Halo:
    """The stepper calls `start`, works on the cells that need no halo, and then calls `finish`."""

    def __init__(
        self, comm: MPI.Intracomm, total: Callable[[float], float], sent: Slots, received: Slots
    ) -> None:
        self._comm = comm
        self.sum = total
        self._sent, self._sent_rows = _joined(sent)
        self._received, self._received_rows = _joined(received)
        self._requests: list[MPI.Request] = []

    def connect(self, stepper: _core.Stepper) -> None:
        stepper.connect(self, self._sent, self._received)

    def start(self, outgoing: Floats, incoming: Floats) -> None:
        self._requests = [self._comm.Irecv(incoming[rows], rank) for rank, rows in self._received_rows]
        self._requests += [self._comm.Isend(outgoing[rows], rank) for rank, rows in self._sent_rows]

    def finish(self) -> None:
        MPI.Request.Waitall(self._requests)


def _joined(slots: Slots) -> tuple[Integers, list[tuple[int, slice]]]:
    """All the slots, and where each rank's lie among them."""
    rows, first = [], 0
    for rank, some in slots.items():
        rows.append((rank, slice(first, first + len(some))))
        first += len(some)
    return np.concatenate([np.empty(0, np.int32), *slots.values()], dtype=np.int32), rows
