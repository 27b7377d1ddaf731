"""What changes a mesh is honoured or refused by name. What does not is skipped."""

import re
import struct

import meshio
import numpy as np
import pytest
from dglimit import DGLimitError, DGLimitWarning, Mesh, read_mesh
from readers import samples
from readers.samples import AREAS, POINTS, assert_is_sample, boundary_sizes, read, words

GHOSTS = [0] * 7 + [0, 1, 16, 32, 8]  # of the sample's edges and cells; 16 marks the exterior, which stays


@pytest.mark.parametrize("binary", [False, True])
def test_vtk_arrays_of_no_concern_are_skipped(tmp_path, binary):
    zeros, bits = (bytes(8 * 3 * 4), b"\xff\x80") if binary else (b"0 " * 24, b"1 " * 9)
    arrays = b"FIELD more 3\nmask 1 9 bit\n%b\nany 1 2 variant\n6 1\n13 a\nw 3 8 float\n%b\n" % (bits, zeros)
    arrays += b"METADATA\nCOMPONENT_NAMES\n\ny\n\nINFORMATION 0\n\n"
    assert_is_sample(
        read(tmp_path, "a.vtk", samples.vtk(binary).replace(b"CELL_D", arrays + b"CELL_D")), "v2.vtk"
    )


def test_ghost_cells_are_left_out(tmp_path):
    array = f'<DataArray type="UInt8" Name="vtkGhostType">{words(*GHOSTS)}</DataArray></CellData>'
    field = f"FIELD f 1\nvtkGhostType 1 12 unsigned_char\n{words(*GHOSTS)}\n".encode()
    attribute = f"""<Attribute Name="vtkGhostType" Center="Cell"><DataItem>{words(*GHOSTS[7:])}</DataItem>
    </Attribute></Grid>\n"""
    blocks = [({2: "line", 3: "triangle", 4: "quad"}[len(nodes)], [nodes]) for nodes, _ in samples.TAGGED]
    for mesh in [
        read(tmp_path, "a.vtu", samples.vtu().replace(b"</CellData>", array.encode())),
        read(tmp_path, "a.vtk", samples.vtk() + field),
        read(tmp_path, "a.vtk", samples.vtk() + field.replace(b"Type", b"Levels").replace(b"16", b"0")),
        read(tmp_path, "a.xdmf", samples.xdmf().replace(b"</Grid>\n", attribute.encode())),
        read_mesh(meshio.Mesh(POINTS, blocks, cell_data={"vtkGhostType": [[flag] for flag in GHOSTS]})),
    ]:
        assert mesh.volumes == pytest.approx([AREAS[0], AREAS[2]])


@pytest.mark.parametrize(
    ("shape", "rest"),
    [
        ("DIMENSIONS 4 2 1", "POINT_DATA 8\nSCALARS vtkGhostType unsigned_char\n2 0 1 0 0 0 0 0"),
        ("EXTENT 2 5 0 1 7 7", "BLANKING 8 unsigned_char\n0 1 1 1 1 1 1 1"),
    ],
)
def test_hidden_point_blanks_its_cells(tmp_path, shape, rest):
    text = f"# vtk DataFile Version 3.0\n\nASCII\nDATASET STRUCTURED_GRID\n{shape}\nPOINTS 8 float\n"
    assert read(tmp_path, "a.vtk", f"{text}{words(*np.ravel(POINTS))}\n{rest}\n").volumes == pytest.approx(
        [3, 0.75]
    )


def test_empty_vtk_cell_is_skipped(tmp_path):
    data = samples.vtk().replace(b"12 42\n", b"13 43\n0 ").replace(b"TYPES 12\n", b"TYPES 13\n0 ")
    assert_is_sample(
        read(tmp_path, "a.vtk", data.replace(b"A 12", b"A 13").replace(b"lt\n", b"lt\n1 ")), "v2.vtk"
    )


def test_vtu_piece_of_boundary_faces_names_them(tmp_path):
    def piece(nodes, kind):
        arrays = {"connectivity": words(*nodes), "offsets": len(nodes), "types": kind}
        cells = "".join(f'<DataArray type="Int32" Name="{k}">{v}</DataArray>' for k, v in arrays.items())
        return f"""<Piece NumberOfPoints="8" NumberOfCells="1"><Cells>{cells}</Cells>
        <Points><DataArray type="Float32">{words(*np.ravel(POINTS))}</DataArray></Points>
        <CellData><DataArray type="Int32" Name="tag">{kind}</DataArray>
        <DataArray type="Bit" Name="material">1</DataArray></CellData></Piece>"""

    grid = f"<UnstructuredGrid>{piece((0, 1, 5, 4), 9)}{piece((0, 4), 3)}</UnstructuredGrid>"
    mesh = read(tmp_path, "a.vtu", f'<VTKFile type="UnstructuredGrid">{grid}</VTKFile>')
    assert boundary_sizes(mesh) == {"3": 1.5}


def test_gmsh_ghost_entity_is_left_out(tmp_path):
    """Here the quadrilateral is a ghost, under a tag that the curve of the inlet has too."""
    data = samples.gmsh4(partitioned=True).replace(b"2 1 30 1", b"2 1 14 1").replace(b"2 11 3 1", b"2 14 3 1")
    mesh = read(
        tmp_path, "a.msh", data.replace(b"\n1 11 1 3\n", b"\n1 12 1 3\n").replace(b"1 13 1 3", b"1 12 1 3")
    )
    assert (list(mesh.volumes), boundary_sizes(mesh)) == (
        pytest.approx(AREAS[:2] + AREAS[3:]),
        {samples.INLET: 1.5},
    )


def test_gmsh_side_of_a_volume_is_no_section(tmp_path):
    data = re.sub(rb"(?m)^(\d\.\d) (\d\.\d) 0\.0$", rb"\1 0 \2", samples.gmsh4())
    assert_is_sample(read(tmp_path, "a.msh", data), "v4.msh")
    data = data.replace(b"\n1 4 1 0\n", b"\n1 4 1 1\n").replace(b"$EndEnt", b"1 0 0 0 1 1 1 0 0\n$EndEnt")
    with pytest.raises(DGLimitError, match="Gmsh saves only"):
        read(tmp_path, "a.msh", data)


def square(x, more="", nodes="0 1 2 3", topology='Type="Quadrilateral"', geometry=""):
    return f"""<Grid Name="at {x}"><Topology {topology}><DataItem>{nodes}</DataItem></Topology>
    <Geometry Type="XY" {geometry}><DataItem>{x} 0 {x + 1} 0 {x + 1} 1 {x} 1</DataItem></Geometry>
    {more}</Grid>"""


def xdmf(folder, body):
    space = 'xmlns:xi="http://www.w3.org/2001/XInclude"'
    return read(folder, "a.xmf", f"<Xdmf {space}><Domain>{body}</Domain></Xdmf>")


def series(*grids):
    return f'<Grid GridType="Collection" CollectionType="Temporal">{"".join(grids)}</Grid>'


BORROWED = """<Grid>
<xi:include xpointer="xpointer(//Grid[@Name='at 1'][1]/*[self::Topology or self::Geometry])"/>
</Grid>"""
SUBSET = """<Grid GridType="Subset" Section="DataItem"><DataItem>0</DataItem>
<Grid Reference="XML">/Xdmf/Domain/Grid[1]</Grid></Grid>"""
SLAB = """<DataItem ItemType="HyperSlab" Dimensions="4"><DataItem Dimensions="3 2">1 0 1 2 1 4</DataItem>
<DataItem Dimensions="2 7">9 9 9 9 9 9 9 0 9 1 9 2 9 3</DataItem></DataItem>"""
PARTICLES = '<Grid><Topology Type="Polyvertex"/><Geometry><DataItem>5 5 5 6 6 6</DataItem></Geometry></Grid>'


@pytest.mark.parametrize(
    ("body", "lefts"),
    [
        (square(0) + square(1), [0, 1]),
        (square(0) + "</Domain><Domain>" + square(1), [0, 1]),
        (square(0) + square(1) + square(0, nodes="1 2 3 0") + BORROWED + SUBSET + PARTICLES, [0, 1]),
        (
            square(0, '<Time Value="0"/>')
            + square(1, '<Time Value="0.0"/>')
            + square(5, '<Time Value="1"/>'),
            [0, 1],
        ),
        (series(square(0), '<xi:include href="absent.xml"/>') + series(square(1), square(5)), [0, 1]),
        (square(0) + '<xi:include href="parts/outer.xml"/>', [0, 1]),
        (square(0) + '<xi:include href="parts/inner.xml" xpointer="element(/1/2)"/>', [0, 1]),
        (square(3, nodes='<xi:include href="parts/nodes.txt" parse="text"/>'), [3]),
        (square(0, nodes="0 1 3 2", topology='Type="Quadrilateral" Order="0 1 3 2"'), [0]),
        (square(0, nodes="1 2 3 4", topology='Type="Polygon" NodesPerElement="4" Offset="1"'), [0]),
        (square(0, nodes="1 2 0 1 5 0 1 2 3", topology='Type="Mixed"', geometry='Origin="7 0"'), [7]),
        (square(0).replace("<DataItem>0 1 2 3</DataItem>", SLAB), [0]),
        (square(0).replace("<DataItem>0 1 2 3</DataItem>", ""), [0]),
        (square(0, '<Attribute Center="Cell"><DataItem Reference="/Xdmf/Lost"/></Attribute>'), [0]),
    ],
    ids=range(14),
)
def test_xdmf_grids_of_the_first_time_are_joined(tmp_path, body, lefts):
    (tmp_path / "parts").mkdir()
    (tmp_path / "parts/nodes.txt").write_text("0 1 2 3")
    (tmp_path / "parts/inner.xml").write_text(f"<Domain><Information/>{square(1)}</Domain>")
    (tmp_path / "parts/outer.xml").write_text(
        '<include xmlns="http://www.w3.org/2001/XInclude" href="inner.xml"/>'
    )
    mesh = xdmf(tmp_path, body)
    np.testing.assert_allclose(mesh.centroids, [(left + 0.5, 0.5) for left in lefts])
    assert mesh.n_faces == 1 + 3 * len(lefts)


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (square(0) + square(0.3, geometry='Origin="0 0.4"'), "overlaps.*keep only one"),
        (square(0) + '<xi:include href="absent.xml"/>', "cannot open .*absent.xml"),
        (square(0) + '<xi:include xpointer="xpointer(//Grid[last()])"/>', "more of XPath"),
        (square(0) + '<xi:include xpointer="element(/1/1/2)"/>', "go round in a circle"),
        (f'<Grid GridType="Subset"><DataItem>0</DataItem>{square(0)}</Grid>', "a Subset"),
        (square(0, topology='Type="Quadrilateral" Order="1 3 0 2"'), "the Order"),
        (square(0, nodes="16 4", topology='Type="Mixed"'), "a polyhedron"),
        (square(0).replace("<DataItem>0 1 2 3</DataItem>", SLAB.replace("2 1 4", "2 1 5")), "reaches beyond"),
        (square(0).replace("<DataItem>", '<DataItem ItemType="Function">'), "a Function is not read"),
    ],
    ids=range(9),
)
def test_xdmf_construct_is_refused_by_name(tmp_path, body, message):
    with pytest.raises(DGLimitError, match=message):
        xdmf(tmp_path, body)


def test_xdmf_slice_of_an_hdf5_array(tmp_path):
    with pytest.importorskip("h5py").File(tmp_path / "a.h5", "w") as file:
        file["cells"] = [(9, 9, 9, 9), (0, 1, 2, 3)]
    body = square(0, nodes="a.h5:/cells|1 0:1 1:1 4:2 4").replace("<DataItem>", '<DataItem Format="HDF">', 1)
    assert xdmf(tmp_path, body).volumes == pytest.approx([1])


def test_xdmf_sets_name_boundaries(tmp_path):
    def members(kind, name, numbers):
        return f'<Set SetType="{kind}" Name="{name}"><DataItem>{numbers}</DataItem></Set>'

    edges = square(0, members("Cell", "lid", "1"), "1 2 2 3", 'Type="Polyline"')
    with pytest.warns(DGLimitWarning, match="'side' lists faces"):
        mesh = xdmf(
            tmp_path, square(0, members("Node", "corner", "3 0 1") + members("Face", "side", 0)) + edges
        )
    assert boundary_sizes(mesh) == {"corner": 2, "lid": 1}
    np.testing.assert_allclose(mesh.face_centroids[mesh._boundary_faces["lid"]], [(0.5, 1)])


@pytest.mark.parametrize(
    ("keyword", "numbers", "indices", "volume"),
    [
        ("TrianglesP2", (24, 129), [(i, j, 2 - i - j) for i in range(3) for j in range(3 - i)], 2),
        ("QuadrilateralsQ2", (27, 131), list(np.ndindex(3, 3)), 4),
        ("TetrahedraP2", (30, 133), [(*i, 2 - sum(i)) for i in np.ndindex(3, 3, 3) if sum(i) < 3], 4 / 3),
        ("PrismsP2", (86, 137), [(i, j, 2 - i - j, k) for i, j, k in np.ndindex(3, 3, 3) if i + j < 3], 4),
        ("HexahedraQ2", (33, 139), list(np.ndindex(3, 3, 3)), 8),
    ],
)
def test_medit_ordering_finds_the_corners(tmp_path, keyword, numbers, indices, volume):
    axes = {"Tr": [0, 1], "Qu": [0, 1], "Pr": [0, 1, 3]}.get(keyword[:2], [0, 1, 2])
    points, size = np.array(indices)[:, axes], len(indices)
    sections = [
        ("Dimension", 3, "i", [len(axes)]),
        ("Vertices", 4, "i" + ("f" * len(axes) + "i") * size, [size, *np.pad(points, [(0, 0), (0, 1)]).flat]),
        (keyword, numbers[0], "i" * (size + 2), [1, *range(1, size + 1), 0]),
        (f"{keyword}Ordering", numbers[1], "i" * (1 + np.size(indices)), [size, *np.ravel(indices)]),
        ("HOSolAtTrianglesP2", 108, "i", [0]),
    ]
    text, data = "MeshVersionFormatted 1\n", struct.pack("<ii", 1, 1)
    for name, number, codes, values in sections:
        text += f"{name}\n{words(*values)}\n"
        data += struct.pack(f"<ii{codes}", number, len(data) + 8 + 4 * len(codes), *values)
    for content in (text + "End\n", data + struct.pack("<ii", 54, 0)):
        with pytest.warns(DGLimitWarning, match="higher order"):
            assert read(tmp_path, "a.mesh", content).volumes == pytest.approx([volume])


def test_medit_cells_of_an_unknown_order_are_not_skipped(tmp_path):
    data = samples.binary_medit(1, "<")[:-8]
    with pytest.raises(DGLimitError, match="'prismsp3' is not supported"):
        read(tmp_path, "a.meshb", data + struct.pack("<5i", 102, len(data) + 12, 0, 54, 0))


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("medit.mesh", b"End\n", b"PeriodicVertices 2 1 4 5 8\nEnd\n", "PeriodicVertices are not joined"),
        ("mesh.inp", b"*Material", b"*Tie, name=t\na, b\n*Material", r"\*TIE, at line 34, joins nothing"),
        ("mesh.inp", b"*Material", b"*Surface, name=s, combine=union\nwalls\n*Material", "'s'.* COMBINE"),
    ],
)
def test_joins_and_names_that_are_not_read_get_a_warning(tmp_path, name, old, new, message):
    with pytest.warns(DGLimitWarning, match=message):
        assert_is_sample(read(tmp_path, name, samples.FILES[name][0].replace(old, new)), name)


def test_abaqus_node_set_from_an_element_set(tmp_path):
    more = b"*Element, type=T2D2, elset=bar\n9, 17, 13\n*Nset, nset=outlet, elset=bar\n*System\n"
    mesh = read(tmp_path, "a.inp", samples.abaqus() + more)
    np.testing.assert_allclose(mesh.face_centroids[mesh._boundary_faces["outlet"]], [(3.5, 0.75)])


@pytest.mark.parametrize("first", [0, 1])
def test_way_in_for_triangle(tmp_path, monkeypatch, first):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.ele").write_text(f"1 3 0\n{words(first, *range(first, first + 3))}\n# Generated\n")
    nodes = "".join(f"{first + n} {x} {y} 1\n" for n, (x, y) in enumerate([(0, 0), (4, 0), (0, 3)]))
    with pytest.raises(DGLimitError, match="file of Triangle") as caught:
        read(tmp_path, "a.node", f"3 2 0 1\n{nodes}# Generated\n")
    names = {"np": np}
    exec(str(caught.value).split("`")[1].replace("dg.", ""), {"Mesh": Mesh}, names)
    assert names["mesh"].volumes == pytest.approx([6])


def test_way_in_for_exodus(tmp_path):
    meshio.write(tmp_path / "a.e", meshio.Mesh(POINTS, [("triangle", samples.CELLS[:2])]))
    with pytest.raises(DGLimitError, match=r'Exodus file. Pass meshio.read\(path, "exodus"\)'):
        read_mesh(tmp_path / "a.e")
    assert read_mesh(meshio.read(tmp_path / "a.e", "exodus")).volumes == pytest.approx(AREAS[:2])


def test_selafin_is_named(tmp_path):
    with pytest.raises(DGLimitError, match=r"Selafin.*xarray-selafin"):
        read(tmp_path, "geo.slf", struct.pack(">i80sii", 80, b"a river".ljust(72) + b"SERAFIN ", 80, 8))
