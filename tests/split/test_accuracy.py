"""dc-split against exact solutions."""

import dglimit as dg
import numpy as np
import pytest
from lattices import both_degrees, split
from solver.support import divergent_flow, drift, wavy

# At degrees 1 and 2, from a separate NumPy program.
EXPECTED = {
    "rotation": (8.0e-3, 2.0e-3),
    "bump": (6.7e-5, 1.7e-5),
    "swirl": (8.3e-3, 3.5e-3),
    "shapes": (0.032, 0.011),
}


@both_degrees
@pytest.mark.parametrize("name", EXPECTED)
def test_the_standard_cases(name, degree):
    case = dg.cases.get(name)
    u = dg.solve(case.problem, case.t_end, split(degree), dt=0.008 if name == "shapes" else None)
    assert u.error(case.exact) < 1.1 * EXPECTED[name][degree - 1]
    assert -1e-15 < u.report.minimum < u.report.maximum < 1 + 1e-15
    assert abs(u.report.mass_error) < 1e-13


def order(make, exact, t_end, scheme, sizes, norm="l1"):
    coarse, fine = (dg.solve(make(n), t_end, scheme).error(exact, norm) for n in sizes)
    return np.log(coarse / fine) / np.log(sizes[1] / sizes[0])


def graded(n, dim, periodic=False):
    x = np.linspace(0, 1, n + 1)
    return dg.Grid.from_edges(*[x + 0.08 * np.sin(2 * np.pi * x)] * dim, periodic=periodic)


def drifting(*x, t):
    return wavy(*(axis - v * t for axis, v in zip(x, drift(len(x)), strict=True)))


@both_degrees
@pytest.mark.parametrize("periodic", [True, False], ids=["periodic", "inflow"])
@pytest.mark.parametrize(("dim", "sizes"), [(1, (100, 200)), (2, (48, 96)), (3, (16, 32))])
def test_second_order_on_stretched_grids(dim, sizes, periodic, degree):
    def make(n):
        return dg.Problem(graded(n, dim, periodic), dg.Advection(drift(dim)), drifting, drifting)

    assert order(make, drifting, 0.4, split(degree), sizes) > 2


@both_degrees
def test_second_order_in_every_cell_at_a_slanting_inflow_with_a_source(degree):
    def exact(x, y, t):
        return np.exp(2 * x - t) + 0.1 * np.sin(2 * np.pi * (y - 0.9 * t))

    def make(n):
        grid = dg.Grid((n, n), periodic=(False, True))
        return dg.Problem(
            grid, dg.Advection((1.0, 0.9)), exact, exact, source=lambda x, y, t: np.exp(2 * x - t)
        )

    def largest_error(n):
        expected = dg.solve(dg.Problem(make(n).mesh, make(n).equation, lambda x, y: exact(x, y, 0.6)), 0)
        return np.abs(dg.solve(make(n), 0.6, split(degree)).averages - expected.averages)[: n // 2].max()

    assert np.log2(largest_error(128) / largest_error(256)) > 1.9


@divergent_flow
@both_degrees
@pytest.mark.parametrize("form", ["conservative", "advective"])
def test_second_order_in_a_divergent_flow(form, degree):
    def exact(x, y, t):
        return wavy(x * np.exp(-t), y * np.exp(0.4 * t)) * (np.exp(-0.6 * t) if form == "conservative" else 1)

    def make(n):
        return dg.Problem(
            dg.Grid((n, n), lower=-0.5), dg.Advection(lambda x, y: (x, -0.4 * y), form), exact, exact
        )

    assert order(make, exact, 0.5, split(degree), (48, 96)) > 1.9


@both_degrees
def test_second_order_with_a_capacity_and_decay(degree):
    def exact(x, t):
        return (1.2 + np.sin(5 * (x + x**2 / 2 - t))) * np.exp(-t)

    def make(n):
        return dg.Problem(
            dg.Grid(n), dg.Advection((1,)), exact, exact, lambda x: 1 + x, lambda x, u: -(1 + x) * u
        )

    assert order(make, exact, 1.0, split(degree), (100, 200)) > 1.9


@pytest.mark.parametrize("is_linear", [True, False])
def test_second_order_with_a_reaction_in_a_divergent_flow(is_linear):
    """A source is added that makes this the solution."""

    def exact(x, t):
        return 1.5 + 0.3 * np.sin(3 * x - 2 * t)

    def source(x, t, u):
        value, wave = exact(x, t), 0.3 * np.cos(3 * x - 2 * t)
        g, speed = (value, 1) if is_linear else (value**2 / 2, value)
        return -2 * wave + 0.8 * g + (1 + 0.8 * x) * speed * 3 * wave + 2 * (value - u)

    def make(n):
        law = (dg.Advection if is_linear else dg.Burgers)(lambda x: (1 + 0.8 * x,))
        return dg.Problem(dg.Grid(n), law, exact, exact, source=source)

    assert order(make, exact, 0.7, split(), (100, 400)) > 1.9


def test_a_smooth_peak_is_kept_whole_in_fluxes_that_carry_a_solvers_residual():
    grid = graded(200, 1, periodic=True)
    fluxes = dg.FaceFlux(1 + 1e-12 * np.random.default_rng(0).random(200))
    assert dg.solve(dg.Problem(grid, dg.Advection(fluxes), drifting), 0.4, split()).error(drifting) < 1e-9


def test_smooth_burgers_is_second_order():
    case = dg.cases.get("burgers")

    def exact(x, y, t):
        return case.exact(x + y, 1.5 * t)

    def make(n):
        return dg.Problem(dg.Grid((n, n), periodic=True), dg.Burgers((1, 0.5)), exact)

    assert order(make, exact, 0.05, split(), (48, 96)) > 1.9


def test_a_nonlinear_flux_is_second_order_in_a_flow_that_stretches():
    """Each value travels along the paths of v = (x, -y), at a pace of its own."""

    def start(x, y):
        return 1 + 0.3 * np.sin(x + 2 * y)

    def exact(x, y, t):
        u = start(x, y)
        for _ in range(14):
            u = start(x * np.exp(-u * t), y * np.exp(u * t))
        return u

    def make(n):
        return dg.Problem(
            dg.Grid((n, n), lower=-1),
            dg.Burgers(lambda x, y: (x, -y)),
            start,
            lambda x, y, t: exact(x, y, float(t)),
        )

    assert order(make, exact, 0.2, split(), (32, 64)) > 1.9


def test_gravity_between_walls_agrees_with_dc():
    """Two terms cross one axis, and one of them piles up."""
    grid = dg.Grid((40, 40))
    psi = dg.StreamFunction(lambda x, y: 0.05 * np.sin(np.pi * x) * np.sin(np.pi * y))
    problem = dg.Problem(
        grid, dg.BuckleyLeverett(0.5, psi, gravity=(0, -2)), lambda x, y: 1.0 * (y > 0.5), "wall"
    )
    u = dg.solve(problem, 1.0, "dc-split")
    assert u.error(dg.solve(problem, 1.0).averages) < 0.01 < 0.1 * u.error(problem.initial)
    assert -1e-14 < u.report.minimum < u.report.maximum < 1 + 1e-14
    assert abs(u.report.mass_error) < 1e-13


def test_the_ball_follows_its_paths_in_three_dimensions():
    case = dg.cases.get("deformation", 20)
    u = dg.solve(case.problem, 0.2, "dc-split")
    assert u.error(case.exact) < 0.2 * u.mass
    assert u.error(lambda x, y, z: case.exact(x, y, z)) > u.mass
