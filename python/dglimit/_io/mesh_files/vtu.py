"""VTK's XML format for unstructured grids: text, base64 or raw data, inline or appended, packed or not."""

from __future__ import annotations

import binascii
import lzma
import re
import zlib
from functools import partial
from xml.etree.ElementTree import Element

import numpy as np

from ..._base import DGLimitError, Integers
from .contents import CellArray, Contents, groups_by_array, welded
from .ghosts import without_ghosts
from .streams import Numbers, TextStream, as_integers, whole_number, widened
from .text import damaged, parse_xml
from .vtk_cells import sizes_between, vtk_elements

_NUMBER_TYPE = re.compile(r"u?int(8|16|32|64)|float(32|64)")
_APPENDED = re.compile(rb"<AppendedData([^<>]*)>\s*_")


def read_vtu(data: bytes) -> Contents:
    appended = _APPENDED.search(data)  # raw bytes are not XML, so they are cut off first
    root = parse_xml(data[: appended.start()] + b"</VTKFile>" if appended else data)
    if root.get("type") != "UnstructuredGrid":
        raise DGLimitError(
            f"a VTK file of type {root.get('type')!r} is not read. Save it as one unstructured grid (.vtu)."
        )
    if appended:
        arrays = _Arrays(root, data[appended.end() :], raw=b"base64" not in appended[1])
    else:
        arrays = _Arrays(root, b"", raw=True)
    pieces = [piece for piece in root.iterfind("UnstructuredGrid/Piece") if _count(piece, "NumberOfCells")]
    parts = [_piece(piece, arrays) for piece in pieces]
    dim = max((part.elements.dim for part, _ in parts), default=0)  # a piece may hold only boundary faces
    for part, on_cells in parts:
        part.groups = groups_by_array(part.elements, on_cells, dim - 1, {})
    return welded([part for part, _ in parts])


def _count(node: Element, attribute: str, default: str | None = None) -> int:
    return whole_number(node.get(attribute, default), f"<{node.tag}>", attribute)


def _piece(piece: Element, arrays: _Arrays) -> tuple[Contents, list[CellArray]]:
    """With its arrays on cells."""

    def child(path: str) -> Element:
        node = piece.find(path)
        if node is None:
            raise damaged("<Piece>", f"it has no {path}")
        return node

    def indices(name: str, count: int) -> Integers:
        values = arrays.read(child(f"Cells/DataArray[@Name='{name}']"), count)
        return as_integers(values, lambda row: f"entry {row} of {name!r}")

    def scalars(section: str, count: int) -> list[CellArray]:
        return [
            CellArray(node.get("Name", ""), "Int" in node.get("type", ""), partial(arrays.read, node, count))
            for node in piece.iterfind(f"{section}/DataArray")
            if node.get("NumberOfComponents", "1").strip() in ("", "1")
            and node.get("type") not in ("Bit", "String")
        ]

    n_points, n_cells = _count(piece, "NumberOfPoints"), _count(piece, "NumberOfCells")
    coordinates = child("Points/DataArray")
    width = _count(coordinates, "NumberOfComponents", "3")
    if not 1 <= width <= 3:
        raise damaged("<Points>", f"a point cannot have {width} coordinates")
    points = arrays.read(coordinates, n_points * width).reshape(-1, width).astype(np.float64)
    offsets = np.append(0, indices("offsets", n_cells))
    nodes = indices("connectivity", int(offsets[-1]))
    elements = vtk_elements(
        indices("types", n_cells), sizes_between(offsets, len(nodes)), offsets[:-1], nodes, n_points
    )
    on_cells = scalars("CellData", n_cells)
    elements = without_ghosts(elements, n_points, on_cells, scalars("PointData", n_points))
    return Contents(points, elements), on_cells


class _Arrays:
    """Decodes the `DataArray` elements of one file."""

    def __init__(self, root: Element, appended: bytes, raw: bool) -> None:
        self._root, self._appended, self._raw = root, appended, raw
        self._byte_order = ">" if root.get("byte_order") == "BigEndian" else "<"
        self._header = np.dtype(self._byte_order + ("u8" if root.get("header_type") == "UInt64" else "u4"))
        self._compressor = root.get("compressor", "")

    def read(self, node: Element, count: int) -> Numbers:
        where = f"array {node.get('Name', 'Points')!r}"
        type_name, form = node.get("type", "").lower(), node.get("format", "ascii").lower()
        if not _NUMBER_TYPE.fullmatch(type_name):
            raise damaged(where, f"{node.get('type')!r} is not a type of number")
        text = " ".join([node.text or "", *(child.tail or "" for child in node)]).encode()
        if form == "ascii":
            values: Numbers = TextStream(text, 1, f"{where}, line").values
            if len(values) != count:
                raise damaged(where, f"it should have {count} numbers, but has {len(values)}")
            return values
        dtype = np.dtype(type_name).newbyteorder(">" if self._byte_order == ">" else "<")
        try:
            block = self._appended_block(node) if form == "appended" else _from_base64(text)
            payload = self._unpack(block, count * dtype.itemsize, where)
        except (binascii.Error, zlib.error, lzma.LZMAError) as error:
            raise damaged(where, f"its data cannot be decoded ({error})") from None
        return widened(np.frombuffer(payload, dtype))

    def _appended_block(self, node: Element) -> bytes:
        start = _count(node, "offset")
        offsets = [_count(other, "offset") for other in self._root.iterfind(".//*[@offset]")]
        block = self._appended[start : min((offset for offset in offsets if offset > start), default=None)]
        return block if self._raw else _from_base64(block.partition(b"<")[0])

    def _unpack(self, block: bytes, size: int, where: str) -> bytes:
        """The `size` bytes that follow a header, which gives their number or the sizes of packed parts."""
        word = self._header.itemsize

        def header(count: int) -> list[int]:
            if count * word > len(block):
                raise damaged(where, "its data ends within the header")
            return [int(value) for value in np.frombuffer(block, self._header, count)]

        if not self._compressor:
            payload = block[word : word + header(1)[0]]
        elif self._compressor in ("vtkZLibDataCompressor", "vtkLZMADataCompressor"):
            lengths = header(3 + header(1)[0])[3:]
            position = (3 + len(lengths)) * word
            parts, room = [], max(size, 0) + 1  # one spare byte shows a surplus, and no more is unpacked
            for length in lengths:
                unpacker = zlib.decompressobj() if "ZLib" in self._compressor else lzma.LZMADecompressor()
                parts.append(unpacker.decompress(block[position : position + length], min(room, 2**62)))
                position, room = position + length, room - len(parts[-1])
                if not unpacker.eof or not room:
                    raise damaged(where, f"its packed data is not the {size} bytes that the header implies")
            payload = b"".join(parts)
        else:
            raise DGLimitError(
                f"{self._compressor} is not supported. Save the file with zlib or no compression."
            )
        if len(payload) != size:
            raise damaged(where, f"it should have {size} bytes, but has {len(payload)}")
        return payload


def _from_base64(text: bytes) -> bytes:
    """Writers may encode the header and the data apart, which leaves padding in the middle."""
    return b"".join(binascii.a2b_base64(part + b"==") for part in text.split(b"="))
