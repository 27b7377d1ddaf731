"""Wells, and the budget by boundary and well."""

import pickle

import dglimit as dg
import numpy as np
import pytest
from terms.flows import (
    DOMAINS,
    assert_restart_is_exact,
    assert_sound,
    blob,
    cell_at,
    centroids,
    everywhere,
    fluxes_for,
    orders,
)

FORMS = ("conservative", "advective", "consistent")


def doublet(domain, flow=1.0, **injected):
    """The face fluxes between two wells, and those."""
    cells = [cell_at(domain, point) for point in (0.25, 0.75)]
    outflows = np.zeros(domain.n_cells)
    outflows[cells] = flow, -flow
    inlet, outlet = centroids(domain)[cells]
    wells = [dg.Well(inlet, flow, name="in", **injected), dg.Well(outlet, -flow, name="out")]
    return dg.FaceFlux(fluxes_for(domain, outflows)), wells


@everywhere
@pytest.mark.parametrize("form", FORMS)
def test_a_pair_of_wells_keeps_bounds_mass_and_constants(kind, scheme, form):
    domain = DOMAINS[kind]()
    flux, wells = doublet(domain, 0.7, value={"dye": 1.0, "level": 0.3})
    initial = {"dye": 0.0, "level": 0.3, "old": blob}
    u = dg.solve(dg.Problem(domain, dg.Advection(flux, form), initial, "wall", 0.4, wells=wells), 0.3, scheme)
    assert_sound(u, tolerance=1e-12)
    assert np.abs(u["level"].averages - 0.3).max() < 1e-12
    assert u["dye"].report.outflows["in"] == pytest.approx(-0.7 * 0.3, rel=1e-13)
    assert u["level"].report.outflows["out"] == pytest.approx(0.7 * 0.3 * 0.3, rel=1e-12)
    assert u["old"].report.outflows["in"] == 0
    assert np.abs(u.capacity - 0.4).max() < 1e-11


@everywhere
def test_wells_cost_no_more_steps_than_their_flow(kind, scheme):
    domain = DOMAINS[kind]()
    flux, wells = doublet(domain, value=1.0)
    with_wells = dg.solve(dg.Problem(domain, dg.Advection(flux), 0.0, "wall", wells=wells), 1.0, scheme)
    alone = dg.solve(dg.Problem(domain, dg.Advection(flux, "advective"), 0.0, "wall"), 1.0, scheme)
    assert with_wells.report.steps <= alone.report.steps


@pytest.mark.parametrize(
    "scheme", ["p0", "fc", "dc-m", dg.Scheme("dc", flux_limiter="fct"), "dc", "dc-split"], ids=str
)
@pytest.mark.parametrize(
    "equation",
    [
        dg.Advection,
        lambda v: dg.BuckleyLeverett(0.5, v),
        dg.Burgers,
        lambda v: dg.Flux(lambda u: u * (1 - u), v),
    ],
)
def test_each_scheme_and_flux_stays_in_bounds(scheme, equation):
    grid = DOMAINS["grid2"]()
    flux, wells = doublet(grid, value=0.9)
    solver = dg.Solver(
        dg.Problem(grid, equation(flux), lambda x, y: 0.1 + 0.5 * blob(x, y), "wall", wells=wells), scheme
    )
    for _ in range(40):
        solver.step()
        assert_sound(solver.solution, 0.1, 0.9, 1e-9)


@pytest.mark.parametrize("scheme", ["dc", "dc-split"])
def test_a_water_flood_between_wells_breaks_through_as_buckley_and_leverett_say(scheme):
    """With equal viscosities the front is at u = 1/√2, and moves at (1 + √2)/2. Behind it, x = f′(u) t."""
    grid = dg.Grid(400)
    flux = dg.FaceFlux(np.pad(np.ones(399), 1))
    wells = [dg.Well(0.0, 1.0, 1.0), dg.Well(1.0, -1.0, name="producer")]
    solver = dg.Solver(dg.Problem(grid, dg.BuckleyLeverett(1.0, flux), 0.0, wells=wells), scheme)
    solver.advance(0.8)
    assert solver.solution.report.outflows["producer"] < 1e-12
    solver.advance(1.5)
    u = np.linspace(1, 2**-0.5, 10001)
    f = u**2 / (u**2 + (1 - u) ** 2)
    at_outlet = np.interp(1 / 1.5, np.gradient(f, u), u)
    stored = at_outlet + 1.5 * (1 - np.interp(-at_outlet, -u, f))  # Welge's construction
    assert solver.solution.report.outflows["producer"] == pytest.approx(1.5 - stored, abs=3e-3)


@pytest.mark.parametrize("scheme", ["dc", "dc-split"])
def test_a_stirred_tank_fills_and_flushes_at_second_order(scheme):
    """V′ = 3 − 1 and (V u)′ = 3 − u, from V = 1 and u = 0."""
    wells = [dg.Well(0.5, 3.0, 1.0), dg.Well(0.5, -1.0)]
    problem = dg.Problem(dg.Grid(1), dg.Advection(0.0, "consistent"), 0.0, wells=wells)
    runs = [dg.solve(problem, 1.0, scheme, dt=dt) for dt in (0.1, 0.05, 0.025)]
    assert runs[0].capacity == pytest.approx(3.0, rel=1e-14)
    assert orders([run.error(1 - 3**-1.5) for run in runs]).min() > 1.9
    wells[0] = dg.Well(0.5, 1.0, 1.0)  # which keeps its volume
    problem = dg.Problem(dg.Grid(1), dg.Advection(0.0), 0.0, wells=wells)
    assert orders([dg.solve(problem, 1.0, scheme, dt=dt).error(1 - 1 / np.e) for dt in (0.1, 0.05)]) > 1.9
    assert dg.solve(problem, 2.0, scheme).error(1 - np.exp(-2)) < 1e-3


@everywhere
def test_rates_follow_time_and_land_on_jumps(kind, scheme):
    domain = DOMAINS[kind]()
    spill = dg.Schedule([0, 0.1, 0.1005], [0, 4, 0], hold=True)
    flux, wells = doublet(domain, 0.5, value={"a": lambda t: t})
    wells.append(dg.Well([0.51] * domain.dim, load={"b": spill}))
    u = dg.solve(
        dg.Problem(domain, dg.Advection(flux), {"a": 0.0, "b": 0.0}, "wall", wells=wells), 0.2, scheme
    )
    assert u["a"].report.outflows["in"] == pytest.approx(-0.5 * 0.2**2 / 2, rel=1e-12)
    assert u["b"].report.outflows["well 2"] == pytest.approx(-0.002, rel=1e-10)
    assert u.report.uncompiled == ()
    assert_sound(u, highest=np.inf)


def test_a_rate_may_use_any_python():
    problem = dg.Problem(
        dg.Grid(4), dg.Advection(0.0), 0.0, wells=[dg.Well(0.3, load=lambda t: 3 if t < 0.25 else 1)]
    )
    assert dg.solve(problem, 1.0).mass == pytest.approx(1.5, rel=1e-10)


@pytest.mark.parametrize("kind", ["grid2", "triangle"])
def test_a_steady_state_mixes_the_wells(kind):
    domain = DOMAINS[kind]()
    flux, wells = doublet(domain, 2.0, value=0.25, load=1.0)
    problem = dg.Problem(domain, dg.Advection(flux), 0.7, "wall", diffusivity=0.05, wells=wells)
    u = dg.solve_steady(problem)
    assert u.report.converged
    assert u.error(0.75, "linf") < 1e-6


@everywhere
def test_outflows_are_counted_by_boundary(kind, scheme):
    domain = DOMAINS[kind]()
    velocity = (1.0, -0.5, 0.25)[: domain.dim]
    outflows = dg.solve(dg.Problem(domain, dg.Advection(velocity), 2.0, 2.0), 0.3, scheme).report.outflows
    wanted = {
        axis + end: 0.6 * sign * v
        for axis, v in zip("xyz", velocity, strict=False)
        for end, sign in (("min", -1), ("max", 1))
    }
    assert outflows == pytest.approx(wanted, rel=1e-12)
    pulse = dg.solve(
        dg.Problem(domain, dg.Advection((1.0, 0, 0)[: domain.dim]), blob, 0.0), 2.5, scheme
    ).report
    assert pulse.outflows["xmax"] == pytest.approx(pulse.initial_mass, rel=1e-3)
    assert pulse.outflows["xmin"] == pytest.approx(0, abs=1e-15)


def test_faces_without_a_name_count_as_default():
    mesh = dg.Mesh([[0.0], [0.5], [1.0]], {"line": [[0, 1], [1, 2]]}, boundaries={"inlet": lambda x: x == 0})
    report = dg.solve(dg.Problem(mesh, dg.Advection(1.0), 1.0, 1.0), 2.0).report
    assert report.outflows == pytest.approx({"inlet": -2, "default": 2})


@pytest.mark.parametrize("scheme", ["dc", "dc-split"])
def test_a_restart_keeps_the_budget(scheme, tmp_path):
    grid = DOMAINS["grid2"]()
    flux, wells = doublet(grid, value=dg.Schedule([0, 1], [0, 1]))
    problem = pickle.loads(pickle.dumps(dg.Problem(grid, dg.Advection(flux), 0.5, "wall", wells=wells)))
    assert_restart_is_exact(lambda: dg.Solver(problem, scheme), (0.3, 0.6), tmp_path)


@pytest.mark.parametrize("scheme", ["dc", "dc-split"])
@pytest.mark.parametrize(
    "flow", [1.0, lambda t: t, dg.Schedule([0, 0.099], [0, 1], hold=True)], ids=["steady", "ramp", "late"]
)
def test_a_flow_that_does_not_match_its_wells_gets_a_warning(flow, scheme):
    with pytest.warns(dg.DGLimitWarning, match="does not match the wells"):
        dg.solve(
            dg.Problem(dg.Grid(10), dg.Advection(1.0), 0.0, wells=[dg.Well(0.5, flow, 1.0)]), 0.1, scheme
        )


def test_a_well_that_cannot_deliver_gets_a_warning():
    still = dg.Advection(0.0, "consistent")
    with pytest.warns(dg.DGLimitWarning, match="load while its cell was dry"):
        dg.solve(dg.Problem(dg.Grid(2), still, 0.0, capacity=[1, 0], wells=[dg.Well(0.9, load=1)]), 1.0)
    with pytest.warns(dg.DGLimitWarning, match="a value but no flow"):
        dg.Solver(dg.Problem(dg.Grid(2), still, 0.0, wells=[dg.Well(0.9, value=1)]))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            lambda: {"wells": [dg.Well((0.5, 1.5), 1.0, name="P1")]},
            r"'P1' at \(0.5, 1.5\) lies outside the mesh",
        ),
        (lambda: {"wells": [dg.Well((0.1, 0.1), load=1)], "capacity": lambda x, y: x > 0.5}, "on land"),
        (lambda: {"wells": [dg.Well(0.5)]}, "1 coordinate"),
        (lambda: {"wells": [(0.5, 0.5)]}, "list of Well"),
        (lambda: {"wells": [dg.Well((0.5, 0.5), value={"salt": 1})]}, "Unknown tracer in a well's value"),
        (lambda: {"wells": [dg.Well((0.5, 0.5), name="xmin")]}, "name of a boundary"),
        (lambda: {"wells": [dg.Well((0.5, 0.5), flow=np.nan)]}, "finite number"),
        (lambda: {"wells": [dg.Well((0.5, 0.5), load=lambda x, y, t: t)]}, "with the time alone"),
        (
            lambda: {"wells": [dg.Well((0.5, 0.5), load=lambda t: np.sqrt(0.5 - t))]},
            "load of the well 'well 0' at t = 0.5",
        ),
    ],
)
def test_bad_wells_are_refused(options, message):
    with pytest.raises(dg.DGLimitError, match=message):
        dg.solve(dg.Problem(dg.Grid((4, 4)), dg.Advection((0, 0)), 0.0, **options()), 1.0, "dc-split")
