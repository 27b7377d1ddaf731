"""The sweeps against plain NumPy, with each instruction set."""

import dglimit as dg
import numpy as np
import pytest
from dglimit import _core
from lattices import both_degrees, eddies, face_flux, split
from reference import sweeps
from solver.support import divergent_flow, stretched_grid

GRIDS = [
    ((275,), (True,)),
    ((141,), (False,)),
    ((2,), (True,)),
    ((45, 11), (True, False)),
    ((9, 70), (False, True)),
    ((1, 2), (False, False)),
    ((5, 43, 10), (False, False, True)),
    ((42, 4, 3), (True, True, False)),
]
ROUND_OFF = 2e-11  # the reference loses digits in its third powers


def each_instruction_set(monkeypatch):
    for name in _core.instruction_sets():
        monkeypatch.setenv("DGLIMIT_ISA", name)
        yield name


def random_state(grid, degree, rng):
    """Smooth in part, so that bounds are widened, and in part rough."""
    x = np.moveaxis(grid.centroids, -1, 0)
    smooth = 0.5 + 0.3 * np.sin(2 * np.pi * x.sum(axis=0))
    state = {key: rng.normal(0, 0.05, grid.shape) for key in sweeps.degrees(grid.dim, degree)}
    state[(0,) * grid.dim] = np.where(rng.random(grid.shape) < 0.2, rng.random(grid.shape), smooth)
    return state


def as_rows(state, keys):
    return np.stack([state[key].ravel() for key in keys], axis=1)


def stepped(problem, scheme, rows, dt, steps=2):
    solver = dg.Solver(problem, scheme)
    solver._model.set_state(0, rows[:, 0].copy(), rows[:, 1:])
    for _ in range(steps):
        solver.step(dt)
    return np.column_stack(solver._model.state(0))


@divergent_flow
@both_degrees
@pytest.mark.parametrize("kind", ["eddies", "drift", "local", "land", "long", "divergent", "advective"])
def test_advection(kind, degree, monkeypatch):
    rng = np.random.default_rng(degree)
    for shape, periodic in GRIDS:
        grid = stretched_grid(shape, periodic)
        wet = rng.random(shape) > (0.15 if kind == "land" and grid.dim > 1 and grid.n_cells > 2 else 0)
        capacity = wet * rng.uniform(0.5, 2, shape)
        fluxes = eddies(grid, rng, wet)
        if kind in ("drift", "long"):
            size = np.abs(fluxes[0]).max()
            fluxes = [f + (-1) ** k * 30 * size for k, f in enumerate(fluxes)]
        if kind in ("divergent", "advective"):
            fluxes = [f * rng.normal(1, 0.5, f.shape) for f in fluxes]
            fluxes = [
                f.take(np.arange(n + 1) % (n + (not p)), k)
                for k, (f, n, p) in enumerate(zip(fluxes, shape, periodic, strict=True))
            ]
        state, keys = random_state(grid, degree, rng), sweeps.degrees(grid.dim, degree)
        inflow = None if kind == "local" else 0.4
        form = "advective" if kind == "advective" else "conservative"
        equation = dg.Advection(face_flux(grid, fluxes), form=form)
        problem = dg.Problem(grid, equation, state[keys[0]], inflow or "extrapolate", capacity)
        scheme = split(degree, bounds="face" if kind == "local" else None)
        limits = dg.Solver(problem, scheme)._model.limits(0.0)
        dt = min(3.7 * limits.automatic, 0.9 * limits.bounded) if kind == "long" else limits.automatic

        def hull(averages, inflow=inflow, periodic=periodic):
            values = np.append(averages, [inflow] * (not all(periodic) and inflow is not None))
            return values.min(), values.max()

        def ranges(averages, start=hull(state[keys[0]][wet])):  # noqa: B008
            if kind == "divergent":
                return hull(averages), (0, 1e200)
            return None if kind == "local" else start, start

        expected = state
        for ascending in True, False:
            masses, crossings = capacity * grid.volumes, [dt * f for f in fluxes]
            expected = sweeps.advect(
                expected, masses, crossings, ascending, periodic, inflow, ranges, form == "conservative"
            )
        for name in each_instruction_set(monkeypatch):
            found = stepped(problem, scheme, as_rows(state, keys), dt)
            np.testing.assert_allclose(
                found, as_rows(expected, keys), 0, ROUND_OFF, err_msg=f"{grid!r}, {name}"
            )


@pytest.mark.parametrize("shape", [(90,), (41, 10), (5, 6, 37)])
@pytest.mark.parametrize("is_convex", [True, False])
def test_a_nonlinear_flux(shape, is_convex, monkeypatch):
    """The tables hold these fluxes exactly."""
    rng, grid = np.random.default_rng(0), dg.Grid(shape, periodic=True)
    g, extrema = (
        (lambda u: (u - 0.4) ** 2, [0.4])
        if is_convex
        else (lambda u: u * (u - 0.3) * (u - 0.8), np.roots([3, -2.2, 0.24]))
    )
    velocity, state, keys = (
        (1, -0.7, 0.4)[: grid.dim],
        random_state(grid, 1, rng),
        sweeps.degrees(grid.dim, 1),
    )
    problem = dg.Problem(grid, dg.Flux(g, velocity), state[keys[0]])
    dt, width = dg.Solver(problem, split())._model.limits(0.0).automatic, np.ptp(state[keys[0]])
    lowest, highest = state[keys[0]].min(), state[keys[0]].max()

    def flux(u):
        inside = np.clip(u, lowest, highest)  # the tables go on as straight lines
        return g(inside) + (u - inside) * (g(inside + 1e-20j).imag * 1e20)

    def guards(lower, upper):
        return (not is_convex) & ((upper - lower > 0.01 * width) | ((lower < 1.1 / 3) & (upper > 1.1 / 3)))

    moments = [state[key] for key in keys]
    for axis in [*range(grid.dim), *reversed(range(grid.dim))]:
        U, *slopes = (np.moveaxis(values, axis, 0) for values in moments)
        s = slopes.pop(axis)
        U, s, slopes = sweeps.nonlinear_sweep(
            U, s, slopes, lambda u, v=velocity[axis]: v * flux(u), extrema, dt * shape[axis], guards
        )
        slopes.insert(axis, s)
        moments = [np.moveaxis(values, 0, axis) for values in (U, *slopes)]
    for name in each_instruction_set(monkeypatch):
        found = stepped(problem, split(), as_rows(state, keys), dt)
        np.testing.assert_allclose(found, np.stack(moments, -1).reshape(found.shape), 0, 1e-10, err_msg=name)
