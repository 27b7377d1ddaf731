"""A user's function of time or of the tracers, in the quickest form in which the clock can follow it.

There are three. If a stand-in for t gets through the function, all is compiled. Otherwise it is called with
the real t, and the numbers that it works out from that are the dials of a compiled form. The last resort is
NumPy. Each span starts afresh, so that changes to what the function reads are seen, and restarts are exact.
"""

from __future__ import annotations

import contextlib
import zlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from functools import cached_property
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from .. import _core
from .._base import Floats
from .._formulas.graph import Lookup, Node, evaluate, is_time, walk
from .._formulas.position import Coordinates
from .._formulas.program import at_points, with_shared_parts
from .._formulas.recording import Recording, graph_of, record
from .._formulas.tape import Freezer, UnrecordableError
from .._formulas.terms import separated
from .._parallel.part import Part
from .callbacks import callback
from .check import Examples, agree, by_cell
from .probes import gauge_of, probes_among
from .survey import Path, Span, Survey

Form = TypeVar("Form")
T = TypeVar("T")

_MOST_PATHS = 24  # through a function, within a span
_BINS = 256
# These may be the stand-ins' fault. Any other error is the function's own.
_SUSPECT_ERRORS = (UnrecordableError, TypeError, ValueError, AttributeError, LookupError, AssertionError)


class Compiled(NamedTuple):
    form: Any
    gauge: _core.Gauge


class Following(NamedTuple):
    """A form, or a function of t that gives one and its dials; and the signal to watch."""

    forcing: Any
    signal: _core.Signal | None = None


class Forcing(ABC, Generic[Form]):
    """All methods but `outputs`, `values` and `everywhere` are collective."""

    level_share = 1.0  # see Signal in C++
    reads_cells = False  # whether it may use arrays with a value for each cell

    def __init__(self, what: str, part: Part, depends_on_time: bool, tracers: Sequence[float] = ()) -> None:
        """`tracers` are typical values of those that the function is given."""
        self.what, self.part, self.depends_on_time, self.tracers = what, part, depends_on_time, tracers
        self.uncompiled: str | None = None  # why NumPy has had to evaluate it
        self._freeze = Freezer()
        self._kept: dict[Hashable, Any] = {}
        self._older: dict[Hashable, Any] = {}
        self._paths: dict[Hashable, Path] = {}
        self._survey: Survey[Any] | None = None

    @abstractmethod
    def outputs(self, x: Sequence[Any], t: Any, tracers: Sequence[Any]) -> Sequence[Any]:
        """Of the function, given stand-ins."""

    @abstractmethod
    def values(self, x: Coordinates, t: float, tracers: Sequence[Floats]) -> Sequence[Floats]:
        """Of the function, given arrays. They are checked."""

    @property
    @abstractmethod
    def points(self) -> list[Floats]:
        """Flat coordinates that cover this part of where it is used."""

    @abstractmethod
    def compile(self, outputs: list[Node], dials: int) -> Form:
        """From separated outputs. May raise UnrecordableError, on all ranks."""

    @abstractmethod
    def through_numpy(self, t: float) -> tuple[Form, list[float]]:
        """A form for this time, and its dials."""

    def follow(self, span: Span) -> Following:
        self._older, self._kept, self._survey = self._kept, {}, None
        reason = ""
        for way in (self._with_stand_in_time, self._with_real_time)[: 1 + self.depends_on_time]:
            try:
                return way(span)
            except UnrecordableError as error:
                reason = str(error)
        self.uncompiled = reason
        return self._with_numpy(span)

    @abstractmethod
    def everywhere(self, t: float) -> Sequence[Floats]:
        """Its values at the points of its usual calls, with typical tracers."""

    def explain(self, t: float) -> None:
        """Raise the error of a function that is not finite at `t`."""
        if len(self.points[0]) and not self.tracers:
            self.everywhere(t)

    def takes_any_points(self, t: float) -> bool:
        """Unless it is known not to."""
        return True

    def kept(self, key: Hashable, make: Callable[[], T]) -> T:
        """What `make` gave for the same key in this span or the last, or else gives now."""
        if key not in self._kept:
            self._kept[key] = self._older[key] if key in self._older else make()
        found: T = self._kept[key]
        return found

    def at(self, node: Node, x: Coordinates, cells: Any = slice(None)) -> Any:
        """A part that depends on position alone, at points that lie in these of the part's cells."""

        def value_of(given: Node) -> Floats:
            if given.op == "axis":
                return x[given.value]  # type: ignore[no-any-return]
            return self.kept(given, lambda: self.part.own(by_cell(given, self.part.domain)))[cells]  # type: ignore[no-any-return]

        return evaluate(node, value_of)

    def bound(
        self, roots: Sequence[Node], scalars: Sequence[Node], x: Coordinates, cells: Any = slice(None)
    ) -> list[Node]:
        """Ready to become formulas at these flat points."""
        return at_points(
            with_shared_parts(roots, x, scalars), lambda node: self.at(node, x, cells), len(x[0])
        )

    def agreed(self, reason: str | None) -> None:
        """Give up on all ranks if any has a reason to."""
        is_fine, text = self.part.team.least(reason is None, reason or "")
        if not is_fine:
            raise UnrecordableError(text)

    def recorded(self, t: float | None) -> Recording:
        return record(self.outputs, self.part.dim, len(self.tracers), t, self._freeze)

    def graph(self) -> list[Node]:
        """With a stand-in for the time."""
        reason = None
        try:
            recording = self.recorded(None)
            outputs = graph_of(recording)
        except Exception as error:
            reason = _reason_for(error)
        self.agreed(reason)
        self._require_alike([recording.numbers, len(recording.path[0])])
        return outputs

    def check(self, outputs: list[Node], examples: Examples) -> None:
        """Against the function itself."""
        probes, reason = self._probes, None
        try:
            if not self.reads_cells and any(node.op == "cells" for node in walk(outputs)):
                reason = "it computes with an array of its own"
            elif not agree(self.outputs, outputs, examples, probes, self.tracers, self.part.domain):
                reason = "its record gives other values than the function itself"
        except Exception as error:
            reason = _reason_for(error)
        self.agreed(reason)

    def _with_stand_in_time(self, span: Span) -> Following:
        outputs = self.graph()
        times = (span.start, span.start + 0.382 * (span.end - span.start), span.end)
        form, gauge = self._compiled(outputs, [(t, [t]) for t in times])
        if not gauge.channels() or span.end == span.start:
            return Following(form)
        tables = [node for node in walk(outputs) if isinstance(node.op, Lookup) and is_time(node)]
        knots = [_times_of_knots(table, span) for table in tables]
        return Following(form, _core.Signal(gauge, span.times(knots, is_cheap=True), self.level_share))

    def _with_real_time(self, span: Span) -> Following:
        self._paths, reason = {}, None
        known: dict[Hashable, Any] = {}

        def look(t: float) -> Recording:
            recording = self.recorded(t)
            path = known.setdefault(recording.path, recording.path)  # one copy serves all calls
            if len(known) > _MOST_PATHS:
                raise UnrecordableError("it computes with arrays or operations that keep changing")
            return Recording(path, recording.numbers)

        survey = Survey(look, span, self.part.team)
        if survey.error is not None and (isinstance(survey.error, _SUSPECT_ERRORS) or not survey.found):
            reason = _reason_for(survey.error)
        self.agreed(reason)
        calls: dict[int, list[tuple[float, Recording]]] = {}
        for t, recording in survey.found.items():
            calls.setdefault(id(recording.path), []).append((t, recording))
        paths = [Path(found) for found in calls.values()]
        self._require_alike([path.summary for path in paths])
        for path in paths:
            self._add(path)
        self._survey = survey
        return Following(
            callback(self._read, self.part.team), survey.signal_of_paths(self._paths, self.level_share)
        )

    def _add(self, path: Path) -> None:
        path.compiled = self._compiled(graph_of(path.first, path.dial_of_number), path.examples)
        self._paths[path.first.path] = path

    def _read(self, t: float) -> tuple[Form, list[float]]:
        assert self._survey is not None
        self._survey.raise_error_by(t)
        try:
            recording = self.recorded(t)
            known = self._paths.get(recording.path)
            if known is None or known.dials(recording) is None:  # the survey saw nothing like it
                self._add(Path([*(known.calls if known else ()), (t, recording)]))
        except _SUSPECT_ERRORS as error:
            self.uncompiled = _reason_for(error)
            return self.through_numpy(t)
        path = self._paths[recording.path]
        return path.compiled.form, path.dials(recording) or []

    def _with_numpy(self, span: Span) -> Following:
        if not self.depends_on_time:
            return Following(self.through_numpy(span.start)[0])
        team, _ = self.part.team, self._probes  # which are chosen by all ranks together
        # It may be bound to the shape of its usual arguments, if only at some times.
        for watcher in (self._at_probes, self._in_bins)[not self.takes_any_points(span.start) :]:
            self._survey = Survey(
                (lambda _: np.zeros(1)) if _is_random(watcher, span.start) else watcher, span, team
            )
            if team.min(self._survey.error is None):
                break
        assert self._survey is not None
        return Following(callback(self._read_numpy, team), self._survey.signal(self.level_share))

    def _read_numpy(self, t: float) -> tuple[Form, list[float]]:
        if (
            self._survey is not None and not self.tracers
        ):  # or the error may be of the typical tracers' making
            self._survey.raise_error_by(t)
        return self.through_numpy(t)

    def _at_probes(self, t: float) -> Floats:
        tracers = [np.full(self._probes[0].shape, value) for value in self.tracers]
        return np.concatenate([np.ravel(values) for values in self.values(self._probes, t, tracers)])

    def _in_bins(self, t: float) -> Floats:
        """Sums over all its usual points."""
        if not len(self.points[0]):
            return np.zeros(1)
        values = np.concatenate([np.ravel(values) for values in self.everywhere(t)])
        return np.add.reduceat(values, np.arange(0, len(values), 1 + len(values) // _BINS))

    def _require_alike(self, summary: object) -> None:
        team = self.part.team
        if team.size > 1 and len(set(team.hull(*[zlib.crc32(repr(summary).encode())] * 2))) > 1:
            raise UnrecordableError("it is not the same on all ranks")

    def _compiled(self, outputs: list[Node], examples: Examples) -> Compiled:
        def make() -> Compiled | str:
            parts, dials = separated(outputs), len(examples[0][1])
            try:
                self.check(parts, examples)
                gauge = gauge_of(parts, dials, self.points, lambda n: self.at(n, self.points), self.part.team)
                return Compiled(self.compile(parts, dials), gauge)
            except UnrecordableError as error:
                return str(error)

        found = self.kept((*outputs, len(examples[0][1])), make)
        if isinstance(found, str):
            raise UnrecordableError(found)
        return found

    @cached_property
    def _probes(self) -> list[Floats]:
        return list(probes_among(self.points, self.part.dim, self.part.team))


def _is_random(watcher: Callable[[float], Floats], t: float) -> bool:
    with contextlib.suppress(Exception):
        return not np.array_equal(watcher(t), watcher(t), equal_nan=True)
    return False


def _reason_for(error: BaseException) -> str:
    cause = error.__cause__ or error
    return str(cause) if isinstance(cause, UnrecordableError) else f"stand-ins raise {type(cause).__name__}"


def _times_of_knots(table: Node, span: Span) -> Floats:
    """If its argument is linear in t, as that of schedule(t / 3600) is."""
    times = np.linspace(span.start, span.end, 8)
    found = np.broadcast_to(evaluate(table.args[0], lambda _: times), times.shape)
    rise = found[-1] - found[0]
    if not np.abs(np.diff(found, 2)).max() < 1e-9 * abs(rise):
        return np.empty(0)
    return np.asarray(span.start + (table.op.knots.values - found[0]) * ((span.end - span.start) / rise))
