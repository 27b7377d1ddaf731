"""The boundaries that an unstructured model's NetCDF file names, as pairs of nodes."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from ..._base import Integers, warn
from ..shorelines import Shoreline, is_paired, land_kind, named_edges
from .conventions import attribute
from .datasets import Variable, decoded
from .topology import Topology, cells_first, node_indices

_DFLOW_NAMES = {"boundary": "open", "boundary_closed": "land"}


def find_boundaries(variables: Mapping[str, Variable], topology: Topology) -> dict[str, Integers]:
    names = named_edges(list(_adcirc_shorelines(variables, len(topology.points))), topology.corners)
    for meaning, edges in flagged(variables, topology, "edge"):
        if meaning in _DFLOW_NAMES:
            names[_DFLOW_NAMES[meaning]] = edges
        elif meaning == "internal_closed" and len(edges):
            warn(
                f"{len(edges)} edge(s) inside the mesh are 'internal_closed', such as thin dams. They are "
                "read as ordinary faces, so give them no flux."
            )
    return names | dict(flagged(variables, topology, "boundary"))


def flagged(
    variables: Mapping[str, Variable], topology: Topology, location: str
) -> Iterator[tuple[str, Integers]]:
    """Each meaning of the CF flags on UGRID's edges or boundary edges, with the edges that have it."""
    table = variables.get(attribute(topology.description, f"{location}_node_connectivity"))
    if table is None or table.ndim != 2:
        return
    for flags in variables.values():
        meanings = attribute(flags, "flag_meanings").split()
        if meanings and flags.ndim == 1 and flags.dims[0] in table.dims:
            edges = node_indices(cells_first(table, list(flags.dims)), len(topology.points))
            values = flags.attrs.get("flag_values", ())
            values = values.replace(",", " ").split() if isinstance(values, str) else np.ravel(values)
            stored, whole = decoded(flags), (edges >= 0).all(axis=1)
            for meaning, value in zip(meanings, map(str, values), strict=False):
                if edges.shape[1] == 2 and value.removeprefix("-").removesuffix(".0").isdecimal():
                    yield meaning, edges[whole & (stored == float(value))]


def _adcirc_shorelines(variables: Mapping[str, Variable], n_nodes: int) -> Iterator[Shoreline]:
    """ADCIRC copies the lists of its fort.14, end to end or as the rows of a table."""
    for counts_name, nodes_name in (("nvdll", "nbdv"), ("nvell", "nbvv")):
        if counts_name not in variables or nodes_name not in variables:
            continue
        counts = np.ravel(decoded(variables[counts_name]))
        nodes = _in_order(variables[nodes_name], variables[counts_name], n_nodes)
        listed = nodes >= 0
        types = np.ravel(decoded(variables["ibtype"])) if "ibtype" in variables else np.empty(0)
        typed = nodes_name == "nbdv" or (types.shape == counts.shape and np.isfinite(types).all())
        if not typed or not (counts >= 0).all() or counts.sum() != listed.sum():
            warn(f"The boundaries in {nodes_name!r} do not fit {counts_name!r}. Read the fort.14 for them.")
            continue
        behind = _in_order(variables.get("ibconn", variables[nodes_name]), variables[counts_name], n_nodes)
        pairs = np.column_stack([nodes, behind if behind.shape == nodes.shape else nodes])[listed]
        for index, part in enumerate(np.split(pairs, np.cumsum(counts).astype(np.int64))[:-1]):
            kind = "open" if nodes_name == "nbdv" else land_kind(int(types[index]))
            yield Shoreline(kind, index + 1, part if is_paired(kind) and (part >= 0).all() else part[:, :1])


def _in_order(table: Variable, counts: Variable, n_nodes: int) -> Integers:
    table = cells_first(table, list(counts.dims)) if table.ndim == 2 else table
    return node_indices(table, n_nodes, 1).ravel() if table.ndim else np.empty(0, np.int64)
