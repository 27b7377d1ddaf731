"""A bad file gets a DGLimitError that names the file, the place and the cause."""

import gzip
import os
import random
import re
import tracemalloc
import warnings
import zlib

import numpy as np
import pytest
from dglimit import DGLimitError, DGLimitWarning
from dglimit._io.mesh_files import read_mesh
from readers import samples
from readers.samples import FILES, read

HUGE = b"900000000000"


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("v2.msh", b"$Nodes\n8", b"$Nodes\n" + HUGE, "line 15: 900000000000 nodes should follow.* only 8"),
        ("v2.msh", b"$Nodes\n8", b"$Nodes\n7", "line 22: there are more nodes"),
        ("v2.msh", b"11 1.0 0.0", b"11 1,0 0.0", "line 16: '1,0' has a comma"),
        ("v2.msh", b"11 1.0 0.0", b"11 1_0 0.0", "line 16: expected a number"),
        ("v2.msh", b"11 1.0 0.0", b"40 1.0 0.0", "node 40: it is defined twice"),
        ("v2.msh", b"9 1 40 11 77", b"9 1 40 11 76", "line 33: node 76 is out of range or not defined"),
        ("v2.msh", b"9 1 40 11 77", b"9 1 40 11", "line 33: expected 8 numbers, but found 7"),
        ("v2.msh", b"\n8 2 2", b"\n8 34 2", "line 33: element type 34 is not supported"),
        ("v2.msh", b"2.2 0 8", b"3 0 8", "format 3.0 is not supported"),
        ("v4.msh", b"$Nodes\n2 8", b"$Nodes\n2 " + HUGE, r"line \d+: the header claims 900000000000 nodes"),
        ("v4.msh", b"$Nodes\n2 8", b"$Nodes\n" + HUGE + b" 8", r"line \d+: 3 numbers that begin a block"),
        ("v4.msh", b"2 1 0 5", b"2 1 0 " + HUGE, r"line \d+: 900000000000 nodes should follow"),
        ("v2_little.msh", b"$Nodes\n8", b"$Nodes\n" + HUGE, r"byte \d+: 900000000000 nodes should follow"),
        ("v2_little.msh", b"$Elements\n20", b"$Elements\n" + HUGE, r"byte \d+: .* 900000000000 elements"),
        ("v2.vtk", b"POINTS 8", b"POINTS " + HUGE, "line 8: 2700000000000 numbers should follow"),
        ("v2.vtk", b"POINTS 8", b"POINTS 7", "line 9: expected a keyword"),
        ("v2.vtk", b"3 2 7 6\n", b"3 2 7 8\n", "cell 11: node 8 is out of range"),
        ("v2.vtk", b"5 5 9 5 5", b"5 5 5 5 5", r"cell 9: type 5 \(triangle\) cannot have 4 nodes"),
        ("v2.vtk", b"5 5 9 5 5", b"5 5 42 5 5", "cell 9: a polyhedron of 4 nodes is not supported"),
        ("v2.vtk", b"UNSTRUCTURED_GRID", b"STRUCTURED_POINTS", "Use dg.Grid"),
        ("v5_binary.vtk", b"CELLS 13", b"CELLS " + HUGE, r"byte \d+: 900000000000 numbers should follow"),
        ("ascii.vtu", b'Points="8"', b'Points="%b"' % HUGE, "should have 2700000000000 numbers, but has 24"),
        ("raw_zlib.vtu", b'Points="8"', b'Points="%b"' % HUGE, r"should have \d+ bytes, but has 192"),
        ("raw_zlib.vtu", b"ZLib", b"LZ4", "vtkLZ4DataCompressor is not supported"),
        ("mesh.xdmf", b'"8 2"', b'"%b 2"' % HUGE, "<Geometry>: it should have 1800000000000 numbers"),
        ("mesh.xdmf", b'Elements="5"', b'Elements="6"', "claims 6 cells, but holds 5"),
        ("mesh.xdmf", b'[@Name="points"]', b"[", "leads nowhere"),
        ("mesh.su2", b"NPOIN=8", b"NPOIN=" + HUGE, "line 10: 900000000000 points should follow"),
        ("mesh.su2", b"5 0 1 5 0", b"5 0 1 -5 0", "line 4: node -5 is out of range"),
        ("mesh.su2", b"FFD_NBOX= 0", b"NDIME= 2", "a second zone"),
        ("mesh.inp", b"5, 12, 17, 16", b"5, 12, 17, 18", "line 22: node 18 is out of range"),
        ("mesh.inp", b"4, 12, 13, 17", b"4, 12, 13", "line 21: this element needs 3 nodes"),
        ("mesh.inp", b"BELOW", b"under", "line 28: the set 'under' is not defined"),
        ("mesh.inp", b"2, S2", b"2, S4", "line 29: .* face 'S4'"),
        ("mesh.inp", b"*Elastic", b"*NGEN", r"line 35: \*NGEN is not supported"),
        ("mesh.inp", b"*Elastic", b"*Include, input=mesh.inp", "includes itself"),
        ("medit.mesh", b"Vertices\n8", b"Vertices\n" + HUGE, "line 9: 900000000000 vertices should follow"),
        ("medit.mesh", b"1 2 6 9", b"0 2 6 9", "line 28: node 0 is out of range"),
        ("medit.mesh", b"1 2 6 9", b"1 2 2 9", "collapsed.*cell 0.*counted from 0"),
        ("mesh.su2", b"TAG= walls", b"TAG= SEND_RECEIVE", "SEND_RECEIVE marks a halo"),
        ("mesh.inp", b"*Material", b"*Elcopy, old set=left\n*Material", r"\*ELCOPY is not supported"),
        ("mesh.inp", b"*Material", b"*Import\n*Material", r"\*IMPORT is not supported"),
        ("mesh.inp", b"*Material", b"*Instance, library=old\n*Material", "INSTANCE with LIBRARY is not"),
        ("mesh.inp", b"type=S3", b"type=S3, offset=100", "ELEMENT with OFFSET is not supported"),
        ("mesh.inp", b"13, 3.5", b"13, <width>", "PARAMETER '<width>' is not supported"),
        ("fort.14", b"5 8 !", b"5 %b !" % HUGE, "line 2: 900000000000 nodes should follow"),
        ("fort.14", b"5 8 !", b"4 8 !", "line 15: expected the number of open boundaries, but found 5"),
        ("fort.14", b"5 8 !", b"6 8 !", "line 16: expected 5 numbers, but found 1"),
        ("fort.14", b"11 1.0 0.0 2.25", b"11 1,0 0,0 2,25", "line 4: '1,0' has a comma"),
        ("fort.14", b"11 1.0 0.0 2.25", b"11 1.0 0.0 2,25", "line 4: '2,25' has a comma"),
        ("fort.14", b"11 1.0 0.0 2.25", b"11 1.0 0.0 deep", "line 4: expected 4 numbers, but found 3"),
        ("fort.14", b"0.0 2.25", b"0.0 1e308", r"the bed has a depth of 1e\+308"),
        ("fort.14", b"1 3 40 11 77", b"1 3 40 11 76", "line 11: node 76 is out of range"),
        ("fort.14", b"1 3 40 11 77", b"1 6 40 11 77", "line 11: an element of 6 nodes is not supported"),
        ("fort.14", b"\n4 3\n", b"\n5 3\n", "line 28: 5 boundary nodes should follow"),
        ("fort.14", b"78 1.25", b"79 1.25", "line 30: node 79 is out of range"),
        ("mesh.2dm", b"E4Q", b"E4T", "line 7: the element 'E4T' is not supported"),
        ("mesh.2dm", b"1 40 11 77 1 0.03", b"1 40 11", "line 5: expected 5 numbers, but found 4"),
        ("mesh.2dm", b"ND 11", b"ND 40", "node 40: it is defined twice"),
        ("mesh.2dm", b"78 -5", b"78 5", "line 21: the last node string does not end"),
        ("mesh.2dm", b"78 -5", b"78 -6", "line 21: node 6 is out of range"),
        ("mesh.2dm", b"BEGPARAMDEF", b"MESH2D", "line 22: a second MESH2D"),
    ],
)
def test_fault_is_named_without_allocating_for_it(tmp_path, name, old, new, message, capfd):
    assert old in FILES[name][0]
    read(tmp_path, name, FILES[name][0])  # so that imports are not counted
    tracemalloc.start()
    try:
        with pytest.raises(DGLimitError) as caught:
            read(tmp_path, name, FILES[name][0].replace(old, new))
        assert tracemalloc.get_traced_memory()[1] < 5e6
    finally:
        tracemalloc.stop()
    assert str(caught.value).startswith(f"{tmp_path / name}: ")
    assert re.search(message, str(caught.value), re.IGNORECASE)
    assert capfd.readouterr() == ("", "")


def test_packed_data_is_not_unpacked_beyond_its_declared_size(tmp_path):
    packed = zlib.compress(bytes(10**7))
    start = samples.vtu("raw", "ZLib").partition(b"\n_")[0]
    start = re.sub(rb'offset="[1-9]\d*"', b'offset="99999"', start)
    with pytest.raises(DGLimitError, match="not the 192 bytes"):
        read(tmp_path, "a.vtu", start + b"\n_" + np.array([1, 192, 0, len(packed)], "<u4").tobytes() + packed)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "empty"),
        (b"\xef\xbb\xbf \r\n", "empty"),
        (b"version https://git-lfs.github.com/spec/v1\n", "Git LFS"),
        (gzip.compress(samples.gmsh2(), mtime=0), "Unpack it"),
        (b"<!DOCTYPE html>\n<html>", "web page"),
        (b'(0 "Fluent")\n(2 2)', "Fluent"),
        (b"MFEM mesh v1.0\n", "MFEM"),
        (b"solid cube\n", "not a Gmsh, VTK"),
    ],
    ids=range(8),
)
def test_file_of_another_kind(tmp_path, data, message):
    with pytest.raises(DGLimitError, match=f"mesh.dat: .*{message}"):
        read(tmp_path, "mesh.dat", data)


def test_source_that_is_no_file(tmp_path):
    os.mkfifo(tmp_path / "pipe.msh")
    cases = [(tmp_path / "a.msh", "No such file"), (tmp_path, "folder"), (tmp_path / "pipe.msh", "device")]
    for source, message in [*cases, ("a\0.msh", "cannot open"), (3, "path or a meshio.Mesh, not int")]:
        with pytest.raises(DGLimitError, match=message):
            read_mesh(source)


def test_gmsh_file_without_its_interior(tmp_path):
    data = re.sub(rb"(?m)^\d+ [23] 2 .*\n", b"", samples.gmsh2()).replace(b"\n20\n", b"\n10\n")
    with pytest.raises(DGLimitError, match="Gmsh saves only"):
        read(tmp_path, "a.msh", data)


def test_abaqus_file_cut_after_a_digit(tmp_path):
    data = samples.abaqus().partition(b"\n*Nset")[0]
    assert read(tmp_path, "a.inp", data).n_cells == 5
    with pytest.raises(DGLimitError, match="line 15: the file ends within its elements"):
        read(tmp_path, "a.inp", data.partition(b"\n*Element")[0])


# Abaqus and Medit text need no end mark, so a cut between two sections leaves a valid file.
@pytest.mark.parametrize("name", [name for name in FILES if not name.endswith((".inp", ".mesh"))])
def test_truncated_file_is_refused_or_has_all_its_cells(tmp_path, name):
    data = FILES[name][0]
    for length in range(1, len(data), 13):
        try:
            mesh = read(tmp_path, name, data[:length])
        except DGLimitError:
            continue
        assert sorted(mesh.volumes) == pytest.approx(sorted(samples.AREAS))


NUMBERS = [
    b"0",
    b"-1",
    b"1",
    b"3",
    b"99",
    b"2147483648",
    HUGE,
    b"9" * 30,
    b"1e308",
    b"nan",
    b"-inf",
    b"0.5",
    b"",
]


def mutated(data, rng):
    for _ in range(rng.choice([1, 1, 2, 4])):
        start, choice = rng.randrange(len(data) + 1), rng.randrange(7)
        end, lines = start + rng.choice([1, 4, 8, 40]), data.split(b"\n")
        if choice < 2 and (found := list(re.finditer([rb"[\d.]+", rb"\w+"][choice], data))):
            start, end = rng.choice(found).span()
            data = data[:start] + rng.choice([rng.choice(NUMBERS), rng.choice(found)[0]]) + data[end:]
        elif choice == 2:
            data = (
                data[:start]
                + rng.choice([rng.randbytes(1), b"\xff" * 4, b"\0" * 4, b"\x7f" * 8])
                + data[end:]
            )
        elif choice == 3:
            data = data[:start] + rng.randbytes(1) + data[start + 1 :]
        elif choice == 4:
            data = data[:start] + data[end:]
        else:
            line = lines.pop(rng.randrange(len(lines)))
            for _ in range(rng.randrange(3)):
                lines.insert(rng.randrange(len(lines) + 1), line)
            data = b"\n".join(lines)
    return data


@pytest.mark.parametrize("name", FILES)
def test_mutated_file_gives_a_valid_mesh_or_our_error(tmp_path, name):
    """Set DGLIMIT_FUZZ to a larger number of mutations for a longer search."""
    rng, outcomes = random.Random(name), set()
    for _ in range(int(os.environ.get("DGLIMIT_FUZZ", "80"))):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DGLimitWarning)
            try:
                mesh = read(tmp_path, name, mutated(FILES[name][0], rng))
            except DGLimitError as error:
                outcomes.add(str(error))
            else:
                assert (np.isfinite(mesh.volumes) & (mesh.volumes > 0)).all()
    assert len(outcomes) > 3
    assert all(outcome.startswith(str(tmp_path / name)) for outcome in outcomes)
