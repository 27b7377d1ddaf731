"""Currents, winds and models' own meshes, from NetCDF files and xarray Datasets."""

from .read_velocity import read_velocity
