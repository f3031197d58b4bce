"""A network for an array whose axes are cut into sub-axes."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import accumulate, chain

import numpy as np

from tnet._checks import dims, number, sizes
from tnet.network.edits import labels_of, unused_name
from tnet.network.graph import Network
from tnet.network.node import Node
from tnet.network.orders import Optimize


@dataclass(frozen=True, init=False, repr=False)
class CutNetwork(Network):
    """A network whose outputs are the parts of an array's axes, so that `contract().reshape(array_shape)` is the array.

    `counts` says how many outputs each axis has. Where those span more than the axis's length, the rest is padding.
    Such an axis comes out of `contract` whole and without its padding, which counts in no norm either.
    """

    array_shape: tuple[int, ...]
    counts: tuple[int, ...]

    def __init__(
        self, nodes: Iterable[Node], output: Sequence[str], array_shape: Sequence[int], counts: Sequence[int]
    ) -> None:
        super().__init__(nodes, output)
        vars(self).update(array_shape=sizes("array_shape", array_shape), counts=sizes("counts", counts))
        fits = len(self.counts) == len(self.array_shape) and sum(self.counts) == len(self.output)
        if not fits or any(math.prod(parts) < length for _, parts, length in self._axes()):
            raise ValueError(f"The outputs {self.output} do not span an array of {dims(self.array_shape)}.")

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(chain(*(parts if math.prod(parts) == length else [length] for _, parts, length in self._axes())))

    @property
    def padded_shape(self) -> tuple[int, ...]:
        """Return the array's shape with its padding."""
        return tuple(math.prod(parts) for _, parts, _ in self._axes())

    def contract(self, memory_limit: int | None = None, *, optimize: Optimize = None) -> np.ndarray:
        padded = super().contract(memory_limit, optimize=optimize).reshape(self.padded_shape)
        return padded[tuple(map(slice, self.array_shape))].reshape(self.shape)

    def compress(self, tol: float = 1e-8, max_rank: int | None = None) -> Network:
        padded = Network(self.nodes, self.output).norm()
        return super().compress(number("tol", tol, 0, 1) * min(1.0, self.norm() / (padded or 1.0)), max_rank)

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (self.nodes, self.output, self.array_shape, self.counts)

    def _with(self, nodes: Iterable[Node], output: Sequence[str]) -> Network:
        return CutNetwork(nodes, output, self.array_shape, self.counts)

    def _unpadded(self) -> Network:
        """Return one node with the whole value if there is padding, which the nodes alone cannot leave out."""
        if self.padded_shape == self.array_shape:
            return Network(self.nodes, self.output)
        output: list[str] = []
        for axis, (labels, parts, length) in enumerate(self._axes()):
            output += labels if math.prod(parts) == length else [unused_name(f"i{axis}", labels_of(self.nodes))]
        return Network([Node("array", output, self.contract())], output)

    def _axes(self) -> list[tuple[tuple[str, ...], list[int], int]]:
        """Return the labels and the sizes of each axis's parts, and its length."""
        runs = [self.output[end - count : end] for end, count in zip(accumulate(self.counts), self.counts, strict=True)]
        return [(run, [self.sizes[e] for e in run], n) for run, n in zip(runs, self.array_shape, strict=True)]


def with_nodes(network: Network, nodes: Iterable[Node]) -> Network:
    """Return a network of other nodes that has this one's output, and its cuts if it has any."""
    return network._with(nodes, network.output)
