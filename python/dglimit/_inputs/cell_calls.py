"""Calling a source with one value for each cell, as one that holds, indexes or sums such arrays expects."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from .._base import DGLimitError, Floats
from .._formulas.position import Coordinates
from .._parallel.part import Part
from .check import is_close, varied

# Gives (fed, *shape), from the coordinates, the time and the tracers.
Rates = Callable[[Coordinates, float, Sequence[Floats]], Floats]

_WRONG_SHAPE = (DGLimitError, IndexError, ValueError)


class CellCalls:
    def __init__(self, rates: Rates, part: Part, typical: Sequence[float]) -> None:
        self._rates, self._part, self._typical = rates, part, typical
        shapes = part.shape, (part.size,), part.domain.shape, (part.domain.n_cells,)
        self._shapes = list(dict.fromkeys(shapes))

    def __call__(self, x: Coordinates, t: float, tracers: Sequence[Floats]) -> Floats:
        """(fed, cells). The arguments get the first shape that works: this rank's, or the whole mesh's."""
        errors = []
        for shape in self._shapes:
            try:
                arguments = [self._in_shape(values, shape) for values in (*x, *tracers)]
                rates = self._rates(arguments[: len(x)], t, arguments[len(x) :])
            except _WRONG_SHAPE as error:
                errors.append(error)
                continue
            self._shapes = [shape, *(other for other in self._shapes if other != shape)]
            rates = rates.reshape(len(rates), -1)
            return rates if rates.shape[1] == self._part.size else rates[:, self._part.numbers]
        raise errors[0]

    def takes_any_points(self, t: float) -> bool:
        """Whether its value at a point is the same among any others. Collective."""
        part, works = self._part, True
        if part.size:
            x = list(part.centroids_of(np.linspace(0, part.size - 1, 67).astype(int)).T)
            tracers, some = varied(self._typical, (67,)), slice(60, 3, -4)
            try:
                rates = self._rates(x, t, tracers)
                fewer = self._rates([axis[some] for axis in x], t, [u[some] for u in tracers])
                works = bool(np.isfinite(rates).all()) and all(map(is_close, fewer, rates[:, some]))
            except _WRONG_SHAPE:
                works = False
        return bool(part.team.min(works))

    def coupling(self, x: Coordinates, t: float) -> tuple[bool, bool]:
        """Whether a cell's rates depend on other cells' tracers, and whether they are random. Collective."""
        found = False, False
        if self._part.size:
            tracers = varied(self._typical, (self._part.size,))
            changed = np.random.default_rng(0).random(self._part.size) < 0.5
            try:
                rates, again = (self(x, t, tracers) for _ in range(2))
                others = self(x, t, [u * (1 - 0.01 * changed) for u in tracers])
                found = _differ(rates[:, ~changed], others[:, ~changed]), _differ(rates, again)
            except _WRONG_SHAPE:  # the run will meet the error, if it is not of these values' making
                pass
        couples, is_random = (bool(self._part.team.max(flag)) for flag in found)
        return couples, is_random

    def _in_shape(self, values: Floats, shape: tuple[int, ...]) -> Floats:
        """Other ranks' cells get copies of this one's values."""
        if math.prod(shape) == len(values):
            return values.reshape(shape)
        whole = np.resize(values, shape)
        whole.flat[self._part.numbers] = values
        return whole


def _differ(a: Floats, b: Floats) -> bool:
    return not np.array_equal(a, b, equal_nan=True)
