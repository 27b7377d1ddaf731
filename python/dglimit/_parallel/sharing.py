"""Choosing the team for a communicator, and this process's part of a domain."""

import math
import sys
from typing import Any

import numpy as np

from .. import _core
from .._base import DGLimitError, Integers
from .._geometry import Curved, Domain, Grid, Mesh, ModelGrid
from .blocks import block_counts
from .grid_part import GridPart, RowsPart
from .mesh_part import MeshPart, PiecePart
from .part import Part
from .pieces import deal_pieces, piece_of_nothing
from .shared_mesh import SharedMesh
from .team import MISSING_EXTRA, Team


def team_of(comm: Any) -> Team:
    if comm is None:
        return Team()
    try:
        import mpi4py  # noqa: F401  (this does not start MPI)
    except ImportError:
        raise DGLimitError(f"comm needs mpi4py. {MISSING_EXTRA}") from None
    is_communicator = isinstance(comm, getattr(sys.modules.get("mpi4py.MPI"), "Intracomm", ()))
    if not (is_communicator and comm):
        raise DGLimitError(f"comm must be an mpi4py communicator, such as MPI.COMM_WORLD, not {comm!r}.")
    if comm.size == 1:
        return Team()
    from .mpi_team import MpiTeam

    return MpiTeam.of(comm)


def part_of(domain: Domain, team: Team, *, sweeps: bool = False) -> Part:
    """For `sweeps`, a mesh is taken in its rows, and no block is thinner than a sweep reads."""
    if isinstance(domain, SharedMesh):
        if team is not domain._team:
            raise DGLimitError("This mesh was read with a comm. Give the solver the same one.")
        return PiecePart(domain, domain._piece, team)
    if isinstance(domain, Mesh) and not sweeps:
        return MeshPart(domain) if team.size == 1 else PiecePart(domain, deal_pieces(domain, team), team)
    grid = ModelGrid(domain._survey) if isinstance(domain, Mesh) else domain
    assert isinstance(grid, Grid | ModelGrid)
    # A column is never cut, since it is closed and mixed as a whole.
    shape = (*grid.shape[:2], 1)[: grid.dim] if isinstance(grid, ModelGrid) else grid.shape
    counts = block_counts(
        shape, team.size, _core.SWEEP_REACH if sweeps else 1, spare_ranks=not isinstance(grid, Curved)
    )
    if isinstance(grid, Curved) and math.prod(counts) < team.size:
        raise DGLimitError(
            f"{' × '.join(map(str, grid.shape))} cells do not give each of {team.size} ranks a block. "
            f"Use {math.prod(counts)}."
        )
    if isinstance(domain, Mesh) and isinstance(grid, ModelGrid):
        return RowsPart(domain, grid, counts, team)
    if team.rank < math.prod(counts):
        return GridPart(grid, counts, team)
    return PiecePart(domain, piece_of_nothing(domain.dim), team)


def regrouped(part: MeshPart, groups: Integers) -> MeshPart:
    """The part of the same mesh for a run with local steps. `groups` are of this part's cells."""
    team = part.team
    if team.size == 1:
        assert isinstance(part.domain, Mesh)
        found = MeshPart(part.domain)
    else:
        mesh, everywhere = part.whole_domain(), part.gather(groups.astype(np.float64))
        assert isinstance(mesh, Mesh)
        found = PiecePart(part.domain, deal_pieces(mesh, team, everywhere.astype(np.int64)), team)
        groups = found.scatter(everywhere).astype(np.int32)
    found.groups = groups
    return found
