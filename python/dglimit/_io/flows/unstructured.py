"""The output of FVCOM, ADCIRC, D-Flow FM and other UGRID models, on their own cells."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from ..._base import DGLimitError, Flags, Floats, known_name, warn
from ..._formulas.position import PositionFunction
from ..._geometry import Domain, Mesh
from ..._geometry.stereographic import Points, as_points
from ..._geometry.survey import cell_means
from ..._problem import PlainRecords
from ..mesh_files import read_mesh
from ..model_output.conventions import attribute, component_names, stated_components
from ..model_output.datasets import Source, Variable, decoded
from ..model_output.grid_mapping import find_map
from ..model_output.layer import level_index
from ..model_output.model_boundaries import flagged
from ..model_output.times import find_time, lacks_units
from ..model_output.topology import Topology
from ..model_output.units import metres
from ..model_output.velocity import FileVelocity
from .archive import Archive, Series
from .budget import Columns
from .depth_mean import MeanVelocity
from .edges import Discharges, discharge_name, rows_of_faces
from .open_edges import crossed_faces
from .water_depths import Depths, WaterDepths

_MEANS = (("ua", "va"), (r"\w*ucxa", r"\w*ucya"), ("depthAverageVelX", "depthAverageVelY"))
_OPEN = ("open", "flux", "radiation")  # among the names of a file's boundaries
_PROBES = 8  # records from which open boundaries are found


def read_unstructured(
    archive: Archive, source: Source, topology: Topology, u: str | None, v: str | None
) -> FileVelocity:
    request = archive.request
    if request.layers == "all":
        raise DGLimitError('Only ROMS, CROCO and NEMO are read in 3D. Pass layers="mean" for this file.')
    if request.coordinates or request.components or isinstance(request.mask, str):
        raise DGLimitError("coordinates, components and mask are for structured grids. Leave them out.")
    flow = Unstructured(archive, source, topology, u, v)
    if flow.depths.are_known and not flow.levels:
        return MeanVelocity(archive, flow)
    if request.layers:
        raise DGLimitError(
            f'layers="mean" does not go with the level {dict(request.select)}. Leave one of them out.'
            if flow.levels
            else "The files give no depths. Add the file that does, or leave layers out."
        )
    return UnstructuredVelocity(archive, flow)


class UnstructuredVelocity(FileVelocity, PlainRecords):
    """One level, or a flow without depths."""

    def __init__(self, archive: Archive, flow: Unstructured) -> None:
        super().__init__(flow.mesh, archive.times, archive.start)
        self._flow = flow

    def _described(self) -> str:
        return ", ".join(self._flow.names)

    def _face_fluxes(self, record: int, domain: Domain) -> Floats:
        if domain.shape != self.mesh.shape or not np.array_equal(domain.centroids, self.mesh.centroids):
            raise DGLimitError(
                "An unstructured model's velocity drives only its own cells. Use velocity.mesh."
            )
        return self._flow.fluxes(self._flow.on_faces(record, None), true_lengths=False)


class Unstructured:
    def __init__(
        self, archive: Archive, source: Source, topology: Topology, u: str | None, v: str | None
    ) -> None:
        self._archive, self._topology, request = archive, topology, archive.request
        self._places = (topology.cell_dimension, topology.node_dimension)
        discharge = None if u or v or request.select else discharge_name(archive, topology)
        self.names = [discharge] if discharge else self._components(u, v)
        holders = [other for other in archive.sources if self.names[0] in other.dataset]
        variables = [(holder.dataset[self.names[0]], holder) for holder in holders]
        times = [(find_time(item, holder.variables(), item.dims), item, holder) for item, holder in variables]
        count = sum(item.sizes[dims[0]] if dims else 1 for (_, dims), item, _ in times)
        if not (discharge or request.units or attribute(variables[0][0], "units")):
            raise DGLimitError(f'The data give no units for {self.names[0]!r}. Pass them, as in units="m/s".')
        (clock, _), *_ = times[0]
        if count > 1 and not request.time_units and clock is not None and lacks_units(clock):
            raise DGLimitError(
                f'The data give no units for {clock.name!r}. Pass them, as in time_units="hours".'
            )
        archive.follow(
            [(time, f"{item.name!r} in {holder}") for (time, _), item, holder in times], is_steady=count == 1
        )
        self._flow = [Series(archive, name) for name in self.names]

        self.mesh = self._mesh_of(source)
        self.depths = WaterDepths(archive, topology, self.mesh)
        self.levels, self._weights = ({}, None) if discharge else self._choose_levels()
        mesh, projection = self.mesh, self.mesh._survey.projection
        self._area_scales = np.ones(mesh.n_cells), np.ones(mesh.n_faces)
        self._units = np.ones(mesh.n_faces) + 0j, np.full(mesh.n_faces, 1j)
        if self._topology.degrees and projection:  # a model in x and y took those as true
            cells, faces = as_points(mesh.centroids), as_points(mesh.face_centroids)
            self._area_scales, self._units = (
                (projection.area_scale(cells), projection.area_scale(faces)),
                projection.compass(faces),
            )
        elif projection and not discharge and stated_components(self._flow[0].variable) == "east-north":
            east, north = projection.compass(as_points(mesh.face_centroids))
            self._units = east / np.abs(east), north / np.abs(north)
        self._discharges = Discharges(archive, topology, mesh, self._flow[0]) if discharge else None
        self.is_open = np.ones(mesh.n_faces, bool)
        self._name_boundaries()

    def read(self, record: int) -> Columns:
        depths = self.depths.read(record)
        if self._discharges is not None:
            fluxes = self._discharges.read(record) * self.is_open
        else:
            fluxes = self.fluxes(self.on_faces(record, depths), true_lengths=True)
        return Columns(
            depths.in_cells(self.mesh) * self.mesh.volumes / self._area_scales[0], fluxes, np.abs(fluxes)
        )

    def fluxes(self, on_faces: Points, *, true_lengths: bool) -> Floats:
        fluxes = (on_faces / as_points(self.mesh.face_normals)).real * self.mesh.face_areas * self.is_open
        return np.asarray(fluxes / self._area_scales[1] if true_lengths else fluxes)

    def on_faces(self, record: int, depths: Depths | None) -> Points:
        """The velocity on the map, as x + iy, times any depths."""
        at_nodes = self._topology.node_dimension in self._flow[0].variable.dims
        parts = [np.nan_to_num(s.require_values(record, s.speeds(record, self._mean))) for s in self._flow]
        if depths is not None and depths.at_nodes == at_nodes:
            parts, depths = [part * depths.values for part in parts], None
        east, north = (self._to_faces(part, at_nodes) for part in parts)
        found = east * self._units[0] + north * self._units[1]
        return np.asarray(found if depths is None else found * self._to_faces(*depths))

    def _to_faces(self, values: Floats, at_nodes: bool) -> Floats:
        mesh = self.mesh
        if at_nodes:
            return np.asarray(values[mesh._arrays.face_nodes].mean(axis=1))
        cells = np.where(mesh.face_cells < 0, mesh.face_cells[:, :1], mesh.face_cells)
        weights = mesh.volumes[cells[:, ::-1]]  # the smaller cell's centre is the nearer
        return np.asarray((values[cells] * weights).sum(axis=1) / weights.sum(axis=1))

    def _lies_on_mesh(self, variable: Variable) -> bool:
        return any(dim in self._places for dim in variable.dims)

    def _components(self, u: str | None, v: str | None) -> list[str]:
        archive = self._archive
        for pair in () if u or v or archive.request.select else _MEANS:
            if None not in (found := [archive.named(name, fits=self._lies_on_mesh) for name in pair]):
                return list(map(str, found))
        fields = {name: item for name, item in archive.variables.items() if self._lies_on_mesh(item)}
        return list(component_names(fields, u, v, least_dimensions=1))

    def _mesh_of(self, source: Source) -> Mesh:
        request, topology = self._archive.request, self._topology
        degrees = request.length_units.startswith("deg") if request.length_units else topology.degrees
        if degrees is None:
            raise DGLimitError('The nodes\' coordinates have no units. Pass length_units="m" or "degrees".')
        names = attribute(topology.description, "node_coordinates").split() or ["x"]
        units = request.length_units or attribute(
            self._archive.variables.get(names[0], topology.description), "units"
        )
        if not degrees and metres(units or "m", names[0]) != 1:
            raise DGLimitError(
                f"The nodes are in {units!r}. Turn them into metres with xarray, and pass the Dataset."
            )
        self._topology = replace(topology, degrees=degrees)
        mesh = read_mesh(source.path or source.dataset, degrees=degrees)
        projection = mesh._survey.projection or find_map(self._flow[0].variable, self._archive.variables)
        return mesh._with_survey(mesh._survey._replace(projection=projection, is_of_model=True))

    def _choose_levels(self) -> tuple[dict[str, int], Floats | None]:
        """The index along each further dimension; or else, by layer, its share of the depth."""
        archive, variable = self._archive, self._flow[0].variable
        request, others = archive.request, [dim for dim in variable.dims if dim not in self._places]
        for key in request.select:
            known_name(key, others, "keyword for this file")
        levels = {
            dim: level_index(
                variable[dim] if variable[dim].ndim == 1 else type(variable)(np.arange(size), name=dim),
                dim in variable.indexes and not re.search("sig|lay", dim, re.I),
                request.select[dim],
            )
            for dim, size in variable.sizes.items()
            if dim in request.select
        }
        free = [dim for dim in others if dim not in levels and variable.sizes[dim] > 1]
        if not free:
            return levels, None
        count = variable.sizes[free[0]]
        name = archive.named("siglev", r"\w*interface_sigma", fits=lambda item: item.shape[0] == count + 1)
        if not request.layers or name is None or len(free) > 1:
            mean = 'layers="mean" for their average, or ' * (name is not None)
            raise DGLimitError(
                f"{variable.name!r} has {count} levels along {free[0]!r}. Pass {mean}{free[0]}= with an "
                f"index from 0 to {count - 1}."
            )
        shares = np.abs(np.diff(decoded(archive.variables[name]), axis=0)).reshape(count, -1)
        if shares.shape[1] > 1 and self._places[0] in variable.dims:
            shares = np.array([cell_means(self.mesh._arrays, layer) for layer in shares])
        return levels, shares / shares.sum(axis=0)

    def _mean(self, variable: Variable) -> Floats:
        place = next(dim for dim in variable.dims if dim in self._places)
        values = decoded(variable.isel(self.levels).transpose(..., place), self._archive.request.fill_value)
        values = values.reshape(-1, values.shape[-1])
        return values[0] if self._weights is None else np.asarray((values * self._weights).sum(axis=0))

    def _name_boundaries(self) -> None:
        mesh, outer = self.mesh, self.mesh.face_cells[:, 1] < 0
        is_open = self._open_faces() & outer
        self.is_open = is_open | ~outer
        for meaning, edges in flagged(self._archive.variables, self._topology, "edge"):
            if meaning == "internal_closed":
                self.is_open &= rows_of_faces(mesh, edges) < 0
        nodes = mesh._arrays.face_nodes
        self.mesh = mesh.with_boundaries({"coast": nodes[outer & ~is_open], "open": nodes[is_open]})

    def _open_faces(self) -> Flags:
        mesh, given, count = self.mesh, self._archive.request.open_boundary, len(self._archive.times)
        is_open = np.zeros(mesh.n_faces, bool)
        if callable(given):
            x = mesh.face_centroids.T
            at = mesh.to_lonlat(*x) if self._topology.degrees else x
            return np.asarray(PositionFunction(given, "open_boundary")(list(at)) != 0)
        if given is False:
            return is_open
        if mesh.boundary_names:
            for name in set(_OPEN) & set(mesh.boundary_names):
                is_open[mesh._boundary_faces[name]] = True
            if {*_OPEN, "land", "island"} & set(mesh.boundary_names):
                return is_open
        probes = np.unique(np.linspace(0, count - 1, _PROBES).round().astype(int)).tolist()
        if self._discharges is not None:
            return np.asarray(np.any([self.read(record).fluxes != 0 for record in probes], axis=0))
        depths = self.depths.read if self.depths.are_known else lambda _: None
        is_open = crossed_faces(mesh, np.array([self.on_faces(record, depths(record)) for record in probes]))
        warn(
            f"The file does not say which boundaries are open. The flow crosses {is_open.sum()} of "
            f"{len(mesh._arrays.outer_faces())} boundary faces, which were taken as open. To say which are, "
            f"pass open_boundary=lambda {'lon, lat' if self._topology.degrees else 'x, y'}: …, or False for "
            "none."
        )
        return is_open
