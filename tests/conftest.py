import gc
import os
from pathlib import Path

import pytest
import scipy.linalg  # noqa: F401  (its BLAS must be loaded before threads are limited)
from hypothesis import settings
from threadpoolctl import threadpool_limits

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("quick")


def pytest_collection_finish():
    gc.freeze()  # or every full collection would walk all the libraries and tests again


@pytest.fixture(scope="module", autouse=True)
def one_thread(request):
    """Test processes that share the cores lose time to threads, so only the tests of threads keep them."""
    threaded = request.path.stem in ("test_sketch", "test_neighbours")
    with threadpool_limits(1 if os.environ.get("PYTEST_XDIST_WORKER") and not threaded else None):
        yield


@pytest.fixture
def briefly(monkeypatch):
    """Learn prototypes in few steps, for tests in which their quality does not matter."""
    monkeypatch.setattr("tnet.tasks.classification.prototypes._n_steps", lambda n_samples, is_trial: 10)


@pytest.fixture
def two_lams(monkeypatch):
    """Validate two values of λ in place of eight, for tests in which the best one does not matter."""
    monkeypatch.setattr("tnet.tasks.classification.discriminant._LAMS", (1.0, 10.0))


@pytest.fixture
def uncalibrated(monkeypatch):
    """Spare the fits to folds that only set the temperature, for tests that look at no probability."""
    monkeypatch.setattr("tnet.tasks.classification.task.Classification.needs_folds", lambda *_: False)


@pytest.fixture
def short_search(monkeypatch):
    """Hold every search to an effort of 0.05, for tests of what lies around it."""
    from tnet.selection.finding import Finding

    best = Finding.best
    monkeypatch.setattr(Finding, "best", lambda self, start, effort, *rest: best(self, start, min(effort, 0.05), *rest))


@pytest.fixture(scope="session")
def data_file():
    def find(name):
        if not os.environ.get("TNET_DATA"):
            pytest.skip("TNET_DATA is unset; benchmarks/README.md says where to get the data")
        path = Path(os.environ["TNET_DATA"], name)
        if not path.exists():
            pytest.skip(f"{name} is not in TNET_DATA")
        return path

    return find
