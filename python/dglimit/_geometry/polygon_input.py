"""Rows of any length that are given as "polygon", and which of those cells are simpler shapes."""

from __future__ import annotations

import itertools
from collections.abc import Sized
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base import DGLimitError, Floats
from .indices import Indices, node_numbers

_WHAT = "the polygon cells"
# Four corners make a quad if the least parallelogram at a corner is this fraction of the largest.
# Otherwise the cell is concave or nearly a triangle, and neither a quad's map nor its time step suits it.
_QUAD_LIKE = 0.25


def polygon_rows(given: Any, n_points: int, first: int) -> tuple[Indices, Indices]:
    """The number of corners in each row, and all their nodes. Messages count cells from `first`."""
    lengths, entries, masked = _flattened(given)
    rows = np.arange(len(lengths)).repeat(lengths)
    is_padding = masked | (entries < 0) if entries.dtype.kind in "if" else masked
    gaps = is_padding[:-1] & ~is_padding[1:] & (rows[:-1] == rows[1:])
    if gaps.any():
        raise DGLimitError(
            f"In {_WHAT}, cell {first + rows[gaps.argmax()]} has a masked or negative entry before its last "
            "corner. Put the padding at the end of each row."
        )
    rows = rows[~is_padding]
    nodes = node_numbers(entries[~is_padding], n_points, _WHAT, lambda i: f"cell {first + rows[i]}")
    # A row may be closed by its first node, or padded with either end.
    sizes = np.bincount(rows, minlength=len(lengths))
    ends = np.cumsum(sizes)[sizes > 0]
    following = np.arange(1, len(nodes) + 1)
    following[ends - 1] = ends - sizes[sizes > 0]
    is_corner = nodes != nodes[following]
    sizes = np.bincount(rows[is_corner], minlength=len(lengths))
    if (sizes < 3).any():
        raise DGLimitError(
            f"In {_WHAT}, cell {first + (sizes < 3).argmax()} has fewer than 3 different corners. Remove it."
        )
    return sizes.astype(np.int32), nodes[is_corner]


def _flattened(given: Any) -> tuple[NDArray[np.intp], NDArray[Any], NDArray[np.bool_]]:
    """The lengths of the rows, their entries, and which of those are masked."""
    if hasattr(given, "__array__") and np.ndim(given) == 2:
        table = np.ma.asanyarray(given)
        if table.dtype.kind != "O":
            return np.full(len(table), table.shape[1]), table.data.ravel(), np.ma.getmaskarray(table).ravel()
        given = table
    try:
        rows = list(given)
        if any(isinstance(row, str | set) or not isinstance(row, Sized) for row in rows):
            raise TypeError
        flat = list(itertools.chain.from_iterable(rows))
        masked = np.array([entry is np.ma.masked or entry is None for entry in flat], bool)
        for place in np.flatnonzero(masked):
            flat[place] = -1
        entries = np.array(flat)
        if entries.ndim != 1:
            raise TypeError
    except (TypeError, ValueError):
        raise DGLimitError(
            "The polygon cells are not rows of node indices. Give one list of corners per cell."
        ) from None
    return np.array([len(row) for row in rows], np.intp), entries, masked


def true_polygons(
    points: Floats, start: Indices, nodes: Indices, given: NDArray[np.bool_]
) -> NDArray[np.bool_]:
    """Of the cells `given` as polygons, which run anticlockwise: those that are no triangle or quad."""
    sizes = np.diff(start)
    result = given & (sizes > 3)
    fours = np.flatnonzero(given & (sizes == 4))
    corners = points[nodes[start[fours, None] + np.arange(4)]]
    ahead, behind = (np.roll(corners, shift, axis=1) - corners for shift in (-1, 1))
    areas = ahead[..., 0] * behind[..., 1] - ahead[..., 1] * behind[..., 0]
    result[fours] = areas.min(axis=1) < _QUAD_LIKE * areas.max(axis=1)
    return result
