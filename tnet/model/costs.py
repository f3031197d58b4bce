"""What a model costs: its size, and the flops that it takes for one sample, which are counted from its record."""

import math
from collections.abc import Callable, Iterable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from tnet.model.record import Recorded, Recorder, flops_of
from tnet.model.writer import Points, Shape


class Size(NamedTuple):
    """The most that a model will hold. Each option of a recipe adds its part in turn.

    Attributes
    ----------
    parameters : int
        The numbers in the cores and in the head's matrix.
    features : int
        How many features the stages so far give.
    points, bits : int
        How many points the rule stores, and in a rounded model the bits of each of their values.
    has_offset : bool
        Whether the head stores an offset for each feature.
    other_numbers, other_bytes : int
        All the rest, such as the preparation and the points' labels.
    float_bytes : int
        The width of the few floats in a rounded model.
    widest_network : float
        The most features that it is useful for the network to give.
    flops : int
        The flops that one sample takes, apart from the network's contraction.
    is_rounded : bool
        Whether stored numbers are scaled when they are read, which takes a flop each.
    code_bytes : int
        The flash that its code in integers takes on a small core, beyond that of a plain model with filters.
    normalize : bool
        Whether the head scales the features to length 1.
    blank_rule : callable or None
        Makes a rule of the right shapes in a given type, from which the working memory can be counted.
    """

    parameters: int = 0
    features: int = 0
    points: int = 0
    bits: int = 8
    has_offset: bool = False
    other_numbers: int = 0
    other_bytes: int = 0
    float_bytes: int = 4
    widest_network: float = math.inf
    flops: int = 0
    is_rounded: bool = False
    code_bytes: int = 0
    normalize: bool = False
    blank_rule: Callable[[np.dtype], Any] | None = None

    @property
    def numbers(self) -> int:
        """Count the numbers, as `storage_` does."""
        return self.parameters + self.features * (self.points + self.has_offset) + self.other_numbers

    @property
    def bytes(self) -> int:
        """Count the bytes of a rounded model, as `n_bytes_` does."""
        points = math.ceil(self.points * self.features * self.bits / 8)
        return self.parameters + points + self.has_offset * self.features * self.float_bytes + self.other_bytes


def stage_flops(shape: Shape, stages: Iterable[Any]) -> int:
    """Count the flops of stages that are applied in turn to one sample of this shape, and that give no answer."""
    x = (out := Recorder()).sample(shape)
    for stage in stages:
        x = stage.write(out, x)
    return flops_of(x)


@lru_cache(maxsize=4096)
def most_rule_flops(distance: str, n_points: int, n_features: int, n_classes: int, is_rounded: bool) -> int:
    """Bound the flops of a rule that is not fitted yet, as if its points had weights and its classes offsets."""
    features = (out := Recorder()).sample((n_features,))
    values = Recorded("table", (), (n_points, n_features), each=is_rounded)
    points = Points(values, np.empty(0), n_classes, Recorded("table", (), (n_points,), each=2))
    if distance == "mean":
        return flops_of(out.mixture(features, points, 1.0)) + 1 + 3 * n_classes
    return flops_of(out.neighbours(features, points, distance == "segment")[0]) + 1 + 3 * n_classes
