"""The velocities that model output gives: on one level, in all layers, as their mean, and on the globe."""

from .read_velocity import read_velocity
