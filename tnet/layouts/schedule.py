"""What a fit contracts, in order. The solver runs a schedule, and the cost model adds one up."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

from tnet.layouts import contractions
from tnet.layouts.contractions import Contraction, Sizes, size_of
from tnet.layouts.forest import SAMPLE, Forest
from tnet.network.orders import Labels

DEFAULT_SWEEPS = 2
NODE_EVALUATIONS = 8
"""The most gradients that one step below a root, or one round of an iterative eigensolver, takes."""
BLOCK = 2**18
"""Elements of samples that are projected at once: about a core's second-level cache."""
PROJECTION_PLANNED_FOR = 1024
"""`transform` plans for this many samples however many come, or a sample's rounding would depend on the rest."""
LARGEST_SCATTER = 4096
LARGEST_GATHER = 2**26

Route = Literal["gram", "thin", "iterate"]


def default_sweeps(n_elements: int) -> int:
    """Two sweeps give nearly all the accuracy. Data so small that more cost next to nothing may take up to 20."""
    return min(max(2**24 // n_elements, DEFAULT_SWEEPS), 20)


def cache_room(sizes: Sizes, forest: Forest) -> int:
    """How many elements of partly projected samples may be kept between passes."""
    return max(2**21, min(size_of((SAMPLE, *forest.modes), sizes) // 100, 2**25))


def eigen_route(rows: int, width: int, rank: int, may_gather: bool = True) -> tuple[Route, int]:
    """The cheapest way to eigenvectors of a scatter of `rows` vectors, and its flops."""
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
class Visit:
    """The steps on one branch. With `scatter` they work on the Gram matrix of its rows; otherwise on samples."""

    root: int
    scatter: Contraction | None
    steps: tuple[Eigen | Descent, ...]

    def flops(self, forest: Forest, sizes: Sizes) -> int:
        total = 0
        if self.scatter:
            width = size_of(forest.modes_under(self.root), sizes)
            total += self.scatter.flops(sizes) + size_of(self.scatter.output, sizes) * width
        for step in self.steps:
            if isinstance(step, Eigen):
                width, rank = forest.capacity(step.core, sizes), sizes[forest.out(step.core)]
                rows = size_of(step.view.output, sizes) // width
                total += step.view.flops(sizes)
                total += _eigen_flops(width) if self.scatter else eigen_route(rows, width, rank)[1]
                continue
            total += NODE_EVALUATIONS * step.gradient.flops(sizes)
            if step.view and step.forward:
                total += NODE_EVALUATIONS * step.forward.flops(sizes)
                total += step.view.flops(sizes) * (1 if is_kept(step.view, forest, sizes) else NODE_EVALUATIONS)
        return total


@dataclass(frozen=True)
class Stage:
    """Visits that all start from one `shared` projection of the samples, which is kept."""

    shared: Contraction | None
    visits: tuple[Visit, ...]

    def flops(self, forest: Forest, sizes: Sizes) -> int:
        return (self.shared.flops(sizes) if self.shared else 0) + sum(v.flops(forest, sizes) for v in self.visits)


def is_kept(view: Contraction, forest: Forest, sizes: Sizes) -> bool:
    return size_of(view.output, sizes) <= cache_room(sizes, forest)


def is_square(forest: Forest, sizes: Sizes, core: int) -> bool:
    """Such a core below a root only rotates its bond, so it is left as the identity."""
    return core not in forest.roots and forest.capacity(core, sizes) == sizes[forest.out(core)]


def solved_at_once(forest: Forest, sizes: Sizes) -> bool:
    """With one core free, the first sweep is exact."""
    return sum(not is_square(forest, sizes, core) for core in range(len(forest.inputs))) == 1


def start_count(forest: Forest, sizes: Sizes) -> int:
    """How many samples give a good enough start: eight rows for each column of any core's Gram matrix."""
    whole = size_of(forest.modes, sizes)
    cores = range(len(forest.inputs))
    needed = max(8 * forest.capacity(i, sizes) * size_of(forest.modes_under(i), sizes) // whole for i in cores)
    return min(sizes[SAMPLE], max(128, needed))


@lru_cache(maxsize=1024)
def start_visits(forest: Forest, sizes: Sizes, every_core: bool = False) -> tuple[Visit, ...]:
    """Truncated SVDs from leaf to root, with no projection on other branches."""
    visits = []
    for root in forest.roots:
        cores = [i for i in forest.subtrees[root] if every_core or not is_square(forest, sizes, i)]
        visits.append(_visit(forest, sizes, (SAMPLE, *forest.modes), root, [], cores, eigen=cores))
    return tuple(visits)


@lru_cache(maxsize=1024)
def sweep_stages(forest: Forest, sizes: Sizes) -> tuple[Stage, ...]:
    """One sweep. Cutting the branches into two runs lets each run share its projection on the other."""
    roots = forest.roots

    def stages(run: Sequence[int], share: bool) -> list[Stage]:
        source, applied, shared = (SAMPLE, *forest.modes), [], None
        if share and 1 < len(run) < len(roots):
            outside = [i for root in roots if root not in run for i in forest.subtrees[root]]
            candidate = contractions.projection(forest, source, outside)
            if is_kept(candidate, forest, sizes):
                source, applied, shared = candidate.output, outside, candidate
        visits = []
        for root in run:
            others = [i for r in roots if r != root for i in forest.subtrees[r] if i not in applied]
            cores = [i for i in forest.subtrees[root] if not is_square(forest, sizes, i)]
            visits.append(_visit(forest, sizes, source, root, others, cores, eigen=[root]))
        return [Stage(shared, tuple(visits))]

    options = [stages(roots, False)]
    if len(roots) > 2:
        cuts = sorted(range(1, len(roots)), key=lambda cut: abs(2 * cut - len(roots)))[:3]
        options += [stages(roots[:cut], True) + stages(roots[cut:], True) for cut in cuts]
    return tuple(min(options, key=lambda option: sum(stage.flops(forest, sizes) for stage in option)))


def _visit(
    forest: Forest,
    sizes: Sizes,
    source: Labels,
    root: int,
    others: list[int],
    cores: list[int],
    eigen: list[int],
) -> Visit:
    """The branch's scatter is formed only where that is the cheaper way."""
    tree, modes = forest.subtrees[root], forest.modes_under(root)

    def on_samples(core: int) -> Eigen | Descent:
        below = forest.subtrees[core][:-1]
        if core in eigen:
            return Eigen(core, contractions.projection(forest, source, [*others, *below], forest.inputs[core]))
        view = contractions.projection(forest, source, [*others, *below])
        forward = contractions.projection(forest, view.output, [i for i in tree if i not in below])
        return Descent(core, contractions.sample_gradient(forest, forward, core), view, forward)

    def on_scatter(core: int) -> Eigen | Descent:
        if core in eigen:
            return Eigen(core, contractions.scatter_on_inputs(forest, root, core))
        return Descent(core, contractions.scatter_gradient(forest, root, core))

    options = [Visit(root, None, tuple(map(on_samples, cores)))]
    if len(tree) > 1 and size_of(modes, sizes) <= LARGEST_SCATTER:
        rows = contractions.projection(forest, source, others, modes)
        options.append(Visit(root, rows, tuple(map(on_scatter, cores))))
    return min(options, key=lambda visit: visit.flops(forest, sizes))
