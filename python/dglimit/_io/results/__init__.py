"""Solutions as files that ParaView and xarray open."""

from .frame import Frame
from .series import TimeSeries, write
from .vtk_xml import write_pvtu, write_vtu
