"""`read_velocity`: from files and keywords to a velocity."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..._base import DGLimitError, known_name
from ..model_output.conventions import attribute, component_names, time_dimensions
from ..model_output.datasets import accessing, open_sources
from ..model_output.field import build_field
from ..model_output.layer import Index, Layer, find_layer
from ..model_output.plane import REGION_HINT
from ..model_output.records import Records
from ..model_output.request import Request
from ..model_output.times import lacks_units
from ..model_output.topology import find_topology
from ..model_output.velocity import FileVelocity, GriddedVelocity, mesh_of
from .archive import Archive
from .depth_mean import MeanVelocity
from .globe import GlobalVelocity
from .layered import LayeredVelocity, OceanColumns
from .nemo import Nemo
from .roms import Roms
from .unstructured import read_unstructured

_KEYWORDS = (
    "units",
    "time_units",
    "length_units",
    "coordinates",
    "components",
    "mask",
    "fill_value",
    "layers",
    "mixing",
    "open_boundary",
)


def read_velocity(
    source: Any,
    u: str | None = None,
    v: str | None = None,
    *,
    layers: str | None = None,
    units: str | None = None,
    time_units: str | None = None,
    length_units: str | None = None,
    coordinates: Sequence[str] | None = None,
    components: str | None = None,
    mask: str | bool = True,
    fill_value: float | None = None,
    mixing: str | bool = True,
    open_boundary: Callable[..., Any] | bool | None = None,
    **select: object,
) -> FileVelocity:
    """Read currents or winds. Keywords are needed only where the data leave doubt.

    Args:
        source: a NetCDF path or pattern, an xarray Dataset, or a list of them.
        u, v: the names of the two components.
        layers: "all" for an ocean model's flow in 3D, or "mean" for its depth average, with the volumes.
        units, time_units, length_units: such as "cm/s", "hours" and "km". They override the file's.
        coordinates: the names of longitude and latitude, or of x and y.
        components: "east-north" or "grid": where u and v point on a rotated grid.
        mask: a variable that is zero on land, "~name" for one that is zero on water, or False for none.
        fill_value: a stored number that marks missing data, if the file does not declare it.
        mixing: for all layers, the model's vertical diffusivity by name, or False for none.
        open_boundary: for unstructured cells, a function of the file's coordinates that is true on it.
        select: a level, as in `depth=10` or `s_rho=-1`, and a region, as in `lon=(-130, -120)`.
    """
    keywords = units, time_units, length_units, coordinates, components, mask, fill_value
    request = Request(*keywords, select, layers, mixing, open_boundary)
    sources = open_sources(source)
    with accessing(sources):
        archive = Archive(sources, request)
        degrees = length_units.startswith("deg") if length_units else None
        for holder in sources:
            try:
                topology = find_topology(holder, degrees)
            except DGLimitError as error:
                raise DGLimitError(f"Cannot read {holder}: {error}") from None
            if topology is not None and topology.dim == 2:
                return read_unstructured(archive, holder, topology, u, v)
        if open_boundary is not None:
            raise DGLimitError(
                "open_boundary is for unstructured cells. A grid is open at its rim, so leave it out."
            )
        return _read_layers(archive, u, v) if layers else _read_level(archive, u, v)


def _read_level(archive: Archive, u: str | None, v: str | None) -> FileVelocity:
    records = _records(archive, component_names(archive.variables, u, v), archive.request)
    if records[0].plane.is_global:
        return GlobalVelocity(archive, *records)
    return GriddedVelocity(build_field(*records, archive.variables, archive.request), archive.start)


def _read_layers(archive: Archive, u: str | None, v: str | None) -> FileVelocity:
    variables, request = archive.variables, archive.request
    has_means = request.layers == "mean" and not (u or v) and {"ubar", "vbar"} <= set(variables)
    names = ("ubar", "vbar") if has_means else component_names(variables, u, v)
    dims = [
        dim
        for name in names
        for dim in variables[name].dims[:-2]
        if dim not in time_dimensions(variables[name])
    ]
    is_nemo = any(name in variables for name in ("depthu", "e3u", "e3t_0", "tmask"))
    if not is_nemo and ("h" not in variables or not (dims or names[0] == "ubar")):
        raise DGLimitError(
            f"layers={request.layers!r} needs the layers of ROMS or CROCO with their depth 'h', or those of "
            "NEMO. Add the model's grid file to the list, or leave layers out to read one level."
        )
    if chosen := {*dims, "depth"} & set(request.select):
        raise DGLimitError(f"layers={request.layers!r} takes every level. Leave {min(chosen)}= out.")
    surface = replace(request, select={**request.select, **dict.fromkeys(dims, Index(0 if is_nemo else -1))})
    records = _records(archive, names, surface)
    if records[0].plane.is_global:
        raise DGLimitError(f"Layers are read for a region, and these data go round the globe. {REGION_HINT}")
    field = build_field(*records, variables, surface)
    if not field.holds_normal_velocities or field.components[0].records.plane.rectilinear:
        raise DGLimitError(
            f"Layers need the model's own u and v, on the faces of its C-grid, and {names[0]!r} is not. "
            "Pass those as u= and v=, or leave layers out to read one level."
        )
    columns = OceanColumns((Nemo if is_nemo else Roms)(archive, field), mesh_of(field))
    if request.layers == "all":
        return LayeredVelocity(columns)
    if any(columns.ocean.open_ends):
        raise DGLimitError(
            'The file has only some of the model\'s layers, and so no depth average. Pass layers="all".'
        )
    return MeanVelocity(archive, columns)


def _records(archive: Archive, names: Sequence[str], request: Request) -> tuple[Records, Records]:
    u_layers, v_layers = (
        [
            find_layer(source, name, archive.variables, request)
            for source in archive.sources
            if name in source.dataset
        ]
        for name in names
    )
    for key in request.select:
        known_name(key, dict.fromkeys((*u_layers[0].keywords, *v_layers[0].keywords, *_KEYWORDS)), "keyword")
    layers = u_layers + v_layers
    for layer in layers:
        if not layer.n_records:
            raise DGLimitError(f"{layer.variable.name!r} has no records in {layer.source}. Leave it out.")
    steady = sum(layer.n_records for layer in layers) == 2
    _check_units_are_stated(layers, steady, request)
    times = archive.follow([(layer.time, layer.label) for layer in layers], is_steady=steady)
    u, v = (
        Records(u_layers, times[: len(u_layers)], request),
        Records(v_layers, times[len(u_layers) :], request),
    )
    if u.times.shape != v.times.shape or not np.allclose(u.times, v.times, rtol=1e-9, atol=0):
        raise DGLimitError(
            f"{u.name!r} ({len(u.times)} records) and {v.name!r} ({len(v.times)}) are not at the same times, "
            f"first at t = {np.setxor1d(u.times, v.times)[0]:g} s. Pass files of both for the same period."
        )
    return u, v


def _check_units_are_stated(layers: list[Layer], steady: bool, request: Request) -> None:
    """Plane data without any units are taken as they are. Otherwise nothing is guessed."""
    unstated: dict[str, str] = {}
    expected = 2 if steady else 3
    for layer in layers:
        if not (request.units or attribute(layer.variable, "units")):
            unstated.setdefault('units="m/s"', str(layer.variable.name))
        if not (layer.plane.geographic or layer.plane.units):
            unstated.setdefault('length_units="m"', layer.plane.name)
        if not steady and not request.time_units and layer.time is not None and lacks_units(layer.time):
            unstated.setdefault('time_units="hours"', str(layer.time.name))
    if 0 < len(unstated) < expected:
        raise DGLimitError(
            f"The data give no units for {' and '.join(map(repr, unstated.values()))}. "
            f"Pass the right ones, as in {', '.join(unstated)}."
        )
