"""ROMS and NEMO in 3D and as their depth average."""

import datetime
import pickle

import dglimit as dg
import numpy as np
import pytest
import xarray as xr
from models.made_up import assert_sound, centre, nemo, roms, rough_sea, sigmas

rough = pytest.mark.filterwarnings("ignore:.*had to be changed")


def volumes_of(data):
    """[record, x, y, layer]."""
    h, zeta = data.h.values, np.nan_to_num(data.zeta.values)
    depths = np.maximum(h + zeta, 0)[:, None] * data.mask_rho.values
    shares = np.diff(sigmas(np.maximum(h, 0.1), data.sizes["s_rho"], int(data.Vtransform)), axis=0)
    return 1e6 * (depths * shares)[..., 1:-1, 1:-1].transpose(0, 3, 2, 1)


def bell(x, y, z=0.0):
    return np.exp(-(((x - 6e3) / 1500) ** 2))


def run(velocity, initial, t=None, scheme=None, boundary=0.0, **terms):
    problem = dg.Problem(velocity.mesh, dg.Advection(velocity), initial, boundary, **terms)
    return dg.solve(problem, velocity.times[-1] if t is None else t, scheme)


@rough
@pytest.mark.parametrize("terms", [{}, {"diffusivity": (20, 20, 0.01)}])
@pytest.mark.parametrize("transform", [1, 2])
def test_volumes_bounds_and_masses_hold_in_any_flow(transform, terms):
    data = rough_sea(transform=transform)
    assert_sound(dg.read_velocity(data, layers="all"), volumes_of(data), **terms)


@rough
@pytest.mark.parametrize("scheme", ["dc", "dc-split"])
def test_so_they_do_in_the_depth_average(scheme):
    data = rough_sea()
    columns = volumes_of(data).sum(axis=3).transpose(0, 2, 1)[:, data.mask_rho.values[1:-1, 1:-1] > 0]
    assert_sound(dg.read_velocity(data, layers="mean"), columns, scheme, diffusivity=5.0)


@rough
def test_and_on_a_beach_that_dries_and_leaves_a_puddle():
    def bed(x, y):
        return 3 - x / 5e3 + 2.0 * (np.hypot(x - 17500, y - 3500) < 1)

    data = roms(0.02, h=bed, zeta=lambda x, y, t: np.cos(t / 1e4), times=1e4 * np.arange(6))
    assert (volumes_of(data)[3] == 0).any()
    assert_sound(dg.read_velocity(data, layers="all"), volumes_of(data))


def test_each_layer_moves_at_its_own_speed():
    sea = dg.read_velocity(roms(lambda x, y, s, t: (0.6 + 0.4 * s) * (0.5 + t / 1e4)), layers="all")
    u = run(sea, bell)
    places = np.average(sea.mesh.centroids[..., 0], (0, 1), u.averages)
    np.testing.assert_allclose(places, 6e3 + 1e4 * (0.6 + 0.4 * np.array([-7, -5, -3, -1]) / 8), atol=30)
    assert (u.scheme.name, sea.start) == ("dc-split", datetime.datetime(2020, 3, 1))
    assert u.report.flux_correction < 1e-12


def test_continuity_gives_the_vertical_flow():
    """u = k x (1 + 2 z/h) has w = -k z (1 + z/h), and z then follows a logistic curve."""

    def flow(x, y, s, t):
        return 5e-5 * (x - 1e4) * (1 + 2 * s)

    data = roms(flow, shape=(20, 3, 24))
    data["Cs_w"] = "s_w", np.linspace(-1, 0, 25)
    sea = dg.read_velocity(data, layers="all")
    u = run(sea, lambda x, y, z: np.exp(-(((x - 1e4) / 1500) ** 2) - (z + 10) ** 2))
    assert centre(u)[2] == pytest.approx(-20 / (1 + np.exp(0.5)), abs=0.05)


def test_a_tide_that_the_fluxes_lack_comes_in_through_the_open_end():
    data = roms(1e-9, zeta=lambda x, y, t: t / 5e3, land=lambda x, y: x > 2e4)
    sea = dg.read_velocity(data, layers="all")
    with pytest.warns(dg.DGLimitWarning, match="changed by 100%"):
        u = run(sea, bell, boundary={"open": 0.0})
    assert centre(u)[0] == pytest.approx(2e4 - 14e3 * 20 / 22, abs=15)
    assert "100%" in str(u.report)


def test_a_closed_basin_keeps_its_water_and_says_so():
    sea = dg.read_velocity(roms(0.0, zeta=lambda x, y, t: t / 1e4), layers="mean")
    with pytest.warns(dg.DGLimitWarning, match="no open boundary"):
        np.testing.assert_allclose(run(sea, 1.0).capacity, 20, rtol=1e-13)


@pytest.mark.parametrize("whose", ["problem", "file", "both", "changing"])
def test_vertical_diffusion_is_of_second_order_and_keeps_all_mass(whose):
    def error(layers):
        data = roms(0.0, shape=(3, 3, layers))
        given = {"problem": 4e-3, "file": 0.0, "both": 1e-3, "changing": 4e-3}[whose]
        data["AKt"] = ("ocean_time", "s_w", "eta_rho", "xi_rho"), np.full((2, layers + 1, 5, 5), 4e-3 - given)
        sea = dg.read_velocity(data, layers="all")
        diffusivity = (
            (lambda x, y, z, t: (0, 0, 2 * given * t / 1e4)) if whose == "changing" else (0, 0, given)
        )

        def exact(x, y, z, t=0.0):
            return 1 + np.cos(np.pi * z / 20) * np.exp(-4e-3 * t * (np.pi / 20) ** 2)

        problem = dg.Problem(
            sea.mesh, dg.Advection(sea), lambda x, y, z: exact(x, y, z), diffusivity=diffusivity
        )
        u = dg.solve(problem, 1e4, max_dt=1e4 / layers**2)
        assert u.mass == pytest.approx(u.report.initial_mass, rel=1e-13)
        return u.error(exact, "linf")

    coarse, fine = error(16), error(32)
    assert fine < min(coarse / 3.5, 2e-3)


def test_stiff_mixing_costs_no_steps_and_nothing_leaves_through_the_surface():
    sea = dg.read_velocity(roms(shape=(20, 3, 20)), layers="all")
    plain, mixed = (
        run(sea, lambda x, y, z: bell(x, y) * (z > -5), diffusivity=d) for d in (None, (0, 0, 10))
    )
    assert mixed.report.steps == plain.report.steps
    assert mixed.mass == pytest.approx(plain.mass, rel=1e-6)
    assert np.ptp(mixed.averages, axis=2).max() < 1e-3


def test_mixing_is_right_in_one_long_step_and_balances_a_load():
    data = roms(0.0, shape=(3, 3, 20))
    data["Cs_w"] = "s_w", np.linspace(-1, 0, 21)
    sea = dg.read_velocity(data, layers="all")
    u = run(sea, lambda x, y, z: np.cos(np.pi * z / 20), diffusivity=(0, 0, 8e-3))
    assert (u.report.steps, u.averages.max()) == (1, pytest.approx(np.exp(-80 * np.pi**2 / 400), abs=0.01))
    problem = dg.Problem(
        sea.mesh, dg.Advection(sea), 0.0, diffusivity=(0, 0, 1.0), wells=[dg.Well((500, 500, -0.1), load=1e6)]
    )
    column = dg.solve(problem, 1e4, dt=250).averages[0, 0]
    assert column[-1] - column[0] == pytest.approx(19 / 2, rel=0.06)  # the flux falls linearly to the bed


@pytest.mark.parametrize("layers", ["all", "mean"])
def test_the_correction_carries_a_wells_water(layers):
    sea = dg.read_velocity(roms(), layers=layers)
    at = (5500, 3500, -3)[: sea.mesh.dim]
    u = run(
        sea, 0.0, wells=[dg.Well(at, flow=100, value=1), dg.Well((15500, *at[1:]), flow=-200, name="intake")]
    )
    np.testing.assert_allclose(u.capacity, run(sea, 0.0, 0).capacity, rtol=1e-12)
    assert u.mass == pytest.approx(1e6)
    with pytest.raises(dg.DGLimitError, match="constant flow"):
        run(sea, 0.0, wells=[dg.Well(at, flow=lambda t: t)])


def test_a_guess_at_the_transformation_is_announced():
    with pytest.warns(dg.DGLimitWarning, match="no 'Vtransform'"):
        dg.read_velocity(roms().drop_vars("Vtransform"), layers="all")


def test_horizontal_diffusion_sources_and_wells_are_in_true_lengths():
    sea = dg.read_velocity(roms(0.0, shape=(24, 3, 3)), layers="all")
    x = sea.mesh.centroids[..., 0]
    start, end = (run(sea, bell, t, boundary="extrapolate", diffusivity=(50, 50, 0)) for t in (0, 1e4))
    spreads = [np.average((x - 6e3) ** 2, weights=u.averages * sea.mesh.volumes) for u in (start, end)]
    assert spreads[1] - spreads[0] == pytest.approx(2 * 50 * 1e4, rel=0.02)
    fed = run(sea, 0.0, source=lambda x, y, z, u: 1e-4 * (1 - u))
    np.testing.assert_allclose(fed.averages, 1 - np.exp(-1), rtol=1e-3)
    loaded = run(sea, 0.0, wells=[dg.Well((5500, 1500, -19), load=2.0)])
    assert (loaded.mass, np.argmax(loaded.averages)) == (pytest.approx(2e4), (5 * 3 + 1) * 3)


@rough
def test_positions_slopes_and_samples_are_those_of_the_water():
    sea = dg.read_velocity(rough_sea(zeta=0.0), layers="all")
    u, water = run(sea, lambda x, y, z: z + x / 1e3, 0), sea.mesh.volumes > 0
    np.testing.assert_allclose(u.gradients[water], np.tile([1e-3, 0, 1], (water.sum(), 1)), atol=1e-9)
    found = u.sample([(3100, 1200, -7), (3100, 1200, 1), (3100, 1200, -30), (8e3, 4e3, -1)])
    np.testing.assert_allclose(found, [3.1 - 7, np.nan, np.nan, np.nan], atol=1e-9)


@rough
@pytest.mark.parametrize("layers", ["all", "mean"])
def test_files_threads_pickles_and_a_restart_change_no_bit(tmp_path, layers):
    data = rough_sea()
    for record in range(3):
        data.isel(ocean_time=[record]).to_netcdf(tmp_path / f"his_{record}.nc")
    sea = pickle.loads(pickle.dumps(dg.read_velocity(tmp_path / "his_*.nc", layers=layers)))
    whole = dg.read_velocity(data, layers=layers)
    first, second = (
        dg.Solver(
            dg.Problem(v.mesh, dg.Advection(v), bell, 0.0, diffusivity=1e-2), "dc-split", threads=threads
        )
        for v, threads in ((whole, 1), (sea, 2))
    )
    first.advance(1.5e4)
    first.checkpoint(tmp_path / "a.ckpt")
    second.restore(tmp_path / "a.ckpt")
    for solver in first, second:
        solver.advance(3e4)
    assert np.array_equal(first.solution.averages, second.solution.averages)


@rough
def test_fractions_keep_their_sum():
    sea = dg.read_velocity(rough_sea(), layers="all")
    a, b = np.random.default_rng(1).random((2, *sea.mesh.shape)) / 2
    data = {"a": a, "b": b, "c": 1 - a - b}
    u = run(
        sea, data, boundary={"a": 1.0, "b": 0.0, "c": 0.0}, fractions=tuple(data), diffusivity=(0, 0, 1e-3)
    )
    np.testing.assert_allclose(sum(u[name].averages for name in data), 1, atol=1e-12)


@rough
def test_nemo_follows_its_partial_cells_and_its_sea_level():
    files, thicknesses = nemo()
    sea = dg.read_velocity(files, layers="all")
    at_rest = thicknesses[2::-1].T
    depths = np.maximum(at_rest.sum(axis=2, keepdims=True), 1)
    assert_sound(sea, [4e6 * at_rest * (1 + level / depths) for level in (0, 0.3)])
    np.testing.assert_allclose(sea.mesh.centroids[10, 2, :, 2], [-8.5, -4, -1])
    assert dg.read_velocity(files, depth=10).mesh.n_cells == 10 * 5


def test_nemo_gives_its_own_thicknesses_and_mixes_between_its_levels():
    (u, v, level, grid), _ = nemo(0.0, ssh=(0.0, 0.0))
    dims, ones = ("time_counter", "deptht", "y", "x"), np.ones(u.uo.shape)
    level["e3t"] = dims, grid.e3t_0.values * np.array([1.5, 0.75, 1, 1])[:, None, None] * ones
    level["avt"] = dims, np.array([9.0, 1e-4, 0, 0])[:, None, None] * ones  # the first lies at the surface
    sea = dg.read_velocity([u, v, level, grid], layers="all")
    mixed = run(sea, lambda x, y, z: z > -3).averages[10, 2]
    left = np.exp(-1e-4 * 1e4 / 3 * 2 / 3)  # two cells of 3 m
    np.testing.assert_allclose(mixed, [0, (1 - left) / 2, (1 + left) / 2], atol=1e-3)


def test_some_layers_run_with_a_warning_and_a_region_keeps_its_volumes():
    data = roms()
    for chosen, word in (slice(2), "lowest 2"), (slice(1, 4), "top 3"):
        with pytest.warns(dg.DGLimitWarning, match=word):
            sea = dg.read_velocity(data.isel(s_rho=chosen), layers="all")
        assert_sound(sea, volumes_of(data)[..., chosen])
    region = dg.read_velocity(data, layers="all", x=(4900, 12100))
    assert_sound(region, volumes_of(data)[:, 5:12])


def test_one_level_runs_along_its_rows_as_on_its_mesh():
    sea = dg.read_velocity(roms(0.5, 0.05, land=lambda x, y: (x < 2e3) & (y > 6e3)), s_rho=-1)
    mesh = sea.mesh.with_boundaries({"inlet": lambda x, y: (x < 1) & (y < 3e3)})
    terms = {"capacity": np.full(mesh.n_cells, 2.0), "boundary": {"inlet": 1.0, "default": 0.0}}
    problem = dg.Problem(mesh, dg.Advection(sea, "advective"), lambda x, y: bell(x, y), **terms)
    swept, staged = (dg.solve(problem, 1e4, scheme) for scheme in ("dc-split", "dc"))
    assert swept.mesh is mesh
    assert swept.report.outflows["inlet"] == pytest.approx(-0.5 * 3e3 * 1e4)
    assert np.abs(swept.averages - staged.averages).mean() < 0.04


@rough
@pytest.mark.parametrize(("layers", "name"), [("all", "u"), ("mean", "u_map")])
def test_output_has_dates_depths_and_land(tmp_path, layers, name):
    data = rough_sea()
    sea = dg.read_velocity(data, layers=layers)
    for u in dg.Solver(dg.Problem(sea.mesh, dg.Advection(sea), 1.0)).snapshots(sea.times):
        dg.TimeSeries(tmp_path / "a.nc").write(u)
    found = xr.load_dataset(tmp_path / "a.nc")
    assert found.time[-1] == np.datetime64("2020-03-01T08:20")
    assert np.array_equal(found[name].notnull().values.reshape(-1, 8, 20)[-1], data.mask_rho[1:-1, 1:-1] > 0)
    if layers == "all":
        np.testing.assert_allclose(found.volume[-1].T, volumes_of(data)[-1], rtol=1e-11)
        top = data.zeta[-1, 1, 1] - found.volume[-1, -1, 0, 0] / 2e6
        assert float(found.depth[-1, -1, 0, 0]) == pytest.approx(-float(top))
    u.write(tmp_path / "a.vtu")
    assert dg.read_mesh(tmp_path / "a.vtu").n_cells == sea.mesh.n_cells
    figure = u.plot(tmp_path / "a.png")
    assert "2020-03-01 08:20" in figure.get_suptitle()
    assert [ax.get_ylabel() for ax in figure.axes[:-1]] == ["y (km)", "z (m)"][: sea.mesh.dim - 1]


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda sea: run(sea, 0.0, scheme="dc"), "only 'dc-split'"),
        (lambda sea: run(sea, 0.0, capacity=2.0), "leave capacity out"),
        (lambda sea: run(sea, 0.0, diffusivity=dg.Dispersion(1, 1)), "Dispersion"),
        (lambda sea: dg.Problem(sea.mesh, dg.Advection((1, 0, 0)), 0.0), "their own velocity"),
        (lambda sea: dg.Problem(dg.Grid((4, 4, 4)), dg.Advection(sea), 0.0), "velocity.mesh"),
        (lambda sea: dg.read_velocity(roms(), layers="all", s_rho=0), "Leave s_rho= out"),
        (lambda sea: dg.read_velocity(roms().drop_vars("h"), layers="all"), "depth 'h'"),
        (lambda sea: dg.read_velocity(roms().isel(s_rho=[1, 2]), layers="all"), "not a run"),
        (lambda sea: dg.read_velocity(roms().isel(s_rho=[3, 2, 1, 0]), layers="all"), "model's order"),
        (lambda sea: dg.read_velocity(roms().isel(s_rho=[0, 2]), layers="all"), "none left out"),
        (lambda sea: dg.read_velocity(nemo()[0][:3], layers="all"), "mesh_mask"),
        (lambda sea: dg.read_velocity(roms()), 'layers="all"'),
    ],
)
def test_refusals(call, words):
    with pytest.raises(dg.DGLimitError, match=words):
        call(dg.read_velocity(roms(), layers="all"))
