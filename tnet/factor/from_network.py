"""From one network to a tree of the same value, without forming that value; and the search for a better tree."""

import math
from collections.abc import Sequence

import numpy as np

from tnet.factor import fixed_sizes, sizing
from tnet.factor.families import tree_graph
from tnet.factor.rotations import Rotating, require_svd
from tnet.factor.target import Fitted, Goal
from tnet.network import ranges
from tnet.network.canonical import Link, leaves_first, unfolded
from tnet.network.compression import in_double_precision
from tnet.network.edits import ends_of, labels_of, sizes_of
from tnet.network.gauge import ROUNDING, Gauge
from tnet.network.graph import Network
from tnet.network.node import Node, values_of
from tnet.network.orders import QUICK
from tnet.network.plan import compile_plan
from tnet.network.sums import matched_outputs
from tnet.network.trees import Tree

_SHARE_FOR_CUTS = 0.99
"""This share of a tolerance goes to cutting the bonds, and the rest covers what rotations lose."""
_DEEP_CUT = 0.01
"""A cut is deep if it takes this share of the squared norm."""


def fitted(source: Network, graph: Network | None, goal: Goal | None) -> Network:
    """Fit a tree to a network: to the goal, or without one at the graph's own sizes. With no graph, find one."""
    steps, tree = graph and tree_steps(graph, "A network"), as_tree(source, contraction_tree(source))
    goal = goal and goal._replace(tol=goal.tol and _SHARE_FOR_CUTS * goal.tol)
    if not (graph and steps):
        return best_tree(tree, goal or Goal())
    rotating = Rotating(tree, (goal and goal.tol) or fixed_sizes.EXACT)
    rotating.group_like(steps, graph.output)
    return sized(as_tree(rotating.network(), graph), graph, goal)


def tree_steps(graph: Network, source: str) -> list[Link]:
    """List a tree's nodes from the leaves up, or raise `ValueError` if the graph is no connected tree."""
    steps = leaves_first(graph.nodes, graph.output)
    if steps is None or sum(up is None for _, up in steps) > 1:
        raise ValueError(
            f"{source} can be fitted only by a connected tree, such as 'tt', 'tucker', 'tree' or 'auto'. For another "
            "graph, give decompose the array or some of its entries."
        )
    return steps


def as_tree(source: Network, graph: Network) -> Network:
    """Return a network on this tree, with bonds as wide as it takes to hold the source's value to within rounding.

    From the leaves up, each node takes what is left of the source that has its outputs. It keeps a basis for their
    columns, and hands the rest back.
    """
    steps, exponent, found = tree_steps(graph, "A network"), 0, {}
    left: list[Node] = []
    for node in matched_outputs(graph.nodes, graph.output, in_double_precision(source.nodes), source.output):
        array, own = ranges.split_exponent(values_of(node), always=True)
        left, exponent = [*left, Node(node.name, node.labels, array)], exponent + own
    for node, up in steps:
        taken = [label for label in node.labels if label != up]
        held, kept = (left, set(taken)) if up is None else _gathered(left, taken, graph)
        sizes = sizes_of(held)
        n_rows, n_columns = (math.prod(sizes[label] for label in each) for each in (taken, kept.difference(taken)))
        require_svd(n_rows, n_columns)
        whole = _scaled_merge(node.name, held, kept, taken) if held else (Node(node.name, (), np.ones(())), 0)
        piece, exponent = whole[0], exponent + whole[1]
        if up is not None:
            piece, rest = _basis_and_rest(piece, taken, up)
            left = [*(other for other in left if all(other is not each for each in held)), rest]
        found[node.name] = values_of(piece).transpose([piece.labels.index(label) for label in node.labels])
    shares = {name: (exponent + i) // len(found) for i, name in enumerate(found)}
    arrays = {name: ranges.times_power_of_two(array, shares[name]) for name, array in found.items()}
    return Network([Node(node.name, node.labels, arrays[node.name]) for node in graph], graph.output)


def _gathered(nodes: list[Node], taken: Sequence[str], graph: Network) -> tuple[list[Node], set[str]]:
    """Return the nodes that have these labels, with any neighbours that make them no larger, and their open labels."""
    ends, sizes = ends_of(dict.fromkeys(node.labels) for node in nodes), sizes_of(nodes)

    def open_labels(members: set[int]) -> set[str]:
        labels = {label for i in members for label in nodes[i].labels}
        return {label for label in labels if label in graph.sizes or not members.issuperset(ends[label])}

    def size(members: set[int]) -> int:
        return math.prod(sizes[label] for label in open_labels(members))

    members = {i for label in taken for i in ends[label]}
    while beside := sorted({i for label in open_labels(members) for i in ends[label]} - members):
        if size(wider := min((members | {i} for i in beside), key=size)) > size(members):
            break
        members = wider
    return [nodes[i] for i in sorted(members)], open_labels(members)


def _scaled_merge(name: str, nodes: Sequence[Node], kept: set[str], first: Sequence[str]) -> tuple[Node, int]:
    """Contract nodes to one that has these labels, whose values are near 1 but for a power of two."""
    labels = [label for label in dict.fromkeys([*first, *labels_of(nodes)]) if label in kept]
    plan = compile_plan([node.labels for node in nodes], labels, sizes_of(nodes), optimize=QUICK)
    plan.check_memory(np.dtype(complex))
    array, exponent = plan.program().scaled(ranges.Promotion(list(map(values_of, nodes)), ()).floats)
    array, own = ranges.split_exponent(array, always=True)
    return Node(name, labels, array), exponent + own


def _basis_and_rest(node: Node, rows: Sequence[str], bond: str) -> tuple[Node, Node]:
    """Split a node without loss. Its columns are scaled alike first, as a small one may meet a large one elsewhere."""
    matrix, columns = unfolded(node, rows), node.labels[len(rows) :]
    scales = np.abs(matrix).max(axis=0)
    balanced = matrix / np.where(scales > 0, scales, 1)
    small = np.asarray(np.linalg.qr(balanced.T, mode="r")).T if len(matrix) < matrix.shape[1] else balanced
    vectors, values, _ = np.linalg.svd(small, full_matrices=False)
    basis = vectors[:, : max(1, np.count_nonzero(values > ROUNDING * values[0]))]
    rest = (basis.conj().T @ matrix).reshape(-1, *node.shape[len(rows) :])
    basis = basis.reshape(*node.shape[: len(rows)], -1)
    return Node(node.name, [*rows, bond], basis), Node(node.name, [bond, *columns], rest)


def sized(tree: Network, graph: Network, goal: Goal | None) -> Network:
    """Cut a tree's bonds to serve the goal, or without one to at most those of the graph."""
    if goal is not None and goal.tol is not None:
        return tree.compress(goal.tol)
    sizing.require_room(goal, fixed_sizes.smallest(tree).n_parameters)
    sizes = (graph if goal is None else sizing.trimmed(tree, goal, lambda network: Fitted(network, 0.0))).sizes
    while True:  # Deep cuts are made one at a time, as each changes what the others should keep.
        gauge = Gauge(tree.nodes, tree.output)
        losses = {label: each.shares[sizes[label] :].sum() for label, each in gauge.spectra.items()}
        deep = sorted((label for label in losses if losses[label] > _DEEP_CUT), key=losses.__getitem__)[:1]
        kept = {label: min(sizes[label], len(gauge.spectra[label].shares)) for label in deep or losses}
        tree = Network(gauge.cut(kept), tree.output)
        if not deep:
            return tree


def contraction_tree(source: Network) -> Network:
    """Return the binary tree in which the source's outputs meet when one of its entries is worked out."""
    below = [frozenset(i for i, e in enumerate(source.output) if e in node.labels) for node in source]
    below = [own.difference(*below[:i]) for i, own in enumerate(below)]
    groups = [sorted(own)[:count] for own in below for count in range(2, len(own) + 1)]
    inner = [[label for label in node.labels if label not in source.output] for node in source]
    for join in compile_plan(inner, (), source.sizes, optimize=QUICK).joins:
        below.append(frozenset().union(*(below[i] for i in join.operands)))
    return binary_graph(source.shape, [*groups, *below])


def binary_graph(shape: Sequence[int], groups: Sequence[Sequence[int] | frozenset[int]]) -> Network:
    """Return the graph that has a node for each axis and for each of these nested groups of axes."""
    leaves = ([axis] for axis in range(len(shape)))
    tree = Tree.of([[length] for length in shape], [group for group in (*leaves, *groups) if len(group) < len(shape)])
    return tree_graph(tree.remove_node(last) if isinstance(last := tree.members[None][-1], frozenset) else tree)


def best_tree(tree: Network, goal: Goal) -> Network:
    """Search from a binary tree for the one that serves the goal best, and merge the nodes that do not pay."""
    sizing.require_room(goal, sum(tree.shape))
    rotating = Rotating(tree, goal.tol or fixed_sizes.EXACT)
    rotating.lower_the_ranks()
    found = rotating.network()
    if goal.tol is not None:
        small = (fixed_sizes.without_idle_nodes(each.compress(goal.tol)) for each in (tree, found))
        return min(small, key=lambda network: network.n_parameters)
    found, most = fixed_sizes.without_idle_nodes(found.compress(ROUNDING)), goal.max_parameters or 0
    while found.n_parameters > most:  # Merging frees numbers, so the budget is approached in steps.
        limit = max(most, found.n_parameters // 2, fixed_sizes.smallest(found).n_parameters)
        found = fixed_sizes.without_idle_nodes(sized(found, found, Goal(max_parameters=limit)))
    return found
