"""Shrinking a network's bonds, within a relative error."""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from tnet.network import ranges
from tnet.network.gauge import Gauge, multiply_axis
from tnet.network.node import Node

Scaled = tuple[complex, int]
Inner = Callable[[Sequence[Node], Sequence[Node]], Scaled]
"""The inner product of two networks with the same output, as a number and a power of two."""
_TRIES = 6
"""A network with loops is cut this many times, more gently each time, before only lossless cuts are made."""
_RESOLVED = 1e-5
"""Above this, a relative error can be found from inner products, which lose half the digits."""
Bundles = dict[str, dict[str, int]]
"""For the first of several parallel bonds, the size of each of them."""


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
    bundles = parallel_bonds(precise, output)
    gauge, allowed = Gauge([fused(node, bundles) for node in precise], output), tol**2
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
    found = (unfused(new, bundles, old.labels) for new, old in pairs)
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


def parallel_bonds(nodes: Sequence[Node], output: Sequence[str]) -> Bundles:
    """Find the inner edges that join the same two nodes."""
    owners, sizes = defaultdict[str, list[int]](list), dict[str, int]()
    for i, node in enumerate(nodes):
        for label, size in zip(node.labels, node.shape, strict=True):
            owners[label].append(i)
            sizes[label] = size
    between = defaultdict[tuple[int, ...], dict[str, int]](dict)
    for label, ends in owners.items():
        if label not in output and len(set(ends)) == len(ends) == 2:
            between[tuple(ends)][label] = sizes[label]
    return {next(iter(bundle)): bundle for bundle in between.values() if len(bundle) > 1}


def fused(node: Node, bundles: Bundles) -> Node:
    """Return the node with each of its bundles as one last axis, under the bundle's first label."""
    array, labels = np.asarray(node.array), list(node.labels)
    for first in (label for label in node.labels if label in bundles):
        count = len(bundles[first])
        array = np.moveaxis(array, list(map(labels.index, bundles[first])), range(-count, 0))
        array = array.reshape(*array.shape[:-count], -1)
        labels = [*(label for label in labels if label not in bundles[first]), first]
    return Node(node.name, labels, array)


def unfused(node: Node, bundles: Bundles, original: Sequence[str]) -> Node:
    """Undo `fused`. The bonds get the smallest sizes that hold the fused one, and none grows beyond its bundle's."""
    array, labels = np.asarray(node.array), list(node.labels)
    for first in (label for label in node.labels if label in bundles):
        array = np.moveaxis(array, labels.index(first), -1)
        sizes = _shared_out(array.shape[-1], list(bundles[first].values()))
        array = np.pad(array, [(0, 0)] * (array.ndim - 1) + [(0, math.prod(sizes) - array.shape[-1])])
        array = array.reshape(*array.shape[:-1], *sizes)
        labels = [*(label for label in labels if label != first), *bundles[first]]
    order = sorted(range(len(labels)), key=lambda axis: original.index(labels[axis]))
    grouped = sorted(range(len(original)), key=lambda axis: original.index(original[axis]))
    return Node(node.name, original, array.transpose(order).transpose(np.argsort(grouped).tolist()))


def _shared_out(rank: int, limits: Sequence[int]) -> list[int]:
    """Return sizes within the limits whose product is the least that reaches the rank."""
    if len(limits) == 1:
        return [rank]
    least = -(-rank // math.prod(limits[1:]))
    firsts = range(min(limits[0], rank), least - 1, -1)
    return min(([first, *_shared_out(-(-rank // first), limits[1:])] for first in firsts), key=math.prod)
