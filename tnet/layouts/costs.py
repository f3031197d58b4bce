"""What a layout costs, from shapes alone."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from tnet._checks import whole
from tnet.data.blocks import BLOCK
from tnet.layouts import contractions, schedule
from tnet.layouts.contractions import Contraction, Sizes, size_of
from tnet.layouts.schedule import Descent, Joint, Visit
from tnet.layouts.wiring import SAMPLE, Wiring

__all__ = ["BestBranches", "Cost", "best_branches", "stored_numbers"]

MEMORY_FLOPS = 24
"""A fit's flops count this many for each number that it reads or writes, as a narrow product waits on memory."""
DISTANCE_FLOPS = 3
"""A squared distance takes a subtraction, a multiplication and an addition for each feature."""


@dataclass(frozen=True)
class Cost:
    """What a layout costs to store and to fit, as `Layout.cost` returns it.

    The flops add up the plans that the solver runs, with its Gram products and eigendecompositions.

    Attributes
    ----------
    parameters : int
        The numbers in the cores.
    projections : int
        The numbers in the stored features of the training samples.
    storage : float
        Both together, over the numbers in the training data.
    transform_flops : int
        The flops to project each sample of a large batch. They leave out the work of merging cores beforehand, and so
        may assume a dense matrix that `storage` does not count.
    fit_flops : int
        The flops to start, to sweep at one λ, and to project the training samples. The estimate assumes that every
        inner core takes all 8 of its gradient steps. So that it ranks the times of fits, each number that a product
        reads or writes counts as 24 flops.
    peak_bytes : int
        The most that a fit holds besides the samples and a fold's copy of them, estimated for two threads.
    sample_flops : int
        The flops to classify one sample alone: to project it by the cores as they are stored, and to measure its
        distance from each training sample.

    Examples
    --------
    >>> tnet.Layout.tucker((8, 8), 3).cost(100).projections
    900
    """

    parameters: int
    projections: int
    storage: float
    transform_flops: int
    fit_flops: int
    peak_bytes: int
    sample_flops: int = 0


@lru_cache(maxsize=1024)
def cost(wiring: Wiring, sizes: Sizes, n_classes: int, sweeps: int, itemsize: int) -> Cost:
    """Add up the cost of the schedule that a fit runs, for edges of these sizes and numbers of `itemsize` bytes."""
    n, size = sizes[SAMPLE], size_of(wiring.modes, sizes)
    parameters, projections = wiring.n_parameters(sizes), n * size_of(wiring.features, sizes)
    first = (schedule.start_count(wiring, sizes), *sizes[1:])
    start, parts = schedule.start_visits(wiring, first), schedule.sweep_parts(wiring, sizes)
    # The class means go through a sweep's plans as further samples.
    sweep = sum(part.flops(wiring, sizes, MEMORY_FLOPS) for part in parts) * (n + n_classes) // n
    features, planned = contractions.features(wiring), (schedule.PROJECTION_PLANNED_FOR, *sizes[1:])
    each = features.split_flops(planned)[1]
    fit_flops = (1 + MEMORY_FLOPS) * n * size + sum(visit.flops(wiring, first, MEMORY_FLOPS) for visit in start)
    fit_flops += features.flops(sizes, MEMORY_FLOPS)
    fit_flops += sweep * (1 if schedule.solved_at_once(wiring, sizes) else sweeps)

    working = [itemsize * (projections + _pass_size(features, planned))]
    working += [_visit_bytes(visit, wiring, first, itemsize) for visit in start]
    for part in parts:
        shared = size_of(part.shared.output, sizes) if part.shared else 0
        working += [itemsize * shared + _visit_bytes(visit, wiring, sizes, itemsize) for visit in part.visits]
    peak = 8 * 3 * parameters + 8 * (n_classes + 2) * size + max(working)
    alone = projection_flops(wiring, sizes) + DISTANCE_FLOPS * projections
    return Cost(parameters, projections, (parameters + projections) / (n * size), each, fit_flops, peak, alone)


def projection_flops(wiring: Wiring, sizes: Sizes) -> int:
    """Count the flops to project one sample by the cores as they are stored, with nothing merged beforehand."""
    return contractions.features(wiring).flops((1, *sizes[1:]))


def _pass_size(view: Contraction, sizes: Sizes) -> int:
    """Count the elements that a pass over the samples holds: merged cores, and two blocks with their projections."""
    fixed, each = view.split_peak(sizes)
    sample = size_of(view.given[0][1:], sizes)
    return fixed + 2 * max(min(BLOCK // sample, sizes[SAMPLE]), 1) * (sample + each)


def _visit_bytes(visit: Visit, wiring: Wiring, sizes: Sizes, itemsize: int) -> int:
    """Estimate the most bytes that the steps on one branch hold at once."""
    if visit.scatter:
        width = size_of(wiring.modes_under(visit.root), sizes)
        return 8 * 4 * width**2 + itemsize * _pass_size(visit.scatter, sizes)
    held = [0]
    for step in visit.steps:
        assert step.view
        if isinstance(step, Joint):
            width, rank = size_of(step.branch.modes, sizes), size_of(step.branch.features, sizes)
            made = contractions.branch_basis(wiring, step.branch).plan(sizes).peak_size
            history = 25 * sum(size_of(wiring.axes(core), sizes) for core in step.branch.cores)
            floats = 8 * width * rank + 2 * made + history + 3 * step.gram * width**2
            held.append(itemsize * _pass_size(step.view, sizes) + 8 * floats)
            continue
        width, rank = wiring.capacity(step.core, sizes), sizes[wiring.out(step.core)]
        projected, passing = size_of(step.view.output, sizes), _pass_size(step.view, sizes)
        if isinstance(step, Descent):
            kept = projected if schedule.is_kept(step.view, wiring, sizes) else 0
            held.append(itemsize * (kept + passing + _pass_size(step.gradient, sizes)))
        else:
            route = schedule.eigen_route(projected // width, width, rank)[0]
            solving = {"gram": 4 * width**2, "thin": 3 * (projected + width * rank), "iterate": 12 * width * rank}
            held.append(itemsize * passing + 8 * solving[route])
    return max(held)


def stored_numbers(n_modes: int, size: int, rank: int, branches: int, n_samples: int) -> int:
    """Count the numbers that a model of equal modes and ranks stores, by the paper's formula.

    Parameters
    ----------
    n_modes, size : int
        The number of a sample's modes, and the length of each.
    rank : int
        The size of every bond and feature axis.
    branches, n_samples : int

    Returns
    -------
    int
        `(n_modes − branches) rank² size + branches rank size + rank^branches n_samples`.

    Examples
    --------
    >>> tnet.costs.stored_numbers(n_modes=4, size=8, rank=6, branches=2, n_samples=100)
    4272
    """
    N, size, r = whole("n_modes", n_modes), whole("size", size), whole("rank", rank)
    f, n = whole("branches", branches), whole("n_samples", n_samples)
    if f > N:
        raise ValueError(f"{f} branches need at least {f} modes; got n_modes={N}.")
    return (N - f) * r**2 * size + f * r * size + r**f * n


class BestBranches(NamedTuple):
    """The number of branches that stores least, as `best_branches` returns it.

    Attributes
    ----------
    estimate : int
        The paper's `round(log_rank((rank² − rank) size / (n_samples ln rank)))`, kept from 1 to the number of modes.
    exact : int
        The fewest branches that store least, found by trying all.
    """

    estimate: int
    exact: int


def best_branches(n_modes: int, size: int, rank: int, n_samples: int) -> BestBranches:
    """Find the number of branches that stores least, for equal modes and ranks.

    Parameters
    ----------
    n_modes, size, rank, n_samples : int
        As in `stored_numbers`.

    Returns
    -------
    BestBranches
        The paper's estimate and the exact answer. At rank 1 all store the same, and both are 1.

    Examples
    --------
    >>> tnet.costs.best_branches(n_modes=6, size=8, rank=6, n_samples=2000).exact
    1
    """
    stored_numbers(n_modes, size, rank, 1, n_samples)
    exact = min(range(1, n_modes + 1), key=lambda f: stored_numbers(n_modes, size, rank, f, n_samples))
    if rank == 1:
        return BestBranches(1, exact)
    estimate = round(math.log((rank**2 - rank) * size / (n_samples * math.log(rank)), rank))
    return BestBranches(min(max(estimate, 1), int(n_modes)), exact)
