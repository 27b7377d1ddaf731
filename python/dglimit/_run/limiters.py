"""A `Scheme` as the kernels take it."""

from __future__ import annotations

from .. import _core
from .._base import DGLimitError
from .._formulas.position import AXES
from .._parallel.part import Part
from .._problem import GlobalBounds, Scheme, Stencil

_FAR = 1e150  # stands for an infinite bound, which the kernels would multiply by zero


def compiled_scheme(scheme: Scheme, part: Part) -> _core.Scheme:
    slope_bounds = (
        scheme.slope_bounds if isinstance(scheme.slope_bounds, tuple) else (scheme.slope_bounds,) * part.dim
    )
    if len(slope_bounds) != part.dim:
        raise DGLimitError(
            f"slope_bounds has {len(slope_bounds)} stencils in {part.dim}D. Give one, or one per axis."
        )
    slopes = [_stencil(stencil, part) for stencil in (*slope_bounds, "vertex", "vertex")[:3]]
    if isinstance(scheme.bounds, GlobalBounds):
        bounds = _core.Stencil(
            "global", lower=max(scheme.bounds.lower, -_FAR), upper=min(scheme.bounds.upper, _FAR)
        )
    else:
        bounds = _stencil(scheme.bounds, part)
    return _core.Scheme(scheme.name, scheme.flux_limiter or "none", bounds, slopes)


def require_within_global_bounds(scheme: Scheme, lowest: float, highest: float) -> None:
    if not isinstance(scheme.bounds, GlobalBounds):
        return
    slack = 1e-12 * max(abs(lowest), abs(highest))
    if lowest < scheme.bounds.lower - slack or highest > scheme.bounds.upper + slack:
        raise DGLimitError(
            f"The data reach [{lowest:.9g}, {highest:.9g}], beyond bounds={tuple(scheme.bounds)}. "
            "Give bounds that hold the initial and boundary data."
        )


def _stencil(stencil: Stencil, part: Part) -> _core.Stencil:
    if not isinstance(stencil, str):
        if stencil.shape not in (part.domain.shape, (part.domain.n_cells,)):
            raise DGLimitError(
                f"The layer labels have shape {stencil.shape}, but the mesh's cells have shape "
                f"{part.domain.shape}. Give one label per cell."
            )
        return _core.Stencil("layer", labels=part.own(stencil))
    if stencil not in AXES:
        return _core.Stencil(stencil)
    if AXES.index(stencil) >= part.dim:
        raise DGLimitError(f"A {part.dim}D mesh has no axis {stencil!r}. Choose another stencil.")
    return _core.Stencil("axis", AXES.index(stencil))
