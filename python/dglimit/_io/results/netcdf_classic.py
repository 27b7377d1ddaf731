"""The bytes of NetCDF's classic format with 64-bit offsets.

Unlike NetCDF-4 it has no locks and no index to corrupt: a record is appended, and exists once the
count near the start of the file says so. A series can thus be read during a run, and survives a kill.
"""

from __future__ import annotations

import struct
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from ..._base import DGLimitError

MAGIC = b"CDF\x02"
COUNT = struct.Struct(">I")  # the number of records follows the magic

_CHAR, _INT, _DOUBLE = 2, 4, 6
_DIMENSIONS, _VARIABLES, _ATTRIBUTES = 10, 11, 12
_LONGEST_NAME = 255
_LARGEST_VARIABLE = 2**32 - 4


@dataclass(frozen=True)
class Variable:
    name: str
    dimensions: tuple[str, ...]  # without the record dimension
    values: NDArray[Any]  # stored as int32 or float64; of one record, if the variable has records
    attributes: Mapping[str, str | float] = field(default_factory=dict)

    @property
    def is_integer(self) -> bool:
        return self.values.dtype.kind in "iu"

    @property
    def size(self) -> int:
        return self.values.size * (4 if self.is_integer else 8)


def write_values(file: BinaryIO, variables: Sequence[Variable]) -> None:
    for variable in variables:
        file.write(variable.values.astype(">i4" if variable.is_integer else ">f8").tobytes())


def header(
    attributes: Mapping[str, str], time: str, fixed: Sequence[Variable], record: Sequence[Variable]
) -> bytes:
    """What lies between the count and the values: those of `fixed`, then those of each record."""
    lengths = {time: 0}
    for variable in (*fixed, *record):
        lengths.update(zip(variable.dimensions, variable.values.shape, strict=True))
    numbers = {name: number for number, name in enumerate(lengths)}
    start = _list(_DIMENSIONS, [_name(name) + COUNT.pack(length) for name, length in lengths.items()])
    start += _attributes(attributes)
    entries = [_entry(variable, [], numbers) for variable in fixed]
    entries += [_entry(variable, [time], numbers) for variable in record]
    # Each entry ends with the 8-byte offset of its values, which depends on the header's own length.
    offset = len(MAGIC) + COUNT.size + len(start) + len(_list(_VARIABLES, entries)) + 8 * len(entries)
    for i, variable in enumerate((*fixed, *record)):
        entries[i] += struct.pack(">Q", offset)
        offset += variable.size
    return start + _list(_VARIABLES, entries)


def _entry(variable: Variable, leading: list[str], numbers: Mapping[str, int]) -> bytes:
    if variable.size > _LARGEST_VARIABLE:
        raise DGLimitError(f"{variable.name!r} exceeds NetCDF's 4 GiB per record. Write .vtu or .pvd files.")
    dimensions = [numbers[name] for name in (*leading, *variable.dimensions)]
    return (
        _name(variable.name)
        + _words(len(dimensions), *dimensions)
        + _attributes(variable.attributes)
        + _words(_INT if variable.is_integer else _DOUBLE, variable.size)
    )


def _attributes(attributes: Mapping[str, str | float]) -> bytes:
    def typed(value: str | float) -> bytes:
        if isinstance(value, float):
            return struct.pack(">IId", _DOUBLE, 1, value)
        return _words(_CHAR) + _text(value) if isinstance(value, str) else struct.pack(">IIi", _INT, 1, value)

    return _list(_ATTRIBUTES, [_name(name) + typed(value) for name, value in attributes.items()])


def _list(tag: int, items: Sequence[bytes]) -> bytes:
    return _words(tag if items else 0, len(items)) + b"".join(items)


def _name(name: str) -> bytes:
    if len(name.encode()) > _LONGEST_NAME:
        raise DGLimitError(f"{name!r} exceeds NetCDF's {_LONGEST_NAME} bytes. Shorten the tracer's name.")
    return _text(name)


def _text(text: str) -> bytes:
    encoded = text.encode()
    return _words(len(encoded)) + encoded + bytes(-len(encoded) % 4)


def _words(*values: int) -> bytes:
    return np.array(values, dtype=">u4").tobytes()
