"""What the CF conventions and the models' habits say of a file."""

import datetime
import shutil
from pathlib import Path

import dglimit as dg
import numpy as np
import pytest
import xarray as xr
from models.made_up import METRES, SPEED, centre, roms
from velocity_data import rectilinear

AXIS = 1e4 * np.arange(-20, 21)


def drift(data, start, t, **keywords):
    flow = dg.read_velocity(data, **keywords)
    problem = dg.Problem(
        flow.mesh,
        dg.Advection(flow, "advective"),
        lambda x, y: np.exp(-((x - start[0]) ** 2 + (y - start[1]) ** 2) / 5e8),
    )
    return centre(dg.solve(problem, t)) - centre(dg.solve(problem, 0))


def uniform(coordinates, attributes, names="uv", dims=("y", "x"), **more):
    fields = {
        name: (dims, np.full((41, 41), value), SPEED | own)
        for name, value, own in zip(names, (10.0, 0.0), attributes, strict=True)
    }
    return xr.Dataset(fields | more, coordinates)


def plane(x0=0):
    return {"x": ("x", AXIS + x0, METRES), "y": ("y", AXIS, METRES)}


def test_an_angle_is_from_east_and_not_from_x():
    angle = ("y", "x"), np.ones((41, 41))
    for words, turn in ("xy", 0), (("eastward", "northward"), -1):
        data = uniform(
            plane(), [{"standard_name": f"{word}_sea_water_velocity"} for word in words], angle=angle
        )
        np.testing.assert_allclose(
            drift(data, (0, 0), 5e3), 5e4 * np.array([np.cos(turn), np.sin(turn)]), atol=100
        )


def test_a_grid_mapping_turns_east_and_gives_degrees():
    crs = {"grid_mapping_name": "polar_stereographic", "straight_vertical_longitude_from_pole": 0.0}
    crs |= {"latitude_of_projection_origin": 90.0, "standard_parallel": 70.0}
    winds = [{"standard_name": f"{word}ward_wind", "grid_mapping": "crs"} for word in ("east", "north")]
    data = uniform(plane(2e6), winds, crs=((), 0, crs))
    np.testing.assert_allclose(drift(data, (2e6, 0), 5e3), (-620, 49730), atol=100)
    assert dg.read_velocity(data).to_lonlat(2e6, 0)[0] == pytest.approx(90)


def test_a_rotated_pole():
    crs = {"grid_mapping_name": "rotated_latitude_longitude", "grid_north_pole_latitude": 40.0}
    crs["grid_north_pole_longitude"] = -170.0
    degrees = {
        name: (name, AXIS / 1e5, {"standard_name": f"grid_{name}"}) for name in ("longitude", "latitude")
    }
    data = uniform(degrees, [{"grid_mapping": "crs"}] * 2, dims=("latitude", "longitude"), crs=((), 0, crs))
    assert dg.read_velocity(data).to_lonlat(0, 0) == pytest.approx((10, 50))
    with pytest.raises(dg.DGLimitError, match='length_units="degrees"'):
        dg.read_velocity(data.drop_vars("crs"))
    assert dg.read_velocity(data, length_units="degrees").to_lonlat(0, 0) == pytest.approx((0, 0), abs=1e-9)


def test_wrf_follows_its_grid_unless_that_moves():
    dims, turn = ("south_north", "west_east"), np.exp(0.35j)
    z = (AXIS + 1j * AXIS[:, None]) / 2e5 * turn
    data = uniform({}, [{}, {}], ("U10", "V10"), dims, XLONG=(dims, z.real), XLAT=(dims, z.imag))
    turned = data.assign(COSALPHA=(dims, 0 * z.real + turn.real), SINALPHA=(dims, 0 * z.real + turn.imag))
    for given in data, turned:
        np.testing.assert_allclose(drift(given, (0, 0), 2e3), (2e4 * turn.real, 2e4 * turn.imag), atol=150)
    moving = xr.concat([data, data.assign(XLONG=data.XLONG + 1)], "Time")
    with pytest.raises(dg.DGLimitError, match=r"grid moves.*isel\(Time=\[0\]\)"):
        dg.read_velocity(moving)
    assert dg.read_velocity(moving.isel(Time=[0])).mesh.n_cells == 41**2


@pytest.mark.parametrize("repeats", [0, 2])
def test_a_region_crosses_the_seam_of_a_curvilinear_grid(repeats):
    lon, lat = np.meshgrid(-39 + 2.0 * np.arange(180 + repeats), np.arange(20.0, 41, 2))
    fields = {name: (("j", "i"), value + 0 * lon, SPEED) for name, value in (("u", 1.0), ("v", 0.0))}
    data = xr.Dataset(fields, {"lon": (("j", "i"), lon % 360), "lat": (("j", "i"), lat)})
    flow = dg.read_velocity(data, lon=(-50, -30), components="east-north")
    found = np.unique(flow.to_lonlat(*flow.mesh.centroids.T)[0].round())
    assert found.tolist() == list(range(-49, -30, 2))


def test_a_c_grid_uses_its_own_faces_metrics_and_mask():
    data = roms(0.0, 1.0, shape=(20, 20, 1), land=lambda x, y: x > 17e3).fillna(0)
    data["x_rho"] = data.x_rho + data.y_rho / 4
    data["mask_rho"].attrs["standard_name"] = "land_binary_mask"
    for name in "pm", "pn":
        data[name] = 0 * data.h + 5e-4  # its cells are twice as large as the map shows
    for given in (
        data,
        data.assign(mask_rho=1 - data.mask_rho),
        data.assign(x_u=0 * data.u[0, 0], y_u=0 * data.u[0, 0]),
    ):
        flow = dg.read_velocity(given)
        assert flow.mesh.n_cells == 17 * 20
        problem = dg.Problem(
            flow.mesh, dg.Advection(flow), lambda x, y: np.hypot(x - 9e3, y - 6e3) < 3e3, 0.0
        )
        moved = centre(dg.solve(problem, 8e3)) - centre(dg.solve(problem, 0))
        np.testing.assert_allclose(moved, (1e3, 4e3), atol=30)


def test_units_go_before_names_and_zero_is_no_deep_level():
    data = rectilinear()
    data.lon.attrs["units"] = data.lat.attrs["units"] = "km"
    assert dg.read_velocity(data).mesh.volumes.sum() == pytest.approx(21e3 * 9e3)
    with pytest.raises(dg.DGLimitError, match="one of 1000"):
        dg.read_velocity(rectilinear().expand_dims(depth=[1000.0]), depth=0)


@pytest.mark.parametrize("unpacked", [False, True])
@pytest.mark.parametrize("kind", [np.int16, np.float32])
def test_a_valid_range_is_of_the_packed_values(kind, unpacked):
    data = rectilinear(50, 0).astype(kind)
    data.u[:, 2, 2] = 999
    data.u.attrs |= {"scale_factor": 0.01, "valid_range": kind([-300, 300])}
    assert dg.read_velocity(xr.decode_cf(data) if unpacked else data).mesh.n_cells == 21 * 9 - 1


@pytest.mark.parametrize(
    ("zone", "calendars", "hours"),
    [(" -6:00", ("standard",) * 2, 7), ("+0030", ("standard",) * 2, 0.5), ("", ("noleap", "365_day"), 1)],
)
def test_zones_and_calendars(zone, calendars, hours):
    files = [rectilinear(hours=[0]), rectilinear(hours=[1])]
    for data, suffix, calendar in zip(files, ("", zone), calendars, strict=True):
        data.time.attrs = {"units": f"hours since 2000-01-01 00:00:00{suffix}", "calendar": calendar}
    flow = dg.read_velocity(files)
    assert (flow.times[-1], flow.start.isoformat()) == (3600 * hours, "2000-01-01T00:00:00")


def test_days_in_single_precision_mean_whole_hours():
    data = rectilinear(hours=np.float32(4160 + np.arange(3) / 24))
    data.time.attrs["units"] = "days since 2013-01-01"
    flow = dg.read_velocity(data)
    assert (flow.times.tolist(), flow.start) == ([0, 3600, 7200], datetime.datetime(2024, 5, 23))


def test_cdo_writes_dates_as_digits():
    data = rectilinear(hours=[20240131.75, 20240201.0])
    data.time.attrs["units"] = "day as %Y%m%d.%f"
    flow = dg.read_velocity(data)
    assert (flow.times[-1], flow.start) == (21600, datetime.datetime(2024, 1, 31, 18))


def test_a_series_and_a_checkpoint_of_version_0_1_go_on(tmp_path):
    """They are of this problem at t = 0 and t = 3600."""
    stored = Path(__file__).parents[1] / "stored"
    wind = dg.read_velocity(rectilinear(lon=np.arange(4.0), lat=np.arange(3.0)))
    solver = dg.Solver(dg.Problem(wind.mesh, dg.Advection(wind, "advective"), 0.0, boundary=1.0))
    solver.restore(stored / "wind-0.1.0.ckpt")
    solver.advance(7200)
    dg.TimeSeries(shutil.copy(stored / "wind-0.1.0.nc", tmp_path)).write(solver.solution)
    found = xr.load_dataset(tmp_path / "wind-0.1.0.nc")
    assert found.time.values.tolist() == [0, 3600, 7200]
    assert np.array_equal(found.u[-1], solver.solution.averages)
