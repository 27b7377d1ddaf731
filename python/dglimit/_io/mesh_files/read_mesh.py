"""`read_mesh`: from a file, a `meshio.Mesh` or an xarray Dataset to a `Mesh`."""

from __future__ import annotations

import os
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from ..._base import DGLimitError, within_memory
from ..._geometry import Mesh
from ..._parallel.shared_mesh import SharedMesh
from ..._parallel.sharing import team_of

if TYPE_CHECKING:
    import meshio
    import xarray


@within_memory()
def read_mesh(
    source: str | os.PathLike[str] | meshio.Mesh | xarray.Dataset,
    *,
    boundaries: Mapping[str, Any] | None = None,
    periodic: Sequence[Any] | Literal[False] | None = None,
    degrees: bool | None = None,
    comm: Any = None,
) -> Mesh:
    """Read a mesh file, a `meshio.Mesh`, or an xarray Dataset that follows UGRID.

    The formats are Gmsh, VTK, VTU, XDMF, SU2, Abaqus, Medit, UGRID or FVCOM NetCDF, fort.14, gr3 and 2dm.
    The elements of the highest dimension become the cells, in the order of the file. A boundary's
    name is its name in the file, or else its tag as a string.

    `boundaries` adds names as for `Mesh`, such as `{"inlet": lambda x, y: x < 1e-9}`, and overrides
    those of the file that it repeats. `periodic` replaces the file's periodic links: a list as for
    `Mesh`, such as `[("left", "right")]`, or False to join nothing.

    Where z is a bed, the mesh is its plan, and `mesh.depth` has the depth of each cell. Longitudes and
    latitudes become metres: see `mesh.to_xy`. `degrees` overrules what the file says of x and y.

    With an mpi4py `comm`, only rank 0 looks at `source`, and each rank keeps only its piece of the mesh.
    """
    team = team_of(comm)
    if team.size > 1:
        return SharedMesh(
            lambda: read_mesh(source, boundaries=boundaries, periodic=periodic, degrees=degrees), team
        )

    # Imported here to keep `import dglimit` quick.
    from .formats import read_file
    from .meshio import from_meshio
    from .to_mesh import to_mesh
    from .ugrid import read_ugrid

    is_path = isinstance(source, str | bytes | os.PathLike)
    is_dataset = isinstance(source, getattr(sys.modules.get("xarray"), "Dataset", ()))
    if not (is_path or is_dataset or isinstance(source, getattr(sys.modules.get("meshio"), "Mesh", ()))):
        raise DGLimitError(
            f"read_mesh takes an xarray Dataset, a path or a meshio.Mesh, not {type(source).__name__}."
        )
    if not isinstance(degrees, bool | np.bool_ | None):
        raise DGLimitError(f"degrees must be True, False or None, not {degrees!r}.")
    if boundaries is not None and not isinstance(boundaries, Mapping):
        raise DGLimitError('boundaries must be a dict, such as {"inlet": lambda x, y: x < 1e-9}.')
    label = os.fsdecode(source) if is_path else "the Dataset" if is_dataset else "meshio.Mesh"
    try:
        with np.errstate(all="ignore"):  # whatever overflows ends as a coordinate that Mesh refuses
            if is_path:
                contents = read_file(Path(os.path.expanduser(label)), degrees)
            else:
                contents = read_ugrid(source, degrees) if is_dataset else from_meshio(source)
        return to_mesh(contents, label, boundaries or {}, periodic, degrees)
    except DGLimitError as error:
        raise DGLimitError(f"{label}: {error}") from error.__cause__
