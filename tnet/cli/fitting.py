"""`tnet fit`."""

import time
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from tnet.cli import shared
from tnet.cli.describing import facts, for_people
from tnet.compare.validated import validated_accuracy
from tnet.estimators.discriminant import TensorDiscriminant
from tnet.estimators.search.cv import TensorDiscriminantCV, default_budget
from tnet.io.common import Dataset
from tnet.io.models import save
from tnet.layouts.layout import Layout
from tnet.network.graph import Network


def fit(args: Namespace) -> None:
    path = shared.output(args.output, inputs=(args.data, args.labels, args.layout))
    data = shared.read_data(args, labelled=True)
    if args.layout is None and args.ranks is None and args.tau is None:
        storage = budget(args, data, len(data.X))
        model = TensorDiscriminantCV(
            storage, shape=args.shape, lam=args.lam, effort=args.effort, random_state=args.seed
        )
    else:
        model = estimator(args, args.layout, data, len(data.X))[1]
    with _samples(data.X, args.scheduler) as X, shared.about(args.data):
        began = time.perf_counter()
        model.set_params(verbose=shared.on_terminal()).fit(X, data.y).set_params(verbose=False)
        seconds = time.perf_counter() - began
    if data.preparation:
        model.preparation_ = data.preparation
    save(model, path)
    result = facts(model, path) | {"fit_seconds": round(seconds, 3)}
    result["accuracy"], result["held_out"] = validated_accuracy(model, data.X, data.y, args.seed)
    shared.show(args, result, for_people(result))


def budget(args: Namespace, data: Dataset, n_train: int) -> float:
    """The one given, or else a sensible one, which is said."""
    if args.storage is None:
        args.storage = default_budget(n_train, data.X.shape[1:], len(np.unique(np.asarray(data.y))))
        shared.say(f"No size was given, so the storage budget is {args.storage:g} of the data; --storage sets another.")
    return float(args.storage)


def estimator(
    args: Namespace, spec: str | None, data: Dataset, n_train: int, among_others: bool = False
) -> tuple[str, Any]:
    """A name for one `--layout`, and its estimator. `among_others`, a topology keeps its own shape and ranks."""
    name, layout = (
        ("2wtt", None) if spec is None else shared.read_layout(spec, args.shape or data.X.shape[1:], args.ranks)
    )
    if isinstance(layout, Network):
        raise ValueError(f"--layout {spec} is a plain network; a layout needs a 'modes:' line, and '->' on each node.")
    has_ranks = isinstance(layout, Layout) and not shared.is_grouping(spec or "")
    sizing = {"ranks": args.ranks, "tau": args.tau, "storage": args.storage, "shape": args.shape}
    if has_ranks and among_others:
        sizing = {}
    elif not has_ranks and args.ranks is None and args.tau is None:
        sizing["storage"] = budget(args, data, n_train)
    elif isinstance(layout, Layout) and not has_ranks:
        sizing["ranks"] = None  # the groups took them
    return name, TensorDiscriminant(layout, lam=args.lam, random_state=args.seed, **sizing)


@contextmanager
def _samples(X: np.ndarray, scheduler: str | None) -> Iterator[Any]:
    """The samples as they are, or spread over a cluster's workers."""
    if scheduler is None:
        yield X
        return
    try:
        from tnet.cli.cluster import spread
    except ImportError as error:
        raise ValueError(
            f"--scheduler needs Dask ({error}); install tnet with its extra: pip install '.[dask]'."
        ) from None
    with spread(X, scheduler) as distributed:
        yield distributed
