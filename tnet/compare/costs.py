"""What any fitted estimator costs: the numbers that it stores, and the flops that it takes for one sample."""

import io
import pickle
from dataclasses import replace

import numpy as np
from sklearn.base import BaseEstimator, is_regressor
from sklearn.decomposition import PCA
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler

from tnet.estimators.base import NetworkTransformer
from tnet.layouts.costs import DISTANCE_FLOPS
from tnet.model.model import Model


def numbers_in(model: BaseEstimator, n_samples: int, last: bool = True) -> int | None:
    """Count the numbers that a fitted estimator needs, or return None if they cannot be counted.

    The count is exact for our estimators and the usual peers. Any other is charged for every float array that it holds.
    `last` says that the model classifies, and is not a step before one that does.
    """
    model = getattr(model, "best_estimator_", model)
    if isinstance(model, Pipeline):
        steps = [step for _, step in model.steps if step not in (None, "passthrough")]
        counts = [numbers_in(step, n_samples, last and step is steps[-1]) for step in steps]
        return None if None in counts else sum(filter(None, counts))
    if hasattr(model, "storage_") and hasattr(model, "n_features_in_"):
        count = round(model.storage_ * n_samples * model.n_features_in_)
        has_features = isinstance(model, NetworkTransformer) and not (last or is_regressor(model))
        return count - n_samples * model.model_.n_features if has_features else count
    needed: dict[type, tuple[str, ...]] = {
        PCA: ("components_", "mean_"),
        StandardScaler: ("mean_", "scale_"),
        LinearDiscriminantAnalysis: ("coef_", "intercept_"),
    }
    if isinstance(model, KNeighborsClassifier):
        return int(model.n_samples_fit_ * model.n_features_in_)
    if isinstance(model, LinearDiscriminantAnalysis) and not last:
        return int(model.n_features_in_ * len(model.get_feature_names_out()))
    if type(model) in needed:
        return sum(np.size(a) for name in needed[type(model)] if (a := getattr(model, name)) is not None)
    counter = _FloatCounter(io.BytesIO())
    try:
        counter.dump(model)
    except (pickle.PicklingError, TypeError, AttributeError):
        return None
    return sum(array.size * len(array.dtype.names or "f") for array in counter.arrays.values())


class _FloatCounter(pickle.Pickler):
    """A pickler that only notes the float arrays of an object, and writes none of them."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.arrays: dict[int, np.ndarray] = {}

    def persistent_id(self, obj: object) -> int | None:
        if isinstance(obj, np.ndarray) and obj.dtype.kind in "fV":
            self.arrays[id(obj)] = obj
            return 0
        return None


def sample_flops(model: BaseEstimator, classifies: bool = True) -> int | None:
    """Count a fitted estimator's flops for one sample, or return None unless it is ours or one of the usual peers.

    Unless it `classifies`, only the way to its features counts.
    """
    model = getattr(model, "best_estimator_", model)
    if isinstance(model, Pipeline):
        steps = [step for _, step in model.steps if step not in (None, "passthrough")]
        counts = [sample_flops(step, classifies and step is steps[-1]) for step in steps]
        return None if None in counts else sum(filter(None, counts))
    if isinstance(stages := getattr(model, "model_", None), Model):
        return (stages if classifies else replace(stages, rule=None, blend=(), familiarity=None)).record().flops
    if isinstance(model, KNeighborsClassifier):
        return int(DISTANCE_FLOPS * model.n_samples_fit_ * model.n_features_in_)
    if isinstance(model, PCA):
        return int(2 * model.components_.size + model.n_features_in_)
    if isinstance(model, StandardScaler):
        return int(2 * model.n_features_in_)
    if isinstance(model, LinearDiscriminantAnalysis) and not classifies:
        return int((2 * len(model.get_feature_names_out()) + 1) * model.n_features_in_)
    if isinstance(model, LinearDiscriminantAnalysis) or type(model).__module__.startswith("sklearn.linear_model."):
        return int(2 * model.coef_.size) if hasattr(model, "coef_") else None
    return None
