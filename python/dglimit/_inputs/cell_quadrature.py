"""Integrating users' functions over a part's cells."""

from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any

import numpy as np

from .._base import Floats
from .._formulas.position import Coordinates, PositionFunction
from .._geometry import CellFunction, Grid, ModelGrid, Projection, Sphere, project
from .._geometry.peaks import peak_near
from .._parallel.part import Part
from .._problem import CellData


def mean_from(centre: Any, around: Iterable[Any]) -> Any:
    """Extrapolated from the values at a cell's centroid and at its inner points."""
    return centre + 0.5 * sum(value - centre for value in around)


class CellQuadrature:
    def __init__(self, part: Part) -> None:
        self.part = part

    def project(
        self,
        function: PositionFunction | CellFunction,
        t: float = 0.0,
        *,
        limit: bool = False,
        degree: int = 1,
    ) -> Projection:
        cells = self.part.cells
        found = project(cells, function, limit=limit, degree=degree, t=t, hull=self.part.team.hull)
        if isinstance(cells, Sphere):
            rises = found.gradients[:, 1].reshape(cells.shape) * cells._to_centres_of_mass()
            np.clip(found.averages + rises.ravel(), found.lowest, found.highest, out=found.averages)
        return found

    def peaks(self, function: PositionFunction, averages: Floats) -> tuple[float, float]:
        """On a grid: its least and greatest values beside the least and the greatest of its averages."""
        part, found = self.part, []
        assert isinstance(part.domain, Grid)
        for sign, extreme in zip((-1, 1), part.range_of(averages), strict=True):
            own = np.flatnonzero(averages == extreme)[:1]
            cell = part.team.min(float(part.numbers[own[0]]) if len(own) else np.inf)
            found.append(sign * peak_near(function, part.domain, int(cell), sign))
        return found[0], found[1]

    def averages_of(self, data: CellData, what: str, t: float = 0.0) -> Floats:
        if callable(data):
            return self.project(PositionFunction(data, what), t).averages
        return np.full(self.part.size, data) if isinstance(data, float) else self.part.own(data)

    @cached_property
    def centroids(self) -> list[Floats]:
        return list(self.part.centroids_of(np.arange(self.part.size)).T)

    @cached_property
    def arms(self) -> Floats:
        """(arm, axis, n): vectors whose outer products add up to each cell's covariance."""
        if isinstance(self.part.cells, ModelGrid):  # along its rows, as the slopes are
            return self.part.cells._spans() / 12**0.5
        return np.ascontiguousarray(np.linalg.cholesky(self.part.cells._covariance()).T, np.float64)

    def rises(self, gradients: Floats) -> Floats:
        """(arm, n)."""
        return np.asarray((self.arms * gradients.T).sum(axis=1))

    @cached_property
    def inner_points(self) -> list[Floats]:
        """For each axis, (2 d, n): each arm ahead of the centroid, then behind it. All are inside."""
        axes = zip(self.centroids, self.arms.swapaxes(0, 1), strict=True)
        return [np.concatenate([x + arm, x - arm]) for x, arm in axes]

    def means(self, vector: Callable[[Coordinates], list[Floats]]) -> Floats:
        """(n, d), exact for quadratics."""
        if not self.part.size:  # users' functions are spared the empty arrays
            return np.empty((0, self.part.dim))
        centre, around = vector(self.centroids), vector(self.inner_points)
        return np.stack(list(map(mean_from, centre, around)), axis=1)
