"""Users' velocities, as the forms that the clock follows."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .. import _core
from .._base import DGLimitError, Floats, warn
from .._formulas.graph import leaf
from .._formulas.position import Coordinates
from .._formulas.program import clockwork_of
from .._geometry import Curved
from .._parallel.grid_part import GridPart
from .._parallel.part import Part
from .._problem import FaceFlux, Interval, PlainRecords, Share, VelocityRecords, VolumeRecords
from .._problem.wells import Well
from .boundary import Boundary
from .cell_quadrature import CellQuadrature
from .faces import Faces

_LARGE_CORRECTION = 0.1  # of the archived fluxes


class Site(NamedTuple):
    """Where a flow's fields are made."""

    part: Part
    faces: Faces
    quadrature: CellQuadrature
    boundary: Boundary
    format: _core.VelocityFormat
    threads: int
    takes_means: bool  # of a divergent velocity over the cells
    closes_faces: bool  # as the run goes, beside cells that run dry
    wells: tuple[Well, ...]

    def field(self, face_velocity: Floats) -> _core.Velocity:
        self.faces.close(face_velocity, self.boundary.walls)
        return self.shared(self.format.from_faces(face_velocity, self.threads))

    def field_of(self, function: Callable[[Coordinates], list[Floats]], *, is_stream: bool) -> _core.Velocity:
        """`function` gives the components, or the stream function alone."""
        if is_stream:
            return self.field(self.faces.velocity_of_stream(lambda x: function(x)[0]))
        field = self.field(self.faces.velocity_of_function(function))
        if self.takes_means and field.divergence > _core.REAL_DIVERGENCE * field.turnover:
            self.format.set_cell_means(field, self.quadrature.means(function))
        return field

    def shared(self, field: _core.Velocity) -> _core.Velocity:
        field.divergence, field.turnover = map(self.part.team.max, (field.divergence, field.turnover))
        return field


class Flow:
    """A velocity that does not change."""

    is_constant = False  # in space too
    is_steady = True

    def __init__(self, form: _core.FlowForm) -> None:
        self._form = form

    def form(self, t: float) -> _core.FlowForm:
        """The same object for as long as it holds."""
        return self._form

    def horizon(self, t: float) -> float:
        """The time up to which `form(t)` holds."""
        return math.inf

    def require_data_until(self, t: float) -> None:
        """Refuse a time for which there is no velocity."""


class ConstantFlow(Flow):
    def __init__(self, site: Site, vector: tuple[float, ...]) -> None:
        if len(vector) != site.part.dim:
            raise DGLimitError(
                f"The velocity has {len(vector)} component(s), but the mesh has {site.part.dim} "
                "dimension(s). Give one per axis."
            )
        self.is_constant = not isinstance(site.part.domain, Curved)
        field = uniform = site.shared(site.format.uniform((*vector, 0.0, 0.0)[:3], site.threads))
        is_own = site.closes_faces or isinstance(site.part.domain, Curved)
        if site.boundary.has_walls or is_own:
            field = site.field(site.faces.velocity_of_function(lambda x: list(np.array(vector))))
        # What a wall holds back piles up in the cell, so its faces count toward the time step.
        super().__init__(_core.FlowForm([field], open=None if is_own else uniform))


class CoupledFlow(Flow):
    def __init__(self, site: Site, flux: FaceFlux) -> None:
        self._site, self._flux = site, flux
        self._values = np.empty(0)

    def form(self, t: float) -> _core.FlowForm:
        site, values = self._site, self._flux.values
        if values is not self._values:
            if len(values) != site.part.domain.n_faces:
                raise DGLimitError(
                    f"FaceFlux has {len(values)} values, but the mesh has {site.part.domain.n_faces} faces. "
                    "Give one for each row of mesh.face_normals."
                )
            self._form = _core.FlowForm([site.field(site.faces.velocity_of_fluxes(values))])
            self._values = values
        return self._form


class RecordedFlow(Flow, ABC):
    """Linear in time between records. Steps end on the records' times."""

    def __init__(self, site: Site, data: VelocityRecords) -> None:
        self._site = site
        self.is_steady = len(data.times) == 1
        self._times = np.array([0.0, math.inf]) if self.is_steady else data.times
        self._first: int | None = None

    def form(self, t: float) -> _core.FlowForm:
        first = self._record_before(t)
        if first != self._first:
            fields = self._fields_from(first)
            start, end = map(float, self._times[first : first + 2])
            later = (leaf("dial", 0) - start) / (end - start)
            weights = None if self.is_steady else clockwork_of([1 - later, later], 1)
            self._form, self._first = _core.FlowForm(fields, weights, are_records=not self.is_steady), first
        return self._form

    def horizon(self, t: float) -> float:
        return float(self._times[self._record_before(t) + 1])

    def require_data_until(self, t: float) -> None:
        if t > self._times[-1]:
            raise DGLimitError(
                f"The velocity's last record is at t = {self._times[-1]:.9g} s, so the run cannot go on to "
                f"t = {t:.12g}. Stop at velocity.times[-1], or read more records."
            )

    def _record_before(self, t: float) -> int:
        return min(int(np.searchsorted(self._times, t, side="right")), len(self._times) - 1) - 1

    @abstractmethod
    def _fields_from(self, first: int) -> list[_core.Velocity]:
        """At that record and the next, if there is one."""

    def _field(self, fluxes: Floats) -> _core.Velocity:
        return self._site.field(self._site.faces.velocity_of_fluxes(fluxes))


class PlainFlow(RecordedFlow):
    def __init__(self, site: Site, data: PlainRecords) -> None:
        super().__init__(site, data)
        self._data = data
        self._fields: dict[int, _core.Velocity] = {}

    def _fields_from(self, first: int) -> list[_core.Velocity]:
        domain = self._site.part.posed_on
        self._fields = {
            record: self._fields.get(record) or self._field(self._data._face_fluxes(record, domain))
            for record in ([0] if self.is_steady else [first, first + 1])
        }
        return list(self._fields.values())


class VolumeFlow(RecordedFlow):
    """A record's fluxes are corrected anew for the intervals on either side of it."""

    def __init__(self, site: Site, data: VolumeRecords) -> None:
        super().__init__(site, data)
        part = site.part
        block = part.block if isinstance(part, GridPart) and part.posed_on is part.domain else None
        wells = [
            (int(part.posed_on._locate(np.array([well.at]))[0]), float(well.flow)) for well in site.wells
        ]
        self._read: Callable[[int], Interval] = data._intervals(Share(block, part.team.greatest, wells))
        self.correction = 0.0  # the largest so far
        self.diffusivities: Floats | None = None  # the model's, in the present interval

    def _fields_from(self, first: int) -> list[_core.Velocity]:
        fluxes, correction, self.diffusivities = self._read(first)
        if self.correction <= _LARGE_CORRECTION < correction and self._site.part.team.rank == 0:
            warn(
                f"From t = {self._times[first]:.9g} s, the file's fluxes had to be changed by "
                f"{correction:.0%} to fit its volumes, so paths may be off by as much. The records may be "
                "too far apart for the tide or the model's start, or a river or an open boundary may be "
                "missing."
            )
        self.correction = max(self.correction, correction)
        return list(map(self._field, fluxes))
