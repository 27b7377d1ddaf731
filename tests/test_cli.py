"""The dglimit command."""

import re
import subprocess
import sys
from functools import partial

import dglimit as dg
import pytest
from dglimit._cli import case_runs, main, reproduce
from PIL import Image


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(line):
        status = main.main(line.split())
        return (status, *capsys.readouterr())

    return run


def test_run_prints_the_error_of_the_requested_run_and_draws_it(command):
    status, out, err = command(
        "run rotation --cells 16 --scheme sc --integrator ssp22 --t-end 0.5 --threads 1"
    )
    case = dg.cases.get("rotation", 16)
    error = dg.solve(case.problem, 0.5, "sc", integrator="ssp22").error(case.exact)
    assert (status, err) == (0, "")
    assert f"l1 {error:.3e}" in out
    with Image.open("rotation.png") as picture:
        assert picture.format == "PNG"


def test_compare_ranks_the_schemes(command, tmp_path):
    status, out, _ = command("compare burgers --cells 50 --schemes p0 dc -o both.pdf")
    errors = dict(re.findall(r"^(p0|dc) +(\S+)", out, re.MULTILINE))
    assert status == 0
    assert float(errors["dc"]) < float(errors["p0"]) / 3
    assert (tmp_path / "both.pdf").read_bytes().startswith(b"%PDF")


def test_compare_shows_both_kinds_of_step_unless_the_case_is_steady(command):
    errors = dict(re.findall(r"^(dc\S*) +(\S+)", command("compare shapes --cells 100")[1], re.MULTILINE))
    assert float(errors["dc-split"]) < float(errors["dc"]) / 3
    assert re.findall(r"^dc\S*", command("compare circular --cells 4")[1], re.MULTILINE) == ["dc-m"]


def test_table_1_stands_beside_the_papers_values(command, tmp_path, monkeypatch):
    monkeypatch.setattr(case_runs, "solve_steady", partial(dg.solve_steady, max_steps=1000))
    status, out, err = command("reproduce table --quick --output new/folder")
    rows = re.findall(r"^(\S+) +32 +(\S+) +(\S+) +(?:not )?converged", out, re.MULTILINE)
    assert (status, err) == (0, "")
    assert [row[0] for row in rows] == ["p1", "fc", "sc", "dc-m"]
    assert [float(row[2]) for row in rows] == [7.17e-3, 1.39e-2, 3.28e-2, 1.38e-2]
    assert all(2 / 3 < float(ours) / float(paper) < 3 / 2 for _, ours, paper in rows)
    assert re.search(r"^sc .*not converged \(\de-\d+\)$", out, re.MULTILINE)
    assert (tmp_path / "new/folder/table1-convergence.png").exists()


def test_reproduce_draws_the_six_figures(command, tmp_path, monkeypatch):
    monkeypatch.setattr(reproduce._Setup, "cells_per_unit", 6)
    monkeypatch.setattr(case_runs, "solve_steady", partial(dg.solve_steady, max_steps=100))
    status, _, err = command("reproduce anisotropic rotation circular kpp --quick")
    assert (status, err) == (0, "")
    assert sorted(path.name[:7] for path in tmp_path.glob("figures/*.png")) == [
        f"figure{n}" for n in range(1, 7)
    ]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("run rotaton", "Did you mean 'rotation'"),
        ("run burgers --scheme dcm", "Did you mean 'dc-m'"),
        ("run burgers --cells 0", "cell"),
        ("run burgers --t-end nan", "finite"),
        ("run burgers --threads 0", "threads"),
        ("run circular --cells 4 --integrator rk4", "integrator"),
        ("compare kpp -o missing/kpp.png", "no folder"),
        ("reproduce tabel", "Did you mean 'table'"),
    ],
)
def test_bad_input_gives_one_line(command, tmp_path, line, message):
    status, out, err = command(line)
    assert (status, out, err.count("\n")) == (1, "", 1)
    assert message in err
    assert not list(tmp_path.iterdir())


def test_interrupt_leaves_no_traceback(command, monkeypatch):
    def interrupt(*arguments, **options):
        raise KeyboardInterrupt

    monkeypatch.setattr(main, "run_case", interrupt)
    assert command("run burgers") == (130, "", "dglimit: interrupted\n")


def test_info_as_a_module():
    out = subprocess.run(
        [sys.executable, "-m", "dglimit", "info"], capture_output=True, text=True, check=True
    ).stdout
    assert dg.__version__ in out
    assert re.search(rf"vector instructions +{re.escape(dg._core.instruction_set())}\nthreads +\d+", out)
