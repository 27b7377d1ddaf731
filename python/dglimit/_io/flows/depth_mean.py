"""The depth average of a model's flow, on its own cells."""

from __future__ import annotations

from collections.abc import Callable
from typing import Protocol

from ..._base import DGLimitError, Flags, Floats
from ..._geometry import Mesh
from ..._problem import Interval, Share, VolumeRecords
from ..model_output.velocity import FileVelocity
from .archive import Archive
from .budget import Budget, Columns


class ColumnSource(Protocol):
    mesh: Mesh
    names: list[str]  # of the variables that give the flow
    is_open: Flags  # by face

    def read(self, record: int) -> Columns: ...


class MeanVelocity(FileVelocity, VolumeRecords):
    def __init__(self, archive: Archive, source: ColumnSource) -> None:
        super().__init__(source.mesh, archive.times, archive.start)
        self._source, self._first_volumes = source, source.read(0).volumes
        if not self._first_volumes.any():
            raise DGLimitError("Every cell is dry in the first record. Check the sign of the file's depths.")

    @property
    def _capacity(self) -> Floats:
        return self._first_volumes / self._source.mesh.volumes

    def _described(self) -> str:
        return ", ".join(self._source.names)

    def _intervals(self, share: Share) -> Callable[[int], Interval]:
        source, times = self._source, self.times
        budget = Budget(source.mesh, source.is_open, self._first_volumes, share.wells)
        held: dict[int, Columns] = {}

        def read(number: int) -> Columns:
            record = source.read(number)
            return record._replace(volumes=budget.scales(record.volumes) * record.volumes)

        def interval(first: int) -> Interval:
            nonlocal held
            numbers = range(first, min(first + 2, len(times)))
            held = {number: held.get(number) or read(number) for number in numbers}
            records = list(held.values())
            changes, size = budget.corrections(records, float(times[numbers[-1]] - times[first]) or 1.0)
            return Interval(
                [record.fluxes + change for record, change in zip(records, changes, strict=True)], size
            )

        return interval
