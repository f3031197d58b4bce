"""The names of a sample's axes and of the places along them, and the matching of new samples by those names."""

import re
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

_MOST_LISTED = 8
"""An error lists this many names."""
_SAME_NUMBER = 1e-3
"""Numbers are the same name if they differ by less than this share of the smallest step between the model's."""
_BY_PLACE = "To go by place instead, give a plain array, such as numpy.asarray(X)."


class Axis(NamedTuple):
    """What is known of one axis of a sample. Along a series, samples may differ in length."""

    name: str | None = None
    labels: tuple[Any, ...] | None = None
    is_series: bool = False

    @classmethod
    def of(cls, name: str | None, labels: Any) -> "Axis":
        """Keep labels as numbers or as text. Dates say when a sample was taken, and so are no labels."""
        values = None if labels is None else np.asarray(labels)
        if values is None or values.dtype.kind in "Mm":
            return cls(name)
        if values.dtype.kind in "iuf" and values.ndim == 1:
            return cls(name, tuple(values.tolist()))
        return cls(name, tuple(each.decode() if isinstance(each, bytes) else str(each) for each in labels))

    @property
    def only_counts(self) -> bool:
        """Tell whether the labels are 0, 1, 2 and so on, which libraries put where there are none."""
        return self.labels is None or [str(label) for label in self.labels] == [*map(str, range(len(self.labels)))]


Axes = tuple[Axis, ...]


class Fitted(Protocol):
    """A fitted estimator, which knows the shape of its samples and may know their axes."""

    sample_shape_: tuple[int, ...]


def fitted_axes(model: Fitted) -> Axes | None:
    """Return the axes of the samples that a model was fitted to. Older files hold only the names of columns."""
    if hasattr(model, "axes_"):
        return model.axes_
    columns = getattr(model, "feature_names_in_", getattr(model, "preparation_", {}).get("columns"))
    return None if columns is None else (Axis.of(None, columns),)


def mode_sizes(model: Fitted) -> dict[str, int] | None:
    """Return the size of each of the model's axes by its name, or None unless all have names of their own."""
    sizes = {axis.name: size for axis, size in zip(fitted_axes(model) or (), model.sample_shape_, strict=False)}
    return {str(name): size for name, size in sizes.items()} if all(sizes) and sizes else None


def with_axis_names(text: str, axes: Axes | None) -> str:
    """Replace phrases such as "mode 1" and "modes 0 and 2" by the names of those axes, where they have names."""
    names = {str(number): axis.name for number, axis in enumerate(axes or ()) if axis.name}

    def named(phrase: re.Match[str]) -> str:
        if not names.keys() >= set(re.findall(r"\d+", phrase[1])):
            return phrase[0]
        return re.sub(r"\d+", lambda number: names[number[0]], phrase[1])

    return re.sub(r"\bmodes? (\d+(?:(?:, \d+)* and \d+)?)", named, text)


def matched(X: Any, given: Axes, wanted: Axes, lenient: bool = False) -> tuple[Any, Axes]:
    """Return the samples with their axes and labels in the `wanted` order, and the given axes in that order.

    A missing name raises `ValueError`. If `lenient`, labels of which none is known go by place, with a warning.
    """
    if len(given) != len(wanted):
        if all(axis.name for axis in (*given, *wanted)):
            raise _other_axes(given, wanted)
        return X, given
    order = _order_of_axes(given, wanted)
    if order != sorted(order):
        X, given = X.transpose(0, *(place + 1 for place in order)), tuple(given[place] for place in order)
    for number, (ours, theirs) in enumerate(zip(wanted, given, strict=True), 1):
        if (places := _order_of_labels(theirs, ours, lenient)) is not None:
            X = X[(slice(None),) * number + (places,)]
    return X, given


def without_array_advice(error: ValueError) -> str:
    """Return the message of an error from `matched` without its advice to give a plain array, for those who cannot."""
    return str(error).removesuffix(f" {_BY_PLACE}")


def places_of(wanted: Sequence[object], given: Sequence[object]) -> np.ndarray:
    """Return the place of each wanted label among those given, or −1. Numbers go by value, and text in any case."""
    if (found := _places_of_text(wanted, given)).min(initial=0) >= 0 or not len(given):
        return found
    ours, theirs = np.array(list(map(_as_number, wanted))), np.array(list(map(_as_number, given)))
    if not np.isfinite(ours).all():
        return found
    order, slack = np.argsort(theirs), _SAME_NUMBER * np.diff(np.unique(ours)).min(initial=np.ptp(ours) or 1.0)
    nearest = order[np.minimum(np.searchsorted(theirs[order], ours - slack), len(order) - 1)]
    return np.where(np.abs(theirs[nearest] - ours) <= slack, nearest, -1)


def some_of(labels: Sequence[object]) -> str:
    """List the first few labels for a message."""
    more = f" and {len(labels) - _MOST_LISTED:,} more" if len(labels) > _MOST_LISTED else ""
    return ", ".join(map(repr, labels[:_MOST_LISTED])) + more


def _order_of_axes(given: Axes, wanted: Axes) -> list[int]:
    """Pair axes by name, then by the labels that they share, and then by place if either has no name."""

    def same_name(ours: Axis, theirs: Axis) -> bool:
        return bool(ours.name and theirs.name) and str(ours.name).casefold() == str(theirs.name).casefold()

    def same_labels(ours: Axis, theirs: Axis) -> bool:
        has_labels = not (ours.only_counts or theirs.only_counts)
        return has_labels and bool((places_of(ours.labels or (), theirs.labels or ()) >= 0).all())

    order: dict[int, int] = {}
    for are_alike in (same_name, same_labels, lambda ours, theirs: not (ours.name and theirs.name)):
        for i, ours in enumerate(wanted):
            free = (j for j, theirs in enumerate(given) if j not in order.values() and are_alike(ours, theirs))
            if i not in order and (j := next(free, None)) is not None:
                order[i] = j
    if len(order) < len(wanted):
        raise _other_axes(given, wanted)
    return [order[i] for i in range(len(wanted))]


def _other_axes(given: Axes, wanted: Axes) -> ValueError:
    ours, theirs = (some_of([axis.name for axis in axes]) for axes in (wanted, given))
    return ValueError(f"The samples have the axes {theirs}, but need {ours}; rename them. {_BY_PLACE}")


def _order_of_labels(given: Axis, wanted: Axis, lenient: bool) -> np.ndarray | None:
    """Return where each wanted label lies along the given axis, or None to leave the axis as it is."""
    if given.labels is None or wanted.labels is None or given.labels == wanted.labels:
        return None
    places, what = places_of(wanted.labels, given.labels), wanted.name or given.name or "column"
    if not (missing := [label for label, place in zip(wanted.labels, places, strict=True) if place < 0]):
        taken = [given.labels[place] for place in places]
        if len(set(places.tolist())) < len(places) or sum(map(set(taken).__contains__, given.labels)) > len(taken):
            raise ValueError(f"The labels of {what} repeat, so they cannot be matched; rename them. {_BY_PLACE}")
        return None if np.array_equal(places, np.arange(len(given.labels))) else places
    if given.only_counts or wanted.only_counts:
        return None
    if lenient and len(missing) == len(wanted.labels) == len(given.labels):
        text = f"No {what} has a name that the model knows, such as {missing[0]!r}, so they are taken by place."
        return warnings.warn(text, stacklevel=7)
    raise ValueError(
        f"The samples have no {what} {some_of(missing)}; they have {some_of(given.labels)}. "
        f"Add or rename what is missing. {_BY_PLACE}"
    )


def _places_of_text(wanted: Sequence[object], given: Sequence[object]) -> np.ndarray:
    exact = {str(label): place for place, label in enumerate(given)}
    folded = {label.strip().casefold(): place for label, place in exact.items()}
    folded = folded if len(folded) == len(exact) else {}
    return np.array([exact.get(label, folded.get(label.strip().casefold(), -1)) for label in map(str, wanted)], int)


def _as_number(label: object) -> float:
    """Return the number that a label is, with either decimal mark, or infinity if it is none."""
    try:
        return float(str(label).replace(",", "."))
    except ValueError:
        return np.inf
