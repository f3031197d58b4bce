"""The option for the rules that store training samples: the nearest one, or the nearest segment between two."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Self

import numpy as np

from tnet._checks import number, one_of
from tnet.data.labelled import Labelled
from tnet.model.costs import Size
from tnet.model.features.rounding import Rounding
from tnet.model.fitting import Fit
from tnet.model.recipe import Arguments, Context, Recipe
from tnet.model.rules.rule import Rule
from tnet.model.rules.thinning import n_kept
from tnet.tasks.classification.rule_option import POINTS_SHARE, RULES, RuleOption, default_components

USEFUL_FEATURES = 8
"""With fewer features than this, dropping samples costs less accuracy than dropping more features would."""
_HEAD_COST = 8
"""Features are at most the root of the room over this. A head four times as wide as it is deep then takes half."""
_N_SHARES = 400
"""A budget chooses `keep` among this many shares, which lie about 1% apart."""
_CLAUSES = {
    "nearest": "the nearest training sample",
    "segment": "the nearest segment between two training samples of a class",
}


@dataclass(frozen=True)
class StoredSamples(RuleOption):
    """Store the features of the share `keep` of the training samples, and classify by the `distance` to them."""

    phase = "rule"

    distance: str = "nearest"
    keep: float = 1.0

    @classmethod
    def from_arguments(cls, arguments: Arguments) -> Self | None:
        distance = one_of("rule", arguments.get("rule", cls.distance), RULES)
        keep = number("keep", arguments.get("keep", cls.keep), 0, 1, above=True)
        return cls(distance, keep) if distance in _CLAUSES and "prototypes" not in arguments else None

    def arguments(self) -> dict[str, Any]:
        return {"rule": self.distance} | ({"keep": self.keep} if self.keep < 1 else {})

    @classmethod
    def warning(cls, recipe: Recipe, context: Context) -> str | None:
        if "keep" in context.arguments and not recipe.find(cls):
            return "keep has no effect beside rule='mean', which stores no training sample; leave keep out."
        return None

    def describe(self, recipe: Recipe) -> str:
        return f"answers by {_CLAUSES[self.distance]}" + f", storing {self.keep:.0%} of the samples" * (self.keep < 1)

    def fit(self, fit: Fit) -> Fit:
        # A trial on a subset stores about as many points as the final model will, and not the same share.
        keep = min(1.0, self.keep / (fit.trial_share or 1.0))
        return fit.with_rule(Rule.of_samples(fit.features, fit.prepared.data, self.distance, keep))

    def leaks_into_training_score(self) -> bool:
        return self.keep < 1

    def n_points(self, data: Labelled) -> int:
        return n_kept(self.keep, data.samples.n, data.n_classes)

    def n_features(self, room: float, bits: int, data: Labelled) -> float:
        for_all_samples = POINTS_SHARE * room * 8 / bits / data.samples.n
        wanted = max(for_all_samples, USEFUL_FEATURES * 8 / bits)
        return min(default_components(data.n_classes), wanted, math.sqrt(room / _HEAD_COST))

    def size(self, size: Size, context: Context) -> Size:
        data = context.data
        size = self.with_points(size, data, min(self.n_points(data), data.largest_class), self.distance)
        if data.n_distinct_weights == 1:
            return size
        return size._replace(
            other_numbers=size.other_numbers + data.n_distinct_weights, other_bytes=size.other_bytes + size.points
        )

    def sizes(self, context: Context) -> Sequence["StoredSamples"]:
        least = context.data.n_classes / context.data.samples.n
        return _thinned(self.distance, least) if context.may_size("keep") else [self]

    @classmethod
    def seeds(cls, recipe: Recipe, context: Context) -> list[Recipe]:
        distance = context.arguments.get("rule", "segment")
        if distance not in _CLAUSES:
            return [recipe]
        own = cls(distance).put_in(recipe, bits=4)
        return [own] if "rule" in context.arguments else [recipe, own]

    @classmethod
    def moves(cls, recipe: Recipe, context: Context) -> list[Recipe]:
        rule, rounding = recipe.find(cls), recipe.find(Rounding)
        other_bits = [rule.put_in(recipe, 8 if rounding.bits == 4 else 4)] if rule and rounding else []
        return super().moves(recipe, context) + other_bits


@lru_cache(maxsize=16)
def _thinned(distance: str, least: float) -> list[StoredSamples]:
    """Return the option at shares that rise from one sample a class to all of them."""
    shares = {float(f"{share:.3g}") for share in np.geomspace(min(0.99 * least, 1), 1, _N_SHARES)}
    return [StoredSamples(distance, share) for share in sorted(shares)]
