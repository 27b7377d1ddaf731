"""The cells of a model's structured grid, on a map and with its land. Arrays are indexed [x, y]."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._base import Flags, Floats, Integers
from .stereographic import Points


class Rows(NamedTuple):
    """The `Mesh` that has them holds the cells in water, with x running fastest."""

    corners: Points
    water: Flags

    def places(self) -> Integers:
        """The flat number here of each of the mesh's cells."""
        return np.asarray(np.arange(self.water.size).reshape(self.water.shape).T[self.water.T])

    def places_of_faces(self, cells: Integers, centres: Floats) -> tuple[Integers, Floats]:
        """For faces with these first cells and centres: their numbers as on a `Grid`, and their signs."""
        nx, ny = self.water.shape
        i, j = np.divmod(self.places()[cells], ny)
        ring = self.corners[i[:, None] + [0, 0, 1, 1, 0], j[:, None] + [0, 1, 1, 0, 0]]
        middles = (
            ring[:, :-1] + ring[:, 1:]
        ) / 2  # of the lower x side, the upper y, the upper x, the lower y
        side = np.abs(middles - (centres[:, :1] + 1j * centres[:, 1:])).argmin(axis=1)
        across_x, across_y = (i + (side == 2)) * ny + j, (nx + 1) * ny + i * (ny + 1) + j + (side == 1)
        return np.where(side % 2 == 0, across_x, across_y), np.where((side == 1) | (side == 2), 1.0, -1.0)

    def centres(self) -> Points:
        z = self.corners
        return np.asarray((z[:-1, :-1] + z[1:, :-1] + z[:-1, 1:] + z[1:, 1:]) / 4)

    def spans(self) -> tuple[Points, Points]:
        """Of each cell, between the middles of opposite sides."""
        along_x, along_y = np.diff(self.corners, axis=0), np.diff(self.corners, axis=1)
        return (along_x[:, :-1] + along_x[:, 1:]) / 2, (along_y[:-1] + along_y[1:]) / 2

    def areas(self) -> Floats:
        along_x, along_y = self.spans()
        return np.asarray(np.abs((along_x.conj() * along_y).imag))

    def cut(self, x: slice, y: slice) -> Rows:
        return Rows(self.corners[x.start : x.stop + 1, y.start : y.stop + 1], self.water[x, y])
