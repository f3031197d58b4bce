"""What a fit contracts, in order. The solver runs a schedule, and the cost model adds one up."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

from tnet.layouts import contractions
from tnet.layouts.contractions import Contraction, Sizes, size_of
from tnet.layouts.wiring import SAMPLE, CyclicBranch, Wiring
from tnet.network.structure import Labels

DEFAULT_SWEEPS = 2
"""Two sweeps give nearly all the accuracy that more would."""
NODE_EVALUATIONS = 8
"""The most gradients that one step below a root, or one round of an iterative eigensolver, takes."""
CYCLIC_EVALUATIONS = 50
"""The gradients that one step on a cyclic branch takes, unless it converges first."""
PROJECTION_PLANNED_FOR = 1024
"""`transform` plans for this many samples however many come, or a sample's rounding would depend on the rest."""
LARGEST_SCATTER = 4096
"""The widest scatter matrix that is ever formed: 134 MB in float64."""
LARGEST_GATHER = 2**26
"""The most elements of projected samples that are gathered to solve in their span."""
Route = Literal["gram", "thin", "iterate"]


def default_sweeps(n_elements: int) -> int:
    """Return the default number of sweeps for data of so many values: 2, or up to 20 where they cost little."""
    return min(max(2**24 // n_elements, DEFAULT_SWEEPS), 20)


def is_large(n_elements: int) -> bool:
    """Tell whether a fit to so many values sweeps on a sketch by default."""
    return default_sweeps(n_elements) == DEFAULT_SWEEPS


def cache_room(sizes: Sizes, wiring: Wiring) -> int:
    """Return how many elements of partly projected samples may be kept between passes."""
    return max(2**21, min(size_of((SAMPLE, *wiring.modes), sizes) // 100, 2**25))


def eigen_route(rows: int, width: int, rank: int, may_gather: bool = True) -> tuple[Route, int]:
    """Return the cheapest way to the eigenvectors of a scatter of `rows` vectors, and its flops."""
    routes: list[tuple[Route, int]] = []
    if width <= LARGEST_SCATTER:
        routes.append(("gram", rows * width**2 + _eigen_flops(width)))
    if may_gather and (span := rows + rank) < width and span * width <= LARGEST_GATHER:
        routes.append(("thin", 4 * width * span**2 + 2 * span**3 + _eigen_flops(span)))
    return min(routes, key=lambda r: r[1], default=("iterate", 16 * NODE_EVALUATIONS * rows * width * rank))


def _eigen_flops(width: int) -> int:
    return 9 * width**3  # the usual count for a symmetric eigendecomposition


@dataclass(frozen=True)
class Eigen:
    """Set a core to eigenvectors of the scatter on its edges in, which `view` leads to."""

    core: int
    view: Contraction


@dataclass(frozen=True)
class Descent:
    """Improve a core below a root, by its `gradient`.

    On samples, `view` projects them on all that is fixed below and beside the core, and `forward` on the rest.
    """

    core: int
    gradient: Contraction
    view: Contraction | None = None
    forward: Contraction | None = None


@dataclass(frozen=True)
class Joint:
    """Improve all cores of a cyclic branch together. `view` puts its modes last; with `gram`, their scatter is formed.

    A `rough` step works in single precision, which is enough on a sketch.
    """

    branch: CyclicBranch
    view: Contraction
    gram: bool
    rough: bool = False

    def flops(self, wiring: Wiring, sizes: Sizes, per_number: int = 0) -> int:
        """Estimate the flops of this step, if it takes all its evaluations."""
        branch, elements = self.branch, size_of(self.view.output, sizes)
        width, rank = size_of(branch.modes, sizes), size_of(branch.features, sizes)
        each = contractions.branch_basis(wiring, branch).flops(sizes, per_number) + 8 * width * rank**2
        each += sum(contractions.branch_gradient(wiring, branch, i).flops(sizes, per_number) for i in branch.cores)
        passes = 1 if self.gram or is_kept(self.view, wiring, sizes) else CYCLIC_EVALUATIONS
        # The scatter is in float64, which takes twice as long.
        once = elements * width * self.gram
        product = 4 * width**2 * rank if self.gram else (4 * rank + 2 * per_number) * elements
        projecting = passes * self.view.flops(sizes, per_number) * bool(self.view.cores)
        return projecting + once + CYCLIC_EVALUATIONS * (each + product)


@dataclass(frozen=True)
class Visit:
    """The steps on one branch. With `scatter` they work on the branch's Gram matrix, and otherwise on samples."""

    root: int
    scatter: Contraction | None
    steps: tuple[Eigen | Descent | Joint, ...]

    def flops(self, wiring: Wiring, sizes: Sizes, per_number: int = 0) -> int:
        """Estimate the flops of all the steps, if each takes all its gradients."""
        total = 0
        if self.scatter:
            width = size_of(wiring.modes_under(self.root), sizes)
            total += self.scatter.flops(sizes, per_number) + size_of(self.scatter.output, sizes) * (width + per_number)
        for step in self.steps:
            if isinstance(step, Joint):
                total += step.flops(wiring, sizes, per_number)
                continue
            if isinstance(step, Eigen):
                width, rank = wiring.capacity(step.core, sizes), sizes[wiring.out(step.core)]
                rows = size_of(step.view.output, sizes) // width
                total += step.view.flops(sizes, per_number) + per_number * rows * width
                total += _eigen_flops(width) if self.scatter else eigen_route(rows, width, rank)[1]
                continue
            total += NODE_EVALUATIONS * step.gradient.flops(sizes, per_number)
            if step.view and step.forward:
                total += NODE_EVALUATIONS * step.forward.flops(sizes, per_number)
                passes = 1 if is_kept(step.view, wiring, sizes) else NODE_EVALUATIONS
                total += step.view.flops(sizes, per_number) * passes
        return total


@dataclass(frozen=True)
class SweepPart:
    """Visits that all start from one `shared` projection of the samples, which is kept."""

    shared: Contraction | None
    visits: tuple[Visit, ...]

    def flops(self, wiring: Wiring, sizes: Sizes, per_number: int = 0) -> int:
        """Estimate the flops of the shared projection and of all the visits."""
        shared = self.shared.flops(sizes, per_number) if self.shared else 0
        return shared + sum(v.flops(wiring, sizes, per_number) for v in self.visits)


def is_kept(view: Contraction, wiring: Wiring, sizes: Sizes) -> bool:
    """Tell whether the projected samples are small enough to keep between passes."""
    return size_of(view.output, sizes) <= cache_room(sizes, wiring)


def is_square(wiring: Wiring, sizes: Sizes, core: int) -> bool:
    """Tell whether a core below a root is square. It then only rotates its bond, and stays the identity."""
    below_a_root = core < len(wiring.inputs) and core not in wiring.roots
    return below_a_root and wiring.capacity(core, sizes) == sizes[wiring.out(core)]


def solved_at_once(wiring: Wiring, sizes: Sizes) -> bool:
    """Tell whether only one core is free, in which case the first sweep is exact."""
    return not wiring.cyclic and sum(not is_square(wiring, sizes, core) for core in range(len(wiring.inputs))) == 1


def start_count(wiring: Wiring, sizes: Sizes) -> int:
    """Return how many samples give a good enough start: eight rows for each column of any core's Gram matrix.

    Small data gives at least 128. On large data a layout's only root needs few, as the first sweep solves it anew.
    """
    whole, cores = size_of(wiring.modes, sizes), range(len(wiring.inputs))
    needed = [samples_for(8, wiring, sizes, core) for core in cores]
    needed += [16 * size_of(branch.features + branch.modes, sizes) // whole for branch in wiring.cyclic]
    if wiring.cyclic or not is_large(sizes[SAMPLE] * whole):
        return min(sizes[SAMPLE], max(128, *needed))
    if len(wiring.roots) == 1:
        needed = [min(count, sizes[SAMPLE] // 8) for count in needed[:-1]] + [4 * sizes[wiring.features[0]]]
    plenty = max(samples_for(32, wiring, sizes, core) for core in cores)
    return min(sizes[SAMPLE], max(32, min(128, plenty), *needed))


def samples_for(rows: int, wiring: Wiring, sizes: Sizes, core: int) -> int:
    """Return how many samples give a core's Gram matrix this many rows for each column."""
    own = size_of(wiring.modes_under(core), sizes)
    return rows * wiring.capacity(core, sizes) * own // size_of(wiring.modes, sizes)


@lru_cache(maxsize=1024)
def start_visits(wiring: Wiring, sizes: Sizes, every_core: bool = False) -> tuple[Visit, ...]:
    """Schedule the start, in which no branch sees the others. On a tree it is truncated SVDs from leaf to root."""
    visits = []
    for root in wiring.branches:
        cores = [i for i in wiring.subtrees[root] if every_core or not is_square(wiring, sizes, i)]
        visits.append(visit_of(wiring, sizes, (SAMPLE, *wiring.modes), root, [], cores, eigen=cores))
    return tuple(visits)


@lru_cache(maxsize=1024)
def sweep_parts(wiring: Wiring, sizes: Sizes, room: float = math.inf) -> tuple[SweepPart, ...]:
    """Schedule one sweep.

    Where it pays, the branches are cut into two runs, and each run shares one projection of the samples on the other.
    That projection has at most `room` elements.
    """
    roots = wiring.branches

    def parts(run: Sequence[int], share: bool) -> list[SweepPart]:
        source, applied, shared = (SAMPLE, *wiring.modes), [], None
        if share and 1 < len(run) < len(roots):
            outside = [i for root in roots if root not in run for i in wiring.subtrees[root]]
            candidate = contractions.projection(wiring, source, outside)
            if is_kept(candidate, wiring, sizes) and size_of(candidate.output, sizes) <= room:
                source, applied, shared = candidate.output, outside, candidate
        visits = []
        for root in run:
            others = [i for r in roots if r != root for i in wiring.subtrees[r] if i not in applied]
            cores = [i for i in wiring.subtrees[root] if not is_square(wiring, sizes, i)]
            visits.append(visit_of(wiring, sizes, source, root, others, cores, eigen=[root]))
        return [SweepPart(shared, tuple(visits))]

    options = [parts(roots, False)]
    if len(roots) > 2:
        cuts = sorted(range(1, len(roots)), key=lambda cut: abs(2 * cut - len(roots)))[:3]
        options += [parts(roots[:cut], True) + parts(roots[cut:], True) for cut in cuts]
    return tuple(min(options, key=lambda option: sum(part.flops(wiring, sizes) for part in option)))


def visit_of(
    wiring: Wiring, sizes: Sizes, source: Labels, root: int, others: list[int], cores: list[int], eigen: list[int]
) -> Visit:
    """Schedule the steps on the `cores` of one branch, for samples with the axes `source`.

    The samples are first projected on the cores `others`. The cores in `eigen` take eigenvectors, and the rest take
    gradient steps. The branch's scatter is formed only where that is the cheaper way.
    """
    tree, modes = wiring.subtrees[root], wiring.modes_under(root)
    if branch := wiring.cyclic_branch_of(root):
        view = contractions.projection(wiring, source, others, modes)
        ways = (False, True) if size_of(modes, sizes) <= LARGEST_SCATTER else (False,)
        cheapest = min((Joint(branch, view, gram) for gram in ways), key=lambda step: step.flops(wiring, sizes))
        return Visit(root, None, (cheapest,))

    def on_samples(core: int) -> Eigen | Descent:
        if core in eigen:
            fixed = [*others, *wiring.subtrees[core][:-1]]
            return Eigen(core, contractions.projection(wiring, source, fixed, wiring.inputs[core]))
        above = [i for i in tree if core in wiring.subtrees[i]]
        view = contractions.projection(wiring, source, [*others, *(i for i in tree if i not in above)])
        forward = contractions.projection(wiring, view.output, above)
        return Descent(core, contractions.sample_gradient(wiring, forward, core), view, forward)

    def on_scatter(core: int) -> Eigen | Descent:
        if core in eigen:
            return Eigen(core, contractions.scatter_on_inputs(wiring, root, core))
        return Descent(core, contractions.scatter_gradient(wiring, root, core))

    options = [Visit(root, None, tuple(map(on_samples, cores)))]
    if len(tree) > 1 and size_of(modes, sizes) <= LARGEST_SCATTER:
        rows = contractions.projection(wiring, source, others, modes)
        options.append(Visit(root, rows, tuple(map(on_scatter, cores))))
    return min(options, key=lambda visit: visit.flops(wiring, sizes))
