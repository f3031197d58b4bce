"""Memory maps, HDF5, Zarr and Dask give the in-memory result."""

import os
import pickle

import dask
import dask.array as da
import h5py
import numpy as np
import psutil
import pytest
import zarr
from distributed import Client, LocalCluster
from threadpoolctl import threadpool_limits

import tnet
from tests import dense
from tnet import TensorDiscriminant, TensorPCA
from tnet.cli import main
from tnet.data.cluster import DaskSamples

X, y = dense.blobs((12, 10, 9), each=150, noise=3)
CHUNKS = ((1, 250, 0, 49, 300), 12, 10, 9)
MODELS = [
    TensorDiscriminant("2wtt", ranks=3, max_iter=1),
    TensorDiscriminant("3wtt", ranks=3, lam=1, max_iter=2),
    TensorDiscriminant("tt", ranks=3, lam=1, max_iter=1),
    TensorDiscriminant("2wtt", storage=0.01, lam=1, max_iter=2, whiten=True, normalize=True, scatter="local"),
    TensorPCA("tucker", tau=0.97, max_iter=2),
]


@pytest.fixture(params=["memmap", "hdf5", "zarr"])
def stored(request, tmp_path):
    if request.param == "memmap":
        np.save(tmp_path / "X.npy", X)
        yield np.load(tmp_path / "X.npy", mmap_mode="r")
    elif request.param == "zarr":
        array = zarr.open(tmp_path / "X.zarr", mode="w", shape=X.shape, chunks=(170, 6, 10, 9), dtype=X.dtype)
        array[:] = X
        yield array
    else:
        with h5py.File(tmp_path / "X.h5", "w") as file:
            yield file.create_dataset("X", data=X, chunks=(7, 12, 10, 9))


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.usefixtures("two_lams", "uncalibrated")
def test_stores_give_the_same_features(stored, model):
    with threadpool_limits(2):
        features = model.fit(stored, y).transform(stored)
    np.testing.assert_allclose(features, model.fit(X, y).transform(X), atol=1e-7)


@pytest.mark.parametrize("kind", ["hdf5", "zarr"])
def test_a_store_is_never_read_whole(kind, tmp_path):
    shape, labels = (3000, 100, 100), np.arange(3000) % 3
    with h5py.File(tmp_path / "X.h5", "w") as file, threadpool_limits(2):
        if kind == "zarr":
            store = zarr.open(tmp_path / "X.zarr", mode="w", shape=shape, chunks=(50, 100, 100), dtype="f4")
        else:
            store = file.create_dataset("X", shape, "f4", chunks=(50, 100, 100))
        store[::7] = np.random.default_rng(0).normal(size=(429, 100, 100))
        model = TensorDiscriminant("2wtt", ranks=2, lam=1)
        assert dense.peak_bytes(lambda: model.fit(store, labels).predict(store)) < 120e6 / 3


@pytest.fixture(scope="module")
def cluster():
    settings = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(processes=True, **settings) as cluster, Client(cluster, set_as_default=False) as client:
        yield client


@pytest.fixture
def client(cluster):
    with Client(cluster.scheduler.address) as client:
        yield client


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.usefixtures("two_lams", "uncalibrated")
def test_dask_gives_the_in_memory_features(client, model):
    lazy = model.fit(da.from_array(X, CHUNKS), y).transform(da.from_array(X, (100, 5, 10, 9)))
    assert isinstance(lazy, da.Array)
    np.testing.assert_allclose(lazy.compute(), model.fit(X, y).transform(X), atol=1e-7)


def test_samples_never_reach_the_client_and_all_lambdas_share_their_passes(client, monkeypatch):
    data = da.random.default_rng(0).normal(size=(3000, 40, 40), chunks=(300, 40, 40))
    received, gather = [], client.gather

    def counting(*args, **options):
        received.append(len(pickle.dumps(results := gather(*args, **options))))
        return results

    monkeypatch.setattr(client, "gather", counting)
    TensorDiscriminant("2wtt", ranks=3, lam=1).fit(data, np.arange(3000) % 4)
    assert 0 < sum(received) < data.nbytes / 20
    received.clear()
    TensorDiscriminant("2wtt", ranks=3, max_iter=2, prepare=None).fit(data, np.arange(3000) % 4)
    assert len(received) < 8 * 4  # what the sweeps alone would take, one λ at a time


@pytest.mark.usefixtures("uncalibrated")
def test_a_sketch_is_the_same_on_dask(client):
    data, labels = dense.blobs((20, 20, 20), each=190, noise=3)
    parts = np.array_split(data, 2)
    spread = da.concatenate([da.from_delayed(client.scatter(part), part.shape, part.dtype) for part in parts])
    for model in (TensorDiscriminant("3wtt", ranks=3, lam=1), TensorDiscriminant("tt", ranks=2, lam=1)):
        features = model.fit_transform(spread, labels)
        np.testing.assert_allclose(features, model.fit_transform(data, labels), atol=1e-7)
        assert model.n_iter_ == 1


@pytest.mark.usefixtures("uncalibrated")
def test_the_command_joins_a_cluster(cluster, tmp_path):
    np.savez(tmp_path / "data.npz", X=X, y=y)
    command = ["fit", str(tmp_path / "data.npz"), "--layout", "2wtt", "--ranks", "3", "--lam", "1", "-o"]
    before = cluster.run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks)
    assert main([*command, str(tmp_path / "far"), "--scheduler", cluster.scheduler.address]) == 0
    assert cluster.run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks) > before
    assert main([*command, str(tmp_path / "near")]) == 0
    np.testing.assert_allclose(
        tnet.load(tmp_path / "far").transform(X), tnet.load(tmp_path / "near").transform(X), atol=1e-7
    )


def test_a_worker_may_end_midway(client, monkeypatch):
    model = TensorDiscriminant("2wtt", ranks=3, lam=1, max_iter=2)
    expected = model.fit_transform(X, y)
    data = da.from_array(X, CHUNKS).map_blocks(np.copy).persist()
    passes, total = [], DaskSamples.total
    victim = psutil.Process(next(iter(client.run(os.getpid).values())))

    def ending(self, *args):
        passes.append(self)
        if len(passes) == 5:
            victim.kill()
        return total(self, *args)

    monkeypatch.setattr(DaskSamples, "total", ending)
    np.testing.assert_allclose(model.fit_transform(data, y), expected, atol=1e-7)
    assert len(passes) > 5 and not victim.is_running()


@pytest.mark.usefixtures("uncalibrated")
def test_the_command_outlives_a_worker(tmp_path, monkeypatch, capsys):
    """The worker that ends holds the only copy of some samples, so Dask cannot recover them by itself."""
    np.savez(tmp_path / "data.npz", X=X, y=y)
    command = ["fit", str(tmp_path / "data.npz"), "--layout", "2wtt", "--ranks", "3", "--lam", "1", "-o"]
    settings = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    total, passes = DaskSamples.total, []
    with LocalCluster(processes=False, protocol="tcp", **settings) as cluster:

        def losing_a_worker(*args):
            passes.append(args)
            if len(passes) == 3:
                sent = [task for task in cluster.scheduler.tasks.values() if task.run_spec is None]
                holders = {holder.address for holder in min(sent, key=lambda task: len(task.who_has)).who_has}
                lost = [worker for worker in cluster.workers.values() if worker.address in holders]
                cluster.scale(3)
                for worker in lost:
                    cluster.sync(worker.close)
            return total(*args)

        monkeypatch.setattr(DaskSamples, "total", losing_a_worker)
        assert main([*command, str(tmp_path / "far"), "--scheduler", cluster.scheduler_address]) == 0
    assert "A worker was lost" in capsys.readouterr().err and main([*command, str(tmp_path / "near")]) == 0
    far, near = (tnet.load(tmp_path / name).transform(X) for name in ("far", "near"))
    np.testing.assert_allclose(far, near, atol=1e-7)


@pytest.mark.parametrize("has_room", [True, False])
def test_a_lazy_loader_runs_once_if_there_is_room(client, has_room, tmp_path, monkeypatch):
    def load(part):
        with open(tmp_path / "calls", "a") as file:
            file.write("x")
        return part

    monkeypatch.setattr("tnet.data.cluster._ROOM_SHARE", 0.4 * has_room)
    monkeypatch.setattr("tnet.data.cluster._LARGEST_IN_A_GRAPH", 5000)
    parts = (dask.delayed(load)(part) for part in np.array_split(X, 2))
    lazy = da.concatenate([da.from_delayed(part, (300, *X.shape[1:]), X.dtype) for part in parts]) * 1.0
    model = TensorDiscriminant("2wtt", ranks=3, lam=1, max_iter=1, whiten=True, rule="mean", cv=2)
    np.testing.assert_allclose(model.fit_transform(lazy, y), model.fit_transform(X, y), atol=1e-7)
    assert (len((tmp_path / "calls").read_text()) == 2) == has_room
    assert not any("run_spec" in message for _, message in client.get_scheduler_logs())
