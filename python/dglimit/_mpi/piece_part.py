"""One rank's piece of a mesh."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from functools import cached_property

import numpy as np

from .. import _core
from .._arrays import Floats, Integers, read_only
from .._functions import Coordinates
from .._geometry import Domain, Grid, Mesh
from .._run.mesh_part import MeshPart
from .._run.part import Owned, Part
from .halo import Slots
from .part import SharedPart
from .pieces import Piece, mesh_from
from .shared_mesh import SharedMesh
from .team import MpiTeam


class PiecePart(SharedPart, MeshPart):
    def __init__(self, domain: Domain, piece: Piece, team: MpiTeam) -> None:
        Part.__init__(self, domain, _owned_cells(piece), team)
        self._piece = piece
        self._arrays = piece.arrays
        self._named_faces = piece.named_faces

    @cached_property
    def layout(self) -> _core.MeshLayout:
        return self._new_layout(1)

    @property
    def extent(self) -> float:
        return self._piece.extent

    @property
    def is_axis_aligned(self) -> bool:
        return self._piece.is_axis_aligned

    @property
    def numbers(self) -> Integers:
        return read_only(self._piece.cells[: self.size])

    @property
    def owned(self) -> Owned:
        return self.numbers

    def whole_domain(self) -> Domain:
        return self.domain._gathered() if isinstance(self.domain, SharedMesh) else self.domain

    def own(self, values: Floats) -> Floats:
        return values.ravel()[self.numbers]

    def label(self, cell: int) -> str:
        return str(self.numbers[cell])

    def velocity_of_fluxes(self, fluxes: Floats) -> Floats:
        return super().velocity_of_fluxes(fluxes[self._piece.faces])

    def _halo_slots(self) -> tuple[Slots, Slots]:
        """Sharing a vertex is mutual, so each rank can tell what its neighbours need."""
        arrays, owners, outer = self._arrays, self._piece.owners, self._arrays.outer_faces()
        vertices = arrays.vertex_of_node[arrays.cell_nodes]
        cell_of_corner = np.arange(len(owners)).repeat(np.diff(arrays.cell_start))
        cell_slots, ghost_slots = self.layout.cell_slots(), self.layout.ghost_slots()

        def with_ghosts(cells: Integers) -> Integers:
            faces = outer[np.isin(arrays.face_cells[outer, 0], cells)]
            return np.concatenate([cell_slots[cells], ghost_slots[faces]])

        sent, received = {}, {}
        for rank in np.unique(owners[self.size :]).tolist():
            touching = cell_of_corner[np.isin(vertices, vertices[owners[cell_of_corner] == rank])]
            sent[rank] = with_ghosts(np.unique(touching[touching < self.size]))
            received[rank] = with_ghosts(np.flatnonzero(owners == rank))
        return sent, received


class IdlePart(PiecePart):
    """No cells. The rank still takes every step, to keep in time with the others."""

    def __init__(self, domain: Domain, piece: Piece, team: MpiTeam) -> None:
        super().__init__(domain, piece, team)
        self.shape = (0,) * len(domain.shape)

    @property
    def owned(self) -> Owned:
        return (slice(0, 0),) * self.dim if isinstance(self.domain, Grid) else self.numbers

    def locate(self, points: Floats) -> Integers:
        return np.full(len(points), -1)

    # Users' functions are spared the empty arrays.
    def velocity_of_stream(self, psi: Callable[[Coordinates], Floats]) -> Floats:
        return np.empty(0)

    def cell_means(self, vector: Callable[[Coordinates], list[Floats]]) -> Floats:
        return np.empty((0, self.dim))

    def close(self, face_velocity: Floats, walls: object) -> None:
        """There are no faces."""


def _owned_cells(piece: Piece) -> Mesh:
    """As a mesh that serves for projecting, locating and writing, none of which looks at faces."""
    arrays, n = piece.arrays, piece.n_owned
    owned = dataclasses.replace(
        arrays,
        cell_start=arrays.cell_start[: n + 1],
        cell_nodes=arrays.cell_nodes[: arrays.cell_start[n]],
        volumes=arrays.volumes[:n],
        centroids=arrays.centroids[:n],
        covariance=arrays.covariance[:n],
    )
    return mesh_from(owned, {}, arrays.points, [])
