"""The derivatives of a graph, for the implicit steps of stiff reactions. A jump counts as flat."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from .graph import ONE, ZERO, Frozen, Lookup, Node, Operand, apply, fold
from .program import parabola, parabola_slope

_FLAT = {"floor", "rint", "floor_divide", "less", "less_equal", "equal"}


def _inverse_root(a: Node) -> Node:
    return 1 / apply(np.sqrt, a)


def _bell(a: Node) -> Node:
    return 2 / math.sqrt(math.pi) * apply(np.exp, -(a * a))


# By each argument, from the node and its arguments.
_PARTIALS: dict[str, Callable[..., Sequence[Operand]]] = {
    "positive": lambda f, a: [1],
    "negative": lambda f, a: [-1],
    "add": lambda f, a, b: [1, 1],
    "subtract": lambda f, a, b: [1, -1],
    "multiply": lambda f, a, b: [b, a],
    "divide": lambda f, a, b: [1 / b, -f / b],
    "remainder": lambda f, a, b: [1, -apply(np.floor_divide, a, b)],
    "power": lambda f, a, b: [b * apply(np.power, a, b - 1), f * apply(np.log, a)],
    "absolute": lambda f, a: [1 - 2 * apply(np.less, a, 0)],
    "sqrt": lambda f, a: [0.5 / f],
    "cbrt": lambda f, a: [1 / (3 * f * f)],
    "exp": lambda f, a: [f],
    "expm1": lambda f, a: [f + 1],
    "log": lambda f, a: [1 / a],
    "log1p": lambda f, a: [1 / (1 + a)],
    "erf": lambda f, a: [_bell(a)],
    "erfc": lambda f, a: [-_bell(a)],
    "sin": lambda f, a: [apply(np.cos, a)],
    "cos": lambda f, a: [-apply(np.sin, a)],
    "tan": lambda f, a: [1 + f * f],
    "arcsin": lambda f, a: [_inverse_root(1 - a * a)],
    "arccos": lambda f, a: [-_inverse_root(1 - a * a)],
    "arctan": lambda f, a: [1 / (1 + a * a)],
    "arctan2": lambda f, a, b: [b / (a * a + b * b), -a / (a * a + b * b)],
    "sinh": lambda f, a: [apply(np.cosh, a)],
    "cosh": lambda f, a: [apply(np.sinh, a)],
    "tanh": lambda f, a: [1 - f * f],
}


def derivatives(roots: Sequence[Node], by: Node) -> list[Node]:
    def visit(node: Node, slopes: list[Node]) -> Node:
        if all(slope is ZERO for slope in slopes):
            return ONE if node is by else ZERO
        return _chained(node, slopes)

    return fold(roots, visit)


def _chained(node: Node, slopes: list[Node]) -> Node:
    op, args = node.op, node.args
    if isinstance(op, Lookup):
        return ZERO if op.holds else apply(_slopes_of(op), *args) * slopes[0]
    if op is parabola:
        return apply(parabola_slope, *args) * slopes[0]
    if op is np.where:
        return apply(np.where, args[0], *slopes[1:])
    if op in (np.minimum, np.maximum):
        return apply(np.where, apply(np.equal, node, args[0]), *slopes)
    if op.__name__ in _FLAT:
        return ZERO
    partials = _PARTIALS[op.__name__](node, *args)
    return sum((slope * partial for slope, partial in zip(slopes, partials, strict=True)), ZERO)


def _slopes_of(table: Lookup) -> Lookup:
    knots, values = table.knots.values, table.table.values
    with np.errstate(all="ignore"):
        slopes = np.diff(values) / np.diff(knots)
    return Lookup(Frozen(np.r_[-np.inf, knots]), Frozen(np.r_[0, slopes, 0]), holds=True)
