"""The arrays by which VTK marks cells that are not part of a piece: another's copies, and blanked ones."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from ..._base import Integers
from .contents import CellArray
from .elements import Elements
from .streams import as_integers
from .text import damaged

HIDDEN_POINT = 2
_ABSENT_CELLS = {"vtkghosttype": 1 | 8 | 32, "vtkghostlevels": 255}  # duplicate, refined or hidden; any level


def without_ghosts(
    elements: Elements, n_points: int, on_cells: Iterable[CellArray], on_points: Iterable[CellArray]
) -> Elements:
    absent = np.zeros(len(elements), bool)
    for array in on_cells:
        if bits := _ABSENT_CELLS.get(array.name.lower()):
            absent |= _flags(array, len(elements)) & bits != 0
    for array in on_points:
        if array.name.lower() == "vtkghosttype":
            hidden = np.append(_flags(array, n_points) & HIDDEN_POINT != 0, False)
            absent |= hidden[elements.corners].any(axis=1)
    return elements.blanked(absent) if absent.any() else elements


def _flags(array: CellArray, count: int) -> Integers:
    values = array.load().ravel()
    if len(values) != count:
        raise damaged(f"array {array.name!r}", f"it has {len(values)} values, not {count}")
    return as_integers(values, lambda row: f"entry {row} of {array.name!r}")
