"""Nodes that tie an axis to the parts that it is cut into, where those span more than its length."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from tnet.network.node import Node


class Digit(Node):
    """A node that is 1 where its second index is one digit of its first, `index // stride % size`, and otherwise 0.

    Its array follows from its shape, so it holds no parameters, and a file does not store it.
    """

    stride: int

    def __init__(self, name: str, labels: Sequence[str], shape: Sequence[int], stride: int) -> None:
        super().__init__(name, labels, np.arange(shape[0])[:, None] // stride % shape[1] == np.arange(shape[1]))
        vars(self).update(stride=stride)

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (self.name, self.labels, self.shape, self.stride)


class OverParts(NamedTuple):
    """A network without its `digits`, whose `output` has each padded axis's parts in its place, the coarsest first."""

    nodes: list[Node]
    output: list[str]
    digits: list[Digit]
    lengths: tuple[int, ...]
    """The length of each of the whole network's axes, with its padding."""

    @classmethod
    def of(cls, nodes: Sequence[Node], output: Sequence[str]) -> "OverParts":
        """Take out the digits of every output that still lies on a whole set of them, and on no other node."""
        sizes = {label: size for node in nodes for label, size in zip(node.labels, node.shape, strict=True)}
        candidates = sorted((node for node in nodes if isinstance(node, Digit)), key=lambda digit: -digit.stride)
        digits, parts, lengths = list[Digit](), list[str](), list[int]()
        for label in output:
            own = [digit for digit in candidates if digit.labels[0] == label and digit.labels[1] not in output]
            widths = [digit.shape[1] for digit in own]
            is_whole = own and all(digit.stride == math.prod(widths[i + 1 :]) for i, digit in enumerate(own))
            own = own if is_whole and len(own) == sum(label in node.labels for node in nodes) else []
            digits += own
            parts += [digit.labels[1] for digit in own] or [label]
            lengths.append(math.prod(widths) if own else sizes[label])
        taken = {digit.name for digit in digits}
        return cls([node for node in nodes if node.name not in taken], parts, digits, tuple(lengths))

    @property
    def cuts(self) -> list[tuple[object, ...]]:
        """Return what two networks must agree in for their parts to mean the same."""
        return [self.lengths, *((self.output.index(digit.labels[1]), digit.shape) for digit in self.digits)]


def digits_of(label: str, length: int, parts: Mapping[str, int]) -> list[Digit]:
    """Return the nodes that make an axis of this label and length out of parts of these sizes, the coarsest first."""
    sizes = list(parts.values())
    return [Digit(f"[{e}]", (label, e), (length, sizes[i]), math.prod(sizes[i + 1 :])) for i, e in enumerate(parts)]
