"""An estimate of the score of a fitted estimator that was given its layout, from its training data alone."""

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, clone

from tnet._types import Scorer
from tnet.data.intake import as_samples
from tnet.estimators.arguments import given_arguments
from tnet.selection.estimate import Estimate, Scores, bootstrap, widened_for_a_share

_FOLDS = 5
_ENOUGH_HELD_OUT = 1000
"""Folds stop once they hold out this many samples."""
_MOST_BYTES = 2**27
"""Larger data is validated on a subset of this size, which makes the estimate cautious."""
_FEW = 600
"""With fewer samples than this the choice of λ could raise the score by luck, so each fold chooses its own."""


def validated(
    model: BaseEstimator, X: np.ndarray, y: ArrayLike | None, groups: ArrayLike | None, score: Scorer, seed: int
) -> tuple[Estimate | None, int]:
    """Refit the model's layout and settings on fresh folds, and return the estimate and the held-out count."""
    task = model.task.of(as_samples(X), y, given_arguments(model) | {"groups": groups, "scoring": score})
    random, scoring = np.random.RandomState(seed + 1), task.scoring
    fixed = {"layout": model.layout_, "prepare": model.prepare_}
    fixed |= {"n_components": None if model.head_ is None else model.model_.n_features}
    fixed |= {"lam": model.lam_} if task.n_distinct >= _FEW else {}
    refitted = clone(model).set_params(**fixed, **dict.fromkeys(("shape", "ranks", "tau", "storage")))
    subset = task.training.data.subset(max(_MOST_BYTES // X[0].nbytes, 16), random)
    data, counts = task.training.data.take(subset), task.distinct.counts[subset]
    units = task.splitting.units(task.distinct)[subset]
    by_hits, by_errors = scoring.name in ("accuracy", "balanced_accuracy"), scoring.name == "r2"
    scored, values = np.zeros(0, np.intp), list[float]()
    for kept, held in task.splitting.folds(task.distinct, subset, _FOLDS, random):
        if len(scored) >= _ENOUGH_HELD_OUT and (by_hits or by_errors) and groups is None:
            break
        refitted.fit(data.samples.take(kept).gathered(), data.targets[kept], counts[kept])
        new, truth, scored = data.samples.take(held).gathered(), data.targets[held], np.concatenate([scored, held])
        if by_errors:
            errors = (refitted.predict(new) - truth) / data.mean_and_spread(data.targets)[1]
            values += list(1 - np.square(errors).mean(axis=1))
        elif by_hits:
            values += list(refitted.predict(new) == truth)
        else:
            values.append(scoring.score(refitted, new, truth, counts[held]))
    if not (by_hits or by_errors):
        defined = np.array([[value for value in values if np.isfinite(value)]])
        return _centred(Scores(defined, np.ones(defined.size)), np.arange(defined.size)), len(scored)
    each = Scores(np.array([values], float), scoring.weights(counts[scored], data.codes[scored]))
    estimate = _centred(each, units[scored])
    return widened_for_a_share(estimate, each.weights) if estimate and by_hits else estimate, len(scored)


def _centred(scores: Scores, units: np.ndarray) -> Estimate | None:
    """Return the plain mean score with a bootstrap interval. With one candidate there is no choice to allow for."""
    found = bootstrap(scores, scores, units)
    return found and found._replace(score=float(scores.means[0]))
