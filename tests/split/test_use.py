"""dc-split with the rest of the product: options, solutions, checkpoints and errors."""

import pickle
from pathlib import Path

import dglimit as dg
import numpy as np
import pytest
from lattices import both_degrees, face_flux, moments_of, split
from scipy import ndimage
from solver.support import ball, bodies, rotation, stretched_grid

STORED = Path(__file__).parents[1] / "stored"


def turning(cells=(20, 18), **data):
    return dg.Problem(dg.Grid(cells), dg.Advection(rotation), **{"initial": bodies, "boundary": 0.0} | data)


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_a_quadratic_is_held_and_sampled_exactly(dim):
    def quadratic(*x):
        return sum((1 + k + 2 * m) * x[k] * (x[m] - 0.3) for k in range(dim) for m in range(k + 1))

    u = dg.solve(dg.Problem(stretched_grid((4,) * dim), dg.Advection((1,) * dim), quadratic), 0, "dc-split")
    points = np.random.default_rng(0).random((50, dim))
    for solution in u, pickle.loads(pickle.dumps(u)):
        np.testing.assert_allclose(solution.sample(points), quadratic(*points.T), rtol=0, atol=1e-13)


def test_bounded_values_lie_within_the_averages_around_them():
    u = dg.solve(turning(), 0.7, "dc-split")
    offsets = np.random.default_rng(0).uniform(-0.499, 0.499, (200, 1, 1, 2)) / u.mesh.shape
    raw, bounded = (solution.sample(u.mesh.centroids + offsets) for solution in (u, u.bounded()))
    assert raw.max() > 1.01
    assert (bounded <= ndimage.maximum_filter(u.averages, 3, mode="nearest") + 1e-14).all()
    assert (bounded >= ndimage.minimum_filter(u.averages, 3, mode="nearest") - 1e-14).all()
    assert (u.bounded().averages == u.averages).all()


def test_a_monotone_parabola_is_left_as_it_is_by_bounded_and_drawn_as_one():
    u = dg.solve(dg.Problem(dg.Grid(8), dg.Advection((1,)), lambda x: (x + 1) ** 2), 0, "dc-split")
    x, values = max((line.get_data() for line in u.plot().axes[0].lines), key=lambda data: len(data[0]))
    inside = (x > 1 / 8) & (x < 7 / 8)
    assert len(np.unique(x[inside])) > 20
    np.testing.assert_allclose(values[inside], (x[inside] + 1) ** 2, rtol=1e-13)


def test_second_moments_decay_with_the_averages():
    problem = dg.Problem(dg.Grid(5), dg.Advection((0,)), lambda x: 1 + x * x, source=lambda x, u: -u)
    x = np.linspace(0.21, 0.79, 30)
    np.testing.assert_allclose(
        dg.solve(problem, 2, "dc-split").sample(x), (1 + x * x) * np.exp(-2), rtol=1e-4
    )


@both_degrees
def test_tracers_run_together_as_they_do_alone(degree):
    together = dg.solve(turning(initial={"a": bodies, "b": ball}), 0.5, split(degree))
    for name, initial in ("a", bodies), ("b", ball):
        alone = dg.solve(turning(initial=initial), 0.5, split(degree))
        np.testing.assert_array_equal(moments_of(together[name]), moments_of(alone))


def test_the_right_mass_comes_in():
    boundary = {"xmin": lambda x, y, t: (1 + np.sin(7 * t)) * np.sin(np.pi * y) ** 2}
    problem = dg.Problem(dg.Grid((40, 30), periodic=(False, True)), dg.Advection((1, 0.8)), 0.0, boundary)
    assert dg.solve(problem, 0.5, "dc-split").mass == pytest.approx(
        (0.5 + (1 - np.cos(3.5)) / 7) / 2, rel=1e-4
    )


def test_land_keeps_its_value_and_takes_no_part():
    grid = dg.Grid((16, 6), periodic=(True, False))
    wet = np.broadcast_to(np.arange(6) < 4, grid.shape)

    def solve(on_land, source):
        initial = np.where(wet, np.sin(2 * np.pi * grid.centroids[..., 0]) + 2, on_land)
        return dg.solve(
            dg.Problem(grid, dg.Advection((1, 0)), initial, capacity=1.0 * wet, source=source), 1, "dc-split"
        )

    for source, supplied in (
        (1.0, 2 / 3),
        (lambda x, y, t: 2 * t, 2 / 3),
        (lambda x, y, u: -u, 4 / 3 * (np.exp(-1) - 1)),
    ):
        u = solve(2.5, source)
        assert (u.averages[~wet] == 2.5).all()
        assert u.report.supplied == pytest.approx(supplied, rel=1e-4)
        assert abs(u.report.mass_error) < 1e-13
    np.testing.assert_array_equal(
        solve(np.nextafter(2, 3), None).averages[wet], solve(-70.0, None).averages[wet]
    )


def test_a_fill_value_on_land_reaches_no_reaction_error_or_picture():
    wet = np.arange(12).reshape(4, 3) != 4
    problem = dg.Problem(
        dg.Grid((4, 3)),
        dg.Advection((0, 0)),
        np.where(wet, 1, -999),
        capacity=1.0 * wet,
        source=lambda x, y, u: -np.sqrt(u),
    )
    u = dg.solve(problem, 0.5, "dc-split")
    assert u.error(0.75**2, "linf") < 1e-4
    assert u.report.minimum == pytest.approx(0.75**2, rel=1e-3)
    assert u.plot().axes[-1].get_ylim()[0] > 0
    assert u.plot(kind="surface").axes[0].get_zlim()[0] > 0


@pytest.mark.parametrize("thinnest", [1.0, 0.01])
def test_sources_are_right_in_thin_cells(thinnest):
    """The steady states do not depend on the capacity."""
    grid, capacity = dg.Grid(40), np.where(abs(np.arange(40) - 17) < 8, thinnest, 1)
    for source, exact in (1.0, lambda x: 1 + x), (lambda x, u: -2 * u, lambda x: np.exp(-2 * x)):
        problem = dg.Problem(grid, dg.Advection((1,)), 0.0, 1.0, capacity, source)
        assert dg.solve(problem, 2, "dc-split").error(exact, "linf") < 0.01
        with pytest.raises(dg.DGLimitError, match="too large"):
            dg.solve(problem, 2, "dc-split", dt=0.1)


def five_spot(n, law, g, initial):
    laplacian = np.diff(np.eye(n), axis=0).T @ np.diff(np.eye(n), axis=0)
    wells = np.zeros((n, n))
    wells[0, 0], wells[-1, -1] = 1, -1
    matrix = np.kron(laplacian, np.eye(n)) + np.kron(np.eye(n), laplacian)
    pressure = np.linalg.solve(matrix + 1 / n**2, wells.ravel()).reshape(n, n)
    fluxes = [
        -np.diff(np.pad(pressure, [(int(k == axis),) * 2 for k in range(2)], "edge"), axis=axis)
        for axis in range(2)
    ]
    grid, (injected, produced) = dg.Grid((n, n)), (n**2 * np.maximum(sign * wells, 0) for sign in (1, -1))
    return dg.Problem(
        grid, law(face_flux(grid, fluxes)), initial, "wall", source=lambda x, y, u: injected - produced * g(u)
    )


@pytest.mark.parametrize(
    ("law", "g"),
    [
        (dg.Advection, lambda u: u),
        (lambda v: dg.BuckleyLeverett(0.5, v), lambda u: u**2 / (u**2 + 0.5 * (1 - u) ** 2)),
    ],
    ids=["advection", "Buckley-Leverett"],
)
def test_wells_written_as_sources_keep_a_uniform_tracer_and_the_bounds(law, g):
    assert (
        dg.solve(five_spot(12, law, g, 1.0), 0.5, "dc-split").error(1.0, "linf") < 1e-9
    )  # the tables are fitted to 1e-10
    problem = five_spot(16, law, g, 0.0)
    u, expected = (dg.solve(problem, 1.2, scheme) for scheme in ("dc-split", "dc"))
    assert -1e-14 < u.report.minimum < u.report.maximum < 1 + 1e-9
    assert abs(u.report.mass_error) < 1e-13
    assert u.error(expected.averages) < 0.02
    assert u.averages[-1, -1] == pytest.approx(expected.averages[-1, -1], abs=0.02)


def test_a_product_that_enters_at_zero_is_second_order():
    def errors(n):
        boundary, source = {"xmin": {"a": 1.0, "b": 0.0}}, lambda x, a, b: {"a": -10 * a, "b": 10 * a}
        u = dg.solve(
            dg.Problem(dg.Grid(n), dg.Advection((1,)), {"a": 0.0, "b": 0.0}, boundary, source=source),
            3,
            "dc-split",
        )
        return u["b"].error(lambda x: 1 - np.exp(-10 * x), "linf")

    assert errors(160) < min(errors(80) / 3.5, 1e-3)


def test_flow_into_land_is_warned_of():
    problem = dg.Problem(dg.Grid(4), dg.Advection((1,)), 1.0, capacity=np.array([1.0, 1, 0, 1]))
    with pytest.warns(dg.DGLimitWarning, match="coasts included"):
        u = dg.solve(problem, 0.1, "dc-split")
    assert u.averages[1] > 1.3


def test_a_thin_row_takes_its_own_sweeps_and_leaves_the_step_alone():
    grid = dg.Grid((50, 8), periodic=(True, False))
    capacity = np.broadcast_to(np.where(np.arange(8) == 7, 0.05, 1.0), grid.shape)

    def exact(x, y, t):
        return np.sin(2 * np.pi * (x - t * np.where(y > 7 / 8, 20, 1)))

    u = dg.solve(dg.Problem(grid, dg.Advection((1, 0)), exact, capacity=capacity), 0.33, "dc-split")
    assert u.report.steps < 40
    assert u.error(exact, "linf") < 2e-3


def test_a_given_step_may_pass_the_courant_limit_but_not_drain_a_cell():
    case = dg.cases.get("shapes", 50)
    u = dg.solve(case.problem, 2.0, "dc-split", dt=0.2)  # five whole cells
    assert (u.report.steps, u.error(case.exact, "linf")) == (10, pytest.approx(0, abs=1e-12))
    with pytest.raises(dg.DGLimitError, match="too large to keep the bounds"):
        dg.solve(dg.cases.get("swirl", 16).problem, 1.5, "dc-split", dt=0.5)


def test_a_restart_keeps_every_bit(tmp_path):
    problem = turning(boundary=lambda x, y, t: 1.5 * np.exp(-100 * (t - 0.2) ** 2))
    first, second = dg.Solver(problem, "dc-split"), dg.Solver(problem, "dc-split")
    first.advance(0.55)
    first.step()
    first.checkpoint(tmp_path / "run")
    second.restore(tmp_path / "run")
    for solver in first, second:
        solver.advance(1.0)
    np.testing.assert_array_equal(moments_of(second.solution), moments_of(first.solution))


@pytest.mark.parametrize("scheme", ["dc", split(1), split(2)], ids=repr)
def test_checkpoints_of_either_format_and_degree_open_under_any_scheme(scheme, tmp_path):
    """The stored one is of format 1, from this problem at t = 0.25 under release 0.1.0."""
    problem = dg.Problem(
        dg.Grid((6, 5)), dg.Advection((1.0, 0.5)), lambda x, y: x + y, lambda x, y, t: x + y - 1.5 * t
    )
    writer = dg.Solver(problem, "dc-split")
    writer.advance(0.25)
    writer.checkpoint(tmp_path / "run")
    assert (STORED / "run-0.1.0.ckpt").read_bytes()[12] == 1
    assert (tmp_path / "run").read_bytes()[12] == 2
    for path in STORED / "run-0.1.0.ckpt", tmp_path / "run":
        solver = dg.Solver(problem, scheme)
        solver.restore(path)
        assert solver.t == 0.25
        np.testing.assert_allclose(solver.solution.gradients[1:-1, 1:-1], 1, atol=0.1)
        solver.advance(0.5)
        assert solver.solution.error(lambda x, y: x + y - 0.75) < 0.01
        assert abs(solver.solution.report.mass_error) < 1e-13


def test_the_degree_follows_the_equation_and_the_report_counts_sweeps():
    u = dg.solve(turning(), 0.2, "dc-split")
    assert (u.scheme, u.report.stages) == (split(2), 2 * u.report.steps)
    assert "sweeps" in str(u.report)
    assert dg.solve(dg.cases.get("burgers", 20).problem, 0.1, "dc-split").scheme == split(1)


@pytest.mark.parametrize(
    ("run", "message"),
    [
        (lambda: split(3), "degree must be 1 or 2"),
        (lambda: split(True), "degree must be 1 or 2"),
        (lambda: dg.Scheme("dc", degree=2), "Use 'dc-split'"),
        (lambda: dg.Solver(dg.cases.get("burgers").problem, split(2)), "degree=1"),
        (lambda: dg.Solver(dg.Problem(dg.Grid(4).to_mesh(), dg.Burgers(), 0.0), "dc-split"), "Use 'dc'"),
        (lambda: dg.solve_steady(turning(), "dc-split"), "Use 'dc-m'"),
        (lambda: dg.Solver(turning(), split(bounds="z")), "no axis 'z'"),
        (lambda: dg.Solver(turning(), split(bounds=(0, 0.5))), "beyond bounds"),
        (lambda: dg.Solver(turning(capacity=np.zeros((20, 18))), "dc-split"), "must be positive"),
        (lambda: dg.Solver(turning(capacity=lambda x, y: x - 0.5), "dc-split"), "zero for land"),
    ],
)
def test_where_it_cannot_run_the_error_says_what_to_use(run, message):
    with pytest.raises(dg.DGLimitError, match=message):
        run()
