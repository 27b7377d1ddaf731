"""The numbers that a plot shows, taken from a solution of one tracer."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._base import DGLimitError, Floats, Integers
from .._formulas.position import format_point
from .._geometry import Domain, Grid

if TYPE_CHECKING:
    from .._run.solution import Solution

# The centre of mass of a corner's hat function lies this far from the centroid towards the corner.
# It is exact for triangles and parallelograms.
_HAT_CENTRE = {"triangle": 1 / 4, "quad": 1 / 3, "polygon": 1 / 3}


def _values_at(u: Solution, cells: Integers, points: Floats, reach: float = 1.0) -> Floats:
    """The polynomials of `cells` at the fraction `reach` of the way from their centroids to `points`."""
    dim = u.mesh.dim
    offsets = reach * (points - u.mesh.centroids.reshape(-1, dim)[cells])
    return np.where(np.isnan(u._without_land.ravel()[cells]), np.nan, u._values_in(cells, offsets))


def polyline(u: Solution) -> tuple[Floats, Floats]:
    """x and the vertex-limited solution across each 1D cell, with NaN where the mesh has gaps."""
    points, (block,) = u.mesh._cell_blocks()
    order = np.argsort(points[block.nodes[:, 0], 0])
    ends = points[block.nodes[order]]
    count = 7 if u.scheme.degree == 2 else 2
    across = np.linspace(ends[:, 0], ends[:, 1], count, axis=1)
    x, values = across.ravel(), _values_at(u.bounded(), block.cells[order, None], across).ravel()
    gaps = count * (1 + np.flatnonzero(ends[1:, 0, 0] > ends[:-1, 1, 0]))
    return np.insert(x, gaps, np.nan), np.insert(values, gaps, np.nan)


def lumped_projection(u: Solution) -> tuple[Floats, Floats]:
    """The nodes of a 2D mesh, and the lumped L2 projection of the vertex-limited solution onto them."""
    points, blocks = u.mesh._cell_blocks()
    bounded = u.bounded()
    load, mass = np.zeros(len(points)), np.zeros(len(points))
    for kind, nodes, cells in blocks:
        values = _values_at(bounded, cells[:, None], points[nodes], _HAT_CENTRE[kind])
        weights = np.broadcast_to(u.mesh.volumes.ravel()[cells, None] / nodes.shape[1], nodes.shape)
        weights, values = np.where(np.isnan(values), 0, weights), np.nan_to_num(values)  # land
        load += np.bincount(nodes.ravel(), (weights * values).ravel(), len(points))
        mass += np.bincount(nodes.ravel(), weights.ravel(), len(points))
    used = mass > 0
    return points, np.where(used, load / np.where(used, mass, 1.0), np.nan)


def facets(mesh: Domain, points: Floats, values: Floats) -> tuple[Floats, Floats, Integers]:
    """Points, values and triangles that cover a 2D mesh, from the values at its nodes."""
    fans = []
    for kind, nodes, cells in mesh._cell_blocks()[1]:
        if kind == "polygon":  # a fan from a corner could leave the cell, or have flat triangles
            nodes = np.column_stack([len(points) + np.arange(len(cells)), nodes, nodes[:, 0]])
            points = np.vstack([points, mesh.centroids[cells]])
            values = np.append(values, values[nodes[:, 2:]].mean(axis=1))
        fans += [nodes[:, [0, k - 1, k]] for k in range(2, nodes.shape[1])]
    used, triangles = np.unique(np.concatenate(fans), return_inverse=True)
    return points[used], values[used], triangles.reshape(-1, 3)


def along_line(u: Solution, points: Floats) -> Floats:
    """The vertex-limited solution at (m, d) points, with NaN outside the mesh."""
    cells = u.mesh._locate(points)
    if (cells < 0).all():
        raise DGLimitError(
            f"The line from {format_point(points[0])} to {format_point(points[-1])} misses the mesh. "
            "Choose end points on either side of the part to show."
        )
    return np.where(cells >= 0, _values_at(u.bounded(), cells, u.mesh._wrapped(points)), np.nan)


def bounding_box(mesh: Domain) -> tuple[Floats, Floats]:
    if isinstance(mesh, Grid):
        return np.array(mesh.lower), np.array(mesh.upper)
    points, blocks = mesh._cell_blocks()
    used = points[np.unique(np.concatenate([block.nodes.ravel() for block in blocks]))]
    return used.min(axis=0), used.max(axis=0)
