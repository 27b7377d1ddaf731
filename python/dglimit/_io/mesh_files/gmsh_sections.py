"""What all versions of Gmsh's format share: sections, element types, physical names, periodic links."""

from __future__ import annotations

import re
from collections.abc import Iterator

from ..._base import DGLimitError
from ..._geometry.shapes import HEXAHEDRON, LINE, PYRAMID, QUAD, TETRA, TRIANGLE, VERTEX, WEDGE
from .contents import PeriodicLink
from .elements import Numbering
from .streams import BinaryStream, Stream, TextStream, whole_number
from .text import damaged, decode_name, line_at, quoted

# Type number: number of nodes. Every type lists its corners first.
# fmt: off
_NODES = {
    VERTEX: {15: 1},
    LINE: {1: 2, 8: 3, 26: 4, 27: 5, 28: 6, 62: 7, 63: 8, 64: 9, 65: 10, 66: 11},
    TRIANGLE: {2: 3, 9: 6, 20: 9, 21: 10, 22: 12, 23: 15, 24: 15, 25: 21, 42: 28, 43: 36, 44: 45, 45: 55,
               46: 66, 52: 18, 53: 21, 54: 24, 55: 27, 56: 30},
    QUAD: {3: 4, 10: 9, 16: 8, 36: 16, 37: 25, 38: 36, 39: 12, 40: 16, 41: 20, 47: 49, 48: 64, 49: 81,
           50: 100, 51: 121, 57: 24, 58: 28, 59: 32, 60: 36, 61: 40},
    TETRA: {4: 4, 11: 10, 29: 20, 30: 35, 31: 56, 32: 22, 33: 28, 71: 84, 72: 120, 73: 165, 74: 220,
            75: 286, 79: 34, 80: 40, 81: 46, 82: 52, 83: 58, 137: 16},
    PYRAMID: {7: 5, 14: 14, 19: 13, 118: 30, 119: 55, 120: 91, 121: 140, 122: 204, 123: 285, 124: 385,
              125: 21, 126: 29, 127: 37, 128: 45, 129: 53, 130: 61, 131: 69},
    WEDGE: {6: 6, 13: 18, 18: 15, 90: 40, 91: 75, 106: 126, 107: 196, 108: 288, 109: 405, 110: 550,
            111: 24, 112: 33, 113: 42, 114: 51, 115: 60, 116: 69, 117: 78},
    HEXAHEDRON: {5: 8, 12: 27, 17: 20, 92: 64, 93: 125, 94: 216, 95: 343, 96: 512, 97: 729, 98: 1000,
                 99: 32, 100: 44, 101: 56, 102: 68, 103: 80, 104: 92, 105: 104},
}
# fmt: on
ELEMENT_TYPES = {number: (shape, size) for shape, types in _NODES.items() for number, size in types.items()}

_OPENING = re.compile(rb"\$(\w+)[^\n]*\n?")
_VERSION_1_NAMES = {"NOD": "Nodes", "NOE": "Nodes", "ELM": "Elements"}
_AFFINE = 16  # entries of a transformation


class Sections:
    """The `$Name ... $EndName` sections of a file, which may come in any order and more than once."""

    def __init__(self, data: bytes) -> None:
        self.data = data
        self._spans: dict[str, list[tuple[int, int]]] = {}
        self.version, self.byte_order, self.size_code = 0.0, "", "u8"  # text has no byte order
        position = 0
        while opening := _OPENING.search(data, position):
            name = opening[1].decode()
            closing = re.compile(rb"\$(?i:End%b)\b" % opening[1]).search(data, opening.end())
            if closing:
                self._spans.setdefault(_VERSION_1_NAMES.get(name, name), []).append(
                    (opening.end(), closing.start())
                )
                self.version = 1.0 if name in _VERSION_1_NAMES else self.version
                position = closing.end()
            else:
                cause = "has no beginning" if name.startswith("End") else f"has no $End{name}"
                raise damaged(self.where(opening.start()), f"the section ${name} {cause}")
        if not self.version:
            self._read_format(*self.required("MeshFormat")[0])

    def _read_format(self, start: int, end: int) -> None:
        line, _, one = self.data[start:end].lstrip().partition(b"\n")
        header = re.fullmatch(rb"(\d(?:\.\d+)?)\s+([01])\s+(\d+)\s*", line)
        if not header:
            raise damaged(self.where(start), f"expected a format such as '4.1 0 8', but found {quoted(line)}")
        self.version, binary = float(header[1]), header[2] == b"1"
        if not (1 < self.version < 3 or self.version in (4, 4.1)):
            raise DGLimitError(f"Gmsh format {self.version} is not supported. Save it as version 4.1 or 2.2.")
        if binary:
            self.byte_order = {b"\1\0\0\0": "<", b"\0\0\0\1": ">"}.get(one[:4], "")
            if not self.byte_order or header[3] not in ((b"4", b"8") if self.version > 4 else (b"8",)):
                raise damaged(self.where(start), "the byte order or the size of numbers is not valid")
            self.size_code = "u" + header[3].decode()

    @property
    def tag_code(self) -> str:
        """The binary type of node and element tags."""
        return self.size_code if self.version > 4 else "i4"

    def where(self, offset: int) -> str:
        return f"line {line_at(self.data, offset)}"

    def spans(self, name: str) -> list[tuple[int, int]]:
        return self._spans.get(name, [])

    def required(self, name: str) -> list[tuple[int, int]]:
        if name not in self._spans:
            raise damaged(self.where(len(self.data)), f"the file ends with no ${name} section")
        return self._spans[name]

    def stream(self, start: int, end: int) -> Stream:
        if self.byte_order:
            return BinaryStream(self.data, start, end, self.byte_order)
        return TextStream(self.data[start:end], line_at(self.data, start))

    def physical_names(self, dim: int) -> dict[int, str]:
        names = {}
        for start, end in self.spans("PhysicalNames"):
            count, *lines = self.data[start:end].strip().splitlines() or [b""]
            lines = [line for line in lines if line.strip()]
            if whole_number(count, self.where(start), "the number of names") != len(lines):
                raise damaged(self.where(start), f"{int(count)} names should follow, but {len(lines)} do")
            for line in lines:
                entry = re.fullmatch(
                    rb"\s*(?:([0-3])\s+)?-?(\d{1,18})\s+(\S.*)", line
                )  # 2.0 has no dimension
                if not entry:
                    where = self.where(self.data.index(line, start))
                    raise damaged(where, f"expected a dimension, a tag and a name, but found {quoted(line)}")
                if int(entry[1] or dim) == dim:
                    names[int(entry[2])] = decode_name(entry[3])
        return names

    def periodic_links(self, nodes: Numbering) -> Iterator[PeriodicLink]:
        """The transformations are skipped, because not all files have them and the pairs imply them."""
        for start, end in self.spans("Periodic"):
            if self.version > 4 or (self.version == 4 and self.byte_order):
                stream = self.stream(start, end)
            else:  # text even in a binary file, with an optional line that begins with a word
                text = re.sub(rb"Affine[^\n]*", b"", self.data[start:end])
                stream = TextStream(text, line_at(self.data, start))
            for _ in range(stream.integer(self.tag_code, "number of periodic links")):
                dim = int(stream.read(3, "i4", "numbers of a periodic link")[0])
                if self.version > 4:
                    stream.read(stream.integer(self.size_code, "transformation"), "f8", "matrix entries")
                count = stream.integer(self.size_code, "number of node pairs")
                if self.version == 4 and count == -1:
                    stream.read(_AFFINE, "f8", "matrix entries")
                    count = stream.integer(self.size_code, "number of node pairs")
                (pairs,), _ = stream.records(count, [(self.tag_code, 2)], "node pairs")
                found = nodes.find(pairs)
                # Gmsh also links entities that it does not save, for want of a physical group.
                yield PeriodicLink(dim, found[(found >= 0).all(axis=1)])
            stream.finish("periodic links")
