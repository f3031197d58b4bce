"""Excel's .xlsx workbooks, through openpyxl. A sheet becomes text, which then meets the rules for CSV."""

import zipfile
from pathlib import Path
from typing import Any

from tnet._memory import as_bytes
from tnet.datasets.common import check_claim
from tnet.datasets.readers.rows import as_text

LARGEST_WORKBOOK = 2**28
"""The most bytes that a workbook may unpack to, which is about five million cells."""
MOST_CELLS = 2**24
"""The most cells of a sheet, counting the empty ones to the left of those that are filled."""
_GLANCE = 30
"""A sheet holds a table if it has numbers within this many filled rows."""


def sheet_text(path: Path, name: str | None) -> str:
    """Return the sheet of this name, or the only one with numbers, as text that is parted by tabs."""
    import openpyxl

    with zipfile.ZipFile(path) as archive:
        size = sum(member.file_size for member in archive.infolist())
    if size > LARGEST_WORKBOOK:
        raise ValueError(f"it unpacks to {as_bytes(size)}; the limit is {as_bytes(LARGEST_WORKBOOK)}. Save it as CSV.")
    check_claim((size,), 4)
    with open(path, "rb") as file:
        sheets = {each.title: each for each in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets}
        if name is None:
            shown = [title for title, sheet in sheets.items() if sheet.sheet_state == "visible"]
            found = [title for title in shown if _has_numbers(sheets[title])] or shown
        else:
            found = [title for title in sheets if title.casefold() == name.casefold()]
        if len(found) != 1:
            raise ValueError(
                f"it has the sheets {', '.join(map(repr, found or sheets))}; choose one with --variable NAME, or "
                "variable= in Python."
            )
        rows = list(_rows(sheets[found[0]]))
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


def _has_numbers(sheet: Any) -> bool:
    rows = (row for _, row in zip(range(_GLANCE), filter(None, _rows(sheet)), strict=False))
    return sum(isinstance(value, int | float) for row in rows for value in row) > 3


def _check_cells(count: int) -> None:
    if count > MOST_CELLS:
        raise ValueError(f"its sheet spans over {MOST_CELLS:,} cells, the limit; clear far cells, or save it as CSV.")


def _as_cell(value: object) -> str:
    return "" if value is None else " ".join(str(value).splitlines())
