"""The answers that the classifiers give."""

import copy
import warnings
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import ClassifierMixin
from sklearn.metrics import accuracy_score

from tnet._types import SampleData
from tnet.data import checks
from tnet.data.intake import check_order
from tnet.estimators.base import Answering
from tnet.model.model import Model
from tnet.model.rules.rule import classify, nearness, rule_of
from tnet.tasks.classification import extending
from tnet.tasks.classification.scoring import scorable
from tnet.tasks.classification.task import as_labels


class RuleClassifier(Answering, ClassifierMixin):
    """The methods that answer by the rule of a fitted `model_`."""

    classes_: np.ndarray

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

    def with_samples(self, X: SampleData, y: ArrayLike) -> Self:
        """Return a new model that also knows these samples and their classes. No network is fitted again.

        Their features are stored, or they move the means or prototypes of their classes. The features were learnt for
        the old classes, so a new fit to all samples is better where it can be afforded. The probabilities and the
        familiarity keep their old calibration.

        Parameters
        ----------
        X : array_like of shape (n, *shape)
        y : array_like of shape (n,)
            A label for each sample, of a known class or of a new one.

        Returns
        -------
        A fitted estimator of the same class
        """
        check_order(X, y)
        samples, new = checks.later_samples(self, X), copy.copy(self)
        y, old = as_labels(y, samples.n), self.classes_
        are_alike = (y.dtype.kind in "biuf") == (old.dtype.kind in "biuf")
        if not are_alike or isinstance(y[0], bytes) != isinstance(old[0], bytes):
            raise ValueError(f"y has labels such as {y.tolist()[0]!r}, but the model's are like {old.tolist()[0]!r}.")
        fitted: Any = copy.copy(self.best_estimator_) if hasattr(self, "best_estimator_") else new
        classes, numbers = np.unique(np.concatenate([old, y]), return_inverse=True)
        places, codes, known = numbers[: len(old)], numbers[len(old) :], getattr(fitted, "class_counts_", None)
        has_means = any(rule_of(each).distance == "mean" for each in self.model_.members)
        if has_means and np.isin(codes, places[np.isnan(known)] if known is not None else places).any():
            raise ValueError(
                "This model is from an older file, which does not say how many samples its means stand for. It can "
                "take new classes, but for more samples of its own classes it must be fitted again."
            )
        counts = np.bincount(places, np.full(len(old), np.nan) if known is None else known, len(classes))
        model = extending.with_samples(self.model_, samples, codes, places, counts)
        n_samples, counts = fitted.n_samples_fit_ + samples.n, counts + np.bincount(codes, None, len(counts))
        vars(fitted).update(fitted._views(model), model_=model, class_counts_=counts)
        fitted.n_samples_fit_, fitted.storage_ = n_samples, model.n_numbers / (n_samples * samples.size)
        new.classes_ = fitted.classes_ = classes
        if fitted is not new:  # What the search measured does not hold for the larger model.
            new.__dict__.update(best_estimator_=fitted, estimated_score_=None, estimated_interval_=None)
        for bound, used in (("max_bytes", "n_bytes_"), ("max_ram", "ram_bytes_")):
            if getattr(new, bound, None) and getattr(new, used) > getattr(new, bound):
                text = f"With these samples the model needs {bound}={getattr(new, used)}, over {getattr(new, bound)}."
                warnings.warn(f"{text} Fit it again to keep to the budget.", stacklevel=2)
        return new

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
        check_order(X, y, sample_weight)
        return float(accuracy_score(scorable(np.asarray(y)), scorable(self.predict(X)), sample_weight=sample_weight))


def rule_views(model: Model) -> dict[str, object]:
    """Return the fitted attributes that show a classifier's head and rule, by name."""
    head, rule = model.head, rule_of(model)
    of_head = {"head_": head.matrix, "offset_": head.offset, "normalize_": head.normalize}
    return of_head | {"rule_": rule.distance, "projections_": rule.points, "projection_classes_": rule.codes}
