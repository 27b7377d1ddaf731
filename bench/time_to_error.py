"""The time to a given error, with each solver at the resolution that it needs."""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import dglimit as dg
import numpy as np

from .accuracy import Run, error_measure
from .options import Options
from .peers import clawpack, pympdata
from .results import Figure, Row, Table, Trial, amount, not_measured, speed_up
from .search import coarsest_passing, search
from .timing import best_of

_PATIENCE = 1.5  # times the fastest peer's, after which a peer that still misses the error is not the fastest


@dataclass(frozen=True)
class Entrant:
    name: str
    package: str | None
    solve: Callable[[str, int], Run]
    guess: int  # the resolution at which the search starts
    speed_up: float | None = None  # our target against it
    tuned: Callable[[str, int], Run] | None = None  # the same solver, at a cost too high to pay in a search


def _ours(guess: int, name: str = "dglimit", courant: float | None = None, **scheme: object) -> Entrant:
    """`courant` is Δt over the width of a cell. Without it, the step is the automatic one."""

    def solve(case: str, n: int) -> Run:
        posed = dg.cases.get(case, n)
        grid = posed.problem.mesh
        dt = courant and courant * (grid.upper[0] - grid.lower[0]) / n
        solution = dg.solve(posed.problem, posed.t_end, dg.Scheme("dc", **scheme), dt=dt, threads=1)
        return Run(solution.averages, solution.report.seconds)

    return Entrant(name, None, solve, guess)


def _pympdata(guess: int, target: float) -> Entrant:
    tuned = functools.partial(pympdata.rotate, fixed_grid=True)
    return Entrant("PyMPDATA", "PyMPDATA", pympdata.rotate, guess, target, tuned)


def _clawpack(method: str, guess: int, target: float) -> Entrant:
    return Entrant(f"Clawpack {method}", "clawpack", functools.partial(clawpack.solve, method), guess, target)


def bodies(options: Options) -> Table:
    """rotating bodies to 6.7e-3, against PyMPDATA and Clawpack MC"""
    entrants = [_ours(256), _pympdata(372, 3), _clawpack("MC", 376, 8)]
    return _race("Rotating bodies", "rotation", 3e-2 if options.quick else 6.7e-3, entrants, options)


def sharpened(options: Options) -> Table:
    """the same with sharpen to 3.8e-3, against Clawpack superbee"""
    entrants = [_ours(248, sharpen=True), _clawpack("superbee", 256, 3)]
    error = 3e-2 if options.quick else 3.8e-3
    return _race("Rotating bodies, with sharpen", "rotation", error, entrants, options)


def bump(options: Options) -> Table:
    """a smooth bump to 2e-5, against the fastest of PyMPDATA, WENO5 and Clawpack MC"""
    entrants = [_ours(252), _pympdata(282, 2), _clawpack("WENO5", 156, 2), _clawpack("MC", 288, 2)]
    return _race("Smooth bump", "bump", 3e-3 if options.quick else 2e-5, entrants, options, only_fastest=True)


def kpp(options: Options) -> Table:
    """KPP to 0.02 from the reference, tuned and with our defaults, against Clawpack MC"""
    # The guard alone selects the right solution, and 0.5 is the longest step that keeps the bounds.
    tuned = _ours(286, "dglimit, tuned", 0.5, entropy=dg.Entropy(face=False, cell=False))
    entrants = [tuned, _ours(332), _clawpack("MC", 256, 1)]
    return _race("KPP", "kpp", 0.15 if options.quick else 0.02, entrants, options)


def _race(
    title: str, case: str, error: float, entrants: list[Entrant], options: Options, only_fastest: bool = False
) -> Table:
    measure, note = error_measure(case, options.quick)
    reasons = {entrant: entrant.package and options.why_not(entrant.package) for entrant in entrants}
    absent = [
        not_measured(f"against {entrant.name}", reason) for entrant, reason in reasons.items() if reason
    ]
    trials: dict[str, list[Trial]] = {}
    finishers: dict[Entrant, Trial] = {}
    for entrant in (entrant for entrant in entrants if not reasons[entrant]):
        peer_times = [trial.seconds for other, trial in finishers.items() if other.package and only_fastest]
        patience = _PATIENCE * min(peer_times, default=math.inf)
        run = functools.partial(_trial, entrant.solve, case, measure)
        tried = trials[entrant.name] = search(run, options.cells(entrant.guess), error, patience)
        if found := coarsest_passing(tried, error):
            finishers[entrant] = found
        else:
            absent.append(_gave_up(entrant, tried[-1]))

    def time_again(entrant: Entrant) -> float:
        solve = entrant.solve if options.quick else entrant.tuned or entrant.solve
        trial = _trial(solve, case, measure, finishers[entrant].cells)
        if trial.error > error:
            raise RuntimeError(f"{entrant.name} met the error in the search, but not when it was timed.")
        return trial.seconds

    timers = {f"{e.name} at {t.cells}²": functools.partial(time_again, e) for e, t in finishers.items()}
    times = {}
    again = best_of(timers, max(options.repeats - 1, 1), "s")  # the search made the first repeat
    for (entrant, found), figure in zip(finishers.items(), again, strict=True):
        times[entrant] = dataclasses.replace(figure, value=min(figure.value, found.seconds))
        tried = trials[entrant.name]
        tried[tried.index(found)] = dataclasses.replace(found, seconds=times[entrant].value)
    note += " Seconds in the time loop, on one thread; for Clawpack, only those inside its Fortran routines."
    peers = {entrant: figure for entrant, figure in times.items() if entrant.package}
    ours = [times.get(entrant) for entrant in entrants if not entrant.package]
    rows = [row for figure in ours for row in _compared(figure, peers, only_fastest)]
    return Table(f"{title}: time to an error of {error:g}", note, rows + absent, error, trials)


def _trial(
    solve: Callable[[str, int], Run], case: str, measure: Callable[[np.ndarray], float], n: int
) -> Trial:
    run = solve(case, n)
    return Trial(n, measure(run.averages), run.seconds)


def _gave_up(entrant: Entrant, last: Trial) -> Row:
    figure = Figure(f"{entrant.name} at {last.cells}²", last.seconds, "s")
    reading = f"stopped with an error of {last.error:.2e}"
    return Row(figure.name, figure, reading=reading, met=None if entrant.package else False)


def _compared(ours: Figure | None, peers: dict[Entrant, Figure], only_fastest: bool) -> list[Row]:
    if ours is None or not peers:
        return [amount(figure) for figure in (ours, *peers.values()) if figure]
    fastest = min(figure.value for figure in peers.values())
    return [
        speed_up(ours, figure, None if only_fastest and figure.value > fastest else entrant.speed_up)
        for entrant, figure in peers.items()
    ]
