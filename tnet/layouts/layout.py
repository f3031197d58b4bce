"""A layout: a network of shapes that can be learnt."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from tnet._checks import dims, is_int, sizes, whole
from tnet._notebook import Drawn
from tnet.layouts import costs, families, reading, text
from tnet.layouts.numbered import Numbered
from tnet.layouts.schedule import DEFAULT_SWEEPS
from tnet.network.graph import Network
from tnet.network.node import Node, check_labels

Ranks = int | Sequence[int] | Sequence[Sequence[int]]


@dataclass(frozen=True, init=False, repr=False)
class Layout(Drawn):
    """A graph from a sample's modes to its features. Each connected part is a branch.

    `modes` lists the labels of a sample's axes, in order, and `features` those of the feature axes. A branch may be a
    tree, or have cycles and hyperedges. Arrays in `network` are dropped: a layout holds shapes alone.
    """

    network: Network
    modes: tuple[str, ...]
    features: tuple[str, ...]
    numbered: Numbered = field(compare=False)

    def __init__(self, network: Network, modes: Sequence[str], features: Sequence[str]) -> None:
        if not isinstance(network, Network):
            raise ValueError(f"A layout is made from a tnet.Network; got {type(network).__name__}.")
        modes, features = check_labels("modes", modes), check_labels("features", features)
        nodes = [Node(n.name, n.labels, shape=n.shape) for n in network.nodes]
        numbered = reading.numbered(Network(nodes, ()), modes, features)
        bare = Network(nodes, modes + features)
        vars(self).update(network=bare, modes=modes, features=features, numbered=replace(numbered, network=bare))

    @classmethod
    def branches(cls, shape: Sequence[int], groups: int | Sequence[Sequence[int]], ranks: Ranks) -> "Layout":
        """Chains: a number of balanced ones, or one for each group of modes, listed from leaf to root.

        `ranks` are the edges out of those nodes, in the same order, or one number that caps them all.
        """
        shape = _modes(shape)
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
    def tree(cls, shape: Sequence[int], ranks: Ranks) -> "Layout":
        """Hierarchical Tucker: a balanced binary tree. `ranks` are one for each node, children first, or one cap."""
        return cls(*families.tree(_modes(shape), ranks))

    @classmethod
    def cp(cls, shape: Sequence[int], rank: int) -> "Layout":
        """A node for each mode, all on one hyperedge, which is the feature axis."""
        return cls(*families.cp(_modes(shape), rank))

    @classmethod
    def ring(cls, shape: Sequence[int], ranks: Ranks, features: int) -> "Layout":
        """A node for each mode, and one for the feature axis, in a cycle. `ranks` are its bonds, or one for all."""
        return cls(*families.ring(_modes(shape), ranks, features))

    def with_ranks(self, ranks: Mapping[str, int]) -> "Layout":
        """The same graph, with these edges of other sizes."""
        if not isinstance(ranks, Mapping):
            raise ValueError(f"with_ranks takes a dict from labels to sizes, such as {{'u': 4}}; got {ranks!r}.")
        size = dict(self.network.sizes)
        for label, rank in ranks.items():
            if label not in size:
                raise ValueError(f"There is no edge {label!r}; the edges are {list(size)}.")
            size[label] = whole(f"The size of edge {label!r}", rank)
        nodes = [Node(n.name, n.labels, shape=[size[label] for label in n.labels]) for n in self.network.nodes]
        return Layout(Network(nodes), self.modes, self.features)

    @classmethod
    def from_text(cls, topology: str) -> "Layout":
        """From lines such as `modes: a=8 b=8; p: a -> u=6; root: u b -> x=10`. See docs/topologies.md."""
        network, modes, features = text.parse(topology)
        if modes is None:
            raise ValueError("A layout needs a line that lists a sample's axes in order, such as 'modes: a=8 b=8'.")
        return cls(network, modes, features)

    def to_text(self) -> str:
        """The form that `from_text` reads, with the edge out of each node of a tree listed last."""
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
        """For each branch, the sizes of its bonds and then of its features. In a tree they run from leaf to root."""
        sizes = self.numbered.sizes()
        return tuple(tuple(sizes[edge] for edge in edges) for _, edges in self._branches())

    @property
    def n_parameters(self) -> int:
        return self.network.n_parameters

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
        return costs.cost(self.numbered.wiring, self.numbered.sizes(whole("n_samples", n_samples)), *counts)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.network, self.modes, self.features)

    def __str__(self) -> str:
        groups = [[edge - 1 for edge in modes] for modes, _ in self._branches()]
        modes, ranks = (" ".join(f"({','.join(map(str, g))})" for g in part) for part in (groups, self.ranks))
        return f"{dims(self.shape)}, modes {modes}, ranks {ranks}" + ", not a forest" * bool(
            self.numbered.wiring.meshes
        )

    def __repr__(self) -> str:
        return f"<Layout {self}>"

    def _drawn_nodes(self) -> int:
        return len(self.network)

    def _branches(self) -> list[tuple[Sequence[int], Sequence[int]]]:
        """Each one's modes and its other edges, in the order of the features."""
        wiring = self.numbered.wiring
        found: list[tuple[Sequence[int], Sequence[int]]] = [(m.modes, m.bonds + m.features) for m in wiring.meshes]
        for root in wiring.roots:
            modes = [edge for i in wiring.subtrees[root] for edge in wiring.inputs[i] if edge <= wiring.n_modes]
            found.append((modes, [wiring.out(i) for i in wiring.subtrees[root]]))
        return sorted(found, key=lambda branch: wiring.features.index(branch[1][-1]))


def resized(layout: Layout, ranks: Sequence[int]) -> Layout:
    """The same graph, with a new size for each edge that is no mode, in the wiring's order."""
    return layout.with_ranks(dict(zip(layout.numbered.labels[len(layout.modes) :], ranks, strict=True)))


def of_family(family: Any, shape: Sequence[int], ranks: Any) -> Layout:
    """From a family's name, or a number of branches."""
    if isinstance(family, str) and family.lower() in families.ONE_BRANCH:
        return Layout(*families.one_branch(family.lower(), _modes(shape), ranks))
    return Layout.branches(shape, families.branch_count(family, len(shape)), ranks)


def _modes(shape: Sequence[int]) -> tuple[int, ...]:
    if not (found := sizes("shape", shape)):
        raise ValueError("shape needs at least one mode, such as (64,).")
    return found
