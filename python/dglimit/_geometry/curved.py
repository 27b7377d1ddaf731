"""What the sphere and a model's own rows have in common: sweeps take them as a box with other volumes."""

from __future__ import annotations

from abc import abstractmethod

from .._base import Floats
from .domain import Domain


class Curved(Domain):
    _halves_first_axis = False  # it is swept both before and after the other

    @abstractmethod
    def _typical_volumes(self) -> list[float]:
        """By axis. Smaller cells take extra sweeps along it, and do not set the step."""

    @abstractmethod
    def _box_gradients(self) -> Floats:
        """(box's axis, axis, cell): the change in the box's coordinates along a unit of length."""
