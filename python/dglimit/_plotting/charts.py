"""Axes that lie on the earth: degrees, kilometres and land. Their data coordinates stay those of the mesh."""

from __future__ import annotations

import datetime
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.collections import PolyCollection
from matplotlib.ticker import FuncFormatter, MaxNLocator

from .._base import Floats
from .._geometry import Domain, Map, Mesh, Rows, Sphere
from .._geometry.stereographic import as_points

if TYPE_CHECKING:
    from .._run.solution import Solution

LAND = "#cfc6b0"
_SAMPLES = 60  # along each side, from which the lines of longitude and latitude are found
_MOST_FACES = 1500  # of the boundary, from which land is told from sea
_STEPS = [1, 2, 3, 5, 10]


def moment(u: Solution) -> str:
    """A date if the velocity has one, or else the time."""
    if (start := u._origin.start) is not None:
        date = start + datetime.timedelta(seconds=round(u.t))
        return str(date.isoformat(" ")[: 19 if date.second else 16])
    if not u.mesh._survey.is_of_model:
        return f"t = {u.t:.6g}"
    seconds, unit = (86400, "days") if u.t >= 2 * 86400 else (3600, "hours") if u.t >= 7200 else (1, "s")
    return f"t = {u.t / seconds:.4g} {unit}"


def draw_chart(ax: Axes, mesh: Domain) -> None:
    """Once the axes have their limits."""
    survey = mesh._survey
    if isinstance(mesh, Sphere):
        ax.set(xlabel="", ylabel="", facecolor=LAND)
        for axis, step, hemispheres in (ax.xaxis, 60, "EW"), (ax.yaxis, 30, "NS"):
            low, high = axis.get_view_interval()
            levels = step * np.arange(np.ceil(low / step), np.floor(high / step) + 1)
            axis.set_ticks(levels, [_degrees(level, hemispheres) for level in levels])
        return
    if survey.rows is not None:
        _draw_land(ax, survey.rows)
    elif survey.is_of_model or survey.projection is not None:
        _draw_surroundings(ax, mesh)
    if survey.projection is not None:
        _draw_graticule(ax, survey.projection)
    elif survey.is_of_model:
        in_kilometres(ax.xaxis, "x")
        in_kilometres(ax.yaxis, "y")


def in_kilometres(axis: Axis, name: str) -> None:
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value / 1e3:.9g}"))
    axis.set_label_text(f"{name} (km)")


def _degrees(value: float, hemispheres: str) -> str:
    value = round((value + 180) % 360 - 180, 6)
    return f"{abs(value):.8g}°" + ("" if value in (0, -180) else hemispheres[int(value < 0)])


def _draw_land(ax: Axes, rows: Rows) -> None:
    z = rows.corners
    quads = np.stack([z[:-1, :-1], z[1:, :-1], z[1:, 1:], z[:-1, 1:]], axis=-1)[~rows.water]
    polygons = list(np.stack([quads.real, quads.imag], axis=-1))
    ax.add_collection(
        PolyCollection(polygons, color=LAND, linewidth=0, antialiased=False, rasterized=True), autolim=False
    )


def _draw_surroundings(ax: Axes, mesh: Domain) -> None:
    """All that lies outside the mesh is land, unless its nearest boundary is open."""
    ax.set_facecolor(LAND)
    if not (isinstance(mesh, Mesh) and "open" in mesh.boundary_names):
        return
    outer, (left, right), (bottom, top) = mesh._arrays.outer_faces(), ax.get_xlim(), ax.get_ylim()
    outer = outer[:: 1 + len(outer) // _MOST_FACES]
    faces, is_open = as_points(mesh.face_centroids[outer]), np.isin(outer, mesh._boundary_faces["open"])
    x, y = np.linspace(left, right, 2 * _SAMPLES), np.linspace(bottom, top, 2 * _SAMPLES)
    is_sea = np.array([is_open[np.abs(x[:, None] + 1j * height - faces).argmin(axis=1)] for height in y])
    ax.contourf(x, y, is_sea * 1.0, [0.5, 1.5], colors="white", zorder=0)


def _draw_graticule(ax: Axes, projection: Map) -> None:
    x, y = (np.linspace(*limits, _SAMPLES) for limits in (ax.get_xlim(), ax.get_ylim()))
    lon, lat = projection.unproject(x + 1j * y[:, None])
    lon = (lon - lon[0, _SAMPLES // 2] + 180) % 360 - 180 + lon[0, _SAMPLES // 2]
    for axis, positions, field, hemispheres in (ax.xaxis, x, lon, "EW"), (ax.yaxis, y, lat, "NS"):
        edge = field[0] if axis is ax.xaxis else field[:, 0]
        count = 2 if axis is ax.xaxis and np.ptp(x) < 0.7 * np.ptp(y) else 4
        levels = np.asarray(MaxNLocator(count, steps=_STEPS).tick_values(edge.min(), edge.max()))
        step = levels[1] - levels[0]
        levels = step * np.arange(np.ceil(field.min() / step), np.floor(field.max() / step) + 1)
        jumps = np.hypot(*np.gradient(field)) > 45  # round a pole
        if 0 < len(levels) < _SAMPLES:
            ax.contour(
                x, y, np.ma.array(field, mask=jumps), levels, colors="0.5", linewidths=0.4, linestyles="-"
            )
        ticks = [(place, level) for level in levels for place in _crossings(positions, edge - level)]
        axis.set_ticks([place for place, _ in ticks], [_degrees(level, hemispheres) for _, level in ticks])
        axis.set_label_text("")


def _crossings(positions: Floats, values: Floats) -> Floats:
    i = np.flatnonzero((values[:-1] < 0) != (values[1:] < 0))
    return np.asarray(
        positions[i] + (positions[i + 1] - positions[i]) * values[i] / (values[i] - values[i + 1])
    )
