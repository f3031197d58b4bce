"""What the baselines share: sizing arguments, and for most the nearest training projection."""

from functools import partial
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin

from tnet.estimators import door
from tnet.estimators.base import NetworkTransformer
from tnet.estimators.discriminant import stored_numbers
from tnet.estimators.neighbours import Neighbours
from tnet.estimators.recipe import Recipe, Training
from tnet.estimators.structure import Structure
from tnet.estimators.validation import Labelled
from tnet.layouts.layout import Layout
from tnet.solver.samples import Samples
from tnet.solver.threads import narrow_blas


class Baseline(ClassifierMixin, BaseEstimator):
    """`shape`, and one of `ranks`, `tau` and `storage`, mean what they do in `TensorDiscriminant`."""

    _family: ClassVar[Any]

    def __init__(
        self, *, shape: Any = None, ranks: Any = None, tau: float | None = None, storage: float | None = None
    ) -> None:
        self.shape = shape
        self.ranks = ranks
        self.tau = tau
        self.storage = storage

    def fit(self, X: Any, y: Any) -> Self:
        with door.all_or_nothing(self), narrow_blas():
            samples = door.fit_samples(self, X)
            self.classes_, codes = door.as_classes(y, samples.n)
            self.storage_ = self._fit(Labelled(samples, codes), self._structure(samples)) / (samples.n * samples.size)
        return self

    def _fit(self, data: Labelled, structure: Structure) -> int:
        """Learn, and return how many numbers are stored."""
        raise NotImplementedError

    def _structure(self, samples: Samples) -> Structure:
        return Structure.sized(samples, self._family, self.shape, self.ranks, self.tau, self.storage, split_rows=True)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.three_d_array = True
        return tags


class ProjectionBaseline(Baseline, NetworkTransformer):
    """Learns cores on a layout, and classifies by the nearest training projection."""

    def predict(self, X: Any) -> np.ndarray:
        features = self._features(door.later_samples(self, X))
        return self.classes_[Neighbours(self.projections_, self.projection_classes_).classify(features, "nearest")]

    @property
    def _n_features_out(self) -> int:
        return self.layout_.n_features

    def _fit(self, data: Labelled, structure: Structure) -> int:
        count = partial(stored_numbers, structure.layout.numbered.forest, data.samples.n, Recipe(), False)
        structure.check_budget(data.samples, count)
        training = Training(data)
        self.layout_, cores = self._learn(training, structure, count)
        self.network_ = self.layout_.numbered.filled([core.astype(training.moments.dtype) for core in cores])
        self.projections_, self.projection_classes_ = self._features(data.samples), data.codes
        return count(self.layout_.numbered.sizes())

    def _learn(self, training: Training, structure: Structure, count: Any) -> tuple[Layout, list[np.ndarray]]:
        raise NotImplementedError
