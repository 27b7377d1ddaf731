import fcntl
import os
from pathlib import Path

import pytest

os.environ.setdefault("MPLBACKEND", "Agg")
# Each core runs tests of its own. Those about threads ask for them.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OMP_WAIT_POLICY", "passive")
pytest.register_assert_rewrite("terms.flows", "models.made_up")


@pytest.fixture(autouse=True)
def _cores(request, tmp_path_factory):
    """Ranks that share their cores with other tests wait on each other for minutes, so they run alone."""
    with open(tmp_path_factory.getbasetemp().parent / "cores.lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX if request.path.parent.name == "mpi" else fcntl.LOCK_SH)
        yield


@pytest.fixture
def real_data():
    """The folder of third-party meshes and velocity files, which the repository does not hold."""
    folder = os.environ.get("DGLIMIT_TEST_DATA")
    if not folder:
        pytest.skip("DGLIMIT_TEST_DATA is not set")
    return Path(folder)
