"""Principal components on a tensor network."""

from dataclasses import KW_ONLY, dataclass
from typing import Any, Self

import numpy as np
from sklearn.utils.validation import check_array, check_is_fitted

from tnet._progress import progress
from tnet.data.moments import Moments, NotFinite, has_gaps, mean_of_present, measure
from tnet.data.samples import Samples
from tnet.data.threads import narrow_blas
from tnet.estimators import checks
from tnet.estimators.arguments import given_arguments
from tnet.estimators.base import NetworkTransformer, keep_fit
from tnet.layouts.contractions import Sizes, size_of
from tnet.model.features.head import Head
from tnet.model.features.projection import Projection
from tnet.model.features.solving import Solving
from tnet.model.model import Model
from tnet.model.preparation.fill import FillStep
from tnet.model.preparation.interpolate import InterpolateStep
from tnet.model.preparation.level import Centre
from tnet.model.preparation.step import Step, through
from tnet.selection.ranks import Structure
from tnet.solver.scatter import Scatter
from tnet.solver.sweep import solve

_SWEEPS = 50
"""The default `max_iter`. It is high, as here the objective itself is what the user wants."""


@dataclass(eq=False, repr=False)
class TensorPCA(NetworkTransformer):
    """The features that keep the most variance, among those that a layout can express.

    Parameters
    ----------
    layout, shape, ranks, tau, storage, init, step, random_state, verbose
        As in `TensorDiscriminant`.
    max_iter, tol
        Sweeps stop at `max_iter`, which is 50 by default, or when no branch's subspace moves by more than `tol`.

    Attributes
    ----------
    layout_, network_, objective_history_, n_iter_, stop_reason_
        As in `TensorDiscriminant`. The objective is minus the scatter that the features keep.
    mean_ : ndarray
        The training mean, in the shape that the training samples had. It also fills the gaps that neighbours cannot.
    storage_ : float
        The cores, the mean and the training samples' features, over the number of values in the training data.

    Examples
    --------
    >>> pca = tnet.TensorPCA("tucker", ranks=4).fit(X)
    >>> pca.transform(X).shape, pca.inverse_transform(pca.transform(X)).shape
    ((200, 16), (200, 8, 8))
    """

    layout: Any = None
    _: KW_ONLY
    shape: Any = None
    ranks: Any = None
    tau: float | None = None
    storage: float | None = None
    init: str = "svd"
    step: str = "polar"
    max_iter: int | None = None
    tol: float = 1e-4
    random_state: Any = 0
    verbose: bool = False

    def fit(self, X: Any, y: Any = None) -> Self:
        """Learn the cores from unlabelled samples.

        Parameters
        ----------
        X : array_like of shape (n, *shape)
            The samples, or anything that reshapes to them. NaN is a missing value.
        y : ignored

        Returns
        -------
        self
        """
        with checks.all_or_nothing(self), narrow_blas():
            samples = checks.fit_samples(self, X)
            if samples.n == 1:
                raise ValueError(
                    "X has 1 sample, which is its own mean, so there is no variance to keep; "
                    "to approximate a single array, use tnet.decompose."
                )
            solving = Solving.from_arguments(given_arguments(self))
            structure = Structure.from_arguments(samples, self.layout, self.shape, self.ranks, self.tau, self.storage)
            wiring = structure.layout.numbered.wiring

            def count(sizes: Sizes) -> int:
                return wiring.n_parameters(sizes) + samples.size + samples.n * size_of(wiring.features, sizes)

            structure.numbers_allowed(samples, count)
            bridges = InterpolateStep.where_better(samples, spare=True)
            moments = _filled_moments(samples, bridges)
            sweeps = self.max_iter or _SWEEPS
            with progress("Fitting", sweeps, self.verbose) as advance:
                layout, cores = structure.start(moments, count, exact=True)
                cores = solving.random_cores(layout) or cores
                solution = solve(wiring, cores, Scatter.principal(moments), sweeps, self.tol, self.step, advance)
            mean = self.mean_ = moments.mean.astype(moments.dtype).reshape(samples.shape)
            projection = Projection.of(layout, solution.cores, moments.dtype)
            model = Model(samples.shape, (*bridges, FillStep(mean, spare=True), Centre(mean)), projection, Head())
            keep_fit(self, model, solution, samples)
            self.storage_ = count(layout.numbered.sizes()) / (samples.n * samples.size)
        return self

    def inverse_transform(self, X: Any) -> np.ndarray:
        """Rebuild the samples that these features stand for.

        Parameters
        ----------
        X : array_like of shape (n, n_features)

        Returns
        -------
        ndarray
            The samples, in the shape that the training samples had.
        """
        check_is_fitted(self)
        features = check_array(X, dtype=[np.float64, np.float32])
        if features.shape[1] != self._n_features_out:
            raise ValueError(f"X has {features.shape[1]} columns, but transform gives {self._n_features_out}.")
        flat = self.model_.projection.reconstructed(features)
        flat += self.mean_.reshape(-1)
        return flat.reshape(len(flat), *self.mean_.shape)


def _filled_moments(samples: Samples, bridges: list[Step]) -> Moments:
    """Take the samples' moments, with any gaps filled by the `bridges` and then by the mean."""
    try:
        return measure(samples)
    except NotFinite:
        has_gaps(samples)  # It raises if a value is infinite.
        samples = through(samples, bridges)
        return measure(through(samples, [FillStep(mean_of_present(samples))]))
