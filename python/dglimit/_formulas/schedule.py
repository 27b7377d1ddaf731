"""Measured data, as a function of time."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from contextvars import ContextVar
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base import DGLimitError, Floats, finite_array, read_only, real_array
from .graph import Frozen, Lookup
from .tape import StandIn

_readings: ContextVar[list[tuple[Lookup, Any]] | None] = ContextVar("readings", default=None)


class Schedule:
    """`values` at increasing `times`: linear between them, or with `hold` constant from each to the next.

    The first and last values hold before and after. It is a function of t, `schedule(t)`, for use in your own
    functions, and can stand alone as a boundary value. Steps land on its jumps, and miss none of its values.
    """

    def __init__(self, times: ArrayLike, values: ArrayLike, hold: bool = False) -> None:
        if np.asarray(times, object if isinstance(times, list | tuple) else None).dtype.kind in "mM":
            raise DGLimitError("A Schedule's times must be numbers. Give the seconds since the run's start.")
        knots, table = finite_array(times, "A Schedule's times"), finite_array(values, "A Schedule's values")
        if knots.ndim != 1 or not knots.size or table.shape != knots.shape:
            raise DGLimitError(
                f"A Schedule needs a list of times and one value for each, not shapes {knots.shape} and "
                f"{table.shape}."
            )
        if (steps := np.diff(knots) <= 0).any():
            at = int(steps.argmax())
            raise DGLimitError(
                f"A Schedule's times must increase, but {knots[at + 1]:.9g} follows {knots[at]:.9g}. Sort "
                "them, and use hold=True for values that jump."
            )
        if not isinstance(hold, bool | np.bool_):
            raise DGLimitError(f"hold must be True or False, not {hold!r}.")
        self._lookup = Lookup(Frozen(read_only(knots.copy())), Frozen(read_only(table.copy())), bool(hold))

    @property
    def times(self) -> Floats:
        return self._lookup.knots.values

    @property
    def values(self) -> Floats:
        return self._lookup.table.values

    @property
    def hold(self) -> bool:
        return self._lookup.holds

    def __call__(self, t: Any) -> Any:
        if isinstance(t, StandIn):
            return t.tape.apply(self._lookup, t)
        if (readings := _readings.get()) is not None:
            readings.append((self._lookup, t))
        found = self._lookup(real_array(t, "The time"))
        return float(found) if np.ndim(found) == 0 else found

    def __reduce__(self) -> tuple[Any, ...]:
        return Schedule, (self.times, self.values, self.hold)

    def __repr__(self) -> str:
        span = f"from t = {self.times[0]:g} to {self.times[-1]:g}"
        return f"<Schedule of {len(self.times)} {'held ' * self.hold}values {span}>"


@contextlib.contextmanager
def noting_schedules() -> Iterator[list[tuple[Lookup, Any]]]:
    """Collects the tables of those that are called meanwhile, each with its argument."""
    readings: list[tuple[Lookup, Any]] = []
    token = _readings.set(readings)
    try:
        yield readings
    finally:
        _readings.reset(token)


def jumps_so_far(table: Lookup) -> Lookup:
    """Counts the changes of a table that holds its values."""
    values = table.table.values
    return Lookup(
        table.knots, Frozen(np.cumsum(np.diff(values, prepend=values[0]) != 0.0, dtype=float)), True
    )
