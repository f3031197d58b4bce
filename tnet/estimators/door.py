"""Validation, once, at the door. Values are not read here: the first pass over them finds any that is not finite."""

import math
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.utils import check_array, column_or_1d
from sklearn.utils.multiclass import type_of_target
from sklearn.utils.validation import check_is_fitted, validate_data

from tnet._checks import dims
from tnet.solver.samples import Samples


def is_dask(X: Any) -> bool:
    return "dask.array" in sys.modules and isinstance(X, sys.modules["dask.array"].Array)


def as_samples(X: Any) -> Samples:
    """Arrays and stores are taken as they are, neither copied nor converted."""
    if sparse.issparse(X):
        raise ValueError("X is sparse, but dense data is required; use X.toarray().")
    if is_dask(X) and np.isnan(X.shape).any():
        raise ValueError("The Dask array's chunk sizes are unknown; call X.compute_chunk_sizes() first.")
    if np.ma.is_masked(X):
        raise ValueError("X has masked values; fill them, as with X.filled(0), or drop those samples.")
    if not _is_store(X):
        X = _as_array(X)
    if X.dtype.kind == "c":
        raise ValueError(f"Complex data not supported: X is {X.dtype}. Use abs(X), or stack X.real and X.imag.")
    if X.dtype.kind not in "biuf":
        raise ValueError(f"X must hold numbers, not strings or objects; its dtype is {X.dtype}.")
    if len(X.shape) < 2:
        raise ValueError(
            f"X needs samples on axis 0 and at least one more axis; got shape {X.shape}. "
            "Reshape your data: X[None] for one sample, or X[:, None] for one value a sample."
        )
    if X.shape[0] == 0:
        raise ValueError(f"X has no samples (shape={X.shape}); at least one is required.")
    if 0 in X.shape:
        raise ValueError(f"X has 0 feature(s) (shape={X.shape}) while a minimum of 1 is required.")
    if is_dask(X):
        from tnet.solver.cluster import DaskSamples

        return DaskSamples(X)
    return Samples(X)


def _is_store(X: Any) -> bool:
    """Whether `X` is like a Dask, HDF5 or Zarr array, whose slices are read only when asked for."""
    typed = isinstance(getattr(X, "dtype", None), np.dtype) and X.dtype != object
    return typed and hasattr(X, "shape") and hasattr(X, "__getitem__") and not isinstance(X, np.ndarray)


def _as_array(X: Any) -> np.ndarray:
    try:
        array = np.asarray(X)
    except ValueError as error:
        shapes = [np.shape(sample) for sample in X]
        odd = next((i for i, shape in enumerate(shapes) if shape != shapes[0]), None)
        if odd is None:
            raise
        raise ValueError(
            f"Sample {odd} has shape {shapes[odd]} but sample 0 has {shapes[0]}; resize them alike."
        ) from error
    if array.dtype == object and array.ndim > 1:
        return check_array(X, allow_nd=True, dtype=np.float64, ensure_all_finite=False, ensure_min_samples=0)
    return array


def as_classes(y: Any, n_samples: int) -> tuple[np.ndarray, np.ndarray]:
    """The sorted distinct labels, and each sample's position among them."""
    if y is None:
        raise ValueError("This estimator requires y to be passed, but the target y is None; give a label a sample.")
    y = column_or_1d(np.asarray(y), warn=True)
    if len(y) != n_samples:
        raise ValueError(f"X has {n_samples} samples but y has {len(y)} labels; give one label a sample.")
    if y.dtype.kind == "f" and not np.isfinite(y).all():
        raise ValueError(f"y contains NaN or infinity, at y[{np.isfinite(y).argmin()}]; every sample needs a label.")
    if y.dtype == object and not all(isinstance(label, str) for label in y):
        odd = next(i for i, label in enumerate(y) if not isinstance(label, str))
        raise ValueError(
            f"Unknown label type: y[{odd}] is {y[odd]!r} in an array of objects; use all strings or all integers."
        )
    if y.dtype.kind in "fc" and (y.dtype.kind == "c" or (y != np.round(y)).any()):
        raise ValueError(f"Unknown label type: {type_of_target(y)}. y must hold classes, as integers or strings.")
    classes, codes = np.unique(y, return_inverse=True)
    if len(classes) < 2:
        raise ValueError(f"y holds one class, {classes.tolist()[0]!r}; at least two are needed to tell apart.")
    return classes, codes


def fit_samples(estimator: Any, X: Any) -> Samples:
    """Also records what later calls must match."""
    samples = as_samples(X)
    if hasattr(X, "columns"):
        validate_data(estimator, X, skip_check_array=True)
    estimator.n_features_in_ = samples.size
    estimator.sample_shape_ = tuple(map(int, samples.data.shape[1:]))
    return samples


def later_samples(estimator: Any, X: Any) -> Samples:
    """The samples given to a fitted estimator."""
    check_is_fitted(estimator)
    samples = as_samples(X)
    if hasattr(X, "columns") or hasattr(estimator, "feature_names_in_"):
        validate_data(estimator, X, skip_check_array=True, reset=False, ensure_2d=False)
    if samples.size != estimator.n_features_in_:
        raise ValueError(
            f"X has {samples.size} features, but {type(estimator).__name__} is expecting {estimator.n_features_in_} "
            f"features as input: X has shape {tuple(samples.data.shape)}, with samples on axis 0."
        )
    return samples


def check_shape(shape: tuple[int, ...], samples: Samples) -> None:
    if math.prod(shape) != samples.size:
        raise ValueError(
            f"A sample of {dims(samples.data.shape[1:])} has {samples.size} values, and cannot be reshaped to "
            f"{dims(shape)}, which has {math.prod(shape)}; give a shape of the same size, with samples on axis 0."
        )


@contextmanager
def all_or_nothing(estimator: Any) -> Iterator[None]:
    """A fit starts from no fitted state; if it fails or is interrupted, the earlier one comes back."""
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
