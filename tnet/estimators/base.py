"""What the estimators on a layout share."""

from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin

from tnet.estimators import checks
from tnet.estimators.attributes import attributes_of, restored, stored
from tnet.layouts.layout import Layout
from tnet.model.model import Model
from tnet.network.graph import Network
from tnet.solver.samples import Samples
from tnet.solver.sweep import Solution


class NetworkTransformer(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):
    """The base class of the estimators on a layout. A fitted one holds its stages in `model_`."""

    layout: Any
    shape: Any
    ranks: Any
    model_: Model
    layout_: Layout
    network_: Network

    def transform(self, X: Any) -> Any:
        """Compute the features of each sample.

        Parameters
        ----------
        X : array_like of shape (n, *shape)
            Samples of the size that the model was fitted to. They may be flat, and NaN is a missing value.

        Returns
        -------
        ndarray of shape (n, n_features)
            A Dask array gives a Dask array, which is not yet computed.
        """
        samples = checks.later_samples(self, X)
        return transformed(self.model_, samples)

    @property
    def components_(self) -> np.ndarray:
        """Compute the linear map from a prepared sample to its features, as `(features, *shape)`."""
        return self.model_.components()

    @property
    def _n_features_out(self) -> int:
        return self.model_.n_features

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "storage_")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.three_d_array = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    def __getstate__(self) -> dict[str, Any]:
        return stored(super().__getstate__())

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(restored(type(self), state))


def transformed(model: Model, samples: Samples) -> Any:
    """Return the samples' features as an array, or as a lazy Dask array if the samples are one."""
    if samples.may_gather:
        return model.features(samples)
    lazy: Any = samples
    return lazy.lazily(model.reading(samples)).map_blocks(_checked)


def keep_fit(estimator: Any, model: Model, solution: Solution, samples: Samples) -> None:
    """Set the fitted attributes that every estimator on the solver has."""
    vars(estimator).update(attributes_of(model), model_=model)
    estimator.objective_history_ = np.array(solution.history)
    estimator.n_iter_, estimator.stop_reason_ = solution.n_sweeps, solution.stop_reason
    estimator.storage_ = model.n_numbers / (samples.n * samples.size)


def _checked(features: np.ndarray) -> np.ndarray:
    """Return a block of features, or raise `ValueError` if any is not finite."""
    if not np.isfinite(features).all():
        raise ValueError(
            "X contains infinity, or NaN that this model cannot fill; fill those values or drop the samples."
        )
    return features
