"""Two threads, and two MPI ranks, against one."""

from __future__ import annotations

import importlib.util
import shutil
import sysconfig

import dglimit as dg

from . import workloads
from .machine import cores
from .options import Options
from .results import Figure, Table, not_measured, relative_cost, speed_up
from .timing import StageTimer, stage_costs
from .worker import in_fresh_process


def threads(options: Options) -> Table:
    """two threads against one, on a grid and on meshes"""
    if cores() < 2:
        return Table("Threads", "", [not_measured("two threads", "there is only one core")])
    n = options.cells(512)
    domains = {f"{n}²": dg.Grid((n, n))}
    for n, dim in (256, 2), (28, 3):
        mesh = dg.Mesh(*workloads.shuffled(*workloads.simplices(options.cells(n), dim)))
        domains[f"{mesh.n_cells:,} {workloads.cell_name(dim)}"] = mesh
    rows = []
    for name, domain in domains.items():
        problem = workloads.advection(domain)
        timers = {f"two threads, {name}": StageTimer(problem, threads=2), "one": StageTimer(problem)}
        rows.append(speed_up(*stage_costs(timers, options), 1.8))
    for full, dim in (512, 2), (96, 3):
        n = options.cells(full)
        problem = workloads.advection(dg.Grid((n,) * dim))
        name = f"two threads, dc-split, {workloads.size_name(n, dim)}"
        timers = {name: StageTimer(problem, "dc-split", threads=2), "one": StageTimer(problem, "dc-split")}
        rows.append(speed_up(*stage_costs(timers, options), 1.8))
    return Table("Threads", "Per cell and stage of `dc`, or sweep, with data that varies everywhere.", rows)


def mpi(options: Options) -> Table:
    """two one-thread MPI ranks against a serial run: time and memory"""
    mpiexec = shutil.which("mpiexec", path=sysconfig.get_path("scripts")) or shutil.which("mpiexec")
    if not (mpiexec and importlib.util.find_spec("mpi4py") and cores() > 1):
        return Table("MPI", "", [not_measured("two ranks", "it takes mpi4py, mpiexec and two cores")])
    rows = []
    for full, dim, scheme in (1024, 2, "dc"), (96, 3, "dc"), (1024, 2, "dc-split"):
        n = options.cells(full)
        names = f"two ranks, {scheme}, {workloads.size_name(n, dim)}", "serial"
        runs: dict[str, list[dict[str, float]]] = {name: [] for name in names}
        for _ in range(options.repeats):
            runs[names[0]].append(in_fresh_process("mpi", [n] * dim, scheme, launcher=(mpiexec, "-n", "2")))
            runs[names[1]].append(in_fresh_process("serial", [n] * dim, scheme))
        times = (Figure(name, min(run["stage_ns"] for run in runs[name]), "ns") for name in names)
        peaks = (Figure(name, max(run["peak_bytes"] for run in runs[name]) / 1e6, "MB") for name in names)
        rows += [speed_up(*times, 1.7), relative_cost(*peaks, 0.6)]
    note = (
        "Per cell of the whole grid and stage or sweep, on one thread a rank. Memory is the larger rank's "
        "peak, over what it held after importing and starting MPI."
    )
    return Table("MPI", note, rows)
