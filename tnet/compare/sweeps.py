"""Accuracy and time as the storage budget, or the number of training samples, grows."""

from collections.abc import Mapping, Sequence
from typing import Any

from sklearn.base import clone

from tnet._checks import listed, number
from tnet._files import StrPath
from tnet.compare.comparison import check_entries
from tnet.compare.runner import Runner
from tnet.compare.table import Table


def sweep_storage(
    entries: Mapping[str, Any],
    X: Any,
    y: Any,
    budgets: Sequence[float],
    *,
    groups: Any = None,
    scoring: Any = None,
    n_splits: int = 3,
    train_size: float | None = None,
    per_class: int | None = None,
    random_state: Any = 0,
    checkpoint: StrPath | None = None,
    verbose: bool = False,
) -> Table:
    """Compare entries at each of several storage budgets.

    Parameters
    ----------
    entries, X, y
        As in `compare`. An estimator with no `storage` argument gets one row.
    budgets : sequence of float
        The values of `storage`.
    groups, scoring, n_splits, train_size, per_class, random_state, checkpoint, verbose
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
    entries, runner = check_entries(entries), Runner(X, y, checkpoint, groups, None, scoring)
    budgets = [number("Each budget", b, above=True) for b in listed("budgets", budgets, "(0.005, 0.02)")]
    parts = runner.splits(n_splits, train_size, per_class, random_state)
    jobs: list[Any] = []
    for name, entry in entries.items():
        estimator = runner.estimator(entry)
        settings = estimator.get_params() if hasattr(estimator, "get_params") else {}
        if "storage" not in settings:
            jobs.append(({"name": name, "budget": None}, estimator, parts))
            continue
        unset = {key: None for key in ("ranks", "tau") if key in settings}
        jobs += [({"name": name, "budget": b}, clone(estimator).set_params(storage=b, **unset), parts) for b in budgets]
    return runner.run(jobs, verbose)


def sweep_samples(
    entries: Mapping[str, Any],
    X: Any,
    y: Any,
    per_class: Sequence[int],
    *,
    groups: Any = None,
    scoring: Any = None,
    n_splits: int = 3,
    random_state: Any = 0,
    checkpoint: StrPath | None = None,
    verbose: bool = False,
) -> Table:
    """Compare entries at each of several numbers of training samples a class.

    Parameters
    ----------
    entries, X, y
        As in `compare`.
    per_class : sequence of int
        The numbers of training samples a class.
    groups, scoring, n_splits, random_state, checkpoint, verbose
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
    entries, runner = check_entries(entries), Runner(X, y, checkpoint, groups, None, scoring)
    counts = listed("per_class", per_class, "(2, 5, 10)")
    parts = {k: runner.splits(n_splits, None, k, random_state) for k in counts}
    jobs = [({"name": name, "per_class": int(k)}, entry, parts[k]) for name, entry in entries.items() for k in parts]
    return runner.run(jobs, verbose)
