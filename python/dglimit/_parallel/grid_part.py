"""One rank's block of a grid, which in a serial run is all of it."""

import itertools
from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from .. import _core
from .._base import Floats, Integers
from .._formulas.position import AXES
from .._geometry import Grid
from .blocks import Cuts, Layers
from .part import Part
from .team import Line, Slots, Team


class GridPart(Part):
    """`counts` are the numbers of blocks along the axes. Ranks take the blocks in C order."""

    domain: Grid
    cells: Grid

    def __init__(self, grid: Grid, counts: tuple[int, ...], team: Team) -> None:
        self._counts = counts
        cuts = (Cuts(*axis) for axis in zip(grid.shape, counts, grid.periodic, strict=True))
        self._places = list(zip(cuts, map(int, np.unravel_index(team.rank, counts)), strict=True))
        self.block = tuple(axis.span(block) for axis, block in self._places)
        edges = (x[span.start : span.stop + 1] for x, span in zip(grid.edges, self.block, strict=True))
        cells = (
            grid
            if max(counts) == 1
            else Grid.from_edges(**dict(zip(AXES, edges, strict=False)), periodic=False)
        )
        super().__init__(grid, cells, team, self.block)

    @property
    def numbers(self) -> Integers:
        index = np.ix_(*(np.arange(span.start, span.stop) for span in self.block))
        return np.ravel(np.ravel_multi_index(index, self.domain.shape))

    @property
    def lines(self) -> list[Line]:
        """By axis."""
        ranks = np.arange(np.prod(self._counts)).reshape(self._counts)
        place = [block for _, block in self._places]
        found = []
        for axis, periodic in enumerate(self.domain.periodic):
            line = np.moveaxis(ranks, axis, -1)[(*place[:axis], *place[axis + 1 :])].tolist()
            padded = [line[-1], *line, line[0]] if periodic else [None, *line, None]
            found.append(Line(padded[place[axis]], padded[place[axis] + 2], len(line)))
        return found

    def centroids_of(self, cells: Integers) -> Floats:
        index = np.unravel_index(cells, self.shape)
        return np.stack(
            [0.5 * (x[i] + x[i + 1]) for x, i in zip(self.cells.edges, index, strict=True)], axis=-1
        )

    def locate(self, points: Floats) -> Integers:
        """The whole grid decides, so that a point on a face between blocks falls as in a serial run."""
        found = self.domain._locate(points)
        if self.cells is self.domain:
            return found
        numbers = self.numbers
        cells = np.searchsorted(numbers[:-1], found)
        return np.where(numbers[cells] == found, cells, -1)

    def label(self, cell: int) -> str:
        index = np.unravel_index(cell, self.shape)
        return str([int(i + span.start) for i, span in zip(index, self.block, strict=True)])

    def halo_slots(self, layout: _core.Layout) -> tuple[Slots, Slots]:
        assert isinstance(layout, _core.GridLayout)
        return (
            self._slots(layout, (axis.layers_owned_by(block) for axis, block in self._places), sending=True),
            self._slots(layout, (axis.layers_read_by(block) for axis, block in self._places), sending=False),
        )

    def _volumes(self) -> Floats:
        return self.cells._volumes().ravel()  # not kept, to save memory

    def _slots(
        self, layout: _core.GridLayout, layers_by_axis: Iterable[Iterable[Layers]], *, sending: bool
    ) -> Slots:
        origin = layout.slot([0] * self.dim)
        strides = [layout.slot(unit) - origin for unit in np.eye(self.dim, dtype=int).tolist()]
        found = defaultdict(list)
        for box in itertools.product(*layers_by_axis):
            if not any(layers.is_halo for layers in box):
                continue
            other = [layers.reader if sending else layers.owner for layers in box]
            index = np.ix_(*(layers.at_owner if sending else layers.at_reader for layers in box))
            slots = np.asarray(origin + sum(i * stride for i, stride in zip(index, strides, strict=True)))
            # Beyond the grid's edges and corners lie no ghosts, and the layout fills those slots itself.
            exists = sum(np.ix_(*(layers.is_ghost for layers in box))) <= 1
            found[int(np.ravel_multi_index(other, self._counts))].append(slots[exists])
        return {rank: np.concatenate(slots) for rank, slots in found.items()}
