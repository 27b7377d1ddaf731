"""VTK's legacy format, versions 1 to 5.1: lines of keywords, each followed by text or big-endian data."""

from __future__ import annotations

import re
from collections.abc import Callable
from functools import cached_property

import numpy as np

from ..._base import DGLimitError, Integers
from ..vtk_types import POLYGON
from .contents import CellArray, Contents, groups_by_array, welded
from .elements import Elements, cell_number, lattice
from .ghosts import HIDDEN_POINT, without_ghosts
from .streams import BinaryStream, Numbers, TextStream, whole_number, word_starts
from .text import damaged, line_at, quoted
from .vtk_cells import POLYLINE, POLYVERTEX, STRIP, sizes_between, vtk_elements

# fmt: off
_NUMBER_TYPES = {
    b"float": "f4", b"double": "f8", b"char": "i1", b"signed_char": "i1", b"unsigned_char": "u1",
    b"short": "i2", b"unsigned_short": "u2", b"int": "i4", b"unsigned_int": "u4", b"long": "i8",
    b"unsigned_long": "u8", b"vtkidtype": "i4", b"vtktypefloat32": "f4", b"vtktypefloat64": "f8",
    **{b"vtktypeint%d" % (8 * size): f"i{size}" for size in (1, 2, 4, 8)},
    **{b"vtktypeuint%d" % (8 * size): f"u{size}" for size in (1, 2, 4, 8)},
}
# fmt: on
_POLYDATA = {b"vertices": POLYVERTEX, b"lines": POLYLINE, b"polygons": POLYGON, b"triangle_strips": STRIP}
_COMPONENTS = {
    b"vectors": 3,
    b"normals": 3,
    b"tensors": 9,
    b"tensors6": 6,
    b"global_ids": 1,
    b"pedigree_ids": 1,
    b"process_ids": 1,
    b"edge_flags": 1,
}
_HEADER = re.compile(rb"\s*#[^\n]*\n(?:[^\n]*\n)?\s*(ascii|binary)\s+dataset\s+(\w+)", re.IGNORECASE)
_LINE = re.compile(rb"\S[^\n]*\n?")
_BLANK_LINE = re.compile(rb"\n[ \t\r]*\n")

Connectivity = tuple[Integers, Integers, Integers]  # sizes, starts, nodes


class _Cursor:
    def __init__(self, data: bytes, position: int, binary: bool) -> None:
        self._data, self._position, self._binary = data, position, binary
        self._line_start = position
        self.components = 0  # of the last array, whose metadata may name each

    @property
    def where(self) -> str:
        """The place of the last line of keywords."""
        return f"byte {self._line_start}" if self._binary else f"line {line_at(self._data, self._line_start)}"

    @cached_property
    def _words(self) -> Integers:
        return np.append(word_starts(self._data), len(self._data))

    def keywords(self) -> list[bytes]:
        """The words of the next line in lower case, padded with empty ones. Metadata is skipped."""
        while line := _LINE.search(self._data, self._position):
            self._line_start, self._position = line.span()
            words = line[0].lower().split(maxsplit=4)
            if words[0] != b"metadata":
                return words + [b""] * 3
            self._skip_metadata()
        return [b""] * 4

    def _skip_metadata(self) -> None:
        """It ends at a blank line, but a component with no name leaves one too."""
        if self.comes_next(b"component_names"):
            for _ in range(min(1 + self.components, len(self._data))):
                self._skip_line()
        blank = _BLANK_LINE.search(self._data, self._position - 1)
        self._position = blank.end() if blank else len(self._data)

    def _skip_line(self) -> None:
        self._position = self._data.find(b"\n", self._position) + 1 or len(self._data)

    def comes_next(self, keyword: bytes) -> bool:
        return self._data[self._position : self._position + 80].lstrip().lower().startswith(keyword)

    def count(self, word: bytes) -> int:
        return int(word) if word.isdigit() and len(word) < 19 else whole_number(word, self.where, "a count")

    def array(self, count: int, type_name: bytes) -> Callable[[], Numbers]:
        """Step over `count` numbers, and return a function that converts them."""
        if type_name not in _NUMBER_TYPES:
            raise damaged(self.where, f"{quoted(type_name)} is not a type of number")
        code, data, start = _NUMBER_TYPES[type_name], self._data, self._position
        if self._binary:
            available = (len(data) - start) // int(code[1])
        else:
            first = int(np.searchsorted(self._words, start))
            available = len(self._words) - 1 - first
        if count > available:
            raise damaged(self.where, f"{count} numbers should follow, but the file ends after {available}")
        end = self._position = (
            start + count * int(code[1]) if self._binary else int(self._words[first + count])
        )
        if self._binary:
            return lambda: BinaryStream(data, start, end, ">").read(count, code, "numbers")
        return lambda: TextStream(data[start:end], line_at(data, start)).read(count, code, "numbers")

    def indices(self, count: int, type_name: bytes = b"int") -> Integers:
        if _NUMBER_TYPES.get(type_name, "i")[0] == "f":
            raise damaged(self.where, f"indices cannot have the type {quoted(type_name)}")
        return self.array(count, type_name)()

    def skip_bits(self, count: int) -> None:
        self.array((count + 7) // 8 if self._binary else count, b"unsigned_char")

    def skip_strings(self, count: int, always_text: bool) -> None:
        """Strings take a line each in text, and follow their length in binary."""
        for _ in range(count):
            if self._position >= len(self._data):
                raise damaged(self.where, f"the file ends within {count} strings")
            if self._binary and not always_text:
                width = (8, 4, 2, 1)[self._data[self._position] >> 6]
                prefix = int.from_bytes(self._data[self._position : self._position + width], "big")
                self._position += width + prefix % (1 << (8 * width - 2))
            else:
                self._skip_line()


def read_vtk(data: bytes) -> Contents:
    header = _HEADER.match(data)
    if not header:
        raise damaged("line 1", "expected a VTK header: the version, a title, ASCII or BINARY, and DATASET")
    dataset = header[2].upper().decode()
    if dataset not in ("UNSTRUCTURED_GRID", "POLYDATA", "STRUCTURED_GRID"):
        raise DGLimitError(f"a VTK {dataset} is not read. Use dg.Grid, or save it as an unstructured grid.")
    cursor = _Cursor(data, header.end(), header[1].lower() == b"binary")
    points, counts, types = None, None, None
    cells: dict[bytes, Connectivity] = {}
    visible = None
    while (words := cursor.keywords())[0] not in (b"", b"cell_data", b"point_data"):
        if words[0] == b"points":
            cursor.components = 3
            points = cursor.array(3 * cursor.count(words[1]), words[2])().reshape(-1, 3).astype(np.float64)
        elif words[0] == b"cells" or words[0] in _POLYDATA:
            cells[words[0]] = _connectivity(cursor, cursor.count(words[1]), cursor.count(words[2]))
        elif words[0] == b"cell_types":
            types = cursor.indices(cursor.count(words[1]))
        elif words[0] == b"dimensions":
            counts = [cursor.count(word) for word in words[1:4]]
        elif words[0] == b"extent":
            ends = TextStream(b" ".join(words[1:]), 1, f"{cursor.where}, EXTENT line").read(6, "i4", "ends")
            counts = (ends[1::2] - ends[::2] + 1).tolist()
        elif words[0] == b"blanking":
            visible = cursor.array(cursor.count(words[1]), words[2])()
        elif words[0] == b"field":
            _field(cursor, words)
        else:
            raise _unexpected(cursor, words)

    if points is None:
        raise damaged(cursor.where, "the mesh ends with no POINTS")
    if dataset == "POLYDATA":
        lists = [(number, cells[name]) for name, number in _POLYDATA.items() if name in cells]
        elements = Elements.joined(
            [vtk_elements(np.full(len(part[0]), number), *part, len(points)) for number, part in lists]
        )
    elif counts is not None:
        elements = lattice(counts, len(points), "DIMENSIONS")
    elif b"cells" in cells and types is not None:
        elements = vtk_elements(types, *cells[b"cells"], len(points))
    else:
        raise damaged(cursor.where, "the mesh ends with no CELLS or no CELL_TYPES")
    on_cells: list[CellArray] = []
    on_points: list[CellArray] = []
    # Results are looked at only if they can bear on the mesh.
    if len(elements.of_dimension(elements.dim - 1)) or b"vtkGhost" in data:
        on_cells, on_points = _arrays(cursor, words)
    if visible is not None:  # as older versions hide points
        on_points.append(CellArray("vtkGhostType", True, lambda: np.where(visible, 0, HIDDEN_POINT)))
    elements = without_ghosts(elements, len(points), on_cells, on_points)
    groups = groups_by_array(elements, on_cells, elements.dim - 1, {})
    return welded([Contents(points, elements, groups)])


def _unexpected(cursor: _Cursor, words: list[bytes]) -> DGLimitError:
    return damaged(cursor.where, f"expected a keyword after the announced data, but found {quoted(words[0])}")


def _connectivity(cursor: _Cursor, count: int, length: int) -> Connectivity:
    if cursor.comes_next(b"offsets"):
        offsets = cursor.indices(count, cursor.keywords()[1])
        words = cursor.keywords()
        if words[0] != b"connectivity":
            raise _unexpected(cursor, words)
        nodes = cursor.indices(length, words[1])
        return sizes_between(offsets, length), offsets[:-1], nodes
    nodes = cursor.indices(length)  # before version 5, each cell is its size and then its nodes
    heads: list[int] = []
    view, position = nodes.data, 0
    while position < length:
        if not 0 <= view[position] < length - position:
            raise damaged(cell_number(len(heads)), f"it cannot have {view[position]} nodes")
        heads.append(position)
        position += 1 + view[position]
    if len(heads) != count:
        raise damaged(cursor.where, f"{count} cells should follow, but {len(heads)} do")
    starts = np.array(heads, np.int64) + 1
    return nodes[starts - 1], starts, nodes


def _scalars(cursor: _Cursor, name: bytes, components: int, count: int, type_name: bytes) -> list[CellArray]:
    """Step over an array, and return it if it has one number per item."""
    cursor.components = components
    if type_name in (b"string", b"utf8_string", b"variant"):
        cursor.skip_strings(components * count, always_text=type_name == b"variant")
        return []
    if type_name == b"bit":
        cursor.skip_bits(components * count)
        return []
    load = cursor.array(components * count, type_name)
    array = CellArray(name.decode(errors="replace"), _NUMBER_TYPES[type_name][0] != "f", load)
    return [array] if components == 1 else []


def _field(cursor: _Cursor, header: list[bytes]) -> list[CellArray]:
    arrays = []
    for _ in range(cursor.count(header[2])):
        name, components, count, type_name = cursor.keywords()[:4]
        if name != b"null_array":
            arrays += _scalars(cursor, name, cursor.count(components), cursor.count(count), type_name)
    return arrays


def _arrays(cursor: _Cursor, words: list[bytes]) -> tuple[list[CellArray], list[CellArray]]:
    """Those on cells and those on points, which begin with the line `words`."""
    found: tuple[list[CellArray], list[CellArray]] = [], []
    on_cells, count = False, 0
    while keyword := words[0]:
        arrays = []
        if keyword in (b"cell_data", b"point_data"):
            on_cells, count = keyword == b"cell_data", cursor.count(words[1])
        elif keyword == b"scalars":
            if cursor.comes_next(b"lookup_table"):
                cursor.keywords()
            arrays = _scalars(cursor, words[1], cursor.count(words[3] or b"1"), count, words[2])
        elif keyword == b"field":
            arrays = _field(cursor, words)
        elif keyword in _COMPONENTS:
            _scalars(cursor, words[1], _COMPONENTS[keyword], count, words[2])
        elif keyword == b"texture_coordinates":
            _scalars(cursor, words[1], cursor.count(words[2]), count, words[3])
        elif keyword in (b"color_scalars", b"lookup_table"):
            cursor.array(
                cursor.count(words[2]) * (4 if keyword == b"lookup_table" else count), b"unsigned_char"
            )
        else:
            raise _unexpected(cursor, words)
        found[0 if on_cells else 1].extend(arrays)
        words = cursor.keywords()
    return found
