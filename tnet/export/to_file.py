"""The function `tnet.export`, which writes a model or a network as a file that needs no tnet."""

import re
import warnings
from pathlib import Path

import numpy as np
from sklearn.base import BaseEstimator

from tnet import _files
from tnet._checks import flag
from tnet._types import SampleData
from tnet.data import checks
from tnet.export.c_file import MARK, Body, c_files, real_type
from tnet.export.c_writer import CWriter
from tnet.export.integers import integer_files
from tnet.model.model import Model
from tnet.network.cut import array_shape
from tnet.network.graph import Network

FORMATS = (".onnx", ".c", ".npy")


def export(
    model: BaseEstimator | Network,
    path: _files.StrPath,
    *,
    double: bool = False,
    integers: bool = False,
    samples: SampleData | None = None,
    name: str = "model",
) -> None:
    """Write a fitted model as ONNX or as C99, or a network as its array.

    An earlier file stays whole until the new one is.

    Parameters
    ----------
    model : fitted estimator, or Network
    path : path
        With the extension `.c`, the file defines `int model_predict(const float *sample)`, which gives an index into
        `classes_`, and a header for C, C++ and Arduino is written beside it. With `.onnx`, which needs the extra
        `onnx`, the graph takes `X` as float32 of `(n, *shape)`, and gives `label`, `probabilities` and `familiarity`.
        A regressor gives the output `value`, and defines `void model_predict(const float *sample, float *values)`. A
        `TensorPCA` gives the output `features` in ONNX, and in C it defines `void model_transform(const float *sample,
        float *features)`. A network goes to `.npy`, in the shape of the array that it was fitted to.
    double : bool
        Whether the file takes samples as doubles. Without it, a model whose samples float32 cannot hold gets a warning.
    integers : bool
        Whether the C computes in integers alone. The header says how often it agrees with Python on the `samples`, and
        below 99% there is a warning.
    samples : array_like of shape (n, *shape), optional
        With `integers`, typical samples, which give every range. The C takes their type if they are integers, and
        otherwise `int16_t` at the scale that the header gives.
    name : str
        Replaces `model` in every public name of the C, so that several models can share a program.

    Examples
    --------
    >>> model = tnet.TensorDiscriminant(ranks=3, lam=1).fit(X, y)
    >>> tnet.export(model, "digits.c", integers=True, samples=X.astype("uint8"), name="digits")
    """
    target, stages = _files.check_output(path, FORMATS), getattr(model, "model_", None)
    _check_settings(target, flag("double", double), flag("integers", integers), samples is not None, name)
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
    if samples is not None:
        return _write_c(target, *integer_files(stages, labels, checks.later_samples(model, samples), name))
    if not double and getattr(fitted, "needs_float64_", False):
        warnings.warn(
            "This model's samples lose too many digits in float32, which the file takes, so its answers will be wrong. "
            "Export it with double=True (--double in the command), or subtract the samples' level and fit again.",
            stacklevel=2,
        )
    real, given = np.dtype(float) if double else real_type(stages), np.dtype("f8" if double else "f4")
    if target.suffix.lower() == ".c":
        body, gaps = Body.of(stages, CWriter(real)), "a missing value" if stages.takes_gaps else "refused"
        if body.ram_bytes > (bound := getattr(model, "max_ram", None) or np.inf):
            text = f"This C takes up to {body.ram_bytes:,} bytes of working memory, over max_ram={bound}"
            warnings.warn(f"{text}; export with {'integers=True' if model.integers else 'double=False'}.", stacklevel=2)
        notes = [f"Gaps:           NaN is {gaps}."]
        return _write_c(target, *c_files(body, stages.shape, labels, given, name, notes, {}))
    try:
        from tnet.export.onnx_file import onnx_file
    except ImportError as error:
        raise ValueError(
            f"Writing ONNX needs the package onnx ({error}); install tnet with its extra: pip install '.[onnx]'."
        ) from None
    _files.write(target, onnx_file(stages, labels, real, given))


def _check_settings(target: Path, double: bool, integers: bool, has_samples: bool, name: str) -> None:
    if not (isinstance(name, str) and re.fullmatch("[A-Za-z][A-Za-z0-9_]*", name)) or name.lower() == "tnet":
        raise ValueError(f"name must be a C name other than tnet, of ASCII letters, digits and _; got {name!r}.")
    if (integers or name != "model") and target.suffix.lower() != ".c":
        raise ValueError(f"{'integers' if integers else 'name'} is for C; write a .c file, or leave it out.")
    if integers != has_samples:
        raise ValueError("Give integers=True and samples together, as typical samples show the integers' ranges.")
    if integers and double:
        raise ValueError("Give only one of integers and double.")


def _write_c(target: Path, source: str, header: str) -> None:
    """Write the C file, and the header beside it unless that would replace one of the user's own."""
    beside = _files.check_output(target.with_suffix(".h"))
    _files.write(target, source)
    if beside.exists() and not beside.read_bytes().startswith(MARK.encode()):
        text = f"{beside} was not written by tnet, so it is left as it is; move it away to get the model's header."
        return warnings.warn(text, stacklevel=3)
    _files.write(beside, header)
