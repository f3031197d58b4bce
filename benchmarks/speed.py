"""The published layouts on COIL-100 at λ=1: their accuracy, and their speed beside PCA and TensorLy."""

from functools import partial
from typing import Any

from sklearn.decomposition import PCA
from tensorly.decomposition import partial_tucker

import tnet
from benchmarks.common import COIL_SHAPE, THREE_WAY, TWO_WAY, heading, line, percent, seconds, splits


def main() -> None:
    layouts = {"2WTT": TWO_WAY, "3WTT": THREE_WAY, "TT": tnet.Layout.tt(COIL_SHAPE, (8, 20, 20, 26))}
    models = {name: tnet.TensorDiscriminant(layout, lam=1.0) for name, layout in layouts.items()}
    scores: dict[str, list[float]] = {name: [] for name in models}
    for X, y, X_test, y_test in splits("coil", 10):
        for name, model in models.items():
            scores[name].append(model.fit(X, y).score(X_test, y_test))

    flat, flat_test, rows = X.reshape(len(X), -1), X_test.reshape(len(X_test), -1), X.reshape(-1, 64)
    work: dict[str, Any] = {name: partial(model.fit, X, y) for name, model in models.items()}
    work["PCA"] = lambda: PCA(26, svd_solver="randomized", random_state=0).fit_transform(flat)
    work["TensorLy"] = lambda: partial_tucker(X, (9, 9), [1, 2], n_iter_max=2, svd="randomized_svd", random_state=0)
    work["Gram"] = lambda: rows.T @ rows
    work["auto"] = partial(tnet.TensorDiscriminant(TWO_WAY).fit, X, y)
    took = seconds(work)
    heading(
        "Layout", "Accuracy %", "Storage", "Fit, ms", "PCA / fit", "TensorLy / fit", "Fit / Gram", "PCA / transform"
    )
    for name, model in models.items():
        peer = PCA(model.layout_.n_features, random_state=0).fit(flat)
        applied = seconds({"ours": partial(model.transform, X_test), "PCA": partial(peer.transform, flat_test)})
        ratios = [took["PCA"] / took[name], took["TensorLy"] / took[name], took[name] / took["Gram"]]
        ratios.append(applied["PCA"] / applied["ours"])
        line(
            name,
            percent(scores[name]),
            f"{model.storage_:.4f}",
            f"{1e3 * took[name]:.0f}",
            *(f"{r:.1f}" for r in ratios),
        )
    print(
        f"\nPCA {1e3 * took['PCA']:.0f} ms, TensorLy {1e3 * took['TensorLy']:.0f} ms, Gram {1e3 * took['Gram']:.1f} ms."
    )
    print(f"2WTT with lam='auto' takes {took['auto'] / took['PCA']:.2f} times as long as PCA.")


if __name__ == "__main__":
    main()
