"""The search beside fixed recipes, when each is trained on only 60 samples of a field set."""

import argparse
import itertools
import warnings
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
from sklearn.metrics import balanced_accuracy_score

import tnet
from benchmarks import field_sets
from benchmarks.common import heading, line
from tnet.data.moments import measure
from tnet.data.samples import Samples
from tnet.layouts.sizing import grow_ranks
from tnet.selection.ranks import variance_spectra

N_TRAINING, MOST_TESTED = 60, 1000
ONE_FOLD = [(np.flatnonzero(np.arange(N_TRAINING) % 4), np.arange(0, N_TRAINING, 4))]
"""The fixed recipes need folds only for their temperature, which changes no label."""
SHARED: dict[str, Any] = {
    "whiten": True,
    "max_iter": 2,
    "class_weight": "balanced",
    "prepare": {"clip": True},
    "cv": ONE_FOLD,
}


def draws(data: field_sets.FieldSet, count: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield 60 training samples, spread evenly over the classes, and test samples, from each split in turn."""
    for seed, (train, test) in zip(range(count), itertools.cycle(data.splits), strict=False):
        random = np.random.default_rng(seed)
        train, turn = random.permutation(train), np.zeros(len(train))
        for label in np.unique(data.y):
            turn[data.y[train] == label] = np.arange(np.sum(data.y[train] == label))
        yield np.sort(train[np.argsort(turn, kind="stable")[:N_TRAINING]]), random.permutation(test)[:MOST_TESTED]


def tucker(X: np.ndarray, width: int) -> tnet.Layout:
    """Return the Tucker layout of at most `width` features that keeps most variance."""
    shape = X.shape[1:]
    least = tnet.Layout.tucker(shape, 1)
    spectra = variance_spectra(least, [128] * len(shape), measure(Samples(np.nan_to_num(X))), N_TRAINING)
    ranks = grow_ranks(least.numbered.wiring, shape, spectra, lambda sizes: int(np.prod(sizes[-len(shape) :])), width)
    return tnet.Layout.tucker(shape, ranks)


def fixed_recipes(X: np.ndarray) -> Iterator[tuple[str, tnet.TensorDiscriminant]]:
    """Yield Tucker networks of each width, λ, whitening of modes and rule, under a whitening head."""
    for width in (20, 60, 200):
        layout = tucker(X, width)
        for lam, modes, rule in itertools.product((3, 30), (False, 0.7), ("mean", "segment")):
            settings: dict[str, Any] = {"lam": lam, "whiten_modes": modes, "rule": rule}
            name = f"{width} features, " + ", ".join(f"{key}={value!r}" for key, value in settings.items())
            yield name, tnet.TensorDiscriminant(layout, **settings, **SHARED)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sets", nargs="*", default=field_sets.NAMES)
    parser.add_argument("--draws", type=int, default=6)
    args = parser.parse_args()
    warnings.filterwarnings("ignore", "y_pred contains classes not in y_true")
    names = [name for name in args.sets if field_sets.path_of(name).exists()]
    scores: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    for name in names:
        data = field_sets.load(name)
        for train, test in draws(data, args.draws):
            X, y, groups = data.X[train], data.y[train], None if data.groups is None else data.groups[train]
            search = tnet.TensorDiscriminantCV(scoring="balanced_accuracy").fit(X, y, groups=groups)
            scores["the search"][name].append(balanced_accuracy_score(data.y[test], search.predict(data.X[test])))
            for title, model in fixed_recipes(X):
                said = model.fit(X, y).predict(data.X[test])
                scores[title][name].append(balanced_accuracy_score(data.y[test], said))
    heading("Model", "Mean", *names)
    means = {title: [100 * np.mean(found[name]) for name in names] for title, found in scores.items()}
    for title in sorted(means, key=lambda title: -np.mean(means[title])):
        line(title, *(f"{score:.1f}" for score in (np.mean(means[title]), *means[title])))


if __name__ == "__main__":
    main()
