"""A user's array: checked and scaled for the fits, whose networks then get its scale and its type back."""

import warnings
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tnet._checks import dims, flag, whole
from tnet._types import Seed
from tnet.factor import fixed_sizes, trees
from tnet.factor.target import Target
from tnet.network import ranges
from tnet.network.cut import with_nodes
from tnet.network.graph import Network
from tnet.network.node import Node

_SLICES_SHOWN = 8


class Given(NamedTuple):
    """The array as a `target`, whose values are the user's over `2**exponent`, and the `dtype` of the result."""

    target: Target
    exponent: int
    dtype: np.dtype

    @classmethod
    def of(
        cls, array: ArrayLike, nonnegative: bool = False, max_iter: int | None = None, random_state: Seed = 0
    ) -> "Given":
        """Check an array and the terms of its fit, or raise `ValueError`."""
        given = np.asarray(array)
        if given.dtype.kind not in "biufc" or not given.ndim or not given.size:
            raise ValueError(
                f"The array must hold numbers and have at least one axis; got {dims(given.shape)} of {given.dtype}."
            )
        if flag("nonnegative", nonnegative) and given.dtype.kind == "c":
            raise ValueError("A complex array has no non-negative factors; take its magnitude, or its real part.")
        dtype = np.result_type(given.dtype, np.float32 if given.dtype.kind in "fc" else np.float64)
        values, known = np.ascontiguousarray(given, complex if dtype.kind == "c" else float), None
        if np.ma.is_masked(array) or not np.isfinite(values).all():
            known = _known_entries(values, np.ma.getmaskarray(np.asanyarray(array)))
            values = np.where(known, values, 0)
        if nonnegative and values.max() <= 0 > values.min():
            raise ValueError("The array has no positive entry, so non-negative factors can fit nothing; negate it.")
        values, exponent = ranges.split_exponent(values)
        max_iter = None if max_iter is None else whole("max_iter", max_iter)
        target = Target(values, np.random.default_rng(random_state), known, bool(nonnegative), max_iter=max_iter)
        return cls(target, exponent, dtype)

    def restored(self, network: Network) -> Network:
        """Return a fit in the array's scale and type. A tree becomes orthonormal around its root, if it may."""
        steps = fixed_sizes.svd_steps(self.target, network)
        tidy = trees.orthonormal(network, steps) if steps else _balanced(network)
        # The root carries the scale. Without one, the nodes share it, so that none leaves the range of a short float.
        carriers = [steps[-1][0].name] if steps else [node.name for node in network]
        shares = {name: (self.exponent + i) // len(carriers) for i, name in enumerate(carriers)}
        arrays = (ranges.times_power_of_two(np.asarray(node.array), shares.get(node.name, 0)) for node in tidy)
        pairs = zip(tidy, arrays, strict=True)
        return with_nodes(network, [Node(n.name, n.labels, np.array(a, self.dtype, order="C")) for n, a in pairs])


def _known_entries(values: np.ndarray, masked: np.ndarray) -> np.ndarray:
    """Return where the array is neither NaN nor masked. Refuse infinity, and warn of slices that are all missing."""
    if (infinite := np.isinf(values) & ~masked).any():
        first = tuple(map(int, np.unravel_index(infinite.argmax(), values.shape)))
        raise ValueError(f"The array holds infinity, first at {first}; replace it, with NaN if the entry is missing.")
    if not (known := ~(np.isnan(values) | masked)).any():
        raise ValueError("The array has no known entry: all are NaN or masked. Check how it was read.")
    for axis in range(known.ndim):
        empty = np.flatnonzero(~known.any(tuple(other for other in range(known.ndim) if other != axis))).tolist()
        if empty:
            shown = ", ".join(map(str, empty[:_SLICES_SHOWN])) + ", …" * (len(empty) > _SLICES_SHOWN)
            which = f"slices {shown} of axis {axis} have" if empty[1:] else f"slice {shown} of axis {axis} has"
            warnings.warn(
                f"The array's {which} no known entry, so what the network gives there is only a guess.", stacklevel=4
            )
    return known


def _balanced(network: Network) -> Network:
    """Rescale the nodes to equal norms and the same value."""
    norms = np.array([np.linalg.norm(np.asarray(node.array).ravel()) for node in network.nodes])
    if not norms.all():
        return network
    factors = np.exp(np.log(norms).mean()) / norms
    scaled = [Node(n.name, n.labels, n.array * f) for n, f in zip(network.nodes, factors, strict=True)]
    return Network(scaled, network.output)
