"""The compiled table of shapes, under meshio's names and in its corner order."""

from typing import NamedTuple

from .. import _core


class Shape(NamedTuple):
    name: str
    dim: int
    corners: int
    faces: list[list[int]]  # the corners of each
    on_cube: list[int]  # the corner at each corner of the unit cube, x fastest


SHAPES = {row[0]: Shape(*row) for row in _core.shapes()}
# Their numbers in the table:
VERTEX, LINE, TRIANGLE, QUAD, TETRA, PYRAMID, WEDGE, HEXAHEDRON = range(len(SHAPES))
POLYGON = "polygon"  # has any number of corners, and so no row in the table
# By dimension:
BOXES = tuple(name for name, shape in SHAPES.items() if shape.corners == 2**shape.dim)
SIMPLICES = tuple(name for name, shape in SHAPES.items() if shape.corners == shape.dim + 1)


def box_corners(dim: int) -> list[tuple[int, ...]]:
    """The corners of the unit interval, square or cube."""
    places = map(SHAPES[BOXES[dim]].on_cube.index, range(2**dim))
    return [tuple(place >> axis & 1 for axis in range(dim)) for place in places]
