"""Users' velocities, as the fields that the kernels read."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .. import _core
from .._base import DGLimitError, Floats
from .._formulas.position import PositionFunction
from .._parallel.part import Part
from .._parallel.team import Team
from .._problem import FaceFlux, StreamFunction, VelocityRecords, checked_velocity
from .boundary import Boundary
from .cell_quadrature import CellQuadrature
from .faces import Faces

_SPREADS = 1e-6  # divergence, as a fraction of the flow through a cell, whose gradient is worth finding


class Site(NamedTuple):
    """Where a flow's fields are made."""

    part: Part
    faces: Faces
    quadrature: CellQuadrature
    boundary: Boundary
    format: _core.VelocityFormat
    threads: int


class Flow:
    """A velocity that does not change.

    A flow has one field for each of its keys, and `keys(t)` names those that make up the velocity at t.
    """

    is_constant = False  # in space too
    changes_within_steps = False  # so that Python must supply each stage's field
    _fields_kept = 2

    def __init__(self, site: Site, evaluate: Callable[[float], Floats]) -> None:
        self._site = site
        self._evaluate = evaluate
        self.cell_means: Callable[[float], Floats] | None = None  # if the conservative form needs them
        self._fields: dict[float, _core.Velocity] = {}

    def keys(self, t: float) -> tuple[float, ...]:
        return (0,)

    def horizon(self, t: float) -> float:
        """The time up to which `keys(t)` holds."""
        return math.inf

    def require_data_until(self, t: float) -> None:
        """Refuse a time for which there is no velocity."""

    def field(self, key: float) -> _core.Velocity:
        if key not in self._fields:
            self._fields = dict(list(self._fields.items())[1 - self._fields_kept :])
            self._fields[key] = self._make(key)
        return self._fields[key]

    def open_field(self, key: float) -> _core.Velocity:
        """The field by which to choose the time step."""
        return self.field(key)

    def for_stage(self, stepper: _core.Stepper, t: float) -> _core.Velocity:
        return self.field(self.keys(t)[0])

    def _make(self, key: float) -> _core.Velocity:
        face_velocity = self._evaluate(key)
        self._site.faces.close(face_velocity, self._site.boundary.walls)
        field = self._site.format.from_faces(face_velocity, self._site.threads)
        if self.cell_means is not None and relative_divergence(field, self._site.part.team) > _SPREADS:
            self._site.format.set_cell_means(field, self.cell_means(key))
        return field


class ConstantFlow(Flow):
    is_constant = True

    def __init__(self, site: Site, vector: tuple[float, ...]) -> None:
        if len(vector) != site.part.dim:
            raise DGLimitError(
                f"The velocity has {len(vector)} component(s), but the mesh has {site.part.dim} "
                "dimension(s). Give one per axis."
            )
        super().__init__(site, lambda _: site.faces.velocity_of_function(lambda x: list(np.array(vector))))
        self._uniform = site.format.uniform((*vector, 0.0, 0.0)[:3], site.threads)

    def open_field(self, key: float) -> _core.Velocity:
        """What a wall holds back piles up in the cell, so its faces count toward the time step."""
        return self._uniform

    def _make(self, key: float) -> _core.Velocity:
        return super()._make(key) if self._site.boundary.has_walls else self._uniform


class FormulaFlow(Flow):
    """A function of time."""

    changes_within_steps = True
    _fields_kept = 4  # one for each stage of a step

    def keys(self, t: float) -> tuple[float, ...]:
        return (t,)


class CoupledFlow(Flow):
    def __init__(self, site: Site, flux: FaceFlux) -> None:
        super().__init__(site, lambda _: site.faces.velocity_of_fluxes(self._values))
        self._flux = flux
        self._values = np.empty(0)
        self._version = 0

    def keys(self, t: float) -> tuple[float, ...]:
        if self._flux.values is not self._values:
            if len(self._flux.values) != self._site.part.domain.n_faces:
                raise DGLimitError(
                    f"FaceFlux has {len(self._flux.values)} values, but the mesh has "
                    f"{self._site.part.domain.n_faces} faces. Give one for each row of mesh.face_normals."
                )
            self._values = self._flux.values
            self._version += 1
        return (self._version,)


class RecordedFlow(Flow):
    """Linear in time between records. Steps end on the records' times."""

    def __init__(self, site: Site, data: VelocityRecords) -> None:
        def evaluate(record: float) -> Floats:
            return site.faces.velocity_of_fluxes(data._face_fluxes(int(record), site.part.domain))

        super().__init__(site, evaluate)
        self._times = data.times if len(data.times) > 1 else np.array([0.0, math.inf])
        self._steady = len(data.times) == 1

    def keys(self, t: float) -> tuple[float, ...]:
        first = min(int(np.searchsorted(self._times, t, side="right")), len(self._times) - 1) - 1
        return (0,) if self._steady else (first, first + 1)

    def horizon(self, t: float) -> float:
        return math.inf if self._steady else float(self._times[int(self.keys(t)[1])])

    def require_data_until(self, t: float) -> None:
        if t > self._times[-1]:
            raise DGLimitError(
                f"The velocity's last record is at t = {self._times[-1]:.9g} s, so the run cannot go on to "
                f"t = {t:.12g}. Stop at velocity.times[-1], or read more records."
            )

    def for_stage(self, stepper: _core.Stepper, t: float) -> _core.Velocity:
        if self._steady:
            return self.field(0)
        first, second = map(int, self.keys(t))
        stepper.set_records(self.field(first), self.field(second), self._times[first], self._times[second])
        return self.field(first)  # the stepper puts their blend in its place


def relative_divergence(field: _core.Velocity, team: Team) -> float:
    return team.max(field.divergence) / (team.max(field.turnover) or math.inf)


def make_flow(given: object, site: Site, *, advective: bool) -> Flow:
    velocity = checked_velocity(given)
    if isinstance(velocity, tuple):
        return ConstantFlow(site, velocity)
    if isinstance(velocity, FaceFlux):
        return CoupledFlow(site, velocity)
    if isinstance(velocity, VelocityRecords):
        return RecordedFlow(site, velocity)
    if isinstance(velocity, StreamFunction):
        if site.part.dim != 2:
            raise DGLimitError(
                f"A StreamFunction needs a 2D mesh, not {site.part.dim}D. Give the velocity itself."
            )
        function = PositionFunction(velocity.psi, "The stream function")
    else:
        function = PositionFunction(velocity, "The velocity")

    def evaluate(t: float) -> Floats:
        if isinstance(velocity, StreamFunction):
            return site.faces.velocity_of_stream(lambda x: function(x, t))
        return site.faces.velocity_of_function(lambda x: function.vector(x, t))

    flow = (FormulaFlow if function.depends_on_time else Flow)(site, evaluate)
    if not (advective or isinstance(velocity, StreamFunction)):
        flow.cell_means = lambda t: site.quadrature.means(lambda x: function.vector(x, t))
    return flow
