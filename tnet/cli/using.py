"""The commands that use a saved model: `tnet predict`, `tnet transform` and `tnet export`."""

import sys
from argparse import Namespace
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator

from tnet import _files
from tnet.cli import shared
from tnet.export import to_file
from tnet.network.graph import Network
from tnet.saving.models import load


def predict(args: Namespace) -> None:
    """Label samples with a saved model, and report the accuracy if they come with labels."""
    path = args.output and shared.output(args.output, inputs=(args.model, args.data, args.labels))
    model = _model(args.model, "predict")
    data = shared.read_data(args, model)
    with shared.about(args.data):
        labels = shared.plain_labels(answers := model.predict(data.samples))
        chances = model.predict_proba(data.samples).tolist() if args.proba else None
    names: Any = data.names or range(len(labels))
    result: dict[str, Any] = {"samples": len(labels), "accuracy": None}
    summary = f"Labelled {len(labels):,} sample{'s' * (len(labels) != 1)}" + (f" in {path}" if path else "")
    if data.y is not None:
        truth, known = shared.as_classes(data.y), set(shared.as_classes(model.classes_))
        strangers = sum(label not in known for label in truth)
        if strangers < len(truth):
            result["accuracy"] = float(np.mean(truth == shared.as_classes(answers)))
            summary += f"; accuracy {result['accuracy']:.1%}"
        if strangers:
            shared.say(f"{strangers:,} samples of {args.data} have labels that the model was not fitted to.")
    rows: list[tuple[Any, ...]] = [("name", "label"), *zip(names, labels, strict=True)]
    predictions = [{"name": name, "label": label} for name, label in rows[1:]]
    if chances is not None:
        result["classes"] = shared.plain_labels(model.classes_)
        titles = [f"p({label})" for label in result["classes"]]
        rows = [(*row, *more) for row, more in zip(rows, [titles, *chances], strict=True)]
        predictions = [each | {"probabilities": more} for each, more in zip(predictions, chances, strict=True)]
    if path:
        _files.write_csv(path, rows)
    if path or args.json:
        result["predictions"] = predictions
        shared.show(args, result, f"{summary}.")
    else:
        text = _files.csv_text(rows).replace("\r\n", "\n")
        sys.stdout.write(_files.printable(text) if sys.stdout.isatty() else text)
        shared.say(f"{summary}.")


def transform(args: Namespace) -> None:
    """Write the samples' features under a saved model to a .npy file."""
    path = shared.output(args.output, (".npy",), (args.model, args.data, args.labels))
    model = _model(args.model, "transform")
    data = shared.read_data(args, model)
    with shared.about(args.data):
        features = model.transform(data.samples)
    with _files.replacing(path) as file:
        np.save(file, features)
    n, width = features.shape
    shared.show(args, {"file": str(path), "samples": n, "features": width}, f"Wrote {n:,}×{width} features to {path}.")


def _model(path: str, method: str) -> BaseEstimator:
    model = load(path)
    if not hasattr(model, method):
        raise ValueError(f"{path} holds a {type(model).__name__}, which cannot {method}; make a model with tnet fit.")
    return model


def export(args: Namespace) -> None:
    """Write a model as ONNX or C, or a network as its array, and say if samples need resizing first."""
    path = shared.output(args.output, to_file.FORMATS, (args.model,))
    model = load(args.model)
    with shared.about(args.model):
        to_file.export(model, path, double=args.double)
    if isinstance(model, Network):
        return shared.show(args, {"file": str(path)}, f"Wrote {path}.")
    result = {"file": str(path), "model_bytes": model.n_bytes_}
    shared.show(args, result, f"Wrote {path}, with {model.n_bytes_:,} bytes of constants.")
    prepared = getattr(model, "preparation_", {})
    if made := [key for key in ("resize", "grey", "sound", "rate") if prepared.get(key)]:
        shared.say(f"The file takes samples as they are after reading ({', '.join(made)}); do the same to yours.")
