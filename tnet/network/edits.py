"""The labels of a network, and its edits. Each edit returns the nodes and the output labels of a new one."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence

from tnet.network.digits import Digit
from tnet.network.node import Node, check_labels

Parts = tuple[list[Node], Sequence[str]]


def relabel(node: Node, new: Mapping[str, str], name: str | None = None) -> Node:
    """Return the node with its labels changed by the mapping `new`, and with another name if one is given."""
    labels = [new.get(label, label) for label in node.labels]
    if isinstance(node, Digit):
        return Digit(name or node.name, labels, node.shape, node.stride)
    return Node(node.name if name is None else name, labels, node.array, shape=node.shape)


def labels_of(nodes: Sequence[Node]) -> list[str]:
    """List the nodes' labels once each, in the order of their first appearance."""
    return list(dict.fromkeys(label for node in nodes for label in node.labels))


def sizes_of(nodes: Iterable[Node]) -> dict[str, int]:
    """Return the size of each of the nodes' edges."""
    return {label: size for node in nodes for label, size in zip(node.labels, node.shape, strict=True)}


def ends_of(terms: Iterable[Iterable[str]]) -> dict[str, list[int]]:
    """Return for each label the numbers of the terms that have it, as often as they do."""
    ends: dict[str, list[int]] = {}
    for number, labels in enumerate(terms):
        for label in labels:
            ends.setdefault(label, []).append(number)
    return ends


def connected_parts(terms: Sequence[Sequence[str]], ignored: Collection[str] = ()) -> list[list[int]]:
    """Return the numbers of the terms in each part that shared labels hold together, other than the ignored ones."""
    ends, seen, parts = ends_of(terms), set[int](), []
    for start in (number for number in range(len(terms)) if number not in seen):
        parts.append(part := [start])
        seen.add(start)
        for number in part:
            met = (other for label in terms[number] if label not in ignored for other in ends.pop(label, ()))
            part += (new := [other for other in dict.fromkeys(met) if other not in seen])
            seen.update(new)
    return parts


def unused_name(name: str, taken: Collection[str]) -> str:
    """Add primes to the name until it is not among those that are taken."""
    while name in taken:
        name += "'"
    return name


def rename_edges(nodes: Sequence[Node], output: Sequence[str], new: Mapping[str, str]) -> Parts:
    """Change labels by the mapping `new`, and raise `ValueError` if two edges would become one."""
    if not isinstance(new, Mapping):
        raise ValueError(f"rename takes a dict from old labels to new ones, such as {{'i': 'a'}}; got {new!r}.")
    check_labels("The new labels", list(new.values()))
    labels = labels_of(nodes)
    if unknown := set(new) - set(labels):
        raise ValueError(f"There is no edge {min(unknown, key=str)!r} to rename; the edges are {labels[:12]}.")
    for label, count in Counter(new.get(old, old) for old in labels).items():
        if count > 1:
            both = [old for old in labels if new.get(old, old) == label]
            raise ValueError(f"Edges {both} would all be {label!r}, which joins them; give each its own label.")
    return [relabel(node, new) for node in nodes], [new.get(label, label) for label in output]


def replace_node(nodes: Sequence[Node], output: Sequence[str], node: Node) -> Parts:
    """Put the node in place of the one of its name, and raise `ValueError` if an edge would be left loose."""
    if not isinstance(node, Node):
        raise ValueError(f"replace takes a tnet.Node; got {type(node).__name__}.")
    [old] = nodes_named(nodes, [node.name])
    after = [node if each is old else each for each in nodes]
    counts = (Counter(e for n in each for e in n.labels) for each in (nodes, after))
    lone_before, lone = ({label for label, count in each.items() if count == 1} for each in counts)
    if loose := sorted(lone - lone_before - set(output)):
        raise ValueError(
            f"Edge {loose[0]!r} would be on one node and not in the output, and so be summed alone; keep the labels "
            f"of {node.name!r}, {old.labels}, or make a new Network."
        )
    return after, output


def nodes_named(nodes: Sequence[Node], names: Sequence[str]) -> list[Node]:
    """Return the nodes of these names in the network's order, and raise `ValueError` for an unknown name."""
    known = [node.name for node in nodes]
    if unknown := [name for name in names if name not in known]:
        raise ValueError(f"There is no node {unknown[0]!r}; the nodes are {known[:12]}.")
    return [node for node in nodes if node.name in set(names)]


def join_networks(ours: Parts, theirs: Parts, output: Sequence[str] | None) -> Parts:
    """Join two networks where their open labels are equal.

    Where node names or inner labels clash, the second network's gets a prime. Where an inner label clashes with an open
    one, the inner label gets it.
    """
    (nodes, open_labels), (others, other_open) = ours, theirs
    own, taken = set(labels_of(nodes)), {*labels_of(nodes), *labels_of(others)}
    renames: tuple[dict[str, str], dict[str, str]] = {}, {}
    for label in labels_of(others):
        if label in own and not (label in open_labels and label in other_open):
            new = renames[label not in other_open][label] = unused_name(label, taken)
            taken.add(new)
    own_names = {node.name for node in nodes}
    names, result = own_names | {node.name for node in others}, [relabel(node, renames[0]) for node in nodes]
    for node in others:
        result.append(relabel(node, renames[1], unused_name(node.name, names) if node.name in own_names else node.name))
        names.add(result[-1].name)
    if output is None:
        output = [label for label in (*open_labels, *other_open) if (label in open_labels) != (label in other_open)]
    return result, output
