"""Validation for an estimator that is given its layout: the choice of λ, and the calibration of its answers."""

from collections.abc import Sequence

import numpy as np
from numpy.random import RandomState

from tnet._progress import Advance
from tnet.model.features.solving import Solving
from tnet.model.recipe import Context, Recipe
from tnet.selection.outcomes import Calibration
from tnet.selection.search import Phase, Search
from tnet.selection.task import Task
from tnet.selection.validation import Validation

_FOLDS = 4
_ENOUGH_HELD_OUT = 400
"""Our own folds stop once they hold out this many samples, which is enough to choose one number."""
_LAM_VALUES, _CALIBRATION_VALUES = 2**26, 2**25
"""The choice of λ, and calibration alone, read a subset of about this many values."""
_FEWEST_FOR_LAM, _FEWEST_FOR_CALIBRATION, _MOST_SAMPLES = 500, 200, 4000
"""Bounds on the samples in those subsets."""


def choose_lam(
    recipes: Sequence[Recipe], context: Context, task: Task, random: RandomState, advance: Advance
) -> tuple[Recipe, Calibration | None]:
    """Return the best of the recipes at its best λ, and its calibration if these folds can give it.

    It is the search's race, with λ as the only move. Recipes race without their tuning, which would cost much and
    hardly changes which λ is best. If the objective has no λ, the user has fixed it, or nothing can be held out, the
    first recipe stays.
    """
    objective = recipes[0].find(Solving) or Solving()
    if not (origin := {moved: recipe for recipe in recipes for moved in objective.moves(recipe.untuned(), context)}):
        return recipes[0], None
    count = int(np.clip(_LAM_VALUES // task.given.size, _FEWEST_FOR_LAM, _MOST_SAMPLES))
    validation = Validation(task, *task.folds(count, _FOLDS, _ENOUGH_HELD_OUT, random), advance)
    validation.first_look = validation.n_folds
    first, *others = origin
    winner = Search(validation).race(first, others, Phase())
    best = origin[winner].with_option(winner.find(Solving) or objective)
    if _wanted_samples(best) > len(validation.subset) < task.n_distinct:
        return best, None
    validation.run([best], validation.n_folds)
    return best, validation.outcomes.calibration(best)


def calibrate(recipe: Recipe, task: Task, random: RandomState, advance: Advance) -> tuple[Recipe, Calibration]:
    """Fit the recipe to folds, and return it with the shares of any blend set, and its calibration."""
    affordable = _CALIBRATION_VALUES // task.given.size
    count = int(np.clip(affordable, _FEWEST_FOR_CALIBRATION, max(_MOST_SAMPLES, _wanted_samples(recipe))))
    enough = min(_ENOUGH_HELD_OUT, affordable // _FOLDS)
    validation = Validation(task, *task.folds(count, _FOLDS, enough, random), advance)
    validation.run([recipe], validation.n_folds)
    return validation.outcomes.with_shares(recipe), validation.outcomes.calibration(recipe)


def _wanted_samples(recipe: Recipe) -> int:
    return max(option.validation_samples for option in recipe.options) if recipe.is_tuned else 0
