"""The recipes that a search may try within a budget: its seeds, and the moves from a recipe to its neighbours."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import islice

import numpy as np

from tnet.layouts import sizing
from tnet.layouts.layout import Layout
from tnet.model.recipe import Context, Option, Recipe
from tnet.model.training import Cache
from tnet.model.writer import Shape
from tnet.selection import ranks
from tnet.selection.budget import Budget
from tnet.selection.search import Move
from tnet.selection.structures import Restructuring, axes_of, other_ranks, smallest_structure, structures
from tnet.selection.validation import Validation

_SAMPLES_A_FEATURE = 25
"""The default network has one feature for every so many training samples."""
_WIDE, _WIDEST = 120, 400
"""The fewest and the most features that the default network aims for."""
_BEHIND_FEATURES = 240
"""The fewest that it aims for behind a preparation that gives features."""
_NARROW = 20
"""The features of a second, narrow seed, which suits weak signals."""
MOST_BLENDED = 16
"""The most networks in a blend. Each adds to the time that a prediction takes, and further ones gain little."""
_CLEARLY_BEHIND = 2.5
"""A recipe that trails by this many standard errors on a race's first look is clearly the worse one."""
_OTHER_PREPARATIONS = 4
"""The best recipe's options are tried behind this many other preparations, which have done best so far."""
_FARTHER = 1.5
"""A seed's distance from the plainest seed of the same preparation is raised to this power.

So further preparations are tried before further variants of any one.
"""
_RESTRUCTURED = 2
"""The default on an edited tree comes after the seeds of this distance, which change one thing each."""


def seed_options(recipe: Recipe, context: Context, kinds: Iterable[type[Option]]) -> list[tuple[int, Recipe]]:
    """Return every combination of the seeds of these kinds of option, each with its distance from the first.

    Each list of seeds starts with the likeliest, so the distance is the product of the positions in them. The options
    behind the network share its fit and cost next to nothing, so they do not count.
    """
    found = [(1, recipe)]
    for kind in kinds:
        found = [
            (distance * (1 if kind.follows_network() else position), seed)
            for distance, each in found
            for position, seed in enumerate(filter(context.allows, kind.seeds(each, context)), 1)
        ]
    return found


@dataclass(frozen=True)
class Space:
    """The options' seeds and moves, and the layout's, each fitted to the budget.

    Ranks go by the samples' variance, and never by their labels, so that one choice of ranks can serve all folds.
    Sized recipes are kept in `cache`, which spaces of other budgets may share.
    """

    budget: Budget
    validation: Validation
    cache: Cache = field(default_factory=Cache)
    effort: float = 1.0

    def seeds(self, options: Sequence[tuple[int, Recipe]]) -> Iterator[Recipe]:
        """Yield each combination of options on each structure and at each width, the nearest to the default first.

        Once a preparation has been tried, its distance is its place among those tried. Of equally near seeds the widest
        come first, and then those that add preparation, as a lift or a scale can decide everything. The default also
        comes on the tree that edits lead to, which does not depend on how the axes were ordered or cut.
        """
        plainest = {recipe.preparation: (distance, recipe) for distance, recipe in sorted(options, key=lambda o: -o[0])}
        n_structures = {key: len(structures(self._shape(recipe))) for key, (_, recipe) in plainest.items()}
        best = self._best_by_preparation()
        places = {key: place for place, key in enumerate(best, 1)}

        def key_of(distance: int, recipe: Recipe, width: int, changes: int) -> tuple[float, ...]:
            own = plainest[recipe.preparation][0]
            far = places.get(recipe.preparation, own) * (distance / own * changes) ** _FARTHER
            return far, -width, -distance, -len(recipe.preparation)

        seeds = [
            (key_of(distance, recipe, width, i * (1 + skipped)), recipe, width, skipped)
            for distance, recipe in options
            for i, width in enumerate((self._width(recipe), _NARROW), 1)
            for skipped in range(n_structures[recipe.preparation])
        ]
        nearest, hopeless = list[Recipe](), self._hopeless(best) - {options[0][1].preparation}
        for (distance, *_), recipe, width, skipped in sorted(seeds, key=lambda seed: seed[0]):
            while nearest and distance > _RESTRUCTURED:
                yield from islice(self._other_structures(nearest.pop(0)), 1)
            if recipe.preparation in hopeless:
                continue
            key = (self.budget.limit, recipe, width, skipped)
            found: list[Recipe] = self.cache.fetch(key, partial(list, self._on_first_that_fits(recipe, width, skipped)))
            nearest += found * (distance == 1)
            yield from found

    def _hopeless(self, best: dict[tuple[Option, ...], Recipe]) -> set[tuple[Option, ...]]:
        """Return the preparations whose recipe in `best` clearly trails the first one there, which is the best."""
        outcomes, n_folds = self.validation.outcomes, self.validation.first_look
        leads = {key: outcomes.lead(recipe, next(iter(best.values())), n_folds) for key, recipe in best.items()}
        return {key for key, (gain, error) in leads.items() if gain < -_CLEARLY_BEHIND * error}

    def _best_by_preparation(self) -> dict[tuple[Option, ...], Recipe]:
        """Return the best network behind each preparation that has been tried, the best of all first."""
        best: dict[tuple[Option, ...], Recipe] = {}
        for recipe in self._ranked():
            best.setdefault(recipe.preparation, recipe)
        return best

    def _ranked(self) -> list[Recipe]:
        """Return the single networks that have been tried, the best on a race's first look first."""
        outcomes, n_folds = self.validation.outcomes, self.validation.first_look
        tried = [each for each in outcomes.tried if not each.blend and outcomes.n_folds(each) >= n_folds]
        return sorted(tried, key=lambda each: -outcomes.for_choosing([each], n_folds).means[0])

    def own_seeds(self, layout: Layout, options: Sequence[tuple[int, Recipe]]) -> list[Recipe]:
        """Return the default options on a user's layout, which keeps its ranks if the budget holds them.

        Preparation that would change the samples' size is left out, as the layout was made for them as they are.
        """
        found, shape = list[Recipe](), self.budget.context.data.samples.shape
        for recipe in (recipe for distance, recipe in options if distance == 1):
            resizing = [step for step in recipe.preparation if math.prod(step.shape_after(shape)) != math.prod(shape)]
            recipe = Recipe(layout, tuple(option for option in recipe.options if option not in resizing))
            found += filter(None, [self.budget.fit(recipe) or self.refitted(recipe, self._width(recipe))])
        return found

    def plain_seeds(self, options: Sequence[tuple[int, Recipe]]) -> list[Recipe]:
        """Return the task's plain model behind the default preparation and behind each routine one, if it fits."""
        default, task = options[0][1].preparation, self.budget.task
        routine = (recipe for _, recipe in options if all(o.is_routine or o in default for o in recipe.preparation))
        plain = dict.fromkeys(filter(None, (task.plain_recipe(recipe, self.budget.context) for recipe in routine)))
        return list(filter(None, map(self.budget.fit, plain)))

    def refitted(self, recipe: Recipe, width: float) -> Recipe | None:
        """Return a recipe's options and graph at the sizes that suit this budget, or None if it cannot hold them."""
        reopened = (option.reopened() for option in recipe.untuned().options)
        return self.budget.fit(Recipe(ranks.with_least_ranks(recipe.layout), tuple(reopened)), self._grow, width)

    def cheap_moves(self) -> list[Move]:
        """Return the moves of the options that cost little, and those of the layout.

        The options behind the network come first, as they share its fit and so cost next to nothing.
        """
        kinds = [kind for kind in reversed(self.budget.task.kinds()) if not kind.is_expensive]
        behind = [partial(self._of_option, kind) for kind in kinds if kind.follows_network()]
        others = [partial(self._of_option, kind) for kind in kinds if not kind.follows_network()]
        return [*behind, self._other_ranks, *others, self._other_structures, self._other_preparations]

    def expensive_moves(self) -> list[Move]:
        """Return the moves of the options that cost much."""
        return [partial(self._of_option, kind) for kind in self.budget.task.kinds() if kind.is_expensive]

    def blends(self, recipe: Recipe) -> Iterator[Recipe]:
        """Yield the recipe with one more network, for the best network of each kind that has been tried and has room.

        Networks are of one kind if they have the same preparation, and the same classes of option up to the network and
        for the rule. Those of different kinds err on different samples, and so help each other most. One that is
        clearly worse than the first network must show a gain, as by luck it may hide the harm that it does.
        """
        outcomes, n_folds = self.validation.outcomes, self.validation.first_look
        kinds = {_kind(member) for _, member in recipe.members}
        for other in self._ranked() if len(recipe.members) < MOST_BLENDED and self.budget.task.may_blend else ():
            wider = replace(recipe, blend=(*recipe.blend, (None, other)), is_stacked=True)
            if _kind(other) not in kinds and self.budget.holds(wider):
                kinds.add(_kind(other))
                gain, error = outcomes.lead(other, recipe.members[0][1], n_folds)
                error = max(error, outcomes.doubt(recipe.members[0][1], n_folds))
                if gain >= -_CLEARLY_BEHIND * error or outcomes.lead(wider, recipe, n_folds)[0] > 0:
                    yield wider

    def _of_option(self, kind: type[Option], recipe: Recipe) -> Iterator[Recipe]:
        """Yield an option's moves within the budget. Tuning would undo a cheap move, so a tuned recipe makes none."""
        for moved in kind.moves(recipe, self.budget.context) if kind.is_expensive or not recipe.is_tuned else ():
            if self._shape(moved) != self._shape(recipe):
                yield from self._on_first_that_fits(moved, recipe.layout.n_features)
            elif moved != recipe and (fitted := self._fitted(moved)):
                yield fitted

    def _other_ranks(self, recipe: Recipe) -> Iterator[Recipe]:
        layouts = (layout for layout in other_ranks(recipe.layout) if layout.n_features <= ranks.MOST_FEATURES)
        return filter(None, (self._fitted(replace(recipe, layout=layout)) for layout in layouts))

    def _other_structures(self, recipe: Recipe) -> Iterator[Recipe]:
        natural = recipe.prepared_shape(self.budget.context.data.samples.shape)
        data, lengths = self.validation.sample(recipe).data, axes_of(recipe.layout, natural)
        edits = self.cache.fetch((recipe.preparation, lengths), partial(Restructuring, data, lengths))
        key = (recipe.preparation, recipe.layout, "edits")
        layouts = self.cache.fetch(key, lambda: [*edits.layouts(recipe.layout, self.effort)])
        yield from self._on_structures(recipe, layouts, 1.15 * recipe.layout.n_features)

    def _other_preparations(self, recipe: Recipe) -> Iterator[Recipe]:
        """Yield the recipe's way of learning behind other preparations, which only met the default way as seeds."""
        learning = tuple(option for option in recipe.options if option not in recipe.preparation)
        unpadded = (tuple(o for o in each.preparation if not o.is_padding) for each in (recipe, *self._ranked()))
        for preparation in list(dict.fromkeys(unpadded))[1 : 1 + _OTHER_PREPARATIONS]:
            yield from self._on_first_that_fits(Recipe(recipe.layout, preparation + learning), 2 * self._width())

    def _on_first_that_fits(self, recipe: Recipe, width: float, skipped: int = 0) -> Iterator[Recipe]:
        """Yield the recipe on the first structure after those `skipped` that the budget holds, if there is one."""
        layouts = [*structures(self._shape(recipe))[skipped:], smallest_structure(self._shape(recipe))]
        return islice(self._on_structures(recipe, layouts, width), 1)

    def _on_structures(self, recipe: Recipe, layouts: Iterable[Layout], width: float) -> Iterator[Recipe]:
        return filter(None, (self._fitted(replace(recipe, layout=each), width) for each in layouts))

    def _fitted(self, recipe: Recipe, width: float | None = None) -> Recipe | None:
        """Fit a recipe to the budget, and remember the result. With a `width`, its ranks are chosen too."""
        fit = partial(self.budget.fit, recipe, self._grow if width else None, width)
        return self.cache.fetch((self.budget.limit, recipe, width), fit)

    def _grow(self, recipe: Recipe, cost: sizing.Count) -> Layout:
        """Choose the ranks of a layout of rank 1, by the samples that the first fold keeps."""
        moments = self.validation.sample(recipe).overall
        return ranks.within_budget(recipe.layout, moments, cost, self.budget.limit, rough=True)

    def _width(self, recipe: Recipe | None = None) -> int:
        """Return the features of the default network. A recipe with filters, or the like, gets more."""
        least = _BEHIND_FEATURES if recipe and any(option.gives_features for option in recipe.preparation) else _WIDE
        return int(np.clip(self.budget.task.n_distinct // _SAMPLES_A_FEATURE, least, _WIDEST))

    def _shape(self, recipe: Recipe) -> Shape:
        return recipe.prepared_shape(self.budget.context.data.samples.shape, padded=False)


def _kind(recipe: Recipe) -> tuple[object, ...]:
    return *recipe.preparation, *(option.variety for option in (*recipe.network_key.options, recipe.options[-1]))
