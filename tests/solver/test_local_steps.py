"""Steps of their own size for the parts of a mesh."""

import dglimit as dg
import numpy as np
import pytest
import xarray as xr
from meshes import graded_mesh
from terms.flows import assert_restart_is_exact, assert_sound, cell_at, fluxes_for, net_outflow, orders

SIZES = {"line": 150, "triangle": 22, "quad": 28, "mixed2d": 24, "tetra": 8, "mixed3d": 9}


def solve(problem, t_end, scheme="dc", levels=3, **options):
    solution = dg.solve(problem, t_end, scheme, local_steps=True, **options)
    assert solution.report._levels >= levels
    return solution


def noise(mesh, seed=0):
    """Nothing but the bounds themselves, which leaves no room."""
    return 1.0 * (np.random.default_rng(seed).random(mesh.n_cells) < 0.5)


def drift(mesh):
    return dg.Advection((1.0, -0.6, 0.4)[: mesh.dim])


def wave(x, y=0.0, z=0.0):
    return np.sin(2 * np.pi * (x + y))


def eddy(x, y, t):
    return np.sin(np.pi * x) ** 2 * np.sin(np.pi * y) ** 2 * np.cos(3 * t) / 3 + 0.2 * y * np.sin(5 * t)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", SIZES)
def test_bounds_mass_and_a_constant_hold_across_levels(kind, seed):
    mesh = graded_mesh(kind, SIZES[kind], seed, periodic=seed == 0)
    data = {"rough": noise(mesh, seed), "constant": 0.7, "front": lambda *x: 1.0 * (x[0] < 0.5)}
    boundary = {"rough": lambda *x, t: np.sin(2 * t) ** 2 + 0 * x[0], "constant": 0.7, "front": 1.0}
    problem = dg.Problem(mesh, drift(mesh), data, **({"boundary": boundary} if seed else {}))
    solver = dg.Solver(problem, local_steps=True, dt=0.02 if seed else None)
    for _ in range(8):
        solver.step()
        assert_sound(solver.solution)
    assert solver.solution.report._levels >= 3
    assert abs(solver.solution["constant"].averages - 0.7).max() < 1e-13


@pytest.mark.parametrize(
    "scheme",
    [
        "p0",
        "dc-m",
        dg.Scheme("sc", flux_limiter="mcl"),
        dg.Scheme("p1", flux_limiter="mcl"),
        dg.Scheme("dc", sharpen=0.1),
        dg.Scheme("dc", bounds="face", slope_bounds="face"),
        dg.Scheme("dc", bounds=(0, 1)),
    ],
)
@pytest.mark.parametrize("kind", ["triangle", "quad"])
def test_every_scheme_with_mcl_keeps_its_bounds_and_its_accuracy(kind, scheme):
    mesh = graded_mesh(kind, SIZES[kind], periodic=True)
    data = {"rough": noise(mesh), "smooth": lambda x, y: 0.5 + wave(x, y) / 2}
    problem = dg.Problem(mesh, drift(mesh), data)
    local, plain = solve(problem, 0.15, scheme), dg.solve(problem, 0.15, scheme)
    assert_sound(local)

    def exact(x, y):
        return 0.5 + wave(x - 0.06, y) / 2

    if scheme != "dc-m":  # its penalty is first order in the step
        assert local["smooth"].error(exact) < 1.2 * plain["smooth"].error(exact)


@pytest.mark.parametrize(("kind", "sizes"), [("line", (400, 800, 1600)), ("triangle", (24, 48, 96))])
def test_the_order_is_two(kind, sizes):
    """Without a slope limiter and with wide bounds, only the coupling of the levels can spoil it."""
    errors = []
    for n in sizes:
        mesh = graded_mesh(kind, n, periodic=True, ratio=10)
        problem = dg.Problem(mesh, drift(mesh), wave)
        u = solve(problem, 0.2, dg.Scheme("p1", flux_limiter="mcl", bounds=(-2, 2)), dt=0.4 / n)

        def exact(*x):
            return wave(sum(x) - 0.2 * (1 if len(x) == 1 else 0.4))

        errors.append([u.error(exact), u.error(exact, "linf")])
    mean, worst = orders(errors).T
    assert mean.min() > 1.9
    assert kind != "line" or worst.min() > 1.9  # the worst of irregular triangles varies from mesh to mesh


def test_the_order_is_two_in_a_changing_flow_with_a_source_and_a_reaction():
    def exact(x, t):
        return np.exp(-t) * wave(x - t - np.sin(3 * t) / 6) + np.sin(4 * t)

    errors = []
    for n in 100, 200, 400:
        problem = dg.Problem(
            graded_mesh("line", n),
            dg.Advection(lambda x, t: 1 + np.cos(3 * t) / 2 + 0 * x),
            wave,
            exact,
            source=lambda x, t, u: np.sin(4 * t) + 4 * np.cos(4 * t) - u,
        )
        errors.append(solve(problem, 0.4, dt=1 / n).error(lambda x: exact(x, 0.4)))
    assert orders(errors).min() > 1.9


def test_the_levels_follow_a_jet_that_moves_over_equal_cells():
    mesh = dg.Grid(8192, periodic=True).to_mesh()
    flux = dg.FaceFlux(np.zeros(mesh.n_faces))
    problem = dg.Problem(mesh, dg.Advection(flux, "advective"), lambda x: wave(8 * x))
    local, plain = dg.Solver(problem, local_steps=True), dg.Solver(problem)
    for number, centre in enumerate((0.2, 0.5, 0.8), start=1):
        speed = 0.02 + np.exp(-(((mesh.face_centroids[:, 0] - centre) / 0.03) ** 2))
        flux.update(speed * mesh.face_normals[:, 0])
        local.advance(0.01 * number)
        plain.advance(0.01 * number)
        assert local.solution.report.steps < plain.solution.report.steps / 6
    assert abs(local.solution.averages - plain.solution.averages).max() < 1e-4


@pytest.mark.parametrize("kind", ["triangle", "mixed2d"])
def test_a_constant_stays_in_a_flow_that_turns_round(kind):
    mesh = graded_mesh(kind, SIZES[kind])
    data = {"rough": noise(mesh), "constant": 0.3}
    problem = dg.Problem(mesh, dg.Advection(dg.StreamFunction(eddy)), data, {"rough": 1.0, "constant": 0.3})
    local, plain = solve(problem, 1, dt=0.02), dg.solve(problem, 1)
    assert_sound(local)
    assert abs(local["constant"].averages - 0.3).max() < 1e-13
    assert abs(local["rough"].averages - plain["rough"].averages).mean() < 0.01


@pytest.mark.parametrize(
    "equation", [dg.Burgers(), dg.BuckleyLeverett(0.5), dg.KPP()], ids=["Burgers", "Buckley-Leverett", "KPP"]
)
@pytest.mark.parametrize("kind", ["triangle", "quad"])
def test_nonlinear_fluxes_keep_bounds_and_mass(kind, equation):
    mesh = graded_mesh(kind, SIZES[kind])
    assert_sound(solve(dg.Problem(mesh, equation, noise(mesh), 1.0), 0.1))


def test_a_shock_crosses_the_levels_at_its_own_speed():
    mesh = graded_mesh("line", 300)
    u = solve(dg.Problem(mesh, dg.Burgers(), 0.0, {"xmin": 1.0}), 1.7)
    assert u.error(lambda x: 1.0 * (x < 0.85)) < 0.5 * mesh.volumes.max()


@pytest.mark.parametrize("kind", ["line", "triangle", "mixed3d"])
def test_a_capacity_follows_the_fluxes(kind):
    mesh = graded_mesh(kind, SIZES[kind], 1)
    rise = np.cos(np.pi * mesh.centroids[:, 0]) * mesh.volumes
    fluxes = fluxes_for(mesh, rise.mean() - rise) + mesh.face_normals[:, 0] * mesh.face_areas
    data = {"rough": noise(mesh), "constant": 0.3}
    flow = dg.Advection(dg.FaceFlux(fluxes), "consistent")
    u = solve(dg.Problem(mesh, flow, data, {"rough": 1.0, "constant": 0.3}, capacity=2.0), 0.2)
    assert_sound(u)
    assert abs(u["constant"].averages - 0.3).max() < 1e-13
    assert u.capacity == pytest.approx(2 - 0.2 * net_outflow(mesh, fluxes) / mesh.volumes, abs=1e-12)


def test_a_beach_dries_and_wets():
    mesh = graded_mesh("line", 200, seed=3)
    flux = dg.FaceFlux(np.zeros(mesh.n_faces))
    x, order = mesh.centroids[:, 0], np.argsort(mesh.centroids[:, 0])

    def depth(t):
        return np.maximum(0.8 + 0.1 * np.sin(6 * t) - x, 0)

    data = {"rough": noise(mesh), "constant": 0.3}
    problem = dg.Problem(
        mesh, dg.Advection(flux, "consistent"), data, {"rough": 1.0, "constant": 0.3}, capacity=depth(0)
    )
    local, plain = dg.Solver(problem, local_steps=True), dg.Solver(problem)
    beyond = np.searchsorted(x[order], mesh.face_centroids[:, 0])
    for t in np.linspace(0.05, 1, 20):
        filling = ((depth(t) - depth(t - 0.05)) * mesh.volumes / 0.05)[order]
        flux.update(np.append(np.cumsum(filling[::-1])[::-1], 0)[beyond] * mesh.face_normals[:, 0])
        local.advance(t)
        plain.advance(t)
        assert_sound(local.solution)
    assert local.solution.capacity == pytest.approx(depth(1), abs=1e-11)
    assert abs(local.solution["constant"].averages - 0.3).max() < 1e-12
    assert local.solution.report.steps < plain.solution.report.steps / 2


def test_wells_dispersion_and_decay_give_the_breakthrough_of_a_plain_run():
    mesh = graded_mesh("quad", 30, seed=5)
    places, outflows = [(0.3, 0.3), (0.75, 0.7)], np.zeros(mesh.n_cells)
    cells = [cell_at(mesh, place) for place in places]
    outflows[cells] = 1, -1
    wells = [dg.Well(mesh.centroids[cells[0]], 1, 1), dg.Well(mesh.centroids[cells[1]], -1, name="out")]
    problem = dg.Problem(
        mesh,
        dg.Advection(dg.FaceFlux(fluxes_for(mesh, outflows))),
        0.0,
        wells=wells,
        diffusivity=dg.Dispersion(0.01, 0.001),
        source=lambda x, y, u: -u,
    )
    local, plain = solve(problem, 0.6), dg.solve(problem, 0.6)
    assert_sound(local)
    assert local.report.outflows["out"] == pytest.approx(plain.report.outflows["out"], rel=0.02)
    assert local.report.steps < plain.report.steps / 2


@pytest.mark.parametrize("kind", ["triangle", "mixed2d"])
def test_fractions_keep_their_sum(kind):
    mesh = graded_mesh(kind, SIZES[kind], periodic=True)
    parts = {"a": noise(mesh), "b": (1 - noise(mesh)) * noise(mesh, 1) * 0.6}
    parts["c"] = 1 - parts["a"] - parts["b"]
    u = solve(dg.Problem(mesh, drift(mesh), parts, fractions=tuple(parts)), 0.1)
    assert_sound(u)
    assert abs(sum(u[name].averages for name in parts) - 1).max() < 1e-13


def test_threads_and_a_restart_change_no_bit(tmp_path):
    mesh = graded_mesh("triangle", 36, ratio=200)

    def tide(x, y, t):
        return np.sin(4 * t + x)

    for flow in (
        drift(mesh),
        dg.Advection(dg.StreamFunction(eddy)),
        dg.Advection(lambda x, y: (x, 0.5), "consistent"),
    ):
        problem = dg.Problem(mesh, flow, wave, tide, source=lambda x, y, u: -u)
        one, three = (solve(problem, 0.1, levels=2, threads=threads).averages for threads in (1, 3))
        assert np.array_equal(one, three)
        assert_restart_is_exact(lambda p=problem: dg.Solver(p, local_steps=True), (0.03, 0.06), tmp_path)
    plain = dg.Solver(problem)
    plain.restore(tmp_path / "run.ckpt")
    assert plain.t == 0.03


def test_dt_max_dt_and_cfl_refer_to_the_longest_step():
    mesh = graded_mesh("triangle", 22, periodic=True)
    problem = dg.Problem(mesh, drift(mesh), noise(mesh))
    given = dg.solve(problem, 0.2, dt=0.05, local_steps=True)
    assert_sound(given)
    assert given.report.steps == 4
    usual = dg.solve(problem, 0.2, local_steps=True).report.steps
    assert dg.solve(problem, 0.2, local_steps=True, cfl=0.5).report.steps == pytest.approx(2 * usual, abs=1)
    assert dg.solve(problem, 0.2, local_steps=True, max_dt=0.05 / usual).report.steps >= 4 * usual
    with pytest.raises(dg.DGLimitError, match="too large for local steps"):
        dg.solve(problem, 1e4, dt=1e3, local_steps=True)


def test_a_uniform_mesh_takes_the_usual_steps():
    mesh = dg.Grid((20, 20)).to_mesh(simplices=True)
    problem = dg.Problem(mesh, drift(mesh), wave, 0.0)
    local, plain = dg.solve(problem, 0.2, local_steps=True), dg.solve(problem, 0.2)
    assert np.array_equal(local.averages, plain.averages)
    assert "local_steps" not in str(plain.report)
    assert "saved nothing" in str(local.report)


def test_the_report_says_when_they_would_pay():
    mesh = graded_mesh("triangle", 30)
    problem = dg.Problem(mesh, drift(mesh), wave, 0.0)
    assert "local_steps=True" in str(dg.solve(problem, 0.001).report)
    assert "local_steps=True" not in str(dg.solve(problem, 0.001, "fc").report)
    assert "local_steps=True" not in str(solve(problem, 0.02).report)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scheme": "fc"}, "MCL"),
        ({"scheme": "sc"}, "MCL"),
        ({"scheme": dg.Scheme("dc", flux_limiter="fct")}, "MCL"),
        ({"integrator": "ssp33"}, "Leave integrator out"),
        ({"local_steps": "yes"}, "True or False"),
    ],
)
def test_what_cannot_take_them_says_why(options, message):
    problem = dg.Problem(graded_mesh("line", 20), dg.Advection(1.0), 0.0)
    with pytest.raises(dg.DGLimitError, match=message):
        dg.Solver(problem, **{"local_steps": True} | options)


def test_a_grid_is_told_the_way():
    with pytest.raises(dg.DGLimitError, match="to_mesh"):
        dg.Solver(dg.Problem(dg.Grid(20), dg.Advection(1.0), 0.0), local_steps=True)


def river_and_sea():
    return dg.Grid.from_edges(np.cumsum([0] + [1] * 1024 + [500] * 1024)).to_mesh()


def test_a_flow_that_turns_at_a_steady_rate_brings_in_what_it_should():
    flow = dg.Advection(lambda x, t: t / 50 - 1)
    u = solve(dg.Problem(river_and_sea(), flow, 0.0, boundary={"xmin": 1.0, "xmax": 0.0}), 100)
    assert u.mass == pytest.approx(25, rel=0.02)


def test_a_flow_that_turns_between_two_records_does_too():
    x, y = np.array([-1e6, 0, 1e6]), np.array([-1e3, 0, 1e3])
    u = np.multiply.outer([-1.0, 1.0], np.ones((3, 3)))
    dims = "time", "y", "x"
    flow = dg.read_velocity(
        xr.Dataset({"u": (dims, u), "v": (dims, 0 * u)}, {"time": [0, 100], "x": x, "y": y})
    )
    mesh = dg.Grid.from_edges(np.cumsum([0] + [1] * 1024 + [500] * 1024), [0, 100]).to_mesh()
    problem = dg.Problem(mesh, dg.Advection(flow), 0.0, boundary={"xmin": 1.0, "default": 0.0})
    assert solve(problem, 100).mass == pytest.approx(2500, rel=0.02)


def test_reactions_in_small_cells_act_on_all_the_water_that_passes():
    def run(source, inflow):
        problem = dg.Problem(river_and_sea(), dg.Advection(1.0), 0.0, boundary=inflow, source=source)
        return dg.solve(problem, 300, local_steps=True).averages[110:250]

    np.testing.assert_allclose(run(lambda x, u: 0.2 * (abs(x - 102.5) < 2.5) - 1e-6 * u, 0.0), 1, atol=0.01)
    np.testing.assert_allclose(
        run(lambda x, u: -0.2 * u * (abs(x - 102.5) < 2.5), 1.0), np.exp(-1), atol=0.01
    )


def test_a_slow_reaction_keeps_the_levels():
    problem = dg.Problem(river_and_sea(), dg.Advection(1.0), 0.0, boundary=1.0, source=lambda x, u: -1e-4 * u)
    u = solve(problem, 800, levels=6)
    np.testing.assert_allclose(u.averages[:700], np.exp(-1e-4 * (np.arange(700) + 0.5)), atol=0.03)
