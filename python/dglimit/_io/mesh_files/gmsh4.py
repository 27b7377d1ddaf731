"""Gmsh's format 4, in which nodes and elements come in blocks, one per geometric entity."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..._base import Floats, Integers
from .contents import Contents
from .elements import Elements, Numbering, numbered_points, unsupported
from .gmsh_sections import ELEMENT_TYPES, Sections
from .streams import Stream
from .text import damaged

Entity = tuple[int, int]  # dimension, tag


def read_gmsh4(sections: Sections) -> Contents:
    physical: dict[Entity, list[int]] = {}
    ghosts: set[int] = set()
    for name in ("Entities", "PartitionedEntities"):
        for span in sections.spans(name):
            stream, partitioned = sections.stream(*span), name != "Entities"
            ghosts.update(_ghost_entities(sections, stream) if partitioned else ())
            physical.update(_entities(sections, stream, partitioned))
    points, nodes = numbered_points(
        [block for span in sections.required("Nodes") for block in _nodes(sections, sections.stream(*span))]
    )
    blocks = [
        block
        for span in sections.required("Elements")
        for block in _elements(sections, sections.stream(*span), nodes)
    ]
    # One partition's file repeats cells of its neighbours. Tags are unique only within a dimension.
    highest = max((block.dim for _, block in blocks), default=0)
    blocks = [(entity, block) for entity, block in blocks if entity[0] != highest or entity[1] not in ghosts]
    elements = Elements.joined([block for _, block in blocks])
    dim = elements.dim - 1
    names = sections.physical_names(dim)
    tagged = [
        (tag, block) for entity, block in blocks if entity[0] == dim for tag in physical.get(entity, [])
    ]
    groups = [(names.get(tag) or str(tag), block) for tag, block in sorted(tagged, key=lambda pair: pair[0])]
    is_hollow = elements.dim == 2 and any(entity[0] == 3 for entity in physical)
    return Contents(points, elements, groups, list(sections.periodic_links(nodes)), is_hollow=is_hollow)


def _ghost_entities(sections: Sections, stream: Stream) -> list[int]:
    stream.integer(sections.size_code, "number of partitions")
    count = stream.integer(sections.size_code, "number of ghost entities")
    (tags, _partitions), _place = stream.records(count, [("i4", 1), ("i4", 1)], "ghost entities")
    return [int(tag) for tag in tags.ravel()]


def _entities(sections: Sections, stream: Stream, partitioned: bool) -> Iterator[tuple[Entity, list[int]]]:
    """Each entity with its physical tags."""
    size = sections.size_code

    def tags(what: str) -> Integers:
        return stream.read(stream.integer(size, f"number of {what}"), "i4", what)

    for dim, count in enumerate(stream.read(4, size, "numbers of entities")):
        for _ in range(count):
            tag, parent_dim = stream.integer("i4", "last entity"), dim
            if partitioned:
                parent_dim = int(stream.read(2, "i4", "numbers of a parent entity")[0])
                tags("partitions")
            stream.read(3 if dim == 0 and sections.version > 4 else 6, "f8", "coordinates of an entity")
            physical = np.abs(tags("physical tags"))  # the sign is an orientation
            if dim > 0:
                tags("bounding entities")
            if parent_dim == dim:  # a cut between partitions repeats the tags of the region that it cuts
                yield (dim, tag), physical[physical != 0].tolist()
    stream.finish("entities")


def _blocks(sections: Sections, stream: Stream, what: str) -> Iterator[tuple[Entity, int, int]]:
    """The entity, type and length of each block. The caller reads the block before asking for the next."""
    header = stream.position
    n_blocks, total = stream.read(4 if sections.version > 4 else 2, sections.size_code, "counts")[:2]
    found = 0
    for _ in range(n_blocks):
        first, second, kind = stream.read(3, "i4", f"numbers that begin a block of {what}").tolist()
        count = stream.integer(sections.size_code, f"number of {what}")
        yield (first, second) if sections.version > 4 else (second, first), kind, count
        found += count
    stream.finish(what)
    if found != total:
        raise damaged(stream.where(header), f"the header claims {total} {what}, but the file holds {found}")


def _nodes(sections: Sections, stream: Stream) -> Iterator[tuple[Integers, Floats]]:
    for (dim, _), parametric, count in _blocks(sections, stream, "nodes"):
        if parametric not in (0, 1) or not 0 <= dim <= 3:
            raise damaged(stream.where(stream.position - 1), "this is not the header of a block of nodes")
        position = ("f8", 3 + dim * parametric)
        if sections.version > 4:
            tags = stream.read(count, sections.size_code, "nodes")
            (coordinates,), _place = stream.records(count, [position], "nodes")
        else:
            (tags, coordinates), _place = stream.records(count, [("i4", 1), position], "nodes")
        yield tags.ravel(), coordinates[:, :3]


def _elements(sections: Sections, stream: Stream, nodes: Numbering) -> Iterator[tuple[Entity, Elements]]:
    for entity, number, count in _blocks(sections, stream, "elements"):
        if number not in ELEMENT_TYPES:
            raise unsupported(stream.where(stream.position - 1), f"element type {number}")
        shape, size = ELEMENT_TYPES[number]
        (rows,), place = stream.records(count, [(sections.tag_code, 1 + size)], "elements")
        yield entity, Elements.uniform(shape, rows[:, 1:], nodes, place)
