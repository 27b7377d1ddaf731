"""Maps of the earth, and the stereographic one that we choose for a region."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._base import DGLimitError, Floats, finite_array

Points = NDArray[np.complex128]  # x + iy

EARTH_RADIUS = 6_371_000.0
_LEAST_SCALE = 0.998  # shrinking the centre a little spreads the distortion over the region
_WIDEST_ANGLE = 75.0  # degrees from the centre


def as_points(xy: Floats) -> Points:
    """From x and y along the last axis."""
    return np.asarray(xy[..., 0] + 1j * xy[..., 1])


class Map(ABC):
    @abstractmethod
    def project(self, lon: Floats, lat: Floats) -> Points: ...

    @abstractmethod
    def unproject(self, z: Points) -> tuple[Floats, Floats]: ...

    @abstractmethod
    def compass(self, z: Points) -> tuple[Points, Points]:
        """The vectors on the map that stand for a metre east and a metre north."""

    def metre_along(self, z: Points, direction: Points) -> Points:
        """The vector on the map that stands for a metre in that direction of the map."""
        east, north = self.compass(z)
        lengths = np.hypot((east.conj() * direction).imag, (north.conj() * direction).imag)
        return np.asarray(direction * np.abs((east.conj() * north).imag) / lengths)

    def area_scale(self, z: Points) -> Floats:
        east, north = self.compass(z)
        return np.asarray(np.abs((east.conj() * north).imag))

    def to_xy(self, lon: ArrayLike, lat: ArrayLike) -> tuple[Floats, Floats]:
        """`project` for what a user gives."""
        lon, lat = _coordinate_pair(lon=lon, lat=lat)
        if (np.abs(lat) > 90).any():
            raise DGLimitError("lat must lie between -90 and 90 degrees. The order is to_xy(lon, lat).")
        z = self.project(lon, lat)
        return z.real[()], z.imag[()]

    def to_lonlat(self, x: ArrayLike, y: ArrayLike) -> tuple[Floats, Floats]:
        x, y = _coordinate_pair(x=x, y=y)
        return self.unproject(np.asarray(x + 1j * y))


@dataclass(frozen=True)
class Stereographic(Map):
    """It is conformal, so one complex number turns and scales a vector."""

    lon: float
    lat: float
    central_scale: float = 1.0

    @classmethod
    def about(cls, lon: Floats, lat: Floats, remedy: str) -> Stereographic:
        directions = direction_of(lon, lat).reshape(-1, 3)
        rough = cls(*map(float, angles_of(directions.mean(axis=0))))
        if (directions @ rough._frame()[1]).min() < np.cos(np.radians(_WIDEST_ANGLE)):
            raise DGLimitError(f"The data span too much of the globe for one plane map. {remedy}")
        z = rough.project(lon, lat)
        middle = np.array(complex(z.real.min() + z.real.max(), z.imag.min() + z.imag.max()) / 2)
        centred = cls(*map(float, rough.unproject(middle)))
        largest = float(centred.scale(centred.project(lon, lat)).max())
        return cls(centred.lon, centred.lat, max(2 / (1 + largest), _LEAST_SCALE))

    def project(self, lon: Floats, lat: Floats) -> Points:
        plane, up = self._frame()
        direction = direction_of(lon, lat)
        return np.asarray(self._diameter * (direction @ plane) / (1 + direction @ up))

    def unproject(self, z: Points) -> tuple[Floats, Floats]:
        plane, up = self._frame()
        w = z[..., None] / self._diameter
        return angles_of(2 * (w * plane.conj()).real + (1 - np.abs(w) ** 2) * up)

    def compass(self, z: Points) -> tuple[Points, Points]:
        east = self.east(*self.unproject(z)) * self.scale(z)
        return east, 1j * east

    def scale(self, z: Points) -> Floats:
        """Metres on the map per metre on the sphere."""
        return np.asarray(self.central_scale * (1 + np.abs(z / self._diameter) ** 2))

    def east(self, lon: Floats, lat: Floats) -> Points:
        """The unit vector on the map that points east."""
        plane, up = self._frame()
        direction, step = direction_of(lon, lat), direction_of(lon + 90, np.zeros_like(lat))
        derivative = (step @ plane) * (1 + direction @ up) - (direction @ plane) * (step @ up)
        return np.asarray(derivative / np.abs(derivative))

    @property
    def _diameter(self) -> float:
        return 2 * EARTH_RADIUS * self.central_scale

    def _frame(self) -> tuple[Points, Floats]:
        """East + i north, and up, at the centre."""
        east, north, up = direction_of(
            self.lon + np.array([90, 0, 0]), np.array([0, self.lat + 90, self.lat])
        )
        return east + 1j * north, up


def direction_of(lon: Floats, lat: Floats) -> Floats:
    lon, lat = np.broadcast_arrays(np.radians(lon), np.radians(lat))
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)


def angles_of(direction: Floats) -> tuple[Floats, Floats]:
    x, y, z = np.moveaxis(direction, -1, 0)
    return np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y)))


def _coordinate_pair(**pair: ArrayLike) -> tuple[Floats, Floats]:
    first, second = (finite_array(values, name) for name, values in pair.items())
    try:
        np.broadcast_shapes(first.shape, second.shape)
    except ValueError:
        raise DGLimitError(
            f"{' and '.join(pair)} have shapes {first.shape} and {second.shape}. Give them the same shape."
        ) from None
    return first, second
