"""Held-out predictions, and the scores that follow from them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np

from tnet.model.model import Model
from tnet.model.recipe import Recipe
from tnet.model.rules.calibration import UNTESTED, Calibration, Evidence, class_biases, for_more_samples
from tnet.model.rules.nearness import Nearness
from tnet.model.training import Cache
from tnet.selection.estimate import Estimate, Scores, bootstrap, luck_in_common, standard_error, widened_for_a_share
from tnet.selection.folds import Fold
from tnet.selection.problem import Problem
from tnet.selection.scoring import FoldClassifier, scorable

_RIVALS_FOR_CHOOSING = 12
"""Choices go by a sample's nearest rival classes. Those beyond this many have next to no probability."""


class Outcomes:
    """Each recipe's distances for the held-out samples, fold by fold.

    `folds` count from the start of `subset`. `fold_model` fits a recipe to a fold again, for a scorer that needs more
    than the held-out answers. `tried` holds every recipe in the order of its first trial.
    """

    def __init__(
        self, problem: Problem, subset: np.ndarray, folds: list[Fold], fold_model: Callable[[Recipe, int], Model]
    ) -> None:
        self.problem, self.subset, self.folds, self.fold_model = problem, subset, folds, fold_model
        self.data, self.counts = problem.training.data.take(subset), problem.distinct.counts[subset]
        self.units = problem.splitting.units(problem.distinct)[subset]
        self.tried: dict[Recipe, None] = {}
        self._distances: dict[Recipe, list[np.ndarray]] = {}
        self._known = Cache()

    def add(self, recipe: Recipe, fold: int, distances: np.ndarray) -> None:
        """Record a network's distances on a fold, unless a lack of time has left out an earlier fold."""
        if len(known := self._distances.setdefault(recipe, [])) == fold:
            known.append(distances)

    def n_folds(self, recipe: Recipe) -> int:
        """Count the folds on which all the recipe's networks have been scored."""
        return min(len(self._distances.get(member, ())) for _, member in recipe.members)

    def held(self, n_folds: int) -> np.ndarray:
        """Return the positions of the samples that the first folds hold out."""
        return np.concatenate([np.zeros(0, np.intp), *(held for _, held in self.folds[:n_folds])])

    def for_choosing(self, recipes: Sequence[Recipe], n_folds: int) -> Scores:
        """Return the scores that choices go by. For an accuracy they are smooth, and so steadier on few samples."""
        scoring, held = self.problem.scoring, self.held(n_folds)
        if not scoring.by_sample:
            return self.reported(recipes, n_folds)
        values = self._table(self._smooth, recipes, n_folds)
        return Scores(values, scoring.weights(self.data.weights[held], self.data.codes[held]))

    def reported(self, recipes: Sequence[Recipe], n_folds: int) -> Scores:
        """Return the score as scikit-learn defines it, for each sample or for each fold."""
        scoring, held = self.problem.scoring, self.held(n_folds)
        if scoring.by_sample:
            values = self._table(self._hits if scoring.is_accuracy else self._smooth, recipes, n_folds)
            return Scores(values, scoring.weights(self.counts[held], self.data.codes[held]))
        values = self._table(self._by_fold, recipes, n_folds)
        if (defined := np.isfinite(values).all(axis=0)).any():
            return Scores(values[:, defined], np.ones(defined.sum()))
        if n_folds == len(self.folds):
            raise ValueError(f"scoring={scoring.name!r} is undefined on every fold; use another score, or another cv.")
        return Scores(np.zeros((len(recipes), 1)), np.ones(1))

    def accuracy(self, recipe: Recipe) -> float:
        """Return the recipe's accuracy on all the folds that it has been scored on."""
        n_folds = self.n_folds(recipe)
        return float(np.average(self._hits(recipe, n_folds), weights=self.counts[self.held(n_folds)]))

    def lead(self, challenger: Recipe, incumbent: Recipe, n_folds: int) -> tuple[float, float]:
        """Return the mean gain on the same samples, and its standard error.

        Samples of one group err together, so the error goes by group. A few groups may agree by chance, so it is never
        taken to be less than that by sample.
        """
        (new, old), weights = self.for_choosing([challenger, incumbent], n_folds)
        gain, held = float(np.average(new - old, weights=weights)), self.held(n_folds)
        if self.problem.scoring.by_sample:
            return gain, max(standard_error(new - old, weights, units) for units in (held, self.units[held]))
        is_too_early = len(weights) == 1 and n_folds < len(self.folds)
        return gain, math.inf if is_too_early else standard_error(new - old, weights, np.arange(len(weights)))

    def temperature(self, recipe: Recipe) -> float:
        """Return the temperature for the recipe's fit to all samples."""
        if not (n_folds := self.n_folds(recipe)):
            return UNTESTED

        def per_class(codes: np.ndarray) -> float:
            return len(codes) / len(np.unique(codes))

        fitted = float(np.mean([per_class(self.data.codes[kept]) for kept, _ in self.folds[:n_folds]]))
        temperature = self._evidence(recipe, n_folds).temperature()
        return for_more_samples(temperature, fitted, per_class(self.problem.training.data.codes))

    def calibration(self, recipe: Recipe) -> Calibration:
        """Return the temperature and any biases for the recipe's fit to all samples."""
        n_folds = self.n_folds(recipe)
        return Calibration(self.temperature(recipe), self._biases(recipe, n_folds) if n_folds else None)

    def with_shares(self, recipe: Recipe) -> Recipe:
        """Return the recipe with each open share of its blend set, so that all networks' log odds count alike."""
        lead = cache(partial(self.temperature, recipe.members[0][1]))
        blend = tuple((share or float(f"{lead() / self.temperature(each):.3g}"), each) for share, each in recipe.blend)
        return replace(recipe, blend=blend) if blend else recipe

    def estimate(self, winner: Recipe) -> Estimate | None:
        """Return the score to expect of a choice among all recipes that were scored on as many folds as the winner."""
        if not (n_folds := self.n_folds(winner)):
            return None
        rivals, held = [recipe for recipe in self.tried if self.n_folds(recipe) >= n_folds], self.held(n_folds)
        for_choosing, reported = self.for_choosing(rivals, n_folds), self.reported(rivals, n_folds)
        units = self.units[held] if np.ptp(self.units[held]) else held
        units = units if self.problem.scoring.by_sample else np.arange(len(reported.weights))
        shared = luck_in_common(self._hits(winner, n_folds), self.data.codes[held])
        found = bootstrap(for_choosing, reported, units, shared)
        if found is None or not self.problem.scoring.is_accuracy:
            return found
        return widened_for_a_share(found, np.bincount(held, reported.weights))

    def _table(self, score: Callable[[Recipe, int], Any], recipes: Sequence[Recipe], n_folds: int) -> np.ndarray:
        """Return a row of what `score` gives for each recipe, and remember it."""
        rows = (self._known.fetch((each, n_folds, score.__name__), partial(score, each, n_folds)) for each in recipes)
        return np.array(list(rows), float)

    def _distances_of(self, recipe: Recipe, n_folds: int) -> np.ndarray:
        """Return a row of distances for each held-out sample, with any biases added."""
        distances, biases = self._unbiased(recipe, n_folds), self._biases(recipe, n_folds)
        return distances if biases is None else distances + biases

    def _biases(self, recipe: Recipe, n_folds: int) -> np.ndarray | None:
        if (rarity := self.problem.training.data.rarity) is None or not self.problem.scoring.suits_biases:
            return None

        def fit() -> np.ndarray | None:
            held = self.held(n_folds)
            return class_biases(self._unbiased(recipe, n_folds), self.data.codes[held], self.data.weights[held], rarity)

        return self._known.fetch((recipe, n_folds, "biases"), fit)

    def _unbiased(self, recipe: Recipe, n_folds: int) -> np.ndarray:
        """Return a row for each held-out sample. A blend needs no fit of its own, as it adds up its networks'."""
        lead = recipe.members[0][1]
        total = np.vstack(self._distances[lead][:n_folds])
        for share, other in recipe.blend:
            factor = share or (self._temperatures(lead, n_folds) / self._temperatures(other, n_folds))[:, None]
            total += factor * self._unbiased(other, n_folds)
        return total

    def _evidence(self, recipe: Recipe, n_folds: int) -> Evidence:
        held = self.held(n_folds)
        return Evidence.of(
            Nearness(self._distances_of(recipe, n_folds)), self.data.codes[held], self.data.weights[held]
        )

    def _temperatures(self, recipe: Recipe, n_folds: int) -> np.ndarray:
        """Return for each held-out sample the temperature that the other folds choose. One fold is cut in two."""

        def choose() -> np.ndarray:
            held = self.held(n_folds)
            parts = [part for _, part in self.folds[:n_folds]] if n_folds > 1 else [held[::2], held[1::2]]
            evidence = self._evidence(recipe, n_folds).nearest(_RIVALS_FOR_CHOOSING)
            found = evidence.temperatures_without(np.array([np.isin(held, part) for part in parts]))
            return np.repeat(found, [len(part) for part in parts]) if n_folds > 1 else np.resize(found, len(held))

        return self._known.fetch((recipe, n_folds, "temperatures"), choose)

    def _smooth(self, recipe: Recipe, n_folds: int) -> np.ndarray:
        """Return each sample's log-likelihood if that is the score, and otherwise minus its Brier score."""
        evidence = self._evidence(recipe, n_folds)
        if not self.problem.scoring.is_accuracy:
            return -evidence.losses(self._temperatures(recipe, n_folds))
        return -evidence.nearest(_RIVALS_FOR_CHOOSING).briers(self._temperatures(recipe, n_folds))

    def _hits(self, recipe: Recipe, n_folds: int) -> np.ndarray:
        return np.asarray(self._distances_of(recipe, n_folds).argmin(axis=1) == self.data.codes[self.held(n_folds)])

    def _by_fold(self, recipe: Recipe, n_folds: int) -> list[float]:
        """Return what the user's scorer says of each fold, or NaN where the score is undefined."""
        distances, temperatures = self._distances_of(recipe, n_folds), self._temperatures(recipe, n_folds)
        classes, scoring, found, start = scorable(self.problem.classes), self.problem.scoring, [], 0
        for fold, (_, held) in enumerate(self.folds[:n_folds]):
            data, known = self.data.take(held), Nearness(distances[start : start + len(held)])
            X, fitted = data.samples.gathered(), cache(partial(self.fold_model, recipe, fold))
            classifier = FoldClassifier(fitted, classes, temperatures[start], X, known)
            is_undefined = scoring.name == "roc_auc" and not np.ptp(data.codes)  # It would warn for every recipe.
            labels = classes[data.codes]
            found.append(math.nan if is_undefined else scoring.score(classifier, X, labels, self.counts[held]))
            start += len(held)
        return found
