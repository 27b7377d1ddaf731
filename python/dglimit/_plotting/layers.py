"""A tracer in a model's layers: on a map, and in a vertical section along one of the model's rows."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection
from matplotlib.colors import ListedColormap

from .._base import DGLimitError, Floats
from .._geometry import ModelGrid
from .charts import LAND, draw_chart, in_kilometres
from .panels import Plane, frame

if TYPE_CHECKING:
    from .._run.solution import Solution


class LayerViews:
    """Both pass through the highest value, unless `plane` places one of them."""

    def __init__(self, u: Solution, colours: ScalarMappable, plane: Plane) -> None:
        assert isinstance(u.mesh, ModelGrid)
        assert u.mesh._layers is not None
        self._grid, self._values, self._plane = u.mesh, u._without_land, plane
        self._style: dict[str, Any] = {"cmap": colours.cmap, "norm": colours.norm, "rasterized": True}
        levels, water = u.mesh._layers.levels, u.mesh._layers.water
        self._is_deeper = u.mesh._layers.open_ends[0]  # than the file's layers
        rises = np.cumsum(np.diff(levels) * np.where(water, u.capacity, 1), axis=2)
        self._levels = np.concatenate([levels[..., :1], levels[..., :1] + rises], axis=2)

        highest = np.nanmax(self._values)
        peaks = np.argwhere(
            self._values >= highest - 1e-3 * (highest - np.nanmin(self._values)) - 1e-12 * abs(highest)
        )
        peaks = peaks[peaks[:, 2] == peaks[:, 2].max()]
        self._cell = peaks[np.linalg.norm(peaks - peaks.mean(axis=0), axis=1).argmin()]
        self._across = 0 if plane.axis == 0 else 1  # the index that the section keeps fixed
        if plane.axis < 2 and plane.at is not None:
            self._cell[self._across] = self._row_at(plane.at)

    def draw_layer(self, ax: Axes) -> str:
        at = self._plane.at if self._plane.axis == 2 else None
        values, layer = (
            self._values[..., self._cell[2]],
            f"layer {self._cell[2] + 1} of {self._grid.shape[2]}",
        )
        if at is not None:
            holds = (self._levels[..., :-1] <= at) & (at <= self._levels[..., 1:]) & ~np.isnan(self._values)
            if not holds.any():
                raise DGLimitError(
                    f"No water lies at z = {at:.9g}. z is in metres and points up, so try at=-10."
                )
            values, layer = np.fmax.reduce(np.where(holds, self._values, np.nan), axis=2), f"z = {at:.6g} m"
        z = self._grid._rows.corners
        ax.pcolormesh(
            z.real,
            z.imag,
            np.where(np.isnan(values), 0, np.nan),
            cmap=ListedColormap([LAND]),
            rasterized=True,
        )
        ax.pcolormesh(z.real, z.imag, values, **self._style)
        line = self._line()
        ax.plot(line.real, line.imag, color="white", linewidth=0.7, linestyle="--")
        ax.plot(
            line.real[0],
            line.imag[0],
            "o",
            color="white",
            markeredgecolor="black",
            markersize=4,
            clip_on=False,
        )
        frame(ax, np.array([z.real.min(), z.imag.min()]), np.array([z.real.max(), z.imag.max()]), [0, 1])
        draw_chart(ax, self._grid)
        return layer + " (top)" * (at is None and int(self._cell[2]) + 1 == self._grid.shape[2])

    def draw_section(self, ax: Axes) -> str:
        row = self._cell[self._across]
        levels, values = self._levels.take(row, self._across), self._values.take(row, self._across)
        distances = np.append(0, np.cumsum(np.abs(np.diff(self._line()))))
        i, k = np.nonzero(~np.isnan(values))
        corners = [(distances[i + a], levels[i, k + b]) for a, b in ((0, 0), (1, 0), (1, 1), (0, 1))]
        polygons = list(np.transpose(corners, (2, 0, 1)))
        ax.add_collection(
            PolyCollection(polygons, array=values[i, k], linewidth=0, antialiased=False, **self._style)
        )
        heights = (levels[i, k].min(), levels[i, k + 1].max()) if len(i) else (-1, 0)
        ax.set(xlim=(0, distances[-1]), ylim=heights, ylabel="z (m)")
        has_water = ~np.isnan(values)
        beds = levels[np.arange(len(levels)), has_water.argmax(axis=1)] - (np.inf if self._is_deeper else 0)
        beds = np.clip(np.where(has_water.any(axis=1), beds, np.inf), *heights)
        ax.stairs(beds, distances, baseline=heights[0], fill=True, color=LAND, linewidth=0)
        in_kilometres(ax.xaxis, "distance from the dot")
        return "section along the dashed line"

    def _line(self) -> Any:
        row = self._cell[self._across]
        return self._grid._rows.corners.take([row, row + 1], self._across).mean(axis=self._across)

    def _row_at(self, at: float) -> int:
        centres = self._grid._rows.centres()
        positions: Floats = (centres.real, centres.imag)[self._across]
        if not positions.min() <= at <= positions.max():
            raise DGLimitError(
                f"at={at:.9g} misses the grid. Choose it between {positions.min():.9g} and "
                f"{positions.max():.9g}."
            )
        return int(np.abs(positions.mean(axis=1 - self._across) - at).argmin())
