"""The fort.14 of ADCIRC and the gr3 of SCHISM: a title, two counts, nodes, elements, perhaps boundaries."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np

from ..._base import Integers, warn
from ..._geometry.shapes import QUAD, TRIANGLE
from ..model_output.bed import Bed
from ..shorelines import Shoreline, is_paired, land_kind, named_edges
from .contents import Contents, PeriodicLink
from .elements import Elements, Numbering, numbered_points, unsupported
from .streams import Lines, TextStream, as_integers, whole_number
from .text import damaged, decode_name

_COUNTS = rb"[ \t]*\d+[ \t,]+\d+(?![ \t,]*[-+.\d])[^\n]*\n"
_NODE = rb"\s*\d+(?:[ \t,]+[-+]?\.?\d[^\s,]*){3}"
SIGNATURE = rb"\A\s*(?:\S[^\n]*\n\s*)?" + _COUNTS + _NODE

# Fortran reads the numbers that it wants from a line, so any text may follow them.
_REMARK = re.compile(rb"(?:[!=#]|(?<![^\s,])(?![-+]?\.?\d|(?i:nan)\b)[^\s,])[^\n]*")
_DECIMAL_COMMA = re.compile(rb"\d[ \t]+[-+]?\d+,\d+(?:[eE][-+]?\d+)?(?!\S)")


class _Cursor:
    """The lines after the title that are neither blank nor comments."""

    def __init__(self, data: bytes) -> None:
        self._lines = data.split(b"\n")
        self._filled = [n for n, line in enumerate(self._lines) if line.lstrip()[:1] not in b"!#"]
        opening = b"\n".join(self._lines[n] for n in self._filled[:2])
        self._position = 0 if re.match(_COUNTS + _NODE, opening) else 1  # the title may be blank
        if self._filled[:1] != [0] and self._lines[0].strip():  # or look like a comment
            self._position = 0
        self.line, self.where = b"", "line 1"

    def has_numbers(self) -> bool:
        rest = range(self._position, len(self._filled))
        return any(_REMARK.sub(b"", self._lines[self._filled[n]]).strip() for n in rest)

    def has_pair_next(self) -> bool:
        return any(
            re.match(_COUNTS, self._lines[n] + b"\n")
            for n in self._filled[self._position : self._position + 1]
        )

    def _take(self, count: int, what: str) -> list[int]:
        numbers = self._filled[self._position : self._position + count]
        if len(numbers) < count:
            raise damaged(self.where, f"{count} {what} should follow, but the file ends after {len(numbers)}")
        self._position += count
        return numbers

    def counts(self, what: str, least: int = 1) -> list[int]:
        """A line of one or two numbers."""
        (number,) = self._take(1, f"line with {what}")
        self.line, self.where = self._lines[number], f"line {number + 1}"
        words = _REMARK.sub(b"", self.line).replace(b",", b" ").split()
        if not least <= len(words) <= 2:
            raise damaged(self.where, f"expected {what}, but found {len(words)} numbers")
        return [whole_number(word, self.where, what) for word in words]

    def table(self, count: int, width: int, what: str) -> Lines:
        numbers = self._take(count, what)
        start, end = (numbers[0], numbers[-1] + 1) if numbers else (0, 0)
        text = _REMARK.sub(b"", b"\n".join(self._lines[start:end]))
        if b"," in text and not _DECIMAL_COMMA.search(text):  # else the stream refuses the commas by name
            text = text.replace(b",", b" ")
        lines = TextStream(text, start + 1).lines(count, what)
        lines.require(width)
        return lines


def read_fort14(data: bytes) -> Contents:
    cursor = _Cursor(data)
    n_elements, n_nodes = cursor.counts("the numbers of elements and nodes", least=2)
    lines = cursor.table(n_nodes, 4, "nodes")
    table = lines.columns(4)
    points, nodes = numbered_points([(as_integers(table[:, 0], lines.place), table[:, 1:])])

    lines = cursor.table(n_elements, 5, "elements")
    sizes = lines.integers[lines.starts + 1]
    if not np.isin(sizes, (3, 4)).all():
        row = int(np.isin(sizes, (3, 4)).argmin())
        raise unsupported(lines.place(row), f"an element of {sizes[row]} nodes")
    lines.require(2 + sizes)
    shapes = np.where(sizes == 3, TRIANGLE, QUAD)
    cells = Elements.mixed(shapes, sizes, lines.starts + 2, lines.integers, nodes, lines.place)

    shorelines = list(_shorelines(cursor, nodes))
    groups = [(name, Elements.edges(edges)) for name, edges in named_edges(shorelines, cells.corners).items()]
    links = [PeriodicLink(1, line.nodes) for line in shorelines if line.kind == "periodic"]
    return Contents(points[:, :2], cells, groups, links, bed=Bed(points[:, 2], True), degrees=None)


def _shorelines(cursor: _Cursor, nodes: Numbering) -> Iterator[Shoreline]:
    for section in ("open", "land"):
        if not cursor.has_numbers():
            return
        count = cursor.counts(f"the number of {section} boundaries")[0]
        if count or cursor.has_numbers():
            cursor.counts(f"the number of {section} boundary nodes")  # which writers often get wrong
        number = 0
        # Some writers leave the islands out of the count.
        while (number := number + 1) <= count or (section == "land" and cursor.has_pair_next()):
            size, ibtype = [*cursor.counts(f"the length of {section} boundary {number}"), 0][:2]
            kind = section if section == "open" else land_kind(ibtype)
            alias = re.search(rb'"[^"]+"', cursor.line)
            members = _members(cursor, size, 1 + is_paired(kind), nodes)
            yield Shoreline(kind, number, members, decode_name(alias[0]) if alias else "")
    if cursor.has_numbers():
        warn(f"The numbers after the last boundary, which begins at {cursor.where}, are not read.")


def _members(cursor: _Cursor, count: int, width: int, nodes: Numbering) -> Integers:
    """Heights and coefficients may follow the nodes on a line."""
    lines = cursor.table(count, width, "boundary nodes")
    return nodes.indices(as_integers(lines.columns(width), lines.place), lines.place)
