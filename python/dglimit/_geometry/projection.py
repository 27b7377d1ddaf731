"""The L2 projection of a function of position onto a polynomial in each cell."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from .._base import Floats, Integers, real_array
from .._formulas.position import Coordinates, PositionFunction
from . import second_moments
from .batch import Batch, product
from .domain import CellGroup, Domain
from .quadrature import Rule, base_rule, fine_rule, norm_rule

_POINTS_PER_BATCH = 2**15
# A cell has a jump or a kink if its samples miss every quadratic by more than these fractions
_ROUGH_IN_CELL = 3e-3  # of their own range,
_ROUGH_OVERALL = 1e-7  # of the range of all the data, which spares the tails of a smooth pulse,
_ROUND_OFF = 8 * np.finfo(float).eps  # and of their size.
_LEVELS = 8
_INSET = 1e-3  # of the way from a corner to the centre: far nearer the corner than any quadrature point


class Projection(NamedTuple):
    averages: Floats  # (n_cells,)
    gradients: Floats  # (n_cells, d), and at degree 2 the second moments in further columns
    lowest: float  # of the samples
    highest: float


class CellFunction:
    """One that is also told the cell of each point. It notes whether it is finite, and raises no error."""

    def __init__(self, f: Callable[[Coordinates, Integers], Any]) -> None:
        self.f = f
        self.is_finite = True


class Samples(NamedTuple):
    cells: Integers  # (m,)
    x: list[Floats]  # (m, k) for each axis
    weights: Floats  # (m, k)


Function = Callable[[Coordinates], Floats] | CellFunction
Hull = Callable[[float, float], tuple[float, float]]


def project(
    domain: Domain,
    f: Function,
    *,
    limit: bool,
    degree: int = 1,
    t: float = 0.0,
    hull: Hull = lambda lowest, highest: (lowest, highest),
) -> Projection:
    """Project `f`, with a fine rule in the cells where it has a jump or a kink.

    With `limit`, each gradient is scaled so that the corner values lie in the range of the data: that
    of the cell itself at a jump, and that of the whole domain elsewhere. A `PositionFunction` is
    evaluated at time `t`, and need not be finite at the corners of cells. If `domain` is part of a larger
    one, `hull` widens the range of its data to that of all parts. Degree 2 is for grids, without `limit`.
    """
    data = _Sampler(f, t)
    projector = _Projector(domain, data, limit, degree)
    surveys = projector.find_rough(domain, hull)
    for group, rough, _ in surveys:
        projector.refine(group, rough)
    data.lowest, data.highest = hull(data.lowest, data.highest)
    for group, rough, overshooting in surveys:
        projector.limit_to_data(group, np.setdiff1d(overshooting, rough))
    return Projection(projector.averages, projector.gradients, data.lowest, data.highest)


def telling_samples(domain: Domain, f: CellFunction, hull: Hull) -> Samples:
    """For each cell in which `f` is rough, a few points whose weighted values give about its average.

    The fine rule's points are sorted into levels of `f`, and the one nearest each level's mean stands for it.
    """
    data = _Sampler(f, 0.0)
    found = [(_NO_MEMBERS, np.empty((domain.dim, 0, _LEVELS)), np.empty((0, _LEVELS)))]
    for group, rough, _ in _Projector(domain, data, limit=False).find_rough(domain, hull):
        for batch in _batches(group, rough, fine_rule(group.kind)) if len(rough) else ():
            points = batch.points()
            values = data.inside(points, batch.cells)
            heights = (values - values.min(axis=0)) / np.maximum(np.ptp(values, axis=0), 1e-300)
            members = (
                np.minimum(heights * _LEVELS, _LEVELS - 1).astype(int) == np.arange(_LEVELS)[:, None, None]
            )
            weights = (members * batch.weights).sum(axis=1)
            means = (members * batch.weights * heights).sum(axis=1) / np.maximum(weights, 1e-300)
            nearest = np.abs(heights - means[:, None]).argmin(axis=1)
            found.append(
                (batch.cells, np.take_along_axis(points, nearest[None], 1).swapaxes(1, 2), weights.T)
            )
    cells, x, shares = zip(*found, strict=True)
    return Samples(np.concatenate(cells), list(np.concatenate(x, axis=1)), np.concatenate(shares))


def samples_for_norms(domain: Domain) -> Iterator[tuple[Integers, Floats, Floats]]:
    """A few cells at a time: their (m,) numbers, (d, q, m) points and (q, m) weights.

    The last points have no weight. They lie just inside the corners, where an error is often largest.
    """
    for group in domain._cell_groups():
        for batch in _batches(group, range(group.size), norm_rule(group.kind)):
            points = np.concatenate([batch.points(), _inside_corners(batch, 1e-6)], axis=1)
            weights = np.zeros(points.shape[1:])
            weights[: len(batch.weights)] = batch.weights
            yield batch.cells, points, weights


def _inside_corners(batch: Batch, share: float) -> Floats:
    return np.asarray(batch.corners + share * (batch.corners.mean(axis=1, keepdims=True) - batch.corners))


class _Sampler:
    """Evaluates the function at (d, q, m) points in m cells, and keeps the range of all that it has seen."""

    def __init__(self, f: Function, t: float) -> None:
        self._f = f
        self._t = t
        self.lowest = math.inf
        self.highest = -math.inf

    def inside(self, points: Floats, cells: Integers) -> Floats:
        f = self._f
        if isinstance(f, PositionFunction):
            return self._record(f(_flat(points), self._t).reshape(points.shape[1:]))
        values = self._unchecked(points, cells)
        if isinstance(f, CellFunction) and not np.isfinite(values).all():
            f.is_finite, values = False, np.zeros(values.shape)
        return self._record(values)

    def at_corners(self, points: Floats, cells: Integers, fallback: Floats) -> Floats:
        """With `fallback` where the value is not finite, as that of sin(x)/x is at zero."""
        values = self._unchecked(points, cells)
        finite = np.isfinite(values)
        return self._record(values if finite.all() else np.where(finite, values, fallback))

    def _unchecked(self, points: Floats, cells: Integers) -> Floats:
        f, x = self._f, _flat(points)
        if isinstance(f, CellFunction):
            result = f.f(x, np.tile(cells, points.shape[1]))
        else:
            result = f.raw(x, self._t) if isinstance(f, PositionFunction) else f(x)
        return np.broadcast_to(real_array(result, "A function's result"), x[0].shape).reshape(
            points.shape[1:]
        )

    def _record(self, values: Floats) -> Floats:
        self.lowest = min(self.lowest, float(values.min()))
        self.highest = max(self.highest, float(values.max()))
        return np.array(values, np.float64)  # the function may reuse its array


class _Projector:
    def __init__(self, domain: Domain, data: _Sampler, limit: bool, degree: int = 1) -> None:
        self.averages = np.empty(domain.n_cells)
        self.gradients = np.empty(
            (domain.n_cells, domain.dim + (degree - 1) * second_moments.count(domain.dim))
        )
        self.data = data
        self._limit, self._degree = limit, degree

    def find_rough(self, domain: Domain, hull: Hull) -> list[tuple[CellGroup, Integers, Integers]]:
        """Project with the base rule. Return each group, its rough members, and those that overshoot."""
        # Each pass needs the range that the one before found in all groups.
        surveys = [(group, *self.survey(group)) for group in domain._cell_groups()]
        lowest, highest = hull(self.data.lowest, self.data.highest)
        return [
            (group, self.confirm_rough(group, suspects, highest - lowest), overshooting)
            for group, suspects, overshooting in surveys
        ]

    def survey(self, group: CellGroup) -> tuple[Integers, Integers]:
        """Return the members that may be rough, and that may overshoot."""
        suspects, overshooting = [_NO_MEMBERS], [_NO_MEMBERS]
        for batch in _batches(group, range(group.size), base_rule(group.kind)):
            values = self.data.inside(batch.points(), batch.cells)
            averages, gradients = batch.fit(values, self._degree)
            self._store(batch, averages, gradients)
            suspects.append(batch.members[self._is_rough(group.kind, batch, values, batch.corners)])
            if self._limit:
                factors = batch.limiting_factors(averages, gradients, self.data.lowest, self.data.highest)
                overshooting.append(batch.members[factors < 1])
        return np.concatenate(suspects), np.concatenate(overshooting)

    def confirm_rough(self, group: CellGroup, suspects: Integers, scale: float) -> Integers:
        """Look again from just inside the corners, which clears the cells beside a jump on a face."""
        rough = [_NO_MEMBERS]
        for batch in _batches(group, suspects, base_rule(group.kind)):
            inset = _inside_corners(batch, _INSET)
            values = self.data.inside(batch.points(), batch.cells)
            rough.append(batch.members[self._is_rough(group.kind, batch, values, inset, scale)])
        return np.concatenate(rough)

    def refine(self, group: CellGroup, members: Integers) -> None:
        if not len(members):
            return
        for batch in _batches(group, members, fine_rule(group.kind)):
            values = self.data.inside(batch.points(), batch.cells)
            averages, gradients = batch.fit(values, self._degree)
            if self._limit:
                samples = np.vstack([values, self.data.at_corners(batch.corners, batch.cells, values[0])])
                gradients *= batch.limiting_factors(
                    averages, gradients, samples.min(axis=0), samples.max(axis=0)
                )
            self._store(batch, averages, gradients)

    def limit_to_data(self, group: CellGroup, members: Integers) -> None:
        for batch in _batches(group, members, base_rule(group.kind)):
            averages, gradients = self.averages[batch.cells], self.gradients[batch.cells].T
            factors = batch.limiting_factors(averages, gradients, self.data.lowest, self.data.highest)
            self._store(batch, averages, gradients * factors)

    def _store(self, batch: Batch, averages: Floats, gradients: Floats) -> None:
        self.averages[batch.cells] = averages
        self.gradients[batch.cells] = gradients.T

    def _is_rough(
        self, kind: str, batch: Batch, values: Floats, corners: Floats, scale: float = 0.0
    ) -> Integers:
        """The places in a batch of the cells whose samples show a jump or a kink."""
        at_corners = batch.on_pieces(self.data.at_corners(corners, batch.cells, values[0]))
        values = values.reshape(-1, at_corners.shape[1])
        samples = np.vstack([values, at_corners])
        samples -= values[0]
        spread = np.ptp(samples, axis=0)
        misfit = product(_beyond_quadratic(kind), samples)
        tolerance = _ROUGH_IN_CELL * spread + _ROUND_OFF * np.abs(values[0]) + _ROUGH_OVERALL * scale
        misfit /= np.maximum(tolerance, np.finfo(float).tiny)
        is_rough = np.einsum("im,im->m", misfit, misfit) > 1
        return np.flatnonzero(is_rough.reshape(-1, len(batch.cells)).any(axis=0))


_NO_MEMBERS: Integers = np.empty(0, np.intp)


def _flat(points: Floats) -> Coordinates:
    return tuple(points.reshape(len(points), -1))


def _batches(group: CellGroup, members: Integers | range, rule: Rule) -> Iterator[Batch]:
    size = max(_POINTS_PER_BATCH // (len(rule.weights) * group.pieces), 1)
    for start in range(0, len(members), size):
        part = members[start : start + size]
        yield Batch.of(group, np.arange(part.start, part.stop) if isinstance(part, range) else part, rule)


@cache
def _beyond_quadratic(kind: str) -> Floats:
    """Orthonormal rows that give zero for any quadratic, sampled at the base points and the corners."""
    inside = base_rule(kind).shapes
    shapes = np.vstack([inside, np.eye(inside.shape[1])])
    quadratics = (shapes[:, :, None] * shapes[:, None, :]).reshape(len(shapes), -1)
    basis, sizes, _ = np.linalg.svd(quadratics)
    return np.ascontiguousarray(basis[:, np.count_nonzero(sizes > 1e-10) :].T)
