"""The package's error and warning, and the checks of names and numbers that raise them."""

from __future__ import annotations

import numbers
import os
import sys
import warnings
from collections.abc import Iterable
from typing import cast


class DGLimitError(Exception):
    """Bad input or a failed run. The message names the cause and the remedy."""


class DGLimitWarning(UserWarning):
    """The run goes on, but its result may not be what was meant."""


def warn(message: str) -> None:
    """Issue a `DGLimitWarning` that points at the user's line."""
    package = os.path.dirname(os.path.dirname(__file__)) + os.sep
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, DGLimitWarning, stacklevel=level)


def known_name(name: object, valid: Iterable[str], what: str) -> str:
    """Return `name` if it is valid; otherwise raise, offering the nearest valid name."""
    names = list(valid)
    if isinstance(name, str) and name in names:
        return name
    import difflib

    lowered = {candidate.lower(): candidate for candidate in names}
    nearest = difflib.get_close_matches(str(name).lower(), lowered, n=1, cutoff=0.5)
    hint = f" Did you mean {lowered[nearest[0]]!r}?" if nearest else ""
    choices = f"Choose from {', '.join(map(repr, names))}." if names else "There is none to choose from."
    raise DGLimitError(f"Unknown {what} {name!r}.{hint} {choices}")


def finite_number(value: object, what: str) -> float:
    """Return `value` as a finite float."""
    if getattr(value, "shape", None) == ():
        value = value.item()  # type: ignore[attr-defined]
    if not isinstance(value, numbers.Real) or not abs(cast(float, value)) <= sys.float_info.max:
        raise DGLimitError(f"{what} must be a finite number, not {value!r}.")
    return float(value)


def positive_number(value: object, what: str) -> float:
    """Return `value` as a finite float above zero."""
    number = finite_number(value, what)
    if number <= 0:
        raise DGLimitError(f"{what} must be positive, not {value!r}.")
    return number


def positive_integer(value: object, what: str) -> int:
    """Return `value` as an int of at least one."""
    number = finite_number(value, what)
    if number < 1 or number != int(number):
        raise DGLimitError(f"{what} must be a whole number of at least 1, not {value!r}.")
    return int(number)
