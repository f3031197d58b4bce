"""The quick way for large data: sweeps on a sketch of the scatter, and then one exact sweep that is cheap.

`S_W` is a sum over samples, so a subset's residuals from the exact class means estimate it. `S_B` is exact.
"""

from dataclasses import dataclass, replace

import numpy as np

from tnet.data.moments import Moments
from tnet.data.samples import Samples
from tnet.data.threads import narrow_blas
from tnet.layouts import contractions, sketching
from tnet.layouts.contractions import Contraction, Cores, Sizes
from tnet.layouts.wiring import SAMPLE, Wiring
from tnet.solver.cyclic import with_factors
from tnet.solver.scatter import Scatter, Term
from tnet.solver.stiefel import STEPS
from tnet.solver.sweep import Solution, Sweep, sizes_of

_AT_ONCE = 2**16
"""Class means are subtracted in tiles of this many elements, which stay in the cache."""
_NOISE = 1e-10
"""An eigenvalue below this share of the largest is only rounding."""
_LEAST_VARIANCE = 1e-4
"""A cyclic branch's start keeps every direction of a mode, as if it had at least this share of the largest variance."""
_LONGEST_MODE = 512
"""A longer mode's start stays as it is, since its covariance would take longer to factor than the sweeps take."""
_SETTLED = 0.05
"""An exact sweep that gains less than this share of the objective shows that the sketch was swept often enough."""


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


def condensed(term: Term, count: int, dtype: np.dtype) -> Term:
    """Return a term of `count` rows in memory that has the leading directions of this one, by Nyström's method.

    A step on a cyclic branch multiplies by the scatter a hundred times and more, so it gains by as few rows as will do.
    """
    samples, whole = term.samples, Contraction(((SAMPLE, 1),), (), (SAMPLE, 1))
    if samples.n <= count and samples.may_gather:
        return term
    times = Scatter((replace(term, weight=1.0),), dtype).through(whole, (samples.n, samples.size), []).times
    basis = np.random.default_rng(0).standard_normal((samples.size, min(count, samples.size)), np.float32)
    basis = _whitened(image := times(basis), image)
    rows = _whitened(times(basis), basis).T
    return Term(Samples(np.ascontiguousarray(rows, dtype)), term.weight)


def _whitened(image: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """Return `image (basisᵀ image)^(−1/2)`, up to a rotation, and with zeros for the directions that are only noise."""
    values, axes = np.linalg.eigh(basis.T @ image)
    return image @ (axes * np.where(values > _NOISE * values[-1], values, np.inf) ** -0.5)


def solve_quickly(wiring: Wiring, start: Cores, moments: Moments, within: Term, lam: float, step: str) -> Solution:
    """Sweep on the sketch `within`, and then a forest once on all samples. The history holds exact objectives."""
    scatter, sizes = Scatter.discriminant(moments, lam), sizes_of(wiring, start, moments.samples.n)
    between = Term(Samples(moments.between), -lam)
    if wiring.cyclic:
        between = condensed(between, 2 * sketching.condensed_rows(wiring, sizes), moments.dtype)
        start = _leaning_toward(between.samples.data, wiring, start, sizes)
    rough = Scatter((within, between), moments.dtype)
    first = sketching.sketch_parts(wiring, sizes, rough.n)
    sweep = Sweep(wiring, (rough.n, *sizes[1:]), with_factors(wiring, start, sizes), STEPS[step])
    with narrow_blas():
        for count in sketching.sketch_sweeps(wiring):
            for _ in range(count):
                sweep.run(rough, first)
            if wiring.cyclic:  # One exact step would take as long as a dozen on the sketch, and gain less.
                history = [_objective(wiring, cores, scatter, sizes) for cores in (start, sweep.cores)]
                return Solution(sweep.cores[: wiring.n_cores], history, "max_iter")
            before, after = (solution := _exact_sweep(replace(sweep, sizes=sizes), scatter)).history
            if before - after <= _SETTLED * abs(after):
                break
    return solution


def _exact_sweep(sweep: Sweep, scatter: Scatter) -> Solution:
    """Take the sweep on all samples that follows those on a sketch."""
    last = sketching.last_parts(sweep.wiring, sweep.sizes)
    if last[1:] or (shared := last[0].shared) is None:
        return Solution(sweep.cores, list(sweep.run(scatter, last)), "max_iter")
    kept = scatter.through(shared, sweep.sizes, sweep.cores).kept()
    history = list(sweep.run(kept, [replace(last[0], shared=None)]))
    return Solution(sweep.cores, history, "max_iter", _features(sweep, shared, scatter.terms[0], kept))


def _leaning_toward(rows: np.ndarray, wiring: Wiring, cores: Cores, sizes: Sizes) -> Cores:
    """Stretch the cyclic branches' cores along each mode in the directions in which these rows vary.

    Random cores hardly overlap with any signal, the less so the more modes they have, and descent from them is slow.
    """
    cores, samples = list(cores), rows.reshape(-1, *(sizes[mode] for mode in wiring.modes))
    for core in (core for branch in wiring.cyclic for core in branch.cores):
        for axis, edge in enumerate(wiring.axes(core)):
            if edge in wiring.modes and sizes[edge] <= _LONGEST_MODE:
                fibres = np.moveaxis(samples, edge, 0).reshape(sizes[edge], -1)
                values, axes = np.linalg.eigh(fibres @ fibres.T)
                matrix = axes * np.sqrt(np.maximum(values / (values[-1] or 1.0), _LEAST_VARIANCE)) @ axes.T
                cores[core] = np.moveaxis(np.tensordot(matrix, cores[core], (1, axis)), 0, axis)
    return cores


def _objective(wiring: Wiring, cores: Cores, scatter: Scatter, sizes: Sizes) -> float:
    """Return `tr(Uᵀ S U)` for these cores."""
    operands = with_factors(wiring, cores, sizes)
    return float(scatter.through(contractions.features(wiring), sizes, operands).gram(1)[0, 0])


def _features(sweep: Sweep, shared: Contraction, term: Term, kept: Scatter) -> np.ndarray | None:
    """Finish the samples' features from the projection that was kept. Return None if that has lost needed digits."""
    if term.centres_first or term.samples.weights is not None:
        return None
    wiring, left = sweep.wiring, set(range(sweep.wiring.n_cores)) - {core for core, _ in shared.cores}
    rest = kept.through(contractions.projection(wiring, shared.output, left, wiring.features), sweep.sizes, sweep.cores)
    features = kept.terms[0].samples.gather(rest.readings()[0][1]).reshape(kept.n, -1)
    if term.centre is not None:
        whole = contractions.features(wiring).stream(sweep.sizes, sweep.cores, kept.dtype)
        features += whole(term.centre.astype(kept.dtype)[None]).reshape(-1)
    return features
