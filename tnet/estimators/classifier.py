"""The answers that the classifiers give."""

from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import ClassifierMixin
from sklearn.metrics import accuracy_score

from tnet._types import SampleData
from tnet.estimators import checks
from tnet.model.model import Model
from tnet.model.rules.rule import classify, nearness, rule_of
from tnet.tasks.classification.scoring import scorable


class RuleClassifier(ClassifierMixin):
    """The methods that answer by the rule of a fitted `model_`."""

    model_: Model
    classes_: np.ndarray
    __metadata_request__fit: ClassVar[dict[str, bool]] = {"groups": True}

    def predict(self, X: SampleData) -> np.ndarray:
        """Return the label of each sample's nearest class, as the rule measures it.

        Parameters
        ----------
        X : array_like of shape (n, *shape)
            Samples of the size that the model was fitted to. They may be flat, and NaN is a missing value.

        Returns
        -------
        ndarray of shape (n,)
        """
        samples = checks.later_samples(self, X)
        return self.classes_[classify(self.model_, samples)]

    def predict_proba(self, X: SampleData) -> np.ndarray:
        """Return each class's calibrated probability. The largest is always `predict`'s answer.

        Parameters
        ----------
        X : array_like of shape (n, *shape)

        Returns
        -------
        ndarray of shape (n, n_classes)
            The columns are in the order of `classes_`.
        """
        samples = checks.later_samples(self, X)
        return nearness(self.model_, samples).probabilities(rule_of(self.model_).calibrated)

    def decision_function(self, X: SampleData) -> np.ndarray:
        """Return the log odds of the second class if there are two, and otherwise the logs of `predict_proba`.

        Parameters
        ----------
        X : array_like of shape (n, *shape)

        Returns
        -------
        ndarray of shape (n,) or (n, n_classes)
        """
        samples = checks.later_samples(self, X)
        return nearness(self.model_, samples).decisions(rule_of(self.model_).calibrated)

    def score(self, X: SampleData, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """Return the accuracy of `predict`.

        Parameters
        ----------
        X, y, sample_weight
            Samples, their true labels, and optionally a weight for each.

        Returns
        -------
        float
        """
        return float(accuracy_score(scorable(np.asarray(y)), scorable(self.predict(X)), sample_weight=sample_weight))


def rule_views(model: Model) -> dict[str, object]:
    """Return the fitted attributes that show a classifier's head and rule, by name."""
    head, rule = model.head, rule_of(model)
    of_head = {"head_": head.matrix, "offset_": head.offset, "normalize_": head.normalize}
    return of_head | {"rule_": rule.distance, "projections_": rule.points, "projection_classes_": rule.codes}
