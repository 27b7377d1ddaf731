"""The faces of a block of a grid."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base import Flags, Floats
from .._formulas.position import AXES, Coordinates
from .._parallel.grid_part import GridPart
from .faces import BoundaryFaces, Faces, edge_fluxes

_POINTS_PER_CALL = 2**16


class GridFaces(Faces):
    def __init__(self, part: GridPart) -> None:
        self.domain, self.block, self.shape, self.dim = part.domain._box, part.block, part.shape, part.dim
        self._edges, self._widths, self._centres = part.box.edges, part.box._widths(), part.box._centres()
        self._points = 2 ** (part.dim - 1)
        self.n_points = sum(map(math.prod, self._face_shapes()))

    def boundary(self) -> BoundaryFaces:
        points, fits = [np.empty((0, self._points, self.dim))], [np.empty((0, 1 + self.dim, self._points))]
        named = {name: np.arange(0) for name in self.domain.boundary_names}
        for axis, end, faces in self._sides():
            x = self._face_points(axis, self._edges[axis][[end]])
            points.append(np.stack(np.broadcast_arrays(*x), axis=-1).reshape(-1, self._points, self.dim))
            fit = np.vstack([np.ones(self._points), math.sqrt(3) * self._signs(axis)]) / self._points
            fits.append(np.broadcast_to(fit, (len(points[-1]), *fit.shape)))
            named[AXES[axis] + ("max" if end else "min")] = np.arange(faces.start, faces.stop)
        return BoundaryFaces(np.concatenate(points), np.concatenate(fits), named)

    def velocity_of_function(self, velocity: Callable[[Coordinates], list[Floats]]) -> Floats:
        values, by_axis = self._new_face_velocity()
        for axis, faces in enumerate(by_axis):
            x = self._face_points(axis, self._face_positions(axis))
            layers = max(1, _POINTS_PER_CALL // faces[0].size)
            for first in range(0, len(faces), layers):
                some = slice(first, first + layers)
                faces[some] = velocity([x[0][some], *x[1:]])[axis]
        return values

    def velocity_points(self) -> Iterator[tuple[Coordinates, Mapping[int, Floats | None]]]:
        for axis, shape in enumerate(self._face_shapes()):
            x = self._face_points(axis, self._face_positions(axis))
            yield [np.broadcast_to(values, shape) for values in x], {axis: None}

    def normal_lengths(self) -> Floats:
        return np.empty(0)

    def velocity_of_stream(self, psi: Callable[[Coordinates], Floats]) -> Floats:
        values, by_axis = self._new_face_velocity()
        for faces, (*along, scales) in zip(by_axis, self._along_edges(psi), strict=True):
            np.multiply(edge_fluxes(*along), scales[..., None], out=faces)
        return values

    def _edges_in_order(self) -> tuple[NDArray[np.complex128], Floats]:
        by_axis = [
            np.stack(parts, -1).reshape(-1, 4) for parts in self._along_edges(lambda x: x[0] + 1j * x[1])
        ]
        table = np.concatenate(by_axis)
        return table[:, :3], table[:, 3].real.copy()

    def _along_edges(self, f: Callable[[Coordinates], Any]) -> Iterator[list[Any]]:
        """By axis: `f` at the faces' starts, middles and ends, and the factor on their fluxes."""
        for axis in range(2):
            other = 1 - axis
            along = np.empty(2 * self.shape[other] + 1)
            along[::2], along[1::2] = self._edges[other], self._centres[other]
            x = [self._face_positions(axis)[:, None], along[None, :]]
            lines = f(x if axis == 0 else x[::-1])
            scales = (2 if axis == 0 else -2) / self._widths[other]
            parts = np.broadcast_arrays(lines[:, :-2:2], lines[:, 1::2], lines[:, 2::2], scales)
            yield [part.swapaxes(0, axis) for part in parts]

    def velocity_of_fluxes(self, fluxes: Floats) -> Floats:
        values, by_axis = self._new_face_velocity()
        first = 0
        for axis, faces in enumerate(by_axis):
            shape = list(self.domain.shape)
            shape[axis] += not self.domain.periodic[axis]
            given = fluxes[first : first + math.prod(shape)].reshape(*shape, -1)
            first += math.prod(shape)
            span = self.block[axis]
            across = given[(*self.block[:axis], slice(None), *self.block[axis + 1 :])]
            faces[...] = (
                across.take(np.arange(span.start, span.stop + 1), axis, mode="wrap") * given.shape[-1]
            )
            for other in set(range(self.dim)) - {axis}:
                faces /= self._along(other, self._widths[other])
        return values

    def close(self, face_velocity: Floats, walls: Flags) -> None:
        by_axis = self._split(face_velocity)
        for axis, end, faces in self._sides():
            side = np.moveaxis(by_axis[axis], axis, 0)[end]
            side[walls[faces].reshape(side.shape[:-1])] = 0

    def _sides(self) -> Iterator[tuple[int, int, slice]]:
        """The axis, the end (0 or -1) and the boundary faces of each side on the domain's boundary."""
        first = 0
        for axis, span in enumerate(self.block):
            for end, is_outer in ((0, span.start == 0), (-1, span.stop == self.domain.shape[axis])):
                if is_outer and not self.domain.periodic[axis]:
                    count = math.prod(self.shape) // self.shape[axis]
                    yield axis, end, slice(first, first + count)
                    first += count

    def _along(self, axis: int, values: Floats) -> Floats:
        """Shaped to broadcast against an array of faces and their points."""
        return values.reshape([-1 if k == axis else 1 for k in range(self.dim + 1)])

    def _signs(self, axis: int) -> Floats:
        """(d, Q): the side of a face's centre on which each point lies."""
        signs = np.array(list(itertools.product((-1.0, 1.0), repeat=self.dim - 1))).T
        return np.insert(signs, axis, 0.0, axis=0)

    def _face_positions(self, axis: int) -> Floats:
        """A periodic axis's last face is its first, and must get the very same velocity."""
        positions = self._edges[axis].copy()
        if self.domain.periodic[axis] and self.block[axis].stop == self.domain.shape[axis]:
            positions[-1] = self.domain.lower[axis]
        return positions

    def _face_points(self, axis: int, positions: Floats) -> list[Floats]:
        gauss = self._signs(axis) / (2 * math.sqrt(3))
        return [
            self._along(k, positions)
            if k == axis
            else self._along(k, self._centres[k]) + self._along(k, self._widths[k]) * gauss[k]
            for k in range(self.dim)
        ]

    def _face_shapes(self) -> list[tuple[int, ...]]:
        return [
            (*(n + (k == axis) for k, n in enumerate(self.shape)), self._points) for axis in range(self.dim)
        ]

    def _split(self, face_velocity: Floats) -> list[Floats]:
        """By axis. It may have one value for all the points of a face."""
        shapes = [
            (*shape[:-1], shape[-1] * len(face_velocity) // self.n_points) for shape in self._face_shapes()
        ]
        pieces = np.split(face_velocity, np.cumsum([math.prod(shape) for shape in shapes])[:-1])
        return [piece.reshape(shape) for piece, shape in zip(pieces, shapes, strict=True)]

    def _new_face_velocity(self) -> tuple[Floats, list[Floats]]:
        values = np.empty(self.n_points)
        return values, self._split(values)
