"""Held-out answers, and the scores that follow from them."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from tnet.data.duplicates import Distinct
from tnet.model.model import Model
from tnet.model.recipe import Recipe
from tnet.model.training import Cache
from tnet.selection.estimate import Estimate, Scores, bootstrap, standard_error
from tnet.selection.folds import Fold, Splitting
from tnet.selection.scoring import Scoring
from tnet.selection.stacking import stacked_weights

_FEW_SAMPLES = 60
"""Above so many samples the doubt about a score counts for less and less, as held-out samples then show real harm."""
FoldModel = Callable[[Recipe, int], Model]
"""Fits a recipe to a fold again, for a scorer that needs more than the held-out answers."""


class HeldOut(NamedTuple):
    """A trial's `answers`, with a row for each held-out sample, and any `remoteness` as fits compare it."""

    answers: np.ndarray
    remoteness: np.ndarray = np.zeros((0, 0))


class Calibration(NamedTuple):
    """What held-out samples decide: `fields` of the rule, by name.

    `remoteness` has for each network a row for each of the distinct samples at the positions `held`.
    It comes from fits to about `n_kept` samples.
    """

    fields: dict[str, Any]
    held: np.ndarray
    remoteness: list[np.ndarray]
    n_kept: float = math.inf


class Outcomes:
    """Each recipe's answers for the held-out samples, fold by fold.

    `folds` count from the start of `subset`. `tried` holds every recipe in the order of its first trial. Here a
    sample's answer is taken to be its score. A task's subclass says how scores follow from other answers.
    """

    def __init__(
        self,
        distinct: Distinct,
        splitting: Splitting,
        scoring: Scoring,
        subset: np.ndarray,
        folds: list[Fold],
        fold_model: FoldModel,
    ) -> None:
        self.whole, self.scoring, self.folds, self.fold_model = distinct.data, scoring, folds, fold_model
        self.data, self.counts = distinct.data.take(subset), distinct.counts[subset]
        self.units = splitting.units(distinct)[subset]
        self._held = np.concatenate([np.zeros(0, np.intp), *(held for _, held in folds)])
        self._ends = np.cumsum([0, *(len(held) for _, held in folds)])
        self.tried: dict[Recipe, None] = {}
        self.answers: dict[Recipe, list[np.ndarray]] = {}
        self.subset, self.remoteness, self.known = subset, dict[tuple[Recipe, int], np.ndarray](), Cache()

    def add(self, recipe: Recipe, fold: int, found: HeldOut) -> None:
        """Record a network's answers on a fold, unless a lack of time has left out an earlier fold."""
        if len(known := self.answers.setdefault(recipe, [])) == fold:
            known.append(found.answers)
            self.remoteness[recipe, fold] = found.remoteness

    def n_folds(self, recipe: Recipe) -> int:
        """Count the folds on which all the recipe's networks have been scored."""
        return min(len(self.answers.get(member, ())) for _, member in recipe.members)

    def held(self, n_folds: int) -> np.ndarray:
        """Return the positions of the samples that the first folds hold out."""
        return self._held[: self._ends[n_folds]]

    def for_choosing(self, recipes: Sequence[Recipe], n_folds: int) -> Scores:
        """Return the scores that choices go by. They may be smoother than those reported, and so steadier."""
        scoring, held = self.scoring, self.held(n_folds)
        if not scoring.by_sample:
            return self.reported(recipes, n_folds)
        values = self._table(self.smooth_scores, recipes, n_folds)
        return Scores(values, scoring.weights(self.data.weights[held], self.data.codes[held]))

    def reported(self, recipes: Sequence[Recipe], n_folds: int) -> Scores:
        """Return the score as scikit-learn defines it, for each sample or for each fold."""
        scoring, held = self.scoring, self.held(n_folds)
        values = self._table(self.user_scores, recipes, n_folds)
        if scoring.by_sample:
            return Scores(values, scoring.weights(self.counts[held], self.data.codes[held]))
        if (defined := np.isfinite(values).all(axis=0)).any():
            return Scores(values[:, defined], np.ones(defined.sum()))
        if n_folds == len(self.folds):
            raise ValueError(f"scoring={scoring.name!r} is undefined on every fold; use another score, or another cv.")
        return Scores(np.zeros((len(recipes), 1)), np.ones(1))

    def default_score(self, recipe: Recipe) -> float:
        """Return the task's default score for the recipe, on all the folds that it has been scored on."""
        n_folds = self.n_folds(recipe)
        [scores], counts = self._table(self.default_scores, [recipe], n_folds), self.counts[self.held(n_folds)]
        return float((scores * counts).sum() / counts.sum())

    def lead(self, challenger: Recipe, incumbent: Recipe, n_folds: int) -> tuple[float, float]:
        """Return the mean gain on the same samples, and its standard error.

        Samples of one group err together, so the error goes by group. A few groups may agree by chance, so it is never
        taken to be less than that by sample. A stacked blend must show harm beyond the `doubt`, as
        more networks make a model steadier in ways that a few samples cannot show.
        """
        (new, old), weights = self.for_choosing([challenger, incumbent], n_folds)
        gain, error = float(np.average(new - old, weights=weights)), self._error(new - old, weights, n_folds)
        return gain, max(error, self.doubt(incumbent, n_folds)) if challenger.is_stacked else error

    def doubt(self, recipe: Recipe, n_folds: int) -> float:
        """Return the loss that a blend may show for being steadier: with few samples, the score's standard error."""
        [values], weights = self.for_choosing([recipe], n_folds)
        return self._error(values, weights, n_folds) * min(1.0, _FEW_SAMPLES / len(self.counts))

    def _error(self, values: np.ndarray, weights: np.ndarray, n_folds: int) -> float:
        held = self.held(n_folds)
        if self.scoring.by_sample:
            return max(standard_error(values, weights, units) for units in (held, self.units[held]))
        is_too_early = len(weights) == 1 and n_folds < len(self.folds)
        return math.inf if is_too_early else standard_error(values, weights, np.arange(len(weights)))

    def estimate(self, winner: Recipe) -> Estimate | None:
        """Return the score to expect of a choice among all recipes that were scored on as many folds as the winner."""
        if not (n_folds := self.n_folds(winner)):
            return None
        rivals, held = [recipe for recipe in self.tried if self.n_folds(recipe) >= n_folds], self.held(n_folds)
        for_choosing, reported = self.for_choosing(rivals, n_folds), self.reported(rivals, n_folds)
        units = self.units[held] if np.ptp(self.units[held]) else held
        units = units if self.scoring.by_sample else np.arange(len(reported.weights))
        return bootstrap(for_choosing, reported, units, self.shared_luck(winner, n_folds))

    def with_shares(self, recipe: Recipe) -> Recipe:
        """Return the recipe with each open share of its blend set, for its fit to all samples."""
        if not recipe.blend:
            return recipe
        weights, lead = self._weights(recipe, self.n_folds(recipe))[-1], recipe.members[0][1]
        blend = tuple(
            (share or float(f"{weight * self.equal_share(each, lead):.3g}"), each)
            for (share, each), weight in zip(recipe.blend, weights[1:], strict=True)
        )
        return Recipe(recipe.layout, recipe.options, blend)

    def calibration(self, recipe: Recipe) -> Calibration:
        """Return all that the held-out samples decide of the recipe's fit to all samples."""
        folds = range(self.n_folds(recipe))
        rows = [np.vstack([self.remoteness[member, fold] for fold in folds]) for _, member in recipe.members if folds]
        n_kept = len(self.folds[0][0]) if folds else math.inf
        return Calibration(self.rule_fields(recipe), self.subset[self.held(len(folds))], rows, n_kept)

    def parts(self, n_folds: int) -> np.ndarray:
        """Return for each held-out sample the number of its fold. A single fold is cut in two."""
        places = np.arange(self._ends[n_folds])
        return self._ends[1:].searchsorted(places, "right") if n_folds > 1 else places % 2

    def held_out_weights(self, recipe: Recipe, n_folds: int) -> np.ndarray:
        """Return a row for each network of a blend, with the weight that the other folds give it at each sample."""
        return self._weights(recipe, n_folds)[self.parts(n_folds)].T

    def _weights(self, recipe: Recipe, n_folds: int) -> np.ndarray:
        """Return the networks' weights relative to the first's: a row without each part, and a last one from all."""
        networks, n_parts = [member for _, member in recipe.members], max(n_folds, 2)
        if not (recipe.is_stacked and n_folds):
            return np.ones((n_parts + 1, len(networks)))

        def count_units() -> np.ndarray:
            parts, units = self.parts(n_folds), self.units[self.held(n_folds)]
            return np.array([len(np.unique(units[parts != part])) for part in range(n_parts + 1)])

        def stack() -> np.ndarray:
            products = np.array([[self._products(a, b, n_folds) for b in networks] for a in networks])
            counts = self.known.fetch((n_folds, "units"), count_units)
            found = stacked_weights(np.moveaxis(products @ (1 - np.eye(n_parts, n_parts + 1)), 2, 0), counts)
            return found / found[:, :1]

        return self.known.fetch((recipe, n_folds, "weights"), stack)

    def _products(self, one: Recipe, other: Recipe, n_folds: int) -> np.ndarray:
        """Return the inner product of two networks' errors on each part of the held-out samples."""

        def multiply() -> np.ndarray:
            a, b = (self.known.fetch((each, n_folds, "errors"), partial(self.errors, each, n_folds)) for each in pair)
            weights = self.data.weights[self.held(n_folds)]
            return np.bincount(self.parts(n_folds), weights * np.einsum("ij,ij->i", a, b), max(n_folds, 2))

        pair = one, other
        return self.known.fetch((frozenset(pair), n_folds, "products"), multiply)

    # What a task's subclass may override.

    def errors(self, recipe: Recipe, n_folds: int) -> np.ndarray:
        """Return a network's row of errors for each held-out sample. Only a task that blends needs them."""
        raise NotImplementedError

    def equal_share(self, other: Recipe, lead: Recipe) -> float:
        """Return the share at which another network counts as much as the first one of a blend."""
        return 1.0

    def default_scores(self, recipe: Recipe, n_folds: int) -> np.ndarray:
        """Return the task's default score for each held-out sample."""
        return np.concatenate(self.answers[recipe][:n_folds])

    def smooth_scores(self, recipe: Recipe, n_folds: int) -> np.ndarray:
        """Return for each held-out sample the score that choices go by."""
        return self.default_scores(recipe, n_folds)

    def user_scores(self, recipe: Recipe, n_folds: int) -> np.ndarray:
        """Return the user's score for each held-out sample, or for each fold with NaN where it is undefined."""
        return self.default_scores(recipe, n_folds)

    def shared_luck(self, recipe: Recipe, n_folds: int) -> float:
        """Return how much of one held-out sample's luck the others share, from 0 to 1."""
        return 0.0

    def miss_rate(self, recipe: Recipe) -> float:
        """Return about the share of new samples that a scored recipe gets wrong, or 1 if that is not what counts."""
        return 1.0

    def rule_fields(self, recipe: Recipe) -> dict[str, Any]:
        """Return the fields of the rule that held-out samples decide, for the recipe's fit to all samples."""
        return {}

    def _table(self, score: Callable[[Recipe, int], np.ndarray], recipes: Sequence[Recipe], n_folds: int) -> np.ndarray:
        """Return a row of what `score` gives for each recipe, and remember it."""
        rows = (self.known.fetch((each, n_folds, score.__name__), partial(score, each, n_folds)) for each in recipes)
        return np.array(list(rows), float)
