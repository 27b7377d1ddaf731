"""`read_velocity`: from files and keywords to a velocity."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._base import DGLimitError, known_name
from .conventions import attribute, component_names
from .datasets import accessing, open_sources
from .field import build_field
from .layer import Layer, find_layer
from .records import Records
from .request import Request
from .times import lacks_units, record_times
from .velocity import GriddedVelocity

_KEYWORDS = ("units", "time_units", "length_units", "coordinates", "components", "mask", "fill_value")


def read_velocity(
    source: Any,
    u: str | None = None,
    v: str | None = None,
    *,
    units: str | None = None,
    time_units: str | None = None,
    length_units: str | None = None,
    coordinates: Sequence[str] | None = None,
    components: str | None = None,
    mask: str | bool = True,
    fill_value: float | None = None,
    **select: object,
) -> GriddedVelocity:
    """Read regional currents or winds. Keywords are needed only where the data leave doubt.

    Args:
        source: a NetCDF path or pattern, an xarray Dataset, or a list of them.
        u, v: the names of the two components.
        units, time_units, length_units: such as "cm/s", "hours" and "km". They override the file's.
        coordinates: the names of longitude and latitude, or of x and y.
        components: "east-north" or "grid": where u and v point on a rotated grid.
        mask: a variable that is zero on land, "~name" for one that is zero on water, or False for none.
        fill_value: a stored number that marks missing data, if the file does not declare it.
        select: a level, as in `depth=10` or `s_rho=-1`, and a region, as in `lon=(-130, -120)`.
    """
    request = Request(units, time_units, length_units, coordinates, components, mask, fill_value, select)
    sources = open_sources(source)
    with accessing(sources):
        variables = {name: item for source in reversed(sources) for name, item in source.variables().items()}
        u_layers, v_layers = (
            [find_layer(source, name, variables, request) for source in sources if name in source.dataset]
            for name in component_names(variables, u, v)
        )
        for key in select:
            offered = dict.fromkeys((*u_layers[0].keywords, *v_layers[0].keywords, *_KEYWORDS))
            known_name(key, offered, "keyword")
        field = build_field(*_records(u_layers, v_layers, request), variables, request)
    return GriddedVelocity(field)


def _records(u_layers: list[Layer], v_layers: list[Layer], request: Request) -> tuple[Records, Records]:
    layers = u_layers + v_layers
    for layer in layers:
        if not layer.n_records:
            raise DGLimitError(f"{layer.variable.name!r} has no records in {layer.source}. Leave it out.")
    steady = sum(layer.n_records for layer in layers) == 2
    _check_units_are_stated(layers, steady, request)
    times = [np.zeros(1)] * 2 if steady else record_times(layers, request.time_units)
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
