"""A learning problem, checked: what the estimators hand to the choice of λ and to the search."""

from dataclasses import dataclass

import numpy as np

from tnet.model.data.copies import Distinct
from tnet.model.data.labelled import Labelled
from tnet.model.data.training import Training
from tnet.selection.folds import Splitting
from tnet.selection.scoring import Scoring
from tnet.solver.samples import Samples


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
