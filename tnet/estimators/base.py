"""What the estimators on a layout share."""

from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin

from tnet.estimators import door
from tnet.layouts.layout import Layout
from tnet.network.graph import Network
from tnet.solver.moments import not_finite, working_dtype
from tnet.solver.project import feature_reading
from tnet.solver.samples import Reading, Samples
from tnet.solver.sweep import Solution


class NetworkTransformer(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):
    layout: Any
    shape: Any
    ranks: Any
    layout_: Layout
    network_: Network

    def transform(self, X: Any) -> Any:
        """The features of each sample, `(n, features)`. A Dask array gives a Dask array, still lazy."""
        samples = door.later_samples(self, X)
        if samples.may_gather:
            return self._features(samples)
        return samples.mapped(self._reading(samples)).data.map_blocks(_checked)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "storage_")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.three_d_array = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    def _reading(self, samples: Samples) -> Reading:
        """How samples become features."""
        cores = self.layout_.numbered.cores(self.network_)
        return feature_reading(self.layout_.numbered.forest, cores, samples, working_dtype(samples.data.dtype))

    def _features(self, samples: Samples) -> np.ndarray:
        features = samples.gather(self._reading(samples))
        if not np.isfinite(features).all():
            raise not_finite(samples)
        return features

    def _keep(self, layout: Layout, solution: Solution, dtype: np.dtype) -> None:
        self.layout_ = layout
        self.network_ = layout.numbered.filled([core.astype(dtype) for core in solution.cores])
        self.objective_history_ = np.array(solution.history)
        self.n_iter_ = solution.n_sweeps
        self.stop_reason_ = solution.stop_reason


def _checked(features: np.ndarray) -> np.ndarray:
    if not np.isfinite(features).all():
        raise ValueError("X contains NaN or infinity; fill those values or drop the samples.")
    return features
