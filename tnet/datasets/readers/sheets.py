"""Excel's .xlsx workbooks, through openpyxl. A sheet becomes text, which then meets the rules for CSV."""

import re
import zipfile
from datetime import timedelta
from pathlib import Path
from typing import Any

from tnet.datasets.common import check_claim, check_limit
from tnet.datasets.readers.rows import as_text

LARGEST_WORKBOOK = 2**28
"""The most bytes that a workbook may unpack to, which is about five million cells."""
MOST_CELLS = 2**24
"""The most cells of a sheet, counting the empty ones to the left of those that are filled."""
_MERGED = re.compile(rb"""mergeCell\s+ref=["']([A-Z]+\d+:[A-Z]+\d+)""")
_GLANCE = 30
"""A sheet holds a table if it has numbers within this many filled rows."""


def sheet_text(path: Path, name: str | None) -> str:
    """Return the sheet of this name, or the only one with numbers, as text that is parted by tabs."""
    import openpyxl

    with zipfile.ZipFile(path) as archive:
        size = sum(member.file_size for member in archive.infolist())
    check_limit(size, LARGEST_WORKBOOK, "bytes once unpacked", "save it as CSV")
    check_claim((size,), 4)
    with open(path, "rb") as file:
        sheets = {each.title: each for each in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets}
        if name is None:
            shown = [title for title, sheet in sheets.items() if sheet.sheet_state == "visible"]
            found = [title for title in shown if _has_numbers(sheets[title])] or shown
        else:
            found = [title for title in sheets if title.casefold() == name.casefold()]
        if len(found) != 1:
            titles = ", ".join(map(repr, found or sheets))
            raise ValueError(f"it has the sheets {titles}; choose one with --variable NAME, or variable= in Python.")
        rows = _unmerged(sheets[found[0]])
    width = max(map(len, rows), default=0)
    _check_cells(width * sum(map(bool, rows)))
    return as_text([*map(_as_cell, row), *[""] * (width - len(row))] if row else [] for row in rows)


def _rows(sheet: Any) -> Any:
    """Yield each row's values up to its last. The size that a sheet states is often wrong, so it is not trusted."""
    sheet.reset_dimensions()
    count = 0
    for row in sheet.iter_rows(values_only=True):
        _check_cells(count := count + len(row) + 1)
        yield row[: max((i + 1 for i, value in enumerate(row) if value is not None), default=0)]


def _unmerged(sheet: Any) -> list[list[Any]]:
    """Return the rows with a merged cell's value in every cell that it spans, unless it is a title alone in its row."""
    from openpyxl.utils import range_boundaries

    rows, count = list(map(list, _rows(sheet))), 0
    with sheet._get_source() as source:  # A sheet that is read row by row does not list its merged cells.
        spans = [range_boundaries(each.decode()) for each in _MERGED.findall(source.read())]
    for left, top, right, bottom in (span for span in spans if span[1] <= len(rows)):
        if len(first := rows[top - 1]) >= left and (left == right or len(first) - first.count(None) > 1):
            for row in rows[top - 1 : bottom]:
                _check_cells(count := count + right - left + 1)
                row += [None] * (right - len(row))
                row[left - 1 : right] = [first[left - 1]] * (right - left + 1)
    return rows


def _has_numbers(sheet: Any) -> bool:
    rows = (row for _, row in zip(range(_GLANCE), filter(None, _rows(sheet)), strict=False))
    return sum(isinstance(value, int | float) for row in rows for value in row) > 3


def _check_cells(count: int) -> None:
    check_limit(count, MOST_CELLS, "cells in its sheet", "clear far cells, or save it as CSV")


def _as_cell(value: object) -> str:
    value = value.total_seconds() if isinstance(value, timedelta) else value
    return "" if value is None else " ".join(str(value).splitlines())
