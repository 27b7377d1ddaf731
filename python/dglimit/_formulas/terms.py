"""Separating a formula into terms a(t) v(x), and whatever does not separate."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .graph import ONE, PLACE, STATE, TIME, ZERO, Node, apply, as_node, fold, replaced

_MOST_PRODUCTS = 16  # that two sums are multiplied out into


class Term(NamedTuple):
    """The product of these. `rest` depends on both position and time."""

    number: Node = ONE
    time: Node = ONE
    place: Node = ONE
    rest: Node = ONE

    def times(self, other: Term) -> Term:
        return Term(*(a * b for a, b in zip(self, other, strict=True)))


def weight(values: Any) -> Any:
    """Marks a factor that depends on position alone."""
    return values


def moving(values: Any) -> Any:
    """Marks one that depends on both position and time."""
    return values


def terms_of(node: Node) -> list[Term]:
    """Of a formula that reads no tracer."""
    return [term for term in fold([node], _terms)[0] if term.number is not ZERO]


def separated(roots: Sequence[Node]) -> list[Node]:
    """The same formulas, with each part that reads no tracer a sum of terms whose factors are marked."""

    def as_sum(node: Node) -> Node:
        total = ZERO
        for number, time, place, rest in terms_of(node):
            marked = [apply(mark, part) for mark, part in ((weight, place), (moving, rest))]
            total += number * time * marked[0] * marked[1]
        return total

    gathered = fold(roots, _factors, _reads_no_tracer)
    return replaced([data * state for data, state in gathered], _reads_no_tracer, as_sum)


def _reads_no_tracer(node: Node) -> bool:
    return not node.uses & STATE


def _factors(node: Node, args: list[tuple[Node, Node]]) -> tuple[Node, Node]:
    """Those that read no tracer, and the others. A product of narrow factors must be projected as one."""
    if not args:
        return (ONE, node) if node.uses & STATE else (node, ONE)
    if node.op is np.negative:
        return -args[0][0], args[0][1]
    if node.op in (np.multiply, np.divide):
        (a, u), (b, v) = args
        return (a * b, u * v) if node.op is np.multiply else (a / b, u / v)
    return ONE, apply(node.op, *(data * state for data, state in args))


def _whole(node: Node) -> Term:
    return Term(**{{0: "number", TIME: "time", PLACE: "place"}.get(node.uses, "rest"): node})


def _terms(node: Node, args: list[list[Term]]) -> list[Term]:
    op, is_mixed = node.op, node.uses == PLACE | TIME
    if op in (weight, moving):
        return args[0]
    if op is np.negative:
        return _negated(args[0])
    if op is np.multiply:
        a, b = args
        is_square = node.args[0] is node.args[1]  # multiplied out, it would cancel
        if min(len(a), len(b)) == 1 or (len(a) * len(b) <= _MOST_PRODUCTS and not is_square):
            return [first.times(second) for first in a for second in b]
    elif op is np.divide:
        divisor = args[1][0] if len(args[1]) == 1 else _whole(node.args[1])
        return [term.times(Term(*(1 / part for part in divisor))) for term in args[0]]
    elif is_mixed and op in (np.add, np.subtract):
        return args[0] + (args[1] if op is np.add else _negated(args[1]))
    elif is_mixed and op is np.where and len(args[0]) == 1 and args[0][0].rest is ONE is args[0][0].number:
        when, where = args[0][0].time, args[0][0].place
        cases = [(args[1], when, where), (args[2], 1 - when, ONE), (args[2], when, 1 - where)]
        return [_only(term, *gates) for terms, *gates in cases if ZERO not in gates for term in terms]
    elif is_mixed and op in (np.sin, np.cos):
        return _wave(op, args[0]) or [_whole(node)]
    return [_whole(node)]


def _negated(terms: list[Term]) -> list[Term]:
    return [term._replace(number=-term.number) for term in terms]


def _only(term: Term, when: Node, where: Node) -> Term:
    """Zero elsewhere, even if it is not defined there."""

    def gated(condition: Node, part: Node) -> Node:
        return condition * part if ONE in (condition, part) else apply(np.where, condition, part, 0)

    rest = ONE if term.rest is ONE else gated(when * where, term.rest)
    return Term(term.number, gated(when, term.time), gated(where, term.place), rest)


def _wave(op: Any, phase: list[Term]) -> list[Term] | None:
    """A travelling wave is the sum of two standing ones."""
    if any(term.rest is not ONE or ONE not in (term.time, term.place) for term in phase):
        return None
    a = sum((term.number * term.time for term in phase if term.place is ONE), ZERO)
    b = sum((term.number * term.place for term in phase if term.place is not ONE), ZERO)
    sin_a, cos_a, sin_b, cos_b = (apply(f, angle) for angle in (a, b) for f in (np.sin, np.cos))
    if op is np.sin:
        return [Term(ONE, sin_a, cos_b), Term(ONE, cos_a, sin_b)]
    return [Term(ONE, cos_a, cos_b), Term(as_node(-1), sin_a, sin_b)]
