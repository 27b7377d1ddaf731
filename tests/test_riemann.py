"""The exact Riemann solver against closed forms and against Osher's formula."""

import math

import numpy as np
import pytest
from dglimit import DGLimitError
from dglimit._problem import KPP, BuckleyLeverett, Burgers, Flux
from dglimit._problem.riemann import riemann_solution
from scipy.interpolate import interp1d

X = np.linspace(-4, 4, 100_000)


def test_burgers_sonic_rarefaction():
    u = riemann_solution(Burgers(), -1, 2, x0=0.5)
    np.testing.assert_allclose(u(X, 1.5), np.clip((X - 0.5) / 1.5, -1, 2), atol=1e-6)


@pytest.mark.parametrize("scale", [1e-12, 1, 1e12])
def test_burgers_shock_moves_at_the_mean_speed(scale):
    u = riemann_solution(Burgers(velocity=(2,)), 2 * scale, scale)
    np.testing.assert_array_equal(u(X, 1 / scale), np.where(X < 3, 2 * scale, scale))


def test_cubic_flux_gives_a_shock_attached_to_a_fan():
    expected = np.where(X < 0.75, -1, np.sqrt(np.clip(X / 3, 0, 1)))
    np.testing.assert_allclose(riemann_solution(lambda u: u**3, -1, 1)(X, 1), expected, atol=1e-6)
    np.testing.assert_allclose(riemann_solution(lambda u: u**3, 1, -1)(X, 1), -expected, atol=1e-6)


def test_buckley_leverett_front_is_welges_tangent():
    saturation = math.sqrt(0.5 / 1.5)
    speed = saturation / (saturation**2 + 0.5 * (1 - saturation) ** 2)
    u = riemann_solution(BuckleyLeverett(0.5), 1, 0)
    np.testing.assert_allclose(u([speed - 1e-7, speed + 1e-7], 1), [saturation, 0], atol=1e-6)


def test_a_kink_gives_a_plateau_at_its_state():
    u = riemann_solution(lambda u: 0.3 - u if u < 0.3 else 2 * (u - 0.3), 0, 1)
    np.testing.assert_allclose(u(X, 1), np.select([X < -1, X < 2], [0, 0.3], 1), atol=1e-7)


def test_linear_flux_carries_the_step():
    u = riemann_solution(lambda u: 0.7 * u + 5, 0.1, 0.9)
    np.testing.assert_array_equal(u(X, 1), np.where(X < 0.7, 0.1, 0.9))


MEASURED = interp1d(np.linspace(0, 1, 21), np.random.default_rng(1).uniform(0, 0.1, 21))


@pytest.mark.parametrize(
    ("flux", "f", "a", "b"),
    [
        (KPP(), np.sin, np.pi / 4, 3.5 * np.pi),
        (BuckleyLeverett(0.5), lambda u: u**2 / (u**2 + 0.5 * (1 - u) ** 2), -3, 3),
        (
            BuckleyLeverett(1, gravity=5),
            lambda u: u**2 * (1 + 5 * (1 - u) ** 2) / (u**2 + (1 - u) ** 2),
            0,
            1,
        ),
        (Flux(MEASURED), MEASURED, 0, 1),
    ],
)
@pytest.mark.parametrize("rising", [True, False])
def test_agrees_with_oshers_formula(flux, f, a, b, rising):
    states, speeds = np.linspace(a, b, 100_001), np.linspace(-2.5, 2.5, 60)
    values, pick = f(states), np.argmin if rising else np.argmax
    expected = [states[pick(values - speed * states)] for speed in speeds]
    u = riemann_solution(flux, *((a, b) if rising else (b, a)))
    np.testing.assert_allclose(u(2 * speeds, 2), expected, atol=1e-5 * (b - a))


def test_start_equal_states_and_broadcasting():
    u = riemann_solution(np.sin, 3, 1, x0=2)
    np.testing.assert_array_equal(u([1.9, 2.1], 0), [3, 1])
    assert u(np.zeros((3, 1)), [0, 1]).shape == (3, 2)
    np.testing.assert_array_equal(riemann_solution(np.sin, 2, 2)(X, 1), 2)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: riemann_solution("burgers", 0, 1), "function of u"),
        (lambda: riemann_solution(np.sin, np.nan, 1), "left must be"),
        (lambda: riemann_solution(np.log, -1, 1), "NaN at u = -1"),
        (lambda: riemann_solution(lambda u: (u, u), 0, 1), "single value"),
        (lambda: riemann_solution(Burgers(lambda x: x), 0, 1), "one finite number"),
        (lambda: riemann_solution(Burgers((1, 1)), 0, 1), "one finite number"),
        (lambda: riemann_solution(np.sin, 0, 1)(0, -1), "not negative"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(DGLimitError, match=message):
        call()
