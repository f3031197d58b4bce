"""A classifier's scores, and the estimators that stand in for it before scikit-learn's scorers."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClassifierMixin

from tnet.data.samples import Samples
from tnet.model.model import Model
from tnet.model.rules.probabilities import Nearness
from tnet.model.rules.rule import Rule, nearness
from tnet.selection.scoring import Scoring

_BY_SAMPLE = ("accuracy", "balanced_accuracy", "neg_log_loss")
_OF_PROBABILITIES = ("roc_auc", "neg_brier_score", "average_precision", "d2_")
"""The scores whose names begin so read probabilities, and no labels."""


class ClassScoring(Scoring):
    """A classifier's score. We compute the three that are means over samples, and the scorer does any other."""

    @property
    def by_sample(self) -> bool:
        return self.name in _BY_SAMPLE

    @property
    def suits_biases(self) -> bool:
        """Tell whether the likeliest class is the best answer for this score. For F1 or recall it is not."""
        return self.by_sample or self.name.startswith(_OF_PROBABILITIES)

    @property
    def is_accuracy(self) -> bool:
        """Tell whether the score counts hits."""
        return self.name in ("accuracy", "balanced_accuracy")

    @property
    def balanced(self) -> bool:
        """Tell whether the score counts all classes alike."""
        return self.name == "balanced_accuracy"

    def weights(self, weights: np.ndarray, codes: np.ndarray) -> np.ndarray:
        return weights / np.bincount(codes, weights)[codes] if self.balanced else weights


class FoldClassifier(ClassifierMixin, BaseEstimator):
    """A fold's model as scorers take it. Its answers for `held` are `known`, and `fitted` makes it for the rest."""

    def __init__(
        self, fitted: Callable[[], Model], classes: np.ndarray, temperature: float, held: np.ndarray, known: Nearness
    ) -> None:
        self.fitted, self.classes, self.temperature, self.held, self.known = fitted, classes, temperature, held, known
        self.classes_ = classes

    def transform(self, X: ArrayLike) -> np.ndarray:
        return self.fitted().features(Samples(np.asarray(X)))

    def predict(self, X: ArrayLike) -> np.ndarray:
        return self.classes_[self._nearness(X).winners]

    def predict_proba(self, X: ArrayLike) -> np.ndarray:
        return self._nearness(X).probabilities(self.temperature)

    def decision_function(self, X: ArrayLike) -> np.ndarray:
        return self._nearness(X).decisions(self.temperature)

    def _nearness(self, X: ArrayLike) -> Nearness:
        return self.known if X is self.held else nearness(self.fitted(), Samples(np.asarray(X)))


def scorable(labels: np.ndarray) -> np.ndarray:
    """Return the labels with bytes turned into text of the same order, since scikit-learn's metrics refuse bytes."""
    if labels.dtype.kind in "SO" and len(labels) and isinstance(labels.flat[0], bytes):
        return np.array([label.decode("latin-1") for label in labels.flat]).reshape(labels.shape)
    return labels


class NearestSample(ClassifierMixin, BaseEstimator):
    """A classifier by the nearest training sample, for scoring the features of a transformer."""

    def fit(self, X: np.ndarray, y: np.ndarray) -> "NearestSample":
        self.classes_, codes = np.unique(y, return_inverse=True)
        self.rule_ = Rule(X, codes, len(self.classes_))
        return self

    def predict(self, X: np.ndarray) -> np.ndarray:
        return self.classes_[self.rule_.classify(X)]

    def predict_proba(self, X: np.ndarray) -> np.ndarray:
        return self.rule_.nearness(X).probabilities(self.rule_.calibrated)


def accuracy(estimator: BaseEstimator, X: np.ndarray, y: np.ndarray, sample_weight: np.ndarray | None = None) -> float:
    """Return the share of right labels. Unlike scikit-learn's scorer, it takes any object that has `predict`."""
    return float(np.average(estimator.predict(X) == y, weights=sample_weight))
