"""Domains, and face fluxes that are made without the solver."""

import dglimit as dg
import numpy as np
import pytest
from meshes import perturbed_mesh
from scipy.sparse import coo_array
from scipy.sparse.linalg import spsolve


def stretched(*shape, periodic=False):
    sums = [np.cumsum(np.random.default_rng(n).uniform(1, 2, n)) for n in shape]
    return dg.Grid.from_edges(*(np.append(0, x / x[-1]) for x in sums), periodic=periodic)


DOMAINS = {
    "grid1": lambda: dg.Grid(40),
    "grid2": lambda: stretched(14, 11),
    "grid3": lambda: stretched(6, 7, 5),
    "line": lambda: perturbed_mesh("line", 40),
    "triangle": lambda: perturbed_mesh("triangle", 18),
    "mixed2d": lambda: perturbed_mesh("mixed2d", 20),
    "tetra": lambda: perturbed_mesh("tetra", 4),
    "mixed3d": lambda: perturbed_mesh("mixed3d", 4),
}
PAIRS = [(kind, "dc") for kind in DOMAINS] + [(f"grid{dim}", "dc-split") for dim in (1, 2, 3)]
everywhere = pytest.mark.parametrize(("kind", "scheme"), PAIRS)


def centroids(domain):
    return domain.centroids.reshape(-1, domain.dim)


def cell_at(domain, point):
    return int(np.linalg.norm(centroids(domain) - point, axis=1).argmin())


def net_outflow(domain, fluxes):
    left, right = domain.face_cells.T + 1
    return (np.bincount(left, fluxes, domain.n_cells + 1) - np.bincount(right, fluxes, domain.n_cells + 1))[
        1:
    ]


def fluxes_for(domain, outflows, weights=1.0, open_faces=False):
    """A potential flow with this net outflow from each cell. It is closed but for the `open_faces`."""
    left, right = domain.face_cells.T
    weights = domain.face_areas * weights * (((left >= 0) & (right >= 0)) | open_faces)
    faces = np.arange(domain.n_faces)
    signs = coo_array((np.repeat([1.0, -1.0], len(faces)), (np.tile(faces, 2), np.append(left, right) + 1)))
    gradient = signs.tocsr()[:, 1:]
    matrix = (gradient.T @ (gradient * weights[:, None])).tolil()
    scale = np.where(matrix.diagonal() > 0, matrix.diagonal(), 1)
    matrix.setdiag(scale * (1 + 1e-13))
    fluxes = np.zeros(domain.n_faces)
    for _ in range(3):  # each pass removes the error of the last
        fluxes += weights * (gradient @ spsolve(matrix.tocsc(), outflows - net_outflow(domain, fluxes)))
    return fluxes


def blob(*x):
    return 1.0 * (sum((axis - 0.4) ** 2 for axis in x) < 0.06)


def assert_sound(solution, lowest=0.0, highest=1.0, tolerance=1e-13):
    for name in solution.names:
        report = solution[name].report
        assert lowest - tolerance <= report.minimum <= report.maximum <= highest + tolerance
        assert abs(report.mass_error) < 1e-12
        assert sum(report.outflows.values()) == pytest.approx(report.outflow, abs=1e-14)


def orders(errors):
    return np.log2(np.divide(errors[:-1], errors[1:]))


def assert_restart_is_exact(make_solver, times, folder):
    whole, second = make_solver(), make_solver()
    whole.advance(times[0])
    whole.checkpoint(folder / "run.ckpt")
    whole.advance(times[1])
    second.restore(folder / "run.ckpt")
    second.advance(times[1])
    for name in whole.solution.names:
        wanted, found = whole.solution[name], second.solution[name]
        assert np.array_equal(found.averages, wanted.averages)
        assert np.array_equal(found.capacity, wanted.capacity)
        assert found.report.steps == wanted.report.steps
        assert found.report.outflows == pytest.approx(wanted.report.outflows, abs=1e-14)
