"""The weights that turn one record into fluxes at the face points of a mesh or grid."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._base import DGLimitError, Floats, Integers, warn
from ..._formulas.position import format_point
from ..._geometry import Domain, Grid, Map, Mesh, Sphere
from ..._geometry.stereographic import as_points
from .field import Component, Field
from .quads import Points, beside, bilinear_weights, dot, fractional_indices, patches, quad_mesh


class Stencil(NamedTuple):
    indices: Integers  # (faces, 2, k), into u and v, flattened and joined
    weights: Floats  # (faces, 2, k)

    def apply(self, u: Floats, v: Floats) -> Floats:
        values = np.concatenate([u.ravel(), v.ravel()]).take(self.indices)
        return np.asarray(np.einsum("fqk,fqk->fq", values, self.weights))


def build_stencil(field: Field, own: Mesh, domain: Domain) -> Stencil:
    """`own` is the mesh of the field's water cells."""
    if domain.dim != 2:
        raise DGLimitError(f"A gridded velocity is 2D, but the mesh is {domain.dim}D. Use velocity.mesh.")
    if isinstance(domain, Sphere):
        raise DGLimitError("This velocity covers a region, and not the sphere. Use velocity.mesh.")
    points, normals = _face_points(domain)
    if isinstance(domain, Mesh) and _same_cells(domain, own):
        return _on_own_cells(field, domain.face_cells[:, 0], points, normals)
    theirs = domain._survey.projection if isinstance(domain, Mesh) else None
    if theirs and field.projection and theirs != field.projection:
        points, normals = _between_maps(points, normals, theirs, field.projection)
    cells = _locate(field, own, points)
    on_land = ~field.water.ravel()[cells]
    if on_land.any():
        warn(
            f"{on_land.mean():.1%} of the mesh lies where the velocity data have land or no values, as at "
            f"{_format(points[on_land][0])}. Nothing moves there. velocity.mesh leaves the land out."
        )
    return _interpolating(field, cells, points, np.where(on_land, 0, normals))


def _same_cells(mesh: Mesh, other: Mesh) -> bool:
    return np.array_equal(mesh.points, other.points) and np.array_equal(mesh.centroids, other.centroids)


def _between_maps(points: Points, normals: Points, old: Map, new: Map) -> tuple[Points, Points]:
    """Faces on the new map, with normals that still give the fluxes of the old one."""
    lon, lat = old.unproject(points)
    moved = new.project(lon, lat)
    eastward, northward = (dot(step, normals) for step in old.compass(points))
    east, north = new.compass(moved)
    return moved, 1j * (northward * east - eastward * north) / dot(1j * east, north)


def _face_points(domain: Domain) -> tuple[Points, Points]:
    """Each face's two Gauss points, and their normals times weight and length."""
    if isinstance(domain, Mesh):
        arrays = domain._arrays
        left = arrays.centroids[arrays.face_cells[:, :1]]
        return as_points(left + arrays.face_offsets), as_points(arrays.face_normals)
    assert isinstance(domain, Grid)
    half = domain.face_normals * domain.face_areas[:, None] / 2
    points = as_points(domain.face_centroids)[:, None] + as_points(half[:, ::-1])[:, None] * [-1, 1] / 3**0.5
    return points, np.repeat(as_points(half)[:, None], 2, axis=1)


def _on_own_cells(field: Field, left: Integers, points: Points, normals: Points) -> Stencil:
    cells = np.flatnonzero(field.water)[left]
    j, i = np.divmod(cells, field.water.shape[1])
    ring = field.corners[j[:, None] + [0, 0, 1, 1, 0], i[:, None] + [0, 1, 1, 0, 0]]
    side = np.abs(ring[:, :-1] + ring[:, 1:] - points.sum(axis=1, keepdims=True)).argmin(axis=1)
    normals = np.where(beside(field.water, ~field.water, False)[left, side, None], 0, normals)
    if not field.holds_normal_velocities:
        return _interpolating(field, np.column_stack([cells, cells]), points, normals)
    # The model's own value on each face keeps its discrete divergence.
    u, v = field.components
    in_u = np.ravel_multi_index((j, i + (side == 1)), u.points.shape)
    in_v = np.ravel_multi_index((j + (side == 2), i), v.points.shape)
    index = np.where(side % 2 == 1, in_u, u.points.size + in_v)
    unit = np.concatenate([u.unit.ravel(), v.unit.ravel()])[index, None]
    sizes = np.abs(unit * normals)
    if field.map_widths is not None:
        sizes = np.concatenate([widths.ravel() for widths in field.map_widths])[index, None] / 2
    # The flow goes toward rising indices, however the rows are sheared or mirrored.
    rising = np.where((side == 1) | (side == 2), 1.0, -1.0)[:, None]
    weights = sizes * rising * (normals != 0)
    return Stencil(np.column_stack([index, index])[..., None], weights[..., None])


def _interpolating(field: Field, cells: Integers, points: Points, normals: Points) -> Stencil:
    j, i = np.divmod(cells, field.water.shape[1])
    u, v = field.components
    if field.staggered:
        around = [_bilinear(u, points, j + 0.0, i + 0.5), _bilinear(v, points, j + 0.5, i + 0.0)]
    else:
        around = [_bilinear(u, points, j + 0.0, i + 0.0)] * 2
    weights = [
        stencil.weights * dot(component.unit.ravel()[stencil.indices], normals[..., None])
        for component, stencil in zip((u, v), around, strict=True)
    ]
    indices = [around[0].indices, u.points.size + around[1].indices]
    return Stencil(np.concatenate(indices, axis=-1), np.concatenate(weights, axis=-1))


def _bilinear(component: Component, points: Points, row: Floats, column: Floats) -> Stencil:
    """Exact for linear fields in open water. Beside land, the water's points share all the weight."""
    lattice = component.points
    indices, s, t = patches(lattice.shape, *fractional_indices(lattice, points, row, column))
    known = component.known.ravel()[indices]
    beyond = np.where(known.all(axis=-1), 1.0, 0.0)  # how far to extrapolate at the rim
    weights = known * bilinear_weights(np.clip(s, -beyond, 1 + beyond), np.clip(t, -beyond, 1 + beyond))
    total = weights.sum(axis=-1, keepdims=True)
    return Stencil(indices, weights / np.where(total > 0, total, 1.0))


def _locate(field: Field, own: Mesh, points: Points) -> Integers:
    """The flat number of the field's cell, water or land, that holds each point."""
    xy = np.column_stack([points.real.ravel(), points.imag.ravel()])
    found = own._locate(xy)
    cells = np.where(found < 0, -1, np.flatnonzero(field.water)[found])
    if (found < 0).any() and not field.water.all():
        cells[found < 0] = quad_mesh(field.corners, np.ones_like(field.water))._locate(xy[found < 0])
    if (cells < 0).any():
        x, y = field.corners.real, field.corners.imag
        hint = "" if field.projection is None else " velocity.to_xy(lon, lat) gives the map's coordinates."
        raise DGLimitError(
            f"The mesh reaches {format_point(xy[cells.argmin()])}, outside the velocity data, whose outline "
            f"lies within x = {x.min():.6g} to {x.max():.6g} and y = {y.min():.6g} to {y.max():.6g}. "
            f"Use velocity.mesh, or a mesh inside it.{hint}"
        )
    return cells.reshape(points.shape)


def _format(point: complex) -> str:
    return format_point((point.real, point.imag))
