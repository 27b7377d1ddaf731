"""The runs that left the files in 0.1.0/. Under that release, `python write_0_1_0.py` writes them again."""

from pathlib import Path

import dglimit as dg
import numpy as np

FOLDER = Path(__file__).parent / "0.1.0"
TIMES = (0.0, 0.1)


def problems():
    square = dg.Grid((3, 2))
    tracers = {"salt": lambda x, y: x * y, "red dye": 0.5}
    return {
        "grid": dg.Problem(square, dg.Advection((1.0, 0.5)), tracers, 0.25, capacity=0.5, source=0.1),
        "line": dg.Problem(dg.Grid.from_edges(np.linspace(0, 1, 6) ** 2), dg.Burgers(), lambda x: x, 0.5),
        "mesh": dg.Problem(square.to_mesh(simplices=True), dg.BuckleyLeverett(0.5), lambda x, y: x, 1.0),
        "solid": dg.Problem(dg.Grid((2, 1, 1)).to_mesh(), dg.Advection((1, 0, 0)), lambda x, y, z: x, 0.0),
    }


if __name__ == "__main__":
    FOLDER.mkdir()
    for name, problem in problems().items():
        solver = dg.Solver(problem, dt=0.01)
        for u in solver.snapshots(TIMES):
            for suffix in "nc", "pvd":
                dg.TimeSeries(FOLDER / f"{name}.{suffix}").write(u)
        solver.checkpoint(FOLDER / f"{name}.ckpt")
