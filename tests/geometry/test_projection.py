import itertools
import math
import tracemalloc

import numpy as np
import pytest
from dglimit import DGLimitError
from dglimit._formulas.position import PositionFunction
from dglimit._geometry import Grid, Mesh, project
from dglimit._geometry.quadrature import base_rule, fine_rule
from meshes import DIMENSIONS, KINDS, perturbed_cells, perturbed_mesh, renumbered
from numpy.testing import assert_allclose, assert_array_equal


def projected(domain, f, limit=False):
    return project(domain, PositionFunction(f, "f"), limit=limit)


def linear(*x):
    return 1 + sum(slope * axis for slope, axis in zip((2, -3, 5), x, strict=False))


def smooth(*x):
    return np.sin(linear(*x))


def ball(*x):
    return sum((axis - 0.47) ** 2 for axis in x) < 0.31**2


def corner_values(domain, projection):
    points, blocks = domain._cell_blocks()
    centroids = domain.centroids.reshape(-1, domain.dim)
    for _, nodes, cells in blocks:
        rises = np.einsum("cka,ca->ck", points[nodes] - centroids[cells, None], projection.gradients[cells])
        yield projection.averages[cells, None] + rises


@pytest.mark.parametrize("rule", [base_rule, fine_rule])
@pytest.mark.parametrize(("kind", "degree"), [("triangle", 4), ("tetra", 5)])
def test_simplex_rules_integrate_monomials(rule, kind, degree):
    points, weights, *_ = rule(kind)
    dim = DIMENSIONS[kind]
    assert weights.min() > 0
    for powers in itertools.product(range(degree + 1), repeat=dim):
        if sum(powers) <= degree:
            exact = math.prod(map(math.factorial, (*powers, dim))) / math.factorial(sum(powers) + dim)
            assert_allclose(weights @ np.prod(points**powers, axis=1), exact, rtol=1e-13)


@pytest.mark.parametrize("limit", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_constants_and_linear_functions_are_exact(kind, limit):
    mesh = perturbed_mesh(kind, 3)
    constant = projected(mesh, lambda *x: 0.1, limit)
    assert (constant.averages == 0.1).all()
    assert not constant.gradients.any()
    assert constant.lowest == constant.highest == 0.1
    result = projected(mesh, linear, limit)
    assert_allclose(result.averages, linear(*mesh.centroids.T), atol=1e-14)
    assert_allclose(result.gradients - (2, -3, 5)[: mesh.dim], 0, atol=1e-12)


@pytest.mark.parametrize("kind", ["mixed2d", "mixed3d"])
def test_linear_functions_on_thin_slanted_cells(kind):
    points, cells = perturbed_cells(kind, 3)
    points[:, 0] /= 2e4
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(points.shape[1],) * 2))[0]
    mesh = Mesh(points @ turn, cells)
    found = corner_values(mesh, projected(mesh, linear, True))
    for values, block in zip(found, mesh._cell_blocks()[1], strict=True):
        assert_allclose(values, linear(*mesh.points.T)[block.nodes], atol=1e-10)


@pytest.mark.parametrize("kind", KINDS)
def test_the_average_of_a_square_matches_the_covariance(kind):
    mesh = perturbed_mesh(kind, 3)
    result = projected(mesh, lambda *x: x[0] * x[-1])
    exact = mesh.centroids[:, 0] * mesh.centroids[:, -1] + mesh._covariance()[:, 0, -1]
    assert_allclose(result.averages, exact, atol=1e-15)


@pytest.mark.parametrize("kind", KINDS)
def test_a_ball_has_its_volume_and_centre(kind):
    mesh = perturbed_mesh(kind, 7)
    result = projected(mesh, ball)
    tolerance = 5e-3 if mesh.dim == 3 else 1e-3
    volume = [2, math.pi, 4 * math.pi / 3][mesh.dim - 1] * 0.31**mesh.dim
    assert_allclose(mesh.volumes @ result.averages, volume, rtol=tolerance)
    moments = result.averages[:, None] * mesh.centroids + np.einsum(
        "cab,cb->ca", mesh._covariance(), result.gradients
    )
    assert_allclose(mesh.volumes @ moments, 0.47 * volume, rtol=tolerance)
    assert (result.averages.min(), result.lowest, result.highest) == (0, 0, 1)


@pytest.mark.parametrize(("dim", "tolerance"), [(1, 5e-4), (2, 0.025), (3, 0.07)])
@pytest.mark.parametrize(("offset", "scale"), [(0, 1), (1e12, 1e3), (0, 1e-200), (-5, 1e200)])
def test_a_jump_is_found_wherever_it_cuts_a_cell(dim, tolerance, offset, scale):
    for cut in np.linspace(0.01, 0.99, 15):
        result = projected(Grid((1,) * dim), lambda *x, cut=cut: offset + scale * (x[0] < cut))
        assert abs((result.averages[0] - offset) / scale - cut) < tolerance


def test_a_kink_is_resolved():
    for cut in np.linspace(0.05, 0.95, 10):
        average = projected(Grid((1, 1)), lambda x, y, cut=cut: abs(x - cut)).averages
        assert_allclose(average, (cut**2 + (1 - cut) ** 2) / 2, atol=2e-4)


@pytest.mark.parametrize("limit", [False, True])
@pytest.mark.parametrize("dim", [1, 2, 3])
def test_a_jump_on_a_face_is_exact(dim, limit):
    grid = Grid((10,) + (2,) * (dim - 1))
    for domain in (grid, grid.to_mesh(), grid.to_mesh(simplices=True)):
        result = projected(domain, lambda *x: np.where(x[0] <= 0.3, 0.7, 0.1), limit)
        assert_array_equal(result.averages, np.where(domain.centroids[..., 0] < 0.3, 0.7, 0.1).ravel())
        assert not result.gradients.any()


def test_a_diagonal_jump_halves_its_cells():
    averages = projected(Grid((7, 7)), lambda x, y: x + y < 1).averages.reshape(7, 7)
    assert_allclose(np.diag(averages[::-1]), 0.5, atol=1e-14)


@pytest.mark.parametrize("f", [smooth, ball])
@pytest.mark.parametrize("dim", [1, 2, 3])
def test_a_grid_and_its_mesh_agree(dim, f):
    grid = Grid.from_edges(*[np.linspace(0, 1, 5 + axis) ** 1.3 for axis in range(dim)])
    for on_grid, on_mesh in zip(projected(grid, f, True), projected(grid.to_mesh(), f, True), strict=True):
        assert_allclose(on_mesh, on_grid, atol=1e-12)


@pytest.mark.parametrize("f", [smooth, ball])
@pytest.mark.parametrize("kind", KINDS)
def test_renumbering_changes_nothing(kind, f):
    mesh = perturbed_mesh(kind, 3)
    other, old = renumbered(mesh)
    before, after = projected(mesh, f, True), projected(other, f, True)
    assert_allclose(after.averages, before.averages[old], atol=1e-13)
    assert_allclose(after.gradients, before.gradients[old], atol=1e-12)


@pytest.mark.parametrize("f", [smooth, ball])
@pytest.mark.parametrize("kind", KINDS)
def test_the_limit_keeps_corners_in_range_and_averages_as_they_are(kind, f):
    mesh = perturbed_mesh(kind, 3)
    result = projected(mesh, f, True)
    assert_array_equal(result.averages, projected(mesh, f).averages)
    for values in corner_values(mesh, result):
        assert result.lowest - 1e-14 <= values.min() <= values.max() <= result.highest + 1e-14


def test_a_small_jump_is_limited_to_its_own_range():
    grid = Grid((10, 3))
    (values,) = corner_values(
        grid, projected(grid, lambda x, y: np.select([x < 0.2, x < 0.55, x < 0.8], [-9, 1, 2], 9), True)
    )
    assert_allclose(values[15:18], [[1, 2, 2, 1]] * 3, atol=1e-13)


def test_the_limit_costs_smooth_data_no_order():
    errors = []
    for n in (32, 64):
        grid = Grid((n, n))
        points, (block,) = grid._cell_blocks()
        (values,) = corner_values(grid, projected(grid, smooth, True))
        errors.append(np.abs(values - smooth(*points.T)[block.nodes]).max())
    assert errors[0] / errors[1] > 3.7


def test_only_corners_may_be_singular():
    result = projected(Grid(8, -1, 1), lambda x: np.sin(x) / x, True)
    assert_allclose(result.averages.mean(), 0.946083070367183, rtol=1e-8)  # Si(1)
    assert np.isfinite(result.gradients).all()
    with pytest.raises(DGLimitError, match="NaN"):
        projected(Grid(8, -1, 1), lambda x: np.sqrt(x))


def test_time_and_plain_callables():
    timed = project(Grid(2), PositionFunction(lambda x, t: x + t, "f"), limit=True, t=3)
    assert_allclose(timed.averages, [3.25, 3.75])
    assert_allclose(project(Grid(2), lambda x: x[0], limit=True).averages, [0.25, 0.75])


def test_memory_and_work_stay_small():
    evaluations = []

    def pulse(x, y):
        evaluations.append(x.size)
        return np.exp(-200 * ((x - 0.5) ** 2 + (y - 0.5) ** 2))

    grid = Grid((512, 512))
    tracemalloc.start()
    projected(grid, pulse, True)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 24 * grid.n_cells + 10e6
    assert sum(evaluations) < 30 * grid.n_cells


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("f", [smooth, lambda *x: 1.3 * ball(*x) + 0.1 * smooth(*x) ** 2])
def test_a_cell_gets_the_same_bits_in_any_part_of_a_mesh(kind, f):
    mesh, function = perturbed_mesh(kind, 3 if DIMENSIONS[kind] == 3 else 9), PositionFunction(f, "f")
    ranges = []
    whole = project(mesh, function, limit=True, hull=lambda *ends: ranges.append(ends) or ends)
    points, blocks = mesh._cell_blocks()
    for block, chosen in itertools.product(
        blocks, [slice(1, 2), slice(-1, None), slice(2, 7), slice(1, None)]
    ):
        replayed = itertools.cycle(ranges).__next__
        if len(cells := block.cells[chosen]):
            part = Mesh(points, {block.kind: block.nodes[chosen]})
            found = project(part, function, limit=True, hull=lambda *_, f=replayed: f())
            assert_array_equal(found.averages, whole.averages[cells])
            assert_array_equal(found.gradients, whole.gradients[cells])
