import os
from pathlib import Path

import pytest

os.environ.setdefault("MPLBACKEND", "Agg")
pytest.register_assert_rewrite("terms.flows", "models.made_up")


@pytest.fixture
def real_data():
    """The folder of third-party meshes and velocity files, which the repository does not hold."""
    folder = os.environ.get("DGLIMIT_TEST_DATA")
    if not folder:
        pytest.skip("DGLIMIT_TEST_DATA is not set")
    return Path(folder)
