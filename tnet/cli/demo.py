"""The command `tnet demo`."""

from argparse import Namespace
from functools import partial
from pathlib import Path
from typing import Any

from sklearn.datasets import load_digits

import tnet
from tnet.cli import shared

_SHAPE = {"half": 2, "row": 4, "side": 2, "column": 4}
_STORAGE, _LAM = 0.3, 3.0
_TREE = """
modes: half=2 row=4 side=2 column=4
rows: half row -> u=6
columns: side column -> v=5
root: u v -> x=17
"""


def demo(args: Namespace) -> None:
    """Compare structures on scikit-learn's bundled digits, and with a folder write a report that adds the frontier."""
    folder = args.out and Path(args.out).expanduser()
    if folder:
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise ValueError(f"Cannot make the folder {folder}: {error.strerror}.") from None
    digits = load_digits()
    names = {"TT": "tt", "2WTT": "2wtt", "3WTT": "3wtt", "Tucker": "tucker"}
    model = partial(tnet.TensorDiscriminant, shape=_SHAPE, storage=_STORAGE, lam=_LAM, max_iter=2)
    entries: dict[str, Any] = {name: model(family) for name, family in names.items()}
    entries["custom tree"] = tnet.Layout.from_text(_TREE)
    entries["search"] = tnet.TensorDiscriminantCV(_STORAGE, effort=0.03)
    verbose = shared.on_terminal()
    table = tnet.compare(entries, digits.images, digits.target, storage=_STORAGE, lam=_LAM, n_splits=3, verbose=verbose)
    title = f"Handwritten digits of 8×8, within a storage budget of {_STORAGE}"
    shared.show(args, table.rows, f"{title}\n\n{table}")
    if not folder:
        return shared.say("tnet demo --out demo also writes a report, with diagrams and the best model at every size.")
    from tnet.viz.reporting.page import report_with_frontier

    sizes = tnet.frontier(digits.images[::2], digits.target[::2], effort=0.1)
    report_with_frontier(table, sizes, folder / "report.html", title)
    table.to_csv(folder / "table.csv")
    for name, layout in table.layouts.items():
        tnet.draw(layout, folder / f"{name.lower().replace(' ', '-')}.svg")
    shared.say(f"Wrote the table, the diagrams and a report with the frontier. Open {folder / 'report.html'}.")
