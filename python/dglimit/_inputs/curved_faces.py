"""The faces of a block of the sphere, or of a model's rows. A face velocity is a flux over the box's area."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping

import numpy as np

from .._base import Flags, Floats
from .._formulas.position import Coordinates
from .._geometry import Mesh, ModelGrid, Sphere
from .._parallel.grid_part import GridPart, RowsPart
from .faces import BoundaryFaces
from .grid_faces import GridFaces


class SphereFaces(GridFaces):
    def __init__(self, part: GridPart, sphere: Sphere) -> None:
        super().__init__(part)
        lengths, (across_x, across_y) = self._new_face_velocity()
        across_x[...] = sphere._degree
        across_y[...] = sphere._degree * self._along(1, sphere._cosines(self._edges[1]))
        self._lengths = lengths
        self._is_open = None
        if sphere._water is not None:
            both = np.append(sphere._water, True)[sphere.face_cells].all(axis=1)
            self._is_open = self.velocity_of_fluxes(np.asarray(both, np.float64)) > 0

    def boundary(self) -> BoundaryFaces:
        faces = super().boundary()
        poles = [members for name, members in faces.named.items() if name not in self.domain.boundary_names]
        return faces._replace(closed=np.concatenate([faces.closed, *poles]))

    def velocity_of_function(self, velocity: Callable[[Coordinates], list[Floats]]) -> Floats:
        return super().velocity_of_function(velocity) * self._lengths

    def velocity_points(self) -> Iterator[tuple[Coordinates, Mapping[int, Floats | None]]]:
        for axis, (x, _) in enumerate(super().velocity_points()):
            yield x, {axis: self._split(self._lengths)[axis]}

    def normal_lengths(self) -> Floats:
        return self._lengths.clip(1e-12 * self._lengths.max())  # they are divided by, at a pole too

    def close(self, face_velocity: Floats, walls: Flags) -> None:
        super().close(face_velocity, walls)
        if self._is_open is not None:
            face_velocity *= self._is_open


class LayerFaces(GridFaces):
    """Only the model's own fluxes cross them, and those come for the block alone."""

    def __init__(self, part: GridPart, grid: ModelGrid) -> None:
        super().__init__(part)
        self._grid = grid

    def boundary(self) -> BoundaryFaces:
        faces, grid = super().boundary(), self._grid
        is_open = np.zeros(len(faces.points), bool)
        for axis, end, members in self._sides():
            if axis < 2 or (grid._layers is not None and grid._layers.open_ends[end]):
                is_open[members] = grid._water[self.block].take(end, axis).ravel()
        named = {"coast": np.arange(0), "open": np.flatnonzero(is_open)}
        return BoundaryFaces(grid._at(faces.points), faces.fit, named, np.flatnonzero(~is_open))

    def velocity_of_fluxes(self, fluxes: Floats) -> Floats:
        return fluxes


class RowFaces(LayerFaces):
    """Fluxes and names are given for the faces of the mesh whose rows these are."""

    def __init__(self, part: RowsPart, grid: ModelGrid, mesh: Mesh) -> None:
        super().__init__(part, grid)
        self._mesh = mesh
        self._places, self._directions = grid._rows.places_of_faces(
            mesh.face_cells[:, 0], mesh.face_centroids
        )

    def boundary(self) -> BoundaryFaces:
        faces = super().boundary()
        by_axis = self._split(self._in_block(np.arange(1.0, 1 + self._mesh.n_faces)))
        sides = [np.moveaxis(by_axis[axis], axis, 0)[end, :, 0].ravel() for axis, end, _ in self._sides()]
        numbers = np.concatenate([np.empty(0), *sides]) - 1
        named = {
            name: np.flatnonzero(np.isin(numbers, own)) for name, own in self._mesh._boundary_faces.items()
        }
        return faces._replace(named=named)

    def velocity_of_fluxes(self, fluxes: Floats) -> Floats:
        return self._in_block(self._directions * fluxes.reshape(len(fluxes), -1).sum(axis=1))

    def _in_block(self, of_mesh: Floats) -> Floats:
        values = np.zeros(self.domain.n_faces)
        values[self._places] = of_mesh
        return GridFaces.velocity_of_fluxes(self, values)
