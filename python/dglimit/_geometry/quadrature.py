"""Quadrature rules on the reference cells.

Every rule has positive weights and interior points, and is unchanged by the symmetries of its cell, so
no result depends on the order in which a cell lists its corners. A polygon's are for each triangle.
"""

from __future__ import annotations

import itertools
import math
from functools import cache
from typing import NamedTuple

import numpy as np

from .._base import Floats
from .shapes import BOXES, POLYGON, SHAPES, SIMPLICES, box_corners

Orbits = list[tuple[tuple[float, ...], float]]  # barycentric coordinates, and their weight


class Nodes(NamedTuple):
    points: Floats  # (q, d) reference coordinates
    weights: Floats  # (q,) with sum 1


class Rule(NamedTuple):
    points: Floats
    weights: Floats
    shapes: Floats  # (q, k) the share of each corner in each point
    derivatives: Floats  # (d, q, k) of the shapes along each reference axis


@cache
def base_rule(kind: str) -> Rule:
    """A rule of degree 5, which also gives the exact second moments of a distorted cell."""
    if kind == POLYGON:
        return base_rule("triangle")
    line = _gauss(3)
    if kind in BOXES:
        return _rule(kind, _product(*[line] * SHAPES[kind].dim))
    if kind == "pyramid":
        return _rule(kind, _product(line, line, _gauss(4)))
    root = math.sqrt(15)
    orbits: Orbits
    if kind == "tetra":  # Stroud's 15 points
        near = [(7 - root) / 34, (7 + root) / 34]
        pair = (5 - root) / 20
        orbits = [
            ((0.25,) * 4, 16 / 135),
            ((near[0],) * 3 + (1 - 3 * near[0],), (2665 + 14 * root) / 37800),
            ((near[1],) * 3 + (1 - 3 * near[1],), (2665 - 14 * root) / 37800),
            ((pair, pair, 0.5 - pair, 0.5 - pair), 10 / 189),
        ]
        return _rule(kind, _from_orbits(orbits))
    orbits = [((1 / 3,) * 3, 9 / 40)]  # Radon's 7 points
    for signed in (-root, root):
        a = (6 + signed) / 21
        orbits.append(((a, a, 1 - 2 * a), (155 + signed) / 1200))
    triangle = _from_orbits(orbits)
    return _rule(kind, triangle if kind == "triangle" else _product(triangle, line))


@cache
def fine_rule(kind: str) -> Rule:
    """A rule with enough points to resolve a jump."""
    if kind == POLYGON:  # its triangles together have about as many as another cell
        return _rule("triangle", _split_simplex(_staggered(_gauss(4), _gauss(3, pieces=2))))
    match kind:
        case "line":
            nodes = _gauss(3, pieces=512)
        case "quad":
            nodes = _staggered(_gauss(3, pieces=8), _gauss(4, pieces=6))
        case "hexahedron":
            nodes = _staggered(_gauss(4), _gauss(3, pieces=2), _gauss(4, pieces=2))
        case "triangle":
            nodes = _split_simplex(_staggered(_gauss(3, pieces=4), _gauss(4, pieces=3)))
        case "tetra":
            nodes = _split_simplex(_product(*[_gauss(5)] * 3))
        case "wedge":
            nodes = _product(_split_simplex(_staggered(_gauss(4), _gauss(5))), _gauss(4, pieces=2))
        case _:
            nodes = _product(_staggered(_gauss(3, pieces=2), _gauss(4, pieces=2)), _gauss(4, pieces=2))
    return _rule(kind, nodes)


@cache
def norm_rule(kind: str) -> Rule:
    """One that integrates the size of an error to about 3%, though that has kinks in every cell."""
    if kind == "quad":
        return _rule(kind, _staggered(_gauss(3, pieces=3), _gauss(4, pieces=2)))
    return fine_rule(POLYGON if kind == "triangle" else kind)


def shapes_at(kind: str, points: Floats) -> Floats:
    """The shape functions, (q, k). A pyramid is a cube whose top has shrunk to a point."""
    if kind in SIMPLICES:
        return np.column_stack([1 - points.sum(axis=1), points])
    if kind in BOXES:
        high = np.array(box_corners(points.shape[1]), bool)
        return np.asarray(np.where(high, points[:, None], 1 - points[:, None]).prod(axis=2))
    base = shapes_at("triangle" if kind == "wedge" else "quad", points[:, :2])
    height = points[:, 2:]
    return np.hstack([base * (1 - height), base * height if kind == "wedge" else height])


def _rule(kind: str, nodes: Nodes) -> Rule:
    # The shapes are linear along each axis, so a unit difference is their derivative.
    shapes = shapes_at(kind, nodes.points)
    derivatives = [shapes_at(kind, nodes.points + step) - shapes for step in np.eye(SHAPES[kind].dim)]
    return Rule(*nodes, shapes, np.stack(derivatives))


def _gauss(order: int, pieces: int = 1) -> Nodes:
    from numpy.polynomial.legendre import leggauss

    points, weights = leggauss(order)
    composite = (np.arange(pieces)[:, None] + (1 + points) / 2) / pieces
    return Nodes(composite.reshape(-1, 1), np.tile(weights, pieces) / (2 * pieces))


def _product(*factors: Nodes) -> Nodes:
    indices = np.indices([len(factor.weights) for factor in factors]).reshape(len(factors), -1)
    picks = list(zip(factors, indices, strict=True))
    return Nodes(
        np.hstack([f.points[i] for f, i in picks]), np.prod([f.weights[i] for f, i in picks], axis=0)
    )


def _mean(rules: list[Nodes]) -> Nodes:
    weights = np.concatenate([rule.weights for rule in rules])
    return Nodes(np.vstack([rule.points for rule in rules]), weights / weights.sum())


def _staggered(*lines: Nodes) -> Nodes:
    """The product of unlike rules, in every order.

    No point lies on a diagonal, where round-off would decide its side of a jump such as x > y.
    """
    return _mean([_product(*order) for order in itertools.permutations(lines)])


def _from_orbits(orbits: Orbits) -> Nodes:
    """Every permutation of the coordinates of each orbit."""
    rows = [(point, w) for first, w in orbits for point in sorted(set(itertools.permutations(first)))]
    return Nodes(np.array([point[1:] for point, _ in rows]), np.array([w for _, w in rows]))


def _split_simplex(box: Nodes) -> Nodes:
    """Apply a rule to the d + 1 boxes that join the corners of a simplex to its centre."""
    dim = box.points.shape[1]
    rule = _rule(BOXES[dim], box)
    corners = np.column_stack([np.ones(2**dim), box_corners(dim)])
    corners /= corners.sum(axis=1, keepdims=True)  # barycentric: a corner, and centres of what touches it
    jacobians = np.linalg.det((rule.derivatives @ corners[:, 1:]).swapaxes(0, 1))
    points = rule.shapes @ corners
    return _mean([Nodes(np.roll(points, i, axis=1)[:, 1:], box.weights * jacobians) for i in range(dim + 1)])
