"""The function `tnet.decompose`, which fits a network to an array, a function or another network."""

import math
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from tnet._checks import dims, flag, is_int, listed, number, sizes, whole
from tnet._types import Seed
from tnet.factor import fixed_sizes, from_array, from_function, from_network
from tnet.factor.families import family_graph
from tnet.factor.given import Given
from tnet.factor.naming import Named
from tnet.factor.sampled import Sampled
from tnet.factor.target import Dense, Goal
from tnet.network import ranges
from tnet.network.compression import in_double_precision
from tnet.network.cut import array_shape, over_parts, with_nodes
from tnet.network.edits import labels_of, nodes_named
from tnet.network.graph import Network
from tnet.network.node import Node, values_of

Source: TypeAlias = (
    ArrayLike | Network | Callable[[np.ndarray], ArrayLike] | sparse.sparray | tuple[ArrayLike, ArrayLike]
)


def decompose(
    array: Source,
    structure: str | Network = "tt",
    ranks: int | Sequence[int] | None = None,
    *,
    tol: float | None = None,
    max_iter: int | None = None,
    random_state: Seed = 0,
    max_parameters: int | None = None,
    split: bool = False,
    nonnegative: bool = False,
    shape: Sequence[int] | None = None,
    max_evaluations: int | None = None,
    fixed: Iterable[str] = (),
) -> Network:
    """Fit a network whose contraction is near the array, in the least-squares sense.

    Parameters
    ----------
    array : array_like, sparse array, (indices, values), Network or function
        Real or complex numbers, with at least one axis. An entry that is NaN or masked is missing, and the network's
        contraction fills it in. Held-out entries then choose the regularisation, and the size if none is given. An
        xarray gives the outputs its names and coordinates.

        In a SciPy sparse array the entries that are not stored are zeros. With `(indices, values)`, of shapes `(m,
        ndim)` and `(m,)`, those that are not given are missing. A function takes such indices, and gives their values.
        None of these is ever formed whole, nor is a network. A network or a function is fitted by a tree.
    structure : {"tt", "tucker", "tree", "ring", "cp", "auto"} or Network
        "auto" searches for the structure, and shows its progress on a terminal. A network's outputs are the array's
        axes: by name where both have the same names, and otherwise in order. Only the arrays of `fixed` nodes are used.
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
    shape : sequence of int, optional
        The array's shape, for a function or for `(indices, values)`.
    max_evaluations : int, optional
        The most entries that a function is asked for, two million by default. There is a warning if that stops the fit.
    fixed : sequence of str
        The names of those nodes of a network `structure` that keep their arrays. Axes on no such node may have any
        size.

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
    >>> wave = tnet.decompose(lambda indices: np.sin(indices.sum(axis=1)), "tt", shape=(10,) * 40, tol=1e-8)
    >>> wave.sizes["r20"], bool(np.isclose(wave[(1,) * 40], np.sin(40)))
    (2, True)
    """
    kept = _fixed_nodes(fixed, structure, ranks, tol, max_parameters)
    named = Named.of(array, structure, labels_of(kept))
    array, shape = named.array, _checked_shape(named.array, structure, shape, max_evaluations)
    if isinstance(array, Network) or callable(array):
        options = {"split": split, "nonnegative": nonnegative, "max_iter": max_iter, "fixed": kept}
        if unused := [name for name, value in options.items() if value]:
            raise ValueError(f"{unused[0]} is for arrays, and has no use with a network or a function; leave it out.")
        is_network = isinstance(array, Network)
        dtype = ranges.Promotion(list(map(values_of, array)), ()).dtype if is_network else np.dtype(float)
        shape, goal = array.shape if is_network else shape or (), _goal(dtype, ranks, tol, max_parameters)
        graph = _graph(structure, shape, ranks, goal is not None)
        if is_network:
            found = from_network.fitted(array, graph, goal)
        else:
            most = from_function.MOST_EVALUATIONS
            limit = whole("max_evaluations", most if max_evaluations is None else max_evaluations)
            function = Sampled(array, shape, limit, np.random.default_rng(random_state))
            found, dtype = from_function.fitted(function, graph, goal), function.dtype
        return named.put_on(_tidied(found, dtype), isinstance(structure, Network))
    given = Given.of(array, nonnegative, max_iter, random_state, shape).holding(kept)
    given.warn_of_empty_slices()
    goal = _goal(given.dtype, ranks, tol, max_parameters)
    graph = _graph(structure, given.target.shape, ranks, goal is not None or given.target.has_gaps, kept)
    if flag("split", split) and graph is not None:
        raise ValueError("split=True needs the structure 'auto'; for any other, reshape the array yourself.")
    is_sized = goal is None and (ranks is not None or isinstance(structure, Network))
    is_cp = isinstance(structure, str) and structure.lower() == "cp"
    found = from_array.fitted(given, graph, goal, is_sized, split, is_cp)
    return named.put_on(found, isinstance(structure, Network))


def relative_error(network: Network, array: Any) -> float:
    """Return the norm of a network's error over that of an array or another network, on the entries that are known."""
    array = Named.of(array, network).array
    if isinstance(array, Network):
        with suppress(ValueError):  # On one tree, a difference is cheap and keeps all its digits.
            array = from_network.fitted(array, network, Goal(1e-13)) if array.shape == network.shape else array
        return (array - network).norm() / (array.norm() or math.nan)
    target, exponent, _ = Given.of(array)
    if target.shape not in (array_shape(network), network.shape):
        raise ValueError(
            f"The network is {dims(array_shape(network))}, but the array is {dims(target.shape)}; make them equal."
        )
    precise, half = Network(in_double_precision(network.nodes), network.output), exponent // 2
    scaled = precise * 2.0**-half * 2.0 ** (half - exponent)
    target = target.reshaped(network.shape) if isinstance(target, Dense) else target
    return target.fitted(scaled).error if target.square else math.nan


def _fixed_nodes(fixed: Iterable[str], structure: object, *size_arguments: object) -> list[Node]:
    """Check the argument `fixed`, and return the nodes that it names."""
    names = (fixed,) if isinstance(fixed, str) else listed("fixed", () if fixed is None else fixed, '["U1", "U2"]')
    if not names:
        return []
    if not isinstance(structure, Network):
        raise ValueError("fixed names nodes of a fitted network; give that network as the structure.")
    if any(given is not None for given in size_arguments):
        raise ValueError("With fixed nodes the network has its own sizes; leave out ranks, tol and max_parameters.")
    if len(nodes := nodes_named(parts := over_parts(structure).nodes, names)) == len(parts):
        raise ValueError("All nodes are fixed, so there is nothing to fit; leave at least one out of fixed.")
    return in_double_precision(nodes)


def _checked_shape(array: Any, structure: object, shape: object, max_evaluations: int | None) -> tuple[int, ...] | None:
    """Return the shape of a function or of listed entries, or None for an array that has its own."""
    if max_evaluations is not None and not callable(array):
        raise ValueError("max_evaluations is for a function, and has no use with an array; leave it out.")
    is_pair = isinstance(array, tuple) and len(array) == 2
    is_pair = is_pair and (shape is not None or np.ndim(array[0]) > np.ndim(array[1]))
    if not (callable(array) or is_pair):
        if shape is not None and sizes("shape", shape) != (own := getattr(array, "shape", None) or np.shape(array)):
            raise ValueError(
                f"shape={shape} is for a function or listed entries, and this array is {dims(own)}; leave it out."
            )
        return None
    if shape is None:
        shape = structure.shape if isinstance(structure, Network) else ()
    if not (shape := sizes("shape", shape)):
        raise ValueError("A function, or (indices, values), needs the array's shape, such as shape=(16, 16, 16).")
    return shape


def _goal(dtype: np.dtype, ranks: object, tol: float | None, max_parameters: int | None) -> Goal | None:
    """Check the arguments that set the size, and return the goal, or None if there is none."""
    given = {"ranks": ranks, "tol": tol, "max_parameters": max_parameters}
    if len(named := [name for name, value in given.items() if value is not None]) > 1:
        raise ValueError(f"Give only one of ranks, tol and max_parameters; got {' and '.join(named)}.")
    if tol is None:
        return None if max_parameters is None else Goal(max_parameters=whole("max_parameters", max_parameters))
    tol, rounding = number("tol", tol, 0, 1, above=True), float(np.finfo(dtype).eps)
    if tol < 8 * rounding:
        raise ValueError(f"tol={tol:g} is below the rounding of {dtype}; raise it, or give the array as float64.")
    return Goal(tol - 4 * rounding)


def _graph(
    structure: Any, shape: tuple[int, ...], ranks: Any, has_size: bool, fixed: Sequence[Node] = ()
) -> Network | None:
    """Check the structure, and return its graph, or None if it is to be searched for. Only fixed nodes hold arrays."""
    if not shape:
        raise ValueError("This network has no output, so it is one number; contract it instead.")
    if isinstance(structure, str):
        if (is_auto := structure.lower() == "auto") and ranks is not None:
            raise ValueError("'auto' chooses its own ranks; give tol, such as 0.05, or max_parameters in their place.")
        graph = None if is_auto else family_graph(structure, shape, 1 if ranks is None else ranks)
        if ranks is None and not has_size:
            ways = ("" if is_auto else "ranks, such as 10, or ") + "tol, such as 0.05, or max_parameters"
            raise ValueError(f"decompose needs a size for {structure!r}: give {ways}.")
        return graph
    if not isinstance(structure, Network):
        raise ValueError(f"The structure must be a family's name or a tnet.Network; got {type(structure).__name__}.")
    if ranks is not None and not is_int(ranks):
        raise ValueError("A Network has its own sizes; leave ranks out, or give one number for all its inner edges.")
    parts, kept = over_parts(structure), {node.name: structure[node.name] for node in fixed}
    new = {} if ranks is None else dict.fromkeys(fixed_sizes.inner_edges(parts), whole("ranks", ranks))
    if fixed and parts.shape == array_shape(structure) and len(shape) == len(parts.shape):
        new = {label: size for label, size in zip(parts.output, shape, strict=True) if label not in labels_of(fixed)}
    graph = with_nodes(structure, [kept.get(node.name, node) for node in fixed_sizes.with_sizes(parts, new)])
    if shape not in (array_shape(graph), graph.shape):
        raise ValueError(
            f"The network's outputs {graph.output} are {dims(array_shape(graph))}, but the array is {dims(shape)}; "
            "make them equal."
        )
    return graph if shape == array_shape(graph) else Network(graph, graph.output)


def _tidied(tree: Network, dtype: np.dtype) -> Network:
    """Return a tree in this type, and orthonormal around its root if one node can hold its norm."""
    tree = Network([Node(node.name, node.labels, values_of(node).astype(dtype)) for node in tree], tree.output)
    with suppress(ValueError):
        return tree.canonical(from_network.tree_steps(tree, "A network")[-1][0].name)
    return tree
