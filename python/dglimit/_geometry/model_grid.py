"""A model's own rows, and in 3D its layers, as a domain for sweeps."""

from __future__ import annotations

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._base import Flags, Floats, Integers, read_only
from .batch import inverse
from .curved import Curved
from .domain import CellBlock, CellGroup, Traits, digest
from .grid import Grid
from .lattice import lattice_cells
from .mesh import Mesh
from .rows import Rows
from .shapes import BOXES, box_corners
from .survey import Survey


class Layers(NamedTuple):
    """From the bed up, at t = 0. Land has a thickness too."""

    areas: Floats  # of the columns, by the model's own metrics
    levels: Floats  # z at the cells' lower faces and at the top
    water: Flags
    tilts: Floats  # (2, ...): a cell's rise in z across its column, along x and y
    open_ends: tuple[bool, bool]  # whether the model has more layers below, and above

    @classmethod
    def of(cls, areas: Floats, levels: Floats, water: Flags, open_ends: tuple[bool, bool]) -> Layers:
        middles = np.where(water, (levels[..., :-1] + levels[..., 1:]) / 2, np.nan)
        tilts = np.zeros((2, *water.shape), np.float32)
        for axis in range(2):  # the gentler of the two rises, so that a step in the bed tilts no cell
            rises = np.moveaxis(np.nan_to_num(np.diff(middles, axis=axis)), axis, 0)
            rises = np.concatenate([rises[:1], rises, rises[-1:]])
            gentler = np.clip(rises[:-1], np.minimum(rises[1:], 0), np.maximum(rises[1:], 0))
            tilts[axis] = np.moveaxis(gentler, 0, axis) if len(gentler) else 0
        return cls(areas, levels, water, tilts, open_ends)


class ModelGrid(Curved):
    """Per-cell arrays are indexed [x, y, layer] along the model's axes. Land has no volume.

    Positions are in metres on the map, and z points up. They and the volumes are those of t = 0.
    """

    _rows: Rows
    _layers: Layers | None
    _water: Flags

    def __init__(self, survey: Survey, layers: Layers | None = None) -> None:
        assert survey.rows is not None
        water = survey.rows.water if layers is None else layers.water
        vars(self).update(_survey=survey, _rows=survey.rows, _layers=layers, _water=water)

    def __reduce__(self) -> tuple[Any, ...]:
        return ModelGrid, (self._survey, self._layers)

    def __repr__(self) -> str:
        return f"<Model's grid of {' × '.join(map(str, self.shape))} cells, {self._water.sum()} in water>"

    @property
    def dim(self) -> int:
        return self._water.ndim

    @property
    def shape(self) -> tuple[int, ...]:
        return self._water.shape

    @property
    def boundary_names(self) -> tuple[str, ...]:
        return "coast", "open"

    @cached_property
    def volumes(self) -> Floats:
        return read_only(self._volumes())

    @cached_property
    def centroids(self) -> Floats:
        return read_only(self._centroids_of(np.arange(self.n_cells)).reshape(*self.shape, self.dim))

    @property
    def n_faces(self) -> int:
        return self._box.n_faces

    @property
    def face_cells(self) -> Integers:
        return self._box.face_cells

    @cached_property
    def face_normals(self) -> Floats:
        vectors = self._area_vectors()
        return read_only(vectors / np.linalg.norm(vectors, axis=1, keepdims=True))

    @cached_property
    def face_areas(self) -> Floats:
        return read_only(np.linalg.norm(self._area_vectors(), axis=1))

    @cached_property
    def face_centroids(self) -> Floats:
        return read_only(self._at(self._box.face_centroids))

    @cached_property
    def _box(self) -> Grid:
        """Its coordinates count the cells."""
        return Grid(self.shape, upper=self.shape)

    def _cut(self, block: tuple[slice, ...]) -> ModelGrid:
        survey = self._survey._replace(rows=self._rows.cut(*block[:2]))
        if self._layers is None:
            return ModelGrid(survey)
        x, y, _ = block
        areas, levels, water, tilts, ends = self._layers
        return ModelGrid(survey, Layers(areas[x, y], levels[x, y], water[x, y], tilts[:, x, y], ends))

    def _volumes(self) -> Floats:
        if self._layers is None:
            return self._rows.areas() * self._water
        return np.asarray(self._layers.areas[..., None] * np.diff(self._layers.levels) * self._water)

    def _in_cells(self, cells: Integers, *offsets: Any) -> Floats:
        """(d, ...): the points at these fractions of the cells' sides, from their lower corners."""
        i, j, *layer = np.unravel_index(cells, self.shape)
        s, t, *up = offsets
        z = self._rows.corners
        plan = (1 - t) * ((1 - s) * z[i, j] + s * z[i + 1, j]) + t * (
            (1 - s) * z[i, j + 1] + s * z[i + 1, j + 1]
        )
        if self._layers is None:
            return np.stack([plan.real, plan.imag])
        (k,), levels, tilts = layer, self._layers.levels, self._layers.tilts
        height = (1 - up[0]) * levels[i, j, k] + up[0] * levels[i, j, k + 1]
        tilted = (
            height + (s - 0.5) * tilts[0, i, j, k].astype(float) + (t - 0.5) * tilts[1, i, j, k].astype(float)
        )
        return np.stack([plan.real, plan.imag, tilted])

    def _centroids_of(self, cells: Integers) -> Floats:
        return np.moveaxis(self._in_cells(cells, *[0.5] * self.dim), 0, -1)

    def _at(self, points: Floats) -> Floats:
        """From the box's coordinates, with the axis last."""
        index = np.minimum(points.astype(np.intp), np.subtract(self.shape, 1))
        cells = np.ravel_multi_index(tuple(np.moveaxis(index, -1, 0)), self.shape)
        return np.moveaxis(self._in_cells(cells, *np.moveaxis(points - index, -1, 0)), 0, -1)

    def _spans(self) -> Floats:
        """(box's axis, axis, cell): between the middles of opposite faces."""
        spans = np.zeros((self.dim, self.dim, *self.shape))
        for axis, span in enumerate(self._rows.spans()):
            spans[axis, :2] = np.reshape([span.real, span.imag], (2, *span.shape, *[1] * (self.dim - 2)))
        if self._layers is not None:
            spans[:2, 2], spans[2, 2] = self._layers.tilts, np.diff(self._layers.levels)
        return spans.reshape(self.dim, self.dim, -1)

    def _in_sides(self, cells: Integers, offsets: Floats) -> Floats:
        return np.asarray(np.einsum("ab...,...a->...b", inverse(self._spans()[..., cells]), offsets))

    def _box_gradients(self) -> Floats:
        gradients = inverse(self._spans()).swapaxes(0, 1)
        if self._layers is not None:  # from the map's lengths to the model's
            scales = np.sqrt(self._rows.areas() / self._layers.areas)
            gradients[:, :2] *= scales.repeat(self.shape[2])
        return gradients

    def _area_vectors(self) -> Floats:
        """The mean of those that a face's two cells give it."""
        thickness = 1.0 if self._layers is None else np.diff(self._layers.levels)
        areas = self._rows.areas() if self._layers is None else self._layers.areas[..., None]
        vectors = self._box_gradients() * np.ravel(areas * thickness)
        cells = np.where(self.face_cells < 0, self.face_cells[:, ::-1], self.face_cells)
        return np.asarray(vectors[self._box.face_normals.argmax(axis=1)[:, None], :, cells].mean(axis=1))

    def _typical_volumes(self) -> list[float]:
        return [0.0, 0.0, float(np.median(self._volumes()[self._water])) if self._layers else 0.0]

    @cached_property
    def _plan(self) -> Mesh:
        """Of the columns in water."""
        z = self._rows.corners
        quads = lattice_cells(np.arange(z.size).reshape(z.shape))[self._rows.water.ravel()]
        return Mesh(np.column_stack([z.real.ravel(), z.imag.ravel()]), {"quad": quads})

    def _columns_at(self, points: Floats) -> Integers:
        found = self._plan._locate(points[:, :2])
        return np.where(found < 0, -1, np.flatnonzero(self._rows.water)[found])

    def _locate(self, points: Floats) -> Integers:
        """Land lies outside. Between a column's bed and its surface, every point is in one of its cells."""
        columns = self._columns_at(points)
        if self._layers is None:
            return columns
        count, z = self.shape[2], points[:, 2:]
        levels = self._layers.levels.reshape(-1, count + 1)[columns]
        cells = columns * count + (levels[:, 1:-1] <= z).sum(axis=1)
        slack = 1e-9 * (levels[:, -1] - levels[:, 0])
        inside = (columns >= 0) & (levels[:, 0] - slack <= z[:, 0]) & (z[:, 0] <= levels[:, -1] + slack)
        return np.where(inside & self._water.ravel()[cells], cells, -1)

    def _covariance(self) -> Floats:
        spans = self._spans()
        return np.asarray(np.einsum("kam,kbm->mab", spans, spans) / 12)

    @property
    def _traits(self) -> Traits:
        z = self._rows.corners
        return Traits(float(max(np.ptp(z.real), np.ptp(z.imag))), False, False)

    def _cell_blocks(self) -> tuple[Floats, list[CellBlock]]:
        """A node's z is the mean of the columns around it."""
        z = self._rows.corners
        points = np.stack([z.real, z.imag], axis=-1)
        if self._layers is not None:
            weights = np.where(self._rows.water, 1, 1e-9)[..., None]
            sums = [np.pad(a, ((1, 1), (1, 1), (0, 0))) for a in (weights * self._layers.levels, weights)]
            heights, total = (a[:-1, :-1] + a[1:, :-1] + a[:-1, 1:] + a[1:, 1:] for a in sums)
            points = np.stack(
                np.broadcast_arrays(z.real[..., None], z.imag[..., None], heights / total), axis=-1
            )
        nodes = np.arange(points[..., 0].size).reshape(points.shape[:-1])
        cells = lattice_cells(nodes)
        along_x, along_y = self._rows.spans()
        if (along_x.conj() * along_y).imag.sum() < 0:
            cells = cells[:, [0, 3, 2, 1, 4, 7, 6, 5][: cells.shape[1]]]
        return points.reshape(-1, self.dim), [CellBlock(BOXES[self.dim], cells, np.arange(self.n_cells))]

    def _cell_groups(self) -> list[CellGroup]:
        ends = np.transpose(box_corners(self.dim))[..., None].astype(np.float64)
        return [
            CellGroup(
                BOXES[self.dim], self.n_cells, True, lambda cells: (cells, self._in_cells(cells, *ends))
            )
        ]

    def _fingerprint(self) -> str:
        z, levels = self._rows.corners, [] if self._layers is None else [self._layers.levels]
        return digest("model", np.array(self.shape), z.real, z.imag, self._water, *levels)
