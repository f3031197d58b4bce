"""The search's space under a budget in bytes. Every recipe is rounded, and its points fill what room is left."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from tnet.layouts.contractions import Sizes
from tnet.layouts.layout import resized
from tnet.model.allotment import Allotment, smallest
from tnet.model.preparation.step import Settings
from tnet.model.recipe import Recipe
from tnet.model.stage import SCALAR_BYTES
from tnet.selection.space import FIRST_LAM, Space
from tnet.selection.structures import Structured

_TOO_FEW_KEPT = 0.05
"""Below this share of the training projections, only learnt points are worth trying."""


@dataclass
class ByteSpace(Space):
    """`budget` and `whole_budget` are in bytes. `max_numbers` bounds the whole model's numbers as well."""

    max_numbers: int | None = None

    def size(self, recipe: Recipe, sizes: Sizes | None = None) -> int:
        others = sum(SCALAR_BYTES + self.size(other) for _, other in recipe.blend)
        return self.allotment(recipe.prepare).cost(recipe, sizes) + others

    def allotment(self, settings: Settings) -> Allotment:
        numbers = self.max_numbers and self.max_numbers * self.budget // self.whole_budget
        return Allotment(self.storage(settings), self.budget, numbers)

    def least(self, start: Structured) -> Recipe:
        return smallest(Recipe(*start, lam=FIRST_LAM if self.lam is None else self.lam, rule=self.rule or "mean"))

    def seeds(self, start: Structured) -> list[Recipe]:
        plain = replace(self.least(start), n_components=0)
        if self._only_learnt:
            kinds = [replace(plain, prototypes=1)]
        else:
            rule = self.rule or "segment"
            kinds = [replace(plain, rule=rule, bits=bits) for bits in ((8,) if rule == "mean" else (8, 4))]
        return self._within(map(self._opened, kinds)) or self._within([self.least(start)])

    def late_seeds(self, c: Recipe, starts: Iterable[Structured]) -> list[Recipe]:
        """Learnt points are tuned from the start, so they meet the others only once those are tuned too."""
        if self._only_learnt or self.rule not in (None, "mean"):
            return []
        kinds = (
            replace(self.least(start), n_components=0, prototypes=1, noise=c.noise) for start in (_bare(c), *starts)
        )
        return self._within(map(self._opened, kinds))

    def other_lams(self, c: Recipe) -> list[Recipe]:
        return [] if c.prototypes else super().other_lams(c)

    def other_rules(self, c: Recipe) -> list[Recipe]:
        return [] if c.prototypes else super().other_rules(c)

    def other_noises(self, c: Recipe) -> list[Recipe]:
        return [each for each in super().other_noises(c) if not c.prototypes or each.noise in (None, 0.2)]

    def other_heads(self, c: Recipe) -> list[Recipe]:
        found = [] if c.prototypes else super().other_heads(c)
        return [each for each in found if each.shrinkage != c.shrinkage and each.n_components == c.n_components]

    def other_shares(self, c: Recipe) -> list[Recipe]:
        """More features and fewer points, or the reverse; and points of the other width. The network may follow."""
        trades = [(c.bits, factor) for factor in (0.6, 0.8, 1.25, 1.6)]
        if c.rule != "mean":
            trades += [(8, 0.6), (8, 0.8)] if c.bits == 4 else [(4, 1.3), (4, 1.7)]
        found = [replace(c, bits=bits, n_components=max(1, round(c.n_components * factor))) for bits, factor in trades]
        bare, width = _bare(c).layout, c.layout.n_features / c.n_components
        wider = (each for each in found if each.n_components > c.n_components)
        found += [self._sized(replace(each, layout=bare), max(width, 2.5) * each.n_components) for each in wider]
        return self._within(found)

    def after_refining(self, c: Recipe, starts: Iterable[Structured]) -> list[Recipe]:
        return [*super().after_refining(c, starts), *self.other_shares(c)]

    @property
    def _only_learnt(self) -> bool:
        return self.rule in (None, "mean") and self.allotment(()).share_of_samples < _TOO_FEW_KEPT

    def _opened(self, recipe: Recipe) -> Recipe:
        recipe = self.allotment(recipe.prepare).opened(recipe)
        return self._sized(recipe, 4 * recipe.n_components)

    def _network_size(self, recipe: Recipe, width: float, sizes: Sizes) -> int:
        return self.allotment(recipe.prepare).network_cost(recipe, width, sizes)

    def _within(self, recipes: Iterable[Recipe]) -> list[Recipe]:
        found = []
        for c in map(self._paced, recipes):
            allotment = self.allotment(c.prepare)
            c = replace(c, bits=8 if c.rule == "mean" else c.bits, brief=bool(c.prototypes))
            found.append(allotment.filled(allotment.opened(c)))
        return list(dict.fromkeys(c for c in found if self.size(c) <= self.budget))


def _bare(c: Recipe) -> Structured:
    return Structured(resized(c.layout, [1] * len(c.layout.network)), c.prepare)
