"""From the contents of a file to a `Mesh`, which checks the geometry."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np

from ..._base import DGLimitError, Integers, warn
from ..._geometry import Mesh
from .contents import Contents
from .elements import CORNERS, Elements
from .links import periodic_pairs


def to_mesh(
    contents: Contents,
    label: str,
    boundaries: Mapping[str, Any],
    periodic: Sequence[Any] | Literal[False] | None,
) -> Mesh:
    cells = contents.elements.of_dimension(contents.elements.dim)
    if cells.dim == 0:
        raise DGLimitError(
            f"it holds no cells. {contents.advice or 'Mesh the geometry before you export it.'}"
        )
    from_file = periodic_pairs(contents, cells, label) if periodic is None else []
    try:
        mesh = Mesh(
            contents.points,
            cells.blocks(),
            boundaries={**_named_faces(contents, cells.dim - 1), **boundaries},
            periodic=from_file or (None if periodic is False else periodic),
        )
    except DGLimitError as error:
        advice = [contents.advice]
        if re.search(r"(cell|node|Point) \d", str(error)):
            advice.append("Cells and nodes are counted from 0, in the order of the file.")
        if from_file and "periodic" in str(error).lower():
            advice.append("Pass periodic=False to ignore the periodic links in the file.")
        raise DGLimitError(" ".join(filter(None, [str(error), *advice]))) from error.__cause__
    if cells.high_order:
        warn(f"{label} has cells of second or higher order. Only their corners are used.")
    return mesh


def _named_faces(contents: Contents, dim: int) -> dict[str, list[Integers]]:
    members: dict[str, list[Elements]] = {}
    for name, elements in contents.groups:
        members.setdefault(name, []).append(elements)
    faces = {name: Elements.joined(parts).of_dimension(dim) for name, parts in members.items()}
    return {
        name: [group.corners[group.shapes == shape, : CORNERS[shape]] for shape in np.unique(group.shapes)]
        for name, group in faces.items()
        if len(group)
    }
