"""Joining labels or groups from a second file: by name wherever there are names, and otherwise by order."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from tnet.datasets import names
from tnet.datasets.arrays import field_of
from tnet.datasets.common import Dataset, Options, reading
from tnet.datasets.fields import Field, as_classes, as_names, check_label, one_hot, pick_groups, pick_labels
from tnet.datasets.readers import formats, numbers
from tnet.datasets.readers.rows import Row

_HIGHEST_HEADER = 20
"""A header is looked for within this many rows of the top."""


@dataclass
class SecondFile:
    """A file of labels or groups, as rows of text or as fields. `wanted` is the column or variable asked for."""

    path: Path
    rows: list[Row] | None
    fields: list[Field]
    wanted: str | None = None

    @classmethod
    def read(cls, path: Path, options: Options, what: str, wanted: str | None = None) -> "SecondFile":
        """Read a table, a list or a file of arrays. `what` is "label" or "group"."""
        kind = formats.format_of(path)
        with reading(path, f"a file of {what}s"):
            if kind in formats.TABLES:
                return cls(path, formats.rows_of_list(path, kind, replace(options, variable=None)), [], wanted)
            if kind in (*formats.MEDIA, "archive"):
                raise ValueError(f"it cannot be a file of {what}s; use a table, a list, or a file of arrays.")
            is_target = what == "label" and options.wants_numbers
            with formats.variables(path, kind) as held:
                fields = [field for variable in held.variables if (field := field_of(variable, is_target))]
            if not fields:
                shapes = " and ".join(str(variable.shape) for variable in held.variables[:3])
                raise ValueError(f"the {what}s have shape {shapes or 'none'}; there must be one for each sample.")
        return cls(path, None, fields, wanted)

    @property
    def counts(self) -> set[int]:
        """Return the numbers of samples that the file could be for, with a header and without."""
        return {len(f.values) for f in self.fields} if self.rows is None else {len(self.rows), len(self.rows) - 1}

    def named(self, wanted: list[str]) -> int:
        """Count how many of these samples' names the file has."""
        columns = zip(*(cells for _, cells in self._split(wanted)), strict=True)
        return max((int((match(list(cells), wanted) >= 0).sum()) for cells in columns), default=0)

    def has_labels(self, wanted: list[str]) -> bool:
        """Tell whether any column besides the names could be classes, unlike in a bare list of files."""
        fields = self._columns(len(wanted), wanted, Options())[0]
        has_classes = any(f.may_be_classes and not (f.is_names or f.is_groups or f.is_dates) for f in fields)
        return has_classes and len(fields) > 1

    def join(self, data: Dataset, what: str, options: Options, source: Path) -> None:
        """Give each sample of `data` its label or its group from this file, as `what` says."""
        n, said = len(data.X), data.description
        with reading(self.path, f"a file of {what}s"):
            fields, lines = (self.fields, []) if self.rows is None else self._columns(n, data.names, options)
            key, rows = _key(fields, data, what)
            length = len(key.values) if key else n
            others = [field for field in fields if field is not key and len(field.values) == length]
            if not others:
                count = len(fields[0].values) if fields else 0
                if what == "label":
                    raise ValueError(f"{source} has {n} samples but {self.path} has {count} labels; give one a sample.")
                raise ValueError(f"it has {count} groups for {n} samples; give one each, headed 'group' or bare.")
            field = self._chosen(others, what, data.names, options)
            values = field.values[rows]
            for cell, row in zip(values.tolist(), rows, strict=True) if lines else ():
                check_label(cell, lines[row], what, cell in ("", "?"))
            where = f"{field.title} of {self.path}" if len(fields) > 1 else str(self.path)
            where += ", joined by name" if key else ", joined by order"
            if what == "group":
                data.groups, said.groups = np.array(values.tolist()), where
                return
            data.y, said.labels = as_classes(field.name, values, options), where
        if (spare := length - len(set(rows.tolist()))) and not said.part:
            said.warnings.append(f"{spare:,} rows of {self.path} name no sample, and are left out.")
        for other in others:
            if (parts := other.parts()) is not None and not said.part:
                data.parts = parts[rows]
            elif other is not field and other.is_groups and options.groups is None:
                said.suggest_groups(f"{self.path}:{other.name}")

    def _chosen(self, fields: list[Field], what: str, sample_names: list[str] | None, options: Options) -> Field:
        if self.wanted is not None:
            titles = " and ".join(field.title for field in fields[:8])
            fields = [field for field in fields if self.wanted in (field.name, field.title, *field.title.split()[1:2])]
            if not fields:
                raise ValueError(f"it has no {self.wanted!r}, only {titles}.")
        field = _labels(fields, options) if what == "label" else pick_groups(fields)
        if field.is_text and sample_names and (match(as_names(field.values), sample_names) >= 0).all():
            raise ValueError(f"it only names the samples; give it a column of {what}s too.")
        return field

    def _split(self, wanted: list[str] | None) -> list[Row]:
        """Return the rows, split at a space where that alone parts a sample's name from its label."""
        rows = self.rows or []
        if not wanted or not rows or len(rows[0][1]) > 1:
            return rows
        for cut in (lambda cell: cell.split(None, 1), lambda cell: cell.rsplit(None, 1)):
            pairs = [(line, [*cut(cells[0]), ""][:2]) for line, cells in rows]
            matched = ((match([cells[i] for _, cells in pairs], wanted) >= 0).mean() for i in (0, 1))
            if all(cells[1] for _, cells in pairs) and any(share > 0.9 for share in matched):
                return pairs
        return rows

    def _columns(self, n: int, wanted: list[str] | None, options: Options) -> tuple[list[Field], list[int]]:
        rows = self._split(wanted)
        if not rows:
            raise ValueError("it has no rows.")
        start = _first_row(rows, n, wanted, options.header)
        header, rows = rows[start - 1][1] if start else None, rows[start:]
        fields = []
        for i, cells in enumerate(zip(*(cells for _, cells in rows), strict=True)):
            name = header[i] if header else ""
            if any(cells):
                fields.append(Field(name, f"column {i + 1}" + f" ({name})" * bool(name), np.array(cells, object)))
        return fields, [line for line, _ in rows]


def _first_row(rows: list[Row], n: int, wanted: list[str] | None, header: bool | None) -> int:
    """Return the row at which the values start, below any titles and a header."""
    filled = [sum(map(bool, cells)) for _, cells in rows]
    top = next(i for i, count in enumerate(filled) if count > 1 or 2 * sum(f > 1 for f in filled) <= len(filled))

    def is_header(i: int) -> bool:
        below = [cells for _, cells in rows[i + 1 :]]
        titles = enumerate(rows[i][1])
        return any(names.is_title(cell) and all(cells[j] != cell for cells in below) for j, cell in titles)

    if max(filled) == 1 and len(rows) == n:
        return 0
    highest = min(len(rows) - 1, _HIGHEST_HEADER)
    headers = [i for i in range(top, highest) if (i == top or len(rows) - i > n) and is_header(i)]
    if headers and header is not False:
        return headers[-1] + 1
    if wanted and max(filled) > 1:  # a first row that names no sample is the header
        return top + all((match([cell], wanted) < 0).all() for cell in rows[top][1])
    first, below = rows[top][1], [cells for _, cells in rows[top + 1 :]]
    words = (j for j, cell in enumerate(first) if not numbers.is_number(cell))
    odd = any(all(numbers.is_number(cells[j]) for cells in below) for j in words)
    return top + (len(below) == n and (odd or bool(header) or first == ["0"] or max(filled) > 1))


def _key(fields: list[Field], data: Dataset, what: str) -> tuple[Field | None, np.ndarray]:
    """Return the field that names the samples, or None, and each sample's row."""
    n = len(data.X)
    keys = [f for f in fields if len(fields) > 1 and (f.is_text or f.is_whole) and not names.is_labels(f.name)]
    keys.sort(key=lambda field: not (field.name and names.may_be_id(field.name)))
    ids = [f for f in keys if f.is_names or (f.name and names.may_be_id(f.name))]
    if data.names:
        matches = [(match(as_names(field.values), data.names), field) for field in keys]
        rows, key = max(matches, key=lambda pair: (pair[0] >= 0).sum(), default=(np.full(n, -1), None))
        if key is not None and (rows >= 0).all():
            _check_repeats(key, fields)
            return key, rows
        if key is not None and (2 * (rows >= 0).sum() > n or any(not _counter(field) for field in ids)):
            raise ValueError(
                f"no column names every sample, such as {data.names[int(rows.argmin())]!r}; "
                f"add it, or keep only the {what}s, in order."
            )
    for field in ids:
        if len(field.values) == n and (counter := _counter(field)) is not None and not data.names:
            return field, np.argsort(counter.values)
        if len(field.values) == n and not _counter(field):
            text = f"The samples have no names to match {field.title} with, so {what}s go by order."
            data.description.warnings.append(text)
    return None, np.arange(n)


def _counter(field: Field) -> Field | None:
    """Return the field as numbers if they count the rows from 0 or 1, and otherwise None."""
    if field.is_text and not all(cell.isascii() and cell.isdigit() for cell in field.distinct):
        return None
    counter = replace(field, values=field.values.astype(float))
    counts_rows = counter.all_differ and counter.values.min() <= 1 and np.ptp(counter.values) == len(field.values) - 1
    return counter if counts_rows else None


def _check_repeats(key: Field, fields: list[Field]) -> None:
    seen: dict[object, tuple[object, ...]] = {}
    alike = [field.values.tolist() for field in fields if len(field.values) == len(key.values) and not field.all_differ]
    for name, *row in zip(key.values.tolist(), *alike, strict=True) if not key.all_differ else ():
        if seen.setdefault(name, tuple(row)) != tuple(row):
            raise ValueError(f"{name!r} has two rows that disagree; keep one.")


def _labels(fields: list[Field], options: Options) -> Field:
    if len(fields) == 1:
        return fields[0]
    flags = [field for field in fields if field.is_text and set(field.distinct) <= {"0", "1", "0.0", "1.0"}]
    matrix = np.array([field.values for field in flags], float).T
    if len(flags) > 1 and (matrix.sum(axis=1) == 1).all() and (hot := one_hot(matrix)) is not None:
        titles = np.array([field.name or str(i) for i, field in enumerate(flags)], object)
        return Field("", "the one-hot columns", titles[hot])
    try:
        chosen = pick_labels(fields, wants_numbers=options.wants_numbers)
    except ValueError as error:
        raise ValueError(str(error).partition(". Choose")[0] + ". Choose with --labels FILE:NAME.") from None
    if chosen is None:
        raise ValueError("nothing in it is known to hold the labels; name what does with --labels FILE:NAME.")
    return chosen


def _tidy(name: str) -> str:
    return unicodedata.normalize("NFC", name.replace("\\", "/")).removeprefix("./")


def _tail(name: str, parts: int) -> str:
    return "/".join(_tidy(name).split("/")[-parts:])


def _stem(name: str, parts: int = 1) -> str:
    return re.sub(r"\.[A-Za-z][A-Za-z0-9]{1,3}$", "", _tail(name, parts)).casefold()


_FORMS: Sequence[Callable[[str], str]] = (
    _tidy,
    lambda name: _tail(name, 2),
    lambda name: _tail(name, 1),
    lambda name: _stem(name, 2),
    _stem,
    lambda name: re.sub(r"^0+(?=\d+$)|(?<=\d)[.,]0+$", "", _stem(name)),
)
"""A name may lack its folders, its ending or its leading zeros, as long as it stays its own."""


def match(cells: list[str], wanted: list[str]) -> np.ndarray:
    """Return for each wanted name the last row that has it, or −1, in the form of the names that finds the most."""
    best = np.full(len(wanted), -1)
    for form in _FORMS:
        ours = list(map(form, wanted))
        if len(set(ours)) < len(ours):
            continue
        place = {form(cell): row for row, cell in enumerate(cells)}
        if len(place) == len(set(cells)):
            best = max(best, np.array([place.get(name, -1) for name in ours]), key=lambda rows: (rows >= 0).sum())
        if (best >= 0).all():
            break
    return best
