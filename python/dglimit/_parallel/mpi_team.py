"""The ranks of a communicator, and how an error on one of them reaches the others.

Every collective operation starts with the same small all-gather, which also carries a flag for failure.
A rank that fails joins that all-gather with its flag raised, and so meets the others wherever they are.
So does a rank whose script ends.
"""

from __future__ import annotations

import atexit
import contextlib
import os
import sys
import traceback
import zlib
from collections.abc import Callable, Iterator
from typing import NoReturn, TypeVar

import numpy as np
from mpi4py import MPI
from mpi4py.util import pkl5

from .. import _core
from .._base import DGLimitError, Floats, Integers
from .team import Line, Slots, Team

T = TypeVar("T")

_WELL, _FAILED, _ENDED = range(3)
_KNOWN_TO_ALL = "_known_to_all_ranks"
# A team is kept with its communicator, since MPI has room for only a few thousand private copies.
_TEAM_KEY = MPI.Comm.Create_keyval(delete_fn=lambda comm, key, team: team.release())


class MpiTeam(Team):
    def __init__(self, comm: MPI.Intracomm) -> None:
        # A copy keeps these messages apart from the user's. pkl5 carries objects of over 2 GiB under MPI 3.
        self.comm = pkl5.Intracomm(comm.Dup())
        self.rank, self.size = comm.rank, comm.size
        node = self.comm.Split_type(MPI.COMM_TYPE_SHARED)
        own = os.sched_getaffinity(0) if sys.platform == "linux" else {0}
        cores_by_rank = node.allgather(own)
        node.Free()
        self.ranks_on_machine = len(cores_by_rank)
        self.ranks_on_cores = sum(bool(cores & own) for cores in cores_by_rank)
        atexit.register(self._wait_for_the_end)

    @classmethod
    def of(cls, comm: MPI.Intracomm) -> MpiTeam:
        team = comm.Get_attr(_TEAM_KEY)
        if not isinstance(team, cls):
            team = cls(comm)
            comm.Set_attr(_TEAM_KEY, team)
        return team

    def release(self) -> None:
        atexit.unregister(self._wait_for_the_end)
        self.comm.Free()

    def __reduce__(self) -> NoReturn:
        raise DGLimitError("One rank's part of a run cannot be pickled. Pickle solution.gather() on rank 0.")

    def sum(self, value: float) -> float:
        with np.errstate(all="ignore"):
            return float(self._from_each(value).sum())

    def min(self, value: float) -> float:
        return float(self._from_each(value).min())

    def least(self, key: float, text: str) -> tuple[float, str]:
        keys = self._from_each(key)
        winner = int(keys.argmin())
        return float(keys[winner]), self.comm.bcast(text, winner)

    def broadcast(self, value: T) -> T:
        self.check()
        result: T = self.comm.bcast(value)
        return result

    def gather(self, value: T) -> list[T]:
        self.check()
        return self.comm.gather(value) or []

    def scatter(self, values: list[T]) -> T:
        self.check()
        result: T = self.comm.scatter(values if self.rank == 0 else None)
        return result

    def deal(self, make: Callable[[int], T]) -> T:
        for rank in range(1, self.size):
            made = make(rank) if self.rank == 0 else None
            self.check()
            if self.rank == 0:
                self.comm.send(made, rank)
            elif self.rank == rank:
                received: T = self.comm.recv(source=0)
        return make(0) if self.rank == 0 else received

    def greatest(self, values: Floats) -> Floats:
        result = np.empty_like(values)
        self.check()
        self.comm.Allreduce(values, result, MPI.MAX)
        return result

    def connect(self, stepper: _core.Stepper, sent: Slots, received: Slots) -> None:
        halo = Halo(self, sent, received)
        stepper.connect(halo, halo.sent, halo.received)

    def connect_levels(self, stepper: _core.RungeKutta, faces: Slots) -> None:
        halo = Halo(self, faces, faces)
        stepper.connect_levels(halo, halo.sent)

    def connect_lines(self, stepper: _core.SplitStepper, lines: list[Line]) -> None:
        stepper.set_neighbours(Neighbours(self.comm, lines))

    def require_same(self, value: object, what: str) -> None:
        data = value.tobytes() if isinstance(value, np.ndarray) else repr(value).encode()
        if np.ptp(self._from_each(zlib.crc32(data))):
            raise DGLimitError(f"The ranks were given different {what}. Make the same call on every rank.")

    def check(self) -> None:
        self._from_each(0.0)

    @contextlib.contextmanager
    def together(self) -> Iterator[None]:
        try:
            with super().together():
                yield
        except BaseException as error:
            if hasattr(error, _KNOWN_TO_ALL):
                raise
            self._from_each(0.0, error)
        self.check()

    @contextlib.contextmanager
    def exchanging(self) -> Iterator[None]:
        self.check()
        try:
            yield
        except BaseException as error:
            if hasattr(error, _KNOWN_TO_ALL) or isinstance(error, _core.Fault):
                raise
            # The neighbours are waiting for a halo, where no flag reaches them.
            traceback.print_exc()
            print(
                f"Rank {self.rank} failed within a step, which ends all ranks.", file=sys.stderr, flush=True
            )
            self.comm.Abort(1)

    def _from_each(self, value: float, error: BaseException | None = None) -> Floats:
        """Every rank's value, unless one of them has an error."""
        values, states = self._meet(value, _WELL if error is None else _FAILED)
        if not states.any():
            return values
        if _ENDED not in states:
            error = self._shared(error)
        elif error is None:
            error = DGLimitError(
                f"The script has ended on rank {states.argmax()}, which this call needs. Make the call on "
                "every rank, or use solution.gather() for work on rank 0 alone."
            )
        setattr(error, _KNOWN_TO_ALL, True)
        raise error

    def _meet(self, value: float, state: int) -> tuple[Floats, Floats]:
        table = np.empty((self.size, 2))
        self.comm.Allgather(np.array([value, state], np.float64), table)
        return table[:, 0], table[:, 1]

    def _wait_for_the_end(self) -> None:
        # Under "python -m mpi4py" a failed script aborts the job as it exits, which must not be held up.
        if MPI.Is_finalized() or "mpi4py.run" in sys.modules:
            return
        while (self._meet(0.0, _ENDED)[1] != _ENDED).any():
            pass

    def _shared(self, error: BaseException | None) -> BaseException:
        """What to raise when at least one rank has an error."""
        kind = "" if isinstance(error, DGLimitError) else f"{type(error).__name__}: "
        messages = self.comm.allgather(None if error is None else f"{kind}{error}")
        rank, message = next(entry for entry in enumerate(messages) if entry[1] is not None)
        unanimous = isinstance(error, DGLimitError) and len(set(messages)) == 1
        if error is None or (isinstance(error, Exception) and not unanimous):
            cause, error = error, DGLimitError(f"On rank {rank}: {message}")
            error.__cause__ = cause
        return error


class Halo:
    """The stepper calls `start`, works on the cells that need no halo, and then calls `finish`."""

    def __init__(self, team: MpiTeam, sent: Slots, received: Slots) -> None:
        self._team, self._comm, self.sum = team, team.comm, team.sum
        self.sent, self._sent_rows = _joined(sent)
        self.received, self._received_rows = _joined(received)
        self._requests: list[MPI.Request] = []

    def start(self, outgoing: Floats, incoming: Floats) -> None:
        self._requests = [self._comm.Irecv(incoming[rows], rank) for rank, rows in self._received_rows]
        self._requests += [self._comm.Isend(outgoing[rows], rank) for rank, rows in self._sent_rows]

    def least(self, values: Floats) -> Floats:
        return -self._team.greatest(-values)

    def finish(self) -> None:
        MPI.Request.Waitall(self._requests)


class Neighbours:
    """What sweeps exchange with the blocks on either side."""

    def __init__(self, comm: pkl5.Intracomm, lines: list[Line]) -> None:
        self._comm, self._lines = comm, lines

    def swap(self, axis: int, below: Floats, above: Floats) -> None:
        line, requests = self._lines[axis], []
        sides = [(line.below, below, below.copy()), (line.above, above, above.copy())]
        for side, (rank, incoming, outgoing) in enumerate(sides):
            if rank is not None:  # it may be the same on both sides, so the tag says which way values go
                requests.append(self._comm.Irecv(incoming, rank, tag=2 - side))
                requests.append(self._comm.Isend(outgoing, rank, tag=1 + side))
        MPI.Request.Waitall(requests)

    def greatest(self, axis: int, values: Floats) -> None:
        for _ in range(self._lines[axis].blocks - 1):
            below, above = values.copy(), values.copy()
            self.swap(axis, below, above)
            values[...] = np.maximum(values, np.maximum(below, above))


def _joined(slots: Slots) -> tuple[Integers, list[tuple[int, slice]]]:
    """All the slots, and where each rank's lie among them."""
    rows, first = [], 0
    for rank, some in slots.items():
        rows.append((rank, slice(first, first + len(some))))
        first += len(some)
    return np.concatenate([np.empty(0, np.int32), *slots.values()], dtype=np.int32), rows
