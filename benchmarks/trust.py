"""Can the answers be trusted? Calibration, and the search's estimate on noise and on new people."""

import argparse
from typing import Any

import numpy as np
from sklearn.metrics import balanced_accuracy_score

import tnet
from benchmarks import field_sets
from benchmarks.common import calibration_error, find, heading, line, splits

BUDGETS = {"fashion": 0.05, "orl": 0.01, "gait": 0.02}


def calibration(count: int) -> None:
    heading("Data", "Model", "Accuracy %", "Mean probability %", "Error, all splits", "Error, mean and worst split")
    for name in filter(find, BUDGETS):
        models = {"default": tnet.TensorDiscriminant(), "search": tnet.TensorDiscriminantCV(BUDGETS[name])}
        for title, model in models.items():
            found = []
            for X, y, X_test, y_test in splits(name, count):
                chances = model.fit(X, y).predict_proba(X_test)
                assert (model.classes_[chances.argmax(axis=1)] == model.predict(X_test)).all()
                found.append((chances, np.searchsorted(model.classes_, y_test)))
            errors = [calibration_error(*pair) for pair in found]
            chances, codes = map(np.concatenate, zip(*found, strict=True))
            shares = (f"{100 * np.mean(each):.1f}" for each in (chances.argmax(axis=1) == codes, chances.max(axis=1)))
            line(
                name,
                title,
                *shares,
                f"{calibration_error(chances, codes):.3f}",
                f"{np.mean(errors):.3f}, {max(errors):.3f}",
            )


def noise(draws: int) -> None:
    heading("Noise", "Chance", "`best_score_`", "`estimated_score_`", "Intervals that hold chance")
    for n, shape, classes in ((60, (8, 8), 2), (60, (20, 12), 2), (300, (10, 10), 3)):
        found = []
        for seed in range(draws):
            random = np.random.default_rng(seed)
            search: Any = tnet.TensorDiscriminantCV().fit(
                random.normal(size=(n, *shape)), random.permutation(n) % classes
            )
            low, high = search.estimated_interval_
            found.append((search.best_score_, search.estimated_score_, low <= 1 / classes <= high))
        best, estimate, covered = np.mean(found, axis=0)
        scores = (f"{score:.3f}" for score in (1 / classes, best, estimate))
        line(f"{n} samples of {'×'.join(map(str, shape))}", *scores, f"{covered * draws:.0f} of {draws}")


def new_people() -> None:
    heading("Data", "Groups given", "Estimate %", "90% interval", "New people get %")
    for name in ("msr", "fsdd"):
        if not field_sets.path_of(name).exists():
            continue
        data = field_sets.load(name)
        X, y, groups, parts = data.X, data.y, np.asarray(data.groups), data.splits
        for given in (True, False):
            claims, true, said = [], [], []
            for train, test in parts:
                search: Any = tnet.TensorDiscriminantCV(scoring="balanced_accuracy")
                search.fit(X[train], y[train], groups=groups[train] if given else None)
                claims.append((search.estimated_score_, *search.estimated_interval_))
                true.append(y[test])
                said.append(search.predict(X[test]))
            estimate, low, high = 100 * np.mean(claims, axis=0)
            result = 100 * balanced_accuracy_score(np.concatenate(true), np.concatenate(said))
            line(name, "yes" if given else "no", f"{estimate:.1f}", f"{low:.0f} to {high:.0f}", f"{result:.1f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=("calibration", "noise", "people"))
    only = parser.parse_args().only
    for name, run in (("calibration", lambda: calibration(5)), ("noise", lambda: noise(20)), ("people", new_people)):
        if only in (None, name):
            run()


if __name__ == "__main__":
    main()
