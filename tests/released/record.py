"""Records what a release stores and answers: `python -m tests.released.record FOLDER`, run with that release.

A release's folder is written once, and never again.
"""

import contextlib
import io
import runpy
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.datasets import load_digits

import tnet
from tnet import Layout, Network, Node, TensorDiscriminant, TensorDiscriminantCV, TensorPCA

PROGRAMS = sorted(Path(__file__).with_name("programs").glob("*.py"))
TREE = "modes: a=2 b=4 c=2 d=4; rows: a b -> u=5; columns: c d -> v=4; root: u v -> x=9"
DIGITS = load_digits()
TRAIN, NEW = slice(0, 120), slice(900, 960)
NAMES = np.array(["zero", "one", "two", "drei", "=4", "fünf", "six", "seven", "eight", "nine"])

SAMPLES = {
    "float64": lambda X: X,
    "float32": lambda X: X.astype(np.float32),
    "bytes": lambda X: X.astype(np.uint8),
    "far": lambda X: (X + 1e5).astype(np.float32),
    "frame": lambda X: pd.DataFrame(X.reshape(len(X), -1)).add_prefix("p"),
}
LABELS = {
    "int": lambda y: y,
    "text": lambda y: NAMES[y],
    "object": lambda y: NAMES.astype(object)[y],
    "bool": lambda y: y > 4,
    "float": lambda y: y.astype(float),
}
EVERYTHING = {"whiten": 0.1, "n_components": 6, "refine": 3, "normalize": True, "rule": "segment", "keep": 0.6}
MODELS = {
    "default": (TensorDiscriminant(tau=0.5), "float32", "int"),
    "tt": (TensorDiscriminant("tt", shape=(2, 4, 2, 4), ranks=4, lam=1, step="cayley"), "bytes", "text"),
    "three-way": (TensorDiscriminant("3wtt", storage=0.15, lam=3, init="random"), "float32", "bool"),
    "tree": (TensorDiscriminant(Layout.from_text(TREE), lam=2, scatter="local"), "float64", "object"),
    "head": (TensorDiscriminant("tucker", ranks=4, lam=3, whiten=True, n_components=8), "float32", "float"),
    "normalized": (TensorDiscriminant(2, ranks=3, lam=3, normalize=True), "float32", "int"),
    "segments": (TensorDiscriminant(ranks=3, lam=3, rule="segment"), "frame", "text"),
    "far": (TensorDiscriminant(ranks=3, lam=3), "far", "int"),
    "everything": (TensorDiscriminant(ranks=4, **EVERYTHING), "float32", "text"),
    "search": (TensorDiscriminantCV(0.2, effort=0.3), "float32", "text"),
    "search-frame": (TensorDiscriminantCV(0.15, shape=(8, 8), effort=0.1), "frame", "int"),
    "pca": (TensorPCA("2wtt", ranks=3), "float32", "int"),
    "pca-frame": (TensorPCA(storage=0.15), "frame", "int"),
}
GRAPHS = {
    "network": Network([Node("A", ("i", "j"), np.arange(6).reshape(2, 3) * 1j), Node("b é", ("j",), shape=(3,))]),
    "layout": Layout.from_text(TREE),
}
_ATTRIBUTES = "classes_ head_ offset_ projections_ projection_classes_ objective_history_ mean_ feature_names_in_"
_NUMBERS = "storage_ lam_ n_iter_ n_samples_fit_ n_features_in_ sample_shape_ best_score_ budget_ normalize_"
_TEXTS = "layout_ rule_ stop_reason_ best_params_"


def answers(model, kind):
    """All that a fitted model says and shows, as arrays."""
    X = SAMPLES[kind](DIGITS.images[NEW])
    found = {method: getattr(model, method)(X) for method in ("predict", "transform") if hasattr(model, method)}
    if hasattr(model, "inverse_transform"):
        found["inverse_transform"] = model.inverse_transform(found["transform"][:3])
    for prefix, fitted in (("", model), ("best ", getattr(model, "best_estimator_", None))):
        found |= {prefix + name: getattr(fitted, name, None) for name in f"{_ATTRIBUTES} {_NUMBERS}".split()}
        found |= {prefix + name: str(getattr(fitted, name)) for name in _TEXTS.split() if hasattr(fitted, name)}
        if hasattr(fitted, "network_"):
            found[prefix + "network_"] = np.concatenate([node.array.ravel() for node in fitted.network_.nodes])
    arrays = {name: np.asarray(value) for name, value in found.items() if value is not None}
    return {name: array.astype(str) if array.dtype == object else array for name, array in arrays.items()}


def output_of(program):
    """What it prints, when run in an empty folder."""
    out = io.StringIO()
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder), contextlib.redirect_stdout(out):
        runpy.run_path(str(program))
    return out.getvalue()


def record(folder):
    folder.mkdir()
    found = {}
    for name, (model, samples, labels) in MODELS.items():
        model.fit(SAMPLES[samples](DIGITS.images[TRAIN]), LABELS[labels](DIGITS.target[TRAIN]))
        tnet.save(model, folder / f"{name}.tnet")
        found |= {f"{name}/{key}": value for key, value in answers(model, samples).items()}
    np.savez_compressed(folder / "answers.npz", **found)
    for name, graph in GRAPHS.items():
        tnet.save(graph, folder / f"{name}.tnet")
    for program in PROGRAMS:
        (folder / f"{program.stem}.txt").write_text(output_of(program), "utf-8")


if __name__ == "__main__":
    record(Path(sys.argv[1]))
