"""A layout as the other packages work with it: its cores and edges by number, checked to be learnable."""

import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import networkx as nx
import numpy as np

from tnet.layouts import cyclic_sizing
from tnet.layouts.contractions import Sizes
from tnet.layouts.wiring import CyclicBranch, Wiring
from tnet.network.graph import Network
from tnet.network.node import Node

Labels = tuple[str, ...]
Owners = dict[str, list[str]]


@dataclass(frozen=True)
class Numbered:
    """A network with its cores and edges numbered. Core `i` is the node `names[i]`, and edge `e` is `labels[e − 1]`."""

    network: Network
    wiring: Wiring
    names: Labels
    labels: Labels

    @property
    def outs(self) -> dict[str, str]:
        """Return the label of the edge out of each node of a tree, by the node's name."""
        return dict(zip(self.names, self.labels[self.wiring.n_modes :][: len(self.wiring.inputs)], strict=False))

    def sizes(self, n_samples: int = 1) -> Sizes:
        """Return the size of each of the wiring's edges, starting with the number of samples."""
        sizes = self.network.sizes
        return (n_samples, *(sizes[label] for label in self.labels))

    def filled(self, cores: Sequence[np.ndarray]) -> Network:
        """Return the network holding these cores, whose axes are in the wiring's order."""
        pairs = zip(self.names, cores, strict=True)
        arrays = {name: core.transpose(np.argsort(self._order(i))) for i, (name, core) in enumerate(pairs)}
        return Network([Node(n.name, n.labels, arrays[n.name]) for n in self.network.nodes], self.network.output)

    def cores(self, network: Network) -> list[np.ndarray]:
        """Return the network's arrays as cores, with their axes in the wiring's order."""
        arrays = (np.asarray(network[name].array) for name in self.names)
        return [np.ascontiguousarray(array.transpose(self._order(i))) for i, array in enumerate(arrays)]

    def _order(self, core: int) -> list[int]:
        """Return where in its node each axis of a core lies."""
        return [self.network[self.names[core]].labels.index(self.labels[edge - 1]) for edge in self.wiring.axes(core)]


def number_graph(network: Network, modes: Labels, features: Labels) -> Numbered:
    """Index the cores and edges, and refuse what cannot be learnt."""
    result = Numbered(network, *_wired(tuple((node.name, node.labels) for node in network.nodes), modes, features))
    for name, out in zip(result.names, result.labels[len(modes) :][: len(result.wiring.inputs)], strict=False):
        _check_rank(network, name, out)
    for branch in result.wiring.cyclic:
        _check_capacity(result, branch)
    return result


@lru_cache(maxsize=1024)
def _wired(nodes: tuple[tuple[str, Labels], ...], modes: Labels, features: Labels) -> tuple[Wiring, Labels, Labels]:
    """Tell trees from cyclic branches, given each node's name and labels. Layouts that differ in ranks share this."""
    owners = _owners(network := dict(nodes), modes, features)
    graph = nx.MultiGraph()
    graph.add_nodes_from(network)
    graph.add_edges_from((names[0], other, label, {}) for label, names in owners.items() for other in names[1:])
    out: dict[str, str] = {}
    roots: list[int] = []
    tangled: list[str] = []
    parts = []
    for feature in features:
        if (root := owners[feature][0]) in out or root in tangled:
            continue
        part = nx.node_connected_component(graph, root)
        edges = {label: names for label, names in owners.items() if names[0] in part}
        simple = all(len(names) == (1 if label in modes or label == feature else 2) for label, names in edges.items())
        if simple and not set(edges) & set(features) - {feature} and nx.is_tree(graph.subgraph(part)):
            edge_up = {child: next(iter(graph[parent][child])) for parent, child in nx.dfs_edges(graph, root)}
            out.update({name: edge_up.get(name, feature) for name in nx.dfs_postorder_nodes(graph, root)})
            roots.append(len(out) - 1)
        else:
            parts.append(([name for name in network if name in part], list(edges)))
            tangled += parts[-1][0]
    if stray := [name for name in network if name not in out and name not in tangled]:
        raise ValueError(f"Node {stray[0]!r} leads to no feature; give its branch an edge that is in features.")

    labels = [*modes, *out.values()]
    for _, own in parts:
        labels += [label for label in own if label not in modes and label not in features]
        labels += [label for label in features if label in own]
    number, names = {label: i + 1 for i, label in enumerate(labels)}, [*out, *tangled]
    factors, found = itertools.count(len(names)), []
    for members, own in parts:
        its_modes, its_features = ([label for label in kind if label in own] for kind in (modes, features))
        bonds = [label for label in own if label not in its_modes and label not in its_features]
        carriers = {name for label in its_features for name in owners[label]}
        owner = names.index(carriers.pop()) if len(carriers) == 1 else None
        kinds = (tuple(number[label] for label in kind) for kind in (its_modes, bonds, its_features))
        factor = next(factors) if owner is None else None
        cores = tuple(map(names.index, members))
        found.append(CyclicBranch(cores, next(kinds), next(kinds), next(kinds), owner, factor))
    wiring = Wiring(
        len(modes),
        tuple(tuple(number[e] for e in network[name] if e != edge) for name, edge in out.items()),
        tuple(roots),
        tuple(number[label] for label in features),
        tuple(tuple(number[label] for label in network[name]) for name in tangled),
        tuple(found),
    )
    return wiring, tuple(names), tuple(labels)


def _owners(network: dict[str, Labels], modes: Sequence[str], features: Sequence[str]) -> Owners:
    """Return the names of the nodes on each edge, after checking that every open edge is a mode or a feature."""
    owners = defaultdict(list)
    for name, labels in network.items():
        for label in labels:
            owners[label].append(name)
    if not modes or not features:
        raise ValueError("A layout needs at least one label in modes, and one in features.")
    for label, count in Counter([*modes, *features]).items():
        kind = "Mode" if label in modes else "Feature"
        if count > 1:
            raise ValueError(f"{kind} {label!r} is listed {count} times in modes and features; list it once.")
        if label not in owners:
            raise ValueError(f"{kind} {label!r} is on no node; put it on one.")
    for label, names in owners.items():
        if len(names) == 1 and label not in modes and label not in features:
            raise ValueError(
                f"Edge {label!r} of node {names[0]!r} is open; list it in modes or features, or join it to a node."
            )
        if twice := [name for name, count in Counter(names).items() if count > 1]:
            raise ValueError(
                f"Edge {label!r} is twice on node {twice[0]!r}, which adds nothing to learn; put it there once."
            )
    return owners


def _check_rank(network: Network, name: str, out: str) -> None:
    taken = {label: network.sizes[label] for label in network[name].labels if label != out}
    if not taken:
        raise ValueError(f"Node {name!r} takes nothing in; give it a mode or a bond besides edge {out!r}.")
    if network.sizes[out] > math.prod(taken.values()):
        raise ValueError(
            f"Node {name!r} has rank {network.sizes[out]} on edge {out!r}, but allows at most "
            f"{math.prod(taken.values())}, the product of its edges in, {list(taken)}; lower the rank."
        )


def _check_capacity(layout: Numbered, branch: CyclicBranch) -> None:
    sizes = layout.sizes()

    def listed(edges: Sequence[int]) -> str:
        return ", ".join(f"{layout.labels[edge - 1]!r} ({sizes[edge]})" for edge in edges)

    if not branch.modes:
        raise ValueError(f"The nodes of feature {listed(branch.features)} take no mode in; join them to one.")
    carried, limiting = cyclic_sizing.capacity(layout.wiring, branch, sizes)
    if carried < (wanted := math.prod(sizes[edge] for edge in branch.features)):
        raise ValueError(
            f"The graph declares {wanted} features on {listed(branch.features)}, but the edges {listed(limiting)} "
            f"carry at most {carried}; widen those edges, or declare fewer features."
        )
