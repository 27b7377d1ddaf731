"""The cells of VTK's legacy and XML formats."""

from __future__ import annotations

import numpy as np

from ..._base import Integers
from ..vtk_types import ANY, PIXEL, POLYGON, VOXEL, VTK_TYPES
from .elements import CORNERS, KINDS, Elements, Numbering, cell_number, look_up_types, unsupported
from .text import damaged

_EMPTY, POLYVERTEX, POLYLINE, STRIP, _POLYHEDRON = 0, 2, 4, 6, 42

CELL_TYPES = {
    number: (KINDS.index(name), size) for name, types in VTK_TYPES.items() for number, size in types.items()
} | {POLYGON: (KINDS.index("polygon"), ANY)}
# (Type, size): the type that such a cell is. Gmsh writes its 14-node pyramid as a linear one.
_PLAIN_TYPES = {
    (POLYVERTEX, 1): 1,
    (POLYLINE, 2): 3,
    (STRIP, 3): 5,
    (14, 14): 74,
}
_REFUSED_TYPES = {
    POLYLINE: "polyline",
    STRIP: "triangle strip",
    _POLYHEDRON: "polyhedron",
}


def sizes_between(offsets: Integers, n_nodes: int) -> Integers:
    """The size of each cell, from offsets that run from 0 to the length of the connectivity."""
    sizes = np.diff(offsets)
    wrong = (offsets[1:] < offsets[:-1]) | (offsets[:-1] < 0) | (offsets[1:] > n_nodes)
    if wrong.any():
        raise damaged(cell_number(int(wrong.argmax())), "its offset lies outside the connectivity")
    if sizes.sum() != n_nodes:
        raise damaged("the connectivity", f"it has {n_nodes} entries, but the cells use {sizes.sum()}")
    return sizes


def vtk_elements(
    types: Integers, sizes: Integers, starts: Integers, nodes: Integers, n_points: int
) -> Elements:
    if len(types) != len(sizes):
        raise damaged("the cell types", f"there are {len(types)} for {len(sizes)} cells")
    empty = types == _EMPTY
    if empty.any():  # read as a vertex, and then blanked
        types, sizes = np.where(empty, 1, types), np.where(empty, 1, sizes)
        starts, nodes = np.where(empty, len(nodes), starts), np.append(nodes, 0)
    types = types.copy()
    sizes = np.where(types == POLYVERTEX, np.minimum(sizes, 1), sizes)
    for (general, size), plain in _PLAIN_TYPES.items():
        types[(types == general) & (sizes == size)] = plain
    for general, name in _REFUSED_TYPES.items():
        if (types == general).any():
            row = int((types == general).argmax())
            raise unsupported(cell_number(row), f"a {name} of {sizes[row]} nodes")
    shapes, expected = look_up_types(types, CELL_TYPES, cell_number)
    wrong = np.where(expected == ANY, sizes < CORNERS[shapes], sizes != expected)
    if wrong.any():
        row = int(wrong.argmax())
        raise damaged(
            cell_number(row), f"type {types[row]} ({KINDS[shapes[row]]}) cannot have {sizes[row]} nodes"
        )
    elements = Elements.mixed(shapes, sizes, starts, nodes, Numbering.counting(n_points), cell_number)
    by_rows = (types == PIXEL) | (types == VOXEL)  # these list their corners row by row, not in a loop
    elements.corners[by_rows, :8] = elements.corners[by_rows][:, [0, 1, 3, 2, 4, 5, 7, 6]]
    return elements.blanked(empty) if empty.any() else elements
