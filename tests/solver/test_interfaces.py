"""A nonlinear flux whose velocity or capacity jumps, against the exact solutions."""

import dglimit as dg
import numpy as np
import pytest
from meshes import perturbed_mesh
from solver.support import divergent_flow

pytestmark = divergent_flow
SCHEMES = ["dc", "dc-m", "dc-split", "fc", "sc", dg.Scheme(entropy=dg.Entropy(guard=False))]


def traffic(u):
    return u * (1 - u)


def road(speeds, lanes, left, right):
    """The flow through the junction at 0 is the lesser of the demand behind it and the supply ahead."""
    demand, supply = speeds[0] * traffic(min(left, 0.5)), speeds[1] * traffic(max(right, 0.5))
    behind = min(left, 0.5) if demand <= supply else 0.5 + np.sqrt(0.25 - supply / speeds[0])
    ahead = max(right, 0.5) if supply <= demand else 0.5 - np.sqrt(0.25 - demand / speeds[1])

    def wave(a, b, xi):
        return np.where(xi < 1 - a - b, a, b) if a < b else np.clip((1 - xi) / 2, b, a)

    def exact(x, t):
        xi = [x / t * lane / speed for lane, speed in zip(lanes, speeds, strict=True)]
        return np.where(x < 0, wave(left, behind, xi[0]), wave(ahead, right, xi[1]))

    return exact


def errors(flux, speeds, capacities, states, exact, scheme):
    """On two grids. A face just inside the narrow side puts the jump in its place."""
    found, at = [], 1e-6 * np.sign(speeds[1] - speeds[0])
    for n in 100, 400:
        grid = dg.Grid(n, -0.5 - at / n, 0.5 - at / n)
        speed, capacity, initial = (lambda x, a=a: np.where(x < 0, *a) for a in (speeds, capacities, states))
        problem = dg.Problem(grid, dg.Flux(flux, velocity=speed), initial, capacity=capacity)
        found.append(dg.solve(problem, 0.15, scheme).error(exact))
    return found


@pytest.mark.parametrize("scheme", SCHEMES, ids=repr)
@pytest.mark.parametrize(
    ("speeds", "lanes", "states"),
    [
        ((1, 0.5), (1, 1), (0.4, 0.4)),  # a bottleneck
        ((1, 0.5), (1, 0.5), (0.9, 0.1)),
        ((0.5, 1), (1, 1), (0.8, 0.2)),  # its end
        ((1, 0.9), (1, 1), (0.5, 0.3)),
        ((1, 0.5), (1, 1), (0.4, 0.6)),  # a queue beyond it
        ((1, 1), (1, 0.4), (0.9, 0.1)),
    ],
    ids=str,
)
def test_traffic_converges_at_a_junction(speeds, lanes, states, scheme):
    coarse, fine = errors(traffic, speeds, lanes, states, road(speeds, lanes, *states), scheme)
    assert fine < 0.5 * coarse + 1e-5
    assert fine < 0.6 / 400  # as if a jump of 0.6 were one cell out


@pytest.mark.parametrize("scheme", ["dc", "dc-m", "dc-split"])
@pytest.mark.parametrize("speeds", [(1, 0.5), (0.5, 1)], ids=str)
def test_the_narrow_side_of_a_junction_runs_at_its_capacity(speeds, scheme):
    neck = dg.Flux(traffic, velocity=lambda x: np.where(x < 0.5, *speeds))
    solver = dg.Solver(dg.Problem(dg.Grid(400), neck, lambda x: np.where(x < 0.5, 0.6, 0.4)), scheme)
    masses = [u.averages[200:].sum() / 400 + u.report.outflows["xmax"] for u in solver.snapshots([0.2, 0.5])]
    assert np.diff(masses) / 0.3 == pytest.approx(0.125, rel=1e-4)


@pytest.mark.parametrize("domain", ["grid", "rows", "triangles"])
def test_a_junction_across_the_cells(domain):
    exact, found = road((1, 0.5), (1, 1), 0.4, 0.4), []

    def along(x, y):
        return 0.8 * (x - 0.5) + 0.6 * (y - 0.5)

    def velocity(x, y):
        speed = np.where(along(x, y) < 0.003, 1, 0.5)
        return 0.8 * speed, 0.6 * speed

    for n in 20, 80:
        mesh = perturbed_mesh("triangle", n) if domain == "triangles" else dg.Grid((n, n))
        problem = dg.Problem(mesh, dg.Flux(traffic, velocity), 0.4)
        u = dg.solve(problem, 0.3, "dc-split" if domain == "rows" else "dc")
        x, y = np.moveaxis(mesh.centroids, -1, 0)
        misses = np.abs(u.averages - exact(along(x, y) - 0.003, 0.3))
        found.append(misses[np.hypot(x - 0.5, y - 0.5) < 0.3].mean())
    assert found[1] < 0.4 * found[0]


def water(u):
    return u**2 / (u**2 + 0.5 * (1 - u) ** 2)


def sinking(u):
    return water(u) * (1 - u) ** 2


def two_rocks(flux, permeabilities, porosities, left, right):
    """With one peak of the flux at most. Each rock has its own Riemann problem, up to the interface."""
    u = np.linspace(0, 1, 100_001)
    top = flux(u).argmax()
    demand, supply = permeabilities[0] * flux(min(left, u[top])), permeabilities[1] * flux(max(right, u[top]))
    if demand <= supply:
        behind, ahead = (
            min(left, u[top]),
            np.interp(demand / permeabilities[1], flux(u[: top + 1]), u[: top + 1]),
        )
    else:
        behind, ahead = np.interp(-supply / permeabilities[0], -flux(u[top:]), u[top:]), max(right, u[top])
    waves = [dg.cases.riemann_solution(flux, *pair) for pair in ((left, behind), (ahead, right))]
    speeds = np.divide(permeabilities, porosities)
    return lambda x, t: np.where(x < 0, waves[0](x / speeds[0], t), waves[1](x / speeds[1], t))


@pytest.mark.parametrize("scheme", SCHEMES[:3])
@pytest.mark.parametrize(
    ("flux", "permeabilities", "porosities", "states"),
    [
        (water, (0.5, 1), (1, 0.7), (1, 0)),
        (water, (0.5, 0.5), (1, 0.4), (0.9, 0.1)),
        (sinking, (4, 1.6), (1, 1), (0.5, 0.1)),
        (sinking, (1.6, 4), (0.5, 1), (0.9, 0.05)),
    ],
)
def test_buckley_leverett_converges_in_two_rocks(flux, permeabilities, porosities, states, scheme):
    exact = two_rocks(flux, permeabilities, porosities, *states)
    coarse, fine = errors(flux, permeabilities, porosities, states, exact, scheme)
    assert fine < 0.45 * coarse
    assert fine < 2e-3


@pytest.mark.parametrize("walled", [False, True])
def test_a_queue_stops_at_the_jam_with_local_steps_too(walled):
    mesh = dg.Grid.from_edges(np.linspace(-1, 1, 41), np.linspace(0, 1, 15) ** 2).to_mesh()
    flux = (
        dg.Flux(lambda u: (0, -traffic(u))) if walled else dg.Flux(traffic, lambda x, y: (1.0 * (x < 0), 0))
    )
    problem = dg.Problem(mesh, flux, 0.1, {"ymin": "wall", "default": "extrapolate"})
    peaks = [u.report.maximum for u in dg.Solver(problem, local_steps=True).snapshots([0.05, 0.5, 1])]
    assert max(peaks) < 1.001
    assert peaks[-1] == pytest.approx(1, abs=0.01)
