"""Finding the samples and their labels among a file's variables, whatever they are called."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from tnet._checks import dims
from tnet.io.common import LABEL_NAMES, Dataset, Options, tidy_groups, tidy_labels

_AXES = {"first": 0, "last": -1}


@dataclass(frozen=True)
class Variable:
    """`kind` is "number", "text" or "other". Nothing is loaded until it is chosen."""

    name: str
    shape: tuple[int, ...]
    kind: str
    load: Callable[[], np.ndarray]

    @property
    def is_vector(self) -> bool:
        return sum(size != 1 for size in self.shape) <= 1

    @property
    def named_as_labels(self) -> bool:
        return any(LABEL_NAMES.fullmatch(word) for word in re.split(r"[_./\s]", self.name))

    def labels_for(self, n: int) -> bool:
        return math.prod(self.shape) == n if self.is_vector else len(self.shape) == 2 and n in self.shape


def choose(variables: Sequence[Variable], options: Options, usual_axis: str | None) -> Dataset:
    """`usual_axis` is where the format's users put samples, if they agree."""
    held = "; it holds " + (", ".join(f"{v.name} ({dims(v.shape)})" for v in variables[:20]) or "no variables")

    def named(name: str) -> list[Variable]:
        if found := [v for v in variables if v.name == name]:
            return found
        raise ValueError(f"there is no variable {name!r}{held}.")

    if options.groups is not None:
        [groups], variables = named(options.groups), [v for v in variables if v.name != options.groups]
        if options.groups == options.labels:
            raise ValueError(f"{groups.name} cannot be both the labels and the groups; name two variables.")
        return replace(choose(variables, replace(options, groups=None), usual_axis), groups=tidy_groups(groups.load()))
    if options.labels is None:
        labels = [v for v in variables if v.kind != "other" and v.shape and (v.is_vector or v.named_as_labels)]
        labels = [v for v in labels if len(v.shape) <= 2 and (math.prod(v.shape) > 1 or v.named_as_labels)]
    else:
        labels = [] if options.no_labels else named(options.labels)
    if options.variable is None:
        numeric = [v for v in variables if v.kind == "number" and len(v.shape) > 1]
        arrays = [v for v in numeric if not v.is_vector and v not in labels] or [
            v for v in numeric if options.fits(v.shape)
        ]
    else:
        arrays = named(options.variable)
    if not arrays or any(v.kind != "number" or len(v.shape) < 2 for v in arrays):
        raise ValueError(f"no numeric array of two or more axes is there to be the samples{held}.")
    labels = [v for v in labels if v not in arrays]

    axes = [options.sample_axis] if options.sample_axis else list(_AXES)
    found: list[tuple[Variable, Variable | None, str]]
    found = [(X, y, axis) for X in arrays for y in labels for axis in axes if y.labels_for(X.shape[_AXES[axis]])]
    if len({X.name for X, _, _ in found}) == 1:
        found = [f for f in found if f[1] and f[1].named_as_labels] or found
    if not found:
        if stray := [v for v in labels if v.named_as_labels or options.labels]:
            raise ValueError(f"{stray[0].name} does not have one label for each sample of any array{held}.")
        if len(arrays) == 1 and options.expected and options.fits(arrays[0].shape):
            return Dataset(arrays[0].load()[None])
        found = [(X, None, axis) for X in arrays for axis in axes]
    found = [f for f in found if options.fits(np.delete(f[0].shape, _AXES[f[2]]).tolist())] or found

    for part, what, option in ((0, "the samples", "variable"), (1, "the labels", "labels")):
        if len(names := list(dict.fromkeys(getattr(f[part], "name", "") for f in found))) > 1:
            raise ValueError(
                f"{' or '.join(names)} could be {what}{held}. Choose with --{option} NAME, or {option}= in Python."
            )
    X, y, axis = found[0]
    if len(found) > 1 and usual_axis is None and (y is not None or len(X.shape) > 2):
        raise ValueError(
            f"the samples of {X.name} could lie on its first or its last axis{held}. "
            "Choose with --sample-axis first or last, or sample_axis= in Python."
        )
    samples = np.ascontiguousarray(np.moveaxis(X.load(), _AXES[axis], 0))
    return Dataset(samples, None if y is None else tidy_labels(y.load()))
