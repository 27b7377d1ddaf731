"""Every feature as a change to one plain run, and the pairs of them that are refused."""

import functools
from types import SimpleNamespace

import dglimit as dg
import numpy as np
from meshes import graded_mesh, perturbed_mesh
from polygon_meshes import polygon_mesh, voronoi


def halved(mesh, averages, gradients):
    return gradients / 2


# Two features that set the same key are alternatives, and make no pair.
FEATURES = {
    "1D": {"domain": "line"},
    "3D": {"domain": "cube"},
    "periodic": {"domain": "torus"},
    "triangles": {"domain": "triangles"},
    "polygons": {"domain": "polygons"},
    "solids": {"domain": "solids"},
    "sphere": {"domain": "sphere"},
    "one level": {"domain": "level", "velocity": "file"},
    "depth mean": {"domain": "mean", "velocity": "file"},
    "layers": {"domain": "all", "velocity": "file"},
    "tide": {"velocity": "tide"},
    "stream function": {"velocity": "stream"},
    "face fluxes": {"velocity": "faces"},
    "nonlinear": {"equation": "nonlinear"},
    "advective": {"equation": "advective"},
    "consistent": {"equation": "consistent"},
    "capacity": {"capacity": 0.5},
    "schedule": {"boundary": "schedule"},
    "source": {"source": "supply"},
    "reaction": {"source": "decay"},
    "diffusion": {"diffusivity": "constant"},
    "dispersion": {"diffusivity": "dispersion"},
    "wells": {"wells": True},
    "tracers": {"tracers": "several"},
    "fractions": {"tracers": "fractions"},
    "dc-split": {"scheme": "dc-split"},
    "dc-m": {"scheme": "dc-m"},
    "fc": {"scheme": "fc"},
    "sc": {"scheme": "sc"},
    "fct": {"flux_limiter": "fct"},
    "sharpen": {"sharpen": True},
    "slope_limiter": {"slope_limiter": halved},
    "local steps": {"local_steps": True, "stepping": "local"},
    "steady": {"stepping": "steady", "afterwards": None},
    "threads": {"threads": 2},
    "restart": {"afterwards": "restart"},
    "limiting": {"afterwards": "limiting"},
    "output": {"output": True},
}
_GRIDS = {"1D", "3D", "periodic", "sphere", "layers"}
_MESHES = {"triangles", "polygons", "solids"}
_CURVED = {"sphere", "layers"}
_FOLLOWS_VOLUMES = {"depth mean", "layers"}

# Any of the first with any of the second, and what the message says. All other pairs work.
REFUSED = [
    (_CURVED, {"dc-m", "fc", "sc"}, "take only 'dc-split'"),
    (_CURVED, {"steady"}, "take only 'dc-split'"),
    (_CURVED | {"dc-split"}, {"slope_limiter"}, "takes no slope_limiter"),
    (_CURVED | {"dc-split"}, {"limiting"}, "limits inside each sweep"),
    (_CURVED, {"dispersion"}, "Dispersion"),
    (_CURVED | _FOLLOWS_VOLUMES, {"nonlinear"}, "Advection"),
    (_FOLLOWS_VOLUMES, {"capacity"}, "capacity"),
    (_MESHES | {"local steps"}, {"dc-split"}, "a Mesh has none"),
    (_GRIDS, {"local steps"}, "leave local_steps out"),
    ({"fc", "sc", "fct"}, {"local steps"}, "only the MCL flux limiter"),
    ({"slope_limiter"}, {"local steps"}, "at different times"),
    ({"1D", "3D", "solids"}, {"stream function"}, "needs a 2D mesh"),
    ({"nonlinear"}, {"fractions"}, "Advection"),
    ({"dc-split"}, {"steady"}, "no steady state"),
    ({"consistent", "depth mean"}, {"steady"}, "capacity that stays"),
    ({"tide", "schedule", "one level"}, {"steady"}, "not depend on t"),
]
REFUSED_UNDER_MPI = {"slope_limiter": "each rank holds a part", "limiting": "whole mesh in one process"}


def refusal(*names):
    for first, second, message in REFUSED:
        if any(a in first and b in second for a in names for b in names):
            return message
    return None


@functools.cache
def _domain(name):
    """With its velocity if it is a file's."""
    if name in ("level", "mean", "all"):
        from models.made_up import roms

        keywords = {"s_rho": -1} if name == "level" else {"layers": name}
        velocity = dg.read_velocity(roms(0.4, 0.2, shape=(10, 8, 3)), **keywords)
        return velocity.mesh, velocity
    return {
        "square": lambda: dg.Grid((10, 8)),
        "line": lambda: dg.Grid(20),
        "cube": lambda: dg.Grid((6, 5, 4)),
        "torus": lambda: dg.Grid((10, 8), periodic=(False, True)),
        "triangles": lambda: graded_mesh("triangle", 7, ratio=4),
        "polygons": lambda: polygon_mesh(voronoi, 8),
        "solids": lambda: perturbed_mesh("mixed3d", 3),
        "sphere": lambda: dg.Grid.sphere((12, 6)),
    }[name](), None


def posed(*names, domain=None):
    """A run that carries a smooth dye between 0 and 1 about a fifth of the way across its domain."""
    chosen = {key: value for name in names for key, value in FEATURES[name].items()}
    get = chosen.get
    domain = domain or get("domain", "triangles" if get("local_steps") else "square")
    mesh, recorded = _domain(domain)
    t_end, length = (5e3, 1e4) if recorded else (0.2 + 0.8 * (domain == "sphere"), 1)
    centres = mesh.centroids.reshape(-1, mesh.dim)
    dye = (
        np.sin(2.5 * (centres / np.ptp(centres, axis=0)) @ (1, 0.4, 0.2)[: mesh.dim]).reshape(mesh.shape) ** 2
    )

    velocity = recorded or _velocity(mesh, get("velocity"), domain == "sphere")
    if get("equation") == "nonlinear":
        equation = dg.Flux(lambda u: u * (3 - u) / 2, velocity)
    else:
        equation = dg.Advection(velocity, get("equation", "conservative"))
    inflow = dg.Schedule([0, t_end], [0.2, 0.8]) if get("boundary") else 0.5
    initial = {"dye": dye} | ({"rest": 1 - dye} if get("tracers") else {})
    if get("tracers") == "fractions" and get("boundary"):
        inflow = {"dye": inflow, "rest": dg.Schedule([0, t_end], [0.8, 0.2])}
    rate, place = 0.3 / t_end, tuple(centres[len(centres) // 2 + 2])
    flow = rate * mesh.volumes.max()
    problem = dg.Problem(
        mesh,
        equation,
        initial,
        inflow,
        capacity=get("capacity"),
        source={"supply": 0.01 * rate, "decay": lambda *x, u: -rate * u}.get(get("source")),
        diffusivity={
            "constant": (*[2e-3 * length**2 / t_end] * 2, 1e-3)[: mesh.dim],
            "dispersion": dg.Dispersion(0.02 * length, 0.005 * length),
        }.get(get("diffusivity")),
        wells=[dg.Well(place, flow, 0.5), dg.Well(place, -flow)] if get("wells") else (),
        fractions=tuple(initial) if get("tracers") == "fractions" else (),
    )
    usual = "dc-m" if get("stepping") == "steady" else "dc-split" if set(names) & _CURVED else "dc"
    limiters = {key: chosen[key] for key in ("flux_limiter", "sharpen", "slope_limiter") if key in chosen}
    options = {key: chosen[key] for key in ("local_steps", "threads") if key in chosen}
    scheme = dg.Scheme(get("scheme", usual), **limiters)
    return SimpleNamespace(
        problem=problem, t_end=t_end, scheme=scheme, options=options, chosen=chosen, domain=domain
    )


def _velocity(mesh, kind, is_sphere):
    if kind == "stream":
        return dg.StreamFunction(lambda *x: np.sin(np.radians(x[1])) if is_sphere else x[1] - 0.5 * x[0])
    vector = np.array((1.0, 0.0) if is_sphere else (1.0, 0.5, 0.25)[: mesh.dim])
    if kind == "tide":
        return lambda *x, t: tuple(np.cos(2 * t) * part for part in vector.tolist())
    return dg.FaceFlux(mesh.face_normals @ vector * mesh.face_areas) if kind == "faces" else vector


def solved(run, folder, **options):
    """With whatever is to be done on the way and afterwards."""
    options |= run.options
    if run.chosen.get("stepping") == "steady":
        u = dg.solve_steady(run.problem, run.scheme, tol=1e-4, **options)
    else:
        solver = dg.Solver(run.problem, run.scheme, **options)
        solver.advance(run.t_end / 2)
        if run.chosen.get("afterwards") == "restart":
            solver.checkpoint(folder / "run")
            solver = dg.Solver(run.problem, run.scheme, **options)
            solver.restore(folder / "run")
        if run.chosen.get("afterwards") == "limiting":
            limiting, averages = solver.limiting()["dye"], solver.solution["dye"].averages
            assert 0 <= limiting.alpha.min() <= limiting.alpha.max() <= 1
            assert ((limiting.lower <= averages) & (averages <= limiting.upper)).all()
            assert np.isfinite([limiting.slope_factor, limiting.entropy_production]).all()
        solver.advance(run.t_end)
        u = solver.solution
    if run.chosen.get("output"):
        u.write(folder / "u.vtu")
        u.write(folder / "u.nc")
        assert 0 < u["dye"].bounded().error(0.5) <= 1.01 * u["dye"].error(0.5, pointwise=True)
    return u
