"""The time to a given error: the problems, and who runs them."""

from __future__ import annotations

import functools

import dglimit as dg

from .accuracy import Run, error_measure, error_on_cells
from .options import Options
from .peers import clawpack, pympdata
from .race import Entrant, race
from .results import Figure, Table, not_measured, speed_up

_COMMON_CELLS = 128  # a coarser grid would flatter an error of averages


def _ours(
    guess: int, scheme: str | dg.Scheme = "dc", name: str | None = None, courant: float | None = None
) -> Entrant:
    """`courant` is Δt over the width of a cell. Without it, the step is the automatic one."""

    def solve(case: str, n: int) -> Run:
        posed = dg.cases.get(case, n)
        grid = posed.problem.mesh
        dt = courant and courant * (grid.upper[0] - grid.lower[0]) / n
        solution = dg.solve(posed.problem, posed.t_end, scheme, dt=dt, threads=1)
        return Run(solution.averages, solution.report.seconds)

    return Entrant(name or str(scheme), None, solve, guess)


def _pympdata(guess: int, target: float) -> Entrant:
    tuned = functools.partial(pympdata.solve, fixed_grid=True)
    return Entrant("PyMPDATA", "PyMPDATA", pympdata.solve, guess, target, tuned)


def _clawpack(method: str, guess: int, target: float) -> Entrant:
    return Entrant(f"Clawpack {method}", "clawpack", functools.partial(clawpack.solve, method), guess, target)


def _split_race(
    title: str, case: str, error: float, peers: list[Entrant], options: Options, **rules: bool
) -> Table:
    measure = error_on_cells(case, options.cells(_COMMON_CELLS))
    return race(title, case, error, measure, [_ours(_COMMON_CELLS, "dc-split"), *peers], options, **rules)


def bodies(options: Options) -> Table:
    """dc-split on the rotating bodies to 3.8e-3, against PyMPDATA and Clawpack superbee"""
    peers = [_pympdata(520, 150), _clawpack("superbee", 216, 30)]
    return _split_race("Rotating bodies", "rotation", 3e-2 if options.quick else 3.8e-3, peers, options)


def bump(options: Options) -> Table:
    """on a smooth bump to 2e-5, against the fastest of PyMPDATA, WENO5 and Clawpack MC"""
    peers = [_pympdata(282, 25), _clawpack("WENO5", 156, 25), _clawpack("MC", 288, 25)]
    return _split_race(
        "Smooth bump", "bump", 3e-3 if options.quick else 2e-5, peers, options, only_fastest=True
    )


def swirl(options: Options) -> Table:
    """on the swirled bodies to 5e-3, against the fastest of PyMPDATA and Clawpack"""
    peers = [_clawpack("superbee", 344, 20), _pympdata(454, 20), _clawpack("MC", 400, 20)]
    return _split_race(
        "Swirled bodies", "swirl", 4e-2 if options.quick else 5e-3, peers, options, only_fastest=True
    )


def deformation(options: Options) -> Table:
    """on the 3D deformation, to PyMPDATA's error on 128³"""
    title, n = "3D deformation", options.cells(128)
    if reason := options.why_not("PyMPDATA"):
        return Table(title, "", [not_measured("against PyMPDATA", reason)])
    measure = error_on_cells("deformation", n // 2)
    theirs = pympdata.solve("deformation", n, fixed_grid=not options.quick)
    error = measure.of(theirs.averages)
    table = race(title, "deformation", error, measure, [_ours(64, "dc-split")], options)
    if (ours := table.rows[0].figure) and table.rows[0].met is None:
        table.rows[0] = speed_up(ours, Figure(f"PyMPDATA at {n}³, run once", theirs.seconds, "s"), 20)
    return table


def kpp(options: Options) -> Table:
    """on KPP to 0.02 from the reference, against Clawpack MC"""
    entrants = [_ours(256, "dc-split"), _clawpack("MC", 256, 4)]
    return race(
        "KPP", "kpp", 0.15 if options.quick else 0.02, error_measure("kpp", options.quick), entrants, options
    )


def _dc_race(
    title: str, case: str, error: float, entrants: list[Entrant], options: Options, **rules: bool
) -> Table:
    return race(title, case, error, error_measure(case, options.quick), entrants, options, **rules)


def dc_bodies(options: Options) -> Table:
    """dc on the rotating bodies to 6.7e-3, against PyMPDATA and Clawpack MC"""
    entrants = [_ours(256), _pympdata(372, 3), _clawpack("MC", 376, 8)]
    return _dc_race("Rotating bodies by dc", "rotation", 3e-2 if options.quick else 6.7e-3, entrants, options)


def dc_sharpened(options: Options) -> Table:
    """the same with sharpen to 3.8e-3, against Clawpack superbee"""
    entrants = [_ours(248, dg.Scheme(sharpen=True), "dc"), _clawpack("superbee", 256, 3)]
    error = 3e-2 if options.quick else 3.8e-3
    return _dc_race("Rotating bodies by dc, with sharpen", "rotation", error, entrants, options)


def dc_bump(options: Options) -> Table:
    """dc on the bump to 2e-5, against the fastest of PyMPDATA, WENO5 and Clawpack MC"""
    entrants = [_ours(252), _pympdata(282, 2), _clawpack("WENO5", 156, 2), _clawpack("MC", 288, 2)]
    error = 3e-3 if options.quick else 2e-5
    return _dc_race("Smooth bump by dc", "bump", error, entrants, options, only_fastest=True)


def dc_kpp(options: Options) -> Table:
    """dc on KPP to 0.02, tuned and with its defaults, against Clawpack MC"""
    # The guard alone selects the right solution, and 0.5 is the longest step that keeps the bounds.
    tuned = _ours(286, dg.Scheme(entropy=dg.Entropy(face=False, cell=False)), "dc, tuned", 0.5)
    entrants = [tuned, _ours(332), _clawpack("MC", 256, 1)]
    return _dc_race("KPP by dc", "kpp", 0.15 if options.quick else 0.02, entrants, options)
