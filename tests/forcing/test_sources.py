"""A source supplies the right mass, and a reaction follows its differential equation."""

import dglimit as dg
import numpy as np
import pytest
from forcing.test_compiling import opaque
from meshes import perturbed_mesh
from scipy.integrate import solve_ivp
from scipy.interpolate import interp1d
from solver.support import ball, drift, every_scheme, wavy

RING = dg.Grid(50, periodic=True)
both_routes = pytest.mark.parametrize("route", [lambda f: f, opaque], ids=["compiled", "NumPy"])


def domain_of(kind, n):
    return dg.Grid((n,) * int(kind[4])) if kind.startswith("grid") else perturbed_mesh(kind, n)


def at_rest(domain, initial, source, t_end=1, **rest):
    return dg.solve(
        dg.Problem(domain, dg.Advection((0,) * domain.dim), initial, source=source, **rest), t_end
    )


def variants(profile):
    return [
        lambda *x: profile(*x),
        lambda *x, t: profile(*x) * (t >= 0),
        lambda *x, t: np.where(t < 5, 2 * t * profile(*x), np.nan),
        lambda *x, u: profile(*x) + 0 * u,
        lambda *x, u: (u > -1) * 4 * profile(*x) / 4,
    ]


@pytest.mark.parametrize("kind", ["grid2", "triangle", "quad"])
@pytest.mark.parametrize("radius", [0.02, 1e-3, 1e-6])
def test_an_outfall_supplies_its_mass_however_narrow_and_however_written(kind, radius):
    def disc(x, y):
        return (np.hypot(x - 0.2612, y - 0.507) < radius) / (np.pi * radius**2)

    masses = [at_rest(domain_of(kind, 16), 0.0, source).mass for source in variants(disc)]
    assert masses[0] == pytest.approx(1, rel=3e-3)
    np.testing.assert_allclose(masses, masses[0], rtol=1e-12)


@pytest.mark.parametrize("kind", ["grid1", "grid3", "tetra", "wedge", "pyramid", "hexahedron"])
def test_a_narrow_peak_in_any_cell(kind):
    def peak(*x):
        return np.exp(-sum((axis - 0.413 - 0.07 * k) ** 2 for k, axis in enumerate(x)) / 1e-6)

    domain = domain_of(kind, 3)
    assert at_rest(domain, 0.0, peak).mass == pytest.approx((np.pi * 1e-6) ** (domain.dim / 2), rel=1e-3)


def test_an_outfall_that_is_not_compiled_supplies_its_mass_too():
    def disc(x, y):
        return np.asarray(np.hypot(x - 0.25, y - 0.5) < 0.01, float) / (np.pi * 1e-4)

    masses = [at_rest(dg.Grid((32, 32)), 0.0, source).mass for source in variants(disc)]
    assert masses[0] == pytest.approx(1, rel=5e-3)
    np.testing.assert_allclose(masses, masses[0], rtol=1e-12)


@pytest.mark.parametrize(("width", "is_compiled"), [(0.08, True), (0.004, False)])
def test_a_source_that_moves(width, is_compiled):
    def ship(x, t):
        return np.exp(-(((x - 0.4 - 0.2 * t) / width) ** 2)) / (width * np.pi**0.5)

    u = at_rest(RING, 0.0, ship, 0.2)
    assert u.mass == pytest.approx(0.2, rel=1e-4)
    assert (u.report.uncompiled == ()) == is_compiled


def test_a_narrow_peak_that_widens_at_the_centre_of_a_cell():
    u = at_rest(RING, 0.0, lambda x, t: np.exp(-(((x - 0.51) / (0.002 + 0.001 * t)) ** 2)))
    assert u.mass == pytest.approx(0.0025 * np.pi**0.5, rel=1e-4)


@both_routes
@pytest.mark.parametrize("shape", [(4, 5), (20,)])
def test_arrays_by_cell_work_in_either_shape(route, shape):
    grid, rate = dg.Grid((4, 5)), np.linspace(0.5, 2, 20).reshape(shape)
    by_cell = rate.reshape(4, 5)
    decayed = at_rest(grid, 1.0, route(lambda x, y, u: -rate * u))
    np.testing.assert_allclose(decayed.averages, np.exp(-by_cell), rtol=2e-5)
    for source in (lambda x, y: rate * x, lambda x, y, t: 2 * t * rate * x):
        np.testing.assert_allclose(
            at_rest(grid, 0.0, route(source)).averages, by_cell * grid.centroids[..., 0]
        )


@pytest.mark.parametrize(
    ("initial", "source", "message"),
    [
        (1.0, lambda t: t, "lambda x, y, t"),
        (1.0, lambda x, y, time: 1, "Choose from 't', 'u', 'tracers'\\."),
        (1.0, lambda u: -u, "'u' stands in the place of the coordinate x"),
        (1.0, lambda x, t, u: -u, "'u' stands in the place of the coordinate y.*lambda x, y, u"),
        ({"A": 1.0, "B": 0.0}, lambda A, B: {"A": -A}, "'A' stands in the place"),
        ({"A": 1.0}, lambda x, y, tracers: tracers["B"], "asks for 'B'"),
        (1.0, lambda x, y, u: u * np.ones(7), "source failed with ValueError"),
        (1.0, lambda x, y, u: 2 * u * u, r"grows without bound in cell \[0, 0\]"),
        (1.0, lambda x, y, u: np.log(u - 2), "source gives NaN"),
        (1.0, lambda x, y, t: np.log(x - 0.5) * t, "source gives NaN at"),
    ],
)
def test_refusals(initial, source, message):
    with pytest.raises(dg.DGLimitError, match=message):
        at_rest(dg.Grid((3, 3)), initial, source)


def test_tracers_may_be_named_after_coordinates():
    assert at_rest(RING, {"x": 0.0}, lambda x: 2 * x)["x"].mass == pytest.approx(1)


SYSTEMS = {
    "slow start": (lambda t, a: [1 - 100 * a * a], [0], 1),
    "photolysis": (lambda t, a: [-50 * np.maximum(0, -np.sin(2 * np.pi * t)) * a], [1], 1),
    "through zero": (lambda t, a: [-1 - a], [1], 2),
    "forced and stiff": (lambda t, a: [1e6 * (2 + np.sin(t) - a)], [0], 2),
    "predators": (lambda t, a, b: [a - a * b, a * b - b], [2, 1], 15),
    "chain": (lambda t, a, b, c, d: [-a, a - 1e5 * b, 1e5 * b - 3 * c, 3 * c], [1, 0, 0, 0], 2),
    "Robertson": (
        lambda t, a, b, c: [-0.04 * a + 1e4 * b * c, 0.04 * a - 1e4 * b * c - 3e7 * b * b, 3e7 * b * b],
        [1, 0, 0],
        1e4,
    ),
}


@both_routes
@pytest.mark.parametrize("name", SYSTEMS)
def test_reactions_agree_with_scipy(route, name):
    rates, start, t_end = SYSTEMS[name]
    names = "abcd"[: len(start)]
    source = route(lambda x, t, tracers: dict(zip(names, rates(t, *tracers.values()), strict=True)))
    u = at_rest(dg.Grid(3), dict(zip(names, start, strict=True)), source, t_end)
    exact = solve_ivp(
        lambda t, y: rates(t, *y), (0, t_end), start, "LSODA", rtol=1e-9, atol=1e-15, max_step=t_end / 20
    )
    found = [u[name].averages[0] for name in names]
    np.testing.assert_allclose(found, exact.y[:, -1], rtol=1e-3 if name == "photolysis" else 1e-4)
    if len(names) > 2:
        assert sum(found) == pytest.approx(1, abs=1e-13)


@pytest.mark.parametrize("scale", [1e-30, 1e20])
def test_a_change_of_units_changes_nothing(scale):
    def run(size, time):
        def source(x, a, b):
            rate = (1e5 * a * a / size - b) / time
            return {"a": -rate, "b": rate}

        initial = {"a": lambda x: size * wavy(x), "b": 0.0}
        return dg.solve(dg.Problem(RING, dg.Advection(1 / time), initial, source=source), 0.3 * time)[
            "a"
        ].averages

    np.testing.assert_allclose(run(scale, 1e6) / scale, run(1, 1), rtol=1e-6)


SINKS = {
    "zero order": lambda u: 3.0 * (u > 0),
    "half order": lambda u: 5 * np.sqrt(u),
    "Monod": lambda u: 3 * u / (1e-9 + u),
    "stiff": lambda u: 1e7 * u,
    "second order": lambda u: 1e5 * u * u,
}


@pytest.mark.parametrize("kind", ["grid1", "grid2", "triangle", "tetra"])
@pytest.mark.parametrize("sink", SINKS)
def test_a_tracer_that_runs_out_stays_positive_and_its_product_gets_all_of_it(kind, sink):
    domain = domain_of(kind, 4 if kind == "tetra" else 14)

    def source(*x, a):
        rate = SINKS[sink](a) * (x[0] > 0.23)
        return {"a": -rate, "b": rate}

    initial = {"a": ball, "b": lambda *x: 1 - ball(*x)}
    problem = dg.Problem(
        domain, dg.Advection(drift(domain.dim)), initial, {"a": 0.6, "b": 0.4}, lambda *x: 1 + x[0], source
    )
    solver, plain = (
        dg.Solver(problem),
        dg.Solver(dg.Problem(domain, problem.equation, 0.0, capacity=problem.capacity)),
    )
    for u in solver.snapshots([0.05, 0.1, 0.4]):
        plain.advance(u.t)
        assert u.report.minimum >= -1e-16
        assert abs(u.report.supplied) < 1e-14 > abs(u.report.mass_error)
    assert solver.solution.report.steps == plain.solution.report.steps
    assert solver.solution["a"].report.supplied < -0.05


@every_scheme
def test_a_fast_exchange_keeps_its_sum_and_reaches_its_balance_with_any_scheme(scheme):
    def source(x, y, A, B):
        return {"A": 1e6 * (2 * B - A), "B": 1e6 * (A - 2 * B)}

    grid, initial = dg.Grid((12, 12), periodic=True), {"A": wavy, "B": lambda x, y: 1 - wavy(x, y)}
    u = dg.solve(dg.Problem(grid, dg.Advection((1, 0.4)), initial, source=source), 0.2, scheme)
    np.testing.assert_allclose(u["A"].averages + u["B"].averages, 1, atol=1e-13)
    np.testing.assert_allclose(u["A"].averages, 2 / 3, atol=1e-5)


def test_a_thin_fast_sink_takes_what_passes_and_no_more():
    problem = dg.Problem(
        dg.Grid(100), dg.Advection(1.0), 1.0, 1.0, source=lambda x, u: -1e4 * u * (abs(x - 0.5) < 0.004)
    )
    u = dg.solve(problem, 0.3)
    assert u.report.minimum >= 0
    assert u.error(lambda x: (x < 0.496) | (x > 0.804)) < 0.02


@both_routes
def test_zero_order_and_half_order_decay(route):
    column = dg.Problem(
        dg.Grid(100, upper=2.0), dg.Advection(1.0), 0.0, 1.0, source=route(lambda x, u: -1.0 * (u > 0))
    )
    assert dg.solve(column, 1.5).error(lambda x: np.maximum(1 - x, 0)) < 5e-4
    assert at_rest(RING, 1.0, route(lambda x, u: -np.sqrt(u)), 1.5).mass == pytest.approx(1 / 16, rel=1e-4)
    assert at_rest(RING, 1.0, route(lambda x, u: -np.sqrt(u)), 3).mass == 0


def test_a_tracer_is_held_at_a_jump_in_its_rate():
    def demand(x, oxygen):
        used = 2.0 * (oxygen > 0)
        return {"oxygen": 1 - used, "used": used}

    u = at_rest(RING, {"oxygen": 0.3, "used": 0.0}, demand, 2)
    assert (u["oxygen"].mass, u["used"].mass) == (0, pytest.approx(2.3, rel=1e-12))
    assert at_rest(RING, 0.0, lambda x, u: 1 - 3 * (u > 0.5), 2).mass == pytest.approx(0.5, rel=5e-3)


@both_routes
def test_decay_behind_an_inflow_is_second_order_in_every_cell(route):
    def profile(x):
        return np.exp(-x - x * x / 2)

    def error(n):
        decay = route(lambda x, u: -(1 + x) * u)
        problem = dg.Problem(dg.Grid(n), dg.Advection(1.0), profile, 1.0, lambda x: 2 - x, decay)
        return dg.solve(problem, 0.5).error(profile, "linf")

    assert error(80) < error(40) / 3.4 < 2e-5


def test_a_logistic_wave_follows_its_closed_form():
    def exact(x, y, t=0.0):
        start = 0.1 + 0.8 * wavy(x - t, y - 0.5 * t)
        return start / (start + (1 - start) * np.exp(-3 * t))

    def error(n):
        problem = dg.Problem(
            dg.Grid((n, n), periodic=True),
            dg.Advection((1, 0.5)),
            exact,
            source=lambda x, y, u: 3 * u * (1 - u),
        )
        return dg.solve(problem, 0.5).error(exact)

    assert error(48) < error(24) / 3.6 < 5e-4


BALANCED = {
    "spreading": (lambda x, y: (x, -y / 2), lambda x, y, u: u / 2),
    "gathering": (lambda x, y: (-x, -y), lambda x, y, u: -2 * u),
    "by turns": (
        lambda x, y, t: ((x * x - x) * np.cos(5 * t), 0.3),
        lambda x, y, t, u: (2 * x - 1) * np.cos(5 * t) * u,
    ),
    "without u": (lambda x, y, t: (x * np.cos(5 * t), 0.3), lambda x, y, t: 2 * np.cos(5 * t)),
    "in NumPy": (lambda x, y: (x, -y / 2), opaque(lambda x, y, u: u / 2)),
}


@pytest.mark.parametrize("kind", ["grid2", "triangle"])
@pytest.mark.parametrize("name", BALANCED)
def test_a_source_that_balances_the_divergence_keeps_a_tracer_uniform(kind, name):
    velocity, source = BALANCED[name]
    u = dg.solve(dg.Problem(domain_of(kind, 16), dg.Advection(velocity), 2.0, 2.0, source=source), 0.7)
    assert u.error(2.0, "linf") < 1e-13


def test_a_pair_of_wells_fills_a_column_to_the_injected_value():
    grid, flow = dg.Grid(20), np.r_[0, np.ones(19), 0]
    q = np.diff(flow) * 20
    problem = dg.Problem(
        grid, dg.Advection(dg.FaceFlux(flow)), 0.0, "wall", source=lambda x, u: np.where(q > 0, q, q * u)
    )
    for u in dg.Solver(problem).snapshots([0.1, 0.5, 1, 4]):
        assert 0 <= u.report.minimum <= u.report.maximum <= 1 + 1e-12
    assert u.error(1.0, "linf") < 1e-9


def test_a_reaction_that_starts_a_shock_is_given_its_wave_speeds():
    problem = dg.Problem(RING, dg.Burgers(), lambda x: 1e-4 * wavy(x), source=lambda x, u: 5 * u)
    automatic, fine = dg.solve(problem, 2), dg.solve(problem, 2, dt=1e-3)
    assert automatic.mass == pytest.approx(5e-5 * np.exp(10), rel=1e-4)
    assert automatic.error(fine.averages) < 0.01 * fine.mass


def test_single_steps_in_still_water_are_set_by_the_reaction():
    solver = dg.Solver(dg.Problem(RING, dg.Advection(0.0), 1.0, source=lambda x, u: -1e-3 * u))
    solver.step()
    assert (solver.t, solver.solution.mass) == pytest.approx((100, np.exp(-0.1)), rel=1e-5)


def test_a_failed_source_leaves_the_state_at_the_start_of_its_step():
    limit = [0.9]

    def decay(x, u):
        if np.asarray(u).min() < limit[0] and x.ndim == 2:
            raise RuntimeError("too little")
        return -u

    solver = dg.Solver(dg.Problem(RING, dg.Advection(1.0), 1.0, source=decay))
    with pytest.raises(RuntimeError, match="too little"):
        solver.advance(1)
    assert solver.solution.mass == pytest.approx(np.exp(-solver.t)) != 1
    limit[0] = 0
    solver.advance(1)
    assert solver.solution.mass == pytest.approx(np.exp(-1))


STEADY = {
    "Burgers": (dg.Burgers(), 0.0, 1.0, lambda x: np.sqrt(2 * x), 1.3e-3),
    "Burgers that reacts": (dg.Burgers(), 0.0, lambda x, u: 1 + 0 * u, lambda x: np.sqrt(2 * x), 1.3e-3),
    "decay": (dg.Advection(1.0), 1.0, lambda x, u: -3 * u, lambda x: np.exp(-3 * x), 3e-6),
    "slow start": (
        dg.Advection(1.0),
        0.0,
        lambda x, u: 1 - 100 * u * u,
        lambda x: np.tanh(10 * x) / 10,
        2e-5,
    ),
    "stiff": (dg.Advection(1.0), 1.0, lambda x, u: 1e6 * (1 + x - u), lambda x: 1 + x, 5e-5),
    "zero order": (
        dg.Advection(1.0),
        0.5,
        lambda x, u: -1.0 * (u > 0),
        lambda x: np.maximum(0.5 - x, 0),
        2e-4,
    ),
    "still and slow": (dg.Advection(0.0), 0.0, lambda x, u: 1e-13 * (2 - u), lambda x: 2, 1e-8),
}


@pytest.mark.parametrize("name", STEADY)
def test_steady_states_from_rest(name):
    equation, inflow, source, exact, tolerance = STEADY[name]
    u = dg.solve_steady(dg.Problem(dg.Grid(100), equation, 0.0, inflow, source=source))
    assert u.error(exact) < tolerance


def test_a_steady_solve_refuses_a_source_with_t():
    with pytest.raises(dg.DGLimitError, match="source that do not depend on t"):
        dg.solve_steady(dg.Problem(RING, dg.Advection(1.0), 0.0, source=lambda x, t: 1 - np.exp(-t)))


@pytest.mark.parametrize("rate", [2, 4, 8, 20])
def test_decay_at_round_rates(rate):
    u = at_rest(RING, lambda x: np.where(x < 0.5, 1, 1e-3), lambda x, u: -rate * u)
    assert u.averages[[9, 39]] == pytest.approx(np.exp(-rate) * np.array([1, 1e-3]), rel=1e-3, abs=1e-10)


@both_routes
def test_a_long_step_does_not_cross_a_balance(route):
    u = at_rest(RING, 0.0, route(lambda x, u: 1 - 1.5 * np.exp(-(((u - 0.5) / 0.1) ** 2))), 10)
    assert u.mass == pytest.approx(0.5 - 0.1 * np.log(1.5) ** 0.5, rel=1e-5)


def nearest_cell(x, t):
    rates = np.zeros(x.shape)
    rates[np.argmin(abs(x - 0.35))] = 50
    return rates


def first_cells_decay(x, u):
    rates, chosen = np.zeros_like(u), np.arange(50) < 5
    rates[chosen] = -u[chosen]
    return rates


def one_cell(x, t):
    rates = np.zeros(1000)
    rates[333] = 1000 * t * (0.2 < t < 0.4)
    return rates


def one_cell_later(x, t):
    return one_cell(x, t) if t > 0.1 else 0.0


def keeps_its_mask(x, t, kept={}):  # noqa: B006
    return kept.setdefault("mask", x < 0.5) * t


@pytest.mark.parametrize(
    ("cells", "source", "mass"),
    [
        (50, nearest_cell, 2),
        (50, first_cells_decay, 0.9 + 0.1 / np.e),
        (50, lambda x, u: -u.sum() / 50 + 0 * u, 1 / np.e),
        (50, lambda x: 50 * np.exp(-99 * x) / np.exp(-99 * x).sum(), 2),
        (50, keeps_its_mask, 1.25),
        (1000, one_cell, 1.06),
        (1000, one_cell_later, 1.06),
    ],
)
def test_a_source_that_indexes_or_sums_its_arrays_gets_a_value_for_each_cell(cells, source, mass):
    assert at_rest(dg.Grid(cells), 1.0, source).mass == pytest.approx(mass, rel=2e-5)


def test_a_source_may_couple_the_cells():
    grid = dg.Grid((16, 3), periodic=True)
    start = np.cos(2 * np.pi * grid.centroids[..., 0]) + 1
    u = at_rest(grid, start, lambda x, y, u: 10 * (np.roll(u, 1, 0) - 2 * u + np.roll(u, -1, 0)))
    assert u.mass == pytest.approx(1, abs=1e-14)
    np.testing.assert_allclose(u.averages - 1, (start - 1) * np.exp(20 * (np.cos(np.pi / 8) - 1)), atol=2e-3)


def test_a_random_source_runs():
    rng = np.random.default_rng(0)
    u = at_rest(RING, 1.0, lambda x, u: -u + 0.01 * rng.normal(size=u.shape))
    assert u.mass == pytest.approx(1 / np.e, rel=0.02)


def test_a_table_of_rates_need_only_cover_the_true_values():
    table = interp1d([0, 1], [30, 0])
    assert at_rest(RING, 0.0, lambda x, u: table(u), 0.2).mass == pytest.approx(1 - np.exp(-6), rel=1e-5)
    with pytest.raises(dg.DGLimitError, match="interpolation range"):
        at_rest(RING, 0.0, lambda x, u: 1 + table(u))


def test_gentle_steps_of_a_lone_tracer_are_of_third_order():
    problem = dg.Problem(dg.Grid(3), dg.Advection(0.0), 0.1, source=lambda x, u: u * (1 - u))
    coarse, fine = (dg.solve(problem, 2, dt=dt).mass - 1 / (1 + 9 * np.exp(-2)) for dt in (0.01, 0.005))
    assert abs(coarse) < 1e-7
    assert coarse / fine == pytest.approx(8, rel=0.1)
