"""Velocities and exact solutions of the standard problems."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from .._base import Floats

SPHERE_PERIOD = 5.0
SWIRL_PERIOD = 1.5
DEFORMATION_PERIOD = 1.5


def anisotropic(x: Floats, y: Floats, t: float = 0.0) -> Floats:
    start = np.mod(y - t, 1.0)
    return np.asarray(np.where((x >= 0.2) & (x <= 0.4), 2.0, 1.0) * 4 * start * (1 - start))


def rotation_velocity(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    return 0.5 - y, x - 0.5


def _rotated_back(x: Floats, y: Floats, t: float) -> tuple[Floats, Floats]:
    cos, sin = math.cos(t), math.sin(t)
    return 0.5 + cos * (x - 0.5) + sin * (y - 0.5), 0.5 - sin * (x - 0.5) + cos * (y - 0.5)


def _bodies(x: Floats, y: Floats) -> Floats:
    """LeVeque's hump, cone and slotted cylinder."""
    hump, cone, cylinder = (np.hypot(x - a, y - b) / 0.15 for a, b in ((0.25, 0.5), (0.5, 0.25), (0.5, 0.75)))
    solid = (cylinder <= 1) & ((np.abs(x - 0.5) >= 0.025) | (y >= 0.85))
    return np.select([hump <= 1, cone <= 1, solid], [(1 + np.cos(np.pi * hump)) / 4, 1 - cone, 1.0], 0.0)


def rotating_bodies(x: Floats, y: Floats, t: float = 0.0) -> Floats:
    return _bodies(*_rotated_back(x, y, t))


def rotating_bump(x: Floats, y: Floats, t: float = 0.0) -> Floats:
    x, y = _rotated_back(x, y, t)
    r = np.hypot(x - 0.5, y - 0.72)
    return np.where(r < 0.2, np.cos(np.pi * r / 0.4) ** 4, 0.0)


def four_shapes(x: Floats, t: float = 0.0) -> Floats:
    """Jiang and Shu's Gaussians, square, triangle and ellipses, which go round [-1, 1] at unit speed."""
    x, offset = np.mod(x - t + 1, 2.0) - 1, 0.005

    def blurred(f: Callable[[Floats], Floats], centre: float) -> Floats:
        return (f(x - centre - offset) + 4 * f(x - centre) + f(x - centre + offset)) / 6

    shapes = {
        -0.7: blurred(lambda r: np.exp(-math.log(2) * (r / (6 * offset)) ** 2), -0.7),
        -0.3: np.ones_like(x),
        0.1: 1 - 10 * np.abs(x - 0.1),
        0.5: blurred(lambda r: np.sqrt(np.maximum(1 - 100 * r**2, 0)), 0.5),
    }
    return np.select([np.abs(x - centre) <= 0.1 for centre in shapes], list(shapes.values()), 0.0)


def deformation_velocity(x: Floats, y: Floats, z: Floats, t: float) -> tuple[Floats, Floats, Floats]:
    return _deforming(x, y, z, np.cos(np.pi * t / DEFORMATION_PERIOD))


def _deforming(x: Floats, y: Floats, z: Floats, pace: float) -> tuple[Floats, Floats, Floats]:
    a, b, c = (np.sin(np.pi * axis) ** 2 for axis in (x, y, z))
    p, q, r = (np.sin(2 * np.pi * axis) for axis in (x, y, z))
    return 2 * a * q * r * pace, -p * b * r * pace, -p * q * c * pace


def deforming_ball(x: Floats, y: Floats, z: Floats, t: float = 0.0) -> Floats:
    """As in the swirl, a steady flow's clock runs back and forth. Its paths are traced numerically."""
    clock = DEFORMATION_PERIOD / math.pi * math.sin(math.pi * t / DEFORMATION_PERIOD)
    steps, point = round(abs(clock) / 0.02 + 0.499), np.array(np.broadcast_arrays(x, y, z))

    def moves(start: Floats) -> Floats:
        return np.array(_deforming(start[0], start[1], start[2], -clock / steps))

    for _ in range(steps):
        first = moves(point)
        second = moves(point + first / 2)
        third = moves(point + second / 2)
        point = point + (first + 2 * (second + third) + moves(point + third)) / 6
    return np.where(np.sum((point - 0.35) ** 2, axis=0) <= 0.15**2, 1.0, 0.0)


def sphere_stream(lon: Floats, lat: Floats, t: float) -> Floats:
    """The deformational flow of Lauritzen, Skamarock, Prather and Taylor (2012), on the unit sphere."""
    lon, lat, turn = np.radians(lon), np.radians(lat), 2 * np.pi * t / SPHERE_PERIOD
    across = np.sin(lon) * np.cos(lat) * np.cos(turn) - np.cos(lon) * np.cos(lat) * np.sin(turn)
    psi: Floats = 2 * np.pi / SPHERE_PERIOD * np.sin(lat) - 2 * across**2 * np.cos(turn / 2)
    return psi


def deforming_bells(lon: Floats, lat: Floats, t: float = 0.0) -> Floats:
    """In the frame that turns with them, each point circles the y axis at a rate of 4 y cos(πt/T)."""
    lon, lat = np.radians(lon) - 2 * np.pi * t / SPHERE_PERIOD, np.radians(lat)
    x, y, z = np.cos(lon) * np.cos(lat), np.sin(lon) * np.cos(lat), np.sin(lat)
    angle = 4 * y * SPHERE_PERIOD / math.pi * math.sin(math.pi * t / SPHERE_PERIOD)
    x = x * np.cos(angle) + z * np.sin(angle)
    distance = np.arccos(np.minimum(np.abs(y) / 2 - x * math.sqrt(3) / 2, 1))  # from 150°E or 210°E
    return np.asarray(0.1 + 0.45 * (1 + np.cos(2 * np.pi * np.minimum(distance, 0.5))))


def circular_velocity(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    return y, -x


def circular_bands(x: Floats, y: Floats) -> Floats:
    r = np.hypot(x, y)
    bands = [(r >= 0.15) & (r <= 0.45), (r >= 0.55) & (r <= 0.85)]
    return np.select(bands, [1.0, np.cos(10 * np.pi * (r - 0.7) / 3) ** 2], 0.0)


def circular_gaussian(x: Floats, y: Floats) -> Floats:
    return np.exp(-100 * (np.hypot(x, y) - 0.7) ** 2)


def kpp_initial(x: Floats, y: Floats) -> Floats:
    return np.where(np.hypot(x, y) <= 1, 3.5 * np.pi, 0.25 * np.pi)


def burgers_wave(x: Floats, t: float = 0.0) -> Floats:
    """Burgers' equation from 1/2 + sin(2πx), before and after the shock forms at t = 1/(2π).

    In the frame that moves at 1/2 the solution is odd, so the shock rests at ±1/2. Bisection finds the
    foot of the one characteristic through a point that has not run into it.
    """
    moved = np.mod(x - 0.5 * t + 0.5, 1.0) - 0.5
    foot = np.zeros_like(moved)
    for halving in range(2, 54):
        trial = foot + 0.5**halving
        foot = np.where(trial + t * np.sin(2 * np.pi * trial) < np.abs(moved), trial, foot)
    return np.asarray(0.5 + np.sign(moved) * np.sin(2 * np.pi * foot))


def swirl_stream(x: Floats, y: Floats, t: float) -> Floats:
    psi: Floats = (np.sin(np.pi * x) * np.sin(np.pi * y)) ** 2 * (np.cos(np.pi * t / SWIRL_PERIOD) / np.pi)
    return psi


def swirling_bodies(x: Floats, y: Floats, t: float = 0.0) -> Floats:
    """The swirl is a steady flow whose clock runs at cos(πt/T), and its paths are known.

    Along one, s = sin πx sin πy is constant, and a = cos πx and b = cos πy are multiples of Jacobi's
    sn(2πs clock + phase | 1 - s²). The addition theorem of sn carries them back to the start.
    """
    clock = SWIRL_PERIOD / math.pi * math.sin(math.pi * t / SWIRL_PERIOD)
    a, b, s = np.cos(np.pi * x), np.cos(np.pi * y), np.sin(np.pi * x) * np.sin(np.pi * y)
    sn, cn, dn = _jacobi(2 * np.pi * s * clock, 1 - s * s)

    def start(own: Floats, other: Floats) -> Floats:
        cosine = (own * cn * dn + sn * other * (1 - own**2)) / (1 - (own * sn) ** 2)
        return np.asarray(np.arccos(np.clip(cosine, -1, 1)) / np.pi)

    return _bodies(start(a, b), start(b, -a))


def _jacobi(w: Floats, m: Floats) -> tuple[Floats, Floats, Floats]:
    """sn, cn and dn for |w| <= 3, by doubling the argument of a short series."""
    doublings = 7
    w = w / 2**doublings
    sn = w * (1 - w * w * ((1 + m) / 6 - w * w * (1 + m * (14 + m)) / 120))
    cn, dn = np.sqrt(1 - sn * sn), np.sqrt(1 - m * sn * sn)
    for _ in range(doublings):
        sn2, cn2, dn2 = sn * sn, cn * cn, dn * dn
        scale = 1 / (1 - m * sn2 * sn2)
        sn, cn, dn = 2 * sn * cn * dn * scale, (cn2 - sn2 * dn2) * scale, (dn2 - m * sn2 * cn2) * scale
    return sn, cn, dn
