"""Array types, and the one place where users' arrays become clean float64."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from .errors import DGLimitError

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Integers = NDArray[np.integer[Any]]
Array = TypeVar("Array", bound=NDArray[Any])


class Chunked(NamedTuple):
    """An array that is never in memory at once: its shape, and its values in C order, piece by piece."""

    shape: tuple[int, ...]
    chunks: Iterable[Floats]


def real_array(values: object, what: str) -> Floats:
    """Convert to float64, with NaN for masked entries. The result may share memory with `values`."""
    try:
        array = np.asanyarray(values)
        if array.dtype.kind not in "biufO" or values is None:
            raise TypeError(f"got {'None' if values is None else array.dtype.name}")
        if isinstance(array, np.ma.MaskedArray):
            return np.asarray(np.ma.filled(array.astype(np.float64), np.nan))
        return np.asarray(array, dtype=np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise DGLimitError(f"{what} must be real numbers in a regular array ({error}).") from None


def finite_array(values: object, what: str) -> Floats:
    """Convert to float64 and refuse masked, NaN and infinite entries."""
    array = real_array(values, what)
    if not np.isfinite(array).all():
        index = tuple(int(i) for i in np.argwhere(~np.isfinite(array))[0])
        found = "a masked value" if np.ma.is_masked(values) else describe_nonfinite(array[index])
        where = f" at index {list(index)}" if index else ""
        raise DGLimitError(f"{what} has {found}{where}. Replace it with a finite number.")
    return array


def describe_nonfinite(value: float) -> str:
    return "NaN" if np.isnan(value) else "an infinite value"


def read_only(array: Array) -> Array:
    array.flags.writeable = False
    return array
