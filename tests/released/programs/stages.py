"""A user's program: preparation, weights, groups, blends, small models, exports, loops and decompositions."""

import contextlib
import io
import json
import shlex
from pathlib import Path

import numpy as np
from sklearn.base import clone
from sklearn.datasets import load_digits

import tnet
from tnet import Layout, TensorDiscriminant
from tnet.cli import main

digits = load_digits()
X, y, X_new, y_new = digits.images[:300], digits.target[:300], digits.images[900:1100], digits.target[900:1100]
groups, weights = np.arange(300) // 50, 1 + np.arange(300) % 2
spectrum = TensorDiscriminant(ranks=3, lam=3, whiten=True, rule="mean", prepare={"spectrum": (1, 1)})

for model in (
    TensorDiscriminant(ranks=4, lam=3, prepare={"clip": True, "fill": 8, "pool": (4, 8), "scale": 0, "pad": (5, 9)}),
    TensorDiscriminant(ranks=3, lam=3, prepare={"motion": (0, 4)}, class_weight="balanced"),
    TensorDiscriminant(ranks=1, lam=3, prepare={"pairs": (1, 1)}, cv=3, scoring="balanced_accuracy"),
    TensorDiscriminant(ranks=4, lam=3, whiten_modes=0.2, whiten=True, rule="mean"),
    TensorDiscriminant(ranks=4, lam=3, blend=[(0.5, spectrum)]),
    TensorDiscriminant(ranks=4, lam=3, bits=4, n_components=9, rule="segment"),
    TensorDiscriminant(Layout.tree((2, 4, 2, 4), 6), lam=3, max_iter=2),
):
    model.fit(X, y, sample_weight=weights, groups=groups)
    print(model.layout_, model.prepare_, round(model.storage_, 6), model.n_bytes_, model.components_.shape)
    print(model.score(X_new, y_new), model.predict_proba(X_new).shape, model.decision_function(X_new).shape)

# Which model a budget or a search leads to is free to improve, so only what they promise is printed.
for model in (
    TensorDiscriminant(max_bytes=700, prototypes=2, lam=3),
    TensorDiscriminant(max_bytes=2000),
    TensorDiscriminant(Layout.cp((8, 8), 12), max_bytes=2000, lam=3, max_iter=1),
    tnet.TensorDiscriminantCV(max_bytes=1000, effort=0.05, class_weight="balanced", cv=3, scoring="accuracy"),
):
    model.fit(X, y, groups=groups)
    print(model.n_bytes_ <= model.max_bytes, model.score(X_new, y_new) > 0.7)
low, high = model.estimated_interval_
print(low <= model.estimated_score_ <= high, model.summary_.startswith("Of "), sorted(model.trials_[0]))
print((clone(model.best_estimator_).fit(X, y).predict(X_new) == model.predict(X_new)).all())
tnet.export(model, "model.c")
tnet.export(model, "model.onnx")
print("model_predict" in Path("model.c").read_text(), Path("model.onnx").exists())

for family in ("tt", "tucker", "tree"):
    network = tnet.decompose(X[:20], family, tol=0.3)
    print(network.n_parameters, f"{network.norm():.4g}", network.compress(tol=0.4).n_parameters)
print(Layout.ring((4, 4, 4), 2, 3), Layout.tt((4, 4), 2).with_ranks({}).n_features)

np.savez("people.npz", X=X, y=y, person=groups)
print(tnet.describe_dataset("people.npz").samples)
for line, keys in {
    "fit people.npz -o a.tnet --groups person --scoring balanced_accuracy --layout 2 --ranks 4 --lam 3": ["storage"],
    "fit people.npz -o b.tnet --bytes 1KiB --effort 0.05": ["max_bytes", "kind"],
    "predict a.tnet people.npz --proba -o chances.csv": ["samples"],
    "export b.tnet -o b.c": ["file"],
    "info people.npz": ["samples", "shape"],
}.items():
    with contextlib.redirect_stdout(io.StringIO()) as out:
        assert main([*shlex.split(line), "--json"]) == 0
    print([json.loads(out.getvalue())[key] for key in keys])
