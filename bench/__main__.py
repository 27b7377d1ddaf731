"""The benchmark's command line."""

from __future__ import annotations

import argparse
import dataclasses
import json
import time
from pathlib import Path

from . import (
    figure,
    forcing,
    local_steps,
    machine,
    ocean,
    parallel,
    resources,
    stages,
    sweeps,
    terms,
    time_to_error,
    tracers,
)
from .options import Options
from .results import Table, markdown

PARTS = {
    "grid": stages.grid,
    "sizes": stages.sizes,
    "schemes": stages.schemes,
    "meshes": stages.meshes,
    "fluxes": stages.fluxes,
    "sweeps": sweeps.against_stages,
    "sweep-sizes": sweeps.out_of_cache,
    "tracers": tracers.tracers,
    "forcing": forcing.on_a_grid,
    "forcing-mesh": forcing.on_triangles,
    "settling": forcing.settling,
    "terms": terms.on_a_grid,
    "terms-mesh": terms.on_triangles,
    "local-steps": local_steps.against_one_step,
    "ocean": ocean.against_a_plain_grid,
    "threads": parallel.threads,
    "mpi": parallel.mpi,
    "memory": resources.memory,
    "setup": resources.setup,
    "import": resources.imports,
    "bodies": time_to_error.bodies,
    "bump": time_to_error.bump,
    "kpp": time_to_error.kpp,
    "swirl": time_to_error.swirl,
    "deformation": time_to_error.deformation,
    "plume": terms.against_fipy,
    "dc-bodies": time_to_error.dc_bodies,
    "dc-sharpened": time_to_error.dc_sharpened,
    "dc-bump": time_to_error.dc_bump,
    "dc-kpp": time_to_error.dc_kpp,
}


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="python -m bench",
        description="Measure dglimit beside its peers, which the [bench] extra installs.",
        epilog="parts:\n" + "\n".join(f"  {name:<14}{part.__doc__}" for name, part in PARTS.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("parts", nargs="*", metavar="part", help="by default, all of them")
    parser.add_argument("--quick", action="store_true", help="tiny sizes, only to see that it all runs")
    parser.add_argument("--no-peers", action="store_true", help="measure dglimit alone")
    parser.add_argument("--repeats", type=int, metavar="N", help="of a whole run (default 3, or 1 if quick)")
    parser.add_argument("--output", type=Path, default="out/bench", metavar="DIR", help="default %(default)s")
    arguments = parser.parse_intermixed_args()
    if unknown := [name for name in arguments.parts if name not in PARTS]:
        parser.error(f"there is no part {unknown[0]!r}. Choose from {', '.join(PARTS)}.")
    if arguments.repeats is not None and arguments.repeats < 1:
        parser.error("--repeats must be at least 1.")
    try:
        arguments.output.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        parser.error(f"cannot make the folder {arguments.output}: {error.strerror}.")
    return arguments


def main() -> None:
    arguments = _arguments()
    quick, folder = arguments.quick, arguments.output
    options = Options(quick, not arguments.no_peers, arguments.repeats or (1 if quick else 3))
    hardware = machine.describe()
    facts = "".join(f"- {key}: {value}\n" for key, value in hardware.items())
    pages = [f"# dglimit benchmark{' (quick: no target is judged)' * quick}\n\n{facts}"]
    print(pages[0], flush=True)

    tables: dict[str, Table] = {}
    saved = {"machine": hardware, "options": dataclasses.asdict(options), "parts": {}}
    for name in dict.fromkeys(arguments.parts or PARTS):
        start = time.perf_counter()
        table = tables[name] = PARTS[name](options)
        if quick:
            table.rows[:] = [dataclasses.replace(row, met=None) for row in table.rows]
        pages.append(markdown(table))
        print(pages[-1], flush=True)
        # After every part, so that an interrupted run keeps what it has measured.
        saved["parts"][name] = {**dataclasses.asdict(table), "wall_seconds": time.perf_counter() - start}
        (folder / "results.json").write_text(json.dumps(saved, indent=1) + "\n", encoding="utf-8")
        (folder / "results.md").write_text("\n".join(pages), encoding="utf-8")

    if races := [table for table in tables.values() if table.trials]:
        figure.draw(races, hardware["processor"], folder / "error-against-time.png")
    verdicts = [row.met for table in tables.values() for row in table.rows]
    print(
        f"Targets: {verdicts.count(True)} met, {verdicts.count(False)} missed. The results are in {folder}."
    )


if __name__ == "__main__":
    main()
