"""Mesh files. Each format's module turns bytes into `Contents`, which `read_mesh` makes a `Mesh`."""

from .read_mesh import read_mesh
