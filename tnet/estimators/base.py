"""What the estimators share. Their fitted attributes are views of their stages, and only the stages are stored."""

from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin

from tnet.data.axes import Axis
from tnet.data.samples import Samples
from tnet.estimators import checks
from tnet.estimators.migration import migrated
from tnet.model.model import Model
from tnet.model.precision import float32_holds
from tnet.model.preparation.level import Centre
from tnet.solver.sweep import Solution


class NetworkTransformer(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):
    """The base class of the estimators on a layout. A fitted one holds its stages in `model_`."""

    model_: Model
    storage_: float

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
        if samples.may_gather:
            return self.model_.features(samples)
        lazy: Any = samples
        return lazy.lazily(self.model_.reading(samples)).map_blocks(_checked)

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
        tags.input_tags.three_d_array = tags.input_tags.allow_nan = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    def __getstate__(self) -> dict[str, Any]:
        return stored(super().__getstate__())

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(restored(type(self), state))


def attributes_of(model: Model) -> dict[str, Any]:
    """Return the fitted attributes that show the model's stages, by name."""
    head, rule = model.head, model.rule
    found = {"layout_": model.projection.layout, "network_": model.projection.network}
    if rule is None:
        return found | {"mean_": next(step.mean for step in model.preparation if isinstance(step, Centre))}
    of_head = {"head_": head.matrix, "offset_": head.offset, "normalize_": head.normalize}
    return found | of_head | {"rule_": rule.distance, "projections_": rule.points, "projection_classes_": rule.codes}


def stored(state: dict[str, Any]) -> dict[str, Any]:
    """Return an estimator's arguments and attributes without those that only show its stages."""
    views = attributes_of(state["model_"]) if "model_" in state else {}
    return {name: value for name, value in state.items() if name not in views}


def restored(kind: type, state: dict[str, Any]) -> dict[str, Any]:
    """Undo `stored`, also for what an earlier release stored."""
    state = migrated(kind, state)
    if "axes_" in state:
        state["axes_"] = tuple(Axis(*each) for each in state["axes_"])
    return state | attributes_of(state["model_"]) if "model_" in state else state


def keep_fit(estimator: Any, model: Model, solution: Solution, samples: Samples) -> None:
    """Set the fitted attributes that every estimator on the solver has."""
    vars(estimator).update(attributes_of(model), model_=model)
    estimator.objective_history_ = np.array(solution.history)
    estimator.n_iter_, estimator.stop_reason_ = solution.n_sweeps, solution.stop_reason
    estimator.needs_float64_ = not float32_holds(model, samples)
    estimator.storage_ = model.n_numbers / (samples.n * samples.size)


def _checked(features: np.ndarray) -> np.ndarray:
    """Return a block of features, or raise `ValueError` if any is not finite."""
    if not np.isfinite(features).all():
        raise ValueError(
            "X contains infinity, or NaN that this model cannot fill; fill those values or drop the samples."
        )
    return features
