"""A learning problem, checked: what the estimators hand to the choice of λ and to the search."""

from dataclasses import dataclass

import numpy as np
from numpy.random import RandomState

from tnet.data.duplicates import Distinct
from tnet.data.labelled import Labelled
from tnet.data.samples import Samples
from tnet.model.training import Training
from tnet.selection.folds import Fold, Splitting
from tnet.selection.scoring import Scoring


@dataclass(frozen=True)
class Problem:
    """Checked samples, labels and ways to validate.

    `given` are the user's rows, and `training` holds the `distinct` ones. `weighted` says whether any had a weight.
    """

    given: Samples
    classes: np.ndarray
    distinct: Distinct
    weighted: bool
    training: Training
    splitting: Splitting
    scoring: Scoring

    @classmethod
    def plain(cls, data: Labelled, classes: np.ndarray) -> "Problem":
        """Take the samples as they are, to be scored by accuracy on our own folds."""
        each = Distinct(data, np.arange(data.samples.n), data.weights)
        return cls(data.samples, classes, each, False, Training(data), Splitting(), Scoring.of(None))

    @property
    def n_distinct(self) -> int:
        """Count the samples, with copies counted once."""
        return self.distinct.data.samples.n

    def folds(self, n_samples: int, k: int, n_held_out: int, random: RandomState) -> tuple[np.ndarray, list[Fold]]:
        """Return a subset of about `n_samples` of the distinct samples, and its `k` folds or the user's own.

        The user's folds and groups are all used. Our own folds stop once they hold out `n_held_out` samples.
        """
        subset = self.training.data.subset(n_samples, random)
        folds = self.splitting.folds(self.distinct, subset, k, random)
        last = int(np.searchsorted(np.cumsum([len(held) for _, held in folds]), n_held_out))
        return subset, folds[: last + 1] if self.splitting.is_default else folds
