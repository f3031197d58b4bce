"""Setting up and running the search for a model within a budget."""

from dataclasses import replace

import numpy as np

from tnet._progress import Advance
from tnet.model.option import option_kinds
from tnet.model.preparation.step import Preparation
from tnet.model.recipe import Recipe
from tnet.selection.budget import Budget
from tnet.selection.estimate import Estimate
from tnet.selection.outcomes import Outcomes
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
"""They stop sooner if each recipe would keep more energies than this, one for each held-out sample and class."""


def find(
    asked: Recipe, budget: Budget, effort: float, deadline: float, random: np.random.RandomState, advance: Advance
) -> tuple[Recipe, Estimate | None, Outcomes]:
    """Search within the budget, starting from the options that the user `asked` for on the smallest layout.

    Return the best recipe, the score to expect of it, and the held-out outcomes of all that was tried.
    """
    learning = [kind for kind in option_kinds() if not issubclass(kind, Preparation)]
    budget = budget.with_room_for_steps(seed_options(asked, budget.context, learning)[0][1])
    options = seed_options(budget.complete(asked), budget.context, option_kinds())
    default = options[0][1]
    shape = default.prepared_shape(budget.problem.given.shape, padded=False)
    budget = budget.holding(replace(default, layout=smallest_structure(shape)))

    problem, most = budget.problem, max(option.validation_samples for option in default.options)
    count = int(np.clip(_SUBSET_VALUES // problem.given.size, _FEWEST_SAMPLES, most))
    subset, folds = problem.folds(count, _FOLDS, min(_ENOUGH_HELD_OUT, _MOST_ENERGIES // len(problem.classes)), random)
    validation = Validation(problem, subset, folds, advance, in_memory=True, deadline=deadline)
    space, search = Space(budget, validation), Search(validation, effort * FULL_WORK)
    best = search.run(space.seeds(options), space.cheap_moves(), space.expensive_moves(), space.blends)
    return best, validation.outcomes.estimate(best), validation.outcomes
