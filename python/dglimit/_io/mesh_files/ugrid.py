"""Meshes in NetCDF files and xarray Datasets: UGRID and FVCOM."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..._base import DGLimitError
from ..._geometry.shapes import HEXAHEDRON, LINE, PYRAMID, QUAD, TETRA, TRIANGLE, WEDGE
from ..model_output.bed import find_bed
from ..model_output.conventions import attribute
from ..model_output.datasets import Source, accessing, open_sources
from ..model_output.model_boundaries import find_boundaries
from ..model_output.topology import Topology, find_topology
from ..vtk_types import VTK_TYPES
from .contents import Contents
from .elements import POLYGON, Elements, cell_number, unsupported
from .streams import BEST_PACKING

_SHAPES = {1: {2: LINE}, 3: {4: TETRA, 5: PYRAMID, 6: WEDGE, 8: HEXAHEDRON}}  # by dimension and corners


def read_ugrid(given: Any, degrees: bool | None) -> Contents:
    (source,) = sources = open_sources(given, "read_mesh")
    with accessing(sources):
        _check_sizes(source)
        topology = find_topology(source, degrees)
        if topology is None:
            raise DGLimitError(_what_else(source))
        contents = Contents(topology.points, _cells(topology, source), degrees=False)
        if topology.dim == 2:
            variables = source.variables()
            contents.points, contents.degrees = topology.points[:, :2], topology.degrees
            contents.bed = find_bed(variables, topology)
            names = find_boundaries(variables, topology)
            contents.groups = [(name, Elements.edges(edges)) for name, edges in names.items()]
        elif topology.degrees and degrees is None:
            raise DGLimitError(
                f"it is a {topology.dim}D mesh in degrees, and only 2D ones are projected. "
                "Give its nodes in metres, or pass degrees=False to keep the degrees."
            )
    return contents


def _check_sizes(source: Source) -> None:
    """NetCDF-4 stores nothing for values that were never written, so a small file can claim any size."""
    if source.path is not None:
        room = BEST_PACKING * source.path.stat().st_size
        for name, size in source.dataset.sizes.items():
            if size > room:
                raise DGLimitError(
                    f"the dimension {name!r} claims more than the file holds. Export it again."
                )


def _cells(topology: Topology, source: Source) -> Elements:
    sizes = (topology.corners >= 0).sum(axis=1)
    if topology.dim == 2:
        shapes = np.full(len(sizes), TRIANGLE if (sizes == 3).all() else POLYGON)
        for variable in source.variables().values():  # our own results tell quadrilaterals from polygons
            if attribute(variable, "long_name") == "VTK cell type" and variable.shape == sizes.shape:
                shapes[(variable.values == next(iter(VTK_TYPES["quad"]))) & (sizes == 4)] = QUAD
        return Elements.padded(shapes, topology.corners)
    shapes = np.full(len(sizes), -1)
    for size, shape in _SHAPES[topology.dim].items():
        shapes[sizes == size] = shape
    if (shapes < 0).any():
        row = int(shapes.argmin())
        raise unsupported(cell_number(row), f"a {topology.dim}D cell of {sizes[row]} nodes")
    return Elements.padded(shapes, topology.corners)


def _what_else(source: Source) -> str:
    if {"num_nodes", "num_el_blk"} <= set(source.dataset.sizes):
        return 'this is an Exodus file. Pass meshio.read(path, "exodus") in its place.'
    return (
        "it has no UGRID mesh_topology, and is not from FVCOM. For a structured grid, use "
        "read_velocity(path).mesh or Grid.from_edges. For the HDF5 data of an .xdmf file, give that file."
    )
