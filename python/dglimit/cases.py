"""The standard problems by name, with exact solutions where they are known.

>>> case = cases.get("rotation", cells=64)
>>> u = solve(case.problem, case.t_end, case.scheme("dc"))
>>> error = u.error(case.exact)
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ._base import DGLimitError, known_name
from ._geometry import Grid
from ._problem import KPP, Advection, BuckleyLeverett, Burgers, Problem, Scheme, StreamFunction
from ._problem import exact as solutions
from ._problem.riemann import riemann_solution

__all__ = ["Case", "get", "names", "riemann_solution"]

_Cells = int | Sequence[int] | None
_Exact = Callable[..., Any]


@dataclass(frozen=True, eq=False)
class Case:
    """A standard problem. `t_end` is None if it is steady, and `exact` is None if it is unknown.

    `exact` is a function of position and, unless the problem is steady, of any time `t`.
    """

    name: str
    problem: Problem
    t_end: float | None
    exact: _Exact | None

    def scheme(self, name: str | None = None) -> Scheme:
        """The preset `name` as this case runs it. The default is that of `solve` or `solve_steady`."""
        if name is None:
            name = "dc-m" if self.t_end is None else "dc-split" if self.name == "sphere" else "dc"
        if self.name == "anisotropic" and name in ("dc", "dc-m"):
            # Bounds along the flow, and each derivative limited along its own axis.
            return Scheme(name, bounds="y", slope_bounds=("x", "y"))
        return Scheme(name)


def names() -> tuple[str, ...]:
    """The names that `get` takes."""
    return tuple(_BUILDERS)


def get(name: str, cells: int | Sequence[int] | None = None) -> Case:
    """The case `name`, with `cells` along every axis, or with one count per axis."""
    return Case(name, *_BUILDERS[known_name(name, _BUILDERS, "case")](cells))


_Parts = tuple[Problem, float | None, _Exact | None]


def _grid(cells: _Cells, default: tuple[int, ...], **options: Any) -> Grid:
    given: Any = default if cells is None else cells
    shape = tuple(given) if np.iterable(given) and not isinstance(given, str) else (given,) * len(default)
    if len(shape) != len(default):
        raise DGLimitError(
            f"This case is {len(default)}D, but cells has {len(shape)} entries. Give one per axis."
        )
    return Grid(shape, **options)


def _anisotropic(cells: _Cells) -> _Parts:
    grid = _grid(cells, (128, 128), periodic=(False, True))
    return Problem(grid, Advection((0.0, 1.0)), solutions.anisotropic), 0.4, solutions.anisotropic


def _rotation(cells: _Cells, exact: _Exact) -> _Parts:
    problem = Problem(_grid(cells, (128, 128)), Advection(solutions.rotation_velocity), exact, boundary=0.0)
    return problem, 2 * math.pi, exact


def _circular(cells: _Cells, exact: _Exact) -> _Parts:
    problem = Problem(_grid(cells, (128, 128)), Advection(solutions.circular_velocity), 0.0, boundary=exact)
    return problem, None, exact


def _kpp(cells: _Cells) -> _Parts:
    grid = _grid(cells, (256, 256), lower=(-2.0, -2.5), upper=(2.0, 1.5))
    return Problem(grid, KPP(), solutions.kpp_initial, boundary=math.pi / 4), 1.0, None


def _burgers(cells: _Cells) -> _Parts:
    problem = Problem(_grid(cells, (400,), periodic=True), Burgers(), solutions.burgers_wave)
    return problem, 0.3, solutions.burgers_wave


def _buckley_leverett(cells: _Cells) -> _Parts:
    equation = BuckleyLeverett(0.5)
    problem = Problem(_grid(cells, (400,)), equation, 0.0, boundary={"xmin": 1.0, "xmax": "extrapolate"})
    return problem, 0.5, riemann_solution(equation, 1.0, 0.0)


def _swirl(cells: _Cells) -> _Parts:
    equation = Advection(StreamFunction(solutions.swirl_stream))
    problem = Problem(_grid(cells, (128, 128)), equation, solutions.swirling_bodies, boundary="wall")
    return problem, solutions.SWIRL_PERIOD, solutions.swirling_bodies


def _shapes(cells: _Cells) -> _Parts:
    grid = _grid(cells, (200,), lower=-1.0, upper=1.0, periodic=True)
    return Problem(grid, Advection((1.0,)), solutions.four_shapes), 8.0, solutions.four_shapes


def _deformation(cells: _Cells) -> _Parts:
    equation = Advection(solutions.deformation_velocity)
    problem = Problem(_grid(cells, (64, 64, 64)), equation, solutions.deforming_ball, boundary="wall")
    return problem, solutions.DEFORMATION_PERIOD, solutions.deforming_ball


def _sphere(cells: _Cells) -> _Parts:
    """One number of cells is that of the latitudes, with twice as many longitudes."""
    n_lon, n_lat = _grid(cells, (240, 120)).shape
    grid = Grid.sphere((n_lon if cells is None or np.iterable(cells) else 2 * n_lon, n_lat))
    problem = Problem(grid, Advection(StreamFunction(solutions.sphere_stream)), solutions.deforming_bells)
    return problem, solutions.SPHERE_PERIOD, solutions.deforming_bells


_BUILDERS: dict[str, Callable[[_Cells], _Parts]] = {
    "anisotropic": _anisotropic,
    "rotation": lambda cells: _rotation(cells, solutions.rotating_bodies),
    "bump": lambda cells: _rotation(cells, solutions.rotating_bump),
    "circular": lambda cells: _circular(cells, solutions.circular_bands),
    "circular-smooth": lambda cells: _circular(cells, solutions.circular_gaussian),
    "kpp": _kpp,
    "burgers": _burgers,
    "buckley-leverett": _buckley_leverett,
    "swirl": _swirl,
    "shapes": _shapes,
    "deformation": _deformation,
    "sphere": _sphere,
}
