"""Networks to and from einsum strings and networkx graphs."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from opt_einsum import get_symbol

from tnet._checks import sizes
from tnet.network.node import Node

if TYPE_CHECKING:
    import networkx as nx

Parts = tuple[list[Node], Sequence[str] | None]


def symbols_for(labels: Sequence[str]) -> dict[str, str]:
    """One einsum symbol for each label: the labels themselves where all are single letters."""
    if all(len(label) == 1 and label.isascii() and label.isalpha() for label in labels):
        return {label: label for label in labels}
    return {label: get_symbol(i) for i, label in enumerate(dict.fromkeys(labels))}


def to_einsum(inputs: Sequence[Sequence[str]], output: Sequence[str]) -> str:
    symbol = symbols_for([label for labels in inputs for label in labels])
    *terms, result = ("".join(symbol[label] for label in labels) for labels in [*inputs, output])
    return f"{','.join(terms)}->{result}"


def from_einsum(subscripts: str, operands: Sequence[Any], shapes: bool) -> Parts:
    if not isinstance(subscripts, str):
        raise ValueError(f"subscripts must be a string such as 'ij,jk->ik'; got {subscripts!r}.")
    left, arrow, right = subscripts.replace(" ", "").partition("->")
    terms = left.split(",")
    if len(terms) != len(operands):
        raise ValueError(f"{subscripts!r} has {len(terms)} terms for {len(operands)} operands; give one each.")
    operands = [sizes("a shape", x) if shapes else np.asarray(x) for x in operands]
    n_axes = [len(x) if shapes else x.ndim for x in operands]
    hidden = [max(n - len(term) + 3, 0) if "..." in term else 0 for term, n in zip(terms, n_axes, strict=True)]
    spread = [f"...{i}" for i in range(max(hidden))]

    def expand(term: str, n_hidden: int) -> list[str]:
        head, dots, tail = term.partition("...")
        for symbol in head + tail:
            if symbol.isascii() and not symbol.isalpha():
                raise ValueError(f"{subscripts!r} holds {symbol!r}; use letters, ',', '...' and one '->'.")
        return [*head, *(spread[len(spread) - n_hidden :] if dots else []), *tail]

    nodes = [
        Node(f"T{i}", expand(term, n), shape=x) if shapes else Node(f"T{i}", expand(term, n), x)
        for i, (term, n, x) in enumerate(zip(terms, hidden, operands, strict=True))
    ]
    if arrow:
        return nodes, expand(right, len(spread))
    uses = Counter(left.replace("...", "").replace(",", ""))
    return nodes, spread + sorted(label for label, count in uses.items() if count == 1)


def to_networkx(nodes: Sequence[Node], output: Sequence[str]) -> "nx.MultiGraph":
    import networkx as nx

    graph = nx.MultiGraph(output=tuple(output))
    ends = defaultdict(list)
    for node in nodes:
        graph.add_node(node.name, labels=node.labels, shape=node.shape, array=node.array)
        for label, size in zip(node.labels, node.shape, strict=True):
            ends[label, size].append(node.name)
    for (label, size), (first, *others) in ends.items():
        for other in others:
            graph.add_edge(first, other, key=label, label=label, size=size)
    return graph


def from_networkx(graph: "nx.Graph") -> Parts:
    import networkx as nx

    if not isinstance(graph, nx.Graph):
        raise ValueError(f"from_networkx needs a networkx graph; got {type(graph).__name__}.")
    axes = defaultdict(list)
    for i, (u, v, edge) in enumerate(graph.edges(data=True)):
        for end in (u, v):
            if "labels" in graph.nodes[end]:
                continue
            if "size" not in edge:
                raise ValueError(f"The edge from {u!r} to {v!r} has no size; set its 'size' attribute.")
            axes[end].append((edge.get("label", f"e{i}"), edge["size"]))
    nodes = []
    for vertex, held in graph.nodes(data=True):
        if "labels" in held:
            labels, shape = held["labels"], held.get("shape")
        else:
            labels, shape = [label for label, _ in axes[vertex]], [size for _, size in axes[vertex]]
        nodes.append(Node(str(vertex), labels, held.get("array"), shape=shape))
    return nodes, graph.graph.get("output")
