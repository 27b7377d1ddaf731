"""A problem's capacity, on a part's cells."""

from typing import Any, NamedTuple

import numpy as np

from .._base import DGLimitError, Floats, warn
from .._formulas.position import PositionFunction
from .._inputs.cell_quadrature import CellQuadrature

_SMOOTH = 0.1  # its standard deviation in a cell, over its mean
_DRIFT = 0.01  # of the largest capacity


class Capacity(NamedTuple):
    averages: Floats
    gradients: Floats


def capacity_of(given: Any, quadrature: CellQuadrature, *, allows_land: bool) -> Capacity:
    part = quadrature.part
    if callable(given):
        averages, gradients, *_ = quadrature.project(PositionFunction(given, "The capacity"))
    else:
        averages, gradients = quadrature.averages_of(given, "The capacity"), np.zeros((part.size, part.dim))
    if (water := part.water) is not None:
        averages = averages * water
    if (averages < 0 if allows_land else averages <= 0).any():
        cell = int(averages.argmin())
        remedy = (
            ", or zero for land and dry cells."
            if allows_land
            else ": leave dry or solid cells out of the mesh, or use 'dc-split' on a grid. For cells that "
            'can wet, use form="consistent".'
        )
        raise DGLimitError(
            f"The capacity is {averages[cell]:.6g} in {part.describe(cell)}. It must be positive{remedy}"
        )
    if not part.team.max(float(averages.max(initial=0))):
        raise DGLimitError(
            "The capacity is zero in every cell. It must be positive, except for land. To fill an empty "
            "basin, start it with a film."
        )
    if callable(given):  # a cell that holds a jump keeps the mean alone
        spread = np.linalg.norm(quadrature.rises(gradients), axis=0)
        gradients[spread > _SMOOTH * averages] = 0
    return Capacity(averages, gradients)


def warn_of_drift(given: Any, present: Floats, quadrature: CellQuadrature, t: float) -> bool:
    """If the run's capacity has left a function of t. Returns whether it has."""
    part = quadrature.part
    wanted = np.maximum(quadrature.averages_of(given, "The capacity", t), 0)
    gaps, text = np.abs(present - wanted), ""
    if part.size:
        cell = int(gaps.argmax())
        text = f"is {present[cell]:.6g} in {part.describe(cell)}, where the function gives {wanted[cell]:.6g}"
    gap, text = part.team.least(-float(gaps.max(initial=0)), text)
    has_drifted = -gap > _DRIFT * part.range_of(np.maximum(wanted, present))[1]
    if has_drifted and part.team.rank == 0:
        warn(
            f"At t = {t:.9g} the capacity {text}. The run advances it by κ_t + div v = wells, and takes "
            "only its start from the function. Make the velocity and the wells account for the change."
        )
    return has_drifted
