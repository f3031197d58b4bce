"""The search's policy: race the seeds, climb from the winner, and blend, all under one budget of work.

It knows recipes only as values to hand to a judge, so it can be tested without fitting anything.
"""

import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from tnet.model.recipe import Recipe

Move = Callable[[Recipe], Iterable[Recipe]]
"""Gives the neighbours of a recipe in one direction, the most promising first."""

FULL_WORK = 240.0
"""The work of a search at an effort of 1. The unit is one plain recipe that is fitted to all folds."""
PATIENCE = 17.0
"""On a few samples of one or two axes, a phase gives up after so much work without a gain."""
_WORTH_FULL_WORK = 0.02
"""Once the best recipe's error is below this, there is less to gain, and the search's work shrinks in proportion."""
_MOST_IN_ADVANCE = 0.65
"""The work that a phase is guaranteed, its `least`, is cut down to this share of the whole search's work."""
_PACE = 2.5
"""Each round of a race has this many times as many folds as the last, and this many times fewer challengers."""
_RACE_COST = 1.5
"""A whole race takes about this many times the work of its first round, unless that round already uses most folds."""
_MOST_PASSED_OVER = 2
"""So many challengers that cost too much are passed over, in the hope of cheaper ones, before a race is closed."""
_TIE = 1e-5
"""A smaller gain is only rounding, and would make a choice depend on how the samples were cut into blocks."""


class Phase(NamedTuple):
    """The terms of one part of a search.

    It ends when the share `until` of the work is spent, so what one phase leaves goes to the next. A challenger must
    win by `margin` standard errors, and is passed over if it alone takes too much work. The limit is `dearest`,
    or twice the work of the default recipe if that is more. In a short search, a phase gets its `least` work anyway,
    as far as that leaves the others a little. A phase that `gives_up` also ends when the search's patience runs out.
    """

    until: float = 1.0
    margin: float = 0.0
    dearest: float = math.inf
    least: float = 0.0
    gives_up: bool = False


SCOUTING = Phase(0.15, 1.0, 10.0, 16.0, gives_up=True)
SEEDING, CLIMBING = Phase(0.4, 1.0, 10.0, gives_up=True), Phase(0.8, 1.0, 10.0, gives_up=True)
"""Among so many candidates some win by luck, so where held-out samples cannot tell, the incumbent stays."""
TUNING = Phase(0.9)
"""Tuning is dear by nature and seldom does harm, so any gain is enough."""
BLENDING = Phase(1.0, -1.0)
"""Networks that held-out samples cannot tell apart are averaged, so one is added unless it seems to do harm."""


class Judge(Protocol):
    """What the search needs of validation. A race starts on `first_look` of the `n_folds` folds."""

    n_folds: int
    first_look: int
    spent: float

    def work(self, recipes: Sequence[Recipe], n_folds: int) -> float:
        """Return what `run` would add to `spent`, which is infinite once time is up."""

    def run(self, recipes: Sequence[Recipe], n_folds: int) -> list[Recipe]:
        """Score the recipes on the first `n_folds` folds, and return those that were done in time."""

    def lead(self, challenger: Recipe, incumbent: Recipe, n_folds: int) -> tuple[float, float]:
        """Return by how much the challenger beats the incumbent on these folds, and the standard error of that."""

    def miss_rate(self, recipe: Recipe) -> float:
        """Return about the share of new samples that a scored recipe gets wrong, or 1 if that is not what counts."""


@dataclass
class Search:
    """A search that goes on until its judge has spent `work`, counting from `spent_before`.

    Its `patience` is the work that a phase may take since it began, or since it last found a better recipe.
    """

    judge: Judge
    work: float = math.inf
    spent_before: float = 0.0
    patience: float = math.inf
    _default_work: float = 0.0

    def run(
        self,
        seeds: Iterable[Recipe],
        cheap_moves: Sequence[Move],
        expensive_moves: Sequence[Move],
        blends: Move,
        required: Sequence[Recipe] = (),
    ) -> Recipe:
        """Return the best recipe, scored on all folds. The first seed is the default, which others must beat.

        The seeds are gone through again and again, so that what the races show can order and shorten their list. The
        `required` seeds are raced whatever they cost, and their work does not count.
        """
        best = next(iter(seeds))
        self._default_work = self.judge.work([best], self.judge.n_folds) if self.judge.n_folds else 0.0
        self.judge.run([best], self.judge.n_folds)
        before = self.judge.spent
        best = Search(self.judge).race(best, required, Phase())
        self.spent_before += self.judge.spent - before if self.judge.spent < math.inf else 0.0
        best = self.race(best, seeds, SCOUTING, self.patience)
        best = self.climb(best, [lambda _: seeds], SEEDING)
        for moves, phase in ((cheap_moves, CLIMBING), (expensive_moves, TUNING), ([blends], BLENDING)):
            best = self.climb(best, moves, phase)
        return best

    def climb(self, best: Recipe, moves: Sequence[Move], phase: Phase) -> Recipe:
        """Race the best recipe against its neighbours by each move in turn, until none of them replaces it."""
        turns, in_vain, at_last_gain = itertools.cycle(moves), 0, self.judge.spent
        while in_vain < len(moves):
            patience_left = self.patience + at_last_gain - self.judge.spent
            winner, in_vain = self.race(best, next(turns)(best), phase, patience_left), in_vain + 1
            if winner != best:
                best, in_vain, at_last_gain = winner, 0, self.judge.spent
        return best

    def race(
        self, incumbent: Recipe, challengers: Iterable[Recipe], phase: Phase, patience_left: float = math.inf
    ) -> Recipe:
        """Return the best challenger that beats the incumbent by the phase's margin, or else the incumbent.

        Challengers meet the incumbent on more and more folds. After each round those that trail drop out, and so do
        most of the rest. Only as many start as the phase can pay for. If the phase gives up, their race must
        also take no more work than `patience_left`.
        """
        judge, n_folds = self.judge, self.judge.first_look
        alive = self._affordable(incumbent, challengers, phase, patience_left) if n_folds else []
        while alive and incumbent in (scored := judge.run([incumbent, *alive], n_folds)):
            leads = {recipe: judge.lead(recipe, incumbent, n_folds) for recipe in scored[1:]}
            ranked = sorted(leads, key=lambda recipe: -round(leads[recipe][0] / _TIE))
            if n_folds == judge.n_folds:
                winners = (recipe for recipe in ranked if leads[recipe][0] > phase.margin * leads[recipe][1] + _TIE)
                return next(winners, incumbent)
            alive = [recipe for recipe in ranked if leads[recipe][0] > -leads[recipe][1]]
            alive, n_folds = alive[: max(2, math.ceil(len(leads) / _PACE))], min(int(_PACE * n_folds), judge.n_folds)
        return incumbent

    def _affordable(
        self, incumbent: Recipe, challengers: Iterable[Recipe], phase: Phase, patience_left: float
    ) -> list[Recipe]:
        """Return the first challengers whose race the phase can pay for. The later ones are never made."""
        judge, found, passed = self.judge, list[Recipe](), 0
        work = self.work * min(judge.miss_rate(incumbent) / _WORTH_FULL_WORK, 1.0) if self.work < math.inf else math.inf
        until = max(phase.until * work, min(phase.least, _MOST_IN_ADVANCE * self.work))
        allowance = until + self.spent_before - judge.spent
        allowance = max(0, min(allowance, patience_left) if phase.gives_up else allowance)
        dearest = max(phase.dearest, 2 * self._default_work)
        for recipe in challengers:
            alone = judge.work([recipe], judge.n_folds)
            if recipe != incumbent and recipe not in found and not dearest < alone < math.inf:
                first_round, all_folds = (judge.work([*found, recipe], n) for n in (judge.first_look, judge.n_folds))
                if max(min(_RACE_COST * first_round, all_folds), alone) <= allowance:
                    found.append(recipe)
                elif (passed := passed + 1) > _MOST_PASSED_OVER or not allowance:
                    break
        return found
