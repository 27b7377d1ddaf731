"""One rank's block of a grid, which in a serial run is all of it."""

import itertools
from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from .. import _core
from .._base import Floats, Integers
from .._geometry import Grid, Mesh, ModelGrid
from .blocks import Cuts, Layers
from .part import Part
from .team import Line, Slots, Team


class GridPart(Part):
    """`counts` are the numbers of blocks along the axes. Ranks take the blocks in C order."""

    domain: Grid | ModelGrid
    cells: Grid | ModelGrid

    def __init__(self, grid: Grid | ModelGrid, counts: tuple[int, ...], team: Team) -> None:
        self._counts = counts
        cuts = (Cuts(*axis) for axis in zip(grid.shape, counts, grid._box.periodic, strict=True))
        self._places = list(zip(cuts, map(int, np.unravel_index(team.rank, counts)), strict=True))
        self.block = tuple(axis.span(block) for axis, block in self._places)
        super().__init__(grid, grid if max(counts) == 1 else grid._cut(self.block), team, self.block)
        # The same cells, in the coordinates of the whole grid's box.
        self.box = self.cells if isinstance(self.cells, Grid) else grid._box._cut(self.block)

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
        for axis, periodic in enumerate(self.domain._box.periodic):
            line = np.moveaxis(ranks, axis, -1)[(*place[:axis], *place[axis + 1 :])].tolist()
            padded = [line[-1], *line, line[0]] if periodic else [None, *line, None]
            found.append(Line(padded[place[axis]], padded[place[axis] + 2], len(line)))
        return found

    def centroids_of(self, cells: Integers) -> Floats:
        return self.cells._centroids_of(cells)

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


class RowsPart(GridPart):
    """A block of the rows, land included, in which the cells of a model's mesh lie."""

    def __init__(self, mesh: Mesh, grid: ModelGrid, counts: tuple[int, ...], team: Team) -> None:
        super().__init__(grid, counts, team)
        self.posed_on = mesh
        cells = np.zeros(grid.n_cells, np.intp)  # land repeats the first
        cells[grid._rows.places()] = np.arange(mesh.n_cells)
        self._mesh_cells = cells[self.numbers]

    def own(self, values: Floats) -> Floats:
        return values.ravel()[self._mesh_cells]

    def label(self, cell: int) -> str:
        return str(self._mesh_cells[cell])
