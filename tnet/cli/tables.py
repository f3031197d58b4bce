"""Printing and writing the table that a command makes."""

from argparse import Namespace
from collections.abc import Callable

import tnet
from tnet.cli import shared
from tnet.compare.table import Table

_WRITERS = {".csv": Table.to_csv, ".json": Table.to_json, ".md": Table.to_markdown, ".tex": Table.to_latex}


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
