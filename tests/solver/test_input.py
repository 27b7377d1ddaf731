"""Bad input is refused with its cause, and arrays are taken as people pass them."""

import os
import re

import dglimit as dg
import numpy as np
import pytest
from dglimit._base import memory
from scripts import run_script
from solver.support import ball, divergent_flow, wavy

GRID = dg.Grid((6, 5))
FLOW = dg.Advection((1, 0.5))


def run(equation=FLOW, initial=ball, boundary=0.0, capacity=None, scheme="dc", t_end=0.1, **options):
    return dg.solve(dg.Problem(GRID, equation, initial, boundary, capacity), t_end, scheme, **options)


def with_one(value):
    array = np.ones(GRID.shape)
    array[2, 3] = value
    return array


def flux(f, **options):
    return run(dg.Flux(f, (1, 0.5), **options))


REFUSALS = {
    "NaN data": (lambda: run(initial=with_one(np.nan)), r"initial has NaN at index \[2, 3\]"),
    "infinite data": (lambda: run(initial=with_one(np.inf)), "initial has an infinite"),
    "masked data": (lambda: run(initial=np.ma.masked_equal(with_one(9), 9)), "masked"),
    "complex data": (lambda: run(initial=with_one(0) * 1j), "real numbers"),
    "text as data": (lambda: run(initial="one"), "real numbers"),
    "no data": (lambda: run(initial=None), "initial"),
    "ragged data": (lambda: run(initial=[[1, 2], [3]]), "regular array"),
    "transposed data": (lambda: run(initial=np.ones((5, 6))), r"shape \(5, 6\).*\(6, 5\)"),
    "huge data": (lambda: run(initial=with_one(1e300)), "Rescale"),
    "huge inflow": (lambda: run(boundary=1.7e308), "boundary data.*Rescale"),
    "NaN function": (lambda: run(initial=lambda x, y: np.sqrt(x - 0.5)), "initial function gives NaN at"),
    "function of the wrong shape": (lambda: run(initial=lambda x, y: np.ones(7)), "returned shape"),
    "function of too few axes": (lambda: run(initial=lambda x: x), "2 NumPy array"),
    "function without a result": (lambda: run(initial=lambda x, y: None), "None"),
    "NaN inflow": (lambda: run(boundary=np.nan), "boundary.*finite"),
    "inflow that turns NaN": (lambda: run(boundary=lambda x, y, t: np.sqrt(0.05 - t)), "boundary.*NaN"),
    "misspelt boundary": (lambda: run(boundary={"xmni": 0}), "Did you mean 'xmin'"),
    "boundary of a third axis": (lambda: run(boundary={"zmin": 0}), "Unknown boundary 'zmin'"),
    "misspelt condition": (lambda: run(boundary="wal"), "Did you mean 'wall'"),
    "periodic as a condition": (lambda: run(boundary="periodic"), "periodic=True"),
    "NaN velocity": (lambda: dg.Advection((1, np.nan)), "velocity has NaN"),
    "infinite velocity": (lambda: run(dg.Advection(lambda x, y: (1 / x, y))), "velocity gives an infinite"),
    "short velocity": (lambda: run(dg.Advection(1.0)), "1 component.*2 dimension"),
    "scalar velocity function": (lambda: run(dg.Advection(lambda x, y: x)), "2 components"),
    "misspelt form": (lambda: dg.Advection(1, "advectve"), "Did you mean 'advective'"),
    "zero capacity": (lambda: run(capacity=with_one(0)), r"capacity is 0 in cell \[2, 3\]"),
    "negative capacity": (lambda: run(capacity=-1), "positive"),
    "empty grid": (lambda: dg.Grid((0, 4)), "cell"),
    "no mesh": (lambda: dg.Problem((6, 5), FLOW, 0), "Grid or a Mesh"),
    "no equation": (lambda: run(equation=(1, 0.5)), "Advection"),
    "no problem": (lambda: dg.solve(GRID, 1), "Problem"),
    "misspelt scheme": (lambda: run(scheme="dcm"), "Did you mean 'dc-m'"),
    "misspelt limiter": (lambda: dg.Scheme(flux_limiter="MCL"), "Did you mean 'mcl'"),
    "array as a limiter": (lambda: dg.Scheme(flux_limiter=np.ones(3)), "flux limiter"),
    "misspelt stencil": (lambda: dg.Scheme(bounds="vertx"), "Did you mean 'vertex'"),
    "misspelt flux": (lambda: dg.Scheme(numerical_flux="godunow"), "Did you mean 'godunov'"),
    "misspelt integrator": (lambda: run(integrator="ssp3"), "Did you mean 'ssp"),
    "misspelt norm": (lambda: run().error(0, "L2"), "Did you mean 'l2'"),
    "stencil of a third axis": (lambda: run(scheme=dg.Scheme(bounds="z")), "no axis 'z'"),
    "too many stencils": (lambda: run(scheme=dg.Scheme(slope_bounds=["x"] * 3)), "3 stencils"),
    "too few labels": (lambda: run(scheme=dg.Scheme(bounds=np.arange(5))), "one label per cell"),
    "reversed bounds": (lambda: dg.Scheme(bounds=(1, 0)), "lo <= hi"),
    "NaN bounds": (lambda: dg.Scheme(bounds=(0, np.nan)), "lo <= hi"),
    "bounds inside the data": (lambda: run(scheme=dg.Scheme(bounds=(0, 0.5))), "beyond bounds"),
    "negative gamma": (lambda: dg.Scheme("dc-m", gamma=-1), "gamma must be positive"),
    "negative time": (lambda: run(t_end=-1), "forward"),
    "endless time": (lambda: run(t_end=np.inf), "t_end must be a finite"),
    "time beyond a float": (lambda: run(t_end=10**400), "t_end must be a finite"),
    "scheme in place of the time": (lambda: run(t_end="dc"), "t_end must be a finite"),
    "zero dt": (lambda: run(dt=0), "dt must be positive"),
    "no threads": (lambda: run(threads=0), "threads must be"),
    "half a thread": (lambda: run(threads=1.5), "threads must be"),
    "points of another dimension": (lambda: run().sample([[0.1, 0.2, 0.3]]), "2 coordinates"),
    "steady with unsteady data": (
        lambda: dg.solve_steady(dg.Problem(GRID, FLOW, 0, lambda x, y, t: t)),
        "do not depend on t",
    ),
    "NaN flux": (lambda: flux(lambda u: np.log(u - 0.5)), "NaN|infinite"),
    "unbounded speed": (lambda: flux(np.sqrt), "unbounded|bounded"),
    "small max_speed": (lambda: flux(lambda u: u**2, max_speed=1), "too small.*reaches 2"),
    "flux of too few axes": (lambda: run(dg.Flux(lambda u: u**2)), "2 "),
    "concave entropy": (lambda: run(dg.Burgers(), scheme=dg.Scheme(entropy=dg.Entropy(np.sin))), "convex"),
}


@pytest.mark.parametrize("case", REFUSALS)
def test_bad_input_is_refused_with_its_cause(case):
    attempt, message = REFUSALS[case]
    with pytest.raises(dg.DGLimitError, match=message):
        attempt()


@pytest.mark.parametrize(
    ("integrator", "euler_steps"), [("ssp22", 1), ("ssp33", 1), ("ssp32", 2), ("ssp42", 3)]
)
def test_a_long_step_is_refused_with_the_longest_that_would_do(integrator, euler_steps):
    with pytest.raises(dg.DGLimitError, match="too large") as refusal:
        run(dt=0.5, t_end=1, integrator=integrator)
    longest = float(re.search(r"would do is ([\d.e-]+\d)", str(refusal.value))[1])
    assert longest == pytest.approx(euler_steps / (2 * (6 * 1 + 5 * 0.5)), rel=2e-5)  # (cfl)
    assert run(dt=longest, t_end=1, integrator=integrator).report.minimum > -1e-15
    with pytest.raises(dg.DGLimitError, match="too large"):
        run(dt=1.001 * longest, t_end=1, integrator=integrator)


def test_too_many_steps_are_refused_at_once_with_the_cell_that_limits_them():
    solver = dg.Solver(dg.Problem(dg.Grid.from_edges([0, 0.5, 0.5 + 1e-11, 1]), dg.Advection(1), wavy))
    with pytest.raises(dg.DGLimitError, match=r"about [\d.]+e\+11 more steps.*cell \[1\] at \(0.5"):
        solver.advance(1)
    assert solver.t == 0
    with pytest.raises(dg.DGLimitError, match=r"the given dt.*limit of 50"):
        run(dt=1e-3, max_steps=50)
    assert run(dt=1e-3, max_steps=100).report.steps == 100


def test_a_run_that_cannot_fit_in_memory_is_refused_with_the_estimate():
    with pytest.raises(dg.DGLimitError, match=r"[\d,.]+ [GT]B"):
        dg.solve(dg.Problem(dg.Grid((20_000,) * 3), dg.Advection((1, 1, 1)), ball), 1)


CAPPED = """
import resource
import dglimit as dg

used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 10**8, resource.RLIM_INFINITY))
for make in (
    lambda: dg.Solver(dg.Problem(dg.Grid((4000, 4000)), dg.Advection((1, 1)), 0.0)),
    lambda: dg.solve(dg.Problem(dg.Grid((800, 800)), dg.Advection((1, 1)), 0.0), 0.01, "fc", threads=1),
    lambda: dg.Grid((4000, 4000)).to_mesh(),
):
    try:
        make()
    except dg.DGLimitError as error:
        print(error)
"""


@pytest.mark.skipif(
    "asan" in os.environ.get("LD_PRELOAD", ""), reason="the sanitizer needs its address space"
)
def test_under_ulimit_it_is_refused_too_even_if_the_estimate_fits(tmp_path):
    (tmp_path / "capped.py").write_text(CAPPED)
    first, *others = run_script(tmp_path / "capped.py", tmp_path).splitlines()
    assert first.startswith(
        "16,000,000 cells need about 2.3 GB of memory in this process, and ulimit leaves it 0.1"
    )
    assert [line.split(".")[0] for line in others] == [
        "The memory has run out, and ulimit caps this process"
    ] * 2


@pytest.mark.parametrize(
    ("entry", "file"),
    [
        ("0::/", "memory.max"),
        ("0::/job/step", "job/memory.max"),
        ("4:memory:/job", "memory/job/memory.limit_in_bytes"),
    ],
)
def test_the_limit_of_a_container_or_a_job_counts(entry, file, tmp_path, monkeypatch):
    (tmp_path / "cgroup").write_text(f"7:cpu:/other\n{entry}\n")
    (tmp_path / file).parent.mkdir(parents=True, exist_ok=True)
    (tmp_path / file).write_text("500000000\n")
    monkeypatch.setattr(memory, "_GROUPS", tmp_path)
    monkeypatch.setattr(memory, "_OWN", tmp_path)
    with pytest.raises(dg.DGLimitError, match=r"need about 2.3 GB .* it has 0.5 GB"):
        dg.Solver(dg.Problem(dg.Grid((4000, 4000)), dg.Advection((1, 1)), 0.0))


@pytest.mark.parametrize(
    ("equation", "terms", "cause"),
    [
        (dg.Advection(1.0), {}, r"set by cell \[\d+\]"),
        (dg.Advection(1.0), {"source": lambda x, u: -u}, r"set by cell \[\d+\]"),
        (dg.Advection(1e-6), {"boundary": lambda x, t: np.sin(t)}, "set by how fast the boundary"),
        (dg.Advection(1e-6), {"source": lambda x, t: np.sin(t)}, r"set by how fast the source changes\)"),
        (dg.Advection(0.0), {"diffusivity": 1e4}, r"set by diffusion\)"),
        (
            dg.Flux(lambda u: 1 + 1e-6 * u),
            {"boundary": "wall"},
            r"set by how fast the flow piles the tracer up\)",
        ),
    ],
)
def test_a_long_run_is_blamed_on_what_the_problem_has(equation, terms, cause):
    with pytest.raises(dg.DGLimitError, match=cause):
        dg.solve(dg.Problem(dg.Grid(20), equation, ball, **terms), 500, max_steps=3)


@pytest.mark.parametrize(
    ("arguments", "remedy"),
    [
        ((100, (-1, 1)), "Grid(100, lower=-1.0, upper=1.0)"),
        (((100,), [0, 6]), "Grid((100,), lower=0.0, upper=6.0)"),
        (((8, 4), (0, 1), (0, 2)), "Grid((8, 4), lower=(0.0, 0.0), upper=(1.0, 2.0))"),
        (((8, 4), ((-1, 1), (0, 2))), "Grid((8, 4), lower=(-1.0, 0.0), upper=(1.0, 2.0))"),
    ],
)
def test_an_interval_in_place_of_a_corner_is_put_right(arguments, remedy):
    with pytest.raises(dg.DGLimitError, match=re.escape(remedy)):
        dg.Grid(*arguments)


def test_an_unstable_run_stops_and_says_when_and_where():
    problem = dg.Problem(dg.Grid(16, periodic=True), dg.Advection(1), ball)
    solver = dg.Solver(problem, "p1", dt=0.5 / 16, integrator="ssp22")
    with pytest.raises(
        dg.DGLimitError, match=r"NaN or infinite between t = [\d.]+ and [\d.]+, in cell \[\d+\]"
    ):
        solver.advance(1e4)
    assert solver.t < 100


def test_a_divergent_flow_is_warned_of():
    with pytest.warns(dg.DGLimitWarning, match="not divergence-free"):
        run(dg.Advection(lambda x, y: (x, y)))


def test_a_run_goes_on_after_a_users_function_has_failed():
    failures = [ZeroDivisionError()]

    def inflow(x, y, t):
        if t > 0.055 and failures:
            raise failures.pop()
        return t

    solver = dg.Solver(dg.Problem(GRID, FLOW, ball, inflow), dt=0.01)
    with pytest.raises(ZeroDivisionError):
        solver.advance(0.1)
    assert solver.t == pytest.approx(0.05)
    solver.advance(0.1)
    assert solver.solution.error(run(boundary=inflow, dt=0.01).averages, "linf") < 1e-14
    assert abs(solver.solution.report.mass_error) < 1e-14


FORMS = {
    "float32": lambda a: a.astype(np.float32),
    "float16": lambda a: a.astype(np.float16),
    "long double": lambda a: a.astype(np.longdouble),
    "big-endian": lambda a: a.astype(">f8"),
    "integer": lambda a: a.astype(np.int64),
    "unsigned": lambda a: a.astype(np.uint8),
    "object": lambda a: a.astype(object),
    "Fortran order": np.asfortranarray,
    "strided": lambda a: np.repeat(a, 2, axis=-1)[..., ::2],
    "reversed": lambda a: a[::-1].copy()[::-1],
    "nothing masked": np.ma.masked_invalid,
    "list": lambda a: a.tolist(),
    "flat": np.ravel,
}


@divergent_flow
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("domain", [GRID, GRID.to_mesh()], ids=["grid", "mesh"])
def test_arrays_in_any_form_give_the_clean_result(form, domain):
    rng = np.random.default_rng(0)
    initial, capacity, labels, source = rng.integers(1, 4, (4, *domain.shape)).astype(float)
    fluxes = rng.integers(0, 3, domain.n_faces).astype(float)

    def result(as_given):
        equations = dg.Advection(dg.FaceFlux(as_given(fluxes))), dg.Burgers(as_given(np.array([2.0, 1.0])))
        scheme = dg.Scheme(bounds=as_given(labels), slope_bounds=as_given(labels))
        data = as_given(initial), 1, as_given(capacity), as_given(source)
        solutions = [dg.solve(dg.Problem(domain, equation, *data), 0.02, scheme) for equation in equations]
        return [u.averages for u in solutions], solutions[0].error(as_given(initial))

    np.testing.assert_equal(result(FORMS[form]), result(np.array))


def test_booleans_and_numpy_scalars_are_numbers():
    inside = ball(*np.moveaxis(GRID.centroids, -1, 0))
    given = run(initial=inside > 0, boundary=np.int8(1), t_end=np.float32(0.125), threads=np.int64(1))
    assert np.array_equal(given.averages, run(initial=inside, boundary=1.0, t_end=0.125).averages)
    assert np.array_equal(run(boundary=np.True_).averages, run(boundary=1.0).averages)


def test_the_callers_array_is_neither_changed_nor_followed():
    initial = with_one(0)
    problem = dg.Problem(GRID, FLOW, initial)
    first = dg.solve(problem, 0.1)
    assert np.array_equal(initial, with_one(0))
    initial[...] = 7
    assert np.array_equal(dg.solve(problem, 0.1).averages, first.averages)


@pytest.mark.parametrize(
    ("given", "everywhere"),
    [(lambda u: u**1.5, lambda u: np.abs(u) ** 1.5), (lambda u: u * u if u > 0 else 0.0, np.square)],
    ids=["defined on the data only", "written for one number"],
)
def test_awkward_fluxes_run(given, everywhere):
    assert flux(given).error(flux(everywhere).averages, "linf") < 1e-9
