"""Meshes in NetCDF files, polygons in every format that has them, and our own results read back."""

import dglimit as dg
import meshio
import numpy as np
import pytest
import xarray
from dglimit import DGLimitError, DGLimitWarning
from readers.samples import (
    AREAS,
    FACES,
    POINTS,
    TOPOLOGY,
    UGRID,
    X,
    Y,
    assert_is_sample,
    bed_depth,
    boundary_sizes,
    netcdf,
    read,
    words,
)

BY_FACE = ("face", "corner")
TRIANGLES = np.array([(0, 1, 5), (0, 5, 4), (1, 2, 6), (1, 6, 5), (2, 3, 7), (2, 7, 6)])
LON, LAT = (("node",), 5 + X / 100, {"units": "degrees_east"}), (("node",), Y / 100, {"units": "degree_N"})
SQUARE_METRES = sum(AREAS) * np.radians(63_710) ** 2


def ugrid(folder, degrees=None, **changes):
    variables = {name: entry for name, entry in (UGRID | changes).items() if entry}
    return read(folder, "a.nc", netcdf(variables), degrees=degrees)


def topology(**changes):
    return (), 0, TOPOLOGY | changes


@pytest.mark.parametrize(
    "changes",
    [
        {"faces": (BY_FACE, FACES, {})},
        {"faces": (BY_FACE, FACES + 1, {})},
        {"faces": (BY_FACE, FACES + 1, {"start_index": "1"})},
        {"faces": (BY_FACE, np.where(FACES < 0, np.nan, FACES), {})},
        {"faces": (BY_FACE, np.where(FACES < 0, FACES[:, 2:3], FACES), {})},
        {"faces": (BY_FACE, np.where(FACES < 0, FACES[:, :1], FACES), {})},
        {"faces": (BY_FACE[::-1], FACES.T, {}), "mesh": topology(face_dimension="face")},
        {"bed": (("node",), -bed_depth(X, Y), {"standard_name": "altitude"})},
        {"bed": None, "depth": (("node",), -bed_depth(X, Y), {"positive": "up"})},
        {"bed": None, "bathymetry": (("node",), -bed_depth(X, Y), {"standard_name": "altitude"})},
        {"water": (("face",), AREAS, {"standard_name": "sea_floor_depth_below_sea_surface"})},
        {"bed": None, "w": (("node",), -bed_depth(X, Y), {}), "mesh": topology(node_coordinates="x y w")},
        {"bed": None, "h": UGRID["bed"], "flowelem_bl": (("face",), [-9.0] * 5, {"_FillValue": -9.0})},
        {"lon": LON, "lat": LAT, "mesh": topology(node_coordinates="lon lat x y")},
    ],
)
def test_dialects(tmp_path, changes):
    assert_is_sample(ugrid(tmp_path, **changes), "ugrid.nc")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"faces": None}, r"face_node_connectivity of 'mesh', \['faces'\], must be among"),
        ({"mesh": topology(face_node_connectivity="")}, "has no face_node_connectivity"),
        ({"faces": (BY_FACE, FACES + 2, {"start_index": 1})}, "row 3 of 'faces' has node 9, but there are 8"),
        ({"faces": (BY_FACE, FACES, {"start_index": 1})}, "cell 0 of 'faces' lacks a corner"),
        ({"faces": (BY_FACE, FACES, {"_FillValue": 7})}, "a fill value that is no node's number"),
        ({"x": (("node",), X, {"_FillValue": 3.0})}, "node 2 has no coordinates"),
        ({"x": (("node",), 1000 * X, LON[2]), "y": LAT}, "not longitude and latitude"),
        ({"other": topology()}, r"several 2D meshes.*drop_vars\(\['other'\]\)"),
        ({"mesh": None}, "no UGRID mesh_topology"),
    ],
)
def test_faults_are_named(tmp_path, changes, message):
    with pytest.raises(DGLimitError, match=rf"a\.nc: .*{message}"):
        ugrid(tmp_path, **changes)


def test_one_of_several_meshes_from_a_dataset(tmp_path):
    (tmp_path / "a.nc").write_bytes(netcdf({"other": topology(face_node_connectivity="rim"), **UGRID}))
    with xarray.open_dataset(tmp_path / "a.nc") as data:
        assert_is_sample(dg.read_mesh(data.drop_vars(["other"])), "ugrid.nc")
        data.drop_vars("other").to_netcdf(tmp_path / "hdf5.nc", format="NETCDF4")
    assert_is_sample(dg.read_mesh(tmp_path / "hdf5.nc"), "ugrid.nc")


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA"])
def test_classic_header_is_checked_before_the_library_believes_it(tmp_path, form):
    records = {name: (("time", "three"), np.ones((2, 3), "i2")) for name in "ab"}
    xarray.Dataset(UGRID | records).to_netcdf(
        tmp_path / "a.nc", format=form, engine="netcdf4", unlimited_dims=["time"]
    )
    data = (tmp_path / "a.nc").read_bytes()
    assert_is_sample(read(tmp_path, "b.nc", data), "ugrid.nc")
    for damaged in (data[:-3], data.replace(b"\0\0\0\5units", b"\x7f\0\0\5units")):
        with pytest.raises(DGLimitError, match="damaged or cut short"):
            read(tmp_path, "c.nc", damaged)


def test_channels_beside_the_faces_are_left_out(tmp_path):
    notes = {"cf_role": "mesh_topology", "edge_node_connectivity": "rim", "coordinate_space": "network"}
    with pytest.warns(DGLimitWarning, match=r"\['channels'\], of lower dimension, is left out"):
        assert_is_sample(ugrid(tmp_path, channels=((), 0, notes)), "ugrid.nc")
    with pytest.raises(DGLimitError, match="1D network"):
        ugrid(tmp_path, channels=((), 0, notes), mesh=None)


def test_bed_is_what_does_not_change(tmp_path):
    assert ugrid(tmp_path, bed=None, depth=(("time", "node"), [X], {})).depth is None
    levels = (("face",), [-1.0, -2, -3, -4, 5], {})
    assert list(ugrid(tmp_path, bed=None, node_z=UGRID["x"], flowelem_bl=levels).depth) == [1, 2, 3, 4, -5]
    with pytest.warns(DGLimitWarning, match="most of it is negative"):
        ugrid(tmp_path, bed=None, bathymetry=levels)


def test_degrees_by_the_attributes(tmp_path):
    both = {"lon": LON, "lat": LAT, "mesh": topology(node_coordinates="x y lon lat")}
    backwards = both | {"mesh": topology(node_coordinates="lat lon")}
    for mesh in (ugrid(tmp_path, **backwards), ugrid(tmp_path, degrees=True, **both)):
        assert mesh.volumes.sum() == pytest.approx(SQUARE_METRES, rel=1e-6)
        np.testing.assert_allclose(mesh.to_xy(LON[1], LAT[1]), mesh.points.T, atol=1e-6)
    assert ugrid(tmp_path, degrees=False, **backwards).volumes == pytest.approx(np.divide(AREAS, 1e4))
    with pytest.warns(DGLimitWarning, match="does not give its units"):
        ugrid(tmp_path, x=(("node",), X, {}))


@pytest.mark.parametrize(
    ("system", "scale", "area"),
    [("Cartesian", 1, sum(AREAS)), ("GeoReferenced", 1, SQUARE_METRES), ("Cartesian", 0, SQUARE_METRES)],
)
def test_fvcom(tmp_path, system, scale, area):
    variables = {name: (("node",), scale * UGRID[name][1], {"units": "meters"}) for name in "xy"}
    variables |= {"lon": LON, "lat": LAT, "h": UGRID["bed"], "nv": (("three", "nele"), TRIANGLES.T + 1, {})}
    mesh = read(tmp_path, "a.nc", netcdf(variables, CoordinateSystem=system), degrees=None)
    assert mesh.volumes.sum() == pytest.approx(area, rel=1e-6)
    assert mesh.depth == pytest.approx(bed_depth(X, Y)[TRIANGLES].mean(axis=1))


def test_edge_types_of_dflow(tmp_path):
    meanings = {
        "flag_values": [0, 1, 2, 3],
        "flag_meanings": "internal_closed internal boundary boundary_closed",
    }
    with pytest.warns(DGLimitWarning, match="1 edge.*thin dams"):
        mesh = ugrid(
            tmp_path,
            mesh=topology(boundary_node_connectivity="", edge_node_connectivity="edges"),
            edges=(("edge", "two"), [(1, 5), (2, 6), (0, 4), (0, 1), (1, 2)], {}),
            edge_type=(("edge",), [0, 1, 2, 3, 3], meanings),
        )
    assert boundary_sizes(mesh) == {"open": 1.5, "land": 3}


@pytest.mark.parametrize(
    "nbvv", [(("nvel",), [1, 2, 3, 8, 7], {}), (("most", "nbou"), [(1, 8), (2, 7), (3, 0)], {})]
)
def test_boundaries_of_adcirc(tmp_path, nbvv):
    lists = {"nvdll": (("nope",), [2], {}), "nbdv": (("neta",), [5, 1], {}), "nbvv": nbvv, "kind": None}
    lists["ibtype"] = (("nbou",), [20, 22], {})
    sizes = boundary_sizes(ugrid(tmp_path, nvell=(("nbou",), [3, 2], {}), **lists))
    assert sizes == {"open": 1.5, "open_1": 1.5, "land": 3, "land_1": 3, "flux": 0.5, "flux_2": 0.5}
    with pytest.warns(DGLimitWarning, match="'nbvv' do not fit 'nvell'"):
        assert ugrid(tmp_path, nvell=(("nbou",), [2, 2], {}), **lists).boundary_names == ("open", "open_1")


POLYGONS, POLYGON_AREAS = [(0, 1, 2, 6, 5), (0, 5, 4), (2, 3, 7, 6)], [3.75, 0.75, 0.75]


def test_polygons_in_each_format(tmp_path):
    rows = words(*(n for row in POLYGONS for n in (len(row), *row)))
    vtk = (
        f"# vtk DataFile Version 3.0\n\nASCII\nDATASET POLYDATA\nPOINTS 8 float\n{words(*np.ravel(POINTS))}\n"
    )
    mixed = words(*(n for row in POLYGONS for n in (3, len(row), *row)))
    xdmf = f"""<Xdmf><Domain><Grid><Topology Type="Mixed"><DataItem>{mixed}</DataItem></Topology>
    <Geometry><DataItem>{words(*np.ravel(POINTS))}</DataItem></Geometry></Grid></Domain></Xdmf>"""
    theirs = meshio.Mesh(POINTS, [("polygon", [row]) for row in POLYGONS])
    meshio.write(tmp_path / "a.vtu", theirs)
    theirs.point_sets = {"floor": [0, 1, 2, 3], "lid": [4, 5, 6]}
    meshes = [
        read(tmp_path, "a.vtk", f"{vtk}POLYGONS 3 15\n{rows}\n"),
        read(tmp_path, "a.xdmf", xdmf),
        dg.read_mesh(tmp_path / "a.vtu"),
        ugrid(tmp_path, faces=(BY_FACE, [[*row, -1, -1][:5] for row in POLYGONS], {})),
        dg.read_mesh(theirs),
    ]
    for mesh in meshes:
        assert mesh.volumes == pytest.approx(POLYGON_AREAS)
    assert meshes[3].depth == pytest.approx(bed_depth(*meshes[3].centroids.T))
    assert boundary_sizes(meshes[4]) == {"floor": 3.5, "lid": 3}


def solids():
    points = [(x, y, z) for z in (0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))]
    points += [(0.5, 0.5, 2), (2, 0, 0), (2, 0, 1), (0.5, -1, 1.5)]
    cells = {"hexahedron": [range(8)], "pyramid": [(4, 5, 6, 7, 8)], "wedge": [(1, 9, 2, 5, 10, 6)]}
    return dg.Mesh(points, cells | {"tetra": [(4, 5, 8, 11)]})


def many_corners():
    angles = np.arange(30) * np.pi / 15
    ring = np.column_stack([np.cos(angles), np.sin(angles)])
    kite = [(3, 0), (4, 0), (3.55, 0.55), (3, 1)]  # as a quad, and again as a polygon
    cells = [("quad", [range(30, 34)]), ("polygon", [range(30), range(34, 38)])]
    return dg.Mesh(np.vstack([ring, kite, np.add(kite, 2)]), cells)


@pytest.mark.parametrize("name", ["u.vtu", "u.nc"])
@pytest.mark.parametrize(
    "make",
    [
        lambda: dg.Mesh([0, 1, 3], [(0, 1), (1, 2)]),
        lambda: dg.Mesh(POINTS, {"polygon": POLYGONS}),
        many_corners,
        solids,
    ],
)
def test_our_results_read_back(tmp_path, make, name):
    mesh = make()
    dg.solve(dg.Problem(mesh, dg.Advection([1.0] * mesh.dim), {"depth": 1.0}), 0.0).write(tmp_path / name)
    copy = dg.read_mesh(tmp_path / name)
    assert (copy._fingerprint(), repr(copy), copy.depth) == (mesh._fingerprint(), repr(mesh), None)


@pytest.mark.parametrize(
    ("name", "n_cells", "bed"),
    [
        ("meshes/xugrid_elevation_nl.nc", 5248, lambda data: -data.elevation),
        ("velocity/mdal_dflow_hex7.nc", 810, lambda data: -data.mesh2d_flowelem_bl),
        (
            "velocity/mdal_adcirc.nc",
            23860,
            lambda data: data.bathymetry.values[data.element - 1].mean(axis=1),
        ),
        ("velocity/gridded_fvcom.nc", 903, lambda data: data.h.values[data.nv - 1].mean(axis=0)),
    ],
)
def test_public_files(real_data, name, n_cells, bed):
    mesh = dg.read_mesh(real_data / name)
    assert mesh.n_cells == n_cells
    with xarray.open_dataset(real_data / name, decode_cf=False) as data:
        np.testing.assert_allclose(mesh.depth, bed(data), atol=1e-4)
        if "dflow" in name:
            np.testing.assert_allclose(mesh.volumes, data.mesh2d_flowelem_ba, rtol=1e-9)
            assert mesh.volumes.sum() == pytest.approx(2_798_400)
            assert sum(map(len, mesh._boundary_faces.values())) == (mesh.face_cells < 0).sum()
        if "fvcom" in name:
            centres = np.column_stack(mesh.to_xy(data.lonc.values, data.latc.values))
            np.testing.assert_allclose(mesh.centroids, centres, atol=3)


def test_coordinates_are_known_by_their_attributes_and_a_sea_level_is_no_bed(tmp_path):
    assert_is_sample(ugrid(tmp_path, mesh=topology(node_coordinates="y x")), "ugrid.nc")
    in_radians = {
        name: (dims, np.radians(a), {"units": "radians"}) for name, (dims, a, _) in [("x", LON), ("y", LAT)]
    }
    assert ugrid(tmp_path, **in_radians).volumes.sum() == pytest.approx(SQUARE_METRES, rel=1e-3)
    level = (("node",), X, {"standard_name": "sea_surface_height_above_geoid"})
    assert ugrid(tmp_path, bed=None, elevation=level).depth is None
