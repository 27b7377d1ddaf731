"""The keywords of `read_velocity`, checked."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ..._base import DGLimitError, finite_number, known_name


@dataclass(frozen=True)
class Request:
    units: str | None
    time_units: str | None
    length_units: str | None
    coordinates: Sequence[str] | None
    components: str | None
    mask: str | bool
    fill_value: float | None
    select: Mapping[str, object]
    layers: str | None = None
    mixing: str | bool = True
    open_boundary: Callable[..., Any] | bool | None = None

    def __post_init__(self) -> None:
        for keyword in ("units", "time_units", "length_units"):
            if not isinstance(getattr(self, keyword), str | None):
                raise DGLimitError(f"{keyword} must be the name of a unit, not {getattr(self, keyword)!r}.")
        pair = self.coordinates
        if pair is not None and not (isinstance(pair, tuple | list) and len(pair) == 2):
            raise DGLimitError(f'coordinates must be two names, such as ("lon", "lat"), not {pair!r}.')
        if self.components is not None:
            known_name(self.components, ("east-north", "grid"), "kind of components")
        if not isinstance(self.mask, str | bool):
            raise DGLimitError(
                "mask must be the name of a variable, or False. Put an array into the Dataset."
            )
        if self.layers is not None:
            known_name(self.layers, ("all", "mean"), "choice of layers")
        if not isinstance(self.mixing, str | bool):
            raise DGLimitError(
                "mixing must be the name of a variable, or False. Put an array into the Dataset."
            )
        if not (self.open_boundary is None or self.open_boundary is False or callable(self.open_boundary)):
            raise DGLimitError("open_boundary must be a function of the file's two coordinates, or False.")
        if self.fill_value is not None:
            finite_number(self.fill_value, "fill_value")
