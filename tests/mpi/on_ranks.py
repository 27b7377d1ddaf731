"""Cases that compare a shared run with a serial one. test_mpi.py starts this under mpiexec.

Arguments: a folder that all ranks see, and the names of the cases to run.
"""

import gc
import itertools
import os
import pickle
import sys
import warnings
from pathlib import Path
from unittest import mock

import dglimit as dg
import numpy as np
import pytest
from dglimit._parallel import mpi_team, part
from dglimit._parallel.shared_mesh import SharedMesh
from dglimit._parallel.sharing import team_of
from dglimit._run import resources
from feature_table import FEATURES, REFUSED_UNDER_MPI, posed, solved
from meshes import graded_mesh, perturbed_cells, perturbed_mesh
from mpi4py import MPI
from mpi4py.util import pkl5
from polygon_meshes import polygon_mesh, quadtree, split_triangles, voronoi

COMM = MPI.COMM_WORLD
ROOT, LAST = COMM.rank == 0, COMM.rank == COMM.size - 1


def corner(*x):
    """A jump beside the corner toward which `drift` points, on a smooth background."""
    inside = sum((axis - 0.83) ** 2 for axis in x) < 0.07
    return inside + 0.1 * np.sin(2 * np.pi * sum(x))


def drift(domain):
    return dg.Advection((1.0, 0.83, 0.71)[: domain.dim])


def moving(domain, **data):
    return dg.Problem(domain, drift(domain), corner, **{"boundary": corner} | data)


def close(found, expected):
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-12 * max(1, np.abs(expected).max(initial=0)))


def same(shared, serial):
    assert (shared.t, shared.report.steps) == (pytest.approx(serial.t), serial.report.steps)
    for name in serial.names:
        for field in "averages", "gradients":
            found, expected = getattr(shared[name], field), getattr(serial[name], field)[shared.owned]
            assert found.shape == expected.shape
            np.testing.assert_array_equal(found, expected)
    for figure in "mass", "minimum", "maximum", "outflow", "supplied", "entropy_change":
        close(getattr(shared.report, figure) or 0, getattr(serial.report, figure) or 0)


def agree(problem, t_end, scheme="dc"):
    shared, serial = dg.solve(problem, t_end, scheme, comm=COMM), dg.solve(problem, t_end, scheme)
    same(shared, serial)
    return shared, serial


def agree_from_both(domain, t_end, scheme="dc"):
    averages = corner(*np.moveaxis(domain.centroids, -1, 0))
    agree(dg.Problem(domain, drift(domain), averages, boundary=0.3), t_end, scheme)
    agree(moving(domain), t_end, scheme)


def samples():
    return dg.Grid((9, 8), periodic=(True, False)), perturbed_mesh("mixed2d", 6, periodic=(True, False))


def every_feature():
    for name in FEATURES:
        if name in REFUSED_UNDER_MPI:
            with pytest.raises(dg.DGLimitError, match=REFUSED_UNDER_MPI[name]):
                solved(posed(name), Path(), comm=COMM)
            continue
        shared, run = solved(posed(name), Path(), comm=COMM)["dye"], posed(name)
        run.chosen.update(afterwards=None, output=False)
        serial = solved(run, None)["dye"]
        assert shared.error(serial.averages, "linf") < (0.05 if name == "local steps" else 1e-12), name
        assert shared.error(0.5, pointwise=True) == pytest.approx(serial.error(0.5, pointwise=True), rel=1e-3)


def grids():
    for shape, periodic in [
        ((12, 11), True),
        ((9, 10), False),
        ((7, 6, 5), True),
        ((4, 6, 6), (False, True, False)),
        ((11,), True),
        ((3, 2), True),
        ((2, 2, 2), False),
        ((3,), False),
        ((1, 1), (True, False)),
    ]:
        agree_from_both(dg.Grid(shape, periodic=periodic), 0.35)
    agree_from_both(dg.Grid((100, 400)), 0.004)  # has tiles that need no halo
    edges = np.linspace(0, 1, 9) ** 1.4
    agree(moving(dg.Grid.from_edges(edges, edges, periodic=(False, True))), 0.1)


def terms():
    """Diffusion, wells, fractions, and a capacity that runs dry."""
    parts = {
        "a": lambda *x: 1.0 * (corner(*x) > 0.5),
        "b": lambda *x: 0.3 * (x[0] < 0.3) * (corner(*x) < 0.5),
    }
    parts["c"] = lambda *x: 1 - parts["a"](*x) - parts["b"](*x)
    draining = dg.Advection(lambda *x: [np.sin(2 * np.pi * x[0]) / 2, 0.2, 0.1][: len(x)], "consistent")
    grids = [dg.Grid((14, 12), periodic=(True, False)), dg.Grid((7, 6, 6)), dg.Grid(3)]
    runs = [
        (domain, "dc")
        for domain in (
            *grids,
            perturbed_mesh("mixed2d", 9, periodic=(True, False)),
            perturbed_mesh("tetra", 3),
        )
    ]
    for domain, scheme in runs + [(grid, "dc-split") for grid in grids]:
        wells = [dg.Well([0.5] * domain.dim, lambda t: 0.1 * t, {"a": 1}), dg.Well([0.1] * domain.dim, -0.1)]
        options = {"diffusivity": dg.Dispersion(0.2, 0.001), "fractions": tuple(parts)}
        for problem in (
            dg.Problem(domain, drift(domain), parts, parts, **options),
            dg.Problem(domain, draining, parts, parts, wells=wells, **options),
        ):
            shared, serial = (dg.solve(problem, 0.5, scheme, comm=comm) for comm in (COMM, None))
            assert shared.report.steps == serial.report.steps
            close(shared.capacity, serial.capacity[shared.owned])
            for name in parts:
                close(shared[name].averages, serial[name].averages[shared.owned])
                assert shared[name].report.outflows == pytest.approx(serial[name].report.outflows, abs=1e-12)
        solver, path = dg.Solver(problem, scheme, comm=COMM), "terms.ckpt"
        solver.advance(0.4)
        solver.checkpoint(path)
        alone = dg.Solver(problem, scheme)
        alone.restore(path)
        close(solver.solution.capacity, alone.solution.capacity[solver.solution.owned])
        solver.restore(path)
        assert solver.solution.report.outflows == alone.solution.report.outflows
    for domain in samples():
        problem = dg.Problem(
            domain, drift(domain), 0.0, corner, diffusivity=0.05, wells=[dg.Well((0.5, 0.5), load=1)]
        )
        shared, serial = (dg.solve_steady(problem, tol=1e-4, comm=comm) for comm in (COMM, None))
        close(shared.averages, serial.averages[shared.owned])
    with pytest.raises(dg.DGLimitError, match="outside the mesh"):
        dg.Solver(dg.Problem(domain, drift(domain), 0.0, wells=[dg.Well((0.5, 2))]), comm=COMM)
    with pytest.raises(dg.DGLimitError, match="negative"):
        dg.solve(
            dg.Problem(domain, drift(domain), corner, diffusivity=lambda x, y, t: 0.01 * (1.2 - x * y - t)),
            1.0,
            comm=COMM,
        )


def local_steps():
    """The ranks have tiles of their own, so they agree with a serial run only to the scheme's error."""

    def rough(*x):
        return 1.0 * (np.sin(40 * sum(x)) > 0)

    data = {
        "a": rough,
        "b": lambda *x: 1 - rough(*x),
        "constant": 0.3,
        "smooth": lambda *x: np.sin(2 * np.pi * x[0]),
    }
    swelling = dg.Advection(
        lambda x, y, t: (np.cos(9 * t) * np.sin(2 * np.pi * x) / 4 + 1, 0.5), "consistent"
    )

    def make():
        return graded_mesh("triangle", 40, periodic=(True, False))

    for mesh, flow in (
        (make(), swelling),
        (SharedMesh(make, team_of(COMM)), None),
        (graded_mesh("mixed2d", 36, periodic=(True, False)), None),
    ):
        problem = dg.Problem(mesh, flow or drift(mesh), data, data, fractions=("a", "b"))
        solver = dg.Solver(problem, local_steps=True, dt=0.01, comm=COMM)
        solver.advance(0.04)
        shared = solver.solution
        assert shared.report._levels > 3
        for name in "a", "b", "constant":
            report, (lowest, highest) = shared[name].report, (0.3, 0.3) if name == "constant" else (0, 1)
            assert lowest - 1e-13 <= report.minimum <= report.maximum <= highest + 1e-13
            assert abs(report.mass_error) < 1e-13
        close(shared["a"].averages + shared["b"].averages, 1)
        if not isinstance(mesh, SharedMesh):
            serial = dg.solve(problem, 0.04, local_steps=True, dt=0.01)["smooth"].averages[shared.owned]
            assert abs(shared["smooth"].averages - serial).mean() < 1e-3

    mesh = graded_mesh("triangle", 150)
    solver = dg.Solver(moving(mesh), local_steps=True, comm=COMM)
    solver.step()
    assert solver.solution.report._levels > 2
    work = COMM.allgather(np.sum(0.5**solver._model.part.groups))
    assert max(work) < 1.1 * min(work)


def sweeps():
    def curling(*x):
        return [np.sin(2 * np.pi * x[k - 1]) + 0.4 for k in range(len(x))] if len(x) > 1 else [1.0]

    def patch(*x):
        return 1.0 * (sum((axis - 0.45) ** 2 for axis in x) < 0.02)

    for shape, periodic in [
        ((70, 66), False),
        ((9, 40), True),
        ((12, 11, 13), (True, False, True)),
        ((50,), False),
        ((5, 2), True),
    ]:
        grid = dg.Grid(shape, periodic=periodic)
        thin = np.where(np.arange(grid.n_cells).reshape(shape) % 97 == 5, 0.2, 1.0)
        for equation, capacity in itertools.product(
            (dg.Advection(curling), dg.Burgers(curling)), (None, thin)
        ):
            agree(dg.Problem(grid, equation, patch, 0.0, capacity), 0.1, "dc-split")
    grid = dg.Grid((14, 13))
    land = np.where(np.arange(14 * 13).reshape(14, 13) % 11 == 0, 0.0, 1.0)
    tide = dg.Advection(lambda x, y, t: (np.cos(3 * t), 0.5))
    shared, serial = agree(
        dg.Problem(grid, tide, corner, lambda x, y, t: 2 * t + y, land, lambda x, y, u: x - u),
        0.3,
        "dc-split",
    )
    np.testing.assert_array_equal(shared.bounded().gradients, serial.bounded().gradients[shared.owned])
    points = np.random.default_rng(0).random((20, 2))
    np.testing.assert_array_equal(shared.sample(points), serial.sample(points))
    if whole := shared.gather():
        np.testing.assert_array_equal(whole.sample(points), serial.sample(points))

    problem = moving(grid, boundary=lambda x, y, t: 9 * t)
    first, second = dg.Solver(problem, "dc-split", comm=COMM), dg.Solver(problem, "dc-split", comm=COMM)
    first.advance(0.2)
    first.checkpoint("sweeps.ckpt")
    second.restore("sweeps.ckpt")
    alone = dg.Solver(problem, "dc-split")
    alone.restore("sweeps.ckpt")
    for solver in first, second, alone:
        solver.advance(0.4)
    same(first.solution, alone.solution)
    same(second.solution, alone.solution)
    small = dg.Problem(dg.Grid((4, 4)), tide, corner, 1.0, source=lambda x, y, u: -u)  # leaves ranks idle
    agree(small, 0.3, "dc-split")
    for domain, law in itertools.product((grid, small.mesh), (dg.Advection, dg.Burgers)):
        spreading = law(lambda x, y: (x + 0.2, 0.5 * y))
        agree(dg.Problem(domain, spreading, corner, 0.5, source=lambda x, y, u: 1 - u), 0.1, "dc-split")


def meshes():
    for kind, n, periodic in [
        ("triangle", 7, True),
        ("mixed2d", 6, False),
        ("tetra", 3, True),
        ("mixed3d", 3, False),
        ("line", 3, False),
        ("quad", 1, False),
    ]:
        agree_from_both(perturbed_mesh(kind, n, periodic=periodic), 0.25 if n > 3 or periodic else 0.03)
    agree_from_both(perturbed_mesh("triangle", 60), 0.002)  # has tiles that need no halo
    agree(moving(perturbed_mesh("hexahedron", 4, periodic=(True, False, True))), 0.05)


def polygons():
    for family, scheme in (voronoi, "sc"), (quadtree, "sc"), (split_triangles, "dc"):
        mesh = polygon_mesh(family, 6, periodic=family is voronoi)
        agree_from_both(mesh, 0.05, scheme)
        shared, serial = (dg.solve(moving(mesh, diffusivity=0.01), 0.05, comm=comm) for comm in (COMM, None))
        close(shared.averages, serial.averages[shared.owned])
        close(shared.sample(mesh.centroids), serial.averages)


def amplified_round_off():
    """The limiters grow a last bit of this to 1e-2."""
    mesh = dg.Grid((31, 29), periodic=True).to_mesh(simplices=True)
    agree(dg.Problem(mesh, dg.Burgers((1, -0.6)), lambda x, y: 1.0 + (x + y > 1.2)), 0.3)


def a_piece_of_triangles_alone():
    points, (block,) = dg.Grid((12, 3)).to_mesh()._cell_blocks()
    halves = np.vstack([block.nodes[1:, :3], block.nodes[1:, [0, 2, 3]]])
    agree_from_both(dg.Mesh(points, {"quad": block.nodes[:1], "triangle": halves}), 0.1)


def large_messages():
    """As if MPI could count no more than 64 bytes."""
    big = pkl5._bigmpi
    with mock.patch.object(big, "blocksize", 64), mock.patch.object(pkl5, "_bigmpi", mock.MagicMock()) as spy:
        spy.__enter__.side_effect, spy.__exit__.side_effect = big.__enter__, big.__exit__
        mesh_on_rank_zero()
    assert spy.__enter__.called


def schemes():
    for domain in samples():
        layers = (domain.centroids[..., 1] * 3).astype(int)
        for scheme in [
            *("p0", "p1", "fc", "sc", "dc-m"),
            dg.Scheme("dc", flux_limiter="fct", bounds="face", slope_bounds=("y", "x")),
            dg.Scheme("dc", bounds=layers, sharpen=0.5),
            dg.Scheme("fc", bounds=(-1, 2)),
        ]:
            agree_from_both(domain, 0.06, scheme)


def features():
    def reaction(x, y, a, b):
        return {"a": -a * b, "b": a * b * x.max() ** 0}  # fails on empty arrays

    swirl = dg.StreamFunction(lambda x, y, t: np.cos(t) * np.sin(2 * np.pi * x) * np.sin(np.pi * y) / 6)
    for domain in (*samples(), dg.Grid((1, 1))):
        tracers = {"a": corner, "b": 0.5}
        flux = dg.FaceFlux(domain.face_areas * (domain.face_normals @ [1, 0.5]))
        for problem in [
            dg.Problem(domain, dg.KPP(), lambda x, y: 1 + 6 * corner(x, y), boundary=1.0),
            dg.Problem(domain, dg.Burgers(), corner, source=lambda x, y, t: 3 * x + t),
            dg.Problem(domain, dg.Advection(swirl), tracers, "wall", lambda x, y: 1 + y, reaction),
            dg.Problem(domain, dg.Advection(flux), corner, {"ymin": lambda x, y, t: x + t}),
            dg.Problem(domain, dg.Advection(lambda x, y: (1.0, y * y)), corner, source=0.1),
        ]:
            agree(problem, 0.04)


def forcing():
    """Each way of running a function, on grids that are cut along either axis."""
    from forcing.test_compiling import USES, opaque, with_real_time
    from forcing.test_following import everything

    for turn, domain in enumerate((*samples(), dg.Grid((9, 23)), dg.Grid((1, 1)))):
        agree(everything(domain), 0.055)
        uses = list(USES.values())
        for (place, function), route in itertools.product(
            uses if domain.n_cells == 207 else uses[turn % 3 :: 3], (lambda f: f, with_real_time, opaque)
        ):
            given = dg.StreamFunction(route(function)) if place == "stream" else route(function)
            posed = {"equation": dg.Advection(given)} if place in ("stream", "equation") else {place: given}
            problem = dg.Problem(
                domain, **{"equation": drift(domain), "initial": corner, "source": 0.1} | posed
            )
            if route is not opaque or domain.n_cells == 207:
                agree(problem, 0.02)
        rate = np.arange(domain.n_cells) / domain.n_cells
        agree(moving(domain, source=lambda x, y, u, r=rate: -r * np.asarray(u, float)), 0.03)
        agree(
            moving(domain, source=lambda x, y, u, r=rate: (np.hypot(x - 0.41, y - 0.3) < 1e-3) - r * u), 0.03
        )
    for source in (lambda x, y, u: (x > 0.9) * 99 * u * u, lambda x, y, t: np.sqrt(1 - x * (1 + 9 * t))):
        with pytest.raises(dg.DGLimitError, match="source gives NaN"):
            dg.solve(moving(dg.Grid((8, 8)), source=source), 0.5, comm=COMM)


def recorded_velocity():
    import xarray

    x = np.linspace(0, 1, 7)
    u = np.ones((2, 7, 7)) * np.array([1, 2])[:, None, None]
    times = np.array(["2000-01-01T00:00:00", "2000-01-01T00:00:01"], "datetime64[ns]")
    axes, speed, length = ("time", "y", "x"), {"units": "m/s"}, {"units": "m"}
    data = xarray.Dataset(
        {"u": (axes, u, speed), "v": (axes, u / 2, speed)},
        {"time": times, "x": ("x", x, length), "y": ("y", x, length)},
    )
    velocity = dg.read_velocity(data)
    for domain in velocity.mesh, dg.Grid((6, 5)):
        agree(dg.Problem(domain, dg.Advection(velocity, form="advective"), corner), 0.05)


def model_output():
    from dglimit._io.flows import ocean
    from models.made_up import nemo, rough_sea

    warnings.filterwarnings("ignore", ".*had to be changed")

    def patch(x, y, z=0.0):
        return 1.0 * (np.hypot(x - 5e3, y - 4e3) < 3e3)

    for data, layers in (rough_sea(), "all"), (rough_sea(), "mean"), (nemo()[0], "all"):
        sea = dg.read_velocity(data, layers=layers)
        problem = dg.Problem(
            sea.mesh, dg.Advection(sea), patch, 0.5, diffusivity=(5, 5, 1e-3)[: sea.mesh.dim]
        )
        shared, serial = (dg.solve(problem, sea.times[-1], "dc-split", comm=comm) for comm in (COMM, None))
        same(shared, serial)
        close(shared.capacity, serial.capacity[shared.owned])
    with mock.patch.object(ocean, "read_window", wraps=ocean.read_window) as reading:
        dg.solve(problem, sea.times[-1], comm=COMM)
    widest = max(
        len(call.args[1]) * len(call.args[2]) for call in reading.mock_calls if call.args[0].ndim == 3
    )
    assert widest < 0.6 * np.prod(sea.mesh.shape[:2])
    wind = dg.Advection(lambda lon, lat: (np.cos(np.radians(lon)), np.sin(np.radians(lon))), "advective")
    agree(dg.Problem(dg.Grid.sphere((24, 12)), wind, lambda lon, lat: lat > 50), 0.5, "dc-split")


def steady():
    problem = dg.Problem(dg.Grid((5, 4)), dg.Advection((1, 0.6)), 0.0, lambda x, y: y - 0.6 * x)
    shared = dg.solve_steady(problem, tol=1e-3, comm=COMM)
    same(shared, dg.solve_steady(problem, tol=1e-3))
    assert shared.report.converged
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        dg.solve_steady(problem, max_steps=2, comm=COMM)
    assert len(seen) == ROOT


def solutions():
    random = np.random.default_rng(0).uniform(-0.2, 1.2, (40, 2))
    for domain in (*samples(), dg.Grid((2, 1))):
        shared, serial = agree(moving(domain), 0.03)
        points = np.vstack([random, domain.face_centroids]) if isinstance(domain, dg.Grid) else random
        np.testing.assert_allclose(shared.sample(points), serial.sample(points), atol=1e-12)
        for exact, norm in (corner, "l1"), (domain.volumes, "l2"), (0.2, "linf"):
            close(shared.error(exact, norm), serial.error(exact, norm))
        same(shared.bounded(), serial.bounded())
        assert COMM.allreduce(shared.averages.size) == domain.n_cells
        assert COMM.allgather(shared.report) == [shared.report] * COMM.size
        whole = shared.gather()
        assert (whole is not None) == ROOT
        if ROOT:
            same(pickle.loads(pickle.dumps(whole)), serial)


def checkpoints():
    pair = COMM.Split(COMM.rank // 2)
    for domain in (*samples(), dg.Grid((2, 1))):
        problem = dg.Problem(domain, drift(domain), {"a": corner, "b": 0.5}, boundary=0.2)
        shared, serial, fewer = (dg.Solver(problem, comm=comm) for comm in (COMM, None, pair))
        shared.advance(0.03)
        with mock.patch.object(part, "_CELLS_PER_CHUNK", 25):
            shared.checkpoint("shared.chk")
            serial.restore("shared.chk")
            fewer.restore("shared.chk")
            for solver in shared, serial, fewer:
                solver.advance(0.06)
            same(shared.solution, serial.solution)
            same(fewer.solution, serial.solution)
            serial.step()
            if ROOT:
                serial.checkpoint("serial.chk")
            shared.restore("serial.chk")
        same(shared.solution, serial.solution)
    pair.Free()


def output():
    import meshio

    def cells_in(index):
        """Each cell's average, in order of the mean of its corners."""
        from xml.etree import ElementTree

        names = [piece.get("Source") for piece in ElementTree.parse(index).iter("Piece")]
        rows = [
            (*file.points[nodes].mean(axis=0).round(9), value)
            for file in map(meshio.read, names if index.endswith(".pvtu") else [index])
            for block, values in zip(file.cells, file.cell_data["u"], strict=True)
            for nodes, value in zip(block.data, values, strict=True)
        ]
        return np.array(sorted(rows))

    for number, domain in enumerate((*samples(), dg.Grid((2, 1)))):
        shared, serial = agree(moving(domain), 0.02)
        shared.write("whole.vtu")
        shared.write("pieces.pvtu")
        for _ in range(2):  # the second record replaces the first
            dg.TimeSeries(f"series{number}.pvd").write(shared)
        if ROOT:
            serial.write("serial.vtu")
            assert Path(f"series{number}.pvd").read_text().count("<DataSet") == 1
            for name in "whole.vtu", "pieces.pvtu", f"series{number}_000000.pvtu":
                close(cells_in(name), cells_in("serial.vtu"))


def pictures_and_netcdf():
    import xarray

    problem = moving(dg.Grid((6, 5)))
    shared, serial = agree(problem, 0.02)
    series = dg.TimeSeries("series.nc")
    for u in dg.Solver(problem, comm=COMM).snapshots([0, 0.02]):
        series.write(u)
    with xarray.open_dataset("series.nc") as data:
        close(data["u"].transpose("time", "x", "y").values[1], serial.averages)
    assert (shared.plot("u.png") is not None) == ROOT
    assert Path("u.png").read_bytes().startswith(b"\x89PNG")
    with pytest.raises(dg.DGLimitError, match="no folder"):
        dg.plot.cut([serial, shared], (0, 0), (1, 1), "absent/u.png")


def mesh_on_rank_zero():
    import meshio

    points, cells = perturbed_cells("mixed2d", 6)
    points[points[:, 0] == 1, 1] *= 1 - 1e-10  # the join moves these back
    points = np.vstack([points, [5, 5]])
    source = meshio.Mesh(np.column_stack([points, points[:, 1] / 10 - 2]), cells)  # z is a bed
    sides = {"left": lambda x, y: x < 1e-6, "right": lambda x, y: x > 1 - 1e-6, "in": lambda x, y: y == 0}
    options = {"boundaries": sides, "periodic": [("left", "right")]}
    mesh = dg.read_mesh(source if ROOT else None, comm=COMM, **options)
    assert not any(type(kept) is dg.Mesh and 5 in kept.points for kept in gc.get_objects())
    whole = dg.read_mesh(source, **options)
    assert (mesh.n_cells, mesh.n_faces, mesh.boundary_names) == (whole.n_cells, whole.n_faces, ("in",))
    np.testing.assert_allclose(mesh.depth, 2 - whole.centroids[:, 1] / 10)
    solver = dg.Solver(moving(mesh, boundary={"in": 0.7}), comm=COMM)
    solver.advance(0.05)
    serial = dg.solve(moving(whole, boundary={"in": 0.7}), 0.05)
    same(solver.solution, serial)
    solver.checkpoint("mesh.chk")
    restored = dg.Solver(moving(whole, boundary={"in": 0.7}))
    restored.restore("mesh.chk")
    same(restored.solution, serial)
    gathered = solver.solution.gather()
    if ROOT:
        assert gathered.mesh._fingerprint() == whole._fingerprint()
        np.testing.assert_array_equal(gathered.mesh.depth, whole.depth)
        for name, array in vars(whole._arrays).items():
            np.testing.assert_array_equal(getattr(gathered.mesh._arrays, name), array, strict=True)
        same(gathered.bounded(), serial.bounded())
    for call, message in [
        (lambda: mesh.centroids, "holds only a piece"),
        (lambda: dg.Solver(moving(mesh)), "the same one"),
        (lambda: dg.read_mesh("absent.msh", comm=COMM), "absent.msh"),
    ]:
        with pytest.raises(dg.DGLimitError, match=message):
            call()


def errors():
    def faulty(x, y, t=0.0):
        if LAST and t >= late:
            raise RuntimeError("no data here")
        return 0 * x

    def refused(message):
        return pytest.raises(dg.DGLimitError, match=message)

    from_last = f"On rank {COMM.size - 1}: RuntimeError: no data here"
    grid, late = dg.Grid((8, 8)), 0.0
    for problem in [
        dg.Problem(grid, drift(grid), faulty),
        dg.Problem(grid, dg.Advection(dg.StreamFunction(faulty)), 1.0),
        moving(grid, boundary=faulty),
    ]:
        with refused(from_last):
            dg.Solver(problem, comm=COMM)
    shared, _ = agree(moving(grid), 0.01)
    with refused(from_last):
        shared.error(faulty)
    with refused("capacity is -1"):
        dg.Solver(moving(grid, capacity=np.where(np.arange(64) == 63, -1, 1)), comm=COMM)
    with refused("different times"):
        dg.solve(moving(grid), 0.01 * COMM.rank, comm=COMM)
    with refused("different points"):
        shared.sample(np.zeros((1 + COMM.rank, 2)))
    with refused("gather"):
        pickle.dumps(shared)

    late = 0.045
    solver = dg.Solver(moving(grid, boundary=faulty), dt=0.01, comm=COMM)
    with refused(from_last):
        solver.advance(0.1)
    late = np.inf
    for call in solver.checkpoint, solver.restore, shared.write:
        with refused("absent"):
            call("absent/file.pvtu")
    solver.advance(0.1)  # all ranks fell back to the start of the step that failed
    same(solver.solution, dg.solve(moving(grid, boundary=faulty), 0.1, dt=0.01))


def machine():
    little = mock.patch.object(resources, "memory_limit", lambda: 1e6 if LAST else 1e12)
    with little, pytest.raises(dg.DGLimitError, match="memory on this machine"):
        dg.Solver(moving(dg.Grid((100, 100))), comm=COMM)  # one rank's share alone would fit
    team = team_of(COMM)
    with mock.patch.object(resources._core, "default_threads", lambda: 2 * team.ranks_on_cores):
        assert resources.thread_count(None, 10**6, team) == 2 * team.ranks_on_cores  # OMP_NUM_THREADS is set
        with mock.patch.dict(os.environ, OMP_NUM_THREADS=""):
            assert resources.thread_count(None, 10**6, team) == 2


def uncaught():
    """This and the cases below end the job."""
    problem = moving(dg.Grid((8, 8)), boundary=lambda x, y, t: 1 / (0 if LAST and t > 0.02 else 1))
    dg.solve(problem, 0.1, comm=COMM)


def forgotten():
    u = dg.solve(moving(dg.Grid((8, 8))), 0.01, comm=COMM)
    if ROOT:
        u.error(0)


def interrupted():
    solver = dg.Solver(moving(dg.Grid((8, 8))), comm=COMM)
    if LAST:
        mpi_team.Halo.start = mock.Mock(side_effect=MemoryError("nothing left"))
    solver.advance(0.1)


if __name__ == "__main__":
    os.chdir(sys.argv[1])
    for case in sys.argv[2:]:
        globals()[case]()
        if ROOT:
            print(case, flush=True)
