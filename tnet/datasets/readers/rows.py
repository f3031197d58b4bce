"""Cutting delimited text into rows, and finding where the table starts."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from tnet.data.axes import Axis, places_of
from tnet.datasets.common import Options
from tnet.datasets.names import is_axis, is_labels, is_title
from tnet.datasets.readers.encodings import Text
from tnet.datasets.readers.numbers import is_missing, is_number, to_number

Row = tuple[int, list[str]]
"""A line's number, and its cells."""

_HEAD_CELLS = 10_000
"""About this many cells are looked at to find the header and the columns."""
_UNEVEN_STEPS = 30
"""The steps of a scale may differ by this factor, as those of wavenumbers do if the wavelengths are even."""
_BREAK = re.compile(r"\r\n?|\n")


def rows_of(text: str, delimiter: str) -> Iterator[Row]:
    """Yield the rows that are not empty. Cells keep their padding."""
    reader = csv.reader(_lines(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            if any(map(str.strip, cells)) and not cells[0].startswith("sep="):
                yield reader.line_num, cells
    except csv.Error as error:
        raise ValueError(f"line {reader.line_num}: {error}; look for a quote that is never closed.") from None


def listed(text: str, delimiter: str | None) -> list[Row]:
    """Split a list or a table of text into trimmed rows, all as wide as the widest. One long row is a list too."""
    declared = re.match(r'"?sep=(.)', text)
    tried = [list(rows_of(text, each)) for each in delimiter or (declared and declared[1]) or "\t;,|"]
    rows = max(tried, key=lambda rows: sum(len(cells) > 1 for _, cells in rows))
    if 2 * sum(len(cells) > 1 for _, cells in rows) <= len(rows) and not delimiter:
        rows = tried[0]
    if len(rows) == 1:
        [(line, cells)] = rows
        return [(line, [cell.strip()]) for cell in (cells if cells[1:] else cells[0].split()) if cell.strip()]
    filled = sorted({i for _, cells in rows for i, cell in enumerate(cells) if cell.strip()})
    return [(line, ["".join(cells[i : i + 1]).strip() for i in filled]) for line, cells in rows]


def as_text(rows: Iterable[Sequence[str]]) -> str:
    """Write rows of cells as text that is parted by tabs, so that cells from any source meet the same rules."""
    out = io.StringIO()
    csv.writer(out, delimiter="\t", lineterminator="\n").writerows(rows)
    return out.getvalue()


def transposed(rows: list[Row]) -> str:
    """Write a table's columns as the rows of a text that is parted by tabs. Titles above the table are left out."""
    counts = [sum(map(bool, cells)) for _, cells in rows]
    start = next((i for i, count in enumerate(counts) if count > 1 and 2 * count >= max(counts)), 0)
    return as_text(zip(*(cells for _, cells in rows[start:]), strict=True))


def _lines(text: str) -> Iterator[str]:
    """Yield the text's lines a piece at a time, so that a look at the first rows costs little."""
    start = 0
    while start < len(text):
        end = _BREAK.search(text, start + 2**16)
        yield from io.StringIO(text[start : (start := end.end() if end else len(text))], newline=None)


def _first(text: str, delimiter: str, n_cells: int, n_rows: int = 1000) -> list[Row]:
    found: list[Row] = []
    for line, cells in rows_of(text, delimiter):
        found.append((line, [cell.strip() for cell in cells]))
        n_cells -= len(cells)
        if (n_cells < 0 and len(found) >= 20) or len(found) == n_rows:
            break
    return found


def _share_of_numbers(text: str, delimiter: str) -> tuple[float, bool]:
    """Score a delimiter by how many of the first cells it turns into numbers. A comma loses a tie."""
    try:
        rows = [[cell for cell in cells[:100] if cell] for _, cells in _first(text, delimiter, 2000, 200)]
    except ValueError:
        return 0.0, False
    shares = (sum(map(is_number, cells)) / len(cells) for cells in rows if len(cells) > 1)
    return sum(shares), delimiter != ","


@dataclass(frozen=True)
class Grid:
    """Where the table lies in a delimited text.

    `head` holds the first data rows, which all have `width` cells. `columns` are those that are not wholly empty, and
    `above` are the rows before the data that are not the header.
    """

    text: Text
    delimiter: str
    header: list[str] | None
    head: list[Row]
    width: int
    columns: list[int]
    above: list[Row]

    @classmethod
    def of(cls, source: Text, options: Options) -> "Grid":
        """Find the delimiter, the header and the first data row."""
        text = source.head
        declared = re.match(r'"?sep=(.)', text)
        delimiter = options.delimiter or (declared and declared[1]) or _delimiter(text)
        rows = _first(text, delimiter, _HEAD_CELLS)
        filled = [[i for i, cell in enumerate(cells) if cell] for _, cells in rows]
        counted = [len(f) for f, (_, cells) in zip(filled, rows, strict=True) if any(map(is_number, cells))]
        if not counted:
            raise ValueError("no row of numbers is there; each row must be one sample's values, and its label.")
        usual = max(Counter(counted).items(), key=lambda pair: pair[::-1])[0]
        upward = zip(filled[::-1], rows[::-1], strict=True)
        typical = next(cells for f, (_, cells) in upward if len(f) == usual and any(map(is_number, cells)))
        numeric = [i for i, cell in enumerate(typical) if is_number(cell)]

        def has_gaps(cells: list[str]) -> bool:
            """Tell whether this is a row of values, although most are missing."""
            held = [cells[i] for i in numeric if i < len(cells) and not is_missing(cells[i])]
            return len(cells) >= len(typical) and bool(held) and all(map(is_number, held))

        def is_data(cells: list[str]) -> bool:
            numbers = sum(map(is_number, cells))
            words = sum(not is_number(cells[i]) and not is_missing(cells[i]) for i in numeric if i < len(cells))
            return 2 * numbers >= len(numeric) and 2 * words <= len(numeric) and not cells[0].startswith("# ")

        start = next((i for i, (_, cells) in enumerate(rows) if is_data(cells)), 0)
        titles = [i for i in range(start) if 2 * len(filled[i]) > usual and not has_gaps(rows[i][1])]
        at = None
        if titles and options.header is not False:  # a row of units, or of groups of columns, says less
            at = max(
                titles,
                key=lambda i: (any(map(is_title, rows[i][1][:20] + rows[i][1][-20:])), len(set(rows[i][1]) - {""}), i),
            )
        elif options.header is False and titles:
            start = titles[0]
        elif _is_header(rows[start], rows[start + 1 :], options):
            at, start = start, start + 1
        while start - 1 > (-1 if at is None else at) and has_gaps(rows[start - 1][1]):
            start -= 1
        header, above = None if at is None else rows[at][1], [row for i, row in enumerate(rows[:start]) if i != at]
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
        body = [_padded(row, width) for row in rows[start:]]
        return cls(source, delimiter, header, body, width, sorted(columns), above)

    def rows(self) -> Iterator[Row]:
        """Yield every data row, padded to the table's width."""
        unused = sorted(set(range(self.width)) - set(self.columns))
        for row in itertools.dropwhile(lambda row: row[0] < self.head[0][0], rows_of(self.text.whole, self.delimiter)):
            line, cells = _padded(row, self.width)
            if any(cells[i].strip() for i in unused):
                raise ValueError(f"line {line} fills a column that is empty above it; fill the column or remove it.")
            yield line, cells

    def body(self) -> tuple[int, int]:
        """Return how many bytes of UTF-8 lie above the data rows, and how many cells the first of them has."""
        line, head = self.head[0][0], self.text.head
        start = next(itertools.islice(_BREAK.finditer(head), line - 2, None)).end() if line > 1 else 0
        width = next(len(cells) for number, cells in rows_of(head, self.delimiter) if number == line)
        return len(head[:start].encode(errors="surrogateescape")), width


def _delimiter(text: str) -> str:
    best = max(",;\t|", key=lambda delimiter: _share_of_numbers(text, delimiter))
    return best if _share_of_numbers(text, best)[0] or not _share_of_numbers(text, " ")[0] else " "


def _is_header(row: Row, below: list[Row], options: Options) -> bool:
    """Tell whether a row that looks like data is a header, whose columns are named by number or by wavelength."""
    line, cells = row
    if options.header is not None:
        return options.header
    known = () if Axis.of(None, options.columns).only_counts else options.columns or ()
    if 2 * np.count_nonzero(places_of(known, cells) >= 0) > len(known) > 2:
        return True
    values = [to_number(cell, ".") or to_number(cell, ",") or 0.0 for cell in cells if is_number(cell)]
    steps = {round(later - earlier, 6) for earlier, later in itertools.pairwise(values)}
    counts, ordered = steps <= {1} and values[:1] in ([0], [1]), not steps or min(steps) > 0 or max(steps) < 0
    words = [(i, cell) for i, cell in enumerate(cells) if not is_number(cell)]
    columns = [(cell, [others[i] for _, others in below if i < len(others)]) for i, cell in words]
    lone = [(cell, column) for cell, column in columns if column and cell not in column]
    titles = (cell for cell, _ in lone if is_title(cell) or is_axis(cell))
    if ordered and any(counts or len(values) > 2 or is_labels(cell) for cell in titles):
        return True
    if len(values) > 4 and ordered and not counts and _is_a_scale(values, below):
        return True
    if len(values) > 4 and ordered and (counts or len(steps) == 1):
        if any(not cell or all(map(is_number, column)) for cell, column in lone):
            return True
        if counts or lone:
            raise ValueError(
                f"line {line} counts in even steps, so it may be a header; say which with --header or --no-header."
            )
    return False


def _is_a_scale(values: list[float], below: list[Row]) -> bool:
    """Tell whether rising or falling numbers go in fairly even steps, and mostly lie outside all the values below."""
    rows = ([cell for cell in cells if is_number(cell)] for _, cells in below[:50])
    others = [to_number(cell, ".") or to_number(cell, ",") or 0.0 for row in rows for cell in row[-len(values) :]]
    if not others:
        return False
    steps, low, high = np.abs(np.diff(values)), min(others), max(others)
    outside = sum(not 2 * low - high <= value <= 2 * high - low for value in values)
    return bool(steps.max() <= _UNEVEN_STEPS * steps.min()) and 2 * outside > len(values)


def _padded(row: Row, width: int) -> Row:
    line, cells = row
    if len(cells) < width or any(map(str.strip, cells[width:])):
        raise ValueError(f"line {line} has {len(cells)} cells where the others have {width}; mend it or remove it.")
    return line, cells[:width]
