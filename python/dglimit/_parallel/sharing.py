"""Choosing the team for a communicator, and this process's part of a domain."""

import math
import sys
from typing import Any

import numpy as np

from .._base import DGLimitError, Integers
from .._geometry import Domain, Grid, Mesh
from .blocks import block_counts
from .grid_part import GridPart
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


def part_of(domain: Domain, team: Team, thinnest: int = 1) -> Part:
    """No cut leaves a block of a grid fewer than `thinnest` cells across."""
    if isinstance(domain, SharedMesh):
        if team is not domain._team:
            raise DGLimitError("This mesh was read with a comm. Give the solver the same one.")
        return PiecePart(domain, domain._piece, team)
    if isinstance(domain, Mesh):
        return MeshPart(domain) if team.size == 1 else PiecePart(domain, deal_pieces(domain, team), team)
    assert isinstance(domain, Grid)
    counts = block_counts(domain.shape, team.size, thinnest)
    if team.rank < math.prod(counts):
        return GridPart(domain, counts, team)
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
