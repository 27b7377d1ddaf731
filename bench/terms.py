"""The cost of diffusion, a changing capacity and fractions, and a plume against FiPy."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import dglimit as dg
import numpy as np

from . import plume, workloads
from .accuracy import Measure, Run
from .options import Options
from .peers import fipy
from .race import Entrant, race
from .results import Row, Table, relative_cost
from .timing import Timer, best_of

_STEPS = 300  # about, in each run
_FASTEST = 0.5**0.5  # in the rotation
_PLUME_CELLS = 64


def _timer(problem: dg.Problem, t_end: float, scheme: str) -> Timer:
    return lambda: dg.solve(problem, t_end, scheme, threads=1).report.seconds


def _against(
    name: str, plain: dg.Problem, others: dict[str, tuple[dg.Problem, Any]], scheme: str, options: Options
) -> list[Row]:
    """`others` have their targets."""
    solver = dg.Solver(plain, scheme)
    solver.step()
    t_end = solver.t * (8 if options.quick else _STEPS)
    problems = {name: plain} | {work: problem for work, (problem, _) in others.items()}
    timers = {f"{work}, {scheme}": _timer(problem, t_end, scheme) for work, problem in problems.items()}
    base, *costs = best_of(timers, options.repeats, "s")
    return [relative_cost(cost, base, bound) for cost, (_, bound) in zip(costs, others.values(), strict=True)]


def _rows(domain: dg.Grid | dg.Mesh, n: int, scheme: str, options: Options) -> list[Row]:
    plain = workloads.advection(domain)
    consistent = dg.Advection(plain.equation.velocity, "consistent")
    others = {
        "diffusion at Péclet 2": (replace(plain, diffusivity=_FASTEST / n / 2), 1.6),
        "diffusion at Péclet 0.02": (replace(plain, diffusivity=_FASTEST / n / 0.02), 5),
        "dispersion of one cell's length, 10:1": (
            replace(plain, diffusivity=dg.Dispersion(1 / n, 0.1 / n)),
            None,
        ),
        "the consistent form": (replace(plain, equation=consistent), 1.3),
    }
    rows = _against("advection", plain, others, scheme, options)

    def tide(x: np.ndarray, y: np.ndarray, t: float) -> Any:
        return (0.5 - y + 0.1 * np.sin(np.pi * x) * np.cos(6 * t), x - 0.5)

    deep = replace(plain, equation=dg.Advection(tide, "advective"), capacity=lambda x, y: 1 + 0.2 * x * y)
    tidal = {"the consistent form in a tide": (replace(deep, equation=dg.Advection(tide, "consistent")), 1.3)}
    rows += _against("the advective form", deep, tidal, scheme, options)

    parts = {"a": lambda x, y: workloads.waves(x, y) / 2, "b": lambda x, y: workloads.waves(y, x) / 2}
    parts["c"] = lambda x, y: 1 - parts["a"](x, y) - parts["b"](x, y)
    three = replace(plain, initial=parts, boundary=parts)
    return rows + _against(
        "three tracers",
        three,
        {"three fractions": (replace(three, fractions=tuple(parts)), None)},
        scheme,
        options,
    )


_NOTE = f"The time loop on one thread, up to the time that advection alone reaches in {_STEPS} steps."


def on_a_grid(options: Options) -> Table:
    """diffusion, the consistent form and fractions against plain advection, on a grid"""
    n = options.cells(256)
    rows = [row for scheme in ("dc", "dc-split") for row in _rows(dg.Grid((n, n)), n, scheme, options)]
    return Table(f"Further terms at {n}²", _NOTE, rows)


def on_triangles(options: Options) -> Table:
    """the same on shuffled triangles"""
    n = options.cells(128)
    mesh = dg.Mesh(*workloads.shuffled(*workloads.simplices(n, 2)))
    return Table(f"Further terms on {mesh.n_cells:,} triangles", _NOTE, _rows(mesh, n, "dc", options))


def against_fipy(options: Options) -> Table:
    """an advection–dispersion plume to 1e-4, against FiPy"""

    def ours(scheme: str, guess: int) -> Entrant:
        def solve(case: str, n: int) -> Run:
            dispersion = dg.Dispersion(plume.LONGITUDINAL, plume.TRANSVERSE)
            problem = dg.Problem(
                dg.Grid((n, n)), dg.Advection((1, 0)), plume.averages(n, 0.0), diffusivity=dispersion
            )
            solution = dg.solve(problem, plume.END, scheme, threads=1)
            return Run(solution.averages, solution.report.seconds)

        return Entrant(scheme, None, solve, guess)

    measure = Measure(
        lambda found: float(np.abs(found - plume.averages(len(found), plume.END)).mean()),
        "The error is the L1 distance from the exact cell averages.",
        options.cells(_PLUME_CELLS),
    )
    entrants = [ours("dc-split", 64), ours("dc", 100), Entrant("FiPy", "fipy", fipy.solve, 186, 20)]
    return race("A plume", "plume", 2e-3 if options.quick else 1e-4, measure, entrants, options)
