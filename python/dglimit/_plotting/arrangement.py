"""Arranging solutions and their tracers in a figure."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from .._base import DGLimitError, Floats, finite_array, finite_number, known_name
from .._formulas.position import AXES, PositionFunction
from .._geometry import ModelGrid, Sphere
from .._run.solution import Solution
from .charts import moment
from .fields import along_line, polyline
from .layers import LayerViews
from .panels import Plane, draw_map, draw_slice, draw_surface

Solutions = Solution | Iterable[Solution] | Mapping[str, Solution]
Labelled = list[tuple[str, Solution]]
Limits = tuple[float, float]

_DIMENSION_OF_KIND = {"line": 1, "map": 2, "surface": 2, "slice": 3}
_DEFAULTS: dict[str, Any] = {
    "kind": None,
    "limits": None,
    "cmap": "viridis",
    "axis": "z",
    "at": None,
    "exact": None,
}
_LINE_POINTS = 2000


def labelled(solutions: Solutions) -> Labelled:
    """Each solution with its key, or else with its scheme's name and, where they differ, its time."""
    given = solutions.values() if isinstance(solutions, Mapping) else solutions
    items = list(given) if isinstance(given, Iterable) and not isinstance(given, Solution) else [given]
    if not items or not all(isinstance(u, Solution) for u in items):
        raise DGLimitError("Expected a Solution, or a list or dict of at least one, as solve returns them.")
    if len({(u.mesh.dim, u.names) for u in items}) > 1:
        raise DGLimitError(
            "Solutions in one plot need the same dimension and tracers. Pick a tracer with solution[name]."
        )
    if isinstance(solutions, Mapping):
        return list(zip(map(str, solutions), items, strict=True))
    timed = len({u.t for u in items}) > 1
    return [(describe(u) if timed else _scheme_of(u), u) for u in items]


def _scheme_of(u: Solution) -> str:
    return u.scheme._label + ", degree 1" * (u.scheme._sweeps and u.scheme.degree == 1)


def describe(u: Solution) -> str:
    return f"{_scheme_of(u)}, {moment(u)}"


@dataclass(frozen=True)
class Style:
    """The checked options of a plot. `limits` has one entry per tracer."""

    kind: str
    limits: dict[str, Limits]
    cmap: str
    plane: Plane
    exact: Callable[..., Any] | None


def check_option_names(options: Mapping[str, Any]) -> None:
    for name in options:
        known_name(name, (*_DEFAULTS, "title"), "plot option")


def choose_style(solutions: Sequence[Solution], options: Mapping[str, Any]) -> Style:
    check_option_names(options)
    kind, limits, cmap, axis, at, exact = (options.get(*entry) for entry in _DEFAULTS.items())
    dim, names = solutions[0].mesh.dim, solutions[0].names
    fitting = [name for name, needed in _DIMENSION_OF_KIND.items() if needed == dim]
    kind = fitting[0] if kind is None else known_name(kind, _DIMENSION_OF_KIND, "kind of plot")
    if kind not in fitting:
        raise DGLimitError(
            f"A {kind} plot needs a {_DIMENSION_OF_KIND[kind]}D solution, and this one is {dim}D. "
            f"Use kind={' or '.join(map(repr, fitting))}, or plot.cut."
        )
    if exact is not None and kind != "line":
        raise DGLimitError(f"A {kind} plot cannot show the exact solution. Use plot.cut for that.")
    if at is not None and kind != "slice":
        raise DGLimitError(f"at places the slice of a 3D solution, and this one is {dim}D. Leave it out.")
    if not isinstance(cmap, str) or cmap not in matplotlib.colormaps:
        raise DGLimitError(f"Unknown colour map {cmap!r}. Give a Matplotlib name, such as 'viridis'.")
    plane = Plane(AXES.index(known_name(axis, AXES, "axis")), None if at is None else finite_number(at, "at"))
    if limits is None:
        ranges = {name: _range([u[name]._without_land for u in solutions]) for name in names}
    else:
        pair = finite_array(limits, "limits")
        if pair.shape != (2,) or pair[0] >= pair[1]:
            raise DGLimitError(f"limits must be (low, high) with low < high, not {limits!r}.")
        ranges = dict.fromkeys(names, (float(pair[0]), float(pair[1])))
    return Style(kind, ranges, cmap, plane, exact)


def _range(fields: list[Floats]) -> Limits:
    """The range of all fields, widened if they are constant up to round-off."""
    lo, hi = (
        min(float(np.nanmin(field)) for field in fields),
        max(float(np.nanmax(field)) for field in fields),
    )
    margin = 0.0 if hi - lo > 1e-12 * abs(hi) else 0.05 * (abs(hi) or 1.0)
    return lo - margin, hi + margin


def draw_solutions(figure: Figure, solutions: Labelled, style: Style) -> None:
    if all(isinstance(u.mesh, ModelGrid) for _, u in solutions):
        _draw_layers(figure, solutions, style)
        return
    if style.kind != "line":
        _draw_panels(figure, solutions, style)
        return
    for name, ax in _line_axes(figure, solutions, "x").items():
        lo, hi = style.limits[name]
        curves = [(label, *polyline(u[name])) for label, u in solutions]
        x = np.linspace(np.nanmin(curves[0][1]), np.nanmax(curves[0][1]), _LINE_POINTS)
        _draw_curves(ax, curves, x, _exact_values(style.exact, x[:, None], solutions))
        ax.set_ylim(lo - 0.05 * (hi - lo), hi + 0.05 * (hi - lo))


def draw_cut(
    figure: Figure, solutions: Labelled, start: Floats, end: Floats, exact: Callable[..., Any] | None
) -> None:
    points = np.linspace(start, end, _LINE_POINTS)
    moving = np.flatnonzero(start != end)
    if len(moving) == 1:
        abscissa, caption = points[:, moving[0]], AXES[moving[0]]
    else:
        abscissa, caption = np.linalg.norm(points - start, axis=1), "distance along the line"
    for name, ax in _line_axes(figure, solutions, caption).items():
        curves = [(label, abscissa, along_line(u[name], points)) for label, u in solutions]
        _draw_curves(ax, curves, abscissa, _exact_values(exact, points, solutions))


def _line_axes(figure: Figure, solutions: Labelled, caption: str) -> dict[str, Axes]:
    names = solutions[0][1].names
    figure.set_size_inches(7, 2.2 + 2 * len(names))
    column = figure.subplots(len(names), sharex=True, squeeze=False)[:, 0]
    for name, ax in zip(names, column, strict=True):
        ax.set_ylabel(name, parse_math=False)
        ax.grid(alpha=0.3)
    column[-1].set_xlabel(caption)
    return dict(zip(names, column, strict=True))


def _exact_values(exact: Callable[..., Any] | None, points: Floats, solutions: Labelled) -> list[Floats]:
    """The exact solution at each of the solutions' times."""
    if exact is None:
        return []
    if not callable(exact) or len(solutions[0][1].names) > 1:
        raise DGLimitError("exact must be a function of position, for one tracer: use solution[name].")
    function = PositionFunction(exact, "exact")
    return [function(list(points.T), t) for t in {u.t for _, u in solutions}]


def _draw_curves(ax: Axes, curves: list[tuple[str, Floats, Floats]], x: Floats, exact: list[Floats]) -> None:
    for index, values in enumerate(exact):
        ax.plot(x, values, color="black", linewidth=0.8, label=None if index else "exact")
    for label, positions, values in curves:
        ax.plot(positions, values, linewidth=1.4, label=label)
    if len(curves) + len(exact) > 1:
        ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)


def _draw_layers(figure: Figure, solutions: Labelled, style: Style) -> None:
    """A row for each tracer and solution."""
    names = solutions[0][1].names
    figure.set_size_inches(10, 0.4 + 4 * len(names) * len(solutions))
    grid = figure.subplots(len(names) * len(solutions), 2, squeeze=False).reshape(len(names), -1, 2)
    for name, rows in zip(names, grid, strict=True):
        colours = ScalarMappable(Normalize(*style.limits[name]), style.cmap)
        for (label, u), (plan, section) in zip(solutions, rows, strict=True):
            views = LayerViews(u[name], colours, style.plane)
            plan.set_title(f"{label}, " * (len(solutions) > 1) + views.draw_layer(plan), fontsize="medium")
            section.set_title(views.draw_section(section), fontsize="medium")
        figure.colorbar(colours, ax=rows, shrink=0.8, aspect=25).set_label(name, parse_math=False)


def _draw_panels(figure: Figure, solutions: Labelled, style: Style) -> None:
    """One panel per tracer and solution. The panels of a tracer share a colour bar."""
    names = solutions[0][1].names
    count = len(names) * len(solutions)
    wrapped = math.ceil(count / math.ceil(count / 3))
    columns = len(solutions) if len(names) > 1 and len(solutions) > 1 else wrapped
    rows = math.ceil(count / columns)
    width, height = (7, 3.6) if isinstance(solutions[0][1].mesh, Sphere) else (4.4, 4)
    figure.set_size_inches(1 + width * columns, 0.4 + height * rows)
    for tracer, name in enumerate(names):
        colours = ScalarMappable(Normalize(*style.limits[name]), style.cmap)
        axes = []
        for index, (label, u) in enumerate(solutions):
            place = tracer * len(solutions) + index + 1
            ax = figure.add_subplot(
                rows, columns, place, projection="3d" if style.kind == "surface" else None
            )
            captions = [label] if len(solutions) > 1 else []
            if style.kind == "slice":
                captions.append(draw_slice(ax, u[name], colours, style.plane))
            else:
                (draw_map if style.kind == "map" else draw_surface)(ax, u[name], colours)
            ax.set_title(", ".join(captions), fontsize="medium")
            axes.append(ax)
        figure.colorbar(colours, ax=axes, shrink=0.8, aspect=25).set_label(name, parse_math=False)
