"""Decomposing what is no whole array: functions beside teneva, and a large sparse array. See docs/results.md."""

import importlib.util
import statistics
import tracemalloc
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import sparse

import tnet
from benchmarks.common import heading, line, run_parts
from benchmarks.decompose import timed

Function = Callable[[np.ndarray], np.ndarray]
TOL = 1e-6


def _wave(bits: np.ndarray) -> np.ndarray:
    time = bits @ 2.0 ** -np.arange(1, 31)
    return np.asarray(np.exp(-3 * time**2) * np.sin(40 * time))


def _rosenbrock(indices: np.ndarray) -> np.ndarray:
    x = indices * 4 / 15 - 2
    return np.asarray(np.sum(100 * (x[:, 1:] - x[:, :-1] ** 2) ** 2 + (1 - x[:, :-1]) ** 2, axis=1))


FUNCTIONS: dict[str, tuple[Function, tuple[int, ...]]] = {
    "reciprocal": (lambda i: 15 / (15 + i.sum(axis=1)), (16,) * 10),
    "radius": (lambda i: np.hypot(1, np.linalg.norm(i, axis=1) / 11), (12,) * 12),
    "wave": (_wave, (2,) * 30),
    "Rosenbrock": (_rosenbrock, (16,) * 20),
    "pairs": (lambda i: (7 / (7 + i[:, :4] + i[:, 4:])).prod(axis=1), (8,) * 8),
}


def _counting(function: Function, seen: set[bytes], indices: np.ndarray) -> np.ndarray:
    seen.update(map(bytes, indices.astype(np.uint8)))
    return function(indices)


def functions() -> None:
    """Distinct evaluations to reach the tolerance. teneva is stopped by the test entries, and so with hindsight."""
    heading("Function", "Structure", "Evaluations", "Numbers", "Error", "teneva's evaluations")
    ratios = []
    for name, (function, shape) in FUNCTIONS.items():
        tested, ours, theirs = (
            np.random.default_rng(1).integers(shape, size=(10_000, len(shape))),
            set[bytes](),
            set[bytes](),
        )
        structure, right = "auto" if name == "pairs" else "tt", function(tested)
        network = tnet.decompose(partial(_counting, function, ours), structure, shape=shape, tol=TOL)
        if structure == "tt" and importlib.util.find_spec("teneva"):
            import teneva

            stop = {"I_vld": tested, "y_vld": right, "e_vld": TOL, "nswp": 30}
            teneva.cross(partial(_counting, function, theirs), teneva.rand(shape, 1, seed=0), cache={}, **stop)
            ratios.append(len(ours) / len(theirs))
        error = np.linalg.norm(network.entries(tested) - right) / np.linalg.norm(right)
        line(
            name,
            structure,
            f"{len(ours):,}",
            f"{network.n_parameters:,}",
            f"{error:.1e}",
            f"{len(theirs):,}" * bool(theirs),
        )
    if ratios:
        print(f"\nEvaluations over teneva's, as a geometric mean: {statistics.geometric_mean(ratios):.2f}.")


def sparse_array() -> None:
    """An array of 20,000³ that is the sum of four outer products of sparse vectors."""
    random, places, values = np.random.default_rng(0), [], []
    for _ in range(4):
        rows = [random.choice(20_000, count, replace=False) for count in (20, 19, 20)]
        places.append(np.stack(np.meshgrid(*rows, indexing="ij")).reshape(3, -1))
        values.append(np.einsum("i,j,k", *(random.normal(size=len(each)) for each in rows)).ravel())
    array = sparse.coo_array((np.concatenate(values), tuple(np.hstack(places))), (20_000,) * 3)
    heading("Structure", "Entries", "Error", "Seconds", "Peak, MB")
    for structure in ("cp", "tucker"):
        network, seconds = timed(fit := partial(tnet.decompose, array, structure, 4))
        tracemalloc.start()
        fit()
        peak = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        error = tnet.compare({"fit": network}, array).rows[0]["error"]
        line(structure, f"{array.nnz:,}", f"{error:.0e}", f"{seconds:.1f}", f"{peak:.0f}")


if __name__ == "__main__":
    run_parts(__doc__, functions, sparse_array)
