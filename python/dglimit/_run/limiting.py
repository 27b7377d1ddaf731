"""What the limiters do to a state."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .. import _core
from .._base import DGLimitError, Floats, Integers, PathLike, read_only
from .._formulas.state import Term
from .._geometry import Grid
from .._inputs.flux import TabulatedFlux, hull
from .._problem import Entropy, Scheme
from .model import Model
from .solution import Solution
from .steppers import to_gradients

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ROUND_OFF = 1e-12  # of a tracer's size: a smaller rise across a cell is no slope


class _Cuts(NamedTuple):
    alpha: Floats
    lower: Floats
    upper: Floats
    slope_factor: Floats
    entropy_production: Floats


class Limiting:
    """What the limiters do in the first stage of a solver's next step. The arrays are read-only."""

    def __init__(self, solution: Solution, tracers: dict[str, _Cuts]) -> None:
        self._solution, self._tracers = solution, tracers

    @property
    def alpha(self) -> Floats:
        """By face: the share of the antidiffusive flux that is kept. It is 1 where there is none."""
        return self._only().alpha

    @property
    def lower(self) -> Floats:
        """By cell: the least average of the scheme's `bounds` stencil, inflow data included."""
        return self._only().lower

    @property
    def upper(self) -> Floats:
        """By cell: the greatest."""
        return self._only().upper

    @property
    def slope_factor(self) -> Floats:
        """By cell: the length of the limited gradient over that of the gradient, or 1 if it has none."""
        return self._only().slope_factor

    @property
    def entropy_production(self) -> Floats:
        """By cell, per volume and time, with the limited fluxes and slopes and before any damping."""
        return self._only().entropy_production

    def __getitem__(self, name: str) -> Limiting:
        """That of one tracer."""
        return Limiting(self._solution[name], {name: self._tracers[name]})

    def __repr__(self) -> str:
        cuts = [
            f"{name}: {np.mean(own.alpha < 1):.1%} of the fluxes and {np.mean(own.slope_factor < 1):.1%} of "
            "the slopes are cut"
            for name, own in self._tracers.items()
        ]
        return (
            f"<Limiting by {self._solution.scheme._label} at t = {self._solution.t:.9g}; {'; '.join(cuts)}>"
        )

    def plot(self, path: PathLike | None = None, *, title: str | None = None, **options: Any) -> Figure:
        """Draw the solution, and where its fluxes and slopes are cut. `plot.compare` lists the options."""
        from .. import plot  # points upward, as in `Solution.plot`

        return plot._limiting(self, path, title, options)

    def _only(self) -> _Cuts:
        if len(self._tracers) > 1:
            raise DGLimitError(
                f"There are {len(self._tracers)} tracers. Pick one, as in "
                f"solver.limiting()[{self._solution.names[0]!r}]."
            )
        return self._tracers[self._solution.names[0]]


def require_stages(model: Model) -> _core.RungeKutta:
    if not isinstance(model.stepper, _core.RungeKutta):
        raise DGLimitError(
            "'dc-split' limits inside each sweep, so no one state has its limiting. Use 'dc', which can "
            "also restore a checkpoint of this run on a flat grid."
        )
    if model.part.team.size > 1:
        raise DGLimitError(
            "limiting() needs the whole mesh in one process. Write a checkpoint, and restore it in a Solver "
            "without comm."
        )
    return model.stepper


def cuts_of(model: Model, stepper: _core.RungeKutta, dt: float) -> dict[str, _Cuts]:
    """By tracer. The data of the present time must have been loaded."""
    layout, mesh, law = model.steppers.layout, model.part.domain, _tabulated(model)
    if isinstance(layout, _core.MeshLayout):
        sides = layout.sides()
    else:
        assert isinstance(mesh, Grid)
        sides = mesh._cell_sides().ravel()
    return {
        name: _as_users_see_it(model, tracer, sides // 2, stepper.limiting(tracer, dt, law))
        for tracer, name in enumerate(model.names)
    }


def _as_users_see_it(model: Model, tracer: int, faces: Integers, recorded: list[Floats]) -> _Cuts:
    part, mesh = model.part, model.part.domain
    by_side, lower, upper, slopes, production = recorded
    alpha = np.ones(mesh.n_faces)
    alpha[faces] = by_side

    averages, given = model.state(tracer)
    before, after = (
        np.linalg.norm(to_gradients(part, own), axis=1) for own in (given, slopes.reshape(given.shape))
    )
    has_slope = before * mesh.volumes.ravel() ** (1 / mesh.dim) > _ROUND_OFF * np.abs(averages).max()
    factors = np.divide(after, before, out=np.ones_like(before), where=has_slope)
    factors[np.abs(factors - 1) < _ROUND_OFF] = 1
    by_cell = (read_only(values.reshape(mesh.shape)) for values in (lower, upper, factors, production))
    return _Cuts(read_only(alpha), *by_cell)


def _tabulated(model: Model) -> _core.Law:
    """Only the kernel of nonlinear fluxes knows of entropy. It takes advection as the flux v u."""
    if model.flux is not None:
        return model.stepper.law
    law, scheme = _core.Law(), Scheme(entropy=Entropy(model.scheme.entropy.eta, face=False))
    data = hull(*map(model.stepper.range, range(len(model.names))), *model.data_ranges)
    TabulatedFlux([Term(None, lambda u: u)], None, scheme, data, terms_mix=False).load(law)
    return law
