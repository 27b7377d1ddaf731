"""Joining boundaries of a mesh that are translations of each other."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._base import DGLimitError, Floats, Integers, known_name
from .._formulas.position import format_point
from .indices import Indices, find_rows, index_rows, marked
from .mesh_arrays import MeshArrays, number_vertices

_MATCH = 1e-3  # of the shortest edge in a join: how far a node may lie from its exact image
_REMEDY = "A periodic join must be a translation, with the same faces on both sides (no rotation or mirror)."


class Join(NamedTuple):
    what: str  # for messages
    nodes: Indices  # (m, 2) each node and its image
    faces: Integers  # (k, 2) likewise


def find_joins(arrays: MeshArrays, named: dict[str, Integers], periodic: Any) -> list[Join]:
    """One join for each pair of boundary names, or array of paired nodes, in `periodic`."""
    if periodic is None:
        return []
    if _is_name_pair(periodic) or (isinstance(periodic, np.ndarray) and periodic.ndim == 2):
        periodic = [periodic]
    if not isinstance(periodic, list | tuple):
        raise DGLimitError(
            f'periodic must be a list of pairs of boundary names, such as [("left", "right")], or of arrays '
            f"of paired nodes, not {periodic!r}."
        )
    joins = []
    for i, entry in enumerate(periodic):
        if _is_name_pair(entry):
            valid = [name for name, faces in named.items() if len(faces)]
            first, second = (named[known_name(name, valid, "boundary")] for name in entry)
            what = f"the periodic boundaries {entry[0]!r} and {entry[1]!r}"
            nodes = _pair_by_position(arrays, first, second, what)
        else:
            what = f"periodic entry {i}"
            nodes = _checked_pairs(arrays, entry, what)
        if len(nodes):
            joins.append(_join(arrays, nodes, what))
    return joins


def aligned_points(points: Floats, joins: list[Join]) -> Floats:
    """The points with each image exactly in place, as the cells on both sides need to close.

    This is `points` itself if none has to move by more than round-off.
    """
    aligned = points.copy()
    for join in joins:
        misfits = _misfits(aligned, join.nodes)
        misfits[np.abs(misfits) <= _round_off(aligned[join.nodes])] = 0
        aligned[join.nodes[:, 1]] -= misfits
    return points if np.array_equal(aligned, points) else aligned


def apply_joins(arrays: MeshArrays, joins: list[Join]) -> tuple[MeshArrays, Integers]:
    """Merge each pair of faces into the first, in the memory of `arrays`. Also give the removed faces."""
    kept, removed = _distinct_face_pairs(arrays, joins).T
    arrays.face_cells[kept, 1] = arrays.face_cells[removed, 0]
    arrays.face_shift[kept] -= arrays.face_shift[removed]

    # Boundary faces come last, so only the tail of each array moves.
    removed = np.sort(removed)
    n_faces = len(arrays.face_cells)
    start = removed[0] if len(removed) else n_faces
    tail = np.setdiff1d(np.arange(start, n_faces), removed, assume_unique=True)
    changes = {}
    for name, array in vars(arrays).items():
        if name.startswith("face_"):
            array[start : start + len(tail)] = array[tail]
            changes[name] = array[: start + len(tail)]
    vertices = number_vertices(arrays.cell_nodes, _lowest_images(len(arrays.points), joins))
    return replace(arrays, vertex_of_node=vertices, **changes), removed


def _is_name_pair(entry: object) -> bool:
    return (
        isinstance(entry, list | tuple) and len(entry) == 2 and all(isinstance(name, str) for name in entry)
    )


def _checked_pairs(arrays: MeshArrays, entry: object, what: str) -> Indices:
    nodes = index_rows(entry, len(arrays.points), what, "pair")
    if len(nodes) and nodes.shape[1] != 2:
        raise DGLimitError(f"The shape of {what} is {nodes.shape}. Give one pair of nodes per row.")
    return np.asarray(
        np.unique(nodes[(arrays.vertex_of_node[nodes] >= 0).all(axis=1)].reshape(-1, 2), axis=0)
    )


def _round_off(positions: Floats) -> float:
    return float(2 * np.spacing(np.abs(positions).max()))


def _tolerance(arrays: MeshArrays, faces: Integers) -> float:
    corners = arrays.face_corners(faces)
    edges = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2)
    return _MATCH * float(edges[edges > 0].min() if edges.any() else 0) + 2 * _round_off(corners)


def _misfits(points: Floats, nodes: Indices) -> Floats:
    """How far each image is from where the common translation puts it."""
    shifts = points[nodes[:, 1]] - points[nodes[:, 0]]
    return np.asarray(shifts - np.median(shifts, axis=0))


def _pair_by_position(arrays: MeshArrays, first: Integers, second: Integers, what: str) -> Indices:
    sources, images = (np.setdiff1d(arrays.face_nodes[faces], [-1]) for faces in (first, second))
    if len(first) != len(second) or len(sources) != len(images):
        raise DGLimitError(
            f"Cannot join {what}: one has {len(first)} faces on {len(sources)} nodes, and the other "
            f"{len(second)} on {len(images)}. {_REMEDY}"
        )
    sides = [arrays.points[nodes] for nodes in (sources, images)]
    positions = np.concatenate([side - side.min(axis=0) for side in sides])
    # Along each axis, coordinates get the same rank unless a gap above the tolerance parts them.
    order = np.argsort(positions, axis=0)
    gaps = np.diff(np.take_along_axis(positions, order, axis=0), axis=0)
    ranks = np.zeros(positions.shape, np.intp)
    tolerance = _tolerance(arrays, np.concatenate([first, second]))
    np.put_along_axis(ranks, order[1:], np.cumsum(gaps > tolerance, axis=0), axis=0)
    places = find_rows(ranks[: len(sources)], ranks[len(sources) :])
    unmatched = (places < 0) | (np.bincount(places + 1)[places + 1] > 1)
    if unmatched.any():
        node = sources[unmatched.argmax()]
        raise DGLimitError(
            f"Cannot join {what}: node {node} at {format_point(arrays.points[node])} has no single match "
            f"on the other side. {_REMEDY}"
        )
    return np.column_stack([sources, images[places]]).astype(np.int32)


def _join(arrays: MeshArrays, nodes: Indices, what: str) -> Join:
    n_points = len(arrays.points)
    outer = arrays.outer_faces()
    faces = outer[marked(nodes[:, 0], n_points)[arrays.face_nodes[outer]].all(axis=1)]
    if not len(faces):  # files also list the ends and edges of joined faces
        return Join(what, nodes, np.empty((0, 2), np.intp))

    misfits = np.abs(_misfits(arrays.points, nodes)).max(axis=1)
    if misfits.max() > _tolerance(arrays, faces):
        source, image = nodes[misfits.argmax()]
        raise DGLimitError(
            f"Cannot join {what}: node {source} at {format_point(arrays.points[source])} and its partner at "
            f"{format_point(arrays.points[image])} are not shifted like the other pairs. {_REMEDY}"
        )
    image_of = np.full(n_points + 1, -1)
    image_of[nodes[:, 0]] = nodes[:, 1]
    places = find_rows(np.sort(image_of[arrays.face_nodes[faces]]), np.sort(arrays.face_nodes[outer]))
    images = outer[places]
    alike = np.einsum("fa,fa->f", arrays.area_vectors(faces), arrays.area_vectors(images)) > 0
    unmatched = (places < 0) | alike
    if unmatched.any():
        raise DGLimitError(
            f"Cannot join {what}: the face {_describe_face(arrays, faces[unmatched.argmax()])} has no "
            f"boundary face opposite it. {_REMEDY}"
        )
    return Join(what, nodes, np.column_stack([faces, images]))


def _describe_face(arrays: MeshArrays, face: int) -> str:
    centre = arrays.face_centroids(np.array([face]))[0]
    return f"of cell {arrays.face_cells[face, 0]} at {format_point(centre)}"


def _distinct_face_pairs(arrays: MeshArrays, joins: list[Join]) -> Integers:
    pairs = np.concatenate([join.faces for join in joins])
    pairs = pairs[np.unique(np.sort(pairs), axis=0, return_index=True)[1]]
    faces, counts = np.unique(pairs, return_counts=True)
    if (counts > 1).any():
        raise DGLimitError(
            f"The face {_describe_face(arrays, faces[counts.argmax()])} has more than one periodic "
            "partner. Join each boundary to only one other."
        )
    return pairs


def _lowest_images(n_points: int, joins: list[Join]) -> Integers:
    """The lowest node that each node is joined to, through any number of joins."""
    lowest = np.arange(n_points)
    pairs = np.concatenate([np.empty((0, 2), np.int32), *(join.nodes for join in joins if len(join.faces))])
    while (lowest[pairs[:, 0]] != lowest[pairs[:, 1]]).any():
        np.minimum.at(lowest, pairs, lowest[pairs].min(axis=1, keepdims=True))
    for join in joins:
        if (lowest[join.nodes[:, 0]] != lowest[join.nodes[:, 1]]).any():
            raise DGLimitError(
                f"Cannot join {join.what}: its first column holds no whole boundary face. List every node "
                f"of one side, corners included, beside its partner. {_REMEDY}"
            )
    return lowest
