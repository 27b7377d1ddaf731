"""Any Python flux as a table of cubics, which the compiled kernels evaluate."""

from .cubics import Cubics
from .entropy import entropy_of
from .fit import FluxFit, FluxTable, fit_flux
