"""A problem and a scheme, set up on the compiled stepper."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._base import DGLimitError, Flags, Floats, warn
from .._formulas.position import PositionFunction
from .._geometry import Curved, Grid, Mesh, ModelGrid, Sphere
from .._inputs.boundary import Boundary
from .._inputs.callbacks import callback
from .._inputs.cell_quadrature import CellQuadrature
from .._inputs.column_mixing import set_mixing
from .._inputs.curved_faces import LayerFaces, RowFaces, SphereFaces
from .._inputs.diffusivity import add_diffusion
from .._inputs.faces import Faces
from .._inputs.flow import Site, VolumeFlow
from .._inputs.flux import Range, TabulatedFlux, hull
from .._inputs.forcing import Forcing
from .._inputs.formula_flow import FormulaFlow, make_flow
from .._inputs.grid_faces import GridFaces
from .._inputs.mesh_faces import MeshFaces
from .._inputs.source import Source, sources_of
from .._inputs.source_points import SourcePoints
from .._inputs.survey import Span
from .._inputs.wells import Wells
from .._parallel.grid_part import GridPart, RowsPart
from .._parallel.mesh_part import MeshPart
from .._parallel.part import Part
from .._problem import Advection, CellData, GlobalBounds, Problem, Scheme
from .capacity import Capacity, capacity_of, warn_of_drift
from .fractions import check_sum, with_exact_sum
from .limiters import finite_bounds, require_within_global_bounds
from .slope_rule import SlopeRule
from .steppers import Steppers, state_of, to_slopes

_PAPER_GAMMA = 1000.0  # at unit speed on the unit square
_LARGEST_VALUE = 1e100
_NEGLIGIBLE = 1e-18  # of a tracer's range: far too little to show in its mass


class Limits(NamedTuple):
    automatic: float  # a step that is stable and keeps the bounds
    bounded: float  # the longest that keeps the bounds
    speed: float
    where: str  # the cell that sets `automatic`


def _faces_of(part: Part) -> Faces:
    domain, mesh = part.domain, part.posed_on
    if isinstance(part, RowsPart) and isinstance(domain, ModelGrid) and isinstance(mesh, Mesh):
        return RowFaces(part, domain, mesh)
    if isinstance(part, GridPart) and isinstance(domain, ModelGrid):
        return LayerFaces(part, domain)
    if isinstance(part, GridPart):
        return SphereFaces(part, domain) if isinstance(domain, Sphere) else GridFaces(part)
    assert isinstance(part, MeshPart)
    return MeshFaces(part)


class Model:
    has_levels = False  # its tiles may take steps of their own

    def __init__(self, problem: Problem, scheme: Scheme, integrator: str, part: Part, threads: int) -> None:
        self.problem, self.scheme, self.integrator = problem, scheme, integrator
        self.part, self.threads = part, threads
        self.names = problem._names
        self.steppers, self._quadrature, faces = Steppers(part), CellQuadrature(part), _faces_of(part)
        self.stepper = self.steppers.new(problem, scheme, integrator, threads)
        self.slope_rule = None if scheme.slope_limiter is None else SlopeRule(scheme.slope_limiter, part)
        if isinstance(self.stepper, _core.RungeKutta) and self.slope_rule:
            self.stepper.set_slope_rule(self.slope_rule)
        self.clock = _core.Clock(self.stepper)
        self.boundary = Boundary(problem, part, faces.boundary(), self.stepper, self.clock)
        self.is_consistent = self.stepper.law.consistent = problem._is_consistent
        capacity = self._set_capacity()
        self.first_capacity = None if capacity is None else capacity.averages
        self.water = self.wet_cells(self.first_capacity)  # None unless there is land
        wells = (
            Wells(problem, part, self.clock, part.water if self.is_consistent else self.water)
            if problem.wells
            else None
        )
        for tracer in wells.loaded if wells else ():
            self.stepper.mark_fed(tracer)
        ranges = [self._set_initial_state(), self.boundary.ranges, *([wells.ranges] if wells else [])]
        self.data_ranges = [hull(*found) for found in zip(*ranges, strict=True)]
        if problem.fractions:
            self._set_fractions(wells)
        if self.is_consistent and self.water is not None:
            self._fill_dry_cells(self.water)
            self.water = part.water
        if (largest := max(map(abs, hull(*self.data_ranges)))) > _LARGEST_VALUE:
            raise DGLimitError(
                f"The initial or boundary data reach {largest:.3g}. Rescale them to below {_LARGEST_VALUE:g}."
            )
        require_within_global_bounds(scheme, *hull(*self.data_ranges))
        self.set_scales([hi - lo for lo, hi in self.data_ranges])
        self.set_ranges(self.data_ranges)

        self.flux: TabulatedFlux | None = None
        velocities = self._set_up_law()
        takes_means = not (self.stepper.law.advective or scheme._sweeps or problem.wells)
        site = Site(
            part,
            faces,
            self._quadrature,
            self.boundary,
            self.stepper.velocity_format,
            threads,
            takes_means,
            self.is_consistent,
            problem.wells,
        )
        self.flow, *others = (make_flow(velocity, site) for velocity in velocities)
        self.clock.set_other_terms([flow.form(0.0) for flow in others])
        self._flow_form: _core.FlowForm | None = None
        diffusivities, self._vertical = add_diffusion(problem, self._quadrature, self.clock)
        self.follow_flow(0.0)
        self.load_flux()

        self.source = self._set_up_source(SourcePoints(self._quadrature, self.steppers.layout, capacity))

        # The functions that are followed through the run, each with what takes its forms.
        self._followed: list[tuple[Forcing[Any], Callable[[Any], None]]] = [
            (inflow, partial(self.clock.follow_inflow, number))
            for number, inflow in enumerate(self.boundary.inflows)
        ]
        if isinstance(self.flow, FormulaFlow) and not self.flow.is_steady:
            self._followed.insert(0, (self.flow, self.clock.follow_flow))
        if self.source is not None:
            self._followed.append((self.source, self.clock.follow_source))
        if wells is not None and wells.depends_on_time:
            self._followed.append((wells, self.clock.follow_wells))
        for number, diffusivity in enumerate(diffusivities):
            if diffusivity.depends_on_time:
                self._followed.append((diffusivity, partial(self.clock.follow_diffusivity, number)))
        self.forcings = [forcing for forcing, _ in self._followed]
        self.depends_on_time = not self.flow.is_steady or any(f.depends_on_time for f in self.forcings)

        self._warned = False
        self.may_drift = problem._capacity_has_time
        self.extent = part.domain._traits.extent
        self.clock.sharpening = 0.0 if scheme._sweeps else scheme.sharpen
        if isinstance(self.stepper, _core.RungeKutta) and scheme._compiled_slopes == "dc-m":
            self.stepper.gamma = scheme.gamma or 0.0
            self.clock.gamma_per_speed = 0.0 if scheme.gamma else _PAPER_GAMMA / self.extent

    @property
    def capacity(self) -> Floats | None:
        """At present; None if it is one."""
        if not self.is_consistent:
            return self.first_capacity
        averages = np.empty(self.part.size)
        self.stepper.get_capacity(averages)
        return averages

    def wet_cells(self, capacity: Floats | None) -> Flags | None:
        """None if all are."""
        return capacity > 0 if capacity is not None and self.part.range_of(capacity)[0] == 0 else None

    def set_scales(self, scales: list[float]) -> None:
        """Say how much each tracer varies, so that regions where it all but vanishes can be skipped."""
        self.scales = scales
        for number, scale in enumerate(scales):
            self.stepper.set_negligible(number, _NEGLIGIBLE * scale)

    def set_ranges(self, ranges: list[Range]) -> None:
        """Of each tracer's data, which sweeps keep to unless they are given global bounds."""
        bounds = self.scheme.bounds
        for number, data in enumerate(ranges):
            self.stepper.set_data_range(
                number, *(finite_bounds(bounds) if isinstance(bounds, GlobalBounds) else data)
            )

    def set_state(self, tracer: int, averages: Floats, moments: Floats) -> None:
        """Moments that the scheme lacks are dropped, and those that are missing are zero."""
        width = self.stepper.width - 1
        if self.scheme._compiled_slopes == "p0":
            moments = np.zeros_like(moments)
        if moments.shape[1] < width:
            moments = np.pad(moments, ((0, 0), (0, width - moments.shape[1])))
        self.stepper.set_state(tracer, averages, moments[:, :width])

    def state(self, tracer: int) -> tuple[Floats, Floats]:
        return state_of(self.part, self.stepper, tracer)

    def range_of(self, averages: Floats) -> Range:
        """Without land."""
        return self.part.range_of(averages if self.water is None else averages[self.water])

    def averages(self, tracer: int) -> Floats:
        averages = np.empty(self.part.size)
        self.stepper.get_state(tracer, averages, np.empty(0))
        return averages

    def follow(self, span: Span, most_steps: float = math.inf) -> None:
        """Give the clock the data for a span of time."""
        self.follow_flow(span.start)
        signals = []
        for forcing, take in self._followed:
            following, signal = forcing.follow(span)
            take(following)
            signals += [signal] if signal else []
        self.clock.watch(signals, span.end, most_steps)

    def follow_flow(self, t: float) -> None:
        """Of one that is not a function of time, which holds up to its horizon."""
        if self.flow.is_steady or not isinstance(self.flow, FormulaFlow):
            form = self.flow.form(t)
            if form is not self._flow_form:
                self._flow_form = form
                self.clock.follow_flow(form)
                self._follow_mixing()

    def _follow_mixing(self) -> None:
        cells, flow = self.part.cells, self.flow
        if isinstance(cells, ModelGrid) and cells._layers and isinstance(flow, VolumeFlow):
            assert isinstance(self.stepper, _core.SplitStepper)
            set_mixing(self.stepper, cells._layers, self._vertical, flow.diffusivities)

    def limits(self, t: float, steps: Floats | None = None) -> Limits:
        """For the velocity at `t`; between two records, for both. `steps` gets each cell's automatic one."""
        team = self.part.team
        automatic, bounded, speed, cell = self.clock.limits(t, np.empty(0) if steps is None else steps)
        automatic, where = team.least(automatic, self.part.describe(cell) if self.part.size else "")
        return Limits(automatic, team.min(bounded), team.max(speed), where)

    def source_rates(self, t: float) -> list[Floats]:
        """Of each tracer's averages."""
        rates = [np.empty(self.part.size) for _ in self.names]
        for tracer, values in enumerate(rates):
            self.clock.find_rates(t, tracer, values)
        if (capacity := self.capacity) is None:
            return rates
        return [values / np.where(capacity > 0, capacity, np.inf) for values in rates]

    def time_to_react(self, t: float) -> float:
        """In which the sources, at their present rates, would change a tracer by the size of the largest."""
        if self.source is None:
            return math.inf
        size = max(abs(end) for tracer in range(len(self.names)) for end in self.stepper.range(tracer))
        fastest = self.part.team.max(float(np.abs(self.source_rates(t)).max(initial=0)))
        return (size or 1.0) / fastest if fastest else math.inf

    def load_flux(self) -> None:
        """After its range has changed."""
        if self.flux is not None:
            self.clock.set_table(self.flux.load(self.stepper.law))

    def warn_of_drift(self) -> None:
        if self.may_drift and (capacity := self.capacity) is not None:
            self.may_drift = not warn_of_drift(
                self.problem.capacity, capacity, self._quadrature, self.stepper.t
            )

    def warn_of_divergence(self) -> None:
        # A source may well balance the divergence, and a flux such as gravity's is meant to press on walls.
        meant = (
            self.stepper.law.advective
            or self.problem.source is not None
            or (self.flux and self.flow.is_constant and not self.problem.wells)
        )
        if meant or self._warned or not self.clock.worst_divergence:
            return
        self._warned = True
        closed = ["walls"] * self.boundary.has_walls + ["coasts"] * (self.water is not None)
        walls = f", {' and '.join(closed)} included" if closed else ""
        advective = (
            ', or Advection(..., form="advective") to keep the bounds in place of the mass, or '
            'form="consistent" to keep both and let the capacity change'
        )
        if self.part.team.rank == 0 and self.problem.wells:
            warn(
                f"The velocity does not match the wells: div v differs from their flow per volume by "
                f"{self.clock.worst_divergence:.2g}{walls}, so the values can leave their bounds. Use face "
                f"fluxes that carry each well's flow out of its cell{'' if self.flux else advective}."
            )
        elif self.part.team.rank == 0:
            warn(
                f"The velocity is not divergence-free here (|div v| reaches {self.clock.worst_divergence:.2g}"
                f"{walls}), so the values can leave their bounds. Unless that is meant, use "
                f"{'a StreamFunction or ' * (self.part.dim == 2)}divergence-free face fluxes"
                f"{'' if self.flux else advective}."
            )

    def _set_up_law(self) -> list[Any]:
        """Returns the velocity of each term."""
        equation, part = self.problem.equation, self.part
        if isinstance(equation, Advection):
            self.stepper.law.advective = equation.form == "advective" or self.is_consistent
            return [equation.velocity]
        data = hull(*self.data_ranges, equation._natural_range or self.data_ranges[0])
        terms = equation._terms(part.dim, sum(data) / 2)
        mix = equation.max_speed is not None and (
            equation._natural_range is not None or not part.domain._traits.is_axis_aligned
        )
        self.flux = TabulatedFlux(terms, equation.max_speed, self.scheme, data, terms_mix=mix)
        self.clock.cover = callback(self._cover, part.team)
        return [term.velocity for term in terms]

    def _set_up_source(self, points: SourcePoints) -> Source | None:
        """Returns the part that changes."""
        if self.problem.source is None:
            return None
        steady, changing = sources_of(self.problem, points, self.data_ranges)
        for name, (averages, gradients) in steady.items():
            slopes = to_slopes(self.part, np.array(gradients, order="C"))
            self.stepper.set_source(self.names.index(name), averages, slopes)
        if changing is not None:
            self.clock.add_source(points.compiled, changing.fed)
        return changing

    def _cover(self, lowest: float, highest: float, is_guess: bool) -> _core.TableRange:
        assert self.flux is not None
        self.flux.cover((lowest, highest), is_guess=is_guess)
        return self.flux.load(self.stepper.law)

    def _set_capacity(self) -> Capacity | None:
        given, changes = self.problem._first_capacity, self.is_consistent
        if given is None and not changes and not isinstance(self.part.domain, Curved):
            return None
        capacity = capacity_of(
            1.0 if given is None else given, self._quadrature, allows_land=self.scheme._sweeps or changes
        )
        if changes:  # only its averages are advanced
            capacity.gradients[:] = 0
        slopes = to_slopes(self.part, capacity.gradients.copy())
        with self.part.team.exchanging():
            self.stepper.set_capacity(capacity.averages, slopes)
        if changes:
            self.clock.let_capacity_change()
        return capacity

    def _fill_dry_cells(self, wet: Flags) -> None:
        """They hold no mass, but their values bound their neighbours'. So one that lies beyond the data, such
        as a fill value, gives way to that of the first wet cell.
        """
        part, states = self.part, [self.state(number) for number in range(len(self.names))]
        is_first = part.numbers == part.team.min(float(part.numbers[wet].min(initial=part.domain.n_cells)))
        beyond = np.array(
            [(u < lo) | (u > hi) for (u, _), (lo, hi) in zip(states, self.data_ranges, strict=True)]
        )
        fractions = [self.names.index(name) for name in self.problem.fractions]
        beyond[fractions] = beyond[fractions].any(axis=0)
        for number, (averages, moments) in enumerate(states):
            averages[beyond[number] & ~wet] = part.range_of(averages[is_first])[0]
            moments[~wet] = 0
            self.set_state(number, averages, moments)

    def _set_fractions(self, wells: Wells | None) -> None:
        names, data = self.problem.fractions, self.problem._initial_by_tracer
        numbers = [self.names.index(name) for name in names]
        self.stepper.set_fractions(numbers)
        states = [self.state(number) for number in numbers]
        averages = with_exact_sum(
            np.array([own for own, _ in states]), [data[name] for name in names], self._quadrature
        )
        for number, own, (_, moments) in zip(numbers, averages, states, strict=True):
            self.set_state(number, own, moments)
            self.data_ranges[number] = hull(self.data_ranges[number], self.range_of(own))
        check_sum(
            names,
            averages.sum(axis=0)[slice(None) if self.water is None else self.water],
            [self.boundary.tracers[number] for number in numbers],
            wells.injected[:, numbers].sum(axis=1) if wells else np.empty(0),
            self._quadrature,
        )

    def _set_initial_state(self) -> list[Range]:
        """Returns each tracer's range."""
        return [
            self._set_tracer(number, data, f"The initial function{f' of {name!r}' * (len(self.names) > 1)}")
            for number, (name, data) in enumerate(self.problem._initial_by_tracer.items())
        ]

    def _set_tracer(self, number: int, data: CellData, what: str) -> Range:
        part, degree = self.part, self.scheme.degree or 1
        limit = self.scheme.name not in ("p1", "dc-split")
        if callable(data):
            function = PositionFunction(data, what)
            averages, moments, lowest, highest = self._quadrature.project(
                function, limit=limit, degree=degree
            )
            # A peak beyond the range would be clipped.
            if self.scheme._sweeps and self.water is None and isinstance(part.domain, Grid):
                lowest, highest = hull((lowest, highest), self._quadrature.peaks(function, averages))
            found = (lowest, highest) if self.water is None else self.range_of(averages)
        else:
            averages = self._quadrature.averages_of(data, what)
            found = self.range_of(averages)
            moments = self.steppers.gradients(averages, limit=self.scheme.name != "p1")
            if self.water is not None:
                moments[self.steppers.local_ranges(self.water.astype(np.float64))[0] == 0] = 0
        self.set_state(number, averages, to_slopes(part, moments))
        return found
