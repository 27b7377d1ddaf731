"""The map that a file names in its `grid_mapping`."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._base import DGLimitError, Floats
from ..._geometry.stereographic import Map, Points
from .conventions import attribute
from .datasets import Variable

_STEP = 10.0  # metres, over which the map's derivatives are taken


@dataclass(frozen=True)
class FileMap(Map):
    crs: Any  # pyproj's

    def project(self, lon: Floats, lat: Floats) -> Points:
        lon, lat = np.broadcast_arrays(lon, lat)
        x, y = self._transform(lon, lat, "FORWARD")
        return np.asarray((x + 1j * y) * self._metres)

    def unproject(self, z: Points) -> tuple[Floats, Floats]:
        return self._transform(z.real / self._metres, z.imag / self._metres, "INVERSE")

    def compass(self, z: Points) -> tuple[Points, Points]:
        lon, lat = self.unproject(z)

        def toward(azimuth: float) -> Points:
            ends = self.crs.get_geod().fwd(lon, lat, np.full(lon.shape, azimuth), np.full(lon.shape, _STEP))
            return self.project(ends[0], ends[1])

        return (toward(90) - toward(270)) / (2 * _STEP), (toward(0) - toward(180)) / (2 * _STEP)

    @property
    def is_rotated_pole(self) -> bool:
        return bool(self.crs.is_geographic and self.crs.is_derived)

    @property
    def _metres(self) -> float:
        """In the map's own unit. A rotated pole keeps its degrees."""
        return float(self.crs.axis_info[0].unit_conversion_factor) if self.crs.is_projected else 1.0

    def _transform(self, x: Floats, y: Floats, direction: str) -> tuple[Floats, Floats]:
        import pyproj

        earth = self.crs.source_crs if self.is_rotated_pole else self.crs.geodetic_crs
        transformer = pyproj.Transformer.from_crs(earth, self.crs, always_xy=True)
        first, second = transformer.transform(x, y, direction=direction)
        return np.asarray(first), np.asarray(second)


def find_map(variable: Variable, variables: Mapping[str, Variable]) -> FileMap | None:
    """None unless the variable names a mapping that pyproj can make sense of."""
    names = attribute(variable, "grid_mapping").replace(":", " ").split()
    described = next((variables[name] for name in names if name in variables), None)
    if described is None:
        return None
    try:
        import pyproj
    except ImportError:
        raise DGLimitError(
            f"The grid_mapping of {variable.name!r} needs pyproj. Install it with: pip install "
            "'dglimit[netcdf]'"
        ) from None
    texts = [attribute(described, key) for key in ("proj4", "proj4_params", "proj4_string", "wkt")]
    for make in (
        lambda: pyproj.CRS.from_cf(dict(described.attrs)),
        lambda: pyproj.CRS(max(texts)),
        lambda: pyproj.CRS.from_epsg(int(attribute(described, "epsg"))),
    ):
        with contextlib.suppress(pyproj.exceptions.CRSError, KeyError, TypeError, ValueError):
            found = FileMap(make())  # type: ignore[no-untyped-call]
            return found if found.crs.is_projected or found.is_rotated_pole else None
    return None
