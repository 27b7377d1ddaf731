"""The points at which C++ takes a source, and rows of values at them."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from .. import _core
from .._base import Floats, Integers
from .._parallel.grid_part import GridPart
from .cell_quadrature import CellQuadrature

_OF_LAND = 1e200  # as a capacity: the kernels' `unbounded`, so that no source changes it


class SourcePoints:
    """They are the quadrature's `inner_points`, in the order of the layout."""

    def __init__(
        self, quadrature: CellQuadrature, layout: _core.Layout, capacity: tuple[Floats, Floats] | None
    ) -> None:
        self.quadrature, self.part = quadrature, quadrature.part
        self._layout, self._capacity = layout, capacity

    @cached_property
    def compiled(self) -> _core.CellPoints:
        part = self.part
        arms = np.empty(0) if isinstance(part, GridPart) else self.quadrature.arms.transpose(2, 0, 1)
        if self._capacity is None:
            return _core.CellPoints(self._layout, part.cells.volumes, arms)
        averages, gradients = self._capacity
        points = _core.CellPoints(self._layout, part.cells.volumes.ravel() * (averages > 0), arms)
        capacities = self._values(np.where(averages > 0, averages, _OF_LAND), gradients)
        points.capacity = _core.Row(capacities[points.origins()])
        return points

    @cached_property
    def origins(self) -> Integers:
        """For each place in a row, its flat index in an array like the `inner_points`."""
        return self.compiled.origins()

    @property
    def coordinates(self) -> tuple[list[Floats], Integers]:
        """Of each place in a row, and its cell."""
        x = [axis.ravel()[self.origins] for axis in self.quadrature.inner_points]
        return x, self.origins % max(self.part.size, 1)

    def row(self, averages: Floats, gradients: Floats | None = None) -> _core.Row:
        return _core.Row(self._values(averages, gradients)[self.origins])

    def _values(self, averages: Floats, gradients: Floats | None) -> Floats:
        if gradients is None:
            return np.tile(averages, 2 * self.part.dim)
        rises = self.quadrature.rises(gradients)
        return np.concatenate([averages + rises, averages - rises]).ravel()
