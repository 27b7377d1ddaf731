"""A run in a made-up ROMS file, reading included, against one on a plain grid of the same size."""

from __future__ import annotations

import tempfile
import time
from pathlib import Path

import dglimit as dg
import numpy as np
import xarray as xr

from .options import Options
from .results import Figure, Table, relative_cost
from .timing import Timer, best_of

_SPACING = 2000.0  # metres
_HOURS = (0, 12, 24, 36)
_TRACERS = 3


def write_roms(path: Path, n: int, layers: int) -> None:
    """Eddies over a slope with a seamount, strongest at the surface, and a sea level that moves."""
    y, x = np.indices((n + 2, n + 2)) / n
    depth = 200 + 1800 * x - 300 * np.exp(-40 * ((x - 0.6) ** 2 + (y - 0.5) ** 2))
    s = np.linspace(-1, 0, layers + 1)
    stretching = (1 - np.cosh(5 * s)) / (np.cosh(5) - 1)
    phase = np.arange(len(_HOURS))[:, None, None] / 3
    cy, cx = (np.indices((n + 3, n + 3)) - 0.5) / n
    psi = 4e6 * n / 200 * np.sin(4 * np.pi * cx + phase) * np.sin(4 * np.pi * cy) - 1e7 * n / 200 * cy
    profile = (0.8 + 0.4 * (1 + s[1:]))[:, None, None]
    u = -np.diff(psi, axis=1)[..., 1:-1] / _SPACING / ((depth[:, 1:] + depth[:, :-1]) / 2)
    v = np.diff(psi, axis=2)[:, 1:-1] / _SPACING / ((depth[1:] + depth[:-1]) / 2)
    rho, speed = ("eta_rho", "xi_rho"), {"units": "meter second-1"}
    data = {
        "u": (("ocean_time", "s_rho", "eta_u", "xi_u"), np.float32(u[:, None] * profile), speed),
        "v": (("ocean_time", "s_rho", "eta_v", "xi_v"), np.float32(v[:, None] * profile), speed),
        "zeta": (("ocean_time", *rho), np.float32(0.3 * np.sin(3 * x + 2 * phase))),
        "h": (rho, depth),
        "pm": (rho, 0 * x + 1 / _SPACING),
        "pn": (rho, 0 * x + 1 / _SPACING),
        "x_rho": (rho, x * n * _SPACING, {"units": "m"}),
        "y_rho": (rho, y * n * _SPACING, {"units": "m"}),
        "Cs_w": ("s_w", stretching),
        "hc": 50.0,
        "Vtransform": 2,
        "s_rho": (s[1:] + s[:-1]) / 2,
        "ocean_time": ("ocean_time", list(_HOURS), {"units": "hours since 2020-01-01"}),
    }
    xr.Dataset(data).to_netcdf(path)


def against_a_plain_grid(options: Options) -> Table:
    """a run in a ROMS file's layers against one on a plain grid, per step"""
    n, layers = options.cells(200), 30
    i, j, k = np.ogrid[:n, :n, :layers]
    waves = [np.sin(0.1 * i + m) * np.cos(0.13 * j) * np.cos(0.2 * k + m) for m in range(_TRACERS)]
    steps = {}

    def timer(name: str, mesh: object, velocity: object, tracers: int, t_end: float) -> Timer:
        initial = {str(m): waves[m] for m in range(tracers)}
        problem = dg.Problem(mesh, dg.Advection(velocity), initial, boundary=0.0)

        def run() -> float:
            solver = dg.Solver(problem, "dc-split", threads=1)
            start = time.perf_counter()
            solver.advance(t_end)
            seconds = time.perf_counter() - start
            steps[name] = solver._model.stepper.steps
            return 1e3 * seconds / steps[name]

        return run

    with tempfile.TemporaryDirectory() as folder:
        write_roms(Path(folder, "his.nc"), n, layers)
        sea = dg.read_velocity(Path(folder, "his.nc"), layers="all")
        box = dg.Grid((n, n, layers), upper=(n, n, layers))
        timers = {
            "plain grid": timer("plain grid", box, lambda x, y, z: (0.5 - y / n, x / n - 0.5, 0.1), 1, 40),
            "ROMS file": timer("ROMS file", sea.mesh, sea, 1, sea.times[-1]),
            "several": timer("several", sea.mesh, sea, _TRACERS, sea.times[-1]),
        }
        plain, first, several = best_of(timers, options.repeats, "ms")
    further = Figure("each further tracer", (several.value - first.value) / (_TRACERS - 1), "ms")
    note = (
        f"Per step of {n} × {n} × {layers} cells on one thread, with waves in every cell. The file has "
        f"{len(_HOURS)} records and takes {steps['ROMS file']} steps. The first two are read in the set-up."
    )
    return Table(
        "A model's layers", note, [relative_cost(first, plain, 1.5), relative_cost(further, first, 0.7)]
    )
