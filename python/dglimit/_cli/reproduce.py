"""The figures and the table of the paper's numerical examples, computed with the paper's settings."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from .. import cases, plot
from .._base import PathLike, as_path, known_name, positive_integer, reporting_write_errors
from .._problem import KPP, Entropy, Problem, Scheme
from .._run.solution import Solution
from .._run.solve import solve
from .case_runs import print_table, run_case, steady_state

# The paper prints 4.00e-2 for DC at h = 1/64, which its own orders show to be a misprint.
_PAPER_TABLE = {
    "p1": {32: 7.17e-3, 64: 1.68e-3, 128: 4.09e-4, 256: 1.01e-4},
    "fc": {32: 1.39e-2, 64: 4.02e-3, 128: 1.20e-3, 256: 3.59e-4},
    "sc": {32: 3.28e-2, 64: 1.04e-2, 128: 3.00e-3, 256: 8.30e-4},
    "dc-m": {32: 1.38e-2, 64: 4.00e-3, 128: 1.20e-3, 256: 3.59e-4},
}
_PAPER_ROTATION_MAXIMA = {"fc": 0.9995, "sc": 0.9956, "dc": 0.9998}
_PAPER_CIRCULAR_ERRORS = {"fc": 0.0397, "sc": 0.0415, "dc-m": 0.0396}
_PAPER_CELLS_PER_UNIT, _PAPER_DT = 128, 1e-3


@dataclass(frozen=True)
class _Setup:
    folder: Path
    quick: bool
    threads: int | None

    @property
    def cells_per_unit(self) -> int:
        return 24 if self.quick else _PAPER_CELLS_PER_UNIT

    def run(self, case: cases.Case, scheme: Scheme) -> Solution:
        dt = _PAPER_DT * _PAPER_CELLS_PER_UNIT / self.cells_per_unit
        return run_case(case, scheme, dt=dt, integrator="ssp33", threads=self.threads)

    def draw(self, function: Callable[..., object], file: str, *arguments: Any, **options: Any) -> None:
        function(*arguments, self.folder / file, **options)
        print(f"wrote {self.folder / file}", flush=True)


def reproduce(parts: Sequence[str], folder: PathLike, quick: bool, threads: int | None) -> None:
    """Run the named parts, or all of them, and write their figures into `folder`."""
    chosen = [known_name(part, PARTS, "part") for part in dict.fromkeys(parts or PARTS)]
    setup = _Setup(as_path(folder), quick, None if threads is None else positive_integer(threads, "threads"))
    with reporting_write_errors(setup.folder):
        setup.folder.mkdir(parents=True, exist_ok=True)
    if quick:
        print(f"Quick run: h = 1/{setup.cells_per_unit} in place of 1/{_PAPER_CELLS_PER_UNIT}.\n")
    for part in chosen:
        PARTS[part](setup)
        print()


def _projected(case: cases.Case) -> Solution:
    """The exact solution at t = 0, as the schemes represent it."""
    return solve(Problem(case.problem.mesh, case.problem.equation, case.exact), 0.0)


def _anisotropic(setup: _Setup) -> None:
    print("Anisotropic advection (Figures 1 and 2)", flush=True)
    case = cases.get("anisotropic", setup.cells_per_unit)
    results = {name: setup.run(case, case.scheme(name)) for name in ("fc", "sc", "dc")}
    print_table(
        [("scheme", "l1 error"), *((name, f"{u.error(case.exact):.3e}") for name, u in results.items())]
    )
    panels = {"initial condition": _projected(case), **results}
    title = "Anisotropic advection, t = 0.4"
    setup.draw(plot.compare, "figure1-anisotropic.png", panels, kind="surface", title=title)
    title = "Anisotropic advection along y = 0.1, t = 0.4"
    setup.draw(
        plot.cut, "figure2-anisotropic-cut.png", results, (0, 0.1), (1, 0.1), exact=case.exact, title=title
    )


def _beside_exact(
    setup: _Setup,
    name: str,
    file: str,
    title: str,
    schemes: Iterable[str],
    describe: Callable[[Solution, cases.Case], tuple[str, dict[str, str]]],
) -> None:
    """`describe` gives a result's caption, and its row of the table by column."""
    case = cases.get(name, setup.cells_per_unit)
    rows, panels = [], {"exact": _projected(case)}
    for scheme in schemes:
        u = setup.run(case, case.scheme(scheme))
        caption, row = describe(u, case)
        rows.append({"scheme": scheme} | row)
        panels[f"{scheme}, {caption}"] = u
    print_table([list(rows[0]), *(list(row.values()) for row in rows)])
    setup.draw(plot.compare, file, panels, kind="surface", title=title)


def _rotation(setup: _Setup) -> None:
    def describe(u: Solution, case: cases.Case) -> tuple[str, dict[str, str]]:
        peak, paper = u.averages.max(), _PAPER_ROTATION_MAXIMA[u.scheme.name]
        row = {"l1 error": f"{u.error(case.exact):.3e}", "maximum": f"{peak:.5f}", "paper": f"{paper:.4f}"}
        return f"maximum {peak:.4f}", row

    print("Solid body rotation (Figure 3)", flush=True)
    title = "Solid body rotation, t = 2π"
    _beside_exact(setup, "rotation", "figure3-rotation.png", title, _PAPER_ROTATION_MAXIMA, describe)


def _circular(setup: _Setup) -> None:
    def describe(u: Solution, case: cases.Case) -> tuple[str, dict[str, str]]:
        error, paper = f"{u.error(case.exact, 'l2'):.4f}", f"{_PAPER_CIRCULAR_ERRORS[u.scheme.name]:.4f}"
        return f"l2 error {error}", {"l2 error": error, "paper": paper, "steady state": steady_state(u)}

    print("Steady circular advection (Figure 4)", flush=True)
    title = "Steady circular advection"
    _beside_exact(setup, "circular", "figure4-circular.png", title, _PAPER_CIRCULAR_ERRORS, describe)


def _table(setup: _Setup) -> None:
    print("Steady circular advection of a smooth profile (Table 1)", flush=True)
    sizes = (32, 64) if setup.quick else (32, 64, 128, 256)
    rows = [("scheme", "1/h", "l2 error", "order", "paper", "order", "steady state")]
    errors: dict[str, dict[int, float]] = {name: {} for name in _PAPER_TABLE}
    for name, paper in _PAPER_TABLE.items():
        for cells in sizes:
            case = cases.get("circular-smooth", cells)
            u = setup.run(case, case.scheme(name))
            errors[name][cells] = u.error(case.exact, "l2")
            rows.append(
                (name, str(cells), *_entry(errors[name], cells), *_entry(paper, cells), steady_state(u))
            )
    print_table(rows)
    print("Our errors compare cell averages with exact cell averages; the paper's E2 is not quite that norm.")
    curves = {name: list(column.values()) for name, column in errors.items()}
    setup.draw(plot.convergence, "table1-convergence.png", sizes, curves, title="Steady circular advection")


def _entry(errors: dict[int, float], cells: int) -> tuple[str, str]:
    """An error, and its order of convergence from the grid before."""
    coarser = errors.get(cells // 2)
    return f"{errors[cells]:.2e}", "" if coarser is None else f"{math.log2(coarser / errors[cells]):.2f}"


def _kpp(setup: _Setup) -> None:
    print("KPP rotating wave (Figures 5 and 6)", flush=True)
    case = cases.get("kpp", 4 * setup.cells_per_unit)
    case = replace(case, problem=replace(case.problem, equation=KPP(max_speed=1)))
    results = {
        name: setup.run(case, Scheme(name, entropy=Entropy(guard=False))) for name in ("p0", "fc", "sc", "dc")
    }
    rows = [(name, f"{u.averages.min():.6f}", f"{u.averages.max():.6f}") for name, u in results.items()]
    print_table([("scheme", "minimum", "maximum"), *rows])
    setup.draw(plot.compare, "figure5-kpp.png", results, title="KPP, t = 1")
    setup.draw(plot.compare, "figure6-kpp-surface.png", results, kind="surface", title="KPP, t = 1")


PARTS: dict[str, Callable[[_Setup], None]] = {
    "anisotropic": _anisotropic,
    "rotation": _rotation,
    "circular": _circular,
    "table": _table,
    "kpp": _kpp,
}
