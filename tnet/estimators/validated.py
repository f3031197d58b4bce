"""An estimate of a fitted `TensorDiscriminant`'s score, from its training data alone."""

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, clone

from tnet.data.intake import as_samples
from tnet.estimators.arguments import given_arguments
from tnet.selection.estimate import Estimate, Scores, bootstrap, widened_for_a_share
from tnet.tasks.classification.scoring import ClassScoring, scorable
from tnet.tasks.classification.task import Classification

_FOLDS = 5
_ENOUGH_HELD_OUT = 1000
"""Folds stop once they hold out this many samples."""
_MOST_BYTES = 2**27
"""Larger data is validated on a subset of this size, which makes the estimate cautious."""
_FEW = 600
"""With fewer samples than this the choice of λ could raise the score by luck, so each fold chooses its own."""


def validated(
    model: BaseEstimator, X: np.ndarray, y: ArrayLike | None, groups: ArrayLike | None, scoring: ClassScoring, seed: int
) -> tuple[Estimate | None, int]:
    """Refit the model's layout and settings on fresh folds, and return the estimate and the held-out count."""
    task = Classification.of(as_samples(X), y, given_arguments(model) | {"groups": groups})
    random = np.random.RandomState(seed + 1)
    fixed = {"layout": model.layout_, "prepare": model.prepare_, "n_components": model.model_.n_features}
    if model.head_ is None:
        fixed["n_components"] = None
    if task.n_distinct >= _FEW:
        fixed["lam"] = model.lam_
    refitted = clone(model).set_params(**fixed, **dict.fromkeys(("shape", "ranks", "tau", "storage")))
    subset = task.training.data.subset(max(_MOST_BYTES // X[0].nbytes, 16), random)
    data, counts = task.training.data.take(subset), task.distinct.counts[subset]
    labels, units = scorable(task.classes)[data.codes], task.splitting.units(task.distinct)[subset]
    by_hits, scored, values = scoring.is_accuracy, np.zeros(0, np.intp), []
    for kept, held in task.splitting.folds(task.distinct, subset, _FOLDS, random):
        if len(scored) >= _ENOUGH_HELD_OUT and by_hits and groups is None:
            break
        refitted.fit(data.samples.take(kept).gathered(), labels[kept], counts[kept])
        new, scored = data.samples.take(held).gathered(), np.concatenate([scored, held])
        values += (
            list(refitted.predict(new) == labels[held])
            if by_hits
            else [scoring.score(refitted, new, labels[held], counts[held])]
        )
    if not by_hits:
        defined = np.array([[value for value in values if np.isfinite(value)]])
        by_fold = Scores(defined, np.ones(defined.size))
        return _centred(by_fold, np.arange(defined.size)), len(scored)
    hits = Scores(np.array([values], float), scoring.weights(counts[scored], data.codes[scored]))
    estimate = _centred(hits, units[scored])
    return estimate and widened_for_a_share(estimate, hits.weights), len(scored)


def _centred(scores: Scores, units: np.ndarray) -> Estimate | None:
    """Return the plain mean score with a bootstrap interval. With one candidate there is no choice to allow for."""
    found = bootstrap(scores, scores, units)
    return found and found._replace(score=float(scores.means[0]))
