"""The base class of a model's stages."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np

from tnet.data.samples import Samples
from tnet.model.writer import Output, Shape, Value, Writer

SCALAR_BYTES = 4
"""What a single number, such as the temperature, adds to a model's bytes."""
Fields = dict[str, Any]
"""A stage's fields by name."""

KINDS: dict[str, type["Stage"]] = {}
"""Every kind of stage, by the name that it has in a model file."""


@dataclass(frozen=True, eq=False)
class Stage:
    """One fitted part of a model. It is immutable, and its fields are plain data and arrays.

    Giving a subclass a `name` lets model files hold it, so neither that name nor a field's may change once released.
    """

    name: ClassVar[str]

    def __init_subclass__(cls) -> None:
        if "name" in vars(cls):
            KINDS[cls.name] = cls

    @property
    def title(self) -> str:
        """Say in a few words what the stage is, for a diagram."""
        return self.name

    @property
    def contents(self) -> Fields:
        """Return the fields by name."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @property
    def n_numbers(self) -> int:
        """Count the numbers that this stage adds to a model's storage."""
        return sum(held.size for held in self.contents.values() if isinstance(held, np.ndarray))

    @property
    def stored(self) -> Fields:
        """Return the fields as files and pickles hold them, with arrays at their stored width."""
        return self.contents

    @classmethod
    def restored(cls, stored: Fields) -> Self:
        """Rebuild a stage from what its `stored` returned."""
        return cls(**stored)

    @property
    def n_bytes(self) -> int:
        """Count the bytes of the stored arrays."""
        held = (each for value in self.stored.values() for each in (value if isinstance(value, list) else [value]))
        return sum(each.nbytes for each in held if isinstance(each, np.ndarray))

    def write(self, out: Writer[Value], x: Value) -> Value | Output:
        """Add to an export what this stage does to the sample `x`, and return the result."""
        raise ValueError(f"The stage {self.name!r} cannot be exported, as its class has no method 'write'.")

    def __reduce__(self) -> tuple[object, ...]:
        return type(self).restored, (self.stored,)  # Cached values are left out.


@dataclass(frozen=True, eq=False)
class Step(Stage):
    """A stage that changes samples before the network sees them."""

    def apply(self, x: np.ndarray) -> np.ndarray:
        """Return the result for a block of floats of shape `(n, *shape)`, and leave the block as it is."""
        raise NotImplementedError

    def undo(self, change: np.ndarray, shape: Shape) -> np.ndarray:
        """Return the changes to samples of `shape` that a block of changes to this step's results stands for."""
        raise ValueError(f"The step {self.name!r} cannot be undone, so samples cannot be rebuilt; fit without it.")


@dataclass(frozen=True, eq=False)
class Predictor(Stage):
    """The last stage of a model that gives answers, and not only features. Its `write` returns an `Output`."""

    @property
    def kind(self) -> str:
        """Return the value of the argument `rule` that asks for a stage like this."""
        raise NotImplementedError

    @property
    def dtype(self) -> np.dtype:
        """Return the type that its numbers are stored in."""
        raise NotImplementedError

    def answers(self, features: np.ndarray) -> np.ndarray:
        """Return for each row of features the row of numbers that a blend adds up."""
        raise NotImplementedError

    def emphasis(self, answers: np.ndarray) -> np.ndarray:
        """Return for each row of a blend's answers the weights of the sum that says how marked that answer is."""
        raise NotImplementedError

    def gradient(self, features: np.ndarray, emphasis: np.ndarray) -> np.ndarray:
        """Return for each row of features the gradient of its answers, weighted by the `emphasis`."""
        raise NotImplementedError

    def rough(self) -> "Predictor":
        """Return a stage whose answers depend on much the same, and take less work."""
        return self

    def remoteness(self, features: np.ndarray) -> np.ndarray:
        """Return for each row of features a row of measures of how far it is from what this stage knows.

        The first is the log of a squared distance, and any second one has no unit.
        """
        raise NotImplementedError

    @property
    def n_measures(self) -> int:
        """Count the measures of `remoteness` that the familiarity can go by."""
        return 1

    def gain_over(self, n_samples: float) -> float:
        """Return by how much a new sample is less remote from this stage than from one fitted to so many samples."""
        return 0.0

    def write_blend(self, out: Writer[Value], members: Sequence[tuple[float, Any]]) -> Output:
        """Add to an export the sum of several networks' outputs, each times its share. The first is this stage's."""
        raise NotImplementedError


def without_spares(steps: Sequence[Step]) -> tuple[Step, ...]:
    """Return the steps without those that are marked `spare`, which complete samples do not need."""
    return tuple(step for step in steps if not getattr(step, "spare", False))


def run(steps: Sequence[Step], shape: Shape, x: np.ndarray) -> np.ndarray:
    """Give each sample of the block this shape, and apply the steps in turn."""
    x = x.reshape(len(x), *shape)
    for step in steps:
        x = step.apply(x)
    return x


def through(samples: Samples, steps: Sequence[Step]) -> Samples:
    """Return the samples as the steps leave them, without reading them."""
    apply = partial(run, tuple(steps), samples.shape)
    with np.errstate(all="ignore"):
        shape = apply(np.zeros((1, samples.size))).shape[1:]
    return samples.changed(prepare=partial(_chain, samples.prepare, apply) if samples.prepare else apply, shape=shape)


def _chain(first: Callable[..., np.ndarray], second: Callable[..., np.ndarray], x: np.ndarray) -> np.ndarray:
    return second(first(x))
