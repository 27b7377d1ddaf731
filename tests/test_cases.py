"""The standard cases: their exact solutions obey the equations, and the solver approaches them."""

import dataclasses

import dglimit as dg
import numpy as np
import pytest
from dglimit import cases
from scipy.integrate import solve_ivp


@pytest.mark.parametrize(
    "name", [name for name in cases.names() if name not in ("kpp", "shapes", "deformation")]
)
def test_the_solver_approaches_the_exact_solution(name):
    errors = []
    for cells in (24, 72):
        case = cases.get(name, cells)
        if case.t_end is None:
            u = dg.solve_steady(case.problem, case.scheme(), tol=1e-7)
        else:
            u = dg.solve(case.problem, 0.3 * case.t_end, case.scheme())  # a time with no symmetry
        errors.append(u.error(case.exact))
    assert errors[1] < 0.6 * errors[0]
    assert errors[1] < 0.025


def test_kpp_starts_from_the_disc():
    case = cases.get("kpp", (64, 48))
    assert (case.exact, case.t_end, case.problem.mesh.shape) == (None, 1, (64, 48))
    assert dg.solve(case.problem, 0).mass == pytest.approx(16 * np.pi / 4 + np.pi * 13 * np.pi / 4, rel=2e-3)


def test_the_four_shapes_have_their_heights_and_areas():
    case = cases.get("shapes", 2000)
    np.testing.assert_allclose(
        case.exact(np.array([-0.7, -0.3, 0.1, 0.5, 0.9]) + 0.1, t=2.1), [1, 1, 1, 1, 0], atol=0.007
    )
    gaussian = 0.03 * np.sqrt(np.pi / np.log(2))
    assert dg.solve(case.problem, 0).mass == pytest.approx(gaussian + 0.2 + 0.1 + 0.05 * np.pi, rel=2e-3)


def test_rotation_is_anticlockwise():
    exact = cases.get("rotation", 4).exact
    # After a quarter turn: the cone's tip, the hump's top, the cylinder and its slot.
    x, y = np.array([[0.75, 0.5], [0.5, 0.25], [0.25, 0.6], [0.25, 0.5]]).T
    np.testing.assert_allclose(exact(x, y, t=np.pi / 2), [1, 0.5, 1, 0], atol=1e-12)


@pytest.mark.parametrize("t", [0, 0.1, 0.3, 2.7])
def test_burgers_wave_is_the_lax_oleinik_minimiser(t):
    x = np.linspace(0.013, 0.987, 20)
    y = np.linspace(-3, 2, 200_001)
    potential = y / 2 - np.cos(2 * np.pi * y) / (2 * np.pi)
    feet = np.array([y[np.argmin(t * potential + (point - y) ** 2 / 2)] for point in x])
    expected = 0.5 + np.sin(2 * np.pi * feet)
    np.testing.assert_allclose(cases.get("burgers", 4).exact(x, t=t), expected, atol=2e-4)


@pytest.mark.parametrize("t", [0.75, 1.5, 2.0])
def test_swirl_is_constant_along_paths(t):
    def velocity(time, position):
        x, y = np.pi * position.reshape(2, -1)
        steady = np.r_[np.sin(x) ** 2 * np.sin(2 * y), -np.sin(2 * x) * np.sin(y) ** 2]
        return steady * np.cos(np.pi * time / 1.5)

    start = np.array([[0.5, 0.55, 0.3, 0.6], [0.2, 0.3, 0.45, 0.75]])
    end = solve_ivp(velocity, (0, t), start.ravel(), rtol=1e-10, atol=1e-12).y[:, -1].reshape(2, -1)
    exact = cases.get("swirl", 4).exact
    assert exact(*start, t=0).min() > 0.2
    np.testing.assert_allclose(exact(*end, t=t), exact(*start, t=0), atol=1e-8)


def test_the_anisotropic_case_sets_the_stencils_of_dc_alone():
    case = cases.get("anisotropic", 8)
    assert (case.scheme().name, case.scheme().bounds, case.scheme().slope_bounds) == ("dc", "y", ("x", "y"))
    assert case.scheme("fc").bounds == "vertex"
    assert cases.get("circular", 8).scheme().name == "dc-m"
    with pytest.raises(dataclasses.FrozenInstanceError):
        case.t_end = 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(("rotaton",), "Did you mean 'rotation'"), (("burgers", (4, 4)), "is 1D"), (("kpp", 0), "cell")],
)
def test_bad_input(arguments, message):
    with pytest.raises(dg.DGLimitError, match=message):
        cases.get(*arguments)
