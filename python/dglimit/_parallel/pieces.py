"""Cutting a mesh into one piece for each rank, and putting the pieces together again."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._base import DGLimitError, Floats, Integers
from .._geometry import Grid, Mesh, MeshArrays
from .team import MISSING_EXTRA, Team

_FEWEST_FOR_METIS = 8  # cells per rank
_BY_CELL = ("is_polygon", "volumes", "centroids", "covariance")
_BY_FACE = ("face_offsets", "face_normals", "face_shift")


class Piece(NamedTuple):
    """A rank's own cells, followed by all that share a vertex with them.

    Its faces are those of the owned cells and those on the boundary. They keep the mesh's order and
    orientation, so that each cell adds up its fluxes exactly as in a serial run.
    """

    arrays: MeshArrays
    named_faces: dict[str, Integers]
    n_owned: int
    owners: Integers  # of each cell
    # The numbers in the whole mesh. Each list ascends, and that of the cells does so twice.
    cells: Integers
    faces: Integers
    nodes: Integers
    vertices: Integers


class _Lists(NamedTuple):
    """A list of numbers for each item."""

    start: Integers
    entries: Integers

    @classmethod
    def grouped(cls, items: Integers, entries: Integers, count: int) -> _Lists:
        return cls(_starts(np.bincount(items, minlength=count)), entries[np.argsort(items, kind="stable")])

    def select(self, items: Integers) -> _Lists:
        sizes = self.start[items + 1] - self.start[items]
        start = _starts(sizes)
        return _Lists(
            start, self.entries[np.repeat(self.start[items] - start[:-1], sizes) + np.arange(start[-1])]
        )


class _Cutter:
    """Each piece takes time in proportion to its own size."""

    def __init__(self, mesh: Mesh, owners: Integers, ranks: int) -> None:
        self._mesh = mesh
        arrays, cells = mesh._arrays, np.arange(mesh.n_cells, dtype=np.int32)
        self._owners = owners
        self._cells_of_rank = _Lists.grouped(self._owners, cells, ranks)
        self._nodes_of_cell = _Lists(arrays.cell_start, arrays.cell_nodes)
        self._cells_of_vertex = _Lists.grouped(
            arrays.vertex_of_node[arrays.cell_nodes], cells.repeat(np.diff(arrays.cell_start)), 0
        )
        sides = np.flatnonzero(arrays.face_cells >= 0)
        self._faces_of_cell = _Lists.grouped(arrays.face_cells.ravel()[sides], sides // 2, 0)

    def piece(self, rank: int) -> Piece:
        source = self._mesh._arrays
        owned = self._cells_of_rank.select(np.array([rank])).entries
        touched = np.unique(source.vertex_of_node[self._nodes_of_cell.select(owned).entries])
        around = self._cells_of_vertex.select(touched).entries
        halo = np.unique(around[self._owners[around] != rank])
        cells = np.concatenate([owned, halo])
        of_halo = self._faces_of_cell.select(halo).entries
        faces = np.union1d(
            self._faces_of_cell.select(owned).entries, of_halo[source.face_cells[of_halo, 1] < 0]
        )
        corners = self._nodes_of_cell.select(cells)
        nodes = np.unique(corners.entries)
        vertices = np.unique(source.vertex_of_node[nodes])
        arrays = MeshArrays(
            points=source.points[nodes],
            vertex_of_node=_places(source.vertex_of_node[nodes], vertices),
            cell_start=corners.start.astype(np.int32),
            cell_nodes=_places(corners.entries, nodes),
            face_cells=_places(source.face_cells[faces], cells),
            face_nodes=_places(source.face_nodes[faces], nodes),
            **{name: getattr(source, name)[cells] for name in _BY_CELL},
            **{name: getattr(source, name)[faces] for name in _BY_FACE},
        )
        outer = arrays.outer_faces()
        named = {
            name: outer[np.isin(faces[outer], some)] for name, some in self._mesh._boundary_faces.items()
        }
        owners = self._owners[cells]
        return Piece(arrays, named, len(owned), owners, cells, faces, nodes, vertices)


def deal_pieces(mesh: Mesh | None, team: Team) -> Piece:
    """This rank's piece of the mesh of rank 0."""
    if team.rank == 0:
        assert mesh is not None
        cutter = _Cutter(mesh, _partition(mesh, team.size), team.size)
    return team.deal(lambda rank: cutter.piece(rank))


def piece_of_nothing(dim: int) -> Piece:
    """For a rank that gets no block of a grid."""
    return _Cutter(Grid((1,) * dim).to_mesh(), np.zeros(1, np.int32), 2).piece(1)


class Offcuts(NamedTuple):
    """What a mesh has that its pieces lack: nodes that no cell uses, and those of periodic joins."""

    n_points: int
    nodes: Integers
    points: Floats
    given_points: Floats
    paired_nodes: list[Any]

    @classmethod
    def of(cls, mesh: Mesh) -> Offcuts:
        moved = (mesh.points != mesh._given_points).any(axis=1)
        nodes = np.flatnonzero(moved | (mesh._arrays.vertex_of_node < 0))
        return cls(len(mesh.points), nodes, mesh.points[nodes], mesh._given_points[nodes], mesh._paired_nodes)


def reassembled(pieces: Sequence[Piece], offcuts: Offcuts) -> Mesh:
    """The mesh from which these were cut."""

    def merged(numbers: str, values: list[Any], count: int = 0) -> Any:
        places = np.concatenate([getattr(piece, numbers) for piece in pieces])
        result = np.full((count or places.max() + 1, *values[0].shape[1:]), -1, values[0].dtype)
        result[places] = np.concatenate(values)
        return result

    def local(name: str, numbers: str = "") -> list[Any]:
        """Each piece's array. If it holds `numbers`, they become those of the whole mesh."""
        arrays = [getattr(piece.arrays, name) for piece in pieces]
        if not numbers:
            return arrays
        tables = [np.append(getattr(piece, numbers), -1).astype(np.int32) for piece in pieces]
        return [table[array] for table, array in zip(tables, arrays, strict=True)]

    sizes = [np.diff(start) for start in local("cell_start")]
    all_corners = _Lists(_starts(np.concatenate(sizes)), np.concatenate(local("cell_nodes", "nodes")))
    corners = all_corners.select(merged("cells", [np.arange(len(all_corners.start) - 1)]))
    points = merged("nodes", local("points"), offcuts.n_points)
    given_points = points.copy()
    points[offcuts.nodes], given_points[offcuts.nodes] = offcuts.points, offcuts.given_points
    arrays = MeshArrays(
        points=points,
        vertex_of_node=merged("nodes", local("vertex_of_node", "vertices"), offcuts.n_points),
        cell_start=corners.start.astype(np.int32),
        cell_nodes=corners.entries.astype(np.int32),
        face_cells=merged("faces", local("face_cells", "cells")),
        face_nodes=merged("faces", local("face_nodes", "nodes")),
        **{name: merged("cells", local(name)) for name in _BY_CELL},
        **{name: merged("faces", local(name)) for name in _BY_FACE},
    )
    named = {
        name: np.unique(np.concatenate([piece.faces[piece.named_faces[name]] for piece in pieces]))
        for name in pieces[0].named_faces
    }
    return mesh_from(arrays.freeze(), named, given_points, offcuts.paired_nodes)


def mesh_from(*state: Any) -> Mesh:
    mesh = Mesh.__new__(Mesh)
    mesh.__setstate__(state)
    return mesh


def _partition(mesh: Mesh, ranks: int) -> Integers:
    """The rank of each cell: about as many for each, with few faces between them."""
    try:
        import pymetis
    except ImportError:
        raise DGLimitError(f"Sharing a mesh among ranks needs pymetis. {MISSING_EXTRA}") from None
    n = mesh.n_cells
    left, right = mesh.face_cells.T
    pairs = mesh.face_cells[(right >= 0) & (left != right)].astype(np.int64)
    if n < _FEWEST_FOR_METIS * ranks or not len(pairs):
        return np.arange(n) * min(ranks, n) // n
    # Across a periodic join two cells may share several faces, and METIS wants each link once.
    links = np.sort(np.concatenate([pairs @ [n, 1], pairs @ [1, n]]))
    cells, neighbours = np.divmod(links[np.diff(links, prepend=-1) > 0], n)
    graph = pymetis.CSRAdjacency(_starts(np.bincount(cells, minlength=n)), neighbours)
    return np.asarray(pymetis.part_graph(ranks, graph).vertex_part, np.int32)


def _starts(sizes: Integers) -> Integers:
    return np.concatenate([[0], np.cumsum(sizes)])


def _places(numbers: Integers, among: Integers) -> Any:
    """Where each number is, with -1 staying -1."""
    order = np.argsort(among)
    return np.where(numbers < 0, -1, order[np.searchsorted(among[order], numbers)]).astype(np.int32)
