"""What an estimator records of its training samples, and the checks of later samples against that."""

import warnings
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import accumulate, pairwise
from operator import mul

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted, validate_data

from tnet._checks import dims
from tnet._types import SampleData
from tnet.data.axes import Axis, fitted_axes
from tnet.data.intake import check_order, samples_and_axes
from tnet.data.named import NamedArray
from tnet.data.samples import Samples


def fit_samples(estimator: BaseEstimator, X: SampleData, *paired: object) -> Samples:
    """Check a fit's samples and the order of what is `paired` with them, and record what later calls must match."""
    check_order(X, *paired)
    samples, axes = samples_and_axes(X)
    if hasattr(X, "columns"):
        validate_data(estimator, X, skip_check_array=True)
    if axes:
        estimator.axes_ = axes
    if isinstance(X, NamedArray) and X.preparation:
        estimator.preparation_ = X.preparation
    estimator.n_features_in_ = samples.size
    estimator.sample_shape_ = samples.shape
    if (declared := _declared_shape(estimator)) and _is_turned(samples.shape, declared) and not _by_name(estimator):
        _warn_of_order(samples.shape, declared, "is to reshape them to")
    return samples.at_hand()


def later_samples(estimator: BaseEstimator, X: SampleData) -> Samples:
    """Match samples by name to those that the estimator was fitted to, and warn if unnamed axes look swapped."""
    if type(X) is np.ndarray and X.size and X.dtype.kind in "biuf" and "feature_names_in_" not in vars(estimator):
        expected = vars(estimator).get("sample_shape_"), (vars(estimator).get("n_features_in_"),)
        if X.shape[1:] in expected:  # all is well, and the checks below would take longer than one sample does
            return Samples(X)
    check_is_fitted(estimator)
    samples, axes = samples_and_axes(X, estimator)
    if not (axes and fitted_axes(estimator)) and (hasattr(X, "columns") or hasattr(estimator, "feature_names_in_")):
        validate_data(estimator, X, skip_check_array=True, reset=False, ensure_2d=False)
    if samples.size != estimator.n_features_in_:
        raise ValueError(
            f"X has {samples.size} features, but {type(estimator).__name__} is expecting {estimator.n_features_in_} "
            f"features as input: X has shape {tuple(samples.data.shape)}, with samples on axis 0."
        )
    fitted, declared = estimator.sample_shape_, _declared_shape(estimator)
    if len(_modes(fitted)) < 2 and declared:
        fitted = declared
    if samples.shape != declared and (_is_turned(samples.shape, fitted) or not _regroups(samples.shape, fitted)):
        _warn_of_order(samples.shape, fitted, "was fitted to")
    return samples


def _declared_shape(estimator: BaseEstimator) -> tuple[int, ...] | None:
    layout, shape = getattr(estimator, "layout", None), getattr(estimator, "shape", None)
    shape = getattr(layout, "shape", None) or ([*shape.values()] if isinstance(shape, dict) else shape)
    return tuple(shape) if isinstance(shape, tuple | list | np.ndarray) else None


def _by_name(estimator: BaseEstimator) -> bool:
    """Tell whether the declared modes have the names of the samples' axes, by which they are then matched."""
    names = getattr(getattr(estimator, "layout", None), "modes", None) or getattr(estimator, "shape", None)
    return set(() if names is None else names) == {axis.name for axis in fitted_axes(estimator) or [Axis()]}


def _modes(shape: tuple[int, ...]) -> list[int]:
    return [size for size in shape if size != 1]


def _is_turned(a: tuple[int, ...], b: tuple[int, ...]) -> bool:
    """Tell whether two shapes have the same modes in another order."""
    return _modes(a) != _modes(b) and Counter(_modes(a)) == Counter(_modes(b))


def _regroups(a: tuple[int, ...], b: tuple[int, ...]) -> bool:
    """Tell whether both shapes come from merging neighbouring modes of one finer shape."""
    cuts = sorted({*accumulate(a, mul), *accumulate(b, mul)})
    return all(later % earlier == 0 for earlier, later in pairwise(cuts))


def _warn_of_order(given: tuple[int, ...], expected: tuple[int, ...], relation: str) -> None:
    warnings.warn(
        f"X has samples of {dims(given)}, but the model {relation} {dims(expected)}. If the axes are swapped, the "
        "answers are wrong: transpose X. If the values are in the right order, reshape X, and this warning goes.",
        stacklevel=4,
    )


@contextmanager
def all_or_nothing(estimator: BaseEstimator) -> Iterator[None]:
    """Clear the fitted attributes for a new fit, and bring the earlier ones back if it fails or is interrupted."""
    earlier = dict(vars(estimator))
    for name in earlier:
        if name.endswith("_") and not name.startswith("__"):
            delattr(estimator, name)
    try:
        yield
    except BaseException:
        vars(estimator).clear()
        vars(estimator).update(earlier)
        raise
