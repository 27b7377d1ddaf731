"""Tensor-product grids."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property, reduce
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base import Floats, Integers, read_only, within_memory
from .._formulas.position import AXES
from .domain import CellBlock, CellGroup, Traits, digest
from .grid_input import Axis, stretched_axes, uniform_axes
from .lattice import lattice_cells
from .mesh import Mesh
from .shapes import BOXES, SIMPLICES, box_corners
from .surroundings import Surrounded


class Grid(Surrounded):
    """A box in 1D, 2D or 3D, cut into equal cells.

    Each argument is a scalar or has one entry per axis: `Grid(100)` is 1D and `Grid((64, 32))` is 2D.
    Per-cell arrays are indexed [x, y, z]. The boundaries are "xmin", "xmax", "ymin" and so on, except
    along periodic axes. Faces are numbered axis by axis, each in C order, and face i lies below cell i.
    """

    _axes: tuple[Axis, ...]

    def __init__(
        self,
        cells: ArrayLike,
        lower: ArrayLike = 0.0,
        upper: ArrayLike = 1.0,
        periodic: bool | Sequence[bool] = False,
    ) -> None:
        vars(self)["_axes"] = uniform_axes(cells, lower, upper, periodic)

    @classmethod
    def from_edges(
        cls,
        x: ArrayLike,
        y: ArrayLike | None = None,
        z: ArrayLike | None = None,
        periodic: bool | Sequence[bool] = False,
    ) -> Grid:
        """A stretched grid, from the increasing positions of the cell edges along each axis."""
        grid = cls.__new__(cls)
        vars(grid)["_axes"] = stretched_axes(x, y, z, periodic)
        return grid

    @staticmethod
    def sphere(cells: ArrayLike, radius: float = 1.0) -> Grid:
        """The whole sphere in (n_lon, n_lat) cells, from longitude 0 to 360.

        Functions of position take longitude and latitude in degrees, and velocities are east and north.
        """
        from .sphere import Sphere  # which is a kind of Grid

        return Sphere.whole(cells, radius)

    @within_memory()
    def to_mesh(self, simplices: bool = False) -> Mesh:
        """The same cells in C order, boundary names and periodic axes, as a `Mesh`.

        With `simplices`, each cell in turn is split into 2 triangles or 6 tetrahedra.
        """
        points, nodes = self._nodes()
        kind = (SIMPLICES if simplices else BOXES)[self.dim]
        sides = {name: np.asarray(nodes.take(end, axis)) for name, (axis, end) in self._sides().items()}
        return Mesh(
            points,
            {kind: lattice_cells(nodes, simplices)},
            boundaries={name: lattice_cells(side, simplices) for name, side in sides.items()},
            periodic=[
                np.moveaxis(nodes.take([0, -1], axis), axis, -1).reshape(-1, 2)
                for axis in range(self.dim)
                if self.periodic[axis]
            ],
        )

    def __getstate__(self) -> dict[str, Any]:
        return {"_axes": self._axes}

    def __repr__(self) -> str:
        stretched = any(axis.given_edges is not None for axis in self._axes)
        box = " × ".join(f"[{axis.lower:.9g}, {axis.upper:.9g}]" for axis in self._axes)
        joined = ", ".join(name for name, periodic in zip(AXES, self.periodic, strict=False) if periodic)
        notes = (", stretched" if stretched else "") + (f", periodic in {joined}" if joined else "")
        return f"<Grid of {' × '.join(map(str, self.shape))} cells on {box}{notes}>"

    @property
    def dim(self) -> int:
        return len(self._axes)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(axis.cells for axis in self._axes)

    @property
    def lower(self) -> tuple[float, ...]:
        """The lowest corner."""
        return tuple(axis.lower for axis in self._axes)

    @property
    def upper(self) -> tuple[float, ...]:
        """The highest corner."""
        return tuple(axis.upper for axis in self._axes)

    @property
    def periodic(self) -> tuple[bool, ...]:
        """Whether each axis wraps around."""
        return tuple(axis.periodic for axis in self._axes)

    @cached_property
    def edges(self) -> tuple[Floats, ...]:
        """The positions of the cell edges along each axis."""
        return tuple(read_only(axis.edges()) for axis in self._axes)

    @property
    def boundary_names(self) -> tuple[str, ...]:
        return tuple(self._sides())

    @cached_property
    def volumes(self) -> Floats:
        return read_only(self._volumes())

    @cached_property
    def centroids(self) -> Floats:
        return read_only(_points(self._centres()))

    @property
    def n_faces(self) -> int:
        return sum(self._face_counts())

    @cached_property
    def face_cells(self) -> Integers:
        numbers = np.arange(self.n_cells).reshape(self.shape)
        pairs = []
        for a, axis in enumerate(self._axes):
            width = [(int(b == a),) * 2 for b in range(self.dim)]
            padded = (
                np.pad(numbers, width, "wrap")
                if axis.periodic
                else np.pad(numbers, width, constant_values=-1)
            )
            faces = np.arange(axis.faces)
            pairs.append(np.stack([padded.take(faces + side, a).ravel() for side in (0, 1)], axis=1))
        return read_only(np.concatenate(pairs))

    @cached_property
    def face_normals(self) -> Floats:
        return read_only(np.repeat(np.eye(self.dim), self._face_counts(), axis=0))

    @cached_property
    def face_areas(self) -> Floats:
        areas = []
        for a, axis in enumerate(self._axes):
            factors = self._widths()
            factors[a] = np.ones(axis.faces)
            areas.append(_products(factors).ravel())
        return read_only(np.concatenate(areas))

    @cached_property
    def face_centroids(self) -> Floats:
        centroids = []
        for a, axis in enumerate(self._axes):
            positions = self._centres()
            positions[a] = self.edges[a][: axis.faces]
            centroids.append(_points(positions).reshape(-1, self.dim))
        return read_only(np.concatenate(centroids))

    def _sides(self) -> dict[str, tuple[int, int]]:
        """The axis of each boundary, and its end as an index."""
        return {
            AXES[a] + suffix: (a, end)
            for a in range(self.dim)
            for suffix, end in (("min", 0), ("max", -1))
            if not self.periodic[a]
        }

    @property
    def _box(self) -> Grid:
        """The grid on which sweeps work."""
        return self

    def _cut(self, block: tuple[slice, ...]) -> Grid:
        edges = (x[span.start : span.stop + 1] for x, span in zip(self.edges, block, strict=True))
        return Grid.from_edges(**dict(zip(AXES, edges, strict=False)), periodic=False)

    def _centroids_of(self, cells: Integers) -> Floats:
        index = np.unravel_index(cells, self.shape)
        return np.stack([0.5 * (x[i] + x[i + 1]) for x, i in zip(self.edges, index, strict=True)], axis=-1)

    def _in_sides(self, cells: Integers, offsets: Floats) -> Floats:
        """Offsets within these cells, as fractions of their sides."""
        index = np.unravel_index(cells, self.shape)
        return offsets / np.stack([along[i] for along, i in zip(self._widths(), index, strict=True)], axis=-1)

    def _widths(self) -> list[Floats]:
        return [np.diff(edges) for edges in self.edges]

    def _volumes(self) -> Floats:
        return _products(self._widths())

    def _centres(self) -> list[Floats]:
        return [0.5 * (edges[:-1] + edges[1:]) for edges in self.edges]

    def _face_counts(self) -> list[int]:
        return [self.n_cells // axis.cells * axis.faces for axis in self._axes]

    def _nodes(self) -> tuple[Floats, Integers]:
        """The positions of the nodes, and their numbers as a lattice."""
        lattice = tuple(n + 1 for n in self.shape)
        return _points(self.edges).reshape(-1, self.dim), np.arange(math.prod(lattice)).reshape(lattice)

    def _cell_sides(self) -> Integers:
        sides, first = [], 0
        for a, (axis, count) in enumerate(zip(self._axes, self._face_counts(), strict=True)):
            faces = first + np.arange(count).reshape(*self.shape[:a], axis.faces, *self.shape[a + 1 :])
            sides += [2 * faces.take(np.arange(axis.cells) + up, a, mode="wrap") + 1 - up for up in (0, 1)]
            first += count
        return np.stack(sides, axis=-1).reshape(self.n_cells, -1)

    def _vertices_of_nodes(self) -> Integers:
        return np.ravel(self._nodes()[1][np.ix_(*(np.arange(a.cells + 1) % a.faces for a in self._axes))])

    def _boundary_nodes(self) -> Integers:
        nodes = self._nodes()[1]
        sides = [lattice_cells(np.asarray(nodes.take(end, axis))) for axis, end in self._sides().values()]
        return np.concatenate([np.empty((0, 2 ** (self.dim - 1)), np.intp), *sides])

    def _locate(self, points: Floats) -> Integers:
        cells = np.zeros(len(points), np.int64)
        inside = np.ones(len(points), bool)
        for axis, edges, x in zip(self._axes, self.edges, points.T, strict=True):
            inside &= (x >= axis.lower - axis.round_off) & (x <= axis.upper + axis.round_off)
            cells = cells * axis.cells + np.searchsorted(edges[1:-1], x, side="right")
        return np.where(inside, cells, -1)

    def _covariance(self) -> Floats:
        variances = _points([width**2 / 12 for width in self._widths()])
        return variances.reshape(-1, self.dim, 1) * np.eye(self.dim)

    @property
    def _traits(self) -> Traits:
        return Traits(float(np.subtract(self.upper, self.lower).max()), True, False)

    def _cell_blocks(self) -> tuple[Floats, list[CellBlock]]:
        points, nodes = self._nodes()
        return points, [CellBlock(BOXES[self.dim], lattice_cells(nodes), np.arange(self.n_cells))]

    def _cell_groups(self) -> list[CellGroup]:
        ends = np.transpose(box_corners(self.dim))

        def select(cells: Integers) -> tuple[Integers, Floats]:
            axes = zip(self.edges, np.unravel_index(cells, self.shape), ends, strict=True)
            return cells, np.stack([np.stack([edges[i], edges[i + 1]])[end] for edges, i, end in axes])

        return [CellGroup(BOXES[self.dim], self.n_cells, True, select)]

    def _fingerprint(self) -> str:
        positions = [
            np.array([axis.lower, axis.upper]) if axis.given_edges is None else axis.given_edges
            for axis in self._axes
        ]
        return digest("grid", np.array(self.shape), np.array(self.periodic), *positions)


def _products(factors: Sequence[Floats]) -> Floats:
    return reduce(np.multiply.outer, factors)


def _points(positions: Sequence[Floats]) -> Floats:
    return np.stack(np.meshgrid(*positions, indexing="ij", copy=False), axis=-1)
