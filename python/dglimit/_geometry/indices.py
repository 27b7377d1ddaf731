"""Arrays of node numbers: checking users' ones, and matching rows."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base import DGLimitError, Integers

Indices = NDArray[np.int32]


def index_rows(given: object, n_points: int, what: str, row: str, first: int = 0) -> Indices:
    """A new (m, k) array of valid node numbers. Messages count each `row` from `first`."""
    try:
        array = np.asarray(given)
    except ValueError:
        raise DGLimitError(f"The rows of {what} differ in length. Give one array for each shape.") from None
    if array.size == 0:
        return np.empty((0, 0), np.int32)
    array = _numeric(array, what)
    if array.ndim != 2:
        raise DGLimitError(f"The shape of {what} is {array.shape}. Give a 2D array with one {row} per row.")
    entries = np.ma.array(array, mask=given.mask) if isinstance(given, np.ma.MaskedArray) else array
    return node_numbers(entries, n_points, what, lambda i: f"{row} {first + i}")


def node_numbers(given: NDArray[Any], n_points: int, what: str, name_row: Callable[[int], str]) -> Indices:
    """A new array of valid node numbers, of any shape."""
    array = _numeric(np.asarray(given), what)

    def refuse_any(faulty: NDArray[np.bool_], fault: str) -> None:
        if faulty.any():
            place = tuple(np.argwhere(faulty)[0])
            raise DGLimitError(f"In {what}, {name_row(place[0])} has the node index {array[place]}, {fault}.")

    if isinstance(given, np.ma.MaskedArray):
        refuse_any(np.ma.getmaskarray(given), "which is masked. Give one unpadded array for each shape")
    if array.dtype.kind == "f":
        refuse_any(array != np.floor(array), "which is not an integer. Give row numbers of the points")
    refuse_any(
        (array < 0) | (array >= n_points),
        f"which is out of range. There are {n_points} points, and they are counted from 0",
    )
    return array.astype(np.int32, order="C")


def _numeric(array: NDArray[Any], what: str) -> NDArray[Any]:
    if array.dtype.kind == "O" and all(isinstance(entry, int | np.integer) for entry in array.flat):
        array = array.astype(np.float64)
    if array.dtype.kind not in "iuf":
        raise DGLimitError(f"The node indices of {what} must be integers, not of type {array.dtype.name}.")
    return array


def row_labels(rows: Integers) -> Integers:
    """Numbers from 0 that are equal for equal rows."""
    order = np.lexsort(rows.T)
    ordered = rows[order]
    labels = np.zeros(len(rows), np.intp)
    labels[order[1:]] = np.cumsum((ordered[1:] != ordered[:-1]).any(axis=1))
    return labels


def find_rows(wanted: Integers, table: Integers) -> Integers:
    """The place of each wanted row in the table, or -1."""
    labels = row_labels(np.concatenate([table, wanted]))
    places = np.full(len(labels), -1)
    places[labels[: len(table)]] = np.arange(len(table))
    return places[labels[len(table) :]]


def marked(nodes: Integers, n_points: int) -> NDArray[np.bool_]:
    """Whether each node is among `nodes`. One more entry, always true, answers for the padding -1."""
    marks = np.zeros(n_points + 1, bool)
    marks[nodes] = True
    marks[-1] = True
    return marks
