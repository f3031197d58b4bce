"""Series of unequal length: measuring them, stretching them, and bringing them to the length that a model takes."""

import warnings

import numpy as np

from tnet.data.axes import Axes, Fitted, fitted_axes, matched
from tnet.data.blocks import Store, working_dtype

_MUCH_LONGER = 1.5
"""Squeezing a series by more than this factor gets a warning, as it may then look unlike any training sample."""


def own_lengths(x: np.ndarray, axis: int) -> np.ndarray:
    """Return for each sample of a block its length along the axis, up to the last step that holds any value."""
    others = tuple(other for other in range(1, x.ndim) if other != axis + 1)
    is_present = ~np.isnan(x).all(axis=others)
    return np.maximum((is_present * np.arange(1, is_present.shape[1] + 1)).max(axis=1), 1)


def stretched(x: np.ndarray, axis: int, length: int) -> np.ndarray:
    """Resample each sample of a block from its own length to this one, by straight lines between its steps."""
    span = max(length - 1, 1)
    before, rest = np.divmod(np.arange(length) * (own_lengths(x, axis)[:, None] - 1), span)
    moved, rows = np.moveaxis(x, axis + 1, 1), np.arange(len(x))[:, None]
    share = (rest / span).astype(x.dtype).reshape(*rest.shape, *(1,) * (x.ndim - 2))
    earlier, later = moved[rows, before], moved[rows, before + (rest > 0)]
    found = np.where(share > 0, (1 - share) * earlier + share * later, earlier)
    return np.moveaxis(found, 1, axis + 1)


def as_fitted(X: Store, axes: Axes | None, model: Fitted, lenient: bool) -> Store:
    """Return samples with these axes in the model's own order of axes and labels, and series at its length."""
    if axes and (wanted := fitted_axes(model)):
        X, axes = matched(X, axes, wanted, lenient)
    return _at_fitted_length(X, axes, model)


def _at_fitted_length(X: Store, given: Axes | None, model: Fitted) -> Store:
    """Pad shorter series with NaN. Squeeze longer ones if the model stretches series, and otherwise cut them.

    Samples come back as they are unless they differ from the model's along one axis, which is known to be a series.
    """
    shape, own = model.sample_shape_, tuple(X.shape[1:])
    differing = [axis for axis, pair in enumerate(zip(shape, own, strict=False)) if pair[0] != pair[1]]
    if len(own) != len(shape) or len(differing) != 1:
        return X
    [axis], steps = differing, getattr(getattr(model, "model_", None), "preparation", ())
    stretches = any(step.name == "stretch" and step.axis == axis for step in steps)
    known = [axes for axes in (given, fitted_axes(model)) if axes and len(axes) == len(shape)]
    if not (stretches or any(axes[axis].is_series for axes in known)):
        return X
    length, series = shape[axis], np.asarray(X, working_dtype(X.dtype))
    lengths = own_lengths(series, axis)
    if lengths.max() > length * (_MUCH_LONGER if stretches else 1):
        warnings.warn(
            f"Series have up to {lengths.max():,} steps, and the model was fitted to at most {length:,}, so it "
            + ("squeezes them" if stretches else "reads only their start")
            + "; fit it to series as long as these.",
            stacklevel=6,
        )
    result = np.full((len(series), *shape), np.nan, series.dtype)
    common = (slice(None),) * (axis + 1) + (slice(min(length, own[axis])),)
    result[common] = series[common]
    if stretches and (longer := lengths > length).any():
        result[longer] = stretched(series[longer], axis, length)
    return result
