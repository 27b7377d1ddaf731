"""The terrain-following layers of ROMS and CROCO."""

from __future__ import annotations

from functools import partial

import numpy as np

from ..._base import DGLimitError, Floats, warn
from ..model_output.conventions import attribute
from ..model_output.field import Field
from ..model_output.metrics import on_faces
from .archive import Archive
from .ocean import Block, Ocean, Pair

_SHALLOWEST = 0.1  # metres; a column with less at t = 0 is drawn with this
_FILM = 1e-6  # metres, at a face between dry columns


class Roms(Ocean):
    """Under either transformation, z = ζ + (ζ + h) σ, where σ does not change with time."""

    _layers = slice(None)
    _mixing_names = ("AKs", "AKt", "ocean_vertical_(tracer|salt|heat)_diffusivity")

    def __init__(self, archive: Archive, field: Field) -> None:
        super().__init__(archive, field)
        self._is_water = np.pad(self.rows.water, 1, "edge")
        if "mask_rho" in archive.variables and archive.request.mask is True:
            rim = self._on_cells(self._fixed("mask_rho"), self.whole, rim=True) > 0.5
            rim[1:-1, 1:-1] = self.rows.water
            self._is_water = rim
        self._bed = self._on_cells(self._fixed("h"), self.whole, rim=True)
        if np.isnan(self._bed[1:-1, 1:-1][self.rows.water]).any():
            raise DGLimitError("'h' has no value in some cells of water. Fill it in, or mask those cells.")
        self._is_water &= ~np.isnan(self._bed)
        self._bed = np.nan_to_num(self._bed, nan=_SHALLOWEST)
        self._level = archive.series("zeta")
        if self._level is None:
            warn("The files have no 'zeta', so the sea level is taken to be zero. Add the file that has it.")
        sigmas = self._sigmas()
        self._lowest, self._shares = sigmas[..., 0], np.diff(sigmas)
        if (self._shares[self._is_water] <= 0).any():
            raise DGLimitError("Some layers have no thickness. Check Vtransform, hc and Cs_w against 'h'.")
        self._shares[~self._is_water] = self._shares[self._is_water][0]
        self.water = np.broadcast_to(self.rows.water[..., None], self._shares[1:-1, 1:-1].shape)
        self.widths = self._open_widths(0, "mask_u"), self._open_widths(1, "mask_v")

    def thicknesses(self, record: int, block: Block) -> tuple[Floats, Pair]:
        padded = tuple(slice(span.start, span.stop + 2) for span in block[:2])
        depths, shares = self._depths(record)[padded][..., None], self._shares[padded]
        filmed = np.maximum(depths, _FILM) * shares
        return depths[1:-1, 1:-1] * shares[1:-1, 1:-1], (on_faces(filmed, 0), on_faces(filmed, 1))

    def levels(self) -> Floats:
        depths = np.maximum(np.where(self._is_water, self._depths(0), self._bed), _SHALLOWEST)
        sigmas = np.cumsum(np.concatenate([self._lowest[..., None], self._shares], axis=-1), axis=-1)
        return np.asarray(((1 + sigmas) * depths[..., None] - self._bed[..., None])[1:-1, 1:-1])

    def _depths(self, record: int) -> Floats:
        """With the rim. A column that has no sea level is dry."""
        if self._level is None:
            return np.asarray(np.maximum(self._bed, 0) * self._is_water)
        level = self._level.read(record, partial(self._on_cells, block=self.whole, rim=True))
        return np.asarray(np.fmax(self._bed + self._level.require_values(record, level), 0) * self._is_water)

    def _open_widths(self, axis: int, mask: str) -> Floats:
        is_open = on_faces(self._is_water.astype(np.float64), axis) == 1
        if mask in self.archive.variables and self.archive.request.mask is True:
            is_open &= self._on_faces(self._fixed(mask), axis, self.whole) > 0.5
        return np.asarray(self.metrics.widths[axis] * is_open)

    def _at_lower_faces(self, values: Floats) -> Floats:
        count = self.water.shape[2]
        if values.shape[2] == count + 1:
            return values[..., :-1]
        return values[..., self._first : self._first + count] if values.shape[2] > count else values[..., :0]

    def _sigmas(self) -> Floats:
        """At the faces between the file's layers, with the rim."""
        archive, variable, h = self.archive, self.speeds[0].variable, self._bed[..., None]
        if variable.ndim == 2:  # a depth average
            return np.broadcast_to([-1.0, 0.0], (*self._bed.shape, 2))
        s, stretching = self._stretching(variable.shape[0])
        critical = archive.constant("hc")
        if critical is None:
            raise DGLimitError(
                "The files have no 'hc', which places the layers. Add the model's own output file."
            )
        if self._transformation() == 1:
            h = np.maximum(h, np.maximum(critical, _SHALLOWEST))  # the model asks for that
            return np.asarray((critical * s + (h - critical) * stretching) / h)
        h = np.maximum(h, _SHALLOWEST)
        return np.asarray((critical * s + h * stretching) / (critical + h))

    def _transformation(self) -> int:
        archive = self.archive
        if (stated := archive.constant("Vtransform")) is not None:
            return 1 if stated.item() == 1 else 2
        names = [
            attribute(archive.variables[n], "standard_name")
            for n in ("s_rho", "s_w")
            if n in archive.variables
        ]
        is_new = any(source.dataset.attrs.get("VertCoordType") == "NEW" for source in archive.sources)
        if is_new or any("_g2" in name for name in names):
            return 2
        if not any("_g1" in name for name in names):
            warn(
                "The files have no 'Vtransform', so it is taken to be 1, as in old versions of ROMS. To say "
                "which it is, pass xarray.open_dataset(path).assign(Vtransform=2)."
            )
        return 1

    def _stretching(self, count: int) -> Pair:
        """s and C(s) at the faces of the `count` layers in the file, which need not be all."""
        archive = self.archive
        middles, stretching = archive.constant("s_rho", "sc_r"), archive.constant("Cs_w")
        if middles is None or len(middles) != count or not ((middles > -1) & (middles < 0)).all():
            middles = (np.arange(count) + 0.5) / count - 1
        steps = np.diff(middles)
        skips = (
            stretching is not None
            and count > 1
            and count + 1 < len(stretching)
            and steps.min() * (len(stretching) - 1) > 1.5
        )
        if skips or (steps <= 0).any():
            raise DGLimitError(
                "The file's layers are not in the model's order, from the bed up with none left out. Sort "
                "the Dataset by s_rho, or pass one layer, as in s_rho=-1."
            )
        total = (
            round(1 / np.diff(middles).min())
            if count > 1
            else 1
            if stretching is None
            else len(stretching) - 1
        )
        s = np.linspace(-1, 0, total + 1)
        self._first = first = int(np.searchsorted(s, middles[0])) - 1
        chosen = slice(first, first + count + 1)
        self.open_ends = first > 0, first + count < total
        if all(self.open_ends) or not np.array_equal(
            np.searchsorted(s, middles) - 1, first + np.arange(count)
        ):
            raise DGLimitError(
                f"The file's {count} layers are not a run of the model's from the bed or the surface, so the "
                "vertical flow is unknown. Pass one by its index, as in s_rho=-1."
            )
        if stretching is not None and len(stretching) in (total + 1, count + 1):
            return s[chosen], stretching[chosen] if len(stretching) == total + 1 else stretching
        at_middles = archive.constant("Cs_r", "Cs_rho")
        if at_middles is None or len(at_middles) != count:
            raise DGLimitError(
                "The files have no 'Cs_w', which places the layers. Add the model's own output file."
            )
        from scipy.interpolate import PchipInterpolator

        return s[chosen], PchipInterpolator([-1, *middles, 0], [-1, *at_middles, 0])(s[chosen])
