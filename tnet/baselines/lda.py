"""LDA: the discriminant objective on a layout of one node."""

from dataclasses import dataclass, replace

import numpy as np
from sklearn.utils.extmath import randomized_svd

from tnet._checks import number
from tnet._progress import silent
from tnet.baselines.base import ProjectionBaseline
from tnet.data.duplicates import Distinct
from tnet.data.samples import Samples
from tnet.data.threads import wide_blas
from tnet.layouts.layout import Layout
from tnet.layouts.modes import Modes
from tnet.layouts.sizing import Count
from tnet.model.recipe import Context, Recipe
from tnet.model.training import Prepared
from tnet.selection.folds import Splitting
from tnet.selection.lam import choose_lam
from tnet.selection.ranks import Structure, check_shape
from tnet.solver.start import random_start
from tnet.tasks.classification.discriminant import Discriminant
from tnet.tasks.classification.rules import StoredSamples
from tnet.tasks.classification.task import Classification

_VALIDATED_WIDTH = 256
"""λ is validated on this many principal components, which hold nearly all that LDA would use."""


@dataclass(eq=False, repr=False, kw_only=True)
class LDA(ProjectionBaseline):
    """Linear discriminant analysis on flat samples, by the eigenvectors of `S_W − lam S_B`.

    For speed, λ is validated on the leading 256 principal components. The final solution is exact.

    Parameters
    ----------
    shape, tau, storage, lam
        As in `TensorDiscriminant`.
    ranks : int, optional
        The number of features. By default it is one fewer than the classes.

    Examples
    --------
    >>> tnet.baselines.LDA(lam=3).fit(X, y).transform(X).shape
    (200, 9)
    """

    lam: float | str = "auto"

    def _structure(self, samples: Samples) -> Structure:
        if self.shape is not None:
            check_shape(Modes.of(self.shape), samples)
        ranks = len(self.classes_) - 1 if self.ranks is self.tau is self.storage is None else self.ranks
        return Structure.from_arguments(samples, 1, (samples.size,), ranks, self.tau, self.storage)

    def _learn(self, training: Prepared, structure: Structure, count: Count) -> tuple[Layout, list[np.ndarray]]:
        layout, samples = structure.layout, training.data.samples
        if (budget := structure.numbers_allowed(samples, count)) is not None:
            layout = Layout.tt(layout.shape, budget // (samples.size + samples.n))
        elif structure.tau is not None:
            layout = structure.start(training.moments, count)[0]
        is_auto = isinstance(self.lam, str) and self.lam == "auto"
        self.lam_ = self._choose_lam(training, layout) if is_auto else number("lam, unless 'auto',", self.lam)
        # One node is solved exactly, so where it starts does not matter.
        start = random_start(layout.numbered.wiring, layout.numbered.sizes(), np.random.RandomState(0))
        return layout, Discriminant(20, 1e-3, lam=self.lam_).sweep(layout, training, start).cores

    def _choose_lam(self, training: Prepared, layout: Layout) -> float:
        """Validate λ on the leading principal components, as exact solutions on every fold would take minutes."""
        data, random = training.paired, np.random.RandomState(0)
        width = max(_VALIDATED_WIDTH, 2 * layout.n_features)
        if data.samples.size > width:
            with wide_blas():
                left, values, _ = randomized_svd(data.samples.data, width, n_iter=2, random_state=0)
            data = replace(data, samples=Samples(left * values))
        small = Layout.tt((data.samples.size,), layout.n_features)
        start = random_start(small.numbered.wiring, small.numbered.sizes(), random)
        scoring = Classification.scoring_of(None)
        task = Classification(data.samples, Distinct.all_of(data), Splitting(), scoring, self.classes_)
        task.training.prepared(()).set_start(small, start)
        recipe = Recipe(small, (Discriminant(), StoredSamples()))
        return choose_lam([recipe], Context(task.training, {}), task, random, silent)[0].arguments()["lam"]
