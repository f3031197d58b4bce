"""A network: nodes joined by equal labels."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from tnet._checks import dims, listed, number, whole
from tnet._notebook import Drawn
from tnet.network import convert, edits, ranges
from tnet.network.compression import Scaled, compressed
from tnet.network.node import Node, check_labels
from tnet.network.numeric import Promotion
from tnet.network.plan import Plan, compile_plan

if TYPE_CHECKING:
    import networkx as nx


@dataclass(frozen=True, init=False, repr=False)
class Network(Drawn):
    """An immutable graph of nodes, in which equal labels join.

    Cycles, parallel edges, hyperedges and traces are all allowed. `output` lists the open edges in the
    order of the result's axes; without it they are the labels that occur once, in order of appearance.
    """

    nodes: tuple[Node, ...]
    output: tuple[str, ...]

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
        """The size of each edge, by label."""
        return MappingProxyType(vars(self)["_sizes"])

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the contracted network."""
        return tuple(self.sizes[label] for label in self.output)

    @property
    def n_parameters(self) -> int:
        return sum(math.prod(node.shape) for node in self.nodes)

    def __contains__(self, item: object) -> bool:
        """A node, or a node's name."""
        return item in self._by_name if isinstance(item, str) else item in self.nodes

    def __getitem__(self, name: str) -> Node:
        return self._by_name[name]

    def __iter__(self) -> Any:
        return iter(self.nodes)

    def __len__(self) -> int:
        return len(self.nodes)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.nodes, self.output)

    def __repr__(self) -> str:
        shown = ", ".join(map(repr, self.nodes[:6])) + (f", … {len(self) - 6} more" if len(self) > 6 else "")
        return f"Network([{shown}], output={self.output})"

    @classmethod
    def from_einsum(cls, subscripts: str, *operands: ArrayLike, shapes: bool = False) -> "Network":
        """The network of `numpy.einsum(subscripts, *operands)`. With `shapes`, the operands are shapes."""
        return cls(*convert.from_einsum(subscripts, operands, shapes))

    def to_einsum(self) -> str:
        """The subscripts. Past 52 labels they use the further symbols that opt_einsum reads."""
        return convert.to_einsum([node.labels for node in self.nodes], self.output)

    @classmethod
    def from_networkx(cls, graph: "nx.Graph") -> "Network":
        """The inverse of `to_networkx`. Also reads any graph whose edges have a `size` (and a `label`)."""
        return cls(*convert.from_networkx(graph))

    def to_networkx(self) -> "nx.MultiGraph":
        """A vertex for each node, and an edge for each label that two nodes share. See docs/networks.md."""
        return convert.to_networkx(self.nodes, self.output)

    def plan(self, memory_limit: int | None = None, *, optimize: Any = None) -> Plan:
        """A cheap order of contraction, and the same one each time. Dear networks get a longer search.

        `memory_limit` bounds the largest intermediate, in elements. `optimize` replaces our search by a path, as
        NumPy or opt_einsum writes it, or by one of opt_einsum's names or any `PathOptimizer`.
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

    def contract(self, memory_limit: int | None = None, *, optimize: Any = None) -> np.ndarray:
        """The network as one new array, with axes in output order. Integers never wrap around."""
        promotion, plan = self._promotion, self.plan(memory_limit, optimize=optimize)
        return plan.run(promotion)

    def rename(self, labels: Mapping[str, str]) -> "Network":
        """With these labels changed. Two edges never become one."""
        return Network(*edits.renamed(self.nodes, self.output, labels))

    def replace(self, node: Node) -> "Network":
        """With this node in place of the one of its name."""
        return Network(*edits.replaced(self.nodes, self.output, node))

    def join(self, other: "Network", output: Sequence[str] | None = None) -> "Network":
        """Both networks, joined where open labels are equal. By default the other open labels are the output.

        Inner labels and node names that clash are kept apart, by a prime.
        """
        other = _network("join", other)
        return Network(*edits.joined((list(self.nodes), self.output), (list(other.nodes), other.output), output))

    def merge(self, names: Sequence[str], name: str | None = None) -> "Network":
        """With these nodes contracted to one, called `name` or by all their names. The network's value is the same."""
        merged = edits.named(self.nodes, listed("names", names, '["A", "B"]'))
        rest = [node for node in self.nodes if node.name not in names]
        needed = {*self.output, *edits.labels_of(rest)}
        part = Network(merged, [label for label in edits.labels_of(merged) if label in needed])
        if name is None:
            name = edits.unused("+".join(node.name for node in merged), {node.name for node in rest})
        array = None if all(node.array is None for node in merged) else part.contract()
        rest.insert(list(self._by_name).index(merged[0].name), Node(name, part.output, array, shape=part.shape))
        return Network(rest, self.output)

    def inner(self, other: "Network") -> complex | float:
        """`numpy.vdot` of the two networks' values, whose axes are matched in order. Neither is formed."""
        value, exponent = self._inner(_network("inner", other))
        return ranges.times_power_of_two(np.array(value), exponent).item()

    def norm(self) -> float:
        """The Frobenius norm of the network's value, which is not formed."""
        square, exponent = self._inner(self)
        root = math.sqrt(max(square.real, 0.0) * 2 ** (exponent % 2)) if square == square else math.nan
        return float(ranges.times_power_of_two(np.array(root), exponent // 2))

    def compress(self, tol: float = 1e-8, max_rank: int | None = None) -> "Network":
        """The same graph with smaller inner edges, and a value within the relative Frobenius error `tol` of this one.

        No inner edge stays above `max_rank`, whatever error that takes.
        """
        _ = self._promotion  # every node needs its array
        tol, max_rank = number("tol", tol, 0, 1), None if max_rank is None else whole("max_rank", max_rank)

        def inner(a: Sequence[Node], b: Sequence[Node]) -> Scaled:
            return Network(a, self.output)._inner(Network(b, self.output))

        return Network(compressed(self.nodes, self.output, tol, max_rank, inner), self.output)

    def _inner(self, other: "Network") -> Scaled:
        if self.shape != other.shape:
            raise ValueError(
                f"An inner product needs equal shapes, but these are {dims(self.shape)} and {dims(other.shape)}."
            )
        # Labels become pairs that tell the two sides apart, but for the outputs, which are known by their place.
        inputs, sizes = [], dict[tuple[int, str], int]()
        for side, network in enumerate((self, other)):
            key = {label: (side, label) for label in network.sizes} | {
                label: (2, str(i)) for i, label in enumerate(network.output)
            }
            inputs += [[key[label] for label in node.labels] for node in network.nodes]
            sizes |= {key[label]: size for label, size in network.sizes.items()}
        promotion = Promotion(
            [*(a.conj() if a.dtype.kind == "c" else a for a in self._promotion.arrays), *other._promotion.arrays], ()
        )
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


def _network(method: str, other: Any) -> Network:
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
