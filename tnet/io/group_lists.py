"""A text file that gives each sample's group."""

import re
from pathlib import Path, PurePosixPath

import numpy as np

from tnet.io.common import Options, reading
from tnet.io.rows import Row, rows_of
from tnet.io.text import check_decoded, read_text

_TITLES = re.compile(r"(group|subject|person|participant|patient|speaker|session|day|run|site)s?(.?id)?", re.IGNORECASE)


def read_groups(path: Path, options: Options, n_samples: int, names: list[str] | None) -> np.ndarray:
    """One group a line, or a table. If a column holds the samples' names, rows are matched by it, and not by order."""
    text = read_text(path, options.encoding)
    with reading(path, "a list of groups"):
        tables = [
            [(line, [cell.strip() for cell in cells]) for line, cells in rows_of(text, d)]
            for d in options.delimiter or "\t;,|"
        ]
        rows = max(tables, key=lambda rows: sum(len(cells) > 1 for _, cells in rows))
        titles = [i for i, (_, cells) in enumerate(rows[:20]) if any(map(_TITLES.fullmatch, cells))]
        rows = rows[titles[0] :] if len(titles) == 1 and len(rows) > n_samples + 1 else rows  # lines above a header
        width = max((len(cells) for _, cells in rows), default=0)
        rows = [(line, cells + [""] * (width - len(cells))) for line, cells in rows]
        columns = [i for i in range(width) if any(cells[i] for _, cells in rows)]
        named = _by_name(rows, columns, names) if names and len(columns) > 1 else None
        columns = [i for i in columns if named is None or i != named[0]]
        titled = [i for i in columns if _TITLES.fullmatch(rows[0][1][i])]
        if len(titled) != 1 and len(columns) != 1:
            raise ValueError("it must have one group a line, or exactly one column headed 'group'.")
        [column] = titled or columns
        if named is not None:
            rows = named[1]
        elif names and len(columns) > 1:
            raise ValueError(
                f"no column names every sample, such as {names[0]!r}; add one, or keep only the groups, in order."
            )
        elif titled or (len(rows) == n_samples + 1 and options.header):
            rows = rows[1:]
        if empty := [line for line, cells in rows if not cells[column]]:
            raise ValueError(f"line {empty[0]} has no group; give it one.")
        if len(rows) != n_samples:
            raise ValueError(
                f"it has {len(rows)} groups for {n_samples} samples; give one each, headed 'group' or bare."
            )
        return np.array([check_decoded(cells[column], line) for line, cells in rows])


def _by_name(rows: list[Row], columns: list[int], names: list[str]) -> tuple[int, list[Row]] | None:
    """The column of names, and each sample's row. A name may lack its folders and its ending, if it stays its own."""
    for form in (str, lambda name: PurePosixPath(name).name, lambda name: PurePosixPath(name).stem):
        wanted = [form(name) for name in names]
        for column in columns:
            found = {form(row[1][column].replace("\\", "/")): row for row in rows}
            if len(set(wanted)) == len(wanted) and len(found) == len(rows) and all(name in found for name in wanted):
                return column, [found[name] for name in wanted]
    return None
