"""Sharing a budget in bytes among the network, the head and the rule's points."""

import bisect
import math
import sys
from dataclasses import dataclass, replace

from tnet.layouts.contractions import Sizes, size_of
from tnet.model.features.head import DEFAULT_SHRINKAGE, default_components
from tnet.model.recipe import Recipe
from tnet.model.storage import Storage, linear_part

_LEAST_SHARE = 1e-9
_USEFUL_FEATURES = 8
_SHARE_KEPT = 0.6
"""The share of the training projections to start from, where features and points compete for room."""
_MOST_PROTOTYPES, _SAMPLES_A_PROTOTYPE, _MOST_LEARNT_FEATURES = 100, 10, 64


@dataclass(frozen=True)
class Allotment:
    """The network and the head are sized first, and the points take what they leave."""

    storage: Storage
    max_bytes: int
    max_numbers: int | None = None

    def cost(self, recipe: Recipe, sizes: Sizes | None = None) -> int:
        """In bytes, or more where `max_numbers` is the tighter bound."""
        numbers = self.storage.numbers(recipe, sizes)
        by_numbers = -(-numbers * self.max_bytes // self.max_numbers) if self.max_numbers else 0
        return max(self.storage.bytes(recipe, sizes), by_numbers)

    @property
    def share_of_samples(self) -> float:
        """That whose projections the budget holds, at a useful number of features."""
        return 0.8 * self._room / (_USEFUL_FEATURES * self.storage.n_samples)

    def opened(self, recipe: Recipe) -> Recipe:
        """With a head, and the features to start from unless it has them."""
        usual = default_components(self.storage.n_classes)
        if recipe.prototypes:
            wanted = min(math.sqrt(self._room / 10), _MOST_LEARNT_FEATURES, 0.5 * self._room / self.storage.n_classes)
        elif recipe.rule == "mean":
            wanted = min(
                self.storage.n_classes - 1, 0.5 * self._room / self.storage.n_classes, math.sqrt(self._room / 4)
            )
        else:
            points = max(_SHARE_KEPT * self.storage.n_samples, self.storage.n_classes)
            affordable = 0.85 * self._room * 8 / (recipe.bits or 8) / points
            wanted = min(usual, max(affordable, _USEFUL_FEATURES - 2), math.sqrt(self._room / 12))
        count = recipe.n_components or max(1, round(wanted))
        return replace(
            recipe, bits=recipe.bits or 8, shrinkage=recipe.shrinkage or DEFAULT_SHRINKAGE, n_components=count
        )

    def network_cost(self, recipe: Recipe, width: float, sizes: Sizes) -> int:
        """For growing ranks: past `width` features, or their share of the budget, they are out of reach."""
        share = 0.6 if recipe.prototypes else 1.0 if recipe.rule == "mean" else 0.4
        features = size_of(recipe.layout.numbered.wiring.features, sizes)
        if features > width or linear_part(recipe, sizes)[0] > share * self._room:
            return sys.maxsize
        return self.cost(emptied(recipe), sizes)

    def filled(self, recipe: Recipe) -> Recipe:
        """With as many points as fit, and fewer features if need be. It may still be too large."""
        n, n_classes = self.storage.n_samples, self.storage.n_classes
        recipe = emptied(recipe)
        recipe = self._most([replace(recipe, n_components=k + 1) for k in range(linear_part(recipe)[1])])
        if recipe.prototypes:
            most = min(_MOST_PROTOTYPES, max(1, n // n_classes // _SAMPLES_A_PROTOTYPE))
            return self._most([replace(recipe, prototypes=k + 1) for k in range(most)])
        if recipe.rule == "mean":
            return recipe
        extra = bisect.bisect(
            range(n_classes + 1, n + 1), self.max_bytes, key=lambda k: self.cost(replace(recipe, keep=k / n))
        )
        digits = 10 ** (2 - math.floor(math.log10(share := min(1.0, (n_classes + extra) / n))))
        return replace(recipe, keep=math.floor(share * digits) / digits)

    def check(self, recipe: Recipe, sizes: Sizes | None = None) -> None:
        """Refuses a recipe that is too large, as the smallest that there is."""
        if (least := self.storage.bytes(recipe, sizes)) > self.max_bytes:
            raise ValueError(
                f"max_bytes={self.max_bytes} is too small: the least that would do for these samples and settings is "
                f"max_bytes={least}."
            )
        if self.cost(recipe, sizes) > self.max_bytes:
            raise ValueError(
                f"storage is too small: the smallest model needs {self.storage.numbers(recipe, sizes):,} numbers."
            )

    @property
    def _room(self) -> int:
        return max(1, min(self.max_bytes - self.storage.fixed_bytes, self.max_numbers or sys.maxsize))

    def _most(self, growing: list[Recipe]) -> Recipe:
        return growing[max(bisect.bisect(growing, self.max_bytes, key=self.cost) - 1, 0)]


def emptied(recipe: Recipe) -> Recipe:
    """With one point a class."""
    return replace(recipe, prototypes=min(recipe.prototypes, 1), keep=1.0 if recipe.rule == "mean" else _LEAST_SHARE)


def smallest(recipe: Recipe) -> Recipe:
    """With one feature too."""
    return replace(
        emptied(recipe), bits=recipe.bits or 8, shrinkage=recipe.shrinkage or DEFAULT_SHRINKAGE, n_components=1
    )
