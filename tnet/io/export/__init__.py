"""`tnet.export`: a fitted classifier as a file that runs without Python."""

from typing import Any

import numpy as np

from tnet import _files
from tnet.io.export.c_file import c_file
from tnet.model.model import Model

FORMATS = (".onnx", ".c")


def export(model: Any, path: _files.StrPath) -> None:
    """Write a fitted `TensorDiscriminant` or search as ONNX or as C99, by the extension of `path`.

    ONNX takes `X`, float32 of `(n, *shape)`, and gives `label` and `probabilities`. It needs the extra `onnx`.
    C has `int model_predict(const float *sample)`, which gives an index into `classes_`.
    An earlier file stays whole until the new one is.
    """
    target, stages = _files.check_output(path, FORMATS), getattr(model, "model_", None)
    if not isinstance(stages, Model) or stages.rule is None:
        fix = "fit it first" if hasattr(model, "predict") and stages is None else "give a fitted one"
        raise ValueError(
            f"export takes a fitted TensorDiscriminant or TensorDiscriminantCV; got a {type(model).__name__}: {fix}."
        )
    if target.suffix.lower() == ".c":
        return _files.write(target, c_file(stages, model.classes_, _needs_float64(stages)))
    try:
        from tnet.io.export.onnx_file import onnx_file
    except ImportError as error:
        raise ValueError(
            f"Writing ONNX needs the package onnx ({error}); install tnet with its extra: pip install '.[onnx]'."
        ) from None
    _files.write(target, onnx_file(stages, model.classes_, _needs_float64(stages)))


def _needs_float64(model: Model) -> bool:
    """An export computes in the widest type that the network, the head or the rule is stored in."""
    held = (each for m in model.members for each in (m.projection.cores[0], m.head.offset, m.classifier.points))
    return any(each is not None and each.dtype == np.float64 for each in held)
