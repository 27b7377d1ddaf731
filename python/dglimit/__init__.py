"""Bound-preserving discontinuous Galerkin solver for scalar conservation laws, u_t + div f(u) = 0."""

from . import cases, plot
from ._base.errors import DGLimitError, DGLimitWarning
from ._base.old_pickles import keep_old_pickles_readable
from ._formulas.schedule import Schedule
from ._geometry import Grid, Mesh
from ._io.flows import read_velocity
from ._io.mesh_files import read_mesh
from ._io.results import TimeSeries
from ._problem.advection import Advection, FaceFlux, StreamFunction
from ._problem.diffusivity import Dispersion
from ._problem.equations import KPP, BuckleyLeverett, Burgers, Flux
from ._problem.problem import Problem
from ._problem.scheme import Entropy, Scheme
from ._problem.wells import Well
from ._run.solution import Solution
from ._run.solve import solve, solve_steady
from ._run.solver import Solver

keep_old_pickles_readable()
del keep_old_pickles_readable

__version__ = "0.2.0"

__all__ = [
    "KPP",
    "Advection",
    "BuckleyLeverett",
    "Burgers",
    "DGLimitError",
    "DGLimitWarning",
    "Dispersion",
    "Entropy",
    "FaceFlux",
    "Flux",
    "Grid",
    "Mesh",
    "Problem",
    "Schedule",
    "Scheme",
    "Solution",
    "Solver",
    "StreamFunction",
    "TimeSeries",
    "Well",
    "cases",
    "plot",
    "read_mesh",
    "read_velocity",
    "solve",
    "solve_steady",
]
