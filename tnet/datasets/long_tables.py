"""Long tables, in which a sample has a row for each of its steps or for each of its values.

Some columns say which sample a row belongs to, and others where in that sample it lies. Together they tell all rows
apart, and a sample has one label. Read as a sample a row, such a table would give its labels away.
"""

import itertools
import math
import unicodedata
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any

import numpy as np

from tnet._checks import dims
from tnet.data.axes import Axis
from tnet.datasets import names
from tnet.datasets.common import Dataset, Options, check_claim
from tnet.datasets.fields import Field, as_classes, as_names, column_of
from tnet.datasets.readers import numbers
from tnet.datasets.readers.tables import Table
from tnet.datasets.readers.times import as_times, places_in_time

_FIRST_COLUMNS = 5
"""Columns without a telling name may place the rows only if they are among this many first ones."""
_GLANCE = 3000
"""Such a column must repeat a value within this many rows."""
_MOST_AXES = 3
"""At most this many such columns are tried together as a sample's axes."""
_DENSE = 0.4
"""They are taken for axes only if the rows fill this share of the samples' places."""
_BY_ROW = "If each row is a sample, give --sample-axis first."


@dataclass(frozen=True)
class Folding:
    """The columns of a long table that name each row's sample, which are the `keys`, and those of its `axes`."""

    table: Table
    keys: list[int]
    axes: list[int]
    label: int | None

    @property
    def columns(self) -> list[int]:
        """Return the columns that only place the rows."""
        return [column for column in (*self.keys, *self.axes) if column != self.label]

    def folded(self, rows: Dataset, options: Options) -> Dataset:
        """Gather a data set that has a sample for each row into one that has a sample for each key."""
        table, said = self.table, rows.description
        samples = _numbered(*map(table.column, self.keys))
        first = np.unique(samples, return_index=True)[1]
        X, titles = self._varying_values(rows, samples, first, options)
        clocks = {key: dict(each) for key, each in (options.clocks or {}).items()}
        placed = [self._places(column, samples, rows, clocks) for column in self.axes] or [(_in_turn(samples), _STEPS)]
        placed.sort(key=lambda pair: pair[1].is_series)
        places, axes = [each for each, _ in placed], [axis for _, axis in placed]
        shape = (len(first), X.shape[1], *(int(each.max()) + 1 for each in places))
        check_claim(shape, 16)
        self._check_rows(rows, samples, first, places)
        rows.X = np.full(shape, np.nan)
        rows.X[samples, :, *places] = X
        rows.X, rows.axes = (rows.X, (Axis.of(None, titles), *axes)) if shape[1] > 1 else (rows.X[:, 0], tuple(axes))
        by_row = (rows.y, rows.groups, rows.parts, rows.weights)
        rows.y, rows.groups, rows.parts, rows.weights = (None if each is None else each[first] for each in by_row)
        rows.y = None if rows.y is None else as_classes(table.name(self.label or 0), rows.y, options)
        keys = [key for key in self.keys if key != self.label]
        rows.names = list(map("/".join, zip(*(as_names(table.column(key)[first]) for key in self.keys), strict=True)))
        rows.preparation = {"sample_column": [table.name(key) or table.columns.index(key) + 1 for key in keys]}
        rows.preparation |= {"clocks": clocks} if clocks else {}
        said.samples = f"the rows that share {' and '.join(map(table.title, self.keys))}"
        said.notes.append(f"The table is long, with several rows for each sample. {_BY_ROW}")
        for key in keys if keys[1:] and not said.groups else ():
            if names.is_groups(table.name(key)) and not names.is_recording(table.name(key)):
                said.suggest_groups(table.name(key))
        if gaps := np.count_nonzero(np.isnan(rows.X)):
            said.warnings.append(f"{gaps:,} of the {dims(rows.X.shape)} values have no row or cell, and are NaN.")
        return rows

    def _varying_values(
        self, rows: Dataset, samples: np.ndarray, first: np.ndarray, options: Options
    ) -> tuple[np.ndarray, list[str] | None]:
        """Return the values and their headings, without the columns that only describe each sample as a whole."""
        if rows.axes is None:
            return rows.X, None
        titles, asked = rows.axes[0].labels or (), {*(options.columns or ()), *options.include}
        kept = (rows.X[first][samples] != rows.X).any(axis=0) | [title in asked for title in titles]
        for title in itertools.compress(titles, ~kept) if kept.any() else ():
            rows.description.leave_out(f"the column {title}", "is the same on all rows of a sample")
        kept |= not kept.any()
        return rows.X[:, kept], list(itertools.compress(titles, kept))

    def _places(
        self, column: int, samples: np.ndarray, rows: Dataset, clocks: dict[str, Any]
    ) -> tuple[np.ndarray, Axis]:
        """Return each row's place along the axis that this column holds, and that axis."""
        field = column_of(self.table, column)
        if not field.is_text and np.isnan(field.values).any():
            line = self.table.line(int(np.isnan(field.values).argmax()))
            raise ValueError(f"line {line} has nothing in {field.title}, which places it in its sample; fill it in.")
        if field.is_text and 2 * sum(map(numbers.is_number, field.distinct)) > len(field.distinct):
            self.table.values([column])  # It names any cell that is no number.
        times = as_times(field.values) if names.is_step(field.name) or field.is_dates else None
        if times is None and field.is_dates:
            raise ValueError(f"the order of the dates in {field.title} is unclear; write them as 2020-01-31 12:00:00.")
        if times is None:
            places = self._by_name(field, column, samples) if field.is_text else np.unique_inverse(field.values)[1]
            is_ragged = not field.is_text and len(np.unique(np.bincount(samples))) > 2 and len(self.axes) == 1
            labels = None if is_ragged else field.values[np.unique(places, return_index=True)[1]]
            return places, Axis.of(field.name or None, labels)._replace(is_series=is_ragged)
        order, places = np.argsort(samples, kind="stable"), np.empty(len(samples), np.intp)
        series = np.split(times[order], np.cumsum(np.bincount(samples))[:-1])
        found, warning = places_in_time(series, clocks.setdefault(field.name, {}))
        places[order] = np.concatenate(found)
        rows.description.warnings += [warning] if warning else []
        return places, Axis(field.name or None, is_series=True)

    def _by_name(self, field: Field, column: int, samples: np.ndarray) -> np.ndarray:
        """Return each row's place among the names of an axis. Case counts only where it tells rows apart."""
        spelling = {cell: unicodedata.normalize("NFKC", cell).casefold().rstrip(".") for cell in field.distinct}
        folded = _numbered(np.array([spelling[cell] for cell in field.values.tolist()]))
        others = (self.table.column(other) for other in self.axes if other != column)
        return folded if _tell_apart(samples, folded, *others) else _numbered(field.values)

    def _check_rows(self, rows: Dataset, samples: np.ndarray, first: np.ndarray, places: list[np.ndarray]) -> None:
        """Refuse two rows for one place, and a sample with two labels, groups or parts."""
        cells = _numbered(samples, *places)
        if len(repeated := np.flatnonzero(np.diff(np.maximum.accumulate(cells), prepend=-1) == 0)):
            lines = self.table.line(int((cells == cells[repeated[0]]).argmax())), self.table.line(int(repeated[0]))
            raise ValueError(
                f"lines {lines[0]} and {lines[1]} are for the same place of one sample; keep one, or name all the "
                f"columns that tell samples apart with --sample-column. {_BY_ROW}"
            )
        for what, values in (("labels", rows.y), ("groups", rows.groups), ("parts", rows.parts)):
            if values is not None and len(odd := np.flatnonzero(values[first][samples] != values)):
                lines = self.table.line(int(first[samples[odd[0]]])), self.table.line(int(odd[0]))
                raise ValueError(
                    f"lines {lines[0]} and {lines[1]} are of one sample, but have different {what}; mend one. {_BY_ROW}"
                )


_STEPS = Axis(is_series=True)


def folding_of(table: Table, options: Options, label_beside: Callable[[Collection[int]], int | None]) -> Folding | None:
    """Return how a long table folds into samples, or None if its rows are the samples.

    `label_beside` finds the column of the labels, given the columns that place the rows.
    """
    keys = list(map(table.find, options.sample_column))
    if not keys and (options.sample_axis or options.fits([len(options.columns or table.numeric)])):
        return None
    given = {table.find(each) for each in (*options.include, options.labels) if isinstance(each, str)}
    free = [column for column in table.columns if column not in (*given, *keys)]
    axes = [column for column in free if _is_named_axis(table, column)]
    is_asked, others = bool(keys), [i for i in free[:_FIRST_COLUMNS] if i not in axes and _repeats(table, i)]
    keys = keys or [i for i in free if _is_named_key(table.name(i)) and i not in axes and _may_place(table, i)]
    for tried in [keys] if keys else [[column] for column in others[:2]]:
        label = label_beside([*tried, *axes])
        if label is None and not (is_asked or keys):
            continue
        spare = [column for column in others if column not in (label, *tried)]
        if found := _folding(table, tried, axes, spare, label):
            return found
        if is_asked or (axes and _is_surely_long(table, tried, axes, label)):
            return Folding(table, tried, [column for column in axes if column != label], label)
    return None


def _folding(table: Table, keys: list[int], axes: list[int], spare: list[int], label: int | None) -> Folding | None:
    """Look for the fewest further axes that tell apart the rows of these keys. Labels may be a part of the key."""
    samples = _numbered(*map(table.column, keys))
    if label is not None and not _is_constant(table.column(label), samples):
        if not axes or _tell_apart(samples, *map(table.column, axes)):
            return None  # Each row has a label of its own.
        keys, samples = [*keys, label], _numbered(samples, table.column(label))
    count, n_rows = int(samples.max()) + 1, len(samples)
    is_recording = any(names.is_recording(table.name(key)) for key in keys)
    key_names = map(table.name, keys)
    is_groups = not is_recording and any(names.is_groups(name) and not names.is_id(name) for name in key_names)
    has_one_a_class = label is not None and count == len(column_of(table, label).distinct)
    if 2 * count > n_rows or ((is_groups or has_one_a_class) and not axes):
        return None
    for size in range(_MOST_AXES + 1):
        for more in itertools.combinations(spare, size):
            chosen = sorted([*axes, *more])
            if chosen and _tell_apart(samples, *map(table.column, chosen)):
                places = count * math.prod(len(column_of(table, column).distinct) for column in chosen)
                has_values = len(table.columns) > len({*keys, *chosen, label} - {None})
                if has_values and (n_rows >= _DENSE * places or (is_recording and not more)):
                    return Folding(table, keys, chosen, label)
    return None


def _is_surely_long(table: Table, keys: list[int], axes: list[int], label: int | None) -> bool:
    """Tell whether a table is long but for a few faulty rows, which are then to be named and not passed over."""
    samples = _numbered(*map(table.column, keys))
    cells, count = _numbered(samples, *map(table.column, axes)), samples.max() + 1
    labelled = count if label is None else _numbered(samples, table.column(label)).max() + 1
    is_recording = any(names.is_recording(table.name(key)) for key in keys)
    return is_recording and 2 * count <= len(samples) and cells.max() > 0.9 * len(cells) and labelled < 1.2 * count


def _is_named_key(name: str) -> bool:
    return names.is_recording(name) or names.is_groups(name)


def _is_named_axis(table: Table, column: int) -> bool:
    """Tell whether a column is named as an axis, and holds either times or values that repeat."""
    name = table.name(column)
    if not names.is_axis(name) or (names.is_id(name) and column_of(table, column).all_differ):
        return False
    field = column_of(table, column)
    return not field.all_differ or (names.is_step(name) and (field.is_dates or _mostly_rises(field)))


def _mostly_rises(field: Field) -> bool:
    return not field.is_text and bool(np.mean(np.diff(field.values) > 0) > 0.7)


def _may_place(table: Table, column: int) -> bool:
    field = column_of(table, column)
    return field.repeats and (field.is_text or (field.is_whole and not np.isnan(field.values).any()))


def _repeats(table: Table, column: int) -> bool:
    """Tell from a glance whether a column repeats its values as often as a key or an axis would."""
    values = table.column(column)[:_GLANCE].tolist()
    return 1 < len(set(values)) <= 0.6 * len(values) or (len(set(values)) == 1 and len(table.matrix) > _GLANCE)


def _numbered(*columns: np.ndarray) -> np.ndarray:
    """Give the distinct combinations of these columns' values numbers from 0, in the order of first occurrence."""
    codes = np.zeros(len(columns[0]), np.intp)
    for values in columns:
        own = np.unique(values.astype(str) if values.dtype == object else values, return_inverse=True)[1]
        _, first, codes = np.unique(codes * (own.max() + 1) + own, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[codes]


def _tell_apart(*columns: np.ndarray) -> bool:
    return bool(_numbered(*columns).max() + 1 == len(columns[0]))


def _is_constant(values: np.ndarray, samples: np.ndarray) -> bool:
    return bool(_numbered(samples, values).max() == samples.max())


def _in_turn(samples: np.ndarray) -> np.ndarray:
    """Return each row's place among the rows of its own sample."""
    order, places = np.argsort(samples, kind="stable"), np.empty(len(samples), np.intp)
    places[order] = np.arange(len(samples)) - np.searchsorted(samples[order], samples[order])
    return places
