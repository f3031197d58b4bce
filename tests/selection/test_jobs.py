"""`n_jobs` changes how long work takes, and nothing else."""

import os

import joblib
import numpy as np
import pytest
from distributed import Client
from threadpoolctl import threadpool_info

import tnet
from tests.signals import two_clues
from tnet import Layout, TensorDiscriminantCV
from tnet.selection.jobs import Jobs

X, y = two_clues(80, 0)
X[3, 2, 5], X[4, 1, 7:9] = 1e4, np.nan
WEIGHTS = 1 + np.arange(80) % 2


def searched(n_jobs=None):
    search = TensorDiscriminantCV(0.5, effort=0.1, n_jobs=n_jobs).fit(X, y, WEIGHTS)
    return search.trials_, search.estimated_score_, search.predict_proba(X).tolist()


@pytest.fixture(scope="module")
def alone():
    return searched()


@pytest.mark.parametrize("backend", ["threading", "loky"])
def test_a_search_gives_the_same_on_any_backend(backend, alone):
    with joblib.parallel_config(backend):
        assert searched(2) == alone


def test_a_search_spreads_over_a_dask_cluster(alone):
    settings = {"processes": False, "n_workers": 1, "threads_per_worker": 2, "dashboard_address": None}
    with Client(**settings) as client, joblib.parallel_config("dask"):
        assert searched(-1) == alone
        assert client.cluster.scheduler.n_tasks > 0


def test_tables_are_the_same(tmp_path):
    def rows(table):
        return [{key: value for key, value in row.items() if "seconds" not in key} for row in table.rows]

    entries = {"chain": Layout.tt((5, 64), 3), "two": Layout.tucker((5, 64), 3)}
    tnet.compare({"two": entries["two"]}, X, y, n_splits=2, checkpoint=tmp_path / "scores")
    one, two = (
        tnet.compare(entries, X, y, n_splits=2, n_jobs=n, checkpoint=n and tmp_path / "scores") for n in (None, 2)
    )
    assert rows(one) == rows(two)
    assert rows(tnet.frontier(X, y, effort=0.03)) == rows(tnet.frontier(X, y, effort=0.03, n_jobs=2))


def test_each_job_keeps_to_one_thread():
    def look(shared, task):
        return os.getpid(), {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}

    for prefer in ("threads", "processes"):
        found = list(Jobs(2, prefer, None, lambda: None).map(look, range(3)))
        assert all(threads == {1} and (pid == os.getpid()) == (prefer == "threads") for pid, threads in found)
    with pytest.raises(ValueError, match="n_jobs must be"):
        searched(0)
