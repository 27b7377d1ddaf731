"""A small flow solver for the examples, in place of your own: two-point fluxes and conjugate gradients."""

import numpy as np


def potential_flow(mesh, conductivity, inflow=0.0, fixed=False, potential=0.0, supply=0.0):
    """Face fluxes of -conductivity * grad(p), whose net outflow from each cell is its `supply`.

    `inflow` is the flux into the domain at each boundary face. The boundary faces marked `fixed` have
    p = `potential` instead.
    """
    left, right = mesh.face_cells.T
    inner = (left >= 0) & (right >= 0)
    centroids = mesh.centroids.reshape(-1, mesh.dim)
    conductivity = np.broadcast_to(conductivity, mesh.shape).ravel()

    def resistance(cells):
        distance = np.abs(((mesh.face_centroids - centroids[cells]) * mesh.face_normals).sum(axis=1))
        return np.where(cells >= 0, distance / conductivity[cells], 0)

    weight = (inner | fixed) * mesh.face_areas / (resistance(left) + resistance(right))

    def flux(p, outside=0.0):
        return weight * (np.where(left >= 0, p[left], outside) - np.where(right >= 0, p[right], outside))

    def gather(cells, values):
        return np.bincount(cells + 1, values, mesh.n_cells + 1)[1:]

    def divergence(fluxes):
        return gather(left, fluxes) - gather(right, fluxes)

    def imbalance(fluxes):
        lacking = supply - divergence(fluxes)
        return lacking if np.any(fixed) else lacking - lacking.mean()

    diagonal = gather(left, weight) + gather(right, weight)
    fluxes = flux(np.zeros(mesh.n_cells), potential) + np.where(left < 0, inflow, -inflow)
    for _ in range(2):  # the second pass removes the rounding errors of the first
        fluxes += flux(conjugate_gradients(lambda p: divergence(flux(p)), imbalance(fluxes), diagonal))
    return fluxes


def conjugate_gradients(operator, rhs, diagonal):
    solution, residual, direction = np.zeros_like(rhs), rhs.copy(), rhs / diagonal
    size = first_size = residual @ direction
    while size > 1e-20 * first_size:
        image = operator(direction)
        step = size / (direction @ image)
        solution += step * direction
        residual -= step * image
        size, previous = residual @ (residual / diagonal), size
        direction = residual / diagonal + size / previous * direction
    return solution
