"""CSV and TSV files of flat samples, one a row."""

import math
import re
from operator import itemgetter
from pathlib import Path

import numpy as np

from tnet._checks import is_int
from tnet.io import numbers
from tnet.io.common import LABEL_NAMES, Dataset, Options, reading
from tnet.io.rows import Grid, rows_of
from tnet.io.text import check_decoded, read_text

_ROW_NAMES = re.compile(r"|id|index|name|sample|file|file.?name|path|image|unnamed: 0", re.IGNORECASE)
_TOTALS = re.compile(r"(grand |sub)?totals?:?|sum|mean|average", re.IGNORECASE)
_ODD = {".": re.compile(r"[^-+0-9eE. ]"), ",": re.compile(r"[^-+0-9eE, ]")}
_CHOOSE = "name it with --labels NAME or NUMBER, or use --no-labels (labels= in Python)."


def read_delimited(path: Path, options: Options) -> Dataset:
    text = read_text(path, options.encoding)
    with reading(path, "a CSV file"):
        grid = Grid.of(text, options)
        group = None if options.groups is None else _given_column(grid, options.groups)
        label, name, values = _columns(grid, options, group)
        remarks = [i for i in values if _is_remark(grid, i)]
        if not (values := [i for i in values if i not in remarks]):
            raise ValueError("it has no column of values; each row must be one sample's values, and its label.")
        titles = [grid.header[i] for i in values] if grid.header else []
        titles = titles if all(titles) and len(set(titles)) == len(titles) else []
        if titles and options.columns:
            values = _as_fitted(dict(zip(titles, values, strict=True)), options.columns)
        cells = ((line, row[i].strip()) for line, row in grid.rows() for i in values)
        mark = options.decimal or ("." if "." not in text and grid.delimiter == "," and '"' not in text else None)
        mark = mark or numbers.decimal_mark(cells, grid.delimiter)
        pick, X, labels, names, groups, lines = itemgetter(*values, values[0]), [], [], [], [], []
        for line, row in grid.rows():
            X.append(_values(grid, line, pick(row)[:-1], values, mark))
            lines.append(line)
            if label is not None:
                labels.append(_label(row[label], line))
            if group is not None:
                groups.append(_label(row[group], line, "group"))
            if name is not None:
                names.append(row[name].strip())
        for column in (labels, names):
            if column and _TOTALS.fullmatch(column[-1]) and column.count(column[-1]) == 1:
                raise ValueError(f"line {line} looks like a row of totals, not a sample; remove it.")
        notes = [] if label is None or options.labels is not None else [f"Labels are in {grid.title(label)} of {path}."]
        cautions = [f"{path}: {grid.title(i)} holds text, and is left out." for i in remarks]
        samples = np.array(X)
        cautions += _gaps(path, grid, samples, lines, values)
        y = _typed(labels, mark) if labels else None
        preparation = {"columns": titles} if titles else None
        return Dataset(samples, y, names or None, preparation, notes, cautions, np.array(groups) if groups else None)


def _is_remark(grid: Grid, column: int) -> bool:
    """Words, with nothing that could be a number badly written."""
    cells = [row[column] for _, row in grid.head if not numbers.is_missing(row[column])]
    return bool(cells) and not any(re.match(r"\W*\d", cell) for cell in cells)


def _as_fitted(found: dict[str, int], wanted: list[str]) -> list[int]:
    """The columns that a model was fitted to, by name and in its order. Names that all differ say nothing."""
    if found.keys().isdisjoint(wanted):
        return list(found.values())
    if missing := [name for name in wanted if name not in found]:
        raise ValueError(f"it has no column {missing[0]!r}, which the model was fitted to; add it or rename one.")
    return [found[name] for name in wanted]


def read_label_list(path: Path, options: Options, n_samples: int) -> np.ndarray:
    """One label a line, under an optional header; or the column that a header names as the labels."""
    text = read_text(path, options.encoding)
    with reading(path, "a list of labels"):
        first = text.lstrip().partition("\n")[0]
        rows = list(rows_of(text, options.delimiter or next((d for d in "\t;," if d in first), "\t")))
        titles = [i for i, cell in enumerate(rows[0][1]) if LABEL_NAMES.fullmatch(cell.strip())] if rows else []
        if not titles and any(sum(bool(cell.strip()) for cell in cells) > 1 for _, cells in rows):
            raise ValueError("it has several columns, and none is headed 'label'; keep one label a line.")
        column, rows = titles[0] if titles else 0, rows[bool(titles) and len(rows) != n_samples :]
        return _typed([_label("".join(cells[column : column + 1]), line) for line, cells in rows], ".")


def _label(cell: str, line: int, what: str = "label") -> str:
    if not cell.strip():
        raise ValueError(f"line {line} has no {what}; give it one, or remove the row.")
    return check_decoded(cell.strip(), line)


def _typed(labels: list[str], mark: str) -> np.ndarray:
    """Whole numbers where all are written as such. 007 and 1.5 stay text."""
    whole = re.compile(rf"(0|-?[1-9][0-9]{{0,17}})([{mark}]0+)?")
    if all(whole.fullmatch(label) for label in labels):
        return np.array([int(label.partition(mark)[0]) for label in labels])
    if all(re.fullmatch(r"-?[0-9]\.[0-9]+e[-+][0-9]{2}", label) and float(label) % 1 == 0 for label in labels):
        return np.array(labels, float).astype(np.int64)  # as numpy.savetxt writes them
    return np.array(labels)


def _values(grid: Grid, line: int, cells: tuple[str, ...], columns: list[int], mark: str) -> np.ndarray:
    if not _ODD[mark].search("".join(cells)):
        try:
            quick = np.array(cells if mark == "." else [cell.replace(",", ".") for cell in cells], float)
            if np.isfinite(quick).all():
                return quick
        except ValueError:
            pass
    values = []
    for cell, column in zip(map(str.strip, cells), columns, strict=True):
        value = math.nan if numbers.is_gap(cell) else numbers.to_number(cell, mark)
        if value is None or math.isinf(value):
            fault = f"is {cell!r}, not a finite number with {mark!r} as its decimal mark"
            raise ValueError(f"line {line}, {grid.title(column)}, {fault}; correct it or remove the row.")
        values.append(value)
    if np.isnan(values).all():
        raise ValueError(f"line {line} has no values; fill it in or remove the row.")
    return np.array(values)


def _gaps(path: Path, grid: Grid, X: np.ndarray, lines: list[int], columns: list[int]) -> list[str]:
    rows, places = np.nonzero(np.isnan(X))
    if not len(rows):
        return []
    first = f"line {lines[rows[0]]}, {grid.title(columns[places[0]])}"
    return [f"{path}: {len(rows):,} of {X.size:,} values are missing, and are read as NaN; the first is at {first}."]


def _columns(grid: Grid, options: Options, group: int | None) -> tuple[int | None, int | None, list[int]]:
    """The columns of the labels, of the samples' names, and of the values."""
    header, first = grid.header, grid.columns[0]
    given = None if options.labels is None or options.no_labels else _given_column(grid, options.labels)
    if given is not None and given == group:
        raise ValueError(f"{grid.title(given)} cannot be both the labels and the groups; name two columns.")
    firsts = [row[first] for _, row in grid.head]
    name = None
    if (
        header
        and first not in (given, group)
        and _ROW_NAMES.fullmatch(header[first])
        and len(set(firsts)) == len(firsts)
    ):
        name = first
    columns = [i for i in grid.columns if i not in (name, group)]

    def is_text(column: int) -> bool:
        cells = [row[column] for _, row in grid.head[:200] if not numbers.is_missing(row[column])]
        return 2 * sum(map(numbers.is_number, cells)) < len(cells)

    texts = [i for i in columns if is_text(i)]
    titled = [i for i in columns if header and LABEL_NAMES.fullmatch(header[i])]
    if header and any(header[i].lower() == "x" for i in columns):  # then y is a coordinate, unless it is text
        titled = [i for i in titled if header[i].lower() != "y" or i in texts]
    found = [given] if given is not None else [i for i in titled if i in texts] or titled or texts
    if len(found) > 1:
        raise ValueError(f"{' or '.join(map(grid.title, found[:6]))} could be the labels; {_CHOOSE}")
    label = found[0] if found else None if options.no_labels else _numbered_labels(grid, columns, options)
    return None if options.no_labels else label, name, [i for i in columns if i != label]


def _given_column(grid: Grid, wanted: str | int) -> int:
    if grid.header and str(wanted) in grid.header:
        return grid.header.index(str(wanted))
    if (
        len(alike := [i for i, title in enumerate(grid.header or []) if title.casefold() == str(wanted).casefold()])
        == 1
    ):
        return alike[0]
    ends = {"first": 1, "last": -1}
    number = int(wanted) if is_int(wanted) or re.fullmatch(r"-?[0-9]{1,9}", str(wanted)) else ends.get(str(wanted), 0)
    if not 1 <= abs(number) <= len(grid.columns):
        some = ", ".join(filter(None, (grid.header or [])[:8])) or "unnamed"
        raise ValueError(
            f"there is no column {wanted!r}; its {len(grid.columns)} columns ({some}) count from 1, or back from -1."
        )
    return grid.columns[number - 1 if number > 0 else number]


def _numbered_labels(grid: Grid, columns: list[int], options: Options) -> int | None:
    """Where no name or text marks the labels, they can only be whole numbers that repeat, at one end."""
    size = math.prod(options.expected) if options.expected else None
    named = grid.header and options.columns and set(grid.header) >= set(options.columns)
    if size == len(columns) or len(columns) < 2 or (named and size != len(columns) - 1):
        return None
    rows = [(row[columns[0]].strip(), row[columns[-1]].strip()) for _, row in grid.rows()]

    def whole(cell: str) -> bool:
        return any(
            (value := numbers.to_number(cell, mark)) is not None and value % 1 == 0
            for mark in ".,"
            if mark in cell or cell.lstrip("-").isdigit()
        )

    ends = [
        column
        for column, cells in zip((columns[0], columns[-1]), zip(*rows, strict=True), strict=True)
        if all(map(whole, set(cells))) and (size is not None or 1 < len(set(cells)) < len(cells))
    ]
    if size is not None and len(ends) > 1:
        ends = [
            column for column, cells in zip(ends, zip(*rows, strict=True), strict=True) if len(set(cells)) > 1
        ] or ends
    if not ends:
        return None
    # Pixels are whole numbers that repeat too, so something else must single the column out.
    inner = {row[i] for _, row in grid.head[:20] for i in columns[1:-1]}
    stems = [re.sub(r"[0-9]+", "", grid.header[i]) for i in columns] if grid.header else []
    odd_name = [i for i in ends if len(set(stems)) == 2 < len(stems) and stems.count(stems[columns.index(i)]) == 1]
    square = len(columns) > 16 and math.isqrt(len(columns) - 1) ** 2 == len(columns) - 1
    if odd_name or (len(ends) == 1 and (size == len(columns) - 1 or square or not all(map(whole, inner)))):
        return (odd_name or ends)[0]
    raise ValueError(f"{' or '.join(map(grid.title, ends))} may or may not hold the labels; {_CHOOSE}")
