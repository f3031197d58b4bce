"""The search itself: halving among structures, then a climb that takes only steps that stand out from noise."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from tnet._progress import Advance
from tnet.estimators.search.judge import Judge
from tnet.estimators.search.space import Candidate, Space
from tnet.layouts.layout import Layout
from tnet.solver.threads import in_order

_FULL_EFFORT = 900.0
_FIRST_LOOK = 150
"""Held-out samples on which a candidate is first judged."""
_DEAREST = 5.0
"""Structures whose fit takes more flops than this many times the median are dropped unseen."""
_SURE = 1.0
"""Standard errors by which a challenger must win."""


@dataclass
class Race:
    space: Space
    judge: Judge
    effort: float
    advance: Advance

    def run(self, structures: Sequence[Layout]) -> Candidate:
        space, limit = self.space, _FULL_EFFORT * self.effort
        structures = structures[: max(2, math.ceil(40 * self.effort))]
        sized = in_order(
            lambda s: [] if s is not structures[0] and self.judge.out_of_time() else space.seeds(s), structures
        )
        origin = {seed: s for s, seeds in zip(structures, sized, strict=True) for seed in seeds}
        flops = {seed: seed.layout.cost(space.n_samples).fit_flops for seed in origin}
        seeds = [seed for seed in origin if flops[seed] <= _DEAREST * sorted(flops.values())[len(flops) // 2]]
        if not self.judge.folds:
            return seeds[0]

        best = self.challenge(seeds[0], seeds[1:])
        ranked = sorted((s for s in seeds if self.judge.margins.get(s)), key=lambda s: -self.judge.hits(s, 1).mean())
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
                if self.judge.spent < 0.85 * limit and not self.judge.out_of_time():
                    best = self.challenge(best, move(best))
        if self.effort < 0.25:
            return best
        # Refinement is dear, so it comes last. It seldom harms, so any gain will do; and it may reorder structures.
        refined = self.challenge(best, space.refined(best), sure=0.0)
        if refined == best:
            return self.challenge(best, space.other_scatters(best))
        return self.challenge(refined, space.restructured(refined, rivals[:4]))

    def challenge(self, holder: Candidate, challengers: Sequence[Candidate], sure: float = _SURE) -> Candidate:
        """Challengers meet the holder on more and more folds; those that trail drop out, and half of the rest."""
        judge, alive = self.judge, [c for c in challengers if c != holder]
        n_folds = len(judge.folds)
        seen = min(n_folds, math.ceil(_FIRST_LOOK / judge.folds[0][1].samples.n))
        while True:
            scored = judge.score([holder, *alive], seen)
            if holder not in scored:
                return holder
            leads = {c: self._lead(c, holder, seen) for c in scored[1:]}
            alive = sorted((c for c in leads if leads[c][0] > -leads[c][1]), key=lambda c: -leads[c][0])
            self.advance(f"{len(judge.margins)} tried, best {judge.hits(holder, seen).mean():.3f}: {holder.layout}")
            if not alive:
                return holder
            if seen == n_folds:
                return next((c for c in alive if leads[c][0] > sure * leads[c][1]), holder)
            alive, seen = alive[: max(2, math.ceil(len(leads) / 2.5))], min(2 * seen + (seen == 2), n_folds)

    def _lead(self, challenger: Candidate, holder: Candidate, n_folds: int) -> tuple[float, float]:
        """The mean gain on the same samples, and its standard error. A sample held out twice counts once."""
        gains = self.judge.hits(challenger, n_folds) - self.judge.hits(holder, n_folds)
        distinct = min(len(gains), self.judge.data.samples.n)
        return float(gains.mean()), float(gains.std()) / math.sqrt(distinct) + 1e-6
