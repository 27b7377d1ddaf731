"""Checking a classic NetCDF file before the library sees it.

The library allocates whatever a damaged header claims, and reads zeros past the end of the file.
"""

from __future__ import annotations

import math
import os
from collections.abc import Iterator
from typing import BinaryIO

_TYPE_BYTES = {1: 1, 2: 1, 3: 2, 4: 4, 5: 4, 6: 8, 7: 1, 8: 2, 9: 4, 10: 8, 11: 8}
_LONGEST_NAME = 256
_MOST_DIMENSIONS = 32  # of one variable, which NumPy must hold


def is_whole(file: BinaryIO) -> bool:
    """Whether a file that begins with "CDF" has a sound header, and all the values that it announces."""
    header = _Header(file)
    try:
        return header.end_of_values() <= header.size
    except (ValueError, LookupError):
        return False


class _Header:
    def __init__(self, file: BinaryIO) -> None:
        self._file, self.size = file, file.seek(0, os.SEEK_END)
        file.seek(3)
        version = file.read(1)
        self._count_bytes, self._offset_bytes = 8 if version == b"\5" else 4, 4 if version == b"\1" else 8

    def end_of_values(self) -> int:
        n_records = self._number()
        lengths = [self._number() for _ in self._entries()]  # 0 for the records' dimension
        self._skip_attributes()
        ends, in_records = [0], []
        for _ in self._entries():
            shape = [lengths[self._number()] for _ in range(self._number(most=_MOST_DIMENSIONS))]
            self._skip_attributes()
            size = _TYPE_BYTES[self._number(4)] * math.prod(filter(None, shape))
            self._number()  # the size again, which overflows in large files
            end = self._number(self._offset_bytes) + size
            if shape[:1] == [0]:
                in_records.append((end, size))
            else:
                ends.append(end)
        if in_records and 0 < n_records < 256**self._count_bytes - 1:  # the largest means "as many as fit"
            stride = sum(size + -size % 4 for _, size in in_records) if in_records[1:] else in_records[0][1]
            ends += [end + (n_records - 1) * stride for end, _ in in_records]
        return max(ends)

    def _number(self, width: int = 0, most: float = math.inf) -> int:
        data = self._file.read(width or self._count_bytes)
        number = int.from_bytes(data, "big")
        if len(data) < (width or self._count_bytes) or number > most:
            raise ValueError
        return number

    def _entries(self) -> Iterator[None]:
        """Of a list, each after its name."""
        self._number(4)
        for _ in range(self._number(most=self.size)):
            length = self._number(most=_LONGEST_NAME)
            if not self._file.read(length + -length % 4)[:length].decode().strip("\0"):
                raise ValueError
            yield

    def _skip_attributes(self) -> None:
        for _ in self._entries():
            size = _TYPE_BYTES[self._number(4)] * self._number(most=self.size)
            self._file.seek(size + -size % 4, os.SEEK_CUR)
