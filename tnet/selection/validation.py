"""Scoring recipes on held-out folds, sharing all the work that they have in common."""

import math
import time
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tnet.model.calibration import UNTESTED, Evidence, for_more_samples
from tnet.model.fitting import fit_model
from tnet.model.recipe import Recipe
from tnet.model.training import Memory, Training
from tnet.selection.estimate import Estimate, Scores, bootstrap, for_a_share
from tnet.selection.folds import Fold
from tnet.selection.problem import Problem
from tnet.selection.scoring import Classifier, scorable, soft_hits
from tnet.solver.threads import in_order

_KEPT_FITS = 100


@dataclass(frozen=True)
class Outcome:
    """How a recipe did on one fold. `score` is the scorer's, where the score is no mean over samples."""

    hits: np.ndarray
    evidence: Evidence
    score: float

    @property
    def margins(self) -> np.ndarray:
        """`(other − own) / (other + own)` of the distances to the classes: positive where a sample is right."""
        return np.tanh(self.evidence.gaps[:, 0].astype(float) / 4)


class Validation:
    """A score always comes from samples whose labels the fit never saw, so no option is flattered.

    `training` is the problem's at the positions `subset`, and `folds` count from there. With `copied`, each fold's
    kept samples are copied into memory. `spent` counts the work so far, in plain fits to one fold.
    """

    def __init__(
        self,
        problem: Problem,
        subset: np.ndarray,
        training: Training,
        folds: list[Fold],
        copied: bool,
        deadline: float = math.inf,
    ) -> None:
        self.problem, self.subset, self.training, self.folds = problem, subset, training, folds
        self.copied, self.deadline = copied, deadline
        self.outcomes: dict[Recipe, list[Outcome]] = {}
        self.spent = 0.0
        self._parts = Memory()
        self._fits: dict[tuple[Any, int], Memory] = {}

    def out_of_time(self) -> bool:
        return time.monotonic() > self.deadline

    def run(self, recipes: Sequence[Recipe], n_folds: int) -> list[Recipe]:
        """Brings recipes up to `n_folds` folds, and returns those that got there in time."""
        tasks: dict[tuple[Any, int], list[Recipe]] = defaultdict(list)
        for fold in range(n_folds):
            for recipe in dict.fromkeys(recipes):
                if self.n_folds(recipe) <= fold and not self.out_of_time():
                    tasks[recipe.network_key, fold].append(recipe)
                    _ = self._part(fold).prepared(recipe.prepare).moments  # once, and before threads ask for them
        for key, (shared, outcomes) in zip(tasks, in_order(self._task, list(tasks.items())), strict=True):
            if not outcomes:
                continue
            self.spent += self._effort(tasks[key], fitted=key not in self._fits)
            self._fits.pop(key, None)
            self._fits[key] = shared
            for recipe, outcome in zip(tasks[key], outcomes, strict=True):
                if self.n_folds(recipe) == key[1]:
                    self.outcomes.setdefault(recipe, []).append(outcome)
        # Only now, so that what is kept, and with it the effort counted, does not depend on the threads' timing.
        for key in list(self._fits)[:-_KEPT_FITS]:
            del self._fits[key]
        return [recipe for recipe in recipes if self.n_folds(recipe) >= n_folds]

    def release(self) -> None:
        """Frees the folds' samples, means and fits. Outcomes stay."""
        self._parts.clear()
        self._fits.clear()

    def n_folds(self, recipe: Recipe) -> int:
        """On how many it has been scored."""
        return len(self.outcomes.get(recipe, ()))

    def held(self, n_folds: int) -> np.ndarray:
        return np.concatenate([np.zeros(0, np.intp), *(held for _, held in self.folds[:n_folds])])

    def steering(self, recipes: Sequence[Recipe], n_folds: int) -> Scores:
        """What choices go by. For accuracy that is soft hits; and samples count as they do in the fit."""
        scoring, data, held = self.problem.scoring, self.training.data, self.held(n_folds)
        if not scoring.by_sample:
            return self.reported(recipes, n_folds)
        if scoring.name == "neg_log_loss":
            values = self.reported(recipes, n_folds).values
        else:
            margins = (np.concatenate([o.margins for o in self.outcomes[recipe][:n_folds]]) for recipe in recipes)
            values = np.array([soft_hits(each) for each in margins])
        return Scores(values, scoring.weights(data.weights[held], data.codes[held]))

    def reported(self, recipes: Sequence[Recipe], n_folds: int) -> Scores:
        """The score as scikit-learn defines it: by sample, or by fold."""
        scoring, held = self.problem.scoring, self.held(n_folds)
        if not scoring.by_sample:
            values = np.array([[o.score for o in self.outcomes[recipe][:n_folds]] for recipe in recipes])
            defined = np.isfinite(values).all(axis=0)
            if n_folds == len(self.folds) and not defined.any():
                raise ValueError(
                    f"scoring={scoring.name!r} is undefined on every fold; use another score, or another cv."
                )
            return (
                Scores(values[:, defined], np.ones(defined.sum()))
                if defined.any()
                else Scores(np.zeros((len(recipes), 1)), np.ones(1))
            )
        weights = scoring.weights(self._counts(held), self.training.data.codes[held])
        if scoring.name != "neg_log_loss":
            return Scores(np.array([self._hits(recipe, n_folds) for recipe in recipes], float), weights)
        evidence = (self._evidence(recipe, n_folds) for recipe in recipes)
        return Scores(np.array([-each.losses(each.temperature()) for each in evidence]), weights)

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

        fitted = float(np.mean([per_class(self.training.data.codes[kept]) for kept, _ in self.folds[:n_folds]]))
        temperature = self._evidence(recipe, n_folds).temperature()
        return for_more_samples(temperature, fitted, per_class(self.problem.training.data.codes))

    def estimate(self, winner: Recipe, parents: Mapping[Recipe, Recipe]) -> Estimate | None:
        """For the choice among all recipes that were scored on as many folds as the winner."""
        if not (n_folds := self.n_folds(winner)):
            return None
        rivals = [recipe for recipe in self.outcomes if self.n_folds(recipe) >= n_folds]
        place = {recipe: i for i, recipe in enumerate(rivals)}
        lineage = [place.get(parents[recipe], -1) if recipe in parents else -1 for recipe in rivals]
        steering, reported, scoring = (
            self.steering(rivals, n_folds),
            self.reported(rivals, n_folds),
            self.problem.scoring,
        )
        if not scoring.by_sample:
            return bootstrap(steering, reported, np.arange(len(reported.weights)), lineage)
        positions = self.subset[self.held(n_folds)]
        units = self.problem.splitting.units(self.problem.distinct)[positions]
        found = bootstrap(steering, reported, units if np.ptp(units) else positions, lineage)
        if found is None or scoring.name == "neg_log_loss":
            return found
        return for_a_share(found, self._effective(reported.weights, n_folds))

    def _counts(self, held: np.ndarray) -> np.ndarray:
        return self.problem.distinct.counts[self.subset[held]]

    def _effective(self, weights: np.ndarray, n_folds: int) -> float:
        """How many samples of equal weight would tell as much."""
        by_sample = np.bincount(self.held(n_folds), weights)
        return float(by_sample.sum() ** 2 / (by_sample @ by_sample))

    def _hits(self, recipe: Recipe, n_folds: int) -> np.ndarray:
        return np.concatenate([outcome.hits for outcome in self.outcomes[recipe][:n_folds]])

    def _evidence(self, recipe: Recipe, n_folds: int) -> Evidence:
        return Evidence.joined([outcome.evidence for outcome in self.outcomes[recipe][:n_folds]])

    def _part(self, fold: int) -> Training:
        return self._parts.recall(fold, lambda: self.training.part(self.folds[fold][0], self.copied))

    def _effort(self, recipes: list[Recipe], fitted: bool) -> float:
        first, samples = recipes[0], self.training.data.samples
        network = 0.5 + first.layout.cost(samples.n).fit_flops / (300 * samples.n * samples.size)
        network *= 4 if first.scatter == "local" else 1
        return fitted * network + sum(0.3 + 0.6 * recipe.refine for recipe in recipes)

    def _task(self, task: tuple[tuple[Any, int], list[Recipe]]) -> tuple[Memory, list[Outcome]]:
        key, recipes = task
        shared = self._fits.get(key, Memory())
        return shared, [] if self.out_of_time() else [self._outcome(recipe, key[1], shared) for recipe in recipes]

    def _outcome(self, recipe: Recipe, fold: int, shared: Memory) -> Outcome:
        model, positions = fit_model(recipe, self._part(fold), shared).model, self.folds[fold][1]
        held, rule = self.training.prepared(recipe.prepare).data.take(positions), model.classifier
        dtype = shared["network"][1].dtype
        features = (Memory() if recipe.refine else shared).recall(
            "held out", lambda: model.projection.features(held.samples, dtype)
        )
        nearness = rule.neighbours(rule.points.dtype.type).nearness(model.head.apply(features), rule.distance)
        evidence, score = Evidence.of(nearness, held.codes, held.weights), math.nan
        if not self.problem.scoring.by_sample:
            classes = scorable(self.problem.classes)
            classifier = Classifier(replace(model, rule=replace(rule, temperature=evidence.temperature())), classes)
            X = self.training.data.samples.take(positions).gathered()
            score = self.problem.scoring.score(classifier, X, classes[held.codes], self._counts(positions))
        return Outcome(nearness.winners == held.codes, evidence, score)
