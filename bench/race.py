"""A race to a given error, with each solver at the resolution that it needs."""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

from .accuracy import Measure, Run
from .options import Options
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


def race(
    title: str,
    case: str,
    error: float,
    measure: Measure,
    entrants: list[Entrant],
    options: Options,
    only_fastest: bool = False,
) -> Table:
    note = measure.note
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
        tried = trials[entrant.name] = search(
            run, options.cells(entrant.guess), error, patience, measure.coarsest
        )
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

    timers = {f"{e.name} at {t.size}": functools.partial(time_again, e) for e, t in finishers.items()}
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
    return Table(f"{title}: time to an error of {error:.3g}", note, rows + absent, error, trials)


def _trial(solve: Callable[[str, int], Run], case: str, measure: Measure, n: int) -> Trial:
    run = solve(case, n)
    return Trial(n, measure.of(run.averages), run.seconds, run.averages.ndim)


def _gave_up(entrant: Entrant, last: Trial) -> Row:
    figure = Figure(f"{entrant.name} at {last.size}", last.seconds, "s")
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
