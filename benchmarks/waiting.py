"""How long users wait, each beside a peer in the same run: searches, one prediction, calibration and jobs.

MiniRocket needs aeon, which is not among the extras; without it the series are left out.
"""

import importlib
import importlib.util
import statistics
import time
import tracemalloc
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any
from unittest import mock

import numpy as np
from sklearn.neural_network import MLPClassifier
from threadpoolctl import threadpool_limits

import tnet
from benchmarks import field_sets
from benchmarks.common import SERIES, heading, line, pca_seconds, run_parts, seconds, series_set, splits


def timed(work: Callable[[], Any]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def series() -> None:
    if not importlib.util.find_spec("aeon"):
        return
    rocket = importlib.import_module("aeon.classification.convolution_based").MiniRocketClassifier(random_state=0)
    found: dict[float, list[tuple[float, float]]] = {1.0: [], 0.1: []}
    for X, y, X_test, y_test in map(series_set, SERIES):
        rocket.fit(np.nan_to_num(X), y)  # so that no compilation is timed
        unit = timed(partial(rocket.fit, np.nan_to_num(X), y))
        for effort in reversed(found):
            search = tnet.TensorDiscriminantCV(effort=effort)
            found[effort].append((timed(partial(search.fit, X, y)) / unit, search.score(X_test, y_test)))
    heading("Effort", "In MiniRocket fits, geometric mean", "Each set", "Mean accuracy %")
    for effort, pairs in found.items():
        ratios, scores = zip(*pairs, strict=True)
        each = ", ".join(f"{ratio:.1f}" for ratio in ratios)
        line(effort, f"{statistics.geometric_mean(ratios):.1f}", each, f"{100 * np.mean(scores):.1f}")


def searches() -> None:
    video = field_sets.load("weizmann")
    cases = {
        "COIL-100": next(splits("coil", 1))[:2],
        "Video": (video.X[video.splits[0][0]], video.y[video.splits[0][0]]),
    }
    heading("Search on", "Seconds", "In PCA fits")
    for name, (X, y) in cases.items():
        took = timed(partial(tnet.TensorDiscriminantCV(0.02 if name == "COIL-100" else None).fit, X, y))
        line(name, f"{took:.1f}", f"{took / pca_seconds(X):.0f}")


def one_sample() -> None:
    X, y, X_test, _ = next(splits("coil", 1))
    rows = X_test[:200].reshape(200, 1, -1)
    heading("One sample under the segment rule", "µs", "Ours / the MLP's")
    for name, prepare in (("Without filters", None), ("With filters", {"filters": True})):
        model = tnet.TensorDiscriminant(max_bytes=16384, bits=4, lam=10, rule="segment", prepare=prepare).fit(X, y)
        with warnings.catch_warnings(action="ignore"):
            peer = MLPClassifier(model.n_bytes_ // X[0].size, max_iter=1).fit(X.reshape(len(X), -1), y)
        took = seconds(
            {name: lambda m=m: list(map(m.predict, rows)) for name, m in (("ours", model), ("peer", peer))}, 3, 2
        )
        line(name, f"{1e6 * took['ours'] / len(rows):.0f}", f"{took['ours'] / took['peer']:.2f}")


def calibration() -> None:
    heading("Data", "A fit at λ=1 / the same without calibration")
    for name in ("orl", "gait"):
        fit = partial(tnet.TensorDiscriminant(ranks=6, lam=1).fit, *next(splits(name, 1))[:2])
        uncalibrated = mock.patch("tnet.tasks.classification.task.Classification.needs_folds", lambda *_: False)(fit)
        took = seconds({"with": fit, "without": uncalibrated}, rounds=3)
        line(name, f"{took['with'] / took['without']:.2f}")


def jobs() -> None:
    X, y, *_ = next(splits("coil", 1))
    layouts = {f"{count} branches": tnet.Layout.branches((8,) * 4, count, 6) for count in (1, 2, 3, 4)}
    cases: dict[str, Callable[[int], Any]] = {
        "The search on COIL-100": lambda n: tnet.TensorDiscriminantCV(0.02, effort=0.5, n_jobs=n).fit(X, y),
        "The search on Handwriting": lambda n: tnet.TensorDiscriminantCV(n_jobs=n).fit(*series_set("Handwriting")[:2]),
        "`compare` on COIL-100": lambda n: tnet.compare(layouts, X, y, n_splits=6, n_jobs=n),
    }
    tnet.compare(layouts, X, y, n_splits=1, n_jobs=2)  # so that starting the processes is not timed
    heading("Work", "One job on one thread, s", "Speed of two jobs")
    for name, run in cases.items():
        with threadpool_limits(1):
            two, one = (timed(partial(run, count)) for count in (2, 1))
        line(name, f"{one:.1f}", f"{one / two:.2f}")


def growth() -> None:
    X, y, *_ = next(splits("fashion", 1))
    models = {
        "Filters": tnet.TensorDiscriminant(ranks=5, lam=10, whiten=True, rule="mean", prepare={"filters": True}),
        "The search": tnet.TensorDiscriminantCV(effort=0.15),
    }
    heading("At 10,000 pictures / at 1000", "Time", "Extra memory")
    for name, model in models.items():
        costs = []
        for count in (1000, 10_000):
            tracemalloc.start()
            costs.append((timed(partial(model.fit, X[:count], y[:count])), tracemalloc.get_traced_memory()[1]))
            tracemalloc.stop()
        line(name, *(f"{large / small:.1f}" for small, large in zip(*costs, strict=True)))


def main() -> None:
    run_parts(__doc__, series, searches, one_sample, calibration, jobs, growth)


if __name__ == "__main__":
    main()
