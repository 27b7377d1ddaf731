"""One velocity component in one file, at the chosen level."""

from __future__ import annotations

import numbers
import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..._base import DGLimitError, finite_number
from .conventions import attribute, is_time
from .datasets import Source, Variable, decoded
from .plane import Plane, find_plane
from .request import Request

_LEVEL_TOLERANCE = 2e-3  # relative; levels are typed with fewer digits than they are stored


@dataclass(frozen=True)
class Layer:
    source: Source
    variable: Variable  # lazy, of dimensions ([time,] rows, columns)
    plane: Plane
    time: Variable | None
    levels: dict[str, int]  # the index taken along each other dimension
    keywords: tuple[str, ...]  # that can select from it

    def record(self, index: int) -> Variable:
        return self.variable[index] if self.variable.ndim == 3 else self.variable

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
    levels = {
        axis.dims[0]: _level(axis, key in own, request.select[key])
        for key, axis in axes.items()
        if key in request.select
    }
    free = [dim for dim in others if dim not in levels]
    clocks = [axis for key, axis in axes.items() if key in own and axis.dims[0] in free and is_time(axis)]
    time = max(clocks, key=_clock_rank, default=None)
    time_dims = time.dims if time is not None else [dim for dim in free if is_time(axes[dim])][:1]
    for dim in free:
        if dim not in time_dims:
            levels[dim] = _only_level(axes[dim], dim in own, name)
    if not time_dims:
        scalars = [scalar for scalar in own.values() if scalar.ndim == 0 and is_time(scalar)]
        time = max(scalars, key=_clock_rank, default=None)
    chosen = variable.isel(levels).transpose(*time_dims, *plane.dims)
    return Layer(source, chosen, plane, time, levels, (*plane.keywords, *axes))


def _clock_rank(axis: Variable) -> tuple[bool, ...]:
    """Forecasts carry several times: prefer one that varies, then the valid time, then one with units."""
    valid = attribute(axis, "standard_name") == "time" or axis.name == "valid_time"
    dated = axis.dtype.kind == "M" or " since " in attribute(axis, "units")
    return axis.size > 1, valid, dated, bool(attribute(axis, "units")), axis.name in axis.dims


def _counts_by_index(axis: Variable, has_values: bool) -> bool:
    """The values of terrain-following levels, between -1 and 0, mean nothing to a user."""
    names = f"{axis.name} {attribute(axis, 'standard_name')}"
    return not has_values or bool(re.search(r"^s_(rho|w)\b|ocean_s(igma)?_", names))


def _level(axis: Variable, has_values: bool, wanted: object) -> int:
    if _counts_by_index(axis, has_values) and isinstance(wanted, numbers.Integral):
        if -axis.size <= int(wanted) < axis.size:
            return int(wanted)
    elif has_values and axis.dtype.kind in "iuf" and isinstance(wanted, numbers.Real):
        value, levels = finite_number(wanted, axis.name), decoded(axis)
        distances = np.nan_to_num(np.abs(levels - value), nan=np.inf)
        spacing = np.abs(np.diff(levels)).min(initial=np.inf)
        # Zero means the surface, where the first level lies just below it.
        if distances.min() <= (min(_LEVEL_TOLERANCE * abs(value), spacing / 4) if value else spacing * 0.9):
            return int(distances.argmin())
    raise DGLimitError(f"{axis.name}={wanted!r} matches no level. {_level_hint(axis, has_values)}")


def _only_level(axis: Variable, has_values: bool, name: str) -> int:
    if axis.size != 1:
        raise DGLimitError(
            f"{name!r} has {axis.size} levels along {axis.name!r}. {_level_hint(axis, has_values)}"
        )
    return 0


def _level_hint(axis: Variable, has_values: bool) -> str:
    if _counts_by_index(axis, has_values):
        return f"Pass an index from 0 to {axis.size - 1}, or {axis.name}=-1 for the last."
    if axis.dtype.kind not in "iuf":
        return f"Pass dataset.sel({axis.name}=...) in place of the source."
    levels = ", ".join(f"{level:.6g}" for level in decoded(axis)[:60]) + (", ..." if axis.size > 60 else "")
    return f"Pass {axis.name}= with one of {levels}."
