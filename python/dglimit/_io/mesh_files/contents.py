"""What every format is read into, and the ways in which formats name boundaries."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._base import Floats, Integers
from ..model_output.bed import Bed
from .elements import DIMENSIONS, Elements, cell_number
from .streams import as_integers
from .text import damaged

Group = tuple[str, Elements]  # only its elements one dimension below the cells name a boundary

# Cell arrays in which mesh generators and converters keep boundary tags, most trusted first.
_TAG_ARRAYS = (
    "gmsh:physical",
    "cellentityids",
    "medit:ref",
    "su2:tag",
    "cell_tags",
    "boundary_id",
    "attribute",
    "material",
    "materialid",
    "materialids",
    "mat_id",
)
_NOT_TAGS = ("gmsh:", "vtk", "global")


class PeriodicLink(NamedTuple):
    """Pairs of points, each a copy and its original, on a geometric entity of dimension `dim`."""

    dim: int
    pairs: Integers  # (m, 2)


@dataclass
class Contents:
    points: Floats
    elements: Elements
    groups: list[Group] = field(default_factory=list)
    links: list[PeriodicLink] = field(default_factory=list)
    advice: str = ""  # a likely cause, should the cells be refused
    bed: Bed | None = None
    degrees: bool | None = False  # None if x and y may be either, and the file does not say
    is_hollow: bool = False  # its model has volumes, but only surfaces were saved
    unread_links: str = ""  # the name of periodic links that are not joined


def groups_by_tag(elements: Elements, tags: Integers, dim: int, names: Mapping[int, str]) -> list[Group]:
    """The elements of dimension `dim`, under the name of their tag. Tag 0 means none."""
    rows = np.flatnonzero((DIMENSIONS[elements.shapes] == dim) & (tags != 0) & (elements.corners[:, 0] >= 0))
    rows = rows[np.argsort(tags[rows], kind="stable")]
    distinct, starts = np.unique(tags[rows], return_index=True)
    members = np.split(rows, starts)[1:]
    return [
        (names.get(tag) or str(tag), elements.take(part))
        for tag, part in zip(distinct.tolist(), members, strict=True)
    ]


class CellArray(NamedTuple):
    """An array of one number per element, loaded only if it holds the boundary tags or marks ghosts."""

    name: str
    is_integer: bool
    load: Callable[[], NDArray[Any]]


def groups_by_array(
    elements: Elements, arrays: Iterable[CellArray], dim: int, names: Mapping[int, str]
) -> list[Group]:
    """Groups from the cell array with a customary name, or else from the only one of integers."""
    if not (DIMENSIONS[elements.shapes] == dim).any():
        return []
    by_name = {array.name.lower(): array for array in arrays}
    integers = [
        name for name, array in by_name.items() if array.is_integer and not name.startswith(_NOT_TAGS)
    ]
    customary = [name for name in _TAG_ARRAYS if name in by_name]
    if not customary and len(integers) != 1:
        return []
    name = (customary or integers)[0]
    tags = as_integers(by_name[name].load().ravel(), cell_number)
    if len(tags) != len(elements):
        raise damaged(f"array {by_name[name].name!r}", f"it has {len(tags)} values for {len(elements)} cells")
    if name == "cellentityids":  # Gmsh writes -1 for none
        tags = np.maximum(tags, 0)
    return groups_by_tag(elements, tags, dim, names)


def sides_on_nodes(cells: Elements, nodes: Integers, n_points: int) -> Elements:
    """The sides whose corners are all among `nodes`; none if these are the nodes of the whole mesh."""
    member = np.zeros(n_points + 1, bool)  # the last entry answers for the padding
    member[nodes] = True
    hits = member[cells.corners].sum(axis=1)
    if (hits == cells.sizes).all():
        return Elements.joined([])
    sides = cells.take(hits >= DIMENSIONS[cells.shapes]).sides()
    return sides.take(member[sides.corners].sum(axis=1) == sides.sizes)


def joined(pieces: Sequence[Contents]) -> Contents:
    """One mesh from pieces that each have their own points."""
    if len(pieces) == 1:
        return pieces[0]
    points = np.zeros((sum(len(piece.points) for piece in pieces), 3))
    elements, groups, start = [], [], 0
    for piece in pieces:
        index = start + np.arange(len(piece.points))
        points[index, : piece.points.shape[1]] = piece.points
        elements.append(piece.elements.renumbered(index))
        groups += [(name, members.renumbered(index)) for name, members in piece.groups]
        start += len(index)
    return Contents(points, Elements.joined(elements), groups)


def welded(pieces: Sequence[Contents]) -> Contents:
    """Join pieces at equal points. Output for plotting often makes each cell a piece of its own."""
    whole = joined(pieces)
    corners = whole.elements.of_dimension(whole.elements.dim).corners
    if len(pieces) == 1 and np.bincount(corners[corners >= 0]).max(initial=0) > 1:
        return whole
    _, first, inverse = np.unique(whole.points, axis=0, return_index=True, return_inverse=True)
    index = first[inverse.ravel()]
    groups = [(name, members.renumbered(index)) for name, members in whole.groups]
    return Contents(whole.points, whole.elements.renumbered(index), groups)
