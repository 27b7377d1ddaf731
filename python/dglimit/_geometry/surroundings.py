"""What lies around each cell of a grid or a mesh, for slope limiters that are written in Python."""

from __future__ import annotations

import contextlib
from abc import abstractmethod
from collections.abc import Iterator
from contextvars import ContextVar
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .._base import DGLimitError, Flags, Floats, Integers, read_only, real_array
from .domain import Domain
from .shapes import POLYGON

# The averages that a limiter has been given, and those beyond each boundary face.
_present: ContextVar[tuple[Floats, Floats] | None] = ContextVar("present", default=None)


@contextlib.contextmanager
def with_inflow(averages: Floats, outside: Floats) -> Iterator[None]:
    """Meanwhile, the corner ranges of this very array hold the values `outside` too."""
    token = _present.set((averages, outside))
    try:
        yield
    finally:
        _present.reset(token)


class Surrounded(Domain):
    @cached_property
    def neighbours(self) -> Integers:
        """The flat number of the cell beyond each of a cell's faces, of shape (*shape, faces).

        On a grid they come in the order xmin, xmax, ymin and so on. A cell stands for itself at the boundary,
        and where it has fewer faces than others.
        """
        own, sides = np.arange(self.n_cells)[:, None], self._cell_sides()
        beyond = np.where(sides < 0, -1, self.face_cells.ravel()[sides ^ 1])
        return read_only(np.where(beyond < 0, own, beyond).reshape(*self.shape, -1))

    @cached_property
    def corner_offsets(self) -> Floats:
        """From each cell's centroid to its corners, of shape (*shape, corners, dim).

        A cell that has fewer corners than others repeats its last.
        """
        corners = self._cell_blocks()[0][self._padded_corners()]
        return read_only(corners.reshape(*self.shape, -1, self.dim) - self.centroids[..., None, :])

    def corner_ranges(self, averages: ArrayLike) -> tuple[Floats, Floats]:
        """The least and the greatest of the averages that meet at each corner, of shape (*shape, corners).

        For the array that a slope limiter is given, they hold the inflow data too. In and beside polygons,
        where so few cells meet that they need not surround a corner, each has the range of all the corners.
        """
        values = real_array(averages, "The averages")
        if values.shape not in (self.shape, (self.n_cells,)):
            raise DGLimitError(
                f"corner_ranges needs one value per cell, of shape {self.shape}, not {values.shape}."
            )
        vertices, at_boundary, wide = self._meetings
        places, met = vertices.ravel(), values.repeat(vertices.shape[1])
        if (present := _present.get()) and present[0] is averages:
            places = np.concatenate([places, at_boundary.ravel()])
            met = np.concatenate([met, present[1].repeat(at_boundary.shape[1])])

        def extremes(pick: np.ufunc, start: float) -> Floats:
            by_vertex = np.full(vertices.max() + 1, start)
            pick.at(by_vertex, places, met)
            by_corner = by_vertex[vertices]
            by_corner[wide] = pick.reduce(by_corner[wide], axis=1, keepdims=True)
            return by_corner.reshape(*self.shape, -1)

        return extremes(np.minimum, np.inf), extremes(np.maximum, -np.inf)

    @cached_property
    def _meetings(self) -> tuple[Integers, Integers, Flags]:
        """The vertices of each cell and of each boundary face, and which cells touch a polygon."""
        of_node = self._vertices_of_nodes()
        vertices = of_node[self._padded_corners()]
        on_polygon = np.zeros(len(of_node), bool)
        for kind, nodes, _ in self._cell_blocks()[1]:
            on_polygon[of_node[nodes]] |= kind == POLYGON
        return vertices, of_node[self._boundary_nodes()], np.asarray(on_polygon[vertices].any(axis=1))

    def _padded_corners(self) -> Integers:
        blocks = self._cell_blocks()[1]
        corners = np.empty((self.n_cells, max(block.nodes.shape[1] for block in blocks)), np.intp)
        for _, nodes, cells in blocks:
            corners[cells] = np.pad(nodes, ((0, 0), (0, corners.shape[1] - nodes.shape[1])), "edge")
        return corners

    @abstractmethod
    def _cell_sides(self) -> Integers:
        """By cell, its places in the flattened `face_cells`, padded with -1."""

    @abstractmethod
    def _vertices_of_nodes(self) -> Integers:
        """A node and its periodic images have the same number."""

    @abstractmethod
    def _boundary_nodes(self) -> Integers:
        """Of each boundary face, in the order of the ghosts. Nodes may repeat."""
