"""The data's grid on the map: its cells, its land, and the direction in which each value points."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..._base import DGLimitError, Flags, Floats, warn
from ..._geometry import Map, Rows, Stereographic
from .cell_fields import grid_angle, masked_cells
from .conventions import stated_components
from .datasets import Variable
from .metrics import find_metrics
from .plane import REGION_HINT, Plane
from .quads import Points, midpoints, tangents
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
    projection: Map | None  # None if the data are on a plane, and do not say where
    corners: Points
    water: Flags  # per cell
    staggered: bool
    components: tuple[Component, Component]
    follows_grid: bool = True
    map_widths: tuple[Floats, Floats] | None = None  # of the faces of u and v, by the model's metrics

    @property
    def rows(self) -> Rows:
        return Rows(self.corners.T, self.water.T)

    @property
    def holds_normal_velocities(self) -> bool:
        return self.staggered and self.follows_grid


def build_field(u: Records, v: Records, variables: Mapping[str, Variable], request: Request) -> Field:
    projection = (
        Stereographic.about(u.plane.x, u.plane.y, REGION_HINT) if u.plane.geographic else u.plane.mapping
    )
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
        # On a plane, the angle is from an east that is not x, and serves only to find that.
        turn = _turn(angle, across) if u.plane.geographic == follows_grid else None
        unit = _unit_vectors(points, projection, tangents(points, 1) if follows_grid else None, turn, index)
        known = _touching(water, across)
        needed = known & ~_touching(~water, across) & ~missing[index]
        absent = missing[index] & ~_touching(masked, across)
        components.append(Component(records, points, unit, known, needed, absent))
    is_normal = follows_grid or (u.plane.rectilinear and u.plane.mapping is None and angle is None)
    field = Field(projection, corners, water, staggered, (components[0], components[1]), is_normal)
    metrics = find_metrics(variables, u, v) if staggered else None
    return field if metrics is None else replace(field, map_widths=metrics.on_map(field.rows))


def _on_map(plane: Plane, projection: Map | None) -> Points:
    if projection is not None and plane.geographic:
        return projection.project(plane.x, plane.y)
    return np.asarray((plane.x + 1j * plane.y) * metres(plane.units or "m", plane.name))


def _unit_vectors(
    points: Points, projection: Map | None, rows: Points | None, turn: Points | None, axis: int
) -> Points:
    """What 1 m/s of u or v is on the map. `rows` is their direction, if the components follow them.

    `turn` is the file's own angle from east to the rows.
    """
    if projection is None:
        east = np.ones_like(points) if turn is None else np.nan_to_num(tangents(points, 1) / turn, nan=1)
        return np.asarray((east if rows is None else rows) * 1j**axis)
    east, north = projection.compass(points)
    if rows is None:
        return (east, north)[axis]
    if turn is not None:
        rows = np.where(np.isnan(turn), rows, east * turn)
    return projection.metre_along(points, rows * 1j**axis)


def _turn(angle: Floats | None, across: int | None) -> Points | None:
    if angle is None:
        return None
    turn: Points = np.exp(1j * angle)
    return turn if across is None else np.exp(1j * np.angle(midpoints(turn, across)))


def _touching(cells: Flags, across: int | None) -> Flags:
    """Whether a point is in one of `cells`, or on a face of one."""
    if across is None:
        return cells
    return np.insert(cells, 0, False, axis=across) | np.insert(cells, cells.shape[across], False, axis=across)


def _follows_grid(
    u: Records, projection: Map | None, staggered: bool, has_angle: bool, request: Request
) -> bool:
    plane = u.plane
    if plane.rectilinear and not has_angle and plane.mapping is None:
        return False  # the grid runs east and north
    if request.components is not None:
        return request.components == "grid"
    stated = stated_components(u.first.variable)
    has_axes = has_angle or plane.is_rotated_pole or (plane.rectilinear and not plane.geographic)
    follows = staggered or (has_axes if stated is None else stated == "grid")
    doubtful = stated == "east-north" if staggered else stated is None and not has_axes
    if doubtful and projection is not None:
        points = _on_map(plane, projection)
        turn = np.angle(tangents(points, 1) / projection.compass(points)[0])
        if np.abs(np.sin(2 * turn)).max() > 2 * _SAME_DIRECTION:
            warn_of_doubt(u.name, follows)
    return follows


def warn_of_doubt(name: str, follows_grid: bool) -> None:
    warn(
        f"The grid is rotated, and the file leaves in doubt where {name!r} points. It is taken to "
        f'point {"along the grid" if follows_grid else "east"}. Pass components="east-north" or "grid".'
    )
