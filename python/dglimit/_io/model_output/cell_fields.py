"""What a file says about its cells besides the velocity: which are land, and how they are turned."""

from __future__ import annotations

import re
from collections.abc import Mapping

import numpy as np

from ..._base import DGLimitError, Flags, Floats, known_name, warn
from .conventions import at_first_time, attribute, is_wind, rows_then_columns
from .datasets import Variable
from .plane import read_window
from .records import Records

_WATER_MASKS = ("mask_rho", "tmask", "sea_binary_mask", "sea_mask", "water_mask", "wet", "mask")
_PACKED_ZERO = 1e-4  # what is left of one that was packed into two bytes
_LAND_MASKS = ("land_binary_mask", "land_mask", "landmask", "mask_land")


def masked_cells(variables: Mapping[str, Variable], u: Records, v: Records, mask: str | bool) -> Flags:
    """The cells that a mask variable calls land."""
    if isinstance(mask, str):
        variable = variables[known_name(mask.removeprefix("~"), variables, "mask variable")]
        values = _on_cells(variable, u, v)
        if values is None:
            raise DGLimitError(
                f"The mask {variable.name!r}, of dimensions {dict(variable.sizes)}, does not have one value "
                "per cell. Name the mask of the cells' centres."
            )
        return _land(values, marks_land=mask.startswith("~"))
    if mask and not is_wind(u.first.variable):
        for kind in _WATER_MASKS + _LAND_MASKS:
            for name, variable in variables.items():
                named = kind in (name.lower(), attribute(variable, "standard_name"))
                if named and (values := _on_cells(variable, u, v)) is not None:
                    return _interpret(variable, values, kind, u, v)
    return np.zeros((len(u.plane.rows), len(v.plane.columns)), dtype=bool)


def grid_angle(variables: Mapping[str, Variable], u: Records, v: Records) -> Floats | None:
    """ROMS's or WRF's angle from east to the rows' direction, in radians."""
    turns = [_on_cells(variables[name], u, v) for name in ("SINALPHA", "COSALPHA") if name in variables]
    if len(turns) == 2 and turns[0] is not None and turns[1] is not None:
        return np.arctan2(turns[0], turns[1])
    values = _on_cells(variables["angle"], u, v) if "angle" in variables else None
    if values is None:
        return None
    if attribute(variables["angle"], "units").lower().startswith("deg"):
        return np.radians(values)
    if (np.abs(values) > 2.001 * np.pi).any():
        raise DGLimitError("'angle' is too large for radians. Set its units attribute to 'degrees'.")
    return values


def _land(values: Floats, *, marks_land: bool) -> Flags:
    return np.asarray(np.isnan(values) | ((np.abs(values) > _PACKED_ZERO) == marks_land))


def _interpret(variable: Variable, values: Floats, kind: str, u: Records, v: Records) -> Flags:
    """Files disagree on whether 1 is land or water, but nothing flows on land."""
    says_land = attribute(variable, "standard_name") == "land_binary_mask" or re.search(
        r"\b1 *[=:] *land|\bland *[=:] *1", " ".join(map(str, variable.attrs.values())), re.IGNORECASE
    )
    marks_land = kind != "mask_rho" and (kind in _LAND_MASKS or bool(says_land))  # CROCO mislabels its own
    land = _land(values, marks_land=marks_land)
    east, north = (np.abs(c.read(len(c.times) - 1)) > 0 for c in (u, v))  # a run may start from rest
    if east.shape == north.shape == land.shape:
        moving = east | north
    elif east[:, 1:].shape == north[1:].shape == land.shape:
        moving = east[:, :-1] | east[:, 1:] | north[:-1] | north[1:]
    else:
        return land
    if moving[land].any() and not moving[~land].any():
        return _land(values, marks_land=not marks_land)
    if moving[land].any() and kind == "mask" and not says_land:
        warn(
            f"Cells where {variable.name!r} is zero are taken for land, though they have velocities. Pass "
            f'mask="{variable.name}" to confirm, mask="~{variable.name}" for the reverse, or mask=False.'
        )
    return land


def _on_cells(variable: Variable, u: Records, v: Records) -> Floats | None:
    """Cells share their rows with u and their columns with v, on collocated and staggered grids alike."""
    levels = {dim: index for dim, index in u.first.levels.items() if dim in variable.dims}
    field = at_first_time(variable.isel(levels)).squeeze()
    if field.ndim == 3 and field.shape[0] in (sizes := u.first.levels_by_size or {}):
        field = field[sizes[field.shape[0]]]
    if field.ndim != 2:
        return None
    dims = (u.plane.dims[0], v.plane.dims[1])
    field = field.transpose(*(dims if set(dims) == set(field.dims) else rows_then_columns(*field.dims)))
    if field.shape != (u.first.variable.shape[-2], v.first.variable.shape[-1]):
        return None
    return read_window(field, u.plane.rows, v.plane.columns)
