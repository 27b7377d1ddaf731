"""The depth of the bed under an unstructured model's cells."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..._base import Floats, warn
from .conventions import attribute
from .datasets import Variable, decoded
from .topology import Topology

# Most trusted first: what a name or a standard name matches, and the sign that makes it a depth.
_BEDS = (
    (r"sea_floor_depth(?!_below_sea_surface).*|depth.below.geoid", 1),
    (r"(\w+_)?(flowelem_bl|bed_?level|bed_elevation)|bedrock_altitude", -1),
    (r"(\w+_)?(node_depth|face_depth|bathymetry)|depth|h", 1),
    (r"(\w+_)?(node|face)_z|netnode_z|(surface_)?altitude|elevation", -1),
)


class Bed(NamedTuple):
    depth: Floats  # positive down, with NaN where the file has none
    at_nodes: bool  # or else in cells


def find_bed(variables: Mapping[str, Variable], topology: Topology) -> Bed | None:
    """Only what does not change with time is a bed: the same names serve for the water's depth and level."""
    for pattern, sign in _BEDS:
        for dimension in (topology.cell_dimension, topology.node_dimension):
            for name, variable in variables.items():
                labels = (name, attribute(variable, "standard_name"))
                if variable.dims != (dimension,) or not any(re.fullmatch(pattern, x, re.I) for x in labels):
                    continue
                if re.match(r"(sea|water)_surface", labels[1]):  # whatever its name
                    continue
                values = decoded(variable)
                if np.isnan(values).all():
                    continue
                stated = _stated_sign(variable)
                if sign > 0 and not stated and np.nanmedian(values) < 0:
                    warn(
                        f"{name!r} was read as a depth, positive down, but most of it is negative. "
                        "If it is an elevation, use -mesh.depth."
                    )
                return Bed((stated or sign) * values, dimension == topology.node_dimension)
    if topology.points.shape[1] == 3:
        return Bed(-topology.points[:, 2], True)
    return None


def _stated_sign(variable: Variable) -> int | None:
    standard = (
        sign for pattern, sign in _BEDS if re.fullmatch(pattern, attribute(variable, "standard_name"))
    )
    return {"down": 1, "up": -1}.get(attribute(variable, "positive").lower()) or next(standard, None)
