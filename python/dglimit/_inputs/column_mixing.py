"""Vertical diffusion in a model's layers: the problem's, and the model's own."""

from __future__ import annotations

import numpy as np

from .. import _core
from .._base import Floats
from .._geometry import Layers


def set_mixing(
    stepper: _core.SplitStepper, layers: Layers, given: list[Floats | None], of_model: Floats | None
) -> None:
    """`given` are by tracer and in the cells, and `of_model` is at the cells' lower faces."""
    for own in {id(own): own for own in given}.values():
        if own is None and of_model is None:
            continue
        halves = np.diff(layers.levels) / 2
        conductances = np.zeros(halves.shape)
        if own is not None:
            with np.errstate(divide="ignore"):
                resistances = halves / np.broadcast_to(own, halves.size).reshape(halves.shape)
            conductances[..., 1:] = 1 / (resistances[..., :-1] + resistances[..., 1:])
        if of_model is not None:
            conductances[..., 1:] += of_model[..., 1:] / (halves[..., :-1] + halves[..., 1:])
        conductances *= layers.areas[..., None]
        stepper.set_mixing(
            [number for number, other in enumerate(given) if other is own], conductances.ravel()
        )
