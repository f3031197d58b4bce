"""The support tensor train machine, after Chen et al. (2019)."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import sklearn
from scipy.optimize import nnls
from sklearn.svm import NuSVC

from tnet._checks import is_int, listed, number, whole
from tnet._types import SampleData
from tnet.baselines.base import Baseline
from tnet.data import checks
from tnet.data.blocks import Reading
from tnet.data.labelled import Labelled
from tnet.data.moments import measure, not_finite
from tnet.data.samples import Samples
from tnet.data.threads import wide_blas
from tnet.layouts.contractions import Contraction
from tnet.layouts.layout import Layout
from tnet.layouts.wiring import SAMPLE
from tnet.network.graph import Network
from tnet.network.node import Node
from tnet.selection.ranks import Structure

_DEFAULT_RANK = 4
_DENSE_WEIGHTS = 2**22
"""At most this many values of the pairs' weights are formed at once."""
_KERNEL_SAMPLES = 4000
"""A pair of classes is learnt from at most this many samples, since its kernel matrix grows with their square."""


@dataclass(eq=False, repr=False, kw_only=True)
class STTM(Baseline):
    """A linear SVM for each pair of classes, whose weight is a tensor train that is learnt a core at a time.

    It follows Chen et al. (2019), in mixed-canonical form. The outlier fraction is the ν of a ν-SVM, and is raised
    where classes overlap more. A fit starts from the TT-SVD of the plain SVM, makes two half-sweeps, and uses at most
    2000 samples a class.

    Parameters
    ----------
    shape : tuple of int, optional
        The modes to reshape each sample to.
    ranks : int or sequence of int, optional
        The bonds between the modes, or one number that caps them, which is 4 by default.
    storage : float, optional
        In place of `ranks`, a budget for which the largest cap that fits is taken.
    outlier_fraction : float
        The ν of a ν-SVM: at most this share of the samples violates the margin.
    max_iter : int
        The number of sweeps over the cores.

    Examples
    --------
    >>> tnet.baselines.STTM(ranks=2).fit(X, y > 4).predict(X[:2]).tolist()
    [False, False]
    """

    outlier_fraction: float = 0.02
    max_iter: int = 2

    def _structure(self, samples: Samples) -> Structure:
        if self.ranks is not None and self.storage is not None:
            raise ValueError("Give only one of ranks and storage.")
        return Structure.from_arguments(samples, 1, self.shape, None, None, self.storage, split_rows=True)

    def _fit(self, data: Labelled, structure: Structure) -> int:
        nu = number("outlier_fraction", self.outlier_fraction, 0, 1, above=True)
        self.n_iter_ = whole("max_iter", self.max_iter)
        pairs = list(itertools.combinations(range(len(self.classes_)), 2))
        shape, wiring = structure.layout.shape, structure.layout.numbered.wiring
        budget = structure.numbers_allowed(data.samples, lambda sizes: len(pairs) * (wiring.n_parameters(sizes) + 1))
        train = _train(shape, _DEFAULT_RANK if self.ranks is None else self.ranks)
        if budget is not None:
            trains = (_train(shape, rank) for rank in range(1, math.isqrt(data.samples.size) + 1))
            *_, train = itertools.takewhile(lambda t: len(pairs) * (t.n_parameters + 1) <= budget, trains)
        moments = measure(data.samples)
        X = data.loaded(np.dtype(float), moments.mean).samples.data
        members = [np.flatnonzero(data.codes == code)[: _KERNEL_SAMPLES // 2] for code in range(len(self.classes_))]
        machine, fitted = _Machine(train, nu), []
        with sklearn.config_context(assume_finite=True, skip_parameter_validation=True):
            for a, b in pairs:
                rows = np.concatenate([members[a], members[b]])
                fitted.append(machine.fit(X[rows], data.codes[rows] == b, self.n_iter_))
        self.train_ = train
        self.cores_ = [np.stack(cores).astype(moments.dtype) for cores in zip(*(c for c, _ in fitted), strict=True)]
        shifts = np.concatenate([weights @ moments.mean for weights in self._weights()])
        self.intercept_ = np.array([bias for _, bias in fitted]) - shifts
        return len(pairs) * (train.n_parameters + 1)

    def predict(self, X: SampleData) -> np.ndarray:
        """Return for each sample the class that wins most of its pairs. The margins break ties."""
        samples = checks.later_samples(self, X)
        reading = Reading.plain(samples.dtype, samples.size)
        n_classes = len(self.classes_)
        sides = np.eye(n_classes)[np.transpose(np.triu_indices(n_classes, 1))]
        votes, margins = np.zeros((2, samples.n, n_classes))
        for start in range(0, samples.n, step := max(1, 2**24 // samples.size)):
            rows, first = slice(start, start + step), 0
            block = samples.take(np.arange(samples.n)[rows]).gather(reading)
            if not np.isfinite(block).all():
                raise not_finite(samples)
            with wide_blas():
                for weights in self._weights():
                    these, first = slice(first, first + len(weights)), first + len(weights)
                    scores, toward = block @ weights.T + self.intercept_[these], sides[these, 1] - sides[these, 0]
                    votes[rows] += np.sign(scores) @ toward
                    margins[rows] += scores @ toward
        return self.classes_[np.argmax(votes + np.tanh(margins / n_classes) / 3, axis=1)]

    def _weights(self) -> Any:
        """Yield the pairs' weights as flat rows, a bounded number at a time."""
        step = max(1, _DENSE_WEIGHTS // math.prod(self.train_.shape))
        for start in range(0, len(self.cores_[0]), step):
            pairs = zip(self.train_.network.nodes, self.cores_, strict=True)
            nodes = [Node(node.name, ("pair", *node.labels), cores[start : start + step]) for node, cores in pairs]
            weights = Network(nodes, ("pair", *self.train_.modes)).contract()
            yield weights.reshape(len(weights), -1)


def _train(shape: Sequence[int], ranks: Any) -> Layout:
    """Build a chain with one feature, whose bonds are no wider than the modes on either side allow."""
    bonds = list(Layout.tt(shape, ranks).ranks[0] if is_int(ranks) else listed("ranks", ranks, "(4, 4)"))
    if len(bonds) not in (len(shape) - 1, len(shape)):
        raise ValueError(f"ranks {ranks} must list the {len(shape) - 1} bonds between the modes of {tuple(shape)}.")
    bonds = [*bonds[: len(shape) - 1], 1]
    for i in reversed(range(len(shape) - 1)):
        bonds[i] = min(bonds[i], shape[i + 1] * bonds[i + 1])
    return Layout.tt(shape, bonds)


class _Machine:
    """The SVM for one pair of classes."""

    def __init__(self, train: Layout, nu: float) -> None:
        self.train, self.nu, wiring = train, nu, train.numbered.wiring
        cores = range(len(train.shape))
        self.shapes = [node.shape for node in train.network.nodes]
        self.environments = [
            Contraction(
                ((SAMPLE, *wiring.modes),),
                tuple((i, wiring.axes(i)) for i in cores if i != k),
                (SAMPLE, *(wiring.inputs[k] if k == cores[-1] else wiring.axes(k))),
            )
            for k in cores
        ]

    def fit(self, X: np.ndarray, positive: np.ndarray, sweeps: int) -> tuple[list[np.ndarray], float]:
        """Start from the TT-SVD of the unconstrained weight, sweep, and return the cores and the bias.

        All cores but the one being learnt are orthonormal, so that core's norm is the whole weight's.
        """
        rest, bias = self._svm(X, positive)
        cores, last = [], len(self.shapes) - 1
        for shape in self.shapes[:-1]:
            rest = rest.reshape(math.prod(shape[:-1]), -1)
            left = np.linalg.svd(rest, full_matrices=False)[0][:, : shape[-1]]
            cores.append(left.reshape(shape))
            rest = left.T @ rest
        cores.append(rest.reshape(self.shapes[-1]))
        visits, sizes = [last], self.train.numbered.sizes(len(X))
        for sweep in range(sweeps):
            visits += range(1, last + 1) if sweep % 2 else range(last - 1, -1, -1)
        for k, following in zip(visits, [*visits[1:], None], strict=True):
            core, bias = self._svm(self.environments[k](sizes, cores, X).reshape(len(X), -1), positive)
            if following is not None and following > k:
                core = np.linalg.qr(core.reshape(-1, self.shapes[k][-1]))[0]
            elif following is not None:
                core = np.linalg.qr(core.reshape(self.shapes[k][0], -1).T)[0].T
            cores[k] = core.reshape(self.shapes[k])
        return cores, bias

    def _svm(self, X: np.ndarray, positive: np.ndarray) -> tuple[np.ndarray, float]:
        kernel = X @ X.T
        scale = np.trace(kernel) / len(X) or 1.0
        share = min(positive.mean(), 1 - positive.mean())
        nu = min(self.nu, share)  # a ν-SVM has no solution past twice the smaller class's share
        if nu * len(X) <= 2 and (parted := _hard_margin(X, kernel / scale, positive)):
            return parted
        while True:
            # Where the classes overlap by more than ν, the best weight is zero; ν must then grow.
            try:
                svm = NuSVC(nu=nu, kernel="precomputed", random_state=0).fit(kernel / scale, positive)
                weight, bias = svm.dual_coef_[0] @ X[svm.support_] / scale, float(svm.intercept_[0])
                if np.mean((X @ weight + bias > 0) != positive) <= nu:
                    return weight, bias
            except ValueError:
                weight, bias = np.zeros(X.shape[1]), float(positive.mean() - 0.5)
            if nu >= 1.9 * share:
                return weight, bias
            nu = min(2 * nu, 1.9 * share)


def _hard_margin(X: np.ndarray, kernel: np.ndarray, positive: np.ndarray) -> tuple[np.ndarray, float] | None:
    """Return the plane midway between the classes' convex hulls, or None if they overlap.

    That is the ν-SVM where ν allows less than one outlier a class. One least-squares call finds it, which thousands of
    small pairs need, as scikit-learn spends ten times as long checking its arguments.
    """
    signs = np.where(positive, 1.0, -1.0)
    root = np.linalg.cholesky(kernel * signs * signs[:, None] + 1e-10 * np.eye(len(X))).T
    sums = 1e3 * np.array([positive, ~positive])
    try:
        shares = nnls(np.vstack([root, sums]), np.r_[np.zeros(len(X)), 1e3, 1e3])[0]
    except RuntimeError:
        return None
    weight = (shares * signs) @ X
    low, high = (X @ weight)[~positive].max(), (X @ weight)[positive].min()
    return (2 * weight / (high - low), (low + high) / (low - high)) if high > low else None
