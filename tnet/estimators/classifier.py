"""What the two discriminant estimators share: their data, their answers, and the final fit."""

from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from sklearn.base import ClassifierMixin
from sklearn.metrics import accuracy_score

from tnet.data.duplicates import distinct
from tnet.data.intake import as_weights
from tnet.data.labelled import Labelled
from tnet.data.samples import Samples
from tnet.estimators import checks
from tnet.estimators.base import keep_fit
from tnet.model.features.patterns import patterns_of
from tnet.model.fitting import Fit
from tnet.model.model import Model
from tnet.model.recipe import Recipe
from tnet.model.rules.calibration import Calibration
from tnet.model.training import Training
from tnet.network.graph import Network
from tnet.selection.folds import Splitting
from tnet.selection.problem import Problem
from tnet.selection.scoring import Scoring, scorable


class RuleClassifier(ClassifierMixin):
    """The methods that answer by the rule of a fitted `model_`."""

    model_: Model
    classes_: np.ndarray
    __metadata_request__fit: ClassVar[dict[str, Any]] = {"groups": True}

    def predict(self, X: Any) -> np.ndarray:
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
        return self.classes_[self.model_.classify(samples)]

    def predict_proba(self, X: Any) -> np.ndarray:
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
        return self.model_.nearness(samples).probabilities(self.model_.classifier.calibrated)

    def decision_function(self, X: Any) -> np.ndarray:
        """Return the log odds of the second class if there are two, and otherwise the logs of `predict_proba`.

        Parameters
        ----------
        X : array_like of shape (n, *shape)

        Returns
        -------
        ndarray of shape (n,) or (n, n_classes)
        """
        samples = checks.later_samples(self, X)
        return self.model_.nearness(samples).decisions(self.model_.classifier.calibrated)

    @property
    def filters_(self) -> Network | None:
        """Return the network that slides along samples, or None. In a blend it is that of the first which has one."""
        return next((member.filters.network for member in self.model_.members if member.filters), None)

    @property
    def n_bytes_(self) -> int:
        """Count the bytes of every constant that classifying needs, as it is stored, except the class names."""
        return self.model_.n_bytes

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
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


def class_weight_of(estimator: Any) -> Any:
    """Return the estimator's `class_weight`, which is "balanced" by default if its score counts classes alike."""
    balanced = estimator.class_weight is None and Scoring.of(estimator.scoring).balanced
    return "balanced" if balanced else estimator.class_weight


def problem_of(estimator: Any, samples: Samples, y: Any, sample_weight: Any, groups: Any) -> Problem:
    """Check labels, weights, groups, folds and the score, merge copies of samples, and set `classes_`."""
    classes, codes = checks.as_classes(y, samples.n)
    estimator.classes_, scoring = classes, Scoring.of(estimator.scoring)
    weights = as_weights(sample_weight, samples.n)
    class_weights = checks.as_class_weights(class_weight_of(estimator), classes, np.bincount(codes, weights))
    splitting = Splitting.of(estimator.cv, groups, samples.data, scorable(classes)[codes])
    merged = distinct(Labelled(samples, codes, len(classes)), weights, class_weights)
    weighted = bool((weights != 1).any() or not np.allclose(class_weights, 1, rtol=1e-12, atol=0))
    return Problem(samples, classes, merged, weighted, Training(merged.data), splitting, scoring)


def keep_classifier(
    estimator: Any, problem: Problem, recipe: Recipe, fit: Fit, calibration: Calibration | None
) -> None:
    """Set the estimator's fitted attributes.

    A rule that stores every sample is put in the order of the rows. Unless weights were given, each copy of a sample
    then has a point of its own.
    """
    rule = replace(fit.model.classifier, **(calibration._asdict() if calibration else {}))
    rows = problem.distinct.of_row
    has_all = rule.holds_samples and len(rule.points) == problem.n_distinct
    if has_all and problem.training.data.samples.weights is not None:
        stored = rows[rows >= 0]
        if problem.weighted:
            stored = stored[np.sort(np.unique(stored, return_index=True)[1])]
        else:
            rule = replace(rule, weights=None, grades=None)
        grades = None if rule.grades is None else rule.grades[stored]
        rule = replace(rule, points=rule.points[stored], codes=rule.codes[stored], grades=grades)
    arguments, fits = recipe.arguments(), [fit, *(other for _, other in fit.blend)]
    estimator.lam_, estimator.prepare_ = arguments["lam"], arguments.get("prepare", {})
    estimator.n_samples_fit_ = len(rows)
    estimator.patterns_ = [patterns_of(member, its) for (_, member), its in zip(recipe.members, fits, strict=True)]
    keep_fit(estimator, replace(fit.model, rule=rule), fit.solution, problem.given)
