"""Opening NetCDF files, and turning their stored numbers into values with NaN for the missing."""

from __future__ import annotations

import glob
import os
import threading
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..._base import DGLimitError, Floats, as_path, reading, real_array
from .classic_header import is_whole

Variable = Any  # an xarray.DataArray; xarray is optional, and imported only when needed

_LIBRARY_LOCK = threading.RLock()  # the NetCDF library is not thread-safe
_UNWRITTEN_SHORT = -32767  # what NetCDF leaves where nothing was written; for floats it is 1e37
_ABSURD = 1e19


class Source(NamedTuple):
    dataset: Any
    path: Path | None = None  # None for the user's own Dataset
    store: Any = None  # which, unlike its Dataset, can be closed again after each reopening

    def __str__(self) -> str:
        return "the Dataset" if self.path is None else str(self.path)

    def variables(self) -> dict[str, Variable]:
        return {str(name): self.dataset[name] for name in self.dataset.variables}


def open_sources(source: object, caller: str = "read_velocity") -> list[Source]:
    try:
        import xarray
    except ImportError:
        raise _missing_extra(caller, "xarray") from None
    sources = []
    for item in source if isinstance(source, list | tuple | Iterator) else [source]:
        if isinstance(item, xarray.Dataset):
            sources.append(Source(item))
        elif isinstance(item, str | os.PathLike):
            sources += [_open(path, caller) for path in _expand(as_path(item))]
        else:
            raise DGLimitError(
                f"read_velocity takes a path, an xarray Dataset or a list of them, not {type(item).__name__}."
            )
    if not sources:
        raise DGLimitError("read_velocity got an empty list. Give it at least one file.")
    return sources


@contextmanager
def accessing(sources: Sequence[Source]) -> Iterator[None]:
    """Close our files afterwards, so that they hold no lock. xarray reopens them on demand."""
    with _LIBRARY_LOCK:
        try:
            yield
        except (OSError, RuntimeError) as error:
            names = ", ".join(map(str, sources[:3])) + (", ..." if len(sources) > 3 else "")
            raise DGLimitError(
                f"Reading {names} failed: {error}. The data must be whole, and stay in place during the run."
            ) from error
        finally:
            for source in sources:
                if source.store is not None:
                    source.store.close()


def decoded(variable: Variable, fill_value: float | None = None) -> Floats:
    """Apply the CF attributes that are still there: fill values, the valid range, and packing."""
    stored, attributes = np.asarray(variable.values), variable.attrs
    as_reals = real_array(stored, f"The variable {variable.name!r}")
    stored = stored if stored.dtype.kind in "iuf" else as_reals
    fills = [attributes[key] for key in ("_FillValue", "missing_value") if key in attributes]
    if not fills and stored.dtype == np.int16:
        fills.append(_UNWRITTEN_SHORT)
    missing = np.zeros(stored.shape, dtype=bool)
    for fill in fills if fill_value is None else [*fills, fill_value]:
        missing |= np.isin(stored, _numbers(fill, variable).astype(_comparable(stored)))
    if stored.dtype.kind == "i" and str(attributes.get("_Unsigned")).lower() == "true":
        stored = stored.astype(f"u{stored.dtype.itemsize}")
    scale, offset = attributes.get("scale_factor", 1.0), attributes.get("add_offset", 0.0)
    values = stored * _numbers(scale, variable)[0] + _numbers(offset, variable)[0]
    missing |= _out_of_range(variable, stored, values) | ~(np.abs(values) < _ABSURD)
    return np.where(missing, np.nan, values)


def coordinate_values(coordinate: Variable) -> Floats:
    plain = coordinate.copy(deep=False)
    # Files often keep valid_range = (-180, 180) after their longitudes have been shifted.
    plain.attrs = {key: value for key, value in coordinate.attrs.items() if not key.startswith("valid_")}
    is_in_radians = str(coordinate.attrs.get("units")).strip().lower() in ("rad", "radian", "radians")
    return np.degrees(decoded(plain)) if is_in_radians else decoded(plain)


def _out_of_range(variable: Variable, stored: Any, values: Floats) -> Any:
    attributes, encoding = variable.attrs, variable.encoding
    limits = attributes.get("valid_range", (attributes.get("valid_min"), attributes.get("valid_max")))
    outside = np.zeros(values.shape, bool)
    is_unpacked = "scale_factor" in encoding or "add_offset" in encoding  # by xarray
    packs_floats = np.dtype(encoding.get("dtype", float) if is_unpacked else stored.dtype).kind == "f"
    for limit, beyond in zip(np.ravel(np.array(limits, dtype=object)), (np.less, np.greater), strict=False):
        limit = limit[()] if isinstance(limit, np.ndarray) else limit
        if not isinstance(limit, int | float | np.number):
            continue
        # A limit applies to the packed values, unless they are whole numbers and it is not.
        if np.asarray(limit).dtype.kind == "f" and not packs_floats:
            outside |= beyond(values, limit)
        elif is_unpacked:
            packed = (values - encoding.get("add_offset", 0.0)) / encoding.get("scale_factor", 1.0)
            outside |= beyond(packed * (1 - 1e-6) if packs_floats else packed.round(), limit)
        elif "_Unsigned" not in attributes:
            outside |= beyond(stored, limit)
    return outside


def _comparable(stored: Any) -> Any:
    """A fill value given in double precision must be rounded as the data were."""
    return stored.dtype if stored.dtype.kind == "f" else np.float64


def _numbers(attribute: object, variable: Variable) -> Floats:
    try:
        values = np.array(attribute, dtype=np.float64, ndmin=1)
    except (TypeError, ValueError):
        values = np.empty(0)
    if not values.size:
        raise DGLimitError(
            f"{variable.name!r} has {attribute!r} as a fill value or packing factor. Make it a number."
        )
    return values


def _expand(path: Path) -> list[Path]:
    if os.path.exists(path):
        return [path]
    return [Path(match) for match in sorted(glob.glob(str(path)))] or [path]


def _open(path: Path, caller: str) -> Source:
    import xarray

    with reading(path) as file:
        if file.read(3) == b"CDF" and not is_whole(file):
            raise DGLimitError(f"{path} is damaged or cut short. Copy or download it again.")
    backends: Any = xarray.backends
    try:
        with _LIBRARY_LOCK, closing(backends.NetCDF4DataStore.open(str(path))) as store:
            dataset = xarray.open_dataset(store, decode_cf=False, cache=False)
    except ImportError:
        raise _missing_extra(caller, "netCDF4") from None
    except (OSError, RuntimeError, ValueError) as error:
        raise DGLimitError(
            f"{path} is damaged or is not a NetCDF file ({error}). "
            "For another format, open it with xarray and pass the Dataset."
        ) from error
    return Source(dataset, path, store)


def _missing_extra(caller: str, package: str) -> DGLimitError:
    return DGLimitError(f"{caller} needs {package}. Install it with: pip install 'dglimit[netcdf]'")
