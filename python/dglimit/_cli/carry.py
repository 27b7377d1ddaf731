"""Releasing a patch of dye in a model's flow."""

from __future__ import annotations

import argparse
import contextlib
import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from .. import plot
from .._base import (
    DGLimitError,
    Floats,
    finite_number,
    output_path,
    positive_integer,
    positive_number,
)
from .._base.errors import DGLimitWarning
from .._geometry import Domain, Mesh, ModelGrid, Sphere
from .._geometry.stereographic import EARTH_RADIUS, direction_of
from .._io.flows import read_velocity
from .._io.model_output.datasets import open_sources
from .._io.model_output.grid_mapping import FileMap
from .._io.model_output.layer import LevelNeededError
from .._io.model_output.velocity import FileVelocity
from .._io.results import TimeSeries
from .._problem import Advection, PlainRecords, Problem
from .._run.solution import Solution
from .._run.solver import Solver

_CELLS_IN_RADIUS = 3
_SHARE_IN_RADIUS = 0.03  # of the domain's width, so that the patch shows among small cells
_STEADY_STEPS = 100  # a single record has no period, so the dye is given about this many cells to cross
_TEXTS = ("u", "v", "units", "time_units", "length_units", "components", "mask")


def add_options(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("files", nargs="+", metavar="FILE", help="NetCDF output of a model, with its grid file if it has one")
    add(
        "--at",
        nargs=2,
        type=float,
        required=True,
        metavar=("LON", "LAT"),
        help="or x and y, if the file has no others",
    )
    add("--depth", type=float, metavar="M", help="of the patch's centre, in metres (default: the surface)")
    add("--radius", type=float, metavar="KM", help="of the patch (default: three cells, or more)")
    add("--days", type=float, metavar="D", help="default: all the records")
    add("--frames", type=int, default=25, metavar="N", help="default: 25")
    add("--layers", choices=("all", "mean"), help="default: the most that the files allow")
    add(
        "--select",
        nargs="+",
        default=[],
        metavar="KEY=VALUE",
        help="a level or a region: level=850 lon=-20,10",
    )
    for name in _TEXTS:
        add(f"--{name.replace('_', '-')}", metavar="TEXT", help=f"read_velocity's {name}=")
    add("-o", "--output", default="carry", metavar="NAME", help="for NAME.gif and NAME.nc (default: carry)")


def carry(options: argparse.Namespace) -> None:
    stem = re.sub(r"\.(gif|nc)$", "", options.output)
    picture, series = output_path(f"{stem}.gif"), output_path(f"{stem}.nc")
    if any(series.exists() and Path(file).exists() and series.samefile(file) for file in options.files):
        raise DGLimitError(f"{series} is one of the files to read. Give --output another name.")
    frames = positive_integer(options.frames, "--frames")
    with _in_options():
        velocity = _read(options)
    print(velocity)
    mesh = velocity.mesh
    form = "advective" if isinstance(velocity, PlainRecords) else "consistent"
    problem = Problem(mesh, Advection(velocity, form), {"dye": _patch(velocity, options)}, boundary=0.0)
    is_unstructured = isinstance(mesh, Mesh) and mesh._survey.rows is None
    solver = Solver(
        problem, "dc" if is_unstructured else "dc-split", local_steps=is_unstructured, threads=options.threads
    )
    times = np.linspace(0, _duration(velocity, solver, options.days), max(frames, 2))

    def written() -> Iterator[Solution]:
        """An earlier series stays whole until this one is."""
        partial = series.with_name(f"{series.stem}.partial.nc")
        for number, u in enumerate(solver.snapshots(times)):
            if number:
                TimeSeries(partial).write(u)
            else:
                u.write(partial)
            yield u
        partial.replace(series)

    plot.animate(written(), picture, title="dye")
    print(solver.solution.report)
    print(f"wrote {picture} and {series}")


@contextlib.contextmanager
def _in_options() -> Iterator[None]:
    """Says how the keywords in a message are given here."""
    try:
        yield
    except DGLimitError as error:
        text = re.sub(
            rf'\b({"|".join(_TEXTS)}|layers)=(?:"([^"]*)")?',
            lambda m: f"--{m[1].replace('_', '-')} {m[2] or ''}".strip(),
            str(error),
        )
        raise DGLimitError(
            text + " Give such a keyword after --select." * bool(re.search(r"Pass \w+=|such as lon=", text))
        ) from None


def _read(options: argparse.Namespace) -> FileVelocity:
    keywords: dict[str, Any] = {
        name: value for name in _TEXTS if (value := getattr(options, name)) is not None
    }
    keywords |= dict(map(_selection, options.select))
    has_surface_wind = any("U10" in source.dataset for source in open_sources(options.files))  # WRF
    if has_surface_wind and not {"u", "v", "bottom_top"} & set(keywords):
        keywords["u"] = "U10"
    if options.layers:
        return read_velocity(options.files, layers=options.layers, **keywords)
    for layers in "all", "mean":
        with contextlib.suppress(DGLimitError), warnings.catch_warnings():
            warnings.simplefilter("ignore", DGLimitWarning)
            read_velocity(options.files, layers=layers, **keywords)
            keywords["layers"] = layers
            break
    while True:
        try:
            return read_velocity(options.files, **keywords)
        except LevelNeededError as error:
            if error.surface is None or error.keyword in keywords:
                raise
            print(f"taking the level nearest the surface, {error.keyword}={error.surface:.6g}")
            keywords[error.keyword] = error.surface


def _selection(text: str) -> tuple[str, Any]:
    key, _, value = text.partition("=")
    try:
        numbers = [int(part) if part.lstrip("-").isdecimal() else float(part) for part in value.split(",")]
    except ValueError:
        raise DGLimitError(
            f"--select takes numbers, as in level or lon followed by =-20,10, not {text!r}."
        ) from None
    return key, numbers[0] if len(numbers) == 1 else tuple(numbers)


def _column(velocity: FileVelocity, plan: Domain, at: Floats) -> tuple[Floats, int]:
    """The point on the map, and its cell."""
    survey = plan._survey
    points = [at] if survey.projection is None or abs(at[1]) > 90 else [np.array(velocity.to_xy(*at))]
    points += [at] * isinstance(survey.projection, FileMap)
    for point in points:
        cell = int(plan._locate(point[None])[0]) if np.isfinite(point).all() else -1
        if cell >= 0 and plan.volumes.ravel()[cell] > 0:
            return point, cell
    centres = plan.centroids.reshape(-1, 2)[plan.volumes.ravel() > 0]
    centres = np.column_stack(velocity.to_lonlat(*centres.T)) if survey.projection else centres
    nearest = centres[np.hypot(*(centres - at).T).argmin()]
    raise DGLimitError(
        f"--at {at[0]:g} {at[1]:g} lies on land or outside the data. The nearest cell in the flow is at "
        f"{nearest[0]:.7g} {nearest[1]:.7g}."
    )


def _patch(velocity: FileVelocity, options: argparse.Namespace) -> Any:
    """A bell of height one."""
    mesh = velocity.mesh
    plan = ModelGrid(mesh._survey) if isinstance(mesh, ModelGrid) else mesh
    (x0, y0), cell = _column(velocity, plan, np.array([finite_number(value, "--at") for value in options.at]))
    size = np.sqrt(plan.volumes.max() if isinstance(mesh, Sphere) else plan.volumes.ravel()[cell])
    usual = max(_CELLS_IN_RADIUS * size, _SHARE_IN_RADIUS * np.sqrt(plan.volumes.sum()))
    radius = usual if options.radius is None else 1e3 * positive_number(options.radius, "--radius")
    if radius < size / 2:
        raise DGLimitError(
            f"The cells there are {size / 1e3:.3g} km across. Give a --radius of at least half that."
        )

    def distance(x: Floats, y: Floats) -> Any:
        if isinstance(mesh, Sphere):
            return EARTH_RADIUS * np.linalg.norm(direction_of(x, y) - direction_of(x0, y0), axis=-1) / radius
        return np.hypot(x - x0, y - y0) / radius

    def bell(r: Floats) -> Any:
        return 0.5 + 0.5 * np.cos(np.pi * np.minimum(r, 1))

    if not isinstance(mesh, ModelGrid):
        if options.depth is not None:
            raise DGLimitError(
                "These files give a flow in 2D, so leave --depth out. --select chooses a level."
            )
        return lambda x, y: bell(distance(x, y))
    assert mesh._layers is not None
    levels, water = (a.reshape(plan.n_cells, -1)[cell] for a in (mesh._layers.levels, mesh._layers.water))
    bed, top = levels[:-1][water][0], levels[-1]
    z0 = (
        top
        if options.depth is None
        else min(-finite_number(options.depth, "--depth"), top if not mesh._layers.open_ends[1] else np.inf)
    )
    if not bed <= z0 <= top:
        raise DGLimitError(
            f"The file's water lies between depths of {-top:.4g} and {-bed:.4g} m there. Give such a --depth."
        )
    layer = np.clip(np.searchsorted(levels, z0) - 1, 0, len(water) - 1)
    height = max(_CELLS_IN_RADIUS * np.diff(levels)[layer], (top - bed) / 10)
    return lambda x, y, z: bell(np.hypot(distance(x, y), (z - z0) / height))


def _duration(velocity: FileVelocity, solver: Solver, days: float | None) -> float:
    if days is not None:
        return 86400 * positive_number(days, "--days")
    if len(velocity.times) > 1:
        return float(velocity.times[-1])
    step = solver._model.limits(0.0).automatic
    if np.isinf(step):
        raise DGLimitError("Nothing moves in the file's one record. Choose another level, or give --days.")
    return float(_STEADY_STEPS * step)
