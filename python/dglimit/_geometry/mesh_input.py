"""Checks that turn the points and cells given to `Mesh` into plain arrays."""

from __future__ import annotations

import itertools
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base import DGLimitError, Floats, finite_array, known_name, warn
from .._formulas.position import AXES
from .indices import Indices, index_rows, marked, row_labels
from .polygon_input import polygon_rows
from .shapes import POLYGON, SHAPES

_SYNONYMS = {"interval": "line", "quadrilateral": "quad", "tetrahedron": "tetra", "prism": "wedge"}
# The numbers of nodes of second-order cells, which an index array can hold too.
_SECOND_ORDER = {
    "line": [3],
    "triangle": [6],
    "quad": [8, 9],
    "tetra": [10],
    "pyramid": [13, 14],
    "wedge": [15, 18],
    "hexahedron": [20, 27],
}
_FLAT = 1e-7  # of the mesh's extent: the noise that a rotation in single precision leaves in z
_LARGEST_COORDINATE = 1e50  # second moments must not overflow
_AS_POLYGONS = 'Give polygons as {"polygon": cells}.'
_EMPTY = "The mesh is empty: it has no {}. Give at least one interval, polygon or solid cell."


class Cells(NamedTuple):
    points: Floats  # (n_points, d)
    cell_start: Indices  # (n_cells + 1,)
    cell_nodes: Indices
    is_polygon: NDArray[np.bool_]  # (n_cells,)


class _Block(NamedTuple):
    kind: str
    sizes: Indices  # the number of corners of each cell
    corners: Indices  # of all its cells
    curved: str = ""  # its name, if it was given with mid-side nodes

    @classmethod
    def of(cls, kind: str, nodes: Indices) -> _Block:
        size, width = SHAPES[kind].corners, nodes.shape[1]
        curved = f"{kind}{width}" if width > size else ""
        return cls(kind, np.full(len(nodes), size, np.int32), nodes[:, :size].ravel(), curved)


def checked_cells(points: object, cells: object) -> Cells:
    """Copies of the input, without padding coordinates, lower-dimensional blocks or mid-side nodes."""
    coordinates = checked_points(points)
    given = _named_blocks(cells)
    if given is None:
        try:
            nodes = index_rows(cells, len(coordinates), "the cells", "cell")
        except DGLimitError as error:
            padded = re.search("differ in length|masked|index -", str(error)) and coordinates.shape[1] > 1
            raise DGLimitError(f"{error} {_AS_POLYGONS}" if padded else str(error)) from None
        if not len(nodes):
            raise DGLimitError(_EMPTY.format("cells"))
        blocks = [_Block.of(_infer_kind(coordinates, nodes), nodes)]
    else:
        blocks = _highest_blocks(given, len(coordinates))

    curved = sorted({block.curved for block in blocks if block.curved})
    if curved:
        warn(
            f"The mesh has second-order or higher cells ({', '.join(curved)}). Only their corners are "
            "used, so curved sides become straight."
            + (f" {_AS_POLYGONS}" if given is None and _dimension(blocks[0].kind) == 2 else "")
        )
    if max(sum(len(block.corners) for block in blocks), len(coordinates)) > np.iinfo(np.int32).max:
        raise DGLimitError("The mesh is too large: its cells may list 2**31 - 1 corners in all.")
    cell_start = np.cumsum(np.concatenate([[0], *(block.sizes for block in blocks)]), dtype=np.int32)
    cell_nodes = np.concatenate([block.corners for block in blocks])
    is_polygon = np.repeat(
        [block.kind == POLYGON for block in blocks], [len(block.sizes) for block in blocks]
    )
    return Cells(
        _without_padding(coordinates, cell_nodes, blocks[0].kind), cell_start, cell_nodes, is_polygon
    )


def checked_points(points: object) -> Floats:
    array = finite_array(points, "The mesh's array of points")
    if array.size == 0:
        raise DGLimitError(_EMPTY.format("points"))
    if array.ndim == 1:
        array = array[:, None]
    if array.ndim != 2 or array.shape[1] > 3:
        raise DGLimitError(
            f"The mesh's points have shape {array.shape}. Give one row per point, with 1 to 3 coordinates."
        )
    if max(array.max(), -array.min()) > _LARGEST_COORDINATE:
        node = np.abs(array).max(axis=1).argmax()
        raise DGLimitError(f"Point {node} of the mesh lies beyond {_LARGEST_COORDINATE}. Change the units.")
    return array


def _named_blocks(cells: Any) -> list[tuple[Any, Any]] | None:
    """The (kind, array) pairs, or None if `cells` is a bare index array."""

    def is_pair(block: Any) -> bool:
        return isinstance(block, tuple | list) and len(block) == 2 and isinstance(block[0], str)

    if isinstance(cells, Mapping):
        return list(cells.items())
    if is_pair(cells):
        return [tuple(cells)]
    if isinstance(cells, tuple | list):
        if all(map(is_pair, cells)):
            return list(cells)
        if all(hasattr(block, "type") and hasattr(block, "data") for block in cells):  # meshio's
            return [(block.type, block.data) for block in cells]
    return None


def _parse_kind(name: object) -> tuple[str, int]:
    """The shape and the number of nodes that a name such as "quad9" stands for; 0 for polygons."""
    if re.fullmatch(rf"{POLYGON}\d*", str(name)):
        return POLYGON, 0
    match = re.fullmatch(r"([a-z]+)(\d+)", str(name))
    if match and match[1] in SHAPES and int(match[2]) >= SHAPES[match[1]].corners:
        return match[1], int(match[2])
    kind = known_name(_SYNONYMS.get(str(name), name), [*SHAPES, POLYGON], "kind of cell")
    return kind, SHAPES[kind].corners


def _dimension(kind: str) -> int:
    return 2 if kind == POLYGON else SHAPES[kind].dim


def _highest_blocks(given: list[tuple[Any, Any]], n_points: int) -> list[_Block]:
    """The blocks of the highest dimension that has any cell."""
    parsed = [(name, *_parse_kind(name), data) for name, data in given]
    for dim in (3, 2, 1):
        blocks, first = [], 0
        for name, kind, width, data in parsed:
            if _dimension(kind) != dim:
                continue
            if kind == POLYGON:
                sizes, corners = polygon_rows(data, n_points, first)
                blocks += [_Block(kind, sizes, corners)] if len(sizes) else []
                first += len(sizes)
                continue
            nodes = index_rows(data, n_points, f"the {name} cells", "cell", first)
            if not len(nodes):
                continue
            if nodes.shape[1] != width:
                raise DGLimitError(
                    f"A {name} has {width} nodes, but the {name} cells have shape {nodes.shape}. "
                    "Give one row per cell, under the name of its kind."
                )
            blocks.append(_Block.of(kind, nodes))
            first += len(nodes)
        if blocks:
            return blocks
    raise DGLimitError(_EMPTY.format("cells"))


def varying_axes(points: Floats, nodes: Indices) -> list[bool]:
    used = marked(nodes, len(points))[:-1]
    ranges = np.array([(column.min(), column.max()) for column in (axis[used] for axis in points.T)])
    extents = ranges[:, 1] - ranges[:, 0]
    return list(extents > _FLAT * extents.max() + 4 * np.spacing(np.abs(ranges).max(axis=1)))


def _infer_kind(points: Floats, nodes: Indices) -> str:
    dim, width = points.shape[1], nodes.shape[1]
    if width == 2:
        return "line"
    if dim == 3 and (width == 3 or not varying_axes(points, nodes)[2]):
        dim = 2
    if dim == 3 and width == 4 and _is_quad_surface(nodes, len(points)):
        raise DGLimitError(
            "The mesh is not planar: its cells are quadrilaterals that do not lie in one plane z = constant. "
            'Project the points onto a plane; or, if these are tetrahedra, give them as {"tetra": cells}.'
        )
    shapes = [shape for shape in SHAPES.values() if shape.dim == dim]
    for shape in shapes:
        if width in (shape.corners, *_SECOND_ORDER[shape.name]):
            return shape.name
    choices = ", ".join(f"{shape.corners} ({shape.name})" for shape in shapes)
    raise DGLimitError(
        f"The cells have shape {nodes.shape}, but no {dim}D cell has {width} nodes. "
        f"Give one row per cell, of length {choices}.{f' {_AS_POLYGONS}' if dim == 2 else ''}"
    )


def _is_quad_surface(nodes: Indices, n_points: int) -> bool:
    """Whether cells of four nodes have about as many nodes as a surface, and never share three."""
    used = np.count_nonzero(marked(nodes, n_points)[:-1])
    if len(nodes) == 1 or not len(nodes) / 2 < used <= 2 * len(nodes) + 2:
        return False
    triples = np.sort(nodes, axis=1)[:, list(itertools.combinations(range(4), 3))].reshape(-1, 3)
    return bool(row_labels(triples).max() == len(triples) - 1)


def _without_padding(points: Floats, cell_nodes: Indices, kind: str) -> Floats:
    dim, columns = _dimension(kind), points.shape[1]
    if columns < dim:
        raise DGLimitError(
            f"The {kind} cells need points with {dim} coordinates, but these have {columns}. "
            "Check the kind of the cells and the shape of the points."
        )
    if columns > dim and any(varying_axes(points, cell_nodes)[dim:]):
        fault = "not planar" if dim == 2 else "not a straight line along x"
        raise DGLimitError(
            f"The mesh is {fault}: it has only {dim}D cells, but {' or '.join(AXES[dim:columns])} varies. "
            f"Curved or tilted surfaces and lines are not supported. Give the points in {dim}D coordinates, "
            "or add the cells that fill the inside."
        )
    return np.array(points[:, :dim], order="C")
