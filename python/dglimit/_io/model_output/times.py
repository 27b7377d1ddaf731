"""The times of records, in seconds, across files that may count from different dates."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._base import DGLimitError, Floats
from .conventions import attribute
from .datasets import Variable, decoded
from .layer import Layer
from .units import seconds as seconds_in

_GREGORIAN = ("", "standard", "gregorian", "proleptic_gregorian")


class _Clock(NamedTuple):
    seconds: Floats
    origin: str  # a date, or empty
    calendar: str


def lacks_units(time: Variable) -> bool:
    return time.dtype.kind in "iuf" and not attribute(time, "units")


def record_times(layers: Sequence[Layer], time_units: str | None) -> list[Floats]:
    """Each layer's times, in seconds from the earliest of all."""
    clocks = [_clock(layer, time_units) for layer in layers]
    times = [clock.seconds + _seconds_between(clocks[0], clock) for clock in clocks]
    start = min(seconds.min() for seconds in times)
    return [seconds - start for seconds in times]


def _clock(layer: Layer, time_units: str | None) -> _Clock:
    time = layer.time
    if time is None:
        raise DGLimitError(
            f"The records of {layer.variable.name!r} in {layer.source} have no times. "
            "Open the data with xarray, add them with assign_coords, and pass the Dataset."
        )
    values = np.atleast_1d(time.values)
    if values.dtype.kind in "mM":
        dated = values.dtype.kind == "M"
        origin = values[0].astype("datetime64[s]") if dated else np.timedelta64(0, "s")
        seconds = (values - origin) / np.timedelta64(1, "s")
        clock = _Clock(seconds, str(origin) if dated else "", "proleptic_gregorian")
    elif hasattr(values[0], "calendar"):
        seconds = np.array([(value - values[0]).total_seconds() for value in values])
        clock = _Clock(seconds, str(values[0]), values[0].calendar)
    else:
        unit, date = _split(attribute(time, "units"))
        if time_units is not None:
            unit, date = _split(time_units)[0], _split(time_units)[1] or date
        factor = seconds_in(unit or "s", time.name)
        seconds = np.atleast_1d(decoded(time)) * factor
        # An hour is no exact fraction of a day.
        clock = _Clock(seconds.round(3) if factor > 1 else seconds, date, attribute(time, "calendar").lower())
    if np.isnan(clock.seconds).any():
        raise DGLimitError(
            f"Record {np.isnan(clock.seconds).argmax()} of {layer.source} has no value of {time.name!r}. "
            "Drop it with xarray, and pass the Dataset."
        )
    return clock


def _split(units: str) -> tuple[str, str]:
    unit, *date = re.split(r"\s+since\s+", units, maxsplit=1, flags=re.IGNORECASE)
    return unit, "".join(date)


def _seconds_between(first: _Clock, second: _Clock) -> float:
    """How much later the second clock's zero is."""
    calendars = {"standard" if clock.calendar in _GREGORIAN else clock.calendar for clock in (first, second)}
    if len(calendars) == 1:
        if first.origin == second.origin:
            return 0.0
        import cftime

        try:
            zeros = [
                cftime.num2date(0, f"seconds since {clock.origin}", clock.calendar or "standard")
                for clock in (first, second)
            ]
            if zeros[0].calendar != zeros[1].calendar:
                zeros[1] = zeros[1].change_calendar(zeros[0].calendar)
            return float((zeros[1] - zeros[0]).total_seconds())
        except (TypeError, ValueError):
            pass
    raise DGLimitError(
        f"Cannot compare times since {first.origin!r} ({first.calendar or 'standard'} calendar) with times "
        f"since {second.origin!r} ({second.calendar or 'standard'}). Put them on one time axis with xarray."
    )
