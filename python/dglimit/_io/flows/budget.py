"""The least change to archived fluxes that makes them fit the archived volumes of the columns."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._base import DGLimitError, Flags, Floats, Integers, warn
from ..._geometry import Mesh

_THINNEST = 0.05  # of the median depth; a face conducts the correction as if it had at least this
_NOTABLE_LOSS = 1e-3  # of a closed basin's volume


class Columns(NamedTuple):
    """One record, on the cells and faces of a 2D mesh."""

    volumes: Floats
    fluxes: Floats
    gross: Floats  # the sum of the layers' fluxes, each without its sign


class Budget:
    """Least in kinetic energy: the change is a gradient of a potential that is zero beyond the open faces.

    Both ends of an interval are made to carry its mean change of volume. So volumes are linear in time, and
    cannot turn negative between two records.
    """

    def __init__(
        self, mesh: Mesh, is_open: Flags, volumes: Floats, wells: Iterable[tuple[int, float]]
    ) -> None:
        """`is_open` is by face, inner ones too, and `volumes` are those of t = 0."""
        sparse = scipy_sparse()
        self._cells, self._outside = mesh.face_cells, mesh.n_cells
        self._pumped = np.zeros(mesh.n_cells)
        for cell, flow in wells:
            self._pumped[cell] += flow
        inner = np.flatnonzero(self._cells[:, 1] >= 0)
        signs = np.concatenate([np.ones(mesh.n_faces), -np.ones(len(inner))])
        places = np.concatenate([self._cells[:, 0], self._cells[inner, 1]]), np.r_[: mesh.n_faces, inner]
        self._outflow = sparse.csr_array((signs, places), (mesh.n_cells, mesh.n_faces))

        depths = volumes / mesh.volumes
        depths = np.maximum(depths, _THINNEST * np.median(depths[depths > 0]))
        sides = np.where(self._cells < 0, self._cells[:, :1], self._cells)
        distances = np.linalg.norm(mesh.face_centroids[:, None] - mesh.centroids[sides], axis=2)
        self._conductances = is_open * mesh.face_areas / (distances / depths[sides]).sum(axis=1)
        self._basins = self._connected(is_open)
        self._first_volumes = np.bincount(self._basins[:-1], volumes, self._basins.max() + 1)
        self._is_wet: Flags | None = None
        self._has_warned = False

    def scales(self, volumes: Floats) -> Floats:
        """By cell. A basin that has no opening keeps its water, so its volumes are scaled to that."""
        totals = np.bincount(self._basins[:-1], volumes, len(self._first_volumes))
        scales = np.divide(self._first_volumes, totals, out=np.ones_like(totals), where=totals > 0)
        scales[self._basins[-1]] = 1
        change = np.abs(scales * totals - totals).sum() / volumes.sum()
        if change > _NOTABLE_LOSS and not self._has_warned:
            self._has_warned = True
            warn(
                f"The file's volume changes by {change:.2%} in water that has no open boundary. The run "
                "keeps that water's first volume, since no flux can bring the rest."
            )
        return np.asarray(scales[self._basins[:-1]])

    def corrections(self, records: Sequence[Columns], seconds: float) -> tuple[list[Floats], float]:
        """To the fluxes of two records that are `seconds` apart, or of a steady one; and their size."""
        first, last = records[0].volumes, records[-1].volumes
        self._prepare((first > 0) | (last > 0) | (self._pumped > 0))
        shares = (first + last) / np.maximum(np.bincount(self._pools, first + last), 1e-300)[self._pools]
        changes = []
        for record in records:
            change = -record.fluxes * self._is_dry
            for _ in range(2):  # the second time for the round-off of the first
                excess = self._outflow @ (record.fluxes + change) + (last - first) / seconds - self._pumped
                excess -= self._is_closed * shares * np.bincount(self._pools, excess)[self._pools]
                change -= self._weights * (self._outflow.T @ self._factors.solve(excess * self._is_free))
            changes.append(change)
        size = float(np.abs(sum(changes)).sum())
        return changes, size and size / max(size, sum(float(record.gross.sum()) for record in records))

    def _graph(self, faces: Flags) -> Any:
        """Of the cells, and the outside as one more."""
        ends = np.where(self._cells < 0, self._outside, self._cells)[faces].astype(np.int32)
        return scipy_sparse().csr_array((np.ones(len(ends)), tuple(ends.T)), (self._outside + 1,) * 2)

    def _connected(self, faces: Flags) -> Integers:
        return np.asarray(scipy_sparse().csgraph.connected_components(self._graph(faces), directed=False)[1])

    def _prepare(self, is_wet: Flags) -> None:
        """Factorises again only when other cells are dry."""
        if self._is_wet is not None and np.array_equal(is_wet, self._is_wet):
            return
        sparse = scipy_sparse()
        self._is_dry = ~np.append(is_wet, True)[self._cells].all(axis=1)
        conducts = (self._conductances > 0) & ~self._is_dry
        conducts |= self._channels(self._connected(conducts), is_wet)
        pools = self._connected(conducts)
        self._weights, self._pools, self._is_closed = (
            self._conductances * conducts,
            pools[:-1],
            pools[:-1] != pools[-1],
        )
        self._is_free = np.ones(self._outside, bool)  # a closed pool's potential is zero in its first cell
        firsts = np.unique(self._pools, return_index=True)[1]
        self._is_free[firsts[self._is_closed[firsts]]] = False
        free = sparse.diags_array(self._is_free * 1.0) @ self._outflow
        matrix = free @ sparse.diags_array(self._weights) @ free.T + sparse.diags_array(1.0 - self._is_free)
        self._factors = sparse.linalg.splu(
            matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}
        )
        self._is_wet = is_wet

    def _channels(self, pools: Integers, is_wet: Flags) -> Flags:
        """The faces on the shortest ways from puddles to the main water of their basins, which fills them."""
        sizes = np.bincount(pools, np.append(is_wet, np.inf))
        order = np.lexsort((-sizes[pools], self._basins))
        is_main = np.isin(pools, pools[order[np.unique(self._basins[order], return_index=True)[1]]])
        puddles = np.flatnonzero(~is_main[:-1] & is_wet)
        if not len(puddles):
            return np.zeros(len(self._cells), bool)
        graph = self._graph(self._conductances > 0)
        before = scipy_sparse().csgraph.dijkstra(graph, False, np.flatnonzero(is_main), True, min_only=True)[
            1
        ]
        is_on_way = np.zeros(len(pools), bool)
        front = puddles[np.unique(pools[puddles], return_index=True)[1]]
        while len(front := front[~is_main[front] & ~is_on_way[front]]):
            is_on_way[front] = True
            front = before[front]
        a, b = np.where(self._cells < 0, self._outside, self._cells).T
        return np.asarray((is_on_way[a] & (before[a] == b)) | (is_on_way[b] & (before[b] == a)))


def scipy_sparse() -> Any:
    try:
        import scipy.sparse.csgraph
        import scipy.sparse.linalg
    except ImportError:
        raise DGLimitError("This file needs SciPy. Install it with: pip install 'dglimit[netcdf]'") from None
    return scipy.sparse
