import numpy as np
import pytest
from dglimit import DGLimitError, DGLimitWarning
from dglimit._geometry import Grid, Mesh
from meshes import KINDS, perturbed_cells
from numpy.testing import assert_allclose

SQUARE = [[0, 0], [1, 0], [1, 1], [0, 1]]
HALVES = [[0, 1, 2], [0, 2, 3]]
CUBE = [[*corner, z] for z in (0, 1) for corner in SQUARE]
TENT = [[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [2, 0, 1], [2, 1, 1]]


def cells_of(grid, simplices=False):
    points, (block,) = grid.to_mesh(simplices)._cell_blocks()
    return points, block.kind, block.nodes


def side_by_side(first, second, merge):
    """The points and blocks of two meshes, with or without merging the nodes that coincide."""
    points = np.vstack([first[0], second[0]])
    numbers = np.arange(len(points))
    if merge:
        points, numbers = np.unique(points, axis=0, return_inverse=True)
    numbers = numbers.ravel()
    return points, [(first[1], numbers[first[2]]), (second[1], numbers[second[2] + len(first[0])])]


def box_beside(cells, gap=0.0):
    shift = np.eye(len(cells))[0] * (1 + gap)
    return Grid(cells, shift, shift + 1)


@pytest.mark.parametrize(
    ("points", "cells", "message"),
    [
        ([], [], "empty"),
        (SQUARE, [], "empty"),
        (SQUARE, np.empty((0, 3), int), "empty"),
        (SQUARE, {"vertex": [[0]], "triangle": []}, "empty"),
        (SQUARE, None, "must be integers"),
        ([[0, 0], [1, np.nan], [0, 1]], [[0, 1, 2]], r"NaN at index \[1, 1\]"),
        (np.ma.masked_equal(SQUARE, 1), HALVES, "masked"),
        (np.multiply(SQUARE, 1e200), HALVES, "Change the units"),
        (np.transpose(SQUARE), HALVES, "one row per point"),
        (SQUARE, [[0, 1, 2], [0, 2, 4]], "cell 1 .* 4, which is out of range"),
        (SQUARE, [[0, 1, -1]], "cell 0 .* out of range"),
        (SQUARE, [[0, 1, 2**32 + 2]], "out of range"),
        (SQUARE, {"triangle": HALVES, "quad": [[0, 1, 2, 7]]}, "cell 2 .* out of range"),
        (SQUARE, [[0, 1, 2.5]], "cell 0 .* not an integer"),
        (SQUARE, [[0, 1, np.nan]], "not an integer"),
        (SQUARE, np.ma.masked_equal(HALVES, 3), "cell 1 .* masked"),
        (SQUARE, [[0, 1, 2], [0, 1, 2, 3]], "differ in length"),
        (SQUARE, [0, 1, 2], "one cell per row"),
        (SQUARE, [[0, 1, 2, 3, 0]], "no 2D cell has 5 nodes"),
        (SQUARE, {"triangel": HALVES}, "Did you mean 'triangle'"),
        (SQUARE, {"quad": HALVES}, "quad has 4 nodes"),
        (SQUARE, {"tetra": [[0, 1, 2, 3]]}, "need points with 3 coordinates"),
        (SQUARE, [[0, 1], [1, 2]], "not a straight line"),
        (TENT, [[0, 1, 2], [1, 4, 2]], "not planar"),
        (TENT, {"quad": [[0, 1, 2, 3], [1, 4, 5, 2]]}, "not planar"),
        (TENT, [[0, 1, 2, 3], [1, 4, 5, 2]], "not planar"),
        (SQUARE, [[0, 1, 2], [0, 2, 2]], "collapsed cell: cell 1"),
        (SQUARE, [[0, 1, 2, 2]], "collapsed"),
        ([0, 1, 1], [[0, 1], [1, 2]], "collapsed cell: cell 1"),
        (np.add([[0, 0], [0.1, 0.3], [0.3, 0.9]], 1e7), [[0, 1, 2]], "collapsed"),
        (CUBE, {"tetra": [[0, 1, 6, 7]]}, "collapsed"),
        (SQUARE, [[0, 1, 3, 2]], "tangled cell: cell 0"),
        ([[0, 0], [1, 0], [0.49, 1], [0.51, 1]], [[0, 1, 2, 3]], "tangled"),
        ([[0, 0], [1, 0], [0.2, 0.2], [0, 1]], [[0, 1, 2, 3]], "tangled"),
        (CUBE, [[0, 1, 3, 2, 4, 5, 7, 6]], "tangled"),
        (CUBE, [[0, 1, 2, 4, 6, 5]], "tangled"),
        (SQUARE, [[0, 1, 2], [0, 1, 3]], "tangled: cell 0 .* cell 1 .* folded"),
        ([0, 2, 1], [[0, 1], [1, 2]], "folded"),
        ([0, 2, 0.5, 2.5], [[0, 1], [2, 3]], "overlaps"),
        (SQUARE * 2, [[0, 1, 2, 3], [4, 5, 6, 7]], "cell 1 .* overlaps cell 0"),
        (SQUARE, [*HALVES, [2, 1, 0]], "duplicate cells: cell 2 .* cell 0"),
        ([*SQUARE, [-1, 2]], [*HALVES, [0, 2, 4]], "shared by three cells.*cell 0.*cell 1.*cell 2"),
    ],
)
def test_faults_are_named(points, cells, message):
    with pytest.raises(DGLimitError, match=message):
        Mesh(points, cells)


@pytest.mark.parametrize("kind", KINDS)
def test_a_node_pushed_through_its_neighbours_is_refused(kind):
    points, cells = perturbed_cells(kind, 4)
    points[np.linalg.norm(points - 0.5, axis=1).argmin()] += 0.4
    with pytest.raises(DGLimitError, match=r"tangled.*cell \d+"):
        Mesh(points, cells)


@pytest.mark.parametrize("merge", [True, False])
@pytest.mark.parametrize("simplices", [True, False])
@pytest.mark.parametrize("fine", [(1, 2), (1, 3), (1, 2, 2), (1, 1, 3)])
def test_hanging_nodes_are_refused(fine, simplices, merge):
    coarse = Grid((1,) * len(fine))
    points, cells = side_by_side(cells_of(coarse, simplices), cells_of(box_beside(fine), simplices), merge)
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(len(fine),) * 2))[0]
    for placed in (points, np.float32(points @ turn), points @ turn + 1e7):
        with pytest.raises(DGLimitError, match=r"hanging nodes: node \d+ .* cell \d+"):
            Mesh(placed, cells)


def test_triangles_against_a_quadrilateral_are_refused():
    pieces = cells_of(Grid((1, 1, 1))), cells_of(box_beside((1, 1, 1)), simplices=True)
    with pytest.raises(DGLimitError, match="not conforming"):
        Mesh(*side_by_side(*pieces, merge=True))


@pytest.mark.parametrize("simplices", [True, False])
@pytest.mark.parametrize("dim", [1, 2, 3])
def test_slits_gaps_and_holes_are_legal(dim, simplices):
    left = cells_of(Grid((2,) * dim), simplices)
    slit = Mesh(*side_by_side(left, cells_of(box_beside((2,) * dim), simplices), merge=False))
    gap = Mesh(*side_by_side(left, cells_of(box_beside((3,) * dim, 1e-3), simplices), merge=False))
    for mesh in (slit, gap):
        assert_allclose(mesh.face_areas[mesh.face_cells[:, 1] < 0].sum(), 4 * dim)

    points, kind, nodes = cells_of(Grid((3,) * dim), simplices)
    holed = Mesh(points, {kind: nodes[np.abs(points[nodes].mean(axis=1) - 0.5).max(axis=1) > 1 / 6]})
    assert_allclose(holed.volumes.sum(), 1 - 3.0**-dim)
    assert holed._locate(np.full((1, dim), 0.5)) == -1


def test_unmerged_points_warn():
    points, _, nodes = cells_of(Grid((3, 3)))
    with pytest.warns(DGLimitWarning, match="Merge its repeated points"):
        Mesh(points[nodes.ravel()], np.arange(nodes.size).reshape(nodes.shape))


@pytest.mark.parametrize("kind", KINDS)
def test_a_damaged_mesh_is_refused_or_sound(kind):
    """Nodes on a coarse lattice make exact coincidences common."""
    rng = np.random.default_rng(0)
    accepted = 0
    for _ in range(150):
        points, cells = perturbed_cells(kind, 2, amount=0)
        cells = [(name, nodes.copy()) for name, nodes in cells]
        if rng.random() < 0.3:
            nodes = cells[rng.integers(len(cells))][1]
            nodes.flat[rng.integers(nodes.size)] = rng.integers(len(points))
        else:
            points[rng.integers(len(points))] += rng.integers(-2, 3, points.shape[1]) / 4
        try:
            mesh = Mesh(points, cells)
        except DGLimitError:
            continue
        accepted += 1
        assert mesh.volumes.min() > 0
        assert np.linalg.eigvalsh(mesh._covariance()).min() > 0
        assert_allclose(np.linalg.norm(mesh.face_normals, axis=1), 1)
        assert np.isfinite(mesh._arrays.face_shift).all()
    assert 0 < accepted < 150
