"""A mesh of which each rank holds only its own piece."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NoReturn

from .._base import DGLimitError
from .._geometry import Mesh
from .pieces import Offcuts, Piece, deal_pieces, reassembled
from .team import Team


class SharedMesh(Mesh):
    """It knows the whole mesh's sizes and boundary names, but not its geometry."""

    _team: Team
    _piece: Piece
    _offcuts: Offcuts | None  # on rank 0
    _facts: dict[str, Any]

    def __init__(self, make: Callable[[], Mesh], team: Team) -> None:
        """Only rank 0 calls `make`."""
        with team.together():
            mesh = make() if team.rank == 0 else None
            facts = mesh and {
                "shape": mesh.shape,
                "n_faces": mesh.n_faces,
                "fingerprint": mesh._fingerprint(),
                "repr": repr(mesh),
            }
            vars(self).update(
                _team=team,
                _facts=team.broadcast(facts),
                _traits=team.broadcast(mesh and mesh._traits),
                _survey=team.broadcast(mesh and mesh._survey),
                _piece=deal_pieces(mesh, team),
                _offcuts=mesh and Offcuts.of(mesh),
            )

    def __repr__(self) -> str:
        return f"{self._facts['repr'][:-1]}; shared among {self._team.size} ranks>"

    @property
    def _arrays(self) -> NoReturn:  # type: ignore[override]
        raise DGLimitError(
            "This needs the whole mesh, but it was read with comm, so each rank holds only a piece. "
            "Use solution.gather().mesh on rank 0, or read the mesh without comm."
        )

    @property
    def dim(self) -> int:
        return int(self._piece.arrays.points.shape[1])

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self._facts["shape"])

    @property
    def n_faces(self) -> int:
        return int(self._facts["n_faces"])

    @property
    def boundary_names(self) -> tuple[str, ...]:
        return tuple(self._piece.named_faces)

    def _fingerprint(self) -> str:
        return str(self._facts["fingerprint"])

    def _gathered(self) -> Mesh:
        """The whole mesh on rank 0, and this one elsewhere."""
        pieces = self._team.gather(self._piece)
        if self._offcuts is None:
            return self
        return reassembled(pieces, self._offcuts)._with_survey(self._survey)
