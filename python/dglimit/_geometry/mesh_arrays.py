"""The geometry and connectivity of a mesh, as the kernels take them."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._base import DGLimitError, Floats, Integers, read_only
from .indices import Indices, marked
from .mesh_input import Cells
from .polygon_input import true_polygons


@dataclass(frozen=True, eq=False)
class MeshArrays:
    """C-contiguous arrays for n cells in the user's order and nf faces of Q = 2**(d-1) points."""

    points: Floats  # (n_points, d)
    vertex_of_node: Indices  # (n_points,) the same for periodic images; -1 if unused
    cell_start: Indices  # (n + 1,) into cell_nodes
    cell_nodes: Indices  # the corners of each cell, positively oriented
    is_polygon: NDArray[np.bool_]  # (n,) otherwise the number of corners tells the shape
    volumes: Floats  # (n,)
    centroids: Floats  # (n, d)
    covariance: Floats  # (n, d, d) cell mean of r rᵀ, r = x - centroid
    face_cells: Indices  # (nf, 2) left, right; right is -1 on the boundary
    face_nodes: Indices  # (nf, Q) on the left cell's side, padded with -1
    face_offsets: Floats  # (nf, Q, d) quadrature point - left centroid
    face_normals: Floats  # (nf, Q, d) out of the left cell, times weight and area element
    face_shift: Floats  # (nf, d) right centroid, or that of a boundary face, - left centroid

    def __reduce__(self) -> tuple[Any, ...]:
        return _restore, (vars(self),)

    def freeze(self) -> MeshArrays:
        for field in fields(self):
            read_only(getattr(self, field.name))
        return self

    def outer_faces(self) -> Integers:
        return np.flatnonzero(self.face_cells[:, 1] < 0)

    def area_vectors(self, faces: Integers | slice) -> Floats:
        return np.asarray(self.face_normals[faces].sum(axis=1))

    def face_corner_nodes(self, faces: Integers | slice) -> Integers:
        """(m, Q), in which a triangle repeats its first corner."""
        nodes = self.face_nodes[faces]
        return np.where(nodes < 0, nodes[:, :1], nodes)

    def face_corners(self, faces: Integers | slice) -> Floats:
        """Their positions, (m, Q, d)."""
        return self.points[self.face_corner_nodes(faces)]

    def face_centroids(self, faces: Integers | slice) -> Floats:
        weights = np.linalg.norm(self.face_normals[faces], axis=2)
        weights /= weights.sum(axis=1, keepdims=True)
        offsets = np.einsum("fq,fqa->fa", weights, self.face_offsets[faces])
        corners = self.face_corners(faces)
        # Clipping makes a test such as x == 0 exact on a face in that plane.
        centroids = self.centroids[self.face_cells[faces, 0]] + offsets
        return np.asarray(np.clip(centroids, corners.min(axis=1), corners.max(axis=1)))


def _restore(arrays: dict[str, Any]) -> MeshArrays:
    no_polygons = {"is_polygon": np.zeros(len(arrays["volumes"]), bool)}  # older pickles lack the array
    return MeshArrays(**no_polygons | arrays).freeze()


@contextmanager
def _reporting_mesh_errors() -> Iterator[None]:
    try:
        yield
    except _core.MeshError as error:
        raise DGLimitError(str(error)) from None


def settle_polygons(cells: Cells) -> Cells:
    """Polygons get the nodes on their sides as corners. Those that then are triangles or quads become so."""
    if not cells.is_polygon.any():
        return cells
    with _reporting_mesh_errors():
        start, nodes = _core.adopt_hanging_nodes(*cells)
    return Cells(cells.points, start, nodes, true_polygons(cells.points, start, nodes, cells.is_polygon))


def build_arrays(cells: Cells) -> MeshArrays:
    """The arrays before any periodic join, still writable. The boundary faces come last."""
    with _reporting_mesh_errors():
        arrays = _core.build_geometry(*cells)
    vertices = number_vertices(cells.cell_nodes, np.arange(len(cells.points)))
    return MeshArrays(
        points=cells.points,
        cell_start=cells.cell_start,
        is_polygon=cells.is_polygon,
        vertex_of_node=vertices,
        **arrays,
    )


def number_vertices(cell_nodes: Indices, representatives: Integers) -> Indices:
    """Consecutive numbers for the nodes in use, shared by those with the same representative."""
    used = marked(cell_nodes, len(representatives))[:-1]
    numbers = np.cumsum(used & (representatives == np.arange(len(used))), dtype=np.int32) - 1
    return np.where(used, numbers[representatives], np.int32(-1))
