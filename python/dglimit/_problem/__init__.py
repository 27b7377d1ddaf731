"""What is to be solved, and by which scheme."""

from .advection import (
    Advection,
    FaceFlux,
    Interval,
    PlainRecords,
    Share,
    StreamFunction,
    VelocityRecords,
    VolumeRecords,
    checked_velocity,
)
from .cell_data import CellData, cell_data
from .diffusivity import Dispersion
from .equations import KPP, BuckleyLeverett, Burgers, Flux
from .problem import Condition, Problem
from .scheme import Entropy, GlobalBounds, Scheme, Stencil, as_scheme
