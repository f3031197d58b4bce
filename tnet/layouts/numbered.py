"""A layout as the other packages work with it: cores and edges by number."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tnet.layouts.contractions import Sizes
from tnet.layouts.wiring import Wiring
from tnet.network.graph import Network
from tnet.network.node import Node


@dataclass(frozen=True)
class Numbered:
    """A network with its cores and edges numbered. Core `i` is the node `names[i]`, and edge `e` is `labels[e − 1]`."""

    network: Network
    wiring: Wiring
    names: list[str]
    labels: list[str]

    @property
    def outs(self) -> dict[str, str]:
        """Return the label of the edge out of each node of a tree, by the node's name."""
        return dict(zip(self.names, self.labels[self.wiring.n_modes :][: len(self.wiring.inputs)], strict=False))

    def sizes(self, n_samples: int = 1) -> Sizes:
        """Return the size of each of the wiring's edges, starting with the number of samples."""
        sizes = self.network.sizes
        return (n_samples, *(sizes[label] for label in self.labels))

    def filled(self, cores: Sequence[np.ndarray]) -> Network:
        """Return the network holding these cores, whose axes are in the wiring's order."""
        pairs = zip(self.names, cores, strict=True)
        arrays = {name: core.transpose(np.argsort(self._order(i))) for i, (name, core) in enumerate(pairs)}
        return Network([Node(n.name, n.labels, arrays[n.name]) for n in self.network.nodes], self.network.output)

    def cores(self, network: Network) -> list[np.ndarray]:
        """Return the network's arrays as cores, with their axes in the wiring's order."""
        arrays = (np.asarray(network[name].array) for name in self.names)
        return [np.ascontiguousarray(array.transpose(self._order(i))) for i, array in enumerate(arrays)]

    def _order(self, core: int) -> list[int]:
        """Return where in its node each axis of a core lies."""
        return [self.network[self.names[core]].labels.index(self.labels[edge - 1]) for edge in self.wiring.axes(core)]
