"""ParaView's time series: one .vtu file per record (under MPI a .pvtu), and a .pvd index beside them."""

from __future__ import annotations

import itertools
import json
import math
import os
import re
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

from ..._base import atomic_write, reading
from .frame import Frame, Writable, place_in_series, refusal_to_extend
from .vtk_xml import write_pieces, write_vtu


class _Index(NamedTuple):
    mesh: str  # its fingerprint
    tracers: str  # their sorted names, as JSON
    records: list[tuple[float, str]]  # time and file name, in order of time


def check_series(path: Path) -> None:
    _read_index(path)


def start_series(path: Path, frame: Frame) -> None:
    _add(path, frame, _empty_index(frame))


def extend_series(path: Path, frame: Frame) -> None:
    _add(path, frame, _matching_index(path, frame))


def add_in_pieces(path: Path, solution: Writable, *, extend: bool) -> None:
    """Rank 0 keeps the index, and every rank writes its own cells."""
    frame, team, name = Frame.of(solution), solution._team, ""
    if team.rank == 0:
        index = _matching_index(path, frame) if extend else _empty_index(frame)
        name = _enter_record(path, frame.t, index, ".pvtu")
    write_pieces(path.with_name(team.broadcast(name)), solution)
    if team.rank == 0:
        _write_index(path, index)


def _matching_index(path: Path, frame: Frame) -> _Index:
    index, expected = _read_index(path), _empty_index(frame)
    if index.mesh != expected.mesh:
        raise refusal_to_extend(path, "it holds a series on another mesh")
    if index.tracers != expected.tracers:
        raise refusal_to_extend(path, f"it holds other tracers, {index.tracers}")
    return index


def _empty_index(frame: Frame) -> _Index:
    return _Index(frame.mesh._fingerprint(), json.dumps(sorted(frame.averages), ensure_ascii=False), [])


def _add(path: Path, frame: Frame, index: _Index) -> None:
    name = _enter_record(path, frame.t, index, ".vtu")
    write_vtu(path.with_name(name), frame)  # first, so that the index never names an absent file
    _write_index(path, index)


def _enter_record(path: Path, t: float, index: _Index, suffix: str) -> str:
    """Returns the name of its file."""
    position, exists = place_in_series([time for time, _ in index.records], t)
    name = index.records.pop(position)[1] if exists else ""
    # A copied index still names the original's files, which are not ours to replace.
    if not re.fullmatch(re.escape(path.stem) + r"_\d+" + re.escape(suffix), name):
        name = _unused_file_name(path, index, suffix)
    index.records.insert(position, (t, name))
    return name


def _unused_file_name(path: Path, index: _Index, suffix: str) -> str:
    listed = {name for _, name in index.records}
    names = (f"{path.stem}_{number:06d}{suffix}" for number in itertools.count(len(index.records)))
    return next(name for name in names if name not in listed and not os.path.lexists(path.with_name(name)))


def _read_index(path: Path) -> _Index:
    with reading(path) as file:
        try:
            root = ElementTree.parse(file).getroot()
            records = [(float(item.attrib["timestep"]), item.attrib["file"]) for item in root.iter("DataSet")]
            if all(math.isfinite(t) for t, _ in records):
                return _Index(root.attrib["dglimit_mesh"], root.attrib["dglimit_tracers"], sorted(records))
        except (ElementTree.ParseError, LookupError, ValueError):
            pass
    raise refusal_to_extend(path, "it is damaged, or is not a series that dglimit wrote")


def _write_index(path: Path, index: _Index) -> None:
    root = ElementTree.Element(
        "VTKFile", type="Collection", version="1.0", dglimit_mesh=index.mesh, dglimit_tracers=index.tracers
    )
    collection = ElementTree.SubElement(root, "Collection")
    for t, name in index.records:
        ElementTree.SubElement(collection, "DataSet", timestep=repr(t), part="0", file=name)
    ElementTree.indent(root)
    with atomic_write(path) as file:
        file.write(ElementTree.tostring(root, encoding="UTF-8", xml_declaration=True) + b"\n")
