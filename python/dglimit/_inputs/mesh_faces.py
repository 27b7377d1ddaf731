"""The faces of a mesh, or of one rank's piece of it."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from .._base import Flags, Floats, Integers
from .._formulas.position import Coordinates
from .._parallel.mesh_part import MeshPart
from .faces import BoundaryFaces, Faces, edge_fluxes

_FACES_PER_CALL = 2**14


class MeshFaces(Faces):
    def __init__(self, part: MeshPart) -> None:
        self._part, self._arrays = part, part.arrays
        left, right = part.arrays.face_cells.T
        self._outer_faces = np.flatnonzero((right < 0) & (left < part.size))
        self.n_points = part.arrays.face_nodes.size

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
        named = {
            name: np.flatnonzero(np.isin(faces, members)) for name, members in self._part.named_faces.items()
        }
        corners = arrays.face_corners(faces)
        # Clipping makes a test such as x == 0 exact on a face in that plane.
        points = np.clip(self._face_points(faces), corners.min(axis=1)[:, None], corners.max(axis=1)[:, None])
        return BoundaryFaces(points, fit, named)

    def velocity_of_function(self, velocity: Callable[[Coordinates], list[Floats]]) -> Floats:
        normals = self._arrays.face_normals
        values = np.zeros(normals.shape[:2])
        for first in range(0, len(values), _FACES_PER_CALL):
            faces = slice(first, first + _FACES_PER_CALL)
            for axis, component in enumerate(velocity(list(np.moveaxis(self._face_points(faces), -1, 0)))):
                values[faces] += component * normals[faces, :, axis]
        return values.ravel()

    def velocity_of_stream(self, psi: Callable[[Coordinates], Floats]) -> Floats:
        if not self._part.size:  # users' functions are spared the empty arrays
            return np.empty(0)
        return edge_fluxes(*(psi(list(x.T)) for x in self._along_edges())).ravel()

    def _edges_in_order(self) -> tuple[NDArray[np.complex128], Floats]:
        along = np.stack([x[:, 0] + 1j * x[:, 1] for x in self._along_edges()], axis=1)
        return along, np.ones(len(along))

    def _along_edges(self) -> tuple[Floats, Floats, Floats]:
        start, end = self._arrays.points[self._arrays.face_nodes.T]
        return start, 0.5 * (start + end), end

    def velocity_points(self) -> Iterator[tuple[Coordinates, Mapping[int, Floats | None]]]:
        normals = np.moveaxis(self._arrays.face_normals, -1, 0)
        yield list(np.moveaxis(self._face_points(slice(None)), -1, 0)), dict(enumerate(normals))

    def normal_lengths(self) -> Floats:
        # A triangle among quadrilaterals has a spare point, with no weight.
        return np.asarray(np.linalg.norm(self._arrays.face_normals, axis=2).ravel() + 1e-300)

    def velocity_of_fluxes(self, fluxes: Floats) -> Floats:
        fluxes = fluxes[self._part.faces]
        return fluxes.flatten() if fluxes.ndim == 2 else (fluxes[:, None] * self._point_shares).ravel()

    def close(self, face_velocity: Floats, walls: Flags) -> None:
        face_velocity.reshape(self._arrays.face_nodes.shape)[self._outer_faces[walls]] = 0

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
