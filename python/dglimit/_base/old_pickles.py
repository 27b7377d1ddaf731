"""A pickle names the module of each class and function in it. Here are the old names of those that moved."""

import sys

_GRIDDED = ("datasets", "field", "layer", "plane", "records", "request", "staggering", "stencil", "velocity")
_PRESENT_NAMES = {
    "_errors": "_base.errors",
    **{f"_{name}": f"_problem.{name}" for name in ("advection", "equations", "exact", "riemann", "scheme")},
    **{f"_{name}": f"_run.{name}" for name in ("report", "solution", "solve", "solver")},
    **{f"_geometry._{name}": f"_geometry.{name}" for name in ("grid", "grid_input", "mesh", "mesh_arrays")},
    **{f"_gridded._{name}": f"_io.model_output.{name}" for name in _GRIDDED},
    "_gridded._projection": "_geometry.stereographic",
    "_io.model_output.stereographic": "_geometry.stereographic",
    "_gridded._read": "_io.flows.read_velocity",
    "_io.model_output.read_velocity": "_io.flows.read_velocity",
    "_gridded": "_io.flows",
    "_readers._read": "_io.mesh_files.read_mesh",
    "_output._series": "_io.results.series",
    "_output": "_io.results",
    "_readers": "_io.mesh_files",
}


def keep_old_pickles_readable() -> None:
    for old, new in _PRESENT_NAMES.items():
        sys.modules[f"dglimit.{old}"] = sys.modules[f"dglimit.{new}"]
