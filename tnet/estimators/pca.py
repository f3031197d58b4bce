"""Principal components on a tensor network."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
from sklearn.utils.validation import check_array, check_is_fitted

from tnet._progress import progress
from tnet.estimators import door
from tnet.estimators.base import NetworkTransformer
from tnet.estimators.structure import Structure
from tnet.layouts.contractions import Sizes, size_of
from tnet.solver.moments import measure
from tnet.solver.project import reconstruct
from tnet.solver.samples import Reading, Samples
from tnet.solver.scatter import Scatter
from tnet.solver.sweep import solve
from tnet.solver.threads import narrow_blas

_SWEEPS = 50


class TensorPCA(NetworkTransformer):
    """The features that keep the most variance, among those that a layout can express.

    The arguments are those of `TensorDiscriminant`. By default it takes up to 50 sweeps, to a tighter `tol`,
    as here the objective itself is what is wanted.

    Attributes
    ----------
    layout_, network_, objective_history_, n_iter_, stop_reason_
        As in `TensorDiscriminant`. The objective is minus the scatter that the features keep.
    mean_ : ndarray
        The training mean, in the shape that the training samples had.
    storage_ : float
        Cores, mean and the training samples' features, over the number of elements in the training data.
    """

    def __init__(
        self,
        layout: Any = None,
        *,
        shape: Any = None,
        ranks: Any = None,
        tau: float | None = None,
        storage: float | None = None,
        init: str = "svd",
        step: str = "polar",
        max_iter: int | None = None,
        tol: float = 1e-4,
        random_state: Any = 0,
        verbose: bool = False,
    ) -> None:
        self.layout = layout
        self.shape = shape
        self.ranks = ranks
        self.tau = tau
        self.storage = storage
        self.init = init
        self.step = step
        self.max_iter = max_iter
        self.tol = tol
        self.random_state = random_state
        self.verbose = verbose

    def fit(self, X: Any, y: Any = None) -> Self:
        """Learn from `X`, which is `(n, *shape)` or anything that reshapes to it. `y` is ignored."""
        with door.all_or_nothing(self), narrow_blas():
            samples = door.fit_samples(self, X)
            structure = Structure.of(self, samples)
            forest = structure.layout.numbered.forest

            def count(sizes: Sizes) -> int:
                return forest.n_parameters(sizes) + samples.size + samples.n * size_of(forest.features, sizes)

            structure.check_budget(samples, count)
            moments = measure(samples)
            sweeps = self.max_iter or _SWEEPS
            with progress("Fitting", sweeps, self.verbose) as advance:
                layout, cores = structure.start(moments, count, exact=True)
                solution = solve(forest, cores, Scatter.principal(moments), sweeps, self.tol, self.step, advance)
            self._keep(layout, solution, moments.dtype)
            self.mean_ = moments.mean.astype(moments.dtype).reshape(samples.data.shape[1:])
            self.storage_ = count(layout.numbered.sizes()) / (samples.n * samples.size)
        return self

    def inverse_transform(self, X: Any) -> np.ndarray:
        """The samples that these features stand for, in the shape that the training samples had."""
        check_is_fitted(self)
        features = check_array(X, dtype=[np.float64, np.float32])
        if features.shape[1] != self._n_features_out:
            raise ValueError(f"X has {features.shape[1]} columns, but transform gives {self._n_features_out}.")
        flat = reconstruct(self.layout_.numbered.forest, self.layout_.numbered.cores(self.network_), features)
        flat += self.mean_.reshape(-1)
        return flat.reshape(len(flat), *self.mean_.shape)

    @property
    def _n_features_out(self) -> int:
        return self.layout_.n_features

    def _reading(self, samples: Samples) -> Reading:
        reading = super()._reading(samples)
        step = samples.step(reading.dtype, self._n_features_out, copied=True)
        return replace(reading, before=self.mean_.astype(reading.dtype).reshape(-1), step=step, span=4 * step)
