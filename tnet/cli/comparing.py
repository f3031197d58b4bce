"""`tnet compare`."""

from argparse import Namespace
from collections.abc import Iterable
from typing import Any

import numpy as np

import tnet
from tnet.cli import shared
from tnet.cli.drawing import sized
from tnet.cli.fitting import estimator
from tnet.compare import comparison, splits
from tnet.compare.table import Table
from tnet.layouts.families import branch_count
from tnet.network.graph import Network

_DEFAULT_RANK = 4


def compare(args: Namespace) -> None:
    inputs = (args.data, args.labels, *(args.layout or ()))
    page = args.report and shared.output(args.report, (".html", ".htm"), inputs)
    path = args.output and shared.output(args.output, (".csv", ".json"), inputs)
    table = _from_shapes(args) if args.data is None else _from_data(args)
    shared.show(args, table.rows, str(table))
    if path:
        (table.to_csv if path.suffix.lower() == ".csv" else table.to_json)(path)
    if page:
        tnet.report(table, page)


def _from_shapes(args: Namespace) -> Table:
    if args.samples is None or (args.shape is None and not args.layout):
        raise ValueError("give DATA, or --shape and --samples, such as --shape 8x8x8x8 --samples 2000.")
    if args.tau is not None or args.storage is not None:
        raise ValueError("--tau and --storage choose ranks from data; give DATA, or use --ranks.")
    specs = args.layout or [f for f in shared.FAMILIES if branch_count(f, len(args.shape)) <= len(args.shape)]
    entries = _named(sized(spec, args.shape, _DEFAULT_RANK if args.ranks is None else args.ranks) for spec in specs)
    for name, entry in entries.items():
        if isinstance(entry, Network):
            raise ValueError(f"{name} is a plain network; a layout needs a 'modes:' line, and '->' on each node.")
    table = comparison.compare(entries, n_samples=args.samples)
    if args.ranks is None and (not args.layout or args.shape):
        table.note += f" Families have ranks of at most {_DEFAULT_RANK}; --ranks sets others."
    return table


def _from_data(args: Namespace) -> Table:
    if args.samples is not None:
        raise ValueError("--samples is for comparing without DATA; with it, use --per-class.")
    data = shared.read_data(args, labelled=True)
    codes = np.unique(np.asarray(data.y), return_inverse=True)[1]
    with shared.about(args.data):
        n_train = len(splits.stratified(codes, 1, None, args.per_class, 0)[0][0])
    specs = args.layout or [f for f in shared.FAMILIES if not args.shape or branch_count(f, 1) <= len(args.shape)]
    entries = _named(estimator(args, spec, data, n_train, among_others=True) for spec in specs)
    with shared.about(args.data):
        return comparison.compare(
            entries,
            data.X,
            data.y,
            n_splits=args.splits,
            per_class=args.per_class,
            random_state=args.seed,
            verbose=shared.on_terminal(),
        )


def _named(pairs: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    entries: dict[str, Any] = {}
    for name, entry in pairs:
        entries[f"{name} #{len(entries) + 1}" if name in entries else name] = entry
    return entries
