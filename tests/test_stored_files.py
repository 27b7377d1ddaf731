"""Checkpoints and series of release 0.1.0 open whole, and take new records."""

import shutil
from xml.etree import ElementTree

import dglimit as dg
import meshio
import numpy as np
import pytest
import xarray as xr
from stored.write_0_1_0 import FOLDER, TIMES, problems

pytestmark = pytest.mark.parametrize("name", problems())


def restored(name):
    solver = dg.Solver(problems()[name], dt=0.01)
    solver.restore(FOLDER / f"{name}.ckpt")
    return solver


def test_a_checkpoint_holds_its_series_last_record_and_its_budget(name):
    solver, stored = restored(name), xr.load_dataset(FOLDER / f"{name}.nc")
    assert (solver.t, solver.solution.report.steps) == (TIMES[-1], 10)
    for tracer in solver.solution.names:
        np.testing.assert_array_equal(solver.solution[tracer].averages, stored[tracer][-1])
        np.testing.assert_array_equal(solver.solution[tracer].gradients, stored[f"{tracer}_gradient"][-1])
    solver.advance(0.2)
    whole = dg.solve(problems()[name], 0.2, dt=0.01)
    for tracer in whole.names:
        assert solver.solution[tracer].error(whole[tracer].averages, "linf") < 1e-9
    assert solver.solution.report.outflow == pytest.approx(whole.report.outflow)
    assert abs(solver.solution.report.mass_error) < 1e-13


def test_both_series_take_a_new_record_and_keep_the_old(name, tmp_path):
    folder, solver = shutil.copytree(FOLDER, tmp_path / "copy"), restored(name)
    solver.advance(0.2)
    u, tracer = solver.solution, solver.solution.names[-1]
    for suffix in "nc", "pvd":
        dg.TimeSeries(folder / f"{name}.{suffix}").write(u)

    found = xr.load_dataset(folder / f"{name}.nc")
    xr.testing.assert_equal(found.isel(time=[0, 1]), xr.load_dataset(FOLDER / f"{name}.nc"))
    np.testing.assert_array_equal(found[tracer][2], u[tracer].averages)
    records = ElementTree.parse(folder / f"{name}.pvd").findall(".//DataSet")
    assert (
        [float(record.get("timestep")) for record in records] == found.time.values.tolist() == [*TIMES, 0.2]
    )
    for record, averages in zip(records, found[tracer].values, strict=True):
        (values,) = meshio.read(folder / record.get("file")).cell_data[tracer]
        np.testing.assert_array_equal(values, averages.ravel())
