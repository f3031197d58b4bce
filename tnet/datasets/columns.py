"""Picking the samples and the labels from a table's columns."""

import itertools
import math
import re
from collections.abc import Collection
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from tnet.data.axes import Axis, places_of
from tnet.datasets import long_tables, names
from tnet.datasets.common import Dataset, Options
from tnet.datasets.description import Description
from tnet.datasets.fields import Field, as_classes, as_labels, as_names, check_label, column_of, pick_labels, unclear
from tnet.datasets.readers import numbers
from tnet.datasets.readers.tables import Table

_TOTALS = re.compile(r"(grand |sub)?totals?:?|sum|mean|average", re.IGNORECASE)
_DRESSED = re.compile(r"[^\w#.+−-]*(.*?\d)(\W*| ?[a-zµ°/]{1,4})")
"""A number with brackets, a sign after it, a currency or a unit."""
_GLANCE = 64
"""This many rows or columns are looked at for a first guess at a column's role."""


def from_table(table: Table, options: Options) -> Dataset:
    """Return a table's data set. Its rows are samples, unless it is long and has several rows for each."""
    folding = long_tables.folding_of(table, options, partial(_label_beside, table, options))
    data = _by_row(table, options, folding.columns if folding else ())
    return folding.folded(data, options) if folding else data


def _label_beside(table: Table, options: Options, placing: Collection[int]) -> int | None:
    """Return the column of the labels if these columns only place the rows, or None if that is not clear."""
    try:
        return _roles(table, options, placing).label
    except ValueError:
        return None


class _Roles(NamedTuple):
    """The columns of the labels and of the groups, and why others are set aside."""

    label: int | None
    group: int | None
    aside: dict[int, str]


def _roles(table: Table, options: Options, placing: Collection[int]) -> _Roles:
    """Give a role to each column but those `placing` the rows of a long table."""
    group = None if options.groups is None else table.find(options.groups)
    label = None if options.labels is None or options.no_labels else table.find(options.labels)
    if label is not None and label == group:
        raise ValueError(f"{table.title(label)} cannot be both the labels and the groups; name two columns.")
    kept = {*map(table.find, options.include), *_fitted_columns(table, options)}
    if options.expected and len(table.columns) == math.prod(options.expected) and not table.texts:
        kept |= set(table.columns)
    fields = {i: column_of(table, i) for i in _notable(table) if i not in (group, *kept, *placing)}
    aside = {i: why for i, field in fields.items() if i != label and (why := _why_no_value(field, table))}
    if label is None:
        rest = [i for i in table.columns if i != group and i not in aside and i not in placing]
        label = _labels(table, fields, aside, rest, kept, replace(options, expected=None) if placing else options)
    aside.pop(label, None)  # type: ignore[arg-type]
    return _Roles(label, group, aside)


def _by_row(table: Table, options: Options, placing: Collection[int]) -> Dataset:
    """Return the data set that has a sample for each row, made of the columns of values."""
    said, (label, group, aside) = Description(warnings=list(table.warnings)), _roles(table, options, placing)
    said.left_out += table.left_out
    values = [i for i in table.columns if i not in (label, group, *placing) and i not in aside]
    if len(fitted := _fitted_columns(table, options)) == len(options.columns or ()) > 0:
        aside |= {i: "is not among the model's" for i in values if i not in fitted}
        values = [i for i in values if i in fitted]
    if not values:
        raise ValueError("it has no column of values; each row must be one sample's values, and its label.")

    data = Dataset(table.values(values), description=said, weights=table.weights)
    said.samples = f"the rows of {len(values):,} column{'s' * (len(values) > 1)}"
    if not placing:
        _report_gaps(table, data.X, values, said)
    if label is not None and not options.no_labels and not _is_blank(column_of(table, label)):
        data.y, said.labels = _filled(table, label, "label"), table.title(label)
        data.y = table.column(label) if options.wants_numbers and label not in table.texts else data.y
        data.y = data.y if placing else as_classes(table.name(label), data.y, options)
        if options.labels is None and column_of(table, label).is_groups:
            said.warnings.append(f"{table.title(label)} is taken as the labels, as no other column could be.")
    elif label is not None:
        said.leave_out(table.title(label), "holds labels" if options.no_labels else "is empty", warn=False)
    if group is not None:
        data.groups, said.groups = _filled(table, group, "group"), table.title(group)
    for i, why in aside.items():
        _set_aside(column_of(table, i), why, data)
    for cells in table.texts.values():
        if _TOTALS.fullmatch(cells[-1]) and np.count_nonzero(cells == cells[-1]) == 1:
            raise ValueError(f"line {table.line(-1)} looks like a row of totals, not a sample; remove it.")
    titles = [table.name(i) for i in values]
    shape = table.tensors.get(titles[0].rpartition("[")[0])
    if shape and math.prod(shape) == len(titles) and not placing:
        data.X = data.X.reshape(-1, *shape)
    elif all(titles):
        data.axes = (Axis.of(None, titles),)
        data.preparation = {"columns": titles} if len(set(titles)) == len(titles) else None
    if label is None and not placing and _holds_a_scale(column_of(table, table.columns[0])):
        title = table.title(table.columns[0])
        said.warnings.append(f"{title} looks like an axis; if each column is a sample, give --sample-axis last.")
    return data


def _holds_a_scale(field: Field) -> bool:
    """Tell whether a column is named as an axis, such as wavelength, and only rises or only falls."""
    return names.is_axis(field.name) and not field.is_text and abs(np.sign(np.diff(field.values)).mean()) == 1


def _fitted_columns(table: Table, options: Options) -> set[int]:
    """Return the columns whose headings a fitted model knows."""
    places = places_of(options.columns, [table.name(i) for i in table.columns]) if options.columns else ()
    return {table.columns[place] for place in places if place >= 0}


def _notable(table: Table) -> list[int]:
    """Return the columns that might be anything but values, by their type, their name or a glance at their numbers."""
    glance = np.sort(table.matrix[:_GLANCE], axis=0)
    counting = ((glance % 1 == 0).all(axis=0) & (np.diff(glance, axis=0) > 0).all(axis=0)).tolist()
    counters = {*itertools.compress(table.numeric, counting), *table.index}
    stems = {i: re.sub(r"\d+", "0", table.name(i)) for i in table.columns} if table.header else {}
    tests = (names.hints_at_labels, names.is_groups, names.may_be_id, names.is_time)
    telling = {stem for stem in set(stems.values()) if any(test(stem) for test in tests)}
    return [i for i in table.columns if i in table.texts or i in counters or stems.get(i) in telling]


def _why_no_value(field: Field, table: Table) -> str | None:
    """Return the reason why a column is not one of the samples' values, or None if it is one."""
    name, numbered = field.name, bool(re.search(r"\d", field.name)) and not names.is_id(field.name)
    cells = [cell for cell in field.values[:200] if not numbers.is_missing(cell)] if field.is_text else []
    if field.is_dates:
        return "holds dates or times"
    if field.parts() is not None:
        return "marks the parts"
    if field.is_groups:
        return "holds groups"
    if field.counts_rows and not names.is_labels(name):
        return "counts the rows"
    if names.is_recording(name) and field.is_whole and field.repeats and not names.is_id(name):
        return "holds groups"
    runs = bool(name) and names.may_be_id(name) and not numbered and field.counts_in_runs
    index = table.index or table.columns[: bool(table.header) and not name]
    is_id = names.is_id(name) and (field.is_text or field.is_whole) and not names.hints_at_labels(name)
    if field.title in map(table.title, index) or runs or is_id:
        return "holds ids"
    dressed = [_DRESSED.fullmatch(cell) for cell in cells] if 2 * len(set(cells)) > len(cells) else []
    count = max(sum(map(numbers.is_number, cells)), sum(bool(each and numbers.is_number(each[1])) for each in dressed))
    if field.is_text and 2 * count >= len(cells) and not (name and names.may_be_id(name)):
        return "holds labels" if names.is_labels(name) else None  # numbers, perhaps with a fault that must be named
    if field.is_names and not numbered:
        return "holds ids"
    if names.is_labels(name) and not _is_coordinate(field, table):
        return "holds labels"
    return "holds text" if field.is_text else None


def _is_coordinate(field: Field, table: Table) -> bool:
    return field.name.lower() == "y" and not field.is_text and "x" in map(str.lower, table.header or ())


def _labels(
    table: Table, fields: dict[int, Field], aside: dict[int, str], rest: list[int], kept: set[int], options: Options
) -> int | None:
    """Return the column of the labels, or None. `rest` are the columns that are not set aside."""
    named = {i: f for i, f in fields.items() if names.hints_at_labels(f.name) and not re.search(r"\d", f.name)}
    candidates = {i: f for i, f in fields.items() if i in aside} | named
    candidates = {i: f for i, f in candidates.items() if not _is_coordinate(f, table)}
    candidates = {i: f for i, f in candidates.items() if f.is_text or f.is_groups or i in named}
    if options.wants_numbers:
        chosen = pick_labels([field for field in named.values() if not _is_coordinate(field, table)], (), True)
        return next((i for i, field in named.items() if field is chosen), table.declared)
    for i, field in fields.items():  # labels that all differ are labels still, if they are the model's
        if field.is_text and options.classes and set(field.distinct) <= set(options.classes) and not named:
            return i
    if table.declared is not None and not any(names.is_labels(field.name) for field in candidates.values()):
        return table.declared
    ends, sure = _numbered_ends(table, rest, kept, options)
    # A name such as `type` makes whole numbers the labels only where the other columns are unlike them.
    texts = [field for field in candidates.values() if field.is_plain_text or field.is_codes or field.is_groups]
    for i, field in named.items():
        alone = (sure and i in ends) or not any(column_of(table, j).is_whole for j in rest[:_GLANCE] if j != i)
        if texts and not (field.is_text or alone or names.has_labels_word(field.name)) and field.may_be_classes:
            del candidates[i]
            if not any(each.is_plain_text or names.has_labels_word(each.name) for each in candidates.values()):
                raise unclear([texts[0].title, field.title])
    numbered = {i: column_of(table, i) for i in ends if i not in candidates}
    numbered = {i: field for i, field in numbered.items() if field.repeats or not texts}
    chosen = pick_labels(list(candidates.values()), list(numbered.values()) if sure and not options.no_labels else [])
    if chosen is None and ends and not options.no_labels:
        raise unclear(map(table.title, ends), "may or may not hold")
    if chosen is not None and chosen.is_groups and not chosen.is_text and ends and not options.no_labels:
        raise unclear([chosen.title, *map(table.title, ends)])
    return next((i for i, field in (candidates | numbered).items() if field is chosen), None)


def _numbered_ends(table: Table, columns: list[int], kept: set[int], options: Options) -> tuple[list[int], bool]:
    """Return the end columns that hold repeating whole numbers, and whether anything marks one as the labels."""
    size = math.prod(options.expected) if options.expected else None
    if size == len(columns) or len(columns) < 2:
        return [], False
    both = {i: column_of(table, i) for i in (columns[0], columns[-1]) if i not in kept}
    ends = [i for i, f in both.items() if f.is_whole and (size is not None or 1 < len(f.distinct) < len(f.values))]
    if size is not None and len(ends) > 1:
        ends = [i for i in ends if len(both[i].distinct) > 1] or ends
    if options.columns and size != len(columns) - 1:
        return [], False
    # Pixels are whole numbers that repeat too, so something else must single the column out.
    inner = table.matrix[:20, np.isin(table.numeric, columns[1:-1])]
    stems = [re.sub(r"[0-9]+", "", table.name(i)) for i in columns]
    odd_name = [i for i in ends if len(set(stems)) == 2 < len(stems) and stems.count(stems[columns.index(i)]) == 1]
    square = len(columns) > 16 and math.isqrt(len(columns) - 1) ** 2 == len(columns) - 1
    alone = len(ends) == 1 and (size == len(columns) - 1 or square or bool((inner % 1 > 0).any()))
    return odd_name[:1] or ends, bool(odd_name) or alone


def _is_blank(field: Field) -> bool:
    return set(field.distinct) <= {"", "?"} if field.is_text else bool(np.isnan(field.values).all())


def _filled(table: Table, column: int, what: str) -> np.ndarray:
    """Return a column of labels or groups as it is written, or as whole numbers, and refuse an empty cell."""
    field = column_of(table, column)
    if field.is_whole and not np.isnan(field.values).any():
        return as_labels(field.values)
    cells = field.values if field.is_text else table.as_written(column)
    for cell in field.known or dict.fromkeys(cells.tolist()):
        if not cell.isprintable() or cell in ("", "?") or (not field.is_text and numbers.is_missing(cell)):
            check_label(cell, table.line(int((cells == cell).argmax())), what, numbers.is_missing(cell))
    return as_labels(np.array(field.known, object))[table.coded[column][1]] if field.known else as_labels(cells)


def _set_aside(field: Field, why: str, data: Dataset) -> None:
    said, could_name = data.description, (field.is_text or field.is_whole) and field.all_differ
    if why == "marks the parts":
        data.parts = field.parts()
        said.notes.append(f"The parts are in {field.title}.")
    elif why in ("holds ids", "counts the rows") and data.names is None and could_name:
        data.names = as_names(field.values)
        said.leave_out(field.title, why, warn=why == "counts the rows" and not names.may_be_id(field.name))
    else:
        said.leave_out(field.title, why)
    if why == "holds groups" and not said.groups:
        said.suggest_groups(field.name)


def _report_gaps(table: Table, X: np.ndarray, columns: list[int], said: Description) -> None:
    gaps = np.isnan(X)
    if not gaps.any():
        return
    if (empty := gaps.all(axis=1)).any():
        raise ValueError(f"line {table.line(int(empty.argmax()))} has no values; fill it in or remove the row.")
    row, place = divmod(int(gaps.argmax()), X.shape[1])
    said.warnings.append(
        f"{np.count_nonzero(gaps):,} of {X.size:,} values are missing, and are read as NaN; "
        f"the first is at line {table.line(row)}, {table.title(columns[place])}."
    )
