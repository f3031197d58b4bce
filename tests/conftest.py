import gc
import os
from pathlib import Path

import pytest
import scipy.linalg  # noqa: F401  (its BLAS must be loaded before threads are limited)
from hypothesis import settings
from threadpoolctl import threadpool_limits

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("quick")


def pytest_collection_finish():
    gc.freeze()  # or every full collection would walk all the libraries and tests again


@pytest.fixture(scope="module", autouse=True)
def one_thread(request):
    """Test processes that share the cores lose time to threads, so only the tests of the solver keep them."""
    threaded = request.path.parent.name == "solver" or request.path.stem in ("test_large_data", "test_neighbours")
    with threadpool_limits(1 if os.environ.get("PYTEST_XDIST_WORKER") and not threaded else None):
        yield


@pytest.fixture(scope="session")
def data_file():
    def find(name):
        if not os.environ.get("TNET_DATA"):
            pytest.skip("TNET_DATA is unset; docs/results.md says where to get the data")
        path = Path(os.environ["TNET_DATA"], name)
        if not path.exists():
            pytest.skip(f"{name} is not in TNET_DATA")
        return path

    return find
