"""The checkpoint file: a JSON header and float64 arrays under one checksum. docs/output.md has the layout."""

from __future__ import annotations

import hashlib
import json
import math
import os
import struct
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from .._base import Chunked, DGLimitError, Floats, PathLike, as_path, atomic_write, reading

MAGIC = b"\x89DGLIMIT\r\n\x1a\n"  # the line ends show up a transfer in text mode
VERSION = 2

_PREAMBLE = struct.Struct("<12sIQ")  # magic, version, bytes of JSON
_VALUE = np.dtype("<f8")
_DIGEST_BYTES = hashlib.sha256().digest_size
_BLOCK_BYTES = 1 << 20


def write_checkpoint(
    path: PathLike, header: Mapping[str, Any], arrays: Mapping[str, Floats | Chunked]
) -> None:
    """Replace `path` atomically. Chunks are consumed in the order of `arrays`."""
    digest = hashlib.sha256()
    with atomic_write(path) as file:
        for block in _blocks(header, arrays):
            digest.update(block)
            file.write(block)
        file.write(digest.digest())


def read_checkpoint(path: PathLike) -> tuple[dict[str, Any], dict[str, Floats]]:
    """The header, and the arrays as read-only memory maps, once the whole file has been verified."""
    source = as_path(path)
    with reading(source) as file:
        json_bytes = _read_preamble(file, source)
        payload_bytes = os.fstat(file.fileno()).st_size - _DIGEST_BYTES
        start = _PREAMBLE.size + json_bytes
        if start > payload_bytes or not _checksum_matches(file, payload_bytes):
            raise _damaged(source, "it is cut short, or its checksum does not match")
        file.seek(_PREAMBLE.size)
        header, shapes = _parse_contents(file.read(json_bytes), source)
        if start + _VALUE.itemsize * sum(map(math.prod, shapes.values())) != payload_bytes:
            raise _damaged(source, "its size does not match its list of arrays")
        mapped = np.memmap(file, dtype=np.uint8, mode="r")
    arrays: dict[str, Floats] = {}
    for name, shape in shapes.items():
        end = start + _VALUE.itemsize * math.prod(shape)
        arrays[name] = mapped[start:end].view(_VALUE).reshape(shape)
        start = end
    return header, arrays


def _blocks(header: Mapping[str, Any], arrays: Mapping[str, Floats | Chunked]) -> Iterator[bytes]:
    listing = [{"name": name, "shape": array.shape} for name, array in arrays.items()]
    text = json.dumps({"header": dict(header), "arrays": listing}, default=lambda value: value.tolist())
    text += " " * (-len(text) % _VALUE.itemsize)  # aligns the arrays
    yield _PREAMBLE.pack(MAGIC, VERSION, len(text)) + text.encode("ascii")
    step = _BLOCK_BYTES // _VALUE.itemsize
    for name, array in arrays.items():
        count = 0
        for chunk in array.chunks if isinstance(array, Chunked) else [array]:
            values = np.asarray(chunk, dtype=_VALUE).reshape(-1)
            count += values.size
            for first in range(0, values.size, step):
                yield values[first : first + step].tobytes()
        if count != math.prod(array.shape):
            raise DGLimitError(f"The checkpoint array {name!r} of shape {array.shape} got {count} values.")


def _read_preamble(file: BinaryIO, source: Path) -> int:
    preamble = file.read(_PREAMBLE.size)
    if not MAGIC.startswith(preamble[: len(MAGIC)]):
        raise DGLimitError(
            f"{source} is not a dglimit checkpoint, or its start is damaged. "
            "Give a file that Solver.checkpoint wrote."
        )
    if len(preamble) < _PREAMBLE.size:
        raise _damaged(source, "it is cut short")
    _, version, json_bytes = _PREAMBLE.unpack(preamble)
    if not 1 <= version <= VERSION:
        raise DGLimitError(
            f"The checkpoint {source} has format version {version}, and this dglimit reads versions up to "
            f"{VERSION}. Upgrade dglimit if a newer release wrote it; otherwise the file is damaged."
        )
    return int(json_bytes)


def _checksum_matches(file: BinaryIO, payload_bytes: int) -> bool:
    digest = hashlib.sha256()
    file.seek(0)
    for first in range(0, payload_bytes, _BLOCK_BYTES):
        digest.update(file.read(min(_BLOCK_BYTES, payload_bytes - first)))
    return file.read() == digest.digest()


def _parse_contents(text: bytes, source: Path) -> tuple[dict[str, Any], dict[str, tuple[int, ...]]]:
    """A matching checksum rules out accidents, but another program may have written the file."""
    try:
        contents = json.loads(text)
        header = contents["header"]
        shapes = {entry["name"]: tuple(entry["shape"]) for entry in contents["arrays"]}
        for shape in shapes.values():
            np.broadcast_to(0.0, shape)  # raises unless an array can have this shape
        valid = isinstance(header, dict) and len(shapes) == len(contents["arrays"])
    except (ValueError, TypeError, KeyError, OverflowError, RecursionError):
        valid = False
    if not valid:
        raise _damaged(source, "its header is malformed")
    return header, shapes


def _damaged(source: Path, cause: str) -> DGLimitError:
    return DGLimitError(f"The checkpoint {source} is damaged: {cause}. Restore from another copy.")
