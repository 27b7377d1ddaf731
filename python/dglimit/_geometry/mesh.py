"""Unstructured meshes."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._base import DGLimitError, Floats, Integers, known_name, read_only, warn, within_memory
from .boundaries import name_faces
from .domain import CellBlock, CellGroup, Traits, digest
from .indices import Indices
from .mesh_arrays import MeshArrays, build_arrays, settle_polygons
from .mesh_input import Cells, checked_cells
from .periodic import aligned_points, apply_joins, find_joins
from .shapes import POLYGON, SHAPES, SIMPLICES
from .stereographic import Map
from .surroundings import Surrounded
from .survey import Survey

Boundaries = Mapping[str, ArrayLike | Sequence[ArrayLike] | Callable[..., Any]]
_Rows = ArrayLike | Sequence[ArrayLike]
_ALL = slice(None)
_FEW_CELLS = 8  # so many separate cells may be meant; more point to nodes that were never merged


class Mesh(Surrounded):
    """Intervals; triangles, quadrilaterals and polygons; or tetrahedra, pyramids, prisms and hexahedra.

    `points` has one row per node. `cells` is an array with the node numbers of one cell per row, a dict
    of such arrays by kind ("line", "triangle", "quad", "polygon", "tetra", "pyramid", "wedge",
    "hexahedron"), or a list of (kind, array) pairs. Corners are in VTK order, in either orientation. Cells
    are numbered in the order given, leaving out blocks of lower dimension.

    Polygons have rows of any length: lists, or an array padded with a mask or negative numbers. A node that
    lies on a polygon's side, as in a quadtree, becomes one of its corners.

    `boundaries` maps each name to an array with the nodes of one face per row, a list of such arrays, or
    a function of position that is true at the centres of its faces. Faces inside the mesh are ignored.

    `periodic` lists the joins, each of them one translation: a pair of boundary names, or an (m, 2) array
    of paired nodes. Nodes that are slightly off their exact image are moved onto it.
    """

    _arrays: MeshArrays
    _boundary_faces: dict[str, Integers]
    _given_points: Floats
    _paired_nodes: list[Indices]

    def __init__(
        self,
        points: ArrayLike,
        cells: ArrayLike | Mapping[str, _Rows] | Sequence[tuple[str, _Rows]],
        *,
        boundaries: Boundaries | None = None,
        periodic: Sequence[tuple[str, str] | ArrayLike] | None = None,
    ) -> None:
        self._build(settle_polygons(checked_cells(points, cells)), boundaries, periodic)
        if self.n_cells > _FEW_CELLS and len(self._arrays.outer_faces()) == self.n_faces:
            warn("No two cells of the mesh share a face, so nothing can flow. Merge its repeated points.")

    @within_memory()
    def _build(self, cells: Cells, boundaries: object, periodic: object) -> None:
        arrays = build_arrays(cells)
        named = name_faces(arrays, boundaries)
        joins = find_joins(arrays, named, periodic)
        if joins:
            points = aligned_points(cells.points, joins)
            if points is not cells.points:
                del arrays  # frees the memory first; the faces get the same numbers again
                arrays = build_arrays(cells._replace(points=points))
            arrays, removed = apply_joins(arrays, joins)
            joined = np.concatenate([join.faces for join in joins])
            for name, faces in named.items():
                left = faces[~np.isin(faces, joined)]
                named[name] = left - np.searchsorted(removed, left)
        self.__setstate__((arrays.freeze(), named, cells.points, [join.nodes for join in joins]))

    def with_boundaries(self, boundaries: Boundaries) -> Mesh:
        """This mesh with more names for its boundary faces. A name that it has already is replaced."""
        arrays, named, *rest = self.__getstate__()
        mesh = Mesh.__new__(Mesh)
        mesh.__setstate__((arrays, named | name_faces(arrays, boundaries), *rest))
        return mesh

    def with_periodic(self, a: str, b: str) -> Mesh:
        """This mesh with boundary `a` joined to its translation `b`. Both names disappear."""
        arrays = self._arrays
        for name in (a, b):
            known_name(name, self.boundary_names, "boundary")
        boundaries = {}
        for name, faces in self._boundary_faces.items():
            nodes = arrays.face_nodes[faces]
            padded = nodes[:, -1] < 0
            boundaries[name] = [nodes[~padded], nodes[padded, :-1]]
        mesh = Mesh.__new__(Mesh)
        cells = Cells(self._given_points, arrays.cell_start, arrays.cell_nodes, arrays.is_polygon)
        mesh._build(cells, boundaries, [*self._paired_nodes, (a, b)])
        return mesh._with_survey(self._survey._replace(rows=None))

    def _with_survey(self, survey: Survey) -> Mesh:
        mesh = Mesh.__new__(Mesh)
        mesh.__setstate__((*self.__getstate__()[:-1], survey))
        return mesh

    def __getstate__(self) -> tuple[Any, ...]:
        return self._arrays, self._boundary_faces, self._given_points, self._paired_nodes, self._survey

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        arrays, named, points, pairs, *survey = state  # older pickles have no survey
        named = {name: read_only(faces) for name, faces in named.items() if len(faces)}
        vars(self).update(_arrays=arrays, _boundary_faces=named, _given_points=points, _paired_nodes=pairs)
        vars(self).update(_survey=survey[0] if survey else Survey())

    def __repr__(self) -> str:
        counts: Counter[str] = Counter()
        for group in self._cell_groups():
            counts[group.kind] += group.size
        kinds = ", ".join(f"{count} {kind}" for kind, count in counts.items())
        names = ", ".join(map(repr, self.boundary_names)) or "unnamed"
        return (
            f"<Mesh in {self.dim}D: {kinds}; boundaries {names}{'; periodic' if self._paired_nodes else ''}>"
        )

    @property
    def dim(self) -> int:
        return int(self.points.shape[1])

    @property
    def shape(self) -> tuple[int, ...]:
        return (len(self.volumes),)

    @property
    def points(self) -> Floats:
        """The nodes in the order given, unused ones too, with `dim` coordinates each."""
        return self._arrays.points

    @property
    def depth(self) -> Floats | None:
        """The mean depth of the bed in each cell, positive down, if the mesh's file gives one."""
        return None if self._survey.depth is None else read_only(self._survey.depth)

    def to_xy(self, lon: ArrayLike, lat: ArrayLike) -> tuple[Floats, Floats]:
        """x and y, in metres, at a longitude and latitude, if the mesh was read in degrees."""
        return self._projection().to_xy(lon, lat)

    def to_lonlat(self, x: ArrayLike, y: ArrayLike) -> tuple[Floats, Floats]:
        """Longitude, from -180 to 180, and latitude in degrees, if the mesh was read in degrees."""
        return self._projection().to_lonlat(x, y)

    def _projection(self) -> Map:
        if self._survey.projection is None:
            raise DGLimitError(
                "This mesh came with x and y, not longitude and latitude. Use x and y; "
                "or, if its file is in degrees, pass degrees=True to read_mesh."
            )
        return self._survey.projection

    @property
    def volumes(self) -> Floats:
        return self._arrays.volumes

    @property
    def centroids(self) -> Floats:
        return self._arrays.centroids

    @property
    def boundary_names(self) -> tuple[str, ...]:
        return tuple(self._boundary_faces)

    @property
    def n_faces(self) -> int:
        return len(self.face_cells)

    @property
    def face_cells(self) -> Integers:
        return self._arrays.face_cells

    @cached_property
    def face_normals(self) -> Floats:
        return read_only(self._arrays.area_vectors(_ALL) / self.face_areas[:, None])

    @cached_property
    def face_areas(self) -> Floats:
        return read_only(np.asarray(np.linalg.norm(self._arrays.area_vectors(_ALL), axis=1)))

    @cached_property
    def face_centroids(self) -> Floats:
        return read_only(self._arrays.face_centroids(_ALL))

    @cached_property
    def _locator(self) -> _core.Locator:
        arrays = self._arrays
        return _core.Locator(self.points, arrays.cell_start, arrays.cell_nodes, arrays.is_polygon)

    def _locate(self, points: Floats) -> Integers:
        return self._locator.locate(np.ascontiguousarray(points, np.float64))

    def _cell_sides(self) -> Integers:
        cells = self.face_cells.ravel()
        counts = np.bincount(cells[cells >= 0])
        sides = np.full((self.n_cells, counts.max()), -1)
        sides[np.arange(counts.max()) < counts[:, None]] = np.argsort(cells, kind="stable")[-counts.sum() :]
        return sides

    def _vertices_of_nodes(self) -> Integers:
        return self._arrays.vertex_of_node

    def _boundary_nodes(self) -> Integers:
        return self._arrays.face_corner_nodes(self._arrays.outer_faces())

    def _covariance(self) -> Floats:
        return self._arrays.covariance

    @cached_property
    def _traits(self) -> Traits:
        normals = np.abs(self._arrays.face_normals[:, 0].T, order="C")
        return Traits(
            float(np.ptp(self.points[self._arrays.vertex_of_node >= 0], axis=0).max()),
            not np.any(normals.sum(axis=0) > (1 + 1e-12) * normals.max(axis=0)),
            _core.has_only_simplices(self._arrays, self.dim),
        )

    def _cells_by_kind(self) -> list[tuple[str, int, Integers]]:
        """Each kind, its number of corners, and its cells. Polygons come once for each number."""
        sizes, is_polygon = np.diff(self._arrays.cell_start), self._arrays.is_polygon
        numbers = np.arange(self.n_cells, dtype=np.int32)
        shapes = [(kind.name, kind.corners) for kind in SHAPES.values() if kind.dim == self.dim]
        shapes += [(POLYGON, int(size)) for size in np.unique(sizes[is_polygon])]
        kinds = [(kind, k, numbers[(sizes == k) & (is_polygon == (kind == POLYGON))]) for kind, k in shapes]
        return [entry for entry in kinds if len(entry[2])]

    def _corner_nodes(self, corners: int, cells: Integers) -> Indices:
        starts = self._arrays.cell_start.take(cells)
        return np.asarray(self._arrays.cell_nodes.take(starts[:, None] + np.arange(corners)))

    def _cell_blocks(self) -> tuple[Floats, list[CellBlock]]:
        return self.points, [
            CellBlock(kind, self._corner_nodes(k, cells), cells) for kind, k, cells in self._cells_by_kind()
        ]

    def _cell_groups(self) -> list[CellGroup]:
        def group(kind: str, k: int, cells: Integers) -> CellGroup:
            def select(members: Integers) -> tuple[Integers, Floats]:
                corners = self.points.take(self._corner_nodes(k, cells[members]), axis=0)
                if kind == POLYGON:
                    corners = np.hstack([corners, self.centroids[cells[members], None]])
                return cells[members], np.ascontiguousarray(corners.T)

            return CellGroup(kind, len(cells), kind in SIMPLICES, select, k if kind == POLYGON else 1)

        return [group(*entry) for entry in self._cells_by_kind()]

    def _fingerprint(self) -> str:
        # Sorting removes every trace of how cells are oriented and faces are numbered inside.
        parts: list[Any] = ["mesh", np.array(self.dim), self._given_points, self._arrays.cell_start]
        parts += [np.sort(block.nodes) for block in self._cell_blocks()[1]]
        for name, faces in sorted(self._boundary_faces.items()):
            parts += [name, np.unique(np.sort(self._arrays.face_nodes[faces]), axis=0)]
        if self._paired_nodes:
            parts.append(np.unique(np.sort(np.concatenate(self._paired_nodes)), axis=0))
        return digest(*parts)
