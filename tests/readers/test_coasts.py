"""Meshes of coasts and rivers: their boundaries, their beds, and their longitudes and latitudes."""

import pickle
import re

import dglimit as dg
import meshio
import numpy as np
import pytest
import xarray
from dglimit import DGLimitError, DGLimitWarning
from readers import samples
from readers.samples import AREAS, CELLS, POINTS, assert_is_sample, bed_depth, boundary_sizes, read, words

RADIUS = 6_371_000


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.replace("5 8 is not the title", ""),
        lambda text: text.replace("5 8 is not the title", "! a comment"),
        lambda text: text.replace("5 8 is not the title", "MESH2D"),
        lambda text: text.replace("5 8 is not the title", "2020 1"),
        lambda text: re.sub(r"(?<=\d) (?=\d)", ",", text),
        lambda text: re.sub(r"(?<=\d) (?=\d)", ", ", text),
        lambda text: re.sub(r"(?m)(?<=\d)$", " and 7 remarks", text),
        lambda text: text.replace("2 land", "1 land"),
        lambda text: text.replace("\n1 3 40", "\n\n! elements\n1 3 40") + "the end\n",
    ],
)
def test_fort14_as_fortran_reads_it(tmp_path, change):
    assert_is_sample(read(tmp_path, "grid.txt", change(samples.fort14().decode())), "fort.14")


def test_gr3_needs_no_boundaries(tmp_path):
    mesh = read(tmp_path, "a.gr3", samples.fort14().partition(b"1 = Number")[0])
    assert (list(mesh.volumes), mesh.boundary_names) == (pytest.approx(AREAS), ())


def test_numbers_after_the_boundaries_get_a_warning(tmp_path):
    with pytest.warns(DGLimitWarning, match="after the last boundary"):
        assert_is_sample(read(tmp_path, "fort.14", samples.fort14() + b"1 2 3\n"), "fort.14")


def basin(land):
    """Squares of 1 km, 6 by 3, without the second, fourth and fifth of the middle row. Node 1 is lowest."""
    nodes = [words(1 + i + 7 * j, 1000 * i, 1000 * j, 5) for j in range(4) for i in range(7)]
    first = [n for n in range(1, 21) if n % 7 and n not in (9, 11, 12)]
    cells = [words(number, 4, n, n + 1, n + 8, n + 7) for number, n in enumerate(first, 1)]
    lines = ["basin", "15 28", *nodes, *cells, 0, 0, len(land), 0]
    for ibtype, rows in land:
        lines += [words(len(rows), ibtype), *rows]
    return "\n".join(map(str, lines))


@pytest.mark.parametrize("island", [[9, 16, 17, 10], [9, 16, 17, 10, 9]])
@pytest.mark.parametrize(("ibtype", "rest"), [(24, "2.5 1 1"), (5, "2.5 1 1 0.5 0.1 0.3")])
def test_islands_are_closed_and_weirs_have_two_sides(tmp_path, island, ibtype, rest):
    weir = [words(n, n + 7, rest) for n in (11, 12, 13)]
    text = basin([(21, island), (ibtype, weir), (22, [1, 8]), (0, [13, 20]), (77, [1, 2])])
    sizes = {"island": 4000, "weir": 5000, "flux": 1000, "land": 1000, "type77": 1000}
    each = {f"{kind}_{number}": size for number, (kind, size) in enumerate(sizes.items(), 1)}
    assert boundary_sizes(read(tmp_path, "fort.14", text, degrees=None)) == sizes | each


def test_periodic_pairs_of_adcirc_are_joined(tmp_path):
    text = basin([(94, [words(n, n + 6) for n in (1, 8, 15, 22)])])
    assert read(tmp_path, "fort.14", text).boundary_names == ()
    assert boundary_sizes(read(tmp_path, "fort.14", text, periodic=False))["periodic"] == 6000


def test_second_order_2dm_alternates_corners_and_middles(tmp_path):
    rim = [(0, 0), (1, 0), (2, 0), (2, 1), (2, 2), (1, 2), (0, 2), (0, 1), (3, 0), (4, 0), (3, 1)]
    nodes = "".join(f"ND {n} {x} {y} 0\n" for n, (x, y) in enumerate(rim, 1))
    text = (
        f"MESH2D\nE8Q 1 1 2 3 4 5 6 7 8 1\nE6T 2 3 9 10 11 5 4 1\nE2L 3 1 10 1\n{nodes}NS 1 2 3 9 -10 bank\n"
    )
    with pytest.warns(DGLimitWarning, match="higher order"), pytest.warns(DGLimitWarning, match="1 1D elem"):
        mesh = read(tmp_path, "a.2dm", text)
    assert (list(mesh.volumes), boundary_sizes(mesh), mesh.depth) == (
        pytest.approx([4, 2]),
        {"bank": 4},
        None,
    )


def test_depth_is_the_mean_over_a_distorted_cell(tmp_path):
    points = [(0, 0, 0), (1, 0, 0), (3, 0, 0), (4, 0, 0), (0, 1, 0), (1.5, 1, 0), (2, 3, 0), (4, 2, 0)]
    mesh = read(tmp_path, "fort.14", samples.fort14(points))
    np.testing.assert_allclose(mesh.depth, bed_depth(*mesh.centroids.T), rtol=1e-14)


def at_longitude(lon):
    """The sample, with a tenth of a degree for each unit."""
    return samples.fort14(
        [((lon + x / 10 + 180) % 360 - 180, 60 + y / 10, 0) for x, y, _ in POINTS], lambda *_: 9
    )


@pytest.mark.parametrize("lon", [5, -70, 179.8])
def test_degrees_become_metres(tmp_path, lon):
    with pytest.warns(DGLimitWarning, match="taken as longitude and latitude.*degrees=False"):
        mesh = read(tmp_path, "fort.14", at_longitude(lon), degrees=None)
    area = RADIUS**2 * np.radians(0.35) * np.diff(np.sin(np.radians([60, 60.15])))[0]
    assert mesh.volumes.sum() == pytest.approx(area, rel=1e-4)
    np.testing.assert_allclose(mesh.to_xy(lon + 0.3, 60.15), mesh.points[6], atol=1e-6)
    np.testing.assert_allclose(mesh.to_lonlat(*mesh.points[0]), (lon, 60))
    for name, degrees in (("fort.14", True), ("hgrid.ll", None)):
        np.testing.assert_array_equal(
            read(tmp_path, name, at_longitude(lon), degrees=degrees).points, mesh.points
        )


def test_units_are_never_guessed_silently(tmp_path):
    with pytest.warns(DGLimitWarning, match="taken as lengths.*degrees=True"):
        flume = read(tmp_path, "fort.14", samples.fort14(), degrees=None)
    assert_is_sample(flume, "fort.14")
    with pytest.raises(DGLimitError, match="came with x and y"):
        flume.to_xy(0, 0)
    with pytest.warns(DGLimitWarning, match="bed would otherwise fall"):
        gulf = read(tmp_path, "fort.14", samples.fort14(depth=lambda x, y: 100 * x), degrees=None)
    assert gulf.volumes.sum() == pytest.approx(sum(AREAS) * np.radians(RADIUS) ** 2, rel=1e-3)
    assert read(tmp_path, "fort.14", at_longitude(5)).volumes.sum() == pytest.approx(sum(AREAS) / 100)


def test_what_cannot_be_projected(tmp_path):
    globe = samples.fort14([(100 * x - 175, 40 * y, 0) for x, y, _ in POINTS])
    for data, degrees, message in [
        (basin([]), True, "x runs from 0 to 6000.*not longitude"),
        (globe, True, "too much of the globe.*Cut a region"),
        (globe, "yes", "degrees must be True, False or None"),
    ]:
        with pytest.raises(DGLimitError, match=message):
            read(tmp_path, "fort.14", data, degrees=degrees)
    with pytest.raises(DGLimitError, match="needs a 2D mesh"):
        dg.read_mesh(meshio.Mesh(POINTS[:2], [("line", [(0, 1)])]), degrees=True)


def test_depth_and_map_stay_with_the_mesh(tmp_path):
    mesh = read(tmp_path, "fort.14", at_longitude(5), degrees=True)
    for copy in (pickle.loads(pickle.dumps(mesh)), mesh.with_boundaries({"east": lambda x, y: x > 0})):
        assert (list(copy.depth), copy.to_xy(5, 60)) == (pytest.approx([9] * 5), mesh.to_xy(5, 60))
        assert not copy.depth.flags.writeable
    plain = read(tmp_path, "fort.14", samples.fort14(), boundaries={"east": lambda x, y: x > 3.4})
    ring = plain.with_periodic("open", "east")
    np.testing.assert_array_equal(ring.depth, plain.depth)
    u = dg.solve(dg.Problem(ring, dg.Advection((1, 0)), initial=1.0, capacity=ring.depth), 0.1)
    assert u.mass == pytest.approx(3.5 * 1.5 * bed_depth(1.75, 0.75))


def test_gridded_velocity_drives_a_mesh_on_another_map(tmp_path):
    """The velocity's map is centred 10 degrees away, so it is shifted and turned against the mesh's."""
    mesh = read(tmp_path, "fort.14", at_longitude(5), degrees=True)
    lon, lat = np.arange(4, 26, 0.5), np.arange(58, 64, 0.5)
    east = np.broadcast_to(lon / 5, (len(lat), len(lon)))
    fields = {name: (("lat", "lon"), u, {"units": "m/s"}) for name, u in (("uo", east), ("vo", 0 * east))}
    velocity = dg.read_velocity(xarray.Dataset(fields, {"lon": lon, "lat": lat}))
    assert velocity.mesh.to_xy(5, 60) == velocity.to_xy(5, 60)
    fluxes = velocity._face_fluxes(0, mesh).sum(axis=1)
    (west,) = mesh._boundary_faces["open"]
    assert fluxes[west] == pytest.approx(-RADIUS * np.radians(0.15), rel=1e-4)
    assert np.abs(fluxes[mesh._boundary_faces["land"]]).max() < 1e-3 * -fluxes[west]


def surface(place, **options):
    blocks = [("quad" if len(cell) == 4 else "triangle", [cell]) for cell in CELLS]
    return dg.read_mesh(meshio.Mesh([place(x, y) for x, y, _ in POINTS], blocks), **options)


@pytest.mark.parametrize("place", [lambda x, y: (x, 7, y), lambda x, y: (7, x, y)])
def test_upright_section_is_a_2d_mesh(place):
    mesh = surface(place)
    np.testing.assert_array_equal(mesh.points, np.array(POINTS)[:, :2])
    assert mesh.depth is None
    with pytest.raises(DGLimitError, match="this is a section"):
        surface(place, degrees=True)


def test_surface_is_read_as_its_plan():
    mesh = surface(lambda x, y: (x, y, x / 10 - 4))
    assert mesh.volumes == pytest.approx(AREAS)
    assert mesh.depth == pytest.approx(4 - mesh.centroids[:, 0] / 10)
    with pytest.warns(DGLimitWarning, match=r"read as its plan.* 1\.41 times as large"):
        assert surface(lambda x, y: (x, y, x)).volumes == pytest.approx(AREAS)


@pytest.mark.parametrize(
    "place", [lambda x, y: (min(x, 6 - x), y, x), lambda x, y: (x, x, y), lambda x, y: (min(x, 3), y, x)]
)
def test_surface_without_a_plan_is_refused(place):
    with pytest.raises(DGLimitError, match="closed, folded or upright"):
        surface(place)


def test_sheets_above_each_other_are_refused():
    points = [(x + z / 7, y + z / 9, z) for z in (0, 1) for x, y in ((0, 0), (2, 0), (2, 2), (0, 2))]
    with pytest.raises(DGLimitError, match="closed, folded or upright"):
        dg.read_mesh(meshio.Mesh(points, [("quad", [(0, 1, 2, 3), (4, 5, 6, 7)])]))


def test_public_gr3(real_data):
    mesh = dg.read_mesh(real_data / "meshes/schimpy_hgrid.gr3")
    assert "102 triangle, 33 quad" in repr(mesh)
    counts = {name: len(faces) for name, faces in mesh._boundary_faces.items()}
    assert [counts[name] for name in ("open", "ocean", "land", "island")] == [10, 10, 30, 16]
    assert (mesh.face_cells < 0).sum() == 56


def test_public_2dm(real_data):
    with pytest.warns(DGLimitWarning, match="taken as longitude and latitude"):
        mesh = dg.read_mesh(real_data / "meshes/mdal_hydraul.2dm")
    assert "215 triangle, 1160 quad" in repr(mesh)
    assert 3.2 < mesh.depth[0] < 6.7  # between the z of its corners, which are negative


def test_public_section_and_surface(real_data):
    section = dg.read_mesh(real_data / "meshes/elder.xdmf")
    assert (section.dim, section.n_cells, section.volumes.sum()) == (2, 8192, pytest.approx(45000))
    path = real_data / "meshes/ogstools_00_KB.vtu"
    ground, theirs = dg.read_mesh(path), meshio.read(path)
    assert ground.n_cells == 2048
    assert ground.depth == pytest.approx(-theirs.points[theirs.cells[0].data, 2].mean(axis=1))


SQUARE = "MESH2D\nND 1 0 0 0\nND 2 900 0 0\nND 3 900 900 0\nND 4 0 900 0\nE3T 1 1 2 3 1\nE3T 2 1 3 4 1\n"


def test_2dm_loses_no_card_and_no_string(tmp_path):
    with pytest.raises(DGLimitError, match="line 6: two cards"):
        read(tmp_path, "a.2dm", SQUARE.replace("1\nE3T 2", "1 E3T 2"))
    assert read(tmp_path, "a.2dm", SQUARE + "NS 1 -2 2\nNS 3 -4\n").boundary_names == ("2", "string_2")


@pytest.mark.filterwarnings("ignore:.*mark a gap")
@pytest.mark.parametrize("gap", ["NaN", "-99999"])
def test_a_gap_in_the_bed_is_not_a_depth(tmp_path, gap):
    text = f"bay\n2 4\n1 0 0 5\n2 900 0 {gap}\n3 900 900 5\n4 0 900 5\n1 3 1 2 3\n2 3 1 3 4\n"
    np.testing.assert_allclose(read(tmp_path, "fort.14", text).depth, [np.nan, 5])
