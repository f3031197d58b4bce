"""The command `tnet demo`."""

from argparse import Namespace
from pathlib import Path
from typing import Any

from sklearn.datasets import load_digits

import tnet
from tnet.cli import shared

_SHAPE = (2, 4, 2, 4)
_STORAGE, _LAM = 0.3, 3.0
_TREE = """
modes: row_half=2 row=4 column_half=2 column=4
rows: row_half row -> u=6
columns: column_half column -> v=5
root: u v -> x=17
"""


def demo(args: Namespace) -> None:
    """Compare several structures on scikit-learn's bundled digits, and write a report if a folder is given."""
    folder = args.out and Path(args.out).expanduser()
    if folder:
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise ValueError(f"Cannot make the folder {folder}: {error.strerror}.") from None
    digits = load_digits()
    names = {"TT": "tt", "2WTT": "2wtt", "3WTT": "3wtt", "Tucker": "tucker"}
    entries: dict[str, Any] = {
        n: tnet.TensorDiscriminant(f, shape=_SHAPE, storage=_STORAGE, lam=_LAM, max_iter=2) for n, f in names.items()
    }
    entries["custom tree"] = tnet.Layout.from_text(_TREE)
    entries["search"] = tnet.TensorDiscriminantCV(_STORAGE, effort=0.03)
    table = tnet.compare(
        entries, digits.images, digits.target, storage=_STORAGE, lam=_LAM, n_splits=3, verbose=shared.on_terminal()
    )
    title = f"Handwritten digits of 8×8, within a storage budget of {_STORAGE}"
    shared.show(args, table.rows, f"{title}\n\n{table}")
    if folder:
        tnet.report(table, folder / "report.html", title=title)
        table.to_csv(folder / "table.csv")
        for name, layout in table.layouts.items():
            tnet.draw(layout, folder / f"{name.lower().replace(' ', '-')}.svg")
        shared.say(f"Wrote {folder / 'report.html'}, the table and the diagrams.")
