"""The height of a function's peak, which lies between the points at which it was projected."""

import numpy as np

from .._formulas.position import PositionFunction
from .grid import Grid

_HALVINGS = 22


def peak_near(function: PositionFunction, grid: Grid, cell: int, sign: float) -> float:
    """The greatest value of sign × function that a search finds in a cell and its neighbours."""
    boxes = [
        (edges[max(i - 1, 0)], edges[min(i + 2, len(edges) - 1)])
        for edges, i in zip(grid.edges, map(int, np.unravel_index(cell, grid.shape)), strict=True)
    ]
    highest = -np.inf
    for _ in range(_HALVINGS):
        lines = [np.linspace(lower, upper, 5) for lower, upper in boxes]
        x = [axis.ravel() for axis in np.meshgrid(*lines, indexing="ij")]
        values = sign * np.broadcast_to(np.asarray(function.raw(x, 0.0), np.float64), x[0].shape)
        values[~np.isfinite(values)] = -np.inf
        highest = max(highest, float(values.max()))
        best = map(int, np.unravel_index(values.argmax(), (5,) * grid.dim))
        boxes = [(line[max(i - 1, 0)], line[min(i + 1, 4)]) for line, i in zip(lines, best, strict=True)]
    return highest
