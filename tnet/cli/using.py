"""The commands that use a saved model: `tnet predict`, `tnet evaluate`, `tnet transform` and `tnet export`."""

import re
import sys
from argparse import Namespace
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.metrics import r2_score

import tnet
from tnet import _files
from tnet.cli import shared
from tnet.compare import evaluation
from tnet.compare.table import Table
from tnet.datasets.common import Dataset
from tnet.export import to_file
from tnet.network.graph import Network
from tnet.saving.models import load

_Answers = tuple[dict[str, Any], list[str], list[list[Any]], list[dict[str, Any]]]
"""What is said of all samples, the titles and the cells of a table, and each sample's entry in JSON."""


def predict(args: Namespace) -> None:
    """Label samples with a saved model, and report the accuracy if they come with labels."""
    path = args.output and shared.output(args.output, inputs=(args.model, args.data, args.labels))
    model = _model(args.model, "predict")
    data = shared.read_data(args, model)
    with shared.about(args.data):
        result, titles, cells, predictions = (_labels if hasattr(model, "classes_") else _values)(args, model, data)
        if args.familiarity:
            shares = model.familiarity(data.samples).round(4).tolist()
            titles, cells = [*titles, "familiarity"], [[*row, share] for row, share in zip(cells, shares, strict=True)]
            predictions = [each | {"familiarity": share} for each, share in zip(predictions, shares, strict=True)]
    names, count = data.names or range(len(cells)), f"{len(cells):,} sample{'s' * (len(cells) != 1)}"
    summary = f"{'Labelled' if 'accuracy' in result else 'Predicted'} {count}" + (f" in {path}" if path else "")
    summary += "" if result.get("accuracy") is None else f"; accuracy {result['accuracy']:.1%}"
    summary += "" if result.get("score") is None else f"; R² {result['score']:.3f}"
    rows = [("name", *titles), *((name, *row) for name, row in zip(names, cells, strict=True))]
    result = {"samples": len(cells)} | result
    predictions = [{"name": name} | each for name, each in zip(names, predictions, strict=True)]
    if path:
        _files.write_csv(path, rows)
    if path or args.json:
        result["predictions"] = predictions
        shared.show(args, result, f"{summary}.")
    else:
        text = _files.csv_text(rows).replace("\r\n", "\n")
        sys.stdout.write(_files.printable(text) if sys.stdout.isatty() else text)
        shared.say(f"{summary}.")


def _labels(args: Namespace, model: BaseEstimator, data: Dataset) -> _Answers:
    """Return a classifier's answers, with their accuracy if the samples have labels."""
    labels = shared.plain_labels(answers := model.predict(data.samples))
    result: dict[str, object] = {"accuracy": None}
    if data.y is not None:
        truth, known = shared.as_classes(data.y), set(shared.as_classes(model.classes_))
        strangers = sum(label not in known for label in truth)
        if strangers < len(truth):
            result["accuracy"] = float(np.mean(truth == shared.as_classes(answers)))
        if strangers:
            shared.say(f"{strangers:,} samples of {args.data} have labels that the model was not fitted to.")
    if not args.proba:
        return result, ["label"], [[label] for label in labels], [{"label": label} for label in labels]
    classes = shared.plain_labels(model.classes_)
    pairs = list(zip(labels, model.predict_proba(data.samples).tolist(), strict=True))
    titles, cells = ["label", *(f"p({label})" for label in classes)], [[label, *more] for label, more in pairs]
    return result | {"classes": classes}, titles, cells, [{"label": a, "probabilities": b} for a, b in pairs]


def _values(args: Namespace, model: BaseEstimator, data: Dataset) -> _Answers:
    """Return a regressor's answers, with their R² if the samples have targets."""
    if args.proba:
        raise ValueError(f"{args.model} predicts numbers, which have no probabilities; leave --proba out.")
    values = model.predict(data.samples)
    score = None if data.y is None or len(values) < 2 else float(r2_score(data.y, values))
    cells = values.reshape(len(values), -1).tolist()
    titles = [f"value {i + 1}" for i in range(len(cells[0]))] if cells[0][1:] else ["value"]
    return {"score": score}, titles, cells, [{"value": value} for value in values.tolist()]


def evaluate(args: Namespace) -> None:
    """Score a saved model on labelled samples, print where it is wrong, and write any page that is asked for."""
    page = args.report and shared.output(args.report, (".html", ".htm"), (args.model, args.data, args.labels))
    model = _model(args.model, "predict")
    data = shared.read_data(args, model)
    if (y := data.y) is None:
        raise ValueError(f"{args.data} has no labels to score by; put each class in a folder, or give --labels.")
    if hasattr(model, "classes_"):
        y = shared.in_own_labels(y, model.classes_)
    with shared.about(args.data):
        found = evaluation.evaluate(model, data.samples, y, groups=data.groups, names=data.names)
    result: dict[str, object] = {"samples": len(y), "score": found.score, "interval": found.interval}
    lines, table = [str(found), ""], found.per_class and Table(found.class_rows())
    if table:
        result |= {"classes": shared.plain_labels(model.classes_), "confusion": found.confusion.tolist()}
        result |= {"per_class": [*found.per_class.values()], "calibration": found.calibration}
        result["wrong"], lines = [found.names[row] for row in found.wrong], [*lines, str(table), ""]
    else:
        result["residuals"] = found.residuals.tolist()
    shared.show(args, result, "\n".join([*lines, *map(found.mistake, found.worst)]).rstrip())
    if page:
        tnet.report(found, page)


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
    path = shared.output(args.output, to_file.FORMATS, (args.model, args.data))
    if args.integers != (args.data is not None):
        raise ValueError("give --integers and --samples DATA together, as typical samples show the integers' ranges.")
    model = _model(args.model, "transform") if args.integers else load(args.model)
    samples = shared.read_data(args, model).samples if args.integers else None
    with shared.about(args.model):
        to_file.export(model, path, double=args.double, integers=args.integers, samples=samples, name=args.name)
    if isinstance(model, Network):
        return shared.show(args, {"file": str(path)}, f"Wrote {path}.")
    result = {"file": str(path), "model_bytes": model.n_bytes_}
    if path.suffix.lower() == ".c":  # The file's own comment says what it needs, and how well it agrees.
        facts = re.findall(r"^ \* ((?:Constants|Working|Scale|Agreement).*)", path.read_text("utf-8"), re.MULTILINE)
        shared.show(args, result, "\n".join([f"Wrote {path}, with {path.with_suffix('.h').name} beside it.", *facts]))
    else:
        shared.show(args, result, f"Wrote {path}, with {model.n_bytes_:,} bytes of constants.")
    prepared = getattr(model, "preparation_", {})
    if made := [key for key in ("resize", "grey", "sound", "rate") if prepared.get(key)]:
        shared.say(f"The file takes samples as they are after reading ({', '.join(made)}); do the same to yours.")
