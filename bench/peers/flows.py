"""The cases' velocities on the faces of n cells per axis, as the peers take them.

A flow that turns back is a steady one whose clock runs forward and then back. The peers get it so, as two
legs of equal steps. That is the best for them: no step is wasted, and no velocity is worked out on the way.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import dglimit as dg
import numpy as np


class Flow(NamedTuple):
    velocities: list[np.ndarray]  # by axis, with one more face than cells along it
    length: float  # of each leg
    signs: tuple[int, ...]  # of the legs


def flow_of(case: str, n: int) -> Flow:
    posed = dg.cases.get(case, n)
    velocity, dim = posed.problem.equation.velocity, posed.problem.mesh.dim
    edges, centres = np.linspace(0, 1, n + 1), (np.arange(n) + 0.5) / n
    if case == "swirl":
        psi = velocity.psi(edges[:, None], edges, t=0.0)
        return Flow([n * np.diff(psi, axis=1), -n * np.diff(psi, axis=0)], posed.t_end / math.pi, (1, -1))
    turns_back = case == "deformation"
    velocities = []
    for axis in range(dim):
        x = np.meshgrid(*(edges if k == axis else centres for k in range(dim)), indexing="ij")
        velocities.append(velocity(*x, **({"t": 0.0} if turns_back else {}))[axis])
    return (
        Flow(velocities, posed.t_end / math.pi, (1, -1))
        if turns_back
        else Flow(velocities, posed.t_end, (1,))
    )
