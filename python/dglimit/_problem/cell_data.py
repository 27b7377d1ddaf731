"""Data that has a value for each cell."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._base import DGLimitError, Floats, finite_array, read_only
from .._geometry import Domain

CellData = float | Floats | Callable[..., Any]


def cell_data(mesh: Domain, data: Any, what: str) -> CellData:
    """A function as it is, a number as a float, and an array as a read-only copy in the mesh's shape."""
    if callable(data):
        return data  # type: ignore[no-any-return]
    array = finite_array(data, what)
    if array.ndim == 0:
        return float(array)
    if array.shape not in (mesh.shape, (mesh.n_cells,)):
        raise DGLimitError(
            f"{what} has shape {array.shape}, but the mesh's cells have shape {mesh.shape}. "
            "Give one value per cell, indexed [x, y, z] on a grid."
        )
    return read_only(np.array(array.reshape(mesh.shape), order="C"))
