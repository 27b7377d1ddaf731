"""The syntax of an Abaqus input file: keyword lines with their data, included files, element names."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from ..._base import DGLimitError
from ..._geometry.shapes import HEXAHEDRON, LINE, PYRAMID, QUAD, TETRA, TRIANGLE, WEDGE
from .elements import unsupported
from .streams import TextStream
from .text import damaged, load_text, quoted

_KEYWORD_LINE = re.compile(rb"\*((?:[^\n]*,[ \t\r]*\n(?=[ \t]*[A-Za-z][^\n=,]*=))*[^\n]*)")
_FIELD = re.compile(rb'(?:"[^"]*"|[^,])+')
_MOST_FILES = 1000  # more than this are files that include each other

# fmt: off
_SOLIDS = {4: TETRA, 10: TETRA, 5: PYRAMID, 13: PYRAMID, 14: PYRAMID, 6: WEDGE, 15: WEDGE, 18: WEDGE,
           8: HEXAHEDRON, 20: HEXAHEDRON, 27: HEXAHEDRON}
# fmt: on
_SURFACES = {3: TRIANGLE, 6: TRIANGLE, 4: QUAD, 8: QUAD, 9: QUAD}
# The name of an element is its family, its number of nodes, and letters for its formulation.
_FAMILIES = (
    (r"(?:[ADEQ]?C|DCC|COH|EMC)3D|SC|CSS", _SOLIDS),
    (r"CP[SE]G?|[AD]?CG?AX|DCCAX|COHAX|(?:[AD]?C|DCC|COH|EMC)2D|(?:R|M|SFM)3D|D?S|STRI", _SURFACES),
    (r"(?:T|RB)[23]D|R2D|(?:[AD]C|DCC)1D|RAX", {2: LINE, 3: LINE}),
)
_BEAM = re.compile(r"(?:B|PIPE)[23]([123])|[DMS]+AX([12])")  # these give their order instead
_WITHOUT_EXTENT = ("MASS", "ROTARYI", "SPRING", "DASHPOT", "CONN", "DCOUP", "GAP", "JOINT", "HEATCAP")


def not_written_out(where: str, what: str) -> DGLimitError:
    return DGLimitError(
        f"{where}: {what} is not supported. "
        "Export the mesh with every node and element written out in global coordinates."
    )


@dataclass(frozen=True)
class Card:
    keyword: str  # in lower case, with no spaces
    parameters: dict[str, bytes]
    where: str
    body: bytes
    first_line: int  # of the body
    label: str  # "line", after the name of the body's file if that is an included one

    def parameter(self, name: str) -> bytes:
        if not self.parameters.get(name):
            raise damaged(self.where, f"*{self.keyword.upper()} has no {name.upper()}=")
        return self.parameters[name]

    def refuse(self, *names: str) -> None:
        for name in names:
            if name in self.parameters:
                raise not_written_out(self.where, f"*{self.keyword.upper()} with {name.upper()}")

    def numbers(self) -> TextStream:
        if b"<" in self.body and (variable := re.search(rb"<\w+>", self.body)):
            raise not_written_out(self.where, f"the *PARAMETER {quoted(variable[0])}")
        text = re.sub(rb",(?=[ \t]*,[ \t,]*[^\s,])", b",0", self.body)  # an empty field is a zero
        return TextStream(text.replace(b",", b" "), self.first_line, self.label)

    def rows(self) -> Iterator[tuple[str, list[bytes]]]:
        """The place and the fields of each line of data."""
        for number, line in enumerate(self.body.split(b"\n"), self.first_line):
            if fields := [field.strip() for field in _FIELD.findall(line) if field.strip()]:
                yield f"{self.label} {number}", fields

    def element_type(self) -> tuple[int, int] | None:
        """The shape and the number of nodes, or None for a spring, a point mass or the like."""
        name = self.parameter("type").upper().decode(errors="replace")
        if name.startswith(_WITHOUT_EXTENT):
            return None
        if beam := _BEAM.match(name):
            return LINE, 3 if "2" in beam.groups() else 2
        for family, shapes in _FAMILIES:
            found = re.match(rf"(?:{family})(\d\d?)", "STRI6" if name == "STRI65" else name)
            if found and int(found[1]) in shapes:
                return shapes[int(found[1])], int(found[1])
        raise unsupported(self.where, f"the element type {name!r}")


def read_cards(data: bytes, folder: Path) -> list[Card]:
    """All cards in order, with those of included files in their place."""
    cards: list[Card] = []
    pending, n_files = _split(data, "line")[::-1], 0
    while pending:
        card = pending.pop()
        if card.keyword in ("include", "node", "element") and "input" in card.parameters:
            name = card.parameter("input").strip(b'"').decode(errors="replace").replace("\\", "/")
            n_files += 1
            if n_files > _MOST_FILES or any(other.label == f"{name}, line" for other in [card, *pending]):
                raise DGLimitError(f"{card.where}: {name!r} includes itself. Remove the loop.")
            pending.append(replace(card, keyword="", parameters={}))
            pending += _split(load_text(folder / name), f"{name}, line")[::-1]
            if card.keyword != "include":
                cards.append(replace(card, body=b""))
        elif card.keyword:
            cards.append(card)
        elif cards and card.body.strip():  # data with no keyword of its own goes on with the last one
            cards.append(replace(cards[-1], body=card.body, first_line=card.first_line, label=card.label))
    return cards


def _split(data: bytes, label: str) -> list[Card]:
    text = re.sub(rb"\*\*[^\n]*", b"", data)
    heads = [
        head
        for head in _KEYWORD_LINE.finditer(text)
        if not text[text.rfind(b"\n", 0, head.start()) + 1 : head.start()].strip()
    ]
    ends = [head.start() for head in heads] + [len(text)]
    cards, line, counted = [Card("", {}, f"{label} 1", text[: ends[0]], 1, label)], 1, 0
    for head, end in zip(heads, ends[1:], strict=True):
        line, counted = line + text.count(b"\n", counted, head.start()), head.start()
        fields = [field.partition(b"=") for field in _FIELD.findall(head[1])] or [(b"", b"", b"")]
        parameters = {_folded(key): value.strip() for key, _, value in fields[1:]}
        body, first_line = text[head.end() : end], line + head[1].count(b"\n")
        cards.append(Card(_folded(fields[0][0]), parameters, f"{label} {line}", body, first_line, label))
    return cards


def _folded(word: bytes) -> str:
    return b"".join(word.split()).lower().decode(errors="replace")
