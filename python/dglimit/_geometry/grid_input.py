"""Checks that turn the arguments of `Grid` into axes."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from .._base import DGLimitError, Floats, finite_array, finite_number, positive_integer
from .._formulas.position import AXES


class Axis(NamedTuple):
    cells: int
    lower: float
    upper: float
    periodic: bool
    given_edges: Floats | None = None  # None for equal cells

    @property
    def faces(self) -> int:
        return self.cells + (not self.periodic)

    @property
    def round_off(self) -> float:
        return 2 * math.ulp(max(abs(self.lower), abs(self.upper)))

    def edges(self) -> Floats:
        if self.given_edges is None:
            return np.linspace(self.lower, self.upper, self.cells + 1)
        return self.given_edges


def uniform_axes(cells: object, lower: object, upper: object, periodic: object) -> tuple[Axis, ...]:
    arguments = {"cells": cells, "lower": lower, "upper": upper, "periodic": periodic}
    dim = next((len(entries) for entries in map(_entries, arguments.values()) if entries is not None), 1)
    if not 1 <= dim <= 3:
        raise DGLimitError(
            f"A grid has 1, 2 or 3 axes, not {dim}{' (it is empty)' if dim == 0 else ''}. Give the number "
            "of cells per axis, as in Grid((64, 32)), or the cell edges to Grid.from_edges."
        )
    _refuse_intervals(cells, lower, upper)
    columns = [_per_axis(value, dim, what) for what, value in arguments.items()]
    return tuple(_uniform_axis(*row) for row in zip(AXES, *columns, strict=False))


def _refuse_intervals(cells: Any, lower: Any, upper: Any) -> None:
    """If the corners make no box, but would as the (start, end) of each axis."""
    try:
        lowest, highest = np.array(lower, float), np.array(upper, float)
        is_box = lowest.ndim < 2 and (lowest < highest).all()
        spans = np.stack([lowest, highest]) if highest.ndim else np.atleast_2d(lowest)
    except (TypeError, ValueError, OverflowError):
        return
    if not is_box and spans.shape[1:] == (2,) and (spans[:, 0] < spans[:, 1]).all():
        start, end = (tuple(ends) if len(ends) > 1 else ends[0] for ends in spans.T.tolist())
        raise DGLimitError(
            "lower must be below upper: they are the lowest and the highest corner, and not intervals. Give "
            f"an interval by its two ends, as in Grid({cells!r}, lower={start}, upper={end})."
        )


def stretched_axes(x: object, y: object, z: object, periodic: object) -> tuple[Axis, ...]:
    if y is None and z is not None:
        raise DGLimitError("Grid.from_edges got edges along z but none along y. Give x, then y, then z.")
    edges = [x, *(given for given in (y, z) if given is not None)]
    flags = _per_axis(periodic, len(edges), "periodic")
    return tuple(_stretched_axis(*row) for row in zip(AXES, edges, flags, strict=False))


def _entries(value: Any) -> list[Any] | None:
    """The entries of a sequence, or None for a scalar."""
    return list(value) if np.iterable(value) and not isinstance(value, str | bytes | dict | set) else None


def _per_axis(value: object, dim: int, what: str) -> list[Any]:
    entries = _entries(value)
    if entries is None:
        return [value] * dim
    if len(entries) != dim:
        raise DGLimitError(
            f"{what} has length {len(entries)}, but the grid is {dim}D. Give one entry per axis, or a scalar."
        )
    return entries


def _flag(periodic: object) -> bool:
    if not isinstance(periodic, int | np.integer | np.bool_) or periodic not in (0, 1):
        raise DGLimitError(f"periodic must be True or False, or one of those per axis, not {periodic!r}.")
    return bool(periodic)


def _uniform_axis(name: str, cells: object, lower: object, upper: object, periodic: object) -> Axis:
    what = f"The number of cells along {name}"
    if finite_number(cells, what) == 0:
        raise DGLimitError(f"The grid is empty: it has 0 cells along {name}. Give at least 1 cell per axis.")
    axis = Axis(
        positive_integer(cells, what),
        finite_number(lower, f"lower along {name}"),
        finite_number(upper, f"upper along {name}"),
        _flag(periodic),
    )
    if axis.lower >= axis.upper:
        raise DGLimitError(
            f"lower must be below upper, but along {name} they are {axis.lower} and {axis.upper}. "
            "Give the lowest corner of the box as lower and the highest as upper."
        )
    if not axis.round_off < (axis.upper - axis.lower) / axis.cells < math.inf:
        raise DGLimitError(
            f"Double precision cannot hold {axis.cells} cells between {axis.lower} and {axis.upper} along "
            f"{name}. Use fewer cells, or move the origin or change the units."
        )
    return axis


def _stretched_axis(name: str, given: object, periodic: object) -> Axis:
    edges = finite_array(given, f"The array of edges along {name}").copy()
    if edges.ndim != 1:
        raise DGLimitError(
            f"The edges along {name} have shape {edges.shape}. Give one 1D array per axis, as in "
            "Grid.from_edges(x, y)."
        )
    if len(edges) < 2:
        raise DGLimitError(f"The grid is empty: it has no cell along {name}. Give at least 2 edges per axis.")
    increasing = edges[1:] > edges[:-1]
    if not increasing.all():
        i = int(increasing.argmin())
        raise DGLimitError(
            f"The edges along {name} must be strictly increasing, but edge {i} is {edges[i]} and edge "
            f"{i + 1} is {edges[i + 1]}. Sort them and remove repeats."
        )
    return Axis(len(edges) - 1, float(edges[0]), float(edges[-1]), _flag(periodic), edges)
