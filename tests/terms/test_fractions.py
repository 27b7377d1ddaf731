"""Tracers that keep their sum."""

import dglimit as dg
import numpy as np
import pytest
from terms.flows import DOMAINS, assert_restart_is_exact, assert_sound, blob, centroids, everywhere

NAMES = ("a", "b", "c")


def wave(*x, t=0.0):
    return (1 - blob(*x)) * np.maximum(np.sin(9 * x[0] + 5 * x[-1] - 7 * t), 0)


def rest(*x, t=0.0):
    return 1 - blob(*x) - wave(*x, t=t)


DATA = {"a": blob, "b": wave, "c": rest}


def drift(u):
    return np.abs(sum(u[name].averages for name in NAMES) - 1).max()


def mixture(domain, velocity=None, form="conservative", **options):
    flow = dg.Advection(velocity or (1.0, -0.6, 0.3)[: domain.dim], form)
    return dg.Problem(domain, flow, DATA | {"other": blob}, DATA | {"other": 0.0}, fractions=NAMES, **options)


@everywhere
@pytest.mark.parametrize("diffuses", [False, True])
def test_they_keep_their_sum_and_their_bounds(kind, scheme, diffuses):
    domain = DOMAINS[kind]()
    problem = mixture(domain, diffusivity=dg.Dispersion(0.1, 0.001) if diffuses else None)
    u = dg.solve(problem, 0.3, scheme)
    assert drift(u) < 1e-13
    assert_sound(u)
    assert np.abs(sum(u[name].gradients for name in NAMES)).max() < 1e-9


@pytest.mark.parametrize(
    "scheme",
    [
        "fc",
        "dc-m",
        dg.Scheme("dc", flux_limiter="fct"),
        dg.Scheme("dc", sharpen=0.2),
        dg.Scheme("dc-split", degree=1),
    ],
    ids=str,
)
def test_so_they_do_under_the_other_schemes(scheme):
    u = dg.solve(mixture(DOMAINS["grid2"]()), 0.3, scheme)
    assert drift(u) < 1e-13
    assert_sound(u)


@pytest.mark.parametrize("scheme", ["dc", "dc-split"])
def test_so_they_do_with_dry_cells_wells_and_reactions(scheme):
    problem = mixture(
        DOMAINS["grid2"](),
        lambda x, y: (np.sin(np.pi * x), 0.2),
        "consistent",
        wells=[dg.Well((0.6, 0.6), 0.1, {"a": 0.5, "b": 0.5})],
        source=lambda x, y, a: {"a": -a, "b": a},
    )
    u = dg.solve(problem, 0.6, scheme)
    assert (u.capacity == 0).any()
    assert drift(u) < 1e-12
    assert_sound(u)


def test_so_they_do_in_rows_that_take_several_sweeps():
    grid = dg.Grid((20, 20))
    u = dg.solve(
        mixture(grid, capacity=np.where(abs(centroids(grid)[:, 0] - 0.5) < 0.05, 0.1, 1.0)), 0.3, "dc-split"
    )
    assert drift(u) < 1e-13
    assert_sound(u)


def test_so_they_do_in_a_steady_state():
    data = {"a": lambda x, y: y < 0.3, "b": lambda x, y: abs(y - 0.45) <= 0.15, "c": lambda x, y: y > 0.6}
    problem = dg.Problem(dg.Grid((20, 20)), dg.Advection((1, 0.3)), data, data, fractions=NAMES)
    assert drift(dg.solve_steady(problem, tol=1e-5)) < 1e-13


@pytest.mark.parametrize("scheme", ["dc", "dc-split"])
def test_it_costs_little_accuracy_and_leaves_other_tracers_alone(scheme):
    grid, turning = dg.Grid((48, 48), periodic=True), dg.Advection((1.0, 1.0))
    kept, free = (
        dg.solve(dg.Problem(grid, turning, DATA | {"other": blob}, fractions=names), 1.0, scheme)
        for names in (NAMES, ())
    )
    assert drift(free) > 0.01 > 1e-13 > drift(kept)
    assert sum(kept[name].error(DATA[name]) for name in NAMES) < 1.35 * sum(
        free[name].error(DATA[name]) for name in NAMES
    )
    assert kept["other"].error(free["other"].averages) < 1e-6  # its kernel rounds differently


@pytest.mark.parametrize("scheme", ["dc", "dc-split"])
def test_a_restart_is_exact(scheme, tmp_path):
    assert_restart_is_exact(lambda: dg.Solver(mixture(DOMAINS["grid2"]()), scheme), (0.1, 0.2), tmp_path)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fractions": ("a", "oil")}, "Unknown tracer in fractions 'oil'"),
        ({"fractions": "ab"}, "Unknown tracer in fractions 'ab'"),
        ({"fractions": ("a",)}, "two or more"),
        ({"fractions": ("a", "a")}, "two or more different"),
        ({"equation": dg.Burgers()}, "nonlinear flux"),
        ({"diffusivity": {"a": 1.0, "b": 2.0}}, "one diffusivity"),
        ({"boundary": {"a": 1.0}}, "only some of the fractions"),
    ],
)
def test_bad_fractions_are_refused(options, message):
    usual = {"equation": dg.Advection(1.0), "initial": {"a": 0.5, "b": 0.5}, "fractions": ("a", "b")}
    with pytest.raises(dg.DGLimitError, match=message):
        dg.Solver(dg.Problem(dg.Grid(4), **(usual | options)))


def test_a_sum_that_varies_gets_a_warning():
    problem = dg.Problem(dg.Grid(4), dg.Advection(1.0), {"a": 0.5, "b": 0.5}, 0.0, fractions=("a", "b"))
    with pytest.warns(dg.DGLimitWarning, match="boundary values, the sum .* runs from 0 to 1"):
        dg.Solver(problem)
