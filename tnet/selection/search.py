"""The search's policy: race the seeds, climb from the winner, and blend, all under one budget of work.

It knows recipes only as values to hand to a judge, so it can be tested without fitting anything.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Protocol

from tnet.model.recipe import Recipe

Move = Callable[[Recipe], Iterable[Recipe]]
"""Gives the neighbours of a recipe in one direction, the most promising first."""

FULL_WORK = 170.0
"""The work of a search at an effort of 1. The unit is one plain recipe that is fitted to all folds."""
_SEEDS_UNTIL, _CLIMB_UNTIL, _TUNING_UNTIL = 0.45, 0.8, 0.94
"""The shares of the work by which each phase must end. What one leaves goes to the next, and the rest to the blend."""
SURE = 1.0
"""The standard errors by which a challenger must win. Where held-out samples cannot tell, the holder stays."""
_PACE = 2.5
"""Each round of a race has this many times as many folds as the last, and this many times fewer challengers."""
_RACE_COST = 1.5
"""A whole race takes about this many times the work of its first round."""
_TIE = 1e-5
"""A smaller gain is only rounding, and must not decide, or a choice would depend on how samples were cut into blocks."""


class Judge(Protocol):
    """What the search needs of validation. A race starts on `first_look` of the `n_folds` folds."""

    n_folds: int
    first_look: int
    spent: float

    def work(self, recipes: Sequence[Recipe], n_folds: int) -> float:
        """Return what `run` would add to `spent`, which is infinite once time is up."""

    def run(self, recipes: Sequence[Recipe], n_folds: int) -> list[Recipe]:
        """Score the recipes on the first `n_folds` folds, and return those that were done in time."""

    def lead(self, challenger: Recipe, holder: Recipe, n_folds: int) -> tuple[float, float]:
        """Return by how much the challenger beats the holder on these folds, and the standard error of that."""


@dataclass
class Search:
    """A search that may spend `work`. `parents` says which winner each recipe of the climb was made from."""

    judge: Judge
    work: float = math.inf
    parents: dict[Recipe, Recipe] = field(default_factory=dict)

    def run(
        self, seeds: Iterable[Recipe], cheap_moves: Sequence[Move], expensive_moves: Sequence[Move], blends: Move
    ) -> Recipe:
        """Return the best recipe, scored on all folds. The first seed is the default, which others must beat."""
        seeds = iter(seeds)
        best = self.race(next(seeds), seeds, SURE, _SEEDS_UNTIL)
        best = self.climb(best, cheap_moves, SURE, _CLIMB_UNTIL)
        # Tuning and blending seldom do harm, so any gain is enough for them.
        best = self.climb(best, expensive_moves, 0.0, _TUNING_UNTIL)
        best = self.climb(best, [blends], 0.0, 1.0)
        self.judge.run([best], self.judge.n_folds)
        return best

    def climb(self, best: Recipe, moves: Sequence[Move], margin: float, until: float) -> Recipe:
        """Race the best recipe against its neighbours by each move in turn, until none of them replaces it."""
        tried_from: list[Recipe | None] = [None] * len(moves)
        while any(origin != best for origin in tried_from):
            for i, move in enumerate(moves):
                if tried_from[i] != best:
                    tried_from[i] = best
                    best = self.race(best, move(best), margin, until, is_parent=True)
        return best

    def race(
        self, holder: Recipe, challengers: Iterable[Recipe], margin: float, until: float = 1.0, is_parent: bool = False
    ) -> Recipe:
        """Return the best challenger that beats the holder by `margin` standard errors, or else the holder.

        Challengers meet the holder on more and more folds. After each round those that trail drop out, and so do most
        of the rest. Only as many start as keep the work within the share `until` of the whole.
        """
        judge, n_folds = self.judge, self.judge.first_look
        alive = self._affordable(holder, challengers, until * self.work - judge.spent) if n_folds else []
        for recipe in alive:
            self.parents.setdefault(recipe, holder if is_parent else recipe)
        while alive and holder in (scored := judge.run([holder, *alive], n_folds)):
            leads = {recipe: judge.lead(recipe, holder, n_folds) for recipe in scored[1:]}
            ranked = sorted(leads, key=lambda recipe: -round(leads[recipe][0] / _TIE))
            if n_folds == judge.n_folds:
                return next(
                    (recipe for recipe in ranked if leads[recipe][0] > margin * leads[recipe][1] + _TIE), holder
                )
            alive = [recipe for recipe in ranked if leads[recipe][0] > -leads[recipe][1]]
            alive, n_folds = alive[: max(2, math.ceil(len(leads) / _PACE))], min(int(_PACE * n_folds), judge.n_folds)
        return holder

    def _affordable(self, holder: Recipe, challengers: Iterable[Recipe], allowance: float) -> list[Recipe]:
        """Return the first challengers whose race fits in the allowance. The later ones are never made."""
        judge, found = self.judge, list[Recipe]()
        for recipe in challengers if allowance > 0 else ():
            if recipe != holder and recipe not in found:
                first_round = judge.work([holder, *found, recipe], judge.first_look)
                if max(_RACE_COST * first_round, judge.work([holder, recipe], judge.n_folds)) > allowance:
                    break
                found.append(recipe)
        return found
