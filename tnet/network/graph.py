"""A network: nodes joined by equal labels."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from tnet._checks import listed, whole
from tnet._memory import require
from tnet._notebook import Drawn
from tnet.network import convert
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
        """The cheapest of several contraction orders.

        `memory_limit` bounds the largest intermediate, in elements. `optimize` replaces our choice of
        orders by any of opt_einsum's: a name, a path or a `PathOptimizer`.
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
        require(
            plan.peak_size * promotion.dtype.itemsize, "This contraction", "set memory_limit, or keep fewer edges open"
        )
        return promotion.run(plan.execute)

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
