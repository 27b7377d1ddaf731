"""Looking ahead through a span of time, at a function that must be called for each time."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from .. import _core
from .._base import Floats
from .._formulas.graph import Lookup
from .._formulas.recording import Recording
from .._formulas.schedule import jumps_so_far, noting_schedules
from .._parallel.team import Team
from .callbacks import callback

T = TypeVar("T")


class Span(NamedTuple):
    start: float
    end: float
    last_step: float = 0.0
    is_one_step: bool = False

    def times(self, knots: Iterable[Floats] = (), *, is_cheap: bool = False) -> Floats:
        """At which to look, with those of the `knots` that lie within."""
        usual = _core.times_to_look(self.start, self.end, self.last_step, is_cheap and not self.is_one_step)
        inside = [times[(self.start < times) & (times < self.end)] for times in knots]
        return np.unique(np.concatenate([usual, *inside])) if inside else usual


class Path:
    """Calls that took one path through a function. Numbers that have differed between them are dials, and
    those that have always been equal share one.
    """

    compiled: Any

    def __init__(self, calls: list[tuple[float, Recording]]) -> None:
        self.calls, self.first = calls, calls[0][1]
        histories = np.array([recording.numbers for _, recording in calls]).T.copy()
        dials: dict[bytes, int] = {}
        self.dial_of_number = [
            None if (history == history[0]).all() else dials.setdefault(history.tobytes(), len(dials))
            for history in histories
        ]
        self._places = [self.dial_of_number.index(dial) for dial in range(len(dials))]
        chosen = dict.fromkeys((0, len(calls) * 2 // 5, len(calls) - 1))
        self.examples = [(calls[i][0], [calls[i][1].numbers[p] for p in self._places]) for i in chosen]
        self.summary = len(self.first.path[0]), self.dial_of_number, self.first.numbers

    def dials(self, recording: Recording) -> list[float] | None:
        """None if its numbers do not fit the pattern."""
        dials = [recording.numbers[place] for place in self._places]
        pattern = zip(self.dial_of_number, self.first.numbers, strict=True)
        expected = [number if dial is None else dials[dial] for dial, number in pattern]
        fits = recording.numbers == expected or np.array_equal(recording.numbers, expected, equal_nan=True)
        return dials if fits else None


class Survey(Generic[T]):
    """What `look(t)` has `found` at the times of a span, up to any error. That is raised when the run gets
    there, so that the steps before it are kept.
    """

    def __init__(self, look: Callable[[float], T], span: Span, team: Team) -> None:
        self._look = look
        self.found: dict[float, T] = {}
        self.error: Exception | None = None
        self._error_time = math.inf
        with noting_schedules() as readings:
            tables: dict[Lookup, None] = {}
            for t in span.times().tolist():
                if not self._try(t):
                    break
                while readings:
                    table, given = readings.pop()
                    if np.ndim(given) == 0 and given == t:
                        tables[table] = None
        self._times = span.times(table.knots.values for table in tables)
        for t in self._times.tolist() if tables else ():
            if t >= self._error_time or (t not in self.found and not self._try(t)):
                break
        failure = team.min(self._error_time)
        self.found = {t: self.found[t] for t in sorted(self.found) if t < failure}
        self._last = max(self.found, default=span.start)
        self._jumps = [jumps_so_far(table) for table in tables if table.holds]

    def raise_error_by(self, t: float) -> None:
        if self.error is not None and t >= self._error_time:
            raise self.error

    def signal(self, level_share: float) -> _core.Signal | None:
        """For a survey of arrays."""
        if not self.found:
            return None
        size = np.size(self.found[self._last])  # type: ignore[arg-type]
        return self._signal(
            [_core.Channel(size, False)], lambda found, out: np.copyto(out, found), level_share
        )

    def signal_of_paths(self, paths: Mapping[Hashable, Path], level_share: float) -> _core.Signal | None:
        """For a survey of recordings: which path they take, and the gauge of each path while it is taken."""
        channels = [_core.Channel(1, True)]
        known: dict[Hashable, tuple[int, Path, slice]] = {}
        for number, (key, path) in enumerate(paths.items(), 1):
            first = sum(channel.size for channel in channels)
            channels += path.compiled.gauge.channels()
            known[key] = number, path, slice(first, sum(channel.size for channel in channels))

        def fill(recording: Recording, out: Floats) -> None:
            if found := known.get(recording.path):
                number, path, place = found
                if (dials := path.dials(recording)) is not None:
                    out[0] = number
                    path.compiled.gauge.read(dials, out[place])

        return self._signal(channels, fill, level_share)

    def _signal(
        self, channels: list[_core.Channel], fill: Callable[[Any, Floats], None], level_share: float
    ) -> _core.Signal | None:
        """Its first channel counts the jumps of the schedules."""
        if len(self.found) < 2:
            return None
        width = 1 + sum(channel.size for channel in channels)
        read = callback(self._read, Team(), width, fill)
        return _core.Signal([_core.Channel(1, True), *channels], read, self._times, level_share)

    def _try(self, t: float) -> bool:
        try:
            self.found[t] = self._look(t)
        except Exception as error:
            self.error, self._error_time = error, t
            return False
        return True

    def _read(self, width: int, fill: Callable[[Any, Floats], None], t: float) -> Floats:
        t, out = min(t, self._last), np.zeros(width)
        try:
            found = self.found[t] if t in self.found else self._look(t)
        except Exception:  # a step that meets the error will raise it
            found = self.found[self._last]
        for count in self._jumps:
            out[0] += count(t)
        fill(found, out[1:])
        return out
