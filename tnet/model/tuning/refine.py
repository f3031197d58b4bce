"""The option that tunes the cores and the head for near neighbours."""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from tnet._checks import whole
from tnet.model.fitting import Fit
from tnet.model.option import Arguments, Option
from tnet.model.recipe import Context, Recipe
from tnet.model.tuning.losses import SoftNeighbourLoss
from tnet.model.tuning.optimisers import lbfgs
from tnet.model.tuning.tuner import LinearMap, Tuner

_DEFAULT_STEPS = 20
"""The steps that `refine=True` stands for. More gain little."""
_SEARCH_STEPS = 12
"""The steps that the search takes, which give most of the gain in less time."""
_TYPICAL_GAP = 0.4
"""Features are scaled to this median squared distance from the nearest sample, so that several neighbours count."""
_LEAST_GAP = 1e-8
"""A gap below this share of the samples' squared length is only rounding, as when sparse samples coincide."""


@dataclass(frozen=True)
class Refine(Option):
    """Take L-BFGS `steps` on the soft nearest-neighbour loss. The cores then cease to be orthonormal."""

    place = 140
    is_expensive = True

    steps: int

    @classmethod
    def from_arguments(cls, arguments: Arguments) -> Self | None:
        steps = arguments.get("refine", 0)
        return cls(_DEFAULT_STEPS if steps is True else whole("refine", steps, 0)) if "refine" in arguments else None

    def arguments(self) -> dict[str, Any]:
        return {"refine": self.steps}

    def describe(self, recipe: Recipe) -> str:
        return "tunes them for near neighbours"

    def fit(self, fit: Fit) -> Fit:
        data = fit.solver_samples().paired
        X, linear = data.samples.data, LinearMap(fit.layout.numbered.wiring, fit.solution.cores, fit.matrix)
        loss = SoftNeighbourLoss(data.codes, data.places_in_class(np.random.RandomState(0)), data.weights)
        least = _LEAST_GAP * float(np.square(data.samples.spread(64).gathered(), dtype=float).sum(axis=1).mean())
        loss.scale = math.sqrt(_TYPICAL_GAP / (max(loss.typical_gap(linear.forward(X)[1]), least) or 1.0))
        tuner = Tuner(linear, loss)
        tuned, _ = tuner.unpack(lbfgs(tuner, X, self.steps, fit.advance))
        return replace(fit, matrix=tuned.matrix).with_solver_cores(tuned.cores)

    def untuned(self) -> None:
        return None

    def work(self, recipe: Recipe, n_samples: int) -> float:
        return 0.6 * self.steps

    @classmethod
    def moves(cls, recipe: Recipe, context: Context) -> list[Recipe]:
        return [] if recipe.is_tuned else [recipe.with_option(cls(_SEARCH_STEPS))]
