import itertools
import pickle

import numpy as np
import pytest
from dglimit import DGLimitError, DGLimitWarning
from dglimit._geometry import Grid, Mesh
from dglimit._geometry.quadrature import shapes_at
from meshes import DIMENSIONS, KINDS, perturbed_cells, perturbed_mesh, renumbered
from numpy.testing import assert_allclose, assert_array_equal

SQUARE = [[0, 0], [1, 0], [1, 1], [0, 1]]
HALVES = [[0, 1, 2], [0, 2, 3]]


def assert_cells_close(mesh, tolerance=1e-13):
    """The divergence theorem for 1, r and r r, with each face seen from both of its cells."""
    a = mesh._arrays
    inner = a.face_cells[:, 1] >= 0
    cells = np.concatenate([a.face_cells[:, 0], a.face_cells[inner, 1]])
    n = np.concatenate([a.face_normals, -a.face_normals[inner]])
    r = np.concatenate([a.face_offsets, (a.face_offsets - a.face_shift[:, None])[inner]])

    def cell_mean(terms):
        sums = np.zeros((mesh.n_cells, *terms.shape[1:]))
        np.add.at(sums, cells, terms)
        return (sums.T / a.volumes).T

    assert_allclose(cell_mean(n.sum(axis=1)), 0, atol=tolerance)
    assert_allclose(cell_mean(np.einsum("fqa,fqb->fab", r, n)) - np.eye(mesh.dim), 0, atol=tolerance)
    assert_allclose(cell_mean(np.einsum("fqa,fqb,fqb->fa", r, r, n)), 0, atol=tolerance)


@pytest.mark.parametrize(("n", "periodic"), [(3, False), (1, True), (2, True), (3, True)])
@pytest.mark.parametrize("kind", KINDS)
def test_cells_close_and_tile_the_box(kind, n, periodic):
    mesh, _ = renumbered(perturbed_mesh(kind, n, periodic=periodic))
    assert_cells_close(mesh)
    x = mesh.centroids - 0.5
    assert_allclose(mesh.volumes.sum(), 1, rtol=1e-14)
    assert_allclose(mesh.volumes @ x, 0, atol=1e-15)
    second = np.einsum("c,cab->ab", mesh.volumes, mesh._covariance() + x[:, :, None] * x[:, None])
    assert_allclose(second, np.eye(mesh.dim) / 12, atol=1e-15)
    assert len(mesh.boundary_names) == (0 if periodic else 2 * mesh.dim)
    assert (mesh.face_cells.min() >= 0) == periodic
    for array in vars(mesh._arrays).values():
        assert array.dtype in (np.float64, np.int32, bool)
        assert array.flags.c_contiguous
        assert not array.flags.writeable


@pytest.mark.parametrize("kind", KINDS)
def test_renumbering_changes_nothing(kind):
    mesh = perturbed_mesh(kind, 3)
    other, old = renumbered(mesh)
    assert_allclose(other.volumes, mesh.volumes[old], rtol=1e-14)
    assert_allclose(other.centroids, mesh.centroids[old], atol=1e-15)
    assert_allclose(other._covariance(), mesh._covariance()[old], atol=1e-16)
    assert_allclose(np.sort(other.face_areas), np.sort(mesh.face_areas), rtol=1e-14)


@pytest.mark.parametrize("kind", KINDS)
def test_thin_cells_far_from_the_origin_close(kind):
    points, cells = perturbed_cells(kind, 3)
    points[:, -1] /= 2e4
    near, far = Mesh(points, cells), Mesh(points + 1e7, cells)
    assert_cells_close(far, 1e-9)
    assert_allclose(far.volumes, near.volumes, rtol=1e-3)
    assert_array_equal(far._locate(far.centroids), np.arange(far.n_cells))


def test_edge_conventions():
    arrays = Mesh(SQUARE, [[0, 2, 1], [0, 2, 3]])._arrays
    start, end = arrays.points[arrays.face_nodes].swapaxes(0, 1)
    first_point = arrays.centroids[arrays.face_cells[:, 0]] + arrays.face_offsets[:, 0]
    assert_allclose(first_point, start + (0.5 - 12**-0.5) * (end - start), atol=1e-15)
    assert_allclose(arrays.face_normals[:, 0], (end - start)[:, ::-1] * [0.5, -0.5])


@pytest.mark.parametrize("kind", [kind for kind in KINDS if not kind.startswith("mixed")])
def test_the_kind_of_an_index_array_is_inferred(kind):
    points, [(_, nodes)] = perturbed_cells(kind, 2)
    padded = np.pad(points, [(0, 0), (0, 3 - DIMENSIONS[kind])], constant_values=7.5)
    mesh = Mesh(np.vstack([padded, [[9, 9, 9]]]), nodes)
    assert [block.kind for block in mesh._cell_blocks()[1]] == [kind]
    assert mesh._arrays.vertex_of_node[-1] == -1
    assert_allclose(mesh.volumes.sum(), 1)


@pytest.mark.parametrize(
    "convert",
    [
        lambda a: a,
        np.float32,
        np.uint8,
        np.asfortranarray,
        np.ma.masked_array,
        lambda a: np.array(a, ">i8"),
        lambda a: np.array(a, object),
        lambda a: np.repeat(a, 2, axis=1)[:, ::2],
    ],
)
def test_arrays_as_people_pass_them(convert):
    mesh = Mesh(convert(SQUARE), convert(HALVES), boundaries={"floor": convert([[1, 0]])})
    assert mesh._fingerprint() == Mesh(SQUARE, HALVES, boundaries={"floor": [[0, 1]]})._fingerprint()


def test_blocks_keep_their_order_and_lower_ones_are_no_cells():
    points = [*SQUARE, [3, 0], [3, 1], [-3, 0]]
    blocks = [("triangle", [[1, 4, 5]]), ("line", [[0, 1]]), ("quad", [[0, 1, 2, 3]]), ("tetra", [])]
    mesh = Mesh(points, [*blocks, ("triangle", [[0, 3, 6]])])
    assert_allclose(mesh.volumes, [1, 1, 1.5])
    assert {b.kind: b.cells.tolist() for b in mesh._cell_blocks()[1]} == {"triangle": [0, 2], "quad": [1]}


@pytest.mark.parametrize("cells", [{"triangle6": [range(6)]}, [range(6)]])
def test_second_order_cells_use_their_corners(cells):
    points = [[0, 0], [2, 0], [0, 2], [1, -0.2], [1, 1], [0, 1]]
    with pytest.warns(DGLimitWarning, match="triangle6"):
        mesh = Mesh(points, cells, boundaries={"arc": [[0, 1, 3]]})
    assert_allclose(mesh.volumes, [2])
    assert mesh.boundary_names == ("arc",)


def test_a_slightly_concave_quadrilateral_is_its_polygon():
    mesh = Mesh([[0, 0], [1, 0], [0.47, 0.47], [0, 1]], [[0, 1, 2, 3]])
    assert_allclose(mesh.volumes, [0.47])
    assert_cells_close(mesh)


def test_boundary_names():
    given = {
        "floor": [[1, 0]],
        "rim": [[[0, 1]], [[1, 2], [2, 0]]],
        "cut": [[0, 2]],
        "top": lambda x, y: y == 1,
    }
    mesh = Mesh(SQUARE, HALVES, boundaries=given)
    more = mesh.with_boundaries({"floor": lambda x, y: x == 0})

    def centres(m):
        return {name: sorted(m.face_centroids[f].round(9).tolist()) for name, f in m._boundary_faces.items()}

    assert centres(mesh) == {"floor": [[0.5, 0]], "rim": [[0.5, 0], [1, 0.5]], "top": [[0.5, 1]]}
    assert centres(more) == centres(mesh) | {"floor": [[0, 0.5]]}
    assert more._fingerprint() != mesh._fingerprint()


@pytest.mark.parametrize(
    ("given", "message"), [([[1, 3]], "no cell has"), (lambda x, y: x > 5, "no boundary face")]
)
def test_a_name_that_misses_the_mesh_warns(given, message):
    with pytest.warns(DGLimitWarning, match=message):
        assert Mesh(SQUARE, HALVES, boundaries={"lost": given}).boundary_names == ()


@pytest.mark.parametrize("kind", ["mixed2d", "mixed3d"])
def test_joins_can_be_added_one_by_one(kind):
    mesh = perturbed_mesh(kind, 3).with_periodic("xmin", "xmax").with_periodic("ymin", "ymax")
    assert_cells_close(mesh)
    assert mesh._fingerprint() == perturbed_mesh(kind, 3, periodic=[1, 1, 0][: mesh.dim])._fingerprint()
    vertices = mesh._arrays.vertex_of_node
    corners = np.isin(mesh.points[:, :2], (0, 1)).all(axis=1) & (mesh.points[:, 2:] == 0).all(axis=1)
    assert (corners.sum(), len(set(vertices[corners]))) == (4, 1)
    for name, faces in mesh._boundary_faces.items():
        assert_array_equal(mesh.face_centroids[faces, 2], name == "zmax")
        assert_allclose(mesh.face_areas[faces].sum(), 1)


@pytest.mark.parametrize("kind", ["triangle", "hexahedron"])
def test_a_skew_join_of_rounded_points_still_closes(kind):
    exact = perturbed_mesh(kind, 3, periodic=True)
    points, blocks = exact._cell_blocks()
    skewed = np.float32(points @ (np.eye(exact.dim) + 0.123))
    assert_cells_close(Mesh(skewed, blocks[0].nodes, periodic=exact._paired_nodes))


def test_repeated_and_implied_pairs_are_harmless():
    pairs = [[[0, 1], [3, 2]], [[1, 0], [2, 3]], [[0, 1]]]
    assert Mesh(SQUARE, HALVES, periodic=pairs).n_faces == 4


def test_a_mesh_is_an_immutable_value():
    points = np.array(SQUARE, float)
    mesh = Mesh(points, HALVES, boundaries={"floor": lambda x, y: y == 0}, periodic=[[[0, 1], [3, 2]]])
    points *= 2
    mesh._locate(points)
    copy = pickle.loads(pickle.dumps(mesh))
    assert_array_equal(copy.points, SQUARE)
    assert_array_equal(copy._locate(mesh.centroids), [0, 1])
    assert copy._fingerprint() == mesh._fingerprint()
    assert not copy.volumes.flags.writeable


@pytest.mark.parametrize("kind", KINDS)
def test_locate_finds_every_point_of_the_box(kind):
    mesh, _ = renumbered(perturbed_mesh(kind, 3, amount=0.2))
    rng = np.random.default_rng(1)
    scattered = rng.uniform(-0.1, 1.1, (2000, mesh.dim))
    assert_array_equal(mesh._locate(scattered) >= 0, ((scattered > 0) & (scattered < 1)).all(axis=1))
    assert (mesh._locate(np.vstack([scattered.clip(0, 1), mesh.points, mesh.face_centroids])) >= 0).all()
    assert_array_equal(mesh._locate(np.array([[np.nan], [np.inf], [1 + 1e-9]]).repeat(mesh.dim, 1)), -1)

    # Just behind a face, which may be warped, and just in front of it.
    a = mesh._arrays
    left = a.face_cells[:, 0]
    on_face = a.centroids[left] + a.face_offsets[:, 0]
    assert_array_equal(mesh._locate(on_face - 1e-6 * a.face_normals[:, 0]), left)
    assert_array_equal(mesh._locate(on_face + 1e-6 * a.face_normals[:, 0]), a.face_cells[:, 1])


@pytest.mark.parametrize("kind", ["quad", "hexahedron", "wedge", "pyramid"])
def test_locate_just_inside_the_corners_of_distorted_cells(kind):
    mesh = perturbed_mesh(kind, 3, amount=0.2)
    points, [(_, nodes, cells)] = mesh._cell_blocks()
    for inset, xi in itertools.product((1e-2, 1e-4), itertools.product((0, 1), repeat=mesh.dim)):
        if kind == "wedge" and xi[:2] == (1, 1):
            continue
        shapes = shapes_at(kind, (1 - inset) * np.array([xi]) + inset * 0.3)
        assert_array_equal(mesh._locate(shapes[0] @ points[nodes]), cells)


def test_locate_on_a_strongly_graded_mesh():
    edges = np.geomspace(1e-6, 1, 100)
    grid = Grid.from_edges(edges, edges)
    points = 10 ** np.random.default_rng(0).uniform(-6.2, 0.2, (5000, 2))
    assert_array_equal(grid.to_mesh(simplices=True)._locate(points) // 2, grid._locate(points))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"boundaries": [[0, 1]]}, "must be a dict"),
        ({"boundaries": {1: [[0, 1]]}}, "must be a string"),
        ({"boundaries": {"a": [[0, 9]]}}, "boundary 'a'.*out of range"),
        ({"boundaries": {"a": [[0], [1]]}}, "2 corner"),
        ({"boundaries": {"a": [0, 1]}}, "one face per row"),
        ({"boundaries": {"a": lambda x, y: x - 1}}, "True or False"),
        ({"periodic": True}, "list of pairs"),
        ({"periodic": [("left", "rihgt")]}, "Did you mean 'right'"),
        ({"periodic": [("left", "floor")]}, "translation"),
        ({"periodic": [("left", "left")]}, "translation"),
        ({"periodic": [("left", "both")]}, "1 faces on 2 nodes"),
        ({"periodic": [[[0, 2], [3, 1]]]}, "not shifted like"),
        ({"periodic": [[[0, 1]]]}, "no whole boundary face"),
        ({"periodic": [[[0, 1, 2]]]}, "one pair of nodes per row"),
    ],
)
def test_bad_names_and_joins_are_refused(options, message):
    names = {"left": [[0, 3]], "right": [[1, 2]], "floor": [[0, 1]], "both": [[0, 1], [1, 2]]}
    with pytest.raises(DGLimitError, match=message):
        Mesh(SQUARE, HALVES, **{"boundaries": names} | options)


def test_fingerprints_stay_as_old_checkpoints_have_them():
    grid = Grid((2, 1), periodic=(False, True))
    assert grid._fingerprint().startswith("49ce37edf6e22f90")
    assert grid.to_mesh()._fingerprint().startswith("24861d86ae5c8c4f")
