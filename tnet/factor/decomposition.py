"""The function `tnet.decompose`, which fits a network to one array."""

from collections import Counter
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tnet._checks import dims, is_int, number, whole
from tnet.factor import fitting, trees
from tnet.factor.families import family_graph
from tnet.network import ranges
from tnet.network.graph import Network
from tnet.network.node import Node


def decompose(
    array: ArrayLike,
    structure: str | Network = "tt",
    ranks: Any = None,
    *,
    tol: float | None = None,
    max_iter: int | None = None,
    random_state: Any = 0,
) -> Network:
    """Fit a network whose contraction is near the array, in the least-squares sense.

    Parameters
    ----------
    array : array_like
        Real or complex numbers, with at least one axis.
    structure : {"tt", "tucker", "tree", "ring", "cp"} or Network
        A network's outputs must be the array's axes. Its arrays, if any, are not used.
    ranks : int or sequence of int, optional
        The sizes of the inner edges, in the order in which the nodes show them, or one size for all. In a named tree
        they are lowered to what can be used. A network has its own.
    tol : float, optional
        In place of ranks, the relative Frobenius error to stay within. The inner edges are made as small as possible.
    max_iter : int, optional
        The most sweeps of alternating least squares. By default 60, and more on small arrays.
    random_state : int, Generator or None
        Seeds the start of a graph with loops or hyperedges.

    Returns
    -------
    Network

    Examples
    --------
    >>> cube = np.einsum("i,j,k->ijk", [1.0, 2], [1.0, 2, 3], [1.0, 2, 3, 4])
    >>> train = tnet.decompose(cube, "tt", tol=1e-6)
    >>> train.n_parameters, np.allclose(train.contract(), cube)
    (9, True)
    """
    values, dtype = _checked(array)
    tol = None if tol is None else number("tol", tol, 0, 1, above=True)
    max_iter = None if max_iter is None else whole("max_iter", max_iter)
    graph, random = _graph(structure, values.shape, ranks, tol), np.random.default_rng(random_state)
    if tol is not None and tol < 8 * np.finfo(dtype).eps:
        raise ValueError(f"tol={tol:g} is below the rounding of {dtype}; raise it, or give the array as float64.")
    values, exponent = ranges.split_exponent(values)
    plain = _plain(graph)
    if not values.any():
        shapes = (
            plain if tol is None else fitting.with_sizes(plain, {e: 1 for e in plain.sizes if e not in plain.output})
        )
        fitted = Network([Node(n.name, n.labels, np.zeros(n.shape)) for n in shapes.nodes], plain.output)
    elif tol is None:
        fitted = fitting.fit(values, plain, max_iter, random)[0]
    else:
        fitted = fitting.fit_within(values, plain, tol - 4 * float(np.finfo(dtype).eps), max_iter, random)
    steps = trees.leaves_first(fitted)
    fitted = trees.orthonormal(fitted, steps) if steps else _balanced(fitted)
    carrier = steps[-1][0].name if steps else graph.nodes[0].name
    arrays = {n.name: ranges.times_power_of_two(np.asarray(n.array), exponent * (n.name == carrier)) for n in fitted}
    nodes = [_restored(node, fitted[node.name].labels, arrays[node.name].astype(dtype), tol is None) for node in graph]
    return Network(nodes, graph.output)


def _checked(array: ArrayLike) -> tuple[np.ndarray, np.dtype]:
    """Check the array, and return it in double precision with the type that the result will have."""
    given = np.asarray(array)
    if given.dtype.kind not in "biufc" or not given.ndim or not given.size:
        raise ValueError(
            f"decompose takes an array of numbers with at least one axis; got {dims(given.shape)} of {given.dtype}."
        )
    if np.ma.is_masked(array) or not np.isfinite(given).all():
        raise ValueError("The array holds NaN, infinity or masked values; fill those first.")
    dtype = np.result_type(given.dtype, np.float32 if given.dtype.kind in "fc" else np.float64)
    return np.ascontiguousarray(given, complex if dtype.kind == "c" else float), dtype


def _graph(structure: Any, shape: tuple[int, ...], ranks: Any, tol: float | None) -> Network:
    """Check the arguments, and return the graph to fit, as a network of shapes."""
    if ranks is not None and tol is not None:
        raise ValueError("Give only one of ranks and tol.")
    if isinstance(structure, str):
        graph = family_graph(structure, shape, 1 if ranks is None else ranks)
        if ranks is None and tol is None:
            raise ValueError(f"decompose needs a size for {structure!r}: give ranks, such as 10, or tol, such as 0.05.")
        return graph
    if not isinstance(structure, Network):
        raise ValueError(f"The structure must be a family's name or a tnet.Network; got {type(structure).__name__}.")
    if structure.shape != shape:
        raise ValueError(
            f"The network's outputs {structure.output} are {dims(structure.shape)}, but the array is {dims(shape)}; "
            "make them equal."
        )
    if ranks is not None and not is_int(ranks):
        raise ValueError("A Network has its own sizes; leave ranks out, or give one number for all its inner edges.")
    inner = [label for label in structure.sizes if label not in structure.output]
    return fitting.with_sizes(structure, {} if ranks is None else dict.fromkeys(inner, whole("ranks", ranks)))


def _plain(graph: Network) -> Network:
    """Return the graph without traces, diagonals and lone sums, which add nothing that a node could not do alone."""
    uses = Counter(label for node in graph.nodes for label in set(node.labels))
    terms = ([e for e in dict.fromkeys(node.labels) if uses[e] > 1 or e in graph.output] for node in graph.nodes)
    pairs = zip(graph.nodes, terms, strict=True)
    return Network([Node(node.name, term, shape=[graph.sizes[e] for e in term]) for node, term in pairs], graph.output)


def _restored(node: Node, plain: tuple[str, ...], array: np.ndarray, sized: bool) -> Node:
    """Undo `_plain` for one node. The values go on its diagonals, and at the start of an axis that is summed alone."""
    if plain == node.labels:
        return Node(node.name, plain, np.array(array, order="C"))
    size = dict(zip(node.labels, node.shape if sized else [1] * len(node.shape), strict=True)) | dict(
        zip(plain, array.shape, strict=True)
    )
    index: dict[str, Any] = dict(zip(plain, np.indices(array.shape, sparse=True), strict=True))
    whole_array = np.zeros([size[e] for e in node.labels], array.dtype)
    whole_array[tuple(index.get(label, 0) for label in node.labels)] = array
    return Node(node.name, node.labels, whole_array)


def _balanced(network: Network) -> Network:
    """Rescale the nodes to equal norms and the same value, so that none leaves the range of a short float."""
    norms = np.array([np.linalg.norm(np.asarray(node.array).ravel()) for node in network.nodes])
    if not norms.all():
        return network
    factors = np.exp(np.log(norms).mean()) / norms
    return Network(
        [Node(n.name, n.labels, n.array * f) for n, f in zip(network.nodes, factors, strict=True)], network.output
    )
