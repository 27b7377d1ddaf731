"""Abaqus input files. Surfaces, sets of boundary elements and node sets name the boundaries."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from ..._base import DGLimitError, Floats, Integers, warn
from ..._geometry.shapes import LINE
from .abaqus_cards import Card, not_written_out, read_cards
from .contents import Contents, Group, joined, sides_on_nodes
from .elements import Elements, Numbering, numbered_points
from .streams import as_integers
from .text import damaged, decode_name, line_at, quoted

# These make or move nodes and elements.
_GENERATORS = ["ngen", "nfill", "ncopy", "nmap", "elgen", "elcopy", "system", "import", "imperfection"]
_GENERATORS += ["adjust", "symmetricmodelgeneration", "parametershapevariation"]


def read_abaqus(data: bytes, folder: Path) -> Contents:
    model: list[Card] = []
    parts: dict[bytes, list[Card]] = {}
    instances: dict[bytes, tuple[Card, list[Card]]] = {}
    scope, opening = model, None
    all_cards = read_cards(data, folder)
    for card in all_cards:
        if card.keyword == "part":
            scope, opening = parts.setdefault(_key(card.parameter("name")), []), card
        elif card.keyword == "instance":
            card.refuse("library", "instance")
            part = _key(card.parameter("part"))
            if part not in parts:
                raise damaged(card.where, f"the part {quoted(card.parameter('part'))} is not defined")
            scope, opening = list(parts[part]), card
            instances[_key(card.parameter("name"))] = card, scope
        elif card.keyword in ("endpart", "endinstance"):
            scope, opening = model, None
        elif card.keyword in _GENERATORS and (card.keyword != "system" or card.body.strip(b" \t\r\n,")):
            raise not_written_out(card.where, f"*{card.keyword.upper()}")
        else:
            scope.append(card)
    if opening:
        raise damaged(opening.where, f"*{opening.keyword.upper()} has no *END {opening.keyword.upper()}")

    if tie := next((card for card in all_cards if card.keyword == "tie"), None):
        warn(f"*TIE, at {tie.where}, joins nothing here: its surfaces remain boundaries. Merge their nodes.")

    bodies = {name: _Body(cards, {}) for name, (_, cards) in instances.items()}
    for name, (card, _) in instances.items():
        bodies[name].points = _placed(bodies[name].points, card)
    if not instances:
        bodies = {name: _Body(cards, {}) for name, cards in parts.items()}
    everything = [_Body(model, bodies), *bodies.values()]
    contents = joined([body.contents() for body in everything if len(body.elements)])
    if all_cards and all_cards[-1].keyword == "element" and data[-1:].isdigit():
        # With no counts and no end mark, nodes that wait for their elements are the only sign of a cut.
        used = np.isin(np.arange(len(contents.points)), contents.elements.corners)
        if not used.all() and not contents.elements.high_order:
            cause = "the file ends within its elements, with no line break and with nodes left unused"
            raise damaged(f"line {line_at(data, len(data))}", cause)
    return contents


def _key(name: bytes) -> bytes:
    return name.replace(b'"', b"").strip().lower()


class _Body:
    """A part, an instance or the whole model: nodes and elements with their own numbers, and sets of them."""

    def __init__(self, cards: list[Card], instances: dict[bytes, _Body]) -> None:
        self._instances = instances
        self._sets: dict[tuple[str, bytes], list[Integers]] = {}  # tags by keyword and name
        self._names: dict[bytes, bytes] = {}  # as first spelt, of the sets that may name a boundary
        self._surfaces: dict[bytes, list[Elements]] = {}
        self.points, self._nodes = numbered_points(
            [self._read_nodes(c) for c in cards if c.keyword == "node"]
        )
        blocks = [block for c in cards if c.keyword == "element" and (block := self._read_elements(c))]
        self.elements = Elements.joined([elements for _, elements in blocks])
        self._numbers = Numbering(np.concatenate([np.empty(0, np.int64), *(t for t, _ in blocks)]), "element")
        self._numbers.refuse_repeats(self.elements.corners)
        for card in cards:
            if card.keyword in ("nset", "elset"):
                instances.get(_key(card.parameters.get("instance", b"")), self)._read_set(card)
        for card in cards:
            if card.keyword == "surface":
                self._read_surface(card)

    def _add(self, kind: str, card: Card, tags: Integers) -> None:
        if name := card.parameters.get(kind):
            self._sets.setdefault((kind, _key(name)), []).append(tags)
            if "internal" not in card.parameters:
                self._names.setdefault(_key(name), name)

    def _read_nodes(self, card: Card) -> tuple[Integers, Floats]:
        if card.parameters.get("system", b"R").upper() != b"R":
            raise DGLimitError(f"{card.where}: only Cartesian coordinates are read. Export without SYSTEM=.")
        lines = card.numbers().lines(None, "nodes")
        lines.require(2)
        table = lines.columns(4)
        tags = as_integers(table[:, 0], lines.place)
        self._add("nset", card, tags)
        return tags, table[:, 1:]

    def _read_elements(self, card: Card) -> tuple[Integers, Elements] | None:
        card.refuse("offset", "file", "solidelementnumbering")
        element_type = card.element_type()
        if element_type is None:
            self._add("elset", card, np.empty(0, np.int64))
            return None
        (shape, size), stream = element_type, card.numbers()
        lines = stream.lines(None, "elements")
        # An element may go on over several lines, but must end where a line does.
        ends = np.minimum(np.arange(0, len(stream.values), 1 + size) + 1 + size, len(stream.values) + 1)
        broken = ~np.isin(ends, lines.starts + lines.widths)
        if broken.any():
            raise damaged(stream.where(int(broken.argmax()) * (1 + size)), f"this element needs {size} nodes")
        (rows,), place = stream.records(len(ends), [("i8", 1 + size)], "elements")
        self._add("elset", card, rows[:, 0])
        nodes = rows[:, [1, 3, 2]] if (shape, size) == (LINE, 3) else rows[:, 1:]  # the middle node is second
        return rows[:, 0], Elements.uniform(shape, nodes, self._nodes, place)

    def _read_set(self, card: Card) -> None:
        kind = card.keyword
        card.parameter(kind)
        self._add(kind, card, np.empty(0, np.int64))
        if kind == "nset" and "elset" in card.parameters:
            body, tags = self._members("elset", card.parameter("elset"), card.where)
            rows = body._numbers.find(tags)
            corners = body.elements.corners[rows[rows >= 0]]
            body._add(kind, card, body._nodes.tags_of(corners[corners >= 0]))
        elif "generate" in card.parameters:
            lines = card.numbers().lines(None, "ranges")
            lines.require(2)
            known = (self._nodes if kind == "nset" else self._numbers).tags
            for first, last, step in as_integers(lines.columns(3), lines.place):
                within = known[np.searchsorted(known, first) : np.searchsorted(known, last, "right")]
                self._add(kind, card, within[(within - first) % max(step, 1) == 0])
        elif re.search(rb"[^\d\s,]", card.body):
            for where, fields in card.rows():
                for field in fields:
                    body, tags = self._members(kind, field, where)
                    body._add(kind, card, tags)
        else:
            stream = card.numbers()
            self._add(kind, card, as_integers(stream.values, stream.where))

    def _members(self, kind: str, field: bytes, where: str) -> tuple[_Body, Integers]:
        """The tags that a number or the name of a set stands for, perhaps as `instance.name`."""
        key = _key(field)
        if key.isdigit() and len(key) < 19:
            return self, np.array([int(key)])
        for body in (self, *self._instances.values()):
            if (kind, key) in body._sets:
                return body, np.unique(np.concatenate(body._sets[kind, key]))
        instance, _, rest = key.partition(b".")
        if instance in self._instances:
            return self._instances[instance]._members(kind, rest, where)
        raise damaged(where, f"the set {quoted(field)} is not defined")

    def _read_surface(self, card: Card) -> None:
        name, kind = card.parameter("name"), card.parameters.get("type", b"element").lower()
        if kind not in (b"element", b"node"):
            return  # analytical surfaces list no faces of the mesh
        if derived := sorted({"combine", "crop"} & set(card.parameters)):
            warn(
                f"The surface {quoted(name)}, at {card.where}, is made by {derived[0].upper()}, which is "
                "not read. Name its faces with boundaries=."
            )
            return
        listed: dict[tuple[_Body, bytes], list[Integers]] = {}
        for where, fields in card.rows():
            body, tags = self._members("nset" if kind == b"node" else "elset", fields[0], where)
            listed.setdefault(
                (body, b"".join(fields[1:2]).upper() if kind == b"element" else b""), []
            ).append(tags)
        for (body, label), lists in listed.items():
            tags = np.concatenate(lists)
            faces = body._on_nodes(tags) if kind == b"node" else body._faces(tags, label, card)
            body._surfaces.setdefault(_key(name), []).append(faces)
            body._names.setdefault(_key(name), name)

    def _faces(self, tags: Integers, label: bytes, card: Card) -> Elements:
        elements = self.elements.take(self._numbers.indices(tags, lambda _: card.where))
        dim = self.elements.dim
        cells, faces = elements.of_dimension(dim), elements.of_dimension(dim - 1)
        if re.fullmatch(rb"[SE][1-6]", label):
            sides = cells.sides(int(label[1:]) - 1)
            if len(sides) != len(cells):
                raise damaged(card.where, f"not every element of this surface has a face {quoted(label)}")
            return Elements.joined([faces, sides])
        return faces if label else Elements.joined([faces, cells.sides()])

    def _on_nodes(self, tags: Integers) -> Elements:
        nodes = self._nodes.find(tags)
        return sides_on_nodes(
            self.elements.of_dimension(self.elements.dim), nodes[nodes >= 0], len(self.points)
        )

    def _group(self, key: bytes) -> Elements:
        """Of things with one name, nodes come last: two sides of a corner cell may share all their nodes."""
        if key in self._surfaces:
            return Elements.joined(self._surfaces[key])
        none = [np.empty(0, np.int64)]
        rows = self._numbers.find(np.concatenate(self._sets.get(("elset", key), none)))
        faces = self.elements.take(rows[rows >= 0]).of_dimension(self.elements.dim - 1)
        if len(faces) or ("nset", key) not in self._sets:
            return faces
        return self._on_nodes(np.concatenate(self._sets["nset", key]))

    def contents(self) -> Contents:
        groups: list[Group] = [(decode_name(name), self._group(key)) for key, name in self._names.items()]
        return Contents(self.points, self.elements, groups)


def _placed(points: Floats, instance: Card) -> Floats:
    """Move by an instance's translation, and then turn by its angle in degrees about its axis."""
    lines = instance.numbers().lines(None, "placements")
    for row, width in zip(lines.columns(7), lines.widths, strict=True):
        axis = row[3:6] - row[:3]
        if width <= 3:
            points = points + row[:3]
        elif width == 7 and np.isfinite(row).all() and axis.any():
            axis, angle, arms = axis / np.linalg.norm(axis), np.radians(row[6]), points - row[:3]
            along = np.outer(arms @ axis, axis)
            points = row[:3] + along + (arms - along) * np.cos(angle) + np.cross(axis, arms) * np.sin(angle)
        else:
            raise damaged(instance.where, "the instance's translation or rotation is not valid")
    return points
