"""A model in the making, which each option of a recipe adds its part to."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from tnet._cached import cached_property
from tnet._progress import Advance, silent
from tnet.data.moments import mean_dominates, not_finite
from tnet.data.samples import Samples
from tnet.layouts.layout import Layout
from tnet.model.features.head import Head
from tnet.model.features.projection import Projection
from tnet.model.model import Model
from tnet.model.quantization import FRACTION, int8_scale
from tnet.model.stage import Predictor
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
    cores, matrix, is_centred, normalize, keeps_scale, bits
        The makings of the network's stage and of the head. If it `keeps_scale`, rounding does not rescale the features.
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
    keeps_scale: bool = False
    bits: int | None = None
    rule: Predictor | None = None
    cache: Cache = field(default_factory=Cache)
    blend: tuple[tuple[float, "Fit"], ...] = ()

    def solver_samples(self) -> Prepared:
        """Return the samples that the solver sees."""
        return self.prepared if self.solver_input is None else self.solver_input()

    def with_solver_cores(self, cores: Cores, features: np.ndarray | None = None) -> "Fit":
        """Return the fit with new cores for the solver's input, and with the features that they give, if known."""
        known = {} if features is None or self.prepared.overall.mean_dominates else {("features", None): features}
        return replace(self, cores=cores if self.absorb is None else self.absorb(cores), cache=Cache(known))

    @property
    def projection(self) -> Projection:
        """Return the network's stage, as it is stored."""
        make = partial(Projection.of, self.layout, self.cores, self.prepared.data.samples.dtype, bool(self.bits))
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
        head = Head.of(self.matrix, self.prepared.data.samples.dtype, bool(self.bits))
        if self.bits and self.keeps_scale:
            arrays = self.cores if self.matrix is None else [*self.cores, self.matrix]
            head = replace(head, gain=math.prod(int8_scale(array) / FRACTION for array in arrays))
        if not (self.is_centred or mean_dominates(self.prepared.data.samples)):
            return head
        offset = head.apply(np.average(self.network_features, axis=0, weights=self.prepared.data.weights)[None])[0]
        offset = offset.astype(self.prepared.float_type) if self.bits else offset
        return replace(head, offset=offset, normalize=self.normalize)

    @property
    def features(self) -> np.ndarray:
        """Return what the stored network and head give for the training samples."""
        return self.head.apply(self.network_features).astype(self.prepared.data.samples.dtype, copy=False)

    def comparable(self, remoteness: np.ndarray, sign: int = -1) -> np.ndarray:
        """Take the features' own scale off the first measure of remoteness, so that fits compare, or put it back."""
        level = math.log(float(self.features.var(axis=0, dtype=float).sum()) or 1.0)
        return remoteness + sign * level * (np.arange(remoteness.shape[1]) == 0)

    def features_of(self, held: Samples) -> np.ndarray:
        """Return what the stored network and head give for a trial's held-out samples, which are prepared already."""
        project = partial(self.projection.features, held, self.network_features.dtype)
        return self.head.apply(self.cache.fetch(("held out", bool(self.bits)), project))

    @property
    def model(self) -> Model:
        """Return the finished model."""
        blend = tuple((share, other.model) for share, other in self.blend)
        return Model(self.prepared.raw_shape, self.prepared.steps, self.projection, self.head, self.rule, blend)
