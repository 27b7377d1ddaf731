"""An equation on a mesh, with its data."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

import numpy as np

from .._base import DGLimitError, Floats, finite_array, finite_number, known_name, read_only
from .._geometry import Domain
from .advection import Advection
from .equations import NonlinearEquation

CellData = float | Floats | Callable[..., Any]
Condition = float | str | Callable[..., Any]
UNNAMED_TRACER = "u"


@dataclass(frozen=True, eq=False)
class Problem:
    """κ u_t + div f(u) = s on a `Grid` or `Mesh`.

    initial: a number, a function of position, an array of cell averages, or a dict of those by tracer.
    boundary: a number, function or `Schedule` that flows in, "extrapolate", "wall", or a dict of those by
        boundary name with "default" for the rest. A dict by tracer name can stand for any but "wall".
    capacity: κ, such as porosity or depth: a positive number, function or array. Under "dc-split", cells
        where it is zero are land.
    source: s, as a number, an array, or a function of position whose further parameters may be `t`, `u`,
        a tracer's name, or `tracers` for a dict of all. For named tracers, it returns a dict or is one.
    """

    mesh: Domain
    equation: Advection | NonlinearEquation
    initial: Any
    boundary: Any = "extrapolate"
    capacity: Any = None
    source: Any = None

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

    def __reduce__(self) -> tuple[Any, ...]:
        return Problem, tuple(_thawed(value) for value in vars(self).values())

    @property
    def _names(self) -> tuple[str, ...]:
        return tuple(self._initial_by_tracer)

    @property
    def _initial_by_tracer(self) -> Mapping[str, CellData]:
        return self.initial if isinstance(self.initial, Mapping) else {UNNAMED_TRACER: self.initial}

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
        for key, value in given.items():
            name = known_name(str(key) if isinstance(key, int | np.integer) else key, names, "boundary")
            conditions[name] = _condition(self._for_tracer(value, tracer), name)
        return conditions

    def _for_tracer(self, value: Any, tracer: str) -> Any:
        if not isinstance(value, Mapping):
            return value
        for name in value:
            known_name(name, self._names, "tracer in boundary")
        return value.get(tracer, "extrapolate")


def cell_data(mesh: Domain, data: Any, what: str) -> CellData:
    """A function as it is, a number as a float, and an array as a read-only copy in the mesh's shape."""
    if callable(data):
        return data  # type: ignore[no-any-return]
    array = finite_array(data, what)
    if array.ndim == 0:
        return float(array)
    if array.shape not in (mesh.shape, (mesh.n_cells,)):
        raise DGLimitError(
            f"{what} has shape {array.shape}, but the mesh's cells have shape {mesh.shape}. "
            "Give one value per cell, indexed [x, y, z] on a grid."
        )
    return read_only(np.array(array.reshape(mesh.shape), order="C"))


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
