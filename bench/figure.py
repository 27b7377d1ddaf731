"""Error against time, with a panel for each problem."""

from __future__ import annotations

from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter, LogLocator, NullFormatter

from .results import Table
from .search import coarsest_passing

_STYLES = {
    "dc-split": ("#000000", "*"),
    "dc": ("#0072b2", "o"),
    "dc, tuned": ("#56b4e9", "P"),
    "PyMPDATA": ("#d55e00", "s"),
    "Clawpack MC": ("#009e73", "^"),
    "Clawpack superbee": ("#cc79a7", "v"),
    "Clawpack WENO5": ("#e69f00", "D"),
    "FiPy": ("#882255", "X"),
}


def draw(tables: list[Table], caption: str, path: Path) -> None:
    columns = min(len(tables), 3 if len(tables) > 4 else 2)
    rows = -(-len(tables) // columns)
    figure = Figure((5.5 * columns, 4 * rows + 0.3), layout="constrained")
    for number, table in enumerate(tables, start=1):
        axes = figure.add_subplot(rows, columns, number)
        axes.axhline(table.error, color="0.4", linestyle="--", linewidth=1)
        for name, trials in table.trials.items():
            colour, marker = _STYLES[name]
            found = coarsest_passing(trials, table.error)
            # The runs that close in on the answer were timed only once, and would crowd it.
            curve = [t for t in trials if not found or t is found or abs(t.cells / found.cells - 1) > 0.1]
            label = f"{name}: {found.seconds:.3g} s at {found.size}" if found else name
            seconds, errors = [t.seconds for t in curve], [t.error for t in curve]
            axes.loglog(seconds, errors, color=colour, marker=marker, markersize=5, label=label)
        axes.set_title(table.title, fontsize="medium")
        axes.set(xlabel="seconds on one thread", ylabel="mean absolute error")
        for axis in axes.xaxis, axes.yaxis:
            axis.set_major_locator(LogLocator(subs=(1, 2, 5) if axis is axes.yaxis else (1, 3)))
            axis.set_major_formatter(FormatStrFormatter("%g"))
            axis.set_minor_formatter(NullFormatter())
        axes.grid(color="0.92")
        axes.legend(fontsize="small")
    figure.supxlabel(caption, fontsize="small", color="0.3")
    figure.savefig(path, dpi=120)
