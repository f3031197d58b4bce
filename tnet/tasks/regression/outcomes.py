"""A regressor's held-out values, and the scores and the intervals that follow from them."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin

from tnet._cached import cached_property
from tnet.data.samples import Samples
from tnet.model.model import Model
from tnet.model.recipe import Recipe
from tnet.model.rules.readout import predicted
from tnet.selection.outcomes import Outcomes
from tnet.selection.scoring import Scoring

_MOST_ERRORS = 999
"""A model keeps at most this many sizes of held-out residuals, which place a coverage to within 0.1%."""


class ValueScoring(Scoring):
    """A regressor's score. We compute R², and the scorer does any other."""

    @property
    def by_sample(self) -> bool:
        return self.name == "r2"


class ValueOutcomes(Outcomes):
    """The outcomes whose answers are the targets' values. Each target's errors count in units of its own spread."""

    def default_scores(self, recipe: Recipe, n_folds: int) -> np.ndarray:
        """Return each sample's part of R², averaged over the targets."""
        return 1 - np.mean(self.errors(recipe, n_folds) ** 2, axis=1)

    def smooth_scores(self, recipe: Recipe, n_folds: int) -> np.ndarray:
        """Count large errors by their size and not its square, so that no single sample decides a choice."""
        return np.mean(3 - 2 * np.sqrt(1 + self.errors(recipe, n_folds) ** 2), axis=1)

    def user_scores(self, recipe: Recipe, n_folds: int) -> np.ndarray:
        if self.scoring.by_sample:
            return self.default_scores(recipe, n_folds)
        ends, found = np.cumsum([len(held) for _, held in self.folds[:n_folds]]), []
        for fold, known in enumerate(np.split(self._values(recipe, n_folds), ends[:-1])):
            held, fitted = self.folds[fold][1], cache(partial(self.fold_model, recipe, fold))
            data = self.data.take(held)
            X = data.samples.gathered()
            regressor = _FoldRegressor(fitted, X, known)
            found.append(self.scoring.score(regressor, X, _flat(data.targets), self.counts[held]))
        return np.array(found)

    def shared_luck(self, recipe: Recipe, n_folds: int) -> float:
        """Return 1 for a model that explains nothing, and 0 for one that explains all."""
        return float(np.clip(1 - self.default_score(recipe), 0, 1)) ** 2

    def miss_rate(self, recipe: Recipe) -> float:
        """Return the share of the targets' variance that is left unexplained."""
        return 1 - self.default_score(recipe) if self.scoring.by_sample and self.n_folds(recipe) else 1.0

    def rule_fields(self, recipe: Recipe) -> dict[str, Any]:
        if not (n_folds := self.n_folds(recipe)):
            return {}
        errors = np.abs(self._residuals(recipe, n_folds))
        shares = np.arange(1, min(len(errors), _MOST_ERRORS) + 1) / min(len(errors), _MOST_ERRORS) - 1e-9
        counts = self.counts[self.held(n_folds)]
        return {"errors": np.quantile(errors, shares, 0, method="inverted_cdf", weights=counts)}

    def errors(self, recipe: Recipe, n_folds: int) -> np.ndarray:
        return self._residuals(recipe, n_folds) / np.sqrt(self._variances)

    @cached_property
    def _variances(self) -> np.ndarray:
        return self.whole.mean_and_spread(self.whole.targets)[1] ** 2

    def _values(self, recipe: Recipe, n_folds: int) -> np.ndarray:
        """Return a row for each held-out sample. A blend needs no fit of its own, as it averages its networks'."""
        answers = [np.vstack(self.answers[member][:n_folds]) for _, member in recipe.members]
        weights = self.held_out_weights(recipe, n_folds) * [[share or 1.0] for share, _ in recipe.members]
        return np.einsum("mij,mi->ij", answers, weights / weights.sum(axis=0))

    def _residuals(self, recipe: Recipe, n_folds: int) -> np.ndarray:
        return self.data.targets[self.held(n_folds)] - self._values(recipe, n_folds)


class _FoldRegressor(RegressorMixin, BaseEstimator):
    """A fold's model as scorers take it. Its values for `held` are `known`, and `fitted` makes it for the rest."""

    def __init__(self, fitted: Callable[[], Model], held: np.ndarray, known: np.ndarray) -> None:
        self.fitted, self.held, self.known = fitted, held, known

    def transform(self, X: ArrayLike) -> np.ndarray:
        return self.fitted().features(Samples(np.asarray(X)))

    def predict(self, X: ArrayLike) -> np.ndarray:
        return _flat(self.known if X is self.held else predicted(self.fitted(), Samples(np.asarray(X))))


def _flat(values: np.ndarray) -> np.ndarray:
    """Return a single target as a vector, which is how scorers expect it."""
    return values[:, 0] if values.shape[1] == 1 else values
