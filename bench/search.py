"""Finding the coarsest grid on which a solver meets an error.

The search is local. With jumps in the data the error wavers by a few per cent as they line up with the
cells, so each solver's guess should be the best resolution known for it.
"""

from __future__ import annotations

import math
from collections.abc import Callable

from .results import Trial

_CLOSE = 0.01  # of the resolution, so about 3% of the time
_COARSE = (0.5, 0.7)  # cheap runs that give the order of convergence, and the curves of the figure
_LARGEST_GROWTH = 1.4
_FURTHEST = 3  # times the guess


def coarsest_passing(trials: list[Trial], error: float) -> Trial | None:
    return min((trial for trial in trials if trial.error <= error), key=lambda t: t.cells, default=None)


def _even(n: float) -> int:
    """Rounded up. The cases are symmetric about the centre, and an odd grid often does worse."""
    return 2 * math.ceil(n / 2)


def search(
    run: Callable[[int], Trial], guess: int, error: float, patience: float = math.inf, coarsest: int = 1
) -> list[Trial]:
    """All the runs made, coarsest first. Gives up once one that misses has taken `patience` seconds."""
    sizes = {_even(fraction * guess) for fraction in (*_COARSE, 1) if fraction * guess >= coarsest}
    trials = [run(n) for n in sorted(sizes if len(sizes) > 1 else {coarsest, _even(guess / _COARSE[1])})]
    order = max(
        0.5, math.log(trials[0].error / trials[-1].error) / math.log(trials[-1].cells / trials[0].cells)
    )
    while True:
        trials.sort(key=lambda trial: trial.cells)
        nearest = coarsest_passing(trials, error) or trials[-1]
        expected = nearest.cells * (nearest.error / error) ** (1 / order)
        if nearest.error <= error:
            failing = max((trial.cells for trial in trials if trial.cells < nearest.cells), default=1)
            n = _even(max(expected, (failing + nearest.cells) / 2 if expected <= failing else 0))
            n = max(n, coarsest)
            if n > (1 - _CLOSE) * nearest.cells:
                return trials
        elif nearest.seconds > patience or nearest.cells > _FURTHEST * guess:
            return trials
        else:
            n = _even(min(max(expected, (1 + _CLOSE) * nearest.cells), _LARGEST_GROWTH * nearest.cells))
        trials.append(run(n))
