"""Whether the nodes of an unstructured mesh are in degrees, and their places on a map if they are."""

from __future__ import annotations

import numpy as np

from .._base import DGLimitError, Floats, Integers, warn
from .._geometry import Stereographic

_REMOTE = 10  # a mesh in metres seldom lies so many of its own widths from the origin, and yet within 360


def guess_degrees(points: Floats, depth: Floats | None, source: str) -> bool:
    """For a file that does not say. Only coordinates that cannot be degrees pass without a warning."""
    if not _could_be_degrees(points):
        return False
    x, y = points.T
    width = max(min(np.ptp(x), np.ptp(x % 360), np.ptp((x + 180) % 360)), np.ptp(y))
    known = np.empty(0) if depth is None else depth[np.isfinite(depth)]
    if known.size and np.ptp(known) > width:
        evidence = "its bed would otherwise fall by more than the mesh is wide"
    elif np.hypot(x, y).min() > _REMOTE * width:
        evidence = "the mesh is small and far from the origin"
    else:
        warn(
            f"{source} does not give its units. x and y could be longitude and latitude, but were taken as "
            "lengths. Pass degrees=False to confirm that, or degrees=True to project them."
        )
        return False
    warn(
        f"{source} does not give its units. x and y were taken as longitude and latitude and projected to "
        f"metres, since {evidence}. Pass degrees=True to confirm that, or degrees=False to keep them."
    )
    return True


def on_map(points: Floats, used: Integers) -> tuple[Floats, Stereographic]:
    """Longitudes and latitudes as metres, on a map that suits the nodes in use."""
    if not _could_be_degrees(points[used]):
        (x0, y0), (x1, y1) = points[used].min(axis=0), points[used].max(axis=0)
        raise DGLimitError(
            f"x runs from {x0:g} to {x1:g} and y from {y0:g} to {y1:g}, so they are not longitude and "
            "latitude. Pass degrees=False."
        )
    lon, lat = points.T
    projection = Stereographic.about(
        lon[used], lat[used], "Cut a region out of the mesh, or pass degrees=False if these are lengths."
    )
    z = projection.project(lon, lat)
    return np.column_stack([z.real, z.imag]), projection


def _could_be_degrees(points: Floats) -> bool:
    return bool((np.abs(points) <= (360, 90)).all())
