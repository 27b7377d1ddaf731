"""Grids and meshes, and the projection of functions onto their cells."""

from .curved import Curved
from .domain import CellBlock, Domain
from .grid import Grid
from .mesh import Mesh
from .mesh_arrays import MeshArrays
from .model_grid import Layers, ModelGrid
from .narrow import resolve_peaks
from .projection import CellFunction, Projection, Samples, project, samples_for_norms, telling_samples
from .rows import Rows
from .sphere import Sphere
from .stereographic import Map, Stereographic
from .surroundings import with_inflow
from .survey import Survey
