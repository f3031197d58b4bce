"""Validation for a `TensorDiscriminant`: the choice of λ, and the calibration of its probabilities."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.random import RandomState

from tnet._progress import Advance
from tnet.data.moments import measure
from tnet.data.samples import Samples
from tnet.model.features.solving import Solving
from tnet.model.fitting import Fit
from tnet.model.recipe import Context, Recipe
from tnet.model.rules.calibration import Calibration
from tnet.selection.problem import Problem
from tnet.selection.search import Phase, Search
from tnet.selection.validation import Validation

_FOLDS = 4
_ENOUGH_HELD_OUT = 400
"""Our own folds stop once they hold out this many samples, which is enough to choose one number."""
_LAM_VALUES, _CALIBRATION_VALUES = 2**26, 2**25
"""The choice of λ, and calibration alone, read a subset of about this many values."""
_FEWEST_FOR_LAM, _FEWEST_FOR_CALIBRATION, _MOST_SAMPLES = 500, 200, 4000
"""Bounds on the samples in those subsets."""
_CHANCE_SHARE = 0.2
"""Calibration needs no folds if chance explains less than this share of the scatter between the classes."""
_LEARNT_A_NUMBER = 8
"""Each number in the cores is taken to fit as much noise as this many average entries of the class means hold.

That is more than one entry's worth, because a fit turns toward the entries in which the noise is largest.
"""


def choose_lam(
    recipes: Sequence[Recipe], context: Context, problem: Problem, random: RandomState, advance: Advance
) -> tuple[Recipe, Calibration | None]:
    """Return the best of the recipes at its best λ, and its calibration if these folds can give it.

    It is the search's race, with λ as the only move. Recipes race without their tuning, which would cost much and
    hardly changes which λ is best. If the user has fixed λ, or nothing can be held out, the first recipe stays.
    """
    if "lam" in context.arguments:
        return recipes[0], None
    count = int(np.clip(_LAM_VALUES // problem.given.size, _FEWEST_FOR_LAM, _MOST_SAMPLES))
    validation = Validation(problem, *problem.folds(count, _FOLDS, _ENOUGH_HELD_OUT, random), advance)
    validation.first_look = validation.n_folds
    origin = {moved: recipe for recipe in recipes for moved in Solving.moves(recipe.untuned(), context)}
    first, *others = origin
    winner = Search(validation).race(first, others, Phase())
    best = origin[winner].with_option(winner.find(Solving) or Solving())
    if _wanted_samples(best) > len(validation.subset) < problem.n_distinct:
        return best, None
    validation.run([best], validation.n_folds)
    return best, validation.outcomes.calibration(best)


def calibrate(recipe: Recipe, problem: Problem, random: RandomState, advance: Advance) -> tuple[Recipe, Calibration]:
    """Fit the recipe to folds, and return it with the shares of any blend set, and its calibration."""
    affordable = _CALIBRATION_VALUES // problem.given.size
    count = int(np.clip(affordable, _FEWEST_FOR_CALIBRATION, max(_MOST_SAMPLES, _wanted_samples(recipe))))
    validation = Validation(
        problem, *problem.folds(count, _FOLDS, min(_ENOUGH_HELD_OUT, affordable // _FOLDS), random), advance
    )
    validation.run([recipe], validation.n_folds)
    return validation.outcomes.with_shares(recipe), validation.outcomes.calibration(recipe)


def needs_folds(fit: Fit, recipe: Recipe, problem: Problem) -> bool:
    """Tell whether the model may have learnt its own training samples, so that only new fits can calibrate it.

    Chance moves the class means apart by `(classes − 1) × variance`, of which cores can learn a share by their count of
    numbers. Where that is little beside what the features keep, leaving a sample out of the rule alone is as good as
    leaving it out of the fit. Biases for rare classes always come from folds.
    """
    leaks = any(option.leaks_into_training_score() for option in recipe.options)
    if leaks or not problem.splitting.is_default or problem.training.data.rarity is not None:
        return True
    data, weights = problem.training.data, problem.training.data.weights
    between = measure(Samples(fit.features).changed(weights=data.samples.weights), data.codes).between
    pulls = np.bincount(data.codes, weights**2)[data.codes] / np.bincount(data.codes, weights)[data.codes] ** 2
    chance = fit.prepared.overall.variance * float(weights @ pulls) * (1 - 1 / data.n_classes)
    in_means = (data.n_classes - 1) * math.prod(recipe.layout.shape)
    chance *= min(_LEARNT_A_NUMBER * recipe.layout.n_parameters / in_means, 1.0)
    return chance > _CHANCE_SHARE * float(np.square(between, dtype=float).sum())


def _wanted_samples(recipe: Recipe) -> int:
    return max(option.validation_samples for option in recipe.options) if recipe.is_tuned else 0
