"""The records of one velocity component: read on demand, in m/s, with gaps bridged in time."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from ..._base import DGLimitError, Flags, Floats, warn
from .conventions import attribute
from .datasets import Variable, accessing
from .layer import Layer
from .plane import read_window
from .request import Request
from .units import metres_per_second

_PROBES = 3  # records that are read to find the land
_IMPLAUSIBLE_SPEED = 500.0  # m/s
_COMMON_FILLS = (9999, -9999, -99999, -32767, -32768)


def in_metres_per_second(values: Floats, variable: Variable, request: Request, label: str) -> Floats:
    units = request.units or attribute(variable, "units")
    factor = metres_per_second(units or "m/s", str(variable.name))
    limit = _IMPLAUSIBLE_SPEED / factor if units else np.inf
    if max(np.fmax.reduce(values, None), -np.fmin.reduce(values, None)) > min(limit, _COMMON_FILLS[0] - 1):
        suspect = np.isin(values, _COMMON_FILLS) | (np.abs(values) > limit)
        if suspect.any():
            value = f"{values[suspect][0]:.9g}"
            raise DGLimitError(
                f"{label} holds {value}, which is no current or wind. Pass fill_value={value} if it marks "
                f"missing data, or check the units ({units!r})."
            )
    return values if factor == 1 else values * factor


class Records:
    def __init__(self, layers: Sequence[Layer], times: Sequence[Floats], request: Request) -> None:
        self.first = layers[0]
        self.name = str(self.first.variable.name)
        self.plane = self.first.plane
        self._request = request
        self._warned: set[str] = set()
        places: dict[float, tuple[Layer, int]] = {}
        for layer, seconds in sorted(zip(layers, times, strict=True), key=lambda pair: pair[1].min()):
            self._check_grid(layer)
            for index, t in enumerate(seconds.tolist()):
                if t in places:
                    self._check_repeat(t, places[t], (layer, index))
                places[t] = (layer, index)
        self.times = np.array(sorted(places))
        self._places = [places[t] for t in self.times]

    def read(self, record: int) -> Floats:
        """NaN where the file has no value."""
        return self._read(*self._places[record])

    def never_present(self) -> Flags:
        """The points that the first, last and middle records all lack. Empty records do not count."""
        count = len(self.times)
        missing, probes = np.ones(self.plane.x.shape, dtype=bool), 0
        for record in dict.fromkeys([0, count - 1, count // 2, *range(count)]):
            gaps = np.isnan(self.read(record))
            missing &= gaps
            probes += not gaps.all()
            if probes == _PROBES or not missing.any():
                break
        if missing.all():
            raise DGLimitError(f"{self.name!r} has only missing values. Choose another level or region.")
        return missing

    def complete(self, record: int, needed: Flags, absent: Flags) -> Floats:
        """Values at the `needed` points and zero elsewhere. The `absent` points should have no data."""
        values = self.read(record)
        if (np.abs(values[absent]) > 0).any():
            self._warn_once(
                "land",
                f"{self._describe(record)} has values at points that the first, middle and last records "
                "lack. They were taken for land, and stay land. Fill the gaps with xarray to use them.",
            )
        gaps = needed & np.isnan(values)
        if gaps.any():
            remedy = "interpolated in time from the nearest records that have values"
            if gaps.sum() == needed.sum():
                self._warn_once(str(record), f"{self._describe(record)} is wholly missing. It is {remedy}.")
            else:
                self._warn_once(
                    "gaps",
                    f"{self._describe(record)} is missing {gaps.sum()} values that other records have. "
                    f"They, and such gaps in other records, are {remedy}.",
                )
            values[gaps] = self._bridge(record, gaps)
        return np.where(needed, values, 0.0)

    def _bridge(self, record: int, gaps: Flags) -> Floats:
        before, t_before = self._nearest(range(record - 1, -1, -1), gaps)
        after, t_after = self._nearest(range(record + 1, len(self.times)), gaps)
        between = before + (after - before) * (self.times[record] - t_before) / (t_after - t_before)
        return np.where(np.isnan(between), np.fmax(before, after), between)  # fmax takes the one there is

    def _nearest(self, records: Iterable[int], gaps: Flags) -> tuple[Floats, Floats]:
        values, times = np.full((2, int(gaps.sum())), np.nan)
        for record in records:
            sought = np.isnan(values)
            if not sought.any():
                break
            values[sought], times[sought] = self.read(record)[gaps][sought], self.times[record]
        return values, times

    def _read(self, layer: Layer, index: int) -> Floats:
        with accessing([layer.source]):
            values = read_window(
                layer.record(index), self.plane.rows, self.plane.columns, self._request.fill_value
            )
        return in_metres_per_second(values, layer.variable, self._request, f"Record {index} of {layer.label}")

    def _check_grid(self, layer: Layer) -> None:
        ours, theirs = self.plane, layer.plane
        if not (
            np.array_equal(ours.rows, theirs.rows)
            and np.array_equal(ours.columns, theirs.columns)
            and np.allclose((ours.x, ours.y), (theirs.x, theirs.y), rtol=2e-7, atol=0)
        ):
            raise DGLimitError(
                f"{self.name!r} is on different grids in {self.first.source} and {layer.source}. "
                "Pass files of one grid."
            )

    def _check_repeat(self, t: float, earlier: tuple[Layer, int], later: tuple[Layer, int]) -> None:
        if np.allclose(self._read(*earlier), self._read(*later), equal_nan=True):
            return
        if earlier[0] is later[0]:
            raise DGLimitError(
                f"Records {earlier[1]} and {later[1]} of {self.name!r} in {later[0].source} differ, but have "
                "the same time. Mend the times or drop one with xarray, and pass the Dataset."
            )
        self._warn_once(
            "overlap",
            f"{earlier[0].source} and {later[0].source} have different values of {self.name!r} at "
            f"t = {t:g} s. The second is used wherever they overlap.",
        )

    def _describe(self, record: int) -> str:
        source = self._places[record][0].source
        return f"Velocity record {record} of {self.name!r} (t = {self.times[record]:g} s, in {source})"

    def _warn_once(self, topic: str, message: str) -> None:
        if topic not in self._warned:
            warn(message)
            self._warned.add(topic)
