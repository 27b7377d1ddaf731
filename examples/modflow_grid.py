"""A well captures a spill, on a MODFLOW vertex grid (DISV) from FloPy that is refined around the well.

python modflow_grid.py [the folder of a MODFLOW 6 simulation, whose first model's grid is used]
"""

import sys

import dglimit as dg
import flopy
import numpy as np
from _potential_flow import potential_flow

POROSITY, CONDUCTIVITY, SLOPE = 0.25, 20.0, 0.005  # in metres and days


def squares(x, y, size):
    """The closed outlines of a square's parts, which shrink toward (0, 0)."""
    if size > 5 and np.hypot(x + size / 2, y + size / 2) < 7 * size:
        half = size / 2
        return [part for i, j in np.ndindex(2, 2) for part in squares(x + i * half, y + j * half, half)]
    return [[(x, y), (x, y + size), (x + size, y + size), (x + size, y), (x, y)]]


def quadtree_grid():
    outlines = [part for i, j in np.ndindex(40, 30) for part in squares(20.0 * i - 400, 20.0 * j - 300, 20)]
    numbers, cell2d = {}, []
    for cell, outline in enumerate(outlines):
        nodes = [numbers.setdefault(corner, len(numbers)) for corner in outline]
        cell2d.append([cell, *np.mean(outline[1:], axis=0), len(nodes), *nodes])
    vertices = [[number, *corner] for corner, number in numbers.items()]
    return flopy.discretization.VertexGrid(vertices, cell2d, xoff=5e5, yoff=4e6, angrot=15)


if len(sys.argv) > 1:
    grid = flopy.mf6.MFSimulation.load(sim_ws=sys.argv[1], verbosity_level=0).get_model().modelgrid
else:
    grid = quadtree_grid()

# The cells keep MODFLOW's numbers, so one layer of any of the model's arrays fits the mesh as it is.
mesh = dg.Mesh(grid.verts, {"polygon": grid.iverts})

width = np.ptp(mesh.points[:, 0])
well_cell = np.linalg.norm(mesh.centroids - np.average(mesh.centroids, 0, mesh.volumes), axis=1).argmin()
well_x, well_y = mesh.centroids[well_cell]
pumping = CONDUCTIVITY * SLOPE * width / 5  # per metre of depth: the flow through a fifth of the width
fluxes = potential_flow(
    mesh,
    CONDUCTIVITY,
    fixed=mesh.face_cells[:, 1] < 0,
    potential=SLOPE * (well_x - mesh.face_centroids[:, 0]),
    supply=-pumping * (np.arange(mesh.n_cells) == well_cell),
)

problem = dg.Problem(
    mesh,
    dg.Advection(dg.FaceFlux(fluxes)),
    initial=lambda x, y: np.hypot(x - well_x + 0.2 * width, y - well_y - 0.07 * width) < 0.06 * width,
    boundary=0.0,
    capacity=POROSITY,
    wells=[dg.Well((well_x, well_y), -pumping, name="well")],
)
travel_time = 0.2 * width * POROSITY / (CONDUCTIVITY * SLOPE)
solutions = list(dg.Solver(problem).snapshots(travel_time * np.array([0, 0.5, 1])))
dg.plot.compare({f"day {u.t:.0f}": u for u in solutions}, "modflow_grid.png", title="A spill and a well")

report = solutions[-1].report
print(mesh)
print(f"By day {report.t:.0f} the well has taken {report.outflows['well'] / report.initial_mass:.0%} of it")
