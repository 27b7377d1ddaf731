"""What `read_velocity` returns."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ..._base import DGLimitError, Floats, finite_array, read_only
from ..._geometry import Domain, Mesh
from ..._problem import VelocityRecords
from .field import Field
from .quads import quad_mesh
from .stencil import Stencil, build_stencil
from .stereographic import Stereographic

_STENCILS_KEPT = 3


class GriddedVelocity(VelocityRecords):
    """A 2D velocity given as records in time, which are read as a run reaches them."""

    def __init__(self, field: Field) -> None:
        self._field = field
        self._mesh = quad_mesh(field.corners, field.water)
        self._times = read_only(field.components[0].records.times)
        self._stencils: list[tuple[Domain, Stencil]] = []

    @property
    def mesh(self) -> Mesh:
        """The data's water cells, in metres, with the boundaries "coast" and "open"."""
        return self._mesh

    @property
    def times(self) -> Floats:
        """Seconds from the first record. A single record is a steady velocity."""
        return self._times

    def to_xy(self, lon: ArrayLike, lat: ArrayLike) -> tuple[Floats, Floats]:
        """The mesh's x and y, in metres, at a longitude and latitude in degrees."""
        lon, lat = _coordinate_pair(lon=lon, lat=lat)
        if (np.abs(lat) > 90).any():
            raise DGLimitError("lat must lie between -90 and 90 degrees. The order is to_xy(lon, lat).")
        z = self._projection().project(lon, lat)
        return z.real[()], z.imag[()]

    def to_lonlat(self, x: ArrayLike, y: ArrayLike) -> tuple[Floats, Floats]:
        """Longitude, from -180 to 180, and latitude in degrees at the mesh's x and y."""
        x, y = _coordinate_pair(x=x, y=y)
        return self._projection().unproject(np.asarray(x + 1j * y))

    def __repr__(self) -> str:
        u, v = (component.records.name for component in self._field.components)
        span = f"{len(self.times)} records over {self.times[-1]:g} s" if len(self.times) > 1 else "steady"
        return f"<GriddedVelocity ({u}, {v}): {self.mesh.n_cells} cells, {span}>"

    def _face_fluxes(self, record: int, domain: Domain) -> Floats:
        stencil = next((stencil for known, stencil in self._stencils if known is domain), None)
        if stencil is None:
            stencil = build_stencil(self._field, self._mesh, domain)
            self._stencils = [(domain, stencil), *self._stencils][:_STENCILS_KEPT]
        u, v = self._field.components
        return stencil.apply(u.values(record), v.values(record))

    def _projection(self) -> Stereographic:
        if self._field.projection is None:
            raise DGLimitError("This velocity came with x and y, not longitude and latitude. Use x and y.")
        return self._field.projection


def _coordinate_pair(**pair: ArrayLike) -> tuple[Floats, Floats]:
    first, second = (finite_array(values, name) for name, values in pair.items())
    try:
        np.broadcast_shapes(first.shape, second.shape)
    except ValueError:
        raise DGLimitError(
            f"{' and '.join(pair)} have shapes {first.shape} and {second.shape}. Give them the same shape."
        ) from None
    return first, second
