"""Global data, read onto the sphere."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..._base import DGLimitError, Flags, Floats, Integers
from ..._geometry import Domain, Map, Sphere, Survey
from ..._geometry.grid_input import stretched_axes
from ..._geometry.stereographic import EARTH_RADIUS, Points, direction_of
from ..._problem import PlainRecords
from ..model_output.cell_fields import masked_cells
from ..model_output.conventions import stated_components
from ..model_output.field import warn_of_doubt
from ..model_output.plane import Plane
from ..model_output.quads import bilinear_weights
from ..model_output.records import Records
from ..model_output.velocity import FileVelocity
from .archive import Archive
from .budget import scipy_sparse

_NEIGHBOURS = 4  # of a curvilinear grid, from which a value is taken


class _Degrees(Map):
    """The sphere's own coordinates."""

    def __init__(self, west: float) -> None:
        self._west = west

    def project(self, lon: Floats, lat: Floats) -> Points:
        return np.asarray(self._west + (lon - self._west) % 360 + 1j * lat)

    def unproject(self, z: Points) -> tuple[Floats, Floats]:
        return (z.real + 180) % 360 - 180, z.imag

    def compass(self, z: Points) -> tuple[Points, Points]:
        metre = np.degrees(1 / EARTH_RADIUS)
        return metre / np.cos(np.radians(z.imag)) + 0j, np.full(z.shape, 1j * metre)


class _Component:
    """u or v, where the file has it."""

    def __init__(self, records: Records, axis: int, land: Flags | None, follows_grid: bool) -> None:
        self.records, self.plane, self._axis = records, records.plane, axis
        missing = records.never_present()
        self.known = ~missing if land is None else ~missing & ~land
        self._absent = missing if land is None else missing & ~land
        if self.plane.rectilinear:
            return
        from scipy.spatial import KDTree

        places = direction_of(self.plane.x, self.plane.y)
        self._tree = KDTree(places.reshape(-1, 3))
        steps = [np.gradient(places, axis=along) for along in (1, 0)]
        self._reach = np.hypot(*np.linalg.norm(steps, axis=-1)).ravel()
        unit = steps[axis] if follows_grid else _compass(self.plane.x, self.plane.y)[axis]
        self._unit = (unit / np.maximum(np.linalg.norm(unit, axis=-1, keepdims=True), 1e-300)).reshape(-1, 3)

    def values(self, record: int) -> Floats:
        return self.records.complete(record, self.known, self._absent).ravel()

    def around(self, lon: Floats, lat: Floats) -> tuple[Integers, Floats]:
        """(point, 4): the file's points near each, and their weights, which are zero far from all."""
        if self.plane.rectilinear:
            return _bilinear(self.plane, lon, lat)
        distances, indices = self._tree.query(direction_of(lon, lat), _NEIGHBOURS)
        return indices, (distances[:, :1] <= self._reach[indices[:, :1]]) / np.maximum(distances, 1e-12) ** 2

    def is_water(self, lon: Floats, lat: Floats) -> Flags:
        indices, weights = self.around(lon, lat)
        nearest = np.take_along_axis(indices, weights.argmax(axis=1, keepdims=True), 1)[:, 0]
        return np.asarray(self.known.ravel()[nearest] & weights.any(axis=1))

    def on_faces(self, sphere: Sphere) -> Any:
        """The matrix that takes its values to their part of the faces' fluxes."""
        lon, lat = sphere.face_centroids.T
        indices, weights = self.around(lon, lat)
        weights = weights * self.known.ravel()[indices]
        weights *= (sphere.face_areas / np.maximum(weights.sum(axis=1), 1e-300))[:, None]
        if self.plane.rectilinear:
            weights *= sphere.face_normals[:, self._axis, None]
        else:
            normals = np.einsum("fa,afx->fx", sphere.face_normals, _compass(lon, lat))
            weights *= np.einsum("fkx,fx->fk", self._unit[indices], normals)
        starts = np.arange(0, weights.size + 1, weights.shape[1])
        return scipy_sparse().csr_array(
            (weights.ravel(), indices.ravel(), starts), (len(lon), self.known.size)
        )


class GlobalVelocity(FileVelocity, PlainRecords):
    def __init__(self, archive: Archive, u: Records, v: Records) -> None:
        scipy_sparse()
        land = masked_cells(archive.variables, u, v, archive.request.mask)
        follows_grid = not u.plane.rectilinear and _follows_grid(u, v, archive.request.components)
        self._components = [
            _Component(c, axis, land if land.shape == c.plane.x.shape else None, follows_grid)
            for axis, c in enumerate((u, v))
        ]
        sphere = Sphere(stretched_axes(*_edges(u.plane, v.plane), None, (True, False)), EARTH_RADIUS)
        water = np.any([c.is_water(*sphere.centroids.reshape(-1, 2).T) for c in self._components], axis=0)
        survey = Survey(projection=_Degrees(sphere.lower[0]), is_of_model=True)
        sphere = Sphere(
            sphere._axes, EARTH_RADIUS, None if water.all() else water.reshape(sphere.shape), survey
        )
        super().__init__(sphere, u.times, archive.start)
        self._matrices: tuple[Domain | None, list[Any]] = None, []

    def _described(self) -> str:
        return ", ".join(component.records.name for component in self._components)

    def _face_fluxes(self, record: int, domain: Domain) -> Floats:
        own = self.mesh
        if not isinstance(domain, Sphere):
            raise DGLimitError(
                "This velocity goes round the globe. Use velocity.mesh or a Grid.sphere; or for a flat mesh, "
                "read a region, such as lon=(-130, -120), lat=(40, 50)."
            )
        if (
            domain._radius < 0.99 * EARTH_RADIUS
            or domain.lower[1] < own.lower[1]
            or domain.upper[1] > own.upper[1]
        ):
            raise DGLimitError(
                f"This velocity is in metres per second, from latitude {own.lower[1]:g} to {own.upper[1]:g}. "
                f"Use velocity.mesh, or for the whole earth Grid.sphere(cells, radius={EARTH_RADIUS:.0f})."
            )
        if self._matrices[0] is not domain:
            centres = domain.centroids.reshape(-1, 2).T
            water = np.any([component.is_water(*centres) for component in self._components], axis=0)
            is_open = np.append(water, True)[domain.face_cells].all(axis=1, keepdims=True)
            self._matrices = domain, [(c.on_faces(domain) * is_open).tocsr() for c in self._components]
        return np.asarray(
            sum(m @ c.values(record) for m, c in zip(self._matrices[1], self._components, strict=True))
        )


def _compass(lon: Floats, lat: Floats) -> Floats:
    """East and north, as vectors in space."""
    return np.stack([direction_of(lon + 90, np.zeros_like(lat)), direction_of(lon, lat + 90)])


def _follows_grid(u: Records, v: Records, components: str | None) -> bool:
    stated = components or stated_components(u.first.variable)
    is_staggered = u.plane.x.shape != v.plane.x.shape or not np.allclose(u.plane.x, v.plane.x)
    if stated is None and not is_staggered:
        warn_of_doubt(u.name, False)
    return is_staggered if stated is None else stated == "grid"


def _eastward(plane: Plane) -> Floats:
    longitudes = plane.x[0]
    return np.asarray(longitudes[0] + (longitudes - longitudes[0]) % 360)


def _edges(u: Plane, v: Plane) -> tuple[Floats, Floats]:
    """Round the points of a rectilinear grid, or else of equal cells that are about as fine as the file's."""
    if not u.rectilinear:
        spacing = np.median(np.abs(np.diff(u.y, axis=0)))
        return np.linspace(0, 360, u.x.shape[1] + 1), np.linspace(-90, 90, round(180 / spacing) + 1)
    lon, lat = _eastward(v), u.y[:, 0]
    lon, lat = np.concatenate([[lon[-1] - 360], lon, [lon[0] + 360]]), lat[np.abs(lat) < 89.999]
    along_x, along_y = (lon[:-1] + lon[1:]) / 2, (lat[:-1] + lat[1:]) / 2
    along_x[-1] = along_x[0] + 360
    south, north = 2 * lat[0] - along_y[0], 2 * lat[-1] - along_y[-1]
    # A row that ends within a cell of a pole goes on to it.
    south, north = (
        -90 if south < lat[1] - lat[0] - 90 else south,
        90 if north > 90 - lat[-1] + lat[-2] else north,
    )
    return along_x, np.array([south, *along_y, north])


def _bilinear(plane: Plane, lon: Floats, lat: Floats) -> tuple[Integers, Floats]:
    circle, (rows, columns) = _eastward(plane), plane.x.shape
    column = np.interp((lon - circle[0]) % 360, np.append(circle - circle[0], 360), np.arange(columns + 1))
    row = np.interp(lat, plane.y[:, 0], np.arange(rows))
    i, j = np.minimum(column.astype(np.intp), columns - 1), np.minimum(row.astype(np.intp), rows - 2)
    indices = (j[:, None] + [0, 0, 1, 1]) * columns + (i[:, None] + [0, 1, 0, 1]) % columns
    return indices, bilinear_weights(column - i, row - j)
