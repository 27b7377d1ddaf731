"""The sphere, as a grid of longitudes and latitudes in degrees."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any, NoReturn

import numpy as np

from .._base import DGLimitError, Flags, Floats, Integers, positive_number, read_only
from .curved import Curved
from .domain import Traits, digest
from .grid import Grid
from .grid_input import Axis, uniform_axes
from .survey import Survey

_RADIAN = math.pi / 180  # in a degree


class Sphere(Grid, Curved):
    """All of it, or a part. Volumes and areas are true, and gradients are per degree."""

    _radius: float
    _halves_first_axis = True  # or else a flow across a pole would drain the cells there

    def __init__(
        self, axes: tuple[Axis, ...], radius: float, water: Flags | None = None, survey: Survey | None = None
    ) -> None:
        vars(self).update(_axes=axes, _radius=radius, _water=water, _survey=survey or Survey())

    @classmethod
    def whole(cls, cells: Any, radius: object) -> Sphere:
        if np.shape(cells) != (2,):
            raise DGLimitError(f"A sphere takes (n_lon, n_lat), such as (240, 120), not {cells!r}.")
        return cls(uniform_axes(cells, (0, -90), (360, 90), (True, False)), positive_number(radius, "radius"))

    def to_mesh(self, simplices: bool = False) -> NoReturn:
        raise DGLimitError("A Mesh is flat, so a sphere cannot be one. Run 'dc-split' on the sphere itself.")

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("_axes", "_radius", "_water", "_survey")}

    def __repr__(self) -> str:
        band = f", from latitude {self.lower[1]:g} to {self.upper[1]:g}" if self.boundary_names else ""
        return f"<Sphere of {self.shape[0]} × {self.shape[1]} cells, radius {self._radius:.9g}{band}>"

    @cached_property
    def face_areas(self) -> Floats:
        along_meridians = np.outer(np.ones(self._axes[0].faces), self._widths()[1])
        along_parallels = np.outer(self._widths()[0], self._cosines(self.edges[1]))
        return read_only(self._degree * np.concatenate([along_meridians.ravel(), along_parallels.ravel()]))

    @property
    def _degree(self) -> float:
        """Its length along a meridian."""
        return self._radius * _RADIAN

    @staticmethod
    def _cosines(latitudes: Floats) -> Floats:
        return np.where(np.abs(latitudes) < 90, np.cos(_RADIAN * latitudes), 0)

    def _sides(self) -> dict[str, tuple[int, int]]:
        sides = super()._sides().items()
        return {name: (a, end) for name, (a, end) in sides if a == 0 or abs(self.edges[1][end]) < 90}

    def _volumes(self) -> Floats:
        (widths, heights), latitudes = self._widths(), self._centres()[1]
        bands = 2 * np.sin(_RADIAN * heights / 2) * self._cosines(latitudes)
        areas = np.outer(self._radius * self._degree * widths, bands)
        return np.asarray(areas if self._water is None else areas * self._water)

    def _wrapped(self, points: Floats) -> Floats:
        west = self.lower[0]
        is_beyond = (points[:, 0] < west) | (points[:, 0] > west + 360)
        longitudes = np.where(is_beyond, west + (points[:, 0] - west) % 360, points[:, 0])
        return np.column_stack([longitudes, points[:, 1]])

    def _locate(self, points: Floats) -> Integers:
        return super()._locate(self._wrapped(points))

    def _to_centres_of_mass(self) -> Floats:
        """By latitude, in degrees: a cell is wider on the side of the equator."""
        return np.asarray(-np.tan(_RADIAN * self._centres()[1]) * _RADIAN * self._widths()[1] ** 2 / 12)

    def _cut(self, block: tuple[slice, ...]) -> Sphere:
        water = None if self._water is None else self._water[block]
        return Sphere(super()._cut(block)._axes, self._radius, water)

    def _typical_volumes(self) -> list[float]:
        return [float(self._volumes().max()), 0.0, 0.0]

    def _box_gradients(self) -> Floats:
        gradients = np.zeros((2, 2, *self.shape))
        middles = self._centres()[1]  # the averages lie at the centres of mass, which matters near a pole
        gradients[0, 0] = (
            self._cosines(middles) * self._cosines(middles + self._to_centres_of_mass())
        ) ** -0.5
        gradients[1, 1] = 1
        return gradients.reshape(2, 2, -1) / self._degree

    @property
    def _traits(self) -> Traits:
        return Traits(360 * self._degree, True, False)

    def _fingerprint(self) -> str:
        water = [] if self._water is None else [self._water]
        return digest("sphere", super()._fingerprint(), np.array(self._radius), *water)
