"""Scatters over pairs of near neighbours."""

from typing import Any

import numpy as np
from scipy import sparse

from tnet.model.rules.neighbours import smallest
from tnet.model.rules.pairs import Pairs, row_matrix
from tnet.solver.threads import in_order

_OWN, _OTHER = 2, 4
"""Each sample is pulled toward this many neighbours of its class, and pushed from this many of other classes."""


def local_weights(features: np.ndarray, codes: np.ndarray, weights: np.ndarray, lam: float) -> Any:
    """Return `L` such that `XᵀLX` is the scatter to near samples of the same class, less `lam` times that to others."""
    pairs = Pairs(features, np.float32)

    def near(rows: slice) -> Any:
        distances, own = pairs.squared_distances(rows), codes[rows, None] == codes
        found = []
        for mask, k, share in ((own, _OWN, 1 / _OWN), (~own, _OTHER, -lam / _OTHER)):
            allowed = np.where(mask, distances, np.inf)
            columns = smallest(allowed, k)
            values = np.isfinite(np.take_along_axis(allowed, columns, axis=1)) * share * weights[rows, None]
            found.append(row_matrix(values, columns, len(codes)))
        return found[0] + found[1]

    directed = sparse.vstack(list(in_order(near, pairs.blocks)))
    joined = directed + directed.T
    return sparse.csr_array(sparse.diags_array(joined.sum(axis=1)) - joined)
