"""The levels of NEMO, with partial cells and a free surface."""

from __future__ import annotations

from functools import partial

import numpy as np

from ..._base import DGLimitError, Flags, Floats
from ..model_output.datasets import decoded
from ..model_output.field import Field
from ..model_output.metrics import on_faces
from .archive import Archive
from .ocean import Block, Ocean, Pair, faces_of


class Nemo(Ocean):
    """Thicknesses are the output's own if it has them. Otherwise those at rest stretch with the sea level."""

    _mixing_names = ("avt", "votkeavt", "difvho", "ocean_vertical_(tracer|heat)_diffusivity")

    def __init__(self, archive: Archive, field: Field) -> None:
        super().__init__(archive, field)
        count = self.speeds[0].variable.shape[0]
        self._layers = slice(count - 1, None, -1)
        wet, more = self._wet_cells(count)
        wet[1:-1, 1:-1] &= self.rows.water[..., None]
        unused = int(wet.any(axis=(0, 1)).argmax())  # NEMO's last level is all land
        self._layers, wet = slice(count - 1 - unused, None, -1), wet[..., unused:]
        self.water, self.open_ends = wet[1:-1, 1:-1], (more, False)

        at_rest = self._fixed(archive.named("e3t_0", "e3t", "e3t_1d", "thkcello") or "e3t_0")
        if at_rest.ndim == 1:
            self._nominal = np.broadcast_to(decoded(at_rest)[self._layers], wet.shape)
        else:
            self._nominal = self._in_layers(self._on_cells(at_rest, self.whole, rim=True))
        if not (self._nominal[wet] > 0).all():
            raise DGLimitError(f"{at_rest.name!r} is zero or missing in some cells of water. Check the mask.")
        self._at_rest = np.where(wet, self._nominal, 0)
        self._faces_at_rest = self._face_at_rest(0), self._face_at_rest(1)
        x, y = (self.metrics.widths[axis] * self._faces_at_rest[axis].any(axis=2) for axis in range(2))
        self.widths = x, y

        def moves(name: str) -> bool:
            """In the grid files of NEMO 3, the plain names are those at rest."""
            return not any(
                "tmask" in source.dataset and name in source.dataset for source in archive.sources
            ) or ("e3t_0" in archive.variables and archive.variables["e3t_0"].ndim > 2)

        self._own = [
            archive.series(*filter(moves, names)) for names in (("e3t", "thkcello"), ("e3u",), ("e3v",))
        ]
        self._level = archive.series("ssh|zos|sossheig|sshn", "sea_surface_height_above_geoid")

    def thicknesses(self, record: int, block: Block) -> tuple[Floats, Pair]:
        padded = tuple(slice(span.start, span.stop + 2) for span in block[:2])
        at_rest, (own_cells, *own_faces) = self._at_rest[padded], self._own
        depths = np.maximum(at_rest.sum(axis=2, keepdims=True), 1e-300)
        if own_cells is not None:
            cells = self._in_layers(own_cells.read(record, partial(self._on_cells, block=block, rim=True)))
            cells = np.where((at_rest > 0) & (cells >= 0), cells, at_rest)
            stretch = cells.sum(axis=2, keepdims=True) / depths
        else:
            stretch = np.maximum(
                1 + self._sea_level(record)[padded][..., None] * at_rest.any(axis=2, keepdims=True) / depths,
                0,
            )
            cells = at_rest * stretch
        faces = []
        for axis, own in enumerate(own_faces):
            found = self._faces_at_rest[axis][faces_of(block, axis)] * np.maximum(
                on_faces(stretch, axis), 1e-9
            )
            if own is not None:
                given = self._in_layers(own.read(record, partial(self._on_faces, axis=axis, block=block)))
                found = np.where((found > 0) & (given > 0), given, found)
            faces.append(found)
        return np.ascontiguousarray(cells[1:-1, 1:-1]), (faces[0], faces[1])

    def levels(self) -> Floats:
        cells, inner = self.thicknesses(0, self.whole)[0], (slice(1, -1), slice(1, -1))
        surface = (cells - self._at_rest[inner]).sum(axis=2, keepdims=True)
        usual = np.fmax.reduce(self._nominal, axis=(0, 1))
        from_top = np.cumsum(np.where(cells > 0, cells, usual)[..., ::-1], axis=2)[..., ::-1]
        return np.concatenate([surface - from_top, surface], axis=2)

    def _sea_level(self, record: int) -> Floats:
        if self._level is None:
            return np.zeros(self._at_rest.shape[:2])
        level = self._level.read(record, partial(self._on_cells, block=self.whole, rim=True))
        return np.nan_to_num(self._level.require_values(record, level))

    def _at_lower_faces(self, values: Floats) -> Floats:
        """NEMO's lie on top of their cells."""
        return np.roll(self._in_layers(values), 1, axis=2)

    def _wet_cells(self, count: int) -> tuple[Flags, bool]:
        """With the rim; and whether there is water below the file's levels."""
        archive = self.archive
        mask, bottom = archive.named("tmask"), archive.named("bottom_level", "mbathy")
        if archive.named("e3t_0", "e3t", "e3t_1d", "thkcello") is None or (mask or bottom) is None:
            raise DGLimitError(
                "NEMO's layers need their thicknesses and the bed, which its output lacks. Add mesh_mask.nc "
                "or domain_cfg.nc to the list of files."
            )
        if mask is not None:
            wet = self._on_cells(self._fixed(mask), self.whole, rim=True) > 0
        else:
            wet = (
                np.arange(count + 1)
                < self._on_cells(self._fixed(str(bottom)), self.whole, rim=True)[..., None]
            )
        self._require_top_levels(count, wet.shape[2])
        return self._in_layers(wet).copy(), bool(wet[1:-1, 1:-1, count:][self.rows.water].any())

    def _require_top_levels(self, count: int, total: int) -> None:
        own = self.archive.constant(str(self.speeds[0].variable.dims[0]))
        whole = self.archive.constant("gdept_1d", "nav_lev")
        if count > total or not (
            own is None or whole is None or np.allclose(own, whole.ravel()[:count], rtol=0.02)
        ):
            raise DGLimitError(
                "The velocity's levels are not the first of those in the grid file. Pass all levels from the "
                "surface down, or one, as in depth=0."
            )

    def _face_at_rest(self, axis: int) -> Floats:
        cells = np.moveaxis(self._at_rest[:, 1:-1] if axis == 0 else self._at_rest[1:-1], axis, 0)
        thinner = np.moveaxis(np.minimum(cells[:-1], cells[1:]), 0, axis)
        for name, is_mask in (f"e3{'uv'[axis]}_0", False), (f"{'uv'[axis]}mask", True):
            if name in self.archive.variables:
                given = self._in_layers(self._on_faces(self._fixed(name), axis, self.whole))
                thinner = np.where((thinner > 0) & (given > 0), thinner if is_mask else given, 0)
        return np.ascontiguousarray(thinner)
