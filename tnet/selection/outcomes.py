"""Held-out predictions, and the scores that follow from them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from tnet.model.data.labelled import Labelled
from tnet.model.data.training import Memory
from tnet.model.recipe import Recipe
from tnet.model.rules.calibration import UNTESTED, Evidence, for_more_samples
from tnet.model.rules.nearness import Nearness
from tnet.selection.estimate import Estimate, Scores, bootstrap, for_a_share, luck_in_common
from tnet.selection.folds import Fold
from tnet.selection.problem import Problem
from tnet.selection.scoring import soft_hits

_STEERING_RIVALS = 12


@dataclass(frozen=True)
class Outcome:
    """How a recipe did on one fold. `score` is the scorer's, where the score is no mean over samples."""

    nearness: Nearness
    score: float


class Outcomes(dict[Recipe, list[Outcome]]):
    """Each recipe's, fold by fold. `data` is the problem's at the positions `subset`, and `folds` count from there.

    Where the score is an accuracy, choices go by the Brier score if `proper`, and otherwise by soft hits.
    """

    def __init__(self, problem: Problem, subset: np.ndarray, data: Labelled, folds: list[Fold], proper: bool) -> None:
        super().__init__()
        self.problem, self.subset, self.data, self.folds, self.proper = problem, subset, data, folds, proper
        self._known = Memory()

    def n_folds(self, recipe: Recipe) -> int:
        """On how many it has been scored."""
        return len(self.get(recipe, ()))

    def held(self, n_folds: int) -> np.ndarray:
        return np.concatenate([np.zeros(0, np.intp), *(held for _, held in self.folds[:n_folds])])

    def steering(self, recipes: Sequence[Recipe], n_folds: int) -> Scores:
        """What choices go by. Samples count as they do in the fit."""
        scoring, held = self.problem.scoring, self.held(n_folds)
        if not scoring.by_sample:
            return self.reported(recipes, n_folds)
        values = np.array([self._by_sample(recipe, n_folds) for recipe in recipes])
        return Scores(values, scoring.weights(self.data.weights[held], self.data.codes[held]))

    def reported(self, recipes: Sequence[Recipe], n_folds: int) -> Scores:
        """The score as scikit-learn defines it: by sample, or by fold."""
        scoring, held = self.problem.scoring, self.held(n_folds)
        if scoring.by_sample:
            each = self._by_sample if scoring.name == "neg_log_loss" else self._hits
            values = np.array([each(recipe, n_folds) for recipe in recipes], float)
            return Scores(values, scoring.weights(self._counts(held), self.data.codes[held]))
        values = np.array([[outcome.score for outcome in self[recipe][:n_folds]] for recipe in recipes])
        if (defined := np.isfinite(values).all(axis=0)).any():
            return Scores(values[:, defined], np.ones(defined.sum()))
        if n_folds == len(self.folds):
            raise ValueError(f"scoring={scoring.name!r} is undefined on every fold; use another score, or another cv.")
        return Scores(np.zeros((len(recipes), 1)), np.ones(1))

    def accuracy(self, recipe: Recipe) -> float:
        n_folds = self.n_folds(recipe)
        return float(np.average(self._hits(recipe, n_folds), weights=self._counts(self.held(n_folds))))

    def lead(self, challenger: Recipe, holder: Recipe, n_folds: int) -> tuple[float, float]:
        """The mean gain on the same samples, and its standard error. A sample held out twice counts once."""
        (new, old), weights = self.steering([challenger, holder], n_folds)
        gain = float(np.average(new - old, weights=weights))
        spread = math.sqrt(np.average((new - old - gain) ** 2, weights=weights))
        if self.problem.scoring.by_sample:
            return gain, spread / math.sqrt(self._effective(weights, n_folds)) + 1e-6
        if len(weights) > 1:
            return gain, spread / math.sqrt(len(weights) - 1) + 1e-6
        return gain, 1e-6 if n_folds == len(self.folds) else math.inf

    def temperature(self, recipe: Recipe) -> float:
        """For the recipe's fit to all samples."""
        if not (n_folds := self.n_folds(recipe)):
            return UNTESTED

        def per_class(codes: np.ndarray) -> float:
            return len(codes) / len(np.unique(codes))

        fitted = float(np.mean([per_class(self.data.codes[kept]) for kept, _ in self.folds[:n_folds]]))
        temperature = self._known.recall(
            ("temperature", recipe, n_folds), lambda: self._evidence(recipe, n_folds).temperature()
        )
        return for_more_samples(temperature, fitted, per_class(self.problem.training.data.codes))

    def estimate(self, winner: Recipe, parents: Mapping[Recipe, Recipe]) -> Estimate | None:
        """For the choice among all recipes that were scored on as many folds as the winner."""
        if not (n_folds := self.n_folds(winner)):
            return None
        rivals, scoring = [recipe for recipe in self if self.n_folds(recipe) >= n_folds], self.problem.scoring
        place = {recipe: i for i, recipe in enumerate(rivals)}
        lineage = [place.get(parents[recipe], -1) if recipe in parents else -1 for recipe in rivals]
        steering, reported = self.steering(rivals, n_folds), self.reported(rivals, n_folds)
        shared = luck_in_common(self._hits(winner, n_folds), self.data.codes[self.held(n_folds)])
        if not scoring.by_sample:
            return bootstrap(steering, reported, np.arange(len(reported.weights)), lineage, shared)
        positions = self.subset[self.held(n_folds)]
        units = self.problem.splitting.units(self.problem.distinct)[positions]
        found = bootstrap(steering, reported, units if np.ptp(units) else positions, lineage, shared)
        if found is None or scoring.name == "neg_log_loss":
            return found
        return for_a_share(found, self._effective(reported.weights, n_folds))

    def _by_sample(self, recipe: Recipe, n_folds: int) -> np.ndarray:
        def compute() -> np.ndarray:
            if self.problem.scoring.name == "neg_log_loss":
                evidence = self._evidence(recipe, n_folds)
                return -evidence.losses(evidence.temperature())
            evidence = self._evidence(recipe, n_folds).nearest(_STEERING_RIVALS)
            if self.proper:
                return -evidence.briers(evidence.temperature())
            return soft_hits(np.tanh(evidence.gaps[:, 0].astype(float) / 4))  # (other − own) / (other + own)

        return self._known.recall((recipe, n_folds), compute)

    def _counts(self, held: np.ndarray) -> np.ndarray:
        return self.problem.distinct.counts[self.subset[held]]

    def _effective(self, weights: np.ndarray, n_folds: int) -> float:
        """How many samples of equal weight would tell as much."""
        by_sample = np.bincount(self.held(n_folds), weights)
        return float(by_sample.sum() ** 2 / (by_sample @ by_sample))

    def _hits(self, recipe: Recipe, n_folds: int) -> np.ndarray:
        winners = np.concatenate([outcome.nearness.winners for outcome in self[recipe][:n_folds]])
        return np.asarray(winners == self.data.codes[self.held(n_folds)])

    def _evidence(self, recipe: Recipe, n_folds: int) -> Evidence:
        energies, held = (
            np.vstack([outcome.nearness.energies for outcome in self[recipe][:n_folds]]),
            self.held(n_folds),
        )
        return Evidence.of(Nearness(energies), self.data.codes[held], self.data.weights[held])
