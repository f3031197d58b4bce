"""A layout: a network of shapes that can be learnt."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from tnet._checks import dims, is_int, sizes, whole
from tnet._notebook import Drawn
from tnet.layouts import costs, families, text
from tnet.layouts.forest import Forest, read_forest
from tnet.layouts.schedule import DEFAULT_SWEEPS
from tnet.network.graph import Network
from tnet.network.node import Node, check_labels

Ranks = int | Sequence[int] | Sequence[Sequence[int]]


@dataclass(frozen=True, init=False, repr=False)
class Layout(Drawn):
    """A forest in which each node takes data modes and other nodes' bonds in, and gives one edge out.

    `modes` lists the labels of a sample's axes, in order. `features` lists the edge out of each tree's root;
    that tree is a branch. Arrays in `network` are dropped: a layout holds shapes alone.
    """

    network: Network
    modes: tuple[str, ...]
    features: tuple[str, ...]
    _forest: Forest = field(compare=False)
    _names: list[str] = field(compare=False)
    _labels: list[str] = field(compare=False)

    def __init__(self, network: Network, modes: Sequence[str], features: Sequence[str]) -> None:
        if not isinstance(network, Network):
            raise ValueError(f"A layout is made from a tnet.Network; got {type(network).__name__}.")
        modes, features = check_labels("modes", modes), check_labels("features", features)
        forest, names, labels = read_forest(network, modes, features)
        bare = Network([Node(n.name, n.labels, shape=n.shape) for n in network.nodes], modes + features)
        vars(self).update(network=bare, modes=modes, features=features)
        vars(self).update(_forest=forest, _names=names, _labels=labels)

    @classmethod
    def branches(cls, shape: Sequence[int], groups: int | Sequence[Sequence[int]], ranks: Ranks) -> "Layout":
        """Chains: a number of balanced ones, or one for each group of modes, listed from leaf to root.

        `ranks` are the edges out of those nodes, in the same order, or one number that caps them all.
        """
        shape = sizes("shape", shape)
        if not shape:
            raise ValueError("shape needs at least one mode, such as (64,).")
        if is_int(groups):
            groups = families.balanced_groups(shape, whole("The number of branches", groups))
        return cls(*families.chains(shape, families.check_groups(groups, len(shape)), ranks))

    @classmethod
    def tt(cls, shape: Sequence[int], ranks: Ranks) -> "Layout":
        """The tensor train: one chain over all modes."""
        return cls.branches(shape, 1, ranks)

    @classmethod
    def tucker(cls, shape: Sequence[int], ranks: Ranks) -> "Layout":
        """One branch for each mode."""
        shape = sizes("shape", shape)
        return cls.branches(shape, [(mode,) for mode in range(len(shape))], ranks)

    @classmethod
    def from_text(cls, topology: str) -> "Layout":
        """From lines such as `modes: a=8 b=8; p: a -> u=6; root: u b -> x=10`. See docs/topologies.md."""
        network, modes, features = text.parse(topology)
        if modes is None:
            raise ValueError("A layout needs a line that lists a sample's axes in order, such as 'modes: a=8 b=8'.")
        return cls(network, modes, features)

    def to_text(self) -> str:
        """The form that `from_text` reads, with each node's edge out listed last."""
        outs = dict(zip(self._names, self._labels[len(self.modes) :], strict=True))
        return text.spell(self.network, self.modes, self.features, outs)

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of one sample."""
        return self.network.shape[: len(self.modes)]

    @property
    def feature_shape(self) -> tuple[int, ...]:
        return self.network.shape[len(self.modes) :]

    @property
    def ranks(self) -> tuple[tuple[int, ...], ...]:
        """For each branch, the size of the edge out of each node, from leaf to root."""
        forest, sizes = self._forest, self._sizes()
        return tuple(tuple(sizes[forest.out(i)] for i in forest.subtrees[root]) for root in forest.roots)

    @property
    def n_parameters(self) -> int:
        return sum(math.prod(node.shape) for node in self.network.nodes)

    @property
    def n_features(self) -> int:
        return math.prod(self.feature_shape)

    def storage(self, n_samples: int) -> float:
        """(n_parameters + n_samples × n_features) / (n_samples × sample size)."""
        n_samples = whole("n_samples", n_samples)
        return (self.n_parameters + n_samples * self.n_features) / (n_samples * math.prod(self.shape))

    def cost(
        self, n_samples: int, *, n_classes: int = 0, sweeps: int = DEFAULT_SWEEPS, dtype: DTypeLike = np.float32
    ) -> costs.Cost:
        """Storage, flops and memory for a fit to `n_samples`. Class means are counted if `n_classes` is given."""
        counts = whole("n_classes", n_classes, 0), whole("sweeps", sweeps), np.dtype(dtype).itemsize
        return costs.cost(self._forest, self._sizes(whole("n_samples", n_samples)), *counts)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.network, self.modes, self.features)

    def __str__(self) -> str:
        forest = self._forest
        groups = [
            [edge - 1 for i in forest.subtrees[root] for edge in forest.inputs[i] if edge <= forest.n_modes]
            for root in forest.roots
        ]
        modes, ranks = (" ".join(f"({','.join(map(str, g))})" for g in part) for part in (groups, self.ranks))
        return f"{dims(self.shape)}, modes {modes}, ranks {ranks}"

    def __repr__(self) -> str:
        return f"<Layout {self}>"

    def _drawn_nodes(self) -> int:
        return len(self.network)

    def _sizes(self, n_samples: int = 1) -> tuple[int, ...]:
        """The size of each of the forest's edges."""
        sizes = self.network.sizes
        return (n_samples, *(sizes[label] for label in self._labels))

    def _with_ranks(self, ranks: Sequence[int]) -> "Layout":
        """The same graph, with one new rank for each core."""
        size = dict(zip(self._labels, (*self.shape, *ranks), strict=True))
        nodes = [Node(n.name, n.labels, shape=[size[label] for label in n.labels]) for n in self.network.nodes]
        return Layout(Network(nodes), self.modes, self.features)

    def _filled(self, cores: Sequence[np.ndarray]) -> Network:
        """The network holding `cores`, whose axes are the edges in and then the edge out."""
        arrays = {}
        for name, out, core in zip(self._names, self._labels[len(self.modes) :], cores, strict=True):
            arrays[name] = np.moveaxis(core, -1, self.network[name].labels.index(out))
        return Network([Node(n.name, n.labels, arrays[n.name]) for n in self.network.nodes], self.network.output)

    def _cores(self, network: Network) -> list[np.ndarray]:
        """The inverse of `_filled`."""
        pairs = zip(self._names, self._labels[len(self.modes) :], strict=True)
        return [
            np.ascontiguousarray(np.moveaxis(np.asarray(network[name].array), network[name].labels.index(out), -1))
            for name, out in pairs
        ]
