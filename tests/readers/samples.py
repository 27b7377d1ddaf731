"""One small mesh, written out in each format from its specification.

4-----5-----6-----7     tag 1, "in let é": the left side
|   / |     |   / |     tag 2, "walls": the bottom and the top
| /   |     | /   |     tag 7, unnamed: the bottom again, where the format allows two tags
0-----1-----2-----3     the right side has no tag
"""

import base64
import lzma
import struct
import tempfile
import zlib
from pathlib import Path

import netCDF4
import numpy as np
from dglimit._io.mesh_files import read_mesh

POINTS = [(x, y, 0.0) for y in (0.0, 1.5) for x in (0.0, 1.0, 3.0, 3.5)]
CELLS = [(0, 1, 5), (0, 5, 4), (1, 2, 6, 5), (2, 3, 7), (2, 7, 6)]
AREAS = [0.75, 0.75, 3.0, 0.375, 0.375]
LEFT, BOTTOM, TOP = [(0, 4)], [(0, 1), (1, 2), (2, 3)], [(4, 5), (5, 6), (6, 7)]
TAGGED = [(edge, 1) for edge in LEFT] + [(edge, 2) for edge in BOTTOM + TOP] + [(cell, 9) for cell in CELLS]
INLET = "in let é"
NAMED = {INLET: 1.5, "walls": 7.0}  # the length of each boundary
NUMBERED = {"1": 1.5, "2": 7.0}
GMSH_NAMED = {**NAMED, "7": 3.5}
NODE_TAGS = [40, 11, 12, 2_000_000_000, 3, 77, 78, 5]
GMSH_TYPES, VTK_TYPES = {2: 1, 3: 2, 4: 3}, {2: 3, 3: 5, 4: 9}
PHYSICAL_NAMES = f'3\n1 1 "{INLET}"\n1 2 "walls"\n2 7 "a surface"\n'.encode()
SHIFT = [1, 0, 0, 3.5, 0, 1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1]


def read(folder, name, data, **options):
    (folder / name).write_bytes(data.encode() if isinstance(data, str) else data)
    return read_mesh(folder / name, **{"degrees": False, **options})  # so small a mesh could be in degrees


def boundary_sizes(mesh):
    return {name: round(mesh.face_areas[mesh._boundary_faces[name]].sum(), 9) for name in mesh.boundary_names}


def words(*values):
    return " ".join(map(str, values))


def packer(byte_order):
    """A function that writes one record: packed in this byte order, or as a line of text if there is none."""
    if byte_order:
        return lambda codes, *values: struct.pack(byte_order + codes, *values)
    return lambda codes, *values: (words(*values) + "\n").encode()


def gmsh_file(version, byte_order, sections, size=8):
    one = struct.pack(byte_order + "i", 1) + b"\n" if byte_order else b""
    header = f"{version} {int(bool(byte_order))} {size}\n".encode() + one
    return b"".join(
        b"$%b\n%b%b$End%b\n"
        % (name.encode(), body, b"" if body.endswith(b"\n") and not byte_order else b"\n", name.encode())
        for name, body in [("MeshFormat", header), *sections]
    )


def tags_of(nodes):
    return [NODE_TAGS[node] for node in nodes]


def gmsh2(byte_order="", periodic=None, parametric=False, backwards=False):
    """Each cell is in two physical groups, so it is written twice. `periodic` is the Affine line, or ""."""
    pack, extra = packer(byte_order), (1, 4, 0.25) if parametric else ()
    codes = "iddd" + "iid" * parametric
    nodes = b"8\n" + b"".join(pack(codes, tag, *p, *extra) for tag, p in zip(NODE_TAGS, POINTS, strict=True))
    rows = TAGGED + [(edge, 7) for edge in BOTTOM] + [(cell, 7) for cell in CELLS]
    elements = b"%d\n" % len(rows)
    for number, (corners, tag) in enumerate(rows, 1):
        kind = GMSH_TYPES[len(corners)]
        values = [*((kind, 1, 2, number) if byte_order else (number, kind, 2)), tag, 1, *tags_of(corners)]
        elements += pack("i" * len(values), *values)
    sections = [
        ("Comments", b"$Nodes come later\n"),
        ("PhysicalNames", PHYSICAL_NAMES),
        ("ParametricNodes" if parametric else "Nodes", nodes),
        ("Elements", elements),
    ]
    if periodic is not None:
        pairs = f"{words(*tags_of((3, 0)))}\n{words(*tags_of((7, 4)))}"
        sections.append(("Periodic", f"1\n1 2 4\n{periodic}2\n{pairs}\n".encode()))
    return gmsh_file("2.2", byte_order, sections[::-1] if backwards else sections)


def gmsh4(byte_order="", size=8, affine=None, parametric=False, partitioned=False, backwards=False):
    """As with Mesh.SaveAll, the right side and a point are saved with no physical group."""
    write = packer(byte_order)

    def pack(codes, *values):
        return write(codes.replace("N", "Q" if size == 8 else "I"), *values)

    def entities(offset):
        text = pack("NNNN", 1, 4, 1, 0)
        for dim, tag, physical in [
            (0, 1, []),
            (1, 1, [2, -7]),
            (1, 2, []),
            (1, 3, [2]),
            (1, 4, [1]),
            (2, 1, [7]),
        ]:
            text += pack("i", tag + offset) + (pack("iiNi", dim, tag, 1, 1) if offset else b"")
            text += pack("ddd", 0, 0, 0) * (2 if dim else 1)
            text += pack("N" + "i" * len(physical), len(physical), *physical) + (
                pack("Ni", 1, 1) if dim else b""
            )
        return text

    offset = 10 * partitioned
    nodes = pack("NNNN", 2, 8, 3, max(NODE_TAGS))
    for dim, part in ((1, slice(3)), (2, slice(3, 8))):
        nodes += pack("iiiN", dim, 1 + offset, int(parametric), len(POINTS[part]))
        nodes += b"".join(pack("N", tag) for tag in NODE_TAGS[part])
        extra = [0.5] * dim * parametric
        nodes += b"".join(pack("d" * (3 + len(extra)), *point, *extra) for point in POINTS[part])
    blocks = [(0, 1, [(0,)]), (1, 1, BOTTOM), (1, 2, [(3, 7)]), (1, 3, TOP), (1, 4, LEFT)]
    blocks += [(2, 1, CELLS[:2]), (2, 1, CELLS[2:3]), (2, 1, CELLS[3:])]
    elements, numbers = pack("NNNN", len(blocks), 14, 1, 14), iter(range(1, 15))
    for dim, tag, rows in blocks:
        elements += pack("iiiN", dim, tag + offset, GMSH_TYPES.get(len(rows[0]), 15), len(rows))
        elements += b"".join(pack("N" * (1 + len(row)), next(numbers), *tags_of(row)) for row in rows)
    sections = [
        ("PhysicalNames", PHYSICAL_NAMES),
        ("Entities", entities(0)),
        ("Nodes", nodes),
        ("Elements", elements),
    ]
    if partitioned:
        sections.insert(2, ("PartitionedEntities", pack("NNii", 2, 1, 30, 1) + entities(offset)))
    if affine is not None:
        link = pack("Niii", 1, 1, 2, 4) + pack("N" + "d" * len(affine), len(affine), *affine)
        sections.append(("Periodic", link + pack("NNNNN", 2, *tags_of((3, 0, 7, 4)))))
    return gmsh_file("4.1", byte_order, sections[::-1] if backwards else sections, size)


def gmsh1():
    nodes = "".join(words(tag, *point) + "\n" for tag, point in zip(NODE_TAGS, POINTS, strict=True))
    rows = [words(n, GMSH_TYPES[len(c)], tag, 1, len(c), *tags_of(c)) for n, (c, tag) in enumerate(TAGGED, 1)]
    return f"$NOD\n8\n{nodes}$ENDNOD\n$ELM\n12\n{chr(10).join(rows)}\n$ENDELM\n".encode()


ARRAYS = {
    "points": np.ravel(POINTS),
    "connectivity": np.concatenate([nodes for nodes, _ in TAGGED]),
    "offsets": np.cumsum([len(nodes) for nodes, _ in TAGGED]),
    "types": np.array([VTK_TYPES[len(nodes)] for nodes, _ in TAGGED]),
    "tags": np.array([tag for _, tag in TAGGED]),
}


def vtk(binary=False, offsets=False):
    def array(header, values, code):
        body = np.asarray(values, ">" + code).tobytes() if binary else words(*values).encode()
        return header.encode() + b"\n" + body + b"\n"

    form = "BINARY" if binary else "ASCII"
    text = f"# vtk DataFile Version {5.1 if offsets else 2.0}\n\n{form}\nDATASET UNSTRUCTURED_GRID\n".encode()
    text += array("FIELD FieldData 1\nTIME 1 1 double", [0.5], "f8")
    text += array("POINTS 8 float", ARRAYS["points"], "f4") + b"METADATA\nINFORMATION 0\n\n"
    if offsets:
        text += array("CELLS 13 30\nOFFSETS vtktypeint64", [0, *ARRAYS["offsets"]], "i8")
        text += array("CONNECTIVITY vtktypeint64", ARRAYS["connectivity"], "i8")
    else:
        text += array("CELLS 12 42", [n for nodes, _ in TAGGED for n in (len(nodes), *nodes)], "i4")
    text += array("CELL_TYPES 12", ARRAYS["types"], "i4")
    text += array("POINT_DATA 8\nVECTORS v double", ARRAYS["points"], "f8")
    return text + array("CELL_DATA 12\nSCALARS marker int\nLOOKUP_TABLE default", ARRAYS["tags"], "i4")


def vtu(form="ascii", compressor=None, byte_order="<"):
    """`form` is "ascii", "binary", or the encoding of appended data: "raw" or "base64"."""
    appended = b""

    def array(name, type_name):
        nonlocal appended
        start = f'<DataArray type="{type_name}" Name="{name}" ' + 'NumberOfComponents="3" ' * (
            name == "points"
        )
        if form == "ascii":
            return f'{start}format="ascii">{words(*ARRAYS[name])}</DataArray>'
        data = ARRAYS[name].astype(np.dtype(type_name.lower()).newbyteorder(byte_order)).tobytes()
        header = [len(data)]
        if compressor:
            compress = {"ZLib": zlib.compress, "LZMA": lambda part: lzma.compress(part, preset=0)}[compressor]
            parts = [compress(data[i : i + 100]) for i in range(0, len(data), 100)]
            header, data = [len(parts), 100, len(data) % 100, *map(len, parts)], b"".join(parts)
        pieces = [np.array(header, byte_order + "u4").tobytes(), data]
        block = b"".join(pieces if form == "raw" else map(base64.b64encode, pieces))
        if form == "binary":
            return f'{start}format="binary">\n{block.decode()}\n</DataArray>'
        offset, appended = len(appended), appended + block
        return f'{start}format="appended" offset="{offset}"/>'

    packing = f' compressor="vtk{compressor}DataCompressor"' if compressor else ""
    text = f"""<?xml version="1.0"?>
<VTKFile type="UnstructuredGrid" byte_order="{"Big" if byte_order == ">" else "Little"}Endian"{packing}>
<UnstructuredGrid><Piece NumberOfPoints="8" NumberOfCells="12">
<Points>{array("points", "Float64")}</Points>
<Cells>{array("connectivity", "Int64")}{array("offsets", "Int32")}{array("types", "UInt8")}</Cells>
<CellData>{array("tags", "Int32")}</CellData>
</Piece></UnstructuredGrid>
""".encode()
    if appended:
        text += b'<AppendedData encoding="%b">\n_%b\n</AppendedData>\n' % (form.encode(), appended)
    return text + b"</VTKFile>\n"


def xdmf():
    """Laid out as FEniCS does: the boundary tags are in a second grid, which borrows the points."""
    mixed = [n for cell in CELLS for n in (len(cell) + 1, *cell)]
    return f"""<?xml version="1.0"?>
<!DOCTYPE Xdmf SYSTEM "Xdmf.dtd" []>
<Xdmf Version="3.0" xmlns:xi="http://www.w3.org/2001/XInclude"><Domain>
<DataItem Name="points" Dimensions="8 2">{words(*np.array(POINTS)[:, :2].ravel())}</DataItem>
<Grid Name="mesh">
<Topology TopologyType="Mixed" NumberOfElements="5">
<DataItem Dimensions="21" NumberType="Int" Format="XML">{words(*mixed)}</DataItem></Topology>
<Geometry GeometryType="XY"><DataItem Reference="XML">
/Xdmf/Domain/DataItem[@Name="points"]</DataItem></Geometry>
</Grid>
<Grid Name="facets"><xi:include xpointer="xpointer(/Xdmf/Domain/Grid/Geometry)"/>
<Topology TopologyType="PolyLine" NumberOfElements="7" NodesPerElement="2">
<DataItem Dimensions="7 2" NumberType="Int">{words(*np.ravel(LEFT + BOTTOM + TOP))}</DataItem></Topology>
<Attribute Name="facets" Center="Cell"><DataItem Dimensions="7 1">1 2 2 2 2 2 2</DataItem></Attribute>
</Grid></Domain></Xdmf>
""".encode()


def su2():
    lines = ["% a comment = 3", "NDIME= 2", "NELEM= 5"]
    lines += [words(VTK_TYPES[len(cell)], *cell, number) for number, cell in enumerate(CELLS)]
    lines += ["NPOIN=8 8", *(words(x, y) for x, y, _ in POINTS), "NMARK= 2"]
    for name, edges in ((INLET, LEFT), ("walls", BOTTOM + TOP)):
        lines += [f"MARKER_TAG= {name}", f"MARKER_ELEMS= {len(edges)}", *(words(3, *edge) for edge in edges)]
    return "\n".join([*lines, "FFD_NBOX= 0", ""]).encode()


def abaqus():
    nodes = "\n".join(f"{10 + n}, {x}, {y}" for n, (x, y, _) in enumerate(POINTS))
    return f"""*Heading
 5 * 3 = a title
*Node, nset=all
{nodes}
*ELEMENT, TYPE=CPS3, ELSET=left
1, 10, 11, 15
** a comment
2, 10, 15, 14
*Element, type=CPE4R,
  elset=middle
3, 11, 12,
   16, 15
*element,type=S3
4, 12, 13, 17
5, 12, 17, 16
*Nset, nset="{INLET}"
10, 14,
*Elset, elset=below, generate
1, 4, 3
*Elset, elset=_lower, internal
BELOW, middle
*Surface, type=ELEMENT, name=walls
_lower, S1
2, S2
3, S3
5, E2
*Material, name=steel
*Elastic
2e5, 0.3
""".encode()


def medit_sections():
    yield "Vertices", 4, [(x, y, 0) for x, y, _ in POINTS]
    for name, number, size in (("Edges", 5, 2), ("Triangles", 6, 3), ("Quadrilaterals", 7, 4)):
        yield name, number, [(*(n + 1 for n in nodes), tag) for nodes, tag in TAGGED if len(nodes) == size]


def medit():
    lines = [
        "MeshVersionFormatted 2",
        "# Triangles follow",
        "Dimension",
        "2",
        'Identifier "the End"',
        "Corners 1 1",
    ]
    for name, _, rows in medit_sections():
        lines += [name, str(len(rows)), *(words(*row) for row in rows)]
    return "\n".join([*lines, "End", ""]).encode()


def binary_medit(version, byte_order):
    pack, offset = packer(byte_order), "q" if version >= 3 else "i"
    real, integer = "f" if version == 1 else "d", "q" if version == 4 else "i"
    sections = [(3, pack("i", 2))]
    for _, number, rows in medit_sections():
        codes = real * 2 + integer if number == 4 else integer * len(rows[0])
        sections.append((number, pack(integer, len(rows)) + b"".join(pack(codes, *row) for row in rows)))
    data = pack("ii", 1, version)
    for number, body in sections:
        data += pack("i" + offset, number, len(data) + 4 + struct.calcsize(offset) + len(body)) + body
    return data + pack("i" + offset, 54, 0)


def bed_depth(x, y):
    return 2 + 0.25 * x - 0.5 * y


def fort14(points=POINTS, depth=bed_depth):
    lines = ["5 8 is not the title", "5 8 ! elements and nodes"]
    lines += [words(tag, x, y, depth(x, y)) for tag, (x, y, _) in zip(NODE_TAGS, points, strict=True)]
    lines += [words(number, len(cell), *tags_of(cell)) for number, cell in enumerate(CELLS, 1)]
    lines += ["1 = Number of open boundaries", "2 = Total number of open boundary nodes"]
    lines += [f'2 ! Open boundary "{INLET}"', *map(str, tags_of((4, 0)))]
    lines += ["2 land boundaries", "8", "4 20 = Number of nodes for land boundary 1"]
    lines += [*map(str, tags_of(range(4))), "4 3", *(f"{tag} 1.25 1.0" for tag in tags_of((7, 6, 5, 4)))]
    return "\n".join([*lines, ""]).encode()


def sms():
    lines = ["MESH2D", 'MESHNAME "ND 1"', "NUM_MATERIALS_PER_ELEM 2", "# E3T 9 1 2 3"]
    for number, cell in enumerate(CELLS, 1):
        lines.append(words("E3T" if len(cell) == 3 else "E4Q", number, *tags_of(cell), 1, 0.03))
    lines += [
        words("ND", tag, x, y, -bed_depth(x, y)) for tag, (x, y, _) in zip(NODE_TAGS, POINTS, strict=True)
    ]
    lines += [f'NS 40 -3 1 "{INLET}"', "NS 40 11 12", "NS -2000000000 7", "NS 3 77 78 -5"]
    return "\n".join([*lines, "BEGPARAMDEF", 'MAT 1 "sand"', "ENDPARAMDEF", ""]).encode()


def netcdf(variables, **attributes):
    """A classic file, from the dimensions, values and attributes of each variable."""
    folder = tempfile.TemporaryDirectory()
    path = Path(folder.name, "a.nc")
    file = netCDF4.Dataset(path, "w", format="NETCDF3_CLASSIC")
    file.setncatts(attributes)
    for name, (dimensions, values, notes) in variables.items():
        values, notes = np.asarray(values), dict(notes)
        for dimension, size in zip(dimensions, values.shape, strict=True):
            if dimension not in file.dimensions:
                file.createDimension(dimension, size)
        code = "f8" if values.dtype.kind == "f" else "i4"
        variable = file.createVariable(name, code, dimensions, fill_value=notes.pop("_FillValue", None))
        variable[...] = values
        variable.setncatts(notes)
    file.close()
    with folder:
        return path.read_bytes()


X, Y, _ = np.transpose(POINTS)
FACES = np.array([[*cell, -1][:4] for cell in CELLS])
TOPOLOGY = {
    "cf_role": "mesh_topology",
    "topology_dimension": 2,
    "node_coordinates": "x y",
    "face_node_connectivity": "faces",
    "boundary_node_connectivity": "rim",
}
UGRID = {
    "mesh": ((), 0, TOPOLOGY),
    "x": (("node",), X, {"units": "m"}),
    "y": (("node",), Y, {"units": "m"}),
    "faces": (("face", "corner"), np.where(FACES < 0, 999, FACES + 1), {"start_index": 1, "_FillValue": 999}),
    "rim": (("side", "two"), LEFT + BOTTOM + TOP, {}),
    "kind": (("side",), [1, 2, 2, 2, 2, 2, 2], {"flag_values": [1, 2], "flag_meanings": "sea walls"}),
    "bed": (("node",), bed_depth(X, Y), {"standard_name": "sea_floor_depth_below_geoid"}),
}
SHORES = {
    "open": 1.5,
    "open_1": 1.5,
    INLET: 1.5,
    "land": 3.5,
    "land_1": 3.5,
    "barrier": 3.5,
    "barrier_2": 3.5,
}

# File name: content, and the length of each boundary.
TEXT_FILES = {
    "v1.msh": (gmsh1(), NUMBERED),
    "v2.msh": (gmsh2(), GMSH_NAMED),
    "v2_backwards_parametric.msh": (gmsh2(parametric=True, backwards=True), GMSH_NAMED),
    "v4.msh": (gmsh4(), GMSH_NAMED),
    "v4_backwards_parametric.msh": (gmsh4(parametric=True, backwards=True), GMSH_NAMED),
    "v4_partitioned.msh": (gmsh4(partitioned=True), GMSH_NAMED),
    "v2_periodic.msh": (gmsh2(periodic=""), {"walls": 7.0, "7": 3.5}),
    "v2_affine.msh": (gmsh2(periodic=f"Affine {words(*SHIFT)}\n"), {"walls": 7.0, "7": 3.5}),
    "v4_periodic.msh": (gmsh4(affine=[]), {"walls": 7.0, "7": 3.5}),
    "v2.vtk": (vtk(), NUMBERED),
    "v5.vtk": (vtk(offsets=True), NUMBERED),
    "ascii.vtu": (vtu(), NUMBERED),
    "inline.vtu": (vtu("binary"), NUMBERED),
    "lzma.vtu": (vtu("base64", "LZMA"), NUMBERED),
    "mesh.xdmf": (xdmf(), NUMBERED),
    "mesh.su2": (su2(), NAMED),
    "mesh.inp": (abaqus(), NAMED),
    "medit.mesh": (medit(), NUMBERED),
    "fort.14": (fort14(), SHORES),
    "mesh.2dm": (sms(), {INLET: 1.5, "7": 3.5, "3": 3.5}),
}
BINARY_FILES = {
    "v2_little.msh": (gmsh2("<"), GMSH_NAMED),
    "v2_big_parametric.msh": (gmsh2(">", parametric=True), GMSH_NAMED),
    "v4_little_partitioned.msh": (gmsh4("<", partitioned=True), GMSH_NAMED),
    "v4_big_32_bit.msh": (gmsh4(">", size=4, parametric=True), GMSH_NAMED),
    "v4_affine.msh": (gmsh4("<", affine=SHIFT), {"walls": 7.0, "7": 3.5}),
    "v2_binary.vtk": (vtk(binary=True), NUMBERED),
    "v5_binary.vtk": (vtk(binary=True, offsets=True), NUMBERED),
    "raw_big.vtu": (vtu("raw", byte_order=">"), NUMBERED),
    "raw_zlib.vtu": (vtu("raw", "ZLib"), NUMBERED),
    "v1.meshb": (binary_medit(1, ">"), NUMBERED),
    "v4.meshb": (binary_medit(4, "<"), NUMBERED),
    "ugrid.nc": (netcdf(UGRID), {"sea": 1.5, "walls": 7.0}),
}
FILES = TEXT_FILES | BINARY_FILES


def assert_is_sample(mesh, name):
    order = [0, 1, 3, 4, 2] if ".mesh" in name else range(5)  # Medit lists one kind after another
    np.testing.assert_allclose(mesh.volumes, [AREAS[i] for i in order], rtol=1e-14)
    centroids = [np.mean([POINTS[node][:2] for node in CELLS[i]], axis=0) for i in order]
    np.testing.assert_allclose(mesh.centroids, centroids, rtol=1e-14)
    assert boundary_sizes(mesh) == FILES[name][1]
    if name in ("fort.14", "mesh.2dm", "ugrid.nc"):
        np.testing.assert_allclose(mesh.depth, bed_depth(*mesh.centroids.T), rtol=1e-14)
    else:
        assert mesh.depth is None
