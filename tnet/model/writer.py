"""What a stage writes itself to when a model is exported. Each format implements these few operations."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, Protocol

import numpy as np

Shape = tuple[int, ...]
Operation = Literal["add", "sub", "mul", "div", "max", "abs", "sqrt", "signed_root", "exp", "clip", "fill"]
"""`clip(x, low, high)` lets NaN and infinity through. `fill(x, value)` replaces NaN."""


class Value(Protocol):
    """An array in the exported program: a constant, or what has become of one sample."""

    @property
    def shape(self) -> Shape: ...


@dataclass(frozen=True)
class Points:
    """A rule's points in the order of their classes. `counts` has one for each class, or one for all.

    `weights` are at most 1, and stretch squared distances by their power `exponent`. Features are as exact as `eps`,
    and their squared length is typically `level`.
    """

    values: Any
    counts: np.ndarray
    n_classes: int
    weights: Any = None
    exponent: float = 0.0
    eps: float = 0.0
    level: float = 0.0


class Writer(Protocol):
    def table(self, array: np.ndarray) -> Value:
        """A constant, held in the array's own type."""

    def nibbles(self, packed: np.ndarray, shape: Shape) -> Value:
        """A constant, as `rounding.to_nibbles` packs it."""

    def lookup(self, array: np.ndarray, index: np.ndarray) -> Value:
        """The constant `array[index]`."""

    def waves(self, length: int) -> tuple[Value, Value]:
        """The cosines and sines of a real Fourier transform, as steps × frequencies. They take no table."""

    def map(self, operation: Operation, *operands: Any) -> Value:
        """Element by element. Operands are numbers, or values whose axes are the first one's or of length 1."""

    def contract(self, a: Any, a_axes: Sequence[int], b: Any, b_axes: Sequence[int], axes: Sequence[int]) -> Value:
        """As `numpy.einsum` with lists of labels."""

    def reshape(self, x: Any, shape: Shape) -> Value: ...

    def transpose(self, x: Any, axes: Sequence[int]) -> Value: ...

    def part(self, x: Any, axis: int, start: int, stop: int) -> Value: ...

    def pad(self, x: Any, shape: Shape) -> Value:
        """With zeros at the ends."""

    def shrink(self, x: Any, grid: Shape) -> Value:
        """As `coarse.shrink`."""

    def expand(self, x: Any, shape: Shape) -> Value:
        """As `coarse.expand`."""

    def mixture(self, features: Any, points: Points, unit: float) -> Value:
        """The energies of `Means`, without its offsets."""

    def neighbours(self, features: Any, points: Points, segments: bool) -> tuple[Value, Value]:
        """The energies of `Neighbours`, and the logs of the votes."""
