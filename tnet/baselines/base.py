"""What the baselines share: sizing arguments, and for most the nearest training projection."""

from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils import Tags

from tnet._types import Family, Ranks, SampleData, ShapeLike
from tnet.data import checks
from tnet.data.axes import fitted_axes
from tnet.data.labelled import Labelled
from tnet.data.samples import Samples
from tnet.data.threads import narrow_blas
from tnet.estimators.base import NetworkTransformer
from tnet.estimators.classifier import rule_views
from tnet.layouts.contractions import Sizes, size_of
from tnet.layouts.layout import Layout, in_order_of
from tnet.layouts.sizing import Count
from tnet.model.features.head import Head
from tnet.model.features.projection import Projection
from tnet.model.model import Model
from tnet.model.rules.rule import Rule, classify
from tnet.model.training import Prepared
from tnet.selection.ranks import Structure
from tnet.tasks.classification.task import as_classes


@dataclass(eq=False, repr=False, kw_only=True)
class Baseline(ClassifierMixin, BaseEstimator):
    """The base class of the baselines. Its arguments mean what they do in `TensorDiscriminant`."""

    _family: ClassVar[Family]

    shape: ShapeLike | None = None
    ranks: Ranks | None = None
    storage: float | None = None

    def fit(self, X: SampleData, y: ArrayLike) -> Self:
        """Learn from the samples `X` and their labels `y`, and return the estimator."""
        with checks.all_or_nothing(self), narrow_blas():
            samples = checks.fit_samples(self, X, y)
            self.classes_, data = as_classes(y, samples)
            structure = self._structure(samples)
            numbers = self._fit(data, replace(structure, layout=in_order_of(structure.layout, fitted_axes(self))))
            self.storage_ = numbers / (samples.n * samples.size)
        return self

    def _fit(self, data: Labelled, structure: Structure) -> int:
        """Learn from checked samples, and return how many numbers are stored."""
        raise NotImplementedError

    def _structure(self, samples: Samples) -> Structure:
        sizing = self.shape, self.ranks, self.tau, self.storage
        return Structure.from_arguments(samples, self._family, *sizing, split_rows=True)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.three_d_array, tags.input_tags.allow_nan = True, False
        return tags


@dataclass(eq=False, repr=False, kw_only=True)
class ProjectionBaseline(Baseline, NetworkTransformer):
    """A baseline that learns cores on a layout, and classifies by the nearest training sample's features."""

    tau: float | None = None

    def predict(self, X: SampleData) -> np.ndarray:
        """Return for each sample the label of the training sample whose features are nearest."""
        samples = checks.later_samples(self, X)
        return self.classes_[classify(self.model_, samples)]

    def _fit(self, data: Labelled, structure: Structure) -> int:
        wiring, samples = structure.layout.numbered.wiring, data.samples

        def count(sizes: Sizes) -> int:
            return wiring.n_parameters(sizes) + samples.n * size_of(wiring.features, sizes)

        structure.numbers_allowed(samples, count)
        layout, cores = self._learn(Prepared.of(data), structure, count)
        model = Model(samples.shape, (), Projection.of(layout, cores, samples.dtype), Head())
        self.model_ = replace(model, rule=Rule.of_samples(model.features(samples), data))
        self.__dict__.update(self._views(self.model_))
        return self.model_.n_numbers

    @classmethod
    def _views(cls, model: Model) -> dict[str, object]:
        return super()._views(model) | rule_views(model)

    def _learn(self, training: Prepared, structure: Structure, count: Count) -> tuple[Layout, list[np.ndarray]]:
        """Return the layout at its final ranks, and its learnt cores."""
        raise NotImplementedError
