"""Networks to and from einsum strings and networkx graphs."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from opt_einsum import get_symbol

from tnet._checks import sizes, unmasked
from tnet.network.digits import Digit
from tnet.network.node import Node

if TYPE_CHECKING:
    import networkx as nx

Parts = tuple[list[Node], Sequence[str] | None]


def symbols_for(labels: Sequence[str]) -> dict[str, str]:
    """Assign an einsum symbol to each label. Labels that are all single letters stand for themselves."""
    if all(len(label) == 1 and label.isascii() and label.isalpha() for label in labels):
        return {label: label for label in labels}
    return {label: get_symbol(i) for i, label in enumerate(dict.fromkeys(labels))}


def to_einsum(inputs: Sequence[Sequence[str]], output: Sequence[str]) -> str:
    """Write the einsum subscripts for operands with these labels."""
    symbol = symbols_for([label for labels in inputs for label in labels])
    *terms, result = ("".join(symbol[label] for label in labels) for labels in [*inputs, output])
    return f"{','.join(terms)}->{result}"


def from_einsum(subscripts: str, operands: Sequence[Any], shapes: bool) -> Parts:
    """Parse einsum subscripts into nodes and output labels. With `shapes`, the operands are shapes."""
    if not isinstance(subscripts, str):
        raise ValueError(f"subscripts must be a string such as 'ij,jk->ik'; got {subscripts!r}.")
    left, arrow, right = subscripts.replace(" ", "").partition("->")
    terms = left.split(",")
    if len(terms) != len(operands):
        raise ValueError(f"{subscripts!r} has {len(terms)} terms for {len(operands)} operands; give one each.")
    operands = [sizes("a shape", x) if shapes else unmasked("An operand", x) for x in operands]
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
    """Build a multigraph with a vertex for each node, and an edge for each label that two nodes share."""
    import networkx as nx

    graph = nx.MultiGraph(output=tuple(output))
    ends = defaultdict(list)
    for node in nodes:
        graph.add_node(node.name, labels=node.labels, shape=node.shape, array=node.array)
        graph.nodes[node.name].update({"stride": node.stride} if isinstance(node, Digit) else {})
        for label, size in zip(node.labels, node.shape, strict=True):
            ends[label, size].append(node.name)
    for (label, size), (first, *others) in ends.items():
        for other in others:
            graph.add_edge(first, other, key=label, label=label, size=size)
    graph.graph["joined"] = tuple(label for (label, _), names in ends.items() if len(names) > 1)
    return graph


def from_networkx(graph: "nx.Graph") -> Parts:
    """Read nodes and output labels from a graph, by its vertices' `labels` or else by its edges' `size`."""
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
        node = Node(str(vertex), labels, held.get("array"), shape=shape)
        may_be_digit = "stride" in held and len(labels) == 2
        is_digit = may_be_digit and node == Digit(node.name, labels, node.shape, held["stride"])
        nodes.append(Digit(node.name, labels, node.shape, held["stride"]) if is_digit else node)
    _check_agreement(graph, nodes)
    return nodes, graph.graph.get("output")


def _check_agreement(graph: "nx.Graph", nodes: list[Node]) -> None:
    """Raise `ValueError` if the vertices' labels and shapes contradict the edges, as after an edit of one alone."""
    import networkx as nx

    size = {vertex: dict(zip(node.labels, node.shape, strict=True)) for vertex, node in zip(graph, nodes, strict=True)}
    fix = "change the vertices' 'labels', 'shape' and 'array' to match"
    joins: dict[str, nx.Graph] = defaultdict(nx.Graph)
    for u, v, edge in graph.edges(data=True):
        if "labels" not in graph.nodes[u] and "labels" not in graph.nodes[v]:
            continue
        # An edge with no label stands for those that its ends share, except among the labelled ones of `to_networkx`.
        shared = [] if "joined" in graph.graph else [label for label in size[u] if label in size[v]]
        for label in [edge["label"]] if "label" in edge else shared or [""]:
            if lacking := [end for end in (u, v) if label not in size[end]]:
                raise ValueError(f"The edge from {u!r} to {v!r} is not among the labels of {lacking[0]!r}; {fix}.")
            wrong = [end for end in (u, v) if edge.get("size", size[end][label]) != size[end][label]]
            if wrong and "label" in edge:
                raise ValueError(
                    f"Edge {label!r} has size {edge['size']}, but {size[wrong[0]][label]} on {wrong[0]!r}; {fix}."
                )
            joins[label].add_edge(u, v)
    for label in graph.graph.get("joined", ()):
        owners = [vertex for vertex in graph if label in size[vertex]]
        if len(owners) == 1 and not joins[label].number_of_edges() and label in graph.graph.get("output", ()):
            continue
        if owners and (set(joins[label]) != set(owners) or not nx.is_connected(joins[label])):
            raise ValueError(
                f"Edge {label!r} is gone from the graph, but is still among the labels of {owners}; {fix}."
            )
