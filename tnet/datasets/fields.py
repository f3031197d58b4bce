"""Telling the role of a field, which is a column or a vector with one value for each sample."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from tnet._cached import cached_property
from tnet.data.labelled import FOR_QUANTITIES, is_quantity
from tnet.datasets import names
from tnet.datasets.common import Options
from tnet.datasets.readers import numbers
from tnet.datasets.readers.encodings import check_decoded
from tnet.datasets.readers.tables import Table

_FEW = 4
"""So few samples may all differ, or count upward, by chance."""
_LOOKED_AT = 200
"""This many values are enough to tell what kind a field is."""
_PERSON = re.compile(r"(s|p|u|id|vp|pt|su\w*|pa\w*|per\w*|user)[-_ ]?\d+", re.IGNORECASE)
_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DAY = (
    rf"\d{{4}}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d\d(\d\d)?|\d{{4}}-\d\d|\d{{4}}年\d+月\d+日|"
    rf"\d\d?\.?[- ]{_MONTH}([- ,]+\d{{2,4}})?|([a-z]+, )?{_MONTH} \d\d?,? \d{{4}}"
)
_TIME = r"\d\d?:\d\d(:\d\d([.,]\d+)?)?( ?[ap]m)?( ?(z|utc|[-+]\d\d:?\d\d))?"
_DATE = re.compile(rf"({_DAY})([t ,]+{_TIME})?|{_TIME}", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Field:
    """A value for each sample, as numbers or strings. Messages call it `title`. `known` may list its values."""

    name: str
    title: str
    values: np.ndarray
    known: list[str] | None = None

    @property
    def is_text(self) -> bool:
        """Tell whether the values are strings."""
        return self.values.dtype.kind in "UO"

    @cached_property
    def distinct(self) -> list[Any]:
        """Return each value once."""
        if self.is_text:
            return self.known or list(dict.fromkeys(self.values.tolist()))
        return list(np.unique(self.values).tolist())

    @cached_property
    def is_whole(self) -> bool:
        """Tell whether all values but the gaps are whole numbers."""
        parts = () if self.is_text else (self.values[:_LOOKED_AT], self.values)
        fractions = (np.abs(part - np.trunc(part)) for part in (each.astype(float) for each in parts))
        return bool(parts) and not any((fraction > 0).any() for fraction in fractions)

    @property
    def all_differ(self) -> bool:
        """Tell whether no value occurs twice."""
        return len(self.distinct) == len(self.values)

    @property
    def repeats(self) -> bool:
        """Tell whether values repeat as classes would: any text, or numbers twice on average."""
        return not self.all_differ if self.is_text else 2 * len(self.distinct) <= len(self.values)

    @property
    def may_be_classes(self) -> bool:
        """Tell whether the values are text or whole numbers, and do not all differ."""
        return (self.is_text or self.is_whole) and not (self.all_differ and len(self.values) > _FEW)

    @cached_property
    def counts_rows(self) -> bool:
        """Tell whether the field holds a run of whole numbers once each, in any order."""
        long = len(self.values) > _FEW and self.is_whole
        return long and float(self.values.max()) - float(self.values.min()) == len(self.values) - 1 and self.all_differ

    @property
    def counts_in_runs(self) -> bool:
        """Tell whether most values are one more than the last, as the row numbers of joined tables are."""
        return self.is_whole and 3 * int(np.count_nonzero(np.diff(self.values) == 1)) > 2 * max(len(self.values), _FEW)

    @property
    def is_dates(self) -> bool:
        """Tell whether the values are dates or times, as text or as numbers under a name that says so."""
        if self.is_text:
            cells = [cell for cell in self.values[:_LOOKED_AT] if not numbers.is_missing(cell)]
            return bool(cells) and 2 * sum(bool(_DATE.fullmatch(cell)) for cell in cells) > len(cells)
        rising = len(self.values) > _FEW and bool((self.values[1:] > self.values[:-1]).all())
        return names.is_time(self.name) and (rising or bool(np.nanmin(self.values) > 19000101))

    @property
    def is_groups(self) -> bool:
        """Tell whether the name means people, sessions or the like, and the values repeat."""
        return names.is_groups(self.name) and (self.is_text or self.is_whole) and self.repeats

    @property
    def is_codes(self) -> bool:
        """Tell whether the values are text such as P01 and P02, which is as often people as classes."""
        return self.is_text and all(_PERSON.fullmatch(cell) for cell in self.distinct[:_LOOKED_AT])

    @property
    def is_plain_text(self) -> bool:
        """Tell whether the values are text that could be classes, and are not likelier to be anything else."""
        other = self.is_groups or self.is_codes or self.is_names or self.is_dates or self.parts() is not None
        return self.is_text and self.may_be_classes and not other

    @property
    def is_names(self) -> bool:
        """Tell whether the field tells the samples apart, by name or by number."""
        if not (self.is_text or self.is_whole) or not self.all_differ or names.hints_at_labels(self.name):
            return False
        named = names.may_be_id(self.name) or names.is_groups(self.name)
        return (named and bool(self.name)) or self.counts_rows or (self.is_text and len(self.values) > _FEW)

    def parts(self) -> np.ndarray | None:
        """Return each sample's part, such as "train", if that is what the field holds, and otherwise None."""
        if self.is_text and len(self.distinct) <= 2 * len(names.PARTS) and not names.is_labels(self.name):
            found = {cell: names.part_of(cell) for cell in self.distinct}
            if all(found.values()) and (len(set(found.values())) > 1 or names.without_part(self.name) in _SPLITS):
                return np.array([found[cell] for cell in self.values.tolist()])
        return None


_SPLITS = ("split", "set", "part", "subset", "partition", "usage")


def column_of(table: Table, column: int) -> Field:
    """Return one of a table's columns as a field."""
    return Field(table.name(column), table.title(column), table.column(column), table.distinct(column))


def pick_labels(fields: Sequence[Field], numbered: Sequence[Field] = (), wants_numbers: bool = False) -> Field | None:
    """Return the one field that is likeliest the labels, or None, and raise `ValueError` on a tie.

    `numbered` are columns of whole numbers that would otherwise be values, and so give way to any plain text.
    """
    named = [field for field in fields if names.has_labels_word(field.name)]
    sure = [field for field in fields if names.is_labels(field.name)]
    sure = [field for field in sure if field.is_text] or sure
    fields = [field for field in fields if field.may_be_classes and not field.is_dates and field.parts() is None]
    fields = [field for field in fields if not field.is_names]
    hinted = [field for field in fields if names.hints_at_labels(field.name)]
    hinted = [field for field in hinted if names.has_labels_word(field.name) and field.is_text] or hinted
    plain = [field for field in fields if field.is_plain_text]
    if hinted and not any(field.is_text or names.has_labels_word(field.name) for field in hinted):
        hinted += plain
    others = [field for field in fields if field.is_text or not field.is_groups] if plain else [*fields, *numbered]
    found = sure or (named if wants_numbers else hinted or others)
    if len(found) > 1:
        raise unclear(field.title for field in found[:6])
    return found[0] if found else None


def unclear(titles: Iterable[str], verb: str = "could be") -> ValueError:
    """Return the error that asks which of these fields holds the labels."""
    fix = "Choose with --labels NAME, or read none with --no-labels (labels= in Python)."
    return ValueError(f"{' or '.join(titles)} {verb} the labels. {fix}")


def pick_groups(fields: Sequence[Field]) -> Field:
    """Return the field that is named as groups, or the only field, or raise `ValueError`."""
    found = [field for field in fields if names.is_groups(field.name)] or fields
    if len(found) != 1:
        raise ValueError("it must have one group a line, or just one column named 'group'; or say --groups FILE:NAME.")
    return found[0]


def one_hot(matrix: np.ndarray) -> np.ndarray | None:
    """Return the place of the single 1 in each row, or failing that in each column; or None if there is no such 1."""
    if matrix.ndim != 2 or min(matrix.shape) < 2 or matrix.dtype.kind not in "biuf":
        return None
    ones = matrix == 1
    if (ones | (matrix == 0)).all() or (ones | (matrix.astype(float) == -1)).all():
        for axis in (1, 0):
            if (ones.sum(axis=axis) == 1).all():
                return np.asarray(ones.argmax(axis=axis))
    return None


def as_labels(values: np.ndarray) -> np.ndarray:
    """Convert values to integers or strings. Text becomes numbers only if all are whole, so 007 and 1.5 stay text."""
    if values.dtype == object:
        distinct = list(dict.fromkeys(cells := values.tolist()))
        place = {cell: i for i, cell in enumerate(distinct)}
        return _typed(distinct)[np.fromiter(map(place.__getitem__, cells), np.intp, len(cells))]
    if values.dtype.kind == "f":
        if not (good := np.isfinite(values) & (values == np.round(values)) & (np.abs(values) < 2.0**63)).all():
            hint = f" {FOR_QUANTITIES}" if np.isfinite(values[good.argmin()]) else ""
            raise ValueError(
                f"label {good.argmin()} is {values[good.argmin()]}; labels must be whole numbers or text.{hint}"
            )
        return values.astype(np.int64)
    if values.dtype.kind not in "biuU":
        raise ValueError(f"the labels are of type {values.dtype}; they must be whole numbers or text.")
    return np.array(values, dtype=values.dtype.newbyteorder("="))


def as_numbers(values: np.ndarray, options: Options) -> np.ndarray:
    """Convert the labels to the finite floats that a regressor predicts, or name one that is no such number."""
    if values.dtype.kind in "UO":
        found = np.array([numbers.to_number(str(cell).strip(), options.decimal or ".") for cell in values], float)
    else:
        found = values.astype(float)
    if len(bad := np.argwhere(~np.isfinite(found))):
        raise ValueError(
            f"target {bad[0, 0]} is {str(values[tuple(bad[0])])!r}, and regression needs a finite number for each "
            "sample. Correct it, give --decimal for a decimal comma, or leave --task out to learn classes."
        )
    return found


def as_classes(name: str, values: np.ndarray, options: Options) -> np.ndarray:
    """Return the labels of the field of this name, or refuse them if they measure something and classes are wanted.

    A model that only transforms needs no classes. Whole numbers under a name such as `class` are taken at their word.
    """
    if options.wants_numbers:
        return values
    labels = as_labels(values)
    is_named = labels.dtype.kind in "iu" and bool(re.search("class|label|gnd|id$", name, re.IGNORECASE))
    if options.expected or is_named or not numbers.is_number(str(labels[0])):
        return labels
    if is_quantity(*(counted := np.unique(labels, return_counts=True))):
        raise ValueError(
            f"its labels are a continuous target, with {len(counted[0]):,} different numbers in {len(labels):,} "
            f"samples. {FOR_QUANTITIES} --no-labels reads the samples alone."
        )
    return labels


def check_label(cell: str, line: int, what: str, is_gap: bool) -> None:
    """Refuse the cell of a label or a group if it is a gap, spans lines, or is in an unknown encoding."""
    if "\n" in check_decoded(cell, line):
        raise ValueError(f"the {what} that ends on line {line} spans lines; look for a quote that is never closed.")
    if is_gap:
        raise ValueError(f"line {line} has no {what}; give it one, or remove the row.")


def as_names(values: np.ndarray) -> list[str]:
    """Convert ids to strings, writing whole floats without a fraction."""
    return list(map(str, (values.astype(np.int64) if values.dtype.kind == "f" else values).tolist()))


def _typed(labels: list[str]) -> np.ndarray:
    if all(re.fullmatch(r"(0|-?[1-9][0-9]{0,17})([.,]0+)?", label) for label in labels):
        return np.array([int(re.split("[.,]", label)[0]) for label in labels])
    if all(re.fullmatch(r"-?[0-9]\.[0-9]+e[-+][0-9]{2}", label) and float(label) % 1 == 0 for label in labels):
        return np.array(labels, float).astype(np.int64)  # as numpy.savetxt writes them
    first: dict[str, str] = {}  # Unicode has two spellings for a letter with an accent, and they are one label.
    return np.array([first.setdefault(unicodedata.normalize("NFC", label), label) for label in labels])
