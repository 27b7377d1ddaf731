"""The cells that this process owns, and how their data is laid out for the kernels."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._arrays import Floats, Integers
from .._checkpoint_file import Chunked
from .._errors import DGLimitError
from .._functions import Coordinates, PositionFunction, format_point
from .._geometry import Domain, Projection, project
from .._problem import CellData
from .team import Team

Flags = NDArray[np.bool_]
Owned = tuple[slice, ...] | Integers


class BoundaryFaces(NamedTuple):
    """In the order of the layout's ghosts."""

    points: Floats  # (faces, Q, d)
    fit: Floats  # (faces, 1 + d, Q): takes values at the points to the ghost's mean and slopes
    named: Mapping[str, Integers]


class Part(ABC):
    """Per-cell arrays are flat, in the order of `cells`.

    A "face velocity" is a flat array of v·n at the faces' points, as the layout takes it.
    """

    def __init__(self, domain: Domain, cells: Domain, team: Team) -> None:
        self.domain = domain
        self.cells = cells  # the owned ones, as a domain of their own
        self.team = team
        self.dim = domain.dim
        self.size = cells.n_cells
        self.shape = cells.shape

    @property
    def owned(self) -> Owned:
        """The index of these cells in an array of the domain's shape."""
        return tuple(slice(0, cells) for cells in self.shape)

    @property
    @abstractmethod
    def layout(self) -> _core.Layout: ...

    @property
    @abstractmethod
    def boundary(self) -> BoundaryFaces: ...

    @property
    @abstractmethod
    def extent(self) -> float:
        """The whole domain's longest side."""

    @property
    @abstractmethod
    def is_axis_aligned(self) -> bool:
        """Whether every face's normal lies along an axis."""

    @abstractmethod
    def scale_slopes(self, slopes: Floats, *, to_gradients: bool) -> Floats:
        """Convert (n, d) gradients to the layout's slopes or back, in place."""

    @abstractmethod
    def own(self, values: Floats) -> Floats:
        """This part's share of an array with a value for each cell of the domain."""

    @abstractmethod
    def label(self, cell: int) -> str:
        """A cell's index as the user knows it."""

    @abstractmethod
    def centroids_of(self, cells: Integers) -> Floats: ...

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

    def stepper(self, scheme: _core.Scheme, integrator: str, tracers: int, threads: int) -> _core.Stepper:
        try:
            return _core.Stepper(self.layout, scheme, integrator, tracers, threads)
        except ValueError as error:
            raise DGLimitError(str(error)) from None

    @cached_property
    def volumes(self) -> Floats:
        return self.cells.volumes.ravel()

    @cached_property
    def arms(self) -> Floats:
        """(arm, axis, n): vectors whose outer products add up to each cell's covariance."""
        return np.ascontiguousarray(np.linalg.cholesky(self.cells._covariance()).T, np.float64)

    @cached_property
    def inner_points(self) -> list[Floats]:
        """For each axis, (2 d, n): each arm ahead of the centroid, then behind it. All are inside."""
        centroids = self.centroids_of(np.arange(self.size)).T
        return [
            np.concatenate([x + arm, x - arm])
            for x, arm in zip(centroids, self.arms.swapaxes(0, 1), strict=True)
        ]

    def cell_means(self, vector: Callable[[Coordinates], list[Floats]]) -> Floats:
        """(n, d), exact for quadratics: extrapolated from the centroid and from points inside the cell."""
        centre = vector(list(self.centroids_of(np.arange(self.size)).T))
        around = vector(self.inner_points)
        return np.stack([c + 0.5 * (a - c).sum(axis=0) for c, a in zip(centre, around, strict=True)], axis=1)

    def integral(self, values: Floats | float) -> float:
        return self.team.sum(float(np.sum(self.volumes * values)))

    def range_of(self, values: Floats) -> tuple[float, float]:
        """Over all processes; (inf, -inf) if there are no values."""
        return self._hull(float(values.min(initial=np.inf)), float(values.max(initial=-np.inf)))

    def _hull(self, lowest: float, highest: float) -> tuple[float, float]:
        return self.team.min(lowest), self.team.max(highest)

    def stream(self, values: Floats) -> Floats | Chunked:
        """All ranks' values in the domain's order, on rank 0. Every rank must run through any chunks."""
        return values

    def scatter(self, values: Floats) -> Floats:
        """A copy of this part's rows of the array that rank 0 has."""
        return np.array(values)

    def describe(self, cell: int) -> str:
        return f"cell {self.label(cell)} at {format_point(self.centroids_of(np.array([cell]))[0])}"

    def project(self, function: PositionFunction, t: float = 0.0, *, limit: bool = False) -> Projection:
        return project(self.cells, function, limit=limit, t=t, hull=self._hull)

    def averages_of(self, data: CellData, what: str, t: float = 0.0) -> Floats:
        if callable(data):
            return self.project(PositionFunction(data, what), t).averages
        return np.full(self.size, data) if isinstance(data, float) else self.own(data)

    def locate(self, points: Floats) -> Integers:
        return self.cells._locate(points)

    def sample(self, averages: Floats, gradients: Floats, points: Floats) -> Floats:
        """NaN at points outside the domain."""
        values = np.full(len(points), np.nan)
        cells = np.full(len(points), -1)
        finite = np.isfinite(points).all(axis=1)
        cells[finite] = self.locate(points[finite])
        inside = cells[cells >= 0]
        offsets = points[cells >= 0] - self.centroids_of(inside)
        values[cells >= 0] = averages[inside] + np.sum(gradients[inside] * offsets, axis=1)
        return values

    def state(self, stepper: _core.Stepper, tracer: int) -> tuple[Floats, Floats]:
        """A tracer's averages and slopes."""
        averages, slopes = np.empty(self.size), np.empty((self.size, stepper.width - 1))
        stepper.get_state(tracer, averages, slopes)
        return averages, slopes

    def vertex_limited(self, averages: Floats, gradients: Floats) -> Floats:
        stepper = self._holding(averages, self.scale_slopes(gradients.copy(), to_gradients=False))
        with self.team.exchanging():
            stepper.bound_slopes()
        return self.scale_slopes(self.state(stepper, 0)[1], to_gradients=True)

    def reconstructed(self, averages: Floats, *, limit: bool) -> Floats:
        """Gradients for cells of which only the averages are known."""
        stepper = self._holding(averages, np.zeros((self.size, self.dim)))
        with self.team.exchanging():
            stepper.reconstruct_slopes()
            if limit:
                stepper.bound_slopes()
        return self.scale_slopes(self.state(stepper, 0)[1], to_gradients=True)

    def _holding(self, averages: Floats, slopes: Floats) -> _core.Stepper:
        """A stepper that only serves to work on one state."""
        vertex = _core.Stencil.vertex()
        scheme = _core.Scheme(_core.SlopeLimiter.sc, _core.FluxLimiter.none, vertex, [vertex] * 3)
        stepper = self.stepper(scheme, "ssp22", 1, 1)
        stepper.set_state(0, averages, slopes)
        return stepper


def edge_fluxes(start: Floats, middle: Floats, end: Floats) -> Floats:
    """The fluxes at an edge's two Gauss points, from a stream function's values along it."""
    half, bend = 0.5 * (end - start), (start + end - 2 * middle) / np.sqrt(3)
    return np.stack([half - bend, half + bend], axis=-1)
