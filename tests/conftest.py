import gc
import os

import pytest
from hypothesis import HealthCheck, settings
from threadpoolctl import threadpool_limits

from helpers import ROOT, unavailable

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=60, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")
# Idle BLAS threads spin, and take a core from the other worker. SciPy loads a BLAS of its own later on.
threadpool_limits(1)
os.environ["OPENBLAS_NUM_THREADS"] = "1"


def pytest_collection_finish():
    gc.freeze()  # so that no collection walks the libraries


@pytest.fixture(scope="session")
def shared():
    """The reference data and cases, which are kept beside the project."""
    folder = ROOT.parent / "shared"
    if not (folder / "data").is_dir():
        unavailable("the reference data in ../shared are not here")
    return folder
