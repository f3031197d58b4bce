"""A user's array, whole, sparse or as a list of entries: checked, and scaled for the fits."""

import math
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from tnet._checks import dims, flag, whole
from tnet._types import Seed
from tnet.factor.listed import Listed
from tnet.factor.target import Dense, Target
from tnet.network import ranges
from tnet.network.canonical import leaves_first, orthonormal
from tnet.network.cut import over_parts, with_nodes
from tnet.network.graph import Network
from tnet.network.indexing import checked_indices
from tnet.network.node import Node, values_of

_SLICES_SHOWN = 8
_DENSE_ENOUGH = 1 / 20
"""Where this share of the entries is listed, the whole array takes about as much memory, and its fits are faster."""


class Given(NamedTuple):
    """The array as a `target`, whose values are the user's over `2**exponent`, and the `dtype` of the result."""

    target: Target
    exponent: int
    dtype: np.dtype

    @classmethod
    def of(
        cls,
        array: Any,
        nonnegative: bool = False,
        max_iter: int | None = None,
        random_state: Seed = 0,
        shape: tuple[int, ...] | None = None,
    ) -> "Given":
        """Check an array and the terms of its fit, or raise `ValueError`. With a `shape`, it is `(indices, values)`."""
        indices, is_sparse = None, sparse.issparse(array)
        if is_sparse:
            stored = sparse.coo_array(array)
            indices, array, shape = np.stack(stored.coords, axis=1).astype(np.intp), stored.data, stored.shape
        elif shape is not None:
            indices, array = checked_indices(array[0], shape, from_the_end=False), np.asanyarray(array[1])
            if array.shape != (len(indices),):
                raise ValueError(
                    f"There are {len(indices)} rows of indices but values of shape {array.shape}; give one a row."
                )
        given = np.asarray(array)
        if given.dtype.kind not in "biufc" or not given.ndim or not (math.prod(shape) if shape else given.size):
            raise ValueError(
                f"The array must hold numbers and have at least one axis; got {dims(given.shape)} of {given.dtype}."
            )
        if flag("nonnegative", nonnegative) and given.dtype.kind == "c":
            raise ValueError("A complex array has no non-negative factors; take its magnitude, or its real part.")
        dtype = np.result_type(given.dtype, np.float32 if given.dtype.kind in "fc" else np.float64)
        values, known = np.ascontiguousarray(given, complex if dtype.kind == "c" else float), None
        if np.ma.is_masked(array) or not np.isfinite(values).all() or not (values.size or is_sparse):
            known = _known_entries(values, np.ma.getmaskarray(np.asanyarray(array)), indices, is_sparse)
            values = np.where(known, values, 0)
        if nonnegative and values.max(initial=0) <= 0 > values.min(initial=0):
            raise ValueError("The array has no positive entry, so non-negative factors can fit nothing; negate it.")
        values, exponent = ranges.split_exponent(values) if values.size else (values, 0)
        random = np.random.default_rng(random_state)
        max_iter = None if max_iter is None else whole("max_iter", max_iter)
        terms: dict[str, Any] = {"random": random, "nonnegative": bool(nonnegative), "max_iter": max_iter}
        if indices is None or shape is None:
            return cls(Dense(values, known=known, **terms), exponent, dtype)
        kept = slice(None) if known is None else known
        return cls(_of_entries(indices[kept], values[kept], shape, is_sparse, terms), exponent, dtype)

    def holding(self, fixed: Sequence[Node]) -> "Given":
        """Return the terms on which these nodes keep their arrays. If they are complex, the others will be too."""
        if not any(map(np.iscomplexobj, map(values_of, fixed))):
            return self._replace(target=replace(self.target, fixed=frozenset(node.name for node in fixed)))
        if self.target.nonnegative:
            raise ValueError("Complex fixed nodes go with no non-negative ones; leave nonnegative out.")
        target = replace(self.target, values=self.target.values.astype(complex), fixed=frozenset(n.name for n in fixed))
        return Given(target, self.exponent, np.result_type(self.dtype, np.complex64))

    def warn_of_empty_slices(self) -> None:
        """Warn of each axis that has slices without any known entry."""
        target, axes = self.target, range(len(self.target.shape))
        for axis in axes if target.has_gaps else ():
            if isinstance(target, Listed):
                is_seen = np.bincount(target.indices[:, axis], minlength=target.shape[axis]) > 0
            elif isinstance(target, Dense):
                is_seen = np.any(np.asarray(target.known), tuple(other for other in axes if other != axis))
            if empty := np.flatnonzero(~is_seen).tolist():
                shown = ", ".join(map(str, empty[:_SLICES_SHOWN])) + ", …" * (len(empty) > _SLICES_SHOWN)
                which = f"slices {shown} of axis {axis} have" if empty[1:] else f"slice {shown} of axis {axis} has"
                text = f"The array's {which} no known entry, so what the network gives there is only a guess."
                warnings.warn(text, stacklevel=3)

    def restored(self, network: Network, is_cp: bool = False) -> Network:
        """Return a fit in the array's scale and type. A tree becomes orthonormal around its root, if it may.

        The terms of a CP are sorted by size, and all its factors but the first get columns of length 1.
        """
        plain, fixed = over_parts(network), self.target.fixed
        steps = None if self.target.nonnegative else leaves_first(plain.nodes, plain.output)
        nodes, carriers = list(plain), [node.name for node in plain if node.name not in fixed]
        if not fixed:
            nodes = orthonormal(nodes, steps) if steps else _balanced(nodes)
            carriers = [steps[-1][0].name] if steps else carriers
            if (is_cp or not steps) and (terms := _sorted_terms(nodes, plain.output)):
                peak = np.log2(ranges.peak(values_of(terms[0])) or 1.0) + self.exponent
                nodes, carriers = (terms, [terms[0].name]) if peak < np.finfo(self.dtype).maxexp else (nodes, carriers)
        # Where no one node carries the scale, they share it, so that none leaves the range of a short float.
        shares = {name: (self.exponent + i) // len(carriers) for i, name in enumerate(carriers)}

        def scaled(node: Node) -> Node:
            array = ranges.times_power_of_two(values_of(node), shares.get(node.name, 0))
            return Node(node.name, node.labels, np.array(array, self.dtype, order="C"))

        return with_nodes(network, [node if node.name in fixed else scaled(node) for node in nodes])


def _known_entries(values: np.ndarray, masked: np.ndarray, indices: np.ndarray | None, is_sparse: bool) -> np.ndarray:
    """Return where the values are neither NaN nor masked. Refuse infinity, and any NaN in a sparse array."""
    if (wrong := (~np.isfinite(values) if is_sparse else np.isinf(values)) & ~masked).any():
        first = np.unravel_index(wrong.argmax(), values.shape) if indices is None else indices[wrong.argmax()]
        what = "NaN or infinity" if is_sparse else "infinity"
        fix = "or to leave entries out, give (indices, values)" if is_sparse else "with NaN if the entry is missing"
        raise ValueError(f"The array holds {what}, first at {tuple(map(int, first))}; replace it, {fix}.")
    if not (known := ~(np.isnan(values) | masked)).any():
        raise ValueError("The array has no known entry: all are NaN or masked. Check how it was read.")
    return known


def _of_entries(
    indices: np.ndarray, values: np.ndarray, shape: tuple[int, ...], is_sparse: bool, terms: dict[str, Any]
) -> Target:
    """Return listed entries as a target. Repeated ones add up in a sparse array, and otherwise count by their mean."""
    indices, places, counts = np.unique(indices, axis=0, return_inverse=True, return_counts=True)
    distinct = np.zeros(len(indices), values.dtype)
    np.add.at(distinct, places.ravel(), values)
    distinct /= 1 if is_sparse else counts
    if len(indices) / math.prod(shape) < _DENSE_ENOUGH:
        return Listed(distinct, indices=indices, lengths=shape, is_sparse=is_sparse, **terms)
    array, known = np.zeros(shape, values.dtype), np.full(shape, is_sparse)
    array[tuple(indices.T)], known[tuple(indices.T)] = distinct, True
    return Dense(array, known=None if known.all() else known, **terms)


def _balanced(nodes: list[Node]) -> list[Node]:
    """Rescale the nodes to equal norms and the same value."""
    norms = np.array([np.linalg.norm(values_of(node).ravel()) for node in nodes])
    if not norms.all():
        return nodes
    factors = np.exp(np.log(norms).mean()) / norms
    return [Node(n.name, n.labels, values_of(n) * factor) for n, factor in zip(nodes, factors, strict=True)]


def _sorted_terms(nodes: list[Node], output: Iterable[str]) -> list[Node] | None:
    """Return a CP's factors with their terms sorted by size, or None for another graph.

    In all factors but the first, each column has length 1, and its largest number is positive.
    """
    inner = {label for node in nodes for label in node.labels}.difference(output)
    if len(inner) != 1 or any(len(node.labels) != 2 or not inner < set(node.labels) for node in nodes):
        return None
    axes = [node.labels.index(min(inner)) for node in nodes]
    first, *others = (np.moveaxis(values_of(node), axis, 1) for node, axis in zip(nodes, axes, strict=True))
    for i, factor in enumerate(others):
        scales = np.linalg.norm(factor, axis=0) * np.sign(factor[np.abs(factor).argmax(axis=0), range(factor.shape[1])])
        first = first * scales
        others[i] = np.where(scales != 0, factor / np.where(scales != 0, scales, 1), len(factor) ** -0.5)
    order = np.argsort(-np.linalg.norm(first, axis=0), kind="stable")
    factors = (np.moveaxis(factor[:, order], 1, axis) for factor, axis in zip((first, *others), axes, strict=True))
    return [Node(node.name, node.labels, factor) for node, factor in zip(nodes, factors, strict=True)]
