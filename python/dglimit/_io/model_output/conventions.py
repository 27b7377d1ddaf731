"""Recognising variables by their CF attributes, or by the names that common models give them."""

from __future__ import annotations

import re
from collections.abc import Mapping

from ..._base import DGLimitError, known_name
from .datasets import Variable
from .units import is_length

_COMPONENT_NAMES = (
    r"{u}|{u}(o|10|10m|100|a|as|s|c|g|gos|wnd|vel|cur|curr|grd|rot|bar|wind|_sur|_{east}ward|_{east}|_wind)"
    r"|\w+_uc{x}|uc{x}|{u}-vel|water_{u}|{u}ozocrtx|{u}omecrty|v{x}|velocity_{x}"
)
_STANDARD_NAMES = r".*({east}ward|(^|_){x})_(sea_water_|sea_ice_)?(velocity|wind)(_assuming.*)?"
_LETTERS = ({"u": "u", "x": "x", "east": "east"}, {"u": "v", "x": "y", "east": "north"})
_ROMS_BY_PRODUCTS = re.compile(r"[uv](bar|wind|_sur|_eastward|_northward)", re.IGNORECASE)

_GEOGRAPHIC = (
    ("longitude", r"degrees?_?e(ast)?", r"(nav_|geo|x)?lon(g|gitude)?(_\w+|[uvchq])?|glam[uvt]"),
    ("latitude", r"degrees?_?n(orth)?", r"(nav_|geo|x)?lat(itude)?(_\w+|[uvchq])?|gphi[uvt]"),
)
_PLANAR_NAMES = (r"x(_\w+|[cfghquv])?|easting", r"y(_\w+|[cfghquv])?|northing")
_X_DIMENSION = re.compile(r"n?(x|i$|i_|lon|rlon|west_east)", re.IGNORECASE)
_Y_DIMENSION = re.compile(r"n?(y|j$|j_|lat|rlat|eta|south_north)", re.IGNORECASE)


def attribute(variable: Variable, name: str) -> str:
    """A text attribute, wherever xarray's decoding has left it; empty if there is none."""
    return str(variable.attrs.get(name, variable.encoding.get(name, ""))).strip()


def component_names(
    variables: Mapping[str, Variable], u: str | None, v: str | None, least_dimensions: int = 2
) -> tuple[str, str]:
    fields = {name: variable for name, variable in variables.items() if variable.ndim >= least_dimensions}
    found = [
        _component_candidates(fields, axis) if given is None else [known_name(given, fields, "variable")]
        for axis, given in enumerate((u, v))
    ]
    for axis, given in enumerate((u, v)):
        if given is not None and (u is None or v is None):
            partners = [name for name in fields if name != given and _pattern(name) == _pattern(given)]
            found[1 - axis] = partners or found[1 - axis]
    if len(found[0]) != 1 or len(found[1]) != 1 or found[0] == found[1]:
        raise DGLimitError(
            f"Cannot tell which variables are the velocity: {found[0] or 'none'} could be u, and "
            f"{found[1] or 'none'} could be v. Pass u= and v= with two of {list(fields)}; "
            "if they are in two files, pass a list of both."
        )
    return found[0][0], found[1][0]


def _component_candidates(fields: Mapping[str, Variable], axis: int) -> list[str]:
    letters = _LETTERS[axis]
    names = [
        name
        for name, variable in fields.items()
        if re.fullmatch(_COMPONENT_NAMES.format(**letters), name, re.IGNORECASE)
        or re.fullmatch(_STANDARD_NAMES.format(**letters), attribute(variable, "standard_name") or name)
    ]
    names = [name for name in names if not re.fullmatch(r".*wind_speed|[uv]a", name)] or names  # FVCOM's
    if letters["u"] in names:
        return [name for name in names if not _ROMS_BY_PRODUCTS.fullmatch(name)]
    return names


def _pattern(name: str) -> str:
    """What the names of the two components of one vector have in common."""
    return name.lower().replace("north", "east").replace("v", "u").replace("y", "x")


def is_geographic(variable: Variable, axis: int) -> bool:
    """Whether this is a longitude (axis 0) or a latitude (axis 1)."""
    standard_name, units, names = _GEOGRAPHIC[axis]
    if is_rotated(variable, axis) or is_length(attribute(variable, "units")):
        return False
    return bool(
        attribute(variable, "standard_name") == standard_name
        or re.fullmatch(units, attribute(variable, "units"), re.IGNORECASE)
        or re.fullmatch(names, str(variable.name), re.IGNORECASE)
    )


def is_planar(variable: Variable, axis: int) -> bool:
    names = _PLANAR_NAMES[axis] + f"|{_GEOGRAPHIC[axis][2]}" * is_length(attribute(variable, "units"))
    return attribute(variable, "standard_name") == f"projection_{'xy'[axis]}_coordinate" or bool(
        re.fullmatch(names, str(variable.name), re.IGNORECASE)
    )


def is_rotated(variable: Variable, axis: int) -> bool:
    """Whether this is a longitude or a latitude about another pole."""
    is_named = variable.ndim == 1 and re.fullmatch(f"s?r{('lon', 'lat')[axis]}", str(variable.name))
    return attribute(variable, "standard_name") == f"grid_{_GEOGRAPHIC[axis][0]}" or bool(is_named)


def is_time(variable: Variable) -> bool:
    return bool(
        re.search(r"time|^(t|mt|date|record|step)$", str(variable.name), re.IGNORECASE)
        or variable.dtype.kind in "mM"
        or attribute(variable, "axis") == "T"
        or " since " in attribute(variable, "units")
    )


def time_dimensions(variable: Variable) -> list[str]:
    return [dim for dim in variable.dims if is_time(variable[dim]) and variable.sizes[dim]]


def at_first_time(variable: Variable) -> Variable:
    """Some models repeat their coordinates and masks in every record."""
    return variable.isel(dict.fromkeys(time_dimensions(variable), 0))


def rows_then_columns(first: str, second: str) -> tuple[str, str]:
    """Two horizontal dimensions as (y, x): as stored, unless their names say otherwise."""
    return (second, first) if _X_DIMENSION.match(first) and _Y_DIMENSION.match(second) else (first, second)


def stated_components(u: Variable) -> str | None:
    """Whether the file says that u follows the grid or points east."""
    names = f"{u.name} {attribute(u, 'standard_name')}".lower()
    if re.search(r"grid_eastward|x_(sea_water_)?(velocity|wind)", names):
        return "grid"
    if attribute(u, "GRIB_uvRelativeToGrid") == "1" or "west_east" in " ".join(map(str, u.dims)):  # WRF
        return "grid"
    return "east-north" if "east" in names or "eastward" in attribute(u, "long_name").lower() else None


def is_wind(u: Variable) -> bool:
    words = " ".join(
        [str(u.name), *(attribute(u, key) for key in ("standard_name", "long_name", "description"))]
    )
    return bool(re.search(r"wi?nd|^u10", words, re.IGNORECASE))
