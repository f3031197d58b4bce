"""Shrinking a network's bonds, within a relative error."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from tnet.network import ranges
from tnet.network.contraction import inner
from tnet.network.edits import ends_of, sizes_of
from tnet.network.fusing import fused, parallel_edges, unfused
from tnet.network.gauge import ROUNDING, Gauge, multiply_axis
from tnet.network.node import Node, values_of

_TRIES = 6
"""A network with loops is cut this many times, more gently each time, before only lossless cuts are made."""
_RESOLVED = 1e-5
"""Above this, a relative error can be found from inner products, which lose half the digits."""


def compress(nodes: Sequence[Node], output: Sequence[str], tol: float, max_rank: int | None) -> list[Node]:
    """Return the nodes with bonds as small as the relative error `tol` allows, and at most `max_rank`.

    In a forest, the shares of the norm that are dropped bound the squared error. Parallel edges are cut as one.
    """
    dtype, bundles = ranges.Promotion(list(map(values_of, nodes)), ()).dtype, parallel_edges(nodes, output)
    gauge = Gauge([fused(node, bundles) for node in in_double_precision(nodes)], output)
    limits = dict.fromkeys(gauge.spectra, max_rank)
    if gauge.exact:
        found = gauge.cut(kept := _ranks_within(gauge, tol**2, limits))
        if any(kept.get(label, 0) ** 2 > math.prod(node.shape) for node in found for label in node.labels):
            again = Gauge(found, output)  # A bond is wider than its neighbours can fill.
            found = again.cut(_ranks_within(again, 0.0, {}))
    else:
        found = _with_loops(Gauge(_without_idle_directions(gauge.nodes, output), output), output, tol, limits)
    bundles = {first: {e: min(size, max_rank or size) for e, size in each.items()} for first, each in bundles.items()}
    found = [unfused(new, bundles, old.labels) for new, old in zip(found, nodes, strict=True)]
    return [Node(node.name, node.labels, values_of(node).astype(dtype, copy=False)) for node in found]


def in_double_precision(nodes: Sequence[Node]) -> list[Node]:
    """Return the nodes in one type of double precision, or raise `ValueError` if they hold NaN or infinity."""
    dtype = np.result_type(*{values_of(node).dtype for node in nodes}, float)
    if broken := [node.name for node in nodes if not np.isfinite(values_of(node)).all()]:
        raise ValueError(f"Node {broken[0]!r} holds NaN or infinity, which cannot be factored; replace those values.")
    return [Node(node.name, node.labels, values_of(node).astype(dtype, copy=False)) for node in nodes]


def _with_loops(gauge: Gauge, output: Sequence[str], tol: float, limits: Mapping[str, int | None]) -> list[Node]:
    """Cut a graph whose spectra are only estimates. They guide each cut, and its error is then measured."""
    allowed, tried, sizes = tol**2, [], sizes_of(gauge.nodes)
    for _ in range(_TRIES):
        if (kept := _ranks_within(gauge, allowed, limits)) not in tried:
            tried.append(kept)
            if all(sizes[label] == count for label, count in kept.items()):
                break
            if (error := _error(gauge, output, kept, tol)) <= tol:
                return _without_idle_directions(gauge.cut(kept), output)
        allowed *= min(0.25, (tol / error) ** 2)
    counts = _ranks_within(gauge, 0.0, limits)
    forced = {label: count for label, count in counts.items() if sizes[label] > (limits[label] or math.inf)}
    return _without_idle_directions(gauge.cut(forced), output) if forced else gauge.nodes


def _without_idle_directions(nodes: Sequence[Node], output: Sequence[str]) -> list[Node]:
    """Drop the directions of each bond that one of its two nodes does not use, which is lossless in any graph."""
    nodes, ends = list(nodes), ends_of(node.labels for node in nodes)
    bonds = {label: pair for label, pair in ends.items() if label not in output and len(set(pair)) == len(pair) == 2}
    waiting = [(label, end) for label, pair in bonds.items() for end in pair]
    while waiting:
        label, end = waiting.pop()
        moved = np.moveaxis(values_of(nodes[end]), nodes[end].labels.index(label), -1)
        matrix, other = moved.reshape(-1, moved.shape[-1]), sum(bonds[label]) - end
        # Rows and columns are balanced, since one that is small here may be large on another node.
        scales = np.abs(matrix).max(axis=0)
        balanced = matrix / np.where(scales > 0, scales, 1)
        balanced /= np.maximum(np.abs(balanced).max(axis=1, keepdims=True), np.finfo(float).tiny)
        values, directions = np.linalg.svd(np.linalg.qr(balanced, mode="r"), full_matrices=False)[1:]
        if (count := max(1, int(np.count_nonzero(values > ROUNDING * values[0])))) < matrix.shape[1]:
            used = directions[:count].T
            nodes[end] = multiply_axis(nodes[end], label, used.conj() / np.where(scales > 0, scales, np.inf)[:, None])
            nodes[other] = multiply_axis(nodes[other], label, used * scales[:, None])
            waiting += [(edge, i) for i in (end, other) for edge in nodes[i].labels if edge in bonds]
    return nodes


def _ranks_within(gauge: Gauge, allowed: float, limits: Mapping[str, int | None]) -> dict[str, int]:
    """Return the size of each bond once the smallest directions, with shares that sum to `allowed`, are dropped."""
    counts = {label: len(spectrum.shares[: limits.get(label)]) for label, spectrum in gauge.spectra.items()}
    allowed -= sum(float(gauge.spectra[label].shares[count:].sum()) for label, count in counts.items())
    spare = [(share, e) for e, count in counts.items() for share in gauge.spectra[e].shares[1:count].tolist()]
    for share, label in sorted(spare):
        if (allowed := allowed - share) < 0:
            break
        counts[label] -= 1
    return counts


def _error(gauge: Gauge, output: Sequence[str], kept: dict[str, int], tol: float) -> float:
    """Return the relative error of cutting the bonds to these sizes, or for a tiny `tol` a bound on it."""
    whole, exponent = inner(gauge.nodes, output, gauge.nodes, output)

    def share(a: Sequence[Node], b: Sequence[Node]) -> float:
        value, own = inner(a, output, b, output)
        return float(ranges.times_power_of_two(np.array(value.real / whole.real), own - exponent))

    if not whole.real > 0:
        return math.inf
    if tol >= _RESOLVED:
        cut = gauge.cut(kept)
        return math.sqrt(abs(1 - 2 * share(gauge.nodes, cut) + share(cut, cut)))
    # What each edge's cut takes away is a network too, whose norm loses no digit. So is what its spectrum overlooks.
    bound, done = 0.0, dict[str, int]()
    for label, count in kept.items():
        spectrum, (size, n_seen) = gauge.spectra[label], gauge.spectra[label].into[0].shape
        overlooked = np.eye(size) - spectrum.into[0] @ spectrum.into[1].T
        parts = [[into[:, count:] for into in spectrum.into]] * (count < n_seen)
        parts += [[overlooked, *[overlooked.T] * len(spectrum.ends[1:])]] * (n_seen < size)
        for matrices in parts:
            taken = gauge.cut(done)
            for end, matrix in zip(spectrum.ends, matrices, strict=True):
                taken[end] = multiply_axis(taken[end], label, matrix)
            bound += math.sqrt(abs(share(taken, taken)))
        done[label] = count
    return bound
