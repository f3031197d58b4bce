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
from tnet.layouts.forest import read_forest
from tnet.layouts.numbered import Numbered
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
    numbered: Numbered = field(compare=False)

    def __init__(self, network: Network, modes: Sequence[str], features: Sequence[str]) -> None:
        if not isinstance(network, Network):
            raise ValueError(f"A layout is made from a tnet.Network; got {type(network).__name__}.")
        modes, features = check_labels("modes", modes), check_labels("features", features)
        forest, names, labels = read_forest(network, modes, features)
        bare = Network([Node(n.name, n.labels, shape=n.shape) for n in network.nodes], modes + features)
        vars(self).update(network=bare, modes=modes, features=features, numbered=Numbered(bare, forest, names, labels))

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
        return text.spell(self.network, self.modes, self.features, self.numbered.outs)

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
        forest, sizes = self.numbered.forest, self.numbered.sizes()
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
        return costs.cost(self.numbered.forest, self.numbered.sizes(whole("n_samples", n_samples)), *counts)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.network, self.modes, self.features)

    def __str__(self) -> str:
        forest = self.numbered.forest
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


def resized(layout: Layout, ranks: Sequence[int]) -> Layout:
    """The same graph, with one new rank for each core."""
    return Layout(layout.numbered.resized(ranks), layout.modes, layout.features)
