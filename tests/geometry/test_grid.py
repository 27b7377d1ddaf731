import pickle
import tracemalloc

import numpy as np
import pytest
from dglimit import DGLimitError
from dglimit._geometry import Grid
from numpy.testing import assert_allclose, assert_array_equal

STRETCHED = Grid.from_edges([0, 1, 3, 7], [-1, 0, 0.5], [2, 3, 5], periodic=(False, True, False))
GRIDS = [
    Grid(5, -1, 2),
    Grid(1, periodic=True),
    Grid((3, 2), upper=(3, 1)),
    Grid((1, 2), periodic=True),
    Grid((2, 1, 3), periodic=(True, True, False)),
    STRETCHED,
]


def test_cells_are_indexed_by_axis():
    assert (STRETCHED.dim, STRETCHED.shape, STRETCHED.n_cells) == (3, (3, 2, 2), 12)
    assert (STRETCHED.lower, STRETCHED.upper) == ((0, -1, 2), (7, 0.5, 5))
    assert STRETCHED.boundary_names == ("xmin", "xmax", "zmin", "zmax")
    assert STRETCHED.volumes[2, 1, 1] == 4 * 0.5 * 2
    assert_array_equal(STRETCHED.centroids[2, 1, 0], [5, 0.25, 2.5])


def test_scalars_apply_to_every_axis():
    assert Grid(100).shape == Grid(np.array(100.0)).shape == (100,)
    assert Grid(4, upper=np.float32([1, 2])).shape == (4, 4)
    assert Grid([4, 2], periodic=True).periodic == (True, True)


def test_faces_are_numbered_axis_by_axis():
    grid = Grid((2, 2), upper=(2, 6), periodic=(False, True))
    along_x = [[-1, 0], [-1, 1], [0, 2], [1, 3], [2, -1], [3, -1]]
    assert_array_equal(grid.face_cells, [*along_x, [1, 0], [0, 1], [3, 2], [2, 3]])
    assert_array_equal(grid.face_areas, [3] * 6 + [1] * 4)
    assert_array_equal(grid.face_normals, [[1, 0]] * 6 + [[0, 1]] * 4)
    assert_array_equal(grid.face_centroids[[0, 5, 6, 9]], [[0, 1.5], [2, 4.5], [0.5, 0], [1.5, 3]])


@pytest.mark.parametrize("grid", GRIDS, ids=repr)
def test_to_mesh_keeps_cells_names_and_joins(grid):
    mesh = grid.to_mesh()
    assert (mesh.boundary_names, mesh.n_faces) == (grid.boundary_names, grid.n_faces)
    assert_allclose(mesh.volumes, grid.volumes.ravel(), rtol=1e-14)
    assert_allclose(mesh.centroids, grid.centroids.reshape(-1, grid.dim), atol=1e-14)
    assert_allclose(mesh._covariance(), grid._covariance(), atol=1e-14)
    assert sorted(np.sort(mesh.face_cells).tolist()) == sorted(np.sort(grid.face_cells).tolist())
    assert_array_equal(mesh._cell_blocks()[1][0].nodes, grid._cell_blocks()[1][0].nodes)
    vertices = np.prod(np.add(grid.shape, np.logical_not(grid.periodic)))
    assert mesh._arrays.vertex_of_node.max() + 1 == vertices


@pytest.mark.parametrize("grid", GRIDS, ids=repr)
def test_simplices_fill_each_box_and_conform(grid):
    mesh = grid.to_mesh(simplices=True)
    assert_allclose(mesh.volumes.reshape(*grid.shape, -1).sum(axis=-1), grid.volumes, rtol=1e-14)
    assert mesh.boundary_names == grid.boundary_names
    outer = mesh.face_areas[mesh.face_cells[:, 1] < 0].sum()
    assert_allclose(outer, grid.face_areas[(grid.face_cells < 0).any(axis=1)].sum())
    assert_allclose(sum(mesh.face_areas[faces].sum() for faces in mesh._boundary_faces.values()), outer)


def test_locate_counts_the_boundary_as_inside():
    points = np.array([[0, -1, 2], [7, 0.5, 5], [2, 0.1, 2.5], [7.001, 0, 3], [np.nan, 0, 3]])
    assert_array_equal(STRETCHED._locate(points), [0, 11, 6, -1, -1])


def test_a_huge_grid_allocates_nothing_per_cell():
    tracemalloc.start()
    counts = [(grid.n_cells, grid.n_faces, grid._fingerprint()) for grid in (Grid(10**12), Grid([10**7] * 3))]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert [count[0] for count in counts] == [10**12, 10**21]
    assert peak < 100_000


def test_a_grid_is_an_immutable_value():
    edges = np.array([0.0, 1, 3])
    original = Grid.from_edges(edges)
    edges[1] = 2
    for grid in (original, pickle.loads(pickle.dumps(original))):
        assert_array_equal(grid.volumes, [1, 2])
        assert not any(a.flags.writeable for a in (grid.volumes, grid.edges[0], grid.face_cells))
        with pytest.raises(AttributeError, match="cannot be changed"):
            grid.volumes = 1


def test_fingerprints_tell_grids_apart():
    grids = [*GRIDS, Grid(5), Grid(6), Grid(5, periodic=True), Grid((5, 1)), Grid(5).to_mesh()]
    assert len({grid._fingerprint() for grid in grids}) == len(grids)
    assert Grid([5.0], -0.0)._fingerprint() == Grid(5)._fingerprint()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Grid(0), "empty"),
        (lambda: Grid(()), "empty"),
        (lambda: Grid((4, 0)), "empty.*along y"),
        (lambda: Grid(-3), "whole number"),
        (lambda: Grid(2.5), "whole number"),
        (lambda: Grid("64"), "number of cells"),
        (lambda: Grid((2, 2, 2, 2)), "1, 2 or 3 axes"),
        (lambda: Grid((4, 4), 1, (2, 1)), "lower must be below upper, but along y"),
        (lambda: Grid(4, upper=np.nan), "upper.*finite"),
        (lambda: Grid((4, 4), lower=(0, 0, 0)), "lower has length 3"),
        (lambda: Grid((4, 4), periodic=[True]), "periodic has length 1"),
        (lambda: Grid((4, 4), periodic="x"), "True or False"),
        (lambda: Grid(1000, 1e15, 1e15 + 1), "precision"),
        (lambda: Grid.from_edges([0]), "empty"),
        (lambda: Grid.from_edges([0, 1], [0, 1, 1]), "along y must be strictly increasing.*edge 2"),
        (lambda: Grid.from_edges([[0, 1], [0, 1]]), "one 1D array per axis"),
        (lambda: Grid.from_edges([0, 1], z=[0, 1]), "none along y"),
        (lambda: Grid.from_edges(np.ma.masked_equal([0, 1, 2], 1)), "masked"),
    ],
)
def test_bad_grids_are_refused(make, message):
    with pytest.raises(DGLimitError, match=message):
        make()
