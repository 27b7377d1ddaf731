"""Making compiled steppers for a part, and moving a tracer's state in and out of one."""

import weakref

import numpy as np

from .. import _core
from .._base import DGLimitError, Floats
from .._geometry import Domain
from .._parallel.grid_part import GridPart
from .._parallel.mesh_part import MeshPart
from .._parallel.part import Part

# Runs on one mesh share its layout.
_mesh_layouts: weakref.WeakKeyDictionary[Domain, _core.MeshLayout] = weakref.WeakKeyDictionary()


class Steppers:
    """They share one layout, and are connected to those of the other ranks."""

    def __init__(self, part: Part) -> None:
        self._part = part
        try:
            self.layout = _layout_of(part)
        except ValueError as error:
            raise DGLimitError(str(error)) from None
        self._halo_slots = part.halo_slots(self.layout)

    def new(self, scheme: _core.Scheme, integrator: str, tracers: int, threads: int) -> _core.Stepper:
        try:
            stepper = _core.Stepper(self.layout, scheme, integrator, tracers, threads)
        except ValueError as error:
            raise DGLimitError(str(error)) from None
        self._part.team.connect(stepper, *self._halo_slots)
        return stepper

    def gradients(self, averages: Floats, given: Floats | None = None, *, limit: bool = True) -> Floats:
        """Those given, or else reconstructed ones, cut back by the vertex limiter if `limit`."""
        part, vertex = self._part, _core.Stencil("vertex")
        stepper = self.new(_core.Scheme("sc", "none", vertex, [vertex] * 3), "ssp22", 1, 1)
        stepper.set_state(
            0, averages, np.zeros((part.size, part.dim)) if given is None else to_slopes(part, given.copy())
        )
        with part.team.exchanging():
            if given is None:
                stepper.reconstruct_slopes()
            if limit:
                stepper.bound_slopes()
        return to_gradients(part, state_of(part, stepper, 0)[1])


def state_of(part: Part, stepper: _core.Stepper, tracer: int) -> tuple[Floats, Floats]:
    """A tracer's averages and slopes."""
    averages, slopes = np.empty(part.size), np.empty((part.size, stepper.width - 1))
    stepper.get_state(tracer, averages, slopes)
    return averages, slopes


def to_slopes(part: Part, gradients: Floats) -> Floats:
    """In place. On a grid, a slope is the rise from a cell's centre to its face."""
    return _scaled(part, gradients, np.multiply)


def to_gradients(part: Part, slopes: Floats) -> Floats:
    """In place."""
    return _scaled(part, slopes, np.divide)


def _scaled(part: Part, values: Floats, scale: np.ufunc) -> Floats:
    if isinstance(part, GridPart):
        shaped = values.reshape(*part.shape, part.dim)
        for axis, widths in enumerate(np.ix_(*part.cells._widths())):
            scale(shaped[..., axis], widths / 2, out=shaped[..., axis])
    return values


def _layout_of(part: Part) -> _core.Layout:
    if isinstance(part, GridPart):
        axes = zip(part.domain._widths(), part.domain.periodic, part.block, strict=True)
        return _core.GridLayout(
            [(widths, periodic, span.start, span.stop) for widths, periodic, span in axes]
        )
    assert isinstance(part, MeshPart)
    if part.cells not in _mesh_layouts:
        # The whole mesh decides, so that a cell is worked out in the same way on any rank.
        kind = _core.SimplexLayout if part.domain._traits.has_only_simplices else _core.GeneralLayout
        threads = _core.default_threads() if part.team.size == 1 else 1
        _mesh_layouts[part.cells] = kind(part.arrays, part.dim, part.size, threads)
    return _mesh_layouts[part.cells]
