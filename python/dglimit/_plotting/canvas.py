"""Where a figure goes: into a file, with no display and no pyplot, or onto the screen."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from .._base import DGLimitError, PathLike, atomic_write, output_path

_PICTURE_SUFFIXES = (".png", ".pdf", ".svg", ".jpg", ".jpeg", ".eps", ".tif", ".tiff", ".webp")
_PICTURE_DPI, _FRAME_DPI = 150, 90


def picture_path(path: PathLike, suffixes: tuple[str, ...] = _PICTURE_SUFFIXES) -> Path:
    target = output_path(path)
    if target.suffix.lower() not in suffixes:
        raise DGLimitError(f"Cannot write {target} as a picture. End its name in {' or '.join(suffixes)}.")
    return target


@contextmanager
def new_figure(path: PathLike | None, title: str | None) -> Iterator[Figure]:
    """A figure to draw in, which is then saved to `path`, or shown if that is None."""
    if path is not None:
        target = picture_path(path)
        figure = _titled(Figure(layout="constrained"), title)
        yield figure
        with atomic_write(target) as file:
            figure.savefig(file, format=target.suffix[1:].lower(), dpi=_PICTURE_DPI)
        return

    from matplotlib import pyplot

    figure = _titled(pyplot.figure(layout="constrained"), title)
    try:
        yield figure
    except BaseException:
        pyplot.close(figure)
        raise
    if figure.canvas.required_interactive_framework:
        pyplot.show()
    elif pyplot.get_backend().lower() in ("agg", "cairo", "pdf", "pgf", "ps", "svg"):
        pyplot.close(figure)  # nothing would ever show or release it; a notebook does both


def render_frame(draw: Callable[[Figure], None], title: str) -> Image.Image:
    figure = _titled(Figure(layout="constrained", dpi=_FRAME_DPI), title)
    canvas = FigureCanvasAgg(figure)
    draw(figure)
    pixels, size = canvas.print_to_buffer()  # type: ignore[no-untyped-call]
    return Image.frombytes("RGBA", size, pixels).convert("RGB").quantize()


def write_gif(frames: Iterable[Image.Image], path: Path, fps: float) -> None:
    first, *rest = frames
    # A GIF counts up to 65535 hundredths of a second, and viewers slow down anything under two.
    milliseconds = 10 * int(np.clip(np.round(100 / fps), 2, 65535))
    with atomic_write(path) as file:
        first.save(file, format="GIF", save_all=True, append_images=rest, duration=milliseconds, loop=0)


def _titled(figure: Figure, title: str | None) -> Figure:
    if title:
        figure.suptitle(title)
    return figure
