"""Records what a release stores and answers: `python -m tests.released.record FOLDER`, run with that release.

A release's folder is written once, and never again. It holds the models and programs that existed at the time.
"""

import argparse
import inspect
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from sklearn.datasets import load_digits

import tnet
from tnet import Layout, Network, Node, TensorDiscriminant, TensorDiscriminantCV, TensorPCA
from tnet.cli.arguments import parser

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
    "flat": lambda X: X.reshape(len(X), -1).astype(np.float32),
    "gaps": lambda X: np.where(np.arange(X.size).reshape(X.shape) % 23 == 0, np.nan, X).astype(np.float32),
    "spike": lambda X: np.where(np.arange(X.size).reshape(X.shape) == 475, 1e6, X).astype(np.float32),
    "huge": lambda X: (X * 1e30).astype(np.float32),
    "copies": lambda X: X[np.arange(len(X)) % 50].astype(np.float32),
    "named": lambda X: xr.DataArray(X, dims=("sample", "row", "column"), coords={"column": list("abcdefgh")}),
    "series": lambda X: [picture[:, : 5 + i % 4] for i, picture in enumerate(X)],
}
LABELS = {
    "int": lambda y: y,
    "text": lambda y: NAMES[y],
    "object": lambda y: NAMES.astype(object)[y],
    "bool": lambda y: y > 4,
    "float": lambda y: y.astype(float),
    "rare": lambda y: (y == 8).astype(int),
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
CP, SMALL = Layout.cp((8, 8), 6), {"ranks": 3, "lam": 3}
MEANS = {**SMALL, "whiten": True, "rule": "mean"}
SPECTRUM = TensorDiscriminant(**MEANS, prepare={"spectrum": (1, 1)})
MODELS |= {  # These came with format 2.
    "fill": (TensorDiscriminant(**SMALL), "gaps", "int"),
    "clip": (TensorDiscriminant(tau=0.5), "spike", "int"),
    "rescale": (TensorDiscriminant(**SMALL), "huge", "int"),
    "coarse": (TensorDiscriminant(**SMALL, prepare={"clip": 8, "fill": 4, "scale": 0}), "gaps", "int"),
    "shapes": (TensorDiscriminant(**SMALL, prepare={"shape": (8, 8), "pool": (4, 8), "pad": (5, 9)}), "flat", "int"),
    "motion": (TensorDiscriminant(**SMALL, prepare={"scale": True, "motion": (0, 3)}), "float64", "int"),
    "pairs": (TensorDiscriminant(**SMALL, prepare={"pairs": (1, 2)}), "float32", "int"),
    "means": (TensorDiscriminant(**MEANS, whiten_modes=0.2, class_weight={0: 3}), "float32", "int"),
    "weights": (TensorDiscriminant(**SMALL, rule="segment", class_weight="balanced"), "float32", "bool"),
    "copies": (TensorDiscriminant(**SMALL), "copies", "int"),
    "blend": (TensorDiscriminant(**SMALL, blend=[SPECTRUM]), "float32", "text"),
    "bits-8": (TensorDiscriminant(**SMALL, bits=8, class_weight={1: 2}), "far", "int"),
    "bits-4": (TensorDiscriminant(max_bytes=600, bits=4, rule="segment", lam=3), "float32", "int"),
    "prototypes": (TensorDiscriminant(**SMALL, prototypes=2), "float32", "int"),
    "bytes": (TensorDiscriminant(max_bytes=150, lam=3), "bytes", "text"),
    "ring": (TensorDiscriminant(Layout.ring((4, 4, 4), 2, 4), lam=3, max_iter=1), "float32", "int"),
    "cp": (TensorDiscriminant(CP, lam=3, max_iter=1), "float64", "int"),
    "cp-refined": (TensorDiscriminant(CP, lam=3, max_iter=1, whiten=True, refine=3), "float32", "int"),
    "cp-bits": (TensorDiscriminant(CP, lam=3, max_iter=1, bits=8), "float32", "int"),
    "cp-prototypes": (TensorDiscriminant(CP, lam=3, max_iter=1, prototypes=2), "float32", "int"),
    "pca-cp": (TensorPCA(CP, max_iter=2), "gaps", "int"),
    "search-bytes": (TensorDiscriminantCV(max_bytes=600, effort=0.1), "float32", "int"),
    "search-default": (TensorDiscriminantCV(3.0, effort=0.1, scoring="balanced_accuracy"), "gaps", "text"),
}
FILTERS = {"filters": {"taps": 3, "count": 4}}
MODELS |= {  # These came with commit b98af77, whose files have format 2 as well.
    "filters": (TensorDiscriminant(**SMALL, prepare=FILTERS), "float32", "int"),
    "filters-tuned": (TensorDiscriminant(**SMALL, prepare=FILTERS, prototypes=2, bits=8), "bytes", "int"),
    "stretch": (TensorDiscriminant(**SMALL, prepare={"stretch": 1}), "series", "int"),
    "interpolate": (TensorDiscriminant(**SMALL, prepare={"interpolate": (0, 1)}), "gaps", "int"),
    "named": (TensorDiscriminant(**SMALL), "named", "text"),
    "rare": (TensorDiscriminant(ranks=1, lam=3), "float32", "rare"),
    "pca-named": (TensorPCA("tucker", ranks=3), "named", "int"),
    "search-flops": (TensorDiscriminantCV(effort=0.1, max_flops=20_000, layouts=["cp"]), "named", "int"),
}
GRAPHS = {
    "network": Network([Node("A", ("i", "j"), np.arange(6).reshape(2, 3) * 1j), Node("b é", ("j",), shape=(3,))]),
    "layout": Layout.from_text(TREE),
}
_ATTRIBUTES = "classes_ head_ offset_ projections_ projection_classes_ objective_history_ mean_ feature_names_in_"
_NUMBERS = "storage_ lam_ n_iter_ n_samples_fit_ n_features_in_ sample_shape_ best_score_ budget_ normalize_"
_NUMBERS += " n_bytes_ estimated_score_ estimated_interval_"
_TEXTS = "layout_ rule_ stop_reason_ best_params_ prepare_ summary_"
_METHODS = "predict transform predict_proba decision_function"


def answers(model, kind):
    """All that a fitted model says and shows, as arrays."""
    X = SAMPLES[kind](DIGITS.images[NEW])
    found = {method: getattr(model, method)(X) for method in _METHODS.split() if hasattr(model, method)}
    found["components_"] = model.components_[:2]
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
    """What it prints, when run in an empty folder by a process of its own, in which it may define options."""
    settings = {"PYTHONPATH": str(Path(tnet.__file__).parents[1]), "PYTHONUTF8": "1", "OPENBLAS_NUM_THREADS": "1"}
    with tempfile.TemporaryDirectory() as folder:
        done = subprocess.run([sys.executable, program], cwd=folder, env=os.environ | settings, capture_output=True)
    assert not done.returncode, done.stderr.decode()
    return done.stdout.decode().replace("\r\n", "\n")


def interface():
    """The arguments of every public name and of its public members, and the flags of every command."""

    def arguments(function):
        parameters = inspect.signature(function).parameters.values()
        return [[p.name, p.kind.name, None if p.default is p.empty else repr(p.default)] for p in parameters]

    found, named = {}, {name: getattr(tnet, name) for name in tnet.__all__}
    for name, module in [pair for pair in named.items() if inspect.ismodule(pair[1])]:
        named |= {f"{name}.{each}": getattr(module, each) for each in module.__all__}
    for name, value in named.items():
        found[name] = arguments(value) if callable(value) else []
        for member, held in inspect.getmembers(value) if inspect.isclass(value) else ():
            ours = getattr(getattr(held, "fget", held), "__module__", "") or ""
            if not member.startswith("_") and ours.startswith("tnet"):
                found[f"{name}.{member}"] = arguments(held) if callable(held) else []
    [commands] = [action.choices for action in parser()._actions if isinstance(action, argparse._SubParsersAction)]
    for name, command in commands.items():
        found |= {f"tnet {name} {flag}": [] for action in command._actions for flag in action.option_strings}
    return found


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
    lines = (f"{json.dumps(name)}: {json.dumps(arguments)}" for name, arguments in interface().items())
    (folder / "interface.json").write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")
    for program in PROGRAMS:
        (folder / f"{program.stem}.txt").write_text(output_of(program), "utf-8")


if __name__ == "__main__":
    record(Path(sys.argv[1]))
