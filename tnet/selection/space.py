"""The recipes that a search may try within a budget: its seeds, and the moves from a recipe to its neighbours."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

from tnet.layouts import sizing
from tnet.layouts.layout import Layout
from tnet.model.data.training import Memory, Prepared
from tnet.model.option import NETWORK_PLACE, Option, option_kinds
from tnet.model.preparation.step import Preparation, Shape
from tnet.model.recipe import Context, Recipe
from tnet.selection import ranks
from tnet.selection.budget import Budget
from tnet.selection.search import Move
from tnet.selection.structures import other_ranks, smallest_structure, structures

STRUCT = 1
_WIDTHS = (120, 20)
"""The features of the seeds' networks. The first is the default; strong signals like more, and weak ones fewer."""
_MOST_FEATURES, _WIDEST_BOND = 512, 24
"""Wider networks than this have not been seen to gain, and their eigenproblems would take most of a search's time."""
_SPECTRUM_SAMPLES = 256
"""This many samples show the singular values well enough for a first guess at the ranks."""


def seed_options(recipe: Recipe, context: Context, kinds: Iterable[type[Option]]) -> list[tuple[int, Recipe]]:
    """Return every combination of the seeds of these kinds of option, with its distance from the default, which is first.

    Each list of seeds starts with the likeliest, so the distance is the product of the positions in them. The options
    behind the network share its fit and cost next to nothing, so they do not count.
    """
    found = [(1, recipe)]
    for kind in kinds:
        found = [
            (distance * (position if kind.place <= NETWORK_PLACE else 1), seed)
            for distance, each in found
            for position, seed in enumerate(kind.seeds(each, context), 1)
        ]
    return found


@dataclass(frozen=True)
class Space:
    """The options' seeds and moves, and the layout's, each fitted to the budget.

    `sample` returns some of the training samples behind a preparation. Ranks go by their variance, and never by their
    labels, so that one choice of ranks can serve all folds.
    """

    budget: Budget
    sample: Callable[[tuple[Preparation, ...]], Prepared]
    _spectra: Memory = field(default_factory=Memory)

    def seeds(self, options: Sequence[tuple[int, Recipe]]) -> Iterator[Recipe]:
        """Yield each combination of options on each structure and at each width, the nearest to the default first."""
        seeds = [
            (distance * i * j**STRUCT, recipe, width, layouts)
            for distance, recipe in options
            for i, width in enumerate(_WIDTHS, 1)
            for j, layouts in enumerate([None, *([each] for each in structures(self._shape(recipe))[1:])], 1)
        ]
        for _, recipe, width, layouts in sorted(seeds, key=lambda seed: seed[0]):
            yield from (
                self._on_structures(recipe, layouts, width) if layouts else self._on_plainest_structure(recipe, width)
            )

    def cheap_moves(self) -> list[Move]:
        """Return the moves of the options that cost little, and those of the layout."""
        options = [partial(self._of_option, kind) for kind in option_kinds() if not kind.is_expensive]
        return [self._other_structures, *options[::-1], self._other_ranks]

    def expensive_moves(self) -> list[Move]:
        """Return the moves of the options that cost much."""
        return [partial(self._of_option, kind) for kind in option_kinds() if kind.is_expensive]

    def _of_option(self, kind: type[Option], recipe: Recipe) -> Iterator[Recipe]:
        for moved in kind.moves(recipe, self.budget.context):
            if self._shape(moved) != self._shape(recipe):
                yield from self._on_plainest_structure(moved, recipe.layout.n_features)
            elif moved != recipe and (fitted := self.budget.fit(moved)):
                yield fitted

    def _other_ranks(self, recipe: Recipe) -> Iterator[Recipe]:
        layouts = (layout for layout in other_ranks(recipe.layout) if layout.n_features <= _MOST_FEATURES)
        return filter(None, (self.budget.fit(replace(recipe, layout=layout)) for layout in layouts))

    def _other_structures(self, recipe: Recipe) -> Iterator[Recipe]:
        return self._on_structures(recipe, structures(self._shape(recipe)), 1.15 * recipe.layout.n_features)

    def _on_plainest_structure(self, recipe: Recipe, width: float) -> Iterator[Recipe]:
        """Yield the recipe on the first structure that the budget holds, if there is one."""
        layouts = [*structures(self._shape(recipe)), smallest_structure(self._shape(recipe))]
        for fitted in self._on_structures(recipe, layouts, width):
            yield fitted
            return

    def _on_structures(self, recipe: Recipe, layouts: Iterable[Layout], width: float) -> Iterator[Recipe]:
        return filter(None, (self.budget.fit(replace(recipe, layout=each), self._grow, width) for each in layouts))

    def _grow(self, recipe: Recipe, cost: sizing.Count) -> Layout:
        """Choose the ranks of a layout of rank 1. Its singular values are kept for other recipes."""
        layout, wiring = recipe.layout, recipe.layout.numbered.wiring
        limits = [_MOST_FEATURES // 2 if core in wiring.roots else _WIDEST_BOND for core in range(wiring.n_cores)]
        spectra = self._spectra.recall(
            (layout, recipe.preparation),
            lambda: ranks.variance_spectra(layout, limits, self.sample(recipe.preparation).overall, _SPECTRUM_SAMPLES),
        )
        return ranks.grow_within(layout, spectra, cost, self.budget.limit)

    def _shape(self, recipe: Recipe) -> Shape:
        return recipe.prepared_shape(self.budget.context.data.samples.shape, padded=False)
