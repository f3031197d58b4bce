"""The small networks that learning contracts: projections, environments and gradients.

Edges are a wiring's numbers. `~edge` is the same edge on the transposed side of `Uᵀ S U`.
"""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from tnet.layouts.wiring import SAMPLE, CyclicBranch, Wiring
from tnet.network.kernels import STREAMED
from tnet.network.orders import QUICK
from tnet.network.plan import Plan, compile_plan
from tnet.network.program import Program, Stream
from tnet.network.structure import Join, Labels, Order, Structure, joins_of

Sizes = tuple[int, ...]
Cores = Sequence[np.ndarray]

_OTHER_MEMORY = 256
"""An exported model holds about this many numbers beside its network's, so saving far fewer is worth no flops."""


def size_of(labels: Labels, sizes: Sizes) -> int:
    """Multiply the sizes of these edges."""
    return math.prod(sizes[max(edge, ~edge)] for edge in labels)


@dataclass(frozen=True)
class Contraction:
    """A contraction of some `given` arrays and some numbered `cores`, each with its labels, to `output`."""

    given: tuple[Labels, ...]
    cores: tuple[tuple[int, Labels], ...]
    output: Labels

    def plan(self, sizes: Sizes) -> Plan:
        """Return the cached plan for edges of these sizes."""
        return _plan(self, sizes)[0]

    def flops(self, sizes: Sizes, per_number: int = 0) -> int:
        """Count the plan's flops for edges of these sizes, and `per_number` for each number read or written."""
        plan, edges = _plan(self, sizes)
        arrays = (labels for join in plan.joins for labels in (*join.terms, join.result)) if per_number else ()
        return plan.flops + per_number * sum(size_of(tuple(edges[i] for i in labels), sizes) for labels in arrays)

    def most_flops(self, sizes: Sizes, planned_for: Sizes) -> int:
        """Count two flops for each term of every step, in the order that was planned for other sizes or the same."""
        plan, edges = _plan(self, planned_for)
        touched = ({edges[label] for term in join.terms for label in term} for join in plan.joins)
        return sum(2 * size_of(tuple(labels), sizes) for labels in touched)

    @lru_cache(maxsize=256)  # noqa: B019  (plans keep their contractions alive anyway)
    def lean_steps(self, sizes: Sizes, n_slices: int) -> Sequence[Join]:
        """Return steps for one sample that weigh working memory as well as flops.

        The planner's order meets one that takes in a core at a time, each leaving as little as it can. The sample may
        come in slices along its last modes. Making those takes far more flops than any order, so then memory decides.
        """
        one, _, planned = self._for_one_sample(sizes)
        number = {edge: i for i, edge in enumerate(_plan(self, sizes)[1])}
        inputs = tuple(tuple(map(number.__getitem__, each)) for each in (*self.given, *(its for _, its in self.cores)))
        output, ends = tuple(map(number.__getitem__, self.output)), (inputs[0][i:] for i in range(1, len(inputs[0])))
        sliced = next((set(end) for end in ends if n_slices > 1 and math.prod(one[i] for i in end) == n_slices), None)

        def held(labels: Iterable[int]) -> float:
            return math.prod(one[i] for i in labels) / (n_slices if sliced and sliced <= set(labels) else 1)

        def cost(joins: Sequence[Join]) -> float:
            made = [0.0] * len(inputs) + [held(join.result) for join in joins]
            peak = max(held(join.result) + sum(made[i] for i in join.operands) for join in joins)
            return (peak + _OTHER_MEMORY) * (1 if sliced else sum(join.flops(one) for join in joins))

        left, now, order = list(range(1, len(inputs))), set(inputs[0]), Order()
        while left:
            uses = Counter(label for labels in (output, *(inputs[i] for i in left)) for label in set(labels))
            joined = [i for i in left if now & {*inputs[i]}]
            after = {i: {e for e in now | {*inputs[i]} if uses[e] > (e in inputs[i])} for i in joined}
            best = min(after, key=lambda i: held(after[i]), default=left[0])
            order.append((len(inputs) + len(order) - 1 if order else 0, best))
            left, now = [i for i in left if i != best], after.get(best, now | {*inputs[best]})
        return min(planned, joins_of(Structure(inputs, output, tuple(one)), order), key=cost)

    def split_flops(self, sizes: Sizes) -> tuple[int, int]:
        """Return the flops that are spent once, and those that are spent on each sample."""
        one, sample, joins = self._for_one_sample(sizes)
        each = sum(join.flops(one) for join in joins if any(sample in term for term in join.terms))
        return sum(join.flops(one) for join in joins) - each, each

    def split_peak(self, sizes: Sizes) -> tuple[int, int]:
        """Return the size of the largest array that is made once, and of the largest that is made for each sample."""
        one, sample, joins = self._for_one_sample(sizes)
        made = [(sample in join.result, math.prod(one[label] for label in join.result)) for join in joins]
        once, each = (max((size for its, size in made if its == wanted), default=0) for wanted in (False, True))
        return once, each

    def _for_one_sample(self, sizes: Sizes) -> tuple[list[int], int, Sequence[Join]]:
        """Return the sizes of the plan's labels with one sample, the samples' label, and the plan's steps."""
        plan, edges = _plan(self, sizes)
        return [1 if edge == SAMPLE else sizes[max(edge, ~edge)] for edge in edges], edges.index(SAMPLE), plan.joins

    def __call__(self, sizes: Sizes, cores: Cores, *given: np.ndarray) -> np.ndarray:
        return self.plan(sizes).execute([*given, *(cores[i] for i, _ in self.cores)])

    def stream(self, sizes: Sizes, cores: Cores, dtype: np.dtype) -> Stream:
        """Return a function that runs on blocks of samples, by the plan for all of them."""
        return Stream(_streamed(self, sizes), [cores[i].astype(dtype, copy=False) for i, _ in self.cores])


@lru_cache(maxsize=8192)
def _plan(contraction: Contraction, sizes: Sizes) -> tuple[Plan, list[int]]:
    inputs = [*contraction.given, *(labels for _, labels in contraction.cores)]
    size = {edge: sizes[max(edge, ~edge)] for labels in inputs for edge in labels}
    return compile_plan(inputs, contraction.output, size, optimize=QUICK), list(size)


@lru_cache(maxsize=8192)
def _streamed(contraction: Contraction, sizes: Sizes) -> Program:
    plan, edges = _plan(contraction, sizes)
    return plan.program(tuple(STREAMED if edge == SAMPLE else sizes[max(edge, ~edge)] for edge in edges))


def _labelled(wiring: Wiring, cores: Iterable[int], primed: Labels = ()) -> tuple[tuple[int, Labels], ...]:
    """Pair each of the cores with its labels. The edges in `primed` go to the transposed side."""
    return tuple((i, tuple(~e if e in primed else e for e in wiring.forward_axes(i))) for i in cores)


def projection(wiring: Wiring, source: Labels, cores: Iterable[int], last: Labels = ()) -> Contraction:
    """Describe the projection of samples with the axes `source` through some cores.

    The axes stay in place, except that those in `last` go to the end.
    """
    cores, output = sorted(cores), list(source)
    steps = [(wiring.inputs[core], (wiring.out(core),)) for core in cores if core < len(wiring.inputs)]
    loops = ((branch.modes, branch.features) for branch in wiring.cyclic if branch.cores[0] in cores)
    for taken, given in [*steps, *loops]:
        at = min(map(output.index, taken))
        output = [*output[:at], *given, *(edge for edge in output[at:] if edge not in taken)]
    return Contraction((source,), _labelled(wiring, cores), (*(e for e in output if e not in last), *last))


def features(wiring: Wiring) -> Contraction:
    """Describe the map from samples `x` to their features `Uᵀx`."""
    cores = [core for branch in wiring.branches for core in wiring.subtrees[branch]]
    return projection(wiring, (SAMPLE, *wiring.modes), cores, wiring.features)


def reconstruction(wiring: Wiring) -> Contraction:
    """Describe the map from features `z` back to samples `Uz`."""
    forward = features(wiring)
    return Contraction((forward.output,), forward.cores, forward.given[0])


def sample_gradient(wiring: Wiring, forward: Contraction, core: int) -> Contraction:
    """Describe the derivative by `core` of `⟨forward(samples), g⟩`, given the samples and `g`."""
    others = tuple(pair for pair in forward.cores if pair[0] != core)
    return Contraction((forward.given[0], forward.output), others, wiring.forward_axes(core))


def scatter_on_inputs(wiring: Wiring, root: int, core: int) -> Contraction:
    """Describe a branch's scatter as `core` sees it: projected on the cores below, and traced over other modes."""
    below, modes = wiring.subtrees[core][:-1], wiring.modes_under(root)
    primed = tuple(edge for i in wiring.subtrees[core] for edge in wiring.inputs[i])
    return Contraction(
        ((*modes, *(~m if m in primed else m for m in modes)),),
        _labelled(wiring, below) + _labelled(wiring, below, primed),
        (*wiring.inputs[core], *(~edge for edge in wiring.inputs[core])),
    )


def scatter_gradient(wiring: Wiring, root: int, core: int) -> Contraction:
    """Describe half the derivative by `core` of `tr(Wᵀ S W)`, given the scatter `S` of the branch `W`."""
    tree, modes = wiring.subtrees[root], wiring.modes_under(root)
    primed = tuple(edge for i in tree for edge in wiring.inputs[i])
    return Contraction(
        ((*modes, *(~m for m in modes)),),
        _labelled(wiring, tree, primed) + _labelled(wiring, (i for i in tree if i != core)),
        wiring.axes(core),
    )


def branch_basis(wiring: Wiring, branch: CyclicBranch) -> Contraction:
    """Describe the matrix `V` that a cyclic branch's cores make, from its modes to its features."""
    return Contraction((), tuple((i, wiring.axes(i)) for i in branch.cores), branch.modes + branch.features)


def branch_gradient(wiring: Wiring, branch: CyclicBranch, core: int) -> Contraction:
    """Describe the derivative by `core` of `⟨V, g⟩`, given `g`, where `V` is the branch's matrix."""
    basis = branch_basis(wiring, branch)
    return Contraction((basis.output,), tuple(pair for pair in basis.cores if pair[0] != core), wiring.axes(core))


def overlap(wiring: Wiring, root: int) -> Contraction:
    """Describe `Vᵀ W` for two values `V` and `W` of one branch, given the cores of `V`."""
    tree = wiring.subtrees[root]
    outs = tuple(map(wiring.out, tree))
    given = tuple(labels for _, labels in _labelled(wiring, tree, outs))
    return Contraction(given, _labelled(wiring, tree), (~outs[-1], outs[-1]))
