"""A time series in one NetCDF file, which is valid before, during and after each write."""

from __future__ import annotations

import os
import struct
from pathlib import Path
from typing import BinaryIO

from ..._base import atomic_write, reading, reporting_write_errors
from ..._base.files import flush_to_disk
from . import cf_variables, netcdf_variables
from .frame import Frame, place_in_series, refusal_to_extend
from .netcdf_classic import COUNT, MAGIC, header, write_values

_MESH_ATTRIBUTE = "dglimit_mesh"
_OPENING_BYTES = 1024  # enough to hold the dimensions and the file's attributes
_BLOCK_BYTES = 1 << 20
_TIME = struct.Struct(">d")


class _Layout:
    """Where the parts of a frame lie in its file."""

    def __init__(self, frame: Frame, *, follows_cf: bool) -> None:
        self.fixed, self.record = (cf_variables if follows_cf else netcdf_variables).variables(frame)
        attributes = {_MESH_ATTRIBUTE: frame.mesh._fingerprint()}
        attributes |= cf_variables.attributes(frame) if follows_cf else {}
        self.header = header(attributes, self.record[0].name, self.fixed, self.record)
        self._start: int = len(MAGIC) + COUNT.size + len(self.header) + sum(v.size for v in self.fixed)
        self._record_bytes: int = sum(variable.size for variable in self.record)

    def offset(self, record: int) -> int:
        return self._start + record * self._record_bytes


def check_series(path: Path) -> None:
    _opening(path)


def start_series(path: Path, frame: Frame) -> None:
    layout = _Layout(frame, follows_cf=frame.is_on_earth)
    with atomic_write(path) as file:
        file.write(MAGIC + COUNT.pack(1) + layout.header)
        write_values(file, layout.fixed + layout.record)


def extend_series(path: Path, frame: Frame) -> None:
    opening = _opening(path)
    if frame.mesh._fingerprint().encode() not in opening:
        raise refusal_to_extend(path, "it holds a series on another mesh")
    # A series from version 0.1 has the plain layout wherever its mesh lies, and keeps it.
    layout = _Layout(frame, follows_cf=frame.is_on_earth and b"Conventions" in opening)
    times = _read_times(path, layout)
    position, exists = place_in_series(times, frame.t)
    if position < len(times) and not exists:
        _insert(path, layout, position, len(times))
        return
    with reporting_write_errors(path), open(path, "r+b") as file:
        file.seek(layout.offset(position))
        write_values(file, layout.record)
        flush_to_disk(file)
        if not exists:
            _set_count(file, len(times) + 1)
            flush_to_disk(file)


def _opening(path: Path) -> bytes:
    with reading(path) as file:
        opening = file.read(_OPENING_BYTES)
    if not opening.startswith(MAGIC) or _MESH_ATTRIBUTE.encode() not in opening:
        raise refusal_to_extend(path, "it is damaged, or is not a series that dglimit wrote")
    return opening


def _read_times(path: Path, layout: _Layout) -> list[float]:
    with reading(path) as file:
        file.seek(len(MAGIC))
        (count,) = COUNT.unpack(file.read(COUNT.size))
        if file.read(len(layout.header)) != layout.header:
            raise refusal_to_extend(
                path, "it holds other tracers or another start date, or another program has changed it"
            )
        if os.fstat(file.fileno()).st_size < layout.offset(count):
            raise refusal_to_extend(path, "it is cut short")
        times = []
        for record in range(count):
            file.seek(layout.offset(record))
            times.append(_TIME.unpack(file.read(_TIME.size))[0])
    return times


def _insert(path: Path, layout: _Layout, position: int, count: int) -> None:
    """Later records have to move, so this makes a new file."""
    with reading(path) as old, atomic_write(path) as new:
        _copy(old, new, layout.offset(position))
        write_values(new, layout.record)
        _copy(old, new, layout.offset(count) - layout.offset(position))
        _set_count(new, count + 1)


def _copy(source: BinaryIO, target: BinaryIO, size: int) -> None:
    for first in range(0, size, _BLOCK_BYTES):
        target.write(source.read(min(_BLOCK_BYTES, size - first)))


def _set_count(file: BinaryIO, count: int) -> None:
    file.seek(len(MAGIC))
    file.write(COUNT.pack(count))
