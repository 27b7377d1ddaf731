"""The cells that this process owns."""

from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np

from .. import _core
from .._base import Chunked, Flags, Floats, Integers
from .._formulas.position import format_point
from .._geometry import Domain
from .team import Slots, Team

Owned = tuple[slice, ...] | Integers

_CELLS_PER_CHUNK = 2**18


class Part(ABC):
    """Per-cell arrays are flat, in the order of `cells`."""

    def __init__(self, domain: Domain, cells: Domain, team: Team, owned: Owned) -> None:
        self.domain = domain
        self.posed_on = domain  # the problem's, to which its arrays and its fluxes refer
        self.cells = cells  # the owned ones, as a domain of their own
        self.team = team
        self.owned = owned  # their index in an array of the domain's shape
        self.dim = domain.dim
        self.size = cells.n_cells
        self.shape = cells.shape if self.size else (0,) * len(domain.shape)

    @property
    @abstractmethod
    def numbers(self) -> Integers:
        """The flat numbers of the owned cells in the domain, ascending."""

    @abstractmethod
    def centroids_of(self, cells: Integers) -> Floats: ...

    @abstractmethod
    def locate(self, points: Floats) -> Integers:
        """The owned cell that holds each point, or -1."""

    def label(self, cell: int) -> str:
        """A cell's index as the user knows it."""
        return str(self.numbers[cell])

    def halo_slots(self, layout: _core.Layout) -> tuple[Slots, Slots]:
        """Those to send to other ranks, and those to receive."""
        return {}, {}

    def whole_domain(self) -> Domain:
        """The domain with all of its geometry, on rank 0."""
        return self.domain

    def describe(self, cell: int) -> str:
        return f"cell {self.label(cell)} at {format_point(self.centroids_of(np.array([cell]))[0])}"

    def own(self, values: Floats) -> Floats:
        """This part's share of an array with a value for each cell of the domain."""
        return values.reshape(self.domain.shape)[self.owned].ravel()

    @property
    def water(self) -> Flags | None:
        """None unless the domain has land of its own."""
        water = self.domain._water
        return None if water is None else water[self.owned].ravel()

    def integral(self, values: Floats | float) -> float:
        return self.team.sum(float(np.sum(self._volumes() * values)))

    def range_of(self, values: Floats) -> tuple[float, float]:
        """Over all processes; (inf, -inf) if there are no values."""
        return self.team.hull(float(values.min(initial=np.inf)), float(values.max(initial=-np.inf)))

    def gather(self, values: Floats) -> Floats:
        """The values of all cells on rank 0, and an empty array elsewhere."""
        return np.concatenate(list(self.stream(values).chunks))

    def stream(self, values: Floats) -> Chunked:
        """The same, a chunk at a time. Every rank must run through the chunks."""

        def chunks() -> Iterator[Floats]:
            for first, numbers, own in self._chunks():
                shares = self.team.gather((numbers, values[own]))
                chunk = np.empty((sum(len(cells) for cells, _ in shares), *values.shape[1:]))
                for cells, share in shares:
                    chunk[cells - first] = share
                yield chunk

        return Chunked((self.domain.n_cells, *values.shape[1:]), chunks())

    def scatter(self, values: Floats) -> Floats:
        """A copy of this part's rows of the array that rank 0 has."""
        wanted = (self.team.gather(numbers) for _, numbers, _ in self._chunks())
        return np.concatenate([self.team.scatter([np.asarray(values[c]) for c in cells]) for cells in wanted])

    def _volumes(self) -> Floats:
        return self.cells.volumes.ravel()

    def _chunks(self) -> Iterator[tuple[int, Integers, slice]]:
        """For each run of the domain's cells: its first, the owned ones, and their place in this part."""
        numbers = self.numbers
        for first in range(0, self.domain.n_cells, _CELLS_PER_CHUNK):
            own = slice(*np.searchsorted(numbers, [first, first + _CELLS_PER_CHUNK]))
            yield first, numbers[own], own
