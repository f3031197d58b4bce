"""The options for the rules of class means and of stored samples, and what all options for a rule share."""

import bisect
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Self

import numpy as np

from tnet._checks import number, one_of
from tnet.data.labelled import Labelled
from tnet.model.costs import Size, most_rule_flops
from tnet.model.features.rounding import Rounding
from tnet.model.fitting import Fit
from tnet.model.recipe import Arguments, Context, Option, Recipe
from tnet.model.rules.pairs import n_kept
from tnet.model.rules.rule import Rule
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
_LEAST_VARIANCE = 1e-4
"""The noise is taken to be at least this share of the means' spread, so that classes of one sample have some."""
USEFUL_FEATURES = 8
"""With fewer features than this, dropping samples costs less accuracy than dropping more features would."""
_HEAD_COST = 8
"""Features are at most the root of the room over this. A head four times as wide as it is deep then takes half."""
_N_SHARES = 400
"""A budget chooses `keep` among this many shares, which lie about 1% apart."""
_CODE_BYTES = {"nearest": 400, "segment": 1200}
"""On a Cortex-M0+, these rules take about so much more code than that of means does."""

_CLAUSES = {
    "nearest": "the nearest training sample",
    "segment": "the nearest segment between two training samples of a class",
}


def default_components(n_classes: int) -> int:
    """Return how many features a head keeps where there is room: all between-class directions, and at least 32."""
    return max(n_classes - 1, 32)


def with_rule(fit: Fit, rule: Rule) -> Fit:
    """Return the fit with this rule, which is rounded if the model is."""
    return replace(fit, rule=rule.rounded(fit.bits, fit.prepared.float_type) if fit.bits else rule)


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
        blank = partial(Rule.blank, distance, self.n_points(data), size.features, data.n_classes)
        size = size._replace(flops=size.flops + flops + size.has_offset * size.features, blank_rule=blank)
        scalars = 2 + (0 if data.rarity is None else data.n_classes)
        return size._replace(points=self.n_points(data), other_bytes=size.other_bytes + counts + scalars * SCALAR_BYTES)

    @classmethod
    def complete(cls, recipe: Recipe, context: Context) -> Recipe:
        """Choose the head's features if they are open, and the points to make room for while ranks are chosen."""
        rule, head, data = recipe.find(cls), recipe.find(Whitening), context.data
        if rule is None or head is None:
            return recipe
        size, choices = context.size(recipe), rule.sizes(context)
        taken = context.training.prepared(recipe.preparation).size.other_numbers + context.code_bytes(size)
        room = max(context.capacity - taken, 1)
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


class ClassMeans(RuleOption):
    """Store each class's mean features, and classify by the nearest. Under a whitening head this is shrunk LDA."""

    phase = "rule"

    @classmethod
    def from_arguments(cls, arguments: Arguments) -> Self | None:
        if arguments.get("rule") != "mean" or "prototypes" in arguments:
            return None
        if arguments.get("bits") == 4:
            raise ValueError("bits=4 is for stored samples; class means lose by it, so give them bits=8.")
        return cls()

    def arguments(self) -> dict[str, object]:
        return {"rule": "mean"}

    def describe(self, recipe: Recipe) -> str:
        return "answers by the nearest class mean"

    def fit(self, fit: Fit) -> Fit:
        """Add the means, with the offsets of normal classes that are as common as they are in the training data."""
        features, data = fit.features, fit.prepared.data
        masses, means, residuals = data.about_class_means(features)
        present = np.flatnonzero(masses).astype(np.min_scalar_type(data.n_classes))
        # The noise that matters lies along the directions in which the means differ.
        centred = means[present] - masses @ means / masses.sum()
        along = np.einsum("ij,ij->i", residuals @ (spread := centred.T @ centred), residuals)
        variance = float(np.average(along, weights=data.weights) / (np.trace(spread) or 1.0))
        variance = max(variance, _LEAST_VARIANCE * float(np.trace(spread)) / len(present)) or 1.0
        offsets = None if data.has_equal_classes else 2 * variance * np.log(masses.max() / masses[present])
        points = means[present].astype(features.dtype)
        return with_rule(fit, Rule(points, present, data.n_classes, "mean", offsets=offsets, unit=8 * variance))

    def n_points(self, data: Labelled) -> int:
        return data.n_classes

    def n_features(self, room: float, bits: int, data: Labelled) -> float:
        """Return the directions in which class means can differ, if the means and a square head leave room."""
        return min(data.n_classes - 1, room / 2 / data.n_classes, math.sqrt(room / 4))

    def size(self, size: Size, context: Context) -> Size:
        data = context.data
        size, offsets = self.with_points(size, data, 1), 0 if data.has_equal_classes else data.n_classes
        n_bytes = size.other_bytes + offsets * size.float_bytes
        return size._replace(other_numbers=size.other_numbers + offsets, other_bytes=n_bytes)

    @classmethod
    def seeds(cls, recipe: Recipe, context: Context) -> list[Recipe]:
        return [recipe if "rule" in context.arguments else cls().put_in(recipe)]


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

    def arguments(self) -> dict[str, object]:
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
        return with_rule(fit, Rule.of_samples(fit.features, fit.prepared.data, self.distance, keep))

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
        size = size._replace(code_bytes=size.code_bytes + _CODE_BYTES[self.distance])
        if data.n_distinct_weights == 1:
            return size
        numbers = size.other_numbers + data.n_distinct_weights
        return size._replace(other_numbers=numbers, other_bytes=size.other_bytes + size.points)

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
