"""What is to be solved, and by which scheme."""

from .advection import Advection, FaceFlux, StreamFunction, VelocityRecords, checked_velocity
from .equations import KPP, BuckleyLeverett, Burgers, Flux
from .problem import CellData, Condition, Problem, cell_data
from .scheme import Entropy, GlobalBounds, Scheme, Stencil, as_scheme
