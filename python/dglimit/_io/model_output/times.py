"""The times of records, in seconds, across files that may count from different dates."""

from __future__ import annotations

import datetime
import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._base import DGLimitError, Floats
from .conventions import attribute, is_time
from .datasets import Variable, decoded
from .units import seconds as seconds_in

_GREGORIAN = ("", "standard", "gregorian", "proleptic_gregorian")
_SAME_CALENDARS = {"365_day": "noleap", "366_day": "all_leap"}
_ZONE = re.compile(r"(.*\d:\d\d(?::[\d.]+)?)\s*(?:UTC|GMT)?\s*([+-])(\d\d?):?(\d\d)?")


class _Clock(NamedTuple):
    seconds: Floats
    origin: str  # a date, or empty
    calendar: str


class Timeline:
    """Times in seconds from the earliest of some files' records. Each time variable comes with a label."""

    def __init__(self, times: Sequence[tuple[Variable | None, str]], time_units: str | None) -> None:
        self._units, self._first, self._offset = time_units, _clock(*times[0], time_units), 0.0
        self._offset = min(float(self.seconds(*time).min()) for time in times)

    def seconds(self, time: Variable | None, label: str) -> Floats:
        clock = _clock(time, label, self._units)
        return clock.seconds + _seconds_between(self._first, clock) - self._offset

    @property
    def start(self) -> Any:
        """A `datetime` in UTC, or cftime's where that cannot hold it. None if the files give no date."""
        import cftime

        units, calendar = f"seconds since {self._first.origin}", self._first.calendar or "standard"
        try:
            date: Any = cftime.num2date(self._offset, units, calendar)
        except (TypeError, ValueError, OverflowError):
            return None
        is_usual = calendar in _GREGORIAN and 1582 < date.year <= datetime.MAXYEAR
        return datetime.datetime.fromisoformat(date.isoformat()) if is_usual else date


def lacks_units(time: Variable) -> bool:
    return time.dtype.kind in "iuf" and not attribute(time, "units")


def find_time(
    variable: Variable, own: Mapping[str, Variable], dims: Collection[str]
) -> tuple[Variable | None, list[str]]:
    """Among the variables of its file; and which of these dimensions counts its records, if any does."""
    clocks = [axis for axis in own.values() if axis.ndim == 1 and axis.dims[0] in dims and is_time(axis)]
    if clocks:
        time = max(clocks, key=_clock_rank)
        return time, list(time.dims)
    if counting := [dim for dim in dims if is_time(variable[dim])]:
        return _spelled_out(own.get("Times")), counting[:1]
    scalars = [scalar for scalar in own.values() if scalar.ndim == 0 and is_time(scalar)]
    return max(scalars, key=_clock_rank, default=None), []


def _spelled_out(times: Variable | None) -> Variable | None:
    """WRF writes its dates as text."""
    if times is None or times.dtype.kind != "S":
        return None
    texts = [b"".join(np.atleast_1d(row)).decode().replace("_", "T") for row in times.values]
    try:
        return type(times)(np.array(texts, "datetime64[s]"), dims=times.dims[:1], name=times.name)
    except ValueError:
        return None


def _clock_rank(axis: Variable) -> tuple[bool, ...]:
    """Forecasts carry several times: prefer one that varies, then the valid time, then one with units."""
    valid = attribute(axis, "standard_name") == "time" or axis.name == "valid_time"
    dated = axis.dtype.kind == "M" or " since " in attribute(axis, "units")
    return axis.size > 1, valid, dated, bool(attribute(axis, "units")), axis.name in axis.dims


def _rounded(seconds: Floats, precision: float) -> Floats:
    """Single precision blurs a count of days by minutes, so whole hours or minutes are meant if they fit."""
    for unit in (3600, 600, 60):
        if (
            precision < unit / 2
            and (np.abs(seconds - (whole := unit * np.round(seconds / unit))) <= precision).all()
        ):
            return whole
    return seconds.round(3)  # an hour is no exact fraction of a day


def _clock(time: Variable | None, label: str, time_units: str | None) -> _Clock:
    if time is None:
        raise DGLimitError(
            f"The records of {label} have no times. "
            "Open the data with xarray, add them with assign_coords, and pass the Dataset."
        )
    values = np.atleast_1d(time.values)
    if "%Y%m%d" in attribute(time, "units"):
        values = _from_digits(np.atleast_1d(decoded(time)), attribute(time, "calendar") or "standard", label)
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
        if factor > 1:
            seconds = _rounded(seconds, factor * float(np.spacing(np.abs(values).max())))
        if zone := _ZONE.fullmatch(date):  # cftime overlooks an hour of one digit
            date = zone[1]
            seconds = seconds - float(f"{zone[2]}1") * (3600 * int(zone[3]) + 60 * int(zone[4] or 0))
        calendar = attribute(time, "calendar").lower()
        clock = _Clock(seconds, date, _SAME_CALENDARS.get(calendar, calendar))
    if np.isnan(clock.seconds).any():
        raise DGLimitError(
            f"Record {np.isnan(clock.seconds).argmax()} of {label} has no value of {time.name!r}. "
            "Drop it with xarray, and pass the Dataset."
        )
    return clock


def _from_digits(days: Floats, calendar: str, label: str) -> Any:
    """CDO writes noon on 31 January 2024 as 20240131.5."""
    import cftime

    try:
        dates = [
            cftime.datetime(day // 10000, day // 100 % 100, day % 100, calendar=calendar)
            for day in map(int, days)
        ]
    except ValueError as error:
        raise DGLimitError(f"The times of {label} are no dates ({error}). Mend them with xarray.") from None
    return np.array(
        [
            date + datetime.timedelta(seconds=round(86400 * (day % 1)))
            for date, day in zip(dates, days, strict=True)
        ]
    )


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
