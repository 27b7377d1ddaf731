"""The compiled kernels against the NumPy version of the formulas, from random averages and slopes."""

import itertools
import zlib

import dglimit as dg
import numpy as np
import pytest
import reference
from dglimit import _core
from reference.method import INTEGRATORS
from solver.support import SCHEMES, divergent_flow, set_state, stretched_edges

pytestmark = divergent_flow

SMALL_SHAPES = [(13,), (7, 9), (5, 3, 6)]
THIN_SHAPES = [(1,), (2,), (1, 1), (1, 7), (6, 1), (2, 2), (2, 5), (1, 1, 1), (1, 2, 5), (3, 1, 2), (2, 5, 1)]
SHAPES_OF_SEVERAL_TILES = [(263,), (35, 67), (18, 9, 5), (2, 9, 130)]
LIMITED = [(name, limiter) for name in SCHEMES[1:] for limiter in (None, "mcl", "fct")]
# Wider than any trace, so that the flux is never taken beyond its table.
TABLE_RANGE = (-1.0, 2.0)
CAPACITY_GRADIENT = np.array([0.15, -0.1, 0.07])
ROUND_OFF, TABLE_ERROR = 1e-12, 1e-7


def swirling(*x, t=0.0):
    """Periodic and divergent. It changes sign within faces, and enters and leaves through every side."""
    phases = [2 * np.pi * axis for axis in x]
    return tuple(
        0.2 + 0.3 * t + np.sin(phases[k] + k + 0.4) / 2 + np.cos(sum(phases) - phases[k] + 1.9 * k + 1)
        for k in range(len(x))
    )


def inflow(*x, t=0.0):
    return 0.5 + sum(np.sin(5 * axis + k + 9 * t) for k, axis in enumerate(x)) / (2 * len(x))


def sloping_capacity(*x):
    return 0.8 + sum(slope * axis for slope, axis in zip(CAPACITY_GRADIENT, x, strict=False))


def steady(function):
    return lambda *x: function(*x)


def frozen(function):
    return lambda *x, t: function(*x)


def constant(vector):
    return lambda *x, t: vector


def laws(kind, dim, varies):
    """The same equation for the package, and as the reference's terms."""
    given, field = (swirling, swirling) if varies else (steady(swirling), frozen(swirling))
    vector, axes = (0.8, -0.5, 0.3)[:dim], np.eye(dim)
    by_axis = [reference.SINE, reference.BURGERS, reference.EXPONENTIAL][:dim]
    equation, terms = {
        "constant": (dg.Advection(vector), [(constant(vector), reference.LINEAR)]),
        "conservative": (dg.Advection(given), [(field, reference.LINEAR)]),
        "advective": (dg.Advection(given, form="advective"), [(field, reference.LINEAR)]),
        "burgers": (dg.Burgers(vector), [(constant(vector), reference.BURGERS)]),
        "porous": (dg.BuckleyLeverett(0.5, given), [(field, reference.buckley_leverett(0.5))]),
        "sine": (dg.Flux(reference.SINE.value, vector, 4.5), [(constant(vector), reference.SINE)]),
        "by axis": (
            dg.Flux(lambda u: tuple(g.value(u) for g in by_axis)),
            [(constant(axis), g) for axis, g in zip(axes, by_axis, strict=True)],
        ),
    }[kind]
    return equation, [reference.Term(velocity, g, is_formula=velocity is field) for velocity, g in terms]


@pytest.fixture
def compare(request, monkeypatch):
    """Takes two steps both ways, on the grid and on its mesh. The instruction sets take turns.

    What a test does not choose is drawn at random, with the test's name as the seed.
    """
    rng = np.random.default_rng(zlib.crc32(request.node.name.encode()))

    def pick(*options):
        return options[rng.integers(len(options))]

    def run(shape, name, *, limiting=False, **chosen):
        dim, n = len(shape), int(np.prod(shape))
        options = {
            "law": pick("constant", "conservative", "advective"),
            "flux_limiter": dg.Scheme(name).flux_limiter,
            "periodic": tuple(pick(True, False) for _ in shape),
            "sides": [pick("data", "data", "wall", "extrapolate") for _ in range(2 * dim)],
            "integrator": pick(*INTEGRATORS),
            "capacity": pick(None, rng.uniform(0.3, 2, n), sloping_capacity),
            "varies": pick(False, False, True),
            "bounds": "vertex",
            "slope_bounds": ("vertex",) * dim,
            "numerical_flux": "llf",
            "entropy": (False, False, False),  # face, cell, guard
            "eta": None,
        } | chosen
        if options["law"] == "constant" and set(shape) == {1}:  # walls alone would leave nothing to move
            options["sides"][0] = "data"
        edges = stretched_edges(shape, rng)
        boxes = reference.Boxes(edges, options["periodic"])
        equation, method = _both_methods(boxes, name, options)

        slopes = rng.uniform(-0.6, 0.6, (n, dim)) / dim * (name != "p0")
        start = expected = reference.State(rng.uniform(-0.2, 1, n), slopes / boxes.widths)
        dt = 0.3 * min(method.longest_euler_step(start, 0.0), 0.1)
        for step in range(2):
            expected = method.step(expected, step * dt, dt, options["integrator"])
        if name == "sc":
            expected = method.vertex_limited(expected)

        grid = dg.Grid.from_edges(*edges, periodic=options["periodic"])
        tolerance = ROUND_OFF if method.law.is_linear else TABLE_ERROR
        instruction_sets = sorted(set(_core.instruction_sets()) - {"avx512"})  # which only sweeps use
        if zlib.crc32(request.node.name.encode()) % 2:
            instruction_sets.reverse()
        for domain, instruction_set in zip((grid, grid.to_mesh()), itertools.cycle(instruction_sets)):
            monkeypatch.setenv("DGLIMIT_ISA", instruction_set)
            assert _core.instruction_set() == instruction_set
            solver = _solver(domain, equation, method, options, dt)
            set_state(solver, *start)
            if limiting:
                _assert_limiting(solver, method, start, dt, options)
            solver.step()
            solver.step()
            found, where = solver.solution, f"{domain!r}, {instruction_set}, {options}"
            assert np.abs(found.averages.ravel() - expected.averages).max() < tolerance, where
            difference = (found.gradients.reshape(n, dim) - expected.gradients) * boxes.widths
            assert np.abs(difference).max() < 10 * tolerance, where

    run.rng = rng
    return run


def _assert_limiting(solver, method, state, dt, options):
    found, mesh, boxes = solver.limiting(), solver.solution.mesh, method.boxes
    alpha, *by_cell = method.limiting(state, dt, options["integrator"])
    fields = "lower", "upper", "slope_factor", "entropy_production"
    for field, expected in zip(fields, by_cell, strict=True):
        if field != "entropy_production" or not method.law.advective:
            scale = max(1, np.abs(expected).max())
            np.testing.assert_allclose(
                getattr(found, field).ravel(), expected, atol=1e-6 * scale, err_msg=field
            )
    # A face is matched to the side of its first cell that has its normal.
    is_reversed = mesh.face_cells[:, 0] < 0
    cells = np.where(is_reversed, mesh.face_cells[:, 1], mesh.face_cells[:, 0])
    sides = (np.where(is_reversed[:, None], -1, 1) * mesh.face_normals @ boxes.normals.T).argmax(axis=1)
    np.testing.assert_allclose(found.alpha, alpha[cells, sides], atol=1e-5)


def _both_methods(boxes, name, options):
    equation, terms = laws(options["law"], boxes.dim, options["varies"])
    law = reference.Law(
        terms,
        advective=options["law"] == "advective",
        godunov=options["numerical_flux"] == "godunov",
        max_speed=getattr(equation, "max_speed", None),
        data_range=TABLE_RANGE,
        entropy_variable=reference.EXPONENTIAL if options["eta"] else reference.LINEAR,
        terms_bend_differently=len(terms) > 1,
    )
    data = inflow if options["varies"] else frozen(inflow)
    boundary = {
        side: data if condition == "data" else condition
        for side, condition in zip(boxes.side_names, options["sides"], strict=True)
    }
    limiter, bounds, slope_bounds = options["flux_limiter"], options["bounds"], options["slope_bounds"]
    capacity = 1.0 if options["capacity"] is None else options["capacity"]
    capacities = (
        (capacity(*boxes.centroids.T), CAPACITY_GRADIENT[: boxes.dim]) if callable(capacity) else (capacity,)
    )
    return equation, reference.Method(
        boxes, law, boundary, name, limiter, bounds, slope_bounds, 70.0, *options["entropy"], *capacities
    )


def _solver(domain, equation, method, options, dt):
    data = inflow if options["varies"] else steady(inflow)
    boundary = {
        side: data if callable(method.boundary[side]) else method.boundary[side]
        for side in domain.boundary_names
    }
    initial = 0.5 if method.law.is_linear else np.resize(TABLE_RANGE, domain.shape)
    scheme = dg.Scheme(
        method.name,
        flux_limiter=method.flux_limiter,
        bounds=method.bounds,
        slope_bounds=method.slope_bounds,
        gamma=method.gamma,
        entropy=dg.Entropy(options["eta"], *options["entropy"]),
        numerical_flux=options["numerical_flux"],
    )
    problem = dg.Problem(domain, equation, initial, boundary, options["capacity"])
    return dg.Solver(problem, scheme, dt=dt, integrator=options["integrator"])


@pytest.mark.parametrize("shape", SMALL_SHAPES, ids=str)
@pytest.mark.parametrize("law", ["constant", "conservative", "advective"])
@pytest.mark.parametrize(("name", "limiter"), [("p0", None), *LIMITED])
def test_advection_with_every_pair_of_limiters(compare, shape, law, name, limiter):
    compare(shape, name, law=law, flux_limiter=limiter)


@pytest.mark.parametrize("shape", THIN_SHAPES, ids=str)
@pytest.mark.parametrize("periodic", [False, True])
def test_axes_of_one_or_two_cells(compare, shape, periodic):
    for name in SCHEMES:
        compare(shape, name, periodic=(periodic,) * len(shape))
    compare(shape, "dc", periodic=(periodic,) * len(shape), flux_limiter="fct")


@pytest.mark.parametrize("shape", SHAPES_OF_SEVERAL_TILES, ids=str)
@pytest.mark.parametrize("name", SCHEMES)
def test_grids_of_several_tiles(compare, shape, name):
    compare(shape, name, integrator="ssp22", capacity=None, law="conservative")


@pytest.mark.parametrize("shape", SHAPES_OF_SEVERAL_TILES[:3], ids=str)
def test_fct_and_nonlinear_fluxes_on_several_tiles(compare, shape):
    compare(shape, "dc", flux_limiter="fct", bounds="face", slope_bounds=("x",) * len(shape))
    compare(shape, "dc", law="by axis", entropy=(True, False, True), integrator="ssp22")
    compare(shape, "fc", law="burgers", numerical_flux="godunov", integrator="ssp22")


@pytest.mark.parametrize("integrator", INTEGRATORS)
@pytest.mark.parametrize("name", ["p1", "fc", "dc", "dc-m"])
def test_integrators_with_data_that_changes_in_time(compare, name, integrator):
    compare((6, 5), name, integrator=integrator, law="advective", varies=True, periodic=(False, True))


@pytest.mark.parametrize("shape", SMALL_SHAPES, ids=str)
@pytest.mark.parametrize("side", ["data", "wall", "extrapolate"])
@pytest.mark.parametrize("law", ["conservative", "by axis"])
def test_each_boundary_condition_on_all_sides(compare, shape, side, law):
    for name in ("fc", "sc", "dc"):
        compare(shape, name, law=law, periodic=(False,) * len(shape), sides=[side] * 2 * len(shape))


@pytest.mark.parametrize(
    ("shape", "stencil"),
    [
        (shape, stencil)
        for shape in SMALL_SHAPES
        for stencil in ("face", "layers", "global", *"xyz"[: len(shape)])
    ],
    ids=str,
)
@pytest.mark.parametrize(("name", "limiter"), [("dc", "mcl"), ("dc-m", "fct"), ("fc", None), ("fc", "fct")])
def test_stencils(compare, shape, stencil, name, limiter):
    labels = compare.rng.integers(0, 2, np.prod(shape))
    bounds = {"layers": labels, "global": (-0.2, 1.0)}.get(stencil, stencil)
    slope_bounds = ("face" if stencil == "global" else bounds, "vertex", "x")[: len(shape)]
    compare(shape, name, flux_limiter=limiter, bounds=bounds, slope_bounds=slope_bounds[::-1])


@pytest.mark.parametrize("shape", SMALL_SHAPES, ids=str)
@pytest.mark.parametrize("flux", ["llf", "godunov"])
@pytest.mark.parametrize(("name", "limiter"), [("p0", None), *LIMITED])
def test_nonlinear_fluxes_with_every_pair_of_limiters(compare, shape, flux, name, limiter):
    for law in compare.rng.permutation(["burgers", "porous", "sine", "by axis"])[:2]:
        compare(shape, name, law=law, flux_limiter=limiter, numerical_flux=flux, varies=False)


@pytest.mark.parametrize("shape", SMALL_SHAPES, ids=str)
@pytest.mark.parametrize("flux", ["llf", "godunov"])
@pytest.mark.parametrize(
    "entropy", [(True, False, False), (False, True, False), (True, True, True)], ids=["face", "cell", "all"]
)
@pytest.mark.parametrize("name", SCHEMES[1:])
def test_entropy_corrections(compare, shape, flux, entropy, name):
    law = compare.rng.choice(["burgers", "porous", "sine", "by axis"])
    eta = np.exp if compare.rng.random() < 0.4 else None
    compare(shape, name, law=law, numerical_flux=flux, entropy=entropy, eta=eta, varies=False)


@pytest.mark.parametrize("shape", SMALL_SHAPES, ids=str)
@pytest.mark.parametrize("law", ["porous", "sine", "by axis"])
@pytest.mark.parametrize("name", SCHEMES[1:])
def test_the_guard(compare, shape, law, name):
    compare(shape, name, law=law, numerical_flux="godunov", entropy=(False, False, True), varies=False)


@pytest.mark.parametrize("law", ["conservative", "advective", "burgers", "porous"])
@pytest.mark.parametrize(("name", "limiter"), [("p0", None), *LIMITED])
def test_limiting_reports_the_first_stage_and_leaves_the_run_alone(compare, law, name, limiter):
    shape = SMALL_SHAPES[compare.rng.integers(2)]
    entropy = tuple(compare.rng.random(3) < 0.6) if law in ("burgers", "porous") else (False,) * 3
    flux = "godunov" if compare.rng.random() < 0.5 and any(entropy) else "llf"
    compare(shape, name, limiting=True, law=law, flux_limiter=limiter, entropy=entropy, numerical_flux=flux)


@pytest.mark.parametrize("bounds", ["vertex", "face", "y", (-1.0, 2.0)], ids=str)
def test_limiting_in_3d_and_with_other_bounds(compare, bounds):
    compare(SMALL_SHAPES[2], "dc", limiting=True, bounds=bounds)
