"""The cells of a mesh that one rank owns."""

from __future__ import annotations

import dataclasses
from functools import cached_property

import numpy as np

from .. import _core
from .._base import Floats, Integers, read_only
from .._geometry import Domain, Grid, Mesh
from .part import Part
from .pieces import Piece, mesh_from
from .shared_mesh import SharedMesh
from .team import Slots, Team


class MeshPart(Part):
    """A whole mesh."""

    def __init__(self, mesh: Mesh) -> None:
        super().__init__(mesh, mesh, Team(), (slice(0, mesh.n_cells),))
        self.arrays = mesh._arrays  # the owned cells come first
        self.named_faces = mesh._boundary_faces
        self.faces: Integers | slice = slice(None)  # the index of the arrays' faces among the domain's

    @cached_property
    def numbers(self) -> Integers:
        return np.arange(self.size)

    def centroids_of(self, cells: Integers) -> Floats:
        return self.arrays.centroids[cells]

    def locate(self, points: Floats) -> Integers:
        return self.cells._locate(points) if self.size else np.full(len(points), -1)


class PiecePart(MeshPart):
    """A rank with no cells, of a grid too, has an empty piece. It takes every step, to keep in time."""

    def __init__(self, domain: Domain, piece: Piece, team: Team) -> None:
        self._piece, self.numbers = piece, read_only(piece.cells[: piece.n_owned])
        owned = (slice(0, 0),) * domain.dim if isinstance(domain, Grid) else self.numbers
        Part.__init__(self, domain, _owned_cells(piece), team, owned)
        self.arrays, self.named_faces, self.faces = piece.arrays, piece.named_faces, piece.faces

    def whole_domain(self) -> Domain:
        return self.domain._gathered() if isinstance(self.domain, SharedMesh) else self.domain

    def halo_slots(self, layout: _core.Layout) -> tuple[Slots, Slots]:
        """Sharing a vertex is mutual, so each rank can tell what its neighbours need."""
        assert isinstance(layout, _core.MeshLayout)
        arrays, owners, outer = self.arrays, self._piece.owners, self.arrays.outer_faces()
        vertices = arrays.vertex_of_node[arrays.cell_nodes]
        cell_of_corner = np.arange(len(owners)).repeat(np.diff(arrays.cell_start))
        cell_slots, ghost_slots = layout.cell_slots(), layout.ghost_slots()

        def with_ghosts(cells: Integers) -> Integers:
            faces = outer[np.isin(arrays.face_cells[outer, 0], cells)]
            return np.concatenate([cell_slots[cells], ghost_slots[faces]])

        sent, received = {}, {}
        for rank in np.unique(owners[self.size :]).tolist():
            touching = cell_of_corner[np.isin(vertices, vertices[owners[cell_of_corner] == rank])]
            sent[rank] = with_ghosts(np.unique(touching[touching < self.size]))
            received[rank] = with_ghosts(np.flatnonzero(owners == rank))
        return sent, received


def _owned_cells(piece: Piece) -> Mesh:
    """As a mesh that serves for projecting, locating and writing, none of which looks at faces."""
    arrays, n = piece.arrays, piece.n_owned
    owned = dataclasses.replace(
        arrays,
        cell_start=arrays.cell_start[: n + 1],
        cell_nodes=arrays.cell_nodes[: arrays.cell_start[n]],
        is_polygon=arrays.is_polygon[:n],
        volumes=arrays.volumes[:n],
        centroids=arrays.centroids[:n],
        covariance=arrays.covariance[:n],
    )
    return mesh_from(owned, {}, arrays.points, [])
