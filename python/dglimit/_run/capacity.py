"""A problem's capacity, on a part's cells."""

import math
from typing import Any, NamedTuple

import numpy as np

from .._base import DGLimitError, Floats
from .._formulas.position import PositionFunction
from .._inputs.cell_quadrature import CellQuadrature
from .._parallel.part import Part

_SMOOTH = 0.1  # its standard deviation in a cell, over its mean
_HALVINGS = 12


class Capacity(NamedTuple):
    averages: Floats
    gradients: Floats


def capacity_of(given: Any, quadrature: CellQuadrature, *, allows_land: bool) -> Capacity:
    part = quadrature.part
    if callable(given):
        averages, gradients, *_ = quadrature.project(PositionFunction(given, "The capacity"))
    else:
        averages, gradients = quadrature.averages_of(given, "The capacity"), np.zeros((part.size, part.dim))
    if (averages < 0 if allows_land else averages <= 0).any():
        cell = int(averages.argmin())
        remedy = (
            ", or zero for land."
            if allows_land
            else ": leave dry or solid cells out of the mesh, or use 'dc-split' on a grid."
        )
        raise DGLimitError(
            f"The capacity is {averages[cell]:.6g} in {part.describe(cell)}. It must be positive{remedy}"
        )
    if not part.team.max(float(averages.max(initial=0))):
        raise DGLimitError("The capacity is zero in every cell. It must be positive, except for land.")
    if callable(given):  # a cell that holds a jump keeps the mean alone
        spread = np.linalg.norm(quadrature.rises(gradients), axis=0)
        gradients[spread > _SMOOTH * averages] = 0
    return Capacity(averages, gradients)


def small_capacity(averages: Floats, part: Part) -> float:
    """About half the median, without land. Counting gives the same bits on any ranks."""
    wet = averages[averages > 0]
    lower, upper = part.range_of(wet)
    half = part.team.sum(len(wet)) / 2
    for _ in range(_HALVINGS):
        middle = lower * math.sqrt(upper / lower)
        lower, upper = (middle, upper) if part.team.sum(int(np.sum(wet < middle))) < half else (lower, middle)
    return lower / 2
