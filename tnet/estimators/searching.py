"""The scikit-learn face of the search: from its arguments to a budget, and from its winner to a fitted estimator."""

import math
import time
import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import check_random_state

from tnet._checks import listed, number
from tnet._progress import progress
from tnet._types import SampleData, ShapeLike
from tnet.data import checks
from tnet.data.axes import fitted_axes, mode_sizes, with_axis_names
from tnet.data.threads import narrow_blas
from tnet.estimators.arguments import given_arguments, recipe_for
from tnet.estimators.base import NetworkTransformer, RecipeEstimator
from tnet.layouts.by_name import family_layout
from tnet.layouts.layout import Layout, in_order_of, modes_of, with_mode_names
from tnet.layouts.modes import Modes
from tnet.model.model import Model
from tnet.model.recipe import Recipe, fit_model
from tnet.selection.budget import Budget
from tnet.selection.finding import Finding, SearchStart
from tnet.selection.jobs import threads_for
from tnet.selection.outcomes import Calibration, Outcomes
from tnet.selection.ranks import check_shape
from tnet.selection.space import MOST_BLENDED
from tnet.selection.structures import smallest_structure
from tnet.selection.task import Task

_FAMILY_RANK = 6
"""A family that is given by name starts at this rank, which the search's moves then change."""
_OF_THE_SAMPLES = ("n_features_in_", "sample_shape_", "axes_", "preparation_")
_FEWEST_FEATURES, _MOST_FEATURES, _WIDTH_FACTOR = 32, 64, 4
"""The default storage has room for so many features a sample, and for a network so many times as wide."""
_TYPICAL_RANK = 16
"""The default has room for a core of this rank on each mode."""
_BLEND_SHARE = 0.25
"""Room for a blend is added only up to this share of the data's size."""
_SMALL_BLEND = 2**17
"""Few samples need a blend most, so they get room for one of this many numbers: half a megabyte in float32."""


def _given_shape(search: "SearchEstimator") -> ShapeLike | None:
    """Return the search's argument `shape`. A dict is put in the order of the samples' axes that have its names."""
    if search.shape is None:
        return None
    modes = Modes.of(search.shape)
    order = modes.order_for([axis.name for axis in fitted_axes(search) or ()])
    return modes.sizes if modes.names is None else {modes.names[i]: modes.sizes[i] for i in order}


def natural_shape(search: "SearchEstimator", task: Task) -> tuple[int, ...]:
    """Return the shape of a sample, as the search's argument `shape` gives it or else as the samples have it."""
    modes = Modes.of(_given_shape(search) or task.given.shape)
    check_shape(modes, task.given)
    return modes.sizes


def start_of(search: "SearchEstimator", task: Task, **more: float) -> SearchStart:
    """Return the budget and the first options of a search, whose arguments `more` replaces."""
    shape = natural_shape(search, task)
    arguments = given_arguments(search) | more | {"prepare": {"shape": shape != task.given.shape and shape}}
    if not arguments.keys() & {"storage", "max_bytes"}:
        arguments["storage"] = default_storage(task.n_distinct, shape, task.n_answers)
    asked = recipe_for(search.task, arguments, smallest_structure(shape))
    return SearchStart.of(asked, Budget.of(task, arguments, is_elastic=True))


def own_layouts(search: "SearchEstimator", task: Task) -> list[Layout]:
    """Check the argument `layouts`, and return a layout for each entry."""
    given = [search.layouts] if isinstance(search.layouts, Layout | str) else search.layouts
    found = []
    for entry in () if given is None else listed("layouts", given, "[tnet.Layout.tt((8, 8), 4), 'cp']"):
        if not isinstance(entry, Layout | str):
            raise ValueError(f"layouts takes tnet.Layout objects and names of families; got a {type(entry).__name__}.")
        shape = natural_shape(search, task)
        layout = entry if isinstance(entry, Layout) else family_layout(entry, None, _FAMILY_RANK, shape)
        found.append(in_order_of(layout, fitted_axes(search)))
        check_shape(modes_of(found[-1]), task.given)
    return found


def warn_of_untried(layouts: Sequence[Layout], outcomes: Outcomes) -> None:
    """Warn of each of the user's layouts that the search has not scored at any ranks."""

    def graph(layout: Layout) -> tuple[object, ...]:
        return layout.shape, layout.numbered.wiring

    tried = {graph(recipe.layout) for recipe in outcomes.tried}
    for layout in (layout for layout in layouts if graph(layout) not in tried):
        warnings.warn(
            f"The layout {layout} was not tried: the budget cannot hold it even at ranks of 1, time ran out, or no "
            "sample could be held out. Raise the budget, or fit it without a search.",
            stacklevel=4,
        )


class SearchEstimator(NetworkTransformer):
    """The base class of the estimators that search within a budget for the best estimator of the class `finds`."""

    finds: ClassVar[type[RecipeEstimator]]

    def _search(self, X: SampleData, y: ArrayLike | None, **more: ArrayLike | None) -> RecipeEstimator:
        """Search, set the fitted attributes, and return the fitted winner. `more` may give weights and groups."""
        began, showing = time.monotonic(), progress("Searching", None, self.verbose)
        with checks.all_or_nothing(self), narrow_blas(), threads_for(self.n_jobs), showing as advance:
            effort, random = number("effort", self.effort, above=True), check_random_state(self.random_state)
            seconds = np.inf if self.max_seconds is None else number("max_seconds", self.max_seconds, above=True)
            task = self.task.of(checks.fit_samples(self, X, y, *more.values()), y, given_arguments(self) | more)
            start, layouts = start_of(self, task), own_layouts(self, task)
            finding = Finding(start.validation(began + seconds, random, advance, self.n_jobs))
            best, outcomes = finding.best(start, effort, layouts), finding.validation.outcomes
            warn_of_untried(layouts, outcomes)

            self.budget_, self.trials_ = start.budget.storage, trials(best, outcomes, start.budget)
            self.best_score_ = self.trials_[0].get("score", self.trials_[0][task.column])
            estimate = outcomes.estimate(best)
            self.estimated_score_ = estimate and estimate.score
            self.estimated_interval_ = estimate and (estimate.low, estimate.high)
            winner = Winner.of(best, outcomes, self)
            axes = fitted_axes(self) if self.shape is None else None
            self.summary_ = with_axis_names(summary(winner.recipe, len(self.trials_)), axes)
            self.best_params_ = winner.arguments
            del outcomes, finding  # This frees the search's copies of the samples.

            advance(f"fitting {best.layout}")
            final = self.best_estimator_ = winner.fitted(task, self)
            self.trials_[0] |= {"storage": final.storage_} | ({"bytes": final.n_bytes_} if self.max_bytes else {})
        return final

    def _final_arguments(self) -> dict[str, object]:
        """Return the arguments that the winner takes from the search, beside those of its recipe."""
        return {}

    @property
    def model_(self) -> Model:  # type: ignore[override]
        return self.best_estimator_.model_

    @property
    def layout_(self) -> Layout:
        """Return the layout of the winner's first network."""
        return self.model_.projection.layout

    @property
    def storage_(self) -> float:  # type: ignore[override]
        """Return the winner's size, as a share of the training data's."""
        return self.best_estimator_.storage_


class Winner(NamedTuple):
    """A recipe, the calibration that the folds give it, and the arguments of the estimator that it is."""

    recipe: Recipe
    calibration: Calibration
    arguments: dict[str, object]

    @classmethod
    def of(cls, best: Recipe, outcomes: Outcomes, search: SearchEstimator) -> "Winner":
        """Take from the folds all that the final fit needs."""
        recipe = _named(outcomes.with_shares(best), _given_shape(search) or mode_sizes(search))
        arguments = _arguments(recipe)
        if recipe.blend:
            arguments["blend"] = [(share, search.finds(**_arguments(member))) for share, member in recipe.blend]
        return cls(recipe, outcomes.calibration(best), arguments | search._final_arguments())

    def fitted(self, task: Task, search: SearchEstimator) -> RecipeEstimator:
        """Return the estimator, fitted to all the samples. It shares what the search has recorded of those."""
        final = search.finds(**self.arguments)
        final.__dict__.update({name: value for name, value in vars(search).items() if name in _OF_THE_SAMPLES})
        final._keep(task, self.recipe, fit_model(self.recipe, task.training.prepared), self.calibration)
        final._drop_familiarity_over(search.max_bytes)
        final.__dict__.update({"integers_": True} if search.integers else {})
        return final


def _named(recipe: Recipe, shape: ShapeLike | None) -> Recipe:
    blend = tuple((share, _named(member, shape)) for share, member in recipe.blend)
    return replace(recipe, layout=with_mode_names(recipe.layout, shape), blend=blend)


def _arguments(recipe: Recipe) -> dict[str, object]:
    return {"layout": recipe.layout, **recipe.arguments()}


def default_storage(n_samples: int, shape: tuple[int, ...], n_answers: int, n_networks: int = MOST_BLENDED) -> float:
    """Return room for a network and its samples' features, and for a blend of such as far as that is small."""
    size = math.prod(shape)
    kept = min(max(n_answers - 1, _FEWEST_FEATURES), _MOST_FEATURES, size)
    width = min(_WIDTH_FACTOR * kept, size)
    sides = sum(shape) if len(shape) > 1 else 2 * size**0.5
    numbers = kept * (n_samples + 1 + width) + (size * width if size <= width else _TYPICAL_RANK * sides)
    one = float(f"{1.05 * numbers / (n_samples * size):.2g}")  # The margin covers the rounding to two digits.
    return float(f"{max(one, min(n_networks * one, max(_BLEND_SHARE, _SMALL_BLEND / (n_samples * size)))):.2g}")


def trials(best: Recipe, outcomes: Outcomes, budget: Budget) -> list[dict[str, Any]]:
    """Return a row for the chosen recipe, and then for the others, with those that lasted longest first."""
    task = budget.task

    def row(recipe: Recipe) -> dict[str, Any]:
        n_folds, branches = outcomes.n_folds(recipe), len(recipe.layout.features)
        numbers, n_bytes = budget.size(recipe)
        name = "blend" if recipe.blend else f"{branches} branch{'es' * (branches > 1)}"
        found: dict[str, Any] = {
            "name": "chosen" if recipe == best else name,
            task.column: outcomes.default_score(recipe) if n_folds else None,
            "storage": numbers / (task.given.n * task.given.size),
            "held_out": len(outcomes.held(n_folds)),
            "layout": recipe.layout.to_text(),
            "settings": " + ".join(_settings(member) for _, member in recipe.members),
        }
        if "max_bytes" in budget.context.arguments:
            found |= {"bits": budget.context.size(recipe).bits, "bytes": n_bytes}
        if task.adds_score(task.scoring):
            score = float(outcomes.reported([recipe], n_folds).means[0]) if n_folds else None
            found |= {"score": score, "scoring": task.scoring.name}
        return found

    others = [row(recipe) for recipe in outcomes.tried if recipe != best]
    return [row(best), *sorted(others, key=lambda r: (-r["held_out"], -r.get("score", r[task.column])))]


def summary(recipe: Recipe, n_tried: int) -> str:
    """Say in a sentence for each network what the recipe does, from the clauses of its options."""
    networks = []
    for _, member in recipe.members:
        *clauses, last = filter(None, (option.describe(member) for option in member.options))
        networks.append(f"{', '.join(clauses)}, and {last}.")
    opening = f"Of {n_tried} model{'s' * (n_tried > 1)} tried, the best is"
    if len(networks) == 1:
        return f"{opening} one network. It {networks[0]}"
    lines = (f"Network {i} {text}" for i, text in enumerate(networks, 1))
    return "\n".join([f"{opening} a blend of {len(networks)} networks.", *lines])


def _settings(recipe: Recipe) -> str:
    return f"{recipe.layout}; " + ", ".join(f"{name}={value!r}" for name, value in recipe.arguments().items())
