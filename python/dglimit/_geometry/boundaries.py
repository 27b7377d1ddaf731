"""Naming the boundary faces of a mesh, by their nodes or by a function of position."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from .._base import DGLimitError, Integers, warn
from .._formulas.position import PositionFunction
from .indices import Indices, find_rows, index_rows, marked
from .mesh_arrays import MeshArrays

# By dimension: the corners of a face with so many nodes. The others are mid-side nodes.
_CORNERS = {1: {1: 1}, 2: {2: 2, 3: 2, 4: 2, 5: 2, 6: 2}, 3: {3: 3, 6: 3, 10: 3, 4: 4, 8: 4, 9: 4, 16: 4}}


def name_faces(arrays: MeshArrays, boundaries: object) -> dict[str, Integers]:
    """The sorted numbers of the boundary faces under each name; there may be none."""
    if boundaries is None:
        return {}
    if not isinstance(boundaries, Mapping):
        raise DGLimitError(
            f"boundaries must be a dict from names to faces, not of type {type(boundaries).__name__}. "
            'For example: {"inlet": lambda x, y: x == 0}.'
        )
    for name in boundaries:
        if not isinstance(name, str):
            raise DGLimitError(f"A boundary's name must be a string, not {name!r}. Use {str(name)!r}.")
    listed = {
        name: _face_rows(arrays, name, given) for name, given in boundaries.items() if not callable(given)
    }
    faces = _find_listed(arrays, listed) if listed else {}
    return {
        name: faces[name] if name in faces else _select(arrays, name, f) for name, f in boundaries.items()
    }


def _select(arrays: MeshArrays, name: str, function: Callable[..., Any]) -> Integers:
    outer = arrays.outer_faces()
    what = f"The function for boundary {name!r}"
    chosen = PositionFunction(function, what)(tuple(arrays.face_centroids(outer).T))
    if not np.isin(chosen, (0, 1)).all():
        raise DGLimitError(f"{what} must return True or False for each point, as np.isclose(x, 1) does.")
    if not chosen.any():
        warn(f"{what} is true at the centre of no boundary face, so that name is left out.")
    return np.compress(chosen == 1, outer)


def _face_rows(arrays: MeshArrays, name: str, given: Any) -> Indices:
    """The corners of the given faces, padded like `face_nodes` and sorted along each row."""
    n_points, dim = arrays.points.shape
    width = arrays.face_nodes.shape[1]
    several = isinstance(given, list | tuple) and all(map(_is_table, given))
    rows = [np.empty((0, width), np.int32)]
    for block in given if several else [given]:
        nodes = index_rows(block, n_points, f"boundary {name!r}", "face")
        if not len(nodes):
            continue
        if nodes.shape[1] not in _CORNERS[dim]:
            raise DGLimitError(
                f"The faces of boundary {name!r} have shape {nodes.shape}, but a face of a {dim}D mesh has "
                f"{'3 or 4' if dim == 3 else dim} corner(s). Give one row per face."
            )
        corners = _CORNERS[dim][nodes.shape[1]]
        rows.append(np.pad(nodes[:, :corners], [(0, 0), (0, width - corners)], constant_values=-1))
    return np.sort(np.concatenate(rows), axis=1)


def _is_table(block: Any) -> bool:
    if isinstance(block, list | tuple):
        return not block or np.iterable(block[0])
    return np.ndim(block) == 2


def _find_listed(arrays: MeshArrays, listed: dict[str, Indices]) -> dict[str, Integers]:
    wanted = np.concatenate(list(listed.values()))
    candidates = np.flatnonzero(marked(wanted, len(arrays.points))[arrays.face_nodes].all(axis=1))
    places = find_rows(wanted, np.sort(arrays.face_nodes[candidates], axis=1))
    starts = np.cumsum([len(rows) for rows in listed.values()])[:-1]
    named = {}
    for (name, rows), found in zip(listed.items(), np.split(places, starts), strict=True):
        # Faces with unused nodes belong to a part of the model that was left out, and are no mistake.
        strays = rows[(found < 0) & ((rows < 0) | (arrays.vertex_of_node[rows] >= 0)).all(axis=1)]
        if len(strays):
            warn(
                f"Boundary {name!r} lists {len(strays)} face(s) that no cell has, such as that with nodes "
                f"{strays[0][strays[0] >= 0].tolist()}. They are ignored. Nodes are counted from 0."
            )
        faces = np.unique(candidates[found[found >= 0]])
        named[name] = faces[arrays.face_cells[faces, 1] < 0]
    return named
