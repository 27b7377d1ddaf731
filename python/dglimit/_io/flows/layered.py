"""An ocean model's flow in all of its layers, and on its columns as a whole."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._base import DGLimitError, Flags, Floats, warn
from ..._geometry import Layers, Mesh, ModelGrid
from ..._problem import Interval, Share, VolumeRecords
from ..model_output.velocity import FileVelocity
from .budget import Budget, Columns
from .ocean import Block, Ocean, Pair, faces_of


class OceanColumns:
    """Between the model's rows and the cells and faces of their mesh."""

    def __init__(self, ocean: Ocean, mesh: Mesh) -> None:
        self.ocean, self.mesh, self.names = ocean, mesh, [series.name for series in ocean.speeds]
        self._cells = ocean.rows.places()
        self._faces, self._signs = ocean.rows.places_of_faces(mesh.face_cells[:, 0], mesh.face_centroids)
        is_open = [widths > 0 for widths in ocean.widths]
        for axis, end in ocean.still_sides():
            np.moveaxis(is_open[axis], axis, 0)[end] = False
        self.is_open: Flags = np.concatenate([faces.ravel() for faces in is_open])[self._faces]

    def read(self, record: int) -> Columns:
        volumes, _, fluxes = self.ocean.read(record, self.ocean.whole)
        return self.summed(volumes, fluxes, self.ocean.whole, lambda values: values)

    def summed(
        self, volumes: Floats, fluxes: Pair, block: Block, joined: Callable[[Floats], Floats]
    ) -> Columns:
        """From one process's block, those of all."""

        def whole(values: Floats, axis: int) -> Floats:
            shape = self.ocean.rows.water.shape if axis < 0 else self.ocean.widths[axis].shape
            found = np.full(shape, -np.inf)
            found[faces_of(block, axis)] = values.sum(axis=2)
            return joined(found.ravel())

        def on_faces(pair: Pair) -> Floats:
            return np.concatenate([whole(values, axis) for axis, values in enumerate(pair)])[self._faces]

        gross = on_faces((np.abs(fluxes[0]), np.abs(fluxes[1])))
        return Columns(whole(volumes, -1)[self._cells], self._signs * on_faces(fluxes), gross)

    def cells_in_rows(self, values: Floats) -> Floats:
        found = np.zeros(self.ocean.rows.water.shape)
        found.ravel()[self._cells] = values
        return found

    def faces_in_rows(self, fluxes: Floats) -> list[Floats]:
        x, y = self.ocean.widths
        found = np.zeros(x.size + y.size)
        found[self._faces] = self._signs * fluxes
        return [found[: x.size].reshape(x.shape), found[x.size :].reshape(y.shape)]


class LayeredVelocity(FileVelocity, VolumeRecords):
    def __init__(self, columns: OceanColumns) -> None:
        ocean = columns.ocean
        if ocean.speeds[0].variable.ndim < 3:
            raise DGLimitError(f'{columns.names[0]!r} has no layers. Pass layers="mean", or other u= and v=.')
        if any(ocean.open_ends):
            warn(
                f"The file has only the {'top' if ocean.open_ends[0] else 'lowest'} {ocean.water.shape[2]} "
                "of the model's layers. Their fluxes are taken as they are, and water passes to and from the "
                "other "
                'layers through the boundary "open".'
            )
        layers = Layers.of(ocean.metrics.areas, ocean.levels(), ocean.water, ocean.open_ends)
        super().__init__(ModelGrid(columns.mesh._survey, layers), ocean.archive.times, ocean.archive.start)
        self._columns, self._mixing = columns, ocean.find_mixing()
        self._first_volumes = ocean.thicknesses(0, ocean.whole)[0] * ocean.metrics.areas[..., None]

    @property
    def _capacity(self) -> Floats:
        volumes = self.mesh.volumes
        return np.asarray(self._first_volumes / np.where(volumes > 0, volumes, 1))

    def _described(self) -> str:
        return ", ".join(self._columns.names) + (f"; mixed by {self._mixing.name}" if self._mixing else "")

    def _intervals(self, share: Share) -> Callable[[int], Interval]:
        return _Reader(self, share).interval


class _Record(NamedTuple):
    volumes: Floats
    shares: Pair  # of each face in its column's area
    fluxes: Pair
    columns: Columns
    diffusivities: Floats | None


class _Reader:
    """It holds two records of one block."""

    def __init__(self, velocity: LayeredVelocity, share: Share) -> None:
        assert share.block is not None
        self._velocity, self._block, self._joined = velocity, share.block, share.joined
        self._columns, self._ocean = columns, ocean = velocity._columns, velocity._columns.ocean
        first = velocity._first_volumes.sum(axis=2).ravel()[ocean.rows.places()]
        in_mesh = columns.cells_in_rows(np.arange(columns.mesh.n_cells, dtype=np.float64)).astype(int)
        wells = [(np.unravel_index(cell, ocean.water.shape), flow) for cell, flow in share.wells]
        by_column = [(int(in_mesh[cell[:2]]), flow) for cell, flow in wells]
        self._budget = (
            None if any(ocean.open_ends) else Budget(columns.mesh, columns.is_open, first, by_column)
        )
        self._wells = [
            (tuple(i - span.start for i, span in zip(cell, share.block, strict=True)), flow)
            for cell, flow in wells
            if all(span.start <= i < span.stop for i, span in zip(cell, share.block, strict=True))
        ]
        self._records: dict[int, _Record] = {}
        water = np.pad(
            ocean.water[self._block],
            ((0, 0), (0, 0), (1, 1)),
            constant_values=[(0, 0), (0, 0), ocean.open_ends],
        )
        self._passes = water[..., :-1] & water[..., 1:]  # by face between layers

    def interval(self, first: int) -> Interval:
        times = self._velocity.times
        numbers = range(first, min(first + 2, len(times)))
        self._records = {number: self._records[number] for number in numbers if number in self._records}
        records = [self._records.get(number) or self._read(number) for number in numbers]
        self._records = dict(zip(numbers, records, strict=True))
        seconds = float(times[numbers[-1]] - times[first]) or 1.0
        changes, size = [np.zeros(self._columns.mesh.n_faces)] * len(records), 0.0
        if self._budget is not None:
            changes, size = self._budget.corrections([record.columns for record in records], seconds)
        filling = (records[-1].volumes - records[0].volumes) / seconds
        for cell, flow in self._wells:
            filling[cell] -= flow
        fluxes = [
            self._closed(record, change, filling) for record, change in zip(records, changes, strict=True)
        ]
        early, late = records[0].diffusivities, records[-1].diffusivities
        return Interval(fluxes, size, None if early is None or late is None else (early + late) / 2)

    def _read(self, number: int) -> _Record:
        block, mixing = self._block, self._velocity._mixing
        volumes, shares, fluxes = self._ocean.read(number, block)
        columns = self._columns.summed(volumes, fluxes, block, self._joined)
        if self._budget is not None and ((scales := self._budget.scales(columns.volumes)) != 1).any():
            volumes *= self._columns.cells_in_rows(scales)[block[:2]][..., None]
            columns = columns._replace(volumes=scales * columns.volumes)
        for areas in shares:
            areas *= 1 / np.maximum(areas.sum(axis=2, keepdims=True), 1e-300)
        return _Record(
            volumes,
            shares,
            fluxes,
            columns,
            self._ocean.diffusivities(mixing, number, block) if mixing else None,
        )

    def _closed(self, record: _Record, change: Floats, filling: Floats) -> Floats:
        """All faces' fluxes. A column's change is shared by area, and continuity gives the vertical ones."""
        shapes = [record.fluxes[0].shape, record.fluxes[1].shape, self._passes.shape]
        ends = np.cumsum([math.prod(shape) for shape in shapes])
        fluxes = np.empty(ends[-1])
        x, y, z = (
            part.reshape(shape) for part, shape in zip(np.split(fluxes, ends[:-1]), shapes, strict=True)
        )
        for axis, (out, columns) in enumerate(zip((x, y), self._columns.faces_in_rows(change), strict=True)):
            np.multiply(record.shares[axis], columns[faces_of(self._block, axis)][..., None], out=out)
            out += record.fluxes[axis]
        upward = x[:-1] - x[1:]
        upward += y[:, :-1]
        upward -= y[:, 1:]
        upward -= filling
        z[..., 0] = 0
        np.cumsum(upward, axis=2, out=z[..., 1:])
        if self._ocean.open_ends[0]:
            z -= z[..., -1:].copy()
        z *= self._passes
        return fluxes
