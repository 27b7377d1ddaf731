"""What a file of a coast, a river or a model tells about its mesh, besides the cells."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._base import Floats
from .mesh_arrays import MeshArrays
from .rows import Rows
from .stereographic import Map


class Survey(NamedTuple):
    depth: Floats | None = None  # of each cell, positive down
    projection: Map | None = None  # if it is known where on the earth the nodes lie
    rows: Rows | None = None  # if the cells are those of a model's structured grid
    is_of_model: bool = False  # it came with a velocity, in metres and seconds


def cell_means(arrays: MeshArrays, at_nodes: Floats) -> Floats:
    """Over each 2D cell, of a function that is linear on the triangles from the mean corner to the sides."""
    starts, sizes, nodes = arrays.cell_start[:-1], np.diff(arrays.cell_start), arrays.cell_nodes
    following = np.arange(1, len(nodes) + 1)
    following[starts + sizes - 1] = starts

    def at_middle(values: Floats) -> Floats:
        return np.asarray(np.repeat(np.add.reduceat(values, starts) / sizes, sizes))

    x, y = (axis[nodes] - at_middle(axis[nodes]) for axis in arrays.points.T)
    areas, values = x * y[following] - y * x[following], at_nodes[nodes]
    means = (values + values[following] + at_middle(values)) / 3
    return np.asarray(np.add.reduceat(areas * means, starts) / np.add.reduceat(areas, starts))
