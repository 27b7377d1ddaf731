"""From the contents of a file to a `Mesh`, which checks the geometry."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from ..._base import DGLimitError, Integers, warn
from ..._geometry import Mesh
from ..._geometry.survey import Survey, cell_means
from .contents import Contents
from .elements import CORNERS, Elements
from .links import periodic_pairs
from .plan import plan_of, surface_area

_GENTLE = 1.01  # the area of a bed over that of its plan; a larger one may be meant as a surface
_OVERLAPS = "tangled|collapsed|duplicate|shared by three"
_NO_PLAN = (
    "z varies, so this is a curved or tilted surface. It is read as its plan, which a closed, folded or "
    "upright one does not have: give those in plane coordinates, or add the cells that fill the inside. "
)


def to_mesh(
    contents: Contents,
    label: str,
    boundaries: Mapping[str, Any],
    periodic: Sequence[Any] | Literal[False] | None,
    degrees: bool | None,
) -> Mesh:
    cells = contents.elements.of_dimension(contents.elements.dim)
    if cells.dim == 0:
        raise DGLimitError(
            f"it holds no cells. {contents.advice or 'Mesh the geometry before you export it.'}"
        )
    plan = plan_of(contents, cells, degrees, label)
    from_file = (
        periodic_pairs(replace(contents, points=plan.points), cells, label) if periodic is None else []
    )
    try:
        mesh = Mesh(
            plan.points,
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
        cause = f"{_NO_PLAN if plan.is_surface and re.search(_OVERLAPS, str(error)) else ''}{error}"
        raise DGLimitError(" ".join(filter(None, [cause, *advice]))) from error.__cause__
    if cells.high_order:
        warn(f"{label} has cells of second or higher order. Only their corners are used.")
    if plan.is_surface and (ratio := surface_area(plan, cells.corners) / mesh.volumes.sum()) > _GENTLE:
        warn(
            f"{label} is a surface whose z varies, and was read as its plan, with -z as mesh.depth. "
            f"The surface is {ratio:.3g} times as large. To solve along it, give it in plane coordinates."
        )
    depth = plan.bed.depth if plan.bed else None
    if plan.bed and plan.bed.at_nodes:
        depth = cell_means(mesh._arrays, plan.bed.depth)
    return mesh._with_survey(Survey(depth, plan.projection))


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
