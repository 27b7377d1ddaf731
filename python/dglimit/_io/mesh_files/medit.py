"""Medit's format, as text (.mesh) or binary (.meshb). Each vertex and element ends with a reference tag."""

from __future__ import annotations

import re
from collections.abc import Iterator
from copy import copy

import numpy as np

from ..._base import DGLimitError
from ..._geometry.shapes import HEXAHEDRON, LINE, PYRAMID, QUAD, TETRA, TRIANGLE, WEDGE, box_corners
from .contents import Contents, groups_by_tag
from .elements import Elements, Numbering, unsupported
from .streams import BinaryStream, Stream, TextStream, word_starts
from .text import damaged, line_at

# fmt: off
_ELEMENT_TYPES = {
    "edges": (LINE, 2), "edgesp2": (LINE, 3), "edgesp3": (LINE, 4), "edgesp4": (LINE, 5),
    "triangles": (TRIANGLE, 3), "trianglesp2": (TRIANGLE, 6), "trianglesp3": (TRIANGLE, 10),
    "trianglesp4": (TRIANGLE, 15), "quadrilaterals": (QUAD, 4), "quadrangles": (QUAD, 4),
    "quadrilateralsq2": (QUAD, 9), "tetrahedra": (TETRA, 4), "tetraedra": (TETRA, 4),
    "tetrahedrap2": (TETRA, 10), "tetrahedrap3": (TETRA, 20), "tetrahedrap4": (TETRA, 35),
    "pyramids": (PYRAMID, 5), "pyramidsp2": (PYRAMID, 14), "prisms": (WEDGE, 6), "pentahedra": (WEDGE, 6),
    "prismsp2": (WEDGE, 18), "hexahedra": (HEXAHEDRON, 8), "hexaedra": (HEXAHEDRON, 8),
    "hexahedraq2": (HEXAHEDRON, 27),
}
_BINARY_KEYWORDS = {
    3: "dimension", 4: "vertices", 5: "edges", 6: "triangles", 7: "quadrilaterals", 8: "tetrahedra",
    9: "prisms", 10: "hexahedra", 24: "trianglesp2", 25: "edgesp2", 27: "quadrilateralsq2",
    30: "tetrahedrap2", 33: "hexahedraq2", 46: "polyhedra", 47: "polygons",
    49: "pyramids", 86: "prismsp2", 87: "pyramidsp2",
    88: "quadrilateralsq3", 89: "quadrilateralsq4", 90: "trianglesp3", 91: "trianglesp4", 92: "edgesp3",
    93: "edgesp4", 96: "tetrahedrap3", 97: "tetrahedrap4", 98: "hexahedraq3", 99: "hexahedraq4",
    100: "pyramidsp3", 101: "pyramidsp4", 102: "prismsp3", 103: "prismsp4", 82: "periodicvertices",
    83: "periodicedges", 84: "periodictriangles", 85: "periodicquadrilaterals", 127: "edgesp2ordering",
    128: "edgesp3ordering", 129: "trianglesp2ordering", 130: "trianglesp3ordering",
    131: "quadrilateralsq2ordering", 133: "tetrahedrap2ordering", 134: "tetrahedrap3ordering",
    135: "pyramidsp2ordering", 137: "prismsp2ordering", 139: "hexahedraq2ordering", 141: "edgesp1ordering",
    142: "edgesp4ordering", 143: "trianglesp1ordering", 144: "trianglesp4ordering",
    145: "quadrilateralsq1ordering", 147: "tetrahedrap1ordering", 148: "tetrahedrap4ordering",
    149: "pyramidsp1ordering", 151: "prismsp1ordering", 153: "hexahedraq1ordering",
}
# Where an Ordering section puts the corners, in units of the degree.
_CORNER_INDICES = {
    LINE: box_corners(1), QUAD: box_corners(2), HEXAHEDRON: box_corners(3),
    TRIANGLE: [(1, 0, 0), (0, 1, 0), (0, 0, 1)],
    TETRA: [(1, 0, 0, 0), (0, 1, 0, 0), (0, 0, 1, 0), (0, 0, 0, 1)],
    WEDGE: [(1, 0, 0, 0), (0, 1, 0, 0), (0, 0, 1, 0), (1, 0, 0, 1), (0, 1, 0, 1), (0, 0, 1, 1)],
}
# fmt: on
_BINARY_END = 54
_OTHER_CELLS = re.compile(r"(?!.*solat)[a-z]+[pq]\d|polygons|polyhedra")  # solutions are no cells
_MODIFIERS = re.compile(r"[a-z]+[pq]\dordering|periodic[a-z]+")
_WORD = re.compile(rb"\S+")

Section = tuple[str, Stream]


def read_medit(data: bytes) -> Contents:
    return _contents(list(_text_sections(data)), "f8", "i8")


def read_binary_medit(data: bytes) -> Contents:
    byte_order = "<" if data.startswith(b"\1") else ">"
    one, version = BinaryStream(data, 0, len(data), byte_order).read(2, "i4", "numbers of the header")
    if one != 1 or not 1 <= version <= 4:
        raise damaged("byte 0", "this is not the header of a binary Medit file")
    sections = list(_binary_sections(data, byte_order, "i8" if version >= 3 else "i4"))
    return _contents(sections, "f4" if version == 1 else "f8", "i8" if version == 4 else "i4")


def _is_wanted(keyword: str) -> bool:
    known = keyword in ("dimension", "vertices", *_ELEMENT_TYPES)
    return known or bool(_OTHER_CELLS.fullmatch(keyword) or _MODIFIERS.fullmatch(keyword))


def _text_sections(data: bytes) -> Iterator[Section]:
    text = re.sub(rb'"[^"\n]*"', b"", re.sub(rb"#[^\n]*", b"", data))
    starts = word_starts(text)
    initials = np.frombuffer(text, np.uint8)[starts] | 0x20  # in lower case
    starts = starts[(initials >= ord("a")) & (initials <= ord("z"))]
    words = [word for start in starts.tolist() if (word := _WORD.match(text, start))]
    words = [word for word in words if word[0].lower() not in (b"nan", b"inf")]
    for word, end in zip(words, [*(word.start() for word in words[1:]), len(text)], strict=False):
        keyword = word[0].lower().decode(errors="replace")
        if keyword == "end":
            return
        if _is_wanted(keyword):
            yield keyword, TextStream(text[word.end() : end], line_at(text, word.end()))
        elif end == len(text) and not text[word.end() :].strip():
            raise damaged(f"line {line_at(text, word.end())}", f"the file ends at the word {keyword[:40]!r}")


def _binary_sections(data: bytes, byte_order: str, offset_code: str) -> Iterator[Section]:
    """Each keyword's number is followed by the offset of the next keyword."""
    stream = BinaryStream(data, 8, len(data), byte_order)
    while (number := stream.integer("i4", "End keyword")) != _BINARY_END:
        following = stream.integer(offset_code, "next keyword")
        if not stream.position <= following <= len(data):
            raise damaged(stream.where(stream.position), f"the next keyword cannot be at byte {following}")
        if number in _BINARY_KEYWORDS:
            yield _BINARY_KEYWORDS[number], BinaryStream(data, stream.position, following, byte_order)
        stream.position = following


def _contents(sections: list[Section], real: str, integer: str) -> Contents:
    def only(keyword: str) -> Stream:
        found = [stream for name, stream in sections if name == keyword]
        if len(found) != 1:
            raise damaged(f"keyword {keyword.title()}", f"it occurs {len(found)} times, not once")
        return found[0]

    stream = only("dimension")
    dim = stream.integer("i4", "dimension")
    if not 1 <= dim <= 3:
        raise damaged(stream.where(stream.position - 1), f"a mesh cannot have {dim} dimensions")
    stream = only("vertices")
    (points, _), _place = stream.records(
        stream.integer(integer, "count"), [(real, dim), (integer, 1)], "vertices"
    )
    stream.finish("vertices")

    nodes, parts, tags = Numbering.counting(len(points), first=1), [], [np.empty(0, np.int64)]
    for keyword, stream in sections:
        if keyword in _ELEMENT_TYPES:
            shape, size = _ELEMENT_TYPES[keyword]
            (rows,), place = stream.records(stream.integer(integer, "count"), [(integer, size + 1)], keyword)
            stream.finish(keyword)
            order = _node_order(keyword, dict(sections), integer)
            parts.append(Elements.uniform(shape, rows[:, order], nodes, place))
            tags.append(rows[:, -1])
        elif _OTHER_CELLS.fullmatch(keyword):
            raise unsupported(stream.where(stream.position), f"the element type {keyword!r}")
    elements = Elements.joined(parts)
    groups = groups_by_tag(elements, np.concatenate(tags), elements.dim - 1, {})
    links = [
        name for name, stream in sections if name.startswith("periodic") and stream.integer(integer, "count")
    ]
    return Contents(points, elements, groups, unread_links=f"Periodic{links[0][8:].title()}" if links else "")


def _node_order(keyword: str, sections: dict[str, Stream], integer: str) -> list[int]:
    """The columns of an element's nodes, corners first. An Ordering section says where each node lies."""
    shape, size = _ELEMENT_TYPES[keyword]
    name = next((name for name in sections if re.fullmatch(rf"{keyword}([pq]1)?ordering", name)), None)
    if name is None:
        return list(range(size))
    stream = copy(sections[name])  # the elements may come in several sections
    where = stream.where(stream.position)
    if shape not in _CORNER_INDICES:
        raise DGLimitError(
            f"{where}: the section {name!r} is not supported. Save first-order cells without it."
        )
    corners = np.array(_CORNER_INDICES[shape])
    (indices,), _ = stream.records(stream.integer(integer, "count"), [(integer, corners.shape[1])], name)
    matches = (indices == corners[:, None] * indices.max(initial=1)).all(axis=2)
    if len(indices) != size or (matches.sum(axis=1) != 1).any():
        raise damaged(where, f"{name!r} must place {size} nodes, and each corner once")
    first = matches.argmax(axis=1).tolist()
    return [*first, *(column for column in range(size) if column not in first)]
