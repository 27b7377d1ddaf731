"""Paths as users give them, and writes that leave either the old file or the whole new one."""

from __future__ import annotations

import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from .errors import DGLimitError

PathLike = str | os.PathLike[str]


def as_path(path: object) -> Path:
    """An absolute path, so that a later change of working folder does not move it."""
    name = os.fsdecode(path) if isinstance(path, str | bytes | os.PathLike) else ""
    if not name or "\0" in name:
        raise DGLimitError(f"Expected the path of a file, as a string or a pathlib.Path, not {path!r}.")
    return Path(os.path.expanduser(name)).absolute()


def output_path(path: object) -> Path:
    """The path of a file that can be created or replaced."""
    target = as_path(path)
    if not os.path.isdir(target.parent):
        raise DGLimitError(f"Cannot write {target}: there is no folder {target.parent}. Create it first.")
    if os.path.exists(target) and not os.path.isfile(target):
        raise DGLimitError(f"Cannot write {target}: it is a folder or a device. Give the name of a file.")
    return target


@contextmanager
def reading(path: Path) -> Iterator[BinaryIO]:
    """Open a file, and report the system's failures as `DGLimitError`."""
    if not os.path.isfile(path):
        raise DGLimitError(f"Cannot read {path}: there is no such file. Check the path.")
    try:
        with open(path, "rb") as file:
            yield file
    except OSError as error:
        raise DGLimitError(
            f"Cannot read {path}: {error.strerror or error}. Check the file and its permissions."
        ) from error


@contextmanager
def reporting_write_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise DGLimitError(
            f"Cannot write {path}: {error.strerror or error}. Earlier output is kept. "
            "Check the free space and the permissions, or choose another folder."
        ) from error


@contextmanager
def atomic_write(path: object) -> Iterator[BinaryIO]:
    """A binary file that takes the place of `path` only once it is whole and on the disk."""
    target = Path(os.path.realpath(output_path(path)))  # replace a link's target, not the link
    temporary = target.with_name(f".{target.name[:40]}.{os.urandom(6).hex()}.tmp")
    with reporting_write_errors(target):
        try:
            with open(temporary, "xb") as file:
                yield file
                flush_to_disk(file)
            with suppress(OSError):  # there may be no old file, or no modes on this file system
                os.chmod(temporary, stat.S_IMODE(target.stat().st_mode))
            os.replace(temporary, target)
        finally:
            with suppress(OSError):
                temporary.unlink()
    _flush_folder(target.parent)


def flush_to_disk(file: BinaryIO) -> None:
    file.flush()
    os.fsync(file.fileno())


def _flush_folder(folder: Path) -> None:
    """Make a rename survive a power cut, on the file systems that can."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
