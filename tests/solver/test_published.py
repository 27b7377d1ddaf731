"""The numerical examples of Kuzmin's paper, and entropy solutions of nonconvex laws.

The paper's E2 is not the error of cell averages, so the expected errors are those of an independent NumPy
implementation of its schemes. Ours may exceed them by a tenth.
"""

import math
import warnings
from dataclasses import replace

import dglimit as dg
import numpy as np
import pytest
from dglimit import cases

MARGIN = 1.1


def steady_state(case, name):
    stalls = name in ("fc", "sc")
    with warnings.catch_warnings():
        if stalls:
            warnings.filterwarnings("ignore", "The steady solve did not converge")
        return dg.solve_steady(case.problem, name, max_steps=2000 if stalls else 5000)


def as_in_the_paper(case, name):
    return dg.solve(case.problem, case.t_end, case.scheme(name), dt=1e-3, integrator="ssp33")


@pytest.mark.parametrize(
    ("name", "errors"),
    [
        ("p1", {32: 6.34e-3, 64: 9.92e-4}),
        ("fc", {32: 1.66e-2, 64: 4.68e-3}),
        ("sc", {32: 3.27e-2, 64: 1.07e-2}),
        ("dc-m", {32: 1.31e-2, 64: 3.06e-3}),
    ],
)
def test_table_1_steady_circular_advection(name, errors):
    for cells, expected in errors.items():
        case = cases.get("circular-smooth", cells)
        assert steady_state(case, name).error(case.exact, "l2") < MARGIN * expected, cells


@pytest.mark.parametrize(("profile", "expected"), [("circular", 0.0291), ("circular-smooth", 7.80e-4)])
def test_figure_4_and_table_1_dc_m_reaches_a_steady_state(profile, expected):
    case = cases.get(profile, 128)
    u = steady_state(case, "dc-m")
    assert u.report.converged
    assert u.report.residual < 1e-10
    assert u.error(case.exact, "l2") < MARGIN * expected


@pytest.mark.parametrize(
    ("name", "expected", "monotone"), [("fc", 1.10e-3, False), ("sc", 1.27e-3, True), ("dc", 1.17e-3, True)]
)
def test_figures_1_and_2_anisotropic_advection(name, expected, monotone):
    case = cases.get("anisotropic", 128)
    u = as_in_the_paper(case, name)
    assert u.error(case.exact) < MARGIN * expected
    # Each row rises to one peak and falls again, so any more variation is a ripple.
    rows = u.averages
    ripples = np.abs(np.diff(rows, axis=0)).sum(axis=0) - (2 * rows.max(axis=0) - rows[0] - rows[-1])
    assert (ripples.max() < 1e-13) == monotone


@pytest.mark.parametrize(
    ("name", "expected", "papers_maximum"),
    [("fc", 1.28e-2, 0.9995), ("sc", 1.55e-2, 0.9956), ("dc", 1.25e-2, 0.9998)],
)
def test_figure_3_solid_body_rotation(name, expected, papers_maximum):
    case = cases.get("rotation", 128)
    u = as_in_the_paper(case, name)
    assert u.error(case.exact) < MARGIN * expected
    assert u.report.minimum > -1e-13
    assert papers_maximum <= u.report.maximum < 1 + 1e-13


def kpp(cells, scheme, *, max_speed=None, triangles=False, integrator=None):
    """The averages over the grid's squares."""
    problem = cases.get("kpp", cells).problem
    grid = problem.mesh
    mesh = grid.to_mesh(simplices=True) if triangles else grid
    u = dg.solve(replace(problem, mesh=mesh, equation=dg.KPP(max_speed)), 1.0, scheme, integrator=integrator)
    assert math.pi / 4 - 1e-12 < u.report.minimum <= u.report.maximum < 3.5 * math.pi + 1e-12
    x, y = mesh.centroids.reshape(-1, 2).T
    return np.histogram2d(x, y, grid.edges, weights=u.averages.ravel())[0] / (1 + triangles)


def papers_kpp(cells, name, entropy=True):
    scheme = dg.Scheme(name, entropy=dg.Entropy(face=entropy, cell=entropy, guard=False))
    return kpp(cells, scheme, max_speed=1, integrator="ssp33")


def distance(averages, finer):
    cells = len(averages)
    return np.abs(averages - finer.reshape(cells, -1, cells, len(finer) // cells).mean(axis=(1, 3))).mean()


@pytest.fixture
def kpp_reference(real_data):
    return np.load(real_data / "kpp_reference_256.npy").astype(float)


@pytest.mark.parametrize("name", ["fc", "sc", "dc"])
def test_figure_5_kpp_rotating_wave(kpp_reference, name):
    assert distance(papers_kpp(256, name), kpp_reference) < 0.05


def test_kpp_goes_wrong_without_the_entropy_correction(kpp_reference):
    assert distance(papers_kpp(256, "dc", entropy=False), kpp_reference) > 0.1


@pytest.mark.parametrize(("cells", "triangles", "allowed"), [(256, False, 0.027), (128, True, 0.05)])
def test_kpp_with_default_settings(kpp_reference, cells, triangles, allowed):
    assert distance(kpp(cells, "dc", triangles=triangles), kpp_reference) < allowed


def test_kpp_approaches_the_monotone_scheme_only_with_the_entropy_correction():
    monotone = kpp(288, "p0")
    coarse, fine = (distance(kpp(cells, "dc"), monotone) for cells in (48, 96))
    assert fine < 0.6 * coarse
    assert distance(kpp(72, "dc", triangles=True), monotone) < 0.8 * coarse
    assert distance(papers_kpp(96, "dc", entropy=False), monotone) > 3 * fine


def kinked(u):
    return np.where(u < 0.5, u * (1 - u) / 4, u**2 / 2 - u / 2 + 3 / 16)


def buckley_leverett(ratio):
    return lambda u: u**2 / (u**2 + ratio * (1 - u) ** 2)


RIEMANN_PROBLEMS = {
    "Buckley-Leverett": (buckley_leverett(0.5), 1, 0),
    "Buckley-Leverett from -3 to 3": (buckley_leverett(0.25), -3, 3),
    "Buckley-Leverett with a nearly sonic left state": (buckley_leverett(5), 1, 0),
    "quartic": (lambda u: (u**2 - 1) * (u**2 - 4) / 4, 2, -2),
    "cubic": (lambda u: u**3, 1, -1),
    "sine, falling": (np.sin, 3.5 * math.pi, math.pi / 4),
    "sine, rising": (np.sin, math.pi / 4, 3.5 * math.pi),
    "kink in the speed, falling": (kinked, 1, 0),
    "kink in the speed, rising": (kinked, 0, 1),
    "sonic rarefaction": (lambda u: u**2 / 2, -1, 1),
}


def riemann_errors(flux, left, right, scheme="dc"):
    """On a domain that the fastest wave does not leave."""
    states = np.linspace(left, right, 2001)
    reach = 1.2 * np.abs(np.gradient(flux(states), states)).max()
    exact = cases.riemann_solution(flux, left, right)
    problems = (dg.Problem(dg.Grid(n, -reach, reach), dg.Flux(flux), exact) for n in (400, 1600, 6400))
    return np.array([dg.solve(problem, 1.0, scheme).error(exact) for problem in problems])


@pytest.mark.parametrize("name", RIEMANN_PROBLEMS)
def test_riemann_problems_converge_to_the_entropy_solution(name):
    errors = riemann_errors(*RIEMANN_PROBLEMS[name])
    assert (errors[1:] <= errors[:-1] / 2).all(), errors


@pytest.mark.parametrize("name", RIEMANN_PROBLEMS)
def test_they_converge_under_dc_split(name):
    """Its shocks are so sharp that the error wavers with their place in a cell."""
    coarse, middle, fine = riemann_errors(*RIEMANN_PROBLEMS[name], "dc-split")
    assert fine < min(middle, coarse / 8)
    assert middle < coarse / 2
