"""Where the limiters cut: the solution, the faces' α and the cells' slope factors."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from .._base import Floats
from .._geometry import Domain, Grid, Mesh
from .arrangement import Limits, Style
from .charts import draw_chart
from .fields import bounding_box, polyline
from .panels import draw_map, draw_slice, draw_surface, frame

if TYPE_CHECKING:
    from .._run.limiting import Limiting
    from .._run.solution import Solution

_FLUXES, _SLOPES = "share of the antidiffusive flux, α", "share of the slope"
_FAINT = 1e-3  # of the tracer's range. Most cuts are in tails that vary by less, where they hide the others


def draw_cuts(figure: Figure, limiting: Limiting, style: Style) -> None:
    """Three panels for each tracer."""
    names = limiting._solution.names
    if style.kind == "line":
        figure.set_size_inches(1 + 6 * len(names), 6)
        grid = figure.subplots(3, len(names), sharex=True, squeeze=False, height_ratios=(2, 1, 1))
        for name, axes in zip(names, grid.T, strict=True):
            _draw_lines(list(axes), limiting[name], name, style.limits[name])
        return
    figure.set_size_inches(14, 0.4 + 4 * len(names))
    for row, name in enumerate(names):
        axes = [
            figure.add_subplot(
                len(names), 3, 3 * row + k, projection="3d" if (style.kind, k) == ("surface", 1) else None
            )
            for k in (1, 2, 3)
        ]
        _draw_maps(figure, axes, limiting[name], name, style)


def _notable(limiting: Limiting) -> tuple[Floats, Floats]:
    """α and the flat slope factors, but 1 where the tracer is all but level."""
    u, mesh = limiting._solution, limiting._solution.mesh
    assert isinstance(mesh, Grid | Mesh)
    lower, upper = mesh.corner_ranges(u.averages)
    rises = np.abs(np.einsum("...ca,...a->...c", mesh.corner_offsets, u.gradients))
    variation = np.maximum(upper - lower, rises).max(axis=-1).ravel()
    shown = np.append(variation > _FAINT * np.ptp(u.averages), False)  # the last is the outside
    alpha = np.where(shown[mesh.face_cells].any(axis=1), limiting.alpha, 1)
    return alpha, np.where(shown[:-1], limiting.slope_factor.ravel(), 1)


def _draw_lines(axes: list[Axes], limiting: Limiting, name: str, limits: Limits) -> None:
    u = limiting._solution
    order = np.argsort(centres := u.mesh.centroids[:, 0])
    bounds = (limiting.lower[order], limiting.upper[order])
    axes[0].fill_between(centres[order], *bounds, step="mid", color="0.85", linewidth=0, label="bounds")
    axes[0].plot(*polyline(u), linewidth=1.4, label=name)
    axes[0].legend(frameon=False)
    alpha, factors = _notable(limiting)
    for ax, x, shares, label in (
        (axes[1], u.mesh.face_centroids[:, 0], alpha, "α"),
        (axes[2], centres, factors, "slope factor"),
    ):
        ax.vlines(x, shares, 1, color="tab:red", linewidth=1)
        ax.axhline(1, color="black", linewidth=0.8)
        ax.set(ylabel=label, ylim=(-0.05, 1.05 * max(1, min(shares.max(), 2))))
    axes[0].set_ylim(limits[0] - 0.05 * np.ptp(limits), limits[1] + 0.05 * np.ptp(limits))
    axes[2].set_xlabel("x")


def _draw_maps(figure: Figure, axes: list[Axes], limiting: Limiting, name: str, style: Style) -> None:
    u, mesh = limiting._solution, limiting._solution.mesh
    values = ScalarMappable(Normalize(*style.limits[name]), style.cmap)
    shares = ScalarMappable(Normalize(0, 1), "hot")

    def draw(ax: Axes, field: Solution, colours: ScalarMappable, title: str) -> None:
        if style.kind == "slice":
            title += f", {draw_slice(ax, field, colours, style.plane)}"
        else:
            (draw_surface if ax.name == "3d" else draw_map)(ax, field, colours)
        ax.set_title(title, fontsize="medium", parse_math=False)

    alpha, factors = _notable(limiting)
    draw(axes[0], u, values, name)
    if mesh.dim == 2:
        _draw_faces(axes[1], mesh, alpha, shares)
    else:
        least = np.ones(mesh.n_cells + 1)  # the last is the outside
        np.minimum.at(least, mesh.face_cells, alpha[:, None])
        draw(axes[1], u._holding(least[:-1]), shares, "the least α of a cell's faces")
    draw(axes[2], u._holding(factors), shares, _SLOPES)
    figure.colorbar(values, ax=axes[0], shrink=0.8, aspect=25)
    figure.colorbar(shares, ax=axes[1:], shrink=0.8, aspect=25)


def _draw_faces(ax: Axes, mesh: Domain, alpha: Floats, shares: ScalarMappable) -> None:
    """Those that are cut, with the worst on top, and the boundary."""
    along = mesh.face_normals[:, ::-1] * (-0.5, 0.5) * mesh.face_areas[:, None]
    ends = np.stack([mesh.face_centroids - along, mesh.face_centroids + along], axis=1)
    cut = np.argsort(-alpha)[np.count_nonzero(alpha >= 1) :]
    width = float(np.clip(120 / mesh.n_cells**0.5, 0.4, 2))
    ax.add_collection(
        LineCollection(list(ends[mesh.face_cells.min(axis=1) < 0]), colors="0.6", linewidths=0.5)
    )
    ax.add_collection(
        LineCollection(list(ends[cut]), colors=shares.to_rgba(alpha[cut]), linewidths=width, rasterized=True)
    )
    frame(ax, *bounding_box(mesh), [0, 1])
    draw_chart(ax, mesh)
    ax.set_title(_FLUXES, fontsize="medium")
