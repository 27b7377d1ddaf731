"""How the points of u and v interleave, and the cells that they define."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._base import DGLimitError
from .quads import Points, dot, fractional_indices, midpoints, tangents

Window = tuple[slice, slice]


class Arrangement(NamedTuple):
    """On a C-grid of (m, n) cells the windows cut u to (m, n + 1) and v to (m + 1, n)."""

    corners: Points
    staggered: bool
    windows: tuple[Window, Window]


def arrange(u: Points, v: Points) -> Arrangement:
    if u.shape == v.shape and np.abs(u - v).max() <= 0.01 * np.abs(np.diff(u)).mean():
        whole = (slice(None), slice(None))
        return Arrangement(midpoints(midpoints(u, 0), 1), False, (whole, whole))
    down, across = _shift_to_faces(u, v)
    j0, j1 = max(0, -down), min(u.shape[0], v.shape[0] - 1 - down)
    i0, i1 = max(0, -across), min(u.shape[1] - 1, v.shape[1] - across)
    if min(j1 - j0, i1 - i0) < 2:
        raise DGLimitError("u and v enclose fewer than 2 by 2 cells. Choose a larger region.")
    from_u = midpoints(u, 0)[j0 : j1 + 1, i0 : i1 + 1]
    from_v = midpoints(v, 1)[j0 + down : j1 + down + 1, i0 + across : i1 + across + 1]
    # u knows where the lines between columns are, and v how far along them the corners lie.
    along = tangents(from_u, 0)
    corners = from_u + along * dot(from_v - from_u, along)
    u_window = (slice(j0, j1), slice(i0, i1 + 1))
    v_window = (slice(j0 + down, j1 + down + 1), slice(i0 + across, i1 + across))
    return Arrangement(corners, True, (u_window, v_window))


def _shift_to_faces(u: Points, v: Points) -> tuple[int, int]:
    """The cell between u[j, i] and u[j, i + 1] has v[j + down, i + across] on its first side."""
    j, i = v.shape[0] // 2, v.shape[1] // 2
    row, column = fractional_indices(u, v[j, i : i + 1], np.array([float(j)]), np.array([float(i)]))
    shift = np.array([j - row[0] - 0.5, i - column[0] + 0.5])
    if not np.abs(shift - shift.round()).max() < 0.3:
        raise DGLimitError(
            "u and v lie neither at the same points nor on the faces of one staggered (C) grid. "
            "Interpolate them to common points with xarray, and pass the Dataset."
        )
    return round(shift[0]), round(shift[1])
