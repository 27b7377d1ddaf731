"""The true cell averages, and the distance from them. Every solver is judged by these alone."""

from __future__ import annotations

import functools
import itertools
import math
import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import dglimit as dg
import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.ndimage import maximum_filter, minimum_filter

_SAMPLES = 16  # per cell and axis
_REFERENCE_CELLS = 256
_REFERENCE_FILE = "kpp_reference_256.npy"


@dataclass(frozen=True)
class Run:
    """One solve of a case on n cells per axis."""

    averages: np.ndarray
    seconds: float  # in the time loop


@dataclass(frozen=True)
class Measure:
    of: Callable[[np.ndarray], float]  # the mean absolute error of averages
    note: str
    coarsest: int = 1  # the grid that it takes


@functools.cache
def initial_averages(case: str, n: int) -> np.ndarray:
    """Except for KPP, these are also the exact averages at the end."""
    grid = dg.cases.get(case, n).problem.mesh
    function = {"kpp": _kpp_initial, "swirl": dg.cases.get("rotation").exact}.get(
        case, dg.cases.get(case).exact
    )
    centres = np.moveaxis(grid.centroids, -1, 0)
    averages = np.array(function(*centres))
    varies = maximum_filter(averages, 5) > minimum_filter(averages, 5)
    offsets = ((np.arange(_SAMPLES) + 0.5) / _SAMPLES - 0.5) * (grid.upper[0] - grid.lower[0]) / n
    *first, last = (axis[varies, None] for axis in centres)
    shifts = itertools.product(offsets, repeat=len(first))
    averages[varies] = np.mean(
        [function(*map(np.add, first, shift), last + offsets).mean(axis=1) for shift in shifts], axis=0
    )
    return averages


def _kpp_initial(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return np.where(np.hypot(x, y) <= 1, 3.5 * np.pi, 0.25 * np.pi)


def error_on_cells(case: str, n: int) -> Measure:
    """Each solver's errors are averaged onto the same cells, by the volumes that they share."""

    def of(averages: np.ndarray) -> float:
        errors = averages - initial_averages(case, len(averages))
        fine, coarse = np.linspace(0, n, len(averages) + 1), np.arange(n)[:, None]
        shares = np.maximum(np.minimum(fine[1:], coarse + 1) - np.maximum(fine[:-1], coarse), 0)
        for _ in range(averages.ndim):
            errors = np.tensordot(errors, shares, (0, 1))
        return float(np.abs(errors).mean())

    return Measure(of, f"The error is the L1 distance from the exact averages, on {n} cells per axis.", n)


def error_measure(case: str, quick: bool) -> Measure:
    """On each solver's own cells, or for KPP on the reference's."""
    if case != "kpp":
        return Measure(
            lambda averages: float(np.abs(averages - initial_averages(case, len(averages))).mean()),
            "The error is the L1 distance from the exact cell averages.",
        )
    folder = os.environ.get("DGLIMIT_TEST_DATA")
    if folder and Path(folder, _REFERENCE_FILE).exists():
        reference, origin = np.load(Path(folder, _REFERENCE_FILE)), _REFERENCE_FILE
    else:
        n = 256 if quick else 2048
        reference, origin = remap(_split_godunov(n), _REFERENCE_CELLS), f"a split Godunov run on {n}²"
    return Measure(
        lambda averages: float(np.abs(remap(averages, _REFERENCE_CELLS) - reference).mean()),
        f"The error is the mean absolute distance from {origin}, after a conservative remap to 256².",
    )


def remap(averages: np.ndarray, n: int) -> np.ndarray:
    """Onto n × n cells. Differences of an interpolated running integral conserve mass, and smear little."""
    for _ in range(2):
        integral = np.insert(np.cumsum(averages, axis=0), 0, 0, axis=0) / len(averages)
        interpolant = PchipInterpolator(np.linspace(0, 1, len(integral)), integral)
        averages = n * np.diff(interpolant(np.linspace(0, 1, n + 1)), axis=0).T
    return averages


def _split_godunov(n: int) -> np.ndarray:
    """KPP at t = 1 by a monotone scheme, which converges to the entropy solution."""
    u = initial_averages("kpp", n).astype(np.float32)
    cells_per_length = n / 4
    steps = math.ceil(cells_per_length)  # the wave speed is at most 1
    for _ in range(steps):
        for phase in (0, np.pi / 2):  # cos u = sin(u + π/2)
            states = np.pad(u, ((1, 1), (0, 0)), mode="edge") + np.float32(phase)
            u = (u - cells_per_length / steps * np.diff(_godunov_flux_of_sine(states), axis=0)).T
    return u.astype(float)


def _godunov_flux_of_sine(states: np.ndarray) -> np.ndarray:
    """Between consecutive rows: the least sine over a rising jump, and the greatest over a falling one."""
    sine = np.sin(states)
    troughs, crests = (np.floor((states - at) / (2 * np.pi)) for at in (-np.pi / 2, np.pi / 2))
    least = np.where(troughs[:-1] != troughs[1:], -1, np.minimum(sine[:-1], sine[1:]))
    greatest = np.where(crests[:-1] != crests[1:], 1, np.maximum(sine[:-1], sine[1:]))
    return np.where(states[:-1] <= states[1:], least, greatest)
