"""The quadrature points of a part's faces, at which velocities and boundary data are taken."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._base import Flags, Floats, Integers
from .._formulas.position import Coordinates


class BoundaryFaces(NamedTuple):
    """In the order of the layout's ghosts."""

    points: Floats  # (faces, Q, d)
    fit: Floats  # (faces, state's width, Q): takes values at the points to the ghost's mean and slopes
    named: Mapping[str, Integers]
    closed: Integers = np.empty(0, np.intp)  # walls whatever the problem says, such as a pole


class Faces(ABC):
    """A "face velocity" is a flat array of v·n at the faces' points, as the layout takes it."""

    n_points: int

    @abstractmethod
    def boundary(self) -> BoundaryFaces: ...

    @abstractmethod
    def velocity_of_function(self, velocity: Callable[[Coordinates], list[Floats]]) -> Floats: ...

    @abstractmethod
    def velocity_of_stream(self, psi: Callable[[Coordinates], Floats]) -> Floats: ...

    @abstractmethod
    def velocity_points(self) -> Iterator[tuple[Coordinates, Mapping[int, Floats | None]]]:
        """The points, a run at a time, with the components of their weighted normals. None stands for one."""

    @abstractmethod
    def normal_lengths(self) -> Floats:
        """Empty if all are one."""

    @cached_property
    def stream_points(self) -> tuple[list[Floats], Integers, Floats]:
        """In 2D: the points at which a stream function is taken, each face's three among them, and the factor
        on its `edge_fluxes`.
        """
        along, scales = self._edges_in_order()
        points, firsts, numbers = np.unique(along.ravel(), return_index=True, return_inverse=True)
        order = np.argsort(firsts)
        return [points[order].real.copy(), points[order].imag.copy()], np.argsort(order)[numbers], scales

    @abstractmethod
    def _edges_in_order(self) -> tuple[NDArray[np.complex128], Floats]:
        """Each face's start, middle and end, as x + iy, and that factor."""

    @abstractmethod
    def velocity_of_fluxes(self, fluxes: Floats) -> Floats:
        """From the fluxes through the domain's faces: (n_faces,) in all, or (n_faces, Q) at the points."""

    @abstractmethod
    def close(self, face_velocity: Floats, walls: Flags) -> None:
        """Set the velocity to zero on the flagged boundary faces."""


def edge_fluxes(start: Floats, middle: Floats, end: Floats) -> Floats:
    """The fluxes at an edge's two Gauss points, from a stream function's values along it."""
    return _core.edge_fluxes(start, middle, end).reshape(*start.shape, 2)
