"""Which limiters a run uses."""

from __future__ import annotations

import inspect
import numbers
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._base import (
    DGLimitError,
    Floats,
    finite_array,
    finite_number,
    known_name,
    positive_number,
    read_only,
    real_array,
)
from .._formulas.position import AXES

PRESET_FLUX_LIMITERS = {
    "p0": None,
    "p1": None,
    "fc": None,
    "sc": None,
    "dc": "mcl",
    "dc-m": "mcl",
    "dc-split": None,
}
_STENCILS = ("vertex", "face", *AXES)
_USUAL_SHARPENING = 0.15


class GlobalBounds(NamedTuple):
    lower: float
    upper: float


Stencil = str | Floats  # a name, or a layer's label for each cell


@dataclass(frozen=True)
class Entropy:
    """The entropy correction of a nonlinear flux.

    `eta` is a convex function of u; the default is u²/2. `face` limits the fluxes and `cell` damps the
    slopes, so that no entropy is produced. `guard` limits the slopes more strictly at the jumps and
    inflection points of a nonconvex flux, where one entropy cannot select the right shock.
    """

    eta: Callable[..., Any] | None = None
    face: bool = True
    cell: bool = True
    guard: bool = True

    def __post_init__(self) -> None:
        if self.eta is not None and not callable(self.eta):
            raise DGLimitError(f"Entropy's eta must be a convex function of u, or None, not {self.eta!r}.")
        for part in ("face", "cell", "guard"):
            if not isinstance(getattr(self, part), int | np.bool_):
                raise DGLimitError(f"Entropy's {part} must be True or False, not {getattr(self, part)!r}.")


@dataclass(frozen=True, eq=False, init=False)
class Scheme:
    """A preset ("p0", "p1", "fc", "sc", "dc", "dc-m" or "dc-split") with overrides.

    degree: of "dc-split", 1 or 2. The default is 2, or 1 for a nonlinear flux, which takes no other.
    flux_limiter: "mcl", "fct" or None. For "fc", "fct" also sets the slope limiter's flux bounds.
    slope_limiter: a function `f(mesh, averages, gradients)` that returns the gradients to use. It is called
        for each tracer before each stage, in place of the preset's slope limiter. The mesh has
        `neighbours`, `corner_offsets` and `corner_ranges` for it.
    bounds: the stencil that bounds a cell's average, or a global (lo, hi). A stencil is "vertex",
        "face", "x", "y", "z", or an integer label per cell for the neighbours of the same layer. The
        default is "vertex", except that "dc-split" then lets smooth extrema pass their local bounds.
    slope_bounds: the stencil that bounds the derivatives in "dc" and "dc-m", or one for each.
    entropy: True, False or an `Entropy`.
    gamma: the penalty rate of "dc-m". The default is 1000 × largest speed / extent of the domain.
    sharpen: steepens fronts. True, or a strength; True is 0.15.
    numerical_flux: "llf" or "godunov", for a nonlinear flux. The default is "godunov", or "llf" for an
        equation that has a `max_speed`.

    A preset ignores the options that it has no use for, so one set of them serves a comparison.
    """

    name: str
    flux_limiter: str | None
    bounds: Stencil | GlobalBounds | None
    slope_bounds: Stencil | tuple[Stencil, ...]
    entropy: Entropy
    gamma: float | None
    sharpen: float
    numerical_flux: str | None
    degree: int | None = None
    slope_limiter: Callable[..., Any] | None = None

    def __init__(
        self,
        name: str = "dc",
        *,
        flux_limiter: str | None = "preset",
        bounds: Any = None,
        slope_bounds: Any = "vertex",
        entropy: Entropy | bool = True,
        gamma: float | None = None,
        sharpen: float | bool = False,
        numerical_flux: str | None = None,
        degree: int | None = None,
        slope_limiter: Callable[..., Any] | None = None,
    ) -> None:
        preset = PRESET_FLUX_LIMITERS[known_name(name, PRESET_FLUX_LIMITERS, "scheme")]
        if isinstance(flux_limiter, str) and flux_limiter == "preset":
            flux_limiter = preset
        if flux_limiter is not None:
            known_name(flux_limiter, _core.FLUX_LIMITERS[1:], "flux limiter")
        if numerical_flux is not None:
            known_name(numerical_flux, ("llf", "godunov"), "numerical flux")
        if degree is not None and (
            isinstance(degree, bool) or not isinstance(degree, numbers.Integral) or degree not in (1, 2)
        ):
            raise DGLimitError(f"degree must be 1 or 2, not {degree!r}.")
        if degree == 2 and name != "dc-split":
            raise DGLimitError(f"{name!r} has no degree 2. Use 'dc-split' on a grid, or leave degree out.")
        if slope_limiter is not None:
            _check_slope_limiter(slope_limiter, name)
        if bounds is None and name != "dc-split":
            bounds = "vertex"
        vars(self).update(
            name=name,
            flux_limiter=flux_limiter,
            bounds=None if bounds is None else _bounds(bounds),
            slope_bounds=_slope_bounds(slope_bounds),
            entropy=_entropy(entropy),
            gamma=None if gamma is None else positive_number(gamma, "gamma"),
            sharpen=_sharpening(sharpen),
            numerical_flux=numerical_flux,
            degree=None if degree is None else int(degree),
            slope_limiter=slope_limiter,
        )
        if self.sharpen and name == "p1" and slope_limiter is None:
            raise DGLimitError("sharpen needs a slope limiter to hold the slopes. Use it with 'dc'.")

    @property
    def _sweeps(self) -> bool:
        return self.name == "dc-split"

    @property
    def _compiled_slopes(self) -> str:
        """The preset whose slope limiter the kernels run."""
        return self.name if self.slope_limiter is None else "p1"

    @property
    def _label(self) -> str:
        if self.slope_limiter is None:
            return self.name
        name = getattr(self.slope_limiter, "__name__", "").strip("<>") or "own slopes"
        return name + (f" + {self.flux_limiter}" if self.flux_limiter else "")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Scheme) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def _key(self) -> object:
        return _hashable(tuple(getattr(self, field.name) for field in fields(self)))

    def __repr__(self) -> str:
        preset = Scheme(self.name)
        shown = {field.name: repr(getattr(self, field.name)) for field in fields(self)}
        changed = [f"{key}={text}" for key, text in shown.items() if text != repr(getattr(preset, key))]
        return f"Scheme({', '.join([repr(self.name), *changed])})"


def as_scheme(scheme: Scheme | str) -> Scheme:
    return scheme if isinstance(scheme, Scheme) else Scheme(scheme)


def _check_slope_limiter(given: object, name: str) -> None:
    try:
        inspect.signature(given).bind("mesh", "averages", "gradients")  # type: ignore[arg-type]
    except TypeError:
        raise DGLimitError(
            f"slope_limiter must be a function f(mesh, averages, gradients), not {given!r}. For one of ours, "
            "name its scheme, as in Scheme('sc')."
        ) from None
    except ValueError:  # a compiled function may have no signature
        pass
    if name == "dc-split":
        raise DGLimitError(
            "'dc-split' limits its slopes inside each sweep, so it takes no slope_limiter. Use 'dc' to have "
            "yours with the MCL flux limiter, or 'p1' to have it alone."
        )


def _hashable(value: object) -> object:
    if isinstance(value, tuple):
        return tuple(map(_hashable, value))
    return value.tobytes() if isinstance(value, np.ndarray) else value


def _stencil(value: object, what: str) -> Stencil:
    if isinstance(value, str):
        return known_name(value, _STENCILS, f"stencil for {what}")
    labels = finite_array(value, what)
    if labels.ndim == 0 or (labels != np.round(labels)).any():
        raise DGLimitError(
            f"{what} must be one of {', '.join(_STENCILS)}, or an integer label for each cell."
        )
    return read_only(labels.copy())


def _bounds(value: object) -> Stencil | GlobalBounds:
    if isinstance(value, str):
        return _stencil(value, "bounds")
    array = real_array(value, "bounds")
    if array.shape != (2,) or (isinstance(value, np.ndarray) and value.dtype.kind in "iu"):
        return _stencil(value, "bounds")
    if not array[0] <= array[1]:
        raise DGLimitError(f"Global bounds must be (lo, hi) with lo <= hi, not {value!r}.")
    return GlobalBounds(*array.tolist())


def _slope_bounds(value: object) -> Stencil | tuple[Stencil, ...]:
    if (
        isinstance(value, tuple | list)
        and len(value) <= 3
        and not isinstance(next(iter(value), 0), numbers.Real)
    ):
        return tuple(_stencil(stencil, "slope_bounds") for stencil in value)
    return _stencil(value, "slope_bounds")


def _entropy(value: object) -> Entropy:
    if isinstance(value, Entropy):
        return value
    if not isinstance(value, bool | np.bool_):
        raise DGLimitError(f"entropy must be True, False or an Entropy, such as Entropy(eta), not {value!r}.")
    return Entropy(None, bool(value), bool(value), bool(value))


def _sharpening(value: object) -> float:
    if value is None or isinstance(value, bool | np.bool_):
        return _USUAL_SHARPENING if value else 0.0
    strength = finite_number(value, "sharpen")
    if not 0 <= strength <= 1:
        raise DGLimitError(f"sharpen must be True, or between 0 and 1, not {value!r}.")
    return strength
