"""Tensor-train neighbourhood preserving embedding, after Wang et al. (2018)."""

from typing import Any

import numpy as np
from scipy import sparse

from tnet._checks import whole
from tnet.baselines.base import ProjectionBaseline
from tnet.data.threads import in_order
from tnet.layouts.layout import Layout
from tnet.model.rules.distances import smallest
from tnet.model.rules.pairs import Pairs, row_matrix
from tnet.model.training import Prepared
from tnet.selection.ranks import Structure
from tnet.solver.project import project
from tnet.solver.scatter import Scatter
from tnet.solver.sweep import solve


class TTNPE(ProjectionBaseline):
    """A tensor-train subspace that keeps each sample near the weighted mean of its neighbours.

    Parameters
    ----------
    shape, ranks, tau, storage
        As in `TensorDiscriminant`, for one chain.
    n_neighbors : int
        How many neighbours a sample has.
    keep_spread : bool
        Whether the subspace is also rewarded for its variance, weighted so that both terms start equal. The source
        minimises the residuals alone, which favours directions in which nothing varies.
    max_iter : int
        The most sweeps.

    Examples
    --------
    >>> tnet.baselines.TTNPE(ranks=4).fit(X, y).transform(X).shape
    (200, 4)
    """

    _family = 1

    def __init__(
        self,
        *,
        shape: Any = None,
        ranks: Any = None,
        tau: float | None = None,
        storage: float | None = None,
        n_neighbors: int = 5,
        keep_spread: bool = True,
        max_iter: int = 3,
    ) -> None:
        super().__init__(shape=shape, ranks=ranks, tau=tau, storage=storage)
        self.n_neighbors = n_neighbors
        self.keep_spread = keep_spread
        self.max_iter = max_iter

    def _learn(self, training: Prepared, structure: Structure, count: Any) -> tuple[Layout, list[np.ndarray]]:
        k, max_iter = whole("n_neighbors", self.n_neighbors), whole("max_iter", self.max_iter)
        layout, cores = structure.start(training.moments, count)
        data = training.paired
        X, identity = data.samples.data, sparse.eye_array(data.samples.n)
        residual = identity - _heat_weights(Pairs(X, X.dtype.type), min(k, len(X) - 1))
        weights = residual.T @ residual
        if self.keep_spread:
            z = project(layout.numbered.wiring, cores, data.samples, X.dtype).astype(float)
            weights = weights - identity * (np.sum((residual @ z) ** 2) / (np.sum(z**2) or 1.0))
        solution = solve(layout.numbered.wiring, cores, Scatter.of_pairs(X, sparse.csr_array(weights)), max_iter, 0.01)
        self.n_iter_ = solution.n_sweeps
        return layout, solution.cores


def _heat_weights(points: Pairs, k: int) -> Any:
    """Return weights `exp(−d² / t)` on each sample's `k` nearest, where `t` is the mean `d²`. Rows sum to 1."""
    n = len(points.points)

    def nearest(rows: slice) -> tuple[np.ndarray, np.ndarray]:
        distances = points.squared_distances(rows)
        columns = smallest(distances, k)
        return columns, np.take_along_axis(distances, columns, axis=1)

    columns, distances = map(np.concatenate, zip(*in_order(nearest, points.blocks), strict=True))
    heat = np.exp((distances.min(axis=1, keepdims=True) - distances) / (max(distances.mean(), 0) or 1.0))
    return row_matrix(heat / heat.sum(axis=1, keepdims=True), columns, n)
