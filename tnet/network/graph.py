"""A network: nodes joined by equal labels."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Complex
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from tnet._cached import cached_property
from tnet._checks import dims, listed, number, whole
from tnet._notebook import Drawn
from tnet.network import convert, edits, ranges, sums
from tnet.network.compression import Scaled, compress
from tnet.network.node import Node, check_labels
from tnet.network.orders import Optimize
from tnet.network.plan import Plan, compile_plan
from tnet.network.pruning import without_leaves
from tnet.network.ranges import Promotion

if TYPE_CHECKING:
    import networkx as nx


@dataclass(frozen=True, init=False, repr=False)
class Network(Drawn):
    """An immutable graph of nodes, in which equal labels join.

    Cycles, parallel edges, hyperedges and traces are all allowed. Networks of the same graph can be added and
    subtracted, which adds the sizes of their inner edges. Any network can be multiplied by a number.

    Parameters
    ----------
    nodes : iterable of Node
        The tensors. Each needs a name of its own.
    output : sequence of str, optional
        The open edges, in the order of the result's axes. By default they are the labels that occur once, in the order
        of their appearance.

    Examples
    --------
    >>> A, B = tnet.Node("A", ("i", "j"), np.ones((2, 3))), tnet.Node("B", ("j", "k"), np.ones((3, 4)))
    >>> net = tnet.Network([A, B])
    >>> net.output, net.contract().shape
    (('i', 'k'), (2, 4))
    """

    nodes: tuple[Node, ...]
    output: tuple[str, ...]
    __array_ufunc__ = None  # NumPy's numbers then leave a product with a network to the network.

    def __init__(self, nodes: Iterable[Node], output: Sequence[str] | None = None) -> None:
        nodes = listed("nodes", nodes, "[Node(...), Node(...)]")
        if not nodes:
            raise ValueError("A network needs at least one node.")
        for node in nodes:
            if not isinstance(node, Node):
                raise ValueError(f"A network is made of tnet.Node objects; got {type(node).__name__}.")
        for name, count in Counter(node.name for node in nodes).items():
            if count > 1:
                raise ValueError(f"{count} nodes are named {name!r}; give each node its own name.")
        uses = Counter(label for node in nodes for label in node.labels)
        if output is None:
            output = [label for label, count in uses.items() if count == 1]
        output = check_labels("The output labels", output)
        for label, count in Counter(output).items():
            if label not in uses:
                raise ValueError(f"Output label {label!r} is on no node; remove it or put it on one.")
            if count > 1:
                raise ValueError(f"Output label {label!r} is listed {count} times; list it once.")
        vars(self).update(nodes=nodes, output=output, _sizes=_edge_sizes(nodes), _plans={})

    @property
    def sizes(self) -> Mapping[str, int]:
        """Return the size of each edge, by label."""
        return MappingProxyType(vars(self)["_sizes"])

    @property
    def shape(self) -> tuple[int, ...]:
        """Return the shape of the contracted network."""
        return tuple(self.sizes[label] for label in self.output)

    @property
    def n_parameters(self) -> int:
        """Count the numbers in all the nodes."""
        return sum(math.prod(node.shape) for node in self.nodes)

    def __contains__(self, item: object) -> bool:
        """Tell whether this node, or a node of this name, is in the network."""
        return item in self._by_name if isinstance(item, str) else item in self.nodes

    def __getitem__(self, name: str) -> Node:
        return self._by_name[name]

    def __iter__(self) -> Any:
        return iter(self.nodes)

    def __len__(self) -> int:
        return len(self.nodes)

    def __add__(self, other: "Network") -> "Network":
        if not isinstance(other, Network):
            return NotImplemented
        _ = self._promotion, other._promotion  # Every node needs its array.
        shapes = [[each.sizes[label] for label in each.output] for each in (self, other)]
        if self.shape != other.shape or shapes[0] != shapes[1]:
            raise ValueError(f"A sum needs equal shapes, but these are {dims(self.shape)} and {dims(other.shape)}.")
        return self._with(sums.direct_sum(self.nodes, self.output, other.nodes, other.output), self.output)

    def __sub__(self, other: "Network") -> "Network":
        return self + -other if isinstance(other, Network) else NotImplemented

    def __neg__(self) -> "Network":
        return self * -1

    def __mul__(self, factor: complex) -> "Network":
        if not isinstance(factor, Complex):
            return NotImplemented
        _ = self._promotion
        return self._with(sums.multiple(self.nodes, np.asarray(factor).item()), self.output)

    __rmul__ = __mul__

    def __truediv__(self, divisor: complex) -> "Network":
        return self * (1 / np.asarray(divisor).item()) if isinstance(divisor, Complex) else NotImplemented

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (self.nodes, self.output)

    def __repr__(self) -> str:
        shown = ", ".join(map(repr, self.nodes[:6])) + (f", … {len(self) - 6} more" if len(self) > 6 else "")
        return f"Network([{shown}], output={self.output})"

    @classmethod
    def from_einsum(cls, subscripts: str, *operands: ArrayLike, shapes: bool = False) -> "Network":
        """Build the network that `numpy.einsum(subscripts, *operands)` would contract.

        Parameters
        ----------
        subscripts : str
            As NumPy takes them, with or without `->` and `...`.
        *operands : array_like
            One for each term. The nodes are named `T0`, `T1` and so on.
        shapes : bool
            If true, the operands are shapes, and the nodes hold no arrays.

        Returns
        -------
        Network

        Examples
        --------
        >>> tnet.Network.from_einsum("ij,jk->ik", (2, 3), (3, 4), shapes=True).shape
        (2, 4)
        """
        return cls(*convert.from_einsum(subscripts, operands, shapes))

    def to_einsum(self) -> str:
        """Write the network as einsum subscripts.

        Returns
        -------
        str
            The subscripts. Past 52 labels they use the further symbols that opt_einsum reads.

        Examples
        --------
        >>> tnet.Network.from_einsum("ij,jk", (2, 3), (3, 4), shapes=True).to_einsum()
        'ij,jk->ik'
        """
        return convert.to_einsum([node.labels for node in self.nodes], self.output)

    @classmethod
    def from_networkx(cls, graph: "nx.Graph") -> "Network":
        """Build a network from a networkx graph.

        Parameters
        ----------
        graph : networkx.Graph
            A graph that `to_networkx` made, or any graph whose edges have a `size` and perhaps a `label`.

        Returns
        -------
        Network

        Examples
        --------
        >>> import networkx as nx
        >>> tnet.Network.from_networkx(nx.Graph([("A", "B", {"size": 3})])).n_parameters
        6
        """
        return cls(*convert.from_networkx(graph))

    def to_networkx(self) -> "nx.MultiGraph":
        """Convert the network to a networkx graph.

        Returns
        -------
        networkx.MultiGraph
            It has a vertex for each node, with the node's `labels`, `shape` and `array`. It has an edge, with a `label`
            and a `size`, for each label that two nodes share.

        Examples
        --------
        >>> list(tnet.Network.from_einsum("ij,jk", (2, 3), (3, 4), shapes=True).to_networkx().edges)
        [('T0', 'T1', 'j')]
        """
        return convert.to_networkx(self.nodes, self.output)

    def plan(self, memory_limit: int | None = None, *, optimize: Optimize = None) -> Plan:
        """Find a cheap order of contraction. The same network always gets the same one.

        Parameters
        ----------
        memory_limit : int, optional
            The most elements in any intermediate array. Edges are cut into chunks to hold it.
        optimize : path, str or opt_einsum.paths.PathOptimizer, optional
            Replaces tnet's search by a path as NumPy or opt_einsum writes it, or by one of opt_einsum's optimisers.

        Returns
        -------
        Plan
            It has `steps`, `flops` and `peak_size`, and can be called with one array for each node.

        Examples
        --------
        >>> tnet.Network.from_einsum("ij,jk", (2, 3), (3, 4), shapes=True).plan().flops
        48
        """
        if memory_limit is not None:
            limit: Any = memory_limit  # 1e6 is how people write a million
            memory_limit = whole("memory_limit", int(limit) if isinstance(limit, float) and limit % 1 == 0 else limit)
        plans = vars(self)["_plans"] if optimize is None else {}
        if memory_limit not in plans:
            inputs = [node.labels for node in self.nodes]
            plan = compile_plan(inputs, self.output, self.sizes, memory_limit, optimize)
            plans[memory_limit] = plan.named([node.name for node in self.nodes], list(self.sizes))
        return plans[memory_limit]

    def contract(self, memory_limit: int | None = None, *, optimize: Optimize = None) -> np.ndarray:
        """Contract the network to one new array. Integers never wrap around.

        Parameters
        ----------
        memory_limit, optimize
            As in `plan`.

        Returns
        -------
        ndarray
            Its axes are in the order of `output`.

        Examples
        --------
        >>> tnet.Network.from_einsum("ij,j", [[1, 2], [3, 4]], [1, 1]).contract().tolist()
        [3, 7]
        """
        promotion, plan = self._promotion, self.plan(memory_limit, optimize=optimize)
        return plan.run(promotion)

    def rename(self, labels: Mapping[str, str]) -> "Network":
        """Change the labels of some edges.

        Parameters
        ----------
        labels : dict
            The new label for each old one. A change that would make two edges one is refused.

        Returns
        -------
        Network

        Examples
        --------
        >>> tnet.Network.from_einsum("ij", (2, 3), shapes=True).rename({"i": "row"}).output
        ('row', 'j')
        """
        return self._with(*edits.rename_edges(self.nodes, self.output, labels))

    def replace(self, node: Node) -> "Network":
        """Put a node in place of the one that has its name.

        Parameters
        ----------
        node : Node
            It must keep the edges that join the old node to others.

        Returns
        -------
        Network

        Examples
        --------
        >>> net = tnet.Network.from_einsum("i,i", [1, 2], [1, 1])
        >>> int(net.replace(tnet.Node("T1", ["i"], [10, 10])).contract())
        30
        """
        return self._with(*edits.replace_node(self.nodes, self.output, node))

    def join(self, other: "Network", output: Sequence[str] | None = None) -> "Network":
        """Join this network to another, wherever their open labels are equal.

        Parameters
        ----------
        other : Network
            Its inner labels and node names get a prime where they clash with this network's.
        output : sequence of str, optional
            By default, the open labels that only one of the two networks has.

        Returns
        -------
        Network

        Examples
        --------
        >>> matrix, vector = tnet.Network.from_einsum("ij", np.eye(2)), tnet.Network.from_einsum("j", [5, 6])
        >>> matrix.join(vector).contract().tolist()
        [5.0, 6.0]
        """
        other = _network("join", other)
        ours, theirs = self._unpadded(), other._unpadded()
        return Network(*edits.join_networks((list(ours), ours.output), (list(theirs), theirs.output), output))

    def merge(self, names: Sequence[str], name: str | None = None) -> "Network":
        """Contract some nodes to one, which leaves the network's value as it is.

        Parameters
        ----------
        names : sequence of str
            The nodes to contract.
        name : str, optional
            The new node's name. By default it is all their names, joined by `+`.

        Returns
        -------
        Network

        Examples
        --------
        >>> net = tnet.Network.from_einsum("ij,jk,kl", (2, 3), (3, 4), (4, 5), shapes=True)
        >>> net.merge(["T0", "T1"])["T0+T1"].shape
        (2, 4)
        """
        merged = edits.nodes_named(self.nodes, listed("names", names, '["A", "B"]'))
        rest = [node for node in self.nodes if node.name not in names]
        needed = {*self.output, *edits.labels_of(rest)}
        part = Network(merged, [label for label in edits.labels_of(merged) if label in needed])
        if name is None:
            name = edits.unused_name("+".join(node.name for node in merged), {node.name for node in rest})
        array = None if all(node.array is None for node in merged) else part.contract()
        rest.insert(list(self._by_name).index(merged[0].name), Node(name, part.output, array, shape=part.shape))
        return self._with(rest, self.output)

    def inner(self, other: "Network") -> complex | float:
        """Compute `numpy.vdot` of two networks' values, without forming either.

        Parameters
        ----------
        other : Network
            A network of the same shape. The axes are matched in order, whatever their labels.

        Returns
        -------
        float or complex

        Examples
        --------
        >>> tnet.Network.from_einsum("i", [1, 2]).inner(tnet.Network.from_einsum("j", [3, 4]))
        11.0
        """
        value, exponent = self._unpadded()._inner(_network("inner", other)._unpadded())
        return ranges.times_power_of_two(np.array(value), exponent).item()

    def norm(self) -> float:
        """Compute the Frobenius norm of the network's value, without forming the value.

        It is worked out in double precision. In a tree nothing is squared until the end, so the norm of a difference of
        two close trees is as accurate as their numbers. With loops, such a difference is resolved down to about 1e-8.

        Returns
        -------
        float

        Examples
        --------
        >>> tnet.Network.from_einsum("i,j", [3, 4], [0, 2]).norm()
        10.0
        """
        _ = self._promotion
        nodes, output, taken_out = without_leaves((plain := self._unpadded()).nodes, plain.output)
        square, exponent = (rest := Network(nodes, output))._inner(rest)
        root = math.sqrt(max(square.real, 0.0) * 2 ** (exponent % 2)) if square == square else math.nan
        return float(ranges.times_power_of_two(np.array(root), exponent // 2 + taken_out))

    def compress(self, tol: float = 1e-8, max_rank: int | None = None) -> "Network":
        """Shrink the inner edges, and keep the graph.

        Parameters
        ----------
        tol : float
            The relative Frobenius error that the network's value may take on.
        max_rank : int, optional
            No inner edge stays above this size, whatever error that takes.

        Returns
        -------
        Network

        Examples
        --------
        >>> tnet.Network.from_einsum("ij,jk", np.ones((5, 4)), np.ones((4, 5))).compress().sizes["j"]
        1
        """
        _ = self._promotion  # every node needs its array
        tol, max_rank = number("tol", tol, 0, 1), None if max_rank is None else whole("max_rank", max_rank)

        def inner(a: Sequence[Node], b: Sequence[Node]) -> Scaled:
            return Network(a, self.output)._inner(Network(b, self.output))

        return self._with(compress(self.nodes, self.output, tol, max_rank, inner), self.output)

    def _with(self, nodes: Iterable[Node], output: Sequence[str]) -> "Network":
        """Return a network of this kind with other nodes."""
        return Network(nodes, output)

    def _unpadded(self) -> "Network":
        """Return a network whose nodes alone give this one's value."""
        return self

    def _inner(self, other: "Network") -> Scaled:
        """Return the inner product as a number and a power of two, so that it cannot overflow."""
        if self.shape != other.shape:
            raise ValueError(
                f"An inner product needs equal shapes, but these are {dims(self.shape)} and {dims(other.shape)}."
            )
        # Labels become pairs that tell the two sides apart, but for the outputs, which are known by their place.
        inputs, sizes = [], dict[tuple[int, str], int]()
        for side, network in enumerate((self, other)):
            of_outputs = {label: (2, str(i)) for i, label in enumerate(network.output)}
            key = {label: (side, label) for label in network.sizes} | of_outputs
            inputs += [[key[label] for label in node.labels] for node in network.nodes]
            sizes |= {key[label]: size for label, size in network.sizes.items()}
        conjugates = (a.conj() if a.dtype.kind == "c" else a for a in self._promotion.arrays)
        promotion = Promotion([*conjugates, *other._promotion.arrays], ())
        plan = compile_plan(inputs, (), sizes)
        plan.check_memory(promotion.dtype)
        value, exponent = plan.scaled(promotion.floats)
        return value.item(), exponent

    def _drawn_nodes(self) -> int:
        return len(self.nodes)

    @cached_property
    def _by_name(self) -> dict[str, Node]:
        return {node.name: node for node in self.nodes}

    @cached_property
    def _promotion(self) -> Promotion:
        for node in self.nodes:
            if node.array is None:
                raise ValueError(f"Node {node.name!r} has a shape but no array; give it one to contract.")
        summed = [size for label, size in self.sizes.items() if label not in self.output]
        return Promotion([node.array for node in self.nodes if node.array is not None], summed)


def _network(method: str, other: object) -> Network:
    if not isinstance(other, Network):
        raise ValueError(
            f"{method} takes a tnet.Network; got {type(other).__name__}. Wrap an array in a Node and a Network."
        )
    return other


def _edge_sizes(nodes: Sequence[Node]) -> dict[str, int]:
    seen: dict[str, tuple[int, str]] = {}
    for node in nodes:
        for label, size in zip(node.labels, node.shape, strict=True):
            first, owner = seen.setdefault(label, (size, node.name))
            if first != size:
                raise ValueError(
                    f"Edge {label!r} has size {first} on node {owner!r} but size {size} on node "
                    f"{node.name!r}; make the sizes equal, or use two labels."
                )
    return {label: size for label, (size, _) in seen.items()}
