"""The weights of a blend's networks, from their errors on held-out samples."""

import numpy as np
from scipy.linalg import solve_triangular
from scipy.optimize import nnls

_PULL = 50.0
"""Equal weights count as much as the evidence of about this many samples or groups for each network."""
_LEAST = 0.05
"""Every network keeps this share of an equal weight, as the others' shares are stated relative to the first's."""


def stacked_weights(products: np.ndarray, n_units: int) -> np.ndarray:
    """Return weights that sum to 1, and make the networks' averaged errors small without trusting them too far.

    `products` holds the inner products of each two networks' errors, on `n_units` independent samples or groups. With
    many units this is stacking by non-negative least squares, and with few the weights stay near equal.
    """
    count = len(products)
    cost = n_units * products / (products.mean() + 1e-3 * products.trace() / count or 1.0)
    root = np.linalg.cholesky(cost + _PULL * count * np.eye(count))
    weights = nnls(root.T, solve_triangular(root, np.ones(count), lower=True))[0]
    return (1 - _LEAST) * weights / weights.sum() + _LEAST / count
