"""Splitting modes, so that a sample has more and smaller ones."""

import math
from collections.abc import Sequence

_WORTH_PADDING = 24
"""A shorter mode is never padded, as it gains little from being split."""
_LOPSIDED = 6
"""A split is bad if one factor is over this many times the other."""


def split_mode(size: int) -> tuple[int, ...]:
    """Return the two factors of `size` that are nearest each other, the larger first. A prime stays whole."""
    factor = next(f for f in range(math.isqrt(size), 0, -1) if size % f == 0)
    return (size,) if factor == 1 else (size // factor, factor)


def with_modes(shape: Sequence[int], count: int) -> tuple[int, ...]:
    """Split the largest modes until there are `count`, or none can be split."""
    modes = list(shape)
    while len(modes) < count and (splittable := [size for size in modes if len(split_mode(size)) > 1]):
        at = modes.index(max(splittable))
        modes[at : at + 1] = split_mode(modes[at])
    return tuple(modes)


def padded(shape: Sequence[int]) -> tuple[int, ...]:
    """Return the shape with each long mode that splits badly grown to the next length that splits evenly."""

    def lopsided(size: int) -> float:
        return split_mode(size)[0] ** 2 / size

    def grown(size: int) -> int:
        return next(length for length in range(size, 2 * size) if lopsided(length) <= 2)

    return tuple(grown(size) if size >= _WORTH_PADDING and lopsided(size) > _LOPSIDED else size for size in shape)
