"""A classifier's held-out class distances, and the scores and the calibration that follow from them."""

import math
from functools import cache, partial
from typing import Any

import numpy as np
from scipy.special import softmax

from tnet.model.recipe import Recipe
from tnet.model.rules.probabilities import UNTESTED, Evidence, Nearness, class_biases, for_more_samples
from tnet.selection.estimate import Estimate, widened_for_a_share
from tnet.selection.outcomes import Outcomes
from tnet.tasks.classification.scoring import ClassScoring, FoldClassifier, scorable

_RIVALS_FOR_CHOOSING = 12
"""Choices go by a sample's nearest rival classes. Those beyond this many have next to no probability."""


class ClassOutcomes(Outcomes):
    """The outcomes whose answers are class distances. Choices go by the Brier score, which is smoother than hits."""

    scoring: ClassScoring
    classes: np.ndarray

    def temperature(self, recipe: Recipe) -> float:
        """Return the temperature for the recipe's fit to all samples."""
        if not (n_folds := self.n_folds(recipe)):
            return UNTESTED

        def per_class(codes: np.ndarray) -> float:
            return len(codes) / len(np.unique(codes))

        fitted = float(np.mean([per_class(self.data.codes[kept]) for kept, _ in self.folds[:n_folds]]))
        temperature = self._evidence(recipe, n_folds).temperature()
        return for_more_samples(temperature, fitted, per_class(self.whole.codes))

    def rule_fields(self, recipe: Recipe) -> dict[str, Any]:
        """Return the temperature and any biases for the recipe's fit to all samples."""
        n_folds = self.n_folds(recipe)
        return {"temperature": self.temperature(recipe), "biases": self._biases(recipe, n_folds) if n_folds else None}

    def equal_share(self, other: Recipe, lead: Recipe) -> float:
        """Return the share at which both networks' log odds count alike."""
        return self.temperature(lead) / self.temperature(other)

    def errors(self, recipe: Recipe, n_folds: int) -> np.ndarray:
        """Return each class's probability, less 1 for the sample's own class."""
        distances = self._distances_of(recipe, n_folds)
        found = softmax(-distances / self._temperatures(recipe, n_folds)[:, None], axis=1).astype(np.float32)
        found[np.arange(len(found)), self.data.codes[self.held(n_folds)]] -= 1
        return found

    def estimate(self, winner: Recipe) -> Estimate | None:
        if (found := super().estimate(winner)) is None or not self.scoring.is_accuracy:
            return found
        n_folds = self.n_folds(winner)
        return widened_for_a_share(found, np.bincount(self.held(n_folds), self.reported([winner], n_folds).weights))

    def shared_luck(self, recipe: Recipe, n_folds: int) -> float:
        """Return 1 for a model that only guesses, and 0 for one that never errs.

        On noise, two samples that happen to be alike each vouch for the other, which doubles the variance of a score.
        """
        _, codes, counts = np.unique(self.data.codes[self.held(n_folds)], return_inverse=True, return_counts=True)
        error = 1 - float(np.mean(np.bincount(codes, self.default_scores(recipe, n_folds)) / counts))
        return min(error / (1 - 1 / max(len(counts), 2)), 1.0) ** 2

    def miss_rate(self, recipe: Recipe) -> float:
        """Return the held-out error, counting one miss more than there was, as few samples prove little."""
        if not self.scoring.is_accuracy or not (n_folds := self.n_folds(recipe)):
            return 1.0
        return 1 - float(self.reported([recipe], n_folds).means[0]) + 1 / len(self.held(n_folds))

    def _distances_of(self, recipe: Recipe, n_folds: int) -> np.ndarray:
        """Return a row of distances for each held-out sample, with any biases added."""
        distances, biases = self._unbiased(recipe, n_folds), self._biases(recipe, n_folds)
        return distances if biases is None else distances + biases

    def _biases(self, recipe: Recipe, n_folds: int) -> np.ndarray | None:
        if (rarity := self.whole.rarity) is None or not self.scoring.suits_biases:
            return None

        def fit() -> np.ndarray | None:
            held = self.held(n_folds)
            return class_biases(self._unbiased(recipe, n_folds), self.data.codes[held], self.data.weights[held], rarity)

        return self.known.fetch((recipe, n_folds, "biases"), fit)

    def _unbiased(self, recipe: Recipe, n_folds: int) -> np.ndarray:
        """Return a row for each held-out sample. A blend needs no fit of its own, as it adds up its networks'."""
        lead = recipe.members[0][1]

        def blended() -> np.ndarray:
            total, ours = self._unbiased(lead, n_folds), partial(self._temperatures, lead, n_folds)
            for (share, other), weights in zip(recipe.blend, self.held_out_weights(recipe, n_folds)[1:], strict=True):
                factor = share or (weights * ours() / self._temperatures(other, n_folds))[:, None]
                total += factor * self._unbiased(other, n_folds)
            return total

        if recipe.blend:
            return self.known.fetch_latest("blend", (recipe, n_folds), blended)
        return np.concatenate(self.answers[lead][:n_folds])

    def _evidence(self, recipe: Recipe, n_folds: int) -> Evidence:
        held = self.held(n_folds)
        nearness = Nearness(self._distances_of(recipe, n_folds))
        return Evidence.of(nearness, self.data.codes[held], self.data.weights[held])

    def _temperatures(self, recipe: Recipe, n_folds: int) -> np.ndarray:
        """Return for each held-out sample the temperature that the other folds choose. One fold is cut in two."""

        def choose() -> np.ndarray:
            parts, evidence = self.parts(n_folds), self._evidence(recipe, n_folds).nearest(_RIVALS_FOR_CHOOSING)
            return evidence.temperatures_without(parts == np.arange(max(n_folds, 2))[:, None])[parts]

        return self.known.fetch((recipe, n_folds, "temperatures"), choose)

    def smooth_scores(self, recipe: Recipe, n_folds: int) -> np.ndarray:
        """Return each sample's log-likelihood if that is the score, and otherwise minus its Brier score."""
        evidence = self._evidence(recipe, n_folds)
        if not self.scoring.is_accuracy:
            return -evidence.losses(self._temperatures(recipe, n_folds))
        return -evidence.nearest(_RIVALS_FOR_CHOOSING).briers(self._temperatures(recipe, n_folds))

    def default_scores(self, recipe: Recipe, n_folds: int) -> np.ndarray:
        return np.asarray(self._distances_of(recipe, n_folds).argmin(axis=1) == self.data.codes[self.held(n_folds)])

    def user_scores(self, recipe: Recipe, n_folds: int) -> np.ndarray:
        if self.scoring.by_sample:
            return (self.default_scores if self.scoring.is_accuracy else self.smooth_scores)(recipe, n_folds)
        distances, temperatures = self._distances_of(recipe, n_folds), self._temperatures(recipe, n_folds)
        classes, scoring, found, start = scorable(self.classes), self.scoring, [], 0
        for fold, (_, held) in enumerate(self.folds[:n_folds]):
            data, known = self.data.take(held), Nearness(distances[start : start + len(held)])
            X, fitted = data.samples.gathered(), cache(partial(self.fold_model, recipe, fold))
            classifier = FoldClassifier(fitted, classes, temperatures[start], X, known)
            is_undefined = scoring.name == "roc_auc" and not np.ptp(data.codes)  # It would warn for every recipe.
            found.append(math.nan if is_undefined else scoring.score(classifier, X, data.y, self.counts[held]))
            start += len(held)
        return np.array(found)
