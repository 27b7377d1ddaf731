"""Every format and dialect gives the mesh that was written."""

import codecs
import re
import sys

import numpy as np
import pytest
from dglimit import DGLimitError, DGLimitWarning
from readers import samples
from readers.samples import FILES, TEXT_FILES, assert_is_sample, boundary_sizes, read, words

CUBE = [(0, 0, 0), (1, 0, 0), (1, 2, 0), (0, 2, 0), (0, 0, 3), (1, 0, 3), (1, 2, 3), (0, 2, 3)]


@pytest.mark.parametrize("name", FILES)
def test_sample(tmp_path, name, capfd):
    assert_is_sample(read(tmp_path, name, FILES[name][0]), name)
    assert capfd.readouterr() == ("", "")


SAVED_AS = {
    "crlf": lambda data: data.replace(b"\n", b"\r\n"),
    "cr": lambda data: data.replace(b"\n", b"\r"),
    "bom": lambda data: codecs.BOM_UTF8 + data,
    "utf16": lambda data: data.decode().encode("utf-16"),
    "utf16be without a mark": lambda data: data.decode().encode("utf-16-be"),
    "utf32": lambda data: data.decode().encode("utf-32"),
    "no last newline": bytes.rstrip,
    "padded lines": lambda data: b"\n" + data.replace(b"\n", b" \t\n  "),
    "decomposed accent": lambda data: data.replace("é".encode(), "e\u0301".encode()),
    "fortran": lambda data: re.sub(rb"\b1\.5\b", b"0.15D+01", re.sub(rb"\b3\.5\b", b"35.0-001", data)),
}


@pytest.mark.parametrize("change", SAVED_AS)
def test_text_as_people_save_it(tmp_path, change):
    for name, (data, _) in TEXT_FILES.items():
        assert_is_sample(read(tmp_path, f"mön maillage {name.upper()}", SAVED_AS[change](data)), name)


def test_content_decides_the_format(tmp_path):
    for name, (data, _) in FILES.items():
        assert_is_sample(read(tmp_path, "mesh.txt", data), name)


def test_name_in_a_code_page_is_read_with_a_warning(tmp_path):
    with pytest.warns(DGLimitWarning, match="Windows-1252"):
        assert_is_sample(read(tmp_path, "a.su2", samples.su2().decode().encode("cp1252")), "mesh.su2")


def test_su2_without_markers(tmp_path):
    data = samples.su2().partition(b"NMARK")[0]
    assert read(tmp_path, "a.su2", data).volumes == pytest.approx(samples.AREAS)
    with pytest.raises(DGLimitError, match="no NMARK"):
        read(tmp_path, "a.su2", data[:-2])


def test_boundaries_are_added_and_overridden(tmp_path):
    boundaries = {"outlet": lambda x, y: x > 3.4, "walls": lambda x, y: y > 1.4}
    mesh = read(tmp_path, "a.su2", samples.su2(), boundaries=boundaries)
    assert boundary_sizes(mesh) == {samples.INLET: 1.5, "outlet": 1.5, "walls": 3.5}


def test_periodic_argument_replaces_the_links_of_the_file(tmp_path):
    data = FILES["v4_periodic.msh"][0]
    assert_is_sample(read(tmp_path, "a.msh", data, periodic=False), "v4.msh")
    mesh = read(tmp_path, "a.msh", data, boundaries={"top": lambda x, y: y > 1.4}, periodic=[("7", "top")])
    assert boundary_sizes(mesh) == {samples.INLET: 1.5}


def test_periodic_link_that_is_no_translation_is_left_open(tmp_path):
    data = samples.gmsh2(periodic="").replace(b"2000000000 40\n5 3\n", b"2000000000 3\n5 40\n")
    with pytest.warns(DGLimitWarning, match="not translations"):
        assert_is_sample(read(tmp_path, "a.msh", data), "v2.msh")


def gmsh2_of(points, elements, periodic=""):
    nodes = "\n".join(words(n, *point) for n, point in enumerate(points, 1))
    rows = "\n".join(words(n, kind, 1, tag, *nodes) for n, (kind, tag, nodes) in enumerate(elements, 1))
    return (
        f"$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n{len(points)}\n{nodes}\n$EndNodes\n"
        f"$Elements\n{len(elements)}\n{rows}\n$EndElements\n{periodic}"
    )


def test_periodic_corners_linked_only_through_points(tmp_path):
    points = [(x, y, 0) for y in range(3) for x in range(3)]
    quads = [(3, 0, (n, n + 1, n + 4, n + 3)) for n in (1, 2, 4, 5)]
    links = "5\n0 2 1\n1\n3 1\n0 3 1\n1\n9 1\n0 4 1\n1\n7 1\n1 2 4\n1\n6 4\n1 3 1\n1\n8 2"
    mesh = read(tmp_path, "a.msh", gmsh2_of(points, quads, f"$Periodic\n{links}\n$EndPeriodic\n"))
    assert mesh.n_faces == 8
    assert (mesh.face_cells >= 0).all()


def test_points_name_the_ends_of_an_interval(tmp_path):
    elements = [(15, 4, [1]), (15, 5, [3]), (1, 0, [1, 2]), (1, 0, [2, 3])]
    mesh = read(tmp_path, "a.msh", gmsh2_of([(0, 0, 0), (1, 0, 0), (3, 0, 0)], elements))
    assert (mesh.dim, list(mesh.volumes), boundary_sizes(mesh)) == (1, [1, 2], {"4": 1, "5": 1})


@pytest.mark.parametrize(
    ("kind", "size", "corners", "volume"),
    [
        (21, 10, [1, 2, 4], 1),
        (16, 8, [1, 2, 3, 4], 2),
        (29, 20, [1, 2, 4, 5], 1),
        (19, 13, [1, 2, 3, 4, 5], 2),
        (13, 18, [1, 2, 4, 5, 6, 8], 3),
        (92, 64, range(1, 9), 6),
    ],
)
def test_high_order_cells_give_their_corners(tmp_path, kind, size, corners, volume):
    nodes = [*corners, *[9] * (size - len(corners))]
    with pytest.warns(DGLimitWarning, match="a.msh has cells of second or higher order"):
        mesh = read(tmp_path, "a.msh", gmsh2_of([*CUBE, (0.5, 0.5, 0)], [(kind, 0, nodes)]))
    assert mesh.volumes == pytest.approx([volume])


def legacy_vtk(dataset, points, rest):
    header = f"# vtk DataFile Version 3.0\ntitle\nASCII\nDATASET {dataset}\n"
    return f"{header}POINTS {len(points)} double\n{words(*np.ravel(points))}\n{rest}\n"


@pytest.mark.parametrize(
    ("dataset", "points", "rest", "volumes"),
    [
        ("UNSTRUCTURED_GRID", CUBE, "CELLS 1 9\n8 0 1 3 2 4 5 7 6\nCELL_TYPES 1\n11", [6]),
        ("UNSTRUCTURED_GRID", CUBE[:4], "CELLS 1 5\n4 0 1 3 2\nCELL_TYPES 1\n8", [2]),
        ("POLYDATA", samples.POINTS, "LINES 1 3\n2 0 1\nPOLYGONS 2 9\n3 0 1 5\n4 1 2 6 5", [0.75, 3]),
        ("STRUCTURED_GRID\nDIMENSIONS 4 2 1", samples.POINTS, "", [1.5, 3, 0.75]),
        ("STRUCTURED_GRID\nDIMENSIONS 2 2 2", [CUBE[i] for i in (0, 1, 3, 2, 4, 5, 7, 6)], "", [6]),
    ],
)
def test_vtk_data_sets(tmp_path, dataset, points, rest, volumes):
    assert read(tmp_path, "a.vtk", legacy_vtk(dataset, points, rest)).volumes == pytest.approx(volumes)


def test_cells_with_their_own_points_are_welded(tmp_path):
    points = [CUBE[i] for i in (0, 1, 2, 0, 2, 3)]
    assert (
        read(tmp_path, "a.vtk", legacy_vtk("POLYDATA", points, "POLYGONS 2 8\n3 0 1 2 3 3 4 5")).n_faces == 5
    )


def test_vtu_pieces_are_welded(tmp_path):
    text = samples.vtu().decode()
    piece = re.search("<Piece.*</Piece>", text, re.DOTALL)[0]
    moved = piece.replace(
        words(*np.ravel(samples.POINTS)), words(*np.add(samples.POINTS, (3.5, 0, 0)).ravel())
    )
    mesh = read(tmp_path, "a.vtu", text.replace(piece, piece + moved))
    assert (mesh.n_cells, mesh.n_faces, boundary_sizes(mesh)) == (10, 23, {"1": 1.5, "2": 14})


def xdmf_of(topology, geometry):
    grid = f"""<Grid><Topology Type="Hexahedron" Dimensions="1" BaseOffset="1">{topology}</Topology>
    <Geometry Type="XYZ">{geometry}</Geometry></Grid>"""
    return f'<Xdmf><Domain><Grid CollectionType="Temporal">{grid}{grid}</Grid></Domain></Xdmf>'


def test_xdmf_series_with_raw_data(tmp_path):
    (tmp_path / "x.raw").write_bytes(b"skip" + np.array(CUBE, ">f8").tobytes())
    geometry = '<DataItem Format="Binary" Precision="8" Endian="Big" Seek="4" Dimensions="8 3">C:\\run\\x.raw'
    text = xdmf_of("<DataItem>1 2 3 4 5 6 7 8</DataItem>", geometry + "</DataItem>")
    assert read(tmp_path, "a.xmf", text).volumes == pytest.approx([6])


HDF5_XDMF = xdmf_of(
    '<DataItem Format="HDF" Dimensions="1 8">a.h5:/cells</DataItem>',
    '<DataItem Format="HDF" Dimensions="8 3">a.h5:/points</DataItem>',
)


def test_xdmf_with_hdf5(tmp_path):
    h5py = pytest.importorskip("h5py")
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["points"], file["cells"] = CUBE, [range(1, 9)]
        file.create_dataset("huge", (10**12, 3), "f8", chunks=(10, 3))
    assert read(tmp_path, "a.xdmf", HDF5_XDMF).volumes == pytest.approx([6])
    for key, message in (("huge", "claims more data"), ("absent", "cannot be read")):
        with pytest.raises(DGLimitError, match=message):
            read(tmp_path, "a.xdmf", HDF5_XDMF.replace("points", key))


def test_xdmf_says_what_it_lacks(tmp_path, monkeypatch):
    with pytest.raises(DGLimitError, match=r"'a\.h5' is missing"):
        read(tmp_path, "a.xdmf", HDF5_XDMF)
    (tmp_path / "a.h5").touch()
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(DGLimitError, match="pip install h5py"):
        read(tmp_path, "a.xdmf", HDF5_XDMF)


ABAQUS_NODES = "".join(f"{n}, {x}, {y}, {z}\n" for n, (x, y, z) in enumerate(CUBE, 1))


@pytest.mark.parametrize(
    ("kind", "nodes", "faces"),
    [
        ("C3D8R", "12345678", "1234 5876 1562 2673 3784 4851"),
        ("C3D4", "1245", "123 142 243 341"),
        ("DC3D6", "124568", "123 465 1452 2563 3641"),
    ],
)
def test_abaqus_face_labels(tmp_path, kind, nodes, faces):
    surfaces = "".join(f"*SURFACE, NAME=S{n}\n1, S{n}\n" for n in range(1, len(faces.split()) + 1))
    mesh = read(
        tmp_path, "a.inp", f"*NODE\n{ABAQUS_NODES}*ELEMENT, TYPE={kind}\n1,{','.join(nodes)}\n{surfaces}"
    )
    for n, face in enumerate(faces.split(), 1):
        middle = np.mean([CUBE[int(nodes[int(corner) - 1]) - 1] for corner in face], axis=0)
        np.testing.assert_allclose(mesh.face_centroids[mesh._boundary_faces[f"S{n}"]], [middle], atol=1e-14)


def test_abaqus_assembly_with_included_nodes(tmp_path):
    (tmp_path / "nodes.inp").write_text(ABAQUS_NODES.replace("4, 0, 2", "4, , 2"))
    text = """*Part, name=Brick
*Node
*Include, input=nodes.inp
*Element, type=C3D8, elset=all
1, 1, 2, 3, 4, 5, 6, 7, 8
*Element, type=S4, elset=lid
2, 5, 6, 7, 8
*End Part
*Assembly, name=Assembly
*Instance, name=A, part=Brick
*End Instance
*Instance, name=B, part=BRICK
10., 0., 0.
0., 0., 0., 0., 0., 2., 90.
*End Instance
*Node
1, 50., 50., 50.
*Nset, nset=base, instance=B, generate
1, 4
*Surface, name=front
A.all, S3
*End Assembly
"""
    mesh = read(tmp_path, "a.inp", text)
    np.testing.assert_allclose(mesh.centroids, [(0.5, 1, 1.5), (-1, 10.5, 1.5)])
    assert boundary_sizes(mesh) == {"lid": 4, "front": 3, "base": 2}
    np.testing.assert_allclose(mesh.face_centroids[mesh._boundary_faces["base"]], [(-1, 10.5, 0)], atol=1e-14)


def test_abaqus_quadratic_line_has_its_middle_node_second(tmp_path):
    with pytest.warns(DGLimitWarning, match="order"):
        mesh = read(tmp_path, "a.inp", "*NODE\n1, 0.\n2, 1.\n3, 2.\n*ELEMENT, TYPE=B22\n1, 1, 2, 3\n")
    assert mesh.volumes == pytest.approx([2])
