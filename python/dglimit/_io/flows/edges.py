"""The edges of a UGRID file as the faces of its mesh, and the discharges through them."""

from __future__ import annotations

import numpy as np

from ..._base import DGLimitError, Floats, Integers
from ..._geometry import Mesh
from ..._geometry.stereographic import as_points
from ..model_output.conventions import attribute
from ..model_output.datasets import Variable, decoded
from ..model_output.topology import Topology, cells_first, node_indices
from .archive import Archive, Series


def rows_of_faces(mesh: Mesh, pairs: Integers) -> Integers:
    """For each face, the row that has its nodes, or -1."""
    known, sought = (
        np.sort(nodes.astype(np.int64), axis=1) @ [len(mesh.points), 1]
        for nodes in (pairs, mesh._arrays.face_nodes)
    )
    if not len(known):
        return np.full(len(sought), -1)
    order = np.argsort(known)
    rows = order[np.searchsorted(known[order][:-1], sought)]
    return np.where(known[rows] == sought, rows, -1)


def _table(archive: Archive, topology: Topology, role: str) -> Variable | None:
    """With a row for each edge."""
    table = archive.variables.get(attribute(topology.description, f"edge_{role}_connectivity"))
    return None if table is None else cells_first(table, [attribute(topology.description, "edge_dimension")])


def discharge_name(archive: Archive, topology: Topology) -> str | None:
    nodes = _table(archive, topology, "node")
    if nodes is None:
        return None
    return archive.named(
        r"(\w+_)?q1", "discharge|water_volume_transport.*", fits=lambda item: nodes.dims[0] in item.dims
    )


class Discharges:
    """They run from an edge's first cell if the file lists those, and else to the edge's right."""

    def __init__(self, archive: Archive, topology: Topology, mesh: Mesh, series: Series) -> None:
        nodes, cells = (_table(archive, topology, role) for role in ("node", "face"))
        assert nodes is not None
        self._series, self._dimension, self._fill = series, nodes.dims[0], archive.request.fill_value
        pairs = node_indices(nodes, len(mesh.points))
        self._edges = edges = rows_of_faces(mesh, pairs)
        if (edges < 0).any():
            raise DGLimitError(
                f"{series.name!r} is not given on every edge. Pass u= and v= to use velocities."
            )
        along = np.diff(as_points(mesh.points[pairs[edges]]))[:, 0]
        self._signs = np.sign((along / as_points(mesh.face_normals)).imag)
        if cells is not None:
            inner = mesh.face_cells[:, 1] >= 0
            by_cells = np.where(
                node_indices(cells, mesh.n_cells)[edges, 0] == mesh.face_cells[:, 0], 1.0, -1.0
            )
            # Writers differ on which of a boundary edge's cells is the missing one.
            agreement = np.mean(self._signs[inner] * by_cells[inner]) if inner.any() else 0.0
            self._signs = self._signs * agreement if abs(agreement) == 1 else by_cells

    def read(self, record: int) -> Floats:
        """Through the mesh's faces, in all layers together."""
        given = self._series.read(
            record, lambda item: decoded(item.transpose(self._dimension, ...), self._fill)
        )
        given = self._series.require_values(record, given).reshape(len(given), -1)
        return np.asarray(self._signs * np.nansum(given, axis=1)[self._edges])
