"""The cost of sources, and of data that changes in time: whole runs, on one thread."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from typing import Any

import dglimit as dg
import numpy as np

from . import workloads
from .options import Options
from .results import Row, Table, relative_cost
from .timing import Timer, best_of
from .workloads import waves

PI = np.pi
_STEPS = 400  # about, in each run


def _data(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return waves(x, y)


def _rotation(x: np.ndarray, y: np.ndarray) -> Any:
    return workloads.rotation(x, y)


def _swirl_stream(x: np.ndarray, y: np.ndarray, t: float) -> np.ndarray:
    return (np.sin(PI * x) * np.sin(PI * y)) ** 2 * np.cos(PI * t / 1.5) / PI


def _swirl(x: np.ndarray, y: np.ndarray, t: float, cos: Any = np.cos) -> Any:
    turn = cos(PI * t / 1.5)
    return (
        np.sin(PI * x) ** 2 * np.sin(2 * PI * y) * turn,
        -(np.sin(PI * y) ** 2) * np.sin(2 * PI * x) * turn,
    )


def _gyre_stream(x: np.ndarray, y: np.ndarray, t: float) -> np.ndarray:
    """Shadden, Lekien and Marsden's, with its two cells on the unit square."""
    a = 0.25 * np.sin(2 * PI * t)
    return 0.1 * np.sin(PI * (a * (2 * x) ** 2 + (1 - 2 * a) * 2 * x)) * np.sin(PI * y)


def _gyre(x: np.ndarray, y: np.ndarray, t: float) -> Any:
    a = 0.25 * np.sin(2 * PI * t)
    f = a * (2 * x) ** 2 + (1 - 2 * a) * 2 * x
    slope = 8 * a * x + 2 * (1 - 2 * a)
    return 0.1 * PI * np.sin(PI * f) * np.cos(PI * y), -0.1 * PI * np.cos(PI * f) * np.sin(PI * y) * slope


def _frozen(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda x, y: function(x, y, 0.0)


def _timer(problem: dg.Problem, t_end: float) -> Timer:
    """Nanoseconds per cell and stage, with the look ahead at the data."""

    def timer() -> float:
        with warnings.catch_warnings():  # on triangles, quadrature leaves a velocity a little divergence
            warnings.simplefilter("ignore", dg.DGLimitWarning)
            report = dg.solve(problem, t_end, threads=1).report
        assert not report.uncompiled, report.uncompiled
        return 1e9 * report.seconds / (report.stages * report.cells)

    return timer


def _rows(domain: dg.Grid | dg.Mesh, options: Options) -> list[Row]:
    def problem(
        velocity: Any = _rotation, initial: Any = _data, boundary: Any = _data, source: Any = None
    ) -> Any:
        return dg.Problem(domain, dg.Advection(velocity), initial, boundary, source=source)

    def exchange(rate: float) -> dg.Problem:
        tracers = {"A": _data, "B": lambda x, y: waves(y, x)}
        return problem(
            initial=tracers,
            boundary=tracers,
            source=lambda x, y, A, B: {"A": rate * (2 * B - A), "B": rate * (A - 2 * B)},
        )

    stream = dg.StreamFunction
    # Each steady run, and those that are set beside it with their targets.
    groups: list[tuple[str, dg.Problem, dict[str, tuple[dg.Problem, float]]]] = [
        (
            "steady data",
            problem(),
            {
                "a tide at the boundary": (
                    problem(boundary=lambda x, y, t: waves(x, y) * np.cos(6 * t)),
                    1.2,
                ),
                "the same with `math.cos`": (
                    problem(boundary=lambda x, y, t: waves(x, y) * math.cos(6 * t)),
                    1.2,
                ),
                "a source of x and t": (
                    problem(source=lambda x, y, t: waves(y, x) * np.sin(6 * t) ** 2),
                    1.7,
                ),
                "a source that moves": (
                    problem(source=lambda x, y, t: np.exp(-50 * ((x - 0.3 - t / 3) ** 2 + (y - 0.5) ** 2))),
                    1.7,
                ),
                "a logistic reaction": (problem(source=lambda x, y, u: u * (1 - u)), 1.7),
            },
        ),
        (
            "a steady swirl",
            problem(stream(_frozen(_swirl_stream))),
            {
                "the swirl, as a stream function": (problem(stream(_swirl_stream)), 1.7),
                "the swirl, as a velocity": (problem(_swirl), 1.7),
                "the same with `math.cos`": (problem(lambda x, y, t: _swirl(x, y, t, math.cos)), 1.7),
            },
        ),
        (
            "a steady gyre",
            problem(stream(_frozen(_gyre_stream))),
            {
                "the double gyre, as a stream function": (problem(stream(_gyre_stream)), 4),
                "the double gyre, as a velocity": (problem(_gyre), 4),
            },
        ),
        ("at the flow's rate", exchange(1.0), {"A ⇌ B at 10⁶ times the flow's rate": (exchange(1e6), 10)}),
    ]
    rows = []
    for name, steady, others in groups:
        solver = dg.Solver(steady)
        solver.step()
        t_end = solver.t * (8 if options.quick else _STEPS)
        timers = {name: _timer(steady, t_end)} | {k: _timer(run, t_end) for k, (run, _) in others.items()}
        base, *costs = best_of(timers, options.repeats, "ns")
        rows += [
            relative_cost(cost, base, bound) for cost, (_, bound) in zip(costs, others.values(), strict=True)
        ]
    return rows


_NOTE = f"Per cell and stage on one thread, over whole runs of about {_STEPS} steps."


def on_a_grid(options: Options) -> Table:
    """tides, changing velocities, sources and reactions against steady data, on a grid"""
    n = options.cells(256)
    return Table(f"Changing data at {n}²", _NOTE, _rows(dg.Grid((n, n)), options))


def on_triangles(options: Options) -> Table:
    """the same on shuffled triangles"""
    mesh = dg.Mesh(*workloads.shuffled(*workloads.simplices(options.cells(180), 2)))
    return Table(f"Changing data on {mesh.n_cells:,} triangles", _NOTE, _rows(mesh, options))


def settling(options: Options) -> Table:
    """Kynch's flux between walls, whose table must grow, with exponent 1.5 against 2"""

    def timer(domain: dg.Grid | dg.Mesh, exponent: float, t_end: float) -> Timer:
        flux = dg.Flux(lambda u: u * (1 - u) ** exponent, velocity=(0.0, -1.0)[-domain.dim :])
        return lambda: dg.solve(dg.Problem(domain, flux, 0.3, "wall"), t_end, threads=1).report.seconds

    n, rows = options.cells(256), []
    triangles = dg.Mesh(*workloads.simplices(options.cells(64), 2))
    domains = {
        f"{8 * n} cells": dg.Grid(8 * n),
        f"{n}²": dg.Grid((n, n)),
        f"{triangles.n_cells:,} triangles": triangles,
    }
    for name, domain in domains.items():
        timers = {f"exponent {exponent} on {name}": timer(domain, exponent, 1.0) for exponent in (1.5, 2)}
        rows.append(relative_cost(*best_of(timers, options.repeats, "s"), 2))
    return Table("Settling", "The time loop, with u (1 − u)ⁿ from u = 0.3 to t = 1, on one thread.", rows)
