"""Which boundary faces of an unstructured model are open, where its file does not say."""

from __future__ import annotations

import numpy as np

from ..._base import Flags
from ..._geometry import Mesh
from ..._geometry.stereographic import Points, as_points
from .budget import scipy_sparse

_SURE, _LIKELY = 0.5, 0.15  # the share of the flow beside a stretch of boundary that crosses it
_WEAK = 0.2  # of the median transport; slower water beside a shore points anywhere
_STRONG = 5  # times that median, which no single face of a coast seems to let through
_ROUNDS = 2  # of averaging with the faces on either side


def crossed_faces(mesh: Mesh, transports: Points) -> Flags:
    """From some records of depth × velocity at the faces, as x + iy.

    At a coast the flow runs along the boundary, or what seems to cross one face comes back through the next.
    A stretch is open if much of its flow crosses it somewhere, and as far as some of it does.
    """
    sparse, outer = scipy_sparse(), mesh._arrays.outer_faces()
    nodes = mesh._arrays.face_nodes[outer].ravel()
    ends = sparse.csr_array((np.ones(nodes.size), (np.arange(nodes.size) // 2, nodes)))
    beside = (ends @ ends.T).tocsr() / 4
    at_faces = transports[:, outer].T
    crossing, passing = (at_faces / as_points(mesh.face_normals[outer])[:, None]).real, np.abs(at_faces)
    usual = np.median(np.linalg.norm(transports, axis=0))

    def passes(share: float, least: float, rounds: int) -> Flags:
        lengths = mesh.face_areas[outer, None]
        sums = [lengths * crossing, lengths * passing, lengths]
        for _ in range(rounds):
            sums = [beside @ part for part in sums]
        across, along, length = (np.linalg.norm(part, axis=1) for part in sums)
        return np.asarray((across > share * along) & (across > least * usual * length))

    is_crossed = passes(_LIKELY, _LIKELY * _WEAK, 0)
    is_sure = passes(_SURE, _SURE, _ROUNDS) | passes(_SURE, _STRONG, 0)
    is_near = (is_crossed & passes(_LIKELY, _LIKELY * _WEAK, _ROUNDS)) | is_sure
    is_near = beside @ is_near > 0  # which bridges a face that lies along the flow
    stretches = sparse.csgraph.connected_components(beside[is_near][:, is_near])[1]
    is_open = np.zeros(mesh.n_faces, bool)
    is_open[outer[is_near]] = np.isin(stretches, stretches[is_sure[is_near]]) & is_crossed[is_near]
    return is_open
