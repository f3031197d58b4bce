"""Products of networks: entry by entry, and of an operator with a network. Both merge node with node where they can."""

import math
from collections.abc import Mapping, Sequence

from tnet.network.canonical import split
from tnet.network.contraction import merged
from tnet.network.edits import Parts, ends_of, join_networks, unused_name
from tnet.network.fusing import all_fused
from tnet.network.node import Node
from tnet.network.sums import matched_outputs, node_partners, partners

_MOST_MERGED = 2**26
"""Merging multiplies the nodes' sizes, so a product of more numbers than this keeps both networks' nodes apart."""


def entrywise(ours: Sequence[Node], output: Sequence[str], theirs: Sequence[Node], other: Sequence[str]) -> list[Node]:
    """Return nodes for the product of two networks, entry by entry. Their nodes need only share the output labels."""
    theirs = matched_outputs(ours, output, theirs, other)
    paired, by_name = node_partners(ours, theirs, output), {node.name: node for node in theirs}
    if not len(paired) == len(ours) == len(theirs):
        return [*ours, *theirs]
    groups = [[node, by_name[paired[node.name]]] for node in ours]
    sizes = ({e: size for n in group for e, size in zip(n.labels, n.shape, strict=True)} for group in groups)
    is_small = sum(math.prod(each.values()) for each in sizes) <= _MOST_MERGED
    return _merged(groups, output, {}) if is_small else [*ours, *theirs]


def applied(operator: Parts, network: Parts) -> Parts:
    """Join an operator to a network where their open labels are equal, and merge its nodes into the network's.

    If it has an open label left for each that it takes, those take their places in turn.
    """
    taken = [label for label in operator[1] if label in network[1]]
    given = [label for label in operator[1] if label not in network[1]]
    if not taken:
        raise ValueError(
            f"The operator's open edges {list(operator[1])[:6]} include none of the network's, {list(network[1])[:6]}; "
            "rename those that are to be joined."
        )
    successors = dict(zip(taken, given, strict=True)) if len(taken) == len(given) else {}
    left = [successors.get(label, label) for label in network[1] if successors or label not in taken]
    joined, output = join_networks(network, operator, left if successors else given + left)
    nodes, waiting = joined[: len(network[0])], joined[len(network[0]) :]
    groups, ends = [[node] for node in nodes], ends_of(node.labels for node in nodes)
    home = {label: ends[label][0] for label in taken}
    without_outputs = ({n.name: () for n in each if not home.keys() & n.labels} for each in (waiting, nodes))
    inner_partners, numbers = partners(*without_outputs), {node.name: i for i, node in enumerate(nodes)}
    labels = set(ends_of(node.labels for node in joined))
    for node in waiting:
        homes = sorted({home[label] for label in node.labels if label in home})
        for first in homes[:-1]:  # A node that acts on several of the network's is split among them.
            own = {e for label in home if home[label] == first for e in (label, successors.get(label))}
            labels.add(bond := unused_name("gate", labels))
            piece, node = split(node, [label for label in node.labels if label in own], bond)
            groups[first].append(piece)
        beside = (i for i, group in enumerate(groups) if any({*node.labels} & {*n.labels} for n in group))
        groups[homes[-1] if homes else numbers.get(inner_partners.get(node.name, ""), next(beside, 0))].append(node)
    return _merged(groups, output, successors), output


def _merged(groups: Sequence[Sequence[Node]], output: Sequence[str], successors: Mapping[str, str]) -> list[Node]:
    """Contract each group to one node, with the name and the order of axes of its first, and fuse parallel edges."""
    ends = ends_of({label for node in group for label in node.labels} for group in groups)
    needed = {*output, *(label for label, own in ends.items() if own[1:])}
    firsts = ([successors.get(label, label) for label in group[0].labels] for group in groups)
    nodes = [merged(g[0].name, g, needed, first) if g[1:] else g[0] for g, first in zip(groups, firsts, strict=True)]
    return all_fused(nodes, output)
