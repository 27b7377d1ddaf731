"""The commands and their options."""

from __future__ import annotations

import argparse
import os
import platform
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path

from .. import __version__, _core, cases, plot
from .._base import DGLimitError
from .._problem import Scheme
from .._run.solution import Solution
from . import carry
from .case_runs import print_table, run_case, steady_state
from .reproduce import PARTS, reproduce

_NORMS = ("l1", "l2", "linf")


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status."""
    options = _parser().parse_args(arguments)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_: _complain("warning", message)
            options.command(options)
        sys.stdout.flush()
    except DGLimitError as error:
        _complain("error", error)
        return 1
    except MemoryError:
        _complain("error", "Out of memory. Use fewer cells.")
        return 1
    except KeyboardInterrupt:
        print("dglimit: interrupted", file=sys.stderr)
        return 130
    except BrokenPipeError:  # the reader has left, as in `dglimit info | head -1`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    return 0


def _complain(level: str, message: object) -> None:
    print(f"dglimit: {level}:", *str(message).split(), file=sys.stderr)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="dglimit",
        description="Bound-preserving discontinuous Galerkin solver for scalar conservation laws.",
        epilog=f"Cases: {', '.join(cases.names())}.",
    )
    parser.add_argument("--version", action="version", version=f"dglimit {__version__}")
    parser.set_defaults(command=lambda _: parser.print_help())
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")

    def add(name: str, summary: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=summary, description=f"{summary[0].upper()}{summary[1:]}.")

    run = add("run", "solve a standard case, print its report and error, and write its picture")
    compare = add("compare", "solve a standard case with several schemes, and show them side by side")
    paper = add("reproduce", "redraw the paper's figures, and print its Table 1 beside our values")
    release = add("carry", "release a patch of dye in a model's output, and write an animation and a series")
    carry.add_options(release)
    release.set_defaults(command=carry.carry)
    info = add("info", "print the version, the vector instructions in use and the number of threads")
    for command, action in ((run, _run), (compare, _compare), (paper, _reproduce), (info, _info)):
        command.set_defaults(command=action)

    for command, picture in ((run, "CASE.png"), (compare, "CASE-compare.png")):
        command.add_argument("case", metavar="CASE", help=", ".join(cases.names()))
        command.add_argument("--cells", type=int, metavar="N", help="cells along each axis")
        command.add_argument("--t-end", type=float, metavar="T", help="final time (default: the case's)")
        command.add_argument("--integrator", metavar="NAME", help="Runge-Kutta method, such as ssp33")
        command.add_argument("-o", "--output", metavar="FILE", help=f"the picture (default: {picture})")
    run.add_argument(
        "--scheme", metavar="NAME", help="p0, p1, fc, sc, dc, dc-m or dc-split (default: dc; dc-m if steady)"
    )
    compare.add_argument(
        "--schemes", nargs="+", metavar="NAME", help="default: p0 fc sc dc dc-split (p0 fc sc dc-m if steady)"
    )
    paper.add_argument("parts", nargs="*", metavar="PART", help=f"{', '.join(PARTS)} (default: all)")
    paper.add_argument("-o", "--output", default="figures", metavar="FOLDER", help="default: figures")
    paper.add_argument("--quick", action="store_true", help="use small grids")
    for command in (run, compare, paper, release):
        command.add_argument("--threads", type=int, metavar="N", help="default: as in `dglimit info`")
    return parser


def _info(options: argparse.Namespace) -> None:
    print_table(
        [
            ("dglimit", __version__),
            ("python", f"{platform.python_version()} on {platform.system()} {platform.machine()}"),
            ("vector instructions", _core.instruction_set()),
            ("threads", str(_core.default_threads())),
        ]
    )


def _reproduce(options: argparse.Namespace) -> None:
    reproduce(options.parts, options.output, options.quick, options.threads)


def _run(options: argparse.Namespace) -> None:
    case = cases.get(options.case, options.cells)
    path = _picture(options, case.name)
    u = _solve(case, case.scheme(options.scheme), options)
    print(f"{_heading(case, options)}, {u.scheme.name}")
    print(u.report)
    if _has_exact(case, options):
        print("error:", ", ".join(f"{norm} {u.error(case.exact, norm):.3e}" for norm in _NORMS))
    plot.solution(u, path, title=f"{_heading(case, options)}, {u.scheme.name}", **_line_options(case))
    print(f"wrote {path}")


def _compare(options: argparse.Namespace) -> None:
    case = cases.get(options.case, options.cells)
    path = _picture(options, f"{case.name}-compare")
    usual = ("p0", "fc", "sc", *(("dc-m",) if case.t_end is None else ("dc", "dc-split")))
    usual = ("dc-split",) if case.name == "sphere" else usual
    schemes = [case.scheme(name) for name in dict.fromkeys(options.schemes or usual)]
    solutions = [_solve(case, scheme, options) for scheme in schemes]
    rows = []
    for u in solutions:
        row = {"scheme": u.scheme.name}
        if _has_exact(case, options):
            row |= {f"{norm} error": f"{u.error(case.exact, norm):.3e}" for norm in _NORMS}
        row |= {"minimum": f"{u.averages.min():.6g}", "maximum": f"{u.averages.max():.6g}"}
        row |= {"steps": str(u.report.steps), "seconds": f"{u.report.seconds:.3f}"}
        if _end_time(case, options) is None:
            row["steady state"] = steady_state(u)
        rows.append(row)
    print(_heading(case, options))
    print_table([list(rows[0]), *(list(row.values()) for row in rows)])
    plot.compare(
        {u.scheme.name: u for u in solutions}, path, title=_heading(case, options), **_line_options(case)
    )
    print(f"wrote {path}")


def _picture(options: argparse.Namespace, stem: str) -> Path:
    """The picture's path, checked before the run so that a slip costs no time."""
    from .._plotting.canvas import picture_path

    return picture_path(f"{stem}.png" if options.output is None else options.output)


def _solve(case: cases.Case, scheme: Scheme, options: argparse.Namespace) -> Solution:
    return run_case(case, scheme, t_end=options.t_end, integrator=options.integrator, threads=options.threads)


def _end_time(case: cases.Case, options: argparse.Namespace) -> float | None:
    return case.t_end if options.t_end is None else float(options.t_end)


def _has_exact(case: cases.Case, options: argparse.Namespace) -> bool:
    """A steady case that is stopped at a given time has no known solution."""
    return case.exact is not None and (case.t_end is not None or options.t_end is None)


def _line_options(case: cases.Case) -> dict[str, object]:
    return {"exact": case.exact} if case.problem.mesh.dim == 1 else {}


def _heading(case: cases.Case, options: argparse.Namespace) -> str:
    t_end = _end_time(case, options)
    when = "steady" if t_end is None else f"t = {t_end:.6g}"
    return f"{case.name}, {' x '.join(map(str, case.problem.mesh.shape))} cells, {when}"
