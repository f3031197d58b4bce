"""A layout as the other packages work with it: cores and edges by number."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tnet.layouts.contractions import Sizes
from tnet.layouts.forest import Forest
from tnet.network.graph import Network
from tnet.network.node import Node


@dataclass(frozen=True)
class Numbered:
    """Core `i` is the node `names[i]` of `network`, and the forest's edge `e` is `labels[e − 1]`."""

    network: Network
    forest: Forest
    names: list[str]
    labels: list[str]

    @property
    def outs(self) -> dict[str, str]:
        """The edge out of each node, in the order of the cores."""
        return dict(zip(self.names, self.labels[self.forest.n_modes :], strict=True))

    def sizes(self, n_samples: int = 1) -> Sizes:
        """The size of each of the forest's edges."""
        sizes = self.network.sizes
        return (n_samples, *(sizes[label] for label in self.labels))

    def resized(self, ranks: Sequence[int]) -> Network:
        """The same graph, with one new rank for each core."""
        size = dict(self.network.sizes) | dict(zip(self.outs.values(), ranks, strict=True))
        return Network([Node(n.name, n.labels, shape=[size[label] for label in n.labels]) for n in self.network.nodes])

    def filled(self, cores: Sequence[np.ndarray]) -> Network:
        """The network holding `cores`, whose axes are the edges in and then the edge out."""
        arrays = {}
        for (name, out), core in zip(self.outs.items(), cores, strict=True):
            arrays[name] = np.moveaxis(core, -1, self.network[name].labels.index(out))
        return Network([Node(n.name, n.labels, arrays[n.name]) for n in self.network.nodes], self.network.output)

    def cores(self, network: Network) -> list[np.ndarray]:
        """The inverse of `filled`."""
        return [
            np.ascontiguousarray(np.moveaxis(np.asarray(network[name].array), network[name].labels.index(out), -1))
            for name, out in self.outs.items()
        ]
