"""A time step of (LLFL)."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from . import limiters
from .boxes import GAUSS, Boxes
from .faces import Faces
from .laws import Law


class State(NamedTuple):
    averages: np.ndarray  # (n,)
    gradients: np.ndarray  # (n, d)

    def scaled(self, beta):
        return State(self.averages, self.gradients * beta[:, None])


# Shu–Osher form: the length of each Euler step as a share of Δt, and the weight of uⁿ after each.
INTEGRATORS = {
    "ssp22": (1, [0, 1 / 2]),
    "ssp32": (1 / 2, [0, 0, 1 / 3]),
    "ssp42": (1 / 3, [0, 0, 0, 1 / 4]),
    "ssp33": (1, [0, 3 / 4, 1 / 3]),
    "ssp43": (1 / 2, [0, 0, 2 / 3, 0]),
}


@dataclass
class Method:
    boxes: Boxes
    law: Law
    boundary: dict
    name: str
    flux_limiter: str | None
    bounds: Any  # a stencil, or (lo, hi)
    slope_bounds: Any  # a stencil for each axis
    gamma: float
    entropy_face: bool = False
    entropy_cell: bool = False
    guard: bool = False
    capacity: Any = 1.0
    capacity_gradient: Any = 0.0

    def step(self, state, t, dt, integrator):
        share, weights = INTEGRATORS[integrator]
        if self.name == "dc":
            state = State(state.averages, limiters.derivative_limited(self.boxes, state, self.slope_bounds))
        start, elapsed = None, 0
        for weight in weights:
            now, euler_dt = t + elapsed, share * dt / self.capacity
            target = self._penalty_target(state)
            state = self._limited_by_fluxes(self._limited_at_vertices(state, now), now, euler_dt)
            start = start or state
            moved = self._euler_step(state, target, now, euler_dt)
            state = State(*(weight * old + (1 - weight) * new for old, new in zip(start, moved, strict=True)))
            elapsed = (1 - weight) * (elapsed + share * dt)
        return state

    def limiting(self, state, dt, integrator):
        """In the first stage: α by side, and each cell's bounds, slope factor and entropy production."""
        boxes, dt = self.boxes, INTEGRATORS[integrator][0] * dt / self.capacity
        derivatives = limiters.derivative_limited(boxes, state, self.slope_bounds)
        limited = State(state.averages, derivatives) if self.name == "dc" else state
        limited = self._limited_by_fluxes(self._limited_at_vertices(limited, 0.0), 0.0, dt)
        faces = self._faces(limited, 0.0)
        flux, alpha = self._limited_flux(limited, faces, dt)
        residual = self._volume_integral(limited, faces) - boxes.moments(flux)
        before, after = np.linalg.norm(
            [state.gradients, derivatives if self.name == "dc-m" else limited.gradients], axis=2
        )
        factors = np.divide(after, before, out=np.ones_like(before), where=before > 0)
        production = self._production(limited, faces, flux, residual) / boxes.volumes
        return alpha, *self._local_bounds(limited, faces), factors, production

    def longest_euler_step(self, state, t):
        """(cfl), with the wave speeds of all the data."""
        rates = self.boxes.integral(self._faces(state, t).wave_speed(*self.law.data_range)).sum(axis=1)
        return 1 / np.max(rates / (self.capacity * self.boxes.volumes))

    def vertex_limited(self, state):
        """Without inflow data, as for output."""
        return state.scaled(limiters.vertex_based(self.boxes, state, state.averages[:, None]))

    def _faces(self, state, t):
        return Faces(self.boxes, self.law, self.boundary, state, t)

    def _penalty_target(self, state):
        if self.name != "dc-m":
            return None
        return limiters.derivative_limited(self.boxes, state, self.slope_bounds)

    def _limited_at_vertices(self, state, t):
        boxes, faces = self.boxes, self._faces(state, t)
        data = faces.boundary_averages
        # Departure: the paper has no guard.
        at_extrema = (self.guard or self.entropy_face) and faces.diverges(faces.normal_velocities[0])
        around = boxes.extended(state.averages, data)[boxes.stencil("vertex")]
        is_guarded = self.law.is_guarded(around.min(axis=1), around.max(axis=1), self.guard, at_extrema)
        strictness = np.where(is_guarded, 1.4, float(self.name == "sc"))
        return state.scaled(limiters.vertex_based(boxes, state, data, strictness))

    def _limited_by_fluxes(self, state, t, dt):
        if self.name != "fc":
            return state
        faces = self._faces(state, t)
        lower, upper = self._speed_states(state, faces)
        speed = faces.wave_speed(lower, upper)
        limits = self._flux_bounds(state, faces, faces.numerical_flux(faces.u_i, faces.u_j, speed), speed, dt)
        if self.law.is_linear:
            return state.scaled(limiters.fc_linear(faces, limits))
        beta = limiters.fc_nonlinear(faces, limits, speed)
        if not self.law.godunov and not self.law.max_speed:  # keep the traces where λ holds
            inside = limiters.fraction(faces.trace_i - faces.u_i, lower - faces.u_i, upper - faces.u_i)
            beta = np.minimum(beta, inside.min(axis=(1, 2)))
        return state.scaled(beta)

    def _limited_flux(self, state, faces, dt):
        """With its α."""
        boxes = self.boxes
        speed = faces.wave_speed(*self._speed_states(state, faces))
        low = faces.numerical_flux(faces.u_i, faces.u_j, speed)
        if self.name == "p0":
            return low, 0 * boxes.areas

        high = faces.numerical_flux(faces.trace_i, faces.trace_j, speed)
        antidiffusive = limiters.net(boxes, low - high, boxes.integral(low))  # (Fstar)
        alpha = np.ones_like(antidiffusive)
        if self.flux_limiter or self.name == "fc":
            alpha = limiters.fraction(antidiffusive, *self._flux_bounds(state, faces, low, speed, dt))
        if not self.flux_limiter:  # Departure: FC cannot limit the outer traces, so MCL acts on the boundary.
            alpha = np.where(boxes.on_boundary, alpha, 1)
        if self.entropy_face:  # (condES)
            variable = self.law.entropy_variable.value
            cost = (variable(faces.u_i) - variable(faces.u_j))[..., 0] * antidiffusive
            allowed = np.maximum(faces.entropy_dissipation(low), 0)
            alpha = np.minimum(alpha, limiters.fraction(np.maximum(cost, 0), allowed, allowed))
        return low + alpha[..., None] * (high - low), alpha  # Departure: blended point by point.

    def _euler_step(self, state, target, t, dt):
        boxes, faces = self.boxes, self._faces(state, t)
        flux, _ = self._limited_flux(state, faces, dt)
        if self.name == "p0":
            return State(self._moved_averages(state, faces, flux, dt), 0 * state.gradients)

        residual = self._volume_integral(state, faces) - boxes.moments(flux)
        rate = residual / boxes.mass_matrix + self._divergence(faces)[:, None] * state.gradients
        averages = self._moved_averages(state, faces, flux, dt)
        dt_slopes = np.reshape(dt, (-1, 1))
        gradients = state.gradients + dt_slopes * rate
        # The mass matrix of a capacity κ couples the slopes to the average, by ∇κ/κ.
        gradients -= ((averages - state.averages) / self.capacity)[:, None] * self.capacity_gradient
        if target is not None:  # (SLviaP)
            gradients = (gradients + self.gamma * dt_slopes * target) / (1 + self.gamma * dt_slopes)
        moved = State(averages, gradients)
        if self.entropy_cell:
            moved = moved.scaled(self._entropy_damping(state, faces, flux, residual, dt))
        return moved

    def _moved_averages(self, state, faces, flux, dt):
        """(BPFE)"""
        outflow = self.boxes.integral(flux).sum(axis=1) / self.boxes.volumes
        return state.averages + dt * (self._divergence(faces) * state.averages - outflow)

    def _divergence(self, faces):
        """The cell's mean of div v, where the advective form adds u div v."""
        return (
            self.law.advective
            * self.boxes.integral(faces.normal_velocities[0]).sum(axis=1)
            / self.boxes.volumes
        )

    def _volume_integral(self, state, faces):
        """∫ ∇w·f(u_h), with g(u_h) replaced by mean g + mean g' · (u_h − U_0), which is exact if g is linear.

        Departures: the means are taken over two values of u with the mean and variance of u_h. Inside the
        cell, each component of v is interpolated between its two faces.
        """
        boxes, total = self.boxes, 0
        deviation = np.sqrt(self._spread(state) / boxes.volumes)
        two_values = state.averages + np.array([[-1], [1]]) * deviation
        rise = faces.trace_i - faces.u_i
        for (v, g), v_integral in zip(faces.terms(), faces.velocity_integrals(), strict=True):
            v_times_rise = 0
            for share in (1 + GAUSS) / 2:
                v_inside = share * v[:, 1::2] - (1 - share) * v[:, 0::2]
                rise_inside = share * rise[:, 1::2] + (1 - share) * rise[:, 0::2]
                v_times_rise = (
                    v_times_rise + boxes.volumes[:, None] * (v_inside * rise_inside).mean(axis=2) / 2
                )
            total = total + g.value(two_values).mean(axis=0)[:, None] * v_integral
            total = total + g.slope(two_values).mean(axis=0)[:, None] * v_times_rise
        return total

    def _spread(self, state):
        """∫ (u_h − U_0)²"""
        return (self.boxes.mass_matrix * state.gradients**2).sum(axis=1)

    def _production(self, state, faces, flux, residual):
        in_cell = self.law.entropy_variable.slope(state.averages) * (state.gradients * residual).sum(axis=1)
        return in_cell - faces.entropy_dissipation(flux).sum(axis=1) / 2

    def _entropy_damping(self, state, faces, flux, residual, dt):
        """1/(1 + Δt ν η''), with the least ν = production/D that meets (eprodmax)."""
        curvature = self.law.entropy_variable.slope(state.averages)
        production = self._production(state, faces, flux, residual)
        d = curvature**2 * self._spread(state)
        return np.divide(d, d + dt * curvature * production, out=np.ones_like(d), where=production > 0)

    def _local_bounds(self, state, faces):
        """(boundsCA), with the inflow data."""
        if isinstance(self.bounds, tuple):
            return [np.full(self.boxes.n, float(bound)) for bound in self.bounds]
        around = self.boxes.extended(state.averages, faces.boundary_averages)[self.boxes.stencil(self.bounds)]
        return around.min(axis=1), around.max(axis=1)

    def _speed_states(self, state, faces):
        """Departure: one λ per face serves both fluxes. FC's must not depend on the slopes that it limits."""
        if self.name != "fc":
            return faces.states_reached()
        states = [faces.u_i[..., 0], faces.u_j[..., 0]]
        for bound in self._local_bounds(state, faces):
            states += np.broadcast_arrays(bound[:, None], self.boxes.outside(bound, bound[:, None]))
        return np.min(states, axis=0)[..., None], np.max(states, axis=0)[..., None]

    def _flux_bounds(self, state, faces, low, speed, dt):
        bounds = self._local_bounds(state, faces)
        if self.flux_limiter == "fct":
            return limiters.fct_bounds(self.boxes, bounds, self._moved_averages(state, faces, low, dt), dt)
        return limiters.mcl_bounds(faces, bounds, low, speed)
