"""The arrays of an XDMF file, held in the XML itself, in a raw binary file or in HDF5."""

from __future__ import annotations

import importlib
import math
from pathlib import Path, PureWindowsPath
from xml.etree.ElementTree import Element

import numpy as np

from ..._base import DGLimitError
from .streams import BEST_PACKING, BinaryStream, Numbers, TextStream, as_integers, whole_number, widened
from .text import damaged, load
from .xdmf_document import Document

_NUMBER_TYPES = {"float": "f", "int": "i", "uint": "u", "char": "i", "uchar": "u"}


def attribute(node: Element, *names: str, default: str = "") -> str:
    """The first of these attributes, in lower case. XDMF has two names for several."""
    return next((node.attrib[name] for name in names if name in node.attrib), default).strip().lower()


def dimensions(node: Element) -> list[int]:
    words = attribute(node, "Dimensions", "NumberOfElements").split()
    return [whole_number(word, f"<{node.tag}>", "a dimension") for word in words]


def number_type(item: Element) -> str:
    return attribute(item, "NumberType", "DataType", "Type", default="float")


class DataItems:
    def __init__(self, document: Document, folder: Path) -> None:
        self._document, self._folder = document, folder

    def of(self, parent: Element) -> list[Element]:
        items = self._document.find(parent, "DataItem", "DataStructure", "Subset")
        if not items:
            raise damaged(f"<{parent.tag}>", "it has no DataItem")
        return items

    def read(self, item: Element, where: str) -> Numbers:
        """The values, in the shape that the item declares."""
        if attribute(item, "ItemType", "Type") != "hyperslab":
            return self._uniform(item, where)
        parts = self.of(item)
        if len(parts) != 2:
            raise damaged(where, "a HyperSlab needs two items: its selection and its data")
        selection, whole = (self._uniform(part, where) for part in parts)
        return _shaped(whole[_slices(selection, whole.shape, where)], dimensions(item), where)

    def _uniform(self, item: Element, where: str) -> Numbers:
        kind = item.tag if item.tag == "Subset" else item.get("ItemType") or item.get("Type") or ""
        if kind.strip().lower() not in ("", "uniform", *_NUMBER_TYPES):
            raise DGLimitError(f"{where}: a {kind} is not read. Save the mesh as plain arrays.")
        text, form, shape = (
            self._document.text(item),
            attribute(item, "Format", default="xml"),
            dimensions(item),
        )
        values: Numbers
        if form == "xml":
            values = TextStream(text.encode(), 1, f"{where}, line").values
        elif form == "hdf":
            values = self._hdf5(text, where)
        elif form == "binary":
            values = self._binary(item, text, math.prod(shape), where)
        else:
            raise damaged(where, f"{form!r} is not a format of data")
        return _shaped(values, shape, where)

    def _locate(self, name: str) -> Path:
        """Writers often record a path that held only where they ran, so look beside the XDMF file too."""
        for path in (self._folder / name, self._folder / PureWindowsPath(name).name):
            try:
                if path.is_file():
                    return path
            except OSError:
                continue
        raise DGLimitError(f"the data file {name!r} is missing. Keep it in the same folder.")

    def _binary(self, item: Element, name: str, count: int, where: str) -> Numbers:
        kind = number_type(item)
        code = _NUMBER_TYPES.get(kind, "") + (
            "1" if "char" in kind else attribute(item, "Precision", default="4")
        )
        if code not in ("f4", "f8", "i1", "i2", "i4", "i8", "u1", "u2", "u4", "u8"):
            raise damaged(where, "its type of number is not valid")
        if attribute(item, "Compression", default="raw") != "raw":
            raise DGLimitError(f"{where}: packed binary data is not read. Save it raw or as HDF5.")
        data, start = load(self._locate(name)), whole_number(item.get("Seek", "0"), where, "Seek")
        byte_order = {"big": ">", "little": "<"}.get(attribute(item, "Endian"), "=")
        return BinaryStream(data, start, len(data), byte_order).read(count, code, f"numbers of {name!r}")

    def _hdf5(self, address: str, where: str) -> Numbers:
        """`file:path`, perhaps followed by `|starts:strides:counts:shape`."""
        address, _, part = address.partition("|")
        name, _, key = address.rpartition(":")
        path = self._locate(name.strip())
        try:
            h5py = importlib.import_module("h5py")
        except ImportError:
            raise DGLimitError(
                f"the data is in the HDF5 file {name!r}. Run `pip install h5py` to read it."
            ) from None
        try:
            with h5py.File(path, "r") as file:
                dataset = file[key.strip()]
                if not isinstance(dataset, h5py.Dataset) or dataset.dtype.kind not in "iuf":
                    raise damaged(where, f"{address!r} is not an array of numbers")
                if dataset.nbytes > BEST_PACKING * path.stat().st_size:
                    raise damaged(where, f"{address!r} claims more data than its file can hold")
                selection = TextStream(" ".join(part.split(":")[:3]).encode(), 1, f"{where}, line").values
                return widened(np.asarray(dataset[_slices(selection, dataset.shape, where) if part else ()]))
        except (OSError, KeyError, ValueError, TypeError, RuntimeError) as error:
            raise damaged(where, f"{address!r} cannot be read ({error})") from None


def _shaped(values: Numbers, shape: list[int], where: str) -> Numbers:
    if shape and (math.prod(shape) != values.size or len(shape) > 4):
        raise damaged(where, f"it should have {math.prod(shape)} numbers, but has {values.size}")
    return values.reshape(shape) if shape and values.size else values


def _slices(selection: Numbers, shape: tuple[int, ...], where: str) -> tuple[slice, ...]:
    """From the start along each axis, then the strides, then the counts."""
    if selection.size != 3 * len(shape):
        raise damaged(where, f"a selection of {selection.size} numbers does not fit the shape {shape}")
    axes = as_integers(selection.reshape(3, -1), lambda _: where).T.tolist()
    for (start, stride, count), size in zip(axes, shape, strict=True):
        if start < 0 or min(stride, count) < 1 or start + stride * (count - 1) >= size:
            raise damaged(where, f"its selection reaches beyond the shape {shape}")
    return tuple(slice(start, start + stride * (count - 1) + 1, stride) for start, stride, count in axes)
