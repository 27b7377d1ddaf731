"""The cells of a tensor-product lattice of nodes, as lists of corners."""

from __future__ import annotations

import itertools

import numpy as np

from .._base import Integers
from .shapes import box_corners


def lattice_cells(nodes: Integers, simplices: bool = False) -> Integers:
    """The boxes between the node numbers `nodes` in C order, or the d! simplices of each in turn.

    Each simplex follows the box's edges from its lowest corner to its highest (Kuhn's split). So
    neighbours match, opposite sides match, and a side of the lattice is split as a lattice itself.
    """
    dim = nodes.ndim
    shapes = [box_corners(dim)]
    if simplices:
        shapes = [
            [tuple(int(axis in order[:steps]) for axis in range(dim)) for steps in range(dim + 1)]
            for order in itertools.permutations(range(dim))
        ]
    columns = [
        nodes[tuple(slice(1, None) if high else slice(-1) for high in corner)]
        for corners in shapes
        for corner in corners
    ]
    return np.stack(columns, axis=-1).reshape(-1, len(shapes[0]))
