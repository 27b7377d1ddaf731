"""The step resolves the data and lands on its jumps, however slow the flow is."""

import math
import pickle

import dglimit as dg
import numpy as np
import pytest
from forcing.test_compiling import gyre, opaque, with_real_time
from meshes import perturbed_mesh
from scipy.integrate import quad, solve_ivp
from solver.support import wavy

RING, RIVER = dg.Grid(200, periodic=True), dg.Grid(100, upper=1000.0)
every_route = pytest.mark.parametrize(
    "route", [lambda f: f, with_real_time, opaque], ids=["compiled", "real time", "NumPy"]
)


def bump(x):
    return np.exp(-200 * (x - 0.3) ** 2)


def centre(u):
    return np.average(u.mesh.centroids[:, 0], weights=u.averages)


def supplied(source, t_end, **options):
    return dg.solve(dg.Problem(dg.Grid(4), dg.Advection(0.0), 0.0, source=source), t_end, **options)


def test_a_pump_moves_a_bump_while_it_runs():
    pump = dg.Advection(lambda x, t: 1.0 * (0.2 < t < 0.45))
    assert centre(dg.solve(dg.Problem(RING, pump, bump), 10)) == pytest.approx(0.55, abs=1e-6)


@every_route
def test_a_storm_after_calm(route):
    storm = route(lambda x, t: 1e-4 + 20 / np.pi**0.5 * np.exp(-(((t - 0.37) / 0.01) ** 2)))
    assert centre(dg.solve(dg.Problem(RING, dg.Advection(storm), bump), 1)) == pytest.approx(0.5001, abs=2e-4)


def test_a_brief_storm_is_not_taken_for_a_run_of_too_many_steps():
    storm = dg.Advection(lambda x, t: 100.0 * (abs(t - 0.5) < 0.001))
    assert centre(dg.solve(dg.Problem(RING, storm, bump), 1, max_steps=500)) == pytest.approx(0.5, abs=1e-5)


def test_a_pulse_into_burgers_equation_at_rest():
    problem = dg.Problem(
        dg.Grid(200, 0, 5), dg.Burgers(), 0.0, lambda x, t: np.exp(-(((t - 0.3) / 0.05) ** 2))
    )
    assert dg.solve(problem, 2).mass == pytest.approx(0.025 * math.sqrt(math.pi / 2), rel=2e-3)


@every_route
@pytest.mark.parametrize("shape", ["box", "arch"])
def test_any_event_longer_than_a_two_thousandth_of_the_span_is_found(route, shape):
    width = 3000 / 1999
    for start in np.random.default_rng(0).uniform(0, 2990, 3):

        def pulse(x, t, start=start):
            height = 1 - (2 * (t - start) / width - 1) ** 2
            return 1.0 * (height > 0) if shape == "box" else 1.5 * np.maximum(height, 0)

        river = dg.Problem(RIVER, dg.Advection(0.1), 0.0, route(pulse))
        assert dg.solve(river, 3000).mass == pytest.approx(0.1 * width, rel=1e-9 if shape == "box" else 2e-3)


@every_route
def test_a_spill_that_is_brief_and_narrow(route):
    spill = route(lambda x, t: (abs(x - 105) < 5) * (t >= 112) * (t < 122) / 100)
    assert dg.solve(dg.Problem(RIVER, dg.Advection(0.1), 0.0, 0.0, source=spill), 3000).mass == pytest.approx(
        1
    )


def test_a_puff_that_does_not_separate_is_found_at_its_peak():
    def puff(x, y, t):
        return np.exp(-((x - 0.31) ** 2 + (y - 0.67) ** 2) / 0.01**2 - ((t - 70) / 0.1) ** 2)

    u = dg.solve(dg.Problem(dg.Grid((160, 160)), dg.Advection((0, 0)), 0.0, source=puff), 100)
    assert u.mass == pytest.approx(np.pi**1.5 * 1e-5, rel=2e-3)


@pytest.mark.parametrize("integrator", ["ssp22", "ssp32", "ssp42", "ssp33", "ssp43"])
@pytest.mark.parametrize("options", [{}, {"dt": 0.07}], ids=["automatic", "given"])
def test_each_side_of_a_jump_gets_its_own_value(integrator, options):
    for source, mass in [
        (lambda x, t: t > 0, 1),
        (lambda x, t: t <= 0, 0),
        (lambda x, t: t < 1, 1),
        (lambda x, t: t >= 1, 0),
        (lambda x, t: (t > 0.21) * t + (t >= 0.1 + 0.2) * 1.0 - (t > 0.3), 0.5 - 0.21**2 / 2),
        (lambda x, t: abs(t - 0.3217) < 1e-6, 2e-6),
        (lambda x, t: t % 0.25 < 0.1, 0.4),
    ]:
        assert supplied(source, 1, integrator=integrator, **options).mass == pytest.approx(mass, abs=1e-12)


def test_a_single_step_stops_at_a_jump():
    solver = dg.Solver(dg.Problem(RIVER, dg.Advection(0.1), 0.0, lambda x, t: t > 20.5))
    solver.step()
    assert (solver.t, solver.solution.mass) == (20.5, 0)
    solver.step()
    assert solver.solution.mass == pytest.approx(0.1 * (solver.t - 20.5))


def test_single_steps_do_not_crawl_through_the_tail_of_a_pulse():
    problem = dg.Problem(RIVER, dg.Advection(0.1), 0.0, lambda x, t: np.exp(-(((t - 1000) / 2) ** 2)))
    solver = dg.Solver(problem)
    while solver.t < 1500:
        solver.step()
    assert solver.solution.report.steps < 400
    assert solver.solution.mass == pytest.approx(0.2 * np.pi**0.5, rel=1e-3)


def test_a_rate_that_starts_infinite():
    assert supplied(lambda x, t: 1 / math.sqrt(t) if t > 0 else 0, 1).mass == pytest.approx(2, rel=1e-3)


def test_a_period_that_divides_the_span_does_not_hide():
    assert supplied(lambda x, t: np.sin(np.pi * t) ** 2, 2000).mass == pytest.approx(1000, rel=5e-4)


def test_a_small_tide_on_a_large_mean_is_resolved():
    problem = dg.Problem(RIVER, dg.Advection(0.1), 35.0, lambda x, t: 35 + 0.1 * np.sin(t / 10) ** 2)
    assert dg.solve(problem, 100 * np.pi).mass - 35_000 == pytest.approx(0.5 * np.pi, rel=2e-3)


def test_the_product_of_two_straight_lines_is_resolved():
    problem = dg.Problem(RIVER, dg.Advection(lambda x, t: t), 0.0, lambda x, t: t)
    assert dg.solve(problem, 1).mass == pytest.approx(1 / 3, rel=1e-3)


def test_short_calls_and_a_passing_front_take_no_extra_steps():
    def steps(boundary, times):
        problem = dg.Problem(dg.Grid((40, 40)), dg.Advection((1, 1)), 0.0, boundary)
        return list(dg.Solver(problem).snapshots(times))[-1].report.steps

    times = np.linspace(1, 2, 101)
    assert steps(lambda x, y, t: 9 + np.sin(3 * t), times) <= 1.05 * steps(9.0, times)
    assert steps(lambda x, y, t: x + y < 2 * t + 0.5, [0.5]) <= 1.5 * steps(1.0, [0.5])


@pytest.mark.parametrize("hold", [False, True])
@pytest.mark.parametrize(
    "use",
    [
        lambda s: s,
        lambda s: lambda x, t: s(t),
        lambda s: lambda x, t: s(float(t)),
        lambda s: opaque(lambda x, t: s(t)),
    ],
)
def test_a_schedule_is_followed_however_brief_its_events(hold, use):
    schedule = dg.Schedule([0, 100, 100.001, 100.002, 700], [0, 0, 1e4, 0, 0], hold)
    u = dg.solve(dg.Problem(RIVER, dg.Advection(0.1), 0.0, use(schedule)), 3000)
    assert u.mass == pytest.approx(1, rel=1e-6)


def test_a_schedule_in_other_units_of_time():
    by_hour = dg.Schedule([0, 5, 5.0001, 5.0002], [0, 0, 1, 0])
    assert supplied(lambda x, t: by_hour(t / 3600 - 1), 86400).mass == pytest.approx(0.36, rel=1e-6)


def test_a_schedule_is_a_function_of_time():
    linear, held = (
        pickle.loads(pickle.dumps(dg.Schedule([1, 2, 4], [10, 20, 0], hold))) for hold in (False, True)
    )
    assert linear([0, 1.5, 3, 9]).tolist() == [10, 15, 10, 0]
    assert [held(t) for t in (0, 1.9, 2, 4, 9)] == [10, 10, 20, 0, 0]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: dg.Schedule([0, 2, 1], [1, 2, 3]), "must increase, but 1 follows 2"),
        (lambda: dg.Schedule([0, 1], [1]), "one value for each"),
        (lambda: dg.Schedule([], []), "one value for each"),
        (lambda: dg.Schedule([0, 1], [1, np.nan]), "NaN"),
        (lambda: dg.Schedule(np.array(["2020", "2021"], "M8[s]"), [1, 2]), "seconds since"),
        (lambda: supplied(1.0, 1, cfl=1.5), "at most 1"),
        (lambda: supplied(1.0, 1, max_dt=0), "max_dt must be positive"),
        (lambda: supplied(1.0, 1, dt=0.1, cfl=0.5), "which dt replaces"),
        (lambda: supplied(1.0, 1, max_dt=1e-9), "the given max_dt"),
        (lambda: supplied(lambda x, t: np.sin(1e4 * t), 1, max_steps=999), "how fast the source changes"),
        (lambda: supplied(lambda x, t: np.sqrt(0.5 - t), 1), "source gives NaN"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(dg.DGLimitError, match=message):
        call()


def test_max_dt_and_cfl_shorten_the_automatic_step():
    problem = dg.Problem(RING, dg.Advection(1.0), bump)
    usual, halved, capped = (
        dg.solve(problem, 1, **o).report.steps for o in ({}, {"cfl": 0.5}, {"max_dt": 1e-3})
    )
    assert (halved, capped) == (pytest.approx(2 * usual, abs=1), 1000)
    assert dg.solve(problem, 1, max_dt=1).report.steps == usual


@pytest.mark.parametrize("peak", [0.325, 0.35])
def test_a_given_step_that_passes_over_a_pulse_is_warned_of(peak):
    with pytest.warns(dg.DGLimitWarning, match="from t = 0.3 passes over"):
        supplied(lambda x, t: np.exp(-(((t - peak) / 0.003) ** 2)), 1, dt=0.1)


def test_a_given_step_is_judged_by_the_exact_limit_of_a_changing_velocity():
    problem = dg.Problem(RING, dg.Advection(lambda x, t: np.sin(t) + np.sin(2 * t)), bump)
    limit = 1 / 200 / 1.7601726
    dg.solve(problem, 1.2, dt=0.9999 * limit)
    with pytest.raises(dg.DGLimitError, match="too large"):
        dg.solve(problem, 1.2, dt=1.0001 * limit)


@pytest.mark.parametrize("kind", ["grid", "triangle"])
def test_a_patch_in_the_double_gyre_stays_in_bounds_and_follows_its_particles(kind):
    def velocity(t, p):
        x, y, h = *p.reshape(2, -1), 1e-6
        return np.r_[gyre(x, y + h, t) - gyre(x, y - h, t), gyre(x - h, y, t) - gyre(x + h, y, t)] / (2 * h)

    def patch(x, y):
        return np.exp(-60 * ((x - 0.4) ** 2 + (y - 0.35) ** 2))

    def exact(x, y):
        return patch(*solve_ivp(velocity, (0.5, 0), np.r_[x, y], rtol=1e-7).y[:, -1].reshape(2, -1))

    errors = []
    for n in (24, 48):
        domain = dg.Grid((n, n)) if kind == "grid" else perturbed_mesh(kind, n)
        u = dg.solve(dg.Problem(domain, dg.Advection(dg.StreamFunction(gyre)), patch, "wall"), 0.5)
        assert -1e-15 <= u.report.minimum <= u.report.maximum <= 1
        errors.append(np.abs(u.averages.ravel() - exact(*domain.centroids.reshape(-1, 2).T)).mean())
    assert errors[1] < errors[0] / 3.3


CHANGES = {
    "tide": {"boundary": lambda x, y, t: wavy(x, y) * np.cos(6 * t)},
    "swirl": {"equation": dg.Advection(dg.StreamFunction(lambda x, y, t: gyre(x, y, 0) * np.cos(6 * t)))},
    "gyre": {"equation": dg.Advection(dg.StreamFunction(gyre))},
    "source": {"source": lambda x, y, t: np.sin(x * y + 6 * t)},
    "logistic": {"source": lambda x, y, t, u: (2 + np.sin(6 * t) + x) * u * (1 - u)},
    "divergent": {"equation": dg.Advection(lambda x, y: (x, 0.4)), "source": lambda x, y, u: u * (0.5 - u)},
    "Burgers": {"equation": dg.Burgers((1, 0.4)), "source": lambda x, y, u: -u},
}


@pytest.mark.parametrize("kind", ["grid", "triangle"])
@pytest.mark.parametrize("change", CHANGES)
def test_second_order_in_time(change, kind):
    domain = dg.Grid((10, 10)) if kind == "grid" else perturbed_mesh(kind, 7)
    posed = {"equation": dg.Advection((1, 0.4)), "initial": lambda x, y: 0.2 + 0.6 * wavy(x, y)}
    problem = dg.Problem(domain, **(posed | {"boundary": posed["initial"]} | CHANGES[change]))
    scheme = dg.Scheme("p1", entropy=False)
    *runs, finest = (dg.solve(problem, 0.2, scheme, dt=dt) for dt in (0.008, 0.004, 0.0005))
    coarse, fine = (u.error(finest.averages) for u in runs)
    assert fine < coarse / 3.6


def test_a_supply_converges_to_its_integral():
    def load(t):
        return np.exp(np.sin(7 * t))

    exact = quad(load, 0, 1.3)[0]
    errors = [abs(supplied(lambda x, t: load(t), 1.3, dt=dt).mass - exact) for dt in (0.02, 0.01)]
    assert errors[0] / errors[1] == pytest.approx(4, rel=0.02)
    assert supplied(lambda x, t: load(t), 1.3).mass == pytest.approx(exact, rel=3e-4)


def everything(domain):
    def reaction(x, y, t, a, b):
        rate = 1e4 * (x > 0.6) * (a * a - b) + (math.cos(t) if t < 0.04 else 2) * a
        return {"a": np.exp(-9 * (x - t) ** 2) - rate, "b": rate}

    flow = dg.Advection(dg.StreamFunction(lambda x, y, t: gyre(x, y, t) + y * np.sin(9 * t) / 9))
    inflow = {
        "a": dg.Schedule([0, 0.013, 0.05], [1, 0, 0.5], hold=True),
        "b": lambda x, y, t: 1 + np.sin(y * t),
    }
    return dg.Problem(domain, flow, {"a": wavy, "b": 0.1}, inflow, lambda x, y: 1 + y, reaction)


@pytest.mark.parametrize("kind", ["grid", "triangle"])
def test_threads_and_restarts_change_no_bit(kind, tmp_path):
    problem = everything(dg.Grid((97, 90)) if kind == "grid" else perturbed_mesh(kind, 66))
    first, second = (dg.Solver(problem, threads=threads) for threads in (1, 3))
    first.advance(0.021)
    first.checkpoint(tmp_path / "run")
    second.advance(0.003)
    second.restore(tmp_path / "run")
    for solver in first, second:
        solver.advance(0.055)
        solver.step()
    for name in "ab":
        np.testing.assert_array_equal(first.solution[name].averages, second.solution[name].averages)
    assert first.solution.report.mass_error == second.solution.report.mass_error
    assert abs(first.solution.report.mass_error) < 1e-13


def test_a_settling_column_needs_few_tables(monkeypatch):
    from dglimit._inputs import flux

    fits = []
    monkeypatch.setattr(flux, "fit_flux", lambda *a, fit=flux.fit_flux: fits.append(a) or fit(*a))
    kynch = dg.Flux(lambda u: u * (1 - u) ** 1.5, velocity=-1.0)
    u = dg.solve(dg.Problem(dg.Grid(200), kynch, 0.3, "wall"), 20)
    assert len(fits) < 60 < u.report.steps / 50
    assert u.error(lambda x: x < 0.3) < 0.005
