"""Slope limiters in Python, what a mesh offers them, `limiting()` and pointwise errors.

test_kernels.py holds `limiting()` to the NumPy version of the formulas.
"""

import pickle
import runpy

import dglimit as dg
import matplotlib.image
import numpy as np
import pytest
from meshes import KINDS, perturbed_mesh
from polygon_meshes import polygon_mesh, quadtree, voronoi
from scripts import ROOT
from solver.support import ball, bodies, drift, rotation, stepped, stretched_grid, wavy

EXAMPLE = runpy.run_path(str(ROOT / "examples/limiters.py"))
DOMAINS = {
    "grid 1D": lambda periodic: stretched_grid((20,), periodic),
    "grid 2D": lambda periodic: stretched_grid((9, 7), (periodic, False)),
    "grid 3D": lambda periodic: stretched_grid((4, 5, 3), periodic),
    "thin grid": lambda periodic: stretched_grid((9, 1), periodic),
    **{kind: lambda periodic, kind=kind: perturbed_mesh(kind, 4, periodic=periodic) for kind in KINDS},
    "voronoi": lambda periodic: polygon_mesh(voronoi, 6, periodic),
    "quadtree": lambda periodic: polygon_mesh(quadtree, 6, periodic),
}


def unchanged(mesh, averages, gradients):
    return gradients


def flat(mesh, averages, gradients):
    return 0 * gradients


def rough(*x):
    return wavy(*x) + ball(*x)


def carried(mesh, equation=None, **terms):
    inflow = {"boundary": lambda *x, t: 2 * wavy(*x) + t} if mesh.boundary_names else {}
    return dg.Problem(mesh, equation or dg.Advection(drift(mesh.dim)), rough, **inflow | terms)


def assert_same(found, expected, tolerance=1e-12):
    np.testing.assert_allclose(found.averages, expected.averages, rtol=0, atol=tolerance)
    np.testing.assert_allclose(found.gradients, expected.gradients, rtol=0, atol=100 * tolerance)


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("domain", DOMAINS)
def test_the_vertex_limiter_in_python_is_sc(domain, periodic):
    problem = carried(DOMAINS[domain](periodic))
    for fluxes in None, "mcl":
        own = dg.Scheme("sc", flux_limiter=fluxes, slope_limiter=EXAMPLE["vertex_based"])
        assert_same(stepped(problem, own, 4), stepped(problem, dg.Scheme("sc", flux_limiter=fluxes), 4))


def test_it_is_sc_on_a_plateau_of_regular_triangles_where_rises_cancel():
    mesh = dg.Grid((20, 20)).to_mesh(simplices=True)
    problem = dg.Problem(mesh, dg.Advection((1, 0.4)), lambda x, y: np.hypot(x - 0.3, y - 0.4) < 0.2, 0.0)
    own = dg.Scheme("sc", slope_limiter=EXAMPLE["vertex_based"])
    assert_same(dg.solve(problem, 0.3, own), dg.solve(problem, 0.3, "sc"))


@pytest.mark.parametrize("equation", [dg.Burgers(), dg.BuckleyLeverett(0.5), dg.KPP()], ids=repr)
def test_it_is_sc_for_nonlinear_fluxes_too(equation):
    problem = carried(perturbed_mesh("mixed2d", 6), equation)
    own = dg.Scheme("sc", slope_limiter=EXAMPLE["vertex_based"])
    assert_same(stepped(problem, own, 3), stepped(problem, "sc", 3), 1e-11)


@pytest.mark.parametrize("name", ["p0", "p1", "fc", "sc", "dc", "dc-m"])
def test_it_takes_the_place_of_the_presets_limiter(name):
    grid = dg.Grid((12, 9))
    problem = dg.Problem(grid, dg.Advection((1, 0.5)), np.random.default_rng(0).random(grid.shape), 0.3)
    first_order = stepped(problem, dg.Scheme(name, slope_limiter=flat), 3)
    assert_same(first_order, stepped(problem, "p0", 3))
    linear = dg.Problem(grid, dg.Advection((1, 0.5)), lambda x, y: x + y, 0.0)
    unlimited = stepped(linear, dg.Scheme(name, flux_limiter=None, slope_limiter=unchanged), 3)
    assert_same(unlimited, stepped(linear, "p1", 3))


@pytest.mark.parametrize("fluxes", ["mcl", "fct"])
def test_a_flux_limiter_keeps_the_bounds_and_the_mass_for_any_slopes(fluxes):
    rng = np.random.default_rng(1)
    scheme = dg.Scheme("p1", flux_limiter=fluxes, slope_limiter=lambda m, u, g: 50 * rng.normal(size=g.shape))
    problem = dg.Problem(perturbed_mesh("triangle", 8), dg.Advection((1, 0.4)), ball, 0.0)
    report = dg.solve(problem, 0.2, scheme).report
    assert -1e-14 < report.minimum < report.maximum < 1 + 1e-14
    assert abs(report.mass_error) < 1e-14
    assert report.scheme == f"lambda + {fluxes}"


def test_it_is_called_for_each_tracer_and_stage_with_the_users_mesh():
    grid, calls = dg.Grid((5, 4)), []

    def note(mesh, averages, gradients):
        calls.append((mesh is grid, averages.shape, gradients.shape, round(averages.mean())))
        return gradients

    problem = dg.Problem(grid, dg.Advection((1, 0)), {"a": 1.0, "b": 2.0})
    dg.Solver(problem, dg.Scheme(slope_limiter=note)).step()
    assert calls == [(True, (5, 4), (5, 4, 2), value) for value in (1, 2)] * 3


@pytest.mark.parametrize(
    ("limiter", "message"),
    [
        (lambda m, u, g: None, "returned None"),
        (lambda m, u, g: u, r"shape \(8,\), but the gradients have shape \(8, 1\)"),
        (lambda m, u, g: g * np.nan, "result has NaN"),
        (lambda m, u, g: m.corner_ranges(g), "one value per cell"),
        (lambda u, g: g, r"f\(mesh, averages, gradients\)"),
        ("minmod", "must be a function"),
    ],
)
def test_a_faulty_limiter_is_refused(limiter, message):
    with pytest.raises(dg.DGLimitError, match=message):
        dg.solve(carried(dg.Grid(8)), 0.1, dg.Scheme(slope_limiter=limiter))


def test_a_step_in_which_it_fails_is_taken_back():
    count = iter(range(100))

    def fails_once(mesh, averages, gradients):
        if next(count) == 4:
            raise ZeroDivisionError
        return gradients

    problem = carried(dg.Grid(16))
    solver = dg.Solver(problem, dg.Scheme("p1", slope_limiter=fails_once), dt=0.01)
    with pytest.raises(ZeroDivisionError):
        solver.advance(0.1)
    solver.advance(0.1)
    assert_same(solver.solution, dg.solve(problem, 0.1, "p1", dt=0.01))


def test_a_scheme_with_one_is_compared_and_pickled():
    scheme = dg.Scheme("dc", slope_limiter=flat)
    assert scheme == dg.Scheme("dc", slope_limiter=flat) != dg.Scheme("dc")
    assert pickle.loads(pickle.dumps(dg.Scheme("dc", slope_limiter=np.clip))).slope_limiter is np.clip


def test_the_examples_limiters_keep_their_promises():
    case = dg.cases.get("shapes", 100)
    for name in "barth_jespersen", "zhang_shu":
        u = dg.solve(case.problem, 0.5, dg.Scheme("sc", slope_limiter=EXAMPLE[name]), integrator="ssp33")
        assert -1e-14 < u.report.minimum < u.report.maximum < 1 + 1e-14
    sine = dg.Problem(dg.Grid(50, periodic=True), dg.Advection(1), lambda x: np.sin(2 * np.pi * x))
    assert_same(
        dg.solve(sine, 0.5, dg.Scheme("p1", slope_limiter=EXAMPLE["tvb_minmod"])), dg.solve(sine, 0.5, "p1")
    )


def test_what_surrounds_a_cell_of_a_grid():
    grid = dg.Grid.from_edges([0, 1, 3, 6], [0, 2, 3], periodic=(True, False))
    assert grid.neighbours[0, 0].tolist() == [4, 2, 0, 1]
    assert grid.neighbours[2, 1].tolist() == [3, 1, 4, 5]
    assert grid.corner_offsets[1, 1].tolist() == [[-1, -0.5], [1, -0.5], [1, 0.5], [-1, 0.5]]
    lower, upper = grid.corner_ranges(np.arange(6))
    assert (lower[0, 0].tolist(), upper[0, 0].tolist()) == ([0, 0, 0, 0], [4, 2, 3, 5])


@pytest.mark.parametrize("kind", KINDS)
def test_what_surrounds_a_cell_of_a_mesh(kind):
    mesh = perturbed_mesh(kind, 3)
    pairs = {
        (cell, other) for cell, row in enumerate(mesh.neighbours.tolist()) for other in row if other != cell
    }
    assert pairs == {pair for a, b in mesh.face_cells.tolist() if b >= 0 for pair in ((a, b), (b, a))}
    values, corners = (
        np.random.default_rng(0).random(mesh.n_cells),
        mesh.centroids[:, None] + mesh.corner_offsets,
    )
    lower, upper = mesh.corner_ranges(values)
    for cell in range(0, mesh.n_cells, 7):
        for corner, point in enumerate(corners[cell]):
            meeting = values[(np.abs(corners - point).max(axis=2) < 1e-12).any(axis=1)]
            assert (lower[cell, corner], upper[cell, corner]) == (meeting.min(), meeting.max())


@pytest.mark.parametrize("kind", ["triangle", "tetra", "mixed3d"])
def test_alpha_is_the_share_of_the_antidiffusive_flux_that_a_stage_moves(kind):
    mesh = perturbed_mesh(kind, 4, periodic=True)
    v = np.array(drift(mesh.dim))
    scheme = dg.Scheme("p1", flux_limiter="mcl")
    solver = dg.Solver(dg.Problem(mesh, dg.Advection(v), rough), scheme, integrator="ssp22")
    u, alpha, flows = solver.solution, solver.limiting().alpha, mesh.face_normals @ v * mesh.face_areas
    assert np.count_nonzero(alpha < 1) > 5
    upwind = np.where(flows > 0, *mesh.face_cells.T)
    offsets = (mesh.face_centroids - mesh.centroids[upwind] + 0.5) % 1 - 0.5
    fluxes = flows * (u.averages[upwind] + alpha * np.sum(u.gradients[upwind] * offsets, axis=1))
    gains = np.bincount(mesh.face_cells.ravel(), np.outer(fluxes, [-1, 1]).ravel()) / mesh.volumes
    stages = []
    solver._model.stepper.before_stage = lambda t: stages.append(solver._model.averages(0))
    solver._model.stepper.advance(1e-3, 1e-3, 1)
    # The faces of the other solids are warped, so their centres stand for them only roughly.
    np.testing.assert_allclose(stages[1] - stages[0], 1e-3 * gains, atol=2e-3 if kind == "mixed3d" else 1e-13)


def test_the_entropy_that_upwinding_produces_is_half_the_square_of_each_jump():
    values = np.random.default_rng(0).random(10)
    solver = dg.Solver(dg.Problem(dg.Grid(10, periodic=True), dg.Advection(2.0), values), "p0")
    by_face = -(np.diff(values, prepend=values[-1]) ** 2)
    np.testing.assert_allclose(
        solver.limiting().entropy_production, 10 * (by_face + np.roll(by_face, -1)) / 2
    )


@pytest.mark.parametrize("scheme", ["fc", "sc", "dc", dg.Scheme(flux_limiter="fct", sharpen=True)], ids=repr)
def test_asking_for_the_limiting_changes_no_bit(scheme):
    flow = dg.Advection(dg.StreamFunction(lambda x, y, t: np.sin(3 * x + t) * np.sin(2 * y)))
    for equation, source in (flow, lambda x, y, u: -u), (dg.Advection(rotation), None), (dg.KPP(), None):
        problem = dg.Problem(dg.Grid((40, 24)), equation, ball, 0.0, source=source)
        asked, plain = dg.Solver(problem, scheme), dg.Solver(problem, scheme)
        for t in 0.02, 0.05, 0.1:
            assert asked.limiting().alpha.min() < 1 or scheme in ("fc", "sc")
            asked.advance(t)
            plain.advance(t)
        assert_same(asked.solution, plain.solution, 0)


def test_limiting_shows_a_users_limiter_and_each_tracer():
    problem = dg.Problem(dg.Grid(20), dg.Advection(1.0), {"ramp": lambda x: x, "level": 0.5})
    limiting = dg.Solver(problem, dg.Scheme("p1", slope_limiter=lambda m, u, g: g / 4)).limiting()
    np.testing.assert_allclose(limiting["ramp"].slope_factor, 0.25)
    assert (limiting["level"].slope_factor == 1).all()
    assert "ramp: 0.0% of the fluxes and 100.0% of the slopes" in repr(limiting)
    with pytest.raises(dg.DGLimitError, match=r"Pick one, as in solver.limiting\(\)\['ramp'\]"):
        _ = limiting.alpha


@pytest.mark.parametrize("domain", ["line", "voronoi", "grid 3D"])
def test_its_picture_marks_the_cuts(domain, tmp_path):
    def red_pixels(scheme):
        mesh = DOMAINS[domain](False)
        problem = dg.Problem(mesh, dg.Advection(drift(mesh.dim)), bodies, 0.0)
        solver = dg.Solver(problem, scheme)
        solver.advance(0.1)
        solver.limiting().plot(tmp_path / "cuts.png", cmap="Blues")
        picture = matplotlib.image.imread(tmp_path / "cuts.png")
        return np.count_nonzero(picture[..., 0] - picture[..., 2] > 0.3)

    assert red_pixels("dc") > red_pixels("p1") + 100


@pytest.mark.parametrize("domain", ["grid 1D", "grid 2D", "triangle", "mixed2d", "voronoi", "tetra", "wedge"])
def test_pointwise_errors_of_a_known_difference(domain):
    mesh = DOMAINS[domain](False)
    u = dg.Solver(dg.Problem(mesh, dg.Advection(drift(mesh.dim)), lambda *x: sum(x)), "p1").solution
    for norm, size in ("l1", 0.29), ("l2", (0.37 / 3) ** 0.5), ("linf", 0.7):
        assert u.error(lambda *x, t: sum(x) + x[0] - 0.3 + t, norm, pointwise=True) == pytest.approx(
            size, rel=1e-3
        )


@pytest.mark.parametrize("dim", [1, 2])
def test_pointwise_errors_see_what_the_averages_do_not(dim):
    """They are those of the first Legendre polynomial that a cell lacks."""
    for scheme, power, size in ("p1", 2, 1 / 6), ("dc-split", 3, 1 / 20):
        grid = dg.Grid((8,) * dim)

        def exact(*x, power=power):
            return x[0] ** power

        u = dg.Solver(dg.Problem(grid, dg.Advection(drift(dim)), exact), scheme).solution
        assert u.error(exact) < 1e-15
        l1 = {2: 2 / 27**0.5, 3: 0.325}[power]
        for norm, factor, tolerance in (
            ("l1", l1, 0.035),
            ("l2", (2 * power + 1) ** -0.5, 1e-3),
            ("linf", 1, 1e-4),
        ):
            assert u.error(exact, norm, pointwise=True) == pytest.approx(
                factor * size / 8**power, rel=tolerance
            )


def test_a_pointwise_error_takes_a_number_but_no_array():
    u = dg.Solver(dg.Problem(dg.Grid(4), dg.Advection(1), lambda x: x), "p1").solution
    assert u.error(0.0, "l2", pointwise=True) == pytest.approx(3**-0.5)
    with pytest.raises(dg.DGLimitError, match="as a function"):
        u.error(u.averages, pointwise=True)
    with pytest.raises(dg.DGLimitError, match="To compare two solutions"):
        u.error(u)
    assert u.error(lambda *x: u.sample(np.stack(x, axis=-1)), pointwise=True) == 0
