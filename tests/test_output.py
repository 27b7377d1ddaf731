"""Written files, as VTK's own readers and xarray see them."""

import shutil
from types import SimpleNamespace
from xml.etree import ElementTree

import meshio
import numpy as np
import pytest
import xarray as xr
from dglimit import DGLimitError, read_mesh
from dglimit._geometry import Grid, Mesh
from dglimit._io.results import TimeSeries, write, write_pvtu
from full_disk import files_limited_to
from polygon_meshes import polygon_mesh, quadtree, voronoi
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonDataModel import VTK_WEDGE, vtkWedge
from vtkmodules.vtkFiltersVerdict import vtkCellSizeFilter
from vtkmodules.vtkIOXML import vtkXMLPUnstructuredGridReader, vtkXMLUnstructuredGridReader

NAMES = ["dye A", "salinité", "e\u0301", "<5 µm>", "R&D", "\"a\" 'b'", "mg/l ", "x", "time", "x_gradient"]
SERIES = pytest.mark.parametrize("suffix", [".pvd", ".nc"])


class Fields(dict):
    """Random values in the shape of a Solution."""

    def __init__(self, mesh, t=0.0, names=("u",), seed=0):
        self.mesh, self.t, self.names = mesh, t, tuple(names)
        rng = np.random.default_rng(seed)
        for name in names:
            averages, gradients = rng.random(mesh.shape), rng.random((*mesh.shape, mesh.dim))
            self[name] = SimpleNamespace(averages=averages, gradients=gradients)


def mixed_solids():
    cube = [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (0, 0, 1), (1, 0, 1), (1, 1, 1), (0, 1, 1)]
    points = [*cube, (0.5, 0.5, 2), (2, 0, 0), (2, 0, 1), (0.5, -1, 1.5)]
    cells = [
        ("pyramid", [[4, 5, 6, 7, 8]]),
        ("wedge", [[1, 9, 2, 5, 10, 6]]),
        ("hexahedron", [list(range(8))]),
        ("tetra", [[4, 5, 8, 11]]),
    ]
    return Mesh(points, cells)


def mixed_polygons():
    points = [(0, 0), (1, 0), (1, 1), (0, 1), (3, 0), (-1, 0)]
    return Mesh(points, [("triangle", [[1, 2, 4]]), ("quad", [[0, 1, 2, 3]]), ("triangle", [[0, 3, 5]])])


MESHES = pytest.mark.parametrize(
    "make_mesh",
    [
        lambda: Grid(5),
        lambda: Grid.from_edges([0, 1, 3, 7], [0, 2, 3]),
        lambda: Grid((2, 3, 4), periodic=True),
        lambda: Grid(4).to_mesh(),
        mixed_polygons,
        mixed_solids,
        lambda: polygon_mesh(voronoi, 5),
        lambda: polygon_mesh(quadtree, 5),
    ],
)


def read_with_vtk(path):
    reader = vtkXMLPUnstructuredGridReader() if path.suffix == ".pvtu" else vtkXMLUnstructuredGridReader()
    reader.SetFileName(str(path))
    reader.Update()
    return reader.GetOutput()


def cell_array(data, name):
    return vtk_to_numpy(data.GetCellData().GetArray(name))


def records(path):
    """(time, averages of u) for each record of a series."""
    if path.suffix == ".nc":
        data = xr.load_dataset(path)
        return [(t, u.ravel().tolist()) for t, u in zip(data.time.values, data.u.values, strict=True)]
    entries = [entry.attrib for entry in ElementTree.parse(path).iter("DataSet")]
    return [
        (float(entry["timestep"]), cell_array(read_with_vtk(path.parent / entry["file"]), "u").tolist())
        for entry in entries
    ]


def expected(*solutions):
    return [(solution.t, solution["u"].averages.ravel().tolist()) for solution in solutions]


@MESHES
def test_vtk_finds_the_same_cells_values_and_names(make_mesh, tmp_path):
    mesh = make_mesh()
    solution = Fields(mesh, 0.1 + 0.2, NAMES)
    write(solution, tmp_path / "u.VTU")
    data = read_with_vtk(tmp_path / "u.VTU")
    assert data.GetFieldData().GetArray("TimeValue").GetValue(0) == solution.t
    for name in NAMES:
        np.testing.assert_array_equal(cell_array(data, name), solution[name].averages.ravel())
    gradients = cell_array(data, "R&D_gradient")[:, : mesh.dim]
    np.testing.assert_array_equal(gradients, solution["R&D"].gradients.reshape(-1, mesh.dim))
    sizes = vtkCellSizeFilter()
    sizes.SetInputData(data)
    sizes.Update()
    measured = cell_array(sizes.GetOutput(), ["Length", "Area", "Volume"][mesh.dim - 1])
    is_wedge = np.array([data.GetCellType(cell) == VTK_WEDGE for cell in range(mesh.n_cells)])
    measured = np.where(is_wedge, np.abs(measured), measured)  # the sign depends on VTK's version
    np.testing.assert_allclose(measured, mesh.volumes.ravel(), rtol=1e-12)


@pytest.mark.parametrize("order", [[0, 1, 2, 3, 4, 5], [0, 2, 1, 3, 5, 4]])
def test_wedges_are_written_as_vtks_parametric_one_and_read_either_way(order, tmp_path):
    """The parametric coordinates are the same in every version of VTK."""
    points = np.reshape(vtkWedge().GetParametricCoords(), (6, 3))
    meshio.write(tmp_path / "given.vtu", meshio.Mesh(points, [("wedge", [order])]))
    mesh = read_mesh(tmp_path / "given.vtu")
    assert mesh.volumes == pytest.approx([0.5])
    write(Fields(mesh), tmp_path / "u.vtu")
    written = vtk_to_numpy(read_with_vtk(tmp_path / "u.vtu").GetCells().GetConnectivityArray())
    assert written.tolist() == [0, 1, 2, 3, 4, 5]


def test_meshio_and_xarray_find_the_corners_of_polygons(tmp_path):
    points, rows = voronoi(5)
    solution = Fields(Mesh(points, {"polygon": rows}))
    for name in "u.vtu", "u.nc":
        write(solution, tmp_path / name)
    in_vtu = [row for block in meshio.read(tmp_path / "u.vtu").cells for row in block.data]
    in_netcdf = [row[row >= 0] for row in xr.load_dataset(tmp_path / "u.nc")["cell_nodes"].values]
    for found in in_vtu, in_netcdf:
        assert [sorted(row) for row in found] == [sorted(row) for row in rows]


def test_large_arrays_are_read_by_vtk_and_meshio(tmp_path):
    solution = Fields(Grid((300, 200)))
    write(solution, tmp_path / "u.vtu")
    gradients = solution["u"].gradients.reshape(-1, 2)
    assert (cell_array(read_with_vtk(tmp_path / "u.vtu"), "u_gradient")[:, :2] == gradients).all()
    assert (meshio.read(tmp_path / "u.vtu").cell_data["u_gradient"][0][:, :2] == gradients).all()


def test_vtk_joins_the_pieces_of_an_index(tmp_path):
    pieces = {f"a&b {i}.vtu": Fields(Grid((2, 3), i, i + 1), 2.0, NAMES, seed=i) for i in range(2)}
    for name, piece in pieces.items():
        write(piece, tmp_path / name)
    write_pvtu(tmp_path / "all.pvtu", list(pieces), NAMES, 2.0)
    data = read_with_vtk(tmp_path / "all.pvtu")
    for name in NAMES:
        joined = np.concatenate([piece[name].averages.ravel() for piece in pieces.values()])
        np.testing.assert_array_equal(cell_array(data, name), joined)


@MESHES
def test_xarray_finds_the_same_values_and_names(make_mesh, tmp_path):
    mesh = make_mesh()
    solution = Fields(mesh, 0.3, NAMES)
    write(solution, tmp_path / "u.nc")
    data = xr.load_dataset(tmp_path / "u.nc")
    assert data["time_"].values.tolist() == [0.3]
    for name in NAMES:
        np.testing.assert_array_equal(data[name][0], solution[name].averages)
    np.testing.assert_array_equal(data["R&D_gradient"][0], solution["R&D"].gradients)
    np.testing.assert_array_equal(data["volume"], mesh.volumes)
    np.testing.assert_allclose(data["x_"].broadcast_like(data["volume"]), mesh.centroids[..., 0])


def test_netcdf_holds_the_corners_of_a_mesh(tmp_path):
    write(Fields(mixed_polygons()), tmp_path / "u.nc")
    data = xr.load_dataset(tmp_path / "u.nc", mask_and_scale=False, engine="scipy")
    corners = data[data["mesh"].face_node_connectivity].values
    assert [sorted(row) for row in corners] == [[-1, 1, 2, 4], [0, 1, 2, 3], [-1, 0, 3, 5]]
    assert data["node_x"].values.tolist() == [0, 1, 1, 0, 3, -1]


@SERIES
def test_a_restart_keeps_replaces_and_orders_records(suffix, tmp_path):
    path = tmp_path / f"dye & é{suffix}"
    first = [Fields(Grid((3, 2)), t, seed=i) for i, t in enumerate([0.0, 0.3, 1.0])]
    with TimeSeries(path) as series:
        for count, solution in enumerate(first, 1):
            series.write(solution)
            assert records(path) == expected(*first[:count])
    again, between, last, before = (
        Fields(Grid((3, 2)), t, seed=9 + i) for i, t in enumerate([0.1 + 0.2, 0.5, 2.0, -1.0])
    )
    with TimeSeries(path) as series:
        assert records(path) == expected(*first)
        for solution in (again, between, last, before):
            series.write(solution)
    assert records(path) == expected(before, first[0], again, between, first[2], last)


@SERIES
def test_another_run_s_series_is_refused_and_kept(suffix, tmp_path):
    path = tmp_path / f"dye{suffix}"
    TimeSeries(path).write(Fields(Grid(4), names="uv"))
    TimeSeries(path).write(Fields(Grid(4), 1.0, names="vu"))
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    with pytest.raises(DGLimitError, match="another mesh"):
        TimeSeries(path).write(Fields(Grid(4, upper=2), names="uv"))
    with pytest.raises(DGLimitError, match="other tracers"):
        TimeSeries(path).write(Fields(Grid(4), names="uw"))
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before


@SERIES
def test_foreign_and_truncated_files_are_refused_and_kept(suffix, tmp_path):
    path = tmp_path / f"dye{suffix}"
    TimeSeries(path).write(Fields(Grid(4)))
    whole = path.read_bytes()
    for content in [b"<VTKFile/>", b"\x89HDF\r\n", *(whole[:n] for n in range(1, len(whole) - 1, 7))]:
        path.write_bytes(content)
        with pytest.raises(DGLimitError, match="unchanged"):
            TimeSeries(path).write(Fields(Grid(4), 1.0))
        assert path.read_bytes() == content


@SERIES
@pytest.mark.parametrize("t", [0.5, 2.0])
def test_a_full_disk_leaves_a_series_that_can_go_on(suffix, t, tmp_path):
    path = tmp_path / f"dye{suffix}"
    old, new = Fields(Grid(500), 1.0), Fields(Grid(500), t, seed=1)
    series = TimeSeries(path)
    series.write(old)
    with pytest.raises(DGLimitError, match="free space"), files_limited_to(path.stat().st_size + 1000):
        series.write(new)
    assert records(path) == expected(old)
    series.write(new)
    assert records(path) == sorted(expected(old, new))


def test_a_series_grows_while_xarray_has_it_open(tmp_path):
    series = TimeSeries(tmp_path / "dye.nc")
    series.write(Fields(Grid(4)))
    with xr.open_dataset(tmp_path / "dye.nc"):
        series.write(Fields(Grid(4), 1.0))
    assert len(records(tmp_path / "dye.nc")) == 2


def test_a_series_replaces_no_file_but_its_own(tmp_path):
    (tmp_path / "a_000000.vtu").write_text("precious")
    original = Fields(Grid(4))
    TimeSeries(tmp_path / "a.pvd").write(original)
    shutil.copy(tmp_path / "a.pvd", tmp_path / "b.pvd")
    TimeSeries(tmp_path / "b.pvd").write(Fields(Grid(4), seed=1))
    assert records(tmp_path / "a.pvd") == expected(original)
    assert (tmp_path / "a_000000.vtu").read_text() == "precious"


def test_bad_requests_name_the_remedy(tmp_path):
    for call, message in [
        (lambda: write(Fields(Grid(2)), tmp_path / "u.pvd"), "TimeSeries"),
        (lambda: TimeSeries(tmp_path / "u.vtu"), r"\.pvd"),
        (lambda: TimeSeries(tmp_path / "no" / "u.nc"), "no folder"),
        (lambda: TimeSeries(tmp_path / "u.nc").write(np.zeros(2)), "Expected a Solution"),
        (lambda: write(Fields(Grid(2), names=["a\0"]), tmp_path / "u.vtu"), "printable"),
        (lambda: write(Fields(Grid(2), names=["a" * 300]), tmp_path / "u.nc"), "Shorten"),
    ]:
        with pytest.raises(DGLimitError, match=message):
            call()
    assert not list(tmp_path.iterdir())
