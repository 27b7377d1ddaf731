"""The data's grid on the map: its cells, its land, and the direction in which each value points."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..._base import DGLimitError, Floats, warn
from ..._geometry import Stereographic
from .cell_fields import grid_angle, masked_cells
from .conventions import stated_components
from .datasets import Variable
from .plane import REGION_HINT, Plane
from .quads import Flags, Points, midpoints, tangents
from .records import Records
from .request import Request
from .staggering import arrange
from .units import metres

_SAME_DIRECTION = np.sin(np.radians(1.0))


@dataclass(frozen=True)
class Component:
    """u or v. Each array has one entry per point of the component."""

    records: Records
    points: Points
    unit: Points  # the velocity on the map that a value of 1 m/s stands for
    known: Flags  # in or at the edge of the water
    needed: Flags  # known, and not a wall's zero
    absent: Flags  # left out because it has no values

    def values(self, record: int) -> Floats:
        return self.records.complete(record, self.needed, self.absent)


@dataclass(frozen=True)
class Field:
    projection: Stereographic | None  # None if the data are on a plane already
    corners: Points
    water: Flags  # per cell
    staggered: bool
    components: tuple[Component, Component]

    @property
    def holds_normal_velocities(self) -> bool:
        """Whether this is a C-grid whose u and v cross its faces squarely."""
        u, v = self.components
        return self.staggered and all(
            np.median(np.abs(np.cos(np.angle(c.unit * np.diff(self.corners, axis=axis).conj())))[c.known])
            < _SAME_DIRECTION
            for axis, c in enumerate((u, v))
        )


def build_field(u: Records, v: Records, variables: Mapping[str, Variable], request: Request) -> Field:
    projection = Stereographic.about(u.plane.x, u.plane.y, REGION_HINT) if u.plane.geographic else None
    corners, staggered, windows = arrange(_on_map(u.plane, projection), _on_map(v.plane, projection))
    u.plane, v.plane = u.plane.window(*windows[0]), v.plane.window(*windows[1])
    masked = masked_cells(variables, u, v, request.mask)
    missing = (u.never_present(), v.never_present())
    if staggered:
        empty = missing[0][:, :-1] & missing[0][:, 1:] & missing[1][:-1] & missing[1][1:]
    else:
        empty = missing[0] | missing[1]
    water = ~masked & ~empty
    if not water.any():
        raise DGLimitError('Every cell is land. Choose another region, or pass mask=False or mask="~name".')
    angle = grid_angle(variables, u, v)
    follows_grid = _follows_grid(u, projection, staggered, angle is not None, request)
    components = []
    for index, records in enumerate((u, v)):
        across = 1 - index if staggered else None  # the axis along which the points lie between cells
        points = _on_map(records.plane, projection)
        unit = _east(records.plane, projection)
        if follows_grid:
            unit = _along_rows(points, unit, angle, across)
        if projection is not None:
            unit = unit * projection.scale(points)
        known = _touching(water, across)
        needed = known & ~_touching(~water, across) & ~missing[index]
        absent = missing[index] & ~_touching(masked, across)
        components.append(Component(records, points, unit * 1j**index, known, needed, absent))
    return Field(projection, corners, water, staggered, (components[0], components[1]))


def _on_map(plane: Plane, projection: Stereographic | None) -> Points:
    if projection is not None:
        return projection.project(plane.x, plane.y)
    return np.asarray((plane.x + 1j * plane.y) * metres(plane.units or "m", plane.name))


def _east(plane: Plane, projection: Stereographic | None) -> Points:
    return np.ones(plane.x.shape, complex) if projection is None else projection.east(plane.x, plane.y)


def _along_rows(points: Points, east: Points, angle: Floats | None, across: int | None) -> Points:
    if angle is None:
        return tangents(points, 1)
    turn = np.exp(1j * angle) if across is None else midpoints(np.exp(1j * angle), across)
    return np.where(np.isnan(turn), tangents(points, 1), east * np.exp(1j * np.angle(turn)))


def _touching(cells: Flags, across: int | None) -> Flags:
    """Whether a point is in one of `cells`, or on a face of one."""
    if across is None:
        return cells
    return np.insert(cells, 0, False, axis=across) | np.insert(cells, cells.shape[across], False, axis=across)


def _follows_grid(
    u: Records, projection: Stereographic | None, staggered: bool, has_angle: bool, request: Request
) -> bool:
    if u.plane.rectilinear and not has_angle:
        return False  # the grid runs east and north
    if request.components is not None:
        return request.components == "grid"
    stated = stated_components(u.first.variable)
    follows = staggered or (has_angle if stated is None else stated == "grid")
    doubtful = stated == "east-north" if staggered else stated is None and not has_angle
    if doubtful and projection is not None:
        turn = np.angle(tangents(_on_map(u.plane, projection), 1) / _east(u.plane, projection))
        if np.abs(np.sin(2 * turn)).max() > 2 * _SAME_DIRECTION:
            warn(
                f"The grid is rotated, and the file leaves in doubt where {u.name!r} points. It is taken to "
                f'point {"along the grid" if follows else "east"}. Pass components="east-north" or "grid".'
            )
    return follows
