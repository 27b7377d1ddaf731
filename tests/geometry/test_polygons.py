"""Polygons as input: their rows, measures, faults, and the projection of functions onto them."""

import pickle

import dglimit as dg
import numpy as np
import pytest
from dglimit._geometry import project
from matplotlib.path import Path
from polygon_meshes import FAMILIES, SIDES, polygon_mesh, quadtree, voronoi

every_family = pytest.mark.parametrize("family", FAMILIES, ids=lambda family: family.__name__)
L_SHAPE = np.array([(0, 0), (2, 0), (2, 1), (1, 1), (1, 2), (0, 2)], float)


def one_polygon(corners):
    return dg.Mesh(corners, {"polygon": [range(len(corners))]})


def means(points, rows, antiderivative):
    """Of a polynomial over each polygon, by Green's theorem from its antiderivative in x."""
    along, weights = np.polynomial.legendre.leggauss(4)
    found = []
    for row in rows:
        start, step = points[row], np.roll(points[row], -1, axis=0) - points[row]
        x, y = (start + (1 + along[:, None, None]) / 2 * step).T
        found.append((step[:, 1] @ antiderivative(x, y) @ weights) / (step[:, 1] @ x @ weights))
    return np.array(found)


@every_family
def test_measures_and_projections_follow_greens_theorem(family):
    points, rows = family(5)
    mesh = polygon_mesh(family, 5)
    assert mesh.volumes.sum() == pytest.approx(1, abs=1e-14)
    assert mesh.face_areas[mesh.face_cells[:, 1] < 0].sum() == pytest.approx(4, abs=1e-13)
    centroids = np.stack(
        [means(points, rows, f) for f in (lambda x, y: x * x / 2, lambda x, y: x * y)], axis=1
    )
    np.testing.assert_allclose(mesh.centroids, centroids, atol=1e-13)
    products = means(points, rows, lambda x, y: x * x * y / 2)
    np.testing.assert_allclose(mesh._covariance()[:, 0, 1], products - centroids.prod(axis=1), atol=1e-13)

    cubic = project(mesh, lambda x: x[0] ** 2 * x[1], limit=False)
    averages = means(points, rows, lambda x, y: x**3 * y / 3)
    moments = np.stack(
        [means(points, rows, f) for f in (lambda x, y: x**4 * y / 4, lambda x, y: x**3 * y**2 / 3)], axis=1
    )
    np.testing.assert_allclose(cubic.averages, averages, atol=1e-13)
    found = np.einsum("nab,nb->na", mesh._covariance(), cubic.gradients)
    np.testing.assert_allclose(found, moments - averages[:, None] * centroids, atol=1e-13)


@every_family
def test_a_jump_is_resolved_and_keeps_its_range_at_the_corners(family):
    mesh = polygon_mesh(family, 6)
    disc = project(mesh, lambda x: np.hypot(x[0] - 0.5, x[1] - 0.47) < 0.3, limit=True)
    assert disc.averages @ mesh.volumes == pytest.approx(np.pi * 0.09, rel=3e-3)
    points, blocks = mesh._cell_blocks()
    for _, nodes, cells in blocks:
        rises = np.einsum("na,nka->nk", disc.gradients[cells], points[nodes] - mesh.centroids[cells, None])
        assert np.abs(disc.averages[cells, None] + rises - 0.5).max() < 0.5 + 1e-13


@every_family
def test_points_are_found_in_the_cells_that_hold_them(family):
    points, rows = family(5)
    mesh, probes = polygon_mesh(family, 5), np.random.default_rng(0).uniform(-0.1, 1.1, (2000, 2))
    inside = np.array([Path(points[row]).contains_points(probes) for row in rows])
    assert (mesh._locate(probes) == np.where(inside.any(axis=0), inside.argmax(axis=0), -1)).all()
    assert (mesh._locate(np.vstack([mesh.face_centroids, points[np.concatenate(rows)]])) >= 0).all()


def test_every_form_of_rows_gives_the_same_mesh():
    points, rows = voronoi(5)
    expected, width = dg.Mesh(points, {"polygon": rows}), max(map(len, rows)) + 1
    padded = np.array([row + [-1] * (width - len(row)) for row in rows])
    masked = np.ma.array(np.where(padded < 0, 999_999, padded), mask=padded < 0)
    forms = [
        padded,
        padded.tolist(),
        padded.astype(float),
        masked,
        masked.astype(np.uint32),
        masked.tolist(),
        list(masked),
        np.array(rows, object),
        [row[::-1] for row in rows],
        [row + row[:1] for row in rows],
        [row + row[-1:] * (width - len(row)) for row in rows],
    ]
    meshes = [dg.Mesh(points, {"polygon": form}) for form in forms]
    for mesh in [*meshes, pickle.loads(pickle.dumps(expected))]:
        assert (mesh._fingerprint(), repr(mesh)) == (expected._fingerprint(), repr(expected))
        np.testing.assert_allclose(mesh.centroids, expected.centroids, atol=1e-15)


def test_polygons_mix_with_other_kinds_in_the_order_given():
    points = [*L_SHAPE, (2, 2), (3, 0), (3, 1), (4, 0)]
    cells = [("triangle", [(7, 9, 8)]), ("polygon", [range(6), (2, 6, 4, 3)]), ("quad", [(1, 7, 8, 2)])]
    mesh = dg.Mesh(points, cells)
    np.testing.assert_allclose(mesh.volumes, [0.5, 3, 1, 1])
    assert "1 triangle, 2 quad, 1 polygon" in repr(mesh)


@pytest.mark.parametrize("digits", [9, 2])
def test_hanging_nodes_join_a_quadtree_on_a_map(digits):
    points, rows = quadtree(6)
    plain = dg.Mesh(points, {"polygon": rows}, boundaries=SIDES)
    turned = (200 * points @ [[0.8, 0.6], [-0.6, 0.8]] / 1.037 + (5e5, 4e6)).round(digits)
    mesh = dg.Mesh(turned, {"polygon": rows})
    assert np.count_nonzero(mesh.face_cells[:, 1] < 0) == 24
    listed = [None] * plain.n_cells
    for _, nodes, cells in plain._cell_blocks()[1]:
        for cell, row in zip(cells, nodes, strict=True):
            listed[cell] = row
    assert max(map(len, listed)) > 8
    assert dg.Mesh(turned, {"polygon": listed})._fingerprint() == mesh._fingerprint()
    with pytest.raises(dg.DGLimitError, match=r'hanging nodes.*as "polygon"'):
        dg.Mesh(points, {"quad": rows})


def test_bricks_take_nodes_from_each_other():
    points = [(0, 0), (2, 0), (2, 1), (0, 1), (1, 1), (3, 1), (3, 2), (1, 2)]
    mesh = dg.Mesh(points, {"polygon": [(0, 1, 2, 3), (4, 5, 6, 7)]})
    assert mesh.face_centroids[mesh.face_cells[:, 1] >= 0].tolist() == [[1.5, 1]]


def test_a_quadtree_of_unmerged_points_is_refused():
    points, rows = quadtree(4)
    with pytest.raises(dg.DGLimitError, match="Merge the mesh's repeated points"):
        dg.Mesh(points[np.ravel(rows)], {"polygon": np.arange(4 * len(rows)).reshape(-1, 4)})


@pytest.mark.parametrize(
    ("corners", "message"),
    [
        ([(0, 0), (1, 1), (1, 0), (0, 1)], "crosses itself: cell 0"),
        ([(np.cos(a), np.sin(a)) for a in 0.8 * np.pi * np.arange(5)], "crosses itself"),
        ([(0, 0), (3, 0), (3, 3), (2, 3), (2, 1), (1, 1), (1, 3), (0, 3)], "too far from convex.*Split"),
        ([(0, 0), (1, 0), (2, 0), (3, 0), (4, 0)], "zero volume"),
        ([(0, 0), (1, 0), (1, 1), (1, 1), (0, 1)], "two corners in one place. Make them one node"),
        ([(np.cos(a), np.sin(a)) for a in np.arange(5000) / 800], "more than 4096 corners"),
    ],
)
def test_faulty_polygons_are_refused(corners, message):
    with pytest.raises(dg.DGLimitError, match=message):
        one_polygon(corners)


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ({"polygon": [(0, 1, 2), (0, 1, 0)]}, "cell 1 has fewer than 3"),
        ({"polygon": [(0, 1, 2), ()]}, "cell 1 has fewer than 3"),
        ({"polygon": [(0, 1, -1, 2)]}, "padding at the end"),
        ({"triangle": [(0, 1, 2)], "polygon": [(0, 3, 4, 6)]}, "cell 1 has the node index 6"),
        ({"polygon": [(0, 1, 2.5)]}, "not an integer"),
        ({"polygon": [("a", "b", "c")]}, "must be integers"),
        ({"polygon": [0, 1, 2]}, "one list of corners per cell"),
        ({"polygon": []}, "empty"),
        ({"polygon": [range(6), range(5, -1, -1)]}, "duplicate cells"),
        ([(0, 1, 2), (0, 2, 3, 4, 5)], 'as {"polygon"'),
        ([(0, 1, 2, 3, 5)], 'as {"polygon"'),
    ],
)
def test_faulty_rows_are_refused(cells, message):
    with pytest.raises(dg.DGLimitError, match=message):
        dg.Mesh(L_SHAPE, cells)


def test_a_polygon_inside_another_is_refused():
    with pytest.raises(dg.DGLimitError, match="overlaps"):
        dg.Mesh(np.vstack([L_SHAPE, 0.1 + L_SHAPE / 4]), {"polygon": [range(6), range(6, 12)]})
