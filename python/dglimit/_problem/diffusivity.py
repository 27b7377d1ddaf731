"""The ways to give a diffusivity."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base import DGLimitError, finite_array, read_only
from .._geometry import Domain
from .cell_data import cell_data


@dataclass(frozen=True, eq=False)
class Dispersion:
    """A diffusivity that follows the flow, as in groundwater. For the pore velocity w = v/κ,

        D = transverse |w| I + (longitudinal − transverse) w wᵀ/|w| + molecular.

    The first two are lengths: numbers, functions of position or per-cell arrays. `molecular` is any other
    diffusivity.
    """

    longitudinal: Any
    transverse: Any
    molecular: Any = 0

    def __post_init__(self) -> None:
        for name in ("longitudinal", "transverse"):
            if not callable(length := getattr(self, name)):
                lengths = finite_array(length, f"The {name} dispersivity")
                require_lengths(lengths, name)
                vars(self)[name] = read_only(lengths.copy()) if lengths.ndim else float(lengths)
        if isinstance(self.molecular, Dispersion):
            raise DGLimitError("molecular must be a plain diffusivity, such as a number, not a Dispersion.")


def require_lengths(lengths: Any, name: str) -> None:
    if (lengths < 0).any():
        raise DGLimitError(
            f"The {name} dispersivity is negative ({lengths.min():.6g}). It must be 0 or more."
        )


def checked_diffusivity(mesh: Domain, given: Any) -> Any:
    """With its lists as tuples, and its arrays copied."""
    if isinstance(given, Dispersion):
        return Dispersion(
            cell_data(mesh, given.longitudinal, "The longitudinal dispersivity"),
            cell_data(mesh, given.transverse, "The transverse dispersivity"),
            checked_diffusivity(mesh, given.molecular),
        )
    for row in matrix_of(given, mesh.dim, [mesh.shape, (mesh.n_cells,)]):
        for entry in row:
            cell_data(mesh, entry, "The diffusivity")
    return _copied(given)


def matrix_of(given: Any, dim: int, shapes: Sequence[tuple[int, ...]]) -> list[list[Any]]:
    """From one entry, one for each axis, or a tensor. An array that has one of the `shapes` is an entry."""
    rows = _items(given, dim, shapes, depth=2)
    if rows is None:
        rows = [given] * dim
    entries = [_items(row, dim, shapes, depth=1) for row in rows]
    if all(row is None for row in entries):
        return [[rows[a] if a == b else 0.0 for b in range(dim)] for a in range(dim)]
    if any(row is None for row in entries):
        raise _refusal("rows of different lengths", dim)
    return [row for row in entries if row is not None]


def _items(given: Any, dim: int, shapes: Sequence[tuple[int, ...]], depth: int) -> list[Any] | None:
    """One for each axis, or None if it is a single entry."""
    if isinstance(given, list | tuple):
        if len(given) == dim:
            return list(given)
        given = finite_array(given, "The diffusivity")
    shape = np.shape(given) if isinstance(given, np.ndarray) else ()
    if not shape or shape in shapes:
        return None
    for rank in range(1, depth + 1):
        axes = (dim,) * rank
        if shape[-rank:] == axes and shape[:-rank] in shapes:
            return list(np.moveaxis(given, -rank, 0))
        if shape[:rank] == axes and shape[rank:] in [(), *shapes]:
            return list(given)
    raise _refusal(f"shape {shape}", dim)


def _refusal(found: str, dim: int) -> DGLimitError:
    return DGLimitError(
        f"The diffusivity has {found}. Give a number, {dim} of them (one per axis), a {dim} × {dim} tensor, "
        "or a function or per-cell array of those, with the axes last."
    )


def _copied(given: Any) -> Any:
    if isinstance(given, list | tuple):
        return tuple(map(_copied, given))
    if callable(given):
        return given
    array = finite_array(given, "The diffusivity")
    return read_only(array.copy()) if array.ndim else float(array)


def are_same(a: Any, b: Any) -> bool:
    """Of two checked diffusivities."""
    if isinstance(a, Dispersion) and isinstance(b, Dispersion):
        a, b = tuple(vars(a).values()), tuple(vars(b).values())
    if isinstance(a, tuple) and isinstance(b, tuple):
        return len(a) == len(b) and all(map(are_same, a, b))
    return a is b or (type(a) is type(b) and isinstance(a, float | np.ndarray) and np.array_equal(a, b))
