"""What `read_velocity` returns: in general, and for one level of a regional grid."""

from __future__ import annotations

from abc import abstractmethod
from typing import Any

from numpy.typing import ArrayLike

from ..._base import DGLimitError, Floats, read_only
from ..._geometry import Domain, Map, Mesh, Survey
from ..._problem import PlainRecords, VelocityRecords
from .field import Field
from .quads import quad_mesh
from .stencil import Stencil, build_stencil

_STENCILS_KEPT = 3


class FileVelocity(VelocityRecords):
    """A velocity given as records in time, which are read as a run reaches them."""

    _start: Any = None

    def __init__(self, mesh: Domain, times: Floats, start: Any) -> None:
        self._mesh, self._times, self._start = mesh, read_only(times), start

    @property
    def mesh(self) -> Any:
        """The data's own cells."""
        return self._mesh

    @property
    def times(self) -> Floats:
        """Seconds from the first record. A single record is a steady velocity."""
        return self._times

    @property
    def start(self) -> Any:
        """The date of t = 0, or None."""
        return self._start

    def to_xy(self, lon: ArrayLike, lat: ArrayLike) -> tuple[Floats, Floats]:
        """The mesh's x and y at a longitude and latitude in degrees."""
        return self._projection().to_xy(lon, lat)

    def to_lonlat(self, x: ArrayLike, y: ArrayLike) -> tuple[Floats, Floats]:
        """Longitude, from -180 to 180, and latitude in degrees at the mesh's x and y."""
        return self._projection().to_lonlat(x, y)

    def __repr__(self) -> str:
        span = f"{len(self.times)} records over {self.times[-1]:g} s" if len(self.times) > 1 else "steady"
        return f"<{type(self).__name__} ({self._described()}): {self.mesh.n_cells} cells, {span}>"

    @abstractmethod
    def _described(self) -> str: ...

    def _projection(self) -> Map:
        if self._mesh._survey.projection is None:
            raise DGLimitError("This velocity came with x and y, not longitude and latitude. Use x and y.")
        return self._mesh._survey.projection


def mesh_of(field: Field) -> Mesh:
    """The cells in water, with the boundaries "coast" and "open"."""
    plane = field.components[0].records.plane
    survey = Survey(
        projection=field.projection, rows=field.rows, is_of_model=plane.geographic or bool(plane.units)
    )
    return quad_mesh(field.corners, field.water)._with_survey(survey)


class GriddedVelocity(FileVelocity, PlainRecords):
    def __init__(self, field: Field, start: Any) -> None:
        super().__init__(mesh_of(field), field.components[0].records.times, start)
        self._field = field
        self._stencils: list[tuple[Domain, Stencil]] = []

    def _described(self) -> str:
        return ", ".join(component.records.name for component in self._field.components)

    def _projection(self) -> Map:
        return self._field.projection or super()._projection()

    def _face_fluxes(self, record: int, domain: Domain) -> Floats:
        stencil = next((stencil for known, stencil in self._stencils if known is domain), None)
        if stencil is None:
            stencil = build_stencil(self._field, self.mesh, domain)
            self._stencils = [(domain, stencil), *self._stencils][:_STENCILS_KEPT]
        u, v = self._field.components
        return stencil.apply(u.values(record), v.values(record))
