"""The command `tnet compare`."""

from argparse import Namespace
from collections.abc import Iterable
from typing import Any

import tnet
from tnet.cli import shared
from tnet.cli.fitting import estimator
from tnet.cli.layouts import FAMILIES, LayoutChoice
from tnet.compare import comparison
from tnet.compare.runner import Runner
from tnet.compare.table import Table
from tnet.estimators.discriminant import TensorDiscriminant
from tnet.layouts.families import branch_count

_DEFAULT_RANK = 4


def compare(args: Namespace) -> None:
    """Compare layouts from their shapes or on data, print the table, and write any files that were asked for."""
    inputs = (args.data, args.labels, args.groups, *(args.layout or ()))
    page = args.report and shared.output(args.report, (".html", ".htm"), inputs)
    path = args.output and shared.output(args.output, (".csv", ".json"), inputs)
    table = _from_shapes(args) if args.data is None else _from_data(args)
    shared.show(args, table.rows, str(table))
    if path:
        (table.to_csv if path.suffix.lower() == ".csv" else table.to_json)(path)
    if page:
        tnet.report(table, page)


def _from_shapes(args: Namespace) -> Table:
    if not args.layout and (args.shape is None or args.samples is None):
        raise ValueError("give DATA, or --layout, or --shape and --samples, such as --shape 8x8x8x8 --samples 2000.")
    if args.tau is not None or args.storage is not None or args.bytes is not None:
        raise ValueError("--tau, --storage and --bytes choose ranks from data; give DATA, or use --ranks.")
    if args.groups is not None or args.scoring is not None:
        raise ValueError("--groups and --scoring are for scoring on data; give DATA, or leave them out.")
    specs = args.layout or [f for f in FAMILIES if branch_count(f, len(args.shape)) <= len(args.shape)]
    choices, ranks = map(LayoutChoice.of, specs), _DEFAULT_RANK if args.ranks is None else args.ranks
    entries = _named((choice.name, choice.sized(args.shape, ranks)) for choice in choices)
    table = comparison.compare(entries, n_samples=args.samples)
    if args.ranks is None and args.shape:
        table.note += f" Families have ranks of at most {_DEFAULT_RANK}; --ranks sets others."
    return table


def _from_data(args: Namespace) -> Table:
    if args.samples is not None:
        raise ValueError("--samples is for comparing without DATA; with it, use --per-class.")
    data = shared.read_data(args, labelled=True)
    with shared.about(args.data):
        n_train = len(Runner(data.X, data.y, None, data.groups).splits(1, None, args.per_class, args.seed)[0][0])
    specs = args.layout or [f for f in FAMILIES if not args.shape or branch_count(f, 1) <= len(args.shape)]

    def entry(choice: LayoutChoice) -> TensorDiscriminant:
        if choice.graph is None:
            return estimator(args, choice, data, n_train)
        # Among others, a topology keeps its own shape and ranks.
        return TensorDiscriminant(
            choice.learnable(choice.graph),
            lam=args.lam,
            random_state=args.seed,
            scoring=args.scoring,
            max_bytes=args.bytes,
        )

    entries = _named((choice.name, entry(choice)) for choice in map(LayoutChoice.of, specs))
    with shared.about(args.data):
        return comparison.compare(
            entries,
            data.X,
            data.y,
            groups=data.groups,
            scoring=args.scoring,
            n_splits=args.splits,
            per_class=args.per_class,
            random_state=args.seed,
            verbose=shared.on_terminal(),
        )


def _named(pairs: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    """Collect entries by name, and add a number to a name that is taken."""
    entries: dict[str, Any] = {}
    for name, entry in pairs:
        entries[f"{name} #{len(entries) + 1}" if name in entries else name] = entry
    return entries
