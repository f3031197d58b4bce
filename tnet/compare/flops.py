"""The flops that a fitted estimator takes to classify one sample."""

from typing import Any

from sklearn.decomposition import PCA
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler

from tnet.layouts.costs import DISTANCE_FLOPS
from tnet.model.flops import stage_flops
from tnet.model.model import Model


def sample_flops(model: Any, classifies: bool = True) -> int | None:
    """Count a fitted estimator's flops for one sample, or return None unless it is ours or one of the usual peers.

    Unless it `classifies`, only the way to its features counts.
    """
    model = getattr(model, "best_estimator_", model)
    if isinstance(model, Pipeline):
        steps = [step for _, step in model.steps if step not in (None, "passthrough")]
        counts = [sample_flops(step, classifies and step is steps[-1]) for step in steps]
        return None if None in counts else sum(filter(None, counts))
    if isinstance(stages := getattr(model, "model_", None), Model):
        to_features = [*stages.preparation, stages.projection, stages.head]
        return stage_flops(stages.shape, [stages] if classifies and stages.rule is not None else to_features)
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
