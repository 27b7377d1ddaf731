"""A grid cut into blocks, one for each rank."""

from __future__ import annotations

import bisect
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .._base import Integers

_HALO_DEPTH = 2
_BUSY = 0.9  # the share of ranks that must get a block; the rest may idle if that gives rounder blocks


def block_counts(
    shape: Sequence[int], ranks: int, thinnest: int = 1, *, spare_ranks: bool = True
) -> tuple[int, ...]:
    """The number of blocks along each axis, such that the largest block with its halo is smallest."""
    choices = list(_ways_to_cut([max(n // thinnest, 1) for n in shape], ranks))
    fewest = max(map(math.prod, choices)) * (_BUSY if spare_ranks else 1)

    def cost(counts: tuple[int, ...]) -> tuple[int, ...]:
        cells = math.prod(-(-n // count) + 2 * _HALO_DEPTH for n, count in zip(shape, counts, strict=True))
        return cells, *reversed(counts)  # in a tie, the rows along the last axis stay long

    return min((counts for counts in choices if math.prod(counts) >= fewest), key=cost)


def _ways_to_cut(shape: Sequence[int], ranks: int) -> Iterator[tuple[int, ...]]:
    if len(shape) == 1:
        yield (min(shape[0], ranks),)
        return
    for count in range(1, min(shape[0], ranks) + 1):
        for rest in _ways_to_cut(shape[1:], ranks // count):
            yield count, *rest


class Layers(NamedTuple):
    """Consecutive layers along one axis that one block reads and one block owns."""

    reader: int
    owner: int
    at_reader: Integers  # counted from the block's first cell
    at_owner: Integers
    is_ghost: Integers  # 1 just outside the grid
    is_halo: bool  # or else they are the reader's own


class Cuts:
    """Along one axis."""

    def __init__(self, cells: int, count: int, periodic: bool) -> None:
        self._cells, self._count, self._periodic = cells, count, periodic
        self._starts = [cells * block // count for block in range(count + 1)]

    def span(self, block: int) -> slice:
        return slice(self._starts[block], self._starts[block + 1])

    def layers_read_by(self, block: int) -> Iterator[Layers]:
        start, stop = self._starts[block : block + 2]
        first, end = start - (start == 0), stop + (stop == self._cells)
        yield self._layers(block, np.arange(start, stop) if self._periodic else np.arange(first, end), False)
        if self._count == 1:  # the layout copies the periodic images itself
            return
        for layer in (*range(start - _HALO_DEPTH, start), *range(stop, stop + _HALO_DEPTH)):
            if self._periodic or (-1 <= layer <= self._cells and not first <= layer < end):
                yield self._layers(block, np.array([layer]), True)

    def layers_owned_by(self, block: int) -> Iterator[Layers]:
        for reader in range(self._count):
            yield from (layers for layers in self.layers_read_by(reader) if layers.owner == block)

    def _layers(self, reader: int, layers: Integers, is_halo: bool) -> Layers:
        originals = layers % self._cells if self._periodic else layers
        owner = bisect.bisect_right(self._starts[1:-1], originals[0])
        is_ghost = ((originals < 0) | (originals >= self._cells)).astype(np.int8)
        at_reader, at_owner = layers - self._starts[reader], originals - self._starts[owner]
        return Layers(reader, owner, at_reader, at_owner, is_ghost, is_halo)
