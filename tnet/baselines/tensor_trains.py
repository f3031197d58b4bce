"""The baselines that learn tensor trains without the discriminant objective: MPS, TTNPE and TTPCA."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from sklearn.utils import Tags

from tnet._checks import whole
from tnet._types import SampleData
from tnet.baselines.base import Baseline, ProjectionBaseline
from tnet.data import checks
from tnet.data.labelled import Labelled
from tnet.data.moments import measure, not_finite
from tnet.data.samples import Samples
from tnet.data.threads import in_order
from tnet.layouts import contractions, sizing
from tnet.layouts.layout import Layout, resized
from tnet.layouts.sizing import Count
from tnet.layouts.wiring import SAMPLE
from tnet.model.rules.distances import smallest
from tnet.model.rules.pairs import Pairs, row_matrix
from tnet.model.training import Prepared
from tnet.selection.ranks import Structure
from tnet.solver.project import project
from tnet.solver.scatter import Scatter, Term
from tnet.solver.start import svd_start
from tnet.solver.sweep import solve


class MPS(ProjectionBaseline):
    """Features by truncated SVDs inward from both ends of a chain, with the samples as its middle mode.

    It follows Bengua et al. (2017), except that samples are centred, so that no rank is spent on the mean.

    Parameters
    ----------
    shape, ranks, tau, storage
        As in `TensorDiscriminant`, for two branches.

    Examples
    --------
    >>> tnet.baselines.MPS(ranks=3).fit(X, y).transform(X).shape
    (200, 9)
    """

    _family = 2

    def _learn(self, training: Prepared, structure: Structure, count: Count) -> tuple[Layout, list[np.ndarray]]:
        layout, cores = structure.start(training.moments, count, exact=True)
        wiring, sizes = layout.numbered.wiring, layout.numbered.sizes(training.data.samples.n)
        if len(wiring.roots) == 1:
            return layout, cores
        # The right chain decomposes what the left one leaves, whose feature axis then counts as further samples.
        left, right = (wiring.subtrees[root] for root in wiring.roots)
        modes = tuple(wiring.inputs[core][-1] for core in right)
        view = contractions.projection(wiring, (SAMPLE, *wiring.modes), left, modes)
        rest = Scatter.principal(training.moments).through(view, sizes, cores).kept().terms[0].samples.gathered()
        chain = Layout.tt([sizes[mode] for mode in modes], layout.ranks[1])
        rows = Scatter((Term(Samples(rest.reshape(-1, *chain.shape)), -1.0),), rest.dtype)
        cores[len(left) :] = svd_start(chain.numbered.wiring, chain.numbered.sizes(), rows, structure.tau).cores
        return resized(layout, [core.shape[-1] for core in cores]), cores


@dataclass(eq=False, repr=False, kw_only=True)
class TTNPE(ProjectionBaseline):
    """A tensor-train subspace that keeps each sample near the weighted mean of its neighbours.

    It follows Wang et al. (2018), with heat weights, but takes tnet's own step below the root. It also rewards
    variance, as the subspace would otherwise collapse to where nothing varies; `keep_spread=False` gives the source's
    objective.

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

    n_neighbors: int = 5
    keep_spread: bool = True
    max_iter: int = 3

    def _learn(self, training: Prepared, structure: Structure, count: Count) -> tuple[Layout, list[np.ndarray]]:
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


def _heat_weights(points: Pairs, k: int) -> sparse.csr_array:
    """Return weights `exp(−d² / t)` on each sample's `k` nearest, where `t` is the mean `d²`. Rows sum to 1."""
    n = len(points.points)

    def nearest(rows: slice) -> tuple[np.ndarray, np.ndarray]:
        distances = points.squared_distances(rows)
        columns = smallest(distances, k)
        return columns, np.take_along_axis(distances, columns, axis=1)

    columns, distances = map(np.concatenate, zip(*in_order(nearest, points.blocks), strict=True))
    heat = np.exp((distances.min(axis=1, keepdims=True) - distances) / (max(distances.mean(), 0) or 1.0))
    return row_matrix(heat / heat.sum(axis=1, keepdims=True), columns, n)


@dataclass(eq=False, repr=False, kw_only=True)
class TTPCA(Baseline):
    """A classifier with a TT-SVD subspace for each class, in `networks_`.

    It follows Wang et al. (2019). The class whose subspace leaves the smallest residual wins.

    Parameters
    ----------
    shape, ranks, tau, storage
        As in `TensorDiscriminant`, for one chain. A budget is shared equally among the classes.

    Examples
    --------
    >>> len(tnet.baselines.TTPCA(ranks=3).fit(X, y).networks_)
    10
    """

    _family = 1

    tau: float | None = None

    def _fit(self, data: Labelled, structure: Structure) -> int:
        wiring, shape, n_classes = structure.layout.numbered.wiring, structure.layout.shape, len(self.classes_)
        budget = structure.numbers_allowed(data.samples, lambda sizes: n_classes * wiring.n_parameters(sizes))
        dtype = measure(data.samples).dtype

        def subspace(code: int) -> list[np.ndarray]:
            members = data.samples.take(np.flatnonzero(data.codes == code))
            scatter, ranks = Scatter((Term(members, -1.0),), dtype), structure.layout.ranks[0]
            # A class spans no more directions than it has samples, and a subspace of everything tells nothing.
            most = max(1, min(members.n, members.size - 1))
            if budget is not None:
                share = budget // n_classes
                widest = wiring.capped(shape, [*[math.isqrt(share // min(shape)) + 1] * (len(shape) - 1), most])
                spectra = svd_start(wiring, (1, *shape, *widest), scatter, every=True).spectra
                ranks = sizing.grow_ranks(wiring, shape, spectra, wiring.n_parameters, share)
            cores = svd_start(wiring, (1, *shape, *ranks[:-1], min(ranks[-1], most)), scatter, structure.tau).cores
            return [core.astype(dtype) for core in (*cores[:-1], cores[-1][..., :most])]

        fitted = list(in_order(subspace, range(n_classes)))
        self.layouts_ = [resized(structure.layout, [core.shape[-1] for core in cores]) for cores in fitted]
        self.networks_ = [layout.numbered.filled(cores) for layout, cores in zip(self.layouts_, fitted, strict=True)]
        return sum(layout.n_parameters for layout in self.layouts_)

    def predict(self, X: SampleData) -> np.ndarray:
        """Return for each sample the class whose subspace leaves the smallest residual."""
        samples = checks.later_samples(self, X)
        dtype, kept = samples.dtype, []
        for layout, network in zip(self.layouts_, self.networks_, strict=True):
            # The cores are orthonormal, so the longest projection leaves the smallest residual.
            features = project(layout.numbered.wiring, layout.numbered.cores(network), samples, dtype)
            kept.append(np.linalg.norm(features, axis=1))
        if not np.isfinite(kept).all():
            raise not_finite(samples)
        return self.classes_[np.argmax(kept, axis=0)]

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.poor_score = True  # subspaces through the origin cannot part blobs in the plane
        return tags
