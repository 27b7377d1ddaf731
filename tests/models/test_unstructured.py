"""UGRID output on its own cells."""

import dglimit as dg
import numpy as np
import pytest
from models.made_up import assert_sound, centre, ugrid


def ends(x, y):
    return (x < 1) | (x > 9999)


@pytest.mark.parametrize("place", ["node", "face"])
def test_a_dye_speeds_up_where_the_channel_shoals(place):
    """With a discharge of 4 m²/s, ∫ h dx grows by 4 t."""
    data = ugrid(lambda x, t: 4 / (10 - x / 2e3), lambda x, t: 0, lambda x: 10 - x / 2e3, place=place)
    with pytest.warns(dg.DGLimitWarning, match="crosses 12 of 72"):
        sea = dg.read_velocity(data)
    problem = dg.Problem(sea.mesh, dg.Advection(sea), lambda x, y: np.exp(-(((x - 3e3) / 600) ** 2)), 0.0)
    start, end = (dg.solve(problem, t) for t in (0, 4e3))

    def volume_behind(u):
        x = sea.mesh.centroids[:, 0]
        return np.average(10 * x - x**2 / 4e3, weights=u.averages * u.capacity)

    assert volume_behind(end) - volume_behind(start) == pytest.approx(16e3, rel=2e-3)
    assert end.report.flux_correction < 0.01


@pytest.mark.filterwarnings("ignore:.*had to be changed")
def test_volumes_meet_the_records_as_a_beach_dries():
    def level(x, t):
        return np.where(2 - x / 4e3 + np.cos(t / 2e3) > 0, np.cos(t / 2e3), np.nan)

    data = ugrid(lambda x, t: -0.5 * np.sin(t / 2e3), level, lambda x: 2 - x / 4e3, 1e3 * np.arange(9))
    sea = dg.read_velocity(data, layers="mean", open_boundary=lambda x, y: x < 1)
    depths = np.nan_to_num(data.zeta + data.depth.values)[:, data.faces.values].mean(axis=2)
    assert (depths[6] == 0).any()
    assert_sound(sea, depths * sea.mesh.volumes)


@pytest.mark.parametrize("lists_cells", [False, True])
def test_discharges_go_before_velocities(lists_cells):
    data = ugrid(lambda x, t: -9.0, lambda x, t: 0, lambda x: 5, place="face")
    mesh = dg.read_mesh(data)
    flips = np.random.default_rng(0).random((mesh.n_faces, 1)) < 0.5
    nodes = np.where(flips, mesh._arrays.face_nodes, mesh._arrays.face_nodes[:, ::-1])
    flow = 2.5 * np.diff(mesh.points[nodes, 1])[:, 0]  # to the right of each edge
    data["edges"], data["mesh"].attrs["edge_node_connectivity"] = (("edge", "two"), nodes), "edges"
    if lists_cells:
        flow = 2.5 * mesh.face_normals[:, 0] * mesh.face_areas
        data["sides"], data["mesh"].attrs["edge_face_connectivity"] = (
            (("edge", "two"), mesh.face_cells),
            "sides",
        )
    data["q1"] = ("time", "edge"), np.tile(flow, (3, 1))
    sea = dg.read_velocity(data)
    u = dg.solve(dg.Problem(sea.mesh, dg.Advection(sea), lambda x, y: abs(x - 3e3) < 1e3, 0.0), 4e3)
    assert centre(u)[0] == pytest.approx(5e3, abs=10)
    assert u.report.flux_correction < 1e-12


def test_fvcom_weights_its_layers_or_gives_one():
    data = ugrid(lambda x, t: 0, lambda x, t: 0, lambda x: 5).drop_vars("mesh").rename(face="nele")
    data = data.rename(faces="nv", depth="h").assign(nv=lambda data: data.nv + 1)
    for name, speeds in ("u", [1.0, 0.2]), ("v", [0.0, 0.0]):
        values = np.zeros((3, 2, data.sizes["nele"])) + np.array(speeds)[:, None]
        data[name] = ("time", "siglay", "nele"), values, {"units": "m/s"}
    data["siglev"] = ("siglev", "node"), np.outer([0, -0.25, -1], np.ones(data.sizes["node"]))
    for keywords, speed in ({"layers": "mean"}, 0.4), ({"siglay": 0}, 1.0):
        sea = dg.read_velocity(data, open_boundary=ends, **keywords)
        u = dg.solve(dg.Problem(sea.mesh, dg.Advection(sea), lambda x, y: abs(x - 3e3) < 1e3, 0.0), 2e3)
        assert centre(u)[0] == pytest.approx(3e3 + 2e3 * speed, abs=10)
    for keywords, words in ({}, 'layers="mean" for their average, or siglay='), ({"layers": "all"}, "in 3D"):
        with pytest.raises(dg.DGLimitError, match=words):
            dg.read_velocity(data, **keywords)


@pytest.mark.parametrize(
    ("name", "units", "words"),
    [("u", "", 'units="m/s"'), ("time", "", "time_units="), ("zeta", "ft", "into metres")],
)
def test_no_unit_is_guessed(name, units, words):
    data = ugrid(lambda x, t: 1, lambda x, t: 0, lambda x: 5)
    data[name].attrs["units"] = units
    with pytest.raises(dg.DGLimitError, match=words):
        dg.read_velocity(data, open_boundary=ends)
