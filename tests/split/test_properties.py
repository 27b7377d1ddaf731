"""What dc-split guarantees, on random grids, flows and data."""

import dglimit as dg
import numpy as np
import pytest
from dglimit import _core
from lattices import both_degrees, eddies, face_flux, moments_of, split
from scipy import ndimage
from solver.support import (
    ball,
    bodies,
    count_nothing_as_constant,
    divergent_flow,
    drift,
    stepped,
    stretched_grid,
)

SHAPES = [(50,), (23, 38), (9, 12, 11)]
LAWS = {
    "degree 1": (dg.Advection, 1),
    "degree 2": (dg.Advection, 2),
    "Burgers": (dg.Burgers, 1),
    "Buckley-Leverett": (lambda v: dg.BuckleyLeverett(0.5, v), 1),
}
every_law = pytest.mark.parametrize(("law", "degree"), LAWS.values(), ids=LAWS)
every_shape = pytest.mark.parametrize("shape", SHAPES, ids=str)


def random_problems(shape, law, initial):
    """With land, and with cells of so little capacity that their lines need extra sweeps."""
    for seed in range(4):
        rng = np.random.default_rng(seed)
        grid = stretched_grid(shape, rng.random(len(shape)) < 0.5, seed)
        wet = rng.random(shape) > (0.1 if seed % 2 and grid.dim > 1 else 0)
        fluxes = eddies(grid, rng, wet)
        if not seed % 2:
            fluxes = [f + 20 * np.abs(f).max() for f in fluxes]
        capacity = wet * np.where(rng.random(shape) < 0.02, 0.1, 1) if seed else None
        yield dg.Problem(grid, law(face_flux(grid, fluxes)), initial(rng), 0.25, capacity)


@every_law
@every_shape
def test_averages_keep_to_the_range_of_the_data_and_mass_is_kept(shape, law, degree):
    def initial(rng):
        return np.where(rng.random(shape) < 0.5, rng.integers(0, 2, shape), rng.random(shape))

    for problem in random_problems(shape, law, initial):
        solver = dg.Solver(problem, split(degree))
        for _ in range(25):
            solver.step()
            report = solver.solution.report
            assert -1e-14 < report.minimum <= report.maximum < 1 + 1e-14
            assert abs(report.mass_error) < 1e-13
        assert np.abs(solver.solution.averages - problem.initial).mean() > 0.02


@every_law
@every_shape
def test_a_constant_stays_constant_even_where_it_is_not_skipped(shape, law, degree):
    for problem in random_problems(shape, law, lambda _: 0.25):
        solver = dg.Solver(problem, split(degree))
        count_nothing_as_constant(solver)
        for _ in range(20):
            solver.step()
        assert np.abs(solver.solution.averages - 0.25).max() < 1e-14


@every_law
@every_shape
def test_a_stencil_keeps_averages_in_their_local_bounds(shape, law, degree):
    grid = stretched_grid(shape, periodic=True)
    equation = law(face_flux(grid, eddies(grid, np.random.default_rng(0))))
    solver = dg.Solver(dg.Problem(grid, equation, bodies), split(degree, bounds="vertex"))
    for _ in range(20):
        before = solver.solution.averages
        solver.step()
        assert (solver.solution.averages >= ndimage.minimum_filter(before, 3, mode="wrap") - 1e-14).all()
        assert (solver.solution.averages <= ndimage.maximum_filter(before, 3, mode="wrap") + 1e-14).all()


@both_degrees
def test_a_change_of_units_changes_nothing(degree):
    def solve(length, time, level, size, kappa):
        grid = dg.Grid((24, 20), upper=length)

        def psi(x, y):
            return kappa * length**2 / time * (np.sin(3 * x / length + 1) * np.sin(2 * y / length + 0.3))

        def data(x, y):
            return level + size * (0.5 + 0.4 * np.sin(5 * x / length + 0.1) * np.cos(4 * y / length))

        capacity = kappa * np.where(np.arange(480).reshape(24, 20) == 207, 0.1, 1)
        problem = dg.Problem(grid, dg.Advection(dg.StreamFunction(psi)), data, data, capacity)
        u = dg.solve(problem, 0.2 * time, split(degree))
        return (u.averages - level) / size, u.report.steps

    (expected, steps), (found, other_steps) = solve(1, 1, 0, 1, 1), solve(3e5, 7e-4, 0, -3e-20, 1e3)
    assert steps == other_steps
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-12)
    np.testing.assert_allclose(solve(1e-6, 5e8, 290, 7, 0.3)[0], expected, rtol=0, atol=1e-11)


def rich_problem(shape, periodic, law):
    """It is level in part, and flows both ways."""
    grid = dg.Grid(shape, periodic=periodic)
    velocity = (
        drift(1) if grid.dim == 1 else lambda *x: [np.sin(2 * np.pi * x[k - 1]) + 0.3 for k in range(len(x))]
    )
    return dg.Problem(grid, law(velocity), ball, boundary=lambda *x: 0.5 * (sum(x) > 1.2))


@every_law
@pytest.mark.parametrize("shape", [(300,), (101, 70), (37, 45, 13)], ids=str)
def test_threads_change_no_bit(shape, law, degree):
    for periodic in True, False:
        problem = rich_problem(shape, periodic, law)
        one, *others = (stepped(problem, split(degree), 5, threads=n) for n in (1, 2, 5))
        for other in others:
            np.testing.assert_array_equal(moments_of(other), moments_of(one))
            assert other.report.outflow == one.report.outflow


@both_degrees
@pytest.mark.skipif(
    "avx512" not in _core.instruction_sets(), reason="needs two widths that both fuse products"
)
def test_the_lines_that_share_a_vector_change_no_bit(degree, monkeypatch):
    problem = rich_problem((101, 70), False, dg.Advection)
    wide = stepped(problem, split(degree), 40)
    monkeypatch.setenv("DGLIMIT_ISA", "avx2")
    np.testing.assert_array_equal(moments_of(stepped(problem, split(degree), 40)), moments_of(wide))


@every_law
@pytest.mark.parametrize("shape", [(300,), (101, 70), (37, 45, 13)], ids=str)
def test_skipping_changes_nothing(shape, law, degree):
    problem = rich_problem(shape, False, law)
    skipping, thorough = dg.Solver(problem, split(degree)), dg.Solver(problem, split(degree))
    count_nothing_as_constant(thorough)
    for solver in (skipping, thorough) * 6:
        solver.step()
    np.testing.assert_allclose(skipping.solution.averages, thorough.solution.averages, rtol=0, atol=1e-13)
    assert skipping.solution.report.outflow == pytest.approx(thorough.solution.report.outflow, abs=1e-14)


@divergent_flow
@both_degrees
@every_shape
def test_a_divergent_flow_keeps_the_mass_and_sign_or_else_the_bounds(shape, degree):
    rng, grid = np.random.default_rng(0), stretched_grid(shape)
    velocity, initial = dg.FaceFlux(rng.normal(size=grid.n_faces)), rng.integers(0, 2, shape)
    conserving, bounded = (
        stepped(dg.Problem(grid, dg.Advection(velocity, form), initial, 0.5), split(degree), 30).report
        for form in ("conservative", "advective")
    )
    assert abs(conserving.mass_error) < 1e-13
    assert conserving.minimum > -1e-14
    assert conserving.maximum > 1.5
    assert -1e-14 < bounded.minimum < bounded.maximum < 1 + 1e-14
