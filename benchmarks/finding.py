"""Finding structures: for arrays, through gaps, for planted trees, and for a classifier at every size."""

import os
import statistics
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import tensorly as tl
from sklearn.datasets import load_sample_image
from tensorly import decomposition

import tnet
from benchmarks.common import heading, line, load, percent, run_parts, splits
from benchmarks.decompose import timed

FAMILIES = ("tt", "tucker", "tree")


def field(name: str, key: str = "X") -> np.ndarray:
    return np.asarray(np.load(Path(os.environ.get("TNET_DATA", "data"), "fields", f"{name}.npz"))[key])


def relative(found: np.ndarray, right: np.ndarray, where: Any = ...) -> float:
    return float(np.linalg.norm((found.reshape(right.shape) - right)[where]) / np.linalg.norm(right[where]))


def arrays() -> None:
    """The search with split axes, beside the best named family of trees."""
    cases = [
        ("A photograph", load_sample_image("china.jpg")[:384, 128:512], 0.1),
        ("Indian Pines", field("indian_pines", "cube")[:144, :144], 0.05),
        ("One Weizmann video", field("weizmann")[0], 0.3),
        ("One COIL-100 object", load("coil")[0][:72], 0.1),
        ("Sugar", field("sugar")[:256, :560], 0.02),
    ]
    heading("Array", "Shape", "`tol`", "Best family", "Auto", "Gain", "Seconds", "Time / families'", "Copies held")
    gains, ratios = [], []
    for name, values, tol in cases:
        array = np.ascontiguousarray(values, float)
        families = [timed(partial(tnet.decompose, array, family, tol=tol)) for family in FAMILIES]
        search = partial(tnet.decompose, array, "auto", tol=tol, split=True)
        (network, took), best = timed(search), min(found.n_parameters for found, _ in families)
        assert relative(network.contract(), array) <= tol
        tracemalloc.start()
        search()
        copies = tracemalloc.get_traced_memory()[1] / array.nbytes
        tracemalloc.stop()
        gains.append(best / network.n_parameters)
        ratios.append(took / sum(seconds for _, seconds in families))
        figures = f"{gains[-1]:.2f}", f"{took:.1f}", f"{ratios[-1]:.1f}", f"{copies:.1f}"
        line(name, "×".join(map(str, array.shape)), tol, f"{best:,}", f"{network.n_parameters:,}", *figures)
    print(f"\nGeometric mean gain {statistics.geometric_mean(gains):.2f}; median time {statistics.median(ratios):.1f}.")


def planted() -> None:
    """Random trees over shuffled axes, with a leaf for each axis and bonds of 2 to 4."""
    heading("Axes", "Noise", "Found within the planted numbers", "Found / planted", "Best family / planted")
    for (count, length), noise in [(case, noise) for case in ((6, 8), (8, 5)) for noise in (0, 0.01)]:
        shares = []
        for random in map(np.random.default_rng, range(10)):
            truth = _random_tree(count, length, random)
            array = (clean := truth.contract()) + noise * clean.std() * random.normal(size=clean.shape)
            fits = [tnet.decompose(array, name, tol=1.1 * noise or 1e-8) for name in ("auto", *FAMILIES)]
            sizes = [fit.n_parameters / truth.n_parameters for fit in fits]
            shares.append((sizes[0], min(sizes[1:])))
        within = f"{sum(ours <= 1 for ours, _ in shares)} of {len(shares)}"
        line(f"{count} of {length}", noise, within, *(f"{share:.2f}" for share in np.mean(shares, axis=0)))


def _random_tree(count: int, length: int, random: np.random.Generator) -> tnet.Network:
    size = {f"i{k}": length for k in range(count)} | {f"r{k}": int(random.integers(2, 5)) for k in range(2 * count)}
    terms, loose = [[f"i{k}", f"r{k}"] for k in range(count)], [f"r{k}" for k in range(count)]
    while len(loose) > 3:
        random.shuffle(loose)
        terms.append([loose.pop(), loose.pop(), f"r{len(terms)}"])
        loose.append(terms[-1][-1])
    nodes = [tnet.Node(str(term), term, random.normal(size=[size[e] for e in term])) for term in [*terms, loose]]
    return tnet.Network(nodes, [f"i{k}" for k in range(count)])


def gaps() -> None:
    """A corner of Indian Pines with four entries of five hidden, and the whole corner for non-negative CP."""
    whole = field("indian_pines", "cube")[:64, :64, ::2].astype(float)
    known = np.random.default_rng(0).random(whole.shape) < 0.2
    holed, zeroed = np.where(known, whole, np.nan), whole * known

    def their_cp(rank: int) -> np.ndarray:
        return np.asarray(tl.cp_to_tensor(decomposition.parafac(zeroed, rank, mask=known, random_state=0)))

    def their_tucker() -> np.ndarray:
        return np.asarray(tl.tucker_to_tensor(decomposition.tucker(zeroed, (30, 30, 6), mask=known, random_state=0)))

    def their_hals() -> np.ndarray:
        return np.asarray(tl.cp_to_tensor(decomposition.non_negative_parafac_hals(whole, 12, random_state=0)))

    cases: list[tuple[str, Callable[[], tnet.Network], Callable[[], np.ndarray] | None]] = [
        *((f"CP, rank {r}", partial(tnet.decompose, holed, "cp", r), partial(their_cp, r)) for r in (5, 20, 60)),
        ("Tucker, (30, 30, 6)", partial(tnet.decompose, holed, "tucker", (30, 30, 6)), their_tucker),
        ("Auto", partial(tnet.decompose, holed, "auto"), None),
        ("Non-negative CP, rank 12, no gaps", partial(tnet.decompose, whole, "cp", 12, nonnegative=True), their_hals),
    ]
    heading("Fit", "Error", "TensorLy's", "Seconds", "TensorLy's seconds")
    for name, ours, peer in cases:
        (network, took), (theirs, their_time) = timed(ours), timed(peer) if peer else (None, 0.0)
        errors = ("" if x is None else f"{relative(x, whole, ~known):.4f}" for x in (network.contract(), theirs))
        line(name, *errors, f"{took:.1f}", f"{their_time:.1f}" * bool(peer))


def frontier(count: int = 3) -> None:
    """The test accuracy of the best row within each storage on COIL-100, beside a search for each."""
    budgets, scores, ratios = (0.0005, 0.002, 0.02), [], []
    for X, y, X_test, y_test in splits("coil", count):
        table, took = timed(partial(tnet.frontier, X, y))
        rows = ([row for row in table.rows if row["storage"] <= budget][-1] for budget in budgets)
        searches = [timed(partial(tnet.TensorDiscriminantCV(budget).fit, X, y)) for budget in budgets]
        models = [*(table.models[row["name"]] for row in rows), *(search for search, _ in searches)]
        scores.append([model.score(X_test, y_test) for model in models])
        ratios.append(took / sum(seconds for _, seconds in searches))
    heading("Storage", "Frontier %", "Its worst split %", "Search %")
    for budget, ours, searched in zip(budgets, *np.transpose(scores).reshape(2, 3, -1).tolist(), strict=True):
        line(budget, percent(ours), percent([min(ours)]), percent(searched))
    print(f"\nThe frontier takes {min(ratios):.2f} to {max(ratios):.2f} times as long as the three searches.")


def shuffled(count: int = 3) -> None:
    """COIL-100 cut into six axes of 4, which are shuffled, at a storage of 0.002."""
    scores = []
    for seed, (X, y, X_test, y_test) in enumerate(splits("coil", count)):
        order = 1 + np.random.default_rng(seed).permutation(6)
        train, test = (np.ascontiguousarray(each.reshape(-1, *[4] * 6).transpose(0, *order)) for each in (X, X_test))
        scores.append(tnet.TensorDiscriminantCV(0.002).fit(train, y).score(test, y_test))
    print(f"\nWith shuffled axes: {percent(scores)}%, and {percent([min(scores)])}% on the worst split.")


def main() -> None:
    tnet.decompose(np.eye(3), "auto", tol=0.1)  # so that no import is timed
    run_parts(__doc__, arrays, planted, gaps, frontier, shuffled)


if __name__ == "__main__":
    main()
