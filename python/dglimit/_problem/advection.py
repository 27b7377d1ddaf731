"""Linear advection, and the ways to give a velocity."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._base import DGLimitError, Floats, finite_array, known_name, read_only
from .._geometry import Domain


@dataclass(frozen=True, eq=False)
class StreamFunction:
    """The 2D velocity (∂ψ/∂y, −∂ψ/∂x). Its face fluxes are exactly divergence-free.

    `psi` is a function of x and y, and of time if it has a parameter named `t`.
    """

    psi: Callable[..., Any]

    def __post_init__(self) -> None:
        if not callable(self.psi):
            raise DGLimitError(f"StreamFunction needs a function of x and y, not {self.psi!r}.")


class FaceFlux:
    """A velocity given by the volume that crosses each face per unit of time.

    `values` has one entry per face of the mesh, positive along `mesh.face_normals`. A coupled model
    calls `update` between steps.
    """

    def __init__(self, values: ArrayLike) -> None:
        self.update(values)

    @property
    def values(self) -> Floats:
        """The present fluxes, read-only."""
        return self._values

    def update(self, values: ArrayLike) -> None:
        """Use these fluxes from the next step on."""
        array = finite_array(values, "FaceFlux")
        if array.ndim != 1:
            raise DGLimitError(
                f"FaceFlux needs a flat array with one value per face, not shape {array.shape}."
            )
        self._values = read_only(array.copy())


class VelocityRecords(ABC):
    """A velocity that is linear in time between records, which are read as a run reaches them."""

    @property
    @abstractmethod
    def mesh(self) -> Domain: ...

    @property
    @abstractmethod
    def times(self) -> Floats: ...

    @property
    @abstractmethod
    def start(self) -> Any: ...


class PlainRecords(VelocityRecords):
    @abstractmethod
    def _face_fluxes(self, record: int, domain: Domain) -> Floats:
        """(n_faces, Q): v·n times weight and area at the face points of `domain`; or their sums."""


class Share(NamedTuple):
    """The cells whose data one process reads, and what its run adds to the water."""

    block: tuple[slice, ...] | None  # None for all, of a mesh
    joined: Callable[[Floats], Floats]  # the greatest of all processes' values, entry by entry
    wells: Sequence[tuple[int, float]] = ()  # the flat number of each one's cell, and its flow


class Interval(NamedTuple):
    """Between two records. The fluxes are of a mesh's faces, or of a block's in the order of a `Grid`."""

    fluxes: list[Floats]  # at both ends, or the steady ones
    correction: float  # to the archived fluxes, as a share of them
    diffusivities: Floats | None = None  # vertical, at the lower faces of the block's cells


class VolumeRecords(VelocityRecords):
    """Its fluxes take the cells of its mesh from their volumes in one record to those in the next."""

    @property
    @abstractmethod
    def _capacity(self) -> Floats:
        """At t = 0."""

    @abstractmethod
    def _intervals(self, share: Share) -> Callable[[int], Interval]:
        """What reads them for one run, by their first records."""


Velocity = tuple[float, ...] | Callable[..., Any] | StreamFunction | FaceFlux | VelocityRecords


def checked_velocity(velocity: Any) -> Velocity:
    """The velocity, with a constant one as a tuple."""
    if callable(velocity) or isinstance(velocity, StreamFunction | FaceFlux | VelocityRecords):
        return velocity  # type: ignore[no-any-return]
    vector = np.atleast_1d(finite_array(velocity, "The velocity"))
    if vector.ndim != 1 or not 1 <= len(vector) <= 3:
        raise DGLimitError(
            f"A constant velocity has one number per axis, not shape {vector.shape}. For one that varies, "
            "give a function of position, a StreamFunction or a FaceFlux."
        )
    return tuple(vector.tolist())


@dataclass(frozen=True, eq=False)
class Advection:
    """Transport by a velocity v.

    `velocity` is a constant, a function of position (and of `t`), a `StreamFunction`, a `FaceFlux`, or
    what `read_velocity` returns. The "conservative" form u_t + div(v u) = 0 keeps the mass, and the
    bounds if div v = 0. The "advective" form u_t + v·∇u = 0 keeps the bounds, and the mass if div v = 0.
    The "consistent" form keeps both in any velocity, since it lets the capacity follow κ_t + div v = 0.
    """

    velocity: Any
    form: str = "conservative"

    def __post_init__(self) -> None:
        object.__setattr__(self, "velocity", checked_velocity(self.velocity))
        known_name(self.form, ("conservative", "advective", "consistent"), "form")
