"""The nonlinear equations and the tables that stand for their fluxes."""

import dataclasses
import math
import pickle

import numpy as np
import pytest
from dglimit import DGLimitError, DGLimitWarning
from dglimit._formulas.flux_table import entropy_of, fit_flux
from dglimit._problem import KPP, BuckleyLeverett, Burgers, Flux
from scipy.interpolate import CubicSpline, interp1d


def fit(f, lo, hi, eta=None):
    return fit_flux(Flux(f)._terms(1, hi), lo, hi, eta)


def table(f, lo, hi):
    return fit(f, lo, hi).tables[0]


def fractional_flow(u):
    return u**2 / (u**2 + 0.5 * (1 - u) ** 2)


def kinked(u):
    return u * (1 - u) / 4 if u < 0.5 else u * u / 2 - u / 2 + 3 / 16


KNOTS = np.linspace(0, 1, 40)
NOISY = KNOTS**2 + 0.01 * np.random.default_rng(0).normal(size=40)


@pytest.mark.parametrize(
    ("f", "lo", "hi", "tolerance", "most_rows"),
    [
        (lambda u: u * u / 2, -1, 2, 1e-14, 18),
        (lambda u: u * u / 2, 0, 1e-12, 1e-14, 18),
        (lambda u: u * u / 2, 1e12, 2e12, 1e-14, 18),
        (lambda u: u**3 - u, -1, 1.3, 1e-14, 300),
        (np.sin, np.pi / 4, 3.5 * np.pi, 1e-10, 800),
        (fractional_flow, -3, 3, 1e-10, 2100),
        (lambda u: u**1.5, 0, 1, 1e-6, 4098),
        (interp1d(KNOTS, NOISY), 0, 1, 2e-4, 4098),
        (lambda u: np.sin(u.astype(np.float32)), 0, 3, 2e-6, 200),
        (lambda u: u + np.exp(-(((u - 0.504) / 0.001) ** 2)), 0, 1, 1e-4, 4098),
    ],
)
def test_accuracy_and_size(f, lo, hi, tolerance, most_rows):
    g, u = table(f, lo, hi).g, np.linspace(lo, hi, 20_011)
    assert np.abs(g(u) - f(u)).max() <= tolerance * np.ptp(f(u))
    assert len(g.coefficients) <= most_rows
    ends = g.coefficients.sum(axis=1)
    np.testing.assert_allclose(ends[:-1], g.coefficients[1:, 0], rtol=0, atol=1e-14 * np.abs(ends).max())


def test_samples_stay_in_the_range_and_the_table_continues_linearly():
    seen = []
    g = table(lambda u: seen.extend(u) or np.exp(u), 0.1, 0.7).g
    assert (min(seen), max(seen)) == (0.1, 0.7)
    expected = [math.exp(0.1) * (1 - 100), math.exp(0.7) * (1 + 100)]
    np.testing.assert_allclose(g([0.1 - 100, 0.7 + 100]), expected, rtol=1e-8)


@pytest.mark.parametrize(
    ("f", "state", "speed"), [(np.square, 3, 6), (lambda u: u**1.5, 0, 0), (np.sqrt, 0, 0)]
)
def test_range_of_one_value(f, state, speed):
    result = fit(f, state, state, eta=np.exp).tables[0]
    assert result.g(state) == pytest.approx(f(state), abs=1e-12)
    assert result.max_speed == pytest.approx(speed, abs=0.01)


@pytest.mark.parametrize(
    ("f", "lo", "hi"),
    [
        (np.sin, 0, 11),
        (np.sin, 0, 100),
        (fractional_flow, -3, 3),
        (kinked, 0, 1.1),
        (lambda u: u**5, -1, 1.1),
        (lambda u: u**1.5, 0, 1),
        (interp1d(KNOTS, NOISY), 0, 1),
        (CubicSpline(KNOTS, NOISY), 0, 1),
    ],
)
def test_zones_bound_the_speed_and_extrema_bound_the_flux(f, lo, hi):
    result, u = table(f, lo, hi), np.linspace(lo, hi, 60_001)
    speeds, values, zones = result.g.derivative(u), result.g(u), result.zones
    assert len(zones) <= 8
    assert np.abs(speeds).max() <= result.max_speed * (1 + 1e-12)
    rng, slack = np.random.default_rng(0), 1e-9 * result.max_speed
    for i, length in zip(rng.integers(0, 60_000, 500), np.geomspace(1, 60_000, 500).astype(int), strict=True):
        j = min(i + length, 60_000)
        hull = np.r_[speeds[[i, j]], zones[(zones[:, 0] <= u[j]) & (zones[:, 1] >= u[i]), 2:].ravel()]
        assert hull.min() - slack <= speeds[i:j].min() <= speeds[i:j].max() <= hull.max() + slack
        at, extreme = result.extrema.T
        hull = np.r_[values[[i, j]], extreme[(at >= u[i]) & (at <= u[j])]]
        assert hull.min() - 1e-12 <= values[i:j].min() <= values[i:j].max() <= hull.max() + 1e-12


def test_zones_and_extrema_of_the_sine():
    result, k = table(np.sin, np.pi / 4, 3.4 * np.pi), np.arange(1, 4)
    expected = np.stack([k * np.pi, k * np.pi, (-1.0) ** k, (-1.0) ** k], axis=1)
    np.testing.assert_allclose(result.zones, expected, atol=1e-5)
    np.testing.assert_allclose(
        result.extrema, np.stack([(k - 0.5) * np.pi, -((-1.0) ** k)], axis=1), atol=1e-7
    )


@pytest.mark.parametrize(
    ("f", "lo", "hi"),
    [
        (lambda u: 0.1 * u + 1000, 0, 1),
        (lambda u: 2, 0, 1),
        (np.square, 1000, 1001),
        (lambda u: u**3, 0, 1),
        (lambda u: u**4, -1, 1.1),
        (lambda u: u**1.5, 0, 1),
        (np.abs, -1, 1.37),
        (np.cos, 0, 1e-6),
        (lambda u: 1 - np.cos(u), 0, 1e-3),
        (interp1d(KNOTS, np.sqrt(KNOTS)), 0, 1),
    ],
)
def test_no_zone_without_an_inflection_point(f, lo, hi):
    assert table(f, lo, hi).zones.shape == (0, 4)


@pytest.mark.parametrize("kink", np.linspace(0.3, 0.3003, 7))
def test_a_kink_does_not_overshoot_the_speed(kink):
    g = table(lambda u: np.maximum(u - kink, 0), 0, 1).g
    speeds = g.derivative(np.linspace(0.29, 0.31, 10_001))
    assert -1e-9 <= speeds.min() <= speeds.max() <= 1 + 1e-9


def test_entropy_potential():
    u = np.linspace(0.5, 3, 1001)
    square = fit(np.sin, 0.5, 3)
    assert square.entropy_variable is None
    np.testing.assert_allclose(square.tables[0].psi(u), math.cos(0.5) - np.cos(u), rtol=0, atol=1e-9)
    exponential = fit(np.sin, 0.5, 3, eta=math.exp)
    primitive = np.exp(u) * (np.sin(u) - np.cos(u)) / 2
    np.testing.assert_allclose(exponential.entropy_variable(u), np.exp(u), rtol=1e-7)
    np.testing.assert_allclose(exponential.tables[0].psi(u), primitive - primitive[0], rtol=0, atol=1e-6)


def test_entropy_of_takes_any_function_and_shape():
    u = np.arange(6.0).reshape(2, 3)
    np.testing.assert_allclose(entropy_of(math.exp, u), np.exp(u))
    np.testing.assert_allclose(entropy_of(np.cosh, u), np.cosh(u))
    np.testing.assert_array_equal(entropy_of(None, u), u**2 / 2)


@pytest.mark.parametrize(
    "f",
    [
        lambda u: (u**2, 3),
        lambda u: [math.pow(u, 2), 3 if u > -5 else 0],
        lambda u: np.array([u**2, 3 + 0 * u]),
        lambda u: (np.dot(u, u), 3),
        lambda u: (np.multiply(u, u, out=u), 3),
        CubicSpline(KNOTS, np.stack([KNOTS**2, 3 + 0 * KNOTS], axis=1)),
    ],
)
@pytest.mark.parametrize("size", [1, 2, 20])
def test_ways_to_write_a_flux(f, size):
    (along_x, g), (along_y, h) = Flux(f)._terms(2, 0.5)
    u = np.linspace(0.2, 0.9, size)
    assert (along_x, along_y) == ((1, 0), (0, 1))
    np.testing.assert_allclose([g(u), h(u)], [u**2, np.full(size, 3)])


@pytest.mark.parametrize(
    ("equation", "expected"),
    [
        (Burgers(), [0.125] * 3),
        (Burgers((2, -4)), [0.25, -0.5]),
        (Flux(np.square, velocity=(4, 8)), [1, 2]),
        (KPP(), [math.sin(0.5)]),
        (KPP(), [math.sin(0.5), math.cos(0.5), 0]),
        (BuckleyLeverett(3, gravity=(0, -8)), [0.25, -0.25]),
    ],
)
def test_flux_of_each_equation(equation, expected):
    terms = pickle.loads(pickle.dumps(equation))._terms(len(expected), 0.5)
    np.testing.assert_allclose(sum(np.multiply(v, g(np.array([0.5]))) for v, g in terms), expected)


def test_equations_are_immutable():
    velocity = np.array([1.0, 2.0])
    equation = Burgers(velocity)
    velocity[0] = 5
    assert equation.velocity[0] == 1
    with pytest.raises(dataclasses.FrozenInstanceError):
        equation.max_speed = 1


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fit(np.sqrt, 0, 1), "unbounded wave speed .* u = 0,"),
        (lambda: fit(lambda u: np.cbrt(u - 0.3), 0, 1), "unbounded wave speed .* u = 0.3,"),
        (lambda: fit(lambda u: u + 1e-4 * (u > 0.3), 0, 1), "jump .* u = 0.3,"),
        (lambda: fit(lambda u: 1 / (u - 0.3001), 0, 1), "unbounded"),
        (lambda: fit(lambda u: u**1.5, -1, 1), "NaN at u = -1"),
        (lambda: fit(math.log, 0, 1), "failed at u = 0 with ValueError"),
        (lambda: fit(lambda u, x: u, 0, 1), "one argument"),
        (lambda: fit(lambda u: "u", 0, 1), "real numbers"),
        (lambda: fit(np.sin, 0, 3, eta=lambda u: (u - 1) ** 3), "not convex"),
        (lambda: fit(np.sin, 0, 3, eta=lambda u: 2 * u), "not strictly convex"),
        (lambda: Flux(np.sin)._terms(2, 0), "2 components"),
        (lambda: Flux(lambda u: (u, u), velocity=(1, 1))._terms(2, 0), "single value"),
        (lambda: Flux(3), "function of u"),
        (lambda: KPP(max_speed=0), "max_speed must be positive"),
        (lambda: BuckleyLeverett(-1), "mobility_ratio must be positive"),
        (lambda: BuckleyLeverett(1, gravity=9.8)._terms(2, 0), "one per axis"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(DGLimitError, match=message):
        call()


def test_a_flux_too_steep_for_the_table_is_reported():
    with pytest.warns(DGLimitWarning, match="changes too fast"):
        fit(lambda u: np.tanh(1e4 * u), -1, 1.1)
