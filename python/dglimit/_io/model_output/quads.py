"""Geometry of logically rectangular arrays of points, indexed [row, column]. A point is x + iy."""

from __future__ import annotations

import numpy as np

from ..._base import Flags, Floats, Integers
from ..._geometry import Mesh
from ..._geometry.stereographic import Points

_NEWTON_STEPS = 12
_CONVERGED = 1e-7  # of a cell; the error after such a step is its square


def midpoints(points: Points, axis: int) -> Points:
    """Halfway between neighbours, and half a step beyond each end."""
    along = np.moveaxis(points, axis, 0)
    extended = np.concatenate([[2 * along[0] - along[1]], along, [2 * along[-1] - along[-2]]])
    return np.moveaxis((extended[:-1] + extended[1:]) / 2, 0, axis)


def tangents(points: Points, axis: int) -> Points:
    """Unit vectors towards increasing index."""
    step = np.gradient(points, axis=axis, edge_order=2 if points.shape[axis] > 2 else 1)
    return np.asarray(np.exp(1j * np.angle(step)))


def dot(a: Points, b: Points) -> Floats:
    return np.asarray(a.real * b.real + a.imag * b.imag)


def patches(shape: tuple[int, ...], row: Floats, column: Floats) -> tuple[Integers, Floats, Floats]:
    """The four flat indices around fractional indices, and the position (s, t) among them."""
    j = np.clip(np.floor(row), 0, shape[0] - 2).astype(np.intp)
    i = np.clip(np.floor(column), 0, shape[1] - 2).astype(np.intp)
    around = np.array([0, 1, shape[1], shape[1] + 1], dtype=np.intp)
    return (j * shape[1] + i)[..., None] + around, column - i, row - j


def bilinear_weights(s: Floats, t: Floats) -> Floats:
    return np.stack([(1 - s) * (1 - t), s * (1 - t), (1 - s) * t, s * t], axis=-1)


def fractional_indices(
    lattice: Points, targets: Points, row: Floats, column: Floats
) -> tuple[Floats, Floats]:
    """Invert the piecewise bilinear map by Newton's method, from a nearby (row, column)."""
    for _ in range(_NEWTON_STEPS):
        indices, s, t = patches(lattice.shape, row, column)
        a, b, c, d = np.moveaxis(lattice.ravel()[indices] - targets[..., None], -1, 0)
        along_s, along_t = (b - a) + t * (a - b - c + d), (c - a) + s * (a - b - c + d)
        miss = a + s * (b - a) + t * along_t
        area = dot(1j * along_s, along_t)
        area = np.where(area == 0, np.inf, area)
        ds, dt = dot(1j * along_t, miss) / area, -dot(1j * along_s, miss) / area
        row, column = row + dt, column + ds
        if np.hypot(ds, dt).max(initial=0) < _CONVERGED:
            break
    return row, column


def quad_mesh(corners: Points, keep: Flags) -> Mesh:
    """The kept cells in C order. Faces towards the other cells are "coast", and the rim is "open"."""
    number = np.arange(corners.size).reshape(corners.shape)
    quads = np.stack([number[:-1, :-1], number[:-1, 1:], number[1:, 1:], number[1:, :-1]], axis=-1)[keep]
    used, quads = np.unique(quads, return_inverse=True)
    quads = quads.reshape(-1, 4)
    edges = np.stack([quads, np.roll(quads, -1, axis=1)], axis=-1)
    faces = {
        "coast": edges[beside(keep, ~keep, False)],
        "open": edges[beside(keep, np.zeros_like(keep), True)],
    }
    points = corners.ravel()[used]
    return Mesh(
        np.column_stack([points.real, points.imag]),
        {"quad": quads},
        boundaries={name: pairs for name, pairs in faces.items() if len(pairs)},
    )


def beside(cells: Flags, flags: Flags, outside: bool) -> Flags:
    """(cells, 4): `flags` of the neighbours in the row before, next column, next row and column before."""
    padded = np.pad(flags, 1, constant_values=outside)
    around = [padded[:-2, 1:-1], padded[1:-1, 2:], padded[2:, 1:-1], padded[1:-1, :-2]]
    return np.asarray(np.stack(around, axis=-1)[cells])
