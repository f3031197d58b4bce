"""Taking samples out of the objects that carry their names: those of xarray, pandas and MNE, lists, and our own.

None of those libraries is imported. Their objects are known by their attributes.
"""

import re
import warnings
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from tnet._checks import dims
from tnet._memory import require
from tnet.data.axes import Axes, Axis, matched, without_array_advice
from tnet.data.blocks import working_dtype


class NamedArray(np.ndarray):
    """Samples that were read from files, with their `axes` and the `preparation` that they had on the way.

    Both are kept when samples are picked. Anything else gives a plain array, as the names might no longer hold.
    """

    axes: Axes | None = None
    preparation: dict[str, Any] | None = None

    @classmethod
    def of(cls, X: np.ndarray, axes: Axes | None, preparation: dict[str, Any] | None) -> np.ndarray:
        """Return a view of the samples that carries these, or the samples themselves if there is nothing to carry."""
        if not (axes or preparation):
            return X
        named = X.view(cls)
        named.axes, named.preparation = axes, preparation
        return named

    def __getitem__(self, index: Any) -> Any:
        picked = self.view(np.ndarray)[index]
        first, *rest = index if isinstance(index, tuple) and index else (index,)
        is_whole = all(each is ... or (isinstance(each, slice) and each == slice(None)) for each in rest)
        keeps_axes = is_whole and first is not None and np.ndim(first) < 2 and np.ndim(picked) == self.ndim
        return self.of(picked, self.axes, self.preparation) if keeps_axes else picked

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return np.asarray(array)[()] if return_scalar or not array.ndim else np.asarray(array)

    def __repr__(self) -> str:
        return repr(self.view(np.ndarray))


def unwrapped(X: Any, fitted: Axes | None = None) -> tuple[Any, Axes | None]:
    """Return the values of `X`, with samples on axis 0, and a sample's axes if anything is known of them.

    The `fitted` axes of a model tell which dimension of an xarray counts the samples.
    """
    if isinstance(X, NamedArray):
        return X.view(np.ndarray), X.axes
    if hasattr(X, "dims") and hasattr(X, "coords"):
        return _of_xarray(X, fitted)
    if hasattr(X, "ch_names") and hasattr(X, "get_data"):
        return _of_mne(X)
    if hasattr(X, "columns"):
        return _table_values(X), (Axis.of(None, list(getattr(X, "column_names", X.columns))),)
    is_list = isinstance(X, list | tuple) or (getattr(X, "dtype", None) == np.dtype(object) and np.ndim(X) == 1)
    return _of_list(list(X)) if is_list and len(X) else (X, None)


class NamedValues(np.ndarray):
    """A number for each value of a sample, with the sample's `axes`."""

    axes: Axes | None = None

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return NamedArray.__array_wrap__(self, array, context, return_scalar)  # type: ignore[arg-type]

    def __repr__(self) -> str:
        return repr(self.view(np.ndarray))


def under_names(values: np.ndarray, axes: Axes | None, like: Any) -> Any:
    """Return values in a model's shape as a pandas or an xarray object, if the samples `like` are one.

    The values follow the order of the samples' own names, and any that the model does not use get 0.
    """
    if hasattr(like, "iloc") and hasattr(like, "columns"):
        order = matched(np.arange(like.shape[1])[None], unwrapped(like)[1] or (), axes)[0][0] if axes else slice(None)
        found = np.zeros(like.shape[1])
        found[order] = values.ravel()
        return like.iloc[0].__class__(found, like.columns, name="importance")
    if hasattr(like, "dims") and hasattr(like, "coords") and axes and all(axis.name in like.dims for axis in axes):
        one = like.isel({name: 0 for name in like.dims if name not in [axis.name for axis in axes]}, drop=True)
        order = matched(np.arange(one.size).reshape(1, *one.shape), axes_of_xarray(one, one.dims), axes)[0][0]
        if order.shape == values.shape:
            return one.copy(data=np.bincount(order.ravel(), values.ravel(), one.size).reshape(one.shape))
    named = values.view(NamedValues)
    named.axes = axes
    return named


def stacked(
    samples: Sequence[np.ndarray], titles: Sequence[object], axis: int | None = None
) -> tuple[np.ndarray, Axes]:
    """Stack samples that may differ in length along one axis, or along this `axis`. NaN pads the shorter ones."""
    first, axis = samples[0].shape, _series_axis({sample.shape for sample in samples}) if axis is None else axis
    for sample, title in zip(samples, titles, strict=True):
        differing = [i for i, pair in enumerate(zip(sample.shape, first, strict=False)) if pair[0] != pair[1]]
        if sample.ndim != len(first) or differing not in ([], [axis]):
            raise ValueError(
                f"{title} has shape {sample.shape} but {titles[0]} has {first}; resize them alike. "
                "Only series may differ, and only in their length."
            )
        if not sample.size:
            raise ValueError(f"{title} has no values; remove it.")
    shape = np.max([sample.shape for sample in samples], axis=0).astype(int).tolist()
    dtype = np.result_type(*{sample.dtype for sample in samples})
    if is_ragged := any(sample.shape != first for sample in samples):
        dtype = np.dtype(np.float32) if dtype.itemsize <= 2 else working_dtype(dtype)
    n_bytes = len(samples) * int(np.prod(shape, dtype=float)) * dtype.itemsize
    require(n_bytes, f"Holding {len(samples):,} samples of {dims(shape)}", "cut the longest ones shorter")
    X = np.full((len(samples), *shape), np.nan if is_ragged else 0, dtype)
    for row, sample in zip(X, samples, strict=True):
        row[tuple(map(slice, sample.shape))] = sample
    return X, tuple(Axis(is_series=i == axis) for i in range(len(shape)))


def stacked_by_name(
    samples: Sequence[tuple[np.ndarray, Axes | None]], titles: Sequence[object], axis: int | None = None
) -> tuple[np.ndarray, Axes]:
    """Stack samples as `stacked` does, after putting the axes and labels of each in the order of the first."""
    axes, arrays = samples[0][1], []
    for (values, own), title in zip(samples, titles, strict=True):
        try:
            arrays.append(matched(values[None], own, axes)[0][0] if axes and own else values)
            if axes and own and arrays[-1].size < values.size:
                matched(samples[0][0][None], axes, own)  # It names what the first sample lacks.
        except ValueError as error:
            raise ValueError(f"{title} and {titles[0]} differ. {without_array_advice(error)}") from None
    X, found = stacked(arrays, titles, axis)
    return X, tuple(each._replace(is_series=its.is_series) for each, its in zip(axes or found, found, strict=True))


def _series_axis(shapes: set[tuple[int, ...]]) -> int | None:
    """Return the axis along which shapes differ as series do: it is the longest, or it has three lengths or more."""
    lengths = [set(each) for each in zip(*shapes, strict=False)]
    for axis, own in enumerate(lengths):
        is_longest = all(max(own) > max(other) for other in lengths if other is not own)
        if len(own) > 2 or (len(own) == 2 and is_longest):
            return axis
    return None


def _table_values(table: Any) -> Any:
    """Return a table's values as an array. One of mixed types stays as it is, for scikit-learn's checks to convert."""
    values = np.asarray(table)
    if values.dtype != object or not hasattr(table, "to_numpy") or not hasattr(table, "iloc"):
        return values
    return table.to_numpy(na_value=np.nan)


def axes_of_xarray(X: Any, names: Sequence[Hashable]) -> Axes:
    """Return the names and the coordinates of these dimensions of an xarray."""

    def axis(name: Hashable) -> Axis:
        is_default = re.fullmatch(r"dim_\d+", str(name))
        return Axis.of(None if is_default else str(name), X.coords[name].values if name in X.coords else None)

    return tuple(map(axis, names))


def _of_xarray(X: Any, fitted: Axes | None) -> tuple[Any, Axes]:
    if hasattr(X, "data_vars"):
        raise ValueError(f"X is an xarray Dataset of {list(X.data_vars)}; give one of its variables, as X[name].")
    others = [name for name in X.dims if str(name) not in [axis.name for axis in fitted or ()]]
    if fitted and not others:
        raise ValueError(f"X has only the axes of one sample, {X.dims}; add one with X.expand_dims('sample').")
    X = X.transpose(others[0], ...) if len(others) == 1 else X
    return X.data, axes_of_xarray(X, X.dims[1:])


def _of_mne(X: Any) -> tuple[np.ndarray, Axes]:
    """Return the values of epochs, or of their spectra. Stimulus channels would give the labels away."""
    if not hasattr(X, "events"):
        raise ValueError(f"X is one {type(X).__name__} recording; cut it into samples with mne.Epochs.")
    kept = [i for i, kind in enumerate(X.get_channel_types()) if kind != "stim"]
    if left := [name for i, name in enumerate(X.ch_names) if i not in kept]:
        warnings.warn(f"The stimulus channel {', '.join(left)} holds the events, and is left out.", stacklevel=6)
    later = [(name, getattr(X, key, None)) for name, key in (("frequency", "freqs"), ("time", "times"))]
    axes = [("channel", [X.ch_names[i] for i in kept]), *(pair for pair in later if pair[1] is not None)]
    return X.get_data(picks=kept), tuple(Axis.of(*pair) for pair in axes)


def _of_list(items: list[Any]) -> tuple[Any, Axes | None]:
    """Stack a list of samples. Tables and xarrays keep their names, but not the labels of an axis that varies."""
    titles = [f"Sample {i}" for i in range(len(items))]
    if all(hasattr(item, "columns") for item in items):
        tables = [(np.asarray(values, float), (Axis(), *(axes or ()))) for values, axes in map(unwrapped, items)]
        return stacked_by_name(tables, titles, 0)
    if all(hasattr(item, "dims") and hasattr(item, "coords") for item in items):
        first = items[0].sizes
        varying = {name for item in items for name, size in item.sizes.items() if size != first.get(name, size)}
        bare = [item.drop_vars(varying, errors="ignore") for item in items]
        return stacked_by_name([(np.asarray(item), axes_of_xarray(item, item.dims)) for item in bare], titles)
    if len({np.shape(item) for item in items}) == 1:
        return np.asarray(items), None
    return stacked([np.asarray(item, None if hasattr(item, "dtype") else float) for item in items], titles)
