"""A formula as a graph of operations, in which equal expressions are one node."""

from __future__ import annotations

import weakref
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from .._base import Floats

T = TypeVar("T")

# What a node depends on, as bits.
PLACE, TIME, STATE, ROW = 1, 2, 4, 8
_USES_BY_LEAF = {
    "number": 0,
    "axis": PLACE,
    "cells": PLACE,  # an array with a value for each cell
    "dial": TIME,  # the time, or a number that the function has worked out from it
    "tracer": STATE,
    "row": ROW,  # values at some points
    "slot": ROW,  # any other input of a program
}


class Frozen:
    """A copy of a user's array. Equal copies are one object."""

    def __init__(self, values: Floats) -> None:
        self.values = values


@dataclass(frozen=True)
class Lookup:
    """The operation of reading a table."""

    knots: Frozen
    table: Frozen
    holds: bool

    def __call__(self, x: Any) -> Any:
        knots, values = self.knots.values, self.table.values
        if not self.holds:
            return np.interp(x, knots, values)
        return np.where(np.isnan(x), np.nan, values[np.maximum(np.searchsorted(knots, x, "right") - 1, 0)])


class Node:
    """`op` is a function of arrays, or the kind of a leaf. Truth is 1 or 0."""

    __slots__ = ("__weakref__", "args", "op", "uses", "value")

    def __init__(self, op: Any, args: tuple[Node, ...], value: Any, uses: int) -> None:
        self.op, self.args, self.value, self.uses = op, args, value, uses

    def __add__(self, other: Operand) -> Node:
        other = as_node(other)
        return other if self is ZERO else self if other is ZERO else apply(np.add, self, other)

    def __sub__(self, other: Operand) -> Node:
        other = as_node(other)
        return -other if self is ZERO else self if other is ZERO else apply(np.subtract, self, other)

    def __mul__(self, other: Operand) -> Node:
        other = as_node(other)
        if ZERO in (self, other):
            return ZERO
        return other if self is ONE else self if other is ONE else apply(np.multiply, self, other)

    def __truediv__(self, other: Operand) -> Node:
        other = as_node(other)
        return self if self is ZERO or other is ONE else apply(np.divide, self, other)

    def __neg__(self) -> Node:
        return apply(np.negative, self)

    def __radd__(self, other: float) -> Node:
        return as_node(other) + self

    def __rsub__(self, other: float) -> Node:
        return as_node(other) - self

    def __rmul__(self, other: float) -> Node:
        return as_node(other) * self

    def __rtruediv__(self, other: float) -> Node:
        return as_node(other) / self


Operand = Node | float
_nodes: weakref.WeakValueDictionary[Hashable, Node] = weakref.WeakValueDictionary()


def leaf(kind: str, value: Any) -> Node:
    return _nodes.setdefault((kind, value), Node(kind, (), value, _USES_BY_LEAF[kind]))


def as_node(value: Operand) -> Node:
    return value if isinstance(value, Node) else leaf("number", float(value) + 0.0)


def apply(op: Callable[..., Any], *operands: Operand) -> Node:
    args = tuple(map(as_node, operands))
    uses = 0
    for arg in args:
        uses |= arg.uses
    if not uses:
        return as_node(float(_computed(op, [arg.value for arg in args])))
    return _nodes.setdefault((op, args), Node(op, args, None, uses))


ZERO, ONE = as_node(0.0), as_node(1.0)


def is_place(node: Node) -> bool:
    return node.uses == PLACE


def is_time(node: Node) -> bool:
    return node.uses == TIME


def walk(roots: Iterable[Node], stop: Callable[[Node], bool] = lambda _: False) -> list[Node]:
    """Each node once, after its arguments. Those of a node at which to `stop` are left out."""
    found: dict[Node, None] = {}
    stack = [(root, False) for root in reversed(list(roots))]
    while stack:
        node, is_ready = stack.pop()
        if node in found:
            continue
        if is_ready or not node.args or stop(node):
            found[node] = None
        else:
            stack += [(node, True), *((arg, False) for arg in reversed(node.args))]
    return list(found)


def largest(roots: Iterable[Node], chosen: Callable[[Node], bool]) -> list[Node]:
    """The chosen nodes that are reached without passing through another."""
    return [node for node in walk(roots, chosen) if chosen(node)]


def fold(
    roots: Sequence[Node], visit: Callable[[Node, list[T]], T], stop: Callable[[Node], bool] = lambda _: False
) -> list[T]:
    """Each root's result of `visit(node, results of its arguments)`, which are none where it stops."""
    results: dict[Node, T] = {}
    for node in walk(roots, stop):
        results[node] = visit(node, [] if stop(node) else [results[arg] for arg in node.args])
    return [results[root] for root in roots]


def replaced(
    roots: Sequence[Node], chosen: Callable[[Node], bool], new: Callable[[Node], Node]
) -> list[Node]:
    def visit(node: Node, args: list[Node]) -> Node:
        return new(node) if chosen(node) else apply(node.op, *args) if args else node

    return fold(roots, visit, chosen)


def evaluate(root: Node, value_of: Callable[[Node], Any]) -> Any:
    """By NumPy, given the values of the leaves that are not numbers."""

    def visit(node: Node, args: list[Any]) -> Any:
        return _computed(node.op, args) if args else node.value if node.op == "number" else value_of(node)

    return fold([root], visit)[0]


def _computed(op: Callable[..., Any], args: list[Any]) -> Floats:
    with np.errstate(all="ignore"):
        return np.asarray(op(*args), np.float64)
