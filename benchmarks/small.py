"""Accuracy against bytes, beside an MLP and a small CNN; then the exports' agreement and the time for one sample.

The networks need torch, which is not among the extras, and are left out without it. They count one byte a weight
and are not rounded, which favours them.
"""

import argparse
import importlib.util
import re
import subprocess
import tempfile
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import onnxruntime
from sklearn.neural_network import MLPClassifier

import tnet
from benchmarks.common import find, heading, line, load, percent, seconds, splits

BUDGETS = {"fashion": (4096, 16_384), "coil": (8192, 16_384)}
_CALLS = 200
_DRIVER = r"""
#include <stdio.h>
#include <stdlib.h>
#include <time.h>
int model_predict(const float *sample);
int main(int argc, char **argv) {
    long n = atol(argv[1]), size = atol(argv[2]);
    float *samples = malloc(n * size * sizeof(float));
    int *labels = malloc(n * sizeof(int));
    if (fread(samples, sizeof(float), n * size, stdin) != (size_t)(n * size)) return 1;
    clock_t began = clock();
    for (long i = 0; i < n; i++) labels[i] = model_predict(samples + i * size);
    printf("%g", (double)(clock() - began) / CLOCKS_PER_SEC / n);
    for (long i = 0; i < n; i++) printf(" %d", labels[i]);
}
"""


def exported(model: Any, X: np.ndarray, y: np.ndarray) -> list[str]:
    """The shares on which ONNX and C agree with `predict`, microseconds for one sample, and the C's working memory."""
    with tempfile.TemporaryDirectory() as folder:
        onnx, source, driver, program = (Path(folder, name) for name in ("m.onnx", "m.c", "driver.c", "driver"))
        tnet.export(model, onnx)
        tnet.export(model, source)
        memory = re.findall(r"Working memory: at most (\d+)", source.read_text("utf-8"))
        session = onnxruntime.InferenceSession(onnx)
        by_onnx = np.concatenate([session.run(["label"], {"X": part})[0] for part in np.array_split(X, 10)])
        driver.write_text(_DRIVER)
        subprocess.run(["cc", "-std=c99", "-O2", source, driver, "-o", program, "-lm"], check=True)
        said = subprocess.run(
            [program, str(len(X)), str(X[0].size)], input=X.tobytes(), capture_output=True, check=True
        )
    in_c, *codes = said.stdout.split()
    flat, expected = X.reshape(len(X), -1), model.predict(X)
    with warnings.catch_warnings(action="ignore"):  # the time to predict does not depend on its training
        peer = MLPClassifier(max(1, model.n_bytes_ // flat.shape[1]), max_iter=1).fit(flat, y)
    took = seconds({
        "ours": lambda: [model.predict(X[i : i + 1]) for i in range(_CALLS)],
        "peer": lambda: [peer.predict(flat[i : i + 1]) for i in range(_CALLS)],
    })  # fmt: skip
    agreed = (f"{100 * np.mean(labels == expected):.2f}" for labels in (by_onnx, model.classes_[list(map(int, codes))]))
    times = (f"{1e6 * each:.1f}" for each in (took["peer"] / _CALLS, took["ours"] / _CALLS, float(in_c)))
    return [*agreed, *times, *memory]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sets", nargs="*", default=list(BUDGETS))
    parser.add_argument("--plot", default="accuracy-bytes-{}.png", help="where to plot; {} is the set's name")
    args, exports = parser.parse_args(), []
    peers: dict[str, Any] = {}
    if importlib.util.find_spec("torch"):
        peers = importlib.import_module("benchmarks.neural").PEERS
    heading("Data", "Bytes", "Accuracy %", "Longest search, s", *peers)
    for name in filter(find, args.sets):
        parts = list(splits(name, 3)) if name == "coil" else [(*load(name), *next(splits(name, 1))[2:])]
        rows = []
        for budget in BUDGETS[name]:
            scores: dict[str, list[float]] = {title: [] for title in ("tnet", *peers)}
            longest = 0.0
            for X, y, X_test, y_test in parts:
                began, search = time.perf_counter(), tnet.TensorDiscriminantCV(max_bytes=budget)
                search.fit(X, y)
                longest = max(longest, time.perf_counter() - began)
                scores["tnet"].append(search.score(X_test, y_test))
                for title, trained in peers.items():
                    scores[title].append(float(np.mean(trained(X, y, budget)(X_test) == y_test)))
            ours, *others = map(percent, scores.values())
            line(name, budget, ours, f"{longest:.0f}", *others)
            rows += [
                {"name": title, "budget": budget, "bytes": budget, "accuracy": np.mean(each)}
                for title, each in scores.items()
            ]
            exports.append((name, budget, *exported(search, X_test, y_test)))
        tnet.plot(tnet.Table(rows), args.plot.format(name), x="bytes")
    heading(
        "Data",
        "Bytes",
        "ONNX agrees, %",
        "C agrees, %",
        "`MLPClassifier`, µs",
        "`predict`, µs",
        "C, µs",
        "C, bytes of memory",
    )
    for row in exports:
        line(*row)


if __name__ == "__main__":
    main()
