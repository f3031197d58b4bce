"""The weights of a blend's networks, from their errors on held-out samples."""

import numpy as np
from scipy.linalg import solve_triangular
from scipy.optimize import nnls

_PULL = 50.0
"""Equal weights count as much as the evidence of about this many samples or groups for each network."""
_LEAST = 0.05
"""Every network keeps this share of an equal weight, as the others' shares are stated relative to the first's."""


def stacked_weights(products: np.ndarray, n_units: np.ndarray) -> np.ndarray:
    """Return rows of weights that sum to 1, and make the networks' averaged errors small without trusting them too far.

    For each row, `products` holds the inner products of each two networks' errors, on `n_units` independent samples or
    groups. With many units this is stacking by non-negative least squares, and with few the weights stay near equal.
    """
    count = products.shape[-1]
    usual = products.mean(axis=(1, 2)) + 1e-3 * products.trace(axis1=1, axis2=2) / count
    costs = (n_units / np.where(usual, usual, 1))[:, None, None] * products + _PULL * count * np.eye(count)
    weights = np.linalg.solve(costs, np.ones(count))
    for row in np.flatnonzero((weights < 0).any(axis=1)):
        root = np.linalg.cholesky(costs[row])
        weights[row] = nnls(root.T, solve_triangular(root, np.ones(count), lower=True))[0]
    return np.asarray((1 - _LEAST) * weights / weights.sum(axis=1, keepdims=True) + _LEAST / count)
