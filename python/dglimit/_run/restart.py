"""What a checkpoint holds. docs/output.md describes it, and every later release must read it."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .._base import DGLimitError, Floats, PathLike, finite_number
from .._geometry import second_moments
from .._inputs.flux import Range, hull
from .._io.checkpoint import read_checkpoint, write_checkpoint
from .._problem import GlobalBounds
from .clock import Clock
from .ledger import Budget, Ledger, Totals
from .model import Model

_FIRST_PACE = (0.0, 1e200, False)  # of diffusion, before any step


def save(path: PathLike, model: Model, clock: Clock, ledger: Ledger) -> None:
    header = {
        "mesh": model.part.domain._fingerprint(),
        "t": model.stepper.t,
        "steps": model.stepper.steps,
        "seconds": clock.seconds,
        "last_dt": model.clock.last_step,
        "diffusion_pace": list(model.clock.diffusion_pace),
        "shallow_capacity": model.clock.shallow_capacity,
        "flux_range": model.flux and list(model.flux.range),
        "tracers": [
            _describe(name, ledger.initial[i], ledger.budget(i))
            | {"scale": model.scales[i], "range": _range_so_far(model, i)}
            for i, name in enumerate(model.names)
        ],
    }
    part, arrays = model.part, {}
    for number in range(len(model.names)):
        averages, moments = model.state(number)
        state = averages, *np.hsplit(moments, [part.dim])
        for name, values in zip(_names(number), state, strict=True):
            if values.shape[1:] != (0,):
                arrays[name] = part.stream(values)
    if model.is_consistent and (capacity := model.capacity) is not None:
        arrays["capacity"] = part.stream(capacity)
    if part.team.rank == 0:
        write_checkpoint(path, header, arrays)
        return
    for array in arrays.values():
        for _ in array.chunks:  # each turn sends rank 0 this rank's share of a chunk
            pass


def load(path: PathLike, model: Model, clock: Clock, ledger: Ledger) -> None:
    """Changes nothing unless the whole checkpoint fits."""
    part = model.part
    header, arrays = read_checkpoint(path) if part.team.rank == 0 else ({}, {})
    header = part.team.broadcast(header)
    try:
        _require_same_problem(path, header, model)
        t, steps, seconds, last_dt = (
            _non_negative(header[key]) for key in ("t", "steps", "seconds", "last_dt")
        )
        tracers = {
            entry["name"]: _read_tracer(entry, i, arrays, model) for i, entry in enumerate(header["tracers"])
        }
        scales = {entry["name"]: _non_negative(entry["scale"]) for entry in header["tracers"]}
        ranges = {entry["name"]: _read_range(entry) for entry in header["tracers"]}
        shallow = _non_negative(header.get("shallow_capacity", 0))
        resolving, after_jump, has_looked = header.get("diffusion_pace", _FIRST_PACE)
        pace = _non_negative(resolving), _non_negative(after_jump) or _FIRST_PACE[1], bool(has_looked)
        capacity = _read_capacity(path, arrays, model)
        if steps >= 2**62:
            raise ValueError("too many steps")
        part.team.check()
        if model.flux is not None and header["flux_range"] is not None:
            lo, hi = (finite_number(end, "The flux's range") for end in header["flux_range"])
            model.flux.set_range((min(lo, hi), max(lo, hi)))
    except (KeyError, TypeError, ValueError) as error:
        raise DGLimitError(
            f"{path} does not hold a solver's state ({error!r}). Use another checkpoint."
        ) from None

    for number, name in enumerate(model.names):
        averages, moments, initial, budget = tracers[name]
        model.set_state(number, averages, moments)
        if not model.scheme._sweeps:  # the stages leave it as it was at the start
            ranges[name] = model.data_ranges[number]
        ranges[name] = ranges[name] or hull(model.data_ranges[number], model.range_of(averages))
        ledger.restart(number, initial, budget)
        if model.flux is not None and header["flux_range"] is None:
            model.flux.cover(model.range_of(averages))
    if capacity is not None:
        model.stepper.change_capacity(capacity)
    model.clock.diffusion_pace, model.clock.shallow_capacity = pace, shallow
    model.clock.forget_reactions()
    model.set_scales([scales[name] for name in model.names])
    model.set_ranges([found for name in model.names if (found := ranges[name])])
    model.stepper.t, model.stepper.steps = t, int(steps)
    model.load_flux()
    clock.seconds, model.clock.last_step = seconds, last_dt


def _names(tracer: int) -> tuple[str, str, str]:
    return f"averages {tracer}", f"slopes {tracer}", f"second moments {tracer}"


def _range_so_far(model: Model, tracer: int) -> Range | None:
    """Only sweeps keep track of it, and global bounds stand in its place."""
    is_known = model.scheme._sweeps and not isinstance(model.scheme.bounds, GlobalBounds)
    return model.stepper.get_data_range(tracer) if is_known else None


def _read_range(entry: dict[str, Any]) -> Range | None:
    if entry.get("range") is None:
        return None
    lo, hi = map(float, entry["range"])
    if not -math.inf < lo <= hi < math.inf:
        raise ValueError(f"{entry['range']!r} in place of a range")
    return lo, hi


def _describe(name: str, initial: Totals, budget: Budget) -> dict[str, Any]:
    return {
        "name": name,
        "initial_mass": initial.mass,
        "initial_absolute_mass": initial.absolute_mass,
        "initial_entropy": initial.entropy if np.isfinite(initial.entropy) else None,
        "outflow": budget.outflow,
        "outflows": budget.outflows,
        "supplied": budget.supplied,
    }


def _read_tracer(
    entry: dict[str, Any], number: int, arrays: dict[str, Floats], model: Model
) -> tuple[Floats, Floats, Totals, Budget]:
    part, cells = model.part, model.part.domain.n_cells
    shapes = [(cells,), (cells, part.dim), (cells, second_moments.count(part.dim))]
    names = _names(number)[: 2 + part.team.broadcast(_names(number)[2] in arrays)]
    if part.team.rank == 0 and [arrays[name].shape for name in names] != shapes[: len(names)]:
        raise ValueError("arrays of the wrong shape")
    averages, *moments = (part.scatter(arrays.get(name, np.empty(0))) for name in names)
    if not all(np.isfinite(values).all() for values in (averages, *moments)):
        raise ValueError("values that are not finite")
    entropy = np.nan if entry["initial_entropy"] is None else float(entry["initial_entropy"])
    totals = Totals(float(entry["initial_mass"]), float(entry["initial_absolute_mass"]), entropy)
    outflow = float(entry["outflow"])
    named = dict(entry.get("outflows", {"before the restart": outflow} if outflow else {}))
    budget = Budget(outflow, {name: float(mass) for name, mass in named.items()}, float(entry["supplied"]))
    return averages, np.hstack(moments), totals, budget


def _read_capacity(path: PathLike, arrays: dict[str, Floats], model: Model) -> Floats | None:
    """If it changes."""
    part = model.part
    if not part.team.broadcast("capacity" in arrays):
        return model.first_capacity if model.is_consistent else None
    if not model.is_consistent:
        raise DGLimitError(
            f"The checkpoint {path} holds a capacity that has changed, but this problem's cannot. Build the "
            'solver with form="consistent".'
        )
    if part.team.rank == 0 and arrays["capacity"].shape != (part.domain.n_cells,):
        raise ValueError("a capacity of the wrong shape")
    capacity = part.scatter(arrays.get("capacity", np.empty(0)))
    if not (np.isfinite(capacity) & (capacity >= 0)).all():
        raise ValueError("a capacity that is negative or not finite")
    return capacity


def _non_negative(value: object) -> float:
    if not isinstance(value, int | float) or not 0 <= value < 1e300:
        raise ValueError(f"{value!r} in place of a time or a count")
    return float(value)


def _require_same_problem(path: PathLike, header: dict[str, Any], model: Model) -> None:
    if header["mesh"] != model.part.domain._fingerprint():
        raise DGLimitError(
            f"The checkpoint {path} was written on another mesh. Build the solver on the same one."
        )
    names = [entry["name"] for entry in header["tracers"]]
    if sorted(names) != sorted(model.names):
        raise DGLimitError(
            f"The checkpoint {path} holds the tracers {names}, but this problem has {list(model.names)}. "
            "Build the solver with the same ones."
        )
