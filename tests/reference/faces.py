"""The states and numerical fluxes on the faces, for one state at one time."""

import numpy as np

from .boxes import GAUSS

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24)


class Faces:
    """`boundary` maps a side's name to "wall", "extrapolate" or a function of position and time.

    `u_i` and `u_j` are the averages inside and outside, with a last axis of length one, and `trace_i` and
    `trace_j` the values at the points.
    """

    def __init__(self, boxes, law, boundary, state, t):
        self.boxes, self.law, self.t = boxes, law, t
        self.u_i = np.broadcast_to(state.averages[:, None, None], (*boxes.areas.shape, 1))
        self.trace_i = self.u_i + np.einsum("ik,isqk->isq", state.gradients, boxes.offsets)

        data = np.broadcast_to(self.u_i, self.trace_i.shape).copy()
        is_open = np.ones_like(data)
        for side, name in enumerate(boxes.side_names):
            cells, condition = boxes.on_boundary[:, side], boundary[name]
            if callable(condition):
                data[cells, side] = condition(*np.moveaxis(boxes.points[cells, side], -1, 0), t=t)
            is_open[cells, side] = condition != "wall"
        self.normal_velocities = [is_open * self._normal_part(term.velocity) for term in law.terms]

        mean = data.mean(axis=2, keepdims=True)
        enters = self._enters(mean)
        self.boundary_averages = np.where(enters, mean, self.u_i)[..., 0]
        self.u_j = boxes.outside(state.averages, self.boundary_averages)[..., None]
        beyond = np.where(enters, data, self.trace_i)
        self.trace_j = np.where(boxes.on_boundary[..., None], beyond, boxes.opposite(self.trace_i))

    def normal_flux(self, u):
        return sum(v * g.value(u) for v, g in self.terms())

    def terms(self):
        return zip(self.normal_velocities, (term.g for term in self.law.terms), strict=True)

    def velocity_integrals(self):
        """∫ v over each cell, for each term.

        Departure: it is ∮ (x − centroid) v·n, which gives a constant no slopes. Only a divergent formula in
        the conservative form is integrated over the cell, by a rule that is exact for quadratics.
        """
        boxes = self.boxes
        for v, term in zip(self.normal_velocities, self.law.terms, strict=True):
            if self.law.advective or not term.is_formula or not self.diverges(v):
                yield boxes.moments(v)
                continue
            centre = self._vector(term.velocity, boxes.centroids)
            arms = [sign * axis * boxes.widths / 2 for axis in np.eye(boxes.dim) for sign in GAUSS]
            bend = sum(self._vector(term.velocity, boxes.centroids + arm) - centre for arm in arms) / 2
            yield boxes.volumes[:, None] * (centre + bend)

    def diverges(self, v):
        boxes = self.boxes
        divergence = np.abs(boxes.integral(v).sum(axis=1)) / boxes.volumes
        return divergence.max() > 1e-6 * np.max(boxes.integral(np.abs(v)).sum(axis=1) / boxes.volumes)

    def states_reached(self):
        states = np.concatenate([self.u_i, self.u_j, self.trace_i, self.trace_j], axis=2)
        return states.min(axis=2, keepdims=True), states.max(axis=2, keepdims=True)

    def wave_speed(self, lower, upper):
        """(lambda) at each point, for states between `lower` and `upper`."""
        if self.law.godunov:  # Departure: this λ serves the bar states only, and holds for all the data.
            return sum(np.abs(v) * np.abs(g.slope_range(*self.law.data_range)).max() for v, g in self.terms())
        if self.law.max_speed:
            return self.law.max_speed * np.linalg.norm(self.normal_velocities, axis=0)
        return np.abs(self._speed_range(self.normal_velocities, lower, upper)).max(axis=0)

    def numerical_flux(self, inner, outer, speed):
        if not self.law.godunov:  # (LLF_flux)
            return (self.normal_flux(inner) + self.normal_flux(outer)) / 2 - speed * (outer - inner) / 2
        flux = 0
        for v, g in self.terms():
            ends = [v * end for end in g.value_range(inner, outer)]
            flux = flux + np.where(inner <= outer, np.minimum(*ends), np.maximum(*ends))
        return flux

    def entropy_dissipation(self, flux):
        """n·(ψ_j − ψ_i) − (V_j − V_i) H over each face, as the integral of η''(u) (n·f(u) − H) du."""
        jump, total = self.u_j - self.u_i, 0
        for node, weight in zip(_NODES, _WEIGHTS, strict=True):
            u = self.u_i + jump * (1 + node) / 2
            total = total + weight * self.law.entropy_variable.slope(u) * (self.normal_flux(u) - flux)
        return self.boxes.integral(total * jump / 2)

    def _vector(self, velocity, points):
        x = np.moveaxis(points, -1, 0)
        return np.stack([np.broadcast_to(part, x[0].shape) for part in velocity(*x, t=self.t)], axis=-1)

    def _normal_part(self, velocity):
        return np.einsum("isqk,sk->isq", self._vector(velocity, self.boxes.points), self.boxes.normals)

    def _speed_range(self, velocities, a, b):
        ends = [
            [v * end for end in term.g.slope_range(a, b)]
            for v, term in zip(velocities, self.law.terms, strict=True)
        ]
        return sum(np.minimum(*pair) for pair in ends), sum(np.maximum(*pair) for pair in ends)

    def _enters(self, data):
        if self.law.is_linear:
            return (self.normal_velocities[0] < 0).any(axis=2, keepdims=True)
        # Departure: data enters a whole face if any wave between it and the inner average does, at any point.
        return (self._speed_range(self.normal_velocities, self.u_i, data)[0] < 0).any(axis=2, keepdims=True)
