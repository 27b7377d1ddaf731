"""Irregular meshes of the unit box, for tests."""

import numpy as np
from dglimit._geometry import Grid, Mesh

DIMENSIONS = {
    "line": 1,
    "triangle": 2,
    "quad": 2,
    "mixed2d": 2,  # triangles and quadrilaterals
    "tetra": 3,
    "hexahedron": 3,
    "wedge": 3,
    "pyramid": 3,
    "mixed3d": 3,  # all four solids
}
KINDS = tuple(DIMENSIONS)

_CUBE_FACES = [[0, 3, 2, 1], [4, 5, 6, 7], [0, 1, 5, 4], [1, 2, 6, 5], [2, 3, 7, 6], [3, 0, 4, 7]]
# Orders of the corners that give the same cell: a turn, and a mirror image.
_SYMMETRIES = {
    "line": [[1, 0]],
    "triangle": [[1, 2, 0], [0, 2, 1]],
    "quad": [[1, 2, 3, 0], [0, 3, 2, 1]],
    "tetra": [[1, 2, 3, 0], [1, 0, 2, 3]],
    "pyramid": [[1, 2, 3, 0, 4], [0, 3, 2, 1, 4]],
    "wedge": [[1, 2, 0, 4, 5, 3], [0, 2, 1, 3, 5, 4], [3, 4, 5, 0, 1, 2]],
    "hexahedron": [[1, 2, 3, 0, 5, 6, 7, 4], [0, 3, 7, 4, 1, 2, 6, 5], [4, 5, 6, 7, 0, 1, 2, 3]],
}


def perturbed_cells(kind, n, seed=0, amount=0.15):
    """Points and (kind, nodes) blocks: n boxes per axis, their nodes moved by up to `amount` of a box.

    Nodes stay on the sides they lie on, and opposite sides move alike, so that they can be joined.
    """
    dim = DIMENSIONS[kind]
    grid = Grid((n,) * dim)
    rng = np.random.default_rng(seed)
    points, (block,) = (grid.to_mesh(simplices=True) if kind == "tetra" else grid)._cell_blocks()
    moves = rng.uniform(-amount / n, amount / n, (n,) * dim + (dim,))
    moves = np.pad(moves, [(0, 1)] * dim + [(0, 0)], "wrap").reshape(-1, dim)
    points = points + np.where((points == 0) | (points == 1), 0, moves)
    boxes = block.nodes

    if kind in ("triangle", "mixed2d"):
        whole = (np.arange(len(boxes)) % 3 == 1) & (kind == "mixed2d")
        turned = np.where(rng.random((len(boxes), 1)) < 0.5, boxes, np.roll(boxes, 1, axis=1))
        blocks = [("triangle", turned[~whole][:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)), ("quad", boxes[whole])]
    elif kind == "wedge":
        blocks = [("wedge", _wedges(boxes))]
    elif kind == "pyramid":
        points, pyramids = _pyramids(points, boxes)
        blocks = [("pyramid", pyramids.reshape(-1, 5))]
    elif kind == "mixed3d":
        # Each column along z has one shape, so its triangular faces meet only each other.
        column = np.arange(len(boxes)) // n % 3
        points, pyramids = _pyramids(points, boxes[column == 0])
        blocks = [
            ("pyramid", pyramids[:, 2:].reshape(-1, 5)),
            ("tetra", pyramids[:, 0][:, [0, 1, 2, 4, 0, 2, 3, 4]].reshape(-1, 4)),
            ("tetra", pyramids[:, 1][:, [0, 1, 2, 4, 0, 2, 3, 4]].reshape(-1, 4)),
            ("wedge", _wedges(boxes[column == 1])),
            ("hexahedron", boxes[column == 2]),
        ]
    else:
        blocks = [(kind, boxes)]
    return points, [(name, nodes) for name, nodes in blocks if len(nodes)]


def perturbed_mesh(kind, n, seed=0, periodic=False, amount=0.15):
    """A mesh of one of `KINDS`, with boundaries "xmin", ... `periodic` is a bool, or one per axis."""
    return _in_unit_box(*perturbed_cells(kind, n, seed, amount), periodic)


def _in_unit_box(points, blocks, periodic):
    dim = points.shape[1]
    axes = "xyz"[:dim]
    sides = {
        name + suffix: lambda *x, axis=axis, end=end: x[axis] == end
        for axis, name in enumerate(axes)
        for suffix, end in (("min", 0), ("max", 1))
    }
    wraps = np.broadcast_to(periodic, dim)
    joins = [(name + "min", name + "max") for name, wrap in zip(axes, wraps, strict=True) if wrap]
    return Mesh(points, blocks, boundaries=sides, periodic=joins)


def graded_mesh(kind, n, seed=0, periodic=False, ratio=30):
    """A perturbed mesh whose cells shrink by up to about `ratio` toward a random place along each axis."""
    dim, rng = DIMENSIONS[kind], np.random.default_rng(seed)
    points, blocks = perturbed_cells(kind, n, seed, 0.04)
    fine = np.linspace(0, 1, 2001)
    for axis, centre in enumerate(rng.random(dim)):
        widths = 1 / ratio + np.sin(np.pi * (fine - centre)) ** 2
        places = np.append(0, np.cumsum(widths[1:] + widths[:-1]))
        points[:, axis] = np.interp(points[:, axis], fine, places / places[-1])
    return _in_unit_box(points, blocks, periodic)


def renumbered(mesh, seed=0):
    """The same mesh with nodes and cells shuffled and cells turned and flipped, and the cells' old numbers.

    For `other, old = renumbered(mesh)`, `other.volumes` is `mesh.volumes[old]`.
    """
    rng = np.random.default_rng(seed)
    points, blocks = mesh._cell_blocks()
    new_node = rng.permutation(len(points))
    cells, old = [], []
    for kind, nodes, numbers in reversed(blocks):
        order = rng.permutation(len(nodes))
        shuffled = new_node[nodes[order]]
        for symmetry in _SYMMETRIES[kind] * 3:
            shuffled = np.where(rng.random((len(nodes), 1)) < 0.5, shuffled[:, symmetry], shuffled)
        cells.append((kind, shuffled))
        old.append(numbers[order])
    boundaries = {}
    for name, faces in mesh._boundary_faces.items():
        nodes = mesh._arrays.face_nodes[faces]
        padded = nodes[:, -1] < 0
        boundaries[name] = [new_node[nodes[~padded]], new_node[nodes[padded, :-1]]]
    periodic = [new_node[pairs] for pairs in mesh._paired_nodes]
    other = Mesh(points[np.argsort(new_node)], cells, boundaries=boundaries, periodic=periodic)
    return other, np.concatenate(old)


def _wedges(boxes):
    return boxes[:, [0, 1, 2, 4, 5, 6, 0, 2, 3, 4, 6, 7]].reshape(-1, 6)


def _pyramids(points, boxes):
    """The points with the boxes' centres added, and the (m, 6, 5) pyramids on the boxes' faces."""
    apexes = np.repeat(len(points) + np.arange(len(boxes)), 6).reshape(-1, 6, 1)
    return np.vstack([points, points[boxes].mean(axis=1)]), np.dstack([boxes[:, _CUBE_FACES], apexes])
