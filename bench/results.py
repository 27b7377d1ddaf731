"""Measured figures, their targets, and Markdown tables of them."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field

from .workloads import size_name


@dataclass(frozen=True)
class Figure:
    name: str
    value: float
    unit: str

    def __str__(self) -> str:
        return f"{self.value:,.0f} {self.unit}" if self.value >= 100 else f"{self.value:#.3g} {self.unit}"


@dataclass(frozen=True)
class Row:
    work: str
    figure: Figure | None = None
    against: Figure | None = None
    ratio: float | None = None
    reading: str = ""  # the ratio in words, or why there is none
    target: str = ""
    met: bool | None = None


@dataclass(frozen=True)
class Trial:
    """One run of a search for the resolution that meets an error."""

    cells: int
    error: float
    seconds: float
    dim: int = 2

    @property
    def size(self) -> str:
        return size_name(self.cells, self.dim)


@dataclass(frozen=True)
class Table:
    title: str
    note: str
    rows: list[Row]
    error: float | None = None  # that the trials aim at
    trials: dict[str, list[Trial]] = field(default_factory=dict)


def amount(figure: Figure, at_most: float | None = None) -> Row:
    if at_most is None:
        return Row(figure.name, figure)
    return Row(figure.name, figure, target=f"≤ {at_most:,g} {figure.unit}", met=figure.value <= at_most)


def speed_up(figure: Figure, against: Figure, at_least: float | None = None) -> Row:
    ratio = against.value / figure.value
    judged = () if at_least is None else (f"≥ {at_least:g}×", ratio >= at_least)
    return Row(figure.name, figure, against, ratio, f"{ratio:.2f}× as fast", *judged)


def relative_cost(figure: Figure, against: Figure, at_most: float | None = None) -> Row:
    ratio = figure.value / against.value
    judged = () if at_most is None else (f"≤ {at_most:g}×", ratio <= at_most)
    return Row(figure.name, figure, against, ratio, f"{ratio:.2f}× the cost", *judged)


def not_measured(work: str, reason: str) -> Row:
    return Row(work, reading=f"not measured: {reason}")


def markdown(table: Table) -> str:
    verdicts = {True: "met", False: "**missed**", None: ""}
    rows = [
        (
            row.work,
            str(row.figure or ""),
            f"{row.against.name}: {row.against}" if row.against else "",
            row.reading,
            row.target,
            verdicts[row.met],
        )
        for row in table.rows
    ]
    blocks = [
        f"## {table.title}",
        table.note,
        _grid(("work", "measured", "against", "ratio", "target", "result"), rows),
    ]
    if table.trials:
        runs = [
            (name, ", ".join(f"{t.size}: {t.error:.3e} in {t.seconds:.3g} s" for t in trials))
            for name, trials in table.trials.items()
        ]
        blocks.append(_grid(("solver", "runs"), runs))
    return "\n\n".join(blocks) + "\n"


def _grid(header: tuple[str, ...], rows: Iterable[tuple[str, ...]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ("---",) * len(header), *rows))
