"""The nodes and cells of an unstructured model's NetCDF file, by the UGRID conventions or FVCOM's."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..._base import DGLimitError, Floats, Integers, real_array, warn
from .conventions import at_first_time, attribute, is_geographic
from .datasets import Source, Variable, coordinate_values

_LOCATIONS = {3: "volume", 2: "face", 1: "edge"}
_MOST_CORNERS = 24  # a longer dimension counts cells, where a file does not say which does
_FIRST_DEFAULT_FILL = 2**32 - 2  # of NetCDF's unsigned and floating types; the signed ones are negative


@dataclass(frozen=True)
class Topology:
    """Nodes and cells keep the file's order, so they index its variables."""

    description: Variable  # the one whose attributes name the others
    dim: int
    points: Floats  # (nodes, 1 to 3), in the file's units
    degrees: bool | None  # None if the file does not say
    corners: Integers  # (cells, most corners), from 0 and padded with -1
    node_dimension: str
    cell_dimension: str


def find_topology(source: Source, degrees: bool | None) -> Topology | None:
    """That of the highest dimension. `degrees` chooses, where the nodes have both kinds of coordinates."""
    variables = source.variables()
    found = {
        name: (dim, variable)
        for name, variable in variables.items()
        if "mesh_topology" in (attribute(variable, "cf_role"), attribute(variable, "standard_name"))
        and (dim := _dimension(variable))
    }
    if not found:
        return _fvcom(source, variables, degrees) if "nv" in variables and variables["nv"].ndim > 1 else None
    dim = max(dim for dim, _ in found.values())
    name, *others = (name for name in found if found[name][0] == dim)
    if others:
        raise DGLimitError(
            f"it holds several {dim}D meshes: {[name, *others]}. Drop all but one, as in "
            f"read_mesh(xarray.open_dataset(path).drop_vars({others}))."
        )
    description, location = found[name][1], _LOCATIONS[dim]
    if dim == 1 and attribute(description, "coordinate_space") + attribute(description, "edge_geometry"):
        raise DGLimitError(f"{name!r} is a 1D network of channels, which is not supported. Give a 2D mesh.")
    if lower := [other for other in found if other != name]:
        warn(f"{source}: only the {dim}D mesh {name!r} is read. {lower}, of lower dimension, is left out.")

    coordinates, stated = _choose(_named(description, "node_coordinates", variables), degrees)
    table = _named(description, f"{location}_node_connectivity", variables)[0]
    centres = [variables.get(word) for word in attribute(description, f"{location}_coordinates").split()]
    hints = [attribute(description, f"{location}_dimension")]
    hints += [centre.dims[0] for centre in centres if centre is not None and centre.ndim]
    if "dglimit_mesh" in source.dataset.attrs:  # our own results, which give no units
        stated = False
    return _assembled(description, dim, coordinates, stated, cells_first(table, hints), None)


def _dimension(description: Variable) -> int:
    """By the connectivities that it names, since `topology_dimension` is often absent or misnamed."""
    named = (dim for dim, place in _LOCATIONS.items() if attribute(description, f"{place}_node_connectivity"))
    dim = next(named, 0)
    if dim < 2 and attribute(description, "topology_dimension") in ("2", "3"):
        raise DGLimitError(
            f"{description.name!r} has no face_node_connectivity. Export the mesh with its faces."
        )
    return dim


def _named(description: Variable, role: str, variables: Mapping[str, Variable]) -> list[Variable]:
    names = attribute(description, role).split()
    if not names or not set(names) <= set(variables):
        raise DGLimitError(
            f"the {role} of {description.name!r}, {names}, must be among its variables. "
            "Give the file that holds the whole mesh."
        )
    return [variables[name] for name in names]


def _fvcom(source: Source, variables: Mapping[str, Variable], degrees: bool | None) -> Topology | None:
    """FVCOM writes both kinds of coordinates, with zeros for a kind that the run did not have."""
    pairs = [
        [variables[name] for name in pair]
        for pair in (("x", "y"), ("lon", "lat"))
        if all(name in variables and np.nan_to_num(coordinate_values(variables[name])).any() for name in pair)
    ]
    if not pairs:
        return None
    if degrees is None:
        degrees = str(source.dataset.attrs.get("CoordinateSystem")).lower() in ("georeferenced", "spherical")
    coordinates, stated = _choose([variable for pair in pairs for variable in pair], degrees)
    return _assembled(variables["nv"], 2, coordinates, stated, cells_first(variables["nv"], ["nele"]), 1)


def _choose(coordinates: list[Variable], degrees: bool | None) -> tuple[list[Variable], bool | None]:
    """x, y and perhaps z, and whether the file says that x and y are in degrees."""
    lon, lat = ([c for c in coordinates if is_geographic(c, axis)] for axis in (0, 1))
    others = [c for c in coordinates if not (is_geographic(c, 0) or is_geographic(c, 1))]
    if lon and lat and (degrees or len(others) < 2):
        return [lon[0], lat[0], *others[-1:] * (len(others) % 2)], True
    chosen = (others if lon and lat else coordinates)[:3]
    if len(chosen) > 1 and _is_along(chosen[0], "y") and _is_along(chosen[1], "x"):
        chosen[:2] = chosen[1::-1]
    units = attribute(chosen[0], "units").lower()
    if units.startswith(("deg", "rad")):
        return chosen, True
    is_length = units or attribute(chosen[0], "standard_name").startswith("projection") or (lon and lat)
    return chosen, False if is_length else None


def _is_along(coordinate: Variable, axis: str) -> bool:
    labels = f"{coordinate.name} {attribute(coordinate, 'standard_name')} {attribute(coordinate, 'axis')}"
    return bool(re.search(rf"(\b|_){axis}(\b|_)", labels, re.IGNORECASE))


def cells_first(table: Variable, cell_dimensions: list[str]) -> Variable:
    """A connectivity may be stored either way round."""
    if table.ndim > 2:
        table = at_first_time(table)
    if table.ndim != 2 or table.dims[0] == table.dims[1]:
        raise DGLimitError(
            f"the connectivity {table.name!r} has the dimensions {table.dims}. Give it a row for each cell."
        )
    default = table.dims[int(table.shape[0] <= _MOST_CORNERS < table.shape[1])]
    return table.transpose(next((dim for dim in cell_dimensions if dim in table.dims), default), ...)


def _assembled(
    description: Variable,
    dim: int,
    coordinates: list[Variable],
    degrees: bool | None,
    table: Variable,
    first: int | None,
) -> Topology:
    coordinates = [at_first_time(c) if c.ndim > 1 else c for c in coordinates]
    if len(coordinates) < dim or any(c.ndim != 1 or c.dims != coordinates[0].dims for c in coordinates):
        raise DGLimitError(
            f"the node coordinates {[c.name for c in coordinates]} must be at least {dim} lists of the same "
            "length. Export the mesh again."
        )
    points = np.column_stack([coordinate_values(c) for c in coordinates])
    corners = node_indices(table, len(points), first)
    if not corners.size:
        raise DGLimitError(f"{table.name!r} holds no cells. Mesh the geometry before you export it.")
    gaps = (corners[:, :-1] < 0) & (corners[:, 1:] >= 0)
    wrong = gaps.any(axis=1) | ((corners >= 0).sum(axis=1) <= dim)
    if wrong.any():
        raise DGLimitError(
            f"cell {wrong.argmax()} of {table.name!r} lacks a corner. Check its _FillValue and start_index."
        )
    used, unknown = corners[corners >= 0], np.asarray(np.isnan(points[:, : max(dim, 2)]).any(axis=1))
    if unknown[used].any():
        raise DGLimitError(f"node {used[unknown[used].argmax()]} has no coordinates. Fill them in.")
    points[unknown] = points[used[0]]  # no cell has these, but later nodes must keep their numbers
    return Topology(description, dim, points, degrees, corners, coordinates[0].dims[0], table.dims[0])


def node_indices(table: Variable, n_nodes: int, first: int | None = None) -> Integers:
    """Counted from 0, with -1 for padding. `first` is the model's habit, should the file give none."""
    values = real_array(np.asarray(table.values), f"The variable {table.name!r}")
    fills = [_number(table, key) for key in ("_FillValue", "missing_value")]
    padding = np.isin(values, fills) | ~((values >= 0) & (values < _FIRST_DEFAULT_FILL))
    start = _number(table, "start_index")
    if np.isnan(start):
        # The convention is 0, but only counting from 1 can reach the number of nodes.
        start = first if first is not None else values[~padding].max(initial=0) == n_nodes
    if start not in (0, 1) or any(start <= fill < start + n_nodes for fill in fills):
        raise DGLimitError(
            f"{table.name!r} must have a start_index of 0 or 1, and a fill value that is no node's number. "
            "Mend these attributes."
        )
    values = np.where(padding, -1, values - start)
    wrong = (values >= n_nodes) | (values != np.floor(values))
    if wrong.any():
        index = tuple(np.argwhere(wrong)[0])
        raise DGLimitError(
            f"row {index[0]} of {table.name!r} has node {values[index] + start:.12g}, but there are "
            f"{n_nodes} nodes, counted from {start:g}. Check its _FillValue and start_index."
        )
    return values.astype(np.int64)


def _number(variable: Variable, name: str) -> float:
    """An attribute, which may be stored as text; NaN if there is none."""
    text = attribute(variable, name).strip("[]")
    try:
        return float("nan" if text in ("", "None") else text)
    except ValueError:
        raise DGLimitError(f"the {name} of {variable.name!r} is {text!r}. Make it a number.") from None
