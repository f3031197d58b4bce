"""The command `tnet fit`, on this machine or on a Dask cluster."""

import time
from argparse import Namespace
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator

from tnet._types import SampleData
from tnet.cli import shared
from tnet.cli.describing import estimated, facts, for_people
from tnet.cli.layouts import LayoutChoice
from tnet.compare.runner import scoring_for_a_fit
from tnet.datasets import read_dataset as dataset
from tnet.datasets.common import Dataset
from tnet.estimators.by_task import DEFAULT_TASK, estimator_for, search_for
from tnet.estimators.searching import default_storage
from tnet.estimators.validated import validated
from tnet.saving.models import save
from tnet.selection.scoring import Scoring
from tnet.selection.space import MOST_BLENDED


def fit(args: Namespace) -> None:
    """Read the data, fit or search for a model, save it, and report how good it is."""
    path = shared.output(args.output, inputs=(args.data, args.labels, args.groups, args.layout))
    scoring = estimator_for(args.task).task.scoring_of(args.scoring)
    data = shared.read_data(args, labelled=True)
    if args.layout is None and args.ranks is None and args.tau is None:
        storage = budget(args, data, len(data.X), MOST_BLENDED)
        settings = {"shape": args.shape, "lam": args.lam, "effort": args.effort, "random_state": args.seed}
        settings |= {"scoring": args.scoring, "max_bytes": args.bytes, "max_flops": args.flops, "n_jobs": args.jobs}
        model: Any = search_for(args.task)(storage, max_ram=args.ram, integers=args.integers, **settings)
    elif given := [f"--{name}" for name in ("flops", "ram", "integers") if getattr(args, name) not in (None, False)]:
        raise ValueError(f"{given[0]} bounds a search; leave out --layout, --ranks and --tau, or else {given[0]}.")
    else:
        model = estimator(args, args.layout and LayoutChoice.of(args.layout), data, len(data.X))
    began = time.perf_counter()
    _fit(model, data, args)
    save(model, path)
    result = facts(model, path) | {"data_bytes": data.X.nbytes}
    if not hasattr(model, "trials_"):
        with shared.about(args.data):
            estimate, held_out = validated(model, data.X, data.y, data.groups, args.scoring, args.seed)
        result |= estimated(scoring.name, estimate and estimate.score, estimate and estimate[1:], held_out)
    result["fit_seconds"] = round(time.perf_counter() - began, 3)
    result["groups"] = None if data.groups is None else len(np.unique(data.groups))
    if data.description.part == "train":
        result |= {part: _scored(args, model, part, scoring) for part in data.description.other_parts}
    shared.show(args, result, for_people(result))


def _scored(args: Namespace, model: BaseEstimator, part: str, scoring: Scoring) -> dict[str, object] | None:
    """Read another part of the data and score the saved model on it. A fault in that part only gives a note."""
    try:
        options = shared.options_of(args, part=part, groups=None)
        data = dataset.read(args.data, options, model, shared.on_terminal())
        if data.y is None:
            raise ValueError("it has no labels.")
        if not hasattr(model, "classes_"):
            return {"samples": len(data.y), "score": scoring.score(model, data.samples, data.y)}
        truth, classes = shared.as_classes(data.y), shared.as_classes(model.classes_)
        accuracy = float(np.mean(shared.as_classes(model.predict(data.samples)) == truth))
        known = np.isin(truth, classes)
        if not known.all():
            strangers = np.count_nonzero(~known)
            shared.say(f"{strangers:,} samples of the {part} part have labels that the model was not fitted to.")
        labels = model.classes_[[classes.tolist().index(label) for label in truth[known]]]
        score = accuracy if scoring.name == "accuracy" else scoring.score(model, data.samples[known], labels)
    except ValueError as error:
        shared.say(f"The {part} part is not scored: {error}")
        return None
    return {"samples": len(truth), "accuracy": accuracy, "score": score}


def budget(args: Namespace, data: Dataset, n_train: int, n_networks: int = 1) -> float | None:
    """Return the storage budget that was given, or else choose a default and tell the user of it."""
    if args.storage is None and args.bytes is None:
        n_answers = 1 if args.task != DEFAULT_TASK else len(np.unique(np.asarray(data.y)))
        args.storage = default_storage(n_train, data.X.shape[1:], n_answers, n_networks)
        size = f"{args.storage:g} of the data's numbers"
        shared.say(f"No size was given, so the storage budget is {size}; --storage sets another.")
    return None if args.storage is None else float(args.storage)


def estimator(args: Namespace, choice: LayoutChoice | None, data: Dataset, n_train: int) -> BaseEstimator:
    """Build the estimator for one `--layout`, with a default budget if nothing else gives it a size."""
    sizing = {"ranks": args.ranks, "tau": args.tau, "storage": args.storage, "shape": args.shape}
    if args.ranks is None and args.tau is None and (choice is None or choice.graph is None):
        sizing["storage"] = budget(args, data, n_train)
    arguments = sizing if choice is None else choice.arguments(data.X.shape[1:], sizing)
    scoring = scoring_for_a_fit(args.scoring, args.lam)
    return estimator_for(args.task)(
        lam=args.lam, random_state=args.seed, scoring=scoring, max_bytes=args.bytes, **arguments
    )


def _fit(model: BaseEstimator, data: Dataset, args: Namespace) -> None:
    """Fit the model to the samples here, or on the workers of the cluster that `--scheduler` names."""

    def work(X: SampleData) -> None:
        with shared.about(args.data):
            model.set_params(verbose=shared.on_terminal()).fit(X, data.y, data.weights, data.groups)
            model.set_params(verbose=False)

    if args.scheduler is None:
        return work(data.samples)
    try:
        from tnet.cli.cluster import on_cluster
    except ImportError as error:
        raise ValueError(
            f"--scheduler needs Dask ({error}); install tnet with its extra: pip install '.[dask]'."
        ) from None
    on_cluster(data.X, args.scheduler, work)
    for each in (model, getattr(model, "best_estimator_", model)):  # A Dask array carries no names.
        pairs = (("axes_", data.axes), ("preparation_", data.preparation))
        vars(each).update({name: known for name, known in pairs if known})
