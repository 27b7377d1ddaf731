"""Turning a graph into a program that C++ runs."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from .. import _core
from .._base import Floats, Integers
from .graph import PLACE, TIME, Lookup, Node, evaluate, is_place, is_time, largest, leaf, replaced, walk
from .position import Coordinates
from .terms import moving, weight

_CODES = {name: code for code, name in enumerate(_core.OPERATIONS)}
_COPY = _CODES["positive"]
_CHEAP = (np.add, np.subtract, np.multiply, np.negative, moving)


@dataclass(frozen=True, eq=False)
class _Shared:
    values: _core.Formula
    of_point: Integers


def parabola(tau: Any, first: Any, middle: Any, last: Any) -> Any:
    """Through values at τ = 0, 1/2 and 1, and held within them. NumPy's twin of the compiled operation."""
    bend = 2 * ((last - middle) - (middle - first))
    lowest, highest = (f(f(first, middle), last) for f in (np.minimum, np.maximum))
    return np.clip(first + tau * ((last - first) - bend * (1 - tau)), lowest, highest)


def parabola_slope(*_: Any) -> Any:
    """Names the compiled operation that gives its derivative by τ."""


def program_of(outputs: Sequence[Node], inputs: Sequence[Node], scalars: Sequence[Node]) -> _core.Program:
    """The `inputs` and `scalars` may be any nodes, and cover all leaves but the numbers."""
    given = {*inputs, *scalars}
    nodes = walk(outputs, given.__contains__)
    steps = [node for node in nodes if node.args and node not in given]
    numbers = [node for node in nodes if node.op == "number" and node not in given]
    lookups = list(dict.fromkeys(node.op for node in steps if isinstance(node.op, Lookup)))

    rows = {node: row for row, node in enumerate(inputs)}
    for row, node in enumerate(outputs, len(inputs)):
        if node.args and node not in given:
            rows.setdefault(node, row)
    first_register = len(inputs) + len(outputs)
    registers = _allot_registers(steps, rows, first_register)
    rows |= {node: row for row, node in enumerate([*scalars, *numbers], first_register + registers)}

    def instruction(code: int, result: int, args: Sequence[Node], lookup: int = 0) -> Any:
        return code, result, [*(rows[arg] for arg in args), -1, -1, -1][:4], lookup

    code = [
        instruction(
            _code(node.op), rows[node], node.args, lookups.index(node.op) if node.op in lookups else 0
        )
        for node in steps
    ]
    code += [instruction(_COPY, row, [n]) for row, n in enumerate(outputs, len(inputs)) if rows[n] != row]
    return _core.Program(
        (len(inputs), len(outputs), registers, len(scalars)),
        [node.value for node in numbers],
        [(lookup.knots.values, lookup.table.values) for lookup in lookups],
        code,
    )


def clockwork_of(scalars: Sequence[Node], dials: int) -> _core.Program:
    return program_of(scalars, [], [leaf("dial", number) for number in range(dials)])


def scalars_of(roots: Sequence[Node]) -> list[Node]:
    """The parts that depend on time alone."""
    return largest(roots, is_time)


def row(values: Any, size: int) -> Node:
    return leaf("row", _core.Row(np.broadcast_to(np.ravel(values), size)))


def at_points(roots: Sequence[Node], values_of: Callable[[Node], Any], size: int) -> list[Node]:
    """With the parts that depend on position alone worked out, by `values_of`."""
    return replaced(roots, is_place, lambda node: row(values_of(node), size))


def with_shared_parts(roots: Sequence[Node], x: Coordinates, scalars: Sequence[Node]) -> list[Node]:
    """A costly part that depends on the time and one coordinate is worked out once for each of its values, if
    the points `x` have few.
    """
    axes: dict[Node, set[Node]] = {}
    costs: dict[Node, bool] = {}
    for node in walk(roots):
        own = {node} if is_place(node) and not node.args else set()
        axes[node] = own.union(*(axes[arg] for arg in node.args))
        costs[node] = node.uses == PLACE | TIME and (node.op not in _CHEAP or any(map(costs.get, node.args)))

    @cache
    def distinct(axis: Node) -> tuple[Floats, Integers]:
        return np.unique(x[axis.value], return_inverse=True)

    def is_shared(node: Node) -> bool:
        if not costs[node] or [given.op for given in axes[node]] != ["axis"]:
            return False
        return 0 < 8 * len(distinct(*axes[node])[0]) <= len(x[0])

    def shared(node: Node) -> Node:
        values, of_point = distinct(*axes[node])
        (bound,) = at_points([node], lambda part: evaluate(part, lambda _: values), len(values))
        return leaf("row", _Shared(formula_of(bound, scalars, len(values)), of_point))

    return replaced(roots, is_shared, shared)


def formula_of(root: Node, scalars: Sequence[Node], size: int) -> _core.Formula:
    """Of a graph that has been put `at_points`."""
    rows = [node for node in walk([root]) if node.op == "row"]
    own = [node for node in rows if isinstance(node.value, _core.Row)]
    shared = [node for node in rows if node not in own]
    program = program_of([root], own + shared, scalars)
    return _core.Formula(
        program, [n.value for n in own], size, [(n.value.values, n.value.of_point) for n in shared]
    )


def _code(op: Any) -> int:
    if isinstance(op, Lookup):
        return _CODES["held" if op.holds else "interpolated"]
    return _COPY if op in (weight, moving) else _CODES[op.__name__]


def _allot_registers(steps: list[Node], rows: dict[Node, int], first: int) -> int:
    """Gives a row to each step that has none, and returns how many that takes."""
    last_use = {arg: node for node in steps for arg in node.args}
    count, free = 0, list[int]()
    for node in steps:
        free += [rows[a] for a in dict.fromkeys(node.args) if last_use[a] is node and rows.get(a, 0) >= first]
        if node not in rows:
            count += not free
            rows[node] = free.pop() if free else first + count - 1
    return count
