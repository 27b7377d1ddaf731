"""A user's source function, whose parameters are filled by name."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from inspect import Parameter
from typing import Any

from .._base import DGLimitError, known_name
from .._formulas.position import AXES, PositionFunction


class SourceFunction:
    """It feeds the tracers `fed`: all of them alike, or each by its entry in a dict."""

    def __init__(
        self, function: Callable[..., Any], fed: tuple[str, ...], names: tuple[str, ...], dim: int
    ) -> None:
        self.function = PositionFunction(function, "The source")
        self.fed, self._names = fed, names
        valid = tuple(dict.fromkeys(("t", "u", "tracers", *names)))
        parameters = [p for p in self.function.parameters.values() if p.name != "t"]
        for axis in AXES[:dim]:
            if not parameters or parameters[0].kind not in (
                Parameter.POSITIONAL_ONLY,
                Parameter.POSITIONAL_OR_KEYWORD,
            ):
                break
            if (name := parameters.pop(0).name) in valid and name != axis:
                raise DGLimitError(
                    f"The source's parameter {name!r} stands in the place of the coordinate {axis}. The "
                    "coordinates come first, even if they are not used: "
                    f"lambda {', '.join(AXES[:dim])}, {name}: …"
                )
        self._wanted = [
            known_name(p.name, valid, "parameter of the source function")
            for p in parameters
            if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL) and (p.name in valid or p.default is p.empty)
        ]
        self._wants_own = "u" in self._wanted and "u" not in names
        self.depends_on_values = bool(self._wanted)
        self.depends_on_time = self.function.depends_on_time

    def __call__(self, x: Sequence[Any], t: Any, tracers: Sequence[Any]) -> dict[str, Any]:
        """The rates as it returns them, by tracer. Each call gets copies of the arguments."""
        rates = {}
        for fed in [(name,) for name in self.fed] if self._wants_own else [self.fed]:
            given = zip(self._names, tracers, strict=True) if self._wanted else ()
            values = {name: u.copy() for name, u in given}
            arguments = {"tracers": _Tracers(values), "u": values.get(fed[0]), **values}
            wanted = {name: arguments[name] for name in self._wanted}
            result = self.function.call([axis.copy() for axis in x], t, **wanted)
            for name, rate in (result if isinstance(result, Mapping) else dict.fromkeys(fed, result)).items():
                if known_name(name, self.fed, "tracer in the source's result") in fed:
                    rates[name] = rate
        return rates


class _Tracers(dict[str, Any]):
    def __missing__(self, name: str) -> None:
        raise DGLimitError(f"The source asks for {name!r}, but the tracers are {tuple(self)}.")
