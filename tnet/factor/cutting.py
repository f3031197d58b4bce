"""The lengths into which an array's axes can be cut."""

import math
from collections.abc import Sequence

from tnet.network.trees import Tree, divisors

Shape = tuple[int, ...]

_LARGEST_FACTOR, _WORTH_PADDING = 7, 24
"""An axis of at least the second length is awkward if it has a prime factor above the first."""


def lengths_of(tree: Tree) -> Shape:
    """Return the length of each axis that a tree spans."""
    return tuple(map(math.prod, tree.axes))


def prime_factors(length: int) -> list[int]:
    """List the prime factors of a length, in rising order. A length of 1 stands for itself."""
    return [first, *prime_factors(length // first)] if (first := next(iter(divisors(length)), None)) else [length]


def even_factors(length: int, count: int) -> Shape:
    """Cut a length into at most so many factors, as nearly equal as they can be."""
    if count == 1 or not divisors(length):
        return (length,)
    first = min(divisors(length), key=lambda divisor: abs(math.log(divisor) - math.log(length) / count))
    return first, *even_factors(length // first, count - 1)


def padded_length(length: int) -> int:
    """Return the length, or if it is awkward the next that is not."""
    while length >= _WORTH_PADDING and max(prime_factors(length)) > _LARGEST_FACTOR:
        length += 1
    return length


def smallest_tree(shapes: Sequence[Shape]) -> Tree:
    """Return a train over the prime factors of each axis, at that of its lengths whose factors have the least sum."""
    axes = [min(map(prime_factors, lengths), key=sum) for lengths in zip(*shapes, strict=True)]
    return Tree.of(axes, map(range, range(sum(map(len, axes)))))
