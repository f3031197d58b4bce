"""The data sets and their protocols, and a fair stopwatch."""

import argparse
import os
import statistics
import time
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.decomposition import PCA

import tnet

PER_CLASS = {"coil": 20, "orl": 5, "gait": 4, "fashion": 1000}
_NAMES = {
    "coil": ["coil100.npz", "coil-100"],
    "orl": ["orl.mat", "orl"],
    "gait": ["gait.mat"],
    "fashion": ["fashion-mnist", "/usr/share/datasets/fashion-mnist"],
}
SERIES = ("Epilepsy", "FingerMovements", "Handwriting", "JapaneseVowels", "Libras")
COIL_SHAPE = (8, 8, 8, 8)
TWO_WAY = tnet.Layout.branches(COIL_SHAPE, [(0, 1), (2, 3)], [(8, 9), (8, 9)])
THREE_WAY = tnet.Layout.branches(COIL_SHAPE, [(0,), (1, 2), (3,)], [(7,), (8, 11), (1,)])


def find(name: str) -> Path | None:
    places = (Path(os.environ.get("TNET_DATA", "data"), place) for place in _NAMES[name])
    return next((path for path in places if path.exists()), None)


def load(name: str) -> tuple[np.ndarray, np.ndarray]:
    """As float32. COIL-100 may be the publisher's folder of colour pictures."""
    if (path := find(name)) is None:
        raise SystemExit(f"Put {' or '.join(_NAMES[name])} in the folder TNET_DATA; see benchmarks/README.md.")
    options: dict[str, Any] = {"resize": (64, 64), "grey": True} if name == "coil" and path.is_dir() else {}
    X, y = tnet.read_dataset(path, **options)
    return X.astype(np.float32), np.asarray(y)


def splits(name: str, count: int) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]]:
    """Training samples and labels, then test ones. Fashion-MNIST keeps its official test set."""
    X, y = load(name)
    official = tnet.read_dataset(next(Path(find(name) or "").glob("t10k-images*"))) if name == "fashion" else None
    for seed in range(count):
        random = np.random.default_rng(seed)
        train = np.concatenate([random.permutation(np.flatnonzero(y == c))[: PER_CLASS[name]] for c in np.unique(y)])
        random.shuffle(train)
        test = np.setdiff1d(np.arange(len(y)), train)
        X_test, y_test = official or (X[test], y[test])
        yield X[train], y[train], X_test.astype(np.float32, copy=False), np.asarray(y_test)


def series_set(name: str) -> tuple[np.ndarray, ...]:
    """Training samples and labels, then test ones, as the archive parts them."""
    with np.load(Path(os.environ.get("TNET_DATA", "data"), "series", f"{name}.npz")) as file:
        X, y, test = file["X"].astype(np.float32), file["y"], file["test"]
    return X[~test], y[~test], X[test], y[test]


def seconds(
    work: Mapping[str, Callable[[], Any]], rounds: int = 5, repeats: int = 3, pause: float = 0.2
) -> dict[str, float]:
    """Median times. Rivals take turns, so that a busy moment hits all; a pause lets BLAS's threads stop spinning."""
    times: dict[str, list[float]] = {name: [] for name in work}
    for _ in range(rounds):
        for name, run in work.items():
            time.sleep(pause)
            for _ in range(repeats):
                began = time.perf_counter()
                run()
                times[name].append(time.perf_counter() - began)
    return {name: statistics.median(found) for name, found in times.items()}


def pca_seconds(X: np.ndarray) -> float:
    """Time scikit-learn's randomized `PCA(26)` on these samples, which is the unit that fits are measured in."""
    fit = partial(PCA(26, svd_solver="randomized").fit_transform, X.reshape(len(X), -1))
    return seconds({"": fit}, rounds=1)[""]


def run_parts(description: str | None, *parts: Callable[[], None]) -> None:
    """Run the parts of a benchmark that the command line names, or all of them if it names none."""
    by_name = {part.__name__: part for part in parts}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("parts", nargs="*", default=list(by_name), help=", ".join(by_name))
    for name in parser.parse_args().parts:
        by_name[name]()


def calibration_error(chances: np.ndarray, codes: np.ndarray) -> float:
    """Expected calibration error, in ten bins of the answer's probability."""
    sure, right = chances.max(axis=1), chances.argmax(axis=1) == codes
    return float(np.abs(np.bincount(np.minimum(10 * sure, 9).astype(int), sure - right)).sum() / len(codes))


def percent(scores: list[float]) -> str:
    return f"{100 * np.mean(scores):.1f}" + (f" ± {100 * np.std(scores, ddof=1):.1f}" if scores[1:] else "")


def line(*cells: Any) -> None:
    """One row of a Markdown table."""
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def heading(*titles: str) -> None:
    print()
    line(*titles)
    print("|" + "---|" * len(titles))
