"""The search's last move, which adds another network's evidence to the best model's."""

from collections.abc import Iterator
from dataclasses import replace

from tnet.model.recipe import Recipe
from tnet.selection.budget import Budget
from tnet.selection.validation import Validation

MOST_BLENDED = 6
"""The most networks in a blend. Each adds to the time that a prediction takes, and further ones gain little."""


def blends(validation: Validation, budget: Budget, recipe: Recipe) -> Iterator[Recipe]:
    """Yield the recipe with one more network, for the best network of each kind that has been tried and has room.

    Networks are of one kind if they have the same preparation and the same classes of option up to the network and
    for the rule. Those of different kinds err on different samples, and so help each other most.
    """
    if len(recipe.members) >= MOST_BLENDED:
        return
    outcomes, n_folds = validation.outcomes, validation.first_look
    tried = [each for each in outcomes.tried if not each.blend and outcomes.n_folds(each) >= n_folds]
    kinds = {_kind(member) for _, member in recipe.members}
    for other in sorted(tried, key=lambda each: -outcomes.steering([each], n_folds).means[0]):
        wider = replace(recipe, blend=(*recipe.blend, (None, other)))
        if _kind(other) not in kinds and budget.cost(wider) <= budget.limit:
            kinds.add(_kind(other))
            yield wider


def _kind(recipe: Recipe) -> tuple[object, ...]:
    return *recipe.preparation, *map(type, recipe.network_key.options), type(recipe.options[-1])
