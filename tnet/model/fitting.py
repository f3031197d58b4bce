"""The one way from labelled samples to a model. The final fit and every trial on a fold take it."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from tnet._progress import Advance, silent
from tnet.data.moments import not_finite
from tnet.layouts.layout import Layout
from tnet.model.features.head import Head
from tnet.model.features.projection import Projection
from tnet.model.model import Model
from tnet.model.preparation.step import Preparation
from tnet.model.recipe import Recipe
from tnet.model.rules.rule import Rule
from tnet.model.training import Cache, Prepared
from tnet.solver.sweep import Solution

Cores = list[np.ndarray]


@dataclass(frozen=True)
class Fit:
    """A model in the making. Each option of a recipe returns a copy with its own fields set.

    Attributes
    ----------
    trial_share : float or None
        In a trial, which only compares recipes and so may cut corners, the share of the final fit's samples that the
        folds were cut from.
    solver_input, absorb : callable or None
        An option may show the solver other samples, if the cores can absorb the change. The first function returns
        those samples, and the second turns cores for them into cores for the prepared samples.
    before_filters : Prepared or None
        The samples that the last step slides its filters along, if a tuner may move those filters.
    solution : Solution
        The outcome of the solver's sweeps, with cores for the solver's input.
    cores, matrix, is_centred, normalize, bits
        The makings of the network's stage and of the head.
    memory : Memory
        Whatever has been computed from `cores`. Fits with the same cores share it.
    blend : tuple
        The share and the fit of each further network.
    """

    layout: Layout
    prepared: Prepared
    trial_share: float | None = None
    advance: Advance = silent
    solver_input: Callable[[], Prepared] | None = None
    absorb: Callable[[Cores], Cores] | None = None
    before_filters: Prepared | None = None
    solution: Solution = field(default_factory=lambda: Solution([], [], "max_iter"))
    cores: Cores = field(default_factory=list)
    matrix: np.ndarray | None = None
    is_centred: bool = False
    normalize: bool = False
    bits: int | None = None
    rule: Rule | None = None
    cache: Cache = field(default_factory=Cache)
    blend: tuple[tuple[float, "Fit"], ...] = ()

    def solver_samples(self) -> Prepared:
        """Return the samples that the solver sees."""
        return self.prepared if self.solver_input is None else self.solver_input()

    def with_solver_cores(self, cores: Cores, features: np.ndarray | None = None) -> "Fit":
        """Return the fit with new cores for the solver's input, and with the features that they give, if known."""
        known = {} if features is None or self.prepared.overall.mean_dominates else {("features", None): features}
        return replace(self, cores=cores if self.absorb is None else self.absorb(cores), cache=Cache(known))

    def with_rule(self, rule: Rule) -> "Fit":
        """Return the fit with this rule, which is rounded if the model is."""
        return replace(self, rule=rule.rounded(self.bits, self.prepared.float_type) if self.bits else rule)

    @property
    def projection(self) -> Projection:
        """Return the network's stage, as it is stored."""
        make = partial(Projection.of, self.layout, self.cores, self.prepared.overall.dtype, bool(self.bits))
        return self.cache.fetch(("projection", self.bits and 8), make)

    @property
    def network_features(self) -> np.ndarray:
        """Return what the stored network gives for the training samples."""

        def project() -> np.ndarray:
            moments, samples = self.prepared.overall, self.prepared.data.samples
            features = self.projection.features(samples, np.dtype(float) if moments.mean_dominates else moments.dtype)
            if not np.isfinite(features).all():
                raise not_finite(samples, allow_nan=True)
            return features

        return self.cache.fetch(("features", self.bits and 8), project)

    @cached_property
    def head(self) -> Head:
        """Return the head, as it is stored. It centres the features if asked to, or if they lie far from zero."""
        head = Head.of(self.matrix, self.prepared.overall.dtype, bool(self.bits))
        if not (self.is_centred or self.prepared.overall.mean_dominates):
            return head
        offset = head.apply(np.average(self.network_features, axis=0, weights=self.prepared.data.weights)[None])[0]
        offset = offset.astype(self.prepared.float_type) if self.bits else offset
        return replace(head, offset=offset, normalize=self.normalize)

    @property
    def features(self) -> np.ndarray:
        """Return what the stored network and head give for the training samples."""
        return self.head.apply(self.network_features).astype(self.prepared.overall.dtype, copy=False)

    @property
    def model(self) -> Model:
        """Return the finished model."""
        blend = tuple((share, other.model) for share, other in self.blend)
        return Model(self.prepared.raw_shape, self.prepared.steps, self.projection, self.head, self.rule, blend)


def fit_model(
    recipe: Recipe,
    prepared: Callable[[tuple[Preparation, ...]], Prepared],
    advance: Advance = silent,
    trial: tuple[float, Cache] | None = None,
) -> Fit:
    """Fit the recipe's options in turn, to the samples that `prepared` returns for its preparation.

    A `trial` gives its share of the samples, and a memory by which recipes that begin alike share those options' fits.
    """
    fit = Fit(recipe.layout, prepared(recipe.preparation), trial and trial[0], advance)
    for count, option in enumerate(recipe.options, 1):
        if trial is None or count == len(recipe.options):
            fit = option.fit(fit)
        elif count > len(recipe.preparation):
            fit = trial[1].fetch(recipe.options[:count], partial(option.fit, fit))
    blend = tuple((share or 1.0, fit_model(other, prepared, advance)) for share, other in recipe.blend)
    return replace(fit, blend=blend) if blend else fit
