"""Simplices have kernels of their own. A far-off box makes the same cells take the general ones."""

import itertools

import dglimit as dg
import numpy as np
import pytest
from meshes import perturbed_cells
from solver.support import bodies, divergent_flow, every_scheme, set_state

pytestmark = divergent_flow


def swirling(*x):
    return tuple(0.2 + np.sin(5 * axis + k) / 2 + np.cos(4 * sum(x) + 2 * k) for k, axis in enumerate(x))


def equation_of(law, dim):
    velocity = (lambda x, y: swirling(x, y)) if dim == 2 else (lambda x, y, z: swirling(x, y, z))
    return {
        "conservative": lambda: dg.Advection(velocity),
        "advective": lambda: dg.Advection(velocity, form="advective"),
        "one term": lambda: dg.BuckleyLeverett(0.5, velocity),
        "by axis": lambda: dg.Flux(lambda u: (np.sin(4 * u), u**2, np.exp(u))[:dim]),
    }[law]()


def with_far_box(points, kind, cells):
    dim = points.shape[1]
    square = [(0, 0), (1, 0), (1, 1), (0, 1)]
    box = 2.0 + np.array(square if dim == 2 else [(*xy, z) for z, xy in itertools.product((0, 1), square)])
    return dg.Mesh(
        np.vstack([points, box]),
        [(kind, cells), ("quad" if dim == 2 else "hexahedron", [len(points) + np.arange(len(box))])],
    )


@every_scheme
@pytest.mark.parametrize("law", ["conservative", "advective", "one term", "by axis"])
@pytest.mark.parametrize(("kind", "n"), [("triangle", 19), ("tetra", 8)])
def test_the_barycentric_stage_is_the_general_one(scheme, law, kind, n):
    if scheme.name == "dc-m":  # its default rate depends on the extent of the mesh
        scheme = dg.Scheme("dc-m", gamma=500.0)
    points, blocks = perturbed_cells(kind, n)
    cells = blocks[0][1]
    dim, count = points.shape[1], len(cells)
    rng = np.random.default_rng(n)
    averages = rng.uniform(0.2, 0.8, count + 1)
    gradients = rng.uniform(-0.05, 0.05, (count + 1, dim)) * n * (scheme.name != "p0")

    def run(mesh):
        inflow = (lambda x, y: bodies(x, y)) if dim == 2 else (lambda x, y, z: bodies(x, y, z))
        problem = dg.Problem(mesh, equation_of(law, dim), lambda *x: np.where(x[0] < 0.5, 0.0, 1.0), inflow)
        solver = dg.Solver(problem, scheme, dt=2e-4)
        set_state(solver, averages[: mesh.n_cells], gradients[: mesh.n_cells])
        solver.step()
        solver.step()
        return np.c_[solver.solution.averages, solver.solution.gradients / n][:count]

    assert np.abs(run(dg.Mesh(points, cells)) - run(with_far_box(points, kind, cells))).max() < 1e-11
