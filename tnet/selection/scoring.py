"""Scores, named as in scikit-learn."""

import difflib
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.metrics import get_scorer, get_scorer_names

from tnet.data.samples import Samples
from tnet.model.model import Model
from tnet.model.rules.nearness import Nearness

_BY_SAMPLE = ("accuracy", "balanced_accuracy", "neg_log_loss")
_OF_PROBABILITIES = ("roc_auc", "neg_brier_score", "average_precision", "d2_")
"""The scores whose names begin so read probabilities, and no labels."""


@dataclass(frozen=True)
class Scoring:
    """A score by `name`. We compute the three that are means over samples, and `scorer` scores a fold for any other."""

    name: str
    scorer: Any

    @classmethod
    def of(cls, scoring: Any) -> "Scoring":
        """Check the argument `scoring`, which is None, a scikit-learn name or a function."""
        if callable(scoring):
            if getattr(scoring, "__module__", "").startswith("sklearn.metrics.") and inspect.isfunction(scoring):
                raise ValueError(f"scoring={scoring.__name__} is a metric; give its name, or wrap it in make_scorer.")
            return cls("score", scoring)
        name, names = "accuracy" if scoring is None else scoring, get_scorer_names()
        if not isinstance(name, str) or name not in names:
            near = difflib.get_close_matches(str(name), names, 3) or ["balanced_accuracy", "roc_auc", "f1_macro"]
            raise ValueError(
                f"Unknown score: scoring={scoring!r}. Give one of sklearn.metrics.get_scorer_names(), such as "
                f"{' or '.join(map(repr, near))}, or a function of (estimator, X, y)."
            )
        return cls(name, get_scorer(name))

    @property
    def by_sample(self) -> bool:
        """Tell whether the score is a weighted mean over samples."""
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
        """Return how much each sample counts in the score, given its weight and its class."""
        return weights / np.bincount(codes, weights)[codes] if self.balanced else weights

    def score(self, estimator: Any, X: Any, y: np.ndarray, weights: np.ndarray | None = None) -> float:
        """Call the scorer, with the weights if they differ and it takes them."""
        weighted = weights is not None and np.ptp(weights) > 0 and self._takes_weights()
        try:
            return float(self.scorer(estimator, X, y, **({"sample_weight": weights} if weighted else {})))
        except (ValueError, AttributeError) as error:
            raise ValueError(f"scoring={self.name!r} cannot score these samples: {error}") from error

    def _takes_weights(self) -> bool:
        """Tell whether the scorer's metric has an argument `sample_weight`."""
        return "sample_weight" in inspect.signature(getattr(self.scorer, "_score_func", self.scorer)).parameters


class FoldClassifier(ClassifierMixin, BaseEstimator):
    """A fold's model as scorers take it. Its answers for `held` are `known`, and `fitted` makes it for the rest."""

    def __init__(
        self, fitted: Callable[[], Model], classes: np.ndarray, temperature: float, held: np.ndarray, known: Nearness
    ) -> None:
        self.fitted, self.classes, self.temperature, self.held, self.known = fitted, classes, temperature, held, known
        self.classes_ = classes

    def transform(self, X: Any) -> np.ndarray:
        return self.fitted().features(Samples(np.asarray(X)))

    def predict(self, X: Any) -> np.ndarray:
        return self.classes_[self._nearness(X).winners]

    def predict_proba(self, X: Any) -> np.ndarray:
        return self._nearness(X).probabilities(self.temperature)

    def decision_function(self, X: Any) -> np.ndarray:
        return self._nearness(X).decisions(self.temperature)

    def _nearness(self, X: Any) -> Nearness:
        return self.known if X is self.held else self.fitted().nearness(Samples(np.asarray(X)))


def scorable(labels: np.ndarray) -> np.ndarray:
    """Return the labels with bytes turned into text of the same order, since scikit-learn's metrics refuse bytes."""
    if labels.dtype.kind in "SO" and len(labels) and isinstance(labels.flat[0], bytes):
        return np.array([label.decode("latin-1") for label in labels.flat]).reshape(labels.shape)
    return labels
