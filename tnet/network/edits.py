"""Edits of a network, each giving the nodes and the output of a new one."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence

from tnet.network.node import Node, check_labels

Parts = tuple[list[Node], Sequence[str]]


def relabelled(node: Node, new: Mapping[str, str], name: str | None = None) -> Node:
    labels = [new.get(label, label) for label in node.labels]
    return Node(node.name if name is None else name, labels, node.array, shape=node.shape)


def labels_of(nodes: Sequence[Node]) -> list[str]:
    return list(dict.fromkeys(label for node in nodes for label in node.labels))


def unused(name: str, taken: Collection[str]) -> str:
    while name in taken:
        name += "'"
    return name


def renamed(nodes: Sequence[Node], output: Sequence[str], new: Mapping[str, str]) -> Parts:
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
    return [relabelled(node, new) for node in nodes], [new.get(label, label) for label in output]


def replaced(nodes: Sequence[Node], output: Sequence[str], node: Node) -> Parts:
    if not isinstance(node, Node):
        raise ValueError(f"replace takes a tnet.Node; got {type(node).__name__}.")
    [old] = named(nodes, [node.name])
    after = [node if each is old else each for each in nodes]
    lone_before, lone = (
        {label for label, count in Counter(e for n in each for e in n.labels).items() if count == 1}
        for each in (nodes, after)
    )
    if loose := sorted(lone - lone_before - set(output)):
        raise ValueError(
            f"Edge {loose[0]!r} would be on one node and not in the output, and so be summed alone; keep the labels "
            f"of {node.name!r}, {old.labels}, or make a new Network."
        )
    return after, output


def named(nodes: Sequence[Node], names: Sequence[str]) -> list[Node]:
    """In the network's order."""
    known = [node.name for node in nodes]
    if unknown := [name for name in names if name not in known]:
        raise ValueError(f"There is no node {unknown[0]!r}; the nodes are {known[:12]}.")
    return [node for node in nodes if node.name in set(names)]


def joined(ours: Parts, theirs: Parts, output: Sequence[str] | None) -> Parts:
    """Of names or inner labels that clash, the second gains a prime; against an open label, the inner one does."""
    (nodes, open_labels), (others, other_open) = ours, theirs
    own, taken = set(labels_of(nodes)), {*labels_of(nodes), *labels_of(others)}
    renames: tuple[dict[str, str], dict[str, str]] = {}, {}
    for label in labels_of(others):
        if label in own and not (label in open_labels and label in other_open):
            new = renames[label not in other_open][label] = unused(label, taken)
            taken.add(new)
    own_names = {node.name for node in nodes}
    names, result = own_names | {node.name for node in others}, [relabelled(node, renames[0]) for node in nodes]
    for node in others:
        result.append(relabelled(node, renames[1], unused(node.name, names) if node.name in own_names else node.name))
        names.add(result[-1].name)
    if output is None:
        output = [label for label in (*open_labels, *other_open) if (label in open_labels) != (label in other_open)]
    return result, output
