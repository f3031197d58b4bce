"""A model as an ONNX file."""

import json

import numpy as np
from onnx import ValueInfoProto, helper

from tnet import __version__
from tnet._files import label_text
from tnet.export.onnx_graph import OPSET, Tensor
from tnet.export.onnx_writer import Array, OnnxWriter
from tnet.model.model import Model
from tnet.model.record import Replay
from tnet.model.writer import Choice, Shape

_IR_VERSION = 7
_LARGEST = 2**31 - 2**20


def onnx_file(model: Model, labels: np.ndarray, real: np.dtype, given: np.dtype) -> bytes:
    """Serialise the model as an ONNX file, which computes in the type `real` on samples of the type `given`."""
    if model.n_bytes > _LARGEST:
        raise ValueError(f"ONNX holds at most 2 GB, and this model has {model.n_bytes:,} bytes; fit with max_bytes.")
    out = OnnxWriter(real)
    graph, sample = out.graph, Tensor(out.graph, "X", given).cast(out.real)
    record = model.record()
    replay, answer = Replay(out, record.sample, Array(sample, model.shape, True)), record.answer
    values, widths = replay(answer[0]).tensor, [answer[0].shape]
    # A sample that the model cannot take has NaN for all its numbers.
    first, *others = ((each - each).reduce("Sum") for each in out.features or [values])
    spoilt = sum(others, first)
    if isinstance(answer, Choice):
        votes = getattr(replay(answer.log_votes), "tensor", 0.0)
        outputs, widths = _of_choice(values, votes, answer.temperature, spoilt, labels), [(), *widths]
    else:
        outputs = {answer.name: (values + spoilt).cast(given)}
    if record.familiarity:
        outputs["familiarity"] = (replay(record.familiarity).tensor + spoilt).op("Squeeze", axes=[1]).cast(np.float32)
        widths.append(())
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
    helper.set_model_props(whole, {"classes": json.dumps(labels.tolist(), default=label_text)} if len(labels) else {})
    return bytes(whole.SerializeToString())


def _of_choice(
    distances: Tensor, votes: Tensor | float, temperature: float, spoilt: Tensor, labels: np.ndarray
) -> dict[str, Tensor]:
    """Return the outputs `label` and `probabilities`."""
    label = _named((distances - votes).cast(float).op("ArgMin", dtype=np.int64, axis=1, keepdims=0), labels)
    logits = (distances.reduce("Min") - distances) / temperature + votes + spoilt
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
        texts = [label_text(label).encode(errors="backslashreplace").decode() for label in classes.tolist()]
        classes = np.array(texts, object)
    return index.graph.table(classes).take(index)
