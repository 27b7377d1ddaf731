"""Grids and flows for the tests of dc-split."""

import dglimit as dg
import numpy as np
import pytest

both_degrees = pytest.mark.parametrize("degree", [1, 2])


def split(degree=None, **options):
    return dg.Scheme("dc-split", degree=degree, **options)


def face_flux(grid, by_axis):
    """From arrays with one more face than cells, of which a periodic axis repeats the first."""
    faces = [np.delete(f, -1, axis) if grid.periodic[axis] else f for axis, f in enumerate(by_axis)]
    return dg.FaceFlux(np.concatenate([f.ravel() for f in faces]))


def eddies(grid, rng, wet=None):
    """Random fluxes without divergence, from a potential on the edges. They keep to the `wet` cells."""
    fluxes = [np.zeros(np.add(grid.shape, np.eye(grid.dim, dtype=int)[k])) for k in range(grid.dim)]
    if grid.dim == 1:
        return [fluxes[0] + 1]
    for k, m in [(0, 1), (0, 2), (1, 2)][: 2 * grid.dim - 3]:
        potential = (
            rng.integers(-1000, 1000, np.maximum(fluxes[k].shape, fluxes[m].shape)) / 1024 / grid.n_cells
        )
        is_open = np.ones(grid.shape, bool) if wet is None else wet
        for axis in k, m:
            width = [(int(a == axis),) * 2 for a in range(grid.dim)]
            if grid.periodic[axis]:
                potential = potential.take(np.arange(grid.shape[axis] + 1) % grid.shape[axis], axis)
                is_open = np.pad(is_open, width, "wrap")
            else:
                is_open = np.pad(is_open, width, constant_values=True)
            is_open = np.delete(is_open, 0, axis) & np.delete(is_open, -1, axis)
        fluxes[k] += np.diff(potential * is_open, axis=m)
        fluxes[m] -= np.diff(potential * is_open, axis=k)
    return fluxes


def moments_of(solution):
    """(cells, moments): all that a solution holds."""
    averages, gradients, _, second, *_ = solution._only()
    return np.column_stack([averages, gradients, *([] if second is None else [second])])
