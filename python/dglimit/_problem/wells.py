"""Wells and outfalls."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base import DGLimitError, finite_array, finite_number

Rate = float | Callable[..., Any]


@dataclass(frozen=True, eq=False)
class Well:
    """A well or an outfall, in the cell that holds the point `at`.

    flow: a volume per time. Above 0 it is injected with `value`, and below 0 it withdraws the cell's own
        value. The velocity must carry that volume away or bring it, unless the form is "consistent".
    load: a mass per time, without volume.
    name: its key in `report.outflows`. Wells that share one are added up. The default is "well 0" and so on.

    Each rate is a number, a function of t or a `Schedule`. `value` and `load` may be a dict of those by
    tracer, in which a missing tracer has 0.
    """

    at: Any
    flow: Any = 0
    value: Any = 0
    load: Any = 0
    name: str | None = None

    def __post_init__(self) -> None:
        point = np.atleast_1d(finite_array(self.at, "A well's position"))
        if point.ndim != 1:
            raise DGLimitError(
                f"A Well is at one point, such as (x, y), not an array of shape {point.shape}. Make one Well "
                "for each."
            )
        if self.name is not None and not (isinstance(self.name, str) and self.name):
            raise DGLimitError(f"A well's name must be a non-empty string, not {self.name!r}.")
        vars(self).update(
            at=tuple(point.tolist()),
            flow=_rate(self.flow, "flow"),
            value=_by_tracer(self.value, "value"),
            load=_by_tracer(self.load, "load"),
        )

    def _rates(self, tracers: tuple[str, ...]) -> list[Rate]:
        """The flow, each tracer's value, and each tracer's load."""
        return [
            self.flow,
            *(
                given.get(name, 0.0) if isinstance(given, Mapping) else given
                for given in (self.value, self.load)
                for name in tracers
            ),
        ]


def _rate(value: Any, what: str) -> Rate:
    if callable(value):
        return value  # type: ignore[no-any-return]
    return finite_number(value, f"A well's {what}, unless it is a function of t,")


def _by_tracer(value: Any, what: str) -> Rate | dict[str, Rate]:
    if isinstance(value, Mapping):
        return {name: _rate(item, what) for name, item in value.items()}
    return _rate(value, what)
