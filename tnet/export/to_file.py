"""The function `tnet.export`, which writes a model or a network as a file that needs no tnet."""

import warnings

import numpy as np
from sklearn.base import BaseEstimator

from tnet import _files
from tnet._checks import flag
from tnet.export.c_file import c_file
from tnet.model.model import Model
from tnet.network.cut import array_shape
from tnet.network.graph import Network

FORMATS = (".onnx", ".c", ".npy")


def export(model: BaseEstimator | Network, path: _files.StrPath, *, double: bool = False) -> None:
    """Write a fitted model as ONNX or as C99, or a network as its array.

    An earlier file stays whole until the new one is.

    Parameters
    ----------
    model : fitted estimator, or Network
    path : path
        With the extension `.c`, the file defines `int model_predict(const float *sample)`, which gives an index into
        `classes_`. With `.onnx`, which needs the extra `onnx`, the graph takes `X` as float32 of `(n, *shape)`, and
        gives `label` and `probabilities`. A regressor gives the output `value`, and defines `void model_predict(const
        float *sample, float *values)`. A `TensorPCA` gives the output `features` in ONNX, and in C it defines `void
        model_transform(const float *sample, float *features)`. A network goes to `.npy`, in the shape of the array that
        it was fitted to.
    double : bool
        Whether the file takes samples as doubles. Without it, a model whose samples float32 cannot hold gets a warning.

    Examples
    --------
    >>> tnet.export(tnet.TensorDiscriminant(ranks=3, lam=1).fit(X, y), "model.c")
    """
    target, stages = _files.check_output(path, FORMATS), getattr(model, "model_", None)
    if isinstance(model, Network) != (target.suffix.lower() == ".npy"):
        raise ValueError(
            f"Cannot write a {type(model).__name__} to {target}: export takes a fitted model for .onnx and .c, "
            "and a network for .npy."
        )
    if isinstance(model, Network):
        array = np.asarray(model).reshape(array_shape(model))
        with _files.replacing(target) as file:
            return np.save(file, array)
    if not isinstance(stages, Model):
        fix = "fit it first" if hasattr(model, "transform") and stages is None else "give a fitted one"
        raise ValueError(f"export takes a fitted estimator of tnet's; got a {type(model).__name__}: {fix}.")
    fitted, labels = getattr(model, "best_estimator_", model), getattr(model, "classes_", np.zeros(0))
    if not flag("double", double) and getattr(fitted, "needs_float64_", False):
        warnings.warn(
            "This model's samples lose too many digits in float32, which the file takes, so its answers will be wrong. "
            "Export it with double=True (--double in the command), or subtract the samples' level and fit again.",
            stacklevel=2,
        )
    real = np.dtype(float if double or _is_stored_in_float64(stages) else np.float32)
    types = (real, np.dtype("f8" if double else "f4"))
    if target.suffix.lower() == ".c":
        return _files.write(target, c_file(stages, labels, *types))
    try:
        from tnet.export.onnx_file import onnx_file
    except ImportError as error:
        raise ValueError(
            f"Writing ONNX needs the package onnx ({error}); install tnet with its extra: pip install '.[onnx]'."
        ) from None
    _files.write(target, onnx_file(stages, labels, *types))


def _is_stored_in_float64(model: Model) -> bool:
    """Tell whether the network, the head or the rule is stored in float64, so that the export must compute in it."""
    held = (each for m in model.members for each in (m.projection.cores[0], m.head.offset, m.rule))
    return any(each is not None and each.dtype == np.float64 for each in held)
