"""The search: a race among starts, a climb that takes only steps that stand out from noise, and then a blend."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from tnet._progress import Advance
from tnet.model.preparation.step import Settings
from tnet.model.recipe import Recipe
from tnet.selection.folds import enough
from tnet.selection.lam import MOST_WIDE
from tnet.selection.outcomes import Outcomes
from tnet.selection.problem import Problem
from tnet.selection.space import LIFTS, OPTIONAL_STEPS, REDUCTIONS, Space
from tnet.selection.structures import Structured
from tnet.selection.validation import Validation
from tnet.solver.threads import in_order

MOST_BLENDED = 4
_FOLDS = 5
_FEW = 600
_ENOUGH_HELD_OUT = 6000
_COPIED = 2**23
_CLIMB = 600.0
"""The work that the climb may take at an effort of 1, in plain fits to one fold."""
_FIRST_LOOK = 150
"""Held-out samples on which a candidate is first scored."""
_DEAREST = 5.0
"""Structures whose fit takes more flops than this many times the median are dropped unseen."""
_SURE = 1.0
"""Standard errors by which a challenger must win."""
_WORTH_FULL_SIZE = 0.04
"""By how much, besides, whole samples must beat reduced ones, on which the search is many times cheaper."""


def search_validation(problem: Problem, random: np.random.RandomState, deadline: float, wide: bool) -> Validation:
    """On a bounded subset, in memory. Learnt prototypes show their worth only on a `wide` one."""
    size = problem.given.size
    subset = problem.training.data.subset(int(np.clip(2**25 // size, 64, MOST_WIDE if wide else 3000)), random)
    # With few samples the luck of one cut into folds matters, so there are two.
    cuts = 2 if len(subset) < _FEW and problem.splitting.is_default and problem.scoring.by_sample else 1
    folds = [fold for _ in range(cuts) for fold in problem.splitting.folds(problem.distinct, subset, _FOLDS, random)]
    folds = enough(folds, _ENOUGH_HELD_OUT) if problem.splitting.is_default else folds
    training, copied = problem.training.standardised(subset), len(folds) * len(subset) * size <= _FOLDS * _COPIED
    return Validation(Outcomes(problem, subset, training.data, folds, proper=True), training, copied, deadline)


@dataclass
class Search:
    space: Space
    validation: Validation
    effort: float
    advance: Advance
    parents: dict[Recipe, Recipe] = field(default_factory=dict)
    """For each recipe that was made by changing a winner, that winner."""

    @property
    def outcomes(self) -> Outcomes:
        return self.validation.outcomes

    @property
    def first_look(self) -> int:
        """In folds."""
        return min(len(self.validation.folds), math.ceil(_FIRST_LOOK / len(self.outcomes.held(1))))

    def run(self, needed: Settings) -> Recipe:
        """`needed` is the preparation that every model gets. The budget must hold a model behind it."""
        space, validation = self.space, self.validation
        if not validation.folds:
            return space.seeds(space.starts(needed)[0])[0]
        settings = self._best_preparation([*space.with_steps(needed, REDUCTIONS), needed], _SURE, _WORTH_FULL_SIZE)
        settings = self._best_preparation([settings, *space.with_steps(settings, OPTIONAL_STEPS)], 0.0)
        origin = self._seeds(space.starts(settings)[: max(2, math.ceil(40 * self.effort))])
        first, *seeds = origin
        best = self.challenge(first, [*seeds, *self._weak_seeds(settings)])
        scored = [seed for seed in origin if self.outcomes.n_folds(seed)]
        ranked = sorted(scored, key=lambda seed: -self.outcomes.steering([seed], 1).means[0])
        rivals = list(dict.fromkeys(origin[seed] for seed in ranked))[:6]
        best = self._climbed(best, rivals)
        if (late := self.challenge(best, space.late_seeds(best, rivals[:2]))) != best:
            best = self._climbed(late, rivals)
        best = self._blended(best) if self.effort >= 0.1 and not self._decided_by_votes() else best
        validation.run([best], len(validation.folds))
        return best

    def climb(self, holder: Recipe, changed: Sequence[Recipe], sure: float = _SURE) -> Recipe:
        self.parents |= {recipe: holder for recipe in changed if not self.outcomes.n_folds(recipe)}
        return self.challenge(holder, changed, sure)

    def challenge(
        self, holder: Recipe, challengers: Sequence[Recipe], sure: float = _SURE, least: float = 0.0
    ) -> Recipe:
        """Challengers meet the holder on more and more folds; those that trail drop out, and half of the rest."""
        validation, alive = self.validation, [c for c in dict.fromkeys(challengers) if c != holder]
        n_folds, seen = len(validation.folds), self.first_look
        while True:
            scored = validation.run([holder, *alive], seen)
            if holder not in scored:
                return holder
            leads = {c: self.outcomes.lead(c, holder, seen) for c in scored[1:]}
            alive = sorted((c for c in leads if leads[c][0] > -leads[c][1]), key=lambda c: -leads[c][0])
            self.advance(f"{len(self.outcomes)} tried, best {self.outcomes.accuracy(holder):.3f}: {holder.layout}")
            if not alive:
                return holder
            if seen == n_folds:
                return next((c for c in alive if leads[c][0] > least + sure * leads[c][1]), holder)
            alive, seen = alive[: max(2, math.ceil(len(leads) / 2.5))], min(2 * seen + (seen == 2), n_folds)

    def _best_preparation(self, preparations: Sequence[Settings], sure: float, least: float = 0.0) -> Settings:
        """Each on its plainest structure."""
        if len(preparations) == 1:
            return preparations[0]
        space = self.space
        origin = {space.seeds(start)[0]: settings for settings in preparations for start in space.starts(settings)[:1]}
        first, *others = origin
        best = self.challenge(first, others, sure, least)
        self.validation.release()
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

    def _weak_seeds(self, settings: Settings) -> list[Recipe]:
        """Those for a signal that is a small part of the variance: on the samples as they are, and on each lift."""
        space = self.space
        lifts = space.with_steps(settings, LIFTS) if self.effort >= 0.1 and not self.validation.out_of_time() else []

        def sized(each: Settings) -> list[Recipe]:
            starts = [] if self.validation.out_of_time() else space.starts(each)[:1]
            return [
                seed for start in starts for seed in space.weak_seeds(start, each == settings and self.effort >= 0.25)
            ]

        return [seed for seeds in in_order(sized, [settings, *lifts]) for seed in seeds]

    def _climbed(self, best: Recipe, rivals: list[Structured]) -> Recipe:
        space, validation = self.space, self.validation
        moves = [
            space.other_lams,
            space.other_rules,
            space.other_heads,
            space.other_noises,
            space.other_shares,
            space.other_ranks,
            lambda c: space.restructured(c, rivals),
            space.other_ranks,
        ]
        settled, validation.spent = None, 0.0
        while best != settled:
            settled = best
            for move in moves:
                if validation.spent < _CLIMB * self.effort and not validation.out_of_time():
                    best = self.climb(best, move(best))
        if self.effort < 0.25 or best.rule == "mean":
            return best
        # Refinement is dear, so it comes last. It seldom harms, so any gain will do.
        refined = self.climb(best, space.refined(best), sure=0.0)
        return self.climb(
            refined, space.other_scatters(best) if refined == best else space.after_refining(refined, rivals[:4])
        )

    def _decided_by_votes(self) -> bool:
        """Where most samples have exact twins in other classes, so will new ones. A blend would drown their vote."""
        twins = self.space.final.data.twins
        return twins is not None and bool(np.mean(np.bincount(twins)[twins] > 1) > 0.5)

    def _blended(self, best: Recipe) -> Recipe:
        """Networks join one by one, from the best of each kind. Those that err differently help most."""
        outcomes, look, lead = self.outcomes, self.first_look, best
        room = self.space.whole_budget - self.space.size(lead)
        tried = [r for r in outcomes if r != lead and outcomes.n_folds(r) >= look and self.space.size(r) <= room]
        kinds: dict[tuple[object, ...], Recipe] = {}
        for recipe in sorted(tried, key=lambda recipe: -outcomes.steering([recipe], look).means[0]):
            if dict(recipe.prepare).get("pool") == dict(lead.prepare).get("pool"):
                kinds.setdefault((recipe.prepare, recipe.rule == "mean", recipe.noise is None), recipe)
        while len(best.members) < MOST_BLENDED and outcomes.n_folds(lead):
            joined = [member for _, member in best.members]
            shares = {
                m: float(f"{outcomes.temperature(lead) / outcomes.temperature(m):.2g}")
                for m in kinds.values()
                if m not in joined
            }
            wider = (replace(best, blend=(*best.blend, (share, member))) for member, share in shares.items())
            found = self.climb(best, [recipe for recipe in wider if self.space.size(recipe) <= self.space.whole_budget])
            if found == best:
                break
            best = found
        return best
