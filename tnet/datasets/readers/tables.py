"""Parsing a table's columns into numbers and text.

Arrow parses the body where it can. It names no fault, so any doubtful table is read again row by row.
"""

import itertools
import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from operator import itemgetter
from typing import Any

import numpy as np

from tnet._checks import is_int
from tnet.data.threads import in_order
from tnet.datasets.common import Options
from tnet.datasets.readers import numbers
from tnet.datasets.readers.encodings import Text, has_controls
from tnet.datasets.readers.rows import Grid, Row

_ODD = {".": re.compile(r"[^-+0-9eE. ]"), ",": re.compile(r"[^-+0-9eE, ]")}
_NO_QUANTITY = re.compile(r"-?0\d+|\d{16,}")
"""Whole numbers that a float would not give back."""
_GAP_WORDS = ("", "?", "-", "nan", "NaN", "na", "n/a", "#n/a", "null", "none")
_GAPS = [form(word) for word in _GAP_WORDS for form in (str, str.upper, str.title)]
_QUICK_FROM = _FEW_CELLS = 2**16
"""Arrow pays from this many characters on, and a column of fewer distinct cells than this is kept as codes."""


@dataclass
class Table:
    """A parsed table.

    Attributes
    ----------
    numeric, matrix, texts
        The `numeric` columns are in `matrix`, with NaN for a gap, and the others are in `texts`.
    rows : callable
        Reads the cells again, as they were written.
    coded : dict
        For some columns of text, the distinct cells and each row's place among them.
    first_line : callable
        Returns the line of the first row, if every row takes the line after the last.
    declared : int or None
        The column that the format marks as the class.
    left_out, warnings : list of str
        Notes on the lines above the rows.
    weights : ndarray or None
        Each row's weight, if the format gives them.
    index, tensors
        The columns that the format marks as naming the rows, and the shape of each tensor that columns were made of.
    """

    header: list[str] | None
    columns: list[int]
    rows: Callable[[], Iterator[Row]]
    mark: str
    numeric: list[int]
    matrix: np.ndarray
    texts: dict[int, np.ndarray]
    coded: dict[int, tuple[list[str], np.ndarray]] = field(default_factory=dict)
    first_line: Callable[[], int | None] = lambda: None
    declared: int | None = None
    left_out: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    weights: np.ndarray | None = None
    index: list[int] = field(default_factory=list)
    tensors: dict[str, tuple[int, ...]] = field(default_factory=dict)

    def name(self, column: int) -> str:
        """Return a column's heading, or an empty string if there is no header."""
        return self.header[column] if self.header else ""

    def title(self, column: int) -> str:
        """Return the words for a column in a message, such as "column 3 (age)"."""
        return f"column {column + 1}" + f" ({self.name(column)})" * bool(self.name(column))

    def find(self, wanted: str | int) -> int:
        """Find the column that the user means, by name or by number, or raise a `ValueError` that lists them."""
        for same in (lambda name: name == str(wanted), lambda name: name.casefold() == str(wanted).casefold()):
            if found := [i for i in self.columns if self.header and same(self.name(i))]:
                return found[0]
        is_number = is_int(wanted) or re.fullmatch(r"-?[0-9]{1,9}", str(wanted))
        number = int(wanted) if is_number else {"first": 1, "last": -1}.get(str(wanted), 0)
        if not 1 <= abs(number) <= len(self.columns):
            some = ", ".join(filter(None, (self.header or [])[:8])) or "unnamed"
            raise ValueError(
                f"there is no column {wanted!r}; its {len(self.columns)} columns ({some}) count from 1 or back from -1."
            )
        return self.columns[number - 1 if number > 0 else number]

    def line(self, row: int) -> int:
        """Return the number of the line in the file on which a row stands."""
        row, first = row % len(self.matrix), self.first_line()
        return next(itertools.islice(self.rows(), row, None))[0] if first is None else first + row

    def column(self, column: int) -> np.ndarray:
        """Return a column's values, as numbers or as text."""
        return self.texts[column] if column in self.texts else self.matrix[:, self.numeric.index(column)]

    def distinct(self, column: int) -> list[str] | None:
        """Return a column's distinct cells if they are known already, and otherwise None."""
        return self.coded[column][0] if column in self.coded else None

    def as_written(self, column: int) -> np.ndarray:
        """Return a column's cells as the text that the file has."""
        return np.array([cells[column].strip() for _, cells in self.rows()], object)

    def values(self, columns: list[int]) -> np.ndarray:
        """Return these columns as a matrix, or raise a `ValueError` that names the first cell that is no number."""
        place = {column: i for i, column in enumerate(self.numeric)}
        if columns == self.numeric:
            return self.matrix
        places = [place.get(column, 0) for column in columns]
        X = self.matrix.take(places, axis=1) if place else np.empty((len(self.matrix), len(columns)))
        for i, column in enumerate(columns):
            for row, cell in enumerate(self.texts.get(column, ())):
                if (value := _number(cell, self.mark)) is None:
                    fault = f"is {cell!r}, not a finite number with {self.mark!r} as its decimal mark"
                    raise ValueError(
                        f"line {self.line(row)}, {self.title(column)}, {fault}; correct it or remove the row."
                    )
                X[row, i] = value
        return X


def read_table(text: Text, options: Options) -> Table:
    """Parse delimited text into a table."""
    grid = Grid.of(text, options)
    texts = [i for i in grid.columns if not all(map(_is_quantity, {cells[i] for _, cells in grid.head}))]
    numeric = sorted(set(grid.columns) - set(texts))
    table = _by_arrow(grid, numeric, texts, options.decimal) if len(text.head) > _QUICK_FROM else None
    if table is None:
        every = ((line, row[i].strip()) for line, row in grid.rows() for i in numeric)
        plain = "." not in text.whole and grid.delimiter == "," and '"' not in text.whole
        mark = options.decimal or ("." if plain else numbers.decimal_mark(every, grid.delimiter))
        table = by_rows(grid.header, grid.columns, grid.rows, mark, texts)
    for line, cells in grid.above:
        table.left_out.append(f"line {line} is a title")
        if sum(map(numbers.is_number, cells)) and not grid.header:
            table.warnings.append(f"line {line} is a title, and is left out.")
    return table


def by_rows(
    header: list[str] | None, columns: list[int], rows: Callable[[], Iterator[Row]], mark: str, texts: list[int]
) -> Table:
    """Parse a table row by row. A column that turns out to hold anything but numbers joins the `texts`."""
    numeric, spoilt, found = sorted(set(columns) - set(texts)), set(), []
    pick = itemgetter(*numeric, 0, 0)
    for _, row in rows():
        cells = pick(row)[:-2]
        if (values := _all_plain(cells, mark)) is None:
            each = [_number(cell.strip(), mark) for cell in cells]
            spoilt |= {i for i, value in zip(numeric, each, strict=True) if value is None}
            values = np.array(each, float)
        found.append(values)
    matrix, texts = np.array(found).reshape(len(found), len(numeric)), sorted({*texts, *spoilt})
    written: Any = np.array([[row[i].strip() for i in texts] for _, row in rows()], object).T if texts else []
    kept = [i not in spoilt for i in numeric]
    numeric = list(itertools.compress(numeric, kept))
    as_written = dict(zip(texts, written, strict=True))
    return Table(header, columns, rows, mark, numeric, matrix[:, kept] if spoilt else matrix, as_written)


def _is_quantity(cell: str) -> bool:
    return (numbers.is_number(cell) or numbers.is_gap(cell)) and not _NO_QUANTITY.fullmatch(cell)


def _number(cell: str, mark: str) -> float | None:
    value = math.nan if numbers.is_gap(cell) else numbers.to_number(cell, mark)
    return None if value is None or math.isinf(value) else value


def _all_plain(cells: tuple[str, ...], mark: str) -> np.ndarray | None:
    """Parse a row of plain finite numbers at once, or return None if any cell needs a closer look."""
    if _ODD[mark].search("".join(cells)):
        return None
    try:
        values = np.array(cells if mark == "." else [cell.replace(",", ".") for cell in cells], float)
    except ValueError:
        return None
    return values if np.isfinite(values).all() else None


def _by_arrow(grid: Grid, numeric: list[int], texts: list[int], mark: str | None) -> Table | None:
    """Parse a table with Arrow. Return None wherever the result might differ from that of `by_rows`."""
    try:
        import pyarrow
        from pyarrow import csv
    except ImportError:  # it has no wheel for some systems
        return None
    marked = [(line, cells[i]) for line, cells in grid.head for i in numeric if "." in cells[i] or "," in cells[i]]
    (content, skipped), (above, width) = grid.text.utf8(), grid.body()
    if not numeric or not (mark or marked or grid.delimiter != ";" or content.find(b".", skipped + above) < 0):
        return None
    try:
        mark = mark or numbers.decimal_mark(marked, grid.delimiter)
        types = {str(i): pyarrow.binary() for i in range(width)} | {str(i): pyarrow.float64() for i in numeric}
        parsed = csv.read_csv(
            pyarrow.py_buffer(content)[skipped + above :],
            csv.ReadOptions(column_names=list(types), block_size=max(2**20, 4000 * width)),
            csv.ParseOptions(delimiter=grid.delimiter, newlines_in_values=content.find(b'"', skipped + above) >= 0),
            csv.ConvertOptions(column_types=types, null_values=_GAPS, decimal_point=mark),
        )
    except (ValueError, pyarrow.ArrowException):
        return None
    del content
    matrix, batches = np.empty((len(parsed), len(numeric))), [b for b in parsed.select(numeric).to_batches() if len(b)]
    ends = np.cumsum(list(map(len, batches)))

    def copied(i: int) -> bool:
        rows = batches[i].to_tensor(null_to_nan=True).to_numpy()
        matrix[ends[i] - len(rows) : ends[i]] = rows
        return not np.isinf(rows).any()

    finite = list(in_order(copied, range(len(batches))))
    cells = {i: _decoded(parsed.column(i)) for i in sorted(set(range(width)) - set(numeric))}
    joined = {i: "\n" + "\n".join(distinct) for i, (distinct, _) in cells.items()}
    odd = ('\n"' in each or has_controls(each) or (i not in texts and each.strip()) for i, each in joined.items())
    if not all(finite) or any(odd):
        return None
    written = {i: np.array(cells[i][0], object)[cells[i][1]] for i in texts}
    coded = {i: cells[i] for i in texts if len(cells[i][0]) < _FEW_CELLS and len(set(cells[i][0])) == len(cells[i][0])}
    blank = np.flatnonzero(np.isnan(matrix[:, 0]))
    blank = blank[np.isnan(matrix[blank]).all(axis=1)]
    if len(blank):  # rows of bare delimiters are no rows, but one of gaps is a fault, which `by_rows` will name
        if any(any(each[blank]) for each in written.values()):
            return None
        matrix, written = np.delete(matrix, blank, 0), {i: np.delete(each, blank) for i, each in written.items()}
        coded = {}

    def first_line() -> int | None:
        body = np.frombuffer(grid.text.utf8()[0], np.uint8)[skipped + above : -1]
        return grid.head[0][0] if np.count_nonzero(body == ord("\n")) + 1 == len(matrix) else None

    return Table(grid.header, grid.columns, grid.rows, mark, numeric, matrix, written, coded, first_line)


def _decoded(column: Any) -> tuple[list[str], np.ndarray]:
    """Return an Arrow column's distinct cells, and each row's place among them."""
    coded = column.combine_chunks().dictionary_encode()
    cells = [cell.decode(errors="surrogateescape").strip() for cell in coded.dictionary.to_pylist()]
    return cells, coded.indices.to_numpy()
