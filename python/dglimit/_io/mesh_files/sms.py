"""The 2dm format of SMS: one card on each line, in any order. Cards that hold no mesh are skipped."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np

from ..._base import DGLimitError, warn
from ..._geometry.shapes import LINE, QUAD, TRIANGLE
from ..model_output.bed import Bed
from ..shorelines import edges_along
from .contents import Contents, Group
from .elements import CORNERS, Elements, Numbering, look_up_types, numbered_points
from .streams import Lines, TextStream, as_integers
from .text import damaged, decode_name, line_at, quoted

_ELEMENT_CARDS = {
    b"E2L": (LINE, 2),
    b"E3L": (LINE, 3),
    b"E3T": (TRIANGLE, 3),
    b"E6T": (TRIANGLE, 6),
    b"E4Q": (QUAD, 4),
    b"E8Q": (QUAD, 8),
    b"E9Q": (QUAD, 9),
}
_ELEMENT = rb"E\d+[A-Z]"
_CARD = rb"(?im)^[ \t]*(%b)(?!\S)"


def read_sms(data: bytes) -> Contents:
    text = re.sub(rb'(?m)^([^"#\n]*)#[^\n]*', rb"\1", data) if b"#" in data else data
    if others := list(re.finditer(_CARD % rb"MESH2D", text))[1:]:
        where = f"line {line_at(text, others[0].start())}"
        raise DGLimitError(f"{where}: a second MESH2D begins. Save each mesh in a file of its own.")
    if joined := re.search(
        rb"(?im)^[ \t]*(?:ND|%b)[ \t][^\n]*?[ \t](?:ND|%b)(?!\S)" % (_ELEMENT, _ELEMENT), text
    ):
        raise damaged(f"line {line_at(text, joined.start())}", "two cards share a line")
    lines = _numbers(_only(text, rb"ND").upper().replace(b"ND", b""), "nodes")
    lines.require(4)
    table = lines.columns(4)
    points, nodes = numbered_points([(as_integers(table[:, 0], lines.place), table[:, 1:])])

    elements = _elements(text, nodes)
    cells = elements.of_dimension(elements.dim)
    if len(cells) < len(elements):
        warn(f"{len(elements) - len(cells)} 1D element(s), E2L or E3L, are left out of the 2D mesh.")
    if cells.dim < 2:
        return Contents(points[:, :2], cells)
    bed = Bed(-points[:, 2], True) if points[:, 2].any() else None  # z is 0 until a bed is interpolated
    return Contents(points[:, :2], cells, list(_node_strings(text, nodes, cells)), bed=bed, degrees=None)


def _only(text: bytes, card: bytes) -> bytes:
    """All other lines become blank, so that these keep their numbers."""
    return re.sub(rb"(?im)^(?![ \t]*%b(?!\S))[^\n]+" % card, b"", text)


def _numbers(text: bytes, what: str) -> Lines:
    return TextStream(text, 1).lines(None, what)


def _elements(text: bytes, nodes: Numbering) -> Elements:
    """Lines of: card, number, nodes, materials. The card gives way to its place in the table."""
    text = _only(text, _ELEMENT).upper()
    for number, card in enumerate(_ELEMENT_CARDS):
        text = text.replace(card, b"%d" % number)
    if other := re.search(_CARD % _ELEMENT, text):
        known = ", ".join(card.decode() for card in _ELEMENT_CARDS)
        raise DGLimitError(
            f"line {line_at(text, other.start())}: the element {quoted(other[1])} is not supported. "
            f"Use {known}."
        )
    lines = _numbers(text, "elements")
    table = lines.columns(10)  # a material need not be a whole number
    types = dict(enumerate(_ELEMENT_CARDS.values()))
    shapes, sizes = look_up_types(as_integers(table[:, 0], lines.place), types, lines.place)
    lines.require(2 + sizes)
    # Second-order elements list their nodes around the rim, so every other one is a corner.
    corners = np.where((sizes > CORNERS[shapes])[:, None], table[:, 2:10:2], table[:, 2:6])
    tags = as_integers(np.where(np.arange(4) < CORNERS[shapes, None], corners, 0), lines.place)
    return Elements.mixed(shapes, sizes, 4 * np.arange(len(tags)), tags.ravel(), nodes, lines.place)


def _node_strings(text: bytes, nodes: Numbering, cells: Elements) -> Iterator[Group]:
    """A string runs over NS cards up to a negative node, which its number or its name may follow."""
    is_corner = np.zeros(len(nodes.tags) + 1, bool)
    is_corner[cells.corners] = True
    tags: list[int] = []
    strings: list[Group] = []
    line, counted = 1, 0
    for card in re.finditer(_CARD % rb"NS" + rb"([^\n]*)", text):
        line, counted = line + text.count(b"\n", counted, card.start()), card.start()
        parts = re.fullmatch(rb"((?:\s+\d{1,18})*)(?:\s+-(\d{1,18})(?:\s+(\d+))?(\s.*)?)?\s*", card[2])
        if not parts or card[2].count(b'"') % 2:
            raise damaged(f"line {line}", f"expected the nodes of a string, but found {quoted(card[2])}")
        tags += map(int, parts[1].split())
        if parts[2]:
            string = nodes.indices(np.array([*tags, int(parts[2])]), lambda _: f"line {line}")  # noqa: B023
            tags = []
            name = decode_name(parts[4] or b"") or decode_name(parts[3] or b"")
            strings.append((name, Elements.edges(edges_along(string[is_corner[string]]))))
    if tags:
        raise damaged(f"line {line}", "the last node string does not end with a negative node")
    taken = {name for name, _ in strings}
    for number, (name, edges) in enumerate(strings, 1):
        yield name or (f"string_{number}" if str(number) in taken else str(number)), edges
