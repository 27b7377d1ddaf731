"""A batch of cells of one kind, and the linear functions that best fit samples in them.

Arrays have the cell last, so that NumPy's loops are long: d axes, k corners, q points, m cells.

A cell must get the same bits in any batch, since MPI ranks batch differently and limiters can amplify the
last one. So no product over a batch goes through the BLAS.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from .. import _core
from .._base import Floats, Integers
from . import second_moments
from .domain import CellGroup
from .quadrature import Rule
from .shapes import POLYGON


def product(matrix: Floats, values: Floats) -> Floats:
    """`matrix @ values`, where `values` may be a stack of matrices."""
    result = _core.ordered_product(np.atleast_2d(matrix), values.reshape(-1, *values.shape[-2:]))
    return result.reshape(*values.shape[:-2], *matrix.shape[:-1], values.shape[-1])


class Batch:
    def __init__(self, group: CellGroup, members: Integers, rule: Rule) -> None:
        self.members = members.repeat(2) if len(members) == 1 else members  # NumPy sums a lone one otherwise
        self.cells, self.corners = group.select(self.members)
        self._affine = group.affine
        self._rule = rule
        self._local = self.corners - self.corners[:, :1]  # small numbers, wherever the mesh lies

    @staticmethod
    def of(group: CellGroup, members: Integers, rule: Rule) -> Batch:
        return (_Polygons if group.kind == POLYGON else Batch)(group, members, rule)

    def on_pieces(self, at_corners: Floats) -> Floats:
        """From (..., k, m) values to those at the corners of the cells' pieces. Piece i is in cell i % m."""
        return at_corners

    def points(self) -> Floats:
        """The quadrature points, (d, q, m)."""
        points = self._at_points(self._local)
        points += self.corners[:, :1]
        return points

    @property
    def weights(self) -> Floats:
        """Of the points, (q, m) or (q, 1)."""
        return self._rule.weights[:, None] if self._affine else self._weights

    def fit(self, values: Floats, degree: int = 1) -> tuple[Floats, Floats]:
        """The averages (m,) and gradients (d, m) of the L2 projection of (q, m) samples.

        At degree 2, which is for a grid's cells, the second moments follow the gradients.
        """
        rule = self._rule
        deviations = values - values[0]  # exactly zero for a constant
        if self._affine:
            r = rule.points - rule.weights @ rule.points
            weighted = r.T * rule.weights
            mean = product(rule.weights, deviations)
            slopes = product(np.asarray(np.linalg.solve(weighted @ r, weighted), np.float64), deviations)
        else:
            r = self._at_points(self._framed)
            r -= np.einsum("aqm,qm->am", r, self._weights)[:, None]
            weighted = r * self._weights
            mean = np.einsum("qm,qm->m", self._weights, deviations)
            inverse_covariance = inverse(np.einsum("aqm,bqm->abm", weighted, r))
            slopes = np.einsum(
                "abm,bm->am", inverse_covariance, np.einsum("aqm,qm->am", weighted, deviations)
            )
        averages = np.clip(values[0] + mean, values.min(axis=0), values.max(axis=0))
        moments = np.einsum("abm,am->bm", self._to_frame, slopes)
        if degree == 2:
            fit = second_moments.fit(2 * rule.points - 1, rule.weights)
            moments = np.vstack([moments, product(fit, deviations)])
        return averages, moments

    def limiting_factors(
        self, averages: Floats, gradients: Floats, lowest: Floats | float, highest: Floats | float
    ) -> Floats:
        """The largest factors up to 1 on the gradients that keep the corner values in a range."""
        rises = np.einsum("am,akm->km", gradients, self._local)
        rises -= self._mean_of(rises)
        factors = np.ones(len(averages))
        for reach, room in ((rises.max(axis=0), highest - averages), (-rises.min(axis=0), averages - lowest)):
            beyond = np.flatnonzero(reach > room)
            factors[beyond] = np.minimum(factors[beyond], room[beyond] / reach[beyond])
        return factors

    def _at_points(self, at_corners: Floats) -> Floats:
        values = product(self._rule.shapes, self.on_pieces(at_corners))
        return values.reshape(*values.shape[:-2], -1, len(self.cells))

    def _mean_of(self, at_corners: Floats) -> Floats:
        """Over each cell, of a linear function."""
        if self._affine:
            return np.asarray(at_corners.mean(axis=0))
        return np.asarray(np.einsum("km,km->m", product(self._rule.shapes.T, self._weights), at_corners))

    @cached_property
    def _to_frame(self) -> Floats:
        """The inverse of the mean Jacobian, (d, d, m). In its frame no cell is thin, which saves digits."""
        return inverse(product(self._rule.weights @ self._rule.derivatives, self._local))

    @cached_property
    def _framed(self) -> Floats:
        return np.asarray(np.einsum("abm,bkm->akm", self._to_frame, self._local))

    @cached_property
    def _weights(self) -> Floats:
        """The share of each point in the volume of a distorted cell, (q, m)."""
        pieces = self.on_pieces(self._framed)
        jacobians = np.stack([product(along, pieces) for along in self._rule.derivatives])
        weights = (self._rule.weights[:, None] * determinant(jacobians)).reshape(-1, len(self.cells))
        return np.asarray(weights / weights.sum(axis=0))


class _Polygons(Batch):
    def on_pieces(self, at_corners: Floats) -> Floats:
        ring, centre = at_corners[..., :-1, :], at_corners[..., -1:, :]
        triangles = np.stack(np.broadcast_arrays(centre, ring, np.roll(ring, -1, axis=-2)), axis=-3)
        return triangles.reshape(*triangles.shape[:-2], -1)

    def _mean_of(self, at_corners: Floats) -> Floats:
        return np.asarray(np.einsum("qm,qm->m", self._weights, self._at_points(at_corners)))

    @cached_property
    def _to_frame(self) -> Floats:
        """That of the largest triangle."""
        triangles, m = self.on_pieces(self._local), len(self.cells)
        jacobians = triangles[:, 1:] - triangles[:, :1]
        largest = determinant(jacobians).reshape(-1, m).argmax(axis=0)
        return inverse(jacobians.take(largest * m + np.arange(m), axis=-1))


def _cofactor(matrix: Floats, i: int, j: int) -> Floats:
    if len(matrix) == 1:
        return np.ones_like(matrix[0, 0])
    if len(matrix) == 2:
        return np.asarray(matrix[1 - i, 1 - j] if i == j else -matrix[1 - i, 1 - j])
    return np.asarray(
        matrix[i - 2, j - 2] * matrix[i - 1, j - 1] - matrix[i - 2, j - 1] * matrix[i - 1, j - 2]
    )


def determinant(matrix: Floats) -> Floats:
    return np.asarray(sum(matrix[0, j] * _cofactor(matrix, 0, j) for j in range(len(matrix))))


def inverse(matrix: Floats) -> Floats:
    """Of (d, d, m) matrices; many times faster than LAPACK on so many small ones."""
    axes = range(len(matrix))
    return np.array([[_cofactor(matrix, j, i) for j in axes] for i in axes]) / determinant(matrix)
