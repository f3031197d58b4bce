"""The options for a classifier's head: whitening the features, tuning them, and normalising them."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np
from scipy import linalg

from tnet._checks import shrinkage, whole
from tnet.data.labelled import Labelled
from tnet.model.costs import Size
from tnet.model.features.rounding import Rounding
from tnet.model.fitting import Fit
from tnet.model.recipe import Arguments, Context, Option, Recipe
from tnet.model.training import Cache
from tnet.model.tuning.tuner import LinearMap, Tuner, lbfgs
from tnet.solver.eigen import fix_signs
from tnet.tasks.classification.losses import SoftNeighbourLoss

DEFAULT_SHRINKAGE = 0.3
"""How far a covariance is shrunk toward the identity unless the user says. It is near the best on most data."""
_SHRINKAGES = (0.03, 0.1, 0.3, 0.6, 0.9)
"""The search tries these, from nearly full whitening to nearly none."""
WIDTH_FACTOR = 4
"""A budget gives the network at most this many times the head's features, or their covariance would be poor."""
_TIE_BREAK = 1e-3
"""The weight of within-class variance in ordering directions, so that the widest follow the between-class ones."""
_THIN = 0.8
"""Working in the samples' span pays where they are fewer than this share of the features."""
_FLOPS_A_FEATURE = 10
"""Scaling a vector to length 1 takes at most this many flops for each of its values."""
_DEFAULT_STEPS = 20
"""The steps that `refine=True` stands for. More gain little."""
_SEARCH_STEPS = 12
"""The steps that the search takes, which give most of the gain in less time."""
_TYPICAL_GAP = 0.4
"""Features are scaled to this median squared distance from the nearest sample, so that several neighbours count."""
_LEAST_GAP = 1e-8
"""A gap below this share of the samples' squared length is only rounding, as when sparse samples coincide."""


@dataclass(frozen=True)
class Whitening(Option):
    """Whiten the features' within-class covariance, and keep the `n_components` leading between-class directions.

    With no `shrinkage` the directions are only picked, and nothing is whitened. With no `n_components` the rule will
    choose their number.
    """

    phase = "head"

    shrinkage: float | None = DEFAULT_SHRINKAGE
    n_components: int | None = None

    @classmethod
    def from_arguments(cls, arguments: Arguments) -> Self | None:
        amount = shrinkage("whiten", arguments.get("whiten", False), DEFAULT_SHRINKAGE)
        count = whole("n_components", arguments["n_components"]) if "n_components" in arguments else None
        return cls(amount, count) if amount or count else None

    @classmethod
    def implied(cls, recipe: Recipe) -> Recipe:
        """Return the recipe with a head that whitens, for the options that need one."""
        head = recipe.find(cls) or cls()
        return recipe.with_option(replace(head, shrinkage=head.shrinkage or DEFAULT_SHRINKAGE))

    def arguments(self) -> dict[str, object]:
        return {"whiten": self.shrinkage or False, "n_components": self.n_components}

    def describe(self, recipe: Recipe) -> str:
        return f"whitens them down to {min(self.n_components or 1, recipe.layout.n_features)}"

    def fit(self, fit: Fit) -> Fit:
        data, count = fit.prepared.data, self.n_components or 1
        span = max(data.samples.n, count)
        scatters = fit.cache.fetch(("scatters", span), lambda: Scatters(fit.network_features, data, span))
        return replace(fit, matrix=scatters.whitening_matrix(self.shrinkage or 1.0, count))

    def size(self, size: Size, context: Context) -> Size:
        kept = min(size.features, wanted := self.n_components or 1)
        parameters = size.parameters + size.features * kept
        flops = size.flops + 2 * size.features * kept
        return size._replace(parameters=parameters, features=kept, widest_network=WIDTH_FACTOR * wanted, flops=flops)

    def sizes(self, context: Context) -> list[Self]:
        if not context.may_size("n_components"):
            return [self]
        return [replace(self, n_components=count + 1) for count in range(self.n_components or 1)]

    def reopened(self) -> Self:
        return replace(self, n_components=None)

    @classmethod
    def complete(cls, recipe: Recipe, context: Context) -> Recipe:
        return cls.implied(recipe) if recipe.find(Rounding) else recipe

    @classmethod
    def seeds(cls, recipe: Recipe, context: Context) -> list[Recipe]:
        is_of_features = any(option.gives_features for option in recipe.preparation)
        return [recipe.with_option(cls(_SHRINKAGES[1])) if is_of_features else cls.implied(recipe)]

    @classmethod
    def moves(cls, recipe: Recipe, context: Context) -> list[Recipe]:
        head = recipe.find(cls)
        if head is None:
            return []
        return [recipe.with_option(replace(head, shrinkage=amount)) for amount in _SHRINKAGES]


@dataclass(frozen=True)
class Refine(Option):
    """Take L-BFGS `steps` on the soft nearest-neighbour loss. The cores then cease to be orthonormal."""

    after = Whitening
    is_expensive = True

    steps: int

    @classmethod
    def from_arguments(cls, arguments: Arguments) -> Self | None:
        steps = arguments.get("refine", 0)
        return cls(_DEFAULT_STEPS if steps is True else whole("refine", steps, 0)) if "refine" in arguments else None

    def arguments(self) -> dict[str, object]:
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


class Normalize(Option):
    """Centre the features, and scale each sample's to length 1. It helps where contrast varies."""

    after = Refine

    @classmethod
    def from_arguments(cls, arguments: Arguments) -> Self | None:
        if not isinstance(wanted := arguments.get("normalize", False), bool | np.bool_):
            raise ValueError(f"normalize must be True or False; got {wanted!r}.")
        return cls() if wanted else None

    def arguments(self) -> dict[str, object]:
        return {"normalize": True}

    def describe(self, recipe: Recipe) -> str:
        return "ignores their length"

    def fit(self, fit: Fit) -> Fit:
        return replace(fit, is_centred=True, normalize=True)

    def size(self, size: Size, context: Context) -> Size:
        return size._replace(has_offset=True, normalize=True, flops=size.flops + _FLOPS_A_FEATURE * size.features)

    @classmethod
    def moves(cls, recipe: Recipe, context: Context) -> list[Recipe]:
        return [recipe.without(cls) if recipe.find(cls) else recipe.with_option(cls())]


class Scatters:
    """The within-class and between-class scatters of features, from which a matrix of any shrinkage comes cheaply.

    Where the features are more than `span`, which is at least the number of samples, the scatters are worked out in so
    many directions that hold all the samples.
    """

    def __init__(self, features: np.ndarray, data: Labelled, span: int) -> None:
        masses, means, residuals = data.about_class_means(features)
        between, basis = means - masses @ means / masses.sum(), None
        if span < _THIN * features.shape[1]:
            centred = np.pad(residuals + between[data.codes], ((0, span - len(features)), (0, 0)))
            basis = linalg.qr(centred.T, mode="economic", check_finite=False)[0]
            residuals, between = residuals @ basis, between @ basis
        residuals *= np.sqrt(data.weights)[:, None]
        variances, axes = np.linalg.eigh(residuals.T @ residuals)
        self._axes, self._variances = axes if basis is None else basis @ axes, np.maximum(variances, 0)
        self._between = between * np.sqrt(masses)[:, None] @ axes
        self._known = Cache()

    def whitening_matrix(self, shrinkage: float, n_components: int) -> np.ndarray:
        """Return `H` with `Hᵀ((1 − shrinkage) S_W + shrinkage floor I)H ∝ I`, between-class directions first."""
        head = self._known.fetch_latest("directions", shrinkage, partial(self._directions, shrinkage))[:, :n_components]
        return fix_signs(head * np.sqrt(head.shape[1]) / np.linalg.norm(head))

    def _directions(self, shrinkage: float) -> np.ndarray:
        floor = max(self._variances.sum() / len(self._axes), 1e-12 * np.vdot(self._between, self._between)) or 1.0
        scale = ((1 - shrinkage) * self._variances + shrinkage * floor) ** -0.5
        between = self._between * scale
        spread = between.T @ between + np.diag(_TIE_BREAK * self._variances * scale**2)
        return self._axes * scale @ np.linalg.eigh(spread)[1][:, ::-1]
