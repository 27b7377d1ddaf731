"""What must not change the result: units, threads, numbering and the kind of mesh."""

import dglimit as dg
import numpy as np
import pytest
from meshes import DIMENSIONS, KINDS, perturbed_cells, perturbed_mesh, renumbered
from solver.support import EVERY_SCHEME, bodies, drift, every_scheme, rotation, stepped, stretched_grid, wavy


def square(kind, length=1.0):
    if kind == "grid":
        return dg.Grid((17, 14), 0, length)
    points, cells = perturbed_cells(kind, 9)
    return dg.Mesh(length * points, cells)


@every_scheme
@pytest.mark.parametrize("kind", ["grid", "mixed2d"])
@pytest.mark.parametrize(("lo", "hi"), [(1, 2), (-2, -1), (0, 1e-12), (1e12, 2e12), (1, 0)])
def test_other_ranges_of_the_data_give_the_same_solution_rescaled(scheme, kind, lo, hi):
    def run(lo, hi):
        problem = dg.Problem(square(kind), dg.Advection(rotation), lambda *x: lo + (hi - lo) * bodies(*x), lo)
        return (dg.solve(problem, 0.5, scheme).averages - lo) / (hi - lo)

    assert np.abs(run(lo, hi) - run(0, 1)).max() < 1e-11


@every_scheme
@pytest.mark.parametrize("kind", ["grid", "mixed2d"])
@pytest.mark.parametrize("equation", [dg.Advection, dg.Burgers])
def test_other_units_give_the_same_solution_rescaled(scheme, kind, equation):
    def run(length, time, value):
        speed = length / time / (value if equation is dg.Burgers else 1)
        problem = dg.Problem(
            square(kind, length),
            equation(lambda x, y: tuple(speed * v for v in rotation(x / length, y / length))),
            lambda x, y: value * bodies(x / length, y / length),
            0.0,
        )
        return dg.solve(problem, 0.5 * time, scheme).averages / value

    plain = run(1, 1, 1)
    for units in [(3e6, 86400, 1e-12), (1e-7, 3e-11, 1e12)]:
        assert np.abs(run(*units) - plain).max() < (1e-11 if equation is dg.Advection else 1e-8), units


@pytest.mark.parametrize(
    "make",
    [
        lambda: stretched_grid((9001,)),
        lambda: stretched_grid((70, 133), (True, False)),
        lambda: stretched_grid((35, 19, 13), (False, True, False)),
        lambda: perturbed_mesh("mixed2d", 72, periodic=(True, False)),
        lambda: perturbed_mesh("mixed3d", 12),
    ],
    ids=["grid1d", "grid2d", "grid3d", "mixed2d", "mixed3d"],
)
def test_the_thread_count_changes_nothing_at_all(make):
    domain = make()
    initial = bodies(*np.moveaxis(domain.centroids, -1, 0))
    cases = [(dg.Advection, scheme) for scheme in EVERY_SCHEME] + [(dg.Burgers, "dc"), (dg.Burgers, "fc")]
    for equation, scheme in cases:
        problem = dg.Problem(domain, equation(drift(domain.dim)), initial, 0.25)
        one, *others = (stepped(problem, scheme, 2, threads=threads) for threads in (1, 2, 7))
        for other in others:
            assert np.array_equal(one.averages, other.averages), scheme
            assert np.array_equal(one.gradients, other.gradients), scheme
            assert (one.t, one.report.outflow) == (other.t, other.report.outflow), scheme


@every_scheme
@pytest.mark.parametrize("shape", [(41,), (13, 10), (6, 5, 7)], ids=str)
@pytest.mark.parametrize("law", ["advection", "burgers", "kpp"])
def test_a_grid_and_its_mesh_agree(scheme, shape, law):
    dim = len(shape)
    equation = {"advection": dg.Advection(drift(dim)), "burgers": dg.Burgers(drift(dim)), "kpp": dg.KPP()}[
        law
    ]
    for grid in (stretched_grid(shape), dg.Grid(shape, periodic=True)):
        on_grid, on_mesh = (
            dg.solve(dg.Problem(domain, equation, bodies, wavy), 0.06, scheme, dt=0.002)
            for domain in (grid, grid.to_mesh())
        )
        assert np.abs(on_grid.averages.ravel() - on_mesh.averages).max() < 1e-11


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("equation", [dg.Advection, dg.Burgers])
def test_renumbering_and_flipping_cells_changes_nothing(kind, periodic, equation):
    dim = DIMENSIONS[kind]
    mesh = perturbed_mesh(kind, {1: 30, 2: 7, 3: 3}[dim], periodic=periodic)
    other, old = renumbered(mesh)
    initial = bodies(*mesh.centroids.T)
    for scheme in EVERY_SCHEME:
        first = stepped(dg.Problem(mesh, equation(drift(dim)), initial, wavy), scheme, 5)
        second = stepped(dg.Problem(other, equation(drift(dim)), initial[old], wavy), scheme, 5)
        assert second.t == pytest.approx(first.t, rel=1e-12)
        assert np.abs(first.averages[old] - second.averages).max() < 1e-11, scheme


@pytest.mark.parametrize("mirrored", [False, True])
def test_fc_ignores_a_rise_of_round_off_at_either_point_of_a_face(mirrored):
    def run(length, time, value):
        def velocity(x, y):
            return tuple(
                (-1) ** mirrored * length / time / value * v for v in rotation(x / length, y / length)
            )

        def initial(x, y):
            return value * bodies(x / length, 1 - y / length if mirrored else y / length)

        problem = dg.Problem(square("grid", length), dg.Burgers(velocity), initial, 0.0)
        return dg.solve(problem, 0.5 * time, "fc").averages / value

    plain = run(1, 1, 1)
    for units in [(3e6, 86400, 1e-12), (1e-7, 3e-11, 1e12), (3, 7, 1.1)]:
        assert np.abs(run(*units) - plain).max() < 1e-11, units
