"""The elements of a file, of every dimension, reduced to their corners."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..._base import DGLimitError, Floats, Integers
from ..._geometry.shapes import BOXES, LINE, QUAD, SHAPES, TRIANGLE, VERTEX, box_corners
from .streams import Place
from .text import damaged

KINDS = (*SHAPES, "polygon")
POLYGON = len(SHAPES)
CORNERS = np.array([*(shape.corners for shape in SHAPES.values()), 3])  # a polygon may have more
DIMENSIONS = np.array([*(shape.dim for shape in SHAPES.values()), 2])
_WIDTH = 8  # of a table of corners, unless a polygon needs more
_MOST_PADDING = 2**28  # entries that one long polygon may add to the table

ElementTypes = Mapping[int, tuple[int, int]]  # a format's type number -> shape, number of nodes


def unsupported(where: str, what: str) -> DGLimitError:
    return DGLimitError(
        f"{where}: {what} is not supported. Mesh the domain with intervals, triangles, quadrilaterals, "
        "tetrahedra, hexahedra, prisms or pyramids."
    )


def look_up_types(numbers: Integers, types: ElementTypes, place: Place) -> tuple[Integers, Integers]:
    """The shape and the number of nodes of each element."""
    table = np.full((max(types) + 2, 2), -1)
    table[list(types)] = list(types.values())
    shapes, sizes = table[np.clip(numbers, -1, len(table) - 1)].T
    if (shapes < 0).any():
        row = int(shapes.argmin())
        raise unsupported(place(row), f"element type {numbers[row]}")
    return shapes, sizes


class Numbering:
    """The numbers that a file gives its nodes or elements, which may have gaps and any order."""

    def __init__(self, tags: Integers, what: str = "node") -> None:
        self._what = what
        self._order = np.argsort(tags, kind="stable")
        self.tags = tags[self._order]  # in rising order
        self._consecutive = bool((np.diff(self.tags) == 1).all())

    @classmethod
    def counting(cls, count: int, first: int = 0) -> Numbering:
        return cls(np.arange(first, first + count))

    def refuse_repeats(self, values: np.typing.NDArray[np.generic]) -> None:
        """A tag may occur twice, as on the border of two partitions, but only for the same thing."""
        repeats = np.flatnonzero(self.tags[1:] == self.tags[:-1])
        differ = (values[self._order[repeats]] != values[self._order[repeats + 1]]).any(axis=1)
        if differ.any():
            raise damaged(f"{self._what} {self.tags[repeats[differ.argmax()]]}", "it is defined twice")

    def find(self, tags: Integers) -> Integers:
        """The index of each tag, or -1."""
        if not len(self.tags):
            return np.full(tags.shape, -1)
        ranks = tags - self.tags[0] if self._consecutive else np.searchsorted(self.tags, tags)
        ranks = np.clip(ranks, 0, len(self.tags) - 1)
        return np.where(self.tags[ranks] == tags, self._order[ranks], -1)

    def tags_of(self, indices: Integers) -> Integers:
        return np.asarray(self.tags[np.argsort(self._order)[indices]])

    def indices(self, tags: Integers, place: Place) -> Integers:
        found = self.find(tags)
        if (found < 0).any():
            index = tuple(np.argwhere(found < 0)[0])
            known = f"{self.tags[0]} to {self.tags[-1]}" if len(self.tags) else "none"
            cause = f"{self._what} {tags[index]} is out of range or not defined (the file has {known})"
            raise damaged(place(int(index[0])), cause)
        return found


def numbered_points(blocks: list[tuple[Integers, Floats]]) -> tuple[Floats, Numbering]:
    """Join blocks of node tags and their three coordinates."""
    points = np.concatenate([np.empty((0, 3)), *(coordinates for _, coordinates in blocks)])
    numbering = Numbering(np.concatenate([np.empty(0, np.int64), *(tags for tags, _ in blocks)]))
    numbering.refuse_repeats(points)
    return points, numbering


@dataclass(frozen=True)
class Elements:
    shapes: Integers  # (n,)
    corners: Integers  # (n, 8 or more): indices of points in VTK's order, padded with -1
    high_order: bool = False

    def __len__(self) -> int:
        return len(self.shapes)

    @classmethod
    def padded(cls, shapes: Integers, corners: Integers) -> Elements:
        """From rows of valid corners, padded with -1."""
        return cls(shapes, _widened(corners.astype(np.int32), _WIDTH))

    @classmethod
    def edges(cls, pairs: Integers) -> Elements:
        return cls.padded(np.full(len(pairs), LINE), pairs)

    @classmethod
    def uniform(cls, shape: int, nodes: Integers, numbering: Numbering, place: Place) -> Elements:
        """Elements of one shape, from rows of node tags that begin with the corners."""
        size = max(int(CORNERS[shape]), nodes.shape[1] if shape == POLYGON else 0)
        if nodes.shape[1] < size:
            raise damaged(place(0), f"a {KINDS[shape]} needs {size} nodes, not {nodes.shape[1]}")
        corners = np.full((len(nodes), max(size, _WIDTH)), -1, np.int32)
        corners[:, :size] = numbering.indices(nodes[:, :size], place)
        return cls(np.full(len(nodes), shape), corners, nodes.size > size * len(nodes))

    @classmethod
    def mixed(
        cls,
        shapes: Integers,
        sizes: Integers,
        starts: Integers,
        nodes: Integers,
        numbering: Numbering,
        place: Place,
    ) -> Elements:
        """Elements whose node tags are `nodes[start : start + size]`, corners first."""
        counts = np.where(shapes == POLYGON, sizes, CORNERS[shapes])
        if (counts < CORNERS[shapes]).any():
            row = int((counts < CORNERS[shapes]).argmax())
            raise damaged(place(row), f"a polygon cannot have {counts[row]} nodes")
        corners = _widened(np.full((len(shapes), _WIDTH), -1, np.int32), int(counts.max(initial=0)))
        for count in np.flatnonzero(np.bincount(counts)):
            rows = np.flatnonzero(counts == count)
            tags = nodes[starts[rows, None] + np.arange(count)]
            corners[rows, :count] = numbering.indices(tags, _among(rows, place))
        return cls(shapes, corners, bool((sizes > counts).any()))

    @classmethod
    def joined(cls, parts: Sequence[Elements]) -> Elements:
        width = max((part.corners.shape[1] for part in parts), default=_WIDTH)
        return cls(
            np.concatenate([np.empty(0, np.int64), *(part.shapes for part in parts)]),
            np.concatenate([np.empty((0, width), np.int32), *(_widened(p.corners, width) for p in parts)]),
            any(part.high_order for part in parts),
        )

    @property
    def dim(self) -> int:
        return int(DIMENSIONS[self.shapes].max(initial=0))

    @property
    def sizes(self) -> Integers:
        return np.asarray((self.corners >= 0).sum(axis=1))

    def blanked(self, hidden: np.typing.NDArray[np.bool_]) -> Elements:
        """The hidden elements lose their nodes but keep their rows, so that arrays of tags still fit."""
        corners = np.where(hidden[:, None], np.int32(-1), self.corners)
        return replace(self, shapes=np.where(hidden, VERTEX, self.shapes), corners=corners)

    def take(self, rows: np.typing.ArrayLike) -> Elements:
        index = np.asarray(rows)
        return Elements(self.shapes[index], self.corners[index], self.high_order)

    def of_dimension(self, dim: int) -> Elements:
        return self.take(DIMENSIONS[self.shapes] == dim)

    def renumbered(self, new_index: Integers) -> Elements:
        corners = np.append(new_index, -1).astype(np.int32)[self.corners]
        return Elements(self.shapes, corners, self.high_order)

    def sides(self, number: int | None = None) -> Elements:
        """Side `number` of the elements that have one, or else all sides."""
        parts = []
        for shape in np.unique(self.shapes):
            corners = self.corners[self.shapes == shape]
            if shape == POLYGON:
                following = np.roll(np.pad(corners, [(0, 0), (0, 1)], constant_values=-1), -1, axis=1)[:, :-1]
                following = np.where(following < 0, corners[:, :1], following)
                parts.append(Elements.edges(np.stack([corners, following], axis=-1)[corners >= 0]))
                continue
            faces = SHAPES[KINDS[shape]].faces
            for side in faces if number is None else faces[number : number + 1]:
                padded = np.full_like(corners, -1)
                padded[:, : len(side)] = corners[:, side]
                parts.append(
                    Elements(np.full(len(corners), (VERTEX, LINE, TRIANGLE, QUAD)[len(side) - 1]), padded)
                )
        return Elements.joined(parts)

    def blocks(self) -> list[tuple[str, Integers]]:
        """Runs of one kind, in order."""
        starts = np.flatnonzero(np.diff(self.shapes, prepend=-1)).tolist()
        widths = [*CORNERS[:POLYGON], None]
        return [
            (KINDS[self.shapes[start]], self.corners[start:end, : widths[self.shapes[start]]])
            for start, end in zip(starts, [*starts[1:], len(self)], strict=False)
        ]


def _widened(corners: Integers, width: int) -> Integers:
    extra = width - corners.shape[1]
    if extra * len(corners) > _MOST_PADDING and width > _WIDTH:
        raise DGLimitError(f"a polygon of {width} nodes is too large among so many cells. Split it.")
    return np.pad(corners, [(0, 0), (0, extra)], constant_values=-1) if extra > 0 else corners


def _among(rows: Integers, place: Place) -> Place:
    return lambda row: place(int(rows[row]))


def cell_number(row: int) -> str:
    return f"cell {row}"


def lattice(counts: Sequence[int], n_points: int, where: str) -> Elements:
    """The cells of a structured grid with `counts` points along its axes, the first running fastest."""
    if np.prod(counts, dtype=object) != n_points or n_points == 0 or len(counts) > 3:
        raise damaged(where, f"the dimensions {list(counts)} do not fit the {n_points} points")
    index = np.arange(n_points).reshape([count for count in reversed(counts) if count > 1])
    ends = slice(-1), slice(1, None)
    nodes = [index[tuple(ends[high] for high in corner[::-1])].ravel() for corner in box_corners(index.ndim)]
    return Elements.uniform(
        KINDS.index(BOXES[index.ndim]), np.stack(nodes, axis=1), Numbering.counting(n_points), cell_number
    )
