"""Bringing new series to the length that a model takes."""

import warnings
from typing import Any

import numpy as np

from tnet.estimators.axes import Axes, fitted_axes
from tnet.model.preparation.stretch import StretchStep, own_lengths, stretched
from tnet.solver.reading import working_dtype

_MUCH_LONGER = 1.5
"""Squeezing a series by more than this factor gets a warning, as it may then look unlike any training sample."""


def at_fitted_length(X: Any, given: Axes | None, model: Any) -> Any:
    """Pad shorter series with NaN. Squeeze longer ones if the model stretches series, and otherwise cut them.

    Samples come back as they are unless they differ from the model's along one axis, which is known to be a series.
    """
    shape, own = model.sample_shape_, tuple(X.shape[1:])
    differing = [axis for axis, pair in enumerate(zip(shape, own, strict=False)) if pair[0] != pair[1]]
    if len(own) != len(shape) or len(differing) != 1:
        return X
    [axis], steps = differing, getattr(getattr(model, "model_", None), "preparation", ())
    stretches = any(isinstance(step, StretchStep) and step.axis == axis for step in steps)
    known = [axes for axes in (given, fitted_axes(model)) if axes and len(axes) == len(shape)]
    if not (stretches or any(axes[axis].is_series for axes in known)):
        return X
    length, X = shape[axis], np.asarray(X, working_dtype(X.dtype))
    lengths = own_lengths(X, axis)
    if lengths.max() > length * (_MUCH_LONGER if stretches else 1):
        warnings.warn(
            f"Series have up to {lengths.max():,} steps, and the model was fitted to at most {length:,}, so it "
            + ("squeezes them" if stretches else "reads only their start")
            + "; fit it to series as long as these.",
            stacklevel=4,
        )
    result = np.full((len(X), *shape), np.nan, X.dtype)
    common = (slice(None),) * (axis + 1) + (slice(min(length, own[axis])),)
    result[common] = X[common]
    if stretches and (longer := lengths > length).any():
        result[longer] = stretched(X[longer], axis, length)
    return result
