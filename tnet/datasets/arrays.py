"""Picking the samples and the labels from a file's variables, whatever they are called."""

import math
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from tnet._checks import dims
from tnet.data.axes import Axes, Axis, fitted_axes
from tnet.datasets import names
from tnet.datasets.common import Dataset, Options, Variable, Variables
from tnet.datasets.description import Description
from tnet.datasets.fields import Field, as_classes, as_names, one_hot, pick_labels
from tnet.datasets.parts import wanted_part

_AXES = {"first": 0, "last": -1}
_LARGEST_ONE_HOT = 2**26
_CLASS_AXIS = "If an axis counts classes, name it with --class-axis first or last (class_axis= in Python)."


class _Reading(NamedTuple):
    """One way to read a file: an array of samples, the axis that counts them, and perhaps their labels."""

    samples: Variable
    labels: Field | None
    axis: str


def from_variables(held: Variables, options: Options, counts: Collection[int] = ()) -> Dataset:
    """Pick a data set from a file's variables. `counts` are the numbers of samples that a file of labels allows."""
    said = Description(warnings=list(held.warnings))
    variables, options = _of_one_part(held.variables, options, said)
    data = _Chooser(variables, options, bool(held.matlab), said).dataset(counts)
    data.matlab, data.weights = held.matlab, held.weights
    return data


def field_of(variable: Variable, is_target: bool = False) -> Field | None:
    """Load a vector, a one-hot matrix, or a matrix of targets as a field. Return None for any other variable."""
    if variable.kind not in ("number", "text") or not variable.shape:
        return None
    is_small_matrix = len(variable.shape) == 2 and math.prod(variable.shape) <= _LARGEST_ONE_HOT
    if variable.is_vector:
        values = np.array(variable.load()).reshape(-1)
    elif is_target and len(variable.shape) == 2:
        values = np.array(variable.load())
    elif is_small_matrix and (hot := one_hot(variable.load())) is not None:
        values = hot
    else:
        return None
    last = variable.name.replace("/", ".").rpartition(".")[2]
    text = np.char.decode(values, "utf-8") if values.dtype.kind == "S" else values
    return Field(names.without_part(last) or last, variable.name, text)


def with_listed_labels(axes: Axes, shape: tuple[int, ...], variables: Sequence[Variable]) -> Axes | None:
    """Label the axes of samples of this `shape` from lists such as `channels`, or return None if nothing is known.

    A list is used only if exactly one axis has its length.
    """
    found = list(axes)
    for variable in variables:
        name, length = re.split(r"[./]", variable.name)[-1], math.prod(variable.shape)
        is_list = names.is_axis(name) or (names.lists_names(name) and not names.hints_at_labels(name))
        if is_list and not names.is_step(name) and variable.is_vector and shape.count(length) == 1 and length > 1:
            place, field = shape.index(length) - 1, field_of(variable) if variable.kind != "stacks" else None
            if place >= 0 and field is not None and field.all_differ and found[place].labels is None:
                found[place] = Axis.of(found[place].name, field.values)
    return tuple(found) if any(axis != Axis() for axis in found) else None


def _of_one_part(variables: Sequence[Variable], options: Options, said: Description) -> tuple[list[Variable], Options]:
    """Return the variables of the wanted part and of no part, and options that name that part's own variables."""
    present = {part for v in variables if not v.is_vector and (part := names.part_of(v.name))}
    if len(present) < 2:
        return list(variables), options
    named = names.part_of(options.variable or "")
    if options.variable and not named:
        return list(variables), options
    said.part = part = wanted_part(present, replace(options, part=options.part or named), said)
    kept = [v for v in variables if names.part_of(v.name) in (None, part)]
    own = {names.without_part(v.name): v.name for v in kept if names.part_of(v.name)}
    given = {key: name for key in ("variable", "labels", "groups") if isinstance(name := getattr(options, key), str)}
    return kept, replace(options, **{key: own.get(names.without_part(name), name) for key, name in given.items()})  # type: ignore[arg-type]


@dataclass
class _Chooser:
    """The choice of samples, labels and groups among one part's variables."""

    variables: list[Variable]
    options: Options
    matlab: bool
    said: Description

    @property
    def held(self) -> str:
        """Return the clause of a message that lists the variables."""
        return "; it holds " + (", ".join(f"{v.name} ({dims(v.shape)})" for v in self.variables[:20]) or "no variables")

    def dataset(self, counts: Collection[int]) -> Dataset:
        """Load the chosen samples and labels, and note what becomes of every other variable."""
        options, said = self.options, self.said
        if options.groups is not None and options.groups == options.labels:
            raise ValueError(f"{options.groups} cannot be both the labels and the groups; name two variables.")
        groups = None if options.groups is None else self._given(options.groups, "groups")
        arrays, fields = self._candidates()
        chosen = self._reading(arrays, fields, counts)
        data = self._loaded(chosen, fields)
        if groups is not None:
            data.groups, said.groups = groups.values, groups.title
        used = (chosen.samples.name, chosen.labels and chosen.labels.title, options.groups)
        by_name = {field.title: field for field in fields}
        for variable in self.variables:
            if variable.name not in used:
                self._set_aside(variable, by_name.get(variable.name), data)
        return data

    def _named(self, name: str) -> Variable:
        for variable in self.variables:
            if variable.name == name:
                return variable
        raise ValueError(f"there is no variable {name!r}{self.held}.")

    def _given(self, name: str, what: str) -> Field:
        if (field := field_of(variable := self._named(name), what == "labels" and self.options.wants_numbers)) is None:
            raise ValueError(f"the {what} have shape {variable.shape}; there must be one for each sample.")
        return field

    def _candidates(self) -> tuple[list[Variable], list[Field]]:
        """Return the arrays that could be the samples, and the fields that could go with them."""
        options = self.options
        others = [v for v in self.variables if v.name not in (options.labels, options.groups, options.variable)]
        numeric = [v for v in others if v.kind in ("number", "stacks") and (len(v.shape) > 1 or v.kind == "stacks")]
        arrays = [v for v in numeric if not v.is_vector or v.axis] or [v for v in numeric if options.fits(v.shape)]
        arrays = arrays or [v for v in others if v.kind == "number" and options.fits(v.shape)]
        arrays = arrays if options.variable is None else [self._named(options.variable)]
        if not arrays or any(v.kind not in ("number", "stacks") for v in arrays):
            raise ValueError(f"no numeric array of two or more axes is there to be the samples{self.held}.")
        largest, fields = max(arrays, key=lambda v: math.prod(v.shape)), []
        for variable in others:
            labelling = names.has_labels_word(variable.name) and not names.lists_names(variable.name)
            if variable is largest and (not labelling or len(arrays) == 1):
                continue
            may_be_field, is_rival = math.prod(variable.shape) > 1 or labelling, variable in arrays and arrays[1:]
            try:
                field = field_of(variable, labelling and options.wants_numbers) if may_be_field else None
            except ValueError:
                if (labelling or variable.kind == "text") and not self._has_labels(others, variable):
                    raise
                continue
            if field is not None:
                fields.append(field)
            elif is_rival and labelling and len(variable.shape) == 2 and options.labels is None:
                raise ValueError(f"{variable.name} has neither one label for each sample nor one-hot rows{self.held}.")
        return [v for v in arrays if v.name not in {field.title for field in fields}], fields

    def _has_labels(self, others: list[Variable], besides: Variable) -> bool:
        return self.options.labels is not None or any(names.has_labels_word(v.name) for v in others if v is not besides)

    def _reading(self, arrays: list[Variable], fields: list[Field], counts: Collection[int]) -> _Reading:
        """Return the one reading in which samples and labels agree in number, or refuse a file that has several."""
        options = self.options
        if options.labels is None and not options.class_axis:
            labels = [f for f in fields if _may_label(f, options)]
        else:
            labels = [self._given(options.labels, "labels")] if options.labels else []
        ways = [(X, axis) for X in arrays for axis in _AXES if (options.sample_axis or X.axis) in (None, axis)]
        found = [_Reading(X, y, axis) for X, axis in ways for y in labels if len(y.values) == X.shape[_AXES[axis]]]
        if not found:
            stray = [f for f in labels if options.labels or names.has_labels_word(f.title)]
            if stray and arrays[0].kind != "stacks":
                raise ValueError(f"{stray[0].title} does not have one label for each sample of any array{self.held}.")
            is_one_sample = arrays[0].is_vector or not options.fits(arrays[0].shape[1:])
            if len(arrays) == 1 and options.fits(arrays[0].shape) and is_one_sample:
                return _Reading(arrays[0], None, "none")
            found = [_Reading(X, None, axis) for X, axis in ways]
            found = [f for f in found if f.samples.shape[_AXES[f.axis]] in counts] or found
        found = [f for f in found if _counts_samples(f, options)] or found
        found = [f for f in found if options.fits(np.delete(f.samples.shape, _AXES[f.axis]).tolist())] or found
        if len({f.samples.name for f in found if names.is_samples(f.samples.name)}) == 1:
            found = [f for f in found if names.is_samples(f.samples.name)]
        if len(candidates := list(dict.fromkeys(f.samples.name for f in found))) > 1:
            fix = "Choose with --variable NAME, or variable= in Python."
            raise ValueError(f"{' or '.join(candidates)} could be the samples{self.held}. {fix}")
        if len(rivals := list(dict.fromkeys(f.labels for f in found if f.labels))) > 1:
            best = pick_labels(rivals, wants_numbers=options.wants_numbers)
            found = [f for f in found if f.labels is best] or found
        X, y, _ = found[0]
        if len(found) > 1 and self.matlab and (y is not None or len(X.shape) > 2 or counts) and not options.class_axis:
            fix = "Choose with --sample-axis first or last, or sample_axis= in Python."
            fix += f" {_CLASS_AXIS}" * (y is None and not counts)
            raise ValueError(f"the samples of {X.name} could lie on its first or its last axis{self.held}. {fix}")
        decided = options.expected or options.sample_axis or options.class_axis or options.no_labels or counts
        if X.axis and y is None and len(X.shape) > 3 and self.matlab and not decided:
            raise ValueError(
                f"each cell of {X.name} could be a sample or a class. Say --sample-axis first for samples, or "
                "--class-axis first for classes (sample_axis= or class_axis= in Python)."
            )
        return found[0]

    def _loaded(self, chosen: _Reading, fields: list[Field]) -> Dataset:
        (variable, labels, axis), said, options = chosen, self.said, self.options
        said.samples = f"the variable {variable.name}" if variable.name else "its array"
        if variable.kind == "stacks" or options.class_axis:
            return self._by_class(chosen, fields)
        X = variable.load()
        if axis == "last":
            said.samples += ", on its last axis"
        X = X[None] if axis == "none" else np.moveaxis(X, _AXES[axis], 0)
        said.labels = None if labels is None else f"the variable {labels.title}"
        y = None if labels is None else as_classes(labels.name, labels.values, options)
        own = variable.axes() if variable.axes else (Axis(),) * len(variable.shape)
        axes = with_listed_labels({"none": own, "first": own[1:], "last": own[:-1]}[axis], X.shape, self.variables)
        return Dataset(X if isinstance(X, np.memmap) else np.ascontiguousarray(X), y, description=said, axes=axes)

    def _by_class(self, chosen: _Reading, fields: list[Field]) -> Dataset:
        """Load samples from cells, or from an axis, with one place a class. MATLAB's classes count from 1."""
        variable, options, loaded = chosen.samples, self.options, chosen.samples.load()
        if variable.kind == "stacks":
            stacks = list(loaded)
            differing = [axis for axis in range(stacks[0].ndim) if len({stack.shape[axis] for stack in stacks}) > 1]
            per_cell = [f for f in fields if len(f.values) == len(stacks) and not f.all_differ]
            if per_cell or options.labels or differing not in ([0], [stacks[0].ndim - 1]) or stacks[0].ndim < 2:
                other = next(stack for stack in stacks if stack.shape != stacks[0].shape)
                raise ValueError(
                    f"the cells of {variable.name} differ in size, as {dims(stacks[0].shape)} and "
                    f"{dims(other.shape)} do; samples must all have one shape."
                )
            axis, self.said.labels = differing[0], f"the cells of {variable.name}, one for each class"
        else:
            if loaded.ndim < 3:
                raise ValueError(
                    f"an array of {dims(loaded.shape)} has no room for an axis of classes; drop that option."
                )
            stacks = list(np.moveaxis(loaded, _AXES[str(options.class_axis)], 0))
            axis = _AXES[options.sample_axis or ("last" if self.matlab else str(options.class_axis))]
            self.said.labels = f"its {options.class_axis} axis"
        titles = [f.values for f in fields if f.is_text and f.all_differ and len(f.values) == len(stacks)]
        classes = titles[0] if len(titles) == 1 else np.arange(len(stacks)) + self.matlab
        X = np.concatenate([np.moveaxis(stack, axis, 0) for stack in stacks])
        y = classes.repeat([s.shape[axis] for s in stacks])
        return Dataset(X, None if options.no_labels else y, description=self.said)

    def _set_aside(self, variable: Variable, field: Field | None, data: Dataset) -> None:
        """Use a variable that is neither samples nor labels as the parts or the names, or note it as left out."""
        n, part = len(data.X), names.part_of(variable.name)
        if field is not None and part and not self.said.part and (rows := _rows_of(field, n, self.matlab)) is not None:
            if data.parts is None:
                data.parts = np.full(n, "test" if part == "train" else "train", "U10")
            data.parts[rows], data.masked = part, True
            self.said.notes.append(f"The {part} part is marked by {variable.name}.")
        elif field is None or len(field.values) != n:
            self.said.leave_out(f"{variable.name} ({dims(variable.shape)})", "is not needed", warn=False)
        elif (parts := field.parts()) is not None:
            data.parts, data.masked = parts, True
            self.said.notes.append(f"The parts are in {variable.name}.")
        elif field.is_names and data.names is None and (field.is_text or names.may_be_id(field.name)):
            data.names = as_names(field.values)
            self.said.leave_out(variable.name, "holds ids", warn=False)
        else:
            self.said.leave_out(variable.name, "holds groups" if field.is_groups else "is not needed", warn=False)
            if field.is_groups and not self.said.groups:
                self.said.suggest_groups(variable.name)


def _counts_samples(reading: _Reading, options: Options) -> bool:
    """Tell whether the file names the axis that this reading takes for the samples, and the model has no such axis."""
    if options.like is None or reading.samples.axes is None or not (known := fitted_axes(options.like)):
        return False
    name = reading.samples.axes()[_AXES[reading.axis]].name
    return name is not None and all(axis.name not in (None, name) for axis in known)


def _may_label(field: Field, options: Options) -> bool:
    """Tell whether a field could hold the labels, by its name and its values."""
    if options.wants_numbers:
        return names.has_labels_word(field.name)
    if names.lists_names(field.title) and field.all_differ:
        return False
    if names.has_labels_word(field.name):
        return not (field.name == "classes" and field.all_differ)
    mask_words = ("is", "mask", "idx", "index", "ind")
    marks = (field.name == field.title and names.part_of(field.name)) or field.name in mask_words
    known = field.is_text and bool(options.classes) and set(field.distinct) <= set(options.classes or ())
    return not marks and field.parts() is None and (known or (field.may_be_classes and not field.is_names))


def _rows_of(field: Field, n: int, matlab: bool) -> np.ndarray | None:
    """Return the rows that a mask or a list of indices picks, or None if the field is neither."""
    if not field.is_whole or names.has_labels_word(field.name):
        return None
    if len(field.values) == n and set(field.distinct) <= {0, 1}:
        return np.flatnonzero(field.values)
    rows = np.nan_to_num(field.values, nan=-1).astype(np.int64) - matlab
    return rows if field.all_differ and len(rows) < n and rows.min() >= 0 and rows.max() < n else None
