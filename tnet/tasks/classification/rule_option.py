"""What the options for the three rules share: a recipe has exactly one, and it decides how many features to keep."""

import bisect
from dataclasses import replace

import numpy as np

from tnet.data.labelled import Labelled
from tnet.model.costs import Size, most_rule_flops
from tnet.model.features.rounding import Rounding
from tnet.model.recipe import Context, Option, Recipe
from tnet.model.stage import SCALAR_BYTES
from tnet.tasks.classification.heads import Whitening

RULES = ("nearest", "segment", "mean")
"""The values of the argument `rule`."""
POINTS_SHARE = 0.9
"""The share of a budget that the rule's points may take. The rest is enough for a small network."""
_CONTESTED_SHARE = 0.5
"""The share that is held back for the points while ranks are chosen, if the budget cannot hold all of them."""
_FEATURE_FACTORS = (1.25, 0.8, 1.6, 0.6)
"""The search multiplies the head's features by these, and the budget then gives the points what is left."""


def default_components(n_classes: int) -> int:
    """Return how many features a head keeps where there is room: all between-class directions, and at least 32."""
    return max(n_classes - 1, 32)


class RuleOption(Option):
    """An option that fits the rule. It stores `n_points` points, each with a value for every feature."""

    def n_points(self, data: Labelled) -> int:
        """Count the points that the rule will store for these samples."""
        raise NotImplementedError

    def n_features(self, room: float, bits: int, data: Labelled) -> float:
        """Return how many features suit this rule, under an elastic budget with `room` for so many numbers."""
        raise NotImplementedError

    def put_in(self, recipe: Recipe, bits: int = 8) -> Recipe:
        """Return the recipe with this rule in place of its own, and with the number of features left open again."""
        if head := recipe.find(Whitening):
            recipe = recipe.with_option(replace(head, n_components=None))
        if recipe.find(Rounding):
            recipe = recipe.with_option(Rounding(bits))
        return recipe.without(RuleOption).with_option(self)

    def with_points(self, size: Size, data: Labelled, most_in_a_class: int, distance: str = "mean") -> Size:
        """Add to the size the points, a count of them for each class, the rule's scalars and biases, and the flops."""
        counts = data.n_classes * np.min_scalar_type(most_in_a_class).itemsize
        flops = most_rule_flops(distance, self.n_points(data), size.features, data.n_classes, size.is_rounded)
        size = size._replace(flops=size.flops + flops + size.has_offset * size.features)
        scalars = 2 + (0 if data.rarity is None else data.n_classes)
        return size._replace(points=self.n_points(data), other_bytes=size.other_bytes + counts + scalars * SCALAR_BYTES)

    @classmethod
    def complete(cls, recipe: Recipe, context: Context) -> Recipe:
        """Choose the head's features if they are open, and the points to make room for while ranks are chosen."""
        rule, head, data = recipe.find(cls), recipe.find(Whitening), context.data
        if rule is None or head is None:
            return recipe
        size, choices = context.size(recipe), rule.sizes(context)
        room = max(context.capacity - context.training.prepared(recipe.preparation).size.other_numbers, 1)
        values = room * 8 / size.bits
        wanted = rule.n_features(room, size.bits, data) if context.is_elastic else default_components(data.n_classes)
        count = head.n_components or max(1, int(min(wanted, POINTS_SHARE * values / choices[0].n_points(data))))
        if count * choices[-1].n_points(data) > POINTS_SHARE * values:
            fitting = bisect.bisect(choices, _CONTESTED_SHARE * values / count, key=lambda each: each.n_points(data))
            choices = choices[: max(fitting, 1)]
        return recipe.with_option(replace(head, n_components=count)).with_option(choices[-1])

    @classmethod
    def moves(cls, recipe: Recipe, context: Context) -> list[Recipe]:
        """Change to this rule if the recipe has another, and otherwise change the number of its features."""
        head = recipe.find(Whitening)
        if head is None or not recipe.find(cls):
            return cls.seeds(recipe, context)
        kept = min(head.n_components or 1, recipe.layout.n_features)
        counts = (max(1, round(kept * factor)) for factor in _FEATURE_FACTORS)
        return [recipe.with_option(replace(head, n_components=count)) for count in counts]
