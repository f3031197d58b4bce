"""Sliding filters: the search's accuracy on five sets of series and on pictures, and the speed of the stage alone.

The speed needs aeon for MiniRocket, and torch. Neither is among the extras; a peer that is not installed is left out.
"""

import importlib
import importlib.util
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import tnet
from benchmarks.common import SERIES, heading, line, percent, run_parts, seconds, series_set, splits
from tnet.data.blocks import Reading
from tnet.data.samples import Samples
from tnet.data.threads import narrow_blas
from tnet.model.preparation.filters import filters_of
from tnet.model.stage import through


def series() -> None:
    heading("Set", "Accuracy %", "Estimate %", "Has filters", "Search, s")
    scores = []
    for name in SERIES:
        (X, y, X_test, y_test), began = series_set(name), time.perf_counter()
        search, took = tnet.TensorDiscriminantCV().fit(X, y), time.perf_counter() - began
        scores.append(search.score(X_test, y_test))
        line(
            name,
            percent(scores[-1:]),
            percent([search.estimated_score_ or 0]),
            search.filters_ is not None,
            f"{took:.0f}",
        )
    line("Mean", f"{100 * np.mean(scores):.1f}", "", "", "")


def pictures(count: int = 3) -> None:
    scores = [tnet.TensorDiscriminantCV().fit(X, y).score(*test) for X, y, *test in splits("fashion", count)]
    print(f"\nFashion-MNIST, 1000 a class, at the default budget: {percent(scores)}%, from {np.round(scores, 4)}.")


def speed() -> None:
    heading("Data", "Peer", "Ours, µs a sample", "The peer's", "Ours / the peer's")
    for name in SERIES if importlib.util.find_spec("aeon") else ():
        X, y, *_ = series_set(name)
        X = np.nan_to_num(X)
        rocket = importlib.import_module("aeon.transformations.collection.convolution_based").MiniRocket(n_jobs=-1)
        _race(name, "MiniRocket", len(X), _stage(X, y, {"axes": 1})[1], partial(rocket.fit(X).transform, X))
    if importlib.util.find_spec("torch"):
        torch, (X, y, *_) = importlib.import_module("torch"), next(splits("fashion", 1))
        step, ours = _stage(X, y, True)
        functional, batches = torch.nn.functional, torch.from_numpy(X[:, None]).split(250)
        kernel = torch.from_numpy(step.filters.transpose(3, 2, 0, 1).astype(np.float32))

        def convolve() -> None:
            for batch in batches:
                responses = functional.conv2d(batch, kernel, padding=2)
                functional.avg_pool2d(torch.cat([responses, -responses], 1).relu_(), 4).sqrt_()

        _race("Fashion-MNIST", "`conv2d` and `avg_pool2d`", len(X), ours, convolve)


def _stage(X: np.ndarray, y: np.ndarray, setting: Any) -> tuple[Any, Callable[[], Any]]:
    """The fitted stage, and a function that runs it on all the samples as a model does."""
    step = filters_of(
        tnet.TensorDiscriminant(ranks=2, lam=1, rule="mean", prepare={"filters": setting}).fit(X, y).model_
    )
    assert step is not None
    samples = through(Samples(X), [step])

    def run() -> None:
        with narrow_blas():
            samples.gather(Reading.plain(samples.dtype, samples.size))

    return step, run


def _race(name: str, peer: str, count: int, ours: Callable[[], Any], theirs: Callable[[], Any]) -> None:
    theirs()  # so that no compilation is timed
    took = seconds({"ours": ours, "theirs": theirs}, rounds=3, repeats=2)
    line(name, peer, *(f"{1e6 * each / count:.0f}" for each in took.values()), f"{took['ours'] / took['theirs']:.2f}")


def main() -> None:
    run_parts(__doc__, series, pictures, speed)


if __name__ == "__main__":
    main()
