"""Numbers in text or binary form, read in order. No count is believed beyond what the file holds."""

from __future__ import annotations

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base import DGLimitError, Floats, Integers
from .text import damaged, line_at, quoted

Numbers = NDArray[Any]  # int64 or float64
Place = Callable[[int], str]  # names the place of a row, such as "line 12"; called only for a message
Field = tuple[str, int]  # a NumPy type code such as "i4" or "f8", and how many of them

BEST_PACKING = 1100  # deflate cannot shrink data by more than about 1030 to 1
_CHUNK = 1 << 20  # bytes converted at a time, which bounds the memory taken by Python objects
_SPACE = re.compile(rb"\s")
_FORTRAN_EXPONENT = re.compile(rb"(?<=[\d.])[dD](?=[-+]?\d)|(?<=\d)(?=[-+]\d{3}(?!\S))")


def word_starts(text: bytes) -> Integers:
    """Offsets of the words that `text.split()` gives."""
    codes = np.frombuffer(text, np.uint8)
    space = (codes == 32) | ((codes >= 9) & (codes <= 13))
    begins = ~space
    begins[1:] &= space[:-1]
    return np.flatnonzero(begins)


def whole_number(word: bytes | str | None, where: str, what: str) -> int:
    """A count or an offset in a header."""
    text = word.encode() if isinstance(word, str) else word or b""
    if not re.fullmatch(rb"\s*\+?\d{1,18}\s*", text):
        raise damaged(where, f"{what} must be a whole number, not {quoted(text)}")
    return int(text)


def as_integers(values: Numbers, place: Place) -> Integers:
    """Convert to int64. `place` takes an index along the first axis."""
    if values.dtype.kind == "f":
        with np.errstate(invalid="ignore"):
            wrong = ~(np.abs(values) <= 2.0**53) | (values != np.floor(values))
        if wrong.any():
            index = tuple(np.argwhere(wrong)[0])
            raise damaged(place(int(index[0])), f"expected a whole number, but found {values[index]:g}")
    return values.astype(np.int64, copy=False)


def widened(values: NDArray[Any]) -> Numbers:
    with np.errstate(invalid="ignore"):  # signalling NaNs
        return values.astype(np.float64 if values.dtype.kind == "f" else np.int64)


class Stream(ABC):
    position: int

    @abstractmethod
    def where(self, position: int) -> str: ...

    @abstractmethod
    def records(self, count: int, fields: Sequence[Field], what: str) -> tuple[list[Numbers], Place]:
        """The next `count` records, as one (count, width) array per field."""

    @abstractmethod
    def finish(self, what: str) -> None:
        """Refuse data beyond what the headers announced."""

    def read(self, count: int, code: str, what: str) -> Numbers:
        return self.records(count, [(code, 1)], what)[0][0][:, 0]

    def integer(self, code: str, what: str) -> int:
        return int(self.read(1, code, what)[0])

    def _check_count(self, count: int, available: int, what: str) -> None:
        if count == 1 and available == 0:
            raise damaged(self.where(self.position), f"the data ends before its {what}")
        if not 0 <= count <= available:
            cause = f"{count} {what} should follow, but there is data for only {available}"
            raise damaged(self.where(self.position), cause)


class TextStream(Stream):
    """Numbers separated by white space. Positions count numbers."""

    def __init__(self, text: bytes, first_line: int, label: str = "line") -> None:
        self._text, self._first_line, self._label = text, first_line, label
        self.position = 0
        chunks, start = [np.empty(0)], 0
        while start < len(text):
            space = _SPACE.search(text, start + _CHUNK)
            end = space.end() if space else len(text)
            chunks.append(self._convert(start, end))
            start = end
        self.values: Floats = np.concatenate(chunks)

    def _convert(self, start: int, end: int) -> Floats:
        chunk = self._text[start:end]
        values = _floats(chunk)
        if values is None:
            values = _floats(_FORTRAN_EXPONENT.sub(b"e", chunk))
        if values is not None:
            return values
        word = next(w for w in re.finditer(rb"\S+", chunk) if not _is_number(w[0]))
        where = self._line(start + word.start())
        if re.fullmatch(rb"[-+]?\d+,\d+([eE][-+]?\d+)?", word[0]):
            raise DGLimitError(f"{where}: {quoted(word[0])} has a comma. Write numbers with a decimal point.")
        raise damaged(where, f"expected a number, but found {quoted(word[0])}")

    def _line(self, offset: int) -> str:
        return f"{self._label} {self._first_line + line_at(self._text, offset) - 1}"

    def where(self, position: int) -> str:
        starts = word_starts(self._text)
        return self._line(int(starts[min(position, len(starts) - 1)]) if len(starts) else 0)

    def records(self, count: int, fields: Sequence[Field], what: str) -> tuple[list[Numbers], Place]:
        start, width = self.position, sum(size for _, size in fields)
        self._check_count(count, (len(self.values) - start) // width, what)
        self.position += count * width
        table = self.values[start : self.position].reshape(count, width)

        def place(row: int) -> str:
            return self.where(start + row * width)

        columns = []
        for code, size in fields:
            columns.append(table[:, :size] if code[0] == "f" else as_integers(table[:, :size], place))
            table = table[:, size:]
        return columns, place

    def finish(self, what: str) -> None:
        if self.position < len(self.values):
            raise damaged(self.where(self.position), f"there are more {what} than the header says")

    def lines(self, count: int | None, what: str) -> Lines:
        """The rest, as one record per line that is not blank. `count` is what a header announced."""
        newlines = np.flatnonzero(np.frombuffer(self._text, np.uint8) == ord("\n"))
        breaks = np.searchsorted(word_starts(self._text), newlines)
        bounds = np.concatenate([[self.position], breaks[breaks > self.position], [len(self.values)]])
        starts = bounds[:-1][np.diff(bounds) > 0]
        if count is not None:
            self._check_count(count, len(starts), what)
            self.position = int(starts[count]) if count < len(starts) else len(self.values)
            self.finish(what)
        return Lines(self, starts)


class Lines:
    """Records of differing length, one per line."""

    def __init__(self, stream: TextStream, starts: Integers) -> None:
        self._stream = stream
        self.starts = starts
        self.widths = np.diff(starts, append=len(stream.values))

    def place(self, row: int) -> str:
        return self._stream.where(int(self.starts[row]))

    @cached_property
    def integers(self) -> Integers:
        """All numbers of the stream; `starts` points into it."""
        return as_integers(self._stream.values, self._stream.where)

    def require(self, widths: Integers | int, exactly: bool = False) -> None:
        needed = np.broadcast_to(widths, self.widths.shape)
        wrong = self.widths != needed if exactly else self.widths < needed
        if wrong.any():
            row = int(wrong.argmax())
            raise damaged(self.place(row), f"expected {needed[row]} numbers, but found {self.widths[row]}")

    def columns(self, count: int) -> Floats:
        """The first `count` numbers of each line, with zeros where a line is shorter."""
        table = np.zeros((len(self.starts), count))
        for column in range(count):
            present = self.widths > column
            table[present, column] = self._stream.values[self.starts[present] + column]
        return table


class BinaryStream(Stream):
    """Packed numbers in `data[start:end]`. Positions are offsets in `data`."""

    def __init__(self, data: bytes, start: int, end: int, byte_order: str) -> None:
        self._data, self._end, self._byte_order = data, end, byte_order
        self.position = start

    @property
    def remaining(self) -> int:
        return max(self._end - self.position, 0)

    def where(self, position: int) -> str:
        return f"byte {position}"

    def records(self, count: int, fields: Sequence[Field], what: str) -> tuple[list[Numbers], Place]:
        layout = np.dtype([("", self._byte_order + code, (size,)) for code, size in fields])
        start = min(self.position, self._end)
        self._check_count(count, self.remaining // layout.itemsize, what)
        self.position += count * layout.itemsize
        table = np.frombuffer(self._data, layout, count, start)
        columns = [widened(table[name]) for name in layout.names or ()]
        return columns, lambda row: self.where(start + row * layout.itemsize)

    def finish(self, what: str) -> None:
        if self._data[self.position : self._end].strip():
            raise damaged(self.where(self.position), f"there are more {what} than the header says")


def _floats(text: bytes) -> Floats | None:
    if b"_" in text:  # Python would read 1_0 as 10
        return None
    if text.strip() and not text.translate(None, b"0123456789 \t\r\n"):
        # Several times faster, but safe only here: older NumPy stops at a bad word without an error.
        whole = np.fromstring(text, np.int64, sep=" ")
        if whole.max() < 2**53:
            return whole.astype(np.float64)
    words = text.split()
    try:
        return np.fromiter(map(float, words), np.float64, len(words))
    except ValueError:
        return None


def _is_number(word: bytes) -> bool:
    return _floats(_FORTRAN_EXPONENT.sub(b"e", word)) is not None
