"""From an estimator's arguments to a recipe. Each option checks its own arguments, so none is named here."""

import inspect
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from numbers import Real
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator

from tnet._checks import whole
from tnet.data.axes import Axes
from tnet.data.samples import Samples
from tnet.layouts import sizing
from tnet.layouts.layout import Layout, in_order_of
from tnet.layouts.tensorize import padded
from tnet.model.features.solving import Solving
from tnet.model.recipe import Arguments, Context, Preparation, Recipe
from tnet.selection.budget import Budget
from tnet.selection.ranks import LONGEST_WHOLE_ROW, Structure, with_least_ranks
from tnet.selection.space import seed_options
from tnet.selection.task import Task

_CORES_SHARE = 0.6
"""A `Layout` keeps its own ranks under `max_bytes` if its cores take at most this share, which leaves the rest room."""
_signature: Any = lru_cache(maxsize=64)(inspect.signature)
_PLACEHOLDER = Layout.tt((1,), 1)
"""A recipe holds this layout until its options have told what shape the real one must take."""


def given_arguments(estimator: BaseEstimator) -> dict[str, Any]:
    """Return the estimator's arguments that are not at their defaults."""
    defaults = _signature(type(estimator)).parameters
    given = {name: getattr(estimator, name) for name, its in defaults.items() if its.kind != its.VAR_KEYWORD}
    return {k: v for k, v in given.items() if not (isinstance(v, str | Real | None) and v == defaults[k].default)}


def recipe_for(task: type[Task], arguments: Arguments, layout: Layout) -> Recipe:
    """Check the arguments, and return the layout with the options that they ask for."""
    steps = arguments.get("prepare") or {}
    names = [kind.name for kind in task.kinds() if issubclass(kind, Preparation)]
    if not isinstance(steps, Mapping):
        raise ValueError(f"prepare must be 'auto', None, or a dict of steps such as {{'scale': True}}; got {steps!r}.")
    if unknown := [name for name in steps if name not in names]:
        raise ValueError(f"prepare has no step {unknown[0]!r}; the steps are {', '.join(map(repr, names))}.")
    return Recipe(layout, tuple(filter(None, (kind.from_arguments(arguments) for kind in task.kinds()))))


@dataclass(frozen=True)
class Request:
    """What an estimator of one network asks for, checked without reading any sample.

    If `budget_sets_ranks`, the layout's ranks are placeholders. If `adapts`, it takes the preparation that the samples
    call for.
    """

    arguments: Arguments
    recipe: Recipe
    structure: Structure
    budget_sets_ranks: bool
    adapts: bool

    @classmethod
    def of(cls, e: BaseEstimator, samples: Samples, axes: Axes | None, y: object) -> "Request":
        """Check the arguments of the estimator `e` against the samples' axes. Options may also read `y` as it came."""
        arguments = given_arguments(e) | {"y": y}
        if is_auto := isinstance(e.prepare, str) and e.prepare == "auto":
            arguments.pop("prepare", None)
        adapts, recipe = is_auto and "lam" not in arguments, recipe_for(e.task, arguments, _PLACEHOLDER)
        shape = recipe.prepared_shape(samples.shape)
        shape = padded(shape) if adapts and _splits_a_long_row(e, shape) else shape
        structure = Structure.from_arguments(samples.changed(shape=shape), e.layout, e.shape, e.ranks, e.tau, e.storage)
        structure, sets_ranks = replace(structure, layout=in_order_of(structure.layout, axes)), e.storage is not None
        if e.max_bytes is not None and e.ranks is None and e.tau is None:
            is_own, max_bytes = isinstance(e.layout, Layout), whole("max_bytes", e.max_bytes)
            leaves_room = is_own and ("n_components" in arguments or e.layout.n_parameters <= _CORES_SHARE * max_bytes)
            sets_ranks |= not leaves_room
        structure = replace(structure, tau=None) if sets_ranks else structure
        return cls(arguments, replace(recipe, layout=structure.layout), structure, sets_ranks, adapts)

    def recipes(self, task: Task) -> tuple[list[Recipe], Context]:
        """Return a recipe within the budget for each preparation that is worth validating, and their context."""
        task.training.has_gaps(with_class_means="lam" in self.arguments)
        budget = Budget.of(task, self.arguments, is_elastic="max_bytes" in self.arguments)
        least = self.recipe
        if self.budget_sets_ranks or self.structure.tau:
            least = replace(least, layout=with_least_ranks(least.layout))
        budget = budget.with_room_for_steps(least)
        routine = [kind for kind in task.kinds() if self.adapts and issubclass(kind, Preparation) and kind.is_routine]
        asked = [recipe for _, recipe in seed_options(budget.complete(least), budget.context, routine)]
        budget, ranked = budget.holding(asked[0]), []

        def choose_ranks(recipe: Recipe, cost: sizing.Count) -> Layout:
            prepared, limit = task.training.prepared(recipe.preparation), budget.limit
            bound = limit if self.budget_sets_ranks else None
            layout, cores = self.structure.choose_ranks(prepared.overall, cost, bound)
            if cores or not layout.numbered.wiring.cyclic:  # It is made now, so that all folds share it.
                is_exact = (recipe.find(Solving) or Solving).starts_exactly
                prepared.set_start(layout, cores or prepared.start(layout, is_exact))
            ranked.append(replace(recipe, layout=layout))
            return layout

        if not (recipes := list(filter(None, (budget.fit(recipe, choose_ranks) for recipe in asked)))):
            # The ranks that `tau` chose are too large. This says by how much, unless the spare bytes would do.
            recipes = list(filter(None, [budget.holding(ranked[0]).fit(asked[0], choose_ranks)]))
        for text in filter(None, (kind.warning(recipes[0], budget.context) for kind in task.kinds())):
            warnings.warn(text, stacklevel=5)
        return recipes, budget.context


def _splits_a_long_row(e: BaseEstimator, shape: tuple[int, ...]) -> bool:
    """Tell whether samples are long flat rows, which are to be split into modes and ranks of our own choosing."""
    is_ours = e.shape is None and not isinstance(e.layout, Layout) and np.ndim(np.asarray(e.ranks, object)) == 0
    is_one_chain = isinstance(e.layout, str | int) and e.layout in ("tt", "tucker", 1)
    lengths = [size for size in shape if size > 1]
    return is_ours and not is_one_chain and len(lengths) == 1 and lengths[0] > LONGEST_WHOLE_ROW
