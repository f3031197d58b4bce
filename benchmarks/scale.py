"""Memory and time on large synthetic videos, and a fit on two worker processes. Linux only; needs 4 GB of disk."""

import multiprocessing
import os
import signal
import tempfile
import threading
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import tnet
from benchmarks.common import heading, line, seconds

VIDEO = (30, 40, 50)


def videos(n: int, shape: tuple[int, ...], classes: int, out: Any = None) -> tuple[np.ndarray, np.ndarray]:
    """A smooth pattern for each class, under noise."""
    random, y = np.random.default_rng(0), np.arange(n) % classes
    X = np.empty((n, *shape), np.uint8) if out is None else out
    waves = np.meshgrid(*(np.linspace(0, 1, size) for size in shape), indexing="ij", sparse=True)
    for label in range(classes):
        pattern = (64 + 60 * np.sin(sum(random.uniform(1, 9) * wave for wave in waves))).astype(np.uint8)
        for i in range(label, n, classes):
            X[i] = pattern + random.integers(0, 128, shape, np.uint8)
    return X, y


def own_memory() -> int:
    """Resident bytes, apart from mapped files, which the system may drop at will."""
    fields = Path("/proc/self/status").read_text().split()
    return 1024 * int(fields[fields.index("RssAnon:") + 1])


def watched(title: str, model: Any, X: np.ndarray, y: np.ndarray) -> None:
    seen, done = [own_memory()], threading.Event()

    def watch() -> None:
        while not done.wait(0.002):
            seen.append(own_memory())

    threading.Thread(target=watch).start()
    began = time.perf_counter()
    model.fit(X, y)
    took, extra = time.perf_counter() - began, max(seen) - seen[0]
    done.set()
    line(
        title, *(f"{size / 1e6:.0f}" for size in (X.nbytes, extra, max(seen))), f"{extra / X.nbytes:.0%}", f"{took:.1f}"
    )


def in_memory(family: str, lam: Any) -> None:
    model = tnet.TensorDiscriminant(family, ranks=6, lam=lam)
    watched(f"6060 videos of 30×40×50, {family}, lam={lam}", model, *videos(6060, VIDEO, 101))


def mapped() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path, n = Path(folder, "videos.npy"), 2**32 // 60_000 + 1
        y = videos(n, VIDEO, 101, np.lib.format.open_memmap(path, "w+", np.uint8, (n, *VIDEO)))[1]
        watched(f"{n} of them, memory-mapped, 3wtt", tnet.TensorDiscriminant("3wtt", ranks=6), np.load(path, "r"), y)


def one_chain() -> None:
    watched(
        "900 videos of 30×40×30×10, tt",
        tnet.TensorDiscriminant("tt", ranks=10, lam=1),
        *videos(900, (30, 40, 30, 10), 9),
    )


def growth() -> None:
    X, y = videos(6060, VIDEO, 101)
    model = tnet.TensorDiscriminant("3wtt", ranks=6, lam=1, max_iter=2, tol=0)
    took = seconds({"606": partial(model.fit, X[:606], y[:606]), "6060": partial(model.fit, X, y)}, rounds=3, repeats=1)
    print(f"\nTen times the samples take {took['6060'] / took['606']:.1f} times as long.")


def cluster() -> None:
    import dask
    import dask.array as da
    from distributed import Client, LocalCluster

    X, y = videos(3030, VIDEO, 101)
    model = tnet.TensorDiscriminant("3wtt", ranks=6, lam=1, max_iter=2, tol=0)
    expected = model.fit_transform(X, y)
    settings: dict[str, Any] = {
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
        "silence_logs": 60,
    }
    with (
        tempfile.TemporaryDirectory() as folder,
        LocalCluster(n_workers=2, **settings) as local,
        Client(local) as client,
    ):
        with dask.config.set(scheduler="threads"):
            da.to_npy_stack(folder, da.from_array(X, ((700, 130, 1000, 450, 750), *VIDEO), name=False), axis=0)
        data, victim = da.from_npy_stack(folder), next(iter(client.run(os.getpid).values()))
        model.fit(data, y)  # so that the workers have loaded the package
        took = seconds({"alone": partial(model.fit, X, y), "spread": partial(model.fit, data, y)}, rounds=3, repeats=1)
        print(f"Two workers take {took['spread'] / took['alone']:.1f} times the {took['alone']:.1f} s in memory.")
        threading.Timer(took["spread"] / 2, os.kill, (victim, signal.SIGKILL)).start()
        error = np.abs(model.fit_transform(data, y) - expected).max() / np.abs(expected).max()
        print(f"With one of them killed midway, the features differ by {error:.0e}.")


def main() -> None:
    heading("Fit", "Data, MB", "Extra memory, MB", "Whole process, MB", "Extra / data", "Seconds")
    cases: list[Callable[[], None]] = [partial(in_memory, f, lam) for f in ("2wtt", "3wtt") for lam in (1, "auto")]
    for case in [*cases, mapped, one_chain, growth, cluster]:
        # A process of its own, or it would reuse memory that an earlier case had freed.
        process = multiprocessing.get_context("spawn").Process(target=case)
        process.start()
        process.join()
        if process.exitcode:
            raise SystemExit(process.exitcode)


if __name__ == "__main__":
    main()
