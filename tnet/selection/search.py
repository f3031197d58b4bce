"""The search: halving among structures, then a climb that takes only steps that stand out from noise."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from tnet._progress import Advance
from tnet.model.preparation.step import Settings
from tnet.model.recipe import Recipe
from tnet.selection.problem import Problem
from tnet.selection.space import Space
from tnet.selection.structures import Structured
from tnet.selection.validation import Validation
from tnet.solver.threads import in_order

_FOLDS = 5
_FEW = 600
_COPIED = 2**23
_FULL_EFFORT = 900.0
_FIRST_LOOK = 150
"""Held-out samples on which a candidate is first scored."""
_DEAREST = 5.0
"""Structures whose fit takes more flops than this many times the median are dropped unseen."""
_SURE = 1.0
"""Standard errors by which a challenger must win."""


def search_validation(problem: Problem, random: np.random.RandomState, deadline: float) -> Validation:
    """On a bounded subset, in memory."""
    size = problem.given.size
    subset = problem.training.data.subset(int(np.clip(2**25 // size, 64, 3000)), random)
    # With few samples the luck of one cut into folds matters, so there are two.
    cuts = 2 if len(subset) < _FEW and problem.splitting.is_default and problem.scoring.by_sample else 1
    folds = [fold for _ in range(cuts) for fold in problem.splitting.folds(problem.distinct, subset, _FOLDS, random)]
    copied = len(folds) * len(subset) * size <= _FOLDS * _COPIED
    return Validation(problem, subset, problem.training.standardised(subset), folds, copied, deadline)


@dataclass
class Search:
    space: Space
    validation: Validation
    effort: float
    advance: Advance
    parents: dict[Recipe, Recipe] = field(default_factory=dict)
    """For each recipe that was made by changing a winner, that winner."""

    def run(self, preparations: Sequence[Settings]) -> Recipe:
        """The budget must hold a model behind the first of the preparations."""
        space, validation = self.space, self.validation
        starts = space.starts(self._best_preparation(preparations))[: max(2, math.ceil(40 * self.effort))]
        origin = self._seeds(starts)
        seeds = list(origin)
        if not validation.folds:
            return seeds[0]

        best = self.challenge(seeds[0], seeds[1:])
        scored = [seed for seed in seeds if validation.n_folds(seed)]
        ranked = sorted(scored, key=lambda seed: -validation.steering([seed], 1).means[0])
        rivals = list(dict.fromkeys(origin[seed] for seed in ranked))[:6]
        moves = [
            space.other_lams,
            space.other_rules,
            space.other_heads,
            space.other_shares,
            space.other_ranks,
            lambda c: space.restructured(c, rivals),
            space.other_ranks,
        ]
        settled = None
        while best != settled:
            settled = best
            for move in moves:
                if validation.spent < 0.85 * _FULL_EFFORT * self.effort and not validation.out_of_time():
                    best = self.climb(best, move(best))
        if self.effort >= 0.25:
            # Refinement is dear, so it comes last. It seldom harms, so any gain will do; and it may reorder structures.
            refined = self.climb(best, space.refined(best), sure=0.0)
            last = space.other_scatters(best) if refined == best else space.restructured(refined, rivals[:4])
            best = self.climb(refined, last)
        validation.run([best], len(validation.folds))
        return best

    def climb(self, holder: Recipe, changed: Sequence[Recipe], sure: float = _SURE) -> Recipe:
        self.parents |= {recipe: holder for recipe in changed if not self.validation.n_folds(recipe)}
        return self.challenge(holder, changed, sure)

    def challenge(self, holder: Recipe, challengers: Sequence[Recipe], sure: float = _SURE) -> Recipe:
        """Challengers meet the holder on more and more folds; those that trail drop out, and half of the rest."""
        validation, alive = self.validation, [c for c in challengers if c != holder]
        n_folds = len(validation.folds)
        seen = min(n_folds, math.ceil(_FIRST_LOOK / len(validation.held(1))))
        while True:
            scored = validation.run([holder, *alive], seen)
            if holder not in scored:
                return holder
            leads = {c: validation.lead(c, holder, seen) for c in scored[1:]}
            alive = sorted((c for c in leads if leads[c][0] > -leads[c][1]), key=lambda c: -leads[c][0])
            self.advance(f"{len(validation.outcomes)} tried, best {validation.accuracy(holder):.3f}: {holder.layout}")
            if not alive:
                return holder
            if seen == n_folds:
                return next((c for c in alive if leads[c][0] > sure * leads[c][1]), holder)
            alive, seen = alive[: max(2, math.ceil(len(leads) / 2.5))], min(2 * seen + (seen == 2), n_folds)

    def _best_preparation(self, preparations: Sequence[Settings]) -> Settings:
        """Each on its plainest structure. The effort is not counted, so the search that follows is none the poorer."""
        if len(preparations) == 1 or not self.validation.folds:
            return preparations[0]
        origin = {
            seed: settings
            for settings in preparations
            for start in self.space.starts(settings)[:1]
            for seed in self.space.seeds(start)
        }
        first, *others = origin
        best = self.challenge(first, others, sure=0.0)
        self.validation.release()
        self.validation.spent = 0.0
        return origin[best]

    def _seeds(self, starts: list[Structured]) -> dict[Recipe, Structured]:
        def sized(start: Structured) -> list[Recipe]:
            return [] if start is not starts[0] and self.validation.out_of_time() else self.space.seeds(start)

        for settings in {start.prepare for start in starts}:
            _ = self.validation.training.prepared(settings).overall  # once, and before threads ask for them
        origin = {seed: start for start, seeds in zip(starts, in_order(sized, starts), strict=True) for seed in seeds}
        flops = {seed: seed.layout.cost(self.space.n_samples).fit_flops for seed in origin}
        dearest = _DEAREST * sorted(flops.values())[len(flops) // 2]
        return {seed: start for seed, start in origin.items() if flops[seed] <= dearest}
