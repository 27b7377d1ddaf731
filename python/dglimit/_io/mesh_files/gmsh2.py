"""Gmsh's formats 1 and 2, in which each element carries its own physical tag."""

from __future__ import annotations

import numpy as np

from ..._base import Floats, Integers
from .contents import Contents, groups_by_tag
from .elements import DIMENSIONS, Elements, Numbering, look_up_types, numbered_points, unsupported
from .gmsh_sections import ELEMENT_TYPES, Sections
from .streams import BinaryStream, Stream, TextStream, as_integers, whole_number
from .text import damaged, line_at


def read_gmsh2(sections: Sections) -> Contents:
    parametric = sections.spans("ParametricNodes")
    plain = sections.spans("Nodes") if parametric else sections.required("Nodes")
    points, nodes = numbered_points(
        [_nodes(*_counted(sections, *span)) for span in plain]
        + [_parametric_nodes(*_counted(sections, *span)) for span in parametric]
    )
    parts = []
    for span in sections.required("Elements"):
        stream, count = _counted(sections, *span)
        if isinstance(stream, TextStream):
            parts.append(_text_elements(stream, count, nodes, sections.version))
        else:
            parts.append(_binary_elements(stream, count, nodes))
    elements = Elements.joined([part for part, _ in parts])
    physical = np.abs(np.concatenate([tags for _, tags in parts]))  # the sign is an orientation
    dim = elements.dim - 1
    groups = groups_by_tag(elements, physical, dim, sections.physical_names(dim))
    return Contents(points, _distinct_cells(elements, physical), groups, list(sections.periodic_links(nodes)))


def _counted(sections: Sections, start: int, end: int) -> tuple[TextStream | BinaryStream, int]:
    """A section's data and its leading count, which is text even in a binary file."""
    data = sections.data
    if not sections.byte_order:
        stream = TextStream(data[start:end], line_at(data, start))
        return stream, stream.integer("i4", "count")
    body = data.find(b"\n", start, end) + 1
    count = whole_number(data[start:body], f"byte {start}", "the count")
    return BinaryStream(data, body, end, sections.byte_order), count


def _nodes(stream: Stream, count: int) -> tuple[Integers, Floats]:
    if isinstance(stream, TextStream):
        lines = stream.lines(count, "nodes")
        lines.require(4, exactly=True)
        table = lines.columns(4)
        return as_integers(table[:, 0], lines.place), table[:, 1:]
    (tags, coordinates), _ = stream.records(count, [("i4", 1), ("f8", 3)], "nodes")
    stream.finish("nodes")
    return tags[:, 0], coordinates


def _parametric_nodes(stream: Stream, count: int) -> tuple[Integers, Floats]:
    """Each node is followed by its entity's dimension and tag, and by its place on a curve or surface."""
    if isinstance(stream, TextStream):
        lines = stream.lines(count, "nodes")
        lines.require(6)
        table = lines.columns(4)
        return as_integers(table[:, 0], lines.place), table[:, 1:]
    tags, points = [], []
    for _ in range(count):
        (tag, point, entity), _place = stream.records(1, [("i4", 1), ("f8", 3), ("i4", 2)], "last node")
        stream.read(int(entity[0, 0]) % 3, "f8", "parameters")
        tags.append(tag[0, 0])
        points.append(point[0])
    stream.finish("nodes")
    return np.array(tags, np.int64), np.reshape(points, (-1, 3))


def _text_elements(
    stream: TextStream, count: int, nodes: Numbering, version: float
) -> tuple[Elements, Integers]:
    """Lines of: number, type, number of tags, tags, nodes. Format 1 has three tags and no count of them."""
    lines = stream.lines(count, "elements")
    lines.require(4)
    values, starts = lines.integers, lines.starts
    shapes, sizes = look_up_types(values[starts + 1], ELEMENT_TYPES, lines.place)
    first_tag, n_tags = (2, np.full(count, 3)) if version == 1 else (3, np.maximum(values[starts + 2], 0))
    lines.require(first_tag + n_tags + sizes, exactly=True)
    elements = Elements.mixed(shapes, sizes, starts + first_tag + n_tags, values, nodes, lines.place)
    return elements, np.where(n_tags > 0, values[starts + first_tag], 0)


def _binary_elements(stream: BinaryStream, count: int, nodes: Numbering) -> tuple[Elements, Integers]:
    """Runs of: type, length, number of tags, and then for each element its number, tags and nodes."""
    origin = stream.position
    values = stream.read(stream.remaining // 4, "i4", "integers")
    # Gmsh writes a run per element, so this loop does as little as it can.
    view, heads, position, found, end = values.data, [], 0, 0, len(values)
    while found < count and position + 3 <= end:
        number, length, tag_count = view[position], view[position + 1], view[position + 2]
        if number not in ELEMENT_TYPES:
            raise unsupported(stream.where(origin + 4 * position), f"element type {number}")
        if length < 0 or tag_count < 0:
            break
        heads.append(position)
        position += 3 + length * (1 + tag_count + ELEMENT_TYPES[number][1])
        found += length
    if found != count or position != end:
        raise damaged(stream.where(origin), f"the data does not hold the {count} elements that should follow")

    lengths = values[np.array(heads, np.int64) + 1]
    head = np.repeat(np.array(heads, np.int64), lengths)
    rank = np.arange(count) - np.repeat(np.cumsum(lengths) - lengths, lengths)
    shapes, sizes = look_up_types(values[head], ELEMENT_TYPES, stream.where)
    n_tags = values[head + 2]
    starts = head + 3 + rank * (1 + n_tags + sizes)
    elements = Elements.mixed(
        shapes, sizes, starts + 1 + n_tags, values, nodes, lambda row: f"element {values[starts[row]]}"
    )
    return elements, np.where(n_tags > 0, values[starts + 1], 0)


def _distinct_cells(elements: Elements, physical: Integers) -> Elements:
    """A cell in several physical groups is written once for each. Keep the first."""
    is_cell = DIMENSIONS[elements.shapes] == elements.dim
    cells, physical = elements.take(is_cell), physical[is_cell]
    if (physical == physical[:1]).all():
        return cells
    rows = cells.corners.view(np.dtype((np.void, cells.corners[0].nbytes))).ravel()
    _, first, inverse = np.unique(rows, return_index=True, return_inverse=True)
    return cells.take(physical == physical[first[inverse]])
