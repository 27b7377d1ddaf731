"""Integrating a function whose peaks are narrower than the cells, by cutting up the cells that hold them.

Any piece of a cell is the image of a box, some of whose corners may coincide. Arrays are (axis, corner, box).
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from .._base import Floats, Integers
from .batch import Batch, determinant, product
from .domain import CellGroup, Domain
from .projection import CellFunction, Projection
from .quadrature import base_rule, shapes_at
from .shapes import BOXES, POLYGON, box_corners

# The least and the greatest value in boxes with these lower and upper corners, which lie in these cells.
Enclosure = Callable[[Floats, Floats, Integers], tuple[Any, Any]]

_NARROW = 2.0  # a cell's values may vary by this many times the largest average of any
_SHARE = 3e-4  # of a cell's integral: a box that cannot be in error by more is not cut
_MOST_BOXES = 2**13  # of one size in one cell
_MOST_CUTS = 36
_CELLS_AT_ONCE = 8


def resolve_peaks(
    domain: Domain, f: CellFunction, enclosure: Enclosure, projection: Projection, largest_average: float
) -> None:
    """Corrects the projection in place."""
    for group in domain._cell_groups():
        for first in range(0, group.size, 2**15):
            members = np.arange(first, min(first + 2**15, group.size))
            cells, corners = group.select(members)
            lowest, highest = _bounds(enclosure, corners, cells)
            narrow = members[highest - lowest > _NARROW * largest_average]
            for start in range(0, len(narrow), _CELLS_AT_ONCE):
                _integrate(group, narrow[start : start + _CELLS_AT_ONCE], f, enclosure, projection)


def _bounds(enclosure: Enclosure, corners: Floats, cells: Integers) -> list[Floats]:
    found = enclosure(corners.min(axis=1), corners.max(axis=1), cells)
    return [np.broadcast_to(bound, cells.shape) for bound in found]


def _integrate(
    group: CellGroup, members: Integers, f: CellFunction, enclosure: Enclosure, out: Projection
) -> None:
    batch = Batch.of(group, members, base_rule(group.kind))
    dim, count = len(batch.corners), len(batch.cells)
    rule, origin = base_rule(BOXES[dim]), batch.corners[:, :1]
    kind = "triangle" if group.kind == POLYGON else group.kind
    boxes = product(_as_box(kind, dim), batch.on_pieces(batch.corners - origin))
    owners = np.tile(np.arange(count), group.pieces)
    # Of 1 and each coordinate: the integrals of their products, and last those with f.
    moments = np.zeros((1 + dim, 2 + dim, count))
    mass, least, greatest = np.zeros(count), np.full(count, np.inf), np.full(count, -np.inf)
    for cuts in range(_MOST_CUTS + 1):
        cells, points = batch.cells[owners], product(rule.shapes, boxes)
        jacobians = np.stack([product(along, boxes - boxes[:, :1]) for along in rule.derivatives])
        weights = rule.weights[:, None] * np.abs(determinant(jacobians))
        x = (points + origin[..., owners]).reshape(dim, -1)
        values = np.broadcast_to(f.f(list(x), np.tile(cells, len(weights))), weights.size).reshape(
            weights.shape
        )
        if not np.isfinite(values).all():
            return
        by_point = np.tile(owners, len(weights))

        def total(terms: Floats, by_point: Integers = by_point) -> Floats:
            return np.asarray(np.bincount(by_point, terms.ravel(), count), np.float64)

        lowest, highest = _bounds(enclosure, boxes + origin[..., owners], cells)
        seen = mass + total(weights * np.abs(values))
        is_cut = (highest - lowest) * sum(weights) > _SHARE * seen[owners]
        is_cut &= (np.bincount(owners[is_cut], minlength=count) << dim <= _MOST_BOXES)[owners] & (
            cuts < _MOST_CUTS
        )
        weights *= ~is_cut
        mass += total(weights * np.abs(values))
        basis = [np.ones(weights.shape), *points]
        moments += [[total(weights * a * b) for b in (*basis, values)] for a in basis]
        np.minimum.at(least, owners, values.min(axis=0))
        np.maximum.at(greatest, owners, values.max(axis=0))
        if not is_cut.any():
            break
        halves = product(_halves(dim), boxes[..., is_cut])
        boxes = halves.reshape(dim, 2**dim, -1)
        owners = np.tile(owners[is_cut], 2**dim)
    averages = moments[0, -1] / moments[0, 0]
    gradients: Any = np.linalg.solve(moments[:, :-1].T, moments[:, -1].T[..., None])[:, 1:, 0].T
    out.averages[batch.cells] = averages
    out.gradients[batch.cells] = (gradients * batch.limiting_factors(averages, gradients, least, greatest)).T


@cache
def _as_box(kind: str, dim: int) -> Floats:
    """The shares of a cell's corners in those of its box."""
    points = np.array(box_corners(dim), float)
    for axis in range(1, {"triangle": 2, "wedge": 2, "tetra": 3}.get(kind, 0)):
        points[:, :axis] *= 1 - points[:, axis : axis + 1]
    return shapes_at(kind, points)


@cache
def _halves(dim: int) -> Floats:
    """The shares of a box's corners in each corner of each of its parts."""
    corners = np.array(box_corners(dim), float)
    return shapes_at(BOXES[dim], 0.5 * (corners[:, None] + corners).reshape(-1, dim))
