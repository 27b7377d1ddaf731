"""Which rank gets each cell of a mesh."""

from __future__ import annotations

import numpy as np

from .._base import DGLimitError, Integers
from .._geometry import Mesh
from .team import MISSING_EXTRA

_FEWEST_FOR_METIS = 8  # cells per rank
_FEWEST_IN_A_BAND = 64  # likewise


def partition(mesh: Mesh, ranks: int, groups: Integers | None = None) -> Integers:
    """About as much work for each rank, with few faces between them.

    A cell of one of the `groups` takes twice the steps of one of the next. Groups take turns, so a rank
    without its share of one would wait. Hence each is cut by itself, or with its neighbours if it is small.
    """
    if groups is None:
        return _cut(mesh, np.arange(mesh.n_cells), ranks)
    owners, left = np.empty(mesh.n_cells, np.int32), np.ones(mesh.n_cells, bool)
    for group in np.unique(groups):
        band = np.flatnonzero(left & (groups <= group))
        later = int(np.count_nonzero(groups > group))
        if not later or min(len(band), later) >= _FEWEST_IN_A_BAND * ranks:
            owners[band], left[band] = _cut(mesh, band, ranks, 1 << (group - groups[band])), False
    return owners


def _cut(mesh: Mesh, cells: Integers, ranks: int, weights: Integers | None = None) -> Integers:
    try:
        import pymetis
    except ImportError:
        raise DGLimitError(f"Sharing a mesh among ranks needs pymetis. {MISSING_EXTRA}") from None
    n, places = len(cells), np.full(mesh.n_cells + 1, -1)
    places[cells] = np.arange(n)
    pairs = places[mesh.face_cells]
    pairs = pairs[(pairs.min(axis=1) >= 0) & (pairs[:, 0] != pairs[:, 1])]
    if n < _FEWEST_FOR_METIS * ranks or not len(pairs):
        return np.arange(n) * min(ranks, n) // n
    # Across a periodic join two cells may share several faces, and METIS wants each link once.
    links = np.sort(np.concatenate([pairs @ [n, 1], pairs @ [1, n]]))
    first, neighbours = np.divmod(links[np.diff(links, prepend=-1) > 0], n)
    graph = pymetis.CSRAdjacency(np.searchsorted(first, np.arange(n + 1)), neighbours)
    vweights = None if weights is None else weights.astype(np.int64)
    return np.asarray(pymetis.part_graph(ranks, graph, vweights=vweights).vertex_part, np.int32)
