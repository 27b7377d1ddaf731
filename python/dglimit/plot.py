"""Pictures of solutions, on grids and meshes.

With a `path` (.png, .pdf, .svg, ...) a function writes that file and needs no display. Without one it
shows the picture. Both ways it returns the Matplotlib figure. Under MPI, rank 0 gathers the solutions and
draws, and the other ranks get None.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ._base import DGLimitError, Floats, PathLike, finite_array, positive_number

# The parts in `_plotting` load Matplotlib, so each function imports them when it is called.
if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ._plotting.arrangement import Labelled, Solutions
    from ._run.limiting import Limiting
    from ._run.solution import Solution

__all__ = ["animate", "compare", "convergence", "cut", "solution"]


def solution(
    u: Solution, path: PathLike | None = None, *, title: str | None = None, **options: Any
) -> Figure | None:
    """Draw a solution, with one panel per tracer. The options are those of `compare`."""
    from ._plotting import arrangement

    entries = arrangement.labelled([u])
    return compare(dict(entries), path, title=arrangement.describe(u) if title is None else title, **options)


def compare(
    solutions: Iterable[Solution] | Mapping[str, Solution],
    path: PathLike | None = None,
    *,
    title: str | None = None,
    **options: Any,
) -> Figure | None:
    """Draw solutions side by side on one scale, or in 1D as lines in the same axes.

    The keys of a dict are the labels; a list is labelled by scheme. Options:

    kind: "line" (1D), "map" (2D, the default; cell averages), "surface" (2D; the vertex-limited
        solution, projected onto continuous elements) or "slice" (3D; cell averages).
    limits: (low, high) of the colours or the vertical axis. The default is the range of the averages.
    cmap: the name of a Matplotlib colour map.
    axis, at: the plane of a slice. The default is "z", through the middle. A model's layers are drawn
        as a map and a vertical section, which pass through the highest value unless these place one.
    exact: a function of x (and t), drawn with a line plot.
    """
    from ._plotting import arrangement, canvas

    with _gathered(solutions) as entries:
        if not entries:
            return None
        style = arrangement.choose_style([u for _, u in entries], options)
        with canvas.new_figure(path, title) as figure:
            arrangement.draw_solutions(figure, entries, style)
        return figure


def cut(
    solutions: Solution | Iterable[Solution] | Mapping[str, Solution],
    start: ArrayLike,
    end: ArrayLike,
    path: PathLike | None = None,
    *,
    exact: Callable[..., Any] | None = None,
    title: str | None = None,
) -> Figure | None:
    """Draw vertex-limited solutions along the line from `start` to `end`, with gaps outside the mesh."""
    from ._plotting import arrangement, canvas

    with _gathered(solutions) as entries:
        if not entries:
            return None
        dim = entries[0][1].mesh.dim
        first, last = np.atleast_1d(finite_array(start, "start"), finite_array(end, "end"))
        if first.shape != (dim,) or last.shape != (dim,) or (first == last).all():
            raise DGLimitError(f"start and end must be two different points with {dim} coordinate(s) each.")
        with canvas.new_figure(path, title) as figure:
            arrangement.draw_cut(figure, entries, first, last, exact)
        return figure


def convergence(
    cells: ArrayLike,
    errors: ArrayLike | Mapping[str, ArrayLike],
    path: PathLike | None = None,
    *,
    title: str | None = None,
) -> Figure:
    """Draw errors (a list, or a dict of lists by label) against the numbers of `cells` along one axis.

    The legend gives the order of convergence between the two finest meshes.
    """
    from ._plotting import canvas

    sizes = _positive_list(cells, "cells")
    order = np.argsort(sizes)
    if len(np.unique(sizes)) < max(len(sizes), 2):
        raise DGLimitError(f"cells must list at least two sizes, all different, not {cells!r}.")
    given = errors if isinstance(errors, Mapping) else {"error": errors}
    curves = {label: _positive_list(values, "errors") for label, values in given.items()}
    if not curves or any(len(values) != len(sizes) for values in curves.values()):
        raise DGLimitError(f"errors must have one value for each of the {len(sizes)} entries of cells.")
    coarse, fine = order[-2:]
    with canvas.new_figure(path, title) as figure:
        ax = figure.subplots()
        for label, values in curves.items():
            rate = np.log(values[coarse] / values[fine]) / np.log(sizes[fine] / sizes[coarse])
            ax.loglog(sizes[order], values[order], marker="o", label=f"{label} (order {rate:.2f})")
        ax.set_xticks(sizes, [f"{size:g}" for size in sizes])
        ax.set_xticks([], minor=True)
        ax.set(xlabel="cells along one axis", ylabel="error")
        ax.grid(alpha=0.3)
        ax.legend()
    return figure


def animate(
    solutions: Iterable[Solution],
    path: PathLike,
    *,
    fps: float = 10,
    title: str | None = None,
    **options: Any,
) -> None:
    """Write a GIF with one frame per solution, all on one scale. The options are those of `compare`.

    `solutions` may be `Solver.snapshots(times)`.
    """
    from ._plotting import arrangement, canvas
    from ._plotting.charts import moment

    # Drawing from `solutions` may run the solver, so first check all that can be checked.
    target, fps = canvas.picture_path(path, (".gif",)), positive_number(fps, "fps")
    arrangement.check_option_names(options)
    with _gathered(solutions) as entries:
        if not entries:
            return
        style = arrangement.choose_style([u for _, u in entries], options)
        frames = (
            canvas.render_frame(
                partial(arrangement.draw_solutions, solutions=[(u.scheme._label, u)], style=style),
                f"{u.scheme._label if title is None else title}, {moment(u)}",
            )
            for _, u in entries
        )
        canvas.write_gif(frames, target, fps)


def _limiting(
    limiting: Limiting, path: PathLike | None, title: str | None, options: dict[str, Any]
) -> Figure:
    from ._plotting import arrangement, canvas, cuts

    u = limiting._solution
    if "exact" in options:
        raise DGLimitError("A plot of the limiting shows no exact solution. Use solution.plot for that.")
    style = arrangement.choose_style([u], options)
    with canvas.new_figure(path, arrangement.describe(u) if title is None else title) as figure:
        cuts.draw_cuts(figure, limiting, style)
    return figure


@contextmanager
def _gathered(solutions: Solutions) -> Iterator[Labelled]:
    """The whole solutions on rank 0, and none on the other ranks, which wait to hear of any error."""
    from ._plotting import arrangement

    entries = arrangement.labelled(solutions)
    team = max((u._team for _, u in entries), key=lambda team: team.size)
    with team.together():
        whole = [(label, u.gather()) for label, u in entries]
        yield [(label, u) for label, u in whole if u is not None and team.rank == 0]


def _positive_list(values: ArrayLike, what: str) -> Floats:
    array = finite_array(values, what)
    if array.ndim != 1 or (array <= 0).any():
        raise DGLimitError(f"{what} must be a list of positive numbers, since the axes are logarithmic.")
    return array
