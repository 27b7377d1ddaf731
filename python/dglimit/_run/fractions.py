"""Checking that the data of fractions have one sum."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .._base import DGLimitError, Floats, warn
from .._formulas.position import PositionFunction
from .._inputs.boundary import TracerBoundary
from .._inputs.cell_quadrature import CellQuadrature
from .._inputs.flux import Range, hull
from .._problem import CellData

_ROUND_OFF = 1e-6  # as of data in single precision


def _is_level(found: Range) -> bool:
    return found[1] - found[0] <= _ROUND_OFF * max(map(abs, found))


def with_exact_sum(averages: Floats, data: Sequence[CellData], quadrature: CellQuadrature) -> Floats:
    """(fraction, cell). Functions with jumps are projected one by one, and each to a few parts in a thousand.
    If the functions themselves have one sum, this gives it back to their averages.
    """
    part = quadrature.part
    at_centroids = [
        PositionFunction(given, "A fraction")(quadrature.centroids) if callable(given) and part.size else own
        for given, own in zip(data, averages, strict=True)
    ]
    sums, projected = np.sum(at_centroids, axis=0), averages.sum(axis=0)
    is_close = np.abs(projected - sums) < 0.05 * np.abs(sums)
    if not _is_level(part.range_of(sums)):
        return averages
    return np.asarray(averages * np.divide(sums, projected, out=np.ones_like(sums), where=is_close))


def check_sum(
    names: tuple[str, ...],
    initial: Floats,
    boundaries: Sequence[TracerBoundary],
    injected: Floats,
    quadrature: CellQuadrature,
) -> None:
    """`initial` and `injected` are the sums in the cells that hold water, and in the wells."""
    part, given = quadrature.part, boundaries[0].given
    if any((boundary.given != given).any() for boundary in boundaries):
        raise DGLimitError(
            f"A boundary has values for only some of the fractions {names}. Give all, or none."
        )
    entering = np.sum([boundary.values[given] for boundary in boundaries], axis=0)
    sums = {"initial data": initial, "boundary values": entering, "wells' values": injected}
    found: Range = (np.inf, -np.inf)
    for what, values in sums.items():
        found = hull(found, part.range_of(values))
        if not _is_level(found):
            if part.team.rank == 0:
                warn(
                    f"With their {what}, the sum of the fractions {names} runs from {found[0]:.9g} to "
                    f"{found[1]:.9g}. A sum that varies is carried only to first order. Make it the same "
                    "everywhere, with one more tracer for the rest if need be."
                )
            return
