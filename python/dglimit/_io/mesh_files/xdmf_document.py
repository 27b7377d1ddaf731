"""The XML of an XDMF file, whose elements may stand for others by a Reference or an XInclude."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from xml.etree.ElementTree import Element

from ..._base import DGLimitError
from .text import damaged, load_text, parse_xml

_INCLUDE = re.compile(r"\{.*/XInclude/?\}include")  # writers differ in the year and the scheme
_STEP = re.compile(r"\s*(//?)(\*|\w+)((?:\[[^\]]*\])*)")
_DEEPEST = 8  # a longer chain of references or includes is a circle


class Document:
    """Includes are followed only when they are reached, since a series may have one for every time."""

    def __init__(self, data: bytes, folder: Path) -> None:
        self._files: dict[Path, Element] = {}
        self._homes: dict[Element, tuple[Element, Path]] = {}  # each include's own document and folder
        self.top = self._parse(data, folder)

    def _parse(self, data: bytes, folder: Path) -> Element:
        top = Element("document")
        top.append(parse_xml(data))
        self._homes.update({node: (top, folder) for node in top.iter() if _INCLUDE.fullmatch(node.tag)})
        return top

    def children(self, parent: Iterable[Element], depth: int = 0) -> Iterator[Element]:
        for child in parent:
            if child not in self._homes:
                yield child
            elif depth > _DEEPEST:
                raise damaged("<xi:include>", "the includes go round in a circle")
            elif child.get("parse") != "text":
                yield from self.children(self._included(child), depth + 1)

    def find(self, parent: Element, *tags: str) -> list[Element]:
        return [self.resolve(child) for child in self.children(parent) if child.tag in tags]

    def text(self, node: Element) -> str:
        parts = [node.text or ""]
        for child in node:
            if child in self._homes and child.get("parse") == "text":
                parts.append(load_text(self._homes[child][1] / child.get("href", "")).decode("latin-1"))
            parts.append(child.tail or "")
        return "".join(parts).strip()

    def resolve(self, node: Element) -> Element:
        """The element itself, or the one that it refers to by an XPath."""
        for _ in range(_DEEPEST):
            reference = node.get("Reference")
            if reference is None:
                return node
            path = (node.text or "").strip() if reference == "XML" else reference
            targets = _select(self.top, path, iter) or _select(self.top, path, self.children)
            if not targets:
                raise _dead_end(f"<{node.tag}>", path)
            node = targets[0]
        raise damaged(f"<{node.tag}>", "its references go round in a circle")

    def _included(self, include: Element) -> list[Element]:
        top, folder = self._homes[include]
        if name := include.get("href"):
            path = folder / name
            if path not in self._files:
                self._files[path] = self._parse(load_text(path), path.parent)
            top = self._files[path]
        pointer = include.get("xpointer", "xpointer(/*)").strip()
        if re.fullmatch(r"element\((/\d+)+\)", pointer):
            targets = _select(top, re.sub(r"\d+", r"*[\g<0>]", pointer[len("element(") : -1]), iter)
        else:
            targets = _select(top, pointer.removeprefix("xpointer(").removesuffix(")"), iter)
        if not targets:
            raise _dead_end("<xi:include>", pointer)
        return targets


def _dead_end(where: str, path: str) -> DGLimitError:
    return DGLimitError(
        f"{where}: its reference {path!r} leads nowhere, or needs more of XPath than names, positions and "
        "attributes. Write the element out in its place."
    )


def _select(top: Element, path: str, children: Callable[[Element], Iterable[Element]]) -> list[Element]:
    """The part of XPath that writers of XDMF use. ElementTree's counts positions in another way."""
    if _STEP.sub("", path).strip() or not path:
        return []
    nodes = [top]
    for slashes, tag, tests in _STEP.findall(path):
        if slashes == "//":
            nodes = list(dict.fromkeys(below for node in nodes for below in node.iter()))
        groups = [[child for child in children(node) if tag in ("*", child.tag)] for node in nodes]
        for test in re.findall(r"\[([^\]]*)\]", tests):
            groups = [_passing(group, test.strip()) for group in groups]
        nodes = [node for group in groups for node in group]
    return nodes


def _passing(nodes: list[Element], test: str) -> list[Element]:
    if re.fullmatch(r"\d{1,9}", test):
        return nodes[int(test) - 1 : int(test)]
    if equality := re.fullmatch(r"""@(\w+)\s*=\s*(["'])((?:(?!\2).)*)\2""", test):
        return [node for node in nodes if node.get(equality[1]) == equality[3]]
    if re.fullmatch(r"self::\w+(\s+or\s+self::\w+)*", test):
        return [node for node in nodes if node.tag in re.findall(r"::(\w+)", test)]
    return []
