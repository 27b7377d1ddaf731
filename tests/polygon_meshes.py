"""Polygons that fill the unit square, for tests. Each function gives points, and a list of rows."""

import dglimit as dg
import numpy as np
from scipy.spatial import Voronoi

SIDES = {
    "xmin": lambda x, y: x == 0,
    "xmax": lambda x, y: x == 1,
    "ymin": lambda x, y: y == 0,
    "ymax": lambda x, y: y == 1,
}


def voronoi(n, seed=0, amount=0.4):
    """Of n² seeds, each up to `amount` of a spacing off a lattice. Opposite sides have the same faces."""
    lattice = np.indices((n, n)).reshape(2, -1).T + 0.5
    moves = np.random.default_rng(seed).uniform(-amount, amount, (n, n, 2))
    moves[[0, -1]] = moves[:, [0, -1]] = 0
    seeds = (lattice + moves.reshape(-1, 2)) / n
    # The seeds' mirror images make the square's sides faces.
    images = [
        seeds * flip + shift
        for flip, shift in [((-1, 1), 0), ((1, -1), 0), ((-1, 1), (2, 0)), ((1, -1), (0, 2))]
    ]
    diagram = Voronoi(np.vstack([seeds, *images]))
    return diagram.vertices.round(12), [diagram.regions[region] for region in diagram.point_region[: n * n]]


def quadtree(n, seed=0):
    """n² squares, some of the inner ones split once or twice. Each row has a square's own four corners."""
    rng, nodes, rows = np.random.default_rng(seed), {}, []

    def add(i, j, size):
        if size > 1 and min(i, j) >= 4 and max(i, j) < 4 * n - 4 and rng.random() < 0.4:
            for a, b in np.ndindex(2, 2):
                add(i + a * size // 2, j + b * size // 2, size // 2)
        else:
            corners = [(i, j), (i + size, j), (i + size, j + size), (i, j + size)]
            rows.append([nodes.setdefault(corner, len(nodes)) for corner in corners])

    for i, j in np.ndindex(n, n):
        add(4 * i, 4 * j, 4)
    return np.array(list(nodes)) / (4 * n), rows


def chevrons(n, seed=0):
    """n² squares whose inner sides along x are bent, so that most are concave."""
    points, (block,) = dg.Grid((n, n))._cell_blocks()
    bends = points + np.array([0.5, 0]) / n
    inner = (points[:, 1] > 0) & (points[:, 1] < 1)
    bends[inner, 1] += np.random.default_rng(seed).uniform(0.1, 0.25, inner.sum()) / n
    rows = [[a, a + len(points), b, c, d + len(points), d] for a, b, c, d in block.nodes.tolist()]
    return np.vstack([points, bends]), rows


def split_triangles(n, seed=0):
    """2n² triangles with a straight fourth corner on the diagonal of their square."""
    points, (block,) = dg.Grid((n, n))._cell_blocks()
    along = np.random.default_rng(seed).uniform(0.3, 0.7, (n * n, 1))
    rows = []
    for middle, (a, b, c, d) in enumerate(block.nodes.tolist(), len(points)):
        rows += [[a, b, c, middle], [middle, c, d, a]]
    return np.vstack([points, points[block.nodes[:, 0]] + along / n]), rows


FAMILIES = (voronoi, quadtree, chevrons, split_triangles)


def polygon_mesh(family, n, periodic=False, **options):
    points, rows = family(n, **options)
    joins = [("xmin", "xmax"), ("ymin", "ymax")] if periodic else None
    return dg.Mesh(points, {"polygon": rows}, boundaries=SIDES, periodic=joins)
