"""Grids and meshes, and the projection of functions onto their cells."""

from .domain import CellBlock, Domain
from .grid import Grid
from .mesh import Mesh
from .mesh_arrays import MeshArrays
from .narrow import resolve_peaks
from .projection import CellFunction, Projection, Samples, project, telling_samples
from .stereographic import Stereographic
from .survey import Survey
