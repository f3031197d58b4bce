"""The command `tnet compare`, and the printing and writing of its table."""

from argparse import Namespace
from collections.abc import Callable

from sklearn.base import BaseEstimator

import tnet
from tnet.cli import shared
from tnet.cli.layouts import FAMILIES, LayoutChoice, by_name
from tnet.cli.training import estimator
from tnet.compare import comparison
from tnet.compare.runner import Runner
from tnet.compare.table import Table
from tnet.layouts.families import branch_count

_DEFAULT_RANK = 4
_WRITERS = {".csv": Table.to_csv, ".json": Table.to_json, ".md": Table.to_markdown, ".tex": Table.to_latex}


def compare(args: Namespace) -> None:
    """Compare layouts from their shapes or on data, print the table, and write any files that were asked for."""
    show_table(args, _from_shapes if args.data is None else _from_data)


def _from_shapes(args: Namespace) -> Table:
    if not args.layout and (args.shape is None or args.samples is None):
        raise ValueError("give DATA, or --layout, or --shape and --samples, such as --shape 8x8x8x8 --samples 2000.")
    if args.tau is not None or args.storage is not None or args.bytes is not None:
        raise ValueError("--tau, --storage and --bytes choose ranks from data; give DATA, or use --ranks.")
    if args.groups is not None or args.scoring is not None:
        raise ValueError("--groups and --scoring are for scoring on data; give DATA, or leave them out.")
    specs = args.layout or [f for f in FAMILIES if branch_count(f, len(args.shape)) <= len(args.shape)]
    choices, ranks = map(LayoutChoice.of, specs), _DEFAULT_RANK if args.ranks is None else args.ranks
    entries = by_name((choice.name, choice.sized(args.shape, ranks)) for choice in choices)
    table = comparison.compare(entries, n_samples=args.samples)
    if args.ranks is None and args.shape:
        table.note += f" Families have ranks of at most {_DEFAULT_RANK}; --ranks sets others."
    return table


def _from_data(args: Namespace) -> Table:
    if args.samples is not None:
        raise ValueError("--samples is for comparing without DATA; with it, use --per-class.")
    data = shared.read_data(args, labelled=True)
    with shared.about(args.data):
        runner = Runner(data.X, data.y, None, data.groups, None, args.scoring, args.task)
        n_train = len(runner.splits(1, None, args.per_class, args.seed)[0][0])
    specs = args.layout or [f for f in FAMILIES if not args.shape or branch_count(f, 1) <= len(args.shape)]

    choices = [LayoutChoice.of(spec) for spec in specs]
    given = {"storage": args.storage, "max_bytes": args.bytes, "tau": args.tau}  # A default budget is not among them.
    sizing = {name: value for name, value in given.items() if value is not None}

    def entry(choice: LayoutChoice) -> BaseEstimator:
        if choice.graph is None and (choice.build is None or args.ranks is not None or not sizing):
            return estimator(args, choice, data, n_train)
        layout = choice.learnable(choice.sized(args.shape or data.X.shape[1:], 1))
        return runner.estimator(layout, args.lam, **sizing).set_params(random_state=args.seed)

    with shared.about(args.data):
        entries = by_name((choice.name, entry(choice)) for choice in choices)
        settings = {
            "n_splits": args.splits,
            "per_class": args.per_class,
            "random_state": args.seed,
            "n_jobs": args.jobs,
        }
        settings |= {"groups": data.groups, "scoring": args.scoring, "verbose": shared.on_terminal(), "task": args.task}
        table = comparison.compare(entries, data.X, data.y, **settings)
    if choices[1:] and not sizing and any(choice.graph is not None for choice in choices):
        table.note += " A topology keeps its own ranks; --storage, --bytes or --tau would resize all alike."
    return table


def show_table(args: Namespace, make: Callable[[Namespace], Table]) -> None:
    """Check the files that are asked for, make the table, print it, and write the files."""
    inputs = (args.data, args.labels, args.groups, *(args.layout or ()))
    page = args.report and shared.output(args.report, (".html", ".htm"), inputs)
    path = args.output and shared.output(args.output, tuple(_WRITERS), inputs)
    table = make(args)
    shared.show(args, table.rows, str(table))
    if path:
        _WRITERS[path.suffix.lower()](table, path)
    if page:
        tnet.report(table, page)
