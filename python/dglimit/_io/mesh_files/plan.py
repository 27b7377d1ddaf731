"""From the nodes of a file to those of a 2D mesh: a section's plane, or a bed's plan, on a map if need be."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._base import DGLimitError, Floats, Integers, warn
from ..._geometry import Stereographic
from ..._geometry.mesh_input import checked_points, varying_axes
from ..degrees import guess_degrees, on_map
from ..model_output.bed import Bed
from .contents import Contents
from .elements import Elements

_DEEPEST = 1e19  # anything beyond marks a missing value
_GAPS = (9999, 99999, 999999)  # and so do these, with either sign


class Plan(NamedTuple):
    points: Floats
    bed: Bed | None = None
    projection: Stereographic | None = None
    is_surface: bool = False  # the file does not say that its z is a bed


def plan_of(contents: Contents, cells: Elements, degrees: bool | None, label: str) -> Plan:
    if cells.dim != 2:
        if degrees:
            raise DGLimitError(f"degrees=True needs a 2D mesh, but this is {cells.dim}D. Give it in metres.")
        return Plan(contents.points)
    points, bed, is_surface = checked_points(contents.points), contents.bed, False
    used = np.flatnonzero(np.bincount(cells.corners[cells.corners >= 0])).astype(np.int32)
    if points.shape[1] == 3:
        varies = varying_axes(points, used)
        if varies[2] and contents.is_hollow:
            return Plan(points)  # which `Mesh` refuses
        if varies[2] and not all(varies[:2]):
            if degrees:
                raise DGLimitError("degrees=True needs a plan, but this is a section. Give it in metres.")
            return Plan(points[:, [0 if varies[0] else 1, 2]])
        if varies[2]:
            bed, is_surface = Bed(-points[:, 2], True), True
        points = points[:, :2]
    if points.shape[1] < 2:
        return Plan(points)  # likewise
    if bed and (absurd := np.abs(bed.depth) > _DEEPEST).any():
        raise DGLimitError(f"the bed has a depth of {bed.depth[absurd][0]:g}. Fill in its missing values.")
    if bed and (gaps := np.isin(np.abs(bed.depth), _GAPS)).any():
        warn(f"{label}: the bed's value {bed.depth[gaps][0]:g} is taken to mark a gap in mesh.depth.")
        bed = bed._replace(depth=np.where(gaps, np.nan, bed.depth))
    if degrees is None:
        degrees = contents.degrees
    if degrees is None:
        degrees = guess_degrees(points[used], bed.depth if bed else None, label)
    points, projection = on_map(points, used) if degrees else (points, None)
    return Plan(points, bed, projection, is_surface)


def surface_area(plan: Plan, corners: Integers) -> float:
    """That of the bed itself, with each cell taken as flat."""
    assert plan.bed is not None
    points = np.column_stack([plan.points, plan.bed.depth])
    vectors = np.zeros((len(corners), 3))
    for second, third in zip(corners.T[1:], corners.T[2:], strict=False):
        rows = np.flatnonzero(third >= 0)
        origin = points[corners[rows, 0]]
        vectors[rows] += np.cross(points[second[rows]] - origin, points[third[rows]] - origin)
    return float(np.linalg.norm(vectors, axis=1).sum() / 2)
