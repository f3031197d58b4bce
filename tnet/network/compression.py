"""Shrinking a network's bonds, within a relative error."""

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from tnet.network import parallel, ranges
from tnet.network.gauge import Gauge, multiply_axis
from tnet.network.node import Node

Scaled = tuple[complex, int]
Inner = Callable[[Sequence[Node], Sequence[Node]], Scaled]
"""The inner product of two networks with the same output, as a number and a power of two."""

_TRIES = 6
"""A network with loops is cut this many times, more gently each time, before only lossless cuts are made."""
_RESOLVED = 1e-5
"""Above this, a relative error can be found from inner products, which lose half the digits."""


def compress(
    nodes: Sequence[Node], output: Sequence[str], tol: float, max_rank: int | None, inner: Inner
) -> list[Node]:
    """Return the nodes with bonds as small as the relative error `tol` allows, and at most `max_rank`.

    In a forest, the shares of the norm that are dropped bound the squared error. With loops they only guide the cut, so
    the error is measured with `inner`. Parallel bonds are cut as one.
    """
    dtype = np.result_type(*(np.asarray(node.array).dtype for node in nodes), np.float32)
    if all(np.asarray(node.array).dtype.kind in "biu" for node in nodes):
        dtype = np.dtype(float)
    precise = [Node(n.name, n.labels, np.asarray(n.array, np.result_type(dtype, float))) for n in nodes]
    if not all(np.isfinite(np.asarray(node.array)).all() for node in precise):
        raise ValueError("The network holds NaN or infinity, so it cannot be compressed; replace those values.")
    bundles = parallel.parallel_bonds(precise, output)
    gauge, allowed = Gauge([parallel.fused(node, bundles) for node in precise], output), tol**2
    bundles = {first: {e: min(size, max_rank or size) for e, size in each.items()} for first, each in bundles.items()}
    limits = {label: math.prod(bundles[label].values()) if label in bundles else max_rank for label in gauge.spectra}
    lossless = _ranks_within(gauge, 0.0, limits)
    for attempt in range(_TRIES + 1):
        kept = _ranks_within(gauge, allowed, limits) if attempt < _TRIES else lossless
        if gauge.exact or kept == lossless or (error := _error(gauge, kept, tol, inner)) <= tol:
            break
        allowed *= min(0.25, (tol / error) ** 2)
    again = Gauge(gauge.cut(kept), output)  # a bond may now be wider than its neighbours can fill
    pairs = zip(again.cut(_ranks_within(again, 0.0, {})), nodes, strict=True)
    found = (parallel.unfused(new, bundles, old.labels) for new, old in pairs)
    return [Node(node.name, node.labels, np.asarray(node.array, dtype)) for node in found]


def _ranks_within(gauge: Gauge, allowed: float, limits: Mapping[str, int | None]) -> dict[str, int]:
    """Return the size of each bond once the smallest directions, with shares that sum to `allowed`, are dropped."""
    counts = {label: len(spectrum.shares[: limits.get(label)]) for label, spectrum in gauge.spectra.items()}
    allowed -= sum(float(gauge.spectra[label].shares[count:].sum()) for label, count in counts.items())
    spare = [
        (share, label) for label, count in counts.items() for share in gauge.spectra[label].shares[1:count].tolist()
    ]
    for share, label in sorted(spare):
        if (allowed := allowed - share) < 0:
            break
        counts[label] -= 1
    return counts


def _error(gauge: Gauge, kept: dict[str, int], tol: float, inner: Inner) -> float:
    """Return the relative error of cutting the bonds to these sizes, or for a tiny `tol` a bound on it."""
    whole, exponent = inner(gauge.nodes, gauge.nodes)

    def share(a: Sequence[Node], b: Sequence[Node]) -> float:
        value, own = inner(a, b)
        return float(ranges.times_power_of_two(np.array(value.real / whole.real), own - exponent))

    if not whole.real > 0:
        return math.inf
    if tol >= _RESOLVED:
        cut = gauge.cut(kept)
        return math.sqrt(max(1 - 2 * share(gauge.nodes, cut) + share(cut, cut), 0))
    # What each edge's cut takes away is a network too, whose norm loses no digit.
    bound, done = 0.0, dict[str, int]()
    for label, count in kept.items():
        spectrum = gauge.spectra[label]
        if count < len(spectrum.shares):
            taken = gauge.cut(done)
            for end, into in zip(spectrum.ends, spectrum.into, strict=True):
                taken[end] = multiply_axis(taken[end], label, into[:, count:])
            bound += math.sqrt(max(share(taken, taken), 0))
            done[label] = count
    return bound
