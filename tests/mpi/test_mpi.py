"""Runs under mpiexec. The cases themselves are in on_ranks.py."""

import importlib.util
import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import dglimit as dg
import pytest

HERE = Path(__file__).parent
MPIEXEC = shutil.which("mpiexec", path=sysconfig.get_path("scripts")) or shutil.which("mpiexec")
needs_mpi = pytest.mark.skipif(
    not (MPIEXEC and all(map(importlib.util.find_spec, ("mpi4py", "pymetis")))),
    reason="needs mpiexec, mpi4py and pymetis",
)
# With more ranks than cores every message is slow, so a case runs on the fewest that can show its faults.
CASES = {
    1: "grids meshes",
    2: "grids meshes features forcing recorded_velocity steady pictures_and_netcdf errors machine sweeps "
    "every_feature amplified_round_off",
    3: "meshes features terms solutions output mesh_on_rank_zero errors local_steps polygons model_output",
    4: "grids schemes steady checkpoints a_piece_of_triangles_alone large_messages sweeps",
}


def run(ranks, folder, cases, *options):
    environment = os.environ | {
        "PYTHONPATH": os.pathsep.join([str(HERE.parent), *filter(None, [os.environ.get("PYTHONPATH")])]),
        "OMP_NUM_THREADS": "1",
        "MPIEXEC_TIMEOUT": "150",
        # With more ranks than cores, a waiting rank must give up its core.
        "MPIR_CVAR_CH4_PROGRESS_THROTTLE": "1",
        "MPIR_CVAR_CH4_PROGRESS_THROTTLE_NO_PROGRESS_COUNT": "20",
    }
    python = [sys.executable, "-W", "error", "-W", "ignore:numpy.ndarray size changed", *options]
    command = [MPIEXEC, "-n", str(ranks), *python, HERE / "on_ranks.py", folder, *cases]
    return subprocess.run(command, env=environment, capture_output=True, text=True, timeout=180)


@needs_mpi
@pytest.mark.parametrize("ranks", CASES)
def test_ranks_give_the_serial_results(ranks, tmp_path):
    cases = CASES[ranks].split()
    done = run(ranks, tmp_path, cases, "-m", "mpi4py")  # a failed assertion then ends all ranks
    assert (done.returncode, done.stdout.split()) == (0, cases), done.stderr


@needs_mpi
def test_a_plain_script_ends_quietly(tmp_path):
    done = run(2, tmp_path, ["checkpoints"])
    assert (done.returncode, done.stderr) == (0, "")


@needs_mpi
@pytest.mark.parametrize(
    ("case", "message"),
    [
        ("uncaught", "On rank 1: ZeroDivisionError"),
        ("forgotten", "The script has ended on rank 1"),
        ("interrupted", "MemoryError: nothing left"),
    ],
)
def test_a_failure_on_one_rank_ends_the_job(case, message, tmp_path):
    done = run(2, tmp_path, [case])
    assert done.returncode != 0
    assert message in done.stderr
    assert "TIMED OUT" not in done.stdout + done.stderr


def test_comm_without_mpi4py_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "mpi4py", None)
    with pytest.raises(dg.DGLimitError, match=r"dglimit\[mpi\]"):
        dg.solve(dg.Problem(dg.Grid(4), dg.Burgers(), 1.0), 0.1, comm=object())


@needs_mpi
@pytest.mark.parametrize("comm", [True, 4, "world"])
def test_comm_must_be_a_communicator(comm):
    with pytest.raises(dg.DGLimitError, match="COMM_WORLD"):
        dg.solve(dg.Problem(dg.Grid(4), dg.Burgers(), 1.0), 0.1, comm=comm)


def test_a_serial_solution_owns_all_cells_and_writes_one_piece(tmp_path):
    grid = dg.Grid((4, 3))
    u = dg.solve(dg.Problem(grid, dg.Advection((1, 0)), lambda x, y: x), 0.1)
    assert u.gather() is u
    assert (grid.volumes[u.owned] == grid.volumes).all()
    u.write(tmp_path / "u.pvtu")
    assert 'Source="u_piece0000.vtu"' in (tmp_path / "u.pvtu").read_text()
    assert dg.read_mesh(tmp_path / "u_piece0000.vtu").n_cells == 12
