"""`read_mesh`: from a file or a `meshio.Mesh` to a `Mesh`."""

from __future__ import annotations

import os
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from ..._base import DGLimitError
from ..._geometry import Mesh
from ..._parallel.shared_mesh import SharedMesh
from ..._parallel.sharing import team_of

if TYPE_CHECKING:
    import meshio


def read_mesh(
    source: str | os.PathLike[str] | meshio.Mesh,
    *,
    boundaries: Mapping[str, Any] | None = None,
    periodic: Sequence[Any] | Literal[False] | None = None,
    comm: Any = None,
) -> Mesh:
    """Read a Gmsh, VTK, VTU, XDMF, SU2, Abaqus or Medit file, or convert a `meshio.Mesh`.

    The elements of the highest dimension become the cells, in the order of the file. A boundary's
    name is its name in the file, or else its tag as a string.

    `boundaries` adds names as for `Mesh`, such as `{"inlet": lambda x, y: x < 1e-9}`, and overrides
    those of the file that it repeats. `periodic` replaces the file's periodic links: a list as for
    `Mesh`, such as `[("left", "right")]`, or False to join nothing.

    With an mpi4py `comm`, only rank 0 looks at `source`, and each rank keeps only its piece of the mesh.
    """
    team = team_of(comm)
    if team.size > 1:
        return SharedMesh(lambda: read_mesh(source, boundaries=boundaries, periodic=periodic), team)

    # Imported here to keep `import dglimit` quick.
    from .formats import read_file
    from .meshio import from_meshio
    from .to_mesh import to_mesh

    is_path = isinstance(source, str | bytes | os.PathLike)
    if not is_path and not isinstance(source, getattr(sys.modules.get("meshio"), "Mesh", ())):
        raise DGLimitError(f"read_mesh takes a path or a meshio.Mesh, not {type(source).__name__}.")
    if boundaries is not None and not isinstance(boundaries, Mapping):
        raise DGLimitError('boundaries must be a dict, such as {"inlet": lambda x, y: x < 1e-9}.')
    label = os.fsdecode(source) if is_path else "meshio.Mesh"
    try:
        with np.errstate(all="ignore"):  # whatever overflows ends as a coordinate that Mesh refuses
            contents = read_file(Path(os.path.expanduser(label))) if is_path else from_meshio(source)
        return to_mesh(contents, label, boundaries or {}, periodic)
    except DGLimitError as error:
        raise DGLimitError(f"{label}: {error}") from error.__cause__
