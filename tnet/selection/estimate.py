"""What to expect on new samples, after allowing for having picked the winner.

The method is the bootstrap of Tsamardinos, Greasidou and Borboudakis (2018), which needs no further fits. It takes
the samples' scores as independent, which in cross-validation they are not, so it gets one correction.
"""

import math
from typing import NamedTuple

import numpy as np

_DRAWS = 1000
"""This many resamples place the ends of the interval to within a few percent of its width."""
_Z = 1.645  # for 90%


class Estimate(NamedTuple):
    """The score to expect, with the ends of its 90% interval."""

    score: float
    low: float
    high: float


class Scores(NamedTuple):
    """A row of `values` for each candidate, and a column, with its weight, for each thing that was scored."""

    values: np.ndarray
    weights: np.ndarray

    @property
    def means(self) -> np.ndarray:
        """Return each candidate's weighted mean."""
        return self.values @ self.weights / self.weights.sum()

    def by_unit(self, units: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return for each unit the candidates' weighted sums, and the sum of the weights."""
        sums = np.array([np.bincount(units, row * self.weights) for row in self.values])
        return sums, np.bincount(units, self.weights)


def bootstrap(for_choosing: Scores, reported: Scores, units: np.ndarray, shared_luck: float = 0.0) -> Estimate | None:
    """Estimate the score of picking the best candidate, or return None if there is only one unit.

    Again and again, the best by `for_choosing` on a resample of the units is scored on the units that it left out.
    Columns of one unit, such as a group, stay together.

    Each unit also trains the models that score the others, so those left out share some of the resample's luck. That is
    taken to be `shared_luck` times the luck that the resamples show, and it widens the interval too.
    """
    names, units = np.unique(units, return_inverse=True)
    if len(names) < 2:
        return None
    drawn = np.random.default_rng(0).multinomial(len(names), np.full(len(names), 1 / len(names)), _DRAWS)
    drawn = drawn[(drawn == 0).any(axis=1)].astype(float)
    sums, weights = reported.by_unit(units)
    inside = drawn @ for_choosing.by_unit(units)[0].T
    outside = (drawn == 0) @ sums.T / ((drawn == 0) @ weights)[:, None]
    picked = inside.argmax(axis=1)
    scores = outside[np.arange(len(outside)), picked]
    scores -= shared_luck * max(float(np.mean(reported.means[picked] - scores)), 0.0)
    mean = float(scores.mean())
    low, high = mean + math.sqrt(1 + shared_luck) * (np.quantile(scores, (0.05, 0.95)) - mean)
    return Estimate(mean, min(float(low), mean), max(float(high), mean))


def standard_error(values: np.ndarray, weights: np.ndarray, units: np.ndarray) -> float:
    """Return the standard error of the weighted mean, if values of one numbered unit err together. One gives 0."""
    count, mass = np.count_nonzero(np.bincount(units)), weights.sum()
    deviations = np.bincount(units, weights * (values - (values * weights).sum() / mass)) / mass
    return math.sqrt(deviations @ deviations * count / (count - 1)) if count > 1 else 0.0


def widened_for_a_share(estimate: Estimate, weights: np.ndarray) -> Estimate:
    """Widen the interval to at least Wilson's for samples of these weights. Resamples of all hits show no doubt."""
    p, pull = min(max(estimate.score, 0.0), 1.0), _Z**2 * (weights @ weights) / weights.sum() ** 2
    middle, half = (p + pull / 2) / (1 + pull), math.sqrt(pull * p * (1 - p) + pull**2 / 4) / (1 + pull)
    return Estimate(p, max(min(estimate.low, middle - half), 0.0), min(max(estimate.high, middle + half), 1.0))
