"""TT-PCA classification, after Wang et al. (2019)."""

import math
from typing import Any

import numpy as np

from tnet.baselines.base import Baseline
from tnet.data.labelled import Labelled
from tnet.data.moments import measure, not_finite
from tnet.data.threads import in_order
from tnet.estimators import checks
from tnet.layouts import sizing
from tnet.layouts.layout import resized
from tnet.selection.ranks import Structure
from tnet.solver.project import project
from tnet.solver.scatter import Scatter, Term
from tnet.solver.start import svd_start


class TTPCA(Baseline):
    """A classifier with a TT-SVD subspace for each class, in `networks_`.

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

    def predict(self, X: Any) -> np.ndarray:
        """Return for each sample the class whose subspace leaves the smallest residual."""
        samples = checks.later_samples(self, X)
        dtype, kept = samples.dtype, []
        for layout, network in zip(self.layouts_, self.networks_, strict=True):
            # The cores are orthonormal, so the longest projection leaves the smallest residual.
            kept.append(
                np.linalg.norm(project(layout.numbered.wiring, layout.numbered.cores(network), samples, dtype), axis=1)
            )
        if not np.isfinite(kept).all():
            raise not_finite(samples)
        return self.classes_[np.argmax(kept, axis=0)]

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.poor_score = True  # subspaces through the origin cannot part blobs in the plane
        return tags
