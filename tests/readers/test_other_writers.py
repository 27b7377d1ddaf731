"""Meshes that other programs made: meshio's objects and files, VTK's files, and public meshes."""

import json
import warnings

import meshio
import numpy as np
import pytest
from dglimit import DGLimitError, DGLimitWarning
from dglimit._io.mesh_files import read_mesh
from readers import samples
from readers.samples import BOTTOM, CELLS, LEFT, POINTS, TOP, assert_is_sample, boundary_sizes

BLOCKS = [
    ("line", LEFT + BOTTOM + TOP),
    ("triangle", CELLS[:2]),
    ("quad", CELLS[2:3]),
    ("triangle", CELLS[3:]),
]
TAGS = [np.array(tags, np.int32) for tags in ([1, 2, 2, 2, 2, 2, 2], [1, 1], [1], [1, 1])]


def test_meshio_physical_names():
    names = {samples.INLET: np.array([1, 1]), "walls": np.array([2, 1]), "inside": np.array([1, 2])}
    data = {"gmsh:geometrical": [tags + 5 for tags in TAGS], "gmsh:physical": TAGS}
    assert_is_sample(read_mesh(meshio.Mesh(POINTS, BLOCKS, cell_data=data, field_data=names)), "mesh.su2")


def test_meshio_sets():
    cell_sets = {"walls": [np.arange(1, 7), [], [], None], "inside": [[], [0, 1], [0], [0, 1]]}
    point_sets = {samples.INLET: [0, 4], "all": np.arange(8)}
    assert_is_sample(
        read_mesh(meshio.Mesh(POINTS, BLOCKS, cell_sets=cell_sets, point_sets=point_sets)), "mesh.su2"
    )


def test_meshio_periodic_nodes_are_checked():
    def with_pairs(pairs):
        return meshio.Mesh(
            POINTS, BLOCKS, gmsh_periodic=[[1, (2, 4), np.array(samples.SHIFT), np.array(pairs)]]
        )

    assert read_mesh(with_pairs([(3, 0), (7, 4)])).n_faces == 11
    for pairs in ([(13, 10), (17, 14)], [(2, 0), (6, 4)]):
        with pytest.warns(DGLimitWarning, match="mispaired"):
            assert read_mesh(with_pairs(pairs)).n_faces == 12


@pytest.mark.parametrize(
    ("blocks", "message"),
    [
        ([("triangle", [(0, 1, 5), (0, 5, 8)])], "cell 1 of block 0: node 8 is out of range"),
        ([("triangle", [(0, 1, 4.5)])], "expected a whole number"),
        ([], "no cells"),
    ],
)
def test_bad_meshio_mesh(blocks, message):
    with pytest.raises(DGLimitError, match=f"^meshio.Mesh: .*{message}"):
        read_mesh(meshio.Mesh(POINTS, blocks))


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("a.vtu", {}),
        ("a.vtu", {"compression": "lzma"}),
        ("a.vtu", {"compression": None}),
        ("a.vtk", {}),
        ("a.vtk", {"file_format": "vtk42", "binary": False}),
        ("a.xdmf", {"data_format": "XML"}),
        ("a.xdmf", {"data_format": "Binary"}),
        ("a.msh", {"file_format": "gmsh22"}),
    ],
)
def test_files_written_by_meshio(tmp_path, name, options):
    if name.endswith(".xdmf"):
        pytest.importorskip("h5py")  # meshio imports it even to write XML
    data = {"gmsh:physical": TAGS, "gmsh:geometrical": TAGS}
    meshio.write(tmp_path / name, meshio.Mesh(POINTS, BLOCKS, cell_data=data), **options)
    assert_is_sample(read_mesh(tmp_path / name), "v2.vtk")


@pytest.mark.parametrize(("binary", "n_faces"), [(False, 11), (True, 12)])
def test_gmsh_4_0_written_by_meshio(tmp_path, binary, n_faces):
    # meshio gives a count in a binary periodic link the wrong width.
    links = None if binary else [[1, (2, 4), np.array(samples.SHIFT, float), np.array([(3, 0), (7, 4)])]]
    blocks = [(kind, np.array(nodes, np.int32)) for kind, nodes in BLOCKS]
    meshio.gmsh.write(tmp_path / "a.msh", meshio.Mesh(POINTS, blocks, gmsh_periodic=links), "4.0", binary)
    mesh = read_mesh(tmp_path / "a.msh")
    assert (list(mesh.volumes), mesh.n_faces) == (pytest.approx(samples.AREAS), n_faces)


@pytest.mark.parametrize("mode", ["Ascii", "Binary", "Appended", "legacy ASCII", "legacy Binary"])
def test_files_written_by_vtk(tmp_path, mode):
    xml, legacy = pytest.importorskip("vtkmodules.vtkIOXML"), pytest.importorskip("vtkmodules.vtkIOLegacy")
    (tmp_path / "source.vtu").write_bytes(samples.vtu())
    reader = xml.vtkXMLUnstructuredGridReader()
    reader.SetFileName(str(tmp_path / "source.vtu"))
    reader.Update()
    grid = reader.GetOutput()
    labels = pytest.importorskip("vtkmodules.vtkCommonCore").vtkStringArray()
    labels.SetName("labels")
    for label in ("two words", "", "long" * 30):
        labels.InsertNextValue(label)
    grid.GetFieldData().AddArray(labels)
    grid.GetPoints().GetData().GetRange(-1)  # adds metadata
    if mode.startswith("legacy"):
        writer = legacy.vtkUnstructuredGridWriter()
        getattr(writer, "SetFileTypeTo" + mode.split()[1])()
    else:
        writer = xml.vtkXMLUnstructuredGridWriter()
        getattr(writer, "SetDataModeTo" + mode)()
    writer.SetFileName(str(tmp_path / "copy"))
    writer.SetInputData(grid)
    writer.Write()
    assert_is_sample(read_mesh(tmp_path / "copy"), "v2.vtk")


def test_public_meshes(real_data):
    su2_markers = {"1": "farfield", "2": "inlet", "3": "outlet", "4": "symmetry", "5": "wall"}
    for name, expected in json.loads((real_data / "meshes/expected.json").read_text()).items():
        path = real_data / "meshes" / name
        if "refused" in expected:
            cause = {"not planar": "closed, folded", "hanging nodes": "hanging"}[expected["refused"]]
            with pytest.raises(DGLimitError, match=f"(?i){name}: .*({cause})"):
                read_mesh(path)
            continue
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            mesh = read_mesh(path, periodic=False)
        assert len(caught) == name.startswith("pyfr"), name
        assert mesh.n_cells == expected["cells"], name
        assert mesh.volumes.sum() == pytest.approx(expected["volume"], rel=1e-10), name
        assert (mesh.face_cells[:, 1] < 0).sum() == expected["boundary_faces"], name
        groups = {
            su2_markers[key] if name.endswith(".su2") else key.split(":")[-1]: count
            for key, count in expected["boundary_groups"].items()
        }
        assert {key: len(mesh._boundary_faces[key]) for key in mesh.boundary_names} == groups, name


@pytest.mark.parametrize("name", ["petsc_square_periodic_bin.msh", "firedrake_p2d_xy.msh"])
def test_public_periodic_meshes_have_no_boundary(real_data, name):
    mesh = read_mesh(real_data / "meshes" / name)
    assert (mesh.face_cells >= 0).all()
    assert not mesh.boundary_names


@pytest.mark.parametrize("name", ["plain41", "saveall41", "param41", "part41", "per41_offset"])
def test_files_written_by_gmsh(real_data, name):
    path = real_data / "gmsh" / f"{name}.msh"
    mesh = read_mesh(path, periodic=False)
    assert (mesh.n_cells, boundary_sizes(mesh)) == (162, {"inlet": 1})
    assert mesh.volumes.sum() == pytest.approx(1)
    assert (read_mesh(path).face_cells < 0).sum() == (16 if name.startswith("per") else 32)


def test_truncated_file_written_by_gmsh(real_data):
    with pytest.raises(DGLimitError, match=r"trunc41\.msh: line 229: .*\$EndElements"):
        read_mesh(real_data / "gmsh/trunc41.msh")
