"""The task of predicting numbers, and the checks of its targets."""

import math
import warnings
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.linear_model import RidgeCV

from tnet._types import Scorer
from tnet.data.duplicates import distinct
from tnet.data.intake import as_weights
from tnet.data.labelled import Labelled
from tnet.data.samples import Samples
from tnet.layouts.layout import Layout
from tnet.layouts.schedule import DEFAULT_SWEEPS
from tnet.model.features.ridge import ONLY_TARGETS
from tnet.model.features.rounding import Rounding
from tnet.model.fitting import Fit
from tnet.model.recipe import Arguments, Context, Recipe
from tnet.model.rules.readout import readout_of
from tnet.selection.folds import Fold, Splitting
from tnet.selection.outcomes import FoldModel, HeldOut
from tnet.selection.task import Task
from tnet.tasks.regression.objective import Predictive
from tnet.tasks.regression.outcomes import ValueOutcomes, ValueScoring
from tnet.tasks.regression.rules import Kernel, Linear


@dataclass(frozen=True)
class Regression(Task):
    """Predict a number for each target. Duplicate samples are merged. The targets came as a vector if `is_flat`."""

    options = Predictive, Rounding, Linear, Kernel
    has_rule = True

    is_flat: bool = False

    @classmethod
    def labelled(cls, samples: Samples, y: ArrayLike | None) -> Labelled:
        return Labelled(samples, np.zeros(samples.n, np.intp), 1, y=_with_spread(as_targets(y, samples.n)))

    @staticmethod
    def as_truth(y: ArrayLike | None, n_samples: int) -> np.ndarray:
        return as_targets(y, n_samples)

    @classmethod
    def of(cls, samples: Samples, y: ArrayLike | None, arguments: Arguments) -> Self:
        data, scoring = cls.labelled(samples, y), cls.scoring_of(arguments.get("scoring"))
        merged = distinct(data, as_weights(arguments.get("sample_weight"), samples.n), np.ones(1))
        _with_spread(merged.data.targets)  # Only the samples that have weight count.
        groups = arguments.get("groups")
        if groups is not None and len(names := set(np.ravel(groups).tolist())) == 1 and np.size(groups) == samples.n:
            text = f"All samples are in one group, {names.pop()!r}, so scores and intervals hold for that group alone."
            groups = warnings.warn(text, stacklevel=4)
        splitting = Splitting.of(arguments.get("cv"), groups, data)
        return cls(samples, merged, splitting, scoring, np.ndim(np.asarray(y)) == 1)

    @property
    def n_answers(self) -> int:
        return self.distinct.data.targets.shape[1]

    @property
    def may_blend(self) -> bool:
        return True

    def plain_recipe(self, recipe: Recipe, context: Context) -> Recipe | None:
        """Return ridge regression on all values: one node that holds the coefficients, with a feature a target."""
        if "lam" in context.arguments or context.arguments.get("rule") == "kernel":
            return None
        size = math.prod(recipe.prepared_shape(self.given.shape, padded=False))
        options = (Predictive(DEFAULT_SWEEPS, lam=ONLY_TARGETS), *filter(None, [recipe.find(Rounding)]), Linear())
        return Recipe(Layout.tt((size,), self.n_answers), (*recipe.preparation, *options))

    @classmethod
    def scoring_of(cls, scoring: Scorer) -> ValueScoring:
        return ValueScoring.of("r2" if scoring is None else scoring)

    @staticmethod
    def held_out_answers(fit: Fit, held: Samples) -> HeldOut:
        rule, features = readout_of(fit.model), fit.features_of(held)
        return HeldOut(rule.values(features), fit.comparable(rule.remoteness(features)))

    def outcomes(self, subset: np.ndarray, folds: list[Fold], fold_model: FoldModel) -> ValueOutcomes:
        return ValueOutcomes(self.distinct, self.splitting, self.scoring, subset, folds, fold_model)

    @classmethod
    def predictor(cls) -> BaseEstimator:
        return RidgeCV(np.geomspace(1e-6, 1e9, 31))

    def needs_folds(self, fit: Fit, recipe: Recipe) -> bool:
        return True


def as_targets(y: Any, n_samples: int) -> np.ndarray:
    """Check the targets, and return them as floats with a column for each."""
    if y is None:
        raise ValueError("This estimator requires y to be passed, but the target y is None; give a number a sample.")
    given = np.asarray(np.ma.filled(y.astype(float), np.nan) if np.ma.is_masked(y) else y)
    if given.ndim not in (1, 2) or len(given) != n_samples or not given.size:
        raise ValueError(f"X has {n_samples} samples but y has shape {given.shape}; give y as (n,) or (n, targets).")
    if given.dtype.kind == "c":
        raise ValueError("Complex data not supported: y is complex. Give its real and imaginary parts as two targets.")
    if given.dtype.kind not in "biuf":
        for index, value in np.ndenumerate(given):
            if isinstance(value, str | bytes) or given.dtype != object:
                raise ValueError(
                    f"y must hold numbers, but y{list(index)} is the text {str(value)!r}. Convert it, or for classes "
                    "use TensorDiscriminant."
                )
        values = [value if hasattr(value, "__float__") else np.nan for value in given.flat]
        given = np.array(values, float).reshape(given.shape)
    if len(bad := np.argwhere(~np.isfinite(given))):
        value = "NaN" if np.isnan(given[tuple(bad[0])]) else "infinity"
        raise ValueError(
            f"y contains {value}, at y{bad[0].tolist()}; every sample needs its targets, so drop those without."
        )
    return given.astype(float).reshape(n_samples, -1)


def _with_spread(y: np.ndarray) -> np.ndarray:
    """Return the targets, or raise `ValueError` if any is the same in all samples."""
    if len(constant := np.flatnonzero(np.ptp(y, axis=0) == 0)):
        which = "y" if y.shape[1] == 1 else f"Column {constant[0]} of y"
        among = "in its 1 sample" if len(y) == 1 else "in every sample"
        raise ValueError(f"{which} is constant: it is {y[0, constant[0]]:g} {among}, so there is nothing to predict.")
    return y
