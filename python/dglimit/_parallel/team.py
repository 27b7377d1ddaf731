"""The processes that share a run."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Mapping
from typing import NamedTuple, TypeVar

from .. import _core
from .._base import Floats, Integers, within_memory

T = TypeVar("T")
Slots = Mapping[int, Integers]  # by the rank at the other end, which lists the same cells in the same order

MISSING_EXTRA = "Install it with: pip install 'dglimit[mpi]'"


class Line(NamedTuple):
    """The blocks of a grid that lie in line with this rank's."""

    below: int | None  # the ranks on either side
    above: int | None
    blocks: int


class Team:
    """A single process. Under MPI every method is collective, and gives all ranks the same result."""

    rank = 0
    size = 1
    ranks_on_machine = 1
    ranks_on_cores = 1  # that may run on the same cores as this one

    def sum(self, value: float) -> float:
        return value

    def min(self, value: float) -> float:
        return value

    def max(self, value: float) -> float:
        return -self.min(-value)

    def hull(self, lowest: float, highest: float) -> tuple[float, float]:
        return self.min(lowest), self.max(highest)

    def least(self, key: float, text: str) -> tuple[float, str]:
        """The smallest key, and the text that came with it."""
        return key, text

    def broadcast(self, value: T) -> T:
        """The value of rank 0."""
        return value

    def gather(self, value: T) -> list[T]:
        """Each rank's value. Only rank 0 gets them, and the others an empty list."""
        return [value]

    def scatter(self, values: list[T]) -> T:
        """Each rank's entry in the list of rank 0."""
        return values[0]

    def deal(self, make: Callable[[int], T]) -> T:
        """`make(rank)` for each rank. Only rank 0 calls it, and holds one result at a time."""
        return make(0)

    def greatest(self, values: Floats) -> Floats:
        """Entry by entry."""
        return values

    def connect(self, stepper: _core.Stepper, sent: Slots, received: Slots) -> None:
        """Let the stepper fill its halo from the other ranks."""

    def connect_levels(self, stepper: _core.RungeKutta, faces: Slots) -> None:
        """Let it exchange the fluxes through the faces that it shares with each rank."""

    def connect_lines(self, stepper: _core.SplitStepper, lines: list[Line]) -> None:
        """Let its sweeps go on into the other ranks' blocks. This alone is not collective."""

    def require_same(self, value: object, what: str) -> None:
        """Refuse arguments that differ between ranks."""

    def check(self) -> None:
        """Raise the error of any rank that has failed within `together`."""

    def together(self) -> contextlib.AbstractContextManager[None]:
        """An error on one rank is raised on all. Every use of the other methods must lie within this."""
        return within_memory()

    def exchanging(self) -> contextlib.AbstractContextManager[None]:
        """Encloses each call in which a stepper exchanges halos. It starts only if no rank has failed."""
        return contextlib.nullcontext()
