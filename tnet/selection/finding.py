"""Setting up and running the search for a model within a budget."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from tnet._progress import Advance
from tnet.model.option import option_kinds
from tnet.model.preparation.step import Preparation
from tnet.model.recipe import Recipe
from tnet.selection.blends import blends
from tnet.selection.budget import Budget
from tnet.selection.estimate import Estimate
from tnet.selection.outcomes import Outcomes
from tnet.selection.problem import Problem
from tnet.selection.search import FULL_WORK, Search
from tnet.selection.space import Space, seed_options
from tnet.selection.structures import smallest_structure
from tnet.selection.validation import Validation

_FOLDS = 5
_SUBSET_VALUES = 2**25
"""The search copies a subset of about this many values into memory: 134 MB in float32."""
_FEWEST_SAMPLES = 64
"""The subset has at least this many samples, however large they are."""
_ENOUGH_HELD_OUT = 6000
"""Our own folds stop once they hold out this many samples, which tell scores apart to about half a point."""
_MOST_ENERGIES = 2**21
"""The most energies, of held-out samples times classes, that are kept for each recipe."""


@dataclass(frozen=True)
class Found:
    """The `best` recipe of a search, the score to expect of it, and the held-out `outcomes` of all that was tried."""

    best: Recipe
    estimate: Estimate | None
    outcomes: Outcomes


def find(
    asked: Recipe, budget: Budget, effort: float, deadline: float, random: np.random.RandomState, advance: Advance
) -> Found:
    """Search within the budget, starting from the options that the user `asked` for on the smallest layout."""
    learning = [kind for kind in option_kinds() if not issubclass(kind, Preparation)]
    budget = budget.with_room_for_steps(seed_options(asked, budget.context, learning)[0][1])
    options = seed_options(budget.complete(asked), budget.context, option_kinds())
    default = options[0][1]
    shape = default.prepared_shape(budget.problem.given.shape, padded=False)
    budget = budget.holding(replace(default, layout=smallest_structure(shape)))

    most = max(option.validation_samples for option in default.options)
    validation = _validation(budget.problem, most, deadline, random, advance)
    space, search = Space(budget, validation.sample), Search(validation, effort * FULL_WORK)
    seeds, blend = space.seeds(options), partial(blends, validation, budget)
    best = search.run(seeds, space.cheap_moves(), space.expensive_moves(), blend)
    return Found(best, validation.outcomes.estimate(best, search.parents), validation.outcomes)


def _validation(
    problem: Problem, most: int, deadline: float, random: np.random.RandomState, advance: Advance
) -> Validation:
    """Cut a subset of at most about `most` samples into folds. With very many classes, a fold scores only some."""
    count = int(np.clip(_SUBSET_VALUES // problem.given.size, _FEWEST_SAMPLES, most))
    subset, most_held = problem.training.data.subset(count, random), _MOST_ENERGIES // len(problem.classes)
    folds = problem.splitting.folds(problem.distinct, subset, _FOLDS, random)
    if problem.splitting.is_default:
        folds = [(kept, np.sort(random.permutation(held)[: max(most_held, _FEWEST_SAMPLES)])) for kept, held in folds]
    folds = problem.splitting.first_folds(folds, min(_ENOUGH_HELD_OUT, most_held))
    return Validation(problem, subset, folds, advance, in_memory=True, deadline=deadline)
