"""A frame on the earth as NetCDF variables, by the CF conventions: with degrees, depths, units and dates.

As in `netcdf_variables`, changing a name or an attribute here stops users from continuing their series.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..._base import Floats
from ..._geometry import Map, ModelGrid, Rows, Sphere
from ..._geometry.stereographic import Points, as_points
from .frame import Frame, gradient_names, unused_name
from .netcdf_classic import Variable
from .netcdf_variables import Rename, mesh_variables

_FILL = 9.969209968386869e36  # NetCDF's own
_NO_DATE = "The velocity has no date, and CF asks for one, so this one stands in."
_DEGREES = (("lon", "longitude", "degrees_east"), ("lat", "latitude", "degrees_north"))


def attributes(frame: Frame) -> dict[str, str]:
    conventions = "CF-1.11" + " UGRID-1.0" * (not isinstance(frame.mesh, Sphere | ModelGrid))
    return {
        "Conventions": conventions,
        "title": "Tracers",
        "source": "dglimit",
        "history": "Written by dglimit",
    }


def variables(frame: Frame) -> tuple[list[Variable], list[Variable]]:
    """The variables of the mesh, and those of one record, of which time is the first."""

    def free(name: str) -> str:
        return unused_name(name, frame.averages)

    mesh = frame.mesh
    if isinstance(mesh, Sphere):
        fixed, record = _on_sphere(frame, mesh, free)
    elif isinstance(mesh, ModelGrid):
        fixed, record = _in_layers(frame, mesh, free)
    else:
        fixed, record = _on_mesh(frame, free)
    return fixed, [Variable(free("time"), (), np.array(frame.t), _time_attributes(frame)), *record]


def _time_attributes(frame: Frame) -> dict[str, str]:
    start = frame.start
    if start is None and not frame.mesh._survey.is_of_model:
        return {"long_name": "time from the start"}
    calendar = getattr(start, "calendar", "standard")
    described = {"standard_name": "time", "axis": "T", "calendar": calendar}
    if calendar in ("standard", "proleptic_gregorian", "julian"):
        described["units_metadata"] = "leap_seconds: none"
    if start is None:
        return described | {"units": "seconds since 1970-01-01", "comment": _NO_DATE}
    return described | {"units": f"seconds since {start.isoformat(' ')}"}


def _field(
    name: str,
    dims: tuple[str, ...],
    values: Floats,
    placement: dict[str, str],
    what: str = "",
    units: str = "1",
) -> Variable:
    described: dict[str, str | float] = {
        "long_name": what or name,
        "units": units,
        "_FillValue": _FILL,
        **placement,
    }
    return Variable(name, dims, np.where(np.isnan(values), _FILL, values), described)


def _tracers(frame: Frame, dims: tuple[str, ...], placement: dict[str, str]) -> list[Variable]:
    return [_field(name, dims, values.T, placement) for name, values in sorted(frame.averages.items())]


def _positions(
    z: Points, projection: Map | None, dims: tuple[str, ...], free: Rename, prefix: str = ""
) -> list[Variable]:
    """x and y, and then longitude and latitude if they are known."""
    found = [
        Variable(
            free(prefix + axis),
            dims,
            values,
            {
                "standard_name": f"projection_{axis}_coordinate",
                "long_name": f"{axis} on the map",
                "units": "m",
            },
        )
        for axis, values in zip("xy", (z.real, z.imag), strict=True)
    ]
    if projection is None:
        return found
    lon, lat = projection.unproject(z)
    on_earth = {"coordinates": " ".join(free(prefix + name) for name, *_ in _DEGREES)}
    found = (
        [replace(item, attributes={**item.attributes, **on_earth}) for item in found]
        if z.ndim == 2
        else found
    )
    lon = lon % 360 if np.ptp(lon % 360) < np.ptp(lon) - 1 else lon  # across the date line
    return found + [
        Variable(
            free(prefix + name),
            dims,
            values,
            {"standard_name": meaning, "long_name": meaning, "units": units},
        )
        for (name, meaning, units), values in zip(_DEGREES, (lon, lat), strict=True)
    ]


def _distances(dims: tuple[str, ...], rows: Rows) -> list[Variable]:
    """Along the model's y and x, from its first corner, for the mean row."""
    found = []
    for dim, axis in zip(dims, (1, 0), strict=True):
        widths, name = np.abs(rows.spans()[axis]).mean(axis=1 - axis), "xy"[axis]
        described = {"standard_name": f"projection_{name}_coordinate", "units": "m", "axis": name.upper()}
        described["long_name"] = f"distance along the model's {name}"
        found.append(Variable(dim, (dim,), np.cumsum(widths) - widths / 2, described))
    return found


def _names(variables: list[Variable]) -> str:
    return " ".join(variable.name for variable in variables)


def _on_sphere(frame: Frame, sphere: Sphere, free: Rename) -> tuple[list[Variable], list[Variable]]:
    fixed = []
    for (axis, meaning, units), letter, edges in zip(_DEGREES, "XY", sphere.edges, strict=True):
        name, bounds, ends = free(axis), free(f"{axis}_bounds"), np.column_stack([edges[:-1], edges[1:]])
        described = {"standard_name": meaning, "units": units, "axis": letter, "bounds": bounds}
        fixed += [
            Variable(name, (name,), ends.mean(axis=1), described),
            Variable(bounds, (name, free("side")), ends),
        ]
    dims = (free("lat"), free("lon"))
    fixed.append(
        Variable(free("area"), dims, sphere.volumes.T, {"standard_name": "cell_area", "units": "m2"})
    )
    assert frame.capacity is not None
    placement = {"cell_measures": f"area: {free('area')}"}
    return fixed, [
        *_tracers(frame, dims, placement),
        _field(free("capacity"), dims, frame.capacity.T, placement),
    ]


def _in_layers(frame: Frame, grid: ModelGrid, free: Rename) -> tuple[list[Variable], list[Variable]]:
    assert grid._layers is not None
    assert frame.capacity is not None
    dims = (free("layer"), free("j"), free("i"))
    layer = {"long_name": "layer, from the bed up", "units": "1", "axis": "Z", "positive": "up"}
    fixed = [
        Variable(
            dims[0], dims[:1], np.arange(grid.shape[2]), {"standard_name": "model_level_number", **layer}
        )
    ]
    centres = _positions(grid._rows.centres().T, grid._survey.projection, dims[1:], free)
    levels, water = grid._layers.levels, grid._layers.water
    # Land keeps its place, so that a section through it can be drawn.
    thicknesses = np.diff(levels) * np.where(water, frame.capacity, 1)
    depths = -(levels[..., :1] + np.cumsum(thicknesses, axis=2) - thicknesses / 2)
    described = {
        "standard_name": "depth",
        "long_name": "depth below the datum",
        "units": "m",
        "positive": "down",
    }
    depth = Variable(free("depth"), dims, depths.T, described)
    placement = {"coordinates": _names([depth, *centres[-2:]])}
    volume = _field(
        free("volume"), dims, (frame.capacity * grid.volumes).T, placement, "volume of water", "m3"
    )
    return fixed + _distances(dims[1:], grid._rows) + centres, [
        *_tracers(frame, dims, placement),
        depth,
        volume,
    ]


def _on_mesh(frame: Frame, free: Rename) -> tuple[list[Variable], list[Variable]]:
    """The layout of any other mesh, with more. A structured model's cells are also laid out in their rows."""
    mesh, projection, rows = frame.mesh, frame.mesh._survey.projection, frame.mesh._survey.rows
    (topology, *_, connectivity, kinds, _, _), placement = mesh_variables(mesh, free)
    cells = (free("cell"),)
    nodes = _positions(as_points(mesh._cell_blocks()[0]), projection, (free("node"),), free, "node_")
    centres = _positions(as_points(mesh.centroids), projection, cells, free)
    named = {"node_coordinates": _names(nodes[-2:]), "face_coordinates": _names(centres[-2:])}
    topology = replace(
        topology, attributes={**topology.attributes, **named, "long_name": "mesh", "face_dimension": cells[0]}
    )
    connectivity = replace(
        connectivity, attributes={**connectivity.attributes, "long_name": "nodes of each cell"}
    )
    placement["coordinates"] = _names(centres)
    fixed = [topology, *nodes, connectivity, kinds, *centres]
    fixed.append(
        Variable(
            free("volume"), cells, mesh.volumes, {"long_name": "area on the map", "units": "m2", **placement}
        )
    )
    if (bed := mesh._survey.depth) is not None:
        fixed.append(
            _field(free("bed_depth"), cells, bed, {**placement, "positive": "down"}, "depth of the bed", "m")
        )
    assert frame.capacity is not None
    what, units = ("depth of the water", "m") if frame.has_depths else ("capacity", "1")
    record = [
        *_tracers(frame, cells, placement),
        _field(
            free("depth" if frame.has_depths else "capacity"), cells, frame.capacity, placement, what, units
        ),
    ]
    for name, gradient in sorted(gradient_names(frame.averages).items()):
        record.append(
            _field(
                gradient,
                (*cells, free("axis")),
                frame.gradients[name],
                placement,
                f"gradient of {name} along x and y",
                "m-1",
            )
        )
    if rows is not None:
        dims = (free("j"), free("i"))
        fixed += (on_map := _positions(rows.centres().T, projection, dims, free, "map_")[-2:])
        for name, averages in sorted(frame.averages.items()):
            values = np.full(rows.water.size, np.nan)
            values[rows.places()] = averages
            record.append(
                _field(
                    free(f"{name}_map"),
                    dims,
                    values.reshape(rows.water.shape).T,
                    {"coordinates": _names(on_map)},
                    name,
                )
            )
    return fixed, record
