"""An advection–dispersion plume with a closed form: a Gaussian in a flow of unit speed along x."""

from __future__ import annotations

import numpy as np
from scipy.special import erf

LONGITUDINAL, TRANSVERSE = 4e-3, 4e-4  # the dispersivities, and so the diffusivities
END = 0.45
_START, _VARIANCE = (0.2, 0.5), 1e-3


def averages(n: int, t: float) -> np.ndarray:
    """On n × n cells of the unit square. The peak starts at 1."""
    edges = np.linspace(0, 1, n + 1)
    profiles = [
        n
        * np.sqrt(np.pi * _VARIANCE / 2)
        * np.diff(erf((edges - centre) / np.sqrt(2 * (_VARIANCE + 2 * spread * t))))
        for centre, spread in ((_START[0] + t, LONGITUDINAL), (_START[1], TRANSVERSE))
    ]
    return np.outer(*profiles)
