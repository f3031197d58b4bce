"""Progress on standard error."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

Advance = Callable[[str], None]
"""Marks one more piece of work as done, with a short note."""


def silent(note: str) -> None:
    """Show nothing, for a caller that wants no progress."""


@contextmanager
def progress(title: str, total: int | None, show: bool | int) -> Iterator[Advance]:
    """Yield a function that reports progress: by a bar on a terminal, and by lines in a log or a notebook."""
    if not show:
        yield silent
    elif not sys.stderr.isatty():
        yield lambda note: print(f"{title}: {note}", file=sys.stderr, flush=True)
    else:
        from rich import progress as bars
        from rich.console import Console

        columns = (
            bars.TextColumn("{task.description}", markup=False),
            bars.BarColumn(),
            bars.MofNCompleteColumn(),
            bars.TimeElapsedColumn(),
            bars.TextColumn("{task.fields[note]}", markup=False),
        )
        with bars.Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
            task = bar.add_task(title, total=total, note="")
            yield lambda note: bar.update(task, advance=1, note=note)
