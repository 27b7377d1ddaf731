"""A nonlinear flux's tables, which grow with the range of the solution."""

from __future__ import annotations

import contextlib
import math

import numpy as np

from .. import _core
from .._base import DGLimitError
from .._formulas.flux_table import FluxFit, fit_flux
from .._formulas.state import Term
from .._problem import Scheme

Range = tuple[float, float]

_STRONG_JUMP = 0.01  # of the range
_HEADROOM = 0.1  # of the range, on a side where it has had to grow
_ROUND_OFF = 1e-9  # of the range; an excess this small needs no new table
_SPEED_TOLERANCE = 1e-3  # a table's slope is less accurate than its values, most of all at a kink


def hull(*ranges: Range) -> Range:
    return min(lo for lo, _ in ranges), max(hi for _, hi in ranges)


class TabulatedFlux:
    def __init__(
        self, terms: list[Term], max_speed: float | None, scheme: Scheme, data: Range, *, terms_mix: bool
    ) -> None:
        """`terms_mix` says whether more than one term can cross a face."""
        self._terms = terms
        self._max_speed = max_speed
        self._entropy = scheme.entropy
        self._godunov = scheme.numerical_flux == "godunov" or (
            scheme.numerical_flux is None and max_speed is None
        )
        self._terms_mix = terms_mix
        self.range = data
        self._fit, self._speed = self._tabulate(data)
        self._firm = self.range, self._fit, self._speed

    @property
    def width(self) -> float:
        """Of the tables, which is not zero even if that of the range is."""
        return self._fit.hi - self._fit.lo

    def set_range(self, wanted: Range, *, is_guess: bool = False) -> None:
        if wanted != self.range:
            self._fit, self._speed = self._tabulate(wanted)
            self.range = wanted
        if not is_guess:
            self._firm = self.range, self._fit, self._speed

    def cover(self, needed: Range, *, is_guess: bool = False) -> None:
        """Widen the tables, with headroom as far as the flux is defined. A guess replaces the last one."""
        if is_guess:
            self.range, self._fit, self._speed = self._firm
        lo, hi = self.range
        width = max(hi, needed[1]) - min(lo, needed[0])
        below, above = needed[0] < lo - _ROUND_OFF * width, needed[1] > hi + _ROUND_OFF * width
        reach = _HEADROOM * width
        far = (
            self._last_defined(lo, needed[0] - reach) if below else lo,
            self._last_defined(hi, needed[1] + reach) if above else hi,
        )
        tight = (needed[0] if below else lo, needed[1] if above else hi)
        if is_guess:  # it may overshoot where the flux is defined
            tight = max(tight[0], far[0]), min(tight[1], far[1])
        if far[0] <= tight[0] + _ROUND_OFF * width and far[1] >= tight[1] - _ROUND_OFF * width:
            # The wave speed may be too large at the far end.
            for share in (1.0, 0.5, 0.1):
                with contextlib.suppress(DGLimitError):
                    lo, hi = (
                        end if share == 1 else near + share * (end - near)
                        for near, end in zip(tight, far, strict=True)
                    )
                    self.set_range((lo, hi), is_guess=is_guess)
                    return
        with contextlib.suppress(DGLimitError) if is_guess else contextlib.nullcontext():
            self.set_range(tight, is_guess=is_guess)

    def _last_defined(self, inside: float, outside: float) -> float:
        """On the way from one state to the other."""

        def is_defined(u: float) -> bool:
            try:
                return all(term.g(np.array([u])).size for term in self._terms)
            except DGLimitError:
                return False

        if is_defined(outside):
            return outside
        close = 1e-18 * abs(outside - inside)
        if inside * outside <= 0 and is_defined(0.0):
            inside = 0.0
        while inside != (middle := 0.5 * (inside + outside)) != outside and abs(outside - inside) > close:
            inside, outside = (middle, outside) if is_defined(middle) else (inside, middle)
        return inside

    def _growth_rates(self) -> list[float]:
        """For each term, how many widths of the tables a unit of div v moves a value in a unit of time.

        It is zero where the term's wave speed, and so the usual time step, already accounts for that.
        """
        fit = self._fit
        u, width = np.linspace(fit.lo, fit.hi, 65), fit.hi - fit.lo
        rates = [(float(np.abs(table.g(u)).max()) / width, table.max_speed) for table in fit.tables]
        return [rate if rate > (1 + _SPEED_TOLERANCE) * speed else 0.0 for rate, speed in rates]

    def load(self, law: _core.Law) -> _core.TableRange:
        law.set_fluxes(self._fit.tables, self.width, self._godunov)
        entropy = self._entropy
        law.set_entropy(
            entropy.face, entropy.cell, entropy.guard, self._strong_jump(), self._fit.entropy_variable
        )
        law.fixed_speed = 0.0 if self._godunov else self._speed
        return _core.TableRange(*self.range, self._growth_rates())

    def _strong_jump(self) -> float:
        """Of a nonconvex flux, the guard takes all jumps above this, whether they hold an inflection or not.

        Steep slopes on a shock's sonic side would carry it past the tangent point. If the terms bend
        differently, n·f is nonconvex for some direction n even where no term is.
        """
        fit = self._fit
        speeds = np.array([table.g.derivative(np.linspace(fit.lo, fit.hi, 65)) for table in fit.tables])
        bends = np.linalg.svd(speeds - speeds.mean(axis=1, keepdims=True), compute_uv=False)
        differ = np.count_nonzero(bends > _SPEED_TOLERANCE * np.abs(speeds).max()) > 1
        nonconvex = differ or any(len(table.zones) for table in fit.tables)
        return _STRONG_JUMP * (fit.hi - fit.lo) if nonconvex else math.inf

    def _tabulate(self, wanted: Range) -> tuple[FluxFit, float]:
        """The tables, and the wave speed to use everywhere or zero."""
        fit = fit_flux(self._terms, *wanted, self._entropy.eta)
        if self._max_speed is None:
            return fit, 0.0
        u = np.linspace(fit.lo, fit.hi, 2**14 + 1)
        slopes = np.abs([table.g.derivative(u) for table in fit.tables])
        speeds = np.linalg.norm(slopes, axis=0) if self._terms_mix else slopes.max(axis=0)
        fastest = max(float(speeds.max()), *(table.max_speed for table in fit.tables))
        if fastest > self._max_speed * (1 + _SPEED_TOLERANCE):
            raise DGLimitError(
                f"max_speed = {self._max_speed:.6g} is too small: the wave speed reaches {fastest:.6g} at "
                f"u = {u[speeds.argmax()]:.6g}. Give at least that, or leave max_speed out."
            )
        return fit, max(fastest, self._max_speed)
