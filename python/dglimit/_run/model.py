"""A problem and a scheme, set up on the compiled stepper."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .. import _core
from .._base import DGLimitError, Floats, warn
from .._formulas.position import PositionFunction
from .._parallel.grid_part import GridPart
from .._parallel.mesh_part import MeshPart
from .._parallel.part import Part
from .._problem import Advection, CellData, Problem, Scheme
from .boundary import Boundary
from .cell_quadrature import CellQuadrature
from .faces import Faces
from .flow import Site, make_flow, relative_divergence
from .flux import Range, TabulatedFlux, hull
from .grid_faces import GridFaces
from .limiters import compiled_scheme, require_within_global_bounds
from .mesh_faces import MeshFaces
from .source import Source
from .steppers import Steppers, state_of, to_slopes

_NONE = np.empty(0)
_PAPER_GAMMA = 1000.0  # at unit speed on the unit square
_LIMITS_KEPT = 8
_LARGEST_VALUE = 1e100
_SMOOTH_CAPACITY = 0.1  # its standard deviation in a cell, over its mean
_NEGLIGIBLE = 1e-18  # of a tracer's range: far too little to show in its mass
# Divergence, as a fraction of the flow through a cell:
_ROUND_OFF = 1e-14  # below this, a constant state is steady;
_NOTICEABLE = 1e-10  # above this, the bounds are void.


class Limits(NamedTuple):
    automatic: float  # a step that is stable and keeps the bounds
    bounded: float  # the longest that keeps the bounds
    speed: float
    where: str  # the cell that sets `automatic`


def _faces_of(part: Part) -> Faces:
    if isinstance(part, GridPart):
        return GridFaces(part)
    assert isinstance(part, MeshPart)
    return MeshFaces(part)


class Model:
    def __init__(self, problem: Problem, scheme: Scheme, integrator: str, part: Part, threads: int) -> None:
        self.problem, self.scheme, self.integrator = problem, scheme, integrator
        self.part, self.threads = part, threads
        self.names = problem._names
        self.steppers, self._quadrature, faces = Steppers(part), CellQuadrature(part), _faces_of(part)
        self.stepper = self.steppers.new(compiled_scheme(scheme, part), integrator, len(self.names), threads)
        self.boundary = Boundary(problem, part, faces.boundary())
        self.boundary.load(self.stepper, 0.0)
        self.capacity = self._capacity()
        initial = self._set_initial_state()
        self.data_ranges = [hull(*pair) for pair in zip(initial, self.boundary.ranges(0.0), strict=True)]
        if (largest := max(map(abs, hull(*self.data_ranges)))) > _LARGEST_VALUE:
            raise DGLimitError(
                f"The initial or boundary data reach {largest:.3g}. Rescale them to below {_LARGEST_VALUE:g}."
            )
        require_within_global_bounds(scheme, *hull(*self.data_ranges))
        self.set_scales([hi - lo for lo, hi in self.data_ranges])

        equation = problem.equation
        self.flux: TabulatedFlux | None = None
        if isinstance(equation, Advection):
            self.stepper.law.advective = equation.form == "advective"
            velocities = [equation.velocity]
        else:
            data = hull(*self.data_ranges, equation._natural_range or self.data_ranges[0])
            terms = equation._terms(part.dim, sum(data) / 2)
            velocities = [term.velocity for term in terms]
            mix = equation.max_speed is not None and (
                equation._natural_range is not None or not part.domain._traits.is_axis_aligned
            )
            self.flux = TabulatedFlux(terms, equation.max_speed, scheme, data, terms_mix=mix)
        # Only the first term's velocity can vary.
        site = Site(
            part, faces, self._quadrature, self.boundary, _core.VelocityFormat(self.steppers.layout), threads
        )
        self.flow, *self._other_flows = (
            make_flow(v, site, advective=self.stepper.law.advective) for v in velocities
        )
        self.source = (
            None if problem.source is None else Source(problem, self._quadrature, self.capacity, self.stepper)
        )

        self._limits: dict[tuple[float, Range | None], Limits] = {}
        self._loaded_range: Range | None = None
        self._loaded_rates: object = None
        self._warned = False
        self.extent = part.domain._traits.extent
        self.prepare(0.0)

    @property
    def changes_within_steps(self) -> bool:
        """Whether Python must run before each stage."""
        varying_source = self.source is not None and self.source.varies
        return self.flow.changes_within_steps or self.boundary.depends_on_time or varying_source

    @property
    def range_can_grow(self) -> bool:
        """Whether a nonlinear flux may come to need a wider table."""
        stays = self.stepper.constants_stay and self.source is None and not self.boundary.depends_on_time
        return self.flux is not None and not stays

    def set_scales(self, scales: list[float]) -> None:
        """Say how much each tracer varies, so that regions where it all but vanishes can be skipped."""
        self.scales = scales
        for number, scale in enumerate(scales):
            self.stepper.set_negligible(number, _NEGLIGIBLE * scale)

    def state(self, tracer: int) -> tuple[Floats, Floats]:
        return state_of(self.part, self.stepper, tracer)

    def averages(self) -> dict[str, Floats]:
        return {name: self.state(number)[0] for number, name in enumerate(self.names)}

    def limits(self, t: float) -> Limits:
        """For the velocity at `t`; between two records, for both."""
        found = [self._limits_of(key) for key in self.flow.keys(t)]
        return min(found)._replace(
            bounded=min(limits.bounded for limits in found), speed=max(f.speed for f in found)
        )

    def local_steps(self, t: float, integrator: str) -> Floats:
        """Each cell's own automatic step."""
        steps = np.empty((len(self.flow.keys(t)), self.part.size))
        for key, row in zip(self.flow.keys(t), steps, strict=True):
            self._step_limits(key, integrator, row)
        return np.asarray(steps.min(axis=0))

    def longest_piling_step(self, t: float) -> float:
        """Walls and divergence pile a nonlinear flux up even where its wave speeds vanish. In a step of this
        length, they move no value by more than half the width of the tables.
        """
        if self.flux is None or self.stepper.constants_stay or not any(rates := self.flux.growth_rates()):
            return math.inf
        team, flows = self.part.team, (self.flow, *self._other_flows)
        divergences = [max(team.max(flow.field(key).divergence) for key in flow.keys(t)) for flow in flows]
        capacity = 1.0 if self.capacity is None else self.part.range_of(self.capacity)[0]
        growth = float(np.dot(divergences, rates))
        return 0.5 * capacity / growth if growth else math.inf

    def prepare(self, t: float) -> None:
        """Load all that steps from `t` on need."""
        state = (self.flow.keys(t), self.flux and self.flux.range)
        if state != self._loaded_rates:
            self._loaded_rates = state
            if self.scheme.name == "dc-m":
                self.stepper.gamma = self.scheme.gamma or _PAPER_GAMMA * self.limits(t).speed / self.extent
            if self.scheme.sharpen:
                # The strength is the gain over one step of SSP(3,2) at the cell's own limit.
                self.stepper.set_sharpening(self.scheme.sharpen / self.local_steps(t, "ssp32"))
        self._load_flux()
        self._load_velocity(t)

    def before_stage(self, t: float) -> None:
        with self.part.team.together():  # so that after an error all ranks fall back to the same step
            if self.flow.changes_within_steps:
                self._load_velocity(t)
            if self.boundary.depends_on_time:
                self.boundary.load(self.stepper, t)
            if self.source is not None and self.source.varies:
                self.source.load(t)

    def _load_flux(self) -> None:
        if self.flux is not None and self.flux.range != self._loaded_range:
            self.flux.load(self.stepper.law)
            self._loaded_range = self.flux.range

    def _load_velocity(self, t: float) -> None:
        others = [flow.field(0) for flow in self._other_flows]
        self.stepper.law.set_velocities([self.flow.for_stage(self.stepper, t), *others])
        own = [self.flow.field(key) for key in self.flow.keys(t)]
        divergences = [relative_divergence(field, self.part.team) for field in (*own, *others)]
        advective = self.stepper.law.advective
        self.stepper.constants_stay = advective or max(divergences) < _ROUND_OFF
        # A source may well balance the divergence, and a flux such as gravity's is meant to press on walls.
        meant = advective or self.source is not None or (self.flux is not None and self.flow.is_constant)
        if max(divergences[: len(own)]) > _NOTICEABLE and not meant and not self._warned:
            self._warned = True
            self._warn_of_divergence(max(self.part.team.max(field.divergence) for field in own))

    def _warn_of_divergence(self, divergence: float) -> None:
        walls = ", walls included" if self.boundary.has_walls else ""
        advective = ', or Advection(..., form="advective") to keep the bounds in place of the mass'
        if self.part.team.rank == 0:
            warn(
                f"The velocity is not divergence-free here (|div v| reaches {divergence:.2g}{walls}), "
                "so the values can leave their bounds. Use a StreamFunction or divergence-free face fluxes"
                f"{'' if self.flux else advective}."
            )

    def _step_limits(self, key: float, integrator: str, local: Floats) -> tuple[float, float, int, float]:
        self._load_flux()
        law = self.stepper.law
        law.set_velocities([self.flow.open_field(key), *(flow.open_field(0) for flow in self._other_flows)])
        capacity = _NONE if self.capacity is None else self.capacity
        return _core.step_limits(self.steppers.layout, law, integrator, capacity, local, self.threads)

    def _limits_of(self, key: float) -> Limits:
        entry = (key, None if self.flux is None else self.flux.range)
        if entry not in self._limits:
            bounded, automatic, cell, speed = self._step_limits(key, self.integrator, _NONE)
            team = self.part.team
            automatic, where = team.least(automatic, self.part.describe(cell) if self.part.size else "")
            self._limits = dict(list(self._limits.items())[1 - _LIMITS_KEPT :])
            self._limits[entry] = Limits(automatic, team.min(bounded), team.max(speed), where)
        return self._limits[entry]

    def _capacity(self) -> Floats | None:
        part, given = self.part, self.problem.capacity
        if given is None:
            return None
        if callable(given):
            capacity, gradients, *_ = self._quadrature.project(PositionFunction(given, "The capacity"))
        else:
            capacity, gradients = (
                self._quadrature.averages_of(given, "The capacity"),
                np.zeros((part.size, part.dim)),
            )
        if (capacity <= 0).any():
            cell = int(capacity.argmin())
            raise DGLimitError(
                f"The capacity is {capacity[cell]:.6g} in {self.part.describe(cell)}. It must be positive: "
                "leave dry or solid cells out of the mesh."
            )
        if callable(given):  # a cell that holds a jump keeps the mean alone
            spread = np.linalg.norm((self._quadrature.arms * gradients.T).sum(axis=1), axis=0)
            gradients[spread > _SMOOTH_CAPACITY * capacity] = 0
        self.stepper.set_capacity(capacity, to_slopes(part, gradients))
        return capacity

    def _set_initial_state(self) -> list[Range]:
        """Returns each tracer's range."""
        return [
            self._set_tracer(number, data, f"The initial function{f' of {name!r}' * (len(self.names) > 1)}")
            for number, (name, data) in enumerate(self.problem._initial_by_tracer.items())
        ]

    def _set_tracer(self, number: int, data: CellData, what: str) -> Range:
        part, limit = self.part, self.scheme.name != "p1"
        if callable(data):
            averages, gradients, lowest, highest = self._quadrature.project(
                PositionFunction(data, what), limit=limit
            )
            found = lowest, highest
        else:
            averages = self._quadrature.averages_of(data, what)
            found = part.range_of(averages)
            gradients = self.steppers.gradients(averages, limit=limit)
        if self.scheme.name == "p0":
            gradients[...] = 0
        self.stepper.set_state(number, averages, to_slopes(part, gradients))
        return found
