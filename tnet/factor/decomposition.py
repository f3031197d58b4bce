"""The function `tnet.decompose`, which fits a network to one array."""

import sys
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tnet._checks import dims, flag, is_int, number, whole
from tnet._progress import Advance, progress
from tnet._types import Seed
from tnet.factor import fixed_sizes, sizing
from tnet.factor.completion import Completion
from tnet.factor.families import family_graph
from tnet.factor.given import Given
from tnet.factor.structure_search import Finder, completed
from tnet.factor.target import Goal, Target
from tnet.network.cut import CutNetwork, with_nodes
from tnet.network.graph import Network
from tnet.network.node import Node


def decompose(
    array: ArrayLike,
    structure: str | Network = "tt",
    ranks: int | Sequence[int] | None = None,
    *,
    tol: float | None = None,
    max_iter: int | None = None,
    random_state: Seed = 0,
    max_parameters: int | None = None,
    split: bool = False,
    nonnegative: bool = False,
) -> Network:
    """Fit a network whose contraction is near the array, in the least-squares sense.

    Parameters
    ----------
    array : array_like
        Real or complex numbers, with at least one axis. An entry that is NaN or masked is missing, and the network's
        contraction fills it in. Held-out entries then choose the regularisation, and the size if none is given.
    structure : {"tt", "tucker", "tree", "ring", "cp", "auto"} or Network
        "auto" searches for the structure, and shows its progress on a terminal. A network's outputs must be the array's
        axes. Its arrays, if any, are not used.
    ranks : int or sequence of int, optional
        The sizes of the inner edges, in the order in which the nodes show them, or one size for all. In a named tree
        they are lowered to what can be used. A network has its own.
    tol : float, optional
        In place of ranks, the relative Frobenius error to stay within, on the known entries. The inner edges are made
        as small as possible.
    max_iter : int, optional
        The most sweeps of alternating least squares in one fit. By default 60, and more on small arrays.
    random_state : int, Generator or None
        Seeds the search, the held-out entries, and any start that does not come from SVDs.
    max_parameters : int, optional
        In place of ranks, the most numbers that the network may hold. Its error is made as small as possible.
    split : bool
        Whether "auto" may cut axes into sub-axes. The array is then `.contract().reshape(array.shape)`.
    nonnegative : bool
        Whether every node must be free of negative numbers.

    Returns
    -------
    Network

    Examples
    --------
    >>> cube = np.einsum("i,j,k->ijk", [1.0, 2], [1.0, 2, 3], [1.0, 2, 3, 4])
    >>> train = tnet.decompose(cube, "tt", tol=1e-6)
    >>> train.n_parameters, np.allclose(train.contract(), cube)
    (9, True)
    >>> tnet.decompose(np.sin(np.arange(4096) / 9), "auto", tol=1e-6, split=True).n_parameters < 100
    True
    """
    given = Given.of(array, nonnegative, max_iter, random_state)
    goal, target = _goal(given, ranks, tol, max_parameters), given.target
    graph = _graph(structure, target, ranks, goal, split)
    with progress("Decomposing", None, graph is None and sys.stderr.isatty()) as advance:
        if graph is None:
            return given.restored(_found(target, goal, split, advance))
        plain, inner = _plain(graph), target
        if isinstance(graph, CutNetwork):
            inner = target.padded(graph.padded_shape).reshaped(plain.shape)
            goal = goal and goal._replace(tol=goal.tol and goal.tol * np.sqrt(target.square / (inner.square or 1.0)))
        is_sized = goal is None and (ranks is not None or isinstance(structure, Network))
        fitted = given.restored(_fitted(inner, plain, goal, is_sized, advance))
    return with_nodes(graph, [_restored(node, fitted[node.name], is_sized) for node in graph])


def _fitted(target: Target, graph: Network, goal: Goal | None, is_sized: bool, advance: Advance) -> Network:
    """Fit a given graph: to the goal, at its own sizes, or else at the sizes that held-out entries choose."""

    def starts(guess: Target, numbers: int) -> list[Network]:
        return [sizing.fit_to_goal(guess, graph, Goal(max_parameters=numbers)).network]

    least = fixed_sizes.smallest(graph)
    sizing.require_room(goal, least.n_parameters)
    if not target.square:
        return fixed_sizes.zeros_like(graph if is_sized else least)
    if target.known is None:
        return (fixed_sizes.fit(target, graph) if goal is None else sizing.fit_to_goal(target, graph, goal)).network
    completion = Completion(target, advance)
    most = (goal and goal.max_parameters) or np.inf
    fewest = least.n_parameters
    trial = completion.at_its_sizes(graph) if is_sized else completion.at_the_best_size(starts, fewest, most)
    network = completion.finished(trial).network
    if goal is None or goal.tol is None:
        return network
    return sizing.fit_to_goal(target.filled_by(network), graph, goal).network


def _found(target: Target, goal: Goal | None, split: bool, advance: Advance) -> Network:
    """Search for a structure: for the goal, and where there are gaps also by the error on held-out entries."""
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


def _goal(given: Given, ranks: object, tol: float | None, max_parameters: int | None) -> Goal | None:
    """Check the arguments that set the size, and return the goal, or None if there is none."""
    sizes = {"ranks": ranks, "tol": tol, "max_parameters": max_parameters}
    if len(named := [name for name, value in sizes.items() if value is not None]) > 1:
        raise ValueError(f"Give only one of ranks, tol and max_parameters; got {' and '.join(named)}.")
    if tol is None:
        return None if max_parameters is None else Goal(max_parameters=whole("max_parameters", max_parameters))
    tol, rounding = number("tol", tol, 0, 1, above=True), float(np.finfo(given.dtype).eps)
    if tol < 8 * rounding:
        raise ValueError(f"tol={tol:g} is below the rounding of {given.dtype}; raise it, or give the array as float64.")
    return Goal(tol - 4 * rounding)


def _graph(structure: Any, target: Target, ranks: Any, goal: Goal | None, split: Any) -> Network | None:
    """Check the structure, and return its graph as a network of shapes, or None if it is to be searched for."""
    shape, is_auto = target.values.shape, isinstance(structure, str) and structure.lower() == "auto"
    if flag("split", split) and not is_auto:
        raise ValueError("split=True needs the structure 'auto'; for any other, reshape the array yourself.")
    if is_auto and ranks is not None:
        raise ValueError("'auto' chooses its own ranks; give tol, such as 0.05, or max_parameters in their place.")
    if isinstance(structure, str):
        graph = None if is_auto else family_graph(structure, shape, 1 if ranks is None else ranks)
        if ranks is None and goal is None and target.known is None:
            ways = ("" if is_auto else "ranks, such as 10, or ") + "tol, such as 0.05, or max_parameters"
            raise ValueError(f"decompose needs a size for {structure!r}: give {ways}.")
        return graph
    if not isinstance(structure, Network):
        raise ValueError(f"The structure must be a family's name or a tnet.Network; got {type(structure).__name__}.")
    if shape != (wanted := structure.array_shape if isinstance(structure, CutNetwork) else structure.shape):
        raise ValueError(
            f"The network's outputs {structure.output} are {dims(wanted)}, but the array is {dims(shape)}; "
            "make them equal."
        )
    if ranks is not None and not is_int(ranks):
        raise ValueError("A Network has its own sizes; leave ranks out, or give one number for all its inner edges.")
    sizes = {} if ranks is None else dict.fromkeys(fixed_sizes.inner_edges(structure), whole("ranks", ranks))
    return with_nodes(structure, fixed_sizes.with_sizes(structure, sizes).nodes)


def _plain(graph: Network) -> Network:
    """Return the graph without traces, diagonals and lone sums, which add nothing that a node could not do alone."""
    uses = Counter(label for node in graph.nodes for label in set(node.labels))
    terms = ([e for e in dict.fromkeys(node.labels) if uses[e] > 1 or e in graph.output] for node in graph.nodes)
    pairs = zip(graph.nodes, terms, strict=True)
    return Network([Node(node.name, term, shape=[graph.sizes[e] for e in term]) for node, term in pairs], graph.output)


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
