"""What `read_velocity` returns."""

from __future__ import annotations

from numpy.typing import ArrayLike

from ..._base import DGLimitError, Floats, read_only
from ..._geometry import Domain, Mesh, Stereographic, Survey
from ..._problem import VelocityRecords
from .field import Field
from .quads import quad_mesh
from .stencil import Stencil, build_stencil

_STENCILS_KEPT = 3


class GriddedVelocity(VelocityRecords):
    """A 2D velocity given as records in time, which are read as a run reaches them."""

    def __init__(self, field: Field) -> None:
        self._field = field
        self._mesh = quad_mesh(field.corners, field.water)._with_survey(Survey(projection=field.projection))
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
        return self._projection().to_xy(lon, lat)

    def to_lonlat(self, x: ArrayLike, y: ArrayLike) -> tuple[Floats, Floats]:
        """Longitude, from -180 to 180, and latitude in degrees at the mesh's x and y."""
        return self._projection().to_lonlat(x, y)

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
