"""Reading a network as a forest, and refusing the ones that cannot be learnt."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import networkx as nx

from tnet.network.graph import Network
from tnet.network.orders import Labels

SAMPLE = 0
"""The edge that counts samples. Modes are edges 1 to N; core `i` gives out edge `N + 1 + i`."""


@dataclass(frozen=True)
class Forest:
    """A layout's wiring, without names or sizes. Cores are numbered branch by branch, children first."""

    n_modes: int
    inputs: tuple[Labels, ...]
    roots: tuple[int, ...]

    @property
    def modes(self) -> Labels:
        return tuple(range(1, self.n_modes + 1))

    @property
    def features(self) -> Labels:
        return tuple(map(self.out, self.roots))

    def out(self, core: int) -> int:
        return self.n_modes + 1 + core

    def axes(self, core: int) -> Labels:
        return (*self.inputs[core], self.out(core))

    def children(self, core: int) -> list[int]:
        return [edge - self.n_modes - 1 for edge in self.inputs[core] if edge > self.n_modes]

    @cached_property
    def subtrees(self) -> tuple[tuple[int, ...], ...]:
        """For each core, the cores below it and then itself."""
        found: list[tuple[int, ...]] = []
        for core in range(len(self.inputs)):
            found.append((*sorted(i for child in self.children(core) for i in found[child]), core))
        return tuple(found)

    def modes_under(self, core: int) -> Labels:
        return tuple(sorted(e for i in self.subtrees[core] for e in self.inputs[i] if e <= self.n_modes))

    def capacity(self, core: int, sizes: Sequence[int]) -> int:
        """The most orthonormal columns that a core can hold."""
        return math.prod(sizes[edge] for edge in self.inputs[core])

    def n_parameters(self, sizes: Sequence[int]) -> int:
        return sum(self.capacity(i, sizes) * sizes[self.out(i)] for i in range(len(self.inputs)))

    def capped(self, shape: Sequence[int], ranks: Sequence[int]) -> tuple[int, ...]:
        """`ranks`, each lowered to what its core can hold."""
        sizes = [1, *shape]
        for core, rank in enumerate(ranks):
            sizes.append(min(rank, self.capacity(core, sizes)))
        return tuple(sizes[self.n_modes + 1 :])


def read_forest(network: Network, modes: Sequence[str], features: Sequence[str]) -> tuple[Forest, list[str], list[str]]:
    """The forest, the name of each core, and the label of each edge from 1 on."""
    owners = _check_edges(network, modes, features)
    graph = nx.MultiGraph()
    graph.add_nodes_from(node.name for node in network.nodes)
    graph.add_edges_from((*names, label, {}) for label, names in owners.items() if len(names) == 2)
    if not nx.is_forest(graph):
        cycle = nx.find_cycle(graph)
        raise ValueError(
            f"Nodes {[u for u, _, _ in cycle]} form a cycle through edges {[label for *_, label in cycle]}. "
            "A layout is a forest: remove one of these edges."
        )
    out: dict[str, str] = {}
    roots = []
    for feature in features:
        root = owners[feature][0]
        if root in out:
            raise ValueError(
                f"Feature {feature!r} on node {root!r} is the second of its tree; a tree gives out one feature edge."
            )
        edge_up = {child: next(iter(graph[parent][child])) for parent, child in nx.dfs_edges(graph, root)}
        out.update({name: edge_up.get(name, feature) for name in nx.dfs_postorder_nodes(graph, root)})
        roots.append(len(out) - 1)
    for node in network.nodes:
        if node.name not in out:
            raise ValueError(f"Node {node.name!r} leads to no feature; give its tree an edge that is in features.")
        _check_rank(network, node.name, out[node.name])
    labels = [*modes, *out.values()]
    number = {label: i + 1 for i, label in enumerate(labels)}
    inputs = tuple(tuple(number[e] for e in network[name].labels if e != edge) for name, edge in out.items())
    return Forest(len(modes), inputs, tuple(roots)), list(out), labels


def _check_edges(network: Network, modes: Sequence[str], features: Sequence[str]) -> dict[str, list[str]]:
    owners = defaultdict(list)
    for node in network.nodes:
        for label in node.labels:
            owners[label].append(node.name)
    if not modes or not features:
        raise ValueError("A layout needs at least one label in modes, and one in features.")
    for label, count in Counter([*modes, *features]).items():
        kind = "Mode" if label in modes else "Feature"
        if count > 1:
            raise ValueError(f"{kind} {label!r} is listed {count} times in modes and features; list it once.")
        if label not in owners:
            raise ValueError(f"{kind} {label!r} is on no node; put it on exactly one.")
        if len(owners[label]) > 1:
            raise ValueError(f"{kind} {label!r} is used more than once, on {owners[label]}; put it on one node.")
    for label, names in owners.items():
        if len(names) == 1 and label not in modes and label not in features:
            raise ValueError(
                f"Edge {label!r} of node {names[0]!r} is open; list it in modes or features, or join it to a node."
            )
        if len(names) > 2:
            raise ValueError(f"Edge {label!r} joins {len(names)} nodes, {names}; a layout's bond joins two.")
        if len(names) == 2 and names[0] == names[1]:
            raise ValueError(f"Edge {label!r} is twice on node {names[0]!r}, a cycle; a bond joins two nodes.")
    return owners


def _check_rank(network: Network, name: str, out: str) -> None:
    taken = [network.sizes[label] for label in network[name].labels if label != out]
    if not taken:
        raise ValueError(f"Node {name!r} takes nothing in; give it a mode or a bond besides edge {out!r}.")
    if network.sizes[out] > math.prod(taken):
        raise ValueError(
            f"Node {name!r} has rank {network.sizes[out]} on edge {out!r}, but allows at most {math.prod(taken)}, "
            "the product of its edges in; lower the rank."
        )
