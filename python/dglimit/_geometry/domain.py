"""What grids and meshes have in common."""

from __future__ import annotations

import hashlib
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple, NoReturn

import numpy as np
from numpy.typing import NDArray

from .._base import Flags, Floats, Integers
from .survey import Survey


class CellBlock(NamedTuple):
    """Cells of one kind and number of corners, positively oriented."""

    kind: str
    nodes: Integers  # (m, corners)
    cells: Integers  # (m,) flat cell numbers


class CellGroup(NamedTuple):
    """Cells of one kind and number of corners, whose coordinates are made a few cells at a time.

    A polygon's pieces are the triangles between its sides and its centroid, which follows its corners.
    """

    kind: str
    size: int
    affine: bool  # every cell is an affine image of the reference cell
    select: Callable[[Integers], tuple[Integers, Floats]]  # members -> cell numbers, corners (d, k, m)
    pieces: int = 1  # in each cell, to which the rules of its kind apply


class Traits(NamedTuple):
    """Of a whole domain, on which the work in each part of it depends."""

    extent: float  # the longest side
    is_axis_aligned: bool  # every face's normal lies along an axis
    has_only_simplices: bool


class Domain(ABC):
    """Cells and the faces between them. A domain never changes, and its arrays are read-only."""

    _survey = Survey()
    _water: Flags | None = None  # if it has land of its own

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(f"A {type(self).__name__} cannot be changed. Make a new one.")

    def __delattr__(self, name: str) -> NoReturn:
        self.__setattr__(name, None)

    @property
    def n_cells(self) -> int:
        """The number of cells."""
        return math.prod(self.shape)

    @property
    @abstractmethod
    def dim(self) -> int:
        """The number of space dimensions."""

    @property
    @abstractmethod
    def shape(self) -> tuple[int, ...]:
        """The shape of an array with one value per cell."""

    @property
    @abstractmethod
    def volumes(self) -> Floats:
        """The length, area or volume of each cell."""

    @property
    @abstractmethod
    def centroids(self) -> Floats:
        """The centre of mass of each cell, with the axis last."""

    @property
    @abstractmethod
    def boundary_names(self) -> tuple[str, ...]:
        """The names under which boundary conditions can be given."""

    @property
    @abstractmethod
    def n_faces(self) -> int:
        """The number of faces. A periodic pair counts once."""

    @property
    @abstractmethod
    def face_cells(self) -> Integers:
        """The flat numbers of the two cells at each face, with -1 for the outside."""

    @property
    @abstractmethod
    def face_normals(self) -> Floats:
        """The unit normal of each face, from the first of `face_cells` to the second."""

    @property
    @abstractmethod
    def face_areas(self) -> Floats:
        """The area of each face. For a warped face, that of its projection along the normal."""

    @property
    @abstractmethod
    def face_centroids(self) -> Floats:
        """The centre of each face, with the axis last."""

    @abstractmethod
    def _locate(self, points: Floats) -> Integers:
        """The flat number of a cell that holds each of the (m, d) points, or -1."""

    def _wrapped(self, points: Floats) -> Floats:
        """The same (m, d) points, in the coordinates of the cells that hold them."""
        return points

    @abstractmethod
    def _covariance(self) -> Floats:
        """The cell means of r rᵀ with r = x - centroid, of shape (n_cells, d, d)."""

    @property
    @abstractmethod
    def _traits(self) -> Traits: ...

    @abstractmethod
    def _cell_blocks(self) -> tuple[Floats, list[CellBlock]]:
        """The (n, d) nodes, and the cells by kind."""

    @abstractmethod
    def _cell_groups(self) -> list[CellGroup]:
        """The cells by kind, for work in pieces."""

    @abstractmethod
    def _fingerprint(self) -> str:
        """A hash of the defining input. Checkpoints store it, so it must never change."""


def digest(*parts: str | NDArray[Any]) -> str:
    """A hash of names and arrays that depends on neither byte order nor integer width."""
    sha = hashlib.sha256()
    for part in parts:
        if isinstance(part, str):
            data = part.encode(errors="backslashreplace")
        elif part.dtype.kind == "f":
            data = np.asarray(part + 0.0, "<f8").tobytes()  # adding zero turns -0 into 0
        else:
            data = np.asarray(part, "<i8").tobytes()
        sha.update(len(data).to_bytes(8, "little"))
        sha.update(data)
    return sha.hexdigest()
