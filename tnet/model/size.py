"""The size of a model, worked out before it is fitted."""

import math
from typing import NamedTuple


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

    @property
    def numbers(self) -> int:
        """Count the numbers, as `storage_` does."""
        return self.parameters + self.features * (self.points + self.has_offset) + self.other_numbers

    @property
    def bytes(self) -> int:
        """Count the bytes of a rounded model, as `n_bytes_` does."""
        points = math.ceil(self.points * self.features * self.bits / 8)
        return self.parameters + points + self.has_offset * self.features * self.float_bytes + self.other_bytes
