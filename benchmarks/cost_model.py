"""Do predicted flops order layouts as their measured fit times do? And is predicted memory what a fit takes?"""

import tracemalloc
from functools import partial

import numpy as np
from scipy.stats import spearmanr

import tnet
from benchmarks.common import heading, line, seconds
from tnet import Layout

LAYOUTS = [
    *(Layout.tucker((64, 64), rank) for rank in (2, 9, 32)),
    Layout.tucker((8, 8, 8, 8), 3),
    Layout.tucker((16, 16, 16), 10),
    Layout.tucker((4, 1024), (2, 20)),
    *(Layout.tt((8, 8, 8, 8), rank) for rank in (3, 20, 60)),
    Layout.tt((64, 64), 12),
    Layout.tt((4,) * 6, 8),
    *(Layout.branches((8, 8, 8, 8), 2, rank) for rank in (4, 20)),
    Layout.branches((8, 8, 8, 8), 3, 6),
    Layout.branches((4,) * 6, 3, 5),
    Layout.branches((8, 8, 8, 8), [(0, 1, 2), (3,)], 6),
    Layout.from_text("modes: a=8 b=8 c=8 d=8; p: a b -> u=12; q: c d -> v=12; root: u v -> x=30"),
    *(Layout.tree((8, 8, 8, 8), rank) for rank in (4, 16)),
    Layout.cp((64, 64), 4),
    Layout.cp((8, 8, 8, 8), 20),
    Layout.ring((8, 8, 8, 8), 2, 4),
    Layout.ring((8, 8, 8, 8), 6, 30),
    Layout.grid((4,) * 6, 2, 3, 12),
    Layout.mera((8, 8, 8, 8), 5, 10),
    Layout.mera((2, 4) * 4, 4, 12),
    Layout.from_text("modes: a=8 b=8 c=8 d=8; A: a u=3 v=3; B: b u v -> x=6; C: c d -> y=6"),
]


def main() -> None:
    random = np.random.default_rng(0)
    y = np.arange(2000) % 20
    X = (random.normal(size=(20, 4096))[y] + random.normal(size=(2000, 4096))).astype(np.float32)
    fits = {
        str(layout): partial(tnet.TensorDiscriminant(layout, lam=1, max_iter=2, tol=0).fit, X, y) for layout in LAYOUTS
    }
    took, costs = seconds(fits, rounds=3, repeats=2), [layout.cost(2000, n_classes=20) for layout in LAYOUTS]
    heading("Layout", "Predicted Gflops", "Fit, ms", "Predicted MB", "Measured MB")
    for (name, fit), cost in zip(fits.items(), costs, strict=True):
        tracemalloc.start()
        fit()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        line(
            name,
            f"{cost.fit_flops / 1e9:.2f}",
            f"{1e3 * took[name]:.0f}",
            f"{cost.peak_bytes / 1e6:.1f}",
            f"{peak / 1e6:.1f}",
        )
    rho = spearmanr([cost.fit_flops for cost in costs], list(took.values())).statistic
    print(f"\nSpearman correlation over {len(LAYOUTS)} layouts: {rho:.2f}")


if __name__ == "__main__":
    main()
