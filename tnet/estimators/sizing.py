"""Sizing a `TensorDiscriminant`'s recipe: its ranks, its head, and under `max_bytes` its points."""

import sys
from dataclasses import replace
from functools import partial

from tnet.layouts import sizing
from tnet.layouts.contractions import Sizes, size_of
from tnet.model.allotment import Allotment, emptied, smallest
from tnet.model.features.head import default_components
from tnet.model.recipe import Recipe
from tnet.model.storage import Storage, linear_part
from tnet.selection.problem import Problem
from tnet.selection.ranks import Structure, allowance

_TOO_FEW_KEPT = 0.15
_WIDTH = 4
"""Features before a head are nearly free to store, but a covariance of more than this many times its own is poor."""


def sized(recipe: Recipe, structure: Structure, problem: Problem) -> Recipe:
    """Its start is made too."""
    if structure.max_bytes is not None:
        return _in_bytes(recipe, structure, problem, structure.max_bytes)
    storage, budget = problem.training.prepared(recipe.prepare).storage, None
    if recipe.shrinkage is not None and not recipe.n_components:
        # Under a budget, the head's default leaves a tenth of the room for the network.
        affordable = sys.maxsize
        if structure.storage is not None:
            room = structure.storage * storage.n_samples * problem.given.size - storage.fixed
            affordable = int(0.9 * room / storage.n_stored(recipe))
        recipe = replace(recipe, n_components=max(1, min(default_components(storage.n_classes), affordable)))
    if structure.storage is not None:
        least = storage.numbers(recipe, structure.least_sizes)
        budget = allowance(structure.storage, least, problem.given, problem.n_distinct)
    return _started(recipe, structure, problem, partial(_sizing_count, storage, recipe), budget)


def _in_bytes(recipe: Recipe, structure: Structure, problem: Problem, max_bytes: int) -> Recipe:
    """What the user gave is kept, and the rest is chosen to fit."""
    numbers = structure.storage and sizing.numbers_allowed(structure.storage, problem.n_distinct * problem.given.size)
    allotment = Allotment(
        problem.training.prepared(recipe.prepare).storage, max_bytes, int(numbers) if numbers else None
    )
    points_given, given = bool(recipe.prototypes or recipe.keep < 1), recipe
    plain = recipe.rule == "nearest" and not (points_given or recipe.normalize or recipe.refine or recipe.bits == 4)
    if plain and allotment.share_of_samples < _TOO_FEW_KEPT:
        recipe = replace(recipe, rule="mean", prototypes=1)
    least = replace(smallest(recipe), n_components=given.n_components or 1)
    least = replace(least, prototypes=given.prototypes, keep=given.keep) if points_given else least
    allotment.check(least, structure.least_sizes if structure.sized_by_data else None)
    recipe = allotment.opened(recipe)

    def count(sizes: Sizes) -> int:
        cost = allotment.network_cost(recipe, _WIDTH * recipe.n_components, sizes)
        return max(cost, allotment.cost(recipe, sizes)) if points_given else cost

    recipe = _started(
        recipe, structure, problem, count, max_bytes if structure.tau is None and structure.sized_by_data else None
    )
    allotment.check(replace(least, layout=recipe.layout))
    if not points_given:
        return allotment.filled(emptied(recipe))
    fitting = (replace(recipe, n_components=count) for count in range(linear_part(recipe)[1], 0, -1))
    return next(each for each in fitting if allotment.cost(each) <= max_bytes)


def _started(recipe: Recipe, structure: Structure, problem: Problem, count: sizing.Count, budget: int | None) -> Recipe:
    prepared = problem.training.prepared(recipe.prepare)
    layout, cores = structure.start(prepared.overall, count, budget=budget)
    prepared.start_from(layout, cores)
    return replace(recipe, layout=layout)


def _sizing_count(storage: Storage, recipe: Recipe, sizes: Sizes) -> int:
    too_wide = size_of(recipe.layout.numbered.wiring.features, sizes) > _WIDTH * recipe.n_components
    return sys.maxsize if recipe.shrinkage is not None and too_wide else storage.numbers(recipe, sizes)
