"""Cutting a run into short bursts, between which Python sees Ctrl-C and draws a progress bar."""

from __future__ import annotations

import sys
import time
from typing import Any

from .._parallel.team import Team

_BURST_SECONDS = 0.1
_QUIET_SECONDS = 1.0  # shorter runs get no bar


class Progress:
    def __init__(self, team: Team, label: str) -> None:
        self._team = team
        self._label = label
        self._started = self._last = time.perf_counter()
        self._bar: Any = None
        self.burst = 1  # how many steps to take next

    def __enter__(self) -> Progress:
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()

    def update(self, steps: int, fraction: float) -> None:
        """After a burst of `steps` that has brought the run to `fraction` of its way."""
        now = time.perf_counter()
        seconds, self._last = self._team.max(now - self._last), now
        self.burst = max(1, min(8 * steps, int(steps * _BURST_SECONDS / max(seconds, 1e-6))))
        if (
            self._bar is None
            and now - self._started > _QUIET_SECONDS
            and self._team.rank == 0
            and _is_watched()
        ):
            self._bar = _new_bar(self._label, fraction)
        if self._bar is not None:
            self._bar.update(max(0.0, min(fraction, 1.0) - self._bar.n))


def _is_watched() -> bool:
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


def _new_bar(label: str, fraction: float) -> Any:
    from tqdm import tqdm

    layout = "{desc} {percentage:3.0f}%|{bar}| {remaining} left"
    return tqdm(total=1.0, initial=fraction, desc=label, leave=False, bar_format=layout)
