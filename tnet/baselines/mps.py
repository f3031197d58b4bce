"""MPS features, after Bengua et al. (2017)."""

from typing import Any

import numpy as np

from tnet.baselines.base import ProjectionBaseline
from tnet.data.samples import Samples
from tnet.layouts import contractions
from tnet.layouts.layout import Layout, resized
from tnet.layouts.wiring import SAMPLE
from tnet.model.training import Prepared
from tnet.selection.ranks import Structure
from tnet.solver.scatter import Scatter, Term
from tnet.solver.start import svd_start


class MPS(ProjectionBaseline):
    """Features by truncated SVDs inward from both ends of a chain, with the samples as its middle mode.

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

    def _learn(self, training: Prepared, structure: Structure, count: Any) -> tuple[Layout, list[np.ndarray]]:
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
