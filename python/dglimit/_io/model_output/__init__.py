"""Currents and winds from NetCDF files and xarray Datasets."""

from .read_velocity import read_velocity
