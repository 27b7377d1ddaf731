"""A `meshio.Mesh`, with the names that meshio keeps in cell data, field data and sets."""

from __future__ import annotations

import re
from functools import partial
from typing import Any

import numpy as np

from ..._base import DGLimitError, Floats, Integers, real_array, warn
from .contents import CellArray, Contents, PeriodicLink, groups_by_array, sides_on_nodes
from .elements import KINDS, Elements, Numbering, unsupported
from .ghosts import without_ghosts
from .streams import Place, as_integers

_ALIASES = {"curve": "line", "quadrilateral": "quad", "tetrahedron": "tetra", "pixel": "quad"}


def from_meshio(mesh: Any) -> Contents:
    points = real_array(mesh.points, "The points")
    if points.ndim != 2:
        raise DGLimitError(f"The points must have the shape (n, dimensions), not {points.shape}.")
    nodes = Numbering.counting(len(points))
    blocks = [_block(block, number, nodes) for number, block in enumerate(mesh.cells)]
    elements = Elements.joined(blocks)
    arrays = [
        CellArray(name, np.asarray(parts[0]).dtype.kind in "iu", partial(np.concatenate, parts))
        for name, parts in mesh.cell_data.items()
        if [np.shape(part) for part in parts] in ([(len(b),) for b in blocks], [(len(b), 1) for b in blocks])
        and blocks
    ]
    on_points = [
        CellArray(name, True, partial(np.asarray, values)) for name, values in mesh.point_data.items()
    ]
    elements = without_ghosts(elements, len(points), arrays, on_points)
    dim = elements.dim - 1
    groups = groups_by_array(elements, arrays, dim, _tag_names(mesh, dim))
    for name, parts in mesh.cell_sets.items():
        if not name.startswith("gmsh:"):
            for block, rows in zip(blocks, parts, strict=False):
                if rows is not None and block.dim == dim and len(rows):
                    groups.append((name, block.take(_indices(rows, len(block), "cell", name))))
    named, cells = {name for name, _ in groups}, elements.of_dimension(dim + 1)
    for name, members in mesh.point_sets.items():
        if name not in named:
            groups.append(
                (name, sides_on_nodes(cells, _indices(members, len(points), "node", name), len(points)))
            )
    return Contents(points, elements, groups, _links(mesh, points))


def _integers(values: object, what: str, place: Place) -> Integers:
    return as_integers(np.atleast_1d(real_array(values, what)), place)


def _indices(values: object, count: int, what: str, name: str) -> Integers:
    def place(row: int) -> str:
        return f"entry {row} of the set {name!r}"

    return Numbering(np.arange(count), what).indices(
        _integers(values, f"The set {name!r}", place).ravel(), place
    )


def _block(block: Any, number: int, nodes: Numbering) -> Elements:
    def place(row: int) -> str:
        return f"cell {row} of block {number}"

    name = re.sub(r"^vtk_(lagrange|bezier)_|\d+$", "", block.type.lower())
    kind = _ALIASES.get(name, name)
    if kind not in KINDS:
        raise unsupported(f"block {number}", f"the cell type {block.type!r}")
    if not len(block):
        return Elements.joined([])
    rows = _integers(block.data, f"Block {number}", place).reshape(len(block), -1)
    return Elements.uniform(
        KINDS.index(kind), rows[:, [0, 1, 3, 2]] if name == "pixel" else rows, nodes, place
    )


def _tag_names(mesh: Any, dim: int) -> dict[int, str]:
    """Gmsh's physical names, which meshio keeps as (tag, dimension), and the families of a MED file."""
    names = {tag: "+".join(family) for tag, family in getattr(mesh, "cell_tags", {}).items()}
    for name, value in mesh.field_data.items():
        if np.shape(value) == (2,) and np.asarray(value).dtype.kind in "iu" and value[1] == dim:
            names[int(value[0])] = name
    return names


def _links(mesh: Any, points: Floats) -> list[PeriodicLink]:
    """meshio takes node tags for indices here, which is right only if the tags run from 1 in order."""
    links = []
    for dim, _, affine, nodes in mesh.gmsh_periodic or ():
        pairs = np.asarray(nodes).astype(np.int64).reshape(-1, 2)
        valid = bool(((pairs >= 0) & (pairs < len(points))).all())
        if valid and np.size(affine) == 16:
            matrix, size = np.reshape(affine, (4, 4)), points.shape[1]
            images = points[pairs[:, 1]] @ matrix[:size, :size].T + matrix[:size, 3]
            valid = np.allclose(images, points[pairs[:, 0]], rtol=0, atol=1e-6 * np.ptp(points, axis=0).max())
        if not valid:
            warn("meshio has mispaired the periodic nodes, so no faces are joined. Give read_mesh the path.")
            return []
        links.append(PeriodicLink(int(dim), pairs))
    return links
