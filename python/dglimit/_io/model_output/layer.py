"""One velocity component in one file, at the chosen level."""

from __future__ import annotations

import numbers
import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..._base import DGLimitError, finite_number
from .conventions import attribute
from .datasets import Source, Variable, decoded
from .plane import Plane, find_plane
from .request import Request
from .times import find_time
from .units import is_length

_LEVEL_TOLERANCE = 2e-3  # relative; levels are typed with fewer digits than they are stored
_DEEPEST_SURFACE = 50.0  # a first level that is deeper than this does not stand for zero
_NEMO_DEPTH = re.compile("depth[tuvw]")  # which `depth=` selects from


class LevelNeededError(DGLimitError):
    def __init__(self, message: str, keyword: str = "", surface: float | None = None) -> None:
        """`surface` is what the keyword takes for the level nearest the surface, if the file tells."""
        super().__init__(message)
        self.keyword, self.surface = keyword, surface


class Index(int):
    """Selects a level by its number, whatever values its coordinate has."""


@dataclass(frozen=True)
class Layer:
    source: Source
    variable: Variable  # lazy, of dimensions ([time,] rows, columns)
    plane: Plane
    time: Variable | None
    levels: dict[str, int]  # the index taken along each other dimension
    keywords: tuple[str, ...]  # that can select from it
    levels_by_size: dict[int, int] | None = (
        None  # the same indices, for masks whose dimensions have other names
    )

    def record(self, index: int) -> Variable:
        return self.variable[index] if self.variable.ndim == 3 else self.variable

    @property
    def label(self) -> str:
        return f"{self.variable.name!r} in {self.source}"

    @property
    def n_records(self) -> int:
        return len(self.variable) if self.variable.ndim == 3 else 1


def find_layer(source: Source, name: str, everything: Mapping[str, Variable], request: Request) -> Layer:
    own = source.variables()
    variable = own[name]
    plane = find_plane(variable, {**everything, **own}, request)
    others = [dim for dim in variable.dims if dim not in plane.dims]
    axes = {dim: variable[dim] for dim in others}
    axes |= {key: axis for key, axis in own.items() if axis.ndim == 1 and axis.dims[0] in others}
    if nemo := next((key for key in axes if _NEMO_DEPTH.fullmatch(key) and key in own), None):
        axes["depth"] = axes[nemo]
    levels = {
        axis.dims[0]: level_index(axis, axis.name in own, request.select[key])
        for key, axis in axes.items()
        if key in request.select
    }
    free = [dim for dim in others if dim not in levels]
    time, time_dims = find_time(variable, own, free)
    for dim in free:
        if dim not in time_dims:
            levels[dim] = only_level(axes[dim], dim in own, name)
    chosen = variable.isel(levels).transpose(*time_dims, *plane.dims)
    sizes = {variable.sizes[dim]: index for dim, index in levels.items()}
    return Layer(source, chosen, plane, time, levels, (*plane.keywords, *axes), sizes)


def _counts_by_index(axis: Variable, has_values: bool) -> bool:
    """The values of terrain-following levels, between -1 and 0, mean nothing to a user."""
    names = f"{axis.name} {attribute(axis, 'standard_name')}"
    return not has_values or bool(re.search(r"^s_(rho|w)\b|ocean_s(igma)?_", names))


def level_index(axis: Variable, has_values: bool, wanted: object) -> int:
    if isinstance(wanted, Index) or (
        _counts_by_index(axis, has_values) and isinstance(wanted, numbers.Integral)
    ):
        if -axis.size <= int(wanted) < axis.size:
            return int(wanted)
    elif has_values and axis.dtype.kind in "iuf" and isinstance(wanted, numbers.Real):
        value, levels = finite_number(wanted, axis.name), decoded(axis)
        distances = np.nan_to_num(np.abs(levels - value), nan=np.inf)
        spacing = np.abs(np.diff(levels)).min(initial=np.inf)
        surface = min(0.9 * spacing, _DEEPEST_SURFACE)  # for zero: the first level lies just below it
        if distances.min() <= (min(_LEVEL_TOLERANCE * abs(value), spacing / 4) if value else surface):
            return int(distances.argmin())
    raise DGLimitError(f"{axis.name}={wanted!r} matches no level. {_level_hint(axis, has_values)}")


def only_level(axis: Variable, has_values: bool, name: str) -> int:
    if axis.size != 1:
        is_ocean = axis.name == "s_rho" or _NEMO_DEPTH.fullmatch(str(axis.name))
        layers = ' For all of them or their average, pass layers="all" or "mean".' if is_ocean else ""
        message = (
            f"{name!r} has {axis.size} levels along {axis.name!r}. {_level_hint(axis, has_values)}{layers}"
        )
        raise LevelNeededError(message, str(axis.name), _surface_level(axis, has_values))
    return 0


def _surface_level(axis: Variable, has_values: bool) -> float | None:
    if _counts_by_index(axis, has_values):
        return {"s_rho": -1, "bottom_top": 0}.get(axis.name, -1 if has_values else None)
    units = attribute(axis, "units").lower()
    if axis.dtype.kind in "iuf" and re.fullmatch("h?pa|mb|millibars?|mbar", units):
        return float(decoded(axis).max())
    is_height = axis.dtype.kind in "iuf" and (is_length(units) or "depth" in str(axis.name).lower())
    return float(min(decoded(axis), key=abs)) if is_height else None


def _level_hint(axis: Variable, has_values: bool) -> str:
    if _counts_by_index(axis, has_values):
        return f"Pass an index from 0 to {axis.size - 1}, or {axis.name}=-1 for the last."
    if axis.dtype.kind not in "iuf":
        return f"Pass dataset.sel({axis.name}=...) in place of the source."
    levels = ", ".join(f"{level:.6g}" for level in decoded(axis)[:60]) + (", ..." if axis.size > 60 else "")
    return f"Pass {'depth' if _NEMO_DEPTH.fullmatch(axis.name) else axis.name}= with one of {levels}."
