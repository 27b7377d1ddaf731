"""A frame as NetCDF variables: coordinates for a grid, the UGRID conventions for a mesh.

A series is extended only if its header is the one that these variables give. Changing a name or an
attribute here therefore stops users from continuing their old series.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..._formulas.position import AXES
from ..._geometry import Domain, Grid
from .frame import Frame, cell_lists, gradient_names, unused_name
from .netcdf_classic import Variable

Rename = Callable[[str], str]
_UGRID_CELLS = {1: "edge", 2: "face", 3: "volume"}


def variables(frame: Frame) -> tuple[list[Variable], list[Variable]]:
    """The variables of the mesh, and those of one record, of which time is the first."""

    def free(name: str) -> str:
        return unused_name(name, frame.averages)

    mesh = frame.mesh
    placement: dict[str, str] = {}
    if isinstance(mesh, Grid):
        cells = tuple(map(free, AXES[: mesh.dim]))
        fixed = _grid_variables(mesh, free)
    else:
        cells = (free("cell"),)
        fixed, placement = mesh_variables(mesh, free)
    fixed.append(Variable(free("volume"), cells, mesh.volumes))
    record = [Variable(free("time"), (), np.array(frame.t))]
    for name, gradient in sorted(gradient_names(frame.averages).items()):
        record.append(Variable(name, cells, frame.averages[name], placement))
        record.append(Variable(gradient, (*cells, free("axis")), frame.gradients[name], placement))
    return fixed, record


def _grid_variables(grid: Grid, free: Rename) -> list[Variable]:
    fixed = []
    for axis, edges in zip(AXES, grid.edges, strict=False):
        name, bounds = free(axis), free(f"{axis}_bounds")
        ends = np.column_stack([edges[:-1], edges[1:]])
        fixed.append(Variable(name, (name,), ends.mean(axis=1), {"axis": axis.upper(), "bounds": bounds}))
        fixed.append(Variable(bounds, (name, free("side")), ends))
    return fixed


def mesh_variables(mesh: Domain, free: Rename) -> tuple[list[Variable], dict[str, str]]:
    points, corners, sizes, types = cell_lists(mesh)
    padded = np.full((len(sizes), sizes.max()), -1, np.int32)
    padded[np.arange(sizes.max()) < sizes[:, None]] = corners
    cell, location = free("cell"), _UGRID_CELLS[mesh.dim]
    centres = [Variable(free(AXES[a]), (cell,), mesh.centroids[:, a]) for a in range(mesh.dim)]
    nodes = [Variable(free(f"node_{AXES[a]}"), (free("node"),), points[:, a]) for a in range(mesh.dim)]
    role, coordinates = f"{location}_node_connectivity", " ".join(centre.name for centre in centres)
    connectivity = Variable(
        free("cell_nodes"),
        (cell, free("corner")),
        padded,
        {"cf_role": role, "start_index": 0, "_FillValue": -1},
    )
    topology = Variable(
        free("mesh"),
        (),
        np.array(0),
        {
            "cf_role": "mesh_topology",
            "topology_dimension": mesh.dim,
            "node_coordinates": " ".join(node.name for node in nodes),
            role: connectivity.name,
            f"{location}_coordinates": coordinates,
        },
    )
    kinds = Variable(free("cell_type"), (cell,), types, {"long_name": "VTK cell type"})
    placement = {"mesh": topology.name, "location": location, "coordinates": coordinates}
    return [topology, *nodes, connectivity, kinds, *centres], placement
