"""SU2's native format: `KEYWORD= value` lines, each followed by one record per line."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass

from ..._base import DGLimitError
from .contents import Contents
from .elements import Elements, Numbering, look_up_types
from .streams import Lines, TextStream, whole_number
from .text import damaged, decode_name, line_at, quoted
from .vtk_cells import CELL_TYPES

_ELEMENT_TYPES = {number: CELL_TYPES[number] for number in (1, 3, 5, 9, 10, 12, 13, 14)}


@dataclass
class _Entry:
    keyword: bytes
    value: bytes
    body: bytes  # from the end of the keyword's line to the next keyword
    line: int

    @property
    def where(self) -> str:
        return f"line {self.line}"

    @property
    def count(self) -> int:
        first = b"".join(self.value.split()[:1])  # NPOIN may go on to count the points of a partition
        return whole_number(first, self.where, self.keyword.decode())

    def records(self, what: str) -> Lines:
        return TextStream(self.body, self.line).lines(self.count, what)


def read_su2(data: bytes) -> Contents:
    entries = list(_entries(re.sub(rb"%[^\n]*", b"", data)))

    def only(keyword: bytes) -> _Entry:
        found = [entry for entry in entries if entry.keyword == keyword]
        if not found:
            raise damaged(f"line {line_at(data, len(data))}", f"the file ends with no {keyword.decode()}=")
        if len(found) > 1:
            raise DGLimitError(
                f"{found[1].where}: a second zone begins. Save each zone in a file of its own."
            )
        return found[0]

    dimension = only(b"NDIME")
    if not 1 <= dimension.count <= 3:
        raise damaged(dimension.where, f"a mesh cannot have {dimension.count} dimensions")
    cells = only(b"NELEM").records("elements")
    lines = only(b"NPOIN").records("points")
    lines.require(dimension.count)
    points = lines.columns(dimension.count)
    nodes = Numbering.counting(len(points))
    contents = Contents(points, _elements(cells, nodes))

    tags = [index for index, entry in enumerate(entries) if entry.keyword == b"MARKER_TAG"]
    if entries[-1].keyword in (b"NELEM", b"NPOIN") and not tags and data.rstrip(b" \t").endswith(b"\n"):
        return contents  # Gmsh leaves out NMARK=0; without the newline, the last number may be cut
    markers = only(b"NMARK")
    if len(tags) != markers.count:
        raise damaged(markers.where, f"{markers.count} markers should follow, but {len(tags)} do")
    for index in tags:
        tag, *faces = entries[index : index + 2]
        if not faces or faces[0].keyword != b"MARKER_ELEMS" or not tag.value:
            raise damaged(tag.where, f"the marker {quoted(tag.value)} lacks its name or its MARKER_ELEMS=")
        if tag.value == b"SEND_RECEIVE":
            raise DGLimitError(
                f"{tag.where}: SEND_RECEIVE marks a halo, whose cells would count twice. "
                "Give the mesh as it was before SU2 partitioned it or made it periodic."
            )
        contents.groups.append((decode_name(tag.value), _elements(faces[0].records("faces"), nodes)))
    return contents


def _entries(text: bytes) -> Iterator[_Entry]:
    values = list(re.finditer(rb"=([^\n]*)", text))
    starts = [text.rfind(b"\n", 0, value.start()) + 1 for value in values] + [len(text)]
    line, counted = 1, 0
    for value, start, end in zip(values, starts, starts[1:], strict=False):
        line, counted = line + text.count(b"\n", counted, start), start
        yield _Entry(
            text[start : value.start()].strip().upper(), value[1].strip(), text[value.end() : end], line
        )


def _elements(lines: Lines, nodes: Numbering) -> Elements:
    """Lines of: type, nodes, and perhaps the element's number."""
    shapes, sizes = look_up_types(lines.integers[lines.starts], _ELEMENT_TYPES, lines.place)
    lines.require(1 + sizes)
    return Elements.mixed(shapes, sizes, lines.starts + 1, lines.integers, nodes, lines.place)
