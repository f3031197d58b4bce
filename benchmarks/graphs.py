"""Layouts with loops and hyperedges on COIL-100: 30 features, λ=1, 3 splits."""

import time

import tnet
from benchmarks.common import COIL_SHAPE, heading, line, pca_seconds, percent, splits

GRID = "modes: a=8 b=8 c=8 d=8; A: a p=4 q=4 -> x=30; B: b p r=4; C: c q s=4; D: d r s"
LAYOUTS = {
    "CP of 64×64": tnet.Layout.cp((64, 64), 30),
    "CP of 8×8×8×8": tnet.Layout.cp(COIL_SHAPE, 30),
    "Ring, bonds of 6": tnet.Layout.ring(COIL_SHAPE, 6, 30),
    "2×2 grid, bonds of 4": tnet.Layout.from_text(GRID),
    "MERA, bonds of 6": tnet.Layout.mera(COIL_SHAPE, 6, 30),
    "Binary tree, bonds of 8 and 12": tnet.Layout.tree(COIL_SHAPE, (8, 8, 12, 8, 8, 12, 30)),
}


def main() -> None:
    parts = list(splits("coil", 3))
    flat = parts[0][0].reshape(len(parts[0][0]), -1)
    heading("Layout", "Numbers in cores", "Accuracy %", "Longest fit, s", "In PCA fits")
    for name, layout in LAYOUTS.items():
        scores, times = [], []
        for X, y, X_test, y_test in parts:
            began = time.perf_counter()
            model = tnet.TensorDiscriminant(layout, lam=1.0).fit(X, y)
            times.append(time.perf_counter() - began)
            scores.append(model.score(X_test, y_test))
        unit = pca_seconds(flat)
        line(name, layout.n_parameters, percent(scores), f"{max(times):.1f}", f"{max(times) / unit:.1f}")


if __name__ == "__main__":
    main()
