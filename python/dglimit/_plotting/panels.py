"""One field in one pair of axes: as a map, a slice or a surface."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection

from .._base import DGLimitError, Floats
from .._formulas.position import AXES
from .._geometry import Grid
from .charts import draw_chart
from .fields import bounding_box, facets, lumped_projection

if TYPE_CHECKING:
    from .._run.solution import Solution

_SLICE_PIXELS = 300
_SURFACE_FACETS = 256  # along each axis; more take long to draw and cannot be seen
_LONGEST_TRUE_ASPECT = 8


@dataclass(frozen=True)
class Plane:
    """The plane on which coordinate number `axis` equals `at`. None is the middle of the mesh."""

    axis: int
    at: float | None


def draw_map(ax: Axes, u: Solution, colours: ScalarMappable) -> None:
    if isinstance(u.mesh, Grid):
        _draw_boxes(ax, list(u.mesh.edges), u._without_land, colours)
    else:
        points, blocks = u.mesh._cell_blocks()
        for _, nodes, cells in blocks:
            polygons: Any = points[nodes]
            # Antialiasing would show the background between the cells.
            style: dict[str, Any] = {"antialiased": False, "linewidth": 0, "rasterized": True}
            ax.add_collection(
                PolyCollection(
                    polygons, array=u._without_land[cells], cmap=colours.cmap, norm=colours.norm, **style
                )
            )
    frame(ax, *bounding_box(u.mesh), [0, 1])
    draw_chart(ax, u.mesh)


def draw_slice(ax: Axes, u: Solution, colours: ScalarMappable, plane: Plane) -> str:
    """Draw the averages of the cells that the plane cuts, and return the plane's equation."""
    lower, upper = bounding_box(u.mesh)
    axis, shown = plane.axis, [other for other in range(3) if other != plane.axis]
    at = (lower[axis] + upper[axis]) / 2 if plane.at is None else plane.at
    if not lower[axis] <= at <= upper[axis]:
        raise DGLimitError(
            f"The plane {AXES[axis]} = {at:.9g} misses the mesh. "
            f"Choose at between {lower[axis]:.9g} and {upper[axis]:.9g}."
        )
    if isinstance(u.mesh, Grid):
        edges = [u.mesh.edges[i] for i in shown]
    else:
        edges = [np.linspace(lower[i], upper[i], _SLICE_PIXELS + 1) for i in shown]
    centres = np.stack(np.meshgrid(*((e[1:] + e[:-1]) / 2 for e in edges), indexing="ij"), axis=-1)
    cells = u.mesh._locate(np.insert(centres.reshape(-1, 2), axis, at, axis=1)).reshape(centres.shape[:2])
    _draw_boxes(ax, edges, np.where(cells >= 0, u._without_land.ravel()[cells], np.nan), colours)
    frame(ax, lower, upper, shown)
    return f"{AXES[axis]} = {at:.6g}"


def draw_surface(ax: Any, u: Solution, colours: ScalarMappable) -> None:
    points, values = lumped_projection(u)
    style = {"cmap": colours.cmap, "norm": colours.norm, "linewidth": 0, "antialiased": False}
    if isinstance(u.mesh, Grid):
        x, y = np.meshgrid(*u.mesh.edges, indexing="ij")
        heights = values[np.lexsort(points.T[::-1])].reshape(x.shape)
        surface = ax.plot_surface(
            x, y, heights, rcount=_SURFACE_FACETS + 1, ccount=_SURFACE_FACETS + 1, **style
        )
    else:
        points, values, triangles = facets(u.mesh, points, values)
        surface = ax.plot_trisurf(*points.T, values, triangles=triangles, **style)
    surface.set_rasterized(True)
    ax.set(xlabel="x", ylabel="y", zlim=colours.get_clim())
    ax.locator_params(nbins=5)
    ax.view_init(elev=40, azim=-120)
    ax.set_box_aspect((1, 1, 0.55), zoom=0.95)


def _draw_boxes(ax: Axes, edges: list[Floats], values: Floats, colours: ScalarMappable) -> None:
    low, high = colours.get_clim()
    ax.pcolormesh(edges[0], edges[1], values.T, cmap=colours.cmap, vmin=low, vmax=high, rasterized=True)


def frame(ax: Axes, lower: Floats, upper: Floats, shown: list[int]) -> None:
    a, b = shown
    ax.set(xlabel=AXES[a], ylabel=AXES[b], xlim=(lower[a], upper[a]), ylim=(lower[b], upper[b]))
    ax.locator_params(nbins=5)
    sides = (upper - lower)[shown]
    if sides.max() <= _LONGEST_TRUE_ASPECT * sides.min():
        ax.set_aspect("equal")
