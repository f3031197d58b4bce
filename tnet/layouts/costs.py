"""What a layout costs, from shapes alone."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from tnet._checks import whole
from tnet.layouts import contractions, schedule
from tnet.layouts.contractions import Contraction, Sizes, size_of
from tnet.layouts.schedule import BLOCK, Descent, Joint, Visit
from tnet.layouts.wiring import SAMPLE, Wiring

__all__ = ["BestBranches", "Cost", "best_branches", "stored_numbers"]


@dataclass(frozen=True)
class Cost:
    """Flops add up the plans that the solver runs, with its Gram products and eigendecompositions."""

    parameters: int
    projections: int
    """Numbers in the stored features of the training samples."""
    storage: float
    transform_flops: int
    """To project one sample."""
    fit_flops: int
    """To start, sweep at one λ, and project the training samples."""
    peak_bytes: int
    """The most that a fit holds besides the samples and a fold's copy of them, estimated for two threads."""


@lru_cache(maxsize=1024)
def cost(wiring: Wiring, sizes: Sizes, n_classes: int, sweeps: int, itemsize: int) -> Cost:
    n, size = sizes[SAMPLE], size_of(wiring.modes, sizes)
    parameters, projections = wiring.n_parameters(sizes), n * size_of(wiring.features, sizes)
    first = (schedule.start_count(wiring, sizes), *sizes[1:])
    start, stages = schedule.start_visits(wiring, first), schedule.sweep_stages(wiring, sizes)
    # The class means go through a sweep's plans as further samples.
    sweep = sum(stage.flops(wiring, sizes) for stage in stages) * (n + n_classes) // n
    features, planned = contractions.features(wiring), (schedule.PROJECTION_PLANNED_FOR, *sizes[1:])
    once, each = features.split_flops(planned)
    fit_flops = n * size + sum(visit.flops(wiring, first) for visit in start) + once + n * each
    fit_flops += sweep * (1 if schedule.solved_at_once(wiring, sizes) else sweeps)

    working = [itemsize * (projections + _pass_size(features, planned))]
    working += [_visit_bytes(visit, wiring, first, itemsize) for visit in start]
    for stage in stages:
        shared = size_of(stage.shared.output, sizes) if stage.shared else 0
        working += [itemsize * shared + _visit_bytes(visit, wiring, sizes, itemsize) for visit in stage.visits]
    peak = 8 * 3 * parameters + 8 * (n_classes + 2) * size + max(working)
    return Cost(parameters, projections, (parameters + projections) / (n * size), each, fit_flops, peak)


def _pass_size(view: Contraction, sizes: Sizes) -> int:
    """Elements that a pass holds: merged cores, and on each thread a block and its projection."""
    fixed, each = view.split_peak(sizes)
    sample = size_of(view.given[0][1:], sizes)
    return fixed + 2 * max(min(BLOCK // sample, sizes[SAMPLE]), 1) * (sample + each)


def _visit_bytes(visit: Visit, wiring: Wiring, sizes: Sizes, itemsize: int) -> int:
    if visit.scatter:
        width = size_of(wiring.modes_under(visit.root), sizes)
        return 8 * 4 * width**2 + itemsize * _pass_size(visit.scatter, sizes)
    held = [0]
    for step in visit.steps:
        assert step.view
        if isinstance(step, Joint):
            width, rank = size_of(step.mesh.modes, sizes), size_of(step.mesh.features, sizes)
            made = contractions.mesh_basis(wiring, step.mesh).plan(sizes).peak_size
            history = 25 * sum(size_of(wiring.axes(core), sizes) for core in step.mesh.cores)
            held.append(
                itemsize * _pass_size(step.view, sizes)
                + 8 * (8 * width * rank + 2 * made + history + 3 * step.gram * width**2)
            )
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
    """The paper's storage for `N` modes of size `I`, ranks `r` and `f` branches: `(N − f)r²I + frI + rᶠn`."""
    N, size, r = whole("n_modes", n_modes), whole("size", size), whole("rank", rank)
    f, n = whole("branches", branches), whole("n_samples", n_samples)
    if f > N:
        raise ValueError(f"{f} branches need at least {f} modes; got n_modes={N}.")
    return (N - f) * r**2 * size + f * r * size + r**f * n


class BestBranches(NamedTuple):
    estimate: int
    """The paper's `f̂ = round(log_r((r² − r)I / (n ln r)))`, kept within 1 to N."""
    exact: int
    """The fewest branches that store least, by enumeration."""


def best_branches(n_modes: int, size: int, rank: int, n_samples: int) -> BestBranches:
    """The number of branches that stores least. At rank 1 all store the same, and both answers are 1."""
    stored_numbers(n_modes, size, rank, 1, n_samples)
    exact = min(range(1, n_modes + 1), key=lambda f: stored_numbers(n_modes, size, rank, f, n_samples))
    if rank == 1:
        return BestBranches(1, exact)
    estimate = round(math.log((rank**2 - rank) * size / (n_samples * math.log(rank)), rank))
    return BestBranches(min(max(estimate, 1), int(n_modes)), exact)
