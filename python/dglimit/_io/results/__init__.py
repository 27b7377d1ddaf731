"""Solutions as files that ParaView and xarray open."""

from .series import TimeSeries, write
from .vtk_xml import write_pvtu
