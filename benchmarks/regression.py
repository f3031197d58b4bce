"""The regressor's search beside plain regressors, on four real sets and two made-up ones. See docs/results.md."""

import argparse
import time
import warnings
from typing import Any

import numpy as np
from sklearn.ensemble import ExtraTreesRegressor
from sklearn.impute import SimpleImputer
from sklearn.linear_model import RidgeCV
from sklearn.metrics import r2_score
from sklearn.pipeline import make_pipeline

import tnet
from benchmarks import field_sets
from benchmarks.common import heading, line

REAL, MADE_UP = ("battery", "sugar_colour", "turbofan", "weather"), ("planted", "noise")


def made_up(name: str) -> field_sets.FieldSet:
    """Return white noise with two targets: rank-one functions of the sample plus 10% noise, or else pure noise."""
    random = np.random.default_rng(0)
    X, noise = random.normal(size=(1400, 12, 10, 8)), random.normal(size=(1400, 2))
    y = np.einsum("nijk,it,jt,kt->nt", X, *(random.normal(size=(size, 2)) for size in X.shape[1:]), optimize=True)
    y = y + 0.1 * y.std(axis=0) * noise if name == "planted" else noise
    return field_sets.FieldSet(X, y, None, [(np.arange(400), np.arange(400, 1400))])


def peers() -> list[Any]:
    return [RidgeCV(np.geomspace(1e-6, 1e9, 31)), ExtraTreesRegressor(200, max_features=0.3, random_state=0)]


def measure(data: field_sets.FieldSet) -> list[float]:
    """Return the search's R², estimate, coverage and seconds, and then each peer's R², over all test samples."""
    said, covered, estimates, seconds, flat = [], [], [], [], data.X.reshape(len(data.X), -1).astype(float)
    for train, test in data.splits:
        began, groups = time.perf_counter(), None if data.groups is None else data.groups[train]
        search = tnet.TensorRegressorCV().fit(data.X[train], data.y[train], groups=groups)
        seconds.append(time.perf_counter() - began)
        low, high = search.predict_interval(data.X[test])
        covered.append((low <= data.y[test]) & (data.y[test] <= high))
        estimates.append(search.estimated_score_)
        fitted = [make_pipeline(SimpleImputer(), peer).fit(flat[train], data.y[train]) for peer in peers()]
        said.append([search.predict(data.X[test]), *(peer.predict(flat[test]) for peer in fitted)])
    truth = np.concatenate([data.y[test] for _, test in data.splits])
    own, *others = (r2_score(truth, np.concatenate(each)) for each in zip(*said, strict=True))
    return [own, np.mean(np.array(estimates)), np.concatenate(covered).mean(), float(np.mean(seconds)), *others]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sets", nargs="*", default=(*REAL, *MADE_UP))
    warnings.filterwarnings("ignore", "All samples are in one group")
    heading("Set", "R²", "Estimate", "Coverage", "Search, s", "Ridge", "Extra trees")
    for name in parser.parse_args().sets:
        if name in MADE_UP or field_sets.path_of(name, "regression").exists():
            data = made_up(name) if name in MADE_UP else field_sets.load(name, "regression")
            line(name, *(f"{value:.3f}" for value in measure(data)))


if __name__ == "__main__":
    main()
