"""Boundary names from the strings of nodes in which ADCIRC and SCHISM list their boundaries."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._base import Integers

_TYPES = {
    "land": (0, 10, 20),
    "island": (1, 11, 21),
    "flux": (2, 12, 22, 32, 52, 102, 112, 122),
    "barrier": (3, 13, 23),
    "weir": (4, 5, 24, 25, 64),
    "radiation": (30,),
    "periodic": (94,),
}


class Shoreline(NamedTuple):
    kind: str
    number: int  # from 1, among the open boundaries or among all others
    nodes: Integers  # (n, 1), or (n, 2) with the node that faces each across a weir
    alias: str = ""


def land_kind(ibtype: int) -> str:
    return next((kind for kind, types in _TYPES.items() if ibtype in types), f"type{ibtype}")


def is_paired(kind: str) -> bool:
    return kind in ("weir", "periodic")


def edges_along(nodes: Integers) -> Integers:
    edges = np.column_stack([nodes[:-1], nodes[1:]])
    return np.asarray(edges[nodes[:-1] != nodes[1:]])


def named_edges(shorelines: Sequence[Shoreline], corners: Integers) -> dict[str, Integers]:
    """The edges under each kind, such as "open", and under each shoreline, such as "open_2"."""
    listed = [np.concatenate([edges_along(side) for side in line.nodes.T]) for line in shorelines]
    ends = [_ends(line) for line in shorelines]
    unclaimed = _sides_between(corners, [node for pairs in ends for pair in pairs for node in pair])
    unclaimed -= {frozenset(edge) for edges in listed for edge in edges.tolist()}
    names: dict[str, list[Integers]] = {}
    for line, edges, pairs in zip(shorelines, listed, ends, strict=True):
        closing = np.array([pair for pair in pairs if frozenset(pair) in unclaimed], np.int64).reshape(-1, 2)
        for name in filter(None, (line.kind, f"{line.kind}_{line.number}", line.alias)):
            names.setdefault(name, []).extend([edges, closing])
    return {name: np.concatenate(parts) for name, parts in names.items()}


def _ends(line: Shoreline) -> list[list[int]]:
    """The edges that a file may leave out: the one that closes an island, and those across a weir."""
    if line.kind == "island" and len(line.nodes):
        return [line.nodes[[-1, 0], 0].tolist()]
    if line.kind == "weir" and line.nodes.shape[1] == 2 and len(line.nodes):
        return [line.nodes[0].tolist(), line.nodes[-1].tolist()]
    return []


def _sides_between(corners: Integers, nodes: list[int]) -> set[frozenset[int]]:
    """The sides of those cells that have two of `nodes`. The rows of `corners` are padded with -1."""
    rows = corners[np.isin(corners, nodes).sum(axis=1) >= 2]
    loops = [row[row >= 0].tolist() for row in rows]
    return {frozenset((loop[i - 1], loop[i])) for loop in loops for i in range(len(loop))}
