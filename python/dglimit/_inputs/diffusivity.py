"""A problem's diffusivities, as tensors at the cells' centroids."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from .. import _core
from .._base import DGLimitError, Floats, Integers
from .._formulas.graph import Node
from .._formulas.position import AXES, Coordinates, PositionFunction
from .._formulas.program import clockwork_of, formula_of, row, scalars_of
from .._geometry import Curved, Grid, ModelGrid
from .._parallel.grid_part import GridPart
from .._problem import Dispersion, Problem, cell_data
from .._problem.diffusivity import are_same, matrix_of, require_lengths
from .cell_quadrature import CellQuadrature
from .forcing import Forcing
from .probes import scrambled

_ASYMMETRY = 1e-10  # of a tensor's size; this much may be round-off


class Diffusivity(Forcing[_core.DiffusivityForm]):
    """One that some tracers share. Its outputs are the entries of the lower triangle."""

    def __init__(self, given: Any, quadrature: CellQuadrature, what: str, tracers: Sequence[str]) -> None:
        self._quadrature = quadrature
        self.vertical: Floats | None = None  # by cell: what is left to the columns of a model's layers
        self._dispersion = given if isinstance(given, Dispersion) else None
        self._given = given.molecular if self._dispersion else given
        self._function = PositionFunction(self._given, what) if callable(self._given) else None
        if self._function and (read := ({"u", *tracers} - {*AXES, "t"}) & set(self._function.parameters)):
            raise DGLimitError(
                f"{what} cannot depend on a tracer, but takes {min(read)!r}. Give a function of position "
                "and t."
            )
        super().__init__(what, quadrature.part, self._function is not None and self._function.depends_on_time)

    def at_start(self) -> tuple[Floats, Floats] | None:
        """The tensors and any dispersivities, each with a row for every cell or one for all.

        None if all of it is `vertical`.
        """
        lengths = []
        for name in ("longitudinal", "transverse") if self._dispersion else ():
            lengths.append(self._by_cell(getattr(self._dispersion, name), f"The {name} dispersivity"))
            require_lengths(lengths[-1], name)
        tensors = self._tensors(0.0)
        if isinstance(self.part.cells, ModelGrid) and self.part.dim == 3 and not self.depends_on_time:
            self.vertical = np.where(tensors[:, 3:5].any(axis=1), 0, tensors[:, 5])
            tensors[:, 5] -= self.vertical
            if not self.part.team.max(float(tensors.any())):
                return None
        return _rows(self._in_box(list(tensors.T))), _rows(lengths) if lengths else np.empty(0)

    def outputs(self, x: Sequence[Any], t: Any, tracers: Sequence[Any]) -> Sequence[Any]:
        assert self._function is not None
        return _lower_triangle(matrix_of(self._function.call(x, t), len(x), [x[0].shape]))

    def values(self, x: Coordinates, t: float, tracers: Sequence[Floats] = ()) -> list[Floats]:
        return _lower_triangle(self._matrix_at(x, t))

    @property
    def points(self) -> list[Floats]:
        return self._quadrature.centroids

    def everywhere(self, t: float) -> list[Floats]:
        return list(self._tensors(t).T)

    def compile(self, outputs: list[Node], dials: int) -> _core.DiffusivityForm:
        scalars = scalars_of(outputs)
        size = self.part.size
        bound = self._in_box(self.bound(outputs, scalars, self.points), partial(row, size=size))
        entries = [formula_of(entry, scalars, size) for entry in bound]
        return _core.DiffusivityForm(entries, clockwork_of(scalars, dials))

    def through_numpy(self, t: float) -> tuple[_core.DiffusivityForm, list[float]]:
        size = self.part.size
        return _core.DiffusivityForm(
            [formula_of(row(entry, size), [], size) for entry in self._in_box(self.everywhere(t))], None
        ), []

    def _in_box(
        self, entries: list[Any], factor: Callable[[Floats], Any] = lambda values: values
    ) -> list[Any]:
        """The lower triangle in the coordinates of a curved grid's box, and for the volumes of that."""
        part = self.part
        if not (isinstance(part, GridPart) and isinstance(part.cells, Curved)):
            return entries
        gradients = part.cells._box_gradients()
        weights = part.cells.volumes.ravel() / Grid._volumes(part.box).ravel()
        pairs = [(a, b) for a in range(part.dim) for b in range(a + 1)]
        found = []
        for a, b in pairs:
            products = gradients[a][:, None] * gradients[b] * weights
            factors = [products[c, d] + (c != d) * products[d, c] for c, d in pairs]
            first, *rest = (entry * factor(values) for entry, values in zip(entries, factors, strict=True))
            found.append(sum(rest, first))
        return found

    def _matrix_at(self, x: Coordinates, t: float) -> list[list[Floats]]:
        assert self._function is not None
        result = self._function.raw(x, t) if len(x[0]) else 0.0
        return [
            [self._function.checked(entry, x, t) for entry in line]
            for line in matrix_of(result, len(x), [x[0].shape])
        ]

    def _by_cell(self, data: Any, what: str) -> Floats:
        data = cell_data(self.part.posed_on, data, what)
        if not callable(data):
            return np.array([data]) if isinstance(data, float) else self.part.own(data)
        function = PositionFunction(data, what)
        if function.depends_on_time:
            raise DGLimitError(
                f"{what} has a part that depends on t, which only a whole diffusivity can. Give one "
                "function that returns all of its entries."
            )
        return function(self.points) if self.part.size else np.empty(0)

    def _tensors(self, t: float) -> Floats:
        dim, domain = self.part.dim, self.part.posed_on
        if self._function is None:
            given = matrix_of(self._given, dim, [domain.shape, (domain.n_cells,)])
            matrix = [[self._by_cell(entry, self.what) for entry in line] for line in given]
        else:
            matrix = self._matrix_at(self.points, t)
        whole = _rows([entry for line in matrix for entry in line]).reshape(-1, dim, dim)
        tensors = _rows(_lower_triangle(matrix))

        def refusal(cell: int, fault: str, remedy: str) -> DGLimitError:
            where = f" in {self.part.describe(cell)}" if len(whole) > 1 or self._function else ""
            when = f" at t = {t:.9g}" if t else ""
            is_scalar = np.array_equal(whole[cell], whole[cell, 0, 0] * np.eye(dim))
            shown = f"{whole[cell, 0, 0]:.6g}" if is_scalar else str(whole[cell].tolist())
            return DGLimitError(f"{self.what} is {fault}{where}{when}: {shown}. {remedy}")

        skew = np.abs(whole - whole.swapaxes(1, 2)).max(axis=(1, 2)) > _ASYMMETRY * np.abs(whole).max(
            axis=(1, 2)
        )
        if skew.any():
            raise refusal(int(skew.argmax()), "not symmetric", "Give its skew part as a velocity.")
        if (cell := _core.first_indefinite(tensors, dim)) >= 0:
            if whole[cell].diagonal().min() < 0:
                raise refusal(cell, "negative", "It must be 0 or more.")
            raise refusal(cell, "indefinite", "No eigenvalue may be negative, which needs Dxy² ≤ Dxx Dyy.")
        return tensors


def _lower_triangle(matrix: list[list[Any]]) -> list[Any]:
    return [matrix[a][b] for a in range(len(matrix)) for b in range(a + 1)]


def _rows(columns: list[Floats]) -> Floats:
    return np.stack(np.broadcast_arrays(*columns), axis=1)


def _noise(numbers: Integers) -> Floats:
    """Of a size between 1/2 and 1, and either sign."""
    uniform = scrambled(np.stack([numbers * np.pi, numbers * np.e])) / 2.0**64 - 0.5
    return np.asarray(uniform + np.copysign(0.5, uniform))


def add_diffusion(
    problem: Problem, quadrature: CellQuadrature, clock: _core.Clock
) -> tuple[list[Diffusivity], list[Floats | None]]:
    """Returns the different diffusivities in the clock's order, and each tracer's `vertical` one."""
    by_tracer = problem._diffusivity_by_tracer
    firsts = {
        name: next(first for first in by_tracer if are_same(by_tracer[first], given))
        for name, given in by_tracer.items()
    }
    owners = list(dict.fromkeys(firsts.values()))
    is_named = len(owners) > 1 or len(by_tracer) < len(problem._names)
    found = {
        name: Diffusivity(
            by_tracer[name], quadrature, "The diffusivity" + f" of {name!r}" * is_named, problem._names
        )
        for name in owners
    }
    starts = {name: start for name in owners if (start := found[name].at_start()) is not None}
    kinds = {name: list(starts).index(first) for name, first in firsts.items() if first in starts}
    if starts:
        clock.add_diffusion(
            [problem._names.index(name) for name in kinds],
            list(kinds.values()),
            list(starts.values()),
            _noise(quadrature.part.numbers),
        )
    verticals = [found[firsts[name]].vertical if name in firsts else None for name in problem._names]
    return [found[name] for name in starts], verticals
