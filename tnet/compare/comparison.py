"""Comparing layouts and estimators for storage, compute and accuracy."""

from collections.abc import Mapping
from typing import Any

from tnet._checks import whole
from tnet._files import StrPath
from tnet.compare.runner import Runner, costs
from tnet.compare.table import Table
from tnet.estimators.base import NetworkTransformer
from tnet.layouts.layout import Layout
from tnet.model.structure import family_layout


def compare(
    entries: Mapping[str, Any],
    X: Any = None,
    y: Any = None,
    groups: Any = None,
    cv: Any = None,
    scoring: Any = None,
    *,
    n_samples: int | None = None,
    n_splits: int = 5,
    train_size: float | None = None,
    per_class: int | None = None,
    random_state: Any = 0,
    checkpoint: StrPath | None = None,
    verbose: bool = False,
) -> Table:
    """A table with a row for each named layout or estimator.

    With `n_samples` alone it comes from shapes. With `X` and `y`, every entry is fitted and scored on the same
    `n_splits` stratified splits, which train on the share `train_size` of each class (half by default), or on
    `per_class` samples of each. A layout is fitted as `TensorDiscriminant(layout)`. Scores go to the file
    `checkpoint` as they come, and those already there are not computed again.

    With `groups`, whole groups train or test, and entries that take groups are given them. `cv` is a number of folds,
    a splitter or a list of (train, test) rows, in place of the random splits. `scoring` adds a score beside accuracy,
    and layouts are fitted for it. Exact copies of a sample stay on one side.
    """
    entries = check_entries(entries)
    if X is None:
        if n_samples is None or any(given is not None for given in (y, groups, cv, scoring)):
            raise ValueError("Give n_samples to compare from shapes alone, or X and y to fit and score.")
        layouts = {name: _layout_of(name, entry) for name, entry in entries.items()}
        rows = [{"name": name, **costs(layout, n_samples)} for name, layout in layouts.items()]
        return Table(rows, layouts, f"From shapes alone, for {whole('n_samples', n_samples):,} training samples.")
    if n_samples is not None:
        raise ValueError("With data, n_samples has no use; set train_size or per_class to size the training part.")
    runner = Runner(X, y, checkpoint, groups, cv, scoring)
    parts = runner.splits(n_splits, train_size, per_class, random_state)
    table = runner.run([({"name": name}, entry, parts) for name, entry in entries.items()], verbose)
    train, test = parts[0]
    counted = "One split" if len(parts) == 1 else f"Mean ± standard deviation over {len(parts)} splits"
    table.note = f"{counted} of {len(train):,} training and {len(test):,} test samples"
    table.note += "." if groups is None or cv is not None else ", with no group on both sides."
    return table


def check_entries(entries: Any) -> dict[str, Any]:
    if not isinstance(entries, Mapping) or not entries:
        raise ValueError(
            'entries must map names to layouts or estimators, as in {"tt": layout}, and hold at least one.'
        )
    for name, entry in entries.items():
        learns = hasattr(entry, "fit") and (hasattr(entry, "predict") or hasattr(entry, "transform"))
        if not isinstance(entry, Layout) and (not learns or isinstance(entry, type)):
            raise ValueError(f"Entry {name!r} is a {type(entry).__name__}; give a Layout, or an estimator instance.")
    return {str(name): entry for name, entry in entries.items()}


def _layout_of(name: str, entry: Any) -> Layout:
    """The layout that alone decides an entry's costs."""
    if isinstance(entry, Layout):
        return entry
    if isinstance(entry, NetworkTransformer):
        given = {key for key, value in entry.get_params().items() if value is not None and value is not False}
        if not given & {"tau", "storage", "whiten", "n_components"} and not isinstance(
            getattr(entry, "prepare", None), Mapping
        ):
            if isinstance(entry.layout, Layout):
                return entry.layout
            if given >= {"shape", "ranks"}:
                return family_layout(entry.layout, entry.shape, entry.ranks, entry.shape)
    raise ValueError(f"The size of entry {name!r} depends on data; give X and y, or give a Layout.")
