"""A step of preparation, and how steps are named and chained."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np

from tnet.model.data.labelled import Labelled
from tnet.model.stage import KINDS, Stage
from tnet.solver.samples import Samples

Shape = tuple[int, ...]
Settings = tuple[tuple[str, Any], ...]
"""Steps by name, each with its setting, in the order in which they run."""


@dataclass(frozen=True, eq=False)
class Step(Stage):
    """Steps run in the order of their `place`. Users may ask by name for those that have one."""

    place: ClassVar[int]

    @classmethod
    def shape_after(cls, shape: Shape, setting: Any) -> Shape:
        """The shape that a sample leaves with. It raises `ValueError` for a setting that makes no sense."""
        return shape

    @classmethod
    def fit(cls, data: Labelled, setting: Any) -> Self:
        """`data` has been through the steps before this one."""
        raise NotImplementedError

    @classmethod
    def worth_trying(cls, data: Labelled, room: int) -> list[Any]:
        """The settings that may help on `data`, and hold at most `room` numbers."""
        return []

    def apply(self, x: np.ndarray) -> np.ndarray:
        """For a block `(n, *shape)` of floats, which it must not change."""
        raise NotImplementedError


def options() -> dict[str, type[Step]]:
    found = [kind for kind in KINDS.values() if issubclass(kind, Step) and hasattr(kind, "place")]
    return {kind.name: kind for kind in sorted(found, key=lambda kind: kind.place)}


def settings_of(chosen: Mapping[str, Any]) -> Settings:
    """False and None switch a step off."""
    known = options()
    if unknown := [name for name in chosen if name not in known]:
        raise ValueError(f"prepare has no step {unknown[0]!r}; the steps are {', '.join(map(repr, known))}.")
    given = ((name, chosen[name]) for name in known if chosen.get(name) is not None and chosen[name] is not False)
    return tuple((name, tuple(value) if isinstance(value, list | np.ndarray) else value) for name, value in given)


def prepared_shape(shape: Shape, settings: Settings) -> Shape:
    for name, setting in settings:
        shape = options()[name].shape_after(shape, setting)
    return shape


def run(steps: Sequence[Step], shape: Shape, x: np.ndarray) -> np.ndarray:
    x = x.reshape(len(x), *shape)
    for step in steps:
        x = step.apply(x)
    return x


def through(samples: Samples, steps: Sequence[Step]) -> Samples:
    """The samples as the steps leave them. Nothing is read."""
    if not steps:
        return samples
    prepare = partial(run, tuple(steps), samples.shape)
    with np.errstate(all="ignore"):
        return samples.changed(prepare=prepare, shape=prepare(np.zeros((1, samples.size))).shape[1:])
