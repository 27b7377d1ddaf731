"""A model's files, and any of their variables at the times of the velocity's records."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..._base import DGLimitError, Floats, warn
from ..model_output.conventions import at_first_time, attribute
from ..model_output.datasets import Source, Variable, accessing, decoded
from ..model_output.records import in_metres_per_second
from ..model_output.request import Request
from ..model_output.times import Timeline, find_time

_SAME_TIME = 1.0  # seconds


class Archive:
    def __init__(self, sources: Sequence[Source], request: Request) -> None:
        self.sources, self.request = sources, request
        self.variables: dict[str, Variable] = {
            name: item for source in reversed(sources) for name, item in source.variables().items()
        }
        self.timeline: Timeline | None = None  # None for a single record that has no time
        self.times = np.zeros(1)
        self._warned: set[str] = set()

    @property
    def start(self) -> Any:
        return self.timeline and self.timeline.start

    def follow(self, times: Sequence[tuple[Variable | None, str]], *, is_steady: bool) -> list[Floats]:
        """Take the velocity's time variables as the clock, and return their seconds."""
        try:
            self.timeline = Timeline(times, self.request.time_units)
        except DGLimitError:
            if not is_steady:
                raise
        if is_steady or self.timeline is None:
            return [np.zeros(1)] * len(times)
        seconds = [self.timeline.seconds(*time) for time in times]
        self.times = np.unique(np.concatenate(seconds))
        return seconds

    def named(self, *patterns: str, fits: Callable[[Variable], bool] = lambda _: True) -> str | None:
        """The first variable whose name or standard name matches, by the earliest pattern."""
        for pattern in patterns:
            for name, variable in self.variables.items():
                labels = (name, attribute(variable, "standard_name"))
                if any(re.fullmatch(pattern, label, re.IGNORECASE) for label in labels) and fits(variable):
                    return name
        return None

    def series(self, *patterns: str, fits: Callable[[Variable], bool] = lambda _: True) -> Series | None:
        name = self.named(*patterns, fits=fits)
        return None if name is None else Series(self, name)

    def constant(self, *names: str) -> Floats | None:
        """A variable or a file's attribute that does not change."""
        for name in names:
            if name in self.variables:
                return decoded(at_first_time(self.variables[name]))
            for source in self.sources:
                if np.asarray(value := source.dataset.attrs.get(name)).dtype.kind in "iuf":
                    return np.asarray(value, np.float64)
        return None

    def warn_once(self, topic: str, message: str) -> None:
        if topic not in self._warned:
            self._warned.add(topic)
            warn(message)


class Series:
    """Where files overlap, the later one holds."""

    def __init__(self, archive: Archive, name: str) -> None:
        self.name, self._archive = name, archive
        found: list[tuple[float, Source, Variable, dict[str, int]]] = []
        for source in (source for source in archive.sources if name in source.dataset):
            variable = source.dataset[name]
            time, dims = find_time(variable, source.variables(), variable.dims)
            count = variable.sizes[dims[0]] if dims else 1
            seconds = [0.0] * count
            if archive.timeline and time is not None and (len(archive.times) > 1 or count > 1):
                seconds = archive.timeline.seconds(time, f"{name!r} in {source}").tolist()
            found += [(t, source, variable, dict.fromkeys(dims, index)) for index, t in enumerate(seconds)]
        found.sort(key=lambda entry: entry[0])
        known = np.array([entry[0] for entry in found])
        nearest = np.searchsorted(known, archive.times + _SAME_TIME) - 1
        if len(found) == 1 and not found[0][3]:  # it has no records, and so holds for all
            nearest[:] = 0
        elif (lacking := (nearest < 0) | (np.abs(known[nearest] - archive.times) > _SAME_TIME)).any():
            raise DGLimitError(
                f"{name!r} has no record at t = {archive.times[lacking][0]:g} s, where the velocity has one. "
                "Pass files of the same period, or interpolate it in time with xarray."
            )
        self._places = [found[index][1:] for index in nearest]

    @property
    def variable(self) -> Variable:
        """Of one record, and not yet read."""
        return self._places[0][1].isel(self._places[0][2])

    def read(self, record: int, take: Callable[[Variable], Floats] = decoded) -> Floats:
        """NaN where the file has no value."""
        source, variable, index = self._places[record]
        with accessing([source]):
            return take(variable.isel(index))

    def speeds(self, record: int, take: Callable[[Variable], Floats]) -> Floats:
        return in_metres_per_second(
            self.read(record, take), self._places[record][1], self._archive.request, self.describe(record)
        )

    def require_values(self, record: int, values: Floats) -> Floats:
        if np.isnan(values).all():
            raise DGLimitError(
                f"{self.describe(record)} is wholly missing. Drop that record with xarray, and pass the "
                "Dataset."
            )
        return values

    def describe(self, record: int) -> str:
        return f"Record {record} of {self.name!r} in {self._places[record][0]}"
