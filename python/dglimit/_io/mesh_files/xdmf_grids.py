"""Which grids of an XDMF file make up its mesh: all those of the first time."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice
from xml.etree.ElementTree import Element

from ..._base import DGLimitError
from .xdmf_data import attribute
from .xdmf_document import Document

_CONTAINERS = ("Xdmf", "Domain", "Grid")


def first_grids(document: Document) -> Iterator[Element]:
    """Those that have a topology, in the order of the file."""
    pending, seen = [document.top], set()
    while pending:
        node = pending.pop()
        if node in seen:
            continue
        seen.add(node)
        if attribute(node, "GridType") == "subset":
            if all("Reference" in child.attrib for child in node if child.tag in ("Grid", "Topology")):
                continue  # some cells of a grid that is read anyway
            raise DGLimitError("<Grid>: a Subset of a grid within it is not read. Save its cells as a grid.")
        members = (document.resolve(child) for child in document.children(node) if child.tag in _CONTAINERS)
        if attribute(node, "CollectionType") == "temporal":
            pending += islice(members, 1)
            continue
        grids = list(members)
        times = [_time(grid) for grid in grids]
        first = next(filter(None, times), "")
        pending += [grid for grid, time in zip(grids[::-1], times[::-1], strict=True) if time in ("", first)]
        if node.tag == "Grid" and document.find(node, "Topology"):
            yield node


def _time(grid: Element) -> str:
    """Some series are grids side by side, each with its time."""
    value = next((attribute(time, "Value") for time in grid.iterfind("Time")), "")
    try:
        return repr(float(value))
    except ValueError:
        return value
