"""The protocol by which a task describes itself to the budget, the search, the estimators and the comparisons."""

from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np
from numpy.random import RandomState
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator

from tnet._cached import cached_property
from tnet._types import Scorer
from tnet.data.duplicates import Distinct
from tnet.data.labelled import Labelled
from tnet.data.samples import Samples
from tnet.model.familiarity import FEWEST_SAMPLES, Familiarity, textures
from tnet.model.fitting import Fit
from tnet.model.model import Model
from tnet.model.recipe import Arguments, Context, Option, Recipe, option_kinds
from tnet.model.training import Training
from tnet.selection.folds import Fold, Splitting
from tnet.selection.outcomes import Calibration, FoldModel, HeldOut, Outcomes
from tnet.selection.scoring import Scoring


@dataclass(frozen=True)
class Task:
    """What a model is fitted for, with the checked samples and the ways to validate on them.

    A subclass overrides only the members that it needs. By default there are no targets, and nothing is calibrated.

    Attributes
    ----------
    options : tuple
        The classes of its own options: its objective, and the heads and rules that may follow. Every task has the
        steps of preparation too.
    column : str
        The key under which tables give its default score.
    has_rule : bool
        Whether its models end in a rule, and so give answers and a familiarity, and not only features.
    given : Samples
        The user's rows. `distinct` holds those that are trained on.
    """

    options: ClassVar[tuple[type[Option], ...]]
    column: ClassVar[str] = "score"
    has_rule: ClassVar[bool] = False

    given: Samples
    distinct: Distinct
    splitting: Splitting
    scoring: Scoring

    # What `y` is.

    @classmethod
    def labelled(cls, samples: Samples, y: ArrayLike | None) -> Labelled:
        """Check `y`, and return the samples with their targets."""
        return Labelled(samples, np.zeros(samples.n, np.intp), 1)

    @staticmethod
    def as_truth(y: ArrayLike | None, n_samples: int) -> np.ndarray:
        """Check a `y` that answers are to be compared with, and return it as an array."""
        raise NotImplementedError

    @classmethod
    def of(cls, samples: Samples, y: ArrayLike | None, arguments: Arguments) -> Self:
        """Check the targets, and what an estimator's and its fit's `arguments` say of weights, folds and the score."""
        data = cls.labelled(samples, y)
        splitting = Splitting.of(arguments.get("cv"), arguments.get("groups"), data)
        return cls(samples, Distinct.all_of(data), splitting, cls.scoring_of(arguments.get("scoring")))

    @cached_property
    def training(self) -> Training:
        """Return the samples that are trained on, which can be had behind any preparation."""
        return Training(self.distinct.data)

    # What a model for it may be.

    @classmethod
    def kinds(cls) -> list[type[Option]]:
        """Return every class of option that a recipe may hold, in the order of their turns."""
        return option_kinds(*cls.options)

    @property
    def n_answers(self) -> int:
        """Count the numbers that a model's answer for one sample consists of."""
        return 1

    @property
    def may_blend(self) -> bool:
        """Tell whether a search may add up the answers of several networks."""
        return False

    def plain_recipe(self, recipe: Recipe, context: Context) -> Recipe | None:
        """Return a plain model behind this recipe's preparation, which a search must try whatever it costs."""
        return None

    # How it is scored.

    @classmethod
    def scoring_of(cls, scoring: Scorer) -> Scoring:
        """Check the argument `scoring`, and return the score that it names, or the default one for None."""
        raise NotImplementedError

    @classmethod
    def adds_score(cls, scoring: Scoring) -> bool:
        """Tell whether tables give this score under `score`, as they do unless it has the task's own column."""
        return cls.column == "score" or scoring.name != cls.column

    @staticmethod
    def held_out_answers(fit: Fit, held: Samples) -> HeldOut:
        """Return what `outcomes` needs to know of a trial's answers for prepared samples, with a row for each."""
        raise NotImplementedError

    def outcomes(self, subset: np.ndarray, folds: list[Fold], fold_model: FoldModel) -> Outcomes:
        """Return an empty record of the held-out answers on these folds of a subset of the distinct samples."""
        return Outcomes(self.distinct, self.splitting, self.scoring, subset, folds, fold_model)

    @classmethod
    def predictor(cls) -> BaseEstimator | None:
        """Return the estimator that a comparison puts behind one that only transforms, if one is needed."""
        return None

    # What is calibrated.

    def needs_folds(self, fit: Fit, recipe: Recipe) -> bool:
        """Tell whether only further fits to folds can calibrate this fit."""
        return False

    def finished(self, fit: Fit, calibration: Calibration | None) -> Model:
        """Return the fit's model, with what held-out samples have decided of its rule and of its familiarity."""
        if fit.rule is None or calibration is None:
            return fit.model
        model = replace(fit, rule=replace(fit.rule, **calibration.fields)).model
        _, held, remoteness, n_kept = calibration
        if len(held) < FEWEST_SAMPLES:
            return model
        held, first = np.unique(held, return_index=True)
        measures = []
        for each, rows in zip((fit, *(other for _, other in fit.blend)), remoteness, strict=True):
            assert each.rule
            measures.append(each.comparable(rows[first, : each.rule.n_measures], sign=1))
            measures[-1][:, 0] -= each.rule.gain_over(n_kept)
        found = textures(self.distinct.data.samples.take(held), model.preparation, is_complete=True)
        return replace(model, familiarity=Familiarity.of(found, np.array(measures)))

    @property
    def n_distinct(self) -> int:
        """Count the samples, with copies counted once."""
        return self.distinct.data.samples.n

    def folds(self, n_samples: int, k: int, n_held_out: int, random: RandomState) -> tuple[np.ndarray, list[Fold]]:
        """Return a subset of about `n_samples` of the distinct samples, and its `k` folds or the user's own.

        The user's folds and groups are all used. Our own folds stop once they hold out `n_held_out` samples.
        """
        subset = self.training.data.subset(n_samples, random)
        folds = self.splitting.folds(self.distinct, subset, k, random)
        last = int(np.searchsorted(np.cumsum([len(held) for _, held in folds]), n_held_out))
        return subset, folds[: last + 1] if self.splitting.is_default else folds
