"""XDMF 2 and 3. Of a time series, the first mesh is read."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from ..._base import DGLimitError, Floats, Integers, warn
from ..._geometry.indices import row_labels
from ..._geometry.shapes import HEXAHEDRON, LINE, PYRAMID, QUAD, TETRA, TRIANGLE, VERTEX, WEDGE
from .contents import CellArray, Contents, Group, groups_by_array, sides_on_nodes, welded
from .elements import CORNERS, POLYGON, Elements, Numbering, cell_number, lattice, unsupported
from .ghosts import without_ghosts
from .streams import TextStream, as_integers, whole_number
from .text import damaged
from .xdmf_data import DataItems, attribute, dimensions, number_type
from .xdmf_document import Document
from .xdmf_grids import first_grids

# fmt: off
_SHAPES = {
    "polyvertex": VERTEX, "polyline": LINE, "polygon": POLYGON, "edge": LINE, "triangle": TRIANGLE,
    "tri": TRIANGLE, "quadrilateral": QUAD, "quad": QUAD, "tetrahedron": TETRA, "tet": TETRA,
    "pyramid": PYRAMID, "wedge": WEDGE, "hexahedron": HEXAHEDRON, "hex": HEXAHEDRON,
}
# In a mixed topology, each cell is a type number and its nodes. Types 1 to 3 also give their size.
_MIXED_TYPES = {
    4: (TRIANGLE, 3), 5: (QUAD, 4), 6: (TETRA, 4), 7: (PYRAMID, 5), 8: (WEDGE, 6), 9: (HEXAHEDRON, 8),
    34: (LINE, 3), 35: (QUAD, 9), 36: (TRIANGLE, 6), 37: (QUAD, 8), 38: (TETRA, 10), 39: (PYRAMID, 13),
    40: (WEDGE, 15), 41: (WEDGE, 18), 48: (HEXAHEDRON, 20), 49: (HEXAHEDRON, 24), 50: (HEXAHEDRON, 27),
}
# fmt: on
_SIZED_TYPES = {1: VERTEX, 2: LINE, 3: POLYGON}
_POLYHEDRON = 16


@dataclass
class _Piece:
    """Grids that share their points, as FEniCS writes a mesh and its facet tags."""

    points: Floats
    grids: list[tuple[Element, Elements]] = field(default_factory=list)


def read_xdmf(data: bytes, folder: Path) -> Contents:
    document = Document(data, folder)
    items = DataItems(document, folder)
    pieces: dict[bytes, _Piece] = {}
    piece, n_grids = None, 0
    for grid in first_grids(document):
        for geometry in document.find(grid, "Geometry")[:1]:  # or else that of the grid before
            points = _points(geometry, items)
            piece = pieces.setdefault(b"%d " % points.shape[1] + points.tobytes(), _Piece(points))
        if piece is None:
            raise damaged("<Grid>", "it has no Geometry")
        elements = _elements(document.find(grid, "Topology")[0], document, items, len(piece.points))
        on_cells, on_points = (
            _arrays(grid, centre, document, items, "vtkGhost") for centre in ("cell", "node")
        )
        piece.grids.append((grid, without_ghosts(elements, len(piece.points), on_cells, on_points)))
        n_grids += 1
    if not pieces:
        raise damaged("<Domain>", "it has no Grid with a Topology")
    dims = [max(elements.dim for _, elements in piece.grids) for piece in pieces.values()]
    wanted = [piece for piece, dim in zip(pieces.values(), dims, strict=True) if dim >= max(dims) - 1]
    contents = welded([_contents(piece, max(dims), document, items) for piece in wanted])
    if n_grids > 1:
        contents.elements = _distinct(contents.elements.of_dimension(max(dims)))
        contents.advice = (
            "All grids of the first time are joined. If they are separate meshes, keep only one."
        )
    return contents


def _distinct(cells: Elements) -> Elements:
    """Results and tags often come on copies of the cells, or of some of them."""
    _, first = np.unique(row_labels(np.sort(cells.corners, axis=1)), return_index=True)
    return cells.take(np.sort(first))


def _contents(piece: _Piece, dim: int, document: Document, items: DataItems) -> Contents:
    contents = Contents(piece.points, Elements.joined([elements for _, elements in piece.grids]))
    for grid, elements in piece.grids:
        if len(elements.of_dimension(dim - 1)):
            arrays = _arrays(grid, "cell", document, items, count=len(elements))
            if elements.dim < dim:  # on faces alone, FEniCS may store the tags as floats or declare no type
                arrays = [array._replace(is_integer=True) for array in arrays]
            contents.groups += groups_by_array(elements, arrays, dim - 1, {})
        for node in document.find(grid, "Set"):
            contents.groups += _set(node, elements, len(piece.points), dim, items)
    return contents


def _arrays(
    grid: Element,
    centre: str,
    document: Document,
    items: DataItems,
    prefix: str = "",
    count: int | None = None,
) -> list[CellArray]:
    """The attributes whose names begin with `prefix`, and that have `count` numbers if that is given."""
    arrays = []
    for node in document.children(grid):
        name = node.get("Name", "")
        wanted = node.tag == "Attribute" and name.startswith(prefix) and len(node)
        if wanted and attribute(node, "Center", default="node") == centre:
            item = items.of(node)[0]
            if count in (None, math.prod(dimensions(item))):
                load = partial(items.read, item, f"<Attribute> {name!r}")
                arrays.append(CellArray(name, number_type(item) in ("int", "uint", "char", "uchar"), load))
    return arrays


def _set(node: Element, elements: Elements, n_points: int, dim: int, items: DataItems) -> list[Group]:
    name, kind = node.get("Name", ""), attribute(node, "SetType", "Type")
    where = f"<Set> {name!r}"
    if kind == "face" or (kind, dim) == ("edge", 2):
        warn(f"{where} lists {kind}s, and is not read. Name them with boundaries=.")
    has_faces = len(elements.of_dimension(dim - 1)) > 0
    if not name or not (kind == "node" or (kind == "cell" and has_faces)):
        return []
    members = as_integers(items.read(items.of(node)[0], where).ravel(), lambda _: where)
    count = n_points if kind == "node" else len(elements)
    members = Numbering(np.arange(count), kind).indices(members, lambda _: where)
    if kind == "node":
        return [(name, sides_on_nodes(elements.of_dimension(dim), members, n_points))]
    return [(name, elements.take(members[elements.sizes[members] > 0]))]


def _points(geometry: Element, items: DataItems) -> Floats:
    points = _coordinates(geometry, items)
    origin = TextStream(geometry.get("Origin", "").encode(), 1, "the Origin of <Geometry>, line").values
    return points + np.append(origin, np.zeros(3))[: points.shape[1]] if origin.any() else points


def _coordinates(geometry: Element, items: DataItems) -> Floats:
    layout = attribute(geometry, "GeometryType", "Type", default="xyz")
    if layout not in ("x", "xy", "xyz", "x_y", "x_y_z"):
        raise DGLimitError(f"the geometry {layout.upper()!r} is not read. Use dg.Grid, or save every point.")
    arrays = [items.read(item, "<Geometry>").astype(np.float64) for item in items.of(geometry)]
    if "_" in layout and len(arrays) == len(layout.split("_")) and len({array.size for array in arrays}) == 1:
        return np.column_stack([array.ravel() for array in arrays])
    values = arrays[0]
    width = values.shape[-1] if values.ndim > 1 and 0 < values.shape[-1] <= 3 else len(layout)
    if "_" in layout or values.size % width:
        raise damaged("<Geometry>", f"its data does not fit the type {layout.upper()}")
    return values.reshape(-1, width)


def _elements(topology: Element, document: Document, items: DataItems, n_points: int) -> Elements:
    name = attribute(topology, "TopologyType", "Type")
    if name in ("2dsmesh", "3dsmesh"):
        return lattice(dimensions(topology)[::-1], n_points, "<Topology>")
    parts = re.fullmatch(r"([a-z]+)_?([1-9]\d{0,3})?", name)
    if not parts or parts[1] not in (*_SHAPES, "mixed"):
        raise unsupported("<Topology>", f"the type {name!r}")
    base = whole_number(attribute(topology, "BaseOffset", "Offset", default="0"), "<Topology>", "its offset")
    is_implied = not list(document.children(topology))  # the cells then take the points in order
    values = base + np.arange(n_points) if is_implied else items.read(items.of(topology)[0], "<Topology>")
    nodes = as_integers(values.ravel(), lambda row: f"entry {row} of <Topology>")
    numbering = Numbering.counting(n_points, base)
    if parts[1] == "mixed":
        _order(topology, 0)
        elements = _mixed(nodes, numbering)
    else:
        shape = _SHAPES[parts[1]]
        implied = values.shape[-1] if values.ndim > 1 else CORNERS[shape]
        size = (
            int(parts[2] or 0)
            or whole_number(topology.get("NodesPerElement", "0"), "<Topology>", "a size")
            or int(implied)
        )
        if parts[1] == "polyline" and size != 2:
            raise unsupported("<Topology>", f"a polyline of {size} nodes")
        if not size or len(nodes) % size:
            raise damaged("<Topology>", f"{len(nodes)} indices do not make cells of {size} nodes")
        rows = nodes.reshape(-1, size)[:, _order(topology, size)]
        elements = Elements.uniform(shape, rows[:, :1] if shape == VERTEX else rows, numbering, cell_number)
    claimed = dimensions(topology)[:1]
    if claimed and claimed[0] not in (len(elements), len(nodes)):
        raise damaged("<Topology>", f"it claims {claimed[0]} cells, but holds {len(elements)}")
    return elements


def _order(topology: Element, size: int) -> list[int] | slice:
    """The format leaves open which way round an Order maps, so only swaps of pairs have one meaning."""
    order = [whole_number(word, "<Topology>", "its Order") for word in topology.get("Order", "").split()]
    if order == list(range(len(order))):
        return slice(None)
    if sorted(order) != list(range(size)) or [order[place] for place in order] != sorted(order):
        raise DGLimitError(f"<Topology>: the Order {order} is not read. List the nodes in the default order.")
    return order


def _mixed(nodes: Integers, numbering: Numbering) -> Elements:
    cells: list[tuple[int, int, int]] = []
    view, position = nodes.data, 0
    while position < len(nodes):
        number = view[position]
        position += 1
        if number in _MIXED_TYPES:
            shape, size = _MIXED_TYPES[number]
        elif number in _SIZED_TYPES:
            shape, size = _SIZED_TYPES[number], view[position] if position < len(nodes) else 0
            position += 1
            if size < 1:
                raise damaged(cell_number(len(cells)), f"it cannot have {size} nodes")
            if shape == LINE and size != 2:
                raise unsupported(cell_number(len(cells)), f"a polyline of {size} nodes")
        else:
            what = "a polyhedron" if number == _POLYHEDRON else f"type {number}"
            raise unsupported(cell_number(len(cells)), f"{what} in a mixed topology")
        cells.append((shape, 1 if shape == VERTEX else size, position))
        position += size
    if position > len(nodes):
        raise damaged(cell_number(len(cells) - 1), "the topology ends within it")
    shapes, sizes, starts = np.array(cells, np.int64).reshape(-1, 3).T
    return Elements.mixed(shapes, sizes, starts, nodes, numbering, cell_number)
