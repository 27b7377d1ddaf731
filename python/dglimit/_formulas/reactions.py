"""Grouping the rates of a source by the tracers that react together, and compiling each group."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from .. import _core
from .derivatives import derivatives
from .graph import STATE, TIME, ZERO, Node, apply, is_time, largest, leaf, replaced, walk
from .program import parabola, program_of
from .terms import moving, weight


class Group(NamedTuple):
    """See Reaction in C++."""

    fed: list[int]
    read: list[int]
    weights: list[Node]
    rates: _core.Program
    derivatives: _core.Program | None
    uses_time: bool
    proportional_to: int


def groups_of(rates: Mapping[int, Node], scalars: list[Node], mixed: list[Node]) -> list[Group]:
    """`rates` are separated, and by tracer. `scalars` and `mixed` are all their parts that change in time."""
    reads = {tracer: {n.value for n in walk([rate]) if n.op == "tracer"} for tracer, rate in rates.items()}
    groups: list[set[int]] = []
    for tracer in (tracer for tracer, rate in rates.items() if rate is not ZERO):
        members = {tracer} | {other for other in reads[tracer] if reads.get(other)}
        joined = [group for group in groups if group & members]
        groups = [group for group in groups if group not in joined] + [members.union(*joined)]
    return [
        _compiled(
            {k: rates[k] for k in sorted(group)}, set().union(*map(reads.__getitem__, group)), scalars, mixed
        )
        for group in groups
    ]


def _compiled(rates: Mapping[int, Node], reads: set[int], scalars: list[Node], mixed: list[Node]) -> Group:
    fed, read, outputs = list(rates), sorted(reads - set(rates)), list(rates.values())
    reacts = any(rate.uses & STATE for rate in outputs)
    weights = [node for node in largest(outputs, _is_given) if node.op is weight]
    tau = leaf("slot", "tau")

    def slots(nodes: list[Node], times: range) -> list[Node]:
        return [leaf("slot", (node, time)) for time in times for node in nodes]

    def from_slots(node: Node) -> Node:
        values = slots([node], range(3))
        return apply(parabola, tau, *values) if reacts and node.op is not weight else values[0]

    outputs = replaced(outputs, _is_given, from_slots)
    tracers = [leaf("tracer", tracer) for tracer in (*fed, *read)]
    given = [tau, *tracers, *slots(weights, range(1)), *slots(mixed, range(3))], slots(scalars, range(3))
    columns = [derivatives(outputs, by) for by in (*tracers[: len(fed)], tau)] if reacts else []
    jacobian = [entry for row in zip(*columns, strict=True) for entry in row]
    uses_time = any(rate.uses & TIME for rate in rates.values())
    programs = program_of(outputs, *given), program_of(jacobian, *given) if reacts else None
    strength = None if reacts else _strength(rates[fed[0]])
    return Group(fed, read, weights, *programs, uses_time, scalars.index(strength) if strength else -1)


def _strength(rate: Node) -> Node | None:
    """The one factor that depends on time, if there is only that and a weight."""
    if is_time(rate):
        return rate
    return (
        rate.args[0]
        if rate.op is np.multiply and is_time(rate.args[0]) and rate.args[1].op is weight
        else None
    )


def _is_given(node: Node) -> bool:
    return is_time(node) or node.op in (weight, moving)
