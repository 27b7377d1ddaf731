"""The cells of a mesh."""

from __future__ import annotations

import weakref
from collections.abc import Callable
from functools import cached_property

import numpy as np

from .. import _core
from .._arrays import Floats, Integers
from .._functions import Coordinates
from .._geometry import Mesh, MeshArrays
from .part import BoundaryFaces, Flags, Part, edge_fluxes
from .team import Team

_FACES_PER_CALL = 2**14

# Runs on one mesh share its layout.
_layouts: weakref.WeakKeyDictionary[Mesh, _core.MeshLayout] = weakref.WeakKeyDictionary()


class MeshPart(Part):
    """A whole mesh."""

    def __init__(self, mesh: Mesh) -> None:
        super().__init__(mesh, mesh, Team())
        self._mesh = mesh
        self._arrays: MeshArrays = mesh._arrays
        self._named_faces = mesh._boundary_faces

    @cached_property
    def layout(self) -> _core.MeshLayout:
        if self._mesh not in _layouts:
            _layouts[self._mesh] = self._new_layout(_core.default_threads())
        return _layouts[self._mesh]

    def _new_layout(self, threads: int) -> _core.MeshLayout:
        kind = (
            _core.SimplexLayout if _core.has_only_simplices(self._arrays, self.dim) else _core.GeneralLayout
        )
        return kind(self._arrays, self.dim, self.size, threads)

    @property
    def extent(self) -> float:
        used = self._arrays.points[self._arrays.vertex_of_node >= 0]
        return float(np.ptp(used, axis=0).max())

    @property
    def is_axis_aligned(self) -> bool:
        normals = np.abs(self._arrays.face_normals[:, 0])
        return not np.any(normals.sum(axis=1) > (1 + 1e-12) * normals.max(axis=1))

    @cached_property
    def _outer_faces(self) -> Integers:
        left, right = self._arrays.face_cells.T
        return np.flatnonzero((right < 0) & (left < self.size))

    @cached_property
    def boundary(self) -> BoundaryFaces:
        arrays, faces = self._arrays, self._outer_faces
        weights = np.linalg.norm(arrays.face_normals[faces], axis=2)
        weights /= weights.sum(axis=1, keepdims=True)
        to_face = arrays.face_shift[faces]
        along_face = arrays.face_offsets[faces] - to_face[:, None]
        # The gradient fits the data along the face, and has no part toward the ghost's centroid.
        rows = np.concatenate([np.sqrt(weights)[..., None] * along_face, to_face[:, None]], axis=1)
        slopes = np.linalg.pinv(rows)[..., :-1] * np.sqrt(weights)[:, None]
        fit = np.concatenate([weights[:, None], slopes], axis=1)
        named = {name: np.flatnonzero(np.isin(faces, members)) for name, members in self._named_faces.items()}
        corners = arrays.face_corners(faces)
        # Clipping makes a test such as x == 0 exact on a face in that plane.
        points = np.clip(self._face_points(faces), corners.min(axis=1)[:, None], corners.max(axis=1)[:, None])
        return BoundaryFaces(points, fit, named)

    def scale_slopes(self, slopes: Floats, *, to_gradients: bool) -> Floats:
        return slopes

    def own(self, values: Floats) -> Floats:
        return values

    def label(self, cell: int) -> str:
        return str(cell)

    def centroids_of(self, cells: Integers) -> Floats:
        return self._arrays.centroids[cells]

    def velocity_of_function(self, velocity: Callable[[Coordinates], list[Floats]]) -> Floats:
        normals = self._arrays.face_normals
        values = np.zeros(normals.shape[:2])
        for first in range(0, len(values), _FACES_PER_CALL):
            faces = slice(first, first + _FACES_PER_CALL)
            for axis, component in enumerate(velocity(list(np.moveaxis(self._face_points(faces), -1, 0)))):
                values[faces] += component * normals[faces, :, axis]
        return values.ravel()

    def velocity_of_stream(self, psi: Callable[[Coordinates], Floats]) -> Floats:
        start, end = self._arrays.points[self._arrays.face_nodes.T]
        return edge_fluxes(*(psi(list(x.T)) for x in (start, 0.5 * (start + end), end))).ravel()

    def velocity_of_fluxes(self, fluxes: Floats) -> Floats:
        return fluxes.flatten() if fluxes.ndim == 2 else (fluxes[:, None] * self._point_shares).ravel()

    def close(self, face_velocity: Floats, walls: Flags) -> None:
        face_velocity.reshape(len(self._arrays.face_cells), -1)[self._outer_faces[walls]] = 0

    @cached_property
    def _point_shares(self) -> Floats:
        """Of a face's flux, if the velocity is constant and along its normal."""
        normals = self._arrays.face_normals
        shares = np.einsum("fqa,fa->fq", normals, normals.sum(axis=1))
        return np.asarray(shares / shares.sum(axis=1, keepdims=True))

    def _face_points(self, faces: Integers | slice) -> Floats:
        arrays = self._arrays
        return np.asarray(
            arrays.centroids.take(arrays.face_cells[faces, 0], axis=0)[:, None] + arrays.face_offsets[faces]
        )
