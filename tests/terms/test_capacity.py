"""The consistent form: a capacity that follows the flow, and cells that dry and wet."""

import itertools

import dglimit as dg
import numpy as np
import pytest
from terms.flows import (
    DOMAINS,
    assert_restart_is_exact,
    assert_sound,
    blob,
    centroids,
    everywhere,
    fluxes_for,
    orders,
)

TRACERS = {"level": 0.3, "dye": blob}


def assert_consistent(u):
    assert_sound(u)
    assert np.abs(u["level"].averages - 0.3).max() < 1e-13
    volumes = u.capacity * u.mesh.volumes
    assert np.sum(volumes * u["dye"].averages) == pytest.approx(u["dye"].mass, abs=1e-14)


def squeezing(*x, t):
    return [0.4 * np.sin(np.pi * axis) * np.cos(3 * t + k) * (1 + x[0]) for k, axis in enumerate(x)]


def wandering(*x, t):
    return [0.3 * np.sin(np.pi * axis) * np.cos(5 * t + 4 * x[0]) for axis in x]


@everywhere
@pytest.mark.parametrize("velocity", [squeezing, wandering])
def test_a_divergent_flow_keeps_both_mass_and_bounds(kind, scheme, velocity):
    domain = DOMAINS[kind]()
    u = dg.solve(dg.Problem(domain, dg.Advection(velocity, "consistent"), TRACERS, "wall"), 0.25, scheme)
    assert_consistent(u)
    assert u["dye"].mass == pytest.approx(u["dye"].report.initial_mass, rel=1e-13)
    assert np.ptp(u.capacity) > 0.1
    assert np.sum(u.capacity * domain.volumes) == pytest.approx(1, rel=1e-13)


@pytest.mark.parametrize("integrator", ["ssp22", "ssp32", "ssp42", "ssp33", "ssp43"])
@pytest.mark.parametrize(
    "scheme", ["p0", "fc", "dc-m", dg.Scheme("dc", flux_limiter="fct", sharpen=0.1)], ids=str
)
def test_the_other_schemes_do_too_until_cells_are_dry(scheme, integrator):
    flow = dg.Advection(lambda x, y: (np.sin(np.pi * x), 0.3 * np.sin(2 * np.pi * y)), "consistent")
    u = dg.solve(dg.Problem(DOMAINS["grid2"](), flow, TRACERS, "wall"), 0.5, scheme, integrator=integrator)
    assert_consistent(u)
    assert (u.capacity == 0).any()
    assert u.capacity.min() == 0


@everywhere
def test_a_basin_fills(kind, scheme):
    domain = DOMAINS[kind]()
    flow = dg.Advection(lambda *x: (1 - x[0], 0, 0)[: len(x)])
    problem = dg.Problem(domain, flow, TRACERS, {"xmin": {"level": 0.3, "dye": 1.0}}, lambda *x, t: 0.5 + t)
    u = dg.solve(problem, 2.0, scheme)
    assert_consistent(u)
    assert u.capacity == pytest.approx(2.5, rel=1e-12)
    assert u["dye"].report.outflows["xmin"] == pytest.approx(-2.0, rel=1e-12)


@pytest.mark.parametrize(
    ("domain", "scheme"), [(dg.Grid, "dc"), (dg.Grid, "dc-split"), (lambda n: dg.Grid(n).to_mesh(), "dc")]
)
def test_it_is_second_order(domain, scheme):
    """With κ = 1 + t and v = −x, a parcel keeps x (1 + t)."""

    def exact(x, t):
        return np.tanh(5 * (x * (1 + t) - 0.7))

    def error(n):
        problem = dg.Problem(domain(n), dg.Advection(lambda x: -x), exact, exact, lambda x, t: 1 + t)
        return dg.solve(problem, 1.0, scheme).error(exact)

    assert orders([error(n) for n in (40, 80, 160)]).min() > 1.9


@pytest.mark.parametrize("scheme", ["dc", "dc-split"])
def test_a_basin_fills_from_a_film(scheme):
    problem = dg.Problem(dg.Grid(100), dg.Advection(lambda x: 1 - x, "consistent"), 0.0, 1.0, capacity=1e-9)
    assert dg.solve(problem, 1.0, scheme).mass == pytest.approx(1, rel=1e-12)


def tide(domain, scheme, turns, **options):
    """Over a beach, from a flow model that knows only the depths. Returns the solution and its drift."""
    x = centroids(domain)
    bed = x.mean(axis=1) + 0.2 * x[:, 0] ** 2
    left, right = domain.face_cells.T
    at_sea = ((left < 0) | (right < 0)) & (domain.face_centroids[:, 0] < 1e-9)

    def depth(t):
        return np.maximum(0.6 + 0.3 * np.sin(2 * np.pi * t) - bed, 0)

    flux = dg.FaceFlux(np.zeros(domain.n_faces))
    boundary = {"xmin": {"level": 0.3, "dye": 0.0}, "default": "wall"}
    problem = dg.Problem(domain, dg.Advection(flux, "consistent"), TRACERS, boundary, depth(0), **options)
    solver, drift, times = dg.Solver(problem, scheme), 0.0, np.linspace(0, 1, turns + 1)
    for start, end in itertools.pairwise(times):
        most = np.append(np.maximum(depth(start), depth(end)), 1.0)
        change = (depth(end) - depth(start)) * domain.volumes.ravel() / (end - start)
        flux.update(fluxes_for(domain, -change, np.minimum(most[left], most[right]), at_sea))
        solver.advance(end)
        assert_consistent(solver.solution)
        drift = max(drift, np.abs(solver.solution.capacity.ravel() - depth(end)).max())
    return solver.solution, drift


@pytest.mark.parametrize(
    ("kind", "scheme"),
    [
        ("grid1", "dc"),
        ("grid1", "dc-split"),
        ("grid2", "dc"),
        ("grid2", "dc-split"),
        ("triangle", "dc"),
        ("mixed2d", "dc"),
        ("grid3", "dc"),
        ("grid3", "dc-split"),
    ],
)
@pytest.mark.parametrize("diffusivity", [None, 0.01])
def test_a_beach_dries_and_wets(kind, scheme, diffusivity):
    u, drift = tide(DOMAINS[kind](), scheme, 12, diffusivity=diffusivity)
    assert drift < 1e-11
    assert u.report.steps < 250


@pytest.mark.parametrize("scheme", ["dc", "dc-split"])
def test_a_dry_cell_keeps_its_tracer_and_takes_no_part(scheme):
    """The flow goes on pulling at the left half after it has drained."""
    problem = dg.Problem(
        dg.Grid(100),
        dg.Advection(lambda x: np.minimum(x, 0.5), "consistent"),
        lambda x: x,
        source=lambda x, t: 1.0 * (x < 0.3) * (t > 1.5),
    )
    solver = dg.Solver(problem, scheme)
    solver.advance(1.2)
    drained = solver.solution
    assert (drained.capacity[:50] == 0).all()
    solver.advance(1.7)
    assert np.array_equal(solver.solution.averages[:50], drained.averages[:50])
    assert solver.solution.report.supplied == 0
    assert_sound(solver.solution)


@pytest.mark.parametrize("scheme", ["dc", "dc-split"])
def test_water_passes_through_dry_cells_and_they_do_not_set_the_step(scheme):
    grid = dg.Grid(60)
    capacity = np.where(abs(grid.centroids.ravel() - 0.5) < 0.1, 0.0, 1.0)
    u = dg.solve(dg.Problem(grid, dg.Advection(1.0, "consistent"), 0.0, 1.0, capacity), 0.6, scheme)
    assert np.abs(u.capacity - capacity).max() < 1e-13
    assert u.error(lambda x: x < 0.8) < 0.03
    assert u.report.steps <= dg.solve(dg.Problem(grid, dg.Advection(1.0), 0.0), 0.6, scheme).report.steps + 1
    assert_sound(u)


@pytest.mark.parametrize("scheme", ["dc", "dc-split"])
def test_a_well_pumps_no_more_than_there_is(scheme):
    problem = dg.Problem(
        dg.Grid(3), dg.Advection(0.0, "consistent"), 0.5, wells=[dg.Well(0.5, -1.0, name="pump")]
    )
    u = dg.solve(problem, 1.0, scheme)
    assert u.capacity.tolist() == [1, 0, 1]
    assert u.report.outflows["pump"] == pytest.approx(0.5 / 3, rel=1e-12)


@pytest.mark.parametrize("scheme", ["dc", "dc-split"])
def test_reactions_and_sources_see_the_present_capacity(scheme):
    """(κ u)′ = u − u and 1 + 0.5, with κ = 1 + t and inflow at the cells' own values."""
    flow = dg.Advection(lambda x: 0.5 - x, "consistent")
    problem = dg.Problem(dg.Grid(20), flow, {"a": 1.0, "b": 0.0}, source={"a": lambda x, u: -u, "b": 1.0})
    u = dg.solve(problem, 1.0, scheme, max_dt=0.01)
    assert u["a"].error(0.5, "linf") < 1e-4
    assert u["b"].error(np.log(2), "linf") < 1e-4
    assert_sound(u)


@pytest.mark.parametrize("scheme", ["dc", "dc-split"])
@pytest.mark.parametrize("fill", [0.0, -9999.0, 1e20])
def test_what_a_dry_cell_is_given_never_enters_the_water(scheme, fill):
    grid = dg.Grid(40)
    x = grid.centroids.ravel()
    initial = np.where(x < 0.5, 1.5 + np.cos(20 * x) / 2, fill)
    problem = dg.Problem(grid, dg.Advection(lambda x: 1 - x, "consistent"), initial, 2.0, 1.0 * (x < 0.5))
    assert_sound(dg.solve(problem, 0.3, scheme), initial[:20].min(), 2.0)


@pytest.mark.parametrize("scheme", ["dc", "dc-split"])
def test_a_capacity_of_round_off_is_dry(scheme):
    flow = dg.Advection(dg.FaceFlux([0, 0, 0, 0, 1e-17, 0]), "consistent")
    u = dg.solve(dg.Problem(dg.Grid(5), flow, 0.0, capacity=[2e-16, 1, 1, 1, 0], source=1.0), 1.0, scheme)
    assert u.report.maximum == pytest.approx(1)
    assert_sound(u)


def test_dispersion_in_a_film_does_not_set_the_step():
    capacity = np.where(np.arange(20) == 9, 1e-11, 1)
    flow = dg.Advection(lambda x: 1 + x, "consistent")
    u = dg.solve(dg.Problem(dg.Grid(20), flow, blob, 0.0, capacity, diffusivity=dg.Dispersion(0.05, 0)), 0.1)
    assert u.report.steps < 50
    assert_sound(u)


@pytest.mark.parametrize("capacity", [lambda x, t: 1 + t, lambda x, t: 2 + np.sin(4 * np.pi * t)])
def test_a_capacity_that_the_flow_does_not_follow_gets_a_warning(capacity):
    problem = dg.Problem(dg.Grid(10), dg.Advection(1.0), 1.0, capacity=capacity)
    with pytest.warns(dg.DGLimitWarning, match="capacity is [12] in cell .* where the function gives"):
        dg.solve(problem, 0.5)


@pytest.mark.parametrize("scheme", ["dc", "dc-split"])
def test_a_restart_is_exact(scheme, tmp_path):
    flow = dg.Advection(lambda x, y, t: (np.sin(np.pi * x) * np.cos(2 * t), 0.1), "consistent")
    problem = dg.Problem(DOMAINS["grid2"](), flow, TRACERS, 0.3, diffusivity=0.01)
    assert_restart_is_exact(lambda: dg.Solver(problem, scheme), (0.6, 1.4), tmp_path)
    fixed = dg.Solver(dg.Problem(problem.mesh, dg.Advection((1, 0)), TRACERS))
    with pytest.raises(dg.DGLimitError, match="capacity that has changed"):
        fixed.restore(tmp_path / "run.ckpt")


def test_what_cannot_have_a_changing_capacity_says_so():
    with pytest.raises(dg.DGLimitError, match="needs Advection"):
        dg.Problem(dg.Grid(4), dg.Burgers(), 0.0, capacity=lambda x, t: 1 + t)
    with pytest.raises(dg.DGLimitError, match="capacity that stays"):
        dg.solve_steady(dg.Problem(dg.Grid(4), dg.Advection(1.0, "consistent"), 0.0))
