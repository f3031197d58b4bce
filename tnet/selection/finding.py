"""Setting up and running the search for a model within a budget."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np

from tnet._progress import Advance
from tnet.layouts.layout import Layout
from tnet.model.recipe import Preparation, Recipe
from tnet.model.training import Cache
from tnet.selection.budget import Budget
from tnet.selection.search import FULL_WORK, PATIENCE, TUNING, Search
from tnet.selection.space import Space, seed_options
from tnet.selection.structures import smallest_structure, structures
from tnet.selection.validation import Validation

_FOLDS = 5
_SUBSET_VALUES = 2**25
"""The search copies a subset of about this many values into memory: 134 MB in float32."""
_FEWEST_SAMPLES = 64
"""The subset has at least this many samples, however large they are."""
_ENOUGH_HELD_OUT = 6000
"""Our own folds stop once they hold out this many samples, which tell scores apart to about half a point."""
_MOST_ANSWERS = 2**21
"""They stop sooner if each recipe would keep more numbers than this for its held-out answers."""
_FEW_SAMPLES = 300
"""On more samples than this a search has more patience."""
_WORTH_TUNING = 0.04
"""Below this effort, tuning alone would take more than the search that was asked for."""
_CLEARLY_BEHIND, _FAR_BEHIND = 0.008, 0.2
"""A model trails clearly, and by far, if its score is this much below the best."""


class SearchStart(NamedTuple):
    """A budget that holds the smallest model, and the combinations of `options` that a search starts from."""

    budget: Budget
    options: list[tuple[int, Recipe]]

    @classmethod
    def of(cls, asked: Recipe, budget: Budget) -> "SearchStart":
        """Start from the options that the user `asked` for, or raise `ValueError` if the budget is too small."""
        learning = [kind for kind in budget.task.kinds() if not issubclass(kind, Preparation)]
        budget = budget.with_room_for_steps(seed_options(asked, budget.context, learning)[0][1])
        options = seed_options(budget.complete(asked), budget.context, budget.task.kinds())
        default = options[0][1]
        shape = default.prepared_shape(budget.task.given.shape, padded=False)
        budget = budget.holding(replace(default, layout=smallest_structure(shape)))
        budget.require_ram(replace(default, layout=each) for each in (*structures(shape), smallest_structure(shape)))
        return cls(budget, options)

    def validation(
        self, deadline: float, random: np.random.RandomState, advance: Advance, n_jobs: int | None
    ) -> Validation:
        """Cut a bounded subset of the samples into folds, and return the judge that scores recipes on them."""
        task, most = self.budget.task, max(option.validation_samples for option in self.options[0][1].options)
        count = int(np.clip(_SUBSET_VALUES // task.given.size, _FEWEST_SAMPLES, most))
        enough = min(_ENOUGH_HELD_OUT, _MOST_ANSWERS // task.n_answers)
        return Validation(task, *task.folds(count, _FOLDS, enough, random), advance, True, deadline, n_jobs)


@dataclass(frozen=True)
class _RepeatableSeeds:
    """Seeds that are listed afresh each time that a search goes through them."""

    listing: Callable[[], Iterator[Recipe]]

    def __iter__(self) -> Iterator[Recipe]:
        return self.listing()


@dataclass
class Finding:
    """Searches on the same folds, which share their fits and their singular values."""

    validation: Validation
    _cache: Cache = field(default_factory=Cache)

    def best(self, start: SearchStart, effort: float, layouts: Sequence[Layout] = ()) -> Recipe:
        """Return the best recipe within a budget. The user's own `layouts` are always tried, if it can hold them."""
        space = Space(start.budget, self.validation, self._cache, effort)
        return self._run(space, _RepeatableSeeds(partial(space.seeds, start.options)), effort, start, layouts)

    def best_like(self, earlier: Recipe, start: SearchStart, effort: float, layouts: Sequence[Layout] = ()) -> Recipe:
        """Search briefly, from the winner of another budget and from seeds that have its preparation.

        So little work would never pay for tuning. It is tried at the end, whatever it costs, at the sizes where users
        will weigh each point: those that clearly trail the best so far, but not by far.
        """
        space = Space(start.budget, self.validation, self._cache, effort)
        alike = [pair for pair in start.options if pair[1].preparation == earlier.preparation] or start.options
        resized = list(filter(None, [space.refitted(earlier, earlier.layout.n_features)]))
        seeds = _RepeatableSeeds(lambda: chain(resized, space.seeds(alike), space.seeds(start.options)))
        best = self._run(space, seeds, effort, start, layouts)
        outcomes, n_folds = self.validation.outcomes, self.validation.n_folds
        top = max(outcomes.default_score(recipe) for recipe in outcomes.tried if outcomes.n_folds(recipe) == n_folds)
        if effort < _WORTH_TUNING or not _CLEARLY_BEHIND < top - outcomes.default_score(best) < _FAR_BEHIND:
            return best
        return Search(self.validation).climb(best, space.expensive_moves(), TUNING)

    def _run(
        self, space: Space, seeds: Iterable[Recipe], effort: float, start: SearchStart, layouts: Sequence[Layout]
    ) -> Recipe:
        own = [recipe for layout in layouts for recipe in space.own_seeds(layout, start.options)]
        own += space.plain_seeds(start.options)
        search = Search(self.validation, effort * FULL_WORK, self.validation.spent, _patience(start, effort))
        return search.run(seeds, space.cheap_moves(), space.expensive_moves(), space.blends, own)


def _patience(start: SearchStart, effort: float) -> float:
    """Return the work after which a search stops waiting for a gain.

    It is more where samples are many, as small gains then show, and where they have many axes, as those can be prepared
    and grouped in many more ways.
    """
    task = start.budget.task
    n_axes = sum(length > 1 for length in start.budget.context.arguments["prepare"]["shape"] or task.given.shape)
    return PATIENCE * max(1.0, effort) * max(1.0, task.n_distinct / _FEW_SAMPLES) ** 0.5 * max(1, n_axes - 1) ** 2
