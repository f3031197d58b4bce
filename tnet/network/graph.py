"""A network: nodes joined by equal labels."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Complex, Integral
from types import EllipsisType, MappingProxyType
from typing import TYPE_CHECKING, Any, overload

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from tnet._cached import cached_property
from tnet._checks import dims, is_axis_number, listed, number, whole
from tnet._memory import require
from tnet._notebook import Drawn
from tnet.network import canonical, contraction, convert, edits, fusing, indexing, products, ranges, sums
from tnet.network.compression import compress
from tnet.network.digits import Digit, OverParts
from tnet.network.node import Node, check_labels, values_of
from tnet.network.orders import Optimize
from tnet.network.plan import Plan, compile_plan
from tnet.network.pruning import without_leaves
from tnet.network.ranges import Promotion

if TYPE_CHECKING:
    import networkx as nx

Coordinates = Mapping[str, ArrayLike]
Index = int | np.integer | slice | EllipsisType | list[int] | list[bool] | np.ndarray
Labels = str | int | Sequence[str | int] | None


@dataclass(frozen=True, init=False, repr=False)
class Network(Drawn):
    """An immutable graph of nodes, in which equal labels join.

    Cycles, parallel edges, hyperedges and traces are all allowed. A network behaves like the array that it stands for,
    without forming that. It can be indexed, scaled, and added to or multiplied by any network of its shape, whose axes
    are matched in order. `numpy.asarray` forms the array. A string as an index gives the node of that name.

    Parameters
    ----------
    nodes : iterable of Node
        The tensors. Each needs a name of its own.
    output : sequence of str, optional
        The open edges, in the order of the result's axes. By default they are the labels that occur once, in the order
        of their appearance.
    coordinates : dict, optional
        For an output label, the name or the number of each place along it, for plots and for matching named arrays.

    Examples
    --------
    >>> A, B = tnet.Node("A", ("i", "j"), np.ones((2, 3))), tnet.Node("B", ("j", "k"), np.ones((3, 4)))
    >>> net = tnet.Network([A, B])
    >>> net.output, net.contract().shape
    (('i', 'k'), (2, 4))
    >>> net[0, -1], (net * net + net)[:, 1:].shape
    (3.0, (2, 3))
    """

    nodes: tuple[Node, ...]
    output: tuple[str, ...]
    __array_ufunc__ = None  # NumPy's numbers then leave a product with a network to the network.

    def __init__(
        self, nodes: Iterable[Node], output: Sequence[str] | None = None, coordinates: Coordinates | None = None
    ) -> None:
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
        vars(self)["_coordinates"] = _checked_coordinates(coordinates or {}, dict(zip(output, self.shape, strict=True)))

    @property
    def coordinates(self) -> Mapping[str, np.ndarray]:
        """Return what the places along the outputs are called, for those outputs that have such names."""
        return MappingProxyType(vars(self)["_coordinates"])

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
        """Count the numbers in all the nodes, but for those that only tie a padded axis to its parts."""
        return sum(math.prod(node.shape) for node in self.nodes if not isinstance(node, Digit))

    def __contains__(self, item: object) -> bool:
        """Tell whether this node, or a node of this name, is in the network."""
        return item in self._by_name if isinstance(item, str) else item in self.nodes

    @overload
    def __getitem__(self, index: str) -> Node: ...

    @overload
    def __getitem__(self, index: Index | tuple[Index, ...]) -> Any: ...

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, str):
            return self._by_name[index]
        places, output = indexing.places_in(index, self.output, self.shape)
        coordinates = {label: each[places[label]] for label, each in self.coordinates.items()}
        return _network_or_number([indexing.taken(node, places) for node in self.nodes], output, coordinates)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        if copy is False:
            raise ValueError("A network must be contracted to become an array, which makes a copy; drop copy=False.")
        work = f"Forming this network's array of {dims(self.shape)}"
        require(math.prod(self.shape) * self._promotion.dtype.itemsize, work, "index it, or sum over some axes, first")
        return np.asarray(self.contract(), dtype)

    def __iter__(self) -> Any:
        return iter(self.nodes)

    def __len__(self) -> int:
        return len(self.nodes)

    def __add__(self, other: "Network") -> "Network":
        return self._combined(other, sums.direct_sum, "A sum") if isinstance(other, Network) else NotImplemented

    def __radd__(self, zero: int) -> "Network":
        return self if isinstance(zero, Complex) and zero == 0 else NotImplemented  # Python's `sum` starts from 0.

    def __sub__(self, other: "Network") -> "Network":
        return self + -other if isinstance(other, Network) else NotImplemented

    def __neg__(self) -> "Network":
        return self * -1

    def __mul__(self, factor: "complex | Network") -> "Network":
        if isinstance(factor, Network):
            return self._combined(factor, products.entrywise, "A product")
        if not isinstance(factor, Complex):
            return NotImplemented
        _ = self._promotion
        return self._with(sums.multiple(self.nodes, np.asarray(factor).item()), self.output)

    __rmul__ = __mul__

    def __truediv__(self, divisor: complex) -> "Network":
        return self * (1 / np.asarray(divisor).item()) if isinstance(divisor, Complex) else NotImplemented

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (self.nodes, self.output, dict(self.coordinates))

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
        return cls(*convert.from_networkx(graph), graph.graph.get("coordinates"))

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
        graph = convert.to_networkx(self.nodes, self.output)
        graph.graph.update({"coordinates": dict(self.coordinates)} if self.coordinates else {})
        return graph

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
        nodes, output = edits.join_networks((list(self), self.output), (list(other), other.output), output)
        return _with_coordinates(nodes, output, {**other.coordinates, **self.coordinates})

    def apply(self, network: "Network", tol: float | None = None) -> "Network":
        """Apply this network as an operator to another, wherever their open labels are equal.

        Each of the operator's nodes is merged into the node that it acts on, and parallel edges are fused. So an
        operator of the network's own graph, or one on two neighbours, gives that graph again, with wider bonds.

        Parameters
        ----------
        network : Network
        tol : float, optional
            If given, the result is compressed within this relative error.

        Returns
        -------
        Network
            The operator's other open labels take the places of those that were joined, in the operator's order.

        Examples
        --------
        >>> swap, vector = tnet.Network.from_einsum("ij", [[0, 1], [1, 0]]), tnet.Network.from_einsum("j", [5, 6])
        >>> result = swap.apply(vector)
        >>> result.output, result.contract().tolist()
        (('i',), [6, 5])
        """
        parts = products.applied((list(self), self.output), (list(_network("apply", network)), network.output))
        result = _with_coordinates(*parts, {**self.coordinates, **network.coordinates})
        return result if tol is None else result.compress(tol)

    def fuse(self) -> "Network":
        """Make one edge of parallel ones, and take out the inner edges of size 1 that the graph holds together without.

        Returns
        -------
        Network
            It has the same value. A fused edge has the label of its first.

        Examples
        --------
        >>> dict(tnet.Network.from_einsum("iab,abj", (2, 3, 4), (3, 4, 5), shapes=True).fuse().sizes)
        {'i': 2, 'a': 12, 'j': 5}
        """
        nodes = fusing.all_fused(fusing.without_unit_edges(self.nodes, self.output), self.output)
        return self._with(nodes, self.output)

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

    def entries(self, indices: ArrayLike) -> np.ndarray:
        """Return the values at some entries, without forming the others.

        Parameters
        ----------
        indices : array_like of int, of shape (m, ndim)
            A row for each entry. A negative index counts from the end, and one out of range raises `IndexError`.

        Returns
        -------
        ndarray of shape (m,)

        Examples
        --------
        >>> tnet.Network.from_einsum("i,j", [1, 2], [10, 20, 30]).entries([[0, 0], [1, 2]]).tolist()
        [10, 60]
        """
        return self._entry_plan(self._promotion.arrays, indexing.checked_indices(indices, self.shape))

    def sum(self, labels: Labels = None) -> Any:
        """Add up the values along some outputs.

        Parameters
        ----------
        labels : str, int, or a sequence of them, optional
            The outputs to sum over, by label or by number. By default all.

        Returns
        -------
        Network, or a number if no output is left

        Examples
        --------
        >>> net = tnet.Network.from_einsum("i,j", [1, 2], [10, 20, 30])
        >>> net.sum(), net.sum("j").contract().tolist()
        (180, [60, 120])
        """
        return self._summed(labels, is_mean=False)

    def mean(self, labels: Labels = None) -> Any:
        """Average the values along some outputs.

        Parameters
        ----------
        labels : str, int, or a sequence of them, optional
            As in `sum`.

        Returns
        -------
        Network, or a number if no output is left

        Examples
        --------
        >>> tnet.Network.from_einsum("i,j", [1, 2], [10, 30]).mean()
        30.0
        """
        return self._summed(labels, is_mean=True)

    def conj(self) -> "Network":
        """Return the network whose value is the complex conjugate of this one's.

        Returns
        -------
        Network

        Examples
        --------
        >>> tnet.Network.from_einsum("i", [1 + 2j]).conj()[0]
        (1-2j)
        """
        nodes = (Node(n.name, n.labels, np.conj(values_of(n))) if np.iscomplexobj(n.array) else n for n in self)
        return self._with(nodes, self.output)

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
        self._require_shape_of(_network("inner", other), "An inner product")
        return ranges.times_power_of_two(*contraction.inner(self.nodes, self.output, other.nodes, other.output)).item()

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
        nodes, output, taken_out = without_leaves(self.nodes, self.output)
        square, exponent = contraction.inner(nodes, output, nodes, output)
        root = np.sqrt(np.maximum(square.real, 0.0) * 2 ** (exponent % 2))
        return float(ranges.times_power_of_two(np.array(root), exponent // 2 + taken_out))

    def canonical(self, center: str) -> "Network":
        """Make every node of a tree an isometry toward one node, which then holds the whole norm.

        Parameters
        ----------
        center : str
            The name of that node.

        Returns
        -------
        Network
            It has the same value. A bond that is wider than its far side can fill gets narrower.

        Examples
        --------
        >>> net = tnet.Network.from_einsum("ij,jk", np.ones((2, 3)), np.ones((3, 8))).canonical("T1")
        >>> round(float(np.linalg.norm(net["T1"].array)), 6)
        12.0
        """
        edits.nodes_named(self.nodes, [center])
        return self._with(canonical.canonical(self.nodes, self.output, center), self.output)

    def singular_values(self, edge: str) -> np.ndarray:
        """Compute the singular values of the unfolding that an edge makes, without forming it.

        Parameters
        ----------
        edge : str
            An inner edge that parts the network in two, or an output, which is then set against all the others.

        Returns
        -------
        ndarray
            The largest first, and as many as the edge and both sides allow. With loops, those below about 1e-8 of the
            largest are lost in rounding.

        Examples
        --------
        >>> tnet.Network.from_einsum("ij,jk", np.diag([1, 3]), 2 * np.eye(2)).singular_values("j").round(6).tolist()
        [6.0, 2.0]
        """
        return canonical.singular_values(self.nodes, self.output, edge)

    def compress(self, tol: float = 1e-8, max_rank: int | None = None) -> "Network":
        """Shrink the inner edges, and keep the graph.

        Parameters
        ----------
        tol : float
            The relative Frobenius error that the network's value may take on.
        max_rank : int, optional
            No edge between nodes stays above this size, whatever error that takes. Parallel edges count as one.

        Returns
        -------
        Network

        Examples
        --------
        >>> tnet.Network.from_einsum("ij,jk", np.ones((5, 4)), np.ones((4, 5))).compress().sizes["j"]
        1
        """
        tol, max_rank = number("tol", tol, 0, 1), None if max_rank is None else whole("max_rank", max_rank)
        nodes, output, digits, _ = OverParts.of(self.nodes, self.output)
        if digits:  # The padding shares the error, and none of it may count toward the norm.
            tol *= min(1.0, self.norm() / (Network(nodes, output).norm() or 1.0))
        return self._with([*compress(nodes, output, tol, max_rank), *digits], self.output)

    def _with(self, nodes: Iterable[Node], output: Sequence[str]) -> "Network":
        """Return a network of other nodes that has the same axes, though perhaps under other labels."""
        nodes, new = tuple(nodes), dict(zip(self.output, output, strict=True))
        return _with_coordinates(nodes, output, {new[label]: each for label, each in self.coordinates.items()})

    def _require_shape_of(self, other: "Network", operation: str) -> None:
        if self.shape != other.shape:
            raise ValueError(
                f"{operation} needs equal shapes, but these are {dims(self.shape)} and {dims(other.shape)}."
            )

    def _combined(self, other: "Network", combine: Callable[..., list[Node]], operation: str) -> "Network":
        """Combine two networks entry by entry. If they are padded alike, that is done on the axes' parts."""
        self._require_shape_of(other, operation)
        _ = self._promotion, other._promotion  # Every node needs its array.
        ours, theirs = OverParts.of(self.nodes, self.output), OverParts.of(other.nodes, other.output)
        if ours.cuts != theirs.cuts:
            return self._with(combine(self.nodes, self.output, other.nodes, other.output), self.output)
        return self._with([*combine(ours.nodes, ours.output, theirs.nodes, theirs.output), *ours.digits], self.output)

    def _summed(self, labels: Labels, is_mean: bool) -> Any:
        given = self.output if labels is None else [labels] if isinstance(labels, str | Integral) else labels
        gone = [self.output[e] if is_axis_number(e, len(self.output)) else e for e in listed("labels", given, '["i"]')]
        if unknown := [label for i, label in enumerate(gone) if label not in self.output or label in gone[:i]]:
            raise ValueError(f"Cannot sum over {unknown[0]!r}; give each of the outputs {self.output} at most once.")
        nodes, ends = list(self.nodes), edits.ends_of(dict.fromkeys(node.labels) for node in self.nodes)
        for label in gone:
            first, *others = ends[label]
            node = nodes[first]
            if not others and len(gone) < len(self.output):  # Otherwise the contraction sums it.
                node = contraction.merged(node.name, [node], {*node.labels} - {label})
            nodes[first] = sums.multiple([node], 1 / self.sizes[label])[0] if is_mean else node
        return _network_or_number(nodes, [label for label in self.output if label not in gone], self.coordinates)

    def _drawn_nodes(self) -> int:
        return len(self.nodes)

    @cached_property
    def _by_name(self) -> dict[str, Node]:
        return {node.name: node for node in self.nodes}

    @cached_property
    def _promotion(self) -> Promotion:
        summed = [size for label, size in self.sizes.items() if label not in self.output]
        return Promotion(list(map(values_of, self.nodes)), summed)

    @cached_property
    def _entry_plan(self) -> indexing.EntryPlan:
        return indexing.EntryPlan([node.labels for node in self.nodes], self.output, dict(self.sizes))


def _with_coordinates(nodes: Sequence[Node], output: Sequence[str], coordinates: Coordinates) -> Network:
    """Return a network with those of the coordinates that still fit one of its outputs."""
    sizes = edits.sizes_of(nodes)
    kept = {e: each for e, each in coordinates.items() if e in output and np.shape(each) == (sizes[e],)}
    return Network(nodes, output, kept)


def _network_or_number(nodes: Sequence[Node], output: Sequence[str], coordinates: Coordinates) -> Any:
    return _with_coordinates(nodes, output, coordinates) if output else Network(nodes, ()).contract().item()


def _checked_coordinates(coordinates: Coordinates, sizes: Mapping[str, int]) -> dict[str, np.ndarray]:
    """Return each output's coordinates as an array of numbers, dates or text that cannot be changed."""
    found = {}
    for label, given in coordinates.items():
        if np.shape(given) != (sizes.get(label),):
            raise ValueError(
                f"The coordinates of {label!r} must be one for each place along an output, of {dict(sizes)}."
            )
        found[label] = np.array(given, None if np.asarray(given).dtype.kind in "biufMmU" else str)
        found[label].flags.writeable = False
    return found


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
