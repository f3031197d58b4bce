"""Fitting a graph to an array, which may be whole, have gaps, or be a list of entries."""

import sys
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from tnet._progress import Advance, progress
from tnet.factor import fixed_sizes, sizing
from tnet.factor.completion import Completion
from tnet.factor.given import Given
from tnet.factor.structure_search import Finder, completed
from tnet.factor.target import Dense, Goal, Target
from tnet.network.compression import in_double_precision
from tnet.network.contraction import contracted
from tnet.network.cut import over_parts, with_nodes
from tnet.network.graph import Network
from tnet.network.node import Node


def fitted(given: Given, graph: Network | None, goal: Goal | None, is_sized: bool, split: bool, is_cp: bool) -> Network:
    """Fit a graph to the array, or with no graph search for one, and return it in the array's own scale and type."""
    target = given.target
    with progress("Decomposing", None, graph is None and sys.stderr.isatty()) as advance:
        if graph is None:
            return given.restored(_found(target, goal, split, advance))
        if not isinstance(target, Dense) and (parts := over_parts(graph)).shape != target.shape:
            raise ValueError(f"A graph whose axes are cut, as {parts.output}, needs a whole array; give an uncut one.")
        plain, inner = _plain(over_parts(graph), target.fixed), target.in_modes_of(graph)
        goal = goal and goal._replace(tol=goal.tol and goal.tol * np.sqrt(target.square / (inner.square or 1.0)))
        found = given.restored(_fitted(inner, plain, goal, is_sized, advance), is_cp)
    nodes = (n if n.name in target.fixed else _restored(n, found[n.name], is_sized) for n in over_parts(graph))
    return with_nodes(graph, nodes)


def _fitted(target: Target, graph: Network, goal: Goal | None, is_sized: bool, advance: Advance) -> Network:
    """Fit a given graph: to the goal, at its own sizes, or else at the sizes that held-out entries choose."""

    def starts(guess: Target, numbers: int) -> list[Network]:
        return [sizing.fit_to_goal(guess, graph, Goal(max_parameters=numbers)).network]

    least = fixed_sizes.smallest(graph)
    sizing.require_room(goal, least.n_parameters)
    if not target.square:
        return fixed_sizes.zeros_like(graph if is_sized else least)
    if not target.has_gaps or target.fixed:
        return (fixed_sizes.fit(target, graph) if goal is None else sizing.fit_to_goal(target, graph, goal)).network
    completion = Completion(target, advance)
    most = (goal and goal.max_parameters) or np.inf
    fewest = least.n_parameters
    trial = completion.at_its_sizes(graph) if is_sized else completion.at_the_best_size(starts, fewest, most)
    network, error = completion.finished(trial)
    if goal is None or goal.tol is None:
        return network
    if error <= goal.tol and not (isinstance(target, Dense) or target.nonnegative):
        return sizing.trimmed(network, goal, target.fitted)
    return sizing.fit_to_goal(target.filled_by(network), graph, goal).network


def _found(target: Target, goal: Goal | None, split: bool, advance: Advance) -> Network:
    """Search for a structure: for the goal, and where there are gaps also by the error on held-out entries."""
    if not isinstance(target, Dense):
        raise ValueError(
            "'auto' cannot search from so few listed entries; choose a structure, such as 'cp' or 'tucker'."
        )
    finder = Finder(target, split, advance)
    sizing.require_room(goal, finder.least_numbers())
    if not target.square:
        return fixed_sizes.zeros_like(finder.smallest())
    if target.known is not None:
        network = completed(target, split, advance, (goal and goal.max_parameters) or np.inf)
        if goal is None or goal.tol is None:
            return network
        finder = replace(finder, target=target.filled_by(network))
    assert goal is not None
    return finder.best(goal).network


def _plain(graph: Network, fixed: frozenset[str]) -> Network:
    """Return the graph without traces, diagonals and lone sums, which add nothing that a node could not do alone."""
    uses = Counter(label for node in graph.nodes for label in set(node.labels))
    terms = ([e for e in dict.fromkeys(node.labels) if uses[e] > 1 or e in graph.output] for node in graph.nodes)
    nodes = []
    for node, term in zip(graph.nodes, terms, strict=True):
        array = contracted(in_double_precision([node]), term) if node.name in fixed else None
        nodes.append(Node(node.name, term, array, shape=[graph.sizes[e] for e in term]))
    return Network(nodes, graph.output)


def _restored(node: Node, fitted: Node, sized: bool) -> Node:
    """Undo `_plain` for one node. The values go on its diagonals, and at the start of an axis that is summed alone."""
    plain, array = fitted.labels, np.asarray(fitted.array)
    if plain == node.labels:
        return Node(node.name, plain, np.array(array, order="C"))
    of_array = dict(zip(plain, array.shape, strict=True))
    size = dict(zip(node.labels, node.shape if sized else [1] * len(node.shape), strict=True)) | of_array
    index: dict[str, Any] = dict(zip(plain, np.indices(array.shape, sparse=True), strict=True))
    whole_array = np.zeros([size[e] for e in node.labels], array.dtype)
    whole_array[tuple(index.get(label, 0) for label in node.labels)] = array
    return Node(node.name, node.labels, whole_array)
