"""Setting up a run in which each part of a mesh takes a step of its own size."""

from __future__ import annotations

from dataclasses import replace

from .. import _core
from .._base import DGLimitError
from .._geometry import Mesh
from .._inputs.survey import Span
from .._parallel.mesh_part import MeshPart
from .._parallel.part import Part
from .._parallel.sharing import regrouped
from .._problem import Problem, Scheme
from .model import Model

INTEGRATOR = "ssp32"


def obstacle(problem: Problem, scheme: Scheme, integrator: str = INTEGRATOR) -> str:
    """Why such a run cannot take local steps, if it cannot."""
    if not isinstance(problem.mesh, Mesh):
        return (
            "Local steps are for a Mesh. On a Grid, leave local_steps out and take 'dc-split', whose rows "
            "have sweeps of their own, or pose the problem on grid.to_mesh()."
        )
    if scheme._sweeps:
        return "The rows of 'dc-split' have sweeps of their own. Leave local_steps out, or take 'dc'."
    if scheme.slope_limiter is not None:
        return (
            "A slope_limiter is given all cells at one time, and with local steps they are at different "
            "times. Leave local_steps out."
        )
    if scheme.name == "fc" or (scheme.flux_limiter != "mcl" and scheme.name != "p0"):
        return (
            "Between steps of different lengths, only the MCL flux limiter keeps the bounds, and this "
            "scheme does not use it. Take 'dc', or any scheme but 'fc' with flux_limiter='mcl'."
        )
    if integrator != INTEGRATOR:
        return f"Local steps pair the stages of {INTEGRATOR!r}, not of {integrator!r}. Leave integrator out."
    return ""


def model_with_levels(problem: Problem, scheme: Scheme, integrator: str, part: Part, threads: int) -> Model:
    if reason := obstacle(problem, scheme, integrator):
        raise DGLimitError(reason)
    # The cells' order depends on their steps, and only a model in another order can say what those are.
    has_more = problem.source is not None or problem.diffusivity is not None or problem.fractions
    plain = replace(problem, source=None, diffusivity=None, fractions=()) if has_more else problem
    model = Model(plain, scheme, integrator, part, threads)
    model.follow(Span(0.0, 0.0))
    groups = model.clock.group_cells()
    assert isinstance(part, MeshPart)
    is_graded = part.team.max(len(groups))
    if is_graded or has_more:
        del model
        model = Model(problem, scheme, integrator, regrouped(part, groups) if is_graded else part, threads)
    assert isinstance(model.stepper, _core.RungeKutta)
    model.clock.allow_local_steps()
    part.team.connect_levels(model.stepper, part.shared_faces())
    model.has_levels = True
    return model
