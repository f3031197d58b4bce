"""Comparing layouts and estimators for storage, compute and accuracy: once, or as a budget or the data grows."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, clone

from tnet._checks import listed, number, whole
from tnet._files import StrPath
from tnet._types import Folds, SampleData, Scorer, Seed
from tnet.compare.columns import Row
from tnet.compare.runner import Runner
from tnet.compare.shapes import Entries, from_shapes, with_errors
from tnet.compare.table import Table
from tnet.estimators.by_task import DEFAULT_TASK
from tnet.layouts.layout import Layout
from tnet.network.graph import Network
from tnet.selection.ranks import why_no_larger

_ABOUT_EQUAL = 0.8
"""A table's note explains each layout that takes less than this share of its budget."""


def compare(
    entries: Entries,
    X: SampleData | Network | None = None,
    y: ArrayLike | None = None,
    groups: ArrayLike | None = None,
    cv: Folds = None,
    scoring: Scorer = None,
    *,
    storage: float | None = None,
    max_bytes: int | None = None,
    tau: float | None = None,
    lam: float | str = "auto",
    n_samples: int | None = None,
    n_splits: int = 5,
    train_size: float | None = None,
    per_class: int | None = None,
    random_state: Seed = 0,
    checkpoint: StrPath | None = None,
    verbose: bool = False,
    n_jobs: int | None = None,
    task: str = DEFAULT_TASK,
) -> Table:
    """Compare layouts, estimators or plain networks for storage and compute, and with data for accuracy.

    Parameters
    ----------
    entries : dict
        Layouts, estimators or plain networks, by name. A layout is fitted as `TensorDiscriminant(layout)`.
    X, y : array_like, optional
        Samples and their labels. Every entry is fitted and scored on the same splits, and exact copies of a sample
        stay on one side. With no data, the table comes from shapes alone. If all entries are plain networks, `X` is
        the array or the network that they stand for, and each row gets its relative `error`.
    groups : array_like, optional
        A group for each sample. Whole groups then train or test, and entries that take groups are given them.
    cv : int, splitter or list of (train, test), optional
        Replaces the random splits.
    scoring : str or callable, optional
        A score to add beside accuracy. Layouts are fitted for it.
    storage, max_bytes, tau : optional
        As in `TensorDiscriminant`. Each resizes every `Layout` among the entries alike, whatever its own ranks are.
        Estimators keep their own settings.
    lam : float or "auto"
        The λ with which every `Layout` is fitted.
    n_samples : int, optional
        With no data, the number of training samples for which to show what a fit costs.
    n_splits : int
        The number of random stratified splits.
    train_size, per_class : optional
        The share of each class that trains, which is half by default; or the number of samples of each.
    random_state : int, RandomState or None
        Seeds the splits.
    checkpoint : path, optional
        A file that keeps the scores as they come. Those that are already there are not computed again.
    verbose : bool
        Shows progress on standard error.
    n_jobs : int, optional
        How many fits run at once, in joblib's processes; -1 takes all cores. Of the results, only times depend on it.
    task : "classification", "regression" or "pca"
        With "regression", `y` holds numbers, a layout is fitted as `TensorRegressor(layout)`, and rows have a `score`
        in place of the accuracy, which is R² by default. With "pca" there is no `y`, a layout is fitted as
        `TensorPCA(layout)`, and the `score` is the share of the variance that an entry's `inverse_transform` brings
        back.

    Returns
    -------
    Table
        It has a row for each entry.

    Examples
    --------
    >>> entries = {"chain": tnet.Layout.tt((8, 8), 4), "two branches": tnet.Layout.tucker((8, 8), 4)}
    >>> [row["features"] for row in tnet.compare(entries, X, y, n_splits=1).rows]
    [4, 16]
    """
    are_fits = y is None and isinstance(entries, Mapping) and all(isinstance(e, Network) for e in entries.values())
    entries = check_entries(entries, networks=X is None or are_fits)
    sizing = _sizing(storage, max_bytes, tau)
    _check_for_layouts(entries, lam, *sizing)
    if X is None or are_fits:
        if sizing or lam != "auto":
            raise ValueError(f"{[*sizing, 'lam'][0]} needs data to work on; give X and y, or leave it out.")
        if any(given is not None for given in (y, groups, cv, scoring)):
            raise ValueError("Give X as well, to fit and score; or no data at all, to compare from shapes alone.")
        return from_shapes(entries, n_samples) if X is None else with_errors(entries, X)
    if n_samples is not None:
        raise ValueError("With data, n_samples has no use; set train_size or per_class to size the training part.")
    runner = Runner(X, y, checkpoint, groups, cv, scoring, task)
    parts = runner.splits(n_splits, train_size, per_class, random_state)
    layouts = {name: entry for name, entry in entries.items() if isinstance(entry, Layout)}
    fitted = {name: runner.estimator(layout, lam, **sizing) for name, layout in layouts.items()}
    table = runner.run([({"name": name}, entry, parts) for name, entry in (entries | fitted).items()], verbose, n_jobs)
    table.layouts |= {} if sizing else layouts
    train, test = parts[0]
    counted = "One split" if len(parts) == 1 else f"Mean ± standard deviation over {len(parts)} splits"
    table.note = f"{counted} of {len(train):,} training and {len(test):,} test samples"
    table.note += "." if groups is None or cv is not None else ", with no group on both sides."
    if sizing:
        sizes = " and ".join(f"{key}={value:g}" for key, value in sizing.items())
        table.note += f" Every layout is resized for {sizes}"
        table.note += "." if len(layouts) == len(entries) else ", and the other entries keep their own settings."
        table.note += _unspent([(row, storage, max_bytes) for row in table.rows if row["name"] in layouts and not tau])
    return table


def _unspent(sized: Sequence[tuple[Row, float | None, int | None]]) -> str:
    """Say which rows stay well under both their `storage` and their `max_bytes`, and why."""
    names = defaultdict(list)
    for row, *budgets in sized:
        shares = [row[key] / most for key, most in zip(("storage", "bytes"), budgets, strict=True) if most and row[key]]
        if row.get("layout") and max(shares, default=1) < _ABOUT_EQUAL:
            name = row["name"] + (f" at {row['budget']:g}" if "budget" in row else "")
            names[why_no_larger(Layout.from_text(row["layout"]))].append(name)
    return "".join(f" Part of the budget is left by {', '.join(its)}: {why}." for why, its in names.items())


def _check_for_layouts(entries: Entries, lam: float | str, *given: str) -> None:
    """Raise `ValueError` if an argument that only layouts take was given, and no entry is a layout."""
    if (given or lam != "auto") and not any(isinstance(entry, Layout) for entry in entries.values()):
        raise ValueError(f"{[*given, 'lam'][0]} is for Layouts, and no entry is one; give it to each estimator.")


def _sizing(storage: float | None, max_bytes: int | None, tau: float | None) -> dict[str, float]:
    """Check the arguments that resize layouts, and return those that were given."""
    if storage is not None and tau is not None:
        raise ValueError("Give only one of storage and tau, as each chooses the ranks.")
    sizing: dict[str, Any] = {} if storage is None else {"storage": number("storage", storage, above=True)}
    sizing |= {} if max_bytes is None else {"max_bytes": whole("max_bytes", max_bytes)}
    return sizing | ({} if tau is None else {"tau": number("tau", tau, 0, 1, above=True)})


def check_entries(entries: Entries, networks: bool = False) -> dict[str, Layout | Network | BaseEstimator]:
    """Return the entries by name, or raise `ValueError` for one that cannot be compared."""
    if not isinstance(entries, Mapping) or not entries:
        raise ValueError(
            'entries must map names to layouts or estimators, as in {"tt": layout}, and hold at least one.'
        )
    for name, entry in entries.items():
        learns = hasattr(entry, "fit") and (hasattr(entry, "predict") or hasattr(entry, "transform"))
        if isinstance(entry, Network) and not networks:
            raise ValueError(
                f"Entry {name!r} is a plain network, which cannot be learnt; make it a Layout, or compare only "
                "networks, and give no y."
            )
        if not isinstance(entry, Layout | Network) and (not learns or isinstance(entry, type)):
            raise ValueError(f"Entry {name!r} is a {type(entry).__name__}; give a Layout, or an estimator instance.")
    return {str(name): entry for name, entry in entries.items()}


def sweep_storage(
    entries: Entries,
    X: SampleData,
    y: ArrayLike,
    budgets: Sequence[float],
    *,
    groups: ArrayLike | None = None,
    scoring: Scorer = None,
    n_splits: int = 3,
    train_size: float | None = None,
    per_class: int | None = None,
    random_state: Seed = 0,
    checkpoint: StrPath | None = None,
    verbose: bool = False,
    task: str = DEFAULT_TASK,
    lam: float | str = "auto",
    n_jobs: int | None = None,
) -> Table:
    """Compare entries at each of several storage budgets.

    Parameters
    ----------
    entries, X, y
        As in `compare`. An estimator with no `storage` argument gets one row.
    budgets : sequence of float
        The values of `storage`.
    groups, scoring, n_splits, train_size, per_class, random_state, checkpoint, verbose, task, lam, n_jobs
        As in `compare`.

    Returns
    -------
    Table
        It has a row for each entry and `budget`.

    Examples
    --------
    >>> table = tnet.sweep_storage({"ours": tnet.TensorDiscriminant(lam=3)}, X, y, (0.1, 0.3), n_splits=1)
    >>> [row["budget"] for row in table.rows]
    [0.1, 0.3]
    """
    entries, runner = check_entries(entries), Runner(X, y, checkpoint, groups, None, scoring, task)
    _check_for_layouts(entries, lam)
    budgets = [number("Each budget", b, above=True) for b in listed("budgets", budgets, "(0.005, 0.02)")]
    parts = runner.splits(n_splits, train_size, per_class, random_state)
    jobs: list[Any] = []
    for name, entry in entries.items():
        estimator = runner.estimator(entry, lam)
        settings = estimator.get_params() if hasattr(estimator, "get_params") else {}
        if "storage" not in settings:
            jobs.append(({"name": name, "budget": None}, estimator, parts))
            continue
        unset = {key: None for key in ("ranks", "tau") if key in settings}
        jobs += [({"name": name, "budget": b}, clone(estimator).set_params(storage=b, **unset), parts) for b in budgets]
    table = runner.run(jobs, verbose, n_jobs)
    sized = [(row, row["budget"], None) for row in table.rows if isinstance(entries[row["name"]], Layout)]
    table.note = _unspent(sized).strip()
    return table


def sweep_samples(
    entries: Entries,
    X: SampleData,
    y: ArrayLike,
    per_class: Sequence[int],
    *,
    groups: ArrayLike | None = None,
    scoring: Scorer = None,
    n_splits: int = 3,
    random_state: Seed = 0,
    checkpoint: StrPath | None = None,
    verbose: bool = False,
    task: str = DEFAULT_TASK,
    lam: float | str = "auto",
    n_jobs: int | None = None,
) -> Table:
    """Compare entries at each of several numbers of training samples a class.

    Parameters
    ----------
    entries, X, y
        As in `compare`.
    per_class : sequence of int
        The numbers of training samples a class.
    groups, scoring, n_splits, random_state, checkpoint, verbose, task, lam, n_jobs
        As in `compare`.

    Returns
    -------
    Table
        It has a row for each entry and `per_class`.

    Examples
    --------
    >>> table = tnet.sweep_samples({"ours": tnet.TensorDiscriminant(ranks=3, lam=3)}, X, y, (2, 8), n_splits=1)
    >>> [row["per_class"] for row in table.rows]
    [2, 8]
    """
    entries, runner = check_entries(entries), Runner(X, y, checkpoint, groups, None, scoring, task)
    _check_for_layouts(entries, lam)
    counts = listed("per_class", per_class, "(2, 5, 10)")
    parts = {k: runner.splits(n_splits, None, k, random_state) for k in counts}
    fitted = {name: runner.estimator(entry, lam) for name, entry in entries.items()}
    jobs = [({"name": name, "per_class": int(k)}, entry, parts[k]) for name, entry in fitted.items() for k in parts]
    table = runner.run(jobs, verbose, n_jobs)
    table.layouts |= {name: entry for name, entry in entries.items() if isinstance(entry, Layout)}
    return table
