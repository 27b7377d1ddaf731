"""Output of ROMS, NEMO and a UGRID model, from formulas in metres and seconds."""

import dglimit as dg
import numpy as np
import xarray as xr

SPEED, METRES = {"units": "m s-1"}, {"units": "m"}


def clock(name, times):
    return name, np.array(times, float), {"units": "seconds since 2020-03-01"}


def sigmas(h, layers, transform, hc=5.0):
    """As the ROMS manual gives z at the layers' faces, for a sea level of zero, over h."""
    s = np.linspace(-1, 0, layers + 1)[:, None, None]
    return (hc * s + (h - hc) * -(s**2)) / h if transform == 1 else (hc * s - h * s**2) / (hc + h)


def roms(u=0.1, v=0.0, zeta=0.0, h=20.0, shape=(20, 8, 4), times=(0, 1e4), transform=2, land=None):
    """Cells of 1 km. u and v take x, y, s and t; zeta takes x, y and t; h and land take x and y."""
    nx, ny, layers = shape
    x, y = 1e3 * (np.arange(nx + 2) - 0.5), 1e3 * (np.arange(ny + 2) - 0.5)
    s, t = np.linspace(-1, 0, layers + 1), np.array(times, float)
    middles, rho = (s[1:] + s[:-1]) / 2, ("eta_rho", "xi_rho")

    def of(given, *axes):
        points = np.meshgrid(*axes[::-1], indexing="ij")[::-1]
        return 0 * points[0] + (given(*points) if callable(given) else given)

    water = of(land or 0, x, y) == 0
    flows = {
        "u": np.where(water[:, 1:] & water[:, :-1], of(u, x[1:] - 500, y, middles, t), np.nan),
        "v": np.where(water[1:] & water[:-1], of(v, x, y[1:] - 500, middles, t), np.nan),
    }
    return xr.Dataset(
        {name: (("ocean_time", "s_rho", f"eta_{name}", f"xi_{name}"), a, SPEED) for name, a in flows.items()}
        | {
            "zeta": (("ocean_time", *rho), np.where(water, of(zeta, x, y, t), np.nan)),
            "h": (rho, of(h, x, y)),
            "mask_rho": (rho, water * 1.0),
            "x_rho": (rho, of(lambda x, y: x, x, y), METRES),
            "y_rho": (rho, of(lambda x, y: y, x, y), METRES),
            "Cs_w": ("s_w", -(s**2)),
            "hc": 5.0,
            "Vtransform": transform,
            "s_rho": middles,
            "ocean_time": clock("ocean_time", times),
        }
    )


def rough_sea(seed=0, **changes):
    """Random currents and levels over a slope with an island, which fit each other not at all."""
    rng = np.random.default_rng(seed)

    def noise(size):
        return lambda x, *_: size * rng.normal(size=x.shape)

    terms = {"u": noise(0.05), "v": noise(0.05), "zeta": noise(0.2), "h": lambda x, y: 10 + x / 500}
    terms |= {"land": lambda x, y: np.hypot(x - 8e3, y - 4e3) < 1600, "times": (0, 1e4, 3e4)}
    return roms(**terms | changes)


def nemo(u=0.1, ssh=(0.0, 0.3)):
    """The U, V, T and grid files of a channel of 2 km cells, with a step of one level and a partial cell."""
    j, i = np.indices((7, 14))
    e3t = np.array([2.0, 4, 8, 16])[:, None, None] + 0 * i
    e3t[2] = np.where(i > 8, 5, 8)
    tmask = (np.arange(4)[:, None, None] < np.where(i < 4, 2, 3)) & (j > 0) & (j < 6)
    time = clock("time_counter", 1e4 * np.arange(len(ssh)))

    def place(di, dj):
        return {"nav_lon": (("y", "x"), (i + di) * 0.018), "nav_lat": (("y", "x"), (j + dj) * 0.018)}

    def file(name, point, value, *shift):
        depth = f"depth{point}"
        values = value + np.zeros((len(ssh), *e3t.shape))
        field = {name: (("time_counter", depth, "y", "x"), values, SPEED)}
        return xr.Dataset(field, {depth: [1.0, 4, 10, 22], "time_counter": time, **place(*shift)})

    level = {"zos": (("time_counter", "y", "x"), np.multiply.outer(ssh, 1.0 + 0 * i))}
    grid = {"tmask": (("t", "z", "y", "x"), tmask[None] * 1), "e3t_0": (("t", "z", "y", "x"), e3t[None])}
    grid |= {name: (("t", "y", "x"), np.full((1, *i.shape), 2e3)) for name in ("e1t", "e2t", "e2u", "e1v")}
    files = [
        file("uo", "u", u, 0.5, 0),
        file("vo", "v", 0.0, 0, 0.5),
        xr.Dataset(level, {"time_counter": time}),
    ]
    return [*files, xr.Dataset(grid)], (e3t * tmask)[:, 1:, 1:]


def ugrid(u, level, bed, times=(0, 2e3, 4e3), place="node"):
    """Triangles in 10 km by 2 km, with the values at the nodes or in the cells."""
    mesh = dg.Grid((30, 6), upper=(1e4, 2e3)).to_mesh(simplices=True)
    x, y = (mesh.points if place == "node" else mesh.centroids).T
    t, dims = np.array(times, float)[:, None], ("time", place)
    names = {"node_coordinates": "x y", "face_node_connectivity": "faces", "cf_role": "mesh_topology"}
    return xr.Dataset(
        {
            "mesh": ((), 0, names),
            "x": ("node", mesh.points[:, 0], METRES),
            "y": ("node", mesh.points[:, 1], METRES),
            "faces": (("face", "corner"), mesh._cell_blocks()[1][0].nodes),
            "depth": (place, bed(x) + 0 * x),
            "zeta": (dims, level(x, t) + 0 * x * t),
            "u": (dims, u(x, t) + 0 * x * t, SPEED),
            "v": (dims, 0 * y * t, SPEED),
            "time": clock("time", times),
        }
    )


def centre(u):
    masses = (u.averages * u.capacity * u.mesh.volumes).ravel()
    return masses @ u.mesh.centroids.reshape(len(masses), -1) / masses.sum()


def assert_sound(velocity, volumes, scheme=None, **terms):
    """A uniform tracer, a rough dye, their masses, and the cells' `volumes` at each record."""
    mesh = velocity.mesh
    data = {"one": 1.0, "dye": 1.0 * (np.random.default_rng(0).random(mesh.shape) < 0.5)}
    problem = dg.Problem(mesh, dg.Advection(velocity), data, {"one": 1.0, "dye": 0.0}, **terms)
    times = velocity.times if len(velocity.times) > 1 else [0, 1e7]
    for u, expected in zip(dg.Solver(problem, scheme).snapshots(times), volumes, strict=True):
        found = u.capacity * mesh.volumes
        found = found if np.shape(expected) else found.sum()
        np.testing.assert_allclose(found, expected, rtol=1e-11, atol=1e-11 * np.max(expected))
        assert np.abs(u["one"].averages - 1).max() < 1e-11
        assert -1e-11 < u["dye"].averages.min() <= u["dye"].averages.max() < 1 + 1e-11
        assert abs(u.report.mass_error) < 1e-11
    return u
