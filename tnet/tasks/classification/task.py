"""The task of telling classes apart, and the checks of its labels."""

import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import column_or_1d
from sklearn.utils.multiclass import type_of_target

from tnet._checks import number
from tnet._types import ClassWeight, Scorer
from tnet.data.duplicates import distinct
from tnet.data.intake import as_weights
from tnet.data.labelled import FOR_QUANTITIES, Labelled, is_quantity
from tnet.data.moments import measure
from tnet.data.samples import Samples
from tnet.layouts.layout import Layout
from tnet.layouts.schedule import DEFAULT_SWEEPS
from tnet.model.familiarity import FEWEST_SAMPLES, Familiarity, textures
from tnet.model.features.ridge import ONLY_TARGETS
from tnet.model.features.rounding import Rounding
from tnet.model.features.whitened_modes import WhitenModes
from tnet.model.fitting import Fit
from tnet.model.model import Model
from tnet.model.recipe import Arguments, Context, Recipe
from tnet.model.rules.rule import Rule, rule_of
from tnet.selection.folds import Fold, Splitting
from tnet.selection.outcomes import Calibration, FoldModel, HeldOut
from tnet.selection.task import Task
from tnet.tasks.classification.discriminant import Discriminant
from tnet.tasks.classification.heads import Normalize, Refine, Whitening
from tnet.tasks.classification.outcomes import ClassOutcomes
from tnet.tasks.classification.prototypes import Prototypes
from tnet.tasks.classification.rules import ClassMeans, StoredSamples
from tnet.tasks.classification.scoring import ClassScoring, NearestSample, accuracy, scorable

_FEW_SAMPLES = 1000
"""A search tries the plain ridge classifier on up to so many samples. With more it takes long, and seldom wins."""
_LEFT_OUT = 400
"""Without folds, so many samples calibrate the familiarity, which places a share of 5% to about a point."""

_CHANCE_SHARE = 0.2
"""Calibration needs no folds if chance explains less than this share of the scatter between the classes."""
_LEARNT_A_NUMBER = 8
"""Each number in the cores is taken to fit as much noise as this many average entries of the class means hold.

That is more than one entry's worth, because a fit turns toward the entries in which the noise is largest.
"""


@dataclass(frozen=True)
class Classification(Task):
    """Tell the `classes` apart. Duplicate samples are merged, and `weighted` says whether any row had a weight."""

    options = WhitenModes, Discriminant, Whitening, Refine, Normalize, Rounding, ClassMeans, Prototypes, StoredSamples
    column, has_rule = "accuracy", True

    classes: np.ndarray
    weighted: bool = False

    @classmethod
    def labelled(cls, samples: Samples, y: ArrayLike | None) -> Labelled:
        return as_classes(y, samples)[1]

    @staticmethod
    def as_truth(y: ArrayLike | None, n_samples: int) -> np.ndarray:
        return as_labels(y, n_samples)

    @classmethod
    def of(cls, samples: Samples, y: ArrayLike | None, arguments: Arguments) -> Self:
        (classes, data), scoring = as_classes(y, samples), cls.scoring_of(arguments.get("scoring"))
        weights = as_weights(arguments.get("sample_weight"), samples.n)
        class_weights = _as_class_weights(cls.class_weight(arguments), classes, np.bincount(data.codes, weights))
        splitting = Splitting.of(arguments.get("cv"), arguments.get("groups"), data)
        weighted = bool((weights != 1).any() or not np.allclose(class_weights, 1, rtol=1e-12, atol=0))
        return cls(samples, distinct(data, weights, class_weights), splitting, scoring, classes, weighted)

    @classmethod
    def class_weight(cls, arguments: Arguments) -> ClassWeight:
        """Return the argument `class_weight`, which is "balanced" by default if the score counts classes alike."""
        given = arguments.get("class_weight")
        return "balanced" if given is None and cls.scoring_of(arguments.get("scoring")).balanced else given

    @property
    def n_answers(self) -> int:
        return len(self.classes)

    @property
    def may_blend(self) -> bool:
        """Refuse where most samples have duplicates in other classes, as a blend would drown their vote."""
        return not self.distinct.data.goes_by_votes

    def plain_recipe(self, recipe: Recipe, context: Context) -> Recipe | None:
        """Return a ridge classifier on all values: one node that holds its coefficients, and then the class means."""
        if context.arguments.keys() & {"lam", "rule"} or self.n_distinct > _FEW_SAMPLES:
            return None
        size = math.prod(recipe.prepared_shape(self.given.shape, padded=False))
        ridge = Discriminant(DEFAULT_SWEEPS, lam=ONLY_TARGETS, scatter="ridge")
        learning = ridge, *filter(None, [recipe.find(Rounding)])
        plain = Recipe(Layout.tt((size,), min(self.n_answers - 1, size)), (*recipe.preparation, *learning))
        return ClassMeans().put_in(Whitening.implied(plain))

    @classmethod
    def scoring_of(cls, scoring: Scorer) -> ClassScoring:
        return ClassScoring("accuracy", accuracy) if scoring is None else ClassScoring.of(scoring)

    @staticmethod
    def held_out_answers(fit: Fit, held: Samples) -> HeldOut:
        rule, features = rule_of(fit.model), fit.features_of(held)
        found = rule.index(rule.dtype.type).nearness(features, rule.distance)
        return HeldOut(found.flat.astype(np.float32), fit.comparable(rule.remoteness(features, found)))

    def outcomes(self, subset: np.ndarray, folds: list[Fold], fold_model: FoldModel) -> ClassOutcomes:
        outcomes = ClassOutcomes(self.distinct, self.splitting, self.scoring, subset, folds, fold_model)
        outcomes.classes = self.classes
        return outcomes

    @classmethod
    def predictor(cls) -> NearestSample:
        return NearestSample()

    def needs_folds(self, fit: Fit, recipe: Recipe) -> bool:
        """Tell whether the model may have learnt its own training samples, so that only new fits can calibrate it.

        Chance moves the class means apart by `(classes − 1) × variance`, of which cores can learn a share by their
        count of numbers. Where that is little beside what the features keep, leaving a sample out of the rule alone is
        as good as leaving it out of the fit. Biases for rare classes always come from folds.
        """
        leaks = any(option.leaks_into_training_score() for option in recipe.options)
        if leaks or not self.splitting.is_default or self.training.data.rarity is not None:
            return True
        data, weights = self.training.data, self.training.data.weights
        between = measure(Samples(fit.features).changed(weights=data.samples.weights), data.codes).between
        pulls = np.bincount(data.codes, weights**2)[data.codes] / np.bincount(data.codes, weights)[data.codes] ** 2
        chance = fit.prepared.overall.variance * float(weights @ pulls) * (1 - 1 / data.n_classes)
        in_means = (data.n_classes - 1) * math.prod(recipe.layout.shape)
        chance *= min(_LEARNT_A_NUMBER * recipe.layout.n_parameters / in_means, 1.0)
        return chance > _CHANCE_SHARE * float(np.square(between, dtype=float).sum())

    def finished(self, fit: Fit, calibration: Calibration | None) -> Model:
        """Return the calibrated model, in which a rule that stores every sample is put in the order of the rows.

        Unless weights were given, each duplicate of a sample then has a point of its own. A fit that needed no folds
        is calibrated by leaving samples out of its rule, which waits until the model is asked for it.
        """
        model, rows = super().finished(fit, calibration), self.distinct.of_row
        rule = rule_of(model)
        holds_all = rule.holds_samples and len(rule.points) == self.n_distinct
        if holds_all and self.distinct.data.samples.weights is not None:
            stored = rows[rows >= 0]
            if self.weighted:
                stored = stored[np.sort(np.unique(stored, return_index=True)[1])]
            else:
                rule = replace(rule, weights=None, grades=None)
            grades = None if rule.grades is None else rule.grades[stored]
            rule = replace(rule, points=rule.points[stored], codes=rule.codes[stored], grades=grades)
        if calibration is not None:
            return replace(model, rule=rule)
        some = self.distinct.data.samples.spread_positions(_LEFT_OUT)
        found = textures(self.distinct.data.samples.take(some), model.preparation, is_complete=True)
        return replace(model, rule=rule, familiarity=partial(_left_out, rule_of(model), fit.features[some], found))


def _left_out(rule: Rule, features: np.ndarray, textures: np.ndarray) -> Familiarity | None:
    """Calibrate the familiarity on training samples, each of which is left out of the rule in turn."""
    found = rule.index(rule.dtype.type).nearness(features, rule.distance, leave_out=True)
    known = np.isfinite(found.distances).any(axis=1)
    remoteness = rule.remoteness(features, found)[None, known, : rule.n_measures]
    return Familiarity.of(textures[known], remoteness) if known.sum() >= FEWEST_SAMPLES else None


def as_labels(y: ArrayLike | None, n_samples: int) -> np.ndarray:
    """Check that there is a label for each sample, and that all are whole numbers or all are text."""
    if y is None:
        raise ValueError("This estimator requires y to be passed, but the target y is None; give a label a sample.")
    y = y if (y := np.asarray(y)).ndim == 1 else np.asarray(column_or_1d(y, warn=True))
    if len(y) != n_samples:
        raise ValueError(f"X has {n_samples} samples but y has {len(y)} labels; give one label a sample.")
    if y.dtype.kind == "f" and not np.isfinite(y).all():
        raise ValueError(f"y contains NaN or infinity, at y[{np.isfinite(y).argmin()}]; every sample needs a label.")
    text = bytes if isinstance(y[0], bytes) else str
    if y.dtype == object and not all(isinstance(label, text) for label in y):
        odd = next(i for i, label in enumerate(y) if not isinstance(label, text))
        raise ValueError(
            f"Unknown label type: y[{odd}] is {y[odd]!r} in an array of objects; use all strings or all integers."
        )
    if y.dtype.kind in "fc" and (y.dtype.kind == "c" or (y != np.round(y)).any()):
        raise ValueError(f"Unknown label type: {type_of_target(y)}. y must hold integers or strings. {FOR_QUANTITIES}")
    return y


def as_classes(y: ArrayLike | None, samples: Samples) -> tuple[np.ndarray, Labelled]:
    """Check the labels, and return the sorted distinct ones and the samples with their positions among those."""
    classes, codes = np.unique(y := as_labels(y, samples.n), return_inverse=True)
    if is_quantity(classes, np.bincount(codes)):
        found = f"y looks like a continuous target: it has {len(classes):,} different numbers in {len(y):,} samples."
        if y.dtype.kind not in "iuf":
            raise ValueError(f"{found} {FOR_QUANTITIES}")
        warnings.warn(f"{found} Each is taken as a class. {FOR_QUANTITIES}", stacklevel=5)
    if len(classes) < 2:
        raise ValueError(f"y holds one class, {classes.tolist()[0]!r}; at least two are needed to tell apart.")
    return classes, Labelled(samples, codes, len(classes), y=scorable(classes)[codes])


def _as_class_weights(class_weight: ClassWeight, classes: np.ndarray, totals: np.ndarray) -> np.ndarray:
    """Check `class_weight`, and return a weight for each class. `totals` are the classes' summed sample weights."""
    if isinstance(class_weight, str) and class_weight == "balanced":
        weights = totals.sum() / np.count_nonzero(totals) / np.where(totals > 0, totals, np.inf)
    elif class_weight is None or isinstance(class_weight, Mapping):
        given, labels = dict(class_weight or {}), classes.tolist()
        # A fold may lack a class that is named, but then none of its own goes unnamed.
        if (strangers := [label for label in given if label not in labels]) and not set(labels) <= set(given):
            raise ValueError(f"class_weight names {strangers[0]!r}, which is not in y; its classes are {labels[:8]}.")
        named = {key: number(f"class_weight[{key!r}], never negative,", given[key]) for key in given.keys() & labels}
        weights = np.array([named.get(label, 1.0) for label in labels])
    else:
        raise ValueError(f"class_weight must be None, 'balanced', or a dict of class to weight; got {class_weight!r}.")
    if (left := np.count_nonzero(weights * totals)) < 2:
        raise ValueError(
            f"The weights are {'zero for all but one class' if left else 'all zero'}; give two classes some weight."
        )
    return weights
