"""The one way in for samples: unwrap them, check them, match them to a model, and wrap them.

Values are not read here. The first pass over them finds any at fault.
"""

import sys
import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from sklearn.utils import check_array

from tnet._types import SampleData
from tnet.data.axes import Axes, Fitted, fitted_axes
from tnet.data.blocks import Store, working_dtype
from tnet.data.named import NamedArray, unwrapped
from tnet.data.samples import Samples
from tnet.data.series import as_fitted


def is_dask(X: object) -> bool:
    """Tell whether `X` is a Dask array, without importing Dask."""
    return "dask.array" in sys.modules and isinstance(X, sys.modules["dask.array"].Array)


def as_samples(X: SampleData) -> Samples:
    """Check `X` and wrap it, without copying or converting an array or a store. A masked value becomes NaN."""
    return samples_and_axes(X)[0]


def samples_and_axes(X: SampleData, like: Fitted | None = None) -> tuple[Samples, Axes | None]:
    """Work as `as_samples` does, and also return what `X` says of its axes. They are matched to the model `like`."""
    values, axes = unwrapped(X, None if like is None else fitted_axes(like) or ())
    values = _checked(values)
    if like is not None:
        values = as_fitted(values, axes, like, lenient=isinstance(X, NamedArray))
    if is_dask(values):
        from tnet.data.cluster import DaskSamples

        return DaskSamples(values), axes
    return Samples(values), axes


def _checked(X: Any) -> Store:
    """Return `X` as an array or a store of real numbers, with samples on axis 0, or raise `ValueError`."""
    if sparse.issparse(X):
        raise ValueError("X is sparse, but dense data is required; use X.toarray().")
    if is_dask(X) and np.isnan(X.shape).any():
        raise ValueError("The Dask array's chunk sizes are unknown; call X.compute_chunk_sizes() first.")
    if is_dask(X) and isinstance(X._meta, np.ma.MaskedArray) and X.dtype.kind in "biuf":
        X = sys.modules["dask.array"].ma.filled(X.astype(working_dtype(X.dtype)), np.nan)
    elif isinstance(X, np.ndarray) and np.ma.is_masked(X) and X.dtype.kind in "biuf":
        X = np.ma.filled(X.astype(working_dtype(X.dtype)), np.nan)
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
    return X


def _is_store(X: Any) -> bool:
    """Tell whether `X` is like a Dask, HDF5 or Zarr array, whose slices are read only when asked for."""
    typed = isinstance(getattr(X, "dtype", None), np.dtype) and X.dtype != object
    return typed and hasattr(X, "shape") and hasattr(X, "__getitem__") and not isinstance(X, np.ndarray)


def _as_array(X: ArrayLike) -> np.ndarray:
    array = np.asarray(X)
    if array.dtype == object and array.ndim > 1:
        return check_array(X, allow_nd=True, dtype=np.float64, ensure_all_finite=False, ensure_min_samples=0)
    return array


def check_order(X: object, *others: object) -> None:
    """Warn if labels, groups or weights have the index of `X` in another order, as they are paired by position."""

    def index(named: Any) -> Any:
        is_xarray = hasattr(named, "indexes") and getattr(named, "dims", None)
        return named.indexes.get(named.dims[0]) if is_xarray else named.index if hasattr(named, "iloc") else None

    for theirs in map(index, others) if (ours := index(X)) is not None else ():
        if theirs is not None and ours.is_unique and not ours.equals(theirs) and set(ours) == set(theirs):
            warnings.warn(
                "X and its labels, groups or weights have the same index in different orders, and are paired by "
                "position. To pair them by index, give y.loc[X.index]. If position is right, give y.to_numpy().",
                stacklevel=4,
            )


def as_weights(sample_weight: ArrayLike | None, n_samples: int) -> np.ndarray:
    """Check `sample_weight`, and return a weight for each sample."""
    if sample_weight is None:
        return np.ones(n_samples)
    try:
        weights = np.array(np.asarray(sample_weight), float)
    except (TypeError, ValueError):
        raise ValueError("sample_weight must hold numbers, one for each sample.") from None
    if weights.shape not in ((), (n_samples,)):
        raise ValueError(f"X has {n_samples} samples but sample_weight has shape {weights.shape}; give one a sample.")
    weights = weights * np.ones(n_samples)
    if len(bad := np.flatnonzero(~np.isfinite(weights) | (weights < 0))):
        raise ValueError(f"sample_weight[{bad[0]}] is {weights[bad[0]]}; weights must be finite, and not negative.")
    if not weights.any():
        raise ValueError("The sample weights are all zero; give some samples a weight above zero.")
    return weights
