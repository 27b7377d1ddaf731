"""Bounds on a formula over boxes, by interval arithmetic. They show a peak that lies between all samples."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from .graph import Node, fold

Bounds = tuple[Any, Any]  # NaN where nothing is known

_RISING = {"positive", "weight", "moving", "exp", "expm1", "sqrt", "cbrt", "log", "log1p", "log10", "tanh"}
_RISING |= {
    "arctan",
    "sinh",
    "erf",
    "expit",
    "floor",
    "ceil",
    "rint",
    "trunc",
    "sign",
    "add",
    "minimum",
    "maximum",
}
_RISING |= {"logical_and", "logical_or"}
_FALLING = {"negative", "erfc", "logical_not"}
_EVEN = {"absolute", "fabs", "square", "cosh", "hypot"}


def enclosure(root: Node, bounds_of: Callable[[Node], Bounds]) -> Bounds:
    """Given those of the leaves that are not numbers."""

    def visit(node: Node, args: list[Bounds]) -> Bounds:
        if not args:
            return (node.value, node.value) if node.op == "number" else bounds_of(node)
        if node.op is np.multiply and node.args[0] is node.args[1]:
            return _applied(np.square, args[:1])
        return _applied(node.op, args)

    with np.errstate(all="ignore"):
        return fold([root], visit)[0]


def _applied(op: Any, args: list[Bounds]) -> Bounds:
    name = getattr(op, "__name__", "")
    if name in _EVEN:
        args = [_size(*bounds) for bounds in args]
    elif name in ("sqrt", "log", "log10"):
        args = [(np.maximum(args[0][0], 0), args[0][1])]
    lows, highs = zip(*args, strict=True)
    if name in _RISING or name in _EVEN:
        return 1.0 * op(*lows), 1.0 * op(*highs)
    if name in _FALLING:
        return 1.0 * op(*highs), 1.0 * op(*lows)
    if name in ("subtract", "greater", "greater_equal", "less", "less_equal"):
        return _hull(1.0 * op(lows[0], highs[1]), 1.0 * op(highs[0], lows[1]))
    if name in ("equal", "not_equal") and np.all(lows[1] == highs[1]):
        same = (lows[0] == lows[1]) & (highs[0] == lows[1]), (lows[0] <= lows[1]) & (lows[1] <= highs[0])
        return (1.0 * same[0], 1.0 * same[1]) if name == "equal" else (1.0 - same[1], 1.0 - same[0])
    if name == "where":
        return tuple(
            np.where(lows[0] > 0, a, np.where(highs[0] > 0, either(a, b), b))
            for either, (_, a, b) in ((np.fmin, lows), (np.fmax, highs))
        )
    if name in ("sin", "cos"):
        middle, reach = op(0.5 * (lows[0] + highs[0])), 0.5 * (highs[0] - lows[0])
        return np.maximum(middle - reach, -1), np.minimum(middle + reach, 1)
    if name == "power" and np.all(np.mod(args[1], 2) == 0):
        args[0] = _size(*args[0])
    if name in ("multiply", "divide", "power"):
        lowest, highest = _hull(*(op(a, b) for a in args[0] for b in args[1]))
        has_pole = name == "divide" and (lows[1] <= 0) & (highs[1] >= 0)
        return np.where(has_pole, np.nan, lowest), np.where(has_pole, np.nan, highest)
    return np.nan, np.nan


def _size(lowest: Any, highest: Any) -> Bounds:
    return np.maximum(np.maximum(lowest, -highest), 0), np.maximum(-lowest, highest)


def _hull(*values: Any) -> Bounds:
    stacked = np.array(np.broadcast_arrays(*values))
    return stacked.min(axis=0), stacked.max(axis=0)
