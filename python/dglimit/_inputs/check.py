"""Checking a record against the function that it was made from."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._base import Floats
from .._formulas.graph import Node, evaluate, leaf, replaced, walk
from .._formulas.program import at_points, formula_of, row
from .._formulas.recording import Outputs
from .._geometry import Domain

Examples = list[tuple[float, list[float]]]  # times, each with its dials

_AGREEMENT = 1e-6  # the function may compute in single precision


def by_cell(array: Node, domain: Domain) -> Floats:
    """In the domain's shape."""
    values: Floats = array.value.values
    return (
        values.reshape(domain.shape)
        if values.shape == (domain.n_cells,)
        else np.broadcast_to(values, domain.shape)
    )


def varied(typical: Sequence[float], shape: tuple[int, ...]) -> list[Floats]:
    """Values of the tracers with which to try a function."""
    spread = np.random.default_rng(0).uniform(0.99, 1.01, (len(typical), *shape))
    return [value * factors for value, factors in zip(typical, spread, strict=True)]


def agree(
    function: Outputs,
    outputs: list[Node],
    examples: Examples,
    probes: list[Floats],
    typical: Sequence[float],
    domain: Domain,
) -> bool:
    """At the probes, which are repeated to fill the shape of any arrays that it holds."""
    shapes = {node.value.values.shape for node in walk(outputs) if node.op == "cells"}
    shape = (
        probes[0].shape
        if not shapes
        else (domain.n_cells,)
        if shapes == {(domain.n_cells,)}
        else domain.shape
    )
    x, tracers = [np.resize(axis, shape) for axis in probes], varied(typical, shape)
    size = x[0].size

    def value_of(node: Node) -> Any:
        return x[node.value] if node.op == "axis" else by_cell(node, domain).reshape(shape)

    bound = at_points(outputs, lambda node: evaluate(node, value_of), size)
    bound = replaced(bound, lambda node: node.op == "tracer", lambda node: row(tracers[node.value], size))
    dials = [leaf("dial", number) for number in range(len(examples[0][1]))]
    formulas = [formula_of(node, dials, size) for node in bound]
    return all(
        is_close(formula.evaluate(numbers), np.broadcast_to(np.asarray(result, np.float64), shape).ravel())
        for t, numbers in examples
        for formula, result in zip(formulas, function([a.copy() for a in x], t, tracers), strict=True)
    )


def is_close(found: Floats, wanted: Floats) -> bool:
    """Where a function is not finite, the run will say so if it gets there."""
    is_finite = np.isfinite(wanted)
    slack = _AGREEMENT * np.abs(wanted[is_finite]).max(initial=0) + 1e-300
    with np.errstate(all="ignore"):
        return bool(np.where(is_finite, np.abs(found - wanted) <= slack, ~np.isfinite(found)).all())
