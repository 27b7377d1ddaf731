"""Nonlinear conservation laws. Each flux is a sum of terms v(x, t) g(u)."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from .._base import DGLimitError, Floats, finite_array, positive_number, read_only
from .._formulas.state import Term, component, evaluate, require_components


class NonlinearEquation(ABC):
    """The base of the equations u_t + div f(u) = 0 whose flux is not linear in u."""

    max_speed: float | None = None
    _natural_range: ClassVar[tuple[float, float] | None] = None

    @abstractmethod
    def _terms(self, dim: int, u_sample: float) -> list[Term]:
        """The terms of the flux in `dim` dimensions. A user's function may be tried at `u_sample`."""

    def __post_init__(self) -> None:
        if self.max_speed is not None:
            object.__setattr__(self, "max_speed", positive_number(self.max_speed, "max_speed"))
        # Later changes to the caller's list or array must not reach the equation.
        velocity = getattr(self, "velocity", None)
        if isinstance(velocity, list):
            object.__setattr__(self, "velocity", tuple(velocity))
        elif isinstance(velocity, np.ndarray):
            object.__setattr__(self, "velocity", read_only(velocity.copy()))


def _along(axis: int, dim: int) -> tuple[float, ...]:
    return tuple(float(axis == other) for other in range(dim))


def _or_ones(velocity: Any, dim: int) -> Any:
    return (1.0,) * dim if velocity is None else velocity


@dataclass(frozen=True, eq=False)
class Flux(NonlinearEquation):
    """The conservation law with any flux `f(u)`.

    `f` returns one value per axis. With a `velocity` (anything that `Advection` takes) it returns a
    single value, and the flux is velocity * f(u). It may be NumPy code, a SciPy interpolant, or code
    for one number with `math` and `if`. It must be continuous, with a bounded slope, on the range of
    the data. `max_speed`, a bound on the length of f'(u), replaces the local wave speeds.
    """

    f: Callable[..., Any]
    velocity: Any = None
    max_speed: float | None = None

    def __post_init__(self) -> None:
        if not callable(self.f):
            raise DGLimitError(f"Flux needs a function of u, such as lambda u: u**2 / 2, not {self.f!r}.")
        super().__post_init__()

    def _terms(self, dim: int, u_sample: float) -> list[Term]:
        if self.velocity is None:
            what, velocities = "The flux", [_along(axis, dim) for axis in range(dim)]
        else:
            what, velocities = "A flux with a velocity", [self.velocity]
        count = len(velocities)
        require_components(evaluate(self.f, np.array([float(u_sample)]), what), count, what)
        return [Term(v, component(self.f, what, index, count)) for index, v in enumerate(velocities)]


@dataclass(frozen=True, eq=False)
class Burgers(NonlinearEquation):
    """Burgers' equation, with the flux velocity * u²/2. The default velocity is 1 along every axis."""

    velocity: Any = None

    def _terms(self, dim: int, u_sample: float) -> list[Term]:
        return [Term(_or_ones(self.velocity, dim), lambda u: 0.5 * u * u)]


@dataclass(frozen=True, eq=False)
class BuckleyLeverett(NonlinearEquation):
    """Two-phase flow in a porous medium, with the flux velocity * f(u) + gravity * f(u) (1 - u)².

    The fractional flow is f(u) = u² / (u² + mobility_ratio (1 - u)²). The default velocity is 1 along
    every axis. `gravity` is a constant vector that points the way the phase u sinks.
    """

    mobility_ratio: float
    velocity: Any = None
    gravity: Any = None

    _natural_range = (0.0, 1.0)

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "mobility_ratio", positive_number(self.mobility_ratio, "mobility_ratio"))
        if self.gravity is not None:
            vector = np.atleast_1d(finite_array(self.gravity, "gravity"))
            if vector.ndim != 1:
                raise DGLimitError(f"gravity must be one vector, such as (0, -1), not shape {vector.shape}.")
            object.__setattr__(self, "gravity", tuple(vector.tolist()))

    def _fractional_flow(self, u: Floats) -> Floats:
        return u**2 / (u**2 + self.mobility_ratio * (1 - u) ** 2)

    def _terms(self, dim: int, u_sample: float) -> list[Term]:
        terms = [Term(_or_ones(self.velocity, dim), self._fractional_flow)]
        if self.gravity is not None:
            if len(self.gravity) != dim:
                raise DGLimitError(
                    f"gravity has {len(self.gravity)} component(s), but the mesh has {dim} dimension(s). "
                    "Give one per axis."
                )
            terms.append(Term(self.gravity, lambda u: self._fractional_flow(u) * (1 - u) ** 2))
        return terms


@dataclass(frozen=True, eq=False)
class KPP(NonlinearEquation):
    """The flux (sin u, cos u) of Kurganov, Petrova and Popov: sin u in 1D, and nothing along z in 3D.

    `max_speed=1` replaces the local wave speeds by their global bound.
    """

    max_speed: float | None = None

    def _terms(self, dim: int, u_sample: float) -> list[Term]:
        return [Term(_along(0, dim), np.sin), Term(_along(1, dim), np.cos)][:dim]
