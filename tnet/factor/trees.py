"""Where the graph is a forest, truncated SVDs from leaf to root give a start that is near the best."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import linalg

from tnet.network.canonical import Link
from tnet.network.graph import Network
from tnet.network.node import Node

_LARGE_GRAM = 500
"""Below this order, all eigenvectors from NumPy come sooner than a few from SciPy, whose threads must wake."""
_RESOLVED = 1e-10
"""Below this share of the whole, a Gram matrix's eigenvalues are too blurred to cut by."""


def svd_start(array: np.ndarray, network: Network, steps: Sequence[Link], allowed: float | None = None) -> Network:
    """Fit a forest by truncated SVDs from leaf to root: TT-SVD on a chain, and sequential HOSVD on a star.

    With `allowed`, the bonds get the least sizes at which that much of the squared norm is lost in all.
    """
    labels, arrays = list(network.output), {}
    for done, (node, up) in enumerate(steps):
        taken = [label for label in node.labels if label != up]
        array = np.moveaxis(array, [labels.index(label) for label in taken], range(len(taken)))
        shape, rest = array.shape[: len(taken)], array.shape[len(taken) :]
        if done == len(steps) - 1:
            arrays[node.name] = array
            break
        array, labels = array.reshape(math.prod(shape), -1), [label for label in labels if label not in taken]
        rank = 1 if up is None else None if allowed is not None else network.sizes[up]
        basis, lost = _leading(array, rank, (allowed or 0.0) / (len(steps) - 1 - done))
        if allowed is not None:
            allowed = max(allowed - lost, 0.0)
        array = (basis.conj().T @ array).reshape(-1, *rest)
        if up is None:
            array, arrays[node.name] = array[0], basis.reshape(shape)
        else:
            labels, arrays[node.name] = [up, *labels], np.moveaxis(basis.reshape(*shape, -1), -1, node.labels.index(up))
    return Network([Node(node.name, node.labels, arrays[node.name]) for node in network.nodes], network.output)


def _leading(matrix: np.ndarray, rank: int | None, allowed: float) -> tuple[np.ndarray, float]:
    """Return the leading left singular vectors, and the squared norm that they leave out.

    There are `rank` of them, padded with zeros if need be, or else as few as lose at most `allowed`.
    """

    def count(variances: np.ndarray) -> int:
        return rank or max(1, int(np.count_nonzero(np.cumsum(variances[::-1]) > allowed)))

    wide = len(matrix) <= matrix.shape[1]
    gram = matrix @ matrix.conj().T if wide else matrix.conj().T @ matrix
    if rank is None or len(gram) < max(4 * rank, _LARGE_GRAM):
        values, vectors = np.linalg.eigh(gram)
    else:
        values, vectors = linalg.eigh(gram, subset_by_index=(len(gram) - rank, len(gram) - 1), check_finite=False)
    total, kept = float(np.trace(gram).real), count(values[::-1])
    lost = total - float(values[::-1][:kept].sum())
    if lost > _RESOLVED * total and len(values) >= kept:
        basis = vectors[:, ::-1][:, :kept]
        basis = basis if wide else np.linalg.qr(matrix @ basis)[0]
    elif rank is not None and rank >= len(matrix):
        basis, lost = np.eye(len(matrix), dtype=matrix.dtype), 0.0
    else:
        small = np.asarray(np.linalg.qr(matrix.conj().T, mode="r")).conj().T if wide else matrix
        left, singular, _ = np.linalg.svd(small, full_matrices=False)
        kept = count(singular**2)
        basis, lost = left[:, :kept], float(np.square(singular[kept:]).sum())
    return np.pad(basis, ((0, 0), (0, (rank or kept) - basis.shape[1]))), lost
