"""Work that the kernels skip or fuse must not show in the result."""

import dglimit as dg
import numpy as np
import pytest
from meshes import perturbed_mesh
from solver.support import (
    bodies,
    count_nothing_as_constant,
    divergent_flow,
    drift,
    every_scheme,
    rotation,
    stepped,
    wavy,
)


def with_and_without_skipping(problem, scheme, steps, **options):
    solvers = [dg.Solver(problem, scheme, **options) for _ in range(2)]
    count_nothing_as_constant(solvers[1])
    for solver in solvers * steps:
        solver.step()
    return [solver.solution for solver in solvers]


@every_scheme
@pytest.mark.parametrize("equation", [dg.Advection, dg.Burgers])
@pytest.mark.parametrize("kind", ["grid1d", "grid2d", "grid3d", "triangle"])
def test_skipping_constant_regions_changes_nothing(scheme, equation, kind):
    shapes = {"grid1d": (300,), "grid2d": (50, 70), "grid3d": (20, 10, 35)}
    domain = dg.Grid(shapes[kind]) if kind in shapes else perturbed_mesh(kind, 48)
    x = np.moveaxis(domain.centroids, -1, 0)
    initial = 0.5 + wavy(*x) * (np.abs(x - 0.3).max(axis=0) < 0.08)
    if (
        equation is dg.Burgers and scheme.name == "p1"
    ):  # with a source, overshoots would widen the flux's table
        scheme = dg.Scheme("p1", flux_limiter="mcl")
    # A source, even of zero, makes the kernels visit every cell.
    problems = [
        dg.Problem(domain, equation(drift(domain.dim)), initial, {"xmin": 0.7}, source=source)
        for source in (None, 0.0)
    ]
    dt = 7e-4 if equation is dg.Burgers else None  # the source would also change its automatic step
    skipping, visiting = (stepped(problem, scheme, 4, dt=dt) for problem in problems)
    assert np.abs(skipping.averages - visiting.averages).max() < 1e-13
    assert skipping.report.outflow == pytest.approx(visiting.report.outflow, abs=1e-15)


@pytest.mark.parametrize("integrator", ["ssp22", "ssp32", "ssp42"])
@pytest.mark.parametrize(
    ("shape", "periodic"),
    [((131,), True), ((43, 50), True), ((50, 43), False), ((26, 19, 33), True)],
    ids=str,
)
@pytest.mark.parametrize("scheme", [dg.Scheme("dc", sharpen=True), dg.Scheme("fc", flux_limiter="fct"), "sc"])
def test_a_plume_wakes_the_cells_in_its_way_and_lets_those_behind_it_rest(
    scheme, shape, periodic, integrator
):
    grid = dg.Grid(shape, periodic=periodic)
    x = np.moveaxis(grid.centroids, -1, 0)
    initial = wavy(*x) * (np.abs(x - 0.8).max(axis=0) < 0.1)
    problem = dg.Problem(grid, dg.Advection(drift(grid.dim)), initial)
    skipping, visiting = with_and_without_skipping(problem, scheme, 40, integrator=integrator)
    assert np.abs(skipping.averages - visiting.averages).max() < 1e-13
    assert abs(skipping.report.mass_error) < 1e-14


LATE_STARTS = {
    "inflow": {"boundary": lambda x, y, t: 0.5 + (t > 0.011) * (np.abs(y - 0.4) < 0.1)},
    "divergence": {"equation": dg.Advection(lambda x, y, t: (1 + (t > 0.011) * x, 0 * y))},
}


@divergent_flow
@pytest.mark.parametrize("change", LATE_STARTS)
def test_a_change_within_a_step_wakes_resting_cells(change):
    posed = {"equation": dg.Advection((1.0, 0.0)), "initial": 0.5, "boundary": 0.5} | LATE_STARTS[change]
    skipping, visiting = with_and_without_skipping(dg.Problem(dg.Grid((40, 40)), **posed), "dc", 6, dt=0.004)
    assert np.ptp(visiting.averages) > 1e-3
    assert np.abs(skipping.averages - visiting.averages).max() < 1e-14


def test_a_flux_that_is_limited_to_nothing_leaves_no_round_off_below_zero():
    problem = dg.Problem(dg.Grid((48, 48)), dg.Advection(rotation), bodies, 0.0)
    assert dg.solve(problem, 1.0).averages.min() >= 0
