"""A network for an array whose axes are cut into sub-axes."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import TypeVar

from tnet._checks import dims, sizes
from tnet.network.digits import OverParts, digits_of
from tnet.network.edits import unused_name
from tnet.network.graph import Coordinates, Network
from tnet.network.node import Node

Item = TypeVar("Item")


@dataclass(frozen=True, init=False, repr=False)
class CutNetwork(Network):
    """A network whose outputs are the parts of an array's axes, so that `contract().reshape(array_shape)` is the array.

    `counts` says how many outputs each axis has. If those span more than the axis's length, the graph gains nodes that
    tie them to one output of that length. So no value depends on this class, which only remembers the array's shape.
    """

    array_shape: tuple[int, ...]
    counts: tuple[int, ...]

    def __init__(
        self,
        nodes: Iterable[Node],
        output: Sequence[str],
        array_shape: Sequence[int],
        counts: Sequence[int],
        coordinates: Coordinates | None = None,
    ) -> None:
        plain, array_shape = Network(nodes, output), sizes("array_shape", array_shape)
        runs, spans = _runs(plain.output, counts), list(map(math.prod, _runs(plain.shape, sizes("counts", counts))))
        if len(runs) != len(array_shape) or sum(counts) != len(output) or any(map(int.__lt__, spans, array_shape)):
            raise ValueError(f"The outputs {plain.output} do not span an array of {dims(array_shape)}.")
        nodes = list(plain)
        for run, span, length in zip(runs, spans, array_shape, strict=True):
            if span > length:
                label = unused_name(re.sub(r"\.\d+$", "", run[0]), plain.sizes)
                nodes += digits_of(label, length, {part: plain.sizes[part] for part in run})
                run[:] = [label]
        super().__init__(nodes, [label for run in runs for label in run], coordinates)
        vars(self).update(array_shape=array_shape, counts=tuple(map(len, runs)))

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (self.nodes, self.output, self.array_shape, self.counts, dict(self.coordinates))

    def _with(self, nodes: Iterable[Node], output: Sequence[str]) -> Network:
        plain = super()._with(nodes, output)
        is_same = plain.shape == self.shape
        return CutNetwork(plain, output, self.array_shape, self.counts, plain.coordinates) if is_same else plain


def array_shape(network: Network) -> tuple[int, ...]:
    """Return the shape of the array that a network stands for, before any of its axes were cut."""
    return network.array_shape if isinstance(network, CutNetwork) else network.shape


def labels_by_axis(network: Network) -> list[list[str]]:
    """Return the outputs that each axis of the network's array is cut into."""
    return _runs(network.output, network.counts if isinstance(network, CutNetwork) else [1] * len(network.output))


def padded_shape(network: Network) -> tuple[int, ...]:
    """Return the shape of a network's array with any padding."""
    lengths = dict(zip(network.output, OverParts.of(network.nodes, network.output).lengths, strict=True))
    return tuple(math.prod(lengths[label] for label in run) for run in labels_by_axis(network))


def over_parts(network: Network) -> Network:
    """Return the plain network whose outputs are all the parts of the array's axes, and which includes any padding."""
    return Network(*OverParts.of(network.nodes, network.output)[:2])


def with_nodes(network: Network, nodes: Iterable[Node]) -> Network:
    """Return the network with these nodes in place of those of `over_parts`."""
    return network._with([*nodes, *OverParts.of(network.nodes, network.output).digits], network.output)


def _runs(items: Sequence[Item], counts: Sequence[int]) -> list[list[Item]]:
    return [list(items[end - count : end]) for end, count in zip(accumulate(counts), counts, strict=True)]
