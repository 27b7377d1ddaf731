"""Living with the rest of a program: signals, threads, workers, pickles and the floating-point mode."""

import copy
import pickle
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import dglimit as dg
import numpy as np
import pytest
from meshes import perturbed_mesh
from scripts import ROOT
from solver.support import ball, wavy

PATIENCE = 60  # seconds; only a hang takes this long

ENDLESS_RUN = """
import signal
import numpy as np
import dglimit as dg

signal.signal(signal.SIGINT, signal.default_int_handler)
grid = dg.Grid((128, 128), periodic=True)
problem = dg.Problem(grid, dg.Advection((1, 0.5)), lambda x, y: np.sin(9 * x * y))
solver = dg.Solver(problem)
try:
    print("running", flush=True)
    {call}
except KeyboardInterrupt:
    solver.advance(solver.t + 0.01)
    print("stopped", abs(solver.solution.report.mass_error) < 1e-12)
"""

WORKERS = """
import multiprocessing
import sys
import numpy as np
import dglimit as dg

def run(problem):
    return dg.solve(problem, 0.02, threads=2)

if __name__ == "__main__":
    grid = dg.Grid((64, 64))
    initial = np.random.default_rng(0).random(grid.n_cells)
    problems = [dg.Problem(domain, dg.Burgers(), initial) for domain in (grid, grid.to_mesh())]
    here = [run(problem) for problem in problems]  # starts this process's threads
    with multiprocessing.get_context(sys.argv[1]).Pool(1) as pool:
        there = pool.map_async(run, problems).get({patience})
    print(all(np.array_equal(a.averages, b.averages) for a, b in zip(here, there)))
"""


@pytest.mark.parametrize(
    "call", ["solver.advance(1e4)", "dg.solve_steady(problem, 'p1', tol=1e-300, max_steps=10**9)"]
)
def test_ctrl_c_stops_a_run_and_leaves_it_usable(call):
    command = [sys.executable, "-c", ENDLESS_RUN.format(call=call)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as child:
        try:
            assert child.stdout.readline() == "running\n"
            with pytest.raises(subprocess.TimeoutExpired):
                child.wait(0.5)
            child.send_signal(signal.SIGINT)
            assert child.communicate(timeout=15)[0] == "stopped True\n"
        finally:
            child.kill()


@pytest.mark.parametrize("method", ["fork", "spawn"])
def test_a_worker_process_gives_the_same_result(method, tmp_path):
    script = tmp_path / "workers.py"
    script.write_text(WORKERS.format(patience=PATIENCE))
    result = subprocess.run(
        [sys.executable, script, method], capture_output=True, text=True, timeout=2 * PATIENCE
    )
    assert result.stdout == "True\n", result.stderr


def test_solvers_in_python_threads_do_not_disturb_each_other():
    grid, mesh = dg.Grid((48, 40)), perturbed_mesh("mixed2d", 24)
    problems = [
        dg.Problem(domain, equation, ball, boundary)
        for domain in (grid, mesh)
        for equation, boundary in [(dg.Advection((1, 0.5)), lambda x, y, t: t), (dg.KPP(), 0.0)]
    ]

    def run(problem):
        return dg.solve(problem, 0.03, threads=2).averages

    with ThreadPoolExecutor(2) as pool:
        together = list(pool.map(run, problems * 2, timeout=PATIENCE))
    np.testing.assert_equal(together, [run(problem) for problem in problems] * 2)


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda value: pickle.loads(pickle.dumps(value))])
@pytest.mark.parametrize("domain", [dg.Grid((6, 5)), perturbed_mesh("mixed2d", 4)], ids=["grid", "mesh"])
def test_problems_schemes_and_solutions_survive_copying(duplicate, domain):
    tracers, boundary = {"dye": ball, "salt": np.ones(domain.shape)}, {"xmin": {"dye": wavy}, "default": 0.5}
    problem = dg.Problem(domain, dg.BuckleyLeverett(0.5), tracers, boundary, capacity=0.5)
    scheme = dg.Scheme("dc", flux_limiter="fct", bounds=(0, 1), entropy=dg.Entropy(np.exp))
    u = dg.solve(problem, 0.05, scheme)
    point = [0.3, 0.4]
    value = u["dye"].sample(point)
    for other in (dg.solve(duplicate(problem), 0.05, duplicate(scheme)), duplicate(u)):
        assert np.array_equal(other["salt"].averages, u["salt"].averages)
        assert other["dye"].sample(point) == value
        assert other.report.mass == u.report.mass


def test_what_an_earlier_release_pickled_still_loads():
    scheme, runs, callables = pickle.loads((ROOT / "tests/stored/objects-0.1.0.pickle").read_bytes())
    assert callables.items() <= (vars(dg) | vars(dg.cases)).items()
    for problem, stored in runs:
        u = dg.solve(problem, stored.t, scheme, dt=stored.t)
        np.testing.assert_allclose(u.bounded().gradients, stored.bounded().gradients, rtol=0, atol=1e-12)
        assert (u.report.steps, u.mass) == (stored.report.steps, pytest.approx(stored.mass))


def test_a_solver_that_cannot_be_pickled_points_to_checkpoints():
    with pytest.raises(dg.DGLimitError, match="checkpoint"):
        pickle.dumps(dg.Solver(dg.Problem(dg.Grid(4), dg.Advection(1), 0)))


def denormals_work():
    smallest_normal = np.array([sys.float_info.min])
    return bool((smallest_normal / 4 * 4 == smallest_normal).all())


@pytest.mark.parametrize("threads", [1, 2])
def test_denormals_are_flushed_in_the_kernels_only(threads):
    seen = []

    def inflow(x, t):
        seen.append(denormals_work())
        return 0 * float(t)  # so that it is called in every stage

    initial = np.where(np.arange(600) < 5, 1e-300, 0)
    u = dg.solve(dg.Problem(dg.Grid(600), dg.Advection(1), initial, inflow), 0.02, "p0", threads=threads)
    assert len(seen) > 10
    assert all(seen)
    assert denormals_work()
    assert sys.float_info.min <= u.averages[u.averages > 0].min() < 1e-303
