"""Comparing layouts and estimators for storage, compute and accuracy."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from tnet._checks import whole
from tnet._files import StrPath
from tnet._progress import progress
from tnet.compare import scoring, splits
from tnet.compare.table import Row, Table
from tnet.estimators import door
from tnet.estimators.base import NetworkTransformer
from tnet.estimators.discriminant import TensorDiscriminant
from tnet.estimators.structure import family_layout
from tnet.layouts.layout import Layout
from tnet.solver.moments import measure


def compare(
    entries: Mapping[str, Any],
    X: Any = None,
    y: Any = None,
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
    """
    entries = check_entries(entries)
    if X is None:
        if n_samples is None or y is not None:
            raise ValueError("Give n_samples to compare from shapes alone, or X and y to fit and score.")
        layouts = {name: _layout_of(name, entry) for name, entry in entries.items()}
        rows = [{"name": name, **_costs(layout, n_samples)} for name, layout in layouts.items()]
        return Table(rows, layouts, f"From shapes alone, for {whole('n_samples', n_samples):,} training samples.")
    if n_samples is not None:
        raise ValueError("With data, n_samples has no use; set train_size or per_class to size the training part.")
    bench = Bench(X, y, checkpoint)
    parts = splits.stratified(bench.codes, n_splits, train_size, per_class, random_state)
    table = bench.run([({"name": name}, entry, parts) for name, entry in entries.items()], verbose)
    train, test = parts[0]
    counted = "One split" if len(parts) == 1 else f"Mean ± standard deviation over {len(parts)} splits"
    table.note = f"{counted} of {len(train):,} training and {len(test):,} test samples."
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


class Bench:
    """Labelled data, on which entries are scored."""

    def __init__(self, X: Any, y: Any, checkpoint: StrPath | None) -> None:
        self.samples = door.as_samples(X)
        classes, self.codes = door.as_classes(y, self.samples.n)
        self.y = classes[self.codes]
        measure(self.samples)  # so that a value that is not finite is named by its place in X, not in a split
        self.checkpoint = scoring.Checkpoint(checkpoint, self.samples.data, self.y)

    def run(self, jobs: Sequence[tuple[Row, Any, Sequence[splits.Split]]], verbose: bool) -> Table:
        """Each job is the start of a row, an entry, and its splits."""
        for row, entry, _ in jobs:
            if isinstance(entry, Layout):
                _naming(row["name"], partial(door.check_shape, entry.shape, self.samples))
        rows, layouts = [], {}
        with progress("Comparing", sum(len(parts) for _, _, parts in jobs), verbose) as advance:
            for row, entry, parts in jobs:
                estimator, scores = TensorDiscriminant(entry) if isinstance(entry, Layout) else entry, []
                for part in parts:
                    compute = partial(scoring.score, estimator, self.samples.data, self.y, part)
                    scores.append(self.checkpoint.get(estimator, part, partial(_naming, row["name"], compute)))
                    advance(f"{row['name']}, accuracy {scores[-1]['accuracy']:.3f}")
                rows.append(row | _summary(scores, len(parts[0][0])))
                if scores[0]["layout"]:
                    layouts[row["name"]] = entry if isinstance(entry, Layout) else Layout.from_text(scores[0]["layout"])
        return Table(rows, layouts)


def _naming(name: str, work: Any) -> Any:
    try:
        return work()
    except ValueError as error:
        raise ValueError(f"Entry {name!r}: {error}") from error


def _summary(scores: list[scoring.Score], n_train: int) -> Row:
    """Structures may differ between splits; flops are those of the first split's."""
    row: Row = {"storage": None, "fit_flops": None, "transform_flops": None}
    if scores[0]["layout"] and scores[0]["on_solver"]:
        row |= _costs(Layout.from_text(scores[0]["layout"]), n_train)
        if scores[0]["head"]:
            width, kept = scores[0]["head"]
            row["parameters"] += width * kept
            row["transform_flops"] += 2 * width * kept
            row |= {"features": kept, "projections": n_train * kept}
    if all(s["storage"] is not None for s in scores):
        row["storage"] = float(np.mean([s["storage"] for s in scores]))
    for key in ("accuracy", "fit_seconds"):
        values = [s[key] for s in scores]
        row |= {key: float(np.mean(values)), f"{key}_std": float(np.std(values, ddof=1)) if values[1:] else None}
    return row | {"n_splits": len(scores)}


def _costs(layout: Layout, n_samples: int) -> Row:
    return {**vars(layout.cost(n_samples)), "features": layout.n_features, "structure": str(layout)}


def _layout_of(name: str, entry: Any) -> Layout:
    """The layout that alone decides an entry's costs."""
    if isinstance(entry, Layout):
        return entry
    if isinstance(entry, NetworkTransformer):
        given = {key for key, value in entry.get_params().items() if value is not None and value is not False}
        if not given & {"tau", "storage", "whiten", "n_components"}:
            if isinstance(entry.layout, Layout):
                return entry.layout
            if given >= {"shape", "ranks"}:
                return family_layout(entry.layout, entry.shape, entry.ranks, entry.shape)
    raise ValueError(f"The size of entry {name!r} depends on data; give X and y, or give a Layout.")
