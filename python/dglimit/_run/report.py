"""What a run did, in numbers."""

from __future__ import annotations

from dataclasses import dataclass, field

SWEEPS = "sweeps"  # in place of an integrator
_MOST_SHOWN = 8
_NOTABLE_GAIN = 2


@dataclass(frozen=True)
class Report:
    """For several tracers, masses and entropy are totals and `mass_error` is the worst of theirs.

    `mass_error` is (mass − initial_mass + outflow − supplied), relative to the largest of its terms, with
    the masses taken of |u|. A steady solve has no time, so it has a `residual` in place of that balance.
    """

    scheme: str
    integrator: str
    cells: int
    threads: int
    t: float
    steps: int
    stages: int
    seconds: float  # in the time loop
    minimum: float  # of the cell averages
    maximum: float
    initial_mass: float
    mass: float
    outflow: float | None  # through the boundary and the wells, less the inflow
    supplied: float | None  # by the source
    mass_error: float | None
    entropy_change: float  # of the integral of η(cell average)
    converged: bool | None = None
    residual: float | None = None
    _advective: bool = field(default=False, repr=False)
    _tracers: int = field(default=1, repr=False)
    uncompiled: tuple[str, ...] = ()  # the functions that NumPy has had to evaluate as the run went, and why
    outflows: dict[str, float] | None = field(default=None, hash=False)  # `outflow`, by boundary and well
    flux_correction: float | None = None  # the largest change to a file's fluxes so far, as a share of them
    _levels: int = field(default=0, repr=False)  # the most in any step, if local steps were asked for
    _local_gain: float = field(default=1.0, repr=False)  # or else what they would save, as a factor

    def __str__(self) -> str:
        threads = f"{self.threads} thread{'s' * (self.threads > 1)}"
        work = self.cells * self.stages * self._tracers
        stage = "sweep" if self.integrator == SWEEPS else "stage"
        cost = (
            f", {1e9 * self.seconds / work:.3g} ns per cell and {stage}" if work and not self._levels else ""
        )
        tracers = f", {self._tracers} tracers together" if self._tracers > 1 else ""
        rows = {
            "scheme": f"{self.scheme} with {self.integrator} on {self.cells:,} cells{tracers}",
            "steps": f"{self.steps:,} ({self.stages:,} {stage}s)",
            "seconds": f"{self.seconds:.3g} on {threads}{cost}",
            "range": f"[{self.minimum:.10g}, {self.maximum:.10g}]",
            "mass": f"{self.mass:.12g}",
        }
        if self.converged is None:
            rows["steps"] += f" to t = {self.t:.9g}"
            rows["mass"] += f" (at the start {self.initial_mass:.12g}, net outflow {self.outflow:.6g}"
            rows["mass"] += f", from the source {self.supplied:.6g})" if self.supplied else ")"
            if flows := [f"{name} {mass:.6g}" for name, mass in (self.outflows or {}).items() if mass]:
                rows["outflows"] = ", ".join(flows[:_MOST_SHOWN]) + ", …" * (len(flows) > _MOST_SHOWN)
            advective = "; the advective form keeps the mass only if div v = 0" if self._advective else ""
            rows["balance"] = f"{self.mass_error:.1e} (relative{advective})"
            rows["entropy"] = f"changed by {self.entropy_change:.6g}"
        else:
            rows["residual"] = f"{self.residual:.2e} ({'converged' if self.converged else 'NOT converged'})"
        if self.flux_correction is not None:
            percent = float(f"{100 * self.flux_correction:.2g}")
            rows["fluxes"] = f"changed by up to {percent:g}% to fit the file's volumes"
        if self._levels > 1:
            shortest = 2 ** (self._levels - 1)
            rows["levels"] = f"up to {self._levels}, where the smallest cells took {shortest:,} steps in one"
        elif self._levels:
            rows["levels"] = "1, so local steps have saved nothing"
        elif self._local_gain >= _NOTABLE_GAIN:
            gain = float(f"{self._local_gain:.2g}")
            rows["hint"] = (
                f"a few cells set the step, and local_steps=True would be about {gain:g} times as fast"
            )
        if self.uncompiled:
            rows["in NumPy"] = f"\n{'':<11}".join(self.uncompiled)
        return "\n".join(f"{label:<11}{text}" for label, text in rows.items())


def added(outflows: list[dict[str, float]]) -> dict[str, float]:
    return {name: sum(other.get(name, 0.0) for other in outflows) for own in outflows for name in own}


def combined(reports: list[Report]) -> Report:
    """One report for all the tracers of a run."""
    first = reports[0]
    merged = vars(first) | {"_tracers": len(reports)}
    for key in ("initial_mass", "mass", "outflow", "supplied", "entropy_change"):
        if merged[key] is not None:
            merged[key] = sum(getattr(report, key) for report in reports)
    if first.outflows is not None:
        merged["outflows"] = added([report.outflows or {} for report in reports])
    merged["minimum"] = min(report.minimum for report in reports)
    merged["maximum"] = max(report.maximum for report in reports)
    merged["mass_error"] = max((report.mass_error for report in reports), key=lambda error: abs(error or 0))
    return Report(**merged)
