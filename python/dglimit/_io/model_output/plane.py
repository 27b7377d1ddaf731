"""Where a variable's points lie: its horizontal coordinates, put in order and cut to the region."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..._base import DGLimitError, Flags, Floats, Integers, finite_number, known_name
from ..._geometry.stereographic import direction_of
from .conventions import (
    at_first_time,
    attribute,
    is_geographic,
    is_planar,
    is_rotated,
    rows_then_columns,
    time_dimensions,
)
from .datasets import Variable, coordinate_values, decoded
from .grid_mapping import FileMap, find_map
from .request import Request

REGION_HINT = "Pick a region, such as lon=(-130, -120), lat=(40, 50)."


@dataclass(frozen=True)
class Plane:
    dims: tuple[str, str]  # of rows and of columns
    rows: Integers  # those of the file that are in use, in order
    columns: Integers
    x: Floats  # (rows, columns), in the file's units
    y: Floats
    name: str  # of x
    units: str
    geographic: bool
    rectilinear: bool
    keywords: tuple[str, ...]  # that select a region
    mapping: FileMap | None = None  # of x and y, if they are lengths
    is_global: bool = False  # its columns go round the globe
    is_rotated_pole: bool = False

    def window(self, rows: slice, columns: slice) -> Plane:
        x, y = self.x[rows, columns], self.y[rows, columns]
        return replace(self, rows=self.rows[rows], columns=self.columns[columns], x=x, y=y)


def read_window(variable: Variable, rows: Integers, columns: Integers, fill: float | None = None) -> Floats:
    """Read only the enclosing block of a variable whose last dimensions are (rows, columns)."""
    values = decoded(variable[..., rows.min() : rows.max() + 1, columns.min() : columns.max() + 1], fill)
    for axis, chosen in (-2, rows), (-1, columns):
        if (np.diff(chosen) != 1).any():
            values = values.take(chosen - chosen.min(), axis)
    return values


def find_plane(variable: Variable, variables: Mapping[str, Variable], request: Request) -> Plane:
    x, y = _coordinates(variable, variables, request)
    if has_own_pole := is_rotated(x, 0) and request.length_units is None:
        x, y = _unrotated(x, y, find_map(variable, variables))
    units = request.length_units or attribute(x, "units")
    geographic = units.startswith("deg") if request.length_units else is_geographic(x, 0)
    is_global = False
    keywords = [(str(x.name), "lon" if geographic else "x"), (str(y.name), "lat" if geographic else "y")]
    xs, ys = _values(x), _values(y)
    if geographic and (np.abs(ys).max() > 90.001 or np.abs(xs).max() > 720):
        raise DGLimitError(f'{x.name!r} and {y.name!r} are not in degrees. Pass length_units="m" or "km".')
    within_x = _within(xs, keywords[0], request, periodic=geographic)
    within_y = _within(ys, keywords[1], request, periodic=False)
    if x.ndim == 1:
        dims = (y.dims[0], x.dims[0])
        columns, is_global = (
            _eastward(xs, within_x) if geographic else (_ascending(xs, within_x, x.name), False)
        )
        if geographic and not is_global:
            within_y &= np.abs(ys) < 89.999  # a pole is a point, not a row of cells
        rows = _ascending(ys, within_y, y.name)
        xs, ys = np.meshgrid(xs[columns], ys[rows])
    else:
        dims, within = x.dims, within_x & within_y
        rows, columns = _span(np.nonzero(within)[0]), _span(np.nonzero(within)[1])
        if geographic and len(columns) and (period := _period(xs[rows], ys[rows])):
            columns, is_global = _round_the_seam(np.unique(np.nonzero(within)[1] % period), period)
        xs, ys = xs[rows][:, columns], ys[rows][:, columns]
    if min(xs.shape) < 2:
        raise DGLimitError(
            f"{variable.name!r} has {len(columns)} by {len(rows)} points in the region, and needs at least "
            f"2 by 2. Choose a larger region within {x.name} {_extent(x)}, {y.name} {_extent(y)}."
        )
    names = (*keywords[0], *keywords[1])
    mapping = None if geographic else find_map(variable, variables)
    facts = geographic, x.ndim == 1, names, mapping, is_global, has_own_pole
    return Plane(dims, rows, columns, xs, ys, str(x.name), units, *facts)


def _unrotated(x: Variable, y: Variable, mapping: FileMap | None) -> tuple[Variable, Variable]:
    if mapping is None or not mapping.is_rotated_pole:
        raise DGLimitError(
            f"{x.name!r} and {y.name!r} go round a rotated pole, but no grid_mapping says where that is. Add "
            'one, or pass length_units="degrees" to take them as the true longitude and latitude.'
        )
    rotated = _values(x) + 1j * (_values(y)[:, None] if x.ndim == 1 else _values(y))
    dims = x.dims if x.ndim == 2 else (y.dims[0], x.dims[0])
    lon, lat = mapping.unproject(rotated)
    return type(x)(lon, dims=dims, name="lon"), type(y)(lat, dims=dims, name="lat")


def _coordinates(
    variable: Variable, variables: Mapping[str, Variable], request: Request
) -> tuple[Variable, Variable]:
    tests: list[Callable[[Variable, int], bool]] = [is_geographic, is_rotated, is_planar]
    if request.coordinates is not None:
        names = [known_name(name, variables, "coordinate") for name in request.coordinates]
        tests = [lambda candidate, axis: bool(candidate.name == names[axis])]
    for test in tests:
        x, y = (_coordinate(variable, [c for c in variables.values() if test(c, axis)]) for axis in (0, 1))
        if x is None or y is None:
            continue
        if x.ndim == y.ndim == 1 and x.dims != y.dims:
            return x, y
        if x.ndim == 2 and set(x.dims) == set(y.dims):
            dims = rows_then_columns(*(dim for dim in variable.dims if dim in x.dims))
            return x.transpose(*dims), y.transpose(*dims)
    raise DGLimitError(
        f"Found no rectilinear or curvilinear grid for {variable.name!r}, of dimensions {variable.dims}. "
        f'Pass coordinates=("lon", "lat") with two of {list(variables)}, or add the grid file to the list. '
        "A subset must cut all staggered dimensions alike."
    )


def _coordinate(variable: Variable, candidates: list[Variable]) -> Variable | None:
    whole = {c.name: c for c in candidates}
    candidates = [c for c in map(at_first_time, candidates) if c.ndim in (1, 2) and c.name != variable.name]
    fitting = [c for c in candidates if c.sizes.items() <= variable.sizes.items() and not _is_blank(c)]
    named = [c for c in fitting if c.name in attribute(variable, "coordinates").split()]
    named = named or [c for c in fitting if c.name in ("nav_lon", "nav_lat")]  # each file of NEMO has its own
    fitting = _with_gaps_mended(named, fitting) or fitting
    if any(not np.array_equal(c.values, fitting[0].values) for c in fitting[1:]):
        raise DGLimitError(
            f"{variable.name!r} could lie at any of {[c.name for c in fitting]}. "
            "Pass coordinates= with the names of the right x and y."
        )
    if fitting:
        _require_at_rest(whole[fitting[0].name])
        return fitting[0]
    shifted = (_between_rho_points(c, variable) for c in candidates if str(c.name).endswith("_rho"))
    return next((c for c in shifted if c is not None), None)


def _is_blank(coordinate: Variable) -> bool:
    """ROMS leaves zeros where its grid file had no such variable."""
    return bool(coordinate.ndim == 2 and coordinate.size > 1 and np.ptp(coordinate_values(coordinate)) == 0)


def _with_gaps_mended(named: list[Variable], others: list[Variable]) -> list[Variable]:
    """NEMO's output has no positions on the land that its run left out, but its grid file has."""
    complete = [c for c in others if re.fullmatch("(glam|gphi)[uvt]", str(c.name))]
    if len(named) != 1 or not complete:
        return named
    matches = [np.isclose(c.values, named[0].values, rtol=1e-6, atol=0).mean() for c in complete]
    blank = np.isin(named[0].values, (0, -1)) | np.isnan(coordinate_values(named[0]))
    return [complete[int(np.argmax(matches))]] if blank.mean() > 0.01 and max(matches) > 0.2 else named


def _require_at_rest(coordinate: Variable) -> None:
    for dim in time_dimensions(coordinate):
        first, *later = (coordinate.isel({dim: i}).values for i in (0, coordinate.sizes[dim] // 2, -1))
        if not np.allclose(first, later, rtol=1e-6, atol=0, equal_nan=True):
            raise DGLimitError(
                f"The grid moves: {coordinate.name!r} changes from record to record, as in a nest that "
                "follows a storm. Use the parent grid's file, or one record: "
                f"xarray.open_dataset(path).isel({dim}=[0])."
            )


def _between_rho_points(rho: Variable, variable: Variable) -> Variable | None:
    """ROMS files may give only the cells' centres, between which u and v lie."""
    shortfall = np.subtract(rho.shape, variable.shape[-2:]).tolist()
    if shortfall == [
        0,
        0,
    ]:  # a subset, cut with the same indices for all, whose last faces have no cell beyond
        shortfall = [int(variable.dims[-2] == "eta_v"), int(variable.dims[-1] == "xi_u")]
    if rho.ndim != 2 or sorted(shortfall) != [0, 1]:
        return None
    axis, values = shortfall.index(1), _values(rho)
    if is_geographic(rho, 0):
        values = np.unwrap(values, period=360, axis=axis)
    middle = np.delete(values, -1, axis) + np.diff(values, axis=axis) / 2
    attributes = {key: attribute(rho, key) for key in ("units", "standard_name")}
    return type(rho)(middle, dims=variable.dims[-2:], name=rho.name, attrs=attributes)


def _values(coordinate: Variable) -> Floats:
    values = coordinate_values(coordinate)
    if not values.size or np.isnan(values).any():
        raise DGLimitError(
            f"The coordinate {coordinate.name!r} has missing values. Fill them in, or cut the Dataset "
            "to a part that has none."
        )
    return values


def _extent(coordinate: Variable) -> str:
    values = _values(coordinate)
    return f"{values.min():g} to {values.max():g}"


def _within(values: Floats, keywords: tuple[str, str], request: Request, *, periodic: bool) -> Flags:
    key = next((key for key in keywords if key in request.select), None)
    if key is None:
        return np.ones(values.shape, dtype=bool)
    limits = request.select[key]
    if isinstance(limits, slice) and limits.step is None:
        limits = (limits.start, limits.stop)
    if not isinstance(limits, tuple | list) or len(limits) != 2:
        raise DGLimitError(f"{key} must be a range, such as {key}=(10, 20), not {limits!r}.")
    first, last = (finite_number(limit, f"Each end of {key}") for limit in limits)
    if periodic:
        within = (values - first) % 360 <= (last - first if last >= first else (last - first) % 360)
    else:
        within = (min(first, last) <= values) & (values <= max(first, last))
    return within


def _ascending(values: Floats, within: Flags, name: str) -> Integers:
    steps = np.diff(values)
    if not ((steps > 0).all() or (steps < 0).all()):
        raise DGLimitError(f"The coordinate {name!r} must rise or fall throughout. Sort the Dataset by it.")
    chosen = np.flatnonzero(within)
    return chosen[np.argsort(values[chosen])]


def _eastward(longitudes: Floats, within: Flags) -> tuple[Integers, bool]:
    """From west to east, wherever the numbers jump by 360, and whether they go round the globe."""
    chosen = np.flatnonzero(within)
    circle, first = np.unique(longitudes[chosen].round(4) % 360, return_index=True)
    if len(circle) < 2:
        return chosen[first], False
    gaps = np.diff(circle, append=circle[0] + 360)
    if gaps.max() < 1.5 * np.sort(gaps)[-2]:
        return np.roll(chosen[first], -longitudes[chosen[first]].argmin()), True
    return np.roll(chosen[first], -1 - gaps.argmax()), False


def _period(lon: Floats, lat: Floats) -> int | None:
    """After how many columns a curvilinear grid comes round, if it does. Up to two may repeat."""
    count: int = lon.shape[1]
    if count < 8:
        return None
    first, second, *last = np.moveaxis(direction_of(*(a[:, [0, 1, -3, -2, -1]] for a in (lon, lat))), 1, 0)
    spacing = np.linalg.norm(second - first, axis=1).mean()
    distances = [np.linalg.norm(column - first, axis=1).mean() / spacing for column in last]
    if min(distances) < 0.1:
        return count - 3 + int(np.argmin(distances))
    return count if distances[-1] < 1.5 else None


def _round_the_seam(chosen: Integers, period: int) -> tuple[Integers, bool]:
    """The shortest run of columns that holds those chosen, and whether that is all."""
    gaps = np.diff(chosen, append=chosen[0] + period)
    if gaps.max() == 1:
        return chosen, True
    return (chosen[gaps.argmax()] + np.arange(gaps.max(), period + 1)) % period, False


def _span(indices: Integers) -> Integers:
    return np.arange(indices.min(), indices.max() + 1) if indices.size else indices
