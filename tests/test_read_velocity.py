"""Velocity files of many layouts give the fluxes of the field that they hold."""

import pickle
import sys

import numpy as np
import pytest
import xarray as xr
from dglimit import DGLimitError, DGLimitWarning, read_velocity
from dglimit._geometry import Grid
from velocity_data import RADIUS, distance, planar, rectilinear, roms


def fluxes(velocity, record=0, mesh=None):
    return velocity._face_fluxes(record, velocity.mesh if mesh is None else mesh).sum(axis=1)


def assert_flows(velocity, east, north, tolerance, mesh=None, record=0):
    """Compare with the velocity on the map of a particle that moves for a second on the sphere."""
    mesh = velocity.mesh if mesh is None else mesh
    lon, lat = velocity.to_lonlat(*mesh.face_centroids.T)
    step = np.degrees(east / RADIUS) / np.cos(np.radians(lat)), np.degrees(north / RADIUS)
    moved = np.column_stack(velocity.to_xy(lon + step[0], lat + step[1])) - mesh.face_centroids
    expected = (moved * mesh.face_normals).sum(axis=1)
    if "coast" in mesh.boundary_names:
        expected[mesh._boundary_faces["coast"]] = 0
    np.testing.assert_allclose(fluxes(velocity, record, mesh) / mesh.face_areas, expected, atol=tolerance)


def assert_same(velocity, reference, tolerance=1e-9):
    np.testing.assert_array_equal(velocity.times, reference.times)
    np.testing.assert_allclose(velocity.mesh.points, reference.mesh.points, atol=1e-3)
    for record in range(len(reference.times)):
        expected = fluxes(reference, record)
        np.testing.assert_allclose(fluxes(velocity, record), expected, atol=tolerance * abs(expected).max())


def saved(data, path, **options):
    data.to_netcdf(path, **options)
    return path


@pytest.fixture
def varied():
    """Random currents around an island."""
    u, v = np.random.default_rng(0).uniform(-1, 1, (2, 3, 9, 21))
    u[:, 3:5, 4:7] = v[:, 3:5, 4:7] = np.nan
    return rectilinear(u, v)


@pytest.mark.parametrize(("lon", "lat"), [(0, 60), (180, -45), (300, 0), (20, 82)])
def test_vectors_are_turned_and_scaled_to_the_map(lon, lat):
    data = rectilinear(10, -4, lon + np.linspace(-20, 20, 41), lat + np.linspace(-7, 7, 15))
    velocity = read_velocity(data)
    assert velocity.times.tolist() == [0, 21600, 43200]
    assert_flows(velocity, 10, -4, 0.005)
    assert_flows(velocity, 10, -4, 0.005, Grid((7, 5), -1e5, 1e5))
    assert_flows(velocity, 10, -4, 0.005, Grid((7, 5), -1e5, 1e5).to_mesh(simplices=True))


def test_map_metres_are_true_within_half_a_percent_over_1500_km():
    data = rectilinear(lon=np.linspace(-13, 13, 27), lat=np.linspace(53.5, 66.5, 14))
    velocity = read_velocity(data)
    lon, lat = np.meshgrid(data.lon, data.lat)
    x, y = velocity.to_xy(lon, lat)
    np.testing.assert_allclose(velocity.to_lonlat(x, y), (lon, lat), atol=1e-10)
    true = distance((lon[1:, 1:], lat[1:, 1:]), (lon[:-1, :-1], lat[:-1, :-1]))
    np.testing.assert_allclose(np.hypot(x[1:, 1:] - x[:-1, :-1], y[1:, 1:] - y[:-1, :-1]), true, rtol=0.005)


def test_a_linear_field_is_exact_at_the_gauss_points_of_any_mesh():
    def linear(x, y, t):
        return 1 + 2 * x - y + t, 3 * x + 0.5 * y

    velocity = read_velocity(planar(linear, np.linspace(0, 1, 9) ** 2, np.linspace(1, 0, 6), [0, 2]))
    grid = Grid((4, 3))
    for mesh in (velocity.mesh, grid.to_mesh(simplices=True)):
        arrays = mesh._arrays
        points = arrays.centroids[arrays.face_cells[:, :1]] + arrays.face_offsets
        exact = (np.stack(linear(*points.T, 2)).T * arrays.face_normals).sum(axis=-1)
        np.testing.assert_allclose(velocity._face_fluxes(1, mesh), exact, atol=1e-13)
    gauss = 0.5 + np.array([-1, 1]) / 12**0.5
    found = velocity._face_fluxes(0, grid)
    np.testing.assert_allclose(found[0], linear(0, gauss / 3, 0)[0] / 6)
    np.testing.assert_allclose(found[-1], linear((3 + gauss) / 4, 1, 0)[1] / 8)


@pytest.mark.parametrize(
    "change",
    [
        lambda d: d.isel(lat=slice(None, None, -1)),
        lambda d: d.isel(lon=slice(None, None, -1)),
        lambda d: d.assign_coords(lon=d.lon % 360),
        lambda d: d.assign_coords(lon=d.lon % 360).sortby("lon"),
        lambda d: d.transpose("lon", "time", "lat"),
        lambda d: d.isel(time=[2, 0, 1]),
        lambda d: d.expand_dims(depth=[0.5]),
        lambda d: d.rename(u="uo", v="vo", lon="longitude", lat="latitude"),
        lambda d: d.assign({name: (d[name] * 100).assign_attrs(units="cm/s") for name in "uv"}),
        lambda d: d.assign({name: (d[name] * 3.6).assign_attrs(units="km h**-1") for name in "uv"}),
        lambda d: d.assign({name: d[name].fillna(1e20) for name in "uv"}),
        lambda d: d.assign({name: d[name].fillna(99).assign_attrs(valid_range=[-5.0, 5.0]) for name in "uv"}),
        lambda d: d.assign({name: d[name].fillna(-9).assign_attrs(missing_value=-9) for name in "uv"}),
        lambda d: d.fillna(0).assign(mask=d.u[0].notnull().drop_vars("time")),
        lambda d: d.fillna(0).assign(mask=d.u[0].isnull().drop_vars("time")),
        lambda d: d.fillna(7).assign(land_mask=d.u.isnull()),
        lambda d: xr.decode_cf(d),
        lambda d: xr.decode_cf(d.assign_coords(time=d.time.assign_attrs(calendar="360_day"))),
        lambda d: d.assign_coords(
            time=("time", 43829 + 1 / 3 + d.time.data / 24, {"units": "days since 1900-1-1"})
        ),
    ],
)
def test_other_spellings_of_the_same_data(varied, change, tmp_path):
    reference = read_velocity(varied)
    assert reference.mesh.n_cells == 9 * 21 - 6
    assert_same(read_velocity(change(varied)), reference)
    assert_same(read_velocity(saved(change(varied), tmp_path / "data.nc")), reference)


def test_packed_integers(varied, tmp_path):
    packing = {"dtype": "int16", "scale_factor": 1e-4, "add_offset": 0.5, "_FillValue": -32000}
    for name in "uv":
        varied[name].attrs["valid_range"] = np.array([-20000, 20000], dtype=np.int16)
    path = saved(varied, tmp_path / "packed.nc", encoding={"u": packing, "v": packing})
    for source in (path, xr.load_dataset(path), xr.load_dataset(path, decode_cf=False)):
        assert_same(read_velocity(source), read_velocity(varied), 1e-4)


def test_files_split_by_component_and_by_time(varied, tmp_path):
    late = varied.isel(time=[1, 2]).assign_coords(
        time=("time", [0, 360], {"units": "minutes since 2020-01-01 06:00"})
    )
    parts = [late[["u"]], varied[["v"]].isel(time=[0, 1]), varied[["u"]].isel(time=0), late[["v"]]]
    paths = [saved(part, tmp_path / f"part{i}.nc") for i, part in enumerate(parts)]
    for source in (paths, str(tmp_path / "part*.nc"), [xr.decode_cf(parts[0]), *paths[1:]]):
        assert_same(read_velocity(source), read_velocity(varied))
    assert_same(pickle.loads(pickle.dumps(read_velocity(paths))), read_velocity(varied))
    with pytest.raises(DGLimitError, match="not at the same times"):
        read_velocity(paths[:3])
    with pytest.raises(DGLimitError, match="different grids"):
        read_velocity([varied, late.assign_coords(lat=late.lat + 1)])
    with pytest.warns(DGLimitWarning, match="overlap"):
        read_velocity([varied, late.assign(u=late.u.copy(data=-late.u.data))])


def test_records_are_read_on_demand(tmp_path):
    path = saved(rectilinear(hours=range(9)), tmp_path / "wind.nc")
    velocity = read_velocity(path)
    saved(rectilinear(3.0, hours=range(9)), path)
    assert_flows(velocity, 3, 0, 0.003, record=7)
    path.unlink()
    with pytest.raises(DGLimitError, match="stay in place"):
        fluxes(velocity, 8)


def test_levels_regions_and_single_records(varied):
    depths = [0.494025, 9.573, 20.0]
    deep = xr.concat([varied.copy(data={"u": varied.v, "v": varied.u}), varied, varied], "depth")
    deep = deep.assign_coords(depth=depths)
    assert_same(read_velocity(deep, depth=9.57), read_velocity(varied))
    assert_same(read_velocity(deep, "v", "u", depth=0), read_velocity(varied))
    assert_same(read_velocity(deep.drop_vars("depth"), depth=-1), read_velocity(varied))
    for select in ({}, {"depth": 2}):
        with pytest.raises(DGLimitError, match=r"depth= with one of 0\.494025, 9\.573, 20"):
            read_velocity(deep, **select)
    steady = read_velocity(varied, time=6)
    assert steady.times.tolist() == [0]
    assert_same(read_velocity(varied.isel(time=1, drop=True)), steady)

    world = rectilinear(lon=np.arange(0, 360, 2), lat=np.arange(90, -91, -2))
    assert read_velocity(world).mesh.shape == (180, 89)
    for lon in [(-10, 10), slice(170, -170)]:
        velocity = read_velocity(world, lon=lon, lat=(50, 60))
        assert velocity.mesh.n_cells == 11 * 6
        assert_flows(velocity, 10, 0, 0.01)


@pytest.mark.parametrize(
    "change",
    [
        lambda d: d,
        lambda d: d.drop_vars("angle"),
        lambda d: d.drop_vars("mask_rho"),
        lambda d: d.fillna(0),
        lambda d: d.drop_vars(["lon_u", "lat_u", "lon_v", "lat_v"]),
        lambda d: d.assign(
            angle=np.degrees(d.angle).assign_attrs(units="degrees"), ubar=d.u[:, 0], vbar=d.v[:, 0]
        ),
        lambda d: d.transpose("xi_u", "xi_v", "xi_rho", ...),
        lambda d: [d[["u", "v"]], d.drop_vars(["u", "v"])],
    ],
)
def test_roms_c_grid_across_the_date_line(change):
    velocity = read_velocity(change(roms()), s_rho=-1)
    mesh = velocity.mesh
    assert mesh.n_cells == 10 * 13 - 6
    assert {name: len(faces) for name, faces in mesh._boundary_faces.items()} == {"coast": 10, "open": 46}
    assert_flows(velocity, 0.3, -0.2, 0.002)
    assert_flows(velocity, 0.3, -0.2, 0.002, mesh.with_boundaries({"west": lambda x, y: x < 0}))
    centre = np.array(velocity.to_xy(roms().lon_rho[8, 11], roms().lat_rho[8, 11]))
    assert_flows(velocity, 0.3, -0.2, 0.002, Grid((3, 3), centre - 1e3, centre + 1e3))


def test_a_stretched_c_grid_keeps_its_zero_divergence():
    x, y = np.linspace(1, 2, 8) ** 2, np.linspace(1, 2, 6) ** 3
    psi = np.random.default_rng(0).random((6, 8))
    u, v = np.diff(psi, axis=0) / np.diff(y)[:, None], -np.diff(psi, axis=1) / np.diff(x)
    coordinates = {"x_u": x, "y_v": y, "x": (x[1:] + x[:-1]) / 2, "y": (y[1:] + y[:-1]) / 2}
    velocity = read_velocity(xr.Dataset({"u": (("y", "x_u"), u), "v": (("y_v", "x"), v)}, coordinates))
    flux, (left, right) = fluxes(velocity), velocity.mesh.face_cells.T
    net = np.bincount(left, flux) - np.bincount(right[right >= 0], flux[right >= 0], len(u) * len(v.T))
    assert abs(net).max() < 1e-13 < abs(flux).mean()


def test_components_on_a_rotated_collocated_grid():
    grid = roms()[["lon_rho", "lat_rho", "angle"]]
    along = (0.3 - 0.2j) * np.exp(-0.6j)

    def currents(u, v, **attributes):
        ones = xr.ones_like(grid.angle).assign_attrs(units="m/s", **attributes)
        return grid.assign(u=ones.copy(data=u * ones.data), v=ones.copy(data=v * ones.data))

    for data, options in [
        (currents(along.real, along.imag), {}),
        (currents(along.real, along.imag).drop_vars("angle"), {"components": "grid"}),
        (currents(0.3, -0.2, long_name="eastward or northward current"), {}),
        (currents(0.3, -0.2), {"components": "east-north"}),
    ]:
        assert_flows(read_velocity(data, **options), 0.3, -0.2, 0.002)
    with pytest.warns(DGLimitWarning, match="components="):
        assert_flows(read_velocity(currents(0.3, -0.2).drop_vars("angle")), 0.3, -0.2, 0.002)


def test_masks_by_keyword_and_not_for_winds():
    data = rectilinear().assign(mask=lambda d: d.lon + 0 * d.lat < 0)
    for mask, columns in [("mask", 10), ("~mask", 11), (False, 21)]:
        assert read_velocity(data, mask=mask).mesh.n_cells == 9 * columns
    with pytest.warns(DGLimitWarning, match="~mask"):
        read_velocity(data)
    assert read_velocity(data.rename(u="u10", v="v10")).mesh.n_cells == 9 * 21


@pytest.mark.parametrize(("record", "speed"), [(0, 2.0), (2, 5.0), (4, 6.0)])
@pytest.mark.parametrize(
    ("where", "message"), [(np.s_[:], "wholly missing"), (np.s_[2:4], "missing 42 values")]
)
def test_gaps_are_bridged_in_time_and_named(record, speed, where, message):
    hours = np.array([0, 1, 4, 5, 9])
    data = rectilinear(1.0 + hours[:, None, None], hours=hours)
    data.u[record, where] = np.nan
    velocity = read_velocity(data)
    assert velocity.mesh.n_cells == 9 * 21
    with pytest.warns(DGLimitWarning, match=f"record {record} of 'u'.*{message}"):
        found = fluxes(velocity, record)
    data.u[record, where] = speed
    np.testing.assert_allclose(found, fluxes(read_velocity(data), record))


def test_values_on_supposed_land_are_reported():
    data = rectilinear(hours=range(6))
    data.u[[0, 2, 3, 4, 5], 4, 4] = np.nan
    with pytest.warns(DGLimitWarning, match="record 1 .* taken for land"):
        fluxes(read_velocity(data), 1)


def test_other_meshes_over_land_and_outside(varied):
    velocity = read_velocity(varied)
    x, y = velocity.to_xy(-5, 59.5)
    island = Grid((2, 2), (x - 1e4, y - 1e4), (x + 1e4, y + 1e4))
    with pytest.warns(DGLimitWarning, match="land"):
        assert not fluxes(velocity, 0, island).any()
    with pytest.raises(DGLimitError, match="outside the velocity data"):
        fluxes(velocity, 0, Grid((2, 2), 0, 1e7))
    with pytest.raises(DGLimitError, match="2D"):
        fluxes(velocity, 0, Grid(4))


@pytest.mark.parametrize(
    ("change", "message", "remedy"),
    [
        (lambda d: d.rename(u="a", v="b"), "u= and v=", {"u": "a", "v": "b"}),
        (lambda d: d.assign(u10=d.v, v10=d.u), "u= and v=", {"u": "u"}),
        (lambda d: d.assign(u=d.u.drop_attrs(deep=False)), 'units="m/s"', {"units": "m/s"}),
        (lambda d: d.assign(u=d.u.assign_attrs(units="m2/s")), "units=", {"units": "m/s"}),
        (lambda d: d.assign_coords(time=d.time.data), "time_units=", {"time_units": "hours"}),
        (
            lambda d: d.assign_coords(time=d.time.assign_attrs(units="months")),
            "time_units=",
            {"time_units": "h"},
        ),
        (lambda d: d.fillna(-9999), "fill_value=-9999", {"fill_value": -9999}),
        (
            lambda d: d.rename(lon="a", lat="b"),
            "coordinates=",
            {"coordinates": ("a", "b"), "length_units": "degrees"},
        ),
    ],
)
def test_errors_say_what_to_pass_and_it_works(varied, change, message, remedy):
    with pytest.raises(DGLimitError, match=message):
        read_velocity(change(varied))
    assert_same(read_velocity(change(varied), **remedy), read_velocity(varied))


def test_kilometres():
    data = rectilinear().rename(lon="x", lat="y")
    with pytest.raises(DGLimitError, match="length_units="):
        read_velocity(data)
    velocity = read_velocity(data, length_units="km")
    np.testing.assert_allclose(velocity.mesh.volumes, 1e6)
    np.testing.assert_allclose(fluxes(velocity), 1e4 * velocity.mesh.face_normals[:, 0])


def test_bad_sources_and_keywords(varied, tmp_path):
    (tmp_path / "text.nc").write_text("not NetCDF")
    short = saved(varied, tmp_path / "short.nc", format="NETCDF3_CLASSIC", unlimited_dims=["time"])
    assert_same(read_velocity(short), read_velocity(varied))
    short.write_bytes(short.read_bytes()[:-4])
    for source, options, message in [
        (tmp_path / "absent.nc", {}, "no such file"),
        (tmp_path / "text.nc", {}, "not a NetCDF file"),
        (short, {}, "cut short"),
        (varied.u, {}, "not DataArray"),
        ([], {}, "empty list"),
        (varied, {"unit": "m/s"}, "Did you mean 'units'"),
        (varied, {"u": "U"}, "Did you mean 'u'"),
        (varied, {"lat": (0, 10)}, "lat 56 to 64"),
        (varied, {"lat": 60}, "range"),
        (varied.where(False), {}, "only missing"),
        (varied.isel(time=[]), {}, "no records"),
        (varied.drop_vars("time"), {}, "no times"),
        (varied.stack(node=["lat", "lon"]).reset_index("node"), {}, "no rectilinear"),
        ([varied[["u"]], varied[["v"]].assign_coords(lon=varied.lon + 0.5)], {}, "common points"),
    ]:
        with pytest.raises(DGLimitError, match=message):
            read_velocity(source, **options)


def test_missing_xarray_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "xarray", None)
    with pytest.raises(DGLimitError, match=r"dglimit\[netcdf\]"):
        read_velocity("currents.nc")


def test_real_roms_cells_and_fluxes_are_the_model_s(real_data):
    path = real_data / "velocity" / "gridded_WCOFS_subset.nc"
    velocity, data = read_velocity(path), xr.load_dataset(path)
    water = data.mask_rho.values[1:-1, 1:-1] == 1
    centres = np.stack(velocity.to_xy(data.lon_rho, data.lat_rho), axis=-1)[1:-1, 1:-1][water]
    np.testing.assert_allclose(velocity.mesh.centroids, centres, atol=5)
    assert velocity.times.tolist() == [0, 3600, 7200, 10800]
    mesh, flux = velocity.mesh, fluxes(velocity, 2)
    (left, right), found = mesh.face_cells.T, np.zeros((mesh.n_cells, 2))
    for cells, sign in ((left, 1), (right, -1)):
        arms = mesh.face_centroids - mesh.centroids[cells]
        np.add.at(found, cells[cells >= 0], (sign * flux[:, None] * arms)[cells >= 0])
    u, v = data.u_sur[2].fillna(0).values, data.v_sur[2].fillna(0).values
    mean = (u[1:-1, 1:] + u[1:-1, :-1]) / 2 + 1j * (v[1:, 1:-1] + v[:-1, 1:-1]) / 2
    expected = (mean * np.exp(1j * data.angle.values[1:-1, 1:-1]))[water]
    np.testing.assert_allclose(found @ [1, 1j] / mesh.volumes, expected, atol=0.015)
