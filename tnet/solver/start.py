"""The cores that a fit starts from."""

import itertools
from dataclasses import dataclass
from functools import partial

import numpy as np

from tnet.data.moments import Moments
from tnet.layouts import schedule
from tnet.layouts.contractions import Sizes, size_of
from tnet.layouts.layout import Layout
from tnet.layouts.schedule import Eigen, Joint, Visit
from tnet.layouts.wiring import Wiring
from tnet.solver import cyclic, eigen
from tnet.solver.scatter import Scatter


@dataclass(frozen=True)
class Start:
    """Cores, and the squared singular values that each one keeps."""

    cores: list[np.ndarray]
    spectra: list[np.ndarray]

    @property
    def ranks(self) -> list[int]:
        """Return the size of the edge out of each core of a forest."""
        return [core.shape[-1] for core in self.cores]


def random_start(wiring: Wiring, sizes: Sizes, random: np.random.RandomState) -> list[np.ndarray]:
    """Draw random cores. Those of trees have orthonormal columns."""
    cores = []
    for i in range(len(wiring.inputs)):
        drawn = random.standard_normal((wiring.capacity(i, sizes), sizes[wiring.out(i)]))
        cores.append(np.linalg.qr(drawn)[0].reshape([sizes[edge] for edge in wiring.axes(i)]))
    return _with_random_cyclic_branches(wiring, sizes, cores, random)


def _with_random_cyclic_branches(
    wiring: Wiring, sizes: Sizes, trees: list[np.ndarray], random: np.random.RandomState
) -> list[np.ndarray]:
    cores = [*trees, *(random.standard_normal([sizes[edge] for edge in axes]) for axes in wiring.cyclic_axes)]
    for each in wiring.cyclic:
        cores = cyclic.Basis(wiring, each, (1, *sizes[1:])).balanced(cores)
    return cores


def svd_start(wiring: Wiring, sizes: Sizes, scatter: Scatter, tau: float | None = None, every: bool = False) -> Start:
    """Start from truncated SVDs from leaf to root: TT-SVD on a chain, and HOSVD on Tucker.

    `scatter` is minus the total scatter. With `tau`, a core keeps the singular values of at least `tau` times its
    largest, and the ranks in `sizes` only guide the choice of plans. `every` asks for the spectra of square cores too.
    A cyclic branch has no SVD, so it takes one step toward the most variance, from random cores that are always the
    same.
    """
    sizes = (scatter.n, *sizes[1:])
    cores: list[np.ndarray] = []
    spectra: list[np.ndarray] = []
    visits = schedule.start_visits(wiring, sizes, every or tau is not None)
    trees, samples = visits[: len(wiring.roots)], scatter.terms[0].samples
    # On a cluster, what needs no earlier core is asked for in one round trip.
    ahead = [] if samples.may_gather else list(samples.together(partial(_first_gram, wiring, sizes, scatter), trees))
    for visit, gram in itertools.zip_longest(trees, ahead):
        branch = scatter.on_branch(wiring, visit, sizes, cores) if gram is None or not visit.scatter else gram
        views = {step.core: step.view for step in visit.steps if not isinstance(step, Joint)}
        for i in wiring.subtrees[visit.root]:
            width, out = wiring.capacity(i, sizes), wiring.out(i)
            rank, variances, vectors = sizes[out], np.empty(0), np.empty(0)
            if (view := views.get(i)) and branch is not None:
                matrix = view(sizes, cores, branch).reshape(width, width)
                values, vectors, _ = eigen.of_matrix(matrix, rank if tau is None else width)
                variances = -values
            elif view and gram is not None and not wiring.children(i):
                values, vectors, _ = eigen.of_matrix(gram, rank if tau is None else width)
                variances = -values
            elif view:
                variances, vectors = _from_samples(scatter.through(view, sizes, cores), width, rank, tau)
            if tau is not None:
                rank = _kept(variances, tau)
                sizes = (*sizes[:out], rank, *sizes[out + 1 :])
            core = np.eye(width) if schedule.is_square(wiring, sizes, i) else vectors[:, :rank]
            cores.append(np.ascontiguousarray(core).reshape([sizes[edge] for edge in wiring.axes(i)]))
            spectra.append(np.maximum(variances[:rank], 0))
    if wiring.cyclic:
        cores = _with_random_cyclic_branches(wiring, sizes, cores, np.random.RandomState(0))
    for task in (step for visit in visits for step in visit.steps if isinstance(step, Joint)):
        cores = cyclic.step(wiring, task, scatter, sizes, cores)[0]
    return Start(cores, spectra)


def subset_start(wiring: Wiring, sizes: Sizes, moments: Moments) -> list[np.ndarray]:
    """Return the cores of `svd_start`, from only as many of the samples as these ranks need."""
    count = schedule.start_count(wiring, (moments.samples.n, *sizes[1:]))
    return svd_start(wiring, sizes, Scatter.principal(moments, count)).cores


def _first_gram(wiring: Wiring, sizes: Sizes, scatter: Scatter, visit: Visit) -> np.ndarray | None:
    """Form a branch's scatter, if the visit needs it or the branch is one small core. Otherwise return None."""
    if visit.scatter is not None:
        return scatter.on_branch(wiring, visit, sizes, [])
    step, width = visit.steps[0], wiring.capacity(visit.root, sizes)
    if wiring.children(visit.root) or not isinstance(step, Eigen) or width > 512:
        return None
    return scatter.through(step.view, sizes, []).gram(width)


def _from_samples(
    projected: eigen.Projected, width: int, rank: int, tau: float | None
) -> tuple[np.ndarray, np.ndarray]:
    """Return a core's squared singular values and vectors. With `tau`, the rank doubles until it passes the cut."""
    most = min(width, size_of(projected.view.output, projected.sizes) // width)
    if tau is not None:
        rank = most if eigen.route_for(projected, width, most) != "iterate" else min(most, 32)
    while True:
        values, vectors, _ = eigen.of_samples(projected, width, rank)
        if tau is None or rank == most or _kept(-values, tau) < rank:
            return -values, vectors
        rank = min(most, 2 * rank)


def _kept(variances: np.ndarray, tau: float) -> int:
    """Count the squared singular values whose roots are at least `tau` times the largest."""
    return max(1, int(np.count_nonzero(variances >= tau**2 * variances[0]))) if variances[0] > 0 else 1


def variance_start(layout: Layout, moments: Moments, exact: bool = False) -> list[np.ndarray]:
    """Return the layout's cores that keep most variance, by SVDs of all samples if `exact`, and else of a subset."""
    wiring, sizes = layout.numbered.wiring, layout.numbered.sizes()
    return svd_start(wiring, sizes, Scatter.principal(moments)).cores if exact else subset_start(wiring, sizes, moments)
