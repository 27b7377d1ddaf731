"""A spill in an aquifer spreads by dispersion, and breaks through at a fence. Both have closed forms.

python dispersion.py [a mesh of the rectangle from (0, 0) to (120, 60), in metres]
"""

import math
import sys

import dglimit as dg
import matplotlib.pyplot as plt
import numpy as np

POROSITY = 0.25
SPEED = np.array([0.4, 0.1])  # of the pore water, in metres a day
LONGITUDINAL, TRANSVERSE = 1.0, 0.1  # metres
SPILL, VARIANCE = np.array([20.0, 15.0]), 4.0
FENCE = 120.0  # where the mesh ends

speed = np.linalg.norm(SPEED)
tensor = TRANSVERSE * speed * np.eye(2) + (LONGITUDINAL - TRANSVERSE) * np.outer(SPEED, SPEED) / speed


def plume(x, y, t):
    """In an aquifer without bounds."""
    covariance = VARIANCE * np.eye(2) + 2 * t * tensor
    offsets = np.stack([x, y], axis=-1) - SPILL - t * SPEED
    distances = np.sum(offsets @ np.linalg.inv(covariance) * offsets, axis=-1)
    return VARIANCE / np.sqrt(np.linalg.det(covariance)) * np.exp(-distances / 2)


@np.vectorize
def share_beyond_fence(t):
    return math.erfc((FENCE - SPILL[0] - SPEED[0] * t) / np.sqrt(2 * (VARIANCE + 2 * t * tensor[0, 0]))) / 2


mesh = dg.read_mesh(sys.argv[1]) if len(sys.argv) > 1 else dg.Grid((160, 80), upper=(FENCE, 60))
problem = dg.Problem(
    mesh,
    dg.Advection(POROSITY * SPEED),
    initial=lambda x, y: plume(x, y, 0.0),
    capacity=POROSITY,
    diffusivity=dg.Dispersion(LONGITUDINAL, TRANSVERSE),
)
solver = dg.Solver(problem, "dc" if len(sys.argv) > 1 else "dc-split")
days, gone = np.linspace(0, 400, 51), []
for solution in solver.snapshots(days):
    gone.append(solution.report.outflow / solution.report.initial_mass)
    if solution.t == 160:
        solution.plot("dispersion.png", title="The plume after 160 days")
        print(f"After 160 days the plume is within {solution.error(plume, 'linf'):.1e} of the closed form")

middles = (days[1:] + days[:-1]) / 2
figure, axes = plt.subplots(figsize=(6, 3.5), layout="constrained")
axes.plot(middles, np.diff(share_beyond_fence(days)) / np.diff(days), color="0.4", label="closed form")
axes.plot(middles, np.diff(gone) / np.diff(days), "o", markersize=4, label="dglimit")
axes.set(xlabel="days", ylabel="share of the spill per day", title="Breakthrough at the fence")
axes.legend()
figure.savefig("breakthrough.png", dpi=150)
print("Mass that has left:", {name: round(mass, 3) for name, mass in solution.report.outflows.items()})
