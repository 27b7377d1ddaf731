"""The areas of a C-grid's cells and the widths of its faces, as the model itself has them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..._base import Floats, Integers
from ..._geometry import Map, Rows
from .conventions import at_first_time, rows_then_columns
from .datasets import Variable
from .plane import read_window
from .records import Records


class Metrics(NamedTuple):
    """Indexed [x, y], in metres."""

    areas: Floats
    widths: tuple[Floats, Floats]  # of the faces across x and across y

    @classmethod
    def of_map(cls, rows: Rows, projection: Map | None) -> Metrics:
        """For a file that has none."""
        z = rows.corners
        sides = (np.diff(z, axis=1), z[:, :-1]), (np.diff(z, axis=0), z[:-1])
        if projection is None:
            return cls(rows.areas(), (np.abs(sides[0][0]), np.abs(sides[1][0])))
        x, y = (np.abs(side / projection.metre_along(start + side / 2, side)) for side, start in sides)
        return cls(rows.areas() / projection.area_scale(rows.centres()), (x, y))

    def on_map(self, rows: Rows) -> tuple[Floats, Floats]:
        """The widths, indexed [y, x], at which a cell of the map is flushed as fast as the model's."""
        ratios = np.pad(rows.areas() / self.areas, 1, "edge")
        return (self.widths[0] * on_faces(ratios, 0)).T, (self.widths[1] * on_faces(ratios, 1)).T


def on_faces(padded: Floats, axis: int) -> Floats:
    """The mean of each face's two cells, from values with a further cell on all four sides."""
    below, above = (
        (padded[:-1, 1:-1], padded[1:, 1:-1]) if axis == 0 else (padded[1:-1, :-1], padded[1:-1, 1:])
    )
    return (below + above) / 2


def with_rim(indices: Integers, size: int) -> Integers:
    """With one more at either end, or the end again where the file has no more."""
    return np.concatenate([[max(indices[0] - 1, 0)], indices, [min(indices[-1] + 1, size - 1)]])


def horizontal(variable: Variable) -> Variable:
    """With its rows and columns last."""
    return variable.transpose(..., *rows_then_columns(*variable.dims[-2:]))


def padded_cells(variable: Variable, u: Records, v: Records) -> Floats:
    """Indexed [x, y], with the rim."""
    field = horizontal(at_first_time(variable).squeeze())
    return read_window(
        field, with_rim(u.plane.rows, field.shape[0]), with_rim(v.plane.columns, field.shape[1])
    ).T


def find_metrics(variables: Mapping[str, Variable], u: Records, v: Records) -> Metrics | None:
    """ROMS's or NEMO's."""
    shape = (u.first.variable.shape[-2], v.first.variable.shape[-1])

    def has(*names: str) -> bool:
        return all(
            name in variables and at_first_time(variables[name]).squeeze().shape == shape for name in names
        )

    if has("pm", "pn"):
        pm, pn = (padded_cells(variables[name], u, v) for name in ("pm", "pn"))
        with np.errstate(divide="ignore"):
            found = Metrics(1 / (pm * pn)[1:-1, 1:-1], (1 / on_faces(pn, 0), 1 / on_faces(pm, 1)))
    elif has("e1t", "e2t", "e2u", "e1v"):
        e1t, e2t = (padded_cells(variables[name], u, v)[1:-1, 1:-1] for name in ("e1t", "e2t"))
        across_x, across_y = (
            read_window(horizontal(at_first_time(variables[name]).squeeze()), c.plane.rows, c.plane.columns).T
            for name, c in (("e2u", u), ("e1v", v))
        )
        found = Metrics(e1t * e2t, (across_x, across_y))
    else:
        return None
    return found if all((np.isfinite(a) & (a > 0)).all() for a in (found.areas, *found.widths)) else None
