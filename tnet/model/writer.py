"""What a stage writes itself to.

A `Recorder` takes these few operations down, and each format replays them.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, Protocol, TypeVar

import numpy as np

from tnet.model.preparation.windows import Windows

Shape = tuple[int, ...]
Operation = Literal["add", "sub", "mul", "div", "max", "abs", "sqrt", "signed_root", "exp", "log", "clip", "fill"]
"""`clip(x, low, high)` lets NaN and infinity through. `fill(x, value)` replaces NaN."""


class Shaped(Protocol):
    """An array in the exported program: a constant, or what has become of one sample."""

    @property
    def shape(self) -> Shape:
        """Return the shape that the array has for one sample."""


Value = TypeVar("Value", bound=Shaped)
"""The type in which a writer holds its arrays."""


@dataclass(frozen=True)
class Points:
    """A rule's points for an export, in the order of their classes.

    `counts` has the number of points of each class, or one number for all. `weights` are at most 1, and stretch squared
    distances by their power `exponent`. Features are as exact as `eps`, and their squared length is typically `level`.
    """

    values: Any
    counts: np.ndarray
    n_classes: int
    weights: Any = None
    exponent: float = 0.0
    eps: float = 0.0
    level: float = 0.0


class Choice(NamedTuple):
    """An export's answer that is one of several labels: that of the least `costs`, which are distances less votes.

    `remoteness` is what the rule's method of that name gives.
    """

    distances: Any
    log_votes: Any
    costs: Any
    temperature: float
    remoteness: Any = None


class Numbers(NamedTuple):
    """An export's answer that is a row of numbers. ONNX calls it `name`, and the C function is named by the `verb`."""

    values: Any
    name: str
    verb: str
    remoteness: Any = None


Output = Choice | Numbers


class Writer(Protocol[Value]):
    """The operations that an export format provides, and that stages write themselves in."""

    def table(self, array: np.ndarray) -> Value:
        """Add a constant, which is stored in the array's own type."""

    def nibbles(self, packed: np.ndarray, shape: Shape) -> Value:
        """Add a constant of 4 bits a number, as `quantization.to_nibbles` packs it."""

    def lookup(self, array: np.ndarray, index: np.ndarray) -> Value:
        """Add the constant `array[index]`, and store only those two arrays."""

    def waves(self, length: int) -> tuple[Value, Value]:
        """Add the cosines and sines of a real Fourier transform, as steps × frequencies, without storing them."""

    def map(self, operation: Operation, *operands: Value | float) -> Value:
        """Apply an operation to each element. Operands are numbers, or values that broadcast to the first one."""

    def contract(self, a: Value, a_axes: Sequence[int], b: Value, b_axes: Sequence[int], axes: Sequence[int]) -> Value:
        """Multiply two values and sum, as `numpy.einsum` does with lists of labels."""

    def reshape(self, x: Value, shape: Shape) -> Value:
        """Give a value another shape, in row-major order."""

    def transpose(self, x: Value, axes: Sequence[int]) -> Value:
        """Put a value's axes in this order."""

    def part(self, x: Value, axis: int, start: int, stop: int) -> Value:
        """Take the range from `start` to `stop` along an axis."""

    def pad(self, x: Value, shape: Shape) -> Value:
        """Add zeros at the ends of the axes, up to this shape."""

    def shrink(self, x: Value, grid: Shape) -> Value:
        """Average over the cells of a grid, as `coarse.shrink` does."""

    def expand(self, x: Value, shape: Shape) -> Value:
        """Repeat each cell over the values that it covers, as `coarse.expand` does."""

    def least(self, x: Value) -> Value:
        """Take the least element of a vector, as a vector of one."""

    def stretch(self, x: Value, axis: int) -> Value:
        """Do what `StretchStep.apply` does."""

    def interpolate(self, x: Value, axes: Shape, reaches: Shape, is_spare: bool) -> Value:
        """Do what `InterpolateStep.apply` does. A format whose samples have no gaps leaves a spare step out."""

    def slide(self, x: Value, filters: Value, windows: Windows) -> Value:
        """Do what `Windows.pooled` does, with each filter less its mean on each channel.

        The sample is laid out as channels, and then the axes to slide along.
        """

    def mixture(self, features: Value, points: Points, unit: float) -> Value:
        """Return each class's distance as `Means` defines it, without the offsets."""

    def neighbours(self, features: Value, points: Points, segments: bool) -> tuple[Value, Value]:
        """Return each class's distance as `Neighbours` defines it, and the logs of the votes."""
