"""The estimators for each task, by the name that users give as `task`."""

from tnet._checks import one_of
from tnet.estimators.base import RecipeEstimator
from tnet.estimators.discriminant import TensorDiscriminant
from tnet.estimators.discriminant_cv import TensorDiscriminantCV
from tnet.estimators.pca import TensorPCA
from tnet.estimators.regressor import TensorRegressor, TensorRegressorCV
from tnet.estimators.searching import SearchEstimator

DEFAULT_TASK = "classification"
_ESTIMATORS: dict[str, type[RecipeEstimator]] = {
    DEFAULT_TASK: TensorDiscriminant,
    "regression": TensorRegressor,
    "pca": TensorPCA,
}
_SEARCHES: dict[str, type[SearchEstimator]] = {DEFAULT_TASK: TensorDiscriminantCV, "regression": TensorRegressorCV}


def estimator_for(task: str) -> type[RecipeEstimator]:
    """Return the class that fits a layout for this task, or raise a `ValueError` that lists the tasks."""
    return _ESTIMATORS[one_of("task", task, _ESTIMATORS)]


def search_for(task: str) -> type[SearchEstimator]:
    """Return the class that searches for this task, or raise a `ValueError` that lists the tasks that have one."""
    return _SEARCHES[one_of("task", task, _SEARCHES)]
