"""The quadratic part of a polynomial on a grid's cell, in coordinates ξ that run from -1 to 1 across it.

Its coefficients multiply (3ξ² - 1)/2 along one axis, or the ξ of two, in the order xx, xy, xz, yy, yz, zz.
"""

from itertools import combinations_with_replacement

import numpy as np

from .._base import Floats


def _pairs(dim: int) -> list[tuple[int, ...]]:
    return list(combinations_with_replacement(range(dim), 2))


def count(dim: int) -> int:
    return len(_pairs(dim))


def basis(xi: Floats) -> Floats:
    """At points with the axis last."""
    functions = [
        1.5 * xi[..., k] ** 2 - 0.5 if k == m else xi[..., k] * xi[..., m] for k, m in _pairs(xi.shape[-1])
    ]
    return np.stack(functions, axis=-1)


def fit(xi: Floats, weights: Floats) -> Floats:
    """The matrix from values at a rule's points to the coefficients."""
    functions = basis(xi).T
    weighted = functions * weights
    return np.asarray(weighted / np.sum(weighted * functions, axis=1, keepdims=True))


def reach(slopes: Floats, moments: Floats) -> Floats:
    """A bound on how far each cell's values rise above its average. Only the mixed terms make it loose."""
    total = np.zeros(len(slopes))
    for (k, m), p in zip(_pairs(slopes.shape[1]), moments.T, strict=True):
        if k != m:
            total += np.abs(p)
            continue
        s = np.abs(slopes[:, k])
        peak = np.divide(s, -3 * p, out=np.ones_like(s), where=s < -3 * p)
        total += s * peak + p * (1.5 * peak**2 - 0.5)
    return total
