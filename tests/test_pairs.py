"""Every pair of features works together, or is refused with a message that says why.

Each feature is also run under MPI, in mpi/on_ranks.py.
"""

import functools
import itertools

import dglimit as dg
import numpy as np
import pytest
from feature_table import FEATURES, posed, refusal, solved

PAIRS = [
    pair for pair in itertools.combinations(FEATURES, 2) if not FEATURES[pair[0]].keys() & FEATURES[pair[1]]
]
CHANGE_NO_BIT = {"threads", "restart", "limiting", "output"}
CHANGE_ONLY_THE_ERROR = {"dc-split", "dc-m", "fc", "sc", "fct", "sharpen", "slope_limiter", "local steps"}


@functools.cache
def plain(names, domain):
    """The averages of a run with fewer features."""
    return solved(posed(*names, domain=domain), None)["dye"].averages


@pytest.mark.parametrize("pair", PAIRS, ids=" + ".join)
def test_pair(pair, tmp_path):
    if message := refusal(*pair):
        with pytest.raises(dg.DGLimitError, match=message):
            solved(posed(*pair), tmp_path)
        return
    run = posed(*pair)
    u = solved(run, tmp_path)
    averages, report = u["dye"].averages, u.report
    assert -1e-12 < report.minimum < report.maximum < (1.02 if "source" in pair else 1 + 1e-12)
    assert report.converged or abs(report.mass_error) < 1e-12
    if "fractions" in pair and not {"source", "reaction"} & set(pair):
        np.testing.assert_allclose(averages + u["rest"].averages, 1, rtol=0, atol=1e-12)

    # Without the features that should leave the answer alone, it is the same, or the same within the error.
    moved = u["dye"].error(run.problem.initial["dye"])
    for harmless, tolerance in (CHANGE_NO_BIT, 0), (CHANGE_ONLY_THE_ERROR, 0.3 * moved):
        if harmless & set(pair):
            others = tuple(name for name in pair if name not in harmless | CHANGE_NO_BIT)
            assert u["dye"].error(plain(others, run.domain)) <= tolerance
    assert moved > 0.05 * run.problem.mesh.volumes.sum()
