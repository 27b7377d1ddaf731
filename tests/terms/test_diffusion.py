"""Diffusion and dispersion, against closed forms."""

import itertools

import dglimit as dg
import numpy as np
import pytest
from meshes import DIMENSIONS, perturbed_mesh
from scipy.special import erfc, erfcx
from terms.flows import (
    DOMAINS,
    assert_restart_is_exact,
    assert_sound,
    blob,
    centroids,
    everywhere,
    orders,
    stretched,
)

both_schemes = pytest.mark.parametrize("scheme", ["dc", "dc-split"])


def tilted(dim, ratio, size=0.01):
    """Its long axis lies at 30° to x."""
    axis = np.array([np.sqrt(3), 1, 0.8][:dim])
    return size * (np.eye(dim) / ratio + (1 - 1 / ratio) * np.outer(axis, axis) / (axis @ axis))


def gaussian(tensor, velocity, variance):
    """It passes the unit box's centre at t = 0.15."""
    values, axes = np.linalg.eigh(tensor)

    def exact(*x, t):
        total = 1.0
        for value, axis in zip(values, axes.T, strict=True):
            along = sum(
                float(a) * (xk - 0.5 - v * (t - 0.15)) for a, xk, v in zip(axis, x, velocity, strict=True)
            )
            spread = variance + 2 * float(value) * t
            total = total * np.sqrt(variance / spread) * np.exp(-0.5 * along**2 / spread)
        return total

    return exact


def domain_of(kind, n):
    return dg.Grid((n,) * int(kind[-1])) if kind.startswith("grid") else perturbed_mesh(kind, n)


@both_schemes
@pytest.mark.parametrize(
    ("diffusivity", "t", "cells"), [(0.01, 0.4, (200, 400, 800)), (0.1, 0.05, (400, 800, 1600))]
)
def test_ogata_and_banks_column(scheme, diffusivity, t, cells):
    def exact(x):
        behind, ahead = ((x + sign * t) / (2 * np.sqrt(diffusivity * t)) for sign in (-1, 1))
        return 0.5 * (erfc(behind) + np.exp(-(behind**2)) * erfcx(ahead))

    problems = [dg.Problem(dg.Grid(n), dg.Advection(1.0), 0.0, 1.0, diffusivity=diffusivity) for n in cells]
    assert orders([dg.solve(problem, t, scheme).error(exact) for problem in problems]).min() > 1.9


@both_schemes
def test_the_travelling_wave_of_viscous_burgers(scheme):
    def wave(x, t):
        return 0.5 - 0.5 * np.tanh((x - 0.5 * t) / 0.08)

    problems = [
        dg.Problem(dg.Grid(n, -1, 1.5), dg.Burgers(), wave, wave, diffusivity=0.02) for n in (400, 800, 1600)
    ]
    assert orders([dg.solve(problem, 1.0, scheme).error(wave) for problem in problems]).min() > 1.9


@pytest.mark.parametrize(
    ("kind", "scheme", "cells"),
    [
        ("grid2", "dc", (32, 64)),
        ("grid2", "dc-split", (32, 64)),
        ("triangle", "dc", (32, 64)),
        ("quad", "dc", (32, 64)),
        ("grid3", "dc-split", (16, 32)),
        ("tetra", "dc", (8, 16)),
    ],
)
def test_a_gaussian_in_a_tilted_tensor(kind, scheme, cells):
    dim = DIMENSIONS.get(kind) or int(kind[-1])
    tensor, velocity = tilted(dim, 10), (0.3, 0.2, 0.1)[:dim]
    exact = gaussian(tensor, velocity, 0.006 if dim == 2 else 0.012)
    problems = [
        dg.Problem(domain_of(kind, n), dg.Advection(velocity), exact, exact, diffusivity=tensor)
        for n in cells
    ]
    assert orders([dg.solve(problem, 0.3, scheme).error(exact) for problem in problems]).min() > 1.9


@everywhere
@pytest.mark.parametrize("size", [0.001, 0.3])
def test_no_average_leaves_its_bounds_at_a_thousand_to_one(kind, scheme, size):
    domain = DOMAINS[kind]()
    flow = dg.Advection((0.3, -0.2, 0.1)[: domain.dim])
    initial = {"blob": blob, "hole": lambda *x: 1 - blob(*x)}
    problem = dg.Problem(
        domain, flow, initial, {"blob": 0.0, "hole": 1.0}, diffusivity=tilted(domain.dim, 1000, size)
    )
    solver = dg.Solver(problem, scheme)
    for _ in range(15):
        solver.step()
        assert_sound(solver.solution, tolerance=1e-14)


@everywhere
def test_a_linear_profile_stays(kind, scheme):
    domain = DOMAINS[kind]()

    def ramp(*x):
        return sum((1 + k) * axis for k, axis in enumerate(x))

    problem = dg.Problem(
        domain, dg.Advection((0,) * domain.dim), ramp, ramp, diffusivity=tilted(domain.dim, 50, 1)
    )
    u = dg.solve(problem, 0.1, scheme)
    assert u.error(ramp, "linf") < 1e-11
    assert u.report.outflows["xmin"] == pytest.approx(
        0.1 * tilted(domain.dim, 50, 1)[0] @ [1, 2, 3][: domain.dim], rel=0.02
    )


@pytest.mark.parametrize("kind", ["grid2", "triangle", "quad"])
def test_a_wall_turns_the_gradient_of_a_tilted_tensor(kind):
    """Nothing crosses the walls along x if the gradient is D⁻¹(1, 0)."""
    tensor = tilted(2, 5, 1)
    gx, gy = np.linalg.solve(tensor, [1, 0])
    boundary = dict.fromkeys(("xmin", "xmax"), lambda x, y: gx * x + gy * y)
    problem = dg.Problem(domain_of(kind, 16), dg.Advection((0, 0)), 0.0, boundary, diffusivity=tensor)
    assert dg.solve_steady(problem).error(boundary["xmin"]) < (2e-3 if kind == "grid2" else 1e-6)


@pytest.mark.parametrize("domain", [dg.Grid((20, 3)), dg.Grid((20, 3)).to_mesh(simplices=True)], ids=str)
def test_layers_conduct_in_series(domain):
    """The porosity and the diffusivity both jump, so κD is 1 and then 1/1000."""
    options = {
        "capacity": lambda x, y: np.where(x < 0.5, 1, 0.1),
        "diffusivity": lambda x, y: np.where(x < 0.5, 1, 0.01),
    }
    u = dg.solve_steady(dg.Problem(domain, dg.Advection((0, 0)), 0.0, {"xmin": 0.0, "xmax": 1.0}, **options))
    assert u.error(lambda x, y: np.where(x < 0.5, x, 0.5 + 1000 * (x - 0.5)) / 500.5, "linf") < 1e-6


@both_schemes
@pytest.mark.parametrize("options", [{}, {"dt": 0.02}, {"dt": 1.0}], ids=str)
def test_heat_spreads_from_a_jump_in_steps_of_any_length(scheme, options):
    problem = dg.Problem(dg.Grid(400, -4, 4), dg.Advection(0.0), lambda x: x < 0, diffusivity=1.0)
    u = dg.solve(problem, 0.2, scheme, **options)
    assert u.error(lambda x: erfc(x / (2 * np.sqrt(0.2))) / 2, "linf") < 2e-4
    assert u.report.steps < 0.1 * 0.2 / (0.02**2 / 2)


@both_schemes
@pytest.mark.parametrize("peclet", [2, 0.02])
def test_diffusion_does_not_cut_the_step(scheme, peclet):
    grid, wave = dg.Grid(400, periodic=True), lambda x: np.sin(2 * np.pi * x)
    runs = [
        dg.solve(dg.Problem(grid, dg.Advection(1.0), wave, diffusivity=d), 0.5, scheme)
        for d in (None, 1 / 400 / peclet)
    ]
    assert runs[1].report.steps < 1.1 * runs[0].report.steps
    assert runs[1].error(lambda x: -wave(x) * np.exp(-2 * np.pi**2 / 400 / peclet)) < 1e-4


@both_schemes
def test_a_front_of_fisher_and_kolmogorov_keeps_its_speed(scheme):
    """Ablowitz and Zeppetella's wave."""

    def exact(x, t):
        return (1 + np.exp((x - 5 * t / np.sqrt(6)) / np.sqrt(6))) ** -2

    def error(n):
        problem = dg.Problem(
            dg.Grid(n, -40, 60), dg.Advection(0.0), exact, source=lambda x, u: u * (1 - u), diffusivity=1.0
        )
        return dg.solve(problem, 10.0, scheme).error(exact, "linf")

    assert error(800) < min(error(400) / 3, 0.01)


@both_schemes
def test_reactions_that_offset_diffusion_keep_the_steps_short(scheme):
    def solved(t, **data):
        return dg.solve(dg.Problem(dg.Grid(100), dg.Advection(0.0), diffusivity=1.0, **data), t, scheme)

    def mode(x):
        return np.sin(np.pi * x)

    assert (
        solved(2.0, initial=mode, boundary=0.0, source=lambda x, u: np.pi**2 * u).error(mode, "linf") < 0.005
    )
    layer = solved(1.0, initial=0.0, boundary={"xmin": 1.0}, source=lambda x, u: -100 * u)
    assert layer.error(lambda x: np.cosh(10 * (1 - x)) / np.cosh(10), "linf") < 0.003
    assert layer.report.outflows["xmin"] == pytest.approx(-10.05, rel=2e-3)
    fading = solved(0.4, initial=lambda x: 1 + np.cos(np.pi * x), source=lambda x, u: -40 * u)
    assert fading.error(
        lambda x: np.exp(-16) * (1 + np.exp(-0.4 * np.pi**2) * np.cos(np.pi * x))
    ) < 1e-3 * np.exp(-16)
    switch, rate = dg.Schedule([0, 5], [0, 1], hold=True), 10 + np.pi**2
    late = solved(
        5.1, initial=0.0, boundary=0.0, source=lambda x, t, u: switch(t) * (rate * mode(x) - 10 * u)
    )
    assert late.error(lambda x: mode(x) * (1 - np.exp(-0.1 * rate)), "linf") < 0.003


@both_schemes
def test_a_boundary_that_oscillates_is_followed_at_second_order(scheme):
    def exact(x, t):
        return np.exp(-10 * x) * np.cos(20 * t - 10 * x)

    problems = [
        dg.Problem(dg.Grid(n), dg.Advection(0.0), exact, exact, diffusivity=0.1) for n in (50, 100, 200)
    ]
    errors = [dg.solve(p, 0.5, scheme, max_dt=0.2 / p.mesh.n_cells).error(exact) for p in problems]
    assert orders(errors).min() > 1.9


@both_schemes
def test_a_diffusivity_may_switch_on_late(scheme):
    switch = dg.Schedule([0, 100], [0, 1], hold=True)
    problem = dg.Problem(dg.Grid(400, -4, 4), dg.Advection(0.0), lambda x: x < 0, diffusivity=switch)
    assert dg.solve(problem, 100.2, scheme).error(lambda x: erfc(x / (2 * np.sqrt(0.2))) / 2, "linf") < 2e-4


@both_schemes
def test_a_diffusivity_may_change_in_time(scheme):
    grid = dg.Grid((64, 4), periodic=True)
    problem = dg.Problem(
        grid,
        dg.Advection((1, 0)),
        lambda x, y: np.sin(2 * np.pi * x),
        diffusivity=lambda x, y, t: (0.04 * t, 1 + t * y),
    )
    u = dg.solve(problem, 1.0, scheme)
    assert u.error(lambda x, y: np.sin(2 * np.pi * x) * np.exp(-0.08 * np.pi**2)) < 1e-3
    assert u.report.uncompiled == ()


@everywhere
def test_dispersion_is_the_tensor_of_the_pore_velocity(kind, scheme):
    domain = DOMAINS[kind]()
    flux = np.array([0.3, -0.2, 0.1][: domain.dim])
    w, speed = flux / 0.25, np.linalg.norm(flux) / 0.25
    tensor = (0.01 * speed + 0.002) * np.eye(domain.dim) + 0.04 * np.outer(w, w) / speed
    runs = [
        dg.solve(dg.Problem(domain, dg.Advection(flux), blob, 0.0, 0.25, diffusivity=given), 0.1, scheme)
        for given in (dg.Dispersion(0.05, 0.01, 0.002), tensor)
    ]
    assert runs[0].error(runs[1].averages, "linf") < (0.02 if kind == "mixed3d" else 1e-9)


def test_all_the_ways_to_give_a_diffusivity_agree():
    grid = dg.Grid((6, 5))
    ones, diagonal = np.ones(grid.shape), np.diag([0.02, 0.01])
    ways = [
        (0.02, 0.01),
        diagonal,
        diagonal.tolist(),
        ones[..., None] * [0.02, 0.01],
        ones[..., None, None] * diagonal,
        np.tile(diagonal, (30, 1, 1)),
        (0.02 * ones, lambda x, y: 0.01),
        lambda x, y: (0.02, 0.01 + 0 * x),
        lambda x, y: diagonal,
        lambda x, y: np.array([[0.02 + 0 * x, 0 * x], [0 * x, 0.01 + 0 * x]]),
        {"u": (0.02, 0.01)},
    ]
    runs = [dg.solve(dg.Problem(grid, dg.Advection((1, 0)), blob, diffusivity=way), 0.3) for way in ways]
    assert all(np.array_equal(a.averages, b.averages) for a, b in itertools.pairwise(runs))


@both_schemes
def test_each_tracer_has_its_own_diffusivity_and_boundaries(scheme):
    grid, flow = stretched(12, 9), dg.Advection((0.5, 0))
    given, held = {"a": 0.02, "b": 0.02, "c": 0.001}, {"a": 0.0, "c": 0.0, "d": 0.0}
    together = dg.solve(
        dg.Problem(grid, flow, dict.fromkeys("abcd", blob), held, diffusivity=given), 0.3, scheme, dt=0.005
    )
    for name in "abcd":
        alone = dg.Problem(grid, flow, blob, held.get(name, "extrapolate"), diffusivity=given.get(name))
        assert together[name].error(dg.solve(alone, 0.3, scheme, dt=0.005).averages, "linf") < 2e-3
    assert together["b"].report.outflows["ymin"] == 0 < together["a"].report.outflows["ymin"]


def test_land_passes_nothing():
    grid = dg.Grid((21, 5))
    capacity = 1.0 * (abs(centroids(grid)[:, 0] - 0.5) > 0.01)
    problem = dg.Problem(
        grid, dg.Advection((0, 0)), lambda x, y: x < 0.3, capacity=capacity, diffusivity=tilted(2, 5, 1)
    )
    u = dg.solve(problem, 6.0, "dc-split")
    assert u.error(lambda x, y: (x < 10 / 21) * u.report.initial_mass * 2.1, "linf") < 1e-4


@pytest.mark.parametrize(("kind", "cells"), [("grid1", (192, 384)), ("triangle", (24, 48))])
def test_steady_advection_diffusion_and_decay_are_second_order(kind, cells):
    """0.05 u″ − u′ = 2u, with no diffusive flux where the flow leaves."""
    rate = 10 - np.sqrt(140)

    def exact(*x):
        return np.exp(rate * x[0]) - rate / (20 - rate) * np.exp(rate + (20 - rate) * (x[0] - 1))

    def error(n):
        domain = domain_of(kind, n)
        flow = dg.Advection((1.0, 0.0)[: domain.dim])
        u = dg.solve_steady(
            dg.Problem(domain, flow, 0.0, {"xmin": exact}, source=lambda *x, u: -2 * u, diffusivity=0.05)
        )
        assert u.report.converged
        return u.error(exact)

    assert orders([error(n) for n in cells]).min() > 1.8


def test_a_slow_layer_beside_a_fast_one_is_not_taken_for_steady():
    diffusivity = np.repeat([1e-9, 10], 10)
    problem = dg.Problem(dg.Grid(20), dg.Advection(0.0), 0.0, {"xmin": 1.0}, diffusivity=diffusivity)
    with pytest.warns(dg.DGLimitWarning, match="did not converge"):
        dg.solve_steady(problem, max_steps=300)


@pytest.mark.parametrize("kind", ["grid2", "triangle", "grid3"])
def test_poissons_equation(kind):
    def exact(*x):
        return np.prod([np.sin(np.pi * axis) for axis in x], axis=0)

    def error(n):
        domain = domain_of(kind, n)
        source = lambda *x: len(x) * np.pi**2 * exact(*x)  # noqa: E731
        u = dg.solve_steady(
            dg.Problem(domain, dg.Advection((0,) * domain.dim), 0.0, 0.0, source=source, diffusivity=1)
        )
        assert u.report.steps < 200
        return u.error(exact)

    assert orders([error(n) for n in (12, 24)]).min() > 1.85


@pytest.mark.parametrize(("kind", "scheme"), [("grid2", "dc"), ("grid2", "dc-split"), ("triangle", "dc")])
def test_units_and_threads_change_nothing(kind, scheme):
    def run(length, time, level, threads):
        domain = (
            dg.Grid((90, 70), upper=length)
            if kind == "grid2"
            else dg.Grid((60, 50), upper=length).to_mesh(simplices=True)
        )
        flow = dg.Advection((length / time, 0.0))
        tensor = tilted(2, 100) * length**2 / time
        problem = dg.Problem(
            domain, flow, lambda x, y: level * blob(x / length, y / length), 0.0, diffusivity=tensor
        )
        return dg.solve(problem, 0.05 * time, scheme, threads=threads).averages / level

    usual = run(1, 1, 1, 1)
    assert np.array_equal(run(1, 1, 1, 3), usual)
    assert np.abs(run(2.0**10, 2.0**-20, 2.0**-40, 1) - usual).max() < 1e-9


@both_schemes
def test_a_restart_is_exact(scheme, tmp_path):
    pulse = dg.Schedule([0, 0.1], [1, 0], hold=True)
    problem = dg.Problem(
        DOMAINS["grid2"](), dg.Advection((1, 0.2)), 0.0, {"xmin": pulse}, diffusivity=dg.Dispersion(0.3, 0.01)
    )
    assert_restart_is_exact(lambda: dg.Solver(problem, scheme), (0.12, 0.3), tmp_path)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (lambda: -1, "is negative: -1"),
        (lambda: (1, -1), "is negative"),
        (lambda: [[1, 2], [2, 1]], "is indefinite"),
        (lambda: [[1, 0.5], [0, 1]], "not symmetric"),
        (lambda: lambda x, y: x - 0.5, r"negative in cell \[0, 0\]"),
        (lambda: lambda x, y, t: 0.5 - t, "negative.* at t = 0.5"),
        (lambda: (1, 1, 1), r"shape \(3,\)"),
        (lambda: [[1, 0], 1], "rows of different lengths"),
        (lambda: np.nan, "NaN"),
        (lambda: lambda x, y, u: u, "cannot depend on a tracer"),
        (lambda: "fast", "real numbers"),
        (lambda: {"salt": 1}, "Unknown tracer in diffusivity"),
        (lambda: dg.Dispersion(-1, 0), "longitudinal dispersivity is negative"),
        (lambda: dg.Dispersion(1, lambda x, y, t: t), "depends on t"),
    ],
)
def test_a_bad_diffusivity_is_refused(given, message):
    with pytest.raises(dg.DGLimitError, match=message):
        dg.solve(
            dg.Problem(dg.Grid((4, 4)), dg.Advection((1, 0)), blob, diffusivity=given()), 1.0, max_dt=0.05
        )
