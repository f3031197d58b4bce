"""Scores, named as in scikit-learn."""

import difflib
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.metrics import get_scorer, get_scorer_names

from tnet._types import Scorer


@dataclass(frozen=True)
class Scoring:
    """A score by `name`, with the function of `(estimator, X, y)` that gives it."""

    name: str
    scorer: Callable[..., float]

    @classmethod
    def of(cls, scoring: Scorer) -> Self:
        """Check the argument `scoring`, which is a scikit-learn name or a function."""
        if callable(scoring):
            if getattr(scoring, "__module__", "").startswith("sklearn.metrics.") and inspect.isfunction(scoring):
                raise ValueError(f"scoring={scoring.__name__} is a metric; give its name, or wrap it in make_scorer.")
            return cls("score", scoring)
        name, names = scoring, get_scorer_names()
        if not isinstance(name, str) or name not in names:
            near = difflib.get_close_matches(str(name), names, 3) or ["balanced_accuracy", "roc_auc", "f1_macro"]
            raise ValueError(
                f"Unknown score: scoring={scoring!r}. Give one of sklearn.metrics.get_scorer_names(), such as "
                f"{' or '.join(map(repr, near))}, or a function of (estimator, X, y)."
            )
        return cls(name, get_scorer(name))

    @property
    def by_sample(self) -> bool:
        """Tell whether the score is a weighted mean over samples, which is worked out without the scorer."""
        return True

    def weights(self, weights: np.ndarray, codes: np.ndarray) -> np.ndarray:
        """Return how much each sample counts in the score, given its weight and its class."""
        return weights

    def score(
        self, estimator: BaseEstimator, X: np.ndarray, y: np.ndarray | None, weights: np.ndarray | None = None
    ) -> float:
        """Call the scorer, with the weights if they differ and it takes them."""
        weighted = weights is not None and np.ptp(weights) > 0 and self._takes_weights()
        try:
            return float(self.scorer(estimator, X, y, **({"sample_weight": weights} if weighted else {})))
        except (ValueError, AttributeError) as error:
            raise ValueError(f"scoring={self.name!r} cannot score these samples: {error}") from error

    def _takes_weights(self) -> bool:
        """Tell whether the scorer's metric has an argument `sample_weight`."""
        return "sample_weight" in inspect.signature(getattr(self.scorer, "_score_func", self.scorer)).parameters
