"""Cutting delimited text into rows, and finding where the table starts."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

from tnet.io.common import LABEL_NAMES, Options
from tnet.io.numbers import is_missing, is_number

Row = tuple[int, list[str]]
"""A line's number, and its cells."""

_HEAD_CELLS = 100_000


def rows_of(text: str, delimiter: str) -> Iterator[Row]:
    """The rows that are not empty. Cells keep their padding."""
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            if any(map(str.strip, cells)) and not cells[0].startswith("sep="):
                yield reader.line_num, cells
    except csv.Error as error:
        raise ValueError(f"line {reader.line_num}: {error}; look for a quote that is never closed.") from None


def _first(text: str, delimiter: str, n_cells: int) -> list[Row]:
    found: list[Row] = []
    for line, cells in rows_of(text, delimiter):
        found.append((line, [cell.strip() for cell in cells]))
        n_cells -= len(cells)
        if n_cells < 0 and len(found) >= 20:
            break
    return found


def _share_of_numbers(text: str, delimiter: str) -> tuple[float, bool]:
    try:
        rows = [[cell for cell in cells if cell] for _, cells in _first(text, delimiter, 2000)]
    except ValueError:
        return 0.0, False
    shares = (sum(map(is_number, cells)) / len(cells) for cells in rows if len(cells) > 1)
    return sum(shares), delimiter != ","


@dataclass(frozen=True)
class Grid:
    """`head` holds the first data rows, all `width` wide; `columns` are those that are not wholly empty."""

    text: str
    delimiter: str
    header: list[str] | None
    head: list[Row]
    width: int
    columns: list[int]

    @classmethod
    def of(cls, text: str, options: Options) -> "Grid":
        declared = re.match(r'"?sep=(.)', text)
        delimiter = options.delimiter or (declared and declared[1]) or _delimiter(text)
        rows = _first(text, delimiter, _HEAD_CELLS)
        filled = [[i for i, cell in enumerate(cells) if cell] for _, cells in rows]
        counted = [len(f) for f, (_, cells) in zip(filled, rows, strict=True) if any(map(is_number, cells))]
        if not counted:
            raise ValueError("no row of numbers is there; each row must be one sample's values, and its label.")
        usual = max(Counter(counted).items(), key=lambda pair: pair[::-1])[0]
        typical = next(
            cells
            for f, (_, cells) in zip(filled[::-1], rows[::-1], strict=True)
            if len(f) == usual and any(map(is_number, cells))
        )
        numeric = [i for i, cell in enumerate(typical) if is_number(cell)]

        def is_data(cells: list[str]) -> bool:
            numbers = sum(map(is_number, cells))
            words = sum(not is_number(cells[i]) and not is_missing(cells[i]) for i in numeric if i < len(cells))
            return 2 * numbers >= len(numeric) and 2 * words <= len(numeric) and not cells[0].startswith("# ")

        start = next((i for i, (_, cells) in enumerate(rows) if is_data(cells)), 0)
        titles = [i for i in range(start) if 2 * len(filled[i]) > usual]
        header = rows[titles[-1]][1] if titles and options.header is not False else None
        if header is None and _is_header(rows[start], options.header):
            header, start = rows[start][1], start + 1
        if header is None and options.header is False:
            start = titles[0] if titles else start
        if not any(len(f) == usual for f in filled[start:]):
            raise ValueError("it has a header but no samples.")
        width = 1 + max(f[-1] for f in filled[start:] if len(f) == usual)
        columns = {i for f in filled[start:] for i in f if i < width}
        if header is not None:
            header = [header[0].lstrip("# "), *header[1:]]
            if len(header) == width - 1:  # R leaves out the cell above its row names
                header.insert(0, "")
            named = [i for i, name in enumerate(header) if name]
            width, columns = max(width, 1 + max(named, default=0)), columns | set(named)
            header += [""] * (width - len(header))
        return cls(text, delimiter, header, [_padded(row, width) for row in rows[start:]], width, sorted(columns))

    def rows(self) -> Iterator[Row]:
        """Every data row."""
        unused = [i for i in range(self.width) if i not in set(self.columns)] if len(self.columns) < self.width else []
        for row in itertools.dropwhile(lambda row: row[0] < self.head[0][0], rows_of(self.text, self.delimiter)):
            line, cells = _padded(row, self.width)
            if any(cells[i].strip() for i in unused):
                raise ValueError(f"line {line} fills a column that is empty above it; fill the column or remove it.")
            yield line, cells

    def title(self, column: int) -> str:
        return f"column {column + 1}" + (f" ({self.header[column]})" if self.header and self.header[column] else "")


def _delimiter(text: str) -> str:
    best = max(",;\t|", key=lambda delimiter: _share_of_numbers(text, delimiter))
    return best if _share_of_numbers(text, best)[0] or not _share_of_numbers(text, " ")[0] else " "


def _is_header(row: Row, given: bool | None) -> bool:
    """A row that looks like data may still be a header whose columns are named by number."""
    line, cells = row
    if given is not None:
        return given
    numbers = [cell for cell in cells if is_number(cell)]
    counts = any(numbers == [str(i + first) for i in range(len(numbers))] for first in (0, 1))
    if any(len(cell) > 1 and LABEL_NAMES.fullmatch(cell) for cell in cells) and counts:
        return True
    if counts and len(numbers) > 4:
        raise ValueError(f"line {line} counts upward, so it may be a header; say which with --header or --no-header.")
    return False


def _padded(row: Row, width: int) -> Row:
    line, cells = row
    if len(cells) < width or any(map(str.strip, cells[width:])):
        raise ValueError(f"line {line} has {len(cells)} cells where the others have {width}; mend it or remove it.")
    return line, cells[:width]
