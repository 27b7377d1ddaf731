"""Runs on polygons: orders, bounds, mass, stability, and every term of the equation."""

import dglimit as dg
import numpy as np
import pytest
from polygon_meshes import FAMILIES, SIDES, polygon_mesh, quadtree, voronoi
from scipy.spatial import Delaunay
from solver.support import EVERY_SCHEME, SCHEMES, ball, drift, rotation, set_state, stepped

every_family = pytest.mark.parametrize("family", FAMILIES, ids=lambda family: family.__name__)
VELOCITY = drift(2)


def wave(x, y, t=0.0):
    return np.sin(2 * np.pi * (x - VELOCITY[0] * t)) * np.cos(2 * np.pi * (y - VELOCITY[1] * t))


def swirl(x, y):
    return np.sin(2 * np.pi * x + 1) * np.cos(2 * np.pi * y + 2) / 6


def order(error_on, sizes=(20, 40)):
    coarse, fine = (error_on(polygon_mesh(voronoi, n, periodic=True)) for n in sizes)
    return np.log2(coarse / fine)


def test_sc_cuts_a_plane_only_where_the_neighbours_do_not_surround_a_corner():
    def plane(x, y):
        return x - 0.8 * y

    (points, rows), mesh = voronoi(12), polygon_mesh(voronoi, 12, periodic=False)
    factors = dg.Solver(dg.Problem(mesh, dg.Advection(VELOCITY), plane, plane), "sc").limiting().slope_factor
    is_surrounded = [
        Delaunay(mesh.centroids[[bool({*row} & {*other}) for other in rows]]).find_simplex(points[row]).min()
        >= 0
        for row in rows
    ]
    assert np.sum(is_surrounded) > 50
    assert factors[is_surrounded].min() > 1 - 1e-12


@pytest.mark.parametrize("scheme", ["p1", "dc"])
def test_advection_is_of_second_order_on_voronoi_cells(scheme):
    def error_on(mesh):
        return dg.solve(dg.Problem(mesh, dg.Advection(VELOCITY), wave), 0.25, scheme).error(wave)

    assert order(error_on, (40, 80)) > 1.9


def test_so_is_diffusion_with_a_reaction_and_a_capacity():
    def exact(x, y, t):
        return wave(x, y, t / 2) * np.exp(-(8 * np.pi**2 * 0.02 + 0.5) * t)

    terms = {"capacity": 2.0, "diffusivity": 0.02, "source": lambda x, y, u: -u}
    law = dg.Advection(VELOCITY)
    assert order(lambda mesh: dg.solve(dg.Problem(mesh, law, wave, **terms), 0.25).error(exact)) > 1.85


def test_so_is_a_nonlinear_flux():
    def exact(x, y, t):
        u = np.zeros(np.shape(x))
        for _ in range(15):
            u = 0.5 + 0.3 * np.sin(2 * np.pi * (x + y - 2 * u * t))
        return u

    def error_on(mesh):
        problem = dg.Problem(mesh, dg.Burgers(), lambda x, y: exact(x, y, 0))
        return dg.solve(problem, 0.04, dg.Scheme("dc", entropy=False)).error(exact)

    assert order(error_on) > 1.8


def test_a_steady_state_with_a_source_comes_close_to_that():
    """Its errors depend on the very cells: from 10² to 160², the orders are 1.96, 1.58, 1.82 and 1.82."""

    def exact(x, y):
        return np.sin(x + 2 * y)

    def error_on(mesh):
        law = dg.Advection((1, 0.5))
        problem = dg.Problem(mesh, law, 0.0, exact, source=lambda x, y: 2 * np.cos(x + 2 * y))
        return dg.solve_steady(problem, "p1", tol=1e-9).error(exact)

    coarse, fine = (error_on(polygon_mesh(voronoi, n, periodic=False)) for n in (10, 80))
    assert np.log2(coarse / fine) / 3 > 1.75


@every_family
def test_linear_data_move_exactly(family):
    def exact(x, y, t=0.0):
        return 1 + 2 * (x - VELOCITY[0] * t) - (y - VELOCITY[1] * t)

    mesh = polygon_mesh(family, 5)
    u = dg.solve(dg.Problem(mesh, dg.Advection(VELOCITY), exact, exact), 0.2, "p1")
    probes = np.random.default_rng(0).random((100, 2))
    np.testing.assert_allclose(u.sample(probes), exact(*probes.T, 0.2), atol=1e-12)


@every_family
def test_bounds_mass_and_constants_hold_to_round_off(family):
    mesh, flow = polygon_mesh(family, 8, periodic=True), dg.StreamFunction(swirl)
    rough = np.random.default_rng(0).random(mesh.n_cells).round()
    capacity = np.random.default_rng(1).uniform(0.3, 1, mesh.n_cells)
    problems = [
        dg.Problem(mesh, dg.Advection(flow), {"rough": rough, "flat": 0.7}),
        dg.Problem(mesh, dg.BuckleyLeverett(0.5, flow), {"rough": rough, "flat": 0.7}, capacity=capacity),
        dg.Problem(
            mesh, dg.Advection(flow), {"rough": rough, "flat": 0.7}, diffusivity=dg.Dispersion(0.1, 1e-3)
        ),
    ]
    for problem in problems:
        for scheme in [*EVERY_SCHEME, dg.Scheme("dc", sharpen=0.5, bounds="face")]:
            u = stepped(problem, scheme, 10)
            assert u["flat"].error(0.7, "linf") < 1e-13, scheme
            masses = mesh.volumes * u.capacity
            assert u["rough"].averages @ masses == pytest.approx(rough @ masses, abs=1e-14), scheme
            if scheme.name not in ("p1", "sc"):
                assert np.abs(u["rough"].averages - 0.5).max() < 0.5 + 1e-14, scheme


@every_family
def test_bounded_holds_at_every_corner(family):
    mesh = polygon_mesh(family, 8)
    u = stepped(dg.Problem(mesh, dg.Advection(rotation), ball, 0.0), "dc", 5).bounded()
    points, blocks = mesh._cell_blocks()
    for _, nodes, cells in blocks:
        rises = np.einsum("na,nka->nk", u.gradients[cells], points[nodes] - mesh.centroids[cells, None])
        assert np.abs(u.averages[cells, None] + rises - 0.5).max() < 0.5 + 1e-12
    assert np.abs(u.gradients).max() > 1


@every_family
@pytest.mark.parametrize("integrator", ["ssp22", "ssp32", "ssp33"])
def test_the_automatic_step_is_stable_without_a_limiter(family, integrator):
    mesh, rng = polygon_mesh(family, 6, periodic=True), np.random.default_rng(0)
    for velocity in (1, 0), (1, 1), (1, -1), (0.3, 1):
        solver = dg.Solver(dg.Problem(mesh, dg.Advection(velocity), ball), "p1", integrator=integrator)
        set_state(solver, rng.uniform(-1, 1, mesh.n_cells), rng.normal(size=(mesh.n_cells, 2)))
        solver.advance(10)
        assert np.abs(solver.solution.averages).max() < 1.5


def test_a_straight_corner_leaves_a_triangles_step_as_it_is():
    def step(kind, row):
        mesh = dg.Mesh([(0, 0), (1, 0), (0.5, 0.5), (0, 1)], {kind: [row]})
        problem = dg.Problem(mesh, dg.Advection((1, 0.3)), 1.0, 0.0)
        return stepped(problem, "p1", 1, integrator="ssp22").t

    assert step("polygon", range(4)) == pytest.approx(step("triangle", (0, 1, 3)), rel=1e-12)


def test_a_many_sided_cell_among_others_takes_every_scheme():
    """A disc of 300 sides inside a ring of quadrilaterals."""
    k = np.arange(300)
    circle = np.exp(2j * np.pi * k / 300)
    points = np.concatenate([circle, 1.1 * circle]).view(float).reshape(-1, 2)
    ring = np.stack([k, k + 300, np.roll(k, -1) + 300, np.roll(k, -1)], axis=1)
    mesh = dg.Mesh(points, {"quad": ring, "polygon": [k]})
    assert mesh.volumes[-1] == pytest.approx(150 * np.sin(2 * np.pi / 300))

    def exact(x, y):
        return x - 2 * y

    problem = dg.Problem(mesh, dg.Advection((0, 0)), exact, exact, diffusivity=0.01)
    for scheme in SCHEMES:
        assert dg.solve(problem, 0.01, scheme).error(exact, "linf") < 1e-9


@pytest.mark.parametrize("family", [voronoi, quadtree])
def test_wells_and_narrow_sources_supply_their_mass(family):
    def peak(x, y):
        return np.exp(-((x - 0.43) ** 2 + (y - 0.52) ** 2) / 1e-5) / (np.pi * 1e-5)

    mesh, well = polygon_mesh(family, 6), dg.Well((0.7, 0.3), flow=0.02, value=3)
    law = dg.Advection((0, 0), form="consistent")
    u = dg.solve(dg.Problem(mesh, law, 0.0, "wall", source=peak, wells=[well]), 0.5)
    assert u.mass == pytest.approx(0.5 * (1 + 0.06), rel=1e-3)
    assert u.capacity @ mesh.volumes == pytest.approx(1.01)


def test_a_checkpoint_continues_on_the_same_polygons_alone(tmp_path):
    def solver(mesh):
        return dg.Solver(dg.Problem(mesh, dg.Advection(VELOCITY), ball, 0.0))

    points, rows = quadtree(5)
    joined = dg.Mesh(points, {"polygon": rows}, boundaries=SIDES).with_periodic("xmin", "xmax")
    first = solver(joined)
    first.advance(0.05)
    first.checkpoint(tmp_path / "run.ckpt")
    second = solver(dg.Mesh(points, {"polygon": rows}, boundaries=SIDES, periodic=[("xmin", "xmax")]))
    second.restore(tmp_path / "run.ckpt")
    for run in first, second:
        run.advance(0.1)
    np.testing.assert_array_equal(second.solution.averages, first.solution.averages)
    with pytest.raises(dg.DGLimitError, match="mesh"):
        solver(polygon_mesh(quadtree, 5, seed=1)).restore(tmp_path / "run.ckpt")
