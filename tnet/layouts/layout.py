"""A layout: a network of shapes that can be learnt."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from tnet._checks import dims, is_int, whole
from tnet._notebook import Drawn
from tnet._types import ShapeLike
from tnet.data.axes import Axes
from tnet.layouts import costs, families, notation
from tnet.layouts.modes import Modes, Shape
from tnet.layouts.nesting import forest, nesting_of
from tnet.layouts.numbered import Numbered, number_graph
from tnet.layouts.schedule import DEFAULT_SWEEPS
from tnet.network.graph import Network
from tnet.network.node import Node, check_labels

Ranks = int | Sequence[int] | Sequence[Sequence[int]]


@dataclass(frozen=True, init=False, repr=False)
class Layout(Drawn):
    """A graph from a sample's modes to its features, which a model can learn. Each connected part is a branch.

    Parameters
    ----------
    network : Network
        A branch may be a tree, or have cycles and hyperedges. Any arrays are dropped, as a layout holds only shapes.
    modes : sequence of str
        The labels of a sample's axes, in order.
    features : sequence of str
        The labels of the feature axes, in order.

    Examples
    --------
    >>> nodes = [tnet.Node("p", ("row", "u"), shape=(8, 3)), tnet.Node("q", ("u", "column", "x"), shape=(3, 8, 5))]
    >>> tnet.Layout(tnet.Network(nodes), modes=("row", "column"), features=("x",))
    <Layout 8×8, modes (row,column), ranks (3,5)>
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
        numbered = number_graph(Network(nodes, ()), modes, features)
        bare = Network(nodes, modes + features)
        vars(self).update(network=bare, modes=modes, features=features, numbered=replace(numbered, network=bare))

    @classmethod
    def nested(cls, shape: Shape, nesting: list[Any], ranks: Ranks) -> "Layout":
        """Build any forest from nested tuples.

        Parameters
        ----------
        shape : sequence of int, or dict
            The size of each mode of a sample. A dict also gives the modes names.
        nesting : list
            The branches. A tuple is a node that takes its members, which are modes or other tuples. A bare mode is a
            branch of one node. Modes go by name or by number.
        ranks : int or sequence
            The size of the edge out of each node, children first, in one sequence or in one for each branch; or one
            number that caps them all.

        Returns
        -------
        Layout

        Examples
        --------
        >>> tnet.Layout.nested({"frame": 28, "row": 96, "column": 64}, [("row", "column"), "frame"], ranks=6)
        <Layout 28×96×64, modes (row,column) (frame), ranks (6) (6)>
        """
        return cls(*forest(Modes.of(shape), nesting, ranks))

    @classmethod
    def branches(cls, shape: Shape, groups: int | Sequence[Sequence[int | str]], ranks: Ranks) -> "Layout":
        """Build a layout of several chains, each of which gives one axis of the features.

        Parameters
        ----------
        shape : sequence of int, or dict
            The size of each mode of a sample. A dict also gives the modes names.
        groups : int, or sequence of sequences of modes
            The number of chains, which are then balanced; or each chain's modes, from its leaf to its root.
        ranks : int or sequence
            The size of the edge out of each node, in the same order; or one number that caps them all.

        Returns
        -------
        Layout

        Examples
        --------
        >>> tnet.Layout.branches((8, 8, 8, 8), 2, ranks=6)
        <Layout 8×8×8×8, modes (0,1) (3,2), ranks (6,6) (6,6)>
        """
        modes = Modes.of(shape)
        if is_int(groups):
            groups = families.balanced_groups(modes.sizes, whole("The number of branches", groups))
        return cls(*families.chains(modes, groups, ranks))

    @classmethod
    def tt(cls, shape: Shape, ranks: Ranks) -> "Layout":
        """Build a tensor train, which is one chain over all modes.

        Parameters
        ----------
        shape, ranks
            As in `branches`. The last rank is the number of features.

        Returns
        -------
        Layout

        Examples
        --------
        >>> tnet.Layout.tt((4, 4, 4), (3, 5, 7)).n_features
        7
        """
        return cls.branches(shape, 1, ranks)

    @classmethod
    def tucker(cls, shape: Shape, ranks: Ranks) -> "Layout":
        """Build a Tucker layout, which has one branch for each mode.

        Parameters
        ----------
        shape, ranks
            As in `branches`. The number of features is the product of the ranks.

        Returns
        -------
        Layout

        Examples
        --------
        >>> tnet.Layout.tucker((8, 6), (3, 2)).feature_shape
        (3, 2)
        """
        modes = Modes.of(shape)
        return cls(*forest(modes, list(range(len(modes.sizes))), ranks))

    @classmethod
    def tree(cls, shape: Shape, ranks: Ranks) -> "Layout":
        """Build a balanced binary tree, which is also known as hierarchical Tucker.

        Parameters
        ----------
        shape : sequence of int, or dict
            The size of each mode of a sample. A dict also gives the modes names.
        ranks : int or sequence of int
            The size of the edge out of each node, children first; or one number that caps them all.

        Returns
        -------
        Layout

        Examples
        --------
        >>> len(tnet.Layout.tree((4, 4, 4, 4), 3).network)
        7
        """
        return cls(*families.tree(Modes.of(shape), ranks))

    @classmethod
    def cp(cls, shape: Shape, rank: int) -> "Layout":
        """Build a CP layout, in which each feature's pattern is an outer product of one vector for each mode.

        Parameters
        ----------
        shape : sequence of int, or dict
            The size of each mode of a sample. A dict also gives the modes names.
        rank : int
            The number of features.

        Returns
        -------
        Layout

        Examples
        --------
        >>> tnet.Layout.cp((8, 6), 5).n_parameters
        70
        """
        return cls(*families.cp(Modes.of(shape), rank))

    @classmethod
    def ring(cls, shape: Shape, ranks: Ranks, features: int) -> "Layout":
        """Build a cycle with a node for each mode, and one more for the feature axis.

        Parameters
        ----------
        shape : sequence of int, or dict
            The size of each mode of a sample. A dict also gives the modes names.
        ranks : int or sequence of int
            The size of each bond, or one size for all.
        features : int
            The number of features.

        Returns
        -------
        Layout

        Examples
        --------
        >>> tnet.Layout.ring((4, 4, 4), 2, features=3).n_parameters
        60
        """
        return cls(*families.ring(Modes.of(shape), ranks, features))

    @classmethod
    def grid(cls, shape: Shape, rows: int, ranks: Ranks, features: int) -> "Layout":
        """Build a square lattice, which is also known as a PEPS, with a node for each mode, row by row.

        Parameters
        ----------
        shape : sequence of int, or dict
            The size of each mode of a sample. A dict also gives the modes names.
        rows : int
            The number of rows, which must divide the number of modes.
        ranks : int or sequence of int
            One size for all bonds; or the size of each level bond, row by row, and then of each upright one.
        features : int
            The number of features. Their axis is on the first corner. If a corner cannot carry so many, it is on the
            first node of the fewest bonds that can.

        Returns
        -------
        Layout

        Examples
        --------
        >>> len(tnet.Layout.grid((4,) * 6, rows=2, ranks=3, features=20).network)
        6
        """
        return cls(*families.grid(Modes.of(shape), whole("rows", rows), ranks, features))

    @classmethod
    def mera(cls, shape: Shape, ranks: Ranks, features: int) -> "Layout":
        """Build a binary MERA with open ends.

        Each layer halves the number of edges. Its isometries join neighbouring pairs, and below them its disentanglers
        mix the neighbours that belong to different pairs. A top node takes the last two edges, and gives the features.

        Parameters
        ----------
        shape : sequence of int, or dict
            The size of each of 4, 8, 16, … modes. A dict also gives the modes names.
        ranks : int or sequence of int
            A cap on all bonds, or on those of each layer from the bottom up.
        features : int
            The number of features.

        Returns
        -------
        Layout

        Examples
        --------
        >>> [node.name for node in tnet.Layout.mera((2, 4) * 2, ranks=4, features=12).network]
        ['D0', 'W0', 'W1', 'T']
        """
        return cls(*families.mera(Modes.of(shape), ranks, features))

    def with_ranks(self, ranks: Mapping[str, int]) -> "Layout":
        """Resize some edges, and keep the graph.

        Parameters
        ----------
        ranks : dict
            The new size of each edge, by label.

        Returns
        -------
        Layout

        Examples
        --------
        >>> tnet.Layout.tucker((8, 6), 2).with_ranks({"f0": 5}).feature_shape
        (5, 2)
        """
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
        """Read a layout from its text form, which docs/reference/graphs.md describes.

        Parameters
        ----------
        topology : str
            A line that lists the modes, and a line for each node. A semicolon also ends a line.

        Returns
        -------
        Layout

        Examples
        --------
        >>> tnet.Layout.from_text("modes: a=8 b=8; p: a -> u=6; root: u b -> x=10").n_features
        10
        """
        network, modes, features = notation.parse(topology)
        if modes is None:
            raise ValueError("A layout needs a line that lists a sample's axes in order, such as 'modes: a=8 b=8'.")
        return cls(network, modes, features)

    def to_text(self) -> str:
        """Write the layout in the form that `from_text` reads.

        Returns
        -------
        str

        Examples
        --------
        >>> tnet.Layout.tt((4, 4), 3).to_text().splitlines()
        ['modes: i0=4 i1=4', 'U0: i0 -> r0=3', 'U1: r0 i1 -> f0=3']
        """
        return notation.unparse(self.network, self.modes, self.features, self.numbered.outs)

    @property
    def shape(self) -> tuple[int, ...]:
        """Return the shape of one sample."""
        return self.network.shape[: len(self.modes)]

    @property
    def feature_shape(self) -> tuple[int, ...]:
        """Return the size of each feature axis."""
        return self.network.shape[len(self.modes) :]

    @property
    def ranks(self) -> tuple[tuple[int, ...], ...]:
        """Return for each branch the sizes of its bonds and then of its features, in a tree from leaf to root."""
        sizes = self.numbered.sizes()
        return tuple(tuple(sizes[edge] for edge in edges) for _, edges in self._branches())

    @property
    def nesting(self) -> list[Any] | None:
        """Return the list that `nested` takes, or None unless every branch is a tree with one feature axis."""
        wiring = self.numbered.wiring
        return None if wiring.cyclic else nesting_of(wiring, modes_of(self))

    @property
    def n_parameters(self) -> int:
        """Count the numbers in all the cores."""
        return self.network.n_parameters

    @property
    def n_features(self) -> int:
        """Count the features of a sample."""
        return math.prod(self.feature_shape)

    def storage(self, n_samples: int) -> float:
        """Work out the size of a model that keeps its training samples' features, as a share of the data's size.

        Parameters
        ----------
        n_samples : int
            The number of training samples.

        Returns
        -------
        float
            `(n_parameters + n_samples × n_features) / (n_samples × prod(shape))`.

        Examples
        --------
        >>> tnet.Layout.tucker((10, 10), 2).storage(10)
        0.08
        """
        n_samples = whole("n_samples", n_samples)
        return (self.n_parameters + n_samples * self.n_features) / (n_samples * math.prod(self.shape))

    def cost(
        self, n_samples: int, *, n_classes: int = 0, sweeps: int = DEFAULT_SWEEPS, dtype: DTypeLike = np.float32
    ) -> costs.Cost:
        """Predict the storage, flops and memory of a fit, from shapes alone.

        Parameters
        ----------
        n_samples : int
            The number of training samples.
        n_classes : int
            If given, the work on the class means is counted too.
        sweeps : int
            The number of the solver's sweeps.
        dtype : dtype
            The type of the samples.

        Returns
        -------
        tnet.costs.Cost

        Examples
        --------
        >>> tnet.Layout.tucker((8, 8), 3).cost(100).parameters
        48
        """
        counts = whole("n_classes", n_classes, 0), whole("sweeps", sweeps), np.dtype(dtype).itemsize
        return costs.cost(self.numbered.wiring, self.numbered.sizes(whole("n_samples", n_samples)), *counts)

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (self.network, self.modes, self.features)

    def __str__(self) -> str:
        names = self.modes if modes_of(self).has_words else range(len(self.modes))
        groups = [[names[edge - 1] for edge in modes] for modes, _ in self._branches()]
        modes, ranks = (" ".join(f"({','.join(map(str, g))})" for g in part) for part in (groups, self.ranks))
        loops = ", not a forest" if self.numbered.wiring.cyclic else ""
        return f"{dims(self.shape)}, modes {modes}, ranks {ranks}{loops}"

    def __repr__(self) -> str:
        return f"<Layout {self}>"

    def _drawn_nodes(self) -> int:
        return len(self.network)

    def _branches(self) -> list[tuple[Sequence[int], Sequence[int]]]:
        """Return each branch's modes and its other edges, in the order of the features."""
        wiring = self.numbered.wiring
        found: list[tuple[Sequence[int], Sequence[int]]] = [(m.modes, m.bonds + m.features) for m in wiring.cyclic]
        for root in wiring.roots:
            modes = [edge for i in wiring.subtrees[root] for edge in wiring.inputs[i] if edge <= wiring.n_modes]
            found.append((modes, [wiring.out(i) for i in wiring.subtrees[root]]))
        return sorted(found, key=lambda branch: wiring.features.index(branch[1][-1]))


def resized(layout: Layout, ranks: Sequence[int]) -> Layout:
    """Return the same graph with a new size for each edge that is no mode, given in the wiring's order."""
    return _resized(layout, tuple(ranks))


@lru_cache(maxsize=1024)
def _resized(layout: Layout, ranks: tuple[int, ...]) -> Layout:
    return layout.with_ranks(dict(zip(layout.numbered.labels[len(layout.modes) :], ranks, strict=True)))


def modes_of(layout: Layout) -> Modes:
    """Return the sizes of a layout's modes, with any names."""
    return Modes.labelled(layout.shape, layout.modes)


def with_mode_names(layout: Layout, shape: ShapeLike | None) -> Layout:
    """Name a family's modes after those of a dict, if they are those or their parts. Parts of `row` are `row.0`, …."""
    if not isinstance(shape, Mapping) or modes_of(layout).names or not (runs := Modes.of(shape).runs(layout.shape)):
        return layout
    names = (f"{name}.{i}" if run[1:] else name for name, run in zip(shape, runs, strict=True) for i in range(len(run)))
    return Layout(*Modes(layout.shape, tuple(names)).graph(layout.network.nodes, layout.features))


def in_order_of(layout: Layout, axes: Axes | None) -> Layout:
    """Return the same graph, with its modes in the order of a sample's axes that have their names."""
    order = modes_of(layout).order_for([axis.name for axis in axes or ()])
    modes = [layout.modes[i] for i in order]
    return layout if order == sorted(order) else Layout(layout.network, modes, layout.features)
