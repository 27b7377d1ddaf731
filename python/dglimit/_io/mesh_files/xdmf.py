"""XDMF 2 and 3. Of a time series, the first mesh is read."""

from __future__ import annotations

import re
from functools import partial
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from ..._base import DGLimitError, Floats, Integers
from ..._geometry.shapes import HEXAHEDRON, LINE, PYRAMID, QUAD, TETRA, TRIANGLE, VERTEX, WEDGE
from .contents import CellArray, Contents, groups_by_array, welded
from .elements import CORNERS, Elements, Numbering, cell_number, lattice, unsupported
from .streams import as_integers, whole_number
from .text import damaged, parse_xml
from .xdmf_data import DataItems, attribute, dimensions, number_type

# fmt: off
_SHAPES = {
    "polyvertex": VERTEX, "polyline": LINE, "edge": LINE, "triangle": TRIANGLE, "tri": TRIANGLE,
    "quadrilateral": QUAD, "quad": QUAD, "tetrahedron": TETRA, "tet": TETRA, "pyramid": PYRAMID,
    "wedge": WEDGE, "hexahedron": HEXAHEDRON, "hex": HEXAHEDRON,
}
# In a mixed topology, each cell is a type number and its nodes. Types 1 to 3 also give their size.
_MIXED_TYPES = {
    4: (TRIANGLE, 3), 5: (QUAD, 4), 6: (TETRA, 4), 7: (PYRAMID, 5), 8: (WEDGE, 6), 9: (HEXAHEDRON, 8),
    34: (LINE, 3), 35: (QUAD, 9), 36: (TRIANGLE, 6), 37: (QUAD, 8), 38: (TETRA, 10), 39: (PYRAMID, 13),
    40: (WEDGE, 15), 41: (WEDGE, 18), 48: (HEXAHEDRON, 20), 49: (HEXAHEDRON, 24), 50: (HEXAHEDRON, 27),
}
# fmt: on
_SIZED_TYPES = {(1, 1): VERTEX, (2, 2): LINE, (3, 3): TRIANGLE, (3, 4): QUAD}


def read_xdmf(data: bytes, folder: Path) -> Contents:
    root = parse_xml(data)
    items = DataItems(root, folder)
    meshes = [leaves for grid in root.iterfind("Domain/Grid") if (leaves := _leaves(grid))]
    if not meshes:
        raise damaged("<Domain>", "it has no Grid with a Topology")
    # Grids that share their points, as FEniCS writes a mesh and its facet tags, form one piece.
    pieces: dict[str, tuple[Floats, list[tuple[Element, Elements]]]] = {}
    source = ""
    for number, leaves in enumerate(meshes):
        for grid, topology in leaves:
            geometry = grid.find("Geometry")
            if geometry is not None:
                geometry = items.resolve(geometry)
                source = " ".join(f"{item.get('Seek')} {item.text}" for item in items.of(geometry))
                if number == 0 and source not in pieces:
                    pieces[source] = _points(geometry, items), []
            if source in pieces:
                points, grids = pieces[source]
                elements = _elements(items.resolve(topology), items, len(points))
                if number == 0 or elements.dim != grids[0][1].dim:  # else tags or results on the same cells
                    grids.append((grid, elements))
    if not pieces:
        raise damaged("<Grid>", "it has no Geometry")
    return welded([_piece(points, grids, items) for points, grids in pieces.values()])


def _leaves(top: Element) -> list[tuple[Element, Element]]:
    """The grids that make up the first time level, each with its topology."""
    leaves, pending = [], [top]
    while pending:
        grid = pending.pop()
        children, topology = grid.findall("Grid"), grid.find("Topology")
        pending += children[:1] if attribute(grid, "CollectionType") == "temporal" else children[::-1]
        if topology is not None and not children:
            leaves.append((grid, topology))
    return leaves


def _piece(points: Floats, grids: list[tuple[Element, Elements]], items: DataItems) -> Contents:
    contents = Contents(points, Elements.joined([elements for _, elements in grids]))
    for grid, elements in grids:
        arrays = []
        for node in grid.iterfind("Attribute[DataItem]"):
            item, name = items.of(node)[0], node.get("Name", "")
            if attribute(node, "Center") == "cell" and np.prod(dimensions(item), dtype=object) == len(
                elements
            ):
                # On a grid of faces alone, FEniCS may store the tags as floats or declare no type.
                is_tag = number_type(item) != "float" or elements.dim < contents.elements.dim
                arrays.append(CellArray(name, is_tag, partial(items.read, item, f"<Attribute> {name!r}")))
        contents.groups += groups_by_array(elements, arrays, contents.elements.dim - 1, {})
    return contents


def _points(geometry: Element, items: DataItems) -> Floats:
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


def _elements(topology: Element, items: DataItems, n_points: int) -> Elements:
    name = attribute(topology, "TopologyType", "Type")
    if name in ("2dsmesh", "3dsmesh"):
        return lattice(dimensions(topology)[::-1], n_points, "<Topology>")
    parts = re.fullmatch(r"([a-z]+)_?([1-9]\d{0,3})?", name)
    if not parts or parts[1] not in (*_SHAPES, "polygon", "mixed"):
        raise unsupported("<Topology>", f"the type {name!r}")
    values = items.read(items.of(topology)[0], "<Topology>")
    nodes = as_integers(values.ravel(), lambda row: f"entry {row} of <Topology>")
    base = whole_number(topology.get("BaseOffset", "0"), "<Topology>", "BaseOffset")
    numbering = Numbering.counting(n_points, base)
    if parts[1] == "mixed":
        elements = _mixed(nodes, numbering)
    else:
        shape = _SHAPES.get(parts[1])
        implied = values.shape[-1] if values.ndim > 1 else CORNERS[shape or VERTEX]
        size = (
            int(parts[2] or 0)
            or whole_number(topology.get("NodesPerElement", "0"), "<Topology>", "a size")
            or int(implied)
        )
        if parts[1].startswith("poly"):
            shape = _SIZED_TYPES.get((("polyvertex", "polyline", "polygon").index(parts[1]) + 1, size))
        if shape is None:
            raise unsupported("<Topology>", f"a {parts[1]} of {size} nodes")
        if not size or len(nodes) % size:
            raise damaged("<Topology>", f"{len(nodes)} indices do not make cells of {size} nodes")
        elements = Elements.uniform(shape, nodes.reshape(-1, size), numbering, cell_number)
    claimed = dimensions(topology)[:1]
    if claimed and claimed[0] not in (len(elements), len(nodes)):
        raise damaged("<Topology>", f"it claims {claimed[0]} cells, but holds {len(elements)}")
    return elements


def _mixed(nodes: Integers, numbering: Numbering) -> Elements:
    cells: list[tuple[int, int, int]] = []
    view, position = nodes.data, 0
    while position < len(nodes):
        number = view[position]
        position += 1
        if number in _MIXED_TYPES:
            shape, size = _MIXED_TYPES[number]
        elif position < len(nodes) and (number, view[position]) in _SIZED_TYPES:
            shape, size = _SIZED_TYPES[number, view[position]], view[position]
            position += 1
        else:
            raise unsupported(cell_number(len(cells)), f"type {number} in a mixed topology")
        cells.append((shape, size, position))
        position += size
    if position > len(nodes):
        raise damaged(cell_number(len(cells) - 1), "the topology ends within it")
    shapes, sizes, starts = np.array(cells, np.int64).reshape(-1, 3).T
    return Elements.mixed(shapes, sizes, starts, nodes, numbering, cell_number)
