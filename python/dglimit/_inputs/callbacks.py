"""Methods for C++ to call during a step."""

from __future__ import annotations

import weakref
from collections.abc import Callable
from typing import Any

from .._parallel.team import Team


def callback(method: Callable[..., Any], team: Team, *first: Any) -> Callable[..., Any]:
    """It does not keep its object alive, since Python cannot see a circle through C++. An error in it is
    raised on all ranks, which must next meet in a reduction and not in an exchange of halos.
    """
    reference = weakref.WeakMethod(method)

    def call(*arguments: Any) -> Any:
        alive = reference()
        assert alive is not None
        try:
            return alive(*first, *arguments)
        except BaseException:
            with team.together():
                raise

    return call
