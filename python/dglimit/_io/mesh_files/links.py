"""From a file's links between geometric entities to one list of node pairs per translation."""

from __future__ import annotations

import numpy as np

from ..._base import Floats, Integers, warn
from .contents import Contents
from .elements import Elements

_TOLERANCE = 1e-6  # of the length of a translation
_MOST_IMAGES = 27  # of one node; a corner of a periodic box has 8


def periodic_pairs(contents: Contents, cells: Elements, source: str) -> list[Integers]:
    points = contents.points
    if contents.unread_links:
        warn(
            f"{source}: its {contents.unread_links} are not joined, so their faces remain boundaries. "
            'Pass periodic=[("left", "right")] with the names of the sides, or periodic=False.'
        )
    if not contents.links or not np.isfinite(points).all():
        return []
    translations: list[Floats] = []
    translated, others = [], 0
    for dim, pairs in contents.links:
        if not len(pairs):
            continue
        shifts = points[pairs[:, 0]] - points[pairs[:, 1]]
        shift = shifts[0]
        if not shift.any() or not _equal(shifts, shift).all():
            others += dim == cells.dim - 1
            continue
        translated.append(pairs)
        known = np.reshape(translations, (-1, len(shift)))
        if dim == cells.dim - 1 and not (_equal(known, shift) | _equal(known, -shift)).any():
            translations.append(shift)
    if others:
        warn(
            f"{source}: {others} periodic link(s) are not translations, so their faces remain boundaries. "
            "Pass periodic=False to ignore the links in the file."
        )
    if not translations:
        return []
    images = _images(np.concatenate(translated), len(points))
    images = images[np.isin(images, cells.corners).all(axis=1)]
    shifts = points[images[:, 0]] - points[images[:, 1]]
    by_translation = [images[_equal(shifts, shift)] for shift in translations]
    return [pairs for pairs in by_translation if len(pairs)]


def _equal(shifts: Floats, shift: Floats) -> np.typing.NDArray[np.bool_]:
    return np.asarray(np.abs(shifts - shift).max(axis=1) <= _TOLERANCE * np.abs(shift).max())


def _images(pairs: Integers, n_points: int) -> Integers:
    """All ordered pairs of nodes that a chain of `pairs` connects.

    Some files list a node on the rim of a periodic side only once, under a curve or a point, and
    perhaps with another translation than the side's.
    """
    label = np.arange(n_points)
    for _ in range(_MOST_IMAGES):
        np.minimum.at(label, pairs, label[pairs[:, ::-1]])
    nodes = np.unique(pairs)
    nodes = nodes[np.argsort(label[nodes], kind="stable")]
    near = np.concatenate([np.column_stack([nodes[:-gap], nodes[gap:]]) for gap in range(1, _MOST_IMAGES)])
    near = near[label[near[:, 0]] == label[near[:, 1]]]
    return np.concatenate([near, near[:, ::-1]])
