"""Users' functions of the state u (fluxes and entropies), written for arrays or for one number."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._base import DGLimitError, Floats, describe_nonfinite, real_array

StateFunction = Callable[[Floats], Floats]

# With this many states, an axis of states cannot be mistaken for an axis of components.
_FEWEST_STATES = 8


class Term(NamedTuple):
    """The flux velocity(x, t) * g(u)."""

    velocity: Any
    g: StateFunction


def evaluate(function: Callable[..., Any], u: Floats, what: str) -> Floats:
    """The components of `function` at the flat array `u`, as (components, states). They may be NaN."""
    states = np.resize(u, max(u.size, _FEWEST_STATES))
    with np.errstate(all="ignore"):
        try:
            values = _all_at_once(function, states, what)
        except Exception:  # code with `math` or `if`; a real fault shows again below, with its state
            values = _one_by_one(function, u, what)
    return values[:, : u.size]


def component(function: Callable[..., Any], what: str, index: int = 0, count: int = 1) -> StateFunction:
    """One of the `count` components of `function`, as a map from arrays to finite arrays."""

    def checked(u: Floats) -> Floats:
        states = np.asarray(u, dtype=np.float64).ravel()
        values = evaluate(function, states, what)
        require_components(values, count, what)
        return require_finite(values[index], states, what).reshape(np.shape(u))

    return checked


def require_components(values: Floats, count: int, what: str) -> None:
    if len(values) != count:
        wanted = "a single value" if count == 1 else f"a tuple of {count} components, one per axis,"
        raise DGLimitError(f"{what} must return {wanted} for each u, but returned {len(values)}.")


def require_finite(values: Floats, u: Floats, what: str) -> Floats:
    bad = np.flatnonzero(~np.isfinite(values))
    if bad.size:
        raise DGLimitError(
            f"{what} gives {describe_nonfinite(values[bad[0]])} at u = {u[bad[0]]:.9g}. "
            "Make it finite on the whole range of the initial and boundary data."
        )
    return values


def _all_at_once(function: Callable[..., Any], u: Floats, what: str) -> Floats:
    result = function(u.copy())
    if not isinstance(result, tuple | list) or len(result) == u.size:
        result = real_array(result, what)
        if result.shape[:1] == u.shape:  # SciPy's interpolants put the components last
            return result.reshape(u.size, -1).T
        result = np.atleast_1d(result)
    parts = [real_array(part, what) for part in result]
    values = np.array([np.broadcast_to(part, u.shape) for part in parts]).reshape(len(parts), u.size)
    # A single number is a constant component, unless it came from a reduction such as np.max or np.dot.
    constant = [part.size == 1 for part in parts]
    if any(constant):
        probes = [int(u.argmin()), u.size // 2, int(u.argmax())]
        for probe in probes:
            alone = function(np.full(u.size + 1, u[probe]))
            alone = alone if isinstance(alone, tuple | list) else np.atleast_1d(alone)
            if any(constant[i] and alone[i] != values[i, 0] for i in range(len(parts))):
                raise ValueError("the function reduces over its argument")
    return values


def _one_by_one(function: Callable[..., Any], u: Floats, what: str) -> Floats:
    results = []
    for state in u.tolist():
        try:
            result = function(state)
        except Exception as error:
            raise DGLimitError(
                f"{what} failed at u = {state:.9g} with {type(error).__name__}: {error}. It must take "
                "the one argument u, and be defined on the whole range of the initial and boundary data."
            ) from error
        results.append(result)
    return real_array(results, f"The results of {what[0].lower()}{what[1:]}").reshape(u.size, -1).T
