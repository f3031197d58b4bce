"""The two steps below a root, given the same number of gradients: how far is each from the best objective seen?"""

import tnet
from benchmarks.common import COIL_SHAPE, heading, line, splits

CASES = [
    ("coil", tnet.Layout.tt(COIL_SHAPE, (6, 20, 20, 26))),
    ("coil", tnet.Layout.branches(COIL_SHAPE, 2, (4, 9, 3, 4))),
    ("orl", tnet.Layout.branches((14, 8, 23, 4), 2, (6, 8, 3, 6))),
    ("gait", tnet.Layout.tt((32, 22, 10), (10, 30, 30))),
]


def main() -> None:
    heading("Data", "Layout", "Start", "polar, % above best after 2 sweeps", "cayley")
    for name, layout in CASES:
        X, y, _, _ = next(splits(name, 1))
        for init in ("svd", "random"):
            models = (
                tnet.TensorDiscriminant(layout, lam=3, init=init, step=s, max_iter=10, tol=0)
                for s in ("polar", "cayley")
            )
            histories = [model.fit(X, y).objective_history_ for model in models]
            best = min(history[-1] for history in histories)
            line(name, layout, init, *(f"{100 * (1 - history[2] / best):.2f}" for history in histories))


if __name__ == "__main__":
    main()
