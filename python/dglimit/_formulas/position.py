"""Users' functions of position and time: calling them, and checking what they return."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from .._base import DGLimitError, Floats, describe_nonfinite, real_array
from .schedule import Schedule

AXES = ("x", "y", "z")
Coordinates = Sequence[Floats]  # one array per axis; they broadcast against each other


def _parameters_of(function: Callable[..., Any]) -> Mapping[str, inspect.Parameter]:
    try:
        return inspect.signature(function).parameters
    except (TypeError, ValueError):
        return {}


def _everywhere(schedule: Schedule, *_: Any, t: Any) -> Any:
    return schedule(t)


def flat(x: Coordinates) -> list[Floats]:
    return [axis.ravel() for axis in np.broadcast_arrays(*x)]


def format_point(point: Sequence[float] | Floats) -> str:
    return "(" + ", ".join(f"{value:.9g}" for value in point) + ")"


class PositionFunction:
    """A function of x, y, z, and of time if it has a parameter named `t`."""

    def __init__(self, function: Callable[..., Any], what: str) -> None:
        self._function = partial(_everywhere, function) if isinstance(function, Schedule) else function
        self.what = what
        self.parameters = _parameters_of(self._function)
        self.depends_on_time = "t" in self.parameters
        self._time_comes_first = next(iter(self.parameters), None) == "t"

    def __call__(self, x: Coordinates, t: float = 0.0) -> Floats:
        """One finite value per point, in the broadcast shape of `x`."""
        return self.checked(self.raw(x, t), x, t)

    def vector(self, x: Coordinates, t: float = 0.0) -> list[Floats]:
        """One finite array per axis."""
        return [self.checked(component, x, t) for component in self.components(self.raw(x, t), x)]

    def components(self, result: Any, x: Sequence[Any]) -> list[Any]:
        points = np.broadcast_shapes(*(axis.shape for axis in x))
        stacked = isinstance(result, np.ndarray) and result.ndim in (1, len(points) + 1)
        if isinstance(result, tuple | list) or (stacked and result.shape != points):
            components = list(result)
        else:
            components = [result]
        if len(components) != len(x):
            raise DGLimitError(
                f"{self.what} must return {len(x)} components, one per axis, but returned the wrong "
                f"shape ({len(components)} of them). Return a tuple such as (vx, vy)."
            )
        return components

    def raw(self, x: Coordinates, t: float = 0.0) -> Any:
        """What the function returns, unchecked. It gets its own full-shaped copy of each axis."""
        return self.call([np.array(axis) for axis in np.broadcast_arrays(*x)], t)

    def call(self, x: Sequence[Any], t: Any, /, **values: object) -> Any:
        """With just these arrays, or stand-ins for them."""
        arguments = list(x)
        if self._time_comes_first:
            arguments.insert(0, t)
        elif self.depends_on_time:
            values["t"] = t
        try:
            with np.errstate(all="ignore"):
                return self._function(*arguments, **values)
        except (TypeError, ValueError) as error:
            if list(self.parameters) == ["t"]:
                raise DGLimitError(
                    f"{self.what} takes t alone, but is given the coordinates too. Name them even if they "
                    f"are not used: lambda {', '.join(AXES[: len(x)])}, t: …"
                ) from error
            raise DGLimitError(
                f"{self.what} failed with {type(error).__name__}: {error}. It is called with "
                f"{len(x)} NumPy array(s) ({', '.join(AXES[: len(x)])}), and with the time if it has a "
                "parameter named t. Use NumPy functions, and np.where in place of if."
            ) from error

    def checked(self, result: object, x: Coordinates, t: float = 0.0, *, finite: bool = True) -> Floats:
        points = np.broadcast_shapes(*(axis.shape for axis in x))
        array = real_array(result, f"The result of {self.what[0].lower()}{self.what[1:]}")
        try:
            array = np.broadcast_to(array, points)
        except ValueError:
            raise DGLimitError(
                f"{self.what} returned shape {array.shape} for points of shape {points}. "
                "Return one value per point, or a single number."
            ) from None
        if finite and not np.isfinite(array).all():
            index = tuple(np.argwhere(~np.isfinite(array))[0])
            point = [np.broadcast_to(axis, points)[index] for axis in x]
            when = f", at t = {t:.9g}" if t and self.depends_on_time else ""
            raise DGLimitError(
                f"{self.what} gives {describe_nonfinite(array[index])} at {format_point(point)}{when}. "
                "Make it finite on the whole domain."
            )
        return array
