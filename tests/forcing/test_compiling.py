"""Recorded functions give NumPy's values, and those that cannot be recorded still run."""

import functools
import gc
import math
import weakref

import dglimit as dg
import numpy as np
import pytest
from dglimit import _core
from dglimit._formulas import graph, program
from dglimit._formulas.derivatives import derivatives
from dglimit._formulas.enclosures import enclosure
from dglimit._formulas.recording import graph_of, record
from dglimit._formulas.tape import Freezer
from dglimit._formulas.terms import separated
from meshes import KINDS, perturbed_mesh
from scipy import interpolate, special
from solver.support import divergent_flow, wavy

KNOTS = np.linspace(-1, 2, 7)


def in_place(a, b):
    out = np.zeros_like(a)
    alias = out
    out[a > b] = 2
    out += a
    out *= b
    return alias


SMOOTH = {
    "arithmetic": lambda a, b: (2 - a) * (b + 1) / (3 + a * a) - (-a) + (+b),
    "powers": lambda a, b: a**2 + b**3 + (2 + a) ** -2 + (2 + b) ** 1.5 + (2 + a) ** b + 2**a + np.square(b),
    "waves": lambda a, b: np.sin(40 * a - 7 * b) + np.cos(a * b) + np.tan(a / 2) + np.sinc(a),
    "inverses": lambda a, b: np.arcsin(a / 2) + np.arccos(a * b / 3) + np.arctan(a) + np.arctan2(a, 2 + b),
    "growth": lambda a, b: (
        np.exp(9 * a * b) + np.expm1(a) + np.exp2(a) + np.sinh(a) + np.cosh(a) * np.tanh(a + b)
    ),
    "logarithms": lambda a, b: np.log(2 + a) + np.log1p(a * a) + np.log10(3 + a + b) + np.log2(2 + a),
    "roots": lambda a, b: np.sqrt(2 + a) + np.cbrt(2 + a) + np.hypot(a, b) + np.reciprocal(2 + a),
    "SciPy's": lambda a, b: special.erf(a) + special.erfc(a * b) + special.expit(a - b) + np.deg2rad(a),
    "kinks": lambda a, b: abs(a) + np.maximum(a, b) - 2 * np.minimum(a, 0.2) + np.clip(a, -0.5, b),
    "tables": lambda a, b: (
        np.interp(a + b, KNOTS, KNOTS**2) + np.interp(3 * a, KNOTS, -KNOTS, left=5, right=7)
    ),
    "choices": lambda a, b: np.where(a > b, a * a, b) + np.select([a < -0.5, b < 0], [1, a], default=b),
    "remainders": lambda a, b: a % 0.3 + b % -0.4 + a // 0.3 + np.fmod(a, 0.3),
}
STEPPED = {
    "rounding": lambda a, b: np.floor(3 * a) + np.ceil(3 * a * b) + np.round(5 * a) + (4 * a).astype(int),
    "signs": lambda a, b: np.sign(a) + np.heaviside(a - b, 0.5) + (a != b) * 1.0 + (a == a) * np.isfinite(a),
    "logic": lambda a, b: ((a > 0) & (b <= 0.3) | ~(a >= -0.5) ^ (b < 0)) * 2.0 + np.logical_and(a, b > 0),
    "sums of masks": lambda a, b: ((a > 0) + (b > 0)) * 1.0 + (a > 0).astype(float) + (b > 0) * (a > 0),
    "changes in place": in_place,
    "a schedule": lambda a, b: dg.Schedule(KNOTS, KNOTS**2, hold=True)(a + b),
}


def compiled(function, a, b, by_a=False):
    """With `a` as a tracer and `b` as a coordinate."""
    recording = record(lambda x, t, u: [function(u[0], x[0])], 1, 1, None, Freezer())
    roots, tracer = separated(graph_of(recording)), graph.leaf("tracer", 0)
    roots = derivatives(roots, tracer) if by_a else roots
    roots = program.at_points(roots, lambda node: graph.evaluate(node, lambda _: b), len(b))
    (root,) = graph.replaced(roots, lambda node: node is tracer, lambda _: program.row(a, len(a)))
    return program.formula_of(root, [], len(a)).evaluate([])


@pytest.fixture(params=[name for name in _core.instruction_sets() if name != "avx512"])
def each_instruction_set(request, monkeypatch):
    monkeypatch.setenv("DGLIMIT_ISA", request.param)


@pytest.mark.usefixtures("each_instruction_set")
@pytest.mark.parametrize("name", SMOOTH | STEPPED)
def test_a_program_gives_numpys_values(name):
    function, (a, b) = (SMOOTH | STEPPED)[name], np.random.default_rng(0).uniform(-1, 1, (2, 1303))
    np.testing.assert_allclose(compiled(function, a, b), function(a, b), rtol=1e-13, atol=1e-13)


@pytest.mark.usefixtures("each_instruction_set")
@pytest.mark.parametrize("function", [np.sin, np.cos, np.exp])
def test_the_elementary_functions_are_right_to_the_last_bits_at_any_size(function):
    rng = np.random.default_rng(0)
    a = rng.choice([-1, 1], 9000) * 10 ** rng.uniform(-20, 12, 9000)
    a = np.r_[a, np.pi / 2 * np.arange(99), 0, 709.5, -707, np.inf, -np.inf, np.nan]
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(
            compiled(lambda a, _: function(a), a, a), function(a), rtol=1e-15, atol=1e-300
        )


@pytest.mark.parametrize("name", SMOOTH)
def test_derivatives_match_differences(name):
    function, (a, b) = SMOOTH[name], np.random.default_rng(1).uniform(-1, 1, (2, 200))
    differences = (function(a + 1e-7, b) - function(a - 1e-7, b)) / 2e-7
    np.testing.assert_allclose(compiled(function, a, b, by_a=True), differences, rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize(
    "function",
    [
        lambda x, y: np.exp(-((x - 0.2) ** 2 + y * y) / 0.1) * (np.hypot(x, y - 0.3) < 0.5),
        lambda x, y: np.where((abs(x) >= 0.2) | ~(y > 0), np.cos(3 * x), 1 / (2 + y)) - np.sqrt(x**4),
        lambda x, y: np.maximum(0, 1 - x * y) * np.tanh(x) + np.where(np.floor(x), y, 2),
    ],
)
def test_an_enclosure_holds_all_values_and_shrinks_with_its_box(function):
    rng = np.random.default_rng(0)
    (root,) = graph_of(record(lambda x, t, u: [function(*x)], 2, 0, None, Freezer()))
    lower, size = rng.uniform(-1, 0.5, (2, 500)), np.repeat([0.5, 1e-6], 250)
    lowest, highest = enclosure(root, lambda leaf: (lower[leaf.value], lower[leaf.value] + size))
    values = function(*(lower[:, None] + size * rng.random((2, 50, 500))))
    assert ((lowest <= values + 1e-15) & (values <= highest + 1e-15)).all()
    assert (highest - lowest)[250:].max() < 1e-4


def opaque(function):
    """The same values, by a route that cannot be recorded."""

    @functools.wraps(function)
    def hidden(x, *rest, **named):
        return function(np.asarray(x, float), *rest, **named)

    return hidden


def with_real_time(function):
    return functools.wraps(function)(lambda *x, t, **named: function(*x, t=float(t), **named))


def gyre(x, y, t):
    return np.sin(np.pi * x * (1 + 0.3 * np.sin(5 * t) * (x - 1))) * np.sin(np.pi * y) / 3


USES = {
    "a blend": ("equation", lambda x, y, t: (np.sin(y / 3 - 4 * t), np.where(t < 0.1, x, 1 - x * x))),
    "a divergent blend": ("equation", lambda x, y, t: (np.cos(3 * t) * x * x, t * np.sin(x + 2 * y))),
    "a sampled velocity": ("equation", lambda x, y, t: (np.sin(3 * x * (1 + t)), np.exp(x * y * t))),
    "a sampled stream": ("stream", gyre),
    "a tide": ("boundary", lambda x, y, t: np.sin(9 * t + x) * np.exp(-y * t)),
    "a source": ("source", lambda x, y, t: wavy(x, y) * np.cos(9 * t) + x * t),
    "a reaction": ("source", lambda x, y, t, u: (1 + x) * (1 + t) * u * (1 - u)),
}


@divergent_flow
@pytest.mark.parametrize(
    ("use", "kind"),
    [
        (use, kind)
        for i, use in enumerate(USES)
        for kind in (("grid", "mixed2d"), ("periodic", "triangle"))[i % 2]
    ],
)
def test_all_three_ways_of_running_a_function_agree(use, kind):
    domain = (
        perturbed_mesh(kind, 9) if kind in KINDS else dg.Grid((19, 34), periodic=(kind == "periodic", False))
    )
    place, function = USES[use]

    def run(given):
        posed = {
            "equation": dg.Advection((1, 0.4)),
            "initial": wavy,
            "boundary": {"xmax": "wall", "default": 0.3},
        }
        if kind != "grid":
            posed["boundary"] = 0.3
        if place in ("equation", "stream"):
            posed["equation"] = dg.Advection(given if place == "equation" else dg.StreamFunction(given))
        else:
            posed[place] = given
        return dg.solve(dg.Problem(domain, **posed), 0.12, "p1", dt=0.004)

    whole, by_stage, in_numpy = map(run, (function, with_real_time(function), opaque(function)))
    assert whole.report.uncompiled == by_stage.report.uncompiled == ()
    (reason,) = in_numpy.report.uncompiled
    assert reason in str(in_numpy.report)
    assert by_stage.error(whole.averages, "linf") < 1e-12
    # A record's factors are projected one by one, which differs in the slopes.
    assert in_numpy.error(whole.averages, "linf") < {"a reaction": 1e-6, "a source": 2e-4}.get(use, 1e-12)


class Pump:
    def __call__(self, x, t):
        return 2.0 * x if t < 0.5 else np.where(x < 0.5, 1.0, 0.0)


OF_TIME = {
    "if": (lambda x, t: 3 * x**2 if t < 0.3 else 0, 0.3),
    "math": (lambda x, t: 2 * x * math.cos(t), math.sin(1)),
    "max": (lambda x, t: max(0, t - 0.5), 0.125),
    "a spline": (lambda x, t, f=interpolate.CubicSpline(KNOTS, KNOTS**2): 2 * x * f(t), 1 / 3),  # noqa: B008
    "an interpolant that ends": (lambda x, t, f=interpolate.interp1d([0, 1], [0, 2]): f(t), 1),  # noqa: B008
    "an index": (lambda x, t: [1, 5, 3, 9][int(3 * t)], 3),
    "a wave": (lambda x, t: np.sin(2 * np.pi * (x - math.sqrt(t))) + 1, 1),
    "an object": (Pump(), 0.75),
    "time first": (lambda t, x: float(t), 0.5),
    "conditions that add": (lambda x, t: (t > 0.2) + (t > 0.6), 1.2),
}


@pytest.mark.parametrize("name", OF_TIME)
def test_python_on_the_time_alone_is_still_compiled(name):
    source, mass = OF_TIME[name]
    u = dg.solve(dg.Problem(dg.Grid(20), dg.Advection(0.0), 0.0, source=source), 1)
    assert u.mass == pytest.approx(mass, rel=5e-4)
    assert u.report.uncompiled == ()


@pytest.mark.parametrize(
    "velocity",
    [
        lambda x, y, t: np.array([0 * x + 2 * t, t + 0 * y]),
        lambda x, y, t: np.stack([np.full_like(x, 2 * t), t * np.ones(y.shape)]),
        lambda x, y, t: np.array([2, 1]) * t,
    ],
)
def test_a_velocity_may_be_one_array(velocity):
    u = dg.solve(dg.Problem(dg.Grid((16, 16)), dg.Advection(velocity), 0.0, 1.0), 0.3)
    assert (u.mass, u.report.uncompiled) == (pytest.approx(1 - 0.91 * 0.955, rel=1e-3), ())


def catches_everything(x, t):
    try:
        return 2.0 if t < 9 else 0.0
    except Exception:
        return 1.0


@pytest.mark.parametrize(
    "source",
    [catches_everything, lambda x, t: 1.0 + isinstance(x, np.ndarray), lambda x, t: 1.0 + (x.shape != ())],
)
def test_a_function_that_treats_stand_ins_differently_gives_its_real_values(source):
    assert dg.solve(dg.Problem(dg.Grid(5), dg.Advection(0.0), 0.0, source=source), 1).mass == pytest.approx(2)


@pytest.mark.parametrize("route", [lambda f: f, with_real_time, opaque])
@pytest.mark.parametrize(
    "move", [lambda solver: solver.step(), lambda solver: solver.advance(solver.t + 0.01)]
)
def test_what_the_script_changes_between_calls_is_seen(route, move):
    ring, line = dg.Grid(50, periodic=True), dg.Grid(50)
    by_cell, numbers, table = np.ones(50), np.ones(3), np.ones(2)
    problems = [
        dg.Problem(ring, dg.Advection(1.0), 0.0, source=route(lambda x, t: by_cell)),
        dg.Problem(ring, dg.Advection(1.0), 0.0, source=route(lambda x, t, u: numbers[1] + 0 * u)),
        dg.Problem(line, dg.Advection(1.0), 0.0, route(lambda x, t: np.interp(t, [0, 1], table))),
        dg.Problem(line, dg.Advection(route(lambda x, t: numbers[2] + 0 * x)), 0.0, 1.0),
    ]
    solvers = [dg.Solver(problem, dt=0.002) for problem in problems]
    for value in (1, 3, 2):
        by_cell[:] = numbers[:] = table[:] = value
        for solver in solvers:
            t, mass = solver.t, solver.solution.mass
            move(solver)
            assert solver.solution.mass - mass == pytest.approx(value * (solver.t - t))


@pytest.mark.parametrize("route", [lambda f: f, with_real_time, opaque])
def test_a_solver_is_freed_though_its_functions_refer_to_it(route):
    holder = []
    source = route(lambda x, t, u, holder=holder: -t * u)
    holder.append(dg.Solver(dg.Problem(dg.Grid(9), dg.Burgers(), 1.0, route(lambda x, t: t), source=source)))
    holder[0].advance(0.1)
    gone = weakref.ref(holder[0])
    del holder, source
    gc.collect()
    assert gone() is None
