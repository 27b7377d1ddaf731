"""An equation on a mesh, with its data."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

import numpy as np

from .._base import DGLimitError, finite_number, known_name
from .._formulas.position import PositionFunction
from .._geometry import Curved, Domain, ModelGrid
from .advection import Advection, VelocityRecords, VolumeRecords
from .cell_data import CellData, cell_data
from .diffusivity import Dispersion, are_same, checked_diffusivity
from .equations import KPP, Flux, NonlinearEquation
from .wells import Well

Condition = float | str | Callable[..., Any]
UNNAMED_TRACER = "u"


@dataclass(frozen=True, eq=False)
class Problem:
    """κ u_t + div f(u) = div(κ D ∇u) + s on a `Grid` or `Mesh`.

    initial: a number, a function of position, an array of cell averages, or a dict of those by tracer.
    boundary: a number, function or `Schedule` that flows in, "extrapolate", "wall", or a dict of those by
        boundary name with "default" for the rest. A dict by tracer name can stand for any but "wall".
    capacity: κ, such as porosity or depth: a positive number, function or array. Under "dc-split", cells
        where it is zero are land. In the "consistent" form, which a function with `t` implies, it is where
        the capacity starts, and cells where it is zero are dry.
    source: s, as a number, an array, or a function of position whose further parameters may be `t`, `u`,
        a tracer's name, or `tracers` for a dict of all. For named tracers, it returns a dict or is one.
    diffusivity: D, as a number, one per axis, a tensor, a function or per-cell array of those, a
        `Dispersion`, or a dict by tracer. Boundary values are then held wherever the flow does not leave.
    wells: a list of `Well`.
    fractions: the names of tracers that have the same sum everywhere, and keep it.
    """

    mesh: Domain
    equation: Advection | NonlinearEquation
    initial: Any
    boundary: Any = "extrapolate"
    capacity: Any = None
    source: Any = None
    diffusivity: Any = None
    wells: Any = ()
    fractions: Any = ()

    def __post_init__(self) -> None:
        if not isinstance(self.mesh, Domain):
            raise DGLimitError(f"A Problem needs a Grid or a Mesh first, not {type(self.mesh).__name__}.")
        if not isinstance(self.equation, Advection | NonlinearEquation):
            raise DGLimitError(
                f"The equation must be Advection(...), Flux(...), Burgers(), BuckleyLeverett(...) or KPP(), "
                f"not {self.equation!r}."
            )
        if isinstance(self.initial, Mapping) and not (
            self.initial and all(isinstance(name, str) and name for name in self.initial)
        ):
            raise DGLimitError("A dict of tracers needs at least one, and a non-empty string as each name.")
        vars(self).update(initial=self._by_tracer(self.initial, "initial"), boundary=_frozen(self.boundary))
        if isinstance(self.source, Mapping):
            for name in self.source:
                known_name(name, self._names, "tracer in source")
        if self.source is not None:
            vars(self)["source"] = self._by_tracer(self.source, "source")
        if self.capacity is not None:
            vars(self)["capacity"] = cell_data(self.mesh, self.capacity, "capacity")
        for name in self._names:
            self._conditions(name)
        vars(self).update(
            diffusivity=self._checked_diffusivity(),
            wells=self._checked_wells(),
            fractions=self._checked_fractions(),
        )
        self._require_fractions_alike()
        self._require_own_cells()
        if self._is_consistent and not isinstance(self.equation, Advection):
            raise DGLimitError(
                "A capacity that depends on t needs Advection, since the fluxes of a nonlinear equation do "
                "not say how it changes. Give a capacity without t."
            )

    def __reduce__(self) -> tuple[Any, ...]:
        return Problem, tuple(_thawed(value) for value in vars(self).values())

    @property
    def _names(self) -> tuple[str, ...]:
        return tuple(self._initial_by_tracer)

    @property
    def _initial_by_tracer(self) -> Mapping[str, CellData]:
        return self.initial if isinstance(self.initial, Mapping) else {UNNAMED_TRACER: self.initial}

    @property
    def _is_consistent(self) -> bool:
        has_volumes = isinstance(self._records, VolumeRecords)
        return has_volumes or self._capacity_has_time or getattr(self.equation, "form", None) == "consistent"

    @property
    def _records(self) -> VelocityRecords | None:
        velocity = getattr(self.equation, "velocity", None)
        return velocity if isinstance(velocity, VelocityRecords) else None

    @property
    def _first_capacity(self) -> Any:
        return self._records._capacity if isinstance(self._records, VolumeRecords) else self.capacity

    @property
    def _capacity_has_time(self) -> bool:
        return callable(self.capacity) and PositionFunction(self.capacity, "The capacity").depends_on_time

    @property
    def _diffusivity_by_tracer(self) -> Mapping[str, Any]:
        """Of those that diffuse."""
        given = self.diffusivity
        by_name = given if isinstance(given, Mapping) else dict.fromkeys(self._names, given)
        found = {name: by_name.get(name) for name in self._names}
        return {name: item for name, item in found.items() if item is not None and not are_same(item, 0.0)}

    @property
    def _well_names(self) -> list[str]:
        return [well.name or f"well {number}" for number, well in enumerate(self.wells)]

    def _require_own_cells(self) -> None:
        records, mesh = self._records, self.mesh
        if isinstance(mesh, Curved) and not isinstance(self.equation, Advection):
            raise DGLimitError(
                "The sphere and a model's layers take only Advection. Use a flat Grid or Mesh."
            )
        if not isinstance(records, VolumeRecords):
            if isinstance(mesh, ModelGrid):
                raise DGLimitError("A model's layers take only their own velocity. Use Advection(velocity).")
            return
        own = records.mesh
        if mesh is not own and not (
            mesh.shape == own.shape and np.array_equal(mesh.centroids, own.centroids)
        ):
            raise DGLimitError(
                "This velocity's fluxes belong to its own cells. Pose the problem on velocity.mesh."
            )
        if self.capacity is not None or not isinstance(self.equation, Advection):
            raise DGLimitError(
                "This velocity comes with the volumes of the water, which are the capacity and change with "
                "it. Use Advection(velocity), and leave capacity out."
            )

    def _require_velocity(self, what: str) -> None:
        if isinstance(self.equation, KPP) or (
            isinstance(self.equation, Flux) and self.equation.velocity is None
        ):
            raise DGLimitError(f"{what} needs an equation with a velocity, such as Flux(f, velocity=…).")

    def _checked_diffusivity(self) -> Any:
        def checked(given: Any) -> Any:
            if isinstance(given, Dispersion):
                self._require_velocity("Dispersion")
                if isinstance(self.mesh, Curved):
                    raise DGLimitError(
                        "Dispersion needs a flat Grid or a Mesh. Give a diffusivity in its place."
                    )
            return None if given is None else checked_diffusivity(self.mesh, given)

        if not isinstance(self.diffusivity, Mapping):
            return checked(self.diffusivity)
        return MappingProxyType(
            {
                known_name(name, self._names, "tracer in diffusivity"): checked(item)
                for name, item in self.diffusivity.items()
            }
        )

    def _checked_wells(self) -> tuple[Well, ...]:
        given = () if self.wells is None else self.wells
        wells = tuple(given) if isinstance(given, Iterable) else (given,)
        for well in wells:
            if not isinstance(well, Well):
                raise DGLimitError(f"wells must be a list of Well(at, flow, …), but holds {well!r}.")
            if len(well.at) != self.mesh.dim:
                raise DGLimitError(
                    f"The well at {well.at} has {len(well.at)} coordinate(s), but the mesh has "
                    f"{self.mesh.dim} dimension(s). Give one per axis."
                )
            if well.name in (*self.mesh.boundary_names, "default"):
                raise DGLimitError(f"The well {well.name!r} has the name of a boundary. Give it another.")
            for what, rates in ("value", well.value), ("load", well.load):
                for name in rates if isinstance(rates, Mapping) else ():
                    known_name(name, self._names, f"tracer in a well's {what}")
            if callable(well.flow) and isinstance(self._records, VolumeRecords):
                raise DGLimitError(
                    "A file's fluxes are fitted to a well's flow once for each record, so that cannot change "
                    "with t. Give a constant flow, or a load that changes."
                )
            if well.flow != 0:
                self._require_velocity("A well with a flow")
        return wells

    def _checked_fractions(self) -> tuple[str, ...]:
        given = () if self.fractions is None else self.fractions
        names = tuple(given) if isinstance(given, Iterable) and not isinstance(given, str) else (given,)
        for name in names:
            known_name(name, self._names, "tracer in fractions")
        if len(names) == 1 or len(set(names)) < len(names):
            raise DGLimitError(f"fractions must name two or more different tracers, not {given!r}.")
        return names

    def _require_fractions_alike(self) -> None:
        if self.fractions and not isinstance(self.equation, Advection):
            raise DGLimitError(
                "A nonlinear flux does not keep the sum of tracers, so they cannot be fractions. Use "
                "Advection."
            )
        diffusivities = [self._diffusivity_by_tracer.get(name) for name in self.fractions]
        if not all(are_same(item, diffusivities[0]) for item in diffusivities):
            raise DGLimitError(
                "Fractions keep their sum only if they have one diffusivity. Give them the same."
            )

    def _by_tracer(self, data: Any, what: str) -> CellData | Mapping[str, CellData]:
        if not isinstance(data, Mapping):
            return cell_data(self.mesh, data, what)
        return MappingProxyType(
            {name: cell_data(self.mesh, item, f"{what}[{name!r}]") for name, item in data.items()}
        )

    def _conditions(self, tracer: str) -> dict[str, Condition]:
        """By boundary name, starting with "default". Where names overlap, the later one holds."""
        names = (*self.mesh.boundary_names, "default")
        given = self.boundary
        if (
            isinstance(given, Mapping)
            and given
            and all(key in self._names and key not in names for key in given)
        ):
            given = self._for_tracer(given, tracer)
        if not isinstance(given, Mapping):
            given = {"default": given}
        conditions: dict[str, Condition] = {"default": "extrapolate"}
        survey = self.mesh._survey
        if self._records is not None and (survey.is_of_model or survey.rows) and "coast" in names:
            conditions["coast"] = "wall"  # so that nothing diffuses into the land
        for key, value in given.items():
            name = known_name(str(key) if isinstance(key, int | np.integer) else key, names, "boundary")
            if name != "default":
                conditions.pop(name, None)
            conditions[name] = _condition(self._for_tracer(value, tracer), name)
        return conditions

    def _for_tracer(self, value: Any, tracer: str) -> Any:
        if not isinstance(value, Mapping):
            return value
        for name in value:
            known_name(name, self._names, "tracer in boundary")
        return value.get(tracer, "extrapolate")


def _condition(value: Any, name: str) -> Condition:
    if isinstance(value, str):
        if value == "periodic":
            raise DGLimitError(
                "Periodicity belongs to the mesh: use Grid(..., periodic=True) or mesh.with_periodic."
            )
        return known_name(value, ("extrapolate", "wall"), "boundary condition")
    if callable(value):
        return value  # type: ignore[no-any-return]
    return finite_number(value, f"The value on the boundary {name!r}")


def _frozen(value: Any) -> Any:
    if not isinstance(value, Mapping):
        return value
    return MappingProxyType({key: _frozen(item) for key, item in value.items()})


def _thawed(value: Any) -> Any:
    return {key: _thawed(item) for key, item in value.items()} if isinstance(value, Mapping) else value
