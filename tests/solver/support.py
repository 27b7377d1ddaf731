"""Shared data, and the few places where these tests reach inside a Solver."""

import itertools

import dglimit as dg
import numpy as np
import pytest
from dglimit._run.steppers import to_gradients, to_slopes

SCHEMES = ("p0", "p1", "fc", "sc", "dc", "dc-m")
EVERY_SCHEME = [*map(dg.Scheme, SCHEMES), dg.Scheme("dc", flux_limiter="fct")]
every_scheme = pytest.mark.parametrize("scheme", EVERY_SCHEME, ids=repr)
divergent_flow = pytest.mark.filterwarnings("ignore:The velocity is not divergence-free")


def stretched_edges(shape, rng):
    """Of the unit box, with widths that differ up to threefold."""
    sums = [np.cumsum(rng.uniform(1, 3, n)) for n in shape]
    return [np.append(0, x / x[-1]) for x in sums]


def stretched_grid(shape, periodic=False, seed=0):
    return dg.Grid.from_edges(*stretched_edges(shape, np.random.default_rng(seed)), periodic=periodic)


def wavy(*x):
    """Smooth, periodic, between 0 and 1, and without symmetries."""
    return 0.5 + sum(np.sin(2 * np.pi * axis + 1 + 0.7 * k) for k, axis in enumerate(x)) / (2 * len(x))


def ball(*x):
    return 1.0 * (sum((axis - 0.41 - 0.03 * k) ** 2 for k, axis in enumerate(x)) < 0.09)


def drift(dim):
    return (1.0, -0.61, 0.37)[:dim]


def set_state(solver, averages, gradients):
    """No public call sets arbitrary slopes."""
    model = solver._model
    slopes = to_slopes(model.part, np.array(gradients, order="C"))
    model.stepper.set_state(0, np.ascontiguousarray(averages), slopes)


def count_nothing_as_constant(solver):
    solver._model.set_scales([-1.0])


def longest_bounded_step(solver):
    return solver._model.limits(solver.t).bounded


def euler_stages(solver, dt):
    """Take a step of "ssp42". Returns (averages, gradients) before and after each of its first three
    stages, which are plain Euler steps of dt/3.
    """
    model, states = solver._model, []
    assert model.integrator == "ssp42"

    def record(_):
        averages, slopes = model.state(0)
        states.append((averages, to_gradients(model.part, slopes)))

    model.clock.prepare(solver.t)
    model.stepper.before_stage = record
    try:
        model.stepper.advance(solver.t + dt, dt, 1)
    finally:
        model.stepper.before_stage = None
    assert len(states) == 4
    return list(itertools.pairwise(states))


def rotation(x, y):
    return 0.5 - y, x - 0.5


def bodies(*x):
    """A jump, a smooth part and a plateau."""
    return np.where(ball(*x) > 0, 1.0, np.maximum(wavy(*x) - 0.5, 0))


def stepped(problem, scheme, steps, **options):
    solver = dg.Solver(problem, scheme, **options)
    for _ in range(steps):
        solver.step()
    return solver.solution
