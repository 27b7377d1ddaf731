"""Units of length, time and speed, as files spell them."""

from __future__ import annotations

import re

from ..._base import DGLimitError

_METRES = {r"m|met(er|re)s?": 1.0, r"cm|centimet(er|re)s?": 1e-2, r"mm|millimet(er|re)s?": 1e-3}
_METRES |= {r"km|kilomet(er|re)s?": 1e3, r"ft|foot|feet": 0.3048}
_SECONDS = {r"s|secs?|seconds?": 1.0, r"mins?|minutes?": 60.0, r"h|hrs?|hours?": 3600.0, r"d|days?": 86400.0}
_SECONDS |= {r"ms|milliseconds?": 1e-3, r"us|microseconds?": 1e-6, r"ns|nanoseconds?": 1e-9}
_KNOT = 1852 / 3600


def metres(units: str, of: str) -> float:
    return _known(_factor(_METRES, units), units, of, 'length_units="m", "km" or "degrees"')


def is_length(units: str) -> bool:
    return _factor(_METRES, units) is not None


def seconds(units: str, of: str) -> float:
    return _known(_factor(_SECONDS, units), units, of, 'time_units="seconds", "hours" or "days"')


def metres_per_second(units: str, of: str) -> float:
    text = units.strip().lower()
    factor = _KNOT if re.fullmatch(r"kn|kts?|knots?", text) else None
    ratio = re.fullmatch(r"([a-z]+)(?:\s*/\s*|[ _]per[ _])([a-z]+)", text)
    product = re.fullmatch(r"([a-z]+)(?:[ .*]+|(?=s))([a-z]+)(?:\^|\*\*)?[({]?(?:-1|⁻¹)[)}]?", text)
    if match := ratio or product:
        length, time = _factor(_METRES, match[1]), _factor(_SECONDS, match[2])
        factor = length / time if length and time else None
    return _known(factor, units, of, 'units="m/s", "cm/s" or "knots"')


def _factor(table: dict[str, float], units: str) -> float | None:
    text = units.strip().lower()
    return next((factor for pattern, factor in table.items() if re.fullmatch(pattern, text)), None)


def _known(factor: float | None, units: str, of: str, remedy: str) -> float:
    if factor is None:
        raise DGLimitError(f"Cannot use the units {units!r} of {of!r}. Pass what they are, such as {remedy}.")
    return factor
