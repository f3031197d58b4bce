"""Validation for one model: the choice of λ, and the temperature of its probabilities."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tnet._progress import Advance
from tnet.layouts.schedule import DEFAULT_SWEEPS
from tnet.model.fitting import Fit
from tnet.model.recipe import Recipe
from tnet.selection.outcomes import Outcomes
from tnet.selection.problem import Problem
from tnet.selection.validation import Validation
from tnet.solver.moments import measure
from tnet.solver.samples import Samples

GRID = (0.1, 0.3, 1.0, 3.0, 10.0, 30.0, 100.0, 1000.0)
MOST_WIDE = 50_000
"""The most samples on which learnt prototypes are validated. On few, they seem worse and less sure than they are."""

_FOLDS = 4
_ENOUGH_HELD_OUT = 400
_COPIED = 2**23
_CALIBRATION_ELEMENTS = 2**25
_CHANCE_SHARE = 0.2


def choose_lam(
    recipes: Sequence[Recipe], problem: Problem, random: np.random.RandomState, advance: Advance
) -> tuple[Recipe, float | None]:
    """The best of the recipes at its best λ, and its temperature if it is found on the way.

    With nothing to hold out, λ is 1. Every λ starts from the same cores, which saw no label, and is tried without the
    dear options. Recipes after the first have a step that the samples call for, so the first must beat them by a
    standard error.
    """
    validation = _validation(problem, int(np.clip(2**26 // problem.given.size, 500, 4000)), random)
    lams = sorted(GRID, key=lambda lam: abs(math.log(lam)))
    finals = [replace(recipe, lam=lam) for recipe in recipes for lam in lams]
    tried = [replace(_brief(recipe), refine=0, keep=1.0, prototypes=0) for recipe in finals]
    n_folds = _run(validation, tried, _ENOUGH_HELD_OUT, advance)
    best = 0
    if n_folds:
        scores = validation.outcomes.steering(tried, n_folds).means
        best = _first_best(scores[: len(lams)])
        if recipes[1:]:
            rival = len(lams) + _first_best(scores[len(lams) :])
            gain, error = validation.outcomes.lead(tried[rival], tried[best], n_folds)
            best = rival if gain > -error else best
    if finals[best].prototypes:
        return finals[best], None
    _run(validation, [_brief(finals[best])], _ENOUGH_HELD_OUT, advance)
    return finals[best], validation.outcomes.temperature(_brief(finals[best]))


def needs_folds(fit: Fit, recipe: Recipe, problem: Problem) -> bool:
    """Whether the network may have learnt its own training samples, so that only new fits can calibrate it.

    Chance moves the class means apart by at most `(classes − 1) × variance`. Where that is little beside what the
    features keep, leaving a sample out of the rule alone is as good as leaving it out of the fit.
    """
    plain = recipe.shrinkage is None and not recipe.refine and recipe.scatter == "class" and not recipe.normalize
    plain = plain and recipe.noise is None and recipe.rule != "mean" and not recipe.blend
    if not plain or recipe.keep < 1 or not problem.splitting.is_default:
        return True
    data, variance = problem.training.data, problem.training.prepared(recipe.prepare).overall.variance
    between = measure(Samples(fit.features).changed(weights=data.samples.weights), data.codes).between
    pulls = (
        np.bincount(data.codes, data.weights**2)[data.codes] / np.bincount(data.codes, data.weights)[data.codes] ** 2
    )
    chance = variance * float(data.weights @ pulls) * (1 - 1 / data.n_classes)
    return chance > _CHANCE_SHARE * float(np.square(between, dtype=float).sum())


def calibrate(recipe: Recipe, problem: Problem, random: np.random.RandomState, advance: Advance) -> float:
    """The temperature, from fits to folds. Of large samples, few are enough for one number."""
    affordable = _CALIBRATION_ELEMENTS // problem.given.size
    validation = _validation(problem, int(np.clip(affordable, 200, MOST_WIDE if recipe.prototypes else 4000)), random)
    _run(validation, [_brief(recipe)], min(_ENOUGH_HELD_OUT, affordable // _FOLDS), advance)
    return validation.outcomes.temperature(_brief(recipe))


def blended(
    shares: Sequence[float | None],
    chosen: Sequence[tuple[Recipe, float | None]],
    problem: Problem,
    random: np.random.RandomState,
    advance: Advance,
) -> Recipe:
    """The first recipe, with the others as its blend. A share that is not given makes their log odds count alike."""

    def temperature(i: int) -> float:
        return chosen[i][1] or calibrate(chosen[i][0], problem, random, advance)

    first = temperature(0) if None in shares else 1.0
    return replace(
        chosen[0][0], blend=tuple((shares[i] or first / temperature(i), chosen[i][0]) for i in range(1, len(chosen)))
    )


def _first_best(scores: np.ndarray) -> int:
    """Rounding must not decide between equals, or the choice would depend on how the samples were cut into blocks."""
    return int(np.argmax(scores >= scores.max() - 1e-5))


def _brief(recipe: Recipe) -> Recipe:
    return replace(recipe, max_iter=min(recipe.max_iter, DEFAULT_SWEEPS), brief=bool(recipe.prototypes))


def _validation(problem: Problem, most: int, random: np.random.RandomState) -> Validation:
    subset = problem.training.data.subset(most, random)
    folds = problem.splitting.folds(problem.distinct, subset, _FOLDS, random)
    copied = problem.given.may_gather and 0.75 * len(subset) * problem.given.size <= _COPIED
    training = problem.training.part(subset)
    return Validation(Outcomes(problem, subset, training.data, folds, proper=False), training, copied, kept=0)


def _run(validation: Validation, recipes: list[Recipe], enough: int, advance: Advance) -> int:
    """Fold by fold, so that only one's class means are held; all of the user's folds, or of ours until `enough`."""
    done = 0
    for done in range(1, len(validation.folds) + 1):
        validation.run(recipes, done)
        validation.release()
        advance(f"fold {done}, held-out accuracy {max(map(validation.outcomes.accuracy, recipes)):.3f}")
        if validation.problem.splitting.is_default and len(validation.outcomes.held(done)) >= enough:
            break
    return done
