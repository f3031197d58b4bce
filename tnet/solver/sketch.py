"""The quick way for large data: sweeps on a sketch of the scatter, and then one exact sweep that is cheap.

`S_W` is a sum over samples, so a subset's residuals from the exact class means estimate it. `S_B` is exact.
"""

from dataclasses import dataclass, replace

import numpy as np

from tnet.layouts import contractions, schedule, sketching
from tnet.layouts.contractions import Contraction, Cores
from tnet.layouts.wiring import Wiring
from tnet.solver.moments import Moments
from tnet.solver.samples import Samples
from tnet.solver.scatter import Scatter, Term
from tnet.solver.stiefel import STEPS
from tnet.solver.sweep import Solution, Sweep, sizes_of
from tnet.solver.threads import narrow_blas

_AT_ONCE = 2**16
"""Class means are subtracted in tiles of this many elements, which stay in the cache."""
_MOST_SWEEPS = 3
"""The most sweeps on a sketch. More would only fit its noise."""
_SETTLED = 0.1
"""A sweep that gains less than this share of the objective is the last."""


@dataclass(frozen=True)
class _ClassMeans:
    """The class means of some samples, whose classes `codes` gives by position."""

    between: np.ndarray
    mean: np.ndarray
    codes: np.ndarray
    scales: np.ndarray

    def subtract(self, x: np.ndarray, first: int) -> None:
        """Subtract each sample's class mean in place. It goes by tiles, as a block of means doubles the memory."""
        x -= self.mean
        for start in range(0, len(x), step := max(1, _AT_ONCE // x.shape[1])):
            rows = x[start : start + step]
            codes = self.codes[first + start :][: len(rows)]
            for left in range(0, x.shape[1], _AT_ONCE):
                means = self.between[codes, left : left + _AT_ONCE]
                means *= self.scales[codes, None]
                rows[:, left : left + _AT_ONCE] -= means


def sketch(moments: Moments, codes: np.ndarray, count: int) -> Term:
    """Estimate `S_W` from `count` samples' differences from their exact class means."""
    samples, dtype = moments.samples, moments.dtype
    positions, masses = samples.spread_positions(count), np.bincount(codes, samples.weights)
    subset = samples.take(positions)
    scales = (np.where(masses > 0, masses, 1) ** -0.5).astype(dtype)
    means = _ClassMeans(moments.between, moments.mean.astype(dtype), codes[positions], scales)
    residuals = subset.changed(less=means.subtract).held()
    return Term(residuals, moments.mass / (count if subset.weights is None else float(subset.weights.sum())))


def solve_quickly(wiring: Wiring, start: Cores, moments: Moments, within: Term, lam: float, step: str) -> Solution:
    """Sweep on the sketch `within`, and then once on all samples. The history is that of the last sweep."""
    rough = Scatter((within, Term(Samples(moments.between), -lam)), moments.dtype)
    scatter, sizes = Scatter.discriminant(moments, lam), sizes_of(wiring, start, moments.samples.n)
    first, last = sketching.sketch_stages(wiring, sizes, rough.n), sketching.last_stages(wiring, sizes)
    with narrow_blas():
        sweep = Sweep(wiring, (rough.n, *sizes[1:]), list(start), STEPS[step])
        for done in range(1, _MOST_SWEEPS + 1):
            before, after = sweep.run(rough, first)
            if len(wiring.roots) > 1:
                settled = before - after <= _SETTLED * abs(after)
            else:  # the exact sweep will move only the root
                settled = done == schedule.DEFAULT_SWEEPS
            if settled:
                break
        sweep.sizes = sizes
        if last[1:] or (shared := last[0].shared) is None:
            return Solution(sweep.cores, list(sweep.run(scatter, last)), "max_iter")
        kept = scatter.through(shared, sizes, sweep.cores).kept()
        history = list(sweep.run(kept, [replace(last[0], shared=None)]))
        return Solution(sweep.cores, history, "max_iter", _features(sweep, shared, scatter.terms[0], kept))


def _features(sweep: Sweep, shared: Contraction, term: Term, kept: Scatter) -> np.ndarray | None:
    """Finish the samples' features from the projection that was kept. Return None if that has lost needed digits."""
    if term.far or term.samples.weights is not None:
        return None
    wiring, left = sweep.wiring, set(range(sweep.wiring.n_cores)) - {core for core, _ in shared.cores}
    rest = kept.through(contractions.projection(wiring, shared.output, left, wiring.features), sweep.sizes, sweep.cores)
    features = kept.terms[0].samples.gather(rest.readings()[0][1]).reshape(kept.n, -1)
    if term.centre is not None:
        whole = contractions.features(wiring).stream(sweep.sizes, sweep.cores, kept.dtype)
        features += whole(term.centre.astype(kept.dtype)[None]).reshape(-1)
    return features
