"""Model output in NetCDF: its conventions, its grids and its records."""
