"""The function `tnet.evaluate`, which says how well a fitted model does on labelled samples, and where it is wrong."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.metrics import r2_score

from tnet._files import printable
from tnet._types import SampleData
from tnet.compare.table import estimate_text
from tnet.data import checks
from tnet.data.blocks import Reading
from tnet.data.intake import check_order
from tnet.data.samples import Samples
from tnet.estimators.base import Answering
from tnet.model.rules.readout import predicted
from tnet.model.rules.rule import nearness, rule_of
from tnet.selection.estimate import Estimate, widened_for_a_share

_N_WORST, _N_BINS, _DRAWS = 12, 10, 1000
"""So many of the worst mistakes are kept, calibration has so many bins, and the interval so many resamples."""


@dataclass(repr=False)
class Evaluation:
    """How well a model does on some samples. `tnet.plot` and `tnet.report` show it, and it prints as a summary.

    Attributes
    ----------
    score : float
        The accuracy, or a regressor's R².
    interval : (float, float)
        A 90% interval for the score on further samples like these.
    confusion : ndarray or None
        `confusion[i, j]` counts the samples of `classes_[i]` that were called `classes_[j]`.
    per_class : dict or None
        Each class's `precision`, `recall` and count of `samples`, by its label. What is undefined is None.
    wrong : ndarray or None
        The row numbers of the samples that got a wrong label.
    calibration : list of dict or None
        For each tenth of the range, the mean `probability` of the answers in it, their `accuracy`, and their `samples`.
    residuals : ndarray or None
        For a regressor, the targets less the predicted values.
    truth, answers : ndarray
        The given labels or targets, and the model's.
    probabilities : ndarray or None
        The probability that a classifier gave to each of its answers.
    names : list
        What each sample is called: its file, its entry in a table's index, or its row.
    worst : dict
        The samples with the surest wrong answers or the largest errors, by row number, the worst first.
    """

    model: BaseEstimator
    score: float
    interval: tuple[float, float]
    truth: np.ndarray
    answers: np.ndarray
    confusion: Any = None
    per_class: Any = None
    wrong: Any = None
    calibration: Any = None
    residuals: Any = None
    names: list[Any] = field(default_factory=list)
    worst: dict[int, np.ndarray] = field(default_factory=dict)
    probabilities: Any = None

    def sentences(self) -> list[str]:
        """Say in plain words how well the model does."""
        is_classifier, count = self.confusion is not None, f" on {len(self.truth):,} samples"
        score = estimate_text("accuracy" if is_classifier else "r2", self.score, self.interval, count)
        if not is_classifier:
            errors = ", ".join(f"{each:.3g}" for each in np.atleast_1d(np.abs(self.residuals).mean(axis=0)))
            meaning = "where 0 is no better than the mean and 1 is perfect"
            return [f"R² is {score}, {meaning}.", f"The mean error is {errors}."]
        counts, mixed = self.confusion.sum(axis=1), self.confusion - np.diag(np.diag(self.confusion))
        found = [f"The accuracy is {score}, with {len(self.wrong):,} wrong."]
        found.append(f"Always giving the commonest class would get {counts.max() / len(self.truth):.1%}.")
        if mixed.any():
            true, said = self.model.classes_[[*np.unravel_index(mixed.argmax(), mixed.shape)]].tolist()
            found.append(f"The commonest mistake takes class {true!r} for {said!r}, in {mixed.max():,} samples.")
        return [*found, f"It gives its answers a mean probability of {self.probabilities.mean():.1%}."]

    def class_rows(self) -> list[dict[str, Any]]:
        """Return `per_class` as rows for a table."""
        return [{"name": label} | row for label, row in self.per_class.items()]

    def mistake(self, row: int) -> str:
        """Say what a sample is called, what it is, and what the model took it for."""
        name = f"Row {self.names[row]}" if str(self.names[row]).isdigit() else self.names[row]
        if self.confusion is None:
            truth, value = (", ".join(f"{x:.4g}" for x in np.ravel(each[row])) for each in (self.truth, self.answers))
            return f"{name} is {truth}, and was predicted as {value}."
        truth, label = (each[row : row + 1].tolist()[0] for each in (self.truth, self.answers))
        return f"{name} is {truth!r}, and was called {label!r} with a probability of {self.probabilities[row]:.0%}."

    def __repr__(self) -> str:
        return printable("\n".join(self.sentences()))


def evaluate(
    model: BaseEstimator,
    X: SampleData,
    y: ArrayLike,
    *,
    groups: ArrayLike | None = None,
    names: Sequence[object] | None = None,
) -> Evaluation:
    """Score a fitted classifier or regressor on samples that it has not seen, and find where it is wrong.

    Parameters
    ----------
    model : fitted estimator
    X, y : array_like
        The samples, and their true labels or targets. A label that the model does not know counts as a wrong answer.
    groups : array_like, optional
        Each sample's person, day or the like. The interval then holds for further groups.
    names : sequence, optional
        What to call each sample, such as its file. By default it is a table's index, or else the row number.

    Returns
    -------
    Evaluation
        It has `score`, `interval`, `confusion`, `per_class`, `wrong` and `calibration`, or for a regressor `residuals`.

    Examples
    --------
    >>> result = tnet.evaluate(tnet.TensorDiscriminant(lam=3).fit(X[:100], y[:100]), X[100:], y[100:])
    >>> result.confusion.shape, len(result.wrong) == round(100 * (1 - result.score))
    ((10, 10), True)
    """
    if not isinstance(model, Answering):
        raise ValueError(f"evaluate takes a fitted classifier or regressor of tnet's; got a {type(model).__name__}.")
    check_order(X, y, groups)
    samples = checks.later_samples(model, X)
    names = list(getattr(X, "index" if hasattr(X, "iloc") else "", range(samples.n)) if names is None else names)
    for title, given in (("names", names), ("groups", groups)):
        if given is not None and np.asarray(given, object).shape[:1] != (samples.n,):
            raise ValueError(f"X has {samples.n} samples, and {title} must have as many entries.")
    units = np.arange(samples.n) if groups is None else np.unique(np.asarray(groups), return_inverse=True)[1]
    truth = model.task.as_truth(y, samples.n)
    result, badness = (_of_classes if hasattr(model, "classes_") else _of_values)(model, samples, truth, units)
    rows = np.argsort(-badness, kind="stable")[: min(_N_WORST, np.count_nonzero(badness))]
    if len(rows):
        values = samples.take(np.sort(rows)).gather(Reading.plain(np.dtype(float), samples.size))
        worst_first = values[rows.argsort().argsort()].reshape(-1, *model.sample_shape_)
        result.worst = dict(zip(rows.tolist(), worst_first, strict=True))
    result.names = names
    return result


def _of_classes(
    model: BaseEstimator, samples: Samples, truth: np.ndarray, units: np.ndarray
) -> tuple[Evaluation, np.ndarray]:
    """Return a classifier's evaluation, and for each wrong answer the probability that it was given."""
    classes, found = model.classes_.tolist(), nearness(model.model_, samples)
    numbers, said = {label: i for i, label in enumerate(classes)}, found.winners
    codes = np.array([numbers.get(label, -1) for label in truth.tolist()])
    if (codes < 0).all():
        raise ValueError(f"y has labels such as {truth.tolist()[0]!r}, but the model knows only {classes[:8]}.")
    if (codes < 0).any():
        text = f"{np.sum(codes < 0):,} samples have labels that the model was not fitted to, and count as wrong."
        warnings.warn(text, stacklevel=3)
    confusion, hits = np.zeros((len(classes),) * 2, int), said == codes
    np.add.at(confusion, (codes[codes >= 0], said[codes >= 0]), 1)
    counts = np.array([np.diag(confusion), np.bincount(said, minlength=len(classes)), confusion.sum(axis=1)]).T.tolist()
    per_class = {
        label: {"precision": right / called if called else None, "recall": right / n if n else None, "samples": n}
        for label, (right, called, n) in zip(classes, counts, strict=True)
    }
    sure = found.probabilities(rule_of(model.model_).calibrated).max(axis=1)
    bins = np.minimum(_N_BINS * sure, _N_BINS - 1).astype(int)
    calibration = [
        {"probability": float(sure[its].mean()), "accuracy": float(hits[its].mean()), "samples": int(its.sum())}
        for its in (bins == each for each in np.unique(bins))
    ]
    right, count = _resampled(units, hits, np.ones(len(hits)))
    estimate = Estimate(float(hits.mean()), *np.quantile(right / count, (0.05, 0.95)).tolist())
    score, *ends = widened_for_a_share(estimate, np.ones(len(hits)))
    parts = confusion, per_class, np.flatnonzero(~hits), calibration
    result = Evaluation(model, score, (ends[0], ends[1]), truth, model.classes_[said], *parts, probabilities=sure)
    return result, sure * ~hits


def _of_values(
    model: BaseEstimator, samples: Samples, truth: np.ndarray, units: np.ndarray
) -> tuple[Evaluation, np.ndarray]:
    """Return a regressor's evaluation, and each sample's squared error in units of the targets' spreads."""
    values = predicted(model.model_, samples)
    if truth.shape != values.shape or not np.ptp(truth, axis=0).all():
        raise ValueError(f"y must have {values.shape[1]} target(s), as the model has, and R² needs each to vary.")
    centred, errors = (truth - truth.mean(axis=0)) / truth.std(axis=0), np.square((truth - values) / truth.std(axis=0))
    count, first, second, lost = _resampled(units, np.ones_like(centred), centred, centred**2, errors)
    scores = 1 - np.mean(lost / np.maximum(second - first**2 / count, 1e-12), axis=1)
    score, (low, high) = float(r2_score(truth, values)), np.quantile(scores, (0.05, 0.95)).tolist()
    truth, values = (each.reshape(-1, *model.target_shape_) for each in (truth, values))
    interval = min(low, score), max(high, score)
    return Evaluation(model, score, interval, truth, values, residuals=truth - values), errors.sum(axis=1)


def _resampled(units: np.ndarray, *values: np.ndarray) -> np.ndarray:
    """Return each array's sums over many resamples of the units."""
    sums, random = np.zeros((units.max() + 1, len(values), *values[0].shape[1:])), np.random.default_rng(0)
    np.add.at(sums, units, np.stack(values, axis=1))
    draws = (np.bincount(random.integers(len(sums), size=len(sums)), minlength=len(sums)) for _ in range(_DRAWS))
    return np.stack([np.tensordot(each, sums, 1) for each in draws], axis=1)
