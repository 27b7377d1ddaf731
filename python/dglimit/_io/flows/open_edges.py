"""Which boundary faces of an unstructured model are open, where its file does not say."""

from __future__ import annotations

import numpy as np

from ..._base import Flags, Floats
from ..._geometry import Mesh
from .budget import scipy_sparse

_SURE, _LIKELY = 0.5, 0.15  # the share of the flow beside a stretch of boundary that crosses it
_WEAK = 0.2  # of the median transport; slower water beside a shore points anywhere
_ROUNDS = 4  # of averaging with the faces on either side


def crossed_faces(mesh: Mesh, transports: Floats) -> Flags:
    """From some records of depth × velocity at the faces, as x + iy.

    At a coast the flow runs along the boundary, or what seems to cross one face comes back through the next.
    A stretch is open if much of its flow crosses it somewhere, and as far as some of it does.
    """
    sparse, outer = scipy_sparse(), mesh._arrays.outer_faces()
    nodes = mesh._arrays.face_nodes[outer].ravel()
    ends = sparse.csr_array((np.ones(nodes.size), (np.arange(nodes.size) // 2, nodes)))
    beside = (ends @ ends.T).tocsr() / 4
    normals, lengths = mesh.face_normals[outer] @ [1, 1j], mesh.face_areas[outer]
    crossing, passing = (
        lengths * part for part in ((transports[:, outer] / normals).real, np.abs(transports[:, outer]))
    )
    crossing, passing = crossing.T, passing.T
    for _ in range(_ROUNDS):
        crossing, passing, lengths = beside @ crossing, beside @ passing, beside @ lengths
    crossing, passing = (np.linalg.norm(part, axis=1) / lengths for part in (crossing, passing))
    usual = np.median(np.linalg.norm(transports, axis=0))
    is_likely = (crossing > _LIKELY * passing) & (crossing > _LIKELY * _WEAK * usual)
    is_sure = (crossing > _SURE * passing) & (crossing > _SURE * usual)
    stretches = sparse.csgraph.connected_components(beside[is_likely][:, is_likely])[1]
    is_open = np.zeros(mesh.n_faces, bool)
    is_open[outer[is_likely]] = np.isin(stretches, stretches[is_sure[is_likely]])
    return is_open
