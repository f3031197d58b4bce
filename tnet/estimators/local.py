"""Scatters over pairs of near neighbours."""

from typing import Any

import numpy as np
from scipy import sparse

from tnet.estimators.neighbours import Neighbours, smallest
from tnet.solver.threads import in_order

_OWN, _OTHER = 2, 4


def local_weights(features: np.ndarray, codes: np.ndarray, lam: float) -> Any:
    """`L` for `XᵀLX`: each sample's mean squared difference to near ones of its class, less `lam` times others'."""
    neighbours, n = Neighbours(features, codes, np.float32), len(codes)

    def pairs(rows: slice) -> Any:
        distances = neighbours.squared_distances(rows)
        own = codes[rows, None] == codes
        distances[np.arange(len(own)), np.arange(n)[rows]] = np.inf
        found = []
        for mask, k, weight in ((own, _OWN, 1 / _OWN), (~own, _OTHER, -lam / _OTHER)):
            allowed = np.where(mask, distances, np.inf)
            columns = smallest(allowed, k)
            weights = np.where(np.isfinite(np.take_along_axis(allowed, columns, axis=1)), weight, 0.0)
            found.append(row_matrix(weights, columns, n))
        return found[0] + found[1]

    directed = sparse.vstack(list(in_order(pairs, neighbours.row_blocks(n))))
    joined = directed + directed.T
    return sparse.csr_array(sparse.diags_array(joined.sum(axis=1)) - joined)


def row_matrix(values: np.ndarray, columns: np.ndarray, n_columns: int) -> Any:
    """The sparse matrix that has, in each row, these values in these columns."""
    starts = np.arange(len(columns) + 1) * columns.shape[1]
    return sparse.csr_array((values.ravel(), columns.ravel(), starts), shape=(len(columns), n_columns))
