"""Public files, against volumes and particles that are worked out here from their own numbers."""

import dglimit as dg
import netCDF4
import numpy as np
import pytest
import xarray as xr
from dglimit._cli.main import main
from models.made_up import assert_sound, centre, rough_sea
from scipy.interpolate import LinearNDInterpolator
from velocity_data import RADIUS, rectilinear

pytestmark = pytest.mark.filterwarnings("ignore::dglimit.DGLimitWarning")
GYRE = "xnemogcm_gyre_[UVm]*.nc"


class File:
    """Its variables as plain arrays, with NaN for the missing."""

    def __init__(self, folder, pattern):
        self.paths = sorted((folder / "velocity").glob(pattern))

    def __getitem__(self, name):
        for path in self.paths:
            with netCDF4.Dataset(path) as data:
                if name in data.variables:
                    variable = data[name]
                    variable.set_auto_maskandscale(False)
                    values = variable[...] * np.float64(getattr(variable, "scale_factor", 1))
                    values = values + np.float64(getattr(variable, "add_offset", 0))
                    return np.where((abs(values) > 1e19) | (values == -9999), np.nan, values)
        raise KeyError(name)


def roms_volumes(file, share=lambda h: 1):
    columns = (
        (file["h"] + file["zeta"]) * share(file["h"]) * file["mask_rho"].round() / file["pm"] / file["pn"]
    )
    return np.nansum(columns[:, 1:-1, 1:-1], axis=(1, 2))


def triangle_volumes(lon, lat, depths, corners):
    x, y = np.radians(lon[corners]), np.radians(lat[corners])
    areas = abs(np.sum(x * (np.roll(y, -1, 1) - np.roll(y, 1, 1)), axis=1)) / 2 * np.cos(y.mean(axis=1))
    return RADIUS**2 * np.maximum(depths, 0)[:, corners].mean(axis=2) @ areas


VOLUMES = {
    "opendrift_nordic.nc": roms_volumes,
    "opendrift_croco_his.nc": lambda f: roms_volumes(
        f, lambda h: 1 + (200 * f["s_w"][3] + h * f["Cs_w"][3]) / (200 + h)
    ),
    GYRE: lambda f: [np.sum(f["tmask"] * f["e3t_0"] * f["e1t"] * f["e2t"])] * 2,
    "mdal_dflow_hex7.nc": lambda f: f["mesh2d_waterdepth"] @ f["mesh2d_flowelem_ba"],
    "gridded_fvcom.nc": lambda f: triangle_volumes(
        f["lon"], f["lat"], f["h"] + f["zeta"], f["nv"].T.astype(int) - 1
    ),
    "mdal_adcirc.nc": lambda f: triangle_volumes(
        f["longitude"],
        f["latitude"],
        f["bathymetry"] + f["ssh"],
        (f["element"] - f["element"].min()).astype(int),
    ),
}
WITH_DEPTHS = [(name, "all") for name in list(VOLUMES)[:3]] + [
    (n, "mean") for n in VOLUMES if "croco" not in n
]


@pytest.mark.parametrize(("name", "layers"), WITH_DEPTHS)
def test_volumes_bounds_and_masses(real_data, name, layers):
    file = File(real_data, name)
    sea, volumes = dg.read_velocity(file.paths, layers=layers), np.array(VOLUMES[name](file))
    if name in ("gridded_fvcom.nc", "mdal_adcirc.nc"):  # whose areas on the sphere are rough here
        own = [sea._source.read(record).volumes for record in range(len(volumes))]
        np.testing.assert_allclose(np.sum(own, axis=1), volumes, rtol=1e-5)
        volumes = own
    assert_sound(sea, volumes)


def on_c_grid(u, v, lon, lat, angle):
    """East + i north at the inner cells' centres."""
    u, v = np.nan_to_num(u), np.nan_to_num(v)
    rows, columns = lon.shape
    along = u[..., 1 : rows - 1, : columns - 2] + u[..., 1 : rows - 1, 1 : columns - 1]
    across = v[..., : rows - 2, 1 : columns - 1] + v[..., 1 : rows - 1, 1 : columns - 1]
    return lon[1:-1, 1:-1], lat[1:-1, 1:-1], (along + 1j * across) / 2 * np.exp(1j * angle[1:-1, 1:-1])


def roms_flow(f, u, v, *level):
    masks = [f[name].round() for name in ("mask_u", "mask_v")] if "nordic" in str(f.paths) else (1, 1)
    parts = [f[name][(slice(None), *level)] * mask for name, mask in zip((u, v), masks, strict=True)]
    return on_c_grid(*parts, f["lon_rho"], f["lat_rho"], f["angle"])


def gyre_flow(f):
    """Its cells are turned by 45° in degrees, and take the time that 106 km do."""
    lon, lat, flow = on_c_grid(
        f["uoce"][:, 0], f["voce"][:, 0], f["glamt"][0], f["gphit"][0], np.full((22, 32), np.pi / 4)
    )
    degrees = flow * np.hypot(0.674, 0.674) / 106e3
    return lon, lat, np.radians(RADIUS) * (degrees.real * np.cos(np.radians(lat)) + 1j * degrees.imag)


def arome_flow(f):
    turn = -np.radians(f["longitude"] - 15) * np.sin(np.radians(63))
    return f["longitude"], f["latitude"], (f["x_wind_10m"] + 1j * f["y_wind_10m"]) * np.exp(1j * turn)


def dflow_flow(f):
    return f["mesh2d_face_x"], f["mesh2d_face_y"], f["mesh2d_ucx"] + 1j * f["mesh2d_ucy"]


STORM = {"units": "m/s", "time_units": "hours"}
POP = {"components": "east-north"}
# The file, its keywords, the flow at its points, where the dye starts, and for how many hours.
RELEASES = [
    ("opendrift_nordic.nc", {"layers": "mean"}, lambda f: roms_flow(f, "ubar", "vbar"), (13.6, 67.2), 24),
    ("opendrift_nordic.nc", {"layers": "all"}, lambda f: roms_flow(f, "u", "v", -1), (13.6, 67.2), 12),
    ("opendrift_nordic.nc", {"s_rho": -1}, lambda f: roms_flow(f, "u", "v", -1), (13.6, 67.2), 24),
    ("opendrift_croco_his.nc", {"layers": "all"}, lambda f: roms_flow(f, "u", "v", 2), (14, -32), 72),
    ("gridded_WCOFS_subset.nc", {}, lambda f: roms_flow(f, "u_sur", "v_sur"), (-124.5, 45), 3),
    (GYRE, {"layers": "all"}, gyre_flow, (-68, 30), 1200),
    (GYRE, {"depth": 0}, gyre_flow, (-68, 30), 2400),
    ("opendrift_arome.nc", {}, arome_flow, (5, 62.3), 1),
    (
        "geocat_?storm.cdf",
        STORM,
        lambda f: (*np.meshgrid(f["lon"], f["lat"]), f["u"] + 1j * f["v"]),
        (-100, 40),
        24,
    ),
    (
        "geocat_?as.nc",
        {},
        lambda f: (*np.meshgrid(f["lon"], f["lat"]), f["uas"] + 1j * f["vas"]),
        (200, -50),
        96,
    ),
    (
        "geocat_pop.nc",
        POP,
        lambda f: (f["lon2d"], f["lat2d"], (f["urot"] + 1j * f["vrot"])[None] / 100),
        (220, 0),
        500,
    ),
    (
        "gridded_fvcom.nc",
        {"layers": "mean"},
        lambda f: (f["lonc"], f["latc"], (f["u"] + 1j * f["v"]).mean(1)),
        (237.515, 37.868),
        3,
    ),
    (
        "mdal_adcirc.nc",
        {},
        lambda f: (f["longitude"], f["latitude"], f["u"] + 1j * f["v"]),
        (-43.142, -22.94),
        0.5,
    ),
    ("mdal_dflow_hex7.nc", {}, dflow_flow, (250, 800), 115 / 3600),
]


@pytest.mark.parametrize(("name", "keywords", "flow_of", "start", "hours"), RELEASES)
def test_a_dye_ends_within_a_cell_of_particles(real_data, name, keywords, flow_of, start, hours):
    """In 3D the dye is in the top layer, and the particles stay there."""
    file = File(real_data, name)
    velocity, in_degrees, t_end = dg.read_velocity(file.paths, **keywords), "dflow" not in name, 3600 * hours
    mesh = velocity.mesh
    cells = mesh.centroids[..., :2].reshape(-1, 2)
    is_top = np.ravel(np.indices(mesh.shape)[-1] == mesh.shape[-1] - 1) | (mesh.dim == 2)
    distances = np.where(
        is_top, np.hypot(*(cells - (velocity.to_xy(*start) if in_degrees else start)).T), np.inf
    )
    chosen = np.argsort(distances)[:9]
    size = np.sqrt(np.pi / 9) * distances[chosen].max()
    problem = dg.Problem(mesh, dg.Advection(velocity), np.isin(np.arange(mesh.n_cells), chosen), 0.0)
    first, last = (dg.solve(problem, t) for t in (0, t_end))

    x, y, flow = flow_of(file)
    z = cells[chosen] @ [1, 1j]
    if in_degrees:
        lon, lat = velocity.to_lonlat(z.real, z.imag)
        z = (lon - start[0] + 180) % 360 - 180 + start[0] + 1j * lat
    near = np.argsort(np.hypot(x - start[0], y - start[1]), axis=None)[:3000]
    values = np.nan_to_num(flow.reshape(len(flow), -1)[:, near].T)
    records = LinearNDInterpolator(np.column_stack([x.ravel(), y.ravel()])[near], values)

    def rate(z, t):
        weights = [np.interp(t, velocity.times, row) for row in np.eye(len(flow))]
        w = records(z.real, z.imag) @ weights
        return (
            np.degrees(1 / RADIUS) * (w.real / np.cos(np.radians(z.imag)) + 1j * w.imag) if in_degrees else w
        )

    dt = t_end / 200
    for t in dt * np.arange(200):
        z = z + dt * rate(z + dt / 2 * rate(z, t), t + dt / 2)
    ends = np.column_stack(velocity.to_xy(z.real, z.imag) if in_degrees else (z.real, z.imag))
    expected = np.average(ends, axis=0, weights=(first.capacity * mesh.volumes).ravel()[chosen])
    assert np.hypot(*(centre(last)[:2] - expected)) < size


@pytest.mark.parametrize("kind", ["layers", "level", "globe"])
def test_carry_asks_for_nothing_more(tmp_path, kind, capsys):
    data = {
        "layers": rough_sea(),
        "level": rectilinear().expand_dims(depth=[0.5, 10.0]),
        "globe": rectilinear(lon=np.arange(0.0, 360, 10), lat=np.arange(-85.0, 90, 10)),
    }[kind]
    data.to_netcdf(tmp_path / "in.nc")
    command = ["carry", str(tmp_path / "in.nc"), "--frames", "2", "-o", str(tmp_path / "dye"), "--at"]
    assert main([*command, *(["3000", "3000"] if kind == "layers" else ["-5", "60"])]) == 0
    found = xr.load_dataset(tmp_path / "dye.nc")
    assert (found.sizes["time"], "layer" in found.dims) == (2, kind == "layers")
    assert 0.1 < found.dye[-1].max() <= 1
    assert (tmp_path / "dye.gif").exists()
    if kind == "layers":
        assert main([*command, "8000", "4000"]) == 1
        assert "on land" in capsys.readouterr().err
        assert main([*command, "3000", "3000", "-o", str(tmp_path / "in")]) == 1
        assert xr.load_dataset(tmp_path / "in.nc").equals(xr.decode_cf(data))
