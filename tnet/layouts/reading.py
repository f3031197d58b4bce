"""Reading a network as a layout's wiring, and refusing the ones that cannot be learnt."""

import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Sequence

import networkx as nx

from tnet.layouts import meshes
from tnet.layouts.numbered import Numbered
from tnet.layouts.wiring import Mesh, Wiring
from tnet.network.graph import Network

Owners = dict[str, list[str]]


def numbered(network: Network, modes: Sequence[str], features: Sequence[str]) -> Numbered:
    """Index the network's cores and edges, tell its trees from its meshes, and refuse what cannot be learnt."""
    owners = _owners(network, modes, features)
    graph = nx.MultiGraph()
    graph.add_nodes_from(node.name for node in network.nodes)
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
            parts.append(([node.name for node in network.nodes if node.name in part], list(edges)))
            tangled += parts[-1][0]
    for node in network.nodes:
        if node.name in out:
            _check_rank(network, node.name, out[node.name])
        elif node.name not in tangled:
            raise ValueError(f"Node {node.name!r} leads to no feature; give its branch an edge that is in features.")

    labels = [*modes, *out.values()]
    for _, own in parts:
        labels += [label for label in own if label not in modes and label not in features]
        labels += [label for label in features if label in own]
    number, names = {label: i + 1 for i, label in enumerate(labels)}, [*out, *tangled]
    factors, found = itertools.count(len(names)), []
    for members, own in parts:
        its_modes, its_features = ([label for label in kind if label in own] for kind in (modes, features))
        bonds = [label for label in own if label not in its_modes and label not in its_features]
        holders = {name for label in its_features for name in owners[label]}
        owner = names.index(holders.pop()) if len(holders) == 1 else None
        kinds = (tuple(number[label] for label in kind) for kind in (its_modes, bonds, its_features))
        found.append(
            Mesh(
                tuple(map(names.index, members)),
                next(kinds),
                next(kinds),
                next(kinds),
                owner,
                next(factors) if owner is None else None,
            )
        )
    wiring = Wiring(
        len(modes),
        tuple(tuple(number[e] for e in network[name].labels if e != edge) for name, edge in out.items()),
        tuple(roots),
        tuple(number[label] for label in features),
        tuple(tuple(number[label] for label in network[name].labels) for name in tangled),
        tuple(found),
    )
    result = Numbered(network, wiring, names, labels)
    for mesh in wiring.meshes:
        _check_capacity(result, mesh)
    return result


def _owners(network: Network, modes: Sequence[str], features: Sequence[str]) -> Owners:
    """Return the names of the nodes on each edge, after checking that every open edge is a mode or a feature."""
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


def _check_capacity(layout: Numbered, mesh: Mesh) -> None:
    sizes = layout.sizes()

    def listed(edges: Sequence[int]) -> str:
        return ", ".join(f"{layout.labels[edge - 1]!r} ({sizes[edge]})" for edge in edges)

    if not mesh.modes:
        raise ValueError(f"The nodes of feature {listed(mesh.features)} take no mode in; join them to one.")
    carried, limiting = meshes.capacity(layout.wiring, mesh, sizes)
    if carried < (wanted := math.prod(sizes[edge] for edge in mesh.features)):
        raise ValueError(
            f"The graph declares {wanted} features on {listed(mesh.features)}, but the edges {listed(limiting)} carry "
            f"at most {carried}; widen those edges, or declare fewer features."
        )
