"""An ocean model's C-grid in layers. Arrays are indexed [x, y, layer], from the bed up."""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base import DGLimitError, Flags, Floats, known_name
from ..model_output.conventions import at_first_time
from ..model_output.datasets import Variable
from ..model_output.field import Field
from ..model_output.metrics import Metrics, find_metrics, horizontal, with_rim
from ..model_output.plane import read_window
from .archive import Archive, Series

Block = tuple[slice, ...]
Pair = tuple[Floats, Floats]  # for the faces across x and across y


def faces_of(block: Block, axis: int) -> Block:
    return tuple(slice(span.start, span.stop + (k == axis)) for k, span in enumerate(block[:2]))


class Ocean(ABC):
    water: Flags
    widths: Pair  # zero where a face is closed in all layers
    open_ends = (False, False)  # whether the model has more layers than the file, below and above
    _layers: slice  # those of the file, from the bed up
    _mixing_names: tuple[str, ...]

    def __init__(self, archive: Archive, field: Field) -> None:
        self.archive, self.rows = archive, field.rows
        self._u, self._v = u, v = tuple(component.records for component in field.components)
        self.metrics = find_metrics(archive.variables, u, v) or Metrics.of_map(field.rows, field.projection)
        self.whole: Block = tuple(slice(0, size) for size in self.rows.water.shape)
        self.speeds = Series(archive, u.name), Series(archive, v.name)
        self._shape = u.first.variable.shape[-2], v.first.variable.shape[-1]  # of the cells in the file

    @abstractmethod
    def thicknesses(self, record: int, block: Block) -> tuple[Floats, Pair]:
        """Of the cells, and of their faces."""

    @abstractmethod
    def levels(self) -> Floats:
        """z at t = 0, at the cells' lower faces and at the top. Land and dry cells have some thickness."""

    @abstractmethod
    def _at_lower_faces(self, values: Floats) -> Floats:
        """From the file's levels between the layers."""

    def read(self, record: int, block: Block) -> tuple[Floats, Pair, Pair]:
        """The volumes, and the areas and fluxes of the faces."""
        cells, faces = self.thicknesses(record, block)
        cells *= self.metrics.areas[block[:2]][..., None]
        fluxes = []
        for axis, (areas, series) in enumerate(zip(faces, self.speeds, strict=True)):
            areas *= self.widths[axis][faces_of(block, axis)][..., None]
            speeds = series.speeds(record, partial(self._on_faces, axis=axis, block=block))
            flux = np.multiply(areas, self._in_layers(speeds), order="C")
            if (gaps := np.isnan(flux)).any():
                self._note_gaps(series, record, cells, areas[gaps], areas)
                flux[gaps] = 0
            fluxes.append(flux)
        return cells, faces, (fluxes[0], fluxes[1])

    def still_sides(self) -> list[tuple[int, int]]:
        """The axis and end of each side of the file that is a wall: nothing crosses it in three records."""
        still, count = [], len(self.archive.times)
        for axis, end in (0, 0), (0, -1), (1, 0), (1, -1):
            records = (self._u, self._v)[axis]
            values = (
                np.moveaxis(records.read(record).T, axis, 0)[end] for record in {0, count // 2, count - 1}
            )
            is_open = self.widths[axis].take(end, axis) > 0
            if not any((np.abs(side[is_open]) > 0).any() for side in values):
                still.append((axis, end))
        return still

    def find_mixing(self) -> Series | None:
        wanted = self.archive.request.mixing
        if isinstance(wanted, str):
            return Series(self.archive, known_name(wanted, self.archive.variables, "variable for mixing"))
        return self.archive.series(*self._mixing_names, fits=lambda item: item.ndim >= 3) if wanted else None

    def diffusivities(self, series: Series, record: int, block: Block) -> Floats:
        values = series.read(record, partial(self._on_cells, block=block))
        found = self._at_lower_faces(values) if values.ndim == 3 else values
        if found.shape[2:] != self.water.shape[2:]:
            raise DGLimitError(
                f"{series.name!r} is not given between the velocity's layers. Name a vertical diffusivity "
                "that is, or pass mixing=False."
            )
        return np.fmax(found, 0)  # packing leaves small negative values

    def _note_gaps(self, series: Series, record: int, cells: Floats, lacking: Floats, areas: Floats) -> None:
        if cells.any() and lacking.sum() > 0.01 * areas.sum():
            self.archive.warn_once(
                "gaps",
                f"{series.describe(record)} has no values on {lacking.sum() / areas.sum():.0%} of the faces "
                "in water. They, and such gaps in other records, are taken as zero before the fluxes are "
                "corrected.",
            )

    def _in_layers(self, values: NDArray[Any]) -> NDArray[Any]:
        return values[..., None] if values.ndim == 2 else values[..., self._layers]

    def _on_faces(self, variable: Variable, axis: int, block: Block) -> Floats:
        plane, (x, y) = (self._u, self._v)[axis].plane, faces_of(block, axis)
        field = horizontal(variable)
        return read_window(field, plane.rows[y], plane.columns[x], self.archive.request.fill_value).T

    def _on_cells(self, variable: Variable, block: Block, *, rim: bool = False) -> Floats:
        field = horizontal(variable)
        if field.shape[-2:] != self._shape:
            raise DGLimitError(
                f"{variable.name!r} has {field.shape[-2:]} points, but the velocity's grid has "
                f"{self._shape}. Pass files of one grid."
            )
        rows, columns, more = self._u.plane.rows, self._v.plane.columns, 2 * rim
        if rim:
            rows, columns = with_rim(rows, self._shape[0]), with_rim(columns, self._shape[1])
        x, y = (slice(span.start, span.stop + more) for span in block[:2])
        return read_window(field, rows[y], columns[x], self.archive.request.fill_value).T

    def _fixed(self, name: str) -> Variable:
        return at_first_time(self.archive.variables[name])
