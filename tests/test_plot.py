"""Plots show the right numbers in the right places, and treat files and figures with care."""

import subprocess
import sys

import dglimit as dg
import matplotlib
import numpy as np
import pytest
from dglimit import plot
from dglimit._plotting.fields import facets, lumped_projection
from matplotlib import pyplot
from PIL import Image
from polygon_meshes import FAMILIES, polygon_mesh

matplotlib.use("agg")

STRETCHED = dg.Grid.from_edges(np.linspace(0, 1, 9) ** 2, np.linspace(0, 1, 7))


def start(mesh, initial, scheme="dc"):
    return dg.solve(dg.Problem(mesh, dg.Advection((1.0,) * mesh.dim), initial), 0, scheme)


def value_shown(figure, path, point):
    """The value that the colour at `point` of the first panel stands for, as a fraction of the scale."""
    x, y = figure.transFigure.inverted().transform(figure.axes[0].transData.transform(point))
    with Image.open(path) as image:
        pixel = image.convert("RGB").getpixel((int(x * image.width), int((1 - y) * image.height)))
    palette = matplotlib.colormaps["viridis"](np.arange(256))[:, :3] * 255
    return np.abs(palette - pixel).sum(axis=1).argmin() / 255


@pytest.fixture(autouse=True)
def no_figure_is_left_open():
    yield
    assert not pyplot.get_fignums()


@pytest.mark.parametrize("mesh", [STRETCHED, STRETCHED.to_mesh(), STRETCHED.to_mesh(simplices=True)])
def test_map_puts_values_in_their_place(mesh, tmp_path):
    u = start(mesh, lambda x, y: (x > 0.25) * (1 + (y > 0.5)))
    figure = u.plot(tmp_path / "map.png")
    shown = [value_shown(figure, tmp_path / "map.png", p) for p in [(0.2, 0.9), (0.3, 0.1), (0.9, 0.9)]]
    np.testing.assert_allclose(shown, [0, 0.5, 1], atol=0.01)


@pytest.mark.parametrize("mesh", [dg.Grid((4, 4, 4)), dg.Grid((4, 4, 4)).to_mesh(simplices=True)])
def test_slice_shows_the_chosen_plane(mesh, tmp_path):
    u = start(mesh, lambda x, y, z: (y > 0.75) * (2 * (x > 0.5) + (z > 0.25)))
    figure = u.plot(tmp_path / "slice.png", axis="y", at=0.8, limits=(0, 4))
    shown = [value_shown(figure, tmp_path / "slice.png", p) for p in [(0.1, 0.9), (0.9, 0.1), (0.9, 0.9)]]
    np.testing.assert_allclose(shown, [0.25, 0.5, 0.75], atol=0.01)


@pytest.mark.parametrize("mesh", [STRETCHED, STRETCHED.to_mesh(simplices=True)])
def test_surface_keeps_mass_and_bounds(mesh):
    u = start(mesh, lambda x, y: x + y < 0.9)
    points, values = lumped_projection(u)
    (block,) = mesh._cell_blocks()[1]
    assert values[block.nodes].mean(axis=1) @ mesh.volumes.ravel()[block.cells] == pytest.approx(u.mass)
    assert -1e-14 <= values.min() <= values.max() <= 1 + 1e-14
    np.testing.assert_allclose(values[points.sum(axis=1) < 0.2], 1)
    assert u.plot(kind="surface").axes[0].name == "3d"


@pytest.mark.parametrize("family", FAMILIES)
def test_polygons_are_drawn_in_their_place_and_covered_by_the_surface(family, tmp_path):
    mesh = polygon_mesh(family, 4)
    u = start(mesh, np.random.default_rng(0).random(mesh.n_cells))
    figure = u.plot(tmp_path / "map.png", limits=(0, 1))
    shown = [value_shown(figure, tmp_path / "map.png", point) for point in mesh.centroids[::4]]
    np.testing.assert_allclose(shown, u.averages[::4], atol=0.01)
    points, values, triangles = facets(mesh, *lumped_projection(u))
    areas = np.linalg.det(points[triangles[:, 1:]] - points[triangles[:, :1]]) / 2
    assert areas.min() > 0
    assert areas.sum() == pytest.approx(1)
    assert u.averages.min() - 1e-14 <= values.min() < values.max() <= u.averages.max() + 1e-14


def test_lumped_projection_reproduces_a_plane_inside_a_uniform_grid():
    points, values = lumped_projection(start(dg.Grid((8, 8)), lambda x, y: x + 2 * y))
    inner = (np.abs(points - 0.5) < 0.3).all(axis=1)
    np.testing.assert_allclose(values[inner], points[inner] @ [1, 2])


def test_line_orders_the_cells_and_shows_gaps():
    mesh = dg.Mesh([[0.0], [1.0], [2.0], [3.0], [4.0]], [[3, 4], [1, 2], [0, 1]])
    exact, line = start(mesh, np.array([7.0, 5.0, 5.0])).plot(exact=lambda x: x).axes[0].lines
    np.testing.assert_allclose(line.get_xydata().T, [[0, 1, 1, 2, np.nan, 3, 4], [5, 5, 5, 5, np.nan, 7, 7]])
    np.testing.assert_array_equal(*exact.get_data())


def test_cut_follows_the_line_and_stops_at_the_boundary():
    u = start(dg.Grid((20, 20)), lambda x, y: x + 2 * y)
    x, values = plot.cut(u, (-1, 0.3), (1, 0.3)).axes[0].lines[0].get_data()
    inner = np.abs(x - 0.5) < 0.4
    np.testing.assert_allclose(values[inner], x[inner] + 0.6)
    np.testing.assert_array_equal(np.isnan(values), x < 0)


def test_compare_gives_each_tracer_one_scale():
    initial = {"salt $^$": lambda x, y: x > 0.25, "heat": 20.0}
    figure = plot.compare([start(STRETCHED, initial, scheme) for scheme in ("fc", "dc")])
    panels = [ax for ax in figure.axes if ax.get_title()]
    assert [ax.get_title() for ax in panels] == ["fc", "dc"] * 2
    np.testing.assert_allclose([ax.collections[0].get_clim() for ax in panels], [(0, 1)] * 2 + [(19, 21)] * 2)
    figure.draw_without_rendering()  # the name is not read as mathematics


def test_convergence_states_the_order(tmp_path):
    figure = plot.convergence([40, 10, 20], {"dc": [1 / 16, 1, 1 / 4]}, tmp_path / "orders.SVG")
    assert figure.axes[0].get_legend().get_texts()[0].get_text() == "dc (order 2.00)"
    assert b"<svg" in (tmp_path / "orders.SVG").read_bytes()


def test_animation_has_a_frame_per_snapshot(tmp_path):
    solver = dg.Solver(dg.cases.get("rotation", 12).problem)
    plot.animate(solver.snapshots([0, 0.5, 1]), tmp_path / "turn.gif", fps=5)
    with Image.open(tmp_path / "turn.gif") as gif:
        assert (gif.format, gif.n_frames, gif.info["duration"]) == ("GIF", 3, 200)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda u, d: u.plot(d / "missing" / "a.png"), "no folder"),
        (lambda u, d: u.plot(d), "is a folder"),
        (lambda u, d: u.plot(d / "a.vtu"), "End its name in .png"),
        (lambda u, d: u.plot(d / "a"), "End its name in .png"),
        (lambda u, d: u.plot(kind="surfce"), "Did you mean 'surface'"),
        (lambda u, d: u.plot(kind="line"), "needs a 1D solution"),
        (lambda u, d: u.plot(limit=(0, 1)), "Did you mean 'limits'"),
        (lambda u, d: u.plot(limits=(1, 0)), "low < high"),
        (lambda u, d: u.plot(cmap="plaid"), "colour map"),
        (lambda u, d: start(dg.Grid((2, 2, 2)), 0).plot(at=2), "misses the mesh"),
        (lambda u, d: plot.solution(u.averages), "Expected a Solution"),
        (lambda u, d: plot.compare([]), "at least one"),
        (lambda u, d: plot.compare([u, start(dg.Grid(4), 0)]), "same dimension"),
        (lambda u, d: plot.cut(u, (2, 2), (3, 3), d / "a.png"), "misses the mesh"),
        (lambda u, d: plot.cut(u, 0, 1), "2 coordinate"),
        (lambda u, d: plot.convergence([1, 2], [1, 0]), "positive"),
        (lambda u, d: plot.convergence([1, 2], [1]), "one value for each"),
        (lambda u, d: plot.animate([u], d / "a.mp4"), "End its name in .gif"),
    ],
)
def test_bad_input_writes_nothing(call, message, tmp_path):
    with pytest.raises(dg.DGLimitError, match=message):
        call(start(STRETCHED, 1.0), tmp_path)
    assert not list(tmp_path.iterdir())


def test_importing_the_package_does_not_load_matplotlib():
    code = "import sys, dglimit.plot; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
