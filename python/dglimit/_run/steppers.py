"""Making compiled steppers for a part, and moving a tracer's state in and out of one."""

import contextlib
import weakref
from collections.abc import Iterator

import numpy as np

from .. import _core
from .._base import DGLimitError, Floats
from .._geometry import Curved, Domain, ModelGrid
from .._geometry.batch import inverse
from .._parallel.grid_part import GridPart
from .._parallel.mesh_part import MeshPart
from .._parallel.part import Part
from .._problem import Advection, Problem, Scheme
from .limiters import compiled_scheme, widens_bounds

# Runs on one mesh share its layout, unless they group its cells by their steps.
_mesh_layouts: weakref.WeakKeyDictionary[Domain, _core.MeshLayout] = weakref.WeakKeyDictionary()


class Steppers:
    """They share one layout, and are connected to those of the other ranks."""

    def __init__(self, part: Part) -> None:
        self._part = part
        with _as_our_errors():
            self.layout = _layout_of(part)
        self._halo_slots = part.halo_slots(self.layout)

    def new(self, problem: Problem, scheme: Scheme, integrator: str, threads: int) -> _core.Stepper:
        tracers, nonlinear = len(problem._names), not isinstance(problem.equation, Advection)
        if not scheme._sweeps:
            return self._with_stages(scheme, integrator, tracers, threads)
        part = self._part
        with _as_our_errors():
            stepper = _core.SplitStepper(
                self.layout, scheme.degree or 1, nonlinear, widens_bounds(scheme, part), tracers, threads
            )
        part.team.connect(stepper, *self._halo_slots)
        if isinstance(domain := part.domain, Curved):
            stepper.curve(part.cells.volumes.ravel(), domain._typical_volumes(), domain._halves_first_axis)
        if isinstance(part, GridPart):
            part.team.connect_lines(stepper, part.lines)
        return stepper

    def gradients(self, averages: Floats, given: Floats | None = None, *, limit: bool = True) -> Floats:
        """Those given, or else reconstructed ones, cut back by the vertex limiter if `limit`."""
        part, stepper = self._part, self._holding(averages, given)
        with part.team.exchanging():
            if given is None:
                stepper.reconstruct_slopes()
            if limit:
                stepper.bound_slopes()
        return to_gradients(part, state_of(part, stepper, 0)[1])

    def local_ranges(self, averages: Floats) -> tuple[Floats, Floats]:
        """Of the averages, over the cells that share a corner with each."""
        lower, upper, stepper = np.empty_like(averages), np.empty_like(averages), self._holding(averages)
        with self._part.team.exchanging():
            stepper.find_local_ranges(lower, upper)
        return lower, upper

    def _holding(self, averages: Floats, gradients: Floats | None = None) -> _core.RungeKutta:
        part, stepper = self._part, self._with_stages(Scheme("sc"), "ssp22", 1, 1)
        slopes = np.zeros((part.size, part.dim)) if gradients is None else to_slopes(part, gradients.copy())
        stepper.set_state(0, averages, slopes)
        return stepper

    def _with_stages(self, scheme: Scheme, integrator: str, tracers: int, threads: int) -> _core.RungeKutta:
        with _as_our_errors():
            stepper = _core.RungeKutta(
                self.layout, compiled_scheme(scheme, self._part), integrator, tracers, threads
            )
        self._part.team.connect(stepper, *self._halo_slots)
        return stepper


@contextlib.contextmanager
def _as_our_errors() -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise DGLimitError(str(error)) from None


def state_of(part: Part, stepper: _core.Stepper, tracer: int) -> tuple[Floats, Floats]:
    """A tracer's averages, and its slopes followed by any second moments."""
    averages, moments = np.empty(part.size), np.empty((part.size, stepper.width - 1))
    stepper.get_state(tracer, averages, moments)
    return averages, moments


def to_slopes(part: Part, gradients: Floats) -> Floats:
    """In place, of the first columns. On a grid, a slope is the rise from a cell's centre to its face."""
    if isinstance(part.cells, ModelGrid):
        return _turned(gradients, part.cells._spans() / 2)
    return _scaled(part, gradients, np.multiply)


def to_gradients(part: Part, slopes: Floats) -> Floats:
    """In place."""
    if isinstance(part.cells, ModelGrid):
        return _turned(slopes, 2 * inverse(part.cells._spans()))
    return _scaled(part, slopes, np.divide)


def _turned(values: Floats, matrices: Floats) -> Floats:
    dim = len(matrices)
    values[:, :dim] = np.einsum("abm,mb->ma", matrices, values[:, :dim])
    return values


def _scaled(part: Part, values: Floats, scale: np.ufunc) -> Floats:
    if isinstance(part, GridPart):
        shaped = values.reshape(*part.shape, -1)
        for axis, widths in enumerate(np.ix_(*part.box._widths())):
            scale(shaped[..., axis], widths / 2, out=shaped[..., axis])
    return values


def _layout_of(part: Part) -> _core.Layout:
    if isinstance(part, GridPart):
        axes = zip(part.domain._box._widths(), part.domain._box.periodic, part.block, strict=True)
        return _core.GridLayout(
            [(widths, periodic, span.start, span.stop) for widths, periodic, span in axes]
        )
    assert isinstance(part, MeshPart)
    layouts = {} if len(part.groups) else _mesh_layouts
    if part.cells not in layouts:
        # The whole mesh decides, so that a cell is worked out in the same way on any rank.
        kind = _core.SimplexLayout if part.domain._traits.has_only_simplices else _core.GeneralLayout
        threads = _core.default_threads() if part.team.size == 1 else 1
        with _as_our_errors():
            layouts[part.cells] = kind(part.arrays, part.dim, part.size, threads, part.groups)
    return layouts[part.cells]
