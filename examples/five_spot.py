"""A quarter five-spot water flood: water from a well in one corner pushes oil to a well in the opposite one.

python five_spot.py [a 2D array of permeabilities, indexed [x, y], in a .npy or text file]

The pressure depends on the saturation, so a flow solver and dglimit take turns.
"""

import sys

import dglimit as dg
import numpy as np
from _potential_flow import potential_flow

POROSITY = 0.2
VISCOSITY_RATIO = 0.25  # water to oil


def made_up_permeability(n=48):
    """Log-normal, and correlated over a few cells."""
    noise = np.fft.fft2(np.random.default_rng(3).normal(size=(n, n)))
    k = np.fft.fftfreq(n)
    field = np.fft.ifft2(noise * np.exp(-60 * (k[:, None] ** 2 + k**2))).real
    return np.exp(field / field.std())


if len(sys.argv) > 1:
    permeability = np.load(sys.argv[1]) if sys.argv[1].endswith(".npy") else np.loadtxt(sys.argv[1])
else:
    permeability = made_up_permeability()
if permeability.ndim != 2 or not (np.isfinite(permeability) & (permeability > 0)).all():
    sys.exit("The permeabilities must be a 2D array of positive numbers.")

grid = dg.Grid(permeability.shape)
RATE = POROSITY  # one pore volume in unit time
wells = [dg.Well((0, 0), RATE, value=1.0, name="injector"), dg.Well((1, 1), -RATE, name="producer")]
pumped = np.zeros(grid.n_cells)
pumped[[0, -1]] = RATE, -RATE


def darcy_fluxes(water):
    mobility = water**2 / VISCOSITY_RATIO + (1 - water) ** 2
    return potential_flow(grid, permeability * mobility, supply=pumped)


flux = dg.FaceFlux(darcy_fluxes(0.0))
problem = dg.Problem(
    grid,
    dg.BuckleyLeverett(VISCOSITY_RATIO, velocity=flux),
    initial=0.0,
    boundary="wall",
    capacity=POROSITY,
    wells=wells,
)
solver = dg.Solver(problem)
pictures = {}
for step in range(1, 13):
    solver.advance(0.05 * step)
    water = solver.solution
    flux.update(darcy_fluxes(water.averages))
    if step % 4 == 0:
        pictures[f"{solver.t:.1f} pore volumes"] = water
        produced = water.report.outflows["producer"] / POROSITY
        print(
            f"Injected {solver.t:.1f} pore volumes; produced {solver.t - produced:.3f} of oil and "
            f"{produced:.3f} of water"
        )

dg.plot.compare(pictures, "five_spot.png", title="Water saturation")
