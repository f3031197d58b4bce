"""A model as an ONNX file."""

import json

import numpy as np
from onnx import ValueInfoProto, helper

from tnet import __version__
from tnet.export.onnx_graph import OPSET, Tensor
from tnet.export.onnx_writer import Array, OnnxWriter
from tnet.model.model import Model
from tnet.model.writer import Choice, Shape

_IR_VERSION = 7
_LARGEST = 2**31 - 2**20


def onnx_file(model: Model, labels: np.ndarray, real: np.dtype, given: np.dtype) -> bytes:
    """Serialise the model as an ONNX file, which computes in the type `real` on samples of the type `given`."""
    if model.n_bytes > _LARGEST:
        raise ValueError(f"ONNX holds at most 2 GB, and this model has {model.n_bytes:,} bytes; fit with max_bytes.")
    out = OnnxWriter(real)
    graph, sample = out.graph, Tensor(out.graph, "X", given).cast(out.real)
    answer = model.write(out, Array(sample, model.shape, True))
    if isinstance(answer, Choice):
        outputs, widths = _of_choice(out, answer, labels), [(), answer.distances.shape]
    else:  # A sample that the model cannot take has NaN for all its numbers.
        values, widths = answer.values.tensor, [answer.values.shape]
        outputs = {answer.name: (values + (values - values).reduce("Sum")).cast(given)}
    graph.nodes += [helper.make_node("Identity", [tensor.name], [name]) for name, tensor in outputs.items()]

    def port(name: str, dtype: np.dtype, shape: Shape) -> ValueInfoProto:
        return helper.make_tensor_value_info(name, helper.np_dtype_to_tensor_dtype(np.dtype(dtype)), ["n", *shape])

    ends = [port(name, tensor.dtype, width) for (name, tensor), width in zip(outputs.items(), widths, strict=True)]
    whole = helper.make_model(
        helper.make_graph(graph.nodes, "tnet", [port("X", given, model.shape)], ends, graph.tables),
        opset_imports=[helper.make_opsetid("", OPSET)],
        ir_version=_IR_VERSION,
        producer_name="tnet",
        producer_version=__version__,
    )
    helper.set_model_props(whole, {"classes": json.dumps(labels.tolist(), default=_text)} if len(labels) else {})
    return bytes(whole.SerializeToString())


def _of_choice(out: OnnxWriter, choice: Choice, labels: np.ndarray) -> dict[str, Tensor]:
    """Return the outputs `label` and `probabilities`."""
    distances, votes = choice.distances.tensor, getattr(choice.log_votes, "tensor", 0.0)
    label = _named((distances - votes).cast(float).op("ArgMin", dtype=np.int64, axis=1, keepdims=0), labels)
    logits = (distances.reduce("Min") - distances) / choice.temperature + votes
    for features in out.features:  # A sample that cannot be classified has NaN for its probabilities.
        logits = logits + (features - features).reduce("Sum")
    odds = (logits - logits.reduce("Max")).op("Exp")
    return {"label": label, "probabilities": (odds / odds.reduce("Sum")).cast(np.float32)}


def _named(index: Tensor, classes: np.ndarray) -> Tensor:
    """Turn class indices into labels. Integers become int64, booleans and floats stay, and the rest become text."""
    if classes.dtype.kind in "iu" and classes.max() < 2**63:
        if (np.diff(classes.astype(np.int64)) == 1).all():
            return index + int(classes[0])
        narrow = next(t for t in (np.int8, np.int16, np.int32, np.int64) if (classes.astype(t) == classes).all())
        return index.graph.table(classes.astype(narrow)).cast(np.int64).take(index)
    if classes.dtype.kind not in "bfu":
        texts = [_text(label).encode(errors="backslashreplace").decode() for label in classes.tolist()]
        classes = np.array(texts, object)
    return index.graph.table(classes).take(index)


def _text(label: object) -> str:
    return label.decode(errors="backslashreplace") if isinstance(label, bytes) else str(label)
