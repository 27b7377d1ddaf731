"""Loading files, and undoing what editors and operating systems do to text."""

from __future__ import annotations

import codecs
import re
import unicodedata
from pathlib import Path
from xml.etree import ElementTree

from ..._base import DGLimitError, warn

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_WIDE_ENCODINGS = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be")


def damaged(where: str, cause: str) -> DGLimitError:
    return DGLimitError(f"{where}: {cause}. The file is damaged or cut short: mend it, or export it again.")


def quoted(text: bytes) -> str:
    """A piece of a file, short and printable enough for a message."""
    return repr(text.strip()[:40].decode(errors="replace"))


def line_at(data: bytes, offset: int) -> int:
    return data.count(b"\n", 0, offset) + 1


def load(path: Path, size: int = -1) -> bytes:
    """The whole file, or its first `size` bytes."""
    try:
        if path.exists() and not path.is_file():  # reading a pipe or a device may never end
            raise DGLimitError(f"{str(path)!r} is a folder or a device. Give the path of a file.")
        with path.open("rb") as file:
            return file.read(size)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise DGLimitError(f"cannot open {str(path)!r} ({cause}). Check the path.") from None


def load_text(path: Path) -> bytes:
    """The file with no byte-order mark, as UTF-8 if it was UTF-16 or UTF-32. Binary data is untouched."""
    data = load(path)
    for encoding in _WIDE_ENCODINGS:
        start = data[:16].decode(encoding, errors="replace")
        if start.startswith("\ufeff") or re.fullmatch(r"[ -~\t\r\n]{4,}", start):
            try:
                data = data.decode(encoding).encode()
            except UnicodeError:
                raise damaged("the text", f"it begins as {encoding.upper()}, but does not go on so") from None
            break
    while data.startswith(codecs.BOM_UTF8):
        data = data[len(codecs.BOM_UTF8) :]
    if b"\n" not in data:
        data = data.replace(b"\r", b"\n")
    if data.endswith((b"\n\x1a", b"\n\x1a\r\n")) and b"\0" not in data:  # DOS's end-of-file mark
        data = data[: data.rindex(b"\x1a")]
    return data


def decode_name(raw: bytes) -> str:
    """A name as the user would type it."""
    raw = raw.strip()
    if len(raw) > 1 and raw[0] == raw[-1] and raw[0] in b"\"'":
        raw = raw[1:-1]
    try:
        name = raw.decode()
    except UnicodeError:
        name = raw.decode("cp1252", errors="replace")
        warn(f"The name {name!r} is not UTF-8 and was read as Windows-1252. Save the file as UTF-8.")
    return unicodedata.normalize("NFC", name.strip())


def parse_xml(data: bytes) -> ElementTree.Element:
    # The declared encoding is often stale after a re-save, so the bytes decide.
    try:
        text = data.decode()
    except UnicodeError:
        text = data.decode("latin-1")
    try:
        return ElementTree.fromstring(text.lstrip())
    except ElementTree.ParseError as error:
        cause = str(error).partition(":")[0]
        raise damaged(f"line {error.position[0]}", f"the XML is not valid ({cause})") from None
