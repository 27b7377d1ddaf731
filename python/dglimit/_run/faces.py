"""The quadrature points of a part's faces, at which velocities and boundary data are taken."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base import Floats, Integers
from .._formulas.position import Coordinates

Flags = NDArray[np.bool_]


class BoundaryFaces(NamedTuple):
    """In the order of the layout's ghosts."""

    points: Floats  # (faces, Q, d)
    fit: Floats  # (faces, state's width, Q): takes values at the points to the ghost's mean and slopes
    named: Mapping[str, Integers]


class Faces(ABC):
    """A "face velocity" is a flat array of v·n at the faces' points, as the layout takes it."""

    @abstractmethod
    def boundary(self) -> BoundaryFaces: ...

    @abstractmethod
    def velocity_of_function(self, velocity: Callable[[Coordinates], list[Floats]]) -> Floats: ...

    @abstractmethod
    def velocity_of_stream(self, psi: Callable[[Coordinates], Floats]) -> Floats: ...

    @abstractmethod
    def velocity_of_fluxes(self, fluxes: Floats) -> Floats:
        """From the fluxes through the domain's faces: (n_faces,) in all, or (n_faces, Q) at the points."""

    @abstractmethod
    def close(self, face_velocity: Floats, walls: Flags) -> None:
        """Set the velocity to zero on the flagged boundary faces."""


def edge_fluxes(start: Floats, middle: Floats, end: Floats) -> Floats:
    """The fluxes at an edge's two Gauss points, from a stream function's values along it."""
    half, bend = 0.5 * (end - start), (start + end - 2 * middle) / np.sqrt(3)
    return np.stack([half - bend, half + bend], axis=-1)
