"""`TensorDiscriminantCV` given only a budget, beside PCA at the same storage; then what each option adds."""

import argparse
import time
from collections import defaultdict
from typing import Any

import numpy as np
from sklearn.neighbors import KNeighborsClassifier

import tnet
from benchmarks.common import find, heading, line, pca_seconds, percent, splits
from benchmarks.peers import BudgetedPCA

CASES = [("coil", 0.02), ("coil", 0.005), ("orl", 0.01), ("gait", 0.02), ("fashion", 0.05)]
OPTIONS: list[dict[str, Any]] = [
    {},
    {"scatter": "local"},
    {"whiten": True},
    {"refine": 20},
    {"normalize": True},
    {"rule": "segment"},
    {"whiten": True, "scatter": "local"},
    {"whiten": True, "refine": 20},
    {"whiten": True, "rule": "segment"},
    {"whiten": True, "rule": "segment", "refine": 20},
    {"whiten": True, "rule": "segment", "normalize": True},
    {"whiten": True, "rule": "segment", "refine": 20, "keep": 0.75},
]


def searches(cases: list[tuple[str, float]], count: int) -> None:
    heading(
        "Data", "Budget", "Accuracy %", "By nearest sample", "PCA", "Most storage", "Longest search, s", "In PCA fits"
    )
    for name, budget in cases:
        found = defaultdict(list)
        for X, y, X_test, y_test in splits(name, count):
            flat, began = X.reshape(len(X), -1), time.perf_counter()
            search = tnet.TensorDiscriminantCV(storage=budget).fit(X, y)
            found["seconds"].append(time.perf_counter() - began)
            found["storage"].append(search.storage_)
            found["ours"].append(search.score(X_test, y_test))
            nearest = KNeighborsClassifier(1).fit(search.transform(X), y)
            found["nearest"].append(nearest.score(search.transform(X_test), y_test))
            found["PCA"].append(BudgetedPCA(budget).fit(flat, y).score(X_test.reshape(len(X_test), -1), y_test))
        unit = pca_seconds(flat)
        longest, scores = max(found["seconds"]), (percent(found[key]) for key in ("ours", "nearest", "PCA"))
        line(name, budget, *scores, f"{max(found['storage']):.4f}", f"{longest:.0f}", f"{longest / unit:.0f}")


def options(cases: list[tuple[str, float]], count: int) -> None:
    """On the natural shape, with one branch a mode, sized by `storage`, and λ validated."""
    scores = defaultdict(list)
    for name, budget in cases:
        for X, y, X_test, y_test in splits(name, count):
            for i, chosen in enumerate(OPTIONS):
                model = tnet.TensorDiscriminant("tucker", storage=budget, **chosen).fit(X, y)
                scores[i, name, budget].append(model.score(X_test, y_test))
    heading("Options", *(f"{name} {budget}" for name, budget in cases))
    for i, chosen in enumerate(OPTIONS):
        title = ", ".join(value if isinstance(value, str) else key for key, value in chosen.items()) or "none"
        line(title, *(f"{100 * np.mean(scores[i, *case]):.1f}" for case in cases))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--splits", type=int, default=5)
    parser.add_argument("--only", choices=("search", "options"))
    args = parser.parse_args()
    cases = [case for case in CASES if find(case[0])]
    if missing := {name for name, _ in CASES if not find(name)}:
        print(f"Not in TNET_DATA, so left out: {', '.join(sorted(missing))}.")
    if args.only != "options":
        searches(cases, args.splits)
    if args.only != "search":
        options([case for case in cases if case != CASES[0]], min(args.splits, 2))


if __name__ == "__main__":
    main()
