"""Three slope limiters from the literature, written in Python, beside `fc`, `sc` and `dc`.

python limiters.py [a mesh of the unit square, for the rotating bodies]
"""

import sys
from dataclasses import replace

import dglimit as dg
import numpy as np


def scaled(mesh, averages, gradients, lower, upper):
    """The gradients, cut back until the value at each corner lies between `lower` and `upper`."""
    terms = mesh.corner_offsets * gradients[..., None, :]
    rises = terms.sum(axis=-1)
    room = np.where(rises > 0, upper, lower) - averages[..., None]
    is_real = abs(rises) > 1e-13 * abs(terms).sum(axis=-1) + 1e-14 * abs(averages[..., None])  # not round-off
    factors = np.divide(room, rises, out=np.ones_like(rises), where=is_real)
    return factors.min(axis=-1, keepdims=True).clip(0, 1) * gradients


def vertex_based(mesh, averages, gradients):
    """This is `sc`: each corner stays within the averages that meet there."""
    return scaled(mesh, averages, gradients, *mesh.corner_ranges(averages))


def barth_jespersen(mesh, averages, gradients):
    """The corners stay within the averages of the cell and its neighbours across faces."""
    around = np.concatenate([averages[..., None], averages.ravel()[mesh.neighbours]], axis=-1)
    return scaled(mesh, averages, gradients, around.min(-1, keepdims=True), around.max(-1, keepdims=True))


def zhang_shu(mesh, averages, gradients):
    """The corners stay within the range of the data."""
    return scaled(mesh, averages, gradients, 0.0, 1.0)


def tvb_minmod(mesh, averages, gradients, m=50):
    """Cockburn and Shu's, on a grid: a rise under M h² is left alone, which spares smooth peaks."""
    widths = np.ptp(mesh.corner_offsets, axis=-2)
    around = averages.ravel()[mesh.neighbours] - averages[..., None]
    rises, behind, ahead = gradients * widths / 2, -around[..., 0::2], around[..., 1::2]
    least = np.minimum(abs(rises), np.minimum(abs(behind), abs(ahead)))
    minmod = np.where((rises * behind > 0) & (rises * ahead > 0), np.sign(rises) * least, 0)
    return np.where(abs(rises) <= m * widths**2, rises, minmod) * 2 / widths


def compare(problem, t_end, exact, limiters):
    schemes = [*(dg.Scheme("sc", slope_limiter=limiter) for limiter in limiters), "fc", "sc", "dc"]
    solutions = [dg.solve(problem, t_end, scheme, integrator="ssp33") for scheme in schemes]
    print(f"{'':16}{'averages':>10}{'pointwise':>10}{'least':>10}{'greatest':>10}")
    for u in solutions:
        figures = u.error(exact), u.error(exact, pointwise=True), u.report.minimum, u.report.maximum
        print(f"{u.report.scheme:16}" + "".join(f"{figure:10.4f}" for figure in figures))
    return solutions


if __name__ == "__main__":
    shapes = dg.cases.get("shapes")
    print("L1 errors and ranges on Jiang and Shu's shapes, after one turn")
    lines = compare(shapes.problem, 2.0, shapes.exact, [barth_jespersen, tvb_minmod, zhang_shu])
    dg.plot.compare(lines, "limiters-1d.png", exact=shapes.exact)

    bodies = dg.cases.get("rotation", 40)
    problem, limiters = bodies.problem, [barth_jespersen, tvb_minmod, zhang_shu]
    if len(sys.argv) > 1:
        problem, limiters[1] = replace(problem, mesh=dg.read_mesh(sys.argv[1])), vertex_based
    print("\nOn the rotating bodies, after a quarter of a turn")
    dg.plot.compare(compare(problem, np.pi / 2, bodies.exact, limiters), "limiters.png")

    solver = dg.Solver(problem, "dc")
    solver.advance(np.pi / 2)
    solver.limiting().plot("limiting.png")
