"""The search beside the usual classifiers on nine real sets: accuracy, stored bytes, and time to fit and to predict.

MiniRocket needs aeon, and xDAWN pyriemann. Neither is among the extras; a peer that is not installed is left out.
"""

import argparse
import importlib
import importlib.util
import pickle
import time
from collections import defaultdict
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.ensemble import ExtraTreesClassifier
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression, RidgeClassifierCV
from sklearn.metrics import balanced_accuracy_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from sklearn.svm import SVC

import tnet
from benchmarks import field_sets
from benchmarks.common import heading, line, pca_seconds
from benchmarks.peers import RowSpace

SERIES = ("p300", "natops", "msr", "fsdd")
"""The sets whose last axis is a long run of time, as MiniRocket needs."""


def flat(X: np.ndarray) -> np.ndarray:
    return X.reshape(len(X), -1)


def as_series(X: np.ndarray) -> np.ndarray:
    return X.reshape(len(X), -1, X.shape[-1]).astype(float)


def entrants(name: str, n_classes: int) -> dict[str, Any]:
    def on_rows(*steps: Any) -> Any:
        return make_pipeline(FunctionTransformer(flat), SimpleImputer(keep_empty_features=True), *steps)

    ridge = RidgeClassifierCV(np.logspace(-2, 6, 17), class_weight="balanced")
    lda = LinearDiscriminantAnalysis("lsqr", shrinkage="auto", priors=np.full(n_classes, 1 / n_classes))
    found = {
        "tnet": tnet.TensorDiscriminantCV(scoring="balanced_accuracy"),
        "shrinkage LDA": on_rows(RowSpace(), lda),
        "ridge": on_rows(StandardScaler(), ridge),
        "RBF SVM": on_rows(StandardScaler(), SVC(C=10, class_weight="balanced")),
        "extra trees": on_rows(ExtraTreesClassifier(300, class_weight="balanced", n_jobs=-1, random_state=0)),
    }
    if name in SERIES and importlib.util.find_spec("aeon"):
        rocket = importlib.import_module("aeon.transformations.collection.convolution_based").MiniRocket(random_state=0)
        found["MiniRocket"] = make_pipeline(FunctionTransformer(as_series), rocket, StandardScaler(), ridge)
    if name == "p300" and importlib.util.find_spec("pyriemann"):
        covariances = importlib.import_module("pyriemann.estimation").XdawnCovariances(2, estimator="oas")
        tangent = importlib.import_module("pyriemann.tangentspace").TangentSpace()
        found["xDAWN"] = make_pipeline(
            FunctionTransformer(as_series), covariances, tangent, LogisticRegression(class_weight="balanced")
        )
    return found


def measure(model: Any, data: field_sets.FieldSet) -> dict[str, float]:
    """Balanced accuracy over all test samples together; the rest are means over the splits."""
    found, true, said, unit = defaultdict(list), [], [], np.nan
    for train, test in data.splits:
        fitted, ours = clone(model), isinstance(model, tnet.TensorDiscriminantCV)
        began = time.perf_counter()
        fitted.fit(
            data.X[train], data.y[train], **{"groups": data.groups[train]} if ours and data.groups is not None else {}
        )
        learnt = time.perf_counter()
        said.append(fitted.predict(data.X[test]))
        found["predict"].append((time.perf_counter() - learnt) / len(test))
        found["fit"].append(learnt - began)
        found["bytes"].append(len(pickle.dumps(fitted.best_estimator_ if ours else fitted)))
        if ours and train is data.splits[0][0]:
            rows = np.nan_to_num(flat(data.X[train]))
            unit = pca_seconds(rows)
        found["in PCA fits"].append(found["fit"][-1] / unit)
        found["estimate"].append(fitted.estimated_score_ if ours else np.nan)
        true.append(data.y[test])
    means = {key: float(np.mean(values)) for key, values in found.items()}
    return means | {"accuracy": balanced_accuracy_score(np.concatenate(true), np.concatenate(said))}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sets", nargs="*", default=field_sets.NAMES)
    parser.add_argument("--only", choices=("tnet", "peers"))
    args = parser.parse_args()
    heading(
        "Set",
        "Method",
        "Balanced accuracy %",
        "Estimate %",
        "Stored kB",
        "Fit, s",
        "Predict, ms a sample",
        "Fit, in PCA fits",
    )
    for name in args.sets:
        if not field_sets.path_of(name).exists():
            print(f"{field_sets.path_of(name)} is missing, so it is left out.")
            continue
        data = field_sets.load(name)
        for method, model in entrants(name, len(set(data.y))).items():
            if args.only in (None, "tnet" if method == "tnet" else "peers"):
                r = measure(model, data)
                estimate = "" if np.isnan(r["estimate"]) else f"{100 * r['estimate']:.1f}"
                costs = f"{r['bytes'] / 1e3:,.0f}", f"{r['fit']:.2f}", f"{1e3 * r['predict']:.3f}"
                line(
                    name,
                    method,
                    f"{100 * r['accuracy']:.1f}",
                    estimate,
                    *costs,
                    f"{r['in PCA fits']:.0f}" * (method == "tnet"),
                )


if __name__ == "__main__":
    main()
