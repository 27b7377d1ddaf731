"""The sphere, and global data on it."""

import pickle

import dglimit as dg
import numpy as np
import pytest
import xarray as xr
from velocity_data import RADIUS, rectilinear, unit_vector


def bell_at(lon0, lat0):
    def bell(lon, lat):
        angle = np.arccos(
            np.clip(unit_vector(*np.broadcast_arrays(lon, lat)) @ unit_vector(lon0, lat0), -1, 1)
        )
        return 0.5 + 0.5 * np.cos(np.pi * np.minimum(2 * angle, 1))

    return bell


def over_the_poles(lon, lat):
    """Northward at 270°E."""
    return np.cos(np.radians(lon)) * np.sin(np.radians(lat)), -np.sin(np.radians(lon))


def relative_error(u, exact):
    return u.error(exact, "l2") / dg.solve(dg.Problem(u.mesh, dg.Advection((0, 0)), exact), 0).error(
        0.0, "l2"
    )


def test_areas_masses_and_samples():
    globe = pickle.loads(pickle.dumps(dg.Grid.sphere((36, 18), radius=2)))
    assert globe.volumes.sum() == pytest.approx(16 * np.pi, rel=1e-14)
    assert globe.boundary_names == ()
    u = dg.solve(dg.Problem(globe, dg.Advection((0, 0)), lambda lon, lat: np.sin(np.radians(lat)) ** 2), 0)
    assert u.mass == pytest.approx(16 * np.pi / 3, rel=1e-4)
    np.testing.assert_allclose(u.sample([(-75, 33), (285, 33)]), np.sin(np.radians(33)) ** 2, atol=3e-3)


def test_lauritzen_et_al_2012_deformational_flow():
    case = dg.cases.get("sphere")
    u = dg.solve(case.problem, case.t_end)
    assert relative_error(u, case.exact) <= 0.012
    assert 0.1 - 1e-14 < u.report.minimum < u.report.maximum <= 1
    assert abs(u.report.mass_error) < 1e-13


def test_that_flow_is_known_on_the_way():
    case = dg.cases.get("sphere", 60)
    assert dg.solve(case.problem, 0.8).error(case.exact, "l2") < 0.01


@pytest.mark.parametrize("how", ["stream", "formula", "changing"])
def test_a_bell_crosses_a_pole_in_the_equators_steps(how):
    velocity = {
        "stream": dg.StreamFunction(lambda lon, lat: -np.cos(np.radians(lon)) * np.cos(np.radians(lat))),
        "formula": over_the_poles,
        "changing": lambda lon, lat, t: over_the_poles(lon + 1e-9 * t, lat),
    }[how]
    u = dg.solve(dg.Problem(dg.Grid.sphere((96, 48)), dg.Advection(velocity), bell_at(270, 0)), np.pi)
    assert relative_error(u, bell_at(90, 0)) < 0.04
    assert u.report.steps <= 1.3 * 48
    assert -1e-15 < u.report.minimum < 0.95 < u.report.maximum <= 1


@pytest.mark.parametrize("form", ["advective", "consistent"])
def test_bounds_and_constants_hold_in_a_divergent_flow(form):
    globe = dg.Grid.sphere((30, 14))
    a, b = np.random.default_rng(0).random((2, *globe.shape)) / 2
    data = {"a": a, "b": b, "c": 1 - a - b, "one": 1.0}
    wind = dg.Advection(lambda lon, lat: (1 + 0 * lon, np.sin(np.radians(lon)) + 0.2 * np.cos(lat)), form)
    u = dg.solve(dg.Problem(globe, wind, data, fractions=("a", "b", "c")), 0.4)
    assert a.min() - 1e-14 <= u["a"].averages.min() < u["a"].averages.max() <= a.max() + 1e-14
    np.testing.assert_allclose([u["one"].averages, sum(u[name].averages for name in "abc")], 1, atol=1e-12)
    assert form == "advective" or abs(u.report.mass_error) < 1e-13


def test_a_harmonic_decays_by_diffusion_and_a_source_costs_no_steps():
    def harmonic(lon, lat, t=0.0):
        return np.cos(np.radians(lat)) * np.cos(np.radians(lon)) * np.exp(-2 * 0.2 * t / 4)

    errors = []
    for n in 32, 16:
        globe = dg.Grid.sphere((2 * n, n), radius=2)
        problem = dg.Problem(
            globe, dg.Advection((0, 0)), lambda lon, lat: harmonic(lon, lat), diffusivity=0.2
        )
        errors.append(dg.solve(problem, 2).error(harmonic) / (16 * np.pi))
    assert errors[0] < min(errors[1] / 2.8, 1e-3)  # the poles cost half an order
    plain, fed = (
        dg.solve(dg.Problem(globe, dg.Advection(over_the_poles), 0.0, source=s), 5) for s in (None, 1.0)
    )
    assert (fed.report.steps, fed.mass) == (plain.report.steps, pytest.approx(5 * 16 * np.pi))


@pytest.mark.parametrize("layout", ["poles", "centres", "curvilinear"])
def test_global_winds_carry_a_bell_over_the_pole(layout, tmp_path):
    lon = np.arange(-180.0, 180, 4)
    lat = np.linspace(90, -90, 46) if layout == "poles" else np.linspace(-88, 88, 45)
    data = rectilinear(*(20 * part for part in over_the_poles(lon, lat[:, None])), lon, lat, (0, 300))
    if layout == "curvilinear":
        places = {
            name: (("j", "i"), a) for name, a in zip(("lon", "lat"), np.meshgrid(lon, lat), strict=True)
        }
        data = data.drop_vars(["lon", "lat"]).rename(lon="i", lat="j").assign_coords(places)
    wind = dg.read_velocity(data, components="east-north")
    assert wind.mesh.volumes.sum() == pytest.approx(4 * np.pi * RADIUS**2)
    for mesh in wind.mesh, dg.Grid.sphere((80, 40), RADIUS):
        u = dg.solve(dg.Problem(mesh, dg.Advection(wind, "advective"), bell_at(270, 45)), np.pi * RADIUS / 40)
        assert relative_error(u, bell_at(90, 45)) < 0.08
    u.write(tmp_path / "a.nc")
    found = xr.load_dataset(tmp_path / "a.nc").u[-1]
    assert (found.dims, found.lat.units) == (("lat", "lon"), "degrees_north")
    assert found.sel(lon=90, lat=45, method="nearest") > 0.9
    assert "60°N" in [label.get_text() for label in u.plot(tmp_path / "a.png").axes[0].get_yticklabels()]


def test_land_and_the_edge_of_a_band():
    data = rectilinear(10.0, 1.0, np.arange(0.0, 360, 10), np.arange(-55.0, 60, 10))
    data.u[:, 3:6, 10:14] = data.v[:, 3:6, 10:14] = np.nan
    wind = dg.read_velocity(data)
    assert (wind.mesh.boundary_names, np.sum(wind.mesh.volumes == 0)) == (("ymin", "ymax"), 12)
    u = dg.solve(dg.Problem(wind.mesh, dg.Advection(wind, "consistent"), 0.0, boundary=1.0), 3600)
    assert u.mass == pytest.approx(np.pi * RADIUS * 3600)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda globe: dg.Grid.sphere(8), "n_lon, n_lat"),
        (lambda globe: globe.to_mesh(), "flat"),
        (lambda globe: dg.Problem(globe, dg.Burgers(), 0.0), "only Advection"),
        (lambda globe: dg.solve_steady(dg.Problem(globe, dg.Advection((1, 0)), 0.0)), "only 'dc-split'"),
        (
            lambda globe: dg.solve(dg.Problem(globe, dg.Advection(dg.read_velocity(rectilinear())), 0.0), 1),
            "region",
        ),
    ],
)
def test_refusals(call, words):
    with pytest.raises(dg.DGLimitError, match=words):
        call(dg.Grid.sphere((8, 4)))
