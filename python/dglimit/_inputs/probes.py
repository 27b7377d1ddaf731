"""The few points at which a function is checked and watched. They are the same on any number of ranks."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._base import Floats
from .._formulas.graph import Lookup, Node, apply, is_place, is_time, largest, walk
from .._formulas.program import at_points, clockwork_of, formula_of, scalars_of
from .._formulas.schedule import jumps_so_far
from .._formulas.terms import moving
from .._parallel.team import Team

PROBES = 256
_STEPPED = (np.less, np.less_equal, np.floor, np.rint, np.floor_divide)


def probes_among(columns: Sequence[Floats], dim: int, team: Team) -> Floats:
    """(columns, probes), from each rank's values at its points. The first `dim` columns are coordinates.

    Among them are the points at which another column is least, greatest or nearest zero. A narrow peak lies
    at one of those.
    """
    own = _chosen(np.array(columns, np.float64), dim)
    return team.broadcast(_chosen(np.hstack([own[:, :0], *team.gather(own)]), dim))


def scrambled(columns: Floats) -> NDArray[np.uint64]:
    """A number that looks random for each point, from the bits of its (columns, points) values."""
    order = np.zeros(columns.shape[1], np.uint64)
    for bits in (columns + 0.0).view(np.uint64):
        for _ in range(2):
            order = (order ^ bits ^ (order >> np.uint64(29))) * np.uint64(0x9E3779B97F4A7C15)
    return order


def _chosen(table: Floats, dim: int) -> Floats:
    if not table.size:
        return table
    order = scrambled(table[:dim])
    picks = list(np.argpartition(order, min(PROBES, len(order)) - 1)[:PROBES])
    for column in np.nan_to_num(table[dim:]):
        for measure in (column, -column, np.abs(column)):
            ties = np.flatnonzero(measure == measure.min())
            picks.append(ties[order[ties].argmin()])
    return table[:, np.array(picks)[np.unique(order[picks], return_index=True)[1]]]


def gauge_of(
    outputs: Sequence[Node], dials: int, x: Sequence[Floats], values_of: Callable[[Node], Floats], team: Team
) -> _core.Gauge:
    """For separated outputs, at the points `x`, where `values_of` gives the parts that depend on position."""
    switches = [switch for node in walk(outputs) if is_time(node) for switch in _switches_of(node)]
    scalars = [*switches, *scalars_of(outputs)]
    formulas = []
    if mixed := largest(outputs, lambda node: node.op is moving):
        parts = largest(mixed, is_place)
        columns = [*x, *(np.broadcast_to(values_of(part), x[0].shape) for part in parts)]
        probes = probes_among(columns, len(x), team)
        values, size = dict(zip(parts, probes[len(x) :], strict=True)), probes.shape[1]
        formulas = [formula_of(node, scalars, size) for node in at_points(mixed, values.__getitem__, size)]
    return _core.Gauge(clockwork_of(scalars, dials), len(switches), formulas)


def _switches_of(node: Node) -> list[Node]:
    """Whole numbers that change whenever the node jumps, and in the middle of a window |t − c| < w."""
    if isinstance(node.op, Lookup):
        return [apply(jumps_so_far(node.op), *node.args)] if node.op.holds else []
    if node.op is np.remainder:
        return [apply(np.floor_divide, *node.args)]
    if node.op not in _STEPPED:
        return []
    return [node, *(apply(np.less, *arg.args, 0) for arg in node.args if arg.op is np.absolute)]
