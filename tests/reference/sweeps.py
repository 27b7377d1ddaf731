"""dc-split in plain NumPy, by the moments of the slabs about their faces. The kernels use other formulas.

A state maps the degrees of a Legendre product, such as (1, 0) for the x slope, to its coefficients.
`crossings` has, for each axis, the mass that passes each face in the step, with one more face than cells.
"""

import itertools

import numpy as np

GHOSTS = 3


def degrees(dim, degree):
    """In the kernels' order."""
    unit = np.eye(dim, dtype=int)
    return [
        tuple(sum((unit[k] for k in axes), np.zeros(dim, int)).tolist())
        for total in range(degree + 1)
        for axes in itertools.combinations_with_replacement(range(dim), total)
    ]


def above(values):
    return np.roll(values, -1, axis=0)


def below(values):
    return np.roll(values, 1, axis=0)


def clip_to_hull(value, *others):
    return np.clip(value, np.minimum(np.min(others, axis=0), 0), np.maximum(np.max(others, axis=0), 0))


def ratio(a, b, otherwise):
    return np.divide(a, b, out=np.full(np.shape(a), float(otherwise)), where=b != 0)


def advect(state, masses, crossings, ascending, periodic, inflow=None, data=None, conservative=True):
    """One step. `inflow` is a constant or None. `data` is the range to widen within; None widens nothing."""
    outflow = sum(np.diff(crossing, axis=axis) for axis, crossing in enumerate(crossings))
    running = masses + outflow / 2
    if conservative:
        state = {key: values * ratio(masses, running, 1) for key, values in state.items()}
    ranges = data(state[min(state)])
    for axis in range(masses.ndim)[:: 1 if ascending else -1]:
        m, crossing = np.moveaxis(running, axis, 0), np.moveaxis(crossings[axis], axis, 0)
        line = {
            (key[axis], *key[:axis], *key[axis + 1 :]): np.moveaxis(v, axis, 0) for key, v in state.items()
        }
        growth = (
            np.moveaxis(ratio(outflow / 2, masses, 0), axis, 0) * conservative
        )  # of what enters, in half the step
        leaving = np.maximum(crossing[1:], 0) - np.minimum(crossing[:-1], 0)
        net = np.diff(crossing, axis=0)
        courant = np.maximum(ratio(leaving, m, 0), ratio(leaving - net, m - net, 0))
        counts = np.maximum(np.ceil(courant.max(axis=0) - 1e-12), 1)
        for turn in range(int(counts.max())):
            share = crossing * (turn < counts) / counts
            line = _sweep(
                line,
                m,
                np.moveaxis(running, axis, 0),
                share,
                periodic[axis],
                inflow,
                (growth * ((2 * turn + 1) / counts - 1), growth / counts),
                *ranges,
            )
            m = m - np.diff(share, axis=0)
        running = np.moveaxis(m, 0, axis)
        state = {
            (*key[1 : axis + 1], key[0], *key[axis + 1 :]): np.moveaxis(v, 0, axis) for key, v in line.items()
        }
    return (
        {key: values * ratio(running, masses, 1) for key, values in state.items()} if conservative else state
    )


def _padded(values, mode):
    return np.pad(values, [(GHOSTS, GHOSTS)] + [(0, 0)] * (values.ndim - 1), mode)


def _sweep(old, masses, sizes, crossing, periodic, inflow, growth, widest, exits):
    """Along the first axis. A[i] belongs to the lower face of cell i.

    `growth` is that of the inflow from the step's middle to this sweep's, and from there to the sweep's end.
    """
    mode, mean = "wrap" if periodic else "edge", min(old)
    state, m = {key: _padded(values, mode) for key, values in old.items()}, _padded(masses, mode)
    A = _padded(crossing[:-1], "wrap") if periodic else _padded(crossing, "edge")[:-1]
    ends = [] if periodic else [(slice(GHOSTS), crossing[0]), (slice(-GHOSTS, None), -crossing[-1])]
    for (ghosts, inward), end in zip(ends, (0, -1), strict=False):
        m[ghosts] = np.abs(inward)
        for key, values in state.items():
            values[ghosts] *= key[0] == 0
            if inflow is not None:
                offset, change = (inflow * part[end] for part in growth)
                room = min(inflow - widest[0], widest[1] - inflow)
                data = {
                    mean: inflow + np.clip(offset, -room, room),
                    (1, *mean[1:]): change if end else -change,
                }
                values[ghosts] = np.where(inward > 0, data.get(key, 0), values[ghosts])

    U, (slope, curvature) = state[mean], ((k, *mean[1:]) for k in (1, 2))
    sizes = _padded(sizes, mode)
    rise = np.where((sizes > 0) & (below(sizes) > 0), U - below(U), 0)
    gradient = ratio(2 * rise, sizes + below(sizes), 0)
    bend = (above(gradient) - gradient) * sizes
    bends = np.array([below(bend), bend, above(bend)])
    state[slope] = clip_to_hull(state[slope], rise, above(rise))
    if curvature in state:
        state[curvature] = clip_to_hull(state[curvature], *bends / 2)
    lower, upper = (f([U - rise, U, U + above(rise)], axis=0) for f in (np.min, np.max))
    if widest is not None:
        least = np.abs(bends).min(axis=0)
        lower = np.where(
            (bends > 0).all(axis=0), np.minimum(lower, np.maximum(lower - least, widest[0])), lower
        )
        upper = np.where(
            (bends < 0).all(axis=0), np.maximum(upper, np.minimum(upper + least, widest[1])), upper
        )
    for ghosts, _ in ends:
        lower[ghosts], upper[ghosts] = np.minimum(exits[0], U[ghosts]), np.maximum(exits[1], U[ghosts])

    def upwind(values):
        return np.where(A > 0, below(values), values)

    def downwind(values):
        return np.where(A > 0, values, below(values))

    a, sign, new = ratio(np.abs(A), upwind(m), 0), np.sign(A), {}
    leaving = np.maximum(above(A), 0) - np.minimum(A, 0)
    q = ratio(m - leaving, leaving, 0)
    for across in {key[1:] for key in state}:
        u, s, p = (state.get((k, *across), 0 * U) for k in range(3))
        r = (1 - a) * (sign * upwind(s) + (1 - 2 * a) * upwind(p))
        tilt, bow = a * (upwind(s) + 3 * sign * (1 - a) * upwind(p)), a**2 * upwind(p)
        if not any(across):
            allowed = np.clip(r, downwind(lower) - upwind(U), downwind(upper) - upwind(U))
            allowed = np.clip(allowed, upwind((U - upper) * q), upwind((U - lower) * q))
            r, tilt, bow = (ratio(allowed, r, 1) * values for values in (r, tilt, bow))
        F0 = A * (upwind(u) + r)
        F1 = A * (np.abs(A) * tilt / 6 - F0 / 2)
        F2 = A**2 * F0 / 3 - A**2 * np.abs(A) * tilt / 6 + A**3 * bow / 30
        d, mass = -(above(A) + A) / 2, m - above(A) + A
        M0 = m * u - above(F0) + F0
        M1 = m**2 * s / 6 - (above(F1) + m * above(F0) / 2) + (F1 - m * F0 / 2)
        M2 = m**3 * (u / 12 + p / 30) - (above(F2) + m * above(F1) + m**2 * above(F0) / 4)
        M2 += F2 - m * F1 + m**2 * F0 / 4
        new[(0, *across)] = ratio(M0, mass, 0)
        new[(1, *across)] = 6 * ratio(M1 - d * M0, mass**2, 0)
        new[(2, *across)] = 30 * (ratio(M2 - 2 * d * M1 + d**2 * M0, mass**3, 0) - new[(0, *across)] / 12)
    is_closed = (crossing[:-1] == 0) & (crossing[1:] == 0)
    return {key: np.where(is_closed, values, new[key][GHOSTS:-GHOSTS]) for key, values in old.items()}


def nonlinear_sweep(U, s, across, f, extrema, lam, guards):
    """Along the first axis, which is periodic. `lam` is Δt/h, and guards(lower, upper) is a mask."""

    def godunov(left, right):
        low, high = np.minimum(left, right), np.maximum(left, right)
        values = f(np.array([left, right, *(np.clip(u, low, high) for u in extrema)]))
        return np.where(left < right, values.min(axis=0), values.max(axis=0))

    def jump(H):
        return above(H) - H

    lower, upper = (g([below(U), U, above(U)], axis=0) for g in (np.min, np.max))
    s = clip_to_hull(s, U - below(U), above(U) - U)
    room = np.minimum(U - lower, upper - U) / 1.4
    s = np.where(guards(lower, upper), np.clip(s, -room, room), s)

    drift = -lam * (f(U + s) - f(U - s))
    half, third = (godunov(below(U + s + tau * drift), U - s + tau * drift) for tau in (1 / 2, 1 / 3))
    low = godunov(below(U), U)
    anti, safe = half - low, U - lam * jump(low)
    gains = lam * (np.maximum(anti, 0) - np.minimum(above(anti), 0))
    losses = lam * (np.minimum(anti, 0) - np.maximum(above(anti), 0))
    may_gain, may_lose = (
        np.clip(ratio(b - safe, flows, 1), 0, 1) for b, flows in ((upper, gains), (lower, losses))
    )
    factor = np.where(anti > 0, np.minimum(below(may_lose), may_gain), np.minimum(below(may_gain), may_lose))
    half, third = low + factor * anti, low + factor * (third - low)

    middle, arm = U - lam * jump(third) / 2, s / np.sqrt(3)
    is_level = np.abs(U - below(U)) < 1e-6
    start, end = np.where(
        is_level, (U + below(U)) / 2 + np.multiply.outer([-1e-6, 1e-6], np.ones(U.shape)), [below(U), U]
    )
    speed = (f(end) - f(start)) / (end - start)
    return (
        U - lam * jump(half),
        s + 3 * lam * (f(middle + arm) + f(middle - arm) - above(half) - half),
        [
            w - lam * (np.maximum(speed, 0) * (w - below(w)) + np.minimum(above(speed), 0) * (above(w) - w))
            for w in across
        ],
    )
