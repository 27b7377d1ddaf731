"""Calling a function with stand-ins, and turning its tape into a graph of the operations that C++ has."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .graph import ONE, PLACE, Lookup, Node, apply, as_node, leaf
from .tape import NEXT_NUMBER, Entry, Freezer, Tape, UnrecordableError

# Of the coordinates, the time and the tracers.
Outputs = Callable[[Sequence[Any], Any, Sequence[Any]], Sequence[Any]]


class Recording(NamedTuple):
    """Calls that take the same path through a function differ only in their numbers."""

    path: tuple[tuple[Entry, ...], tuple[int, ...]]  # the tape's entries, and the places of the outputs
    numbers: list[float]


def record(function: Outputs, dim: int, tracers: int, t: float | None, freeze: Freezer) -> Recording:
    """At the time `t`, or with a stand-in for that too."""
    tape = Tape(freeze)
    x = [tape.note("axis", axis) for axis in range(dim)]
    u = [tape.note("tracer", number) for number in range(tracers)]
    try:
        results = function(x, tape.note("dial", 0, is_array=False) if t is None else t, u)
        places = tuple(tape.stand_in(result).place for result in results)
    finally:
        tape.is_finished = True
        if tape.refusal is not None:
            raise tape.refusal
    return Recording((tuple(tape.entries), places), tape.numbers)


def graph_of(recording: Recording, dials: Sequence[int | None] = ()) -> list[Node]:
    """`dials` says which dial each number stands for, if any."""
    entries, places = recording.path
    numbers = iter(
        as_node(number) if dial is None else leaf("dial", dial)
        for number, dial in zip(recording.numbers, dials or [None] * len(recording.numbers), strict=True)
    )
    nodes: list[Node] = []
    for op, *rest in entries:
        if isinstance(op, str):
            nodes.append(next(numbers) if op == "number" else leaf(op, rest[0]))
        else:
            nodes.append(
                _lowered(op, [next(numbers) if place == NEXT_NUMBER else nodes[place] for place in rest])
            )
    return [nodes[place] for place in places]


def _less(a: Node | float, b: Node | float) -> Node:
    return apply(np.less, a, b)


def _sign(a: Node) -> Node:
    return _less(0, a) - _less(a, 0)


def _truncated(a: Node) -> Node:
    return _sign(a) * apply(np.floor, apply(np.absolute, a))


def _power(base: Node, exponent: Node) -> Node:
    if exponent.uses or abs(exponent.value) > 16 or not (2 * exponent.value).is_integer():
        return apply(np.power, base, exponent)
    if exponent.value < 0:
        return 1 / _power(base, -exponent)
    found = ONE if exponent.value.is_integer() else apply(np.sqrt, base)
    for bit in reversed(f"{int(exponent.value):b}"):
        found, base = found * base if bit == "1" else found, base * base
    return found


_RULES: dict[str, Callable[..., Node]] = {
    "greater": lambda a, b: _less(b, a),
    "greater_equal": lambda a, b: apply(np.less_equal, b, a),
    "not_equal": lambda a, b: 1 - apply(np.equal, a, b),
    "logical_and": lambda a, b: a * b,
    "logical_or": lambda a, b: apply(np.maximum, a, b),
    "logical_xor": lambda a, b: apply(np.absolute, a - b),
    "logical_not": lambda a: 1 - a,
    "isnan": lambda a: 1 - apply(np.equal, a, a),
    "isfinite": lambda a: _less(apply(np.absolute, a), math.inf),
    "power": _power,
    "float_power": _power,
    "square": lambda a: a * a,
    "reciprocal": lambda a: 1 / a,
    "hypot": lambda a, b: apply(np.sqrt, a * a + b * b),
    "fabs": lambda a: apply(np.absolute, a),
    "sign": _sign,
    "heaviside": lambda a, at_zero: _less(0, a) + at_zero * apply(np.equal, a, 0),
    "ceil": lambda a: -apply(np.floor, -a),
    "trunc": _truncated,
    "fmod": lambda a, b: _sign(a) * apply(np.remainder, apply(np.absolute, a), apply(np.absolute, b)),
    "exp2": lambda a: apply(np.exp, math.log(2) * a),
    "log2": lambda a: apply(np.log, a) / math.log(2),
    "log10": lambda a: apply(np.log, a) / math.log(10),
    "expit": lambda a: 1 / (1 + apply(np.exp, -a)),
    **dict.fromkeys(("deg2rad", "radians"), lambda a: a * (math.pi / 180)),
    **dict.fromkeys(("rad2deg", "degrees"), lambda a: a * (180 / math.pi)),
}


def _lowered(op: Any, args: list[Node]) -> Node:
    """What depends on position alone is left to NumPy, which works it out once."""
    if isinstance(op, Lookup) or all(arg.uses in (0, PLACE) for arg in args):
        return apply(op, *args)
    if op.__name__ in _RULES:
        return _RULES[op.__name__](*args)
    if op.__name__ not in _core.OPERATIONS:
        raise UnrecordableError(f"it calls {op.__name__}")
    return apply(op, *args)
