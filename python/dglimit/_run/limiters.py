"""A `Scheme` as the kernels take it."""

from __future__ import annotations

from dataclasses import replace

from .. import _core
from .._base import DGLimitError
from .._formulas.position import AXES
from .._geometry import Curved, Mesh
from .._parallel.part import Part
from .._problem import Advection, Dispersion, GlobalBounds, Problem, Scheme, Stencil, as_scheme

_FAR = 1e150  # stands for an infinite bound, which the kernels would multiply by zero


def fitted_scheme(given: Scheme | str | None, problem: Problem) -> Scheme:
    """With the degree that the problem gives "dc-split"."""
    mesh = problem.mesh
    scheme = as_scheme(("dc-split" if isinstance(mesh, Curved) else "dc") if given is None else given)
    if not scheme._sweeps:
        if isinstance(mesh, Curved):
            raise DGLimitError(
                f"The sphere and a model's layers take only 'dc-split', not {scheme.name!r}. Leave the "
                "scheme out, and run to a given time."
            )
        return scheme
    if isinstance(mesh, Mesh):
        _require_rows(problem)
    highest = 2 if isinstance(problem.equation, Advection) else 1
    if (scheme.degree or 1) > highest:
        raise DGLimitError(
            "A nonlinear flux takes degree 1. Use Scheme('dc-split', degree=1), or leave degree out."
        )
    return replace(scheme, degree=scheme.degree or highest)


def _require_rows(problem: Problem) -> None:
    if problem.mesh._survey.rows is None:
        raise DGLimitError("'dc-split' sweeps along the rows of a Grid, and a Mesh has none. Use 'dc'.")
    disperses = any(isinstance(item, Dispersion) for item in problem._diffusivity_by_tracer.values())
    if problem._records is None or not isinstance(problem.equation, Advection) or disperses:
        raise DGLimitError(
            "Along the rows of a model's mesh, 'dc-split' takes only Advection by a velocity from "
            "read_velocity, and no Dispersion. Use 'dc'."
        )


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
        lower, upper = finite_bounds(scheme.bounds)
        bounds = _core.Stencil("global", lower=lower, upper=upper)
    else:
        bounds = _stencil("vertex" if scheme.bounds is None else scheme.bounds, part)
    return _core.Scheme(scheme._compiled_slopes, scheme.flux_limiter or "none", bounds, slopes)


def finite_bounds(bounds: GlobalBounds) -> tuple[float, float]:
    return max(bounds.lower, -_FAR), min(bounds.upper, _FAR)


def widens_bounds(scheme: Scheme, part: Part) -> bool:
    """Whether sweeps may take a smooth extremum beyond its local bounds."""
    if scheme.bounds is None or isinstance(scheme.bounds, GlobalBounds):
        return True
    _stencil(scheme.bounds, part)  # refuses one that does not fit
    return False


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
        if stencil.shape not in (part.posed_on.shape, (part.posed_on.n_cells,)):
            raise DGLimitError(
                f"The layer labels have shape {stencil.shape}, but the mesh's cells have shape "
                f"{part.posed_on.shape}. Give one label per cell."
            )
        return _core.Stencil("layer", labels=part.own(stencil))
    if stencil not in AXES:
        return _core.Stencil(stencil)
    if AXES.index(stencil) >= part.dim:
        raise DGLimitError(f"A {part.dim}D mesh has no axis {stencil!r}. Choose another stencil.")
    return _core.Stencil("axis", AXES.index(stencil))
