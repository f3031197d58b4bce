"""Fitting recipes to folds, sharing all the work that they have in common."""

import math
import time
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from tnet.model.data.training import Memory, Training
from tnet.model.fitting import fit_model
from tnet.model.recipe import Recipe
from tnet.model.rules.calibration import Evidence
from tnet.model.rules.nearness import Nearness
from tnet.model.rules.prototypes import BATCH, n_steps
from tnet.selection.outcomes import Outcome, Outcomes
from tnet.selection.scoring import Classifier, scorable


class Validation:
    """Fills `outcomes`. A score always comes from samples whose labels the fit never saw, so no option is flattered.

    With `copied`, each fold's kept samples are copied into memory. The latest `kept` networks stay, for recipes that
    come later. `spent` counts the work so far, in plain fits to one fold.
    """

    def __init__(
        self, outcomes: Outcomes, training: Training, copied: bool, deadline: float = math.inf, kept: int = 100
    ) -> None:
        self.outcomes, self.training, self.copied, self.deadline = outcomes, training, copied, deadline
        self.problem, self.folds, self.kept = outcomes.problem, outcomes.folds, kept
        self.spent = 0.0
        self._parts = Memory()
        self._fits: dict[tuple[Any, int], Memory] = {}

    def out_of_time(self) -> bool:
        return time.monotonic() > self.deadline

    def run(self, recipes: Sequence[Recipe], n_folds: int) -> list[Recipe]:
        """Brings recipes up to `n_folds` folds, and returns those that got there in time."""
        outcomes = self.outcomes
        self._run_networks(list(dict.fromkeys(member for recipe in recipes for _, member in recipe.members)), n_folds)
        for recipe in recipes:  # a blend needs no fit of its own
            for fold in range(
                outcomes.n_folds(recipe), min(n_folds, *(outcomes.n_folds(m) for _, m in recipe.members))
            ):
                nearness = Nearness.summed([(share, outcomes[m][fold].nearness) for share, m in recipe.members])
                outcomes.setdefault(recipe, []).append(self._outcome(recipe, fold, nearness))
        return [recipe for recipe in recipes if outcomes.n_folds(recipe) >= n_folds]

    def release(self) -> None:
        """Frees the folds' samples, means and fits. Outcomes stay."""
        self._parts.clear()
        self._fits.clear()

    def _run_networks(self, recipes: list[Recipe], n_folds: int) -> None:
        tasks: dict[tuple[Any, int], list[Recipe]] = defaultdict(list)
        for fold in range(n_folds):
            for recipe in recipes:
                if self.outcomes.n_folds(recipe) <= fold and not self.out_of_time():
                    tasks[recipe.network_key, fold].append(recipe)
                    _ = self._part(fold).prepared(recipe.prepare).moments  # once, and before threads ask for them
        # Fits to large samples keep the threads busy one at a time, and side by side would only take more memory.
        samples = self.training.data.samples
        results = (samples.together if self.copied or not samples.may_gather else map)(self._task, list(tasks.items()))
        for key, (shared, found) in zip(tasks, results, strict=True):
            if not found:
                continue
            self.spent += self._effort(tasks[key], fitted=key not in self._fits)
            if self.kept:
                self._fits.pop(key, None)
                self._fits[key] = shared
            for recipe, outcome in zip(tasks[key], found, strict=True):
                if self.outcomes.n_folds(recipe) == key[1]:
                    self.outcomes.setdefault(recipe, []).append(outcome)
        # Only now, so that what is kept, and with it the effort counted, does not depend on the threads' timing.
        for key in list(self._fits)[: -self.kept]:
            del self._fits[key]

    def _part(self, fold: int) -> Training:
        return self._parts.recall(fold, lambda: self.training.part(self.folds[fold][0], self.copied))

    def _effort(self, recipes: list[Recipe], fitted: bool) -> float:
        first, n = recipes[0], self.training.data.samples.n
        network = 0.5 + first.layout.cost(n).fit_flops / (300 * n * math.prod(first.layout.shape))
        network *= 4 if first.scatter == "local" else 1
        network += (first.noise is not None) * (0.5 + sum(first.layout.shape) / 300)
        learning = sum(n_steps(n, recipe.brief) * BATCH / (2 * n) for recipe in recipes if recipe.prototypes)
        return fitted * network + learning + sum(0.3 + 0.6 * recipe.refine for recipe in recipes)

    def _task(self, task: tuple[tuple[Any, int], list[Recipe]]) -> tuple[Memory, list[Outcome]]:
        (key, fold), recipes = task
        shared = self._fits.get((key, fold), Memory())
        if self.out_of_time():
            return shared, []
        found = [self._outcome(recipe, fold, self._nearness(recipe, fold, shared)) for recipe in recipes]
        return shared if self.kept else Memory(), found

    def _nearness(self, recipe: Recipe, fold: int, shared: Memory) -> Nearness:
        if recipe.bits and recipe.keep < 1:  # the fold's model gets as many points as the bytes will hold
            recipe = replace(recipe, keep=min(1.0, recipe.keep * self.problem.n_distinct / len(self.folds[fold][0])))
        model = fit_model(recipe, self._part(fold), shared).model
        held, rule = self.training.prepared(recipe.prepare).data.take(self.folds[fold][1]), model.classifier
        dtype = shared["network"][1].dtype
        features = (Memory() if recipe.refine or recipe.prototypes else shared).recall(
            "held out", lambda: model.projection.features(held.samples, dtype)
        )
        nearness = rule.index(rule.points.dtype.type).nearness(model.head.apply(features), rule.distance)
        return Nearness(nearness.flat.astype(np.float32))

    def _outcome(self, recipe: Recipe, fold: int, nearness: Nearness) -> Outcome:
        if self.problem.scoring.by_sample:
            return Outcome(nearness, math.nan)
        positions = self.folds[fold][1]
        held, classes = self.training.data.take(positions), scorable(self.problem.classes)
        X, temperature = held.samples.gathered(), Evidence.of(nearness, held.codes, held.weights).temperature()
        classifier = Classifier(
            cache(lambda: fit_model(recipe, self._part(fold)).model), classes, temperature, X, nearness
        )
        counts = self.problem.distinct.counts[self.outcomes.subset[positions]]
        if self.problem.scoring.name == "roc_auc" and not np.ptp(held.codes):  # which would warn for every candidate
            return Outcome(nearness, math.nan)
        return Outcome(nearness, self.problem.scoring.score(classifier, X, classes[held.codes], counts))
