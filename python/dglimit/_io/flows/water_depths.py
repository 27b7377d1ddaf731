"""The depth of the water in an unstructured model's records."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._base import DGLimitError, Floats, warn
from ..._geometry import Mesh
from ..._geometry.survey import cell_means
from ..model_output.bed import find_bed
from ..model_output.conventions import attribute, time_dimensions
from ..model_output.datasets import Variable
from ..model_output.topology import Topology
from ..model_output.units import is_length, metres
from .archive import Archive

_LEVELS = (r"(\w+_)?(zeta|ssh|s1|eta|waterlevel)", r"(sea|water)_surface_(height|elevation).*")


class Depths(NamedTuple):
    values: Floats  # zero where it is dry
    at_nodes: bool  # or else in the cells

    def in_cells(self, mesh: Mesh) -> Floats:
        return cell_means(mesh._arrays, self.values) if self.at_nodes else self.values


class WaterDepths:
    def __init__(self, archive: Archive, topology: Topology, mesh: Mesh) -> None:
        self._mesh, self._nodes = mesh, topology.node_dimension

        def is_plain(variable: Variable) -> bool:
            places = [dim for dim in variable.dims if dim not in time_dimensions(variable)]
            return places in ([topology.cell_dimension], [topology.node_dimension])

        self._depth = archive.series(
            "sea_floor_depth_below_sea_surface", r"(\w+_)?water_?depth", fits=is_plain
        )
        self._bed = find_bed(archive.variables, topology)
        # An elevation that does not change is the bed's.
        self._level = archive.series(*_LEVELS, fits=is_plain) or archive.series(
            "elev(ation)?", fits=lambda item: is_plain(item) and item.ndim > 1
        )
        for series in filter(None, (self._depth, self._level)):
            if is_length(units := attribute(series.variable, "units")) and metres(units, series.name) != 1:
                raise DGLimitError(
                    f"{series.name!r} is in {units!r}. Turn it and the bed into metres with xarray."
                )
        has_level = self._level is not None or bool(archive.request.layers)
        self.are_known = self._depth is not None or (self._bed is not None and has_level)
        if self.are_known and self._depth is None and self._level is None:
            warn("The files have no sea level, so it is taken to be zero. Add the file that has it.")

    def read(self, record: int) -> Depths:
        series, parts = self._depth or self._level, []
        if series is not None:
            parts.append(
                Depths(
                    series.require_values(record, series.read(record)), series.variable.dims == (self._nodes,)
                )
            )
        if self._depth is None and self._bed is not None:
            parts.append(Depths(*self._bed))
        at_nodes = all(part.at_nodes for part in parts)
        total = np.sum([part.values if at_nodes else part.in_cells(self._mesh) for part in parts], axis=0)
        return Depths(np.fmax(total, 0), at_nodes)
