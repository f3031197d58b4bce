"""The small networks that learning contracts: projections, environments and gradients.

Edges are a forest's numbers. `~edge` is the same edge on the transposed side of `Uᵀ S U`.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from tnet.layouts.forest import SAMPLE, Forest
from tnet.network.kernels import STREAMED
from tnet.network.orders import QUICK, Join, Labels
from tnet.network.plan import Plan, compile_plan
from tnet.network.program import Program, Stream

Sizes = tuple[int, ...]
Cores = Sequence[np.ndarray]


def size_of(labels: Labels, sizes: Sizes) -> int:
    return math.prod(sizes[max(edge, ~edge)] for edge in labels)


@dataclass(frozen=True)
class Contraction:
    """Some given arrays, and cores wearing labels, contracted to `output`."""

    given: tuple[Labels, ...]
    cores: tuple[tuple[int, Labels], ...]
    output: Labels

    def plan(self, sizes: Sizes) -> Plan:
        return _plan(self, sizes)[0]

    def flops(self, sizes: Sizes) -> int:
        return self.plan(sizes).flops

    def split_flops(self, sizes: Sizes) -> tuple[int, int]:
        """The flops that are spent once, and those that are spent on each sample."""
        one, sample, joins = self._for_one_sample(sizes)
        each = sum(join.flops(one) for join in joins if any(sample in term for term in join.terms))
        return sum(join.flops(one) for join in joins) - each, each

    def split_peak(self, sizes: Sizes) -> tuple[int, int]:
        """The largest array that is made once a block or less, and the largest that is made of each sample."""
        one, sample, joins = self._for_one_sample(sizes)
        made = [(sample in join.result, math.prod(one[label] for label in join.result)) for join in joins]
        once, each = (max((size for its, size in made if its == wanted), default=0) for wanted in (False, True))
        return once, each

    def _for_one_sample(self, sizes: Sizes) -> tuple[list[int], int, Sequence[Join]]:
        """The sizes of the plan's labels with one sample, the samples' label, and the steps."""
        plan, edges = _plan(self, sizes)
        return [1 if edge == SAMPLE else sizes[edge] for edge in edges], edges.index(SAMPLE), plan.joins

    def __call__(self, sizes: Sizes, cores: Cores, *given: np.ndarray) -> np.ndarray:
        return self.plan(sizes).execute([*given, *(cores[i] for i, _ in self.cores)])

    def stream(self, sizes: Sizes, cores: Cores, dtype: np.dtype) -> Stream:
        """Planned for all the samples, to be run on blocks of them."""
        return Stream(_streamed(self, sizes), [cores[i].astype(dtype, copy=False) for i, _ in self.cores])


@lru_cache(maxsize=8192)
def _plan(contraction: Contraction, sizes: Sizes) -> tuple[Plan, list[int]]:
    inputs = [*contraction.given, *(labels for _, labels in contraction.cores)]
    size = {edge: sizes[max(edge, ~edge)] for labels in inputs for edge in labels}
    return compile_plan(inputs, contraction.output, size, optimize=QUICK), list(size)


@lru_cache(maxsize=8192)
def _streamed(contraction: Contraction, sizes: Sizes) -> Program:
    plan, edges = _plan(contraction, sizes)
    return plan.program(tuple(STREAMED if edge == SAMPLE else sizes[edge] for edge in edges))


def _worn(forest: Forest, cores: Iterable[int], primed: Labels = ()) -> tuple[tuple[int, Labels], ...]:
    return tuple((i, tuple(~e if e in primed else e for e in forest.axes(i))) for i in cores)


def projection(forest: Forest, source: Labels, cores: Iterable[int], last: Labels = ()) -> Contraction:
    """Samples with axes `source`, through `cores`. Axes stay in place, but those in `last` go to the end."""
    cores, output = sorted(cores), list(source)
    for core in cores:
        output[min(map(output.index, forest.inputs[core]))] = forest.out(core)
        output = [edge for edge in output if edge not in forest.inputs[core]]
    return Contraction((source,), _worn(forest, cores), (*(e for e in output if e not in last), *last))


def features(forest: Forest) -> Contraction:
    """`x ↦ Uᵀx`."""
    return projection(forest, (SAMPLE, *forest.modes), range(len(forest.inputs)), forest.features)


def reconstruction(forest: Forest) -> Contraction:
    """`z ↦ Uz`."""
    forward = features(forest)
    return Contraction((forward.output,), forward.cores, forward.given[0])


def sample_gradient(forest: Forest, forward: Contraction, core: int) -> Contraction:
    """The derivative by `core` of `⟨forward(samples), g⟩`, given the samples and `g`."""
    others = tuple(worn for worn in forward.cores if worn[0] != core)
    return Contraction((forward.given[0], forward.output), others, forest.axes(core))


def scatter_on_inputs(forest: Forest, root: int, core: int) -> Contraction:
    """A branch's scatter as `core` sees it: projected on what lies below, and traced over the other modes."""
    below, modes = forest.subtrees[core][:-1], forest.modes_under(root)
    primed = tuple(edge for i in forest.subtrees[core] for edge in forest.inputs[i])
    return Contraction(
        ((*modes, *(~m if m in primed else m for m in modes)),),
        _worn(forest, below) + _worn(forest, below, primed),
        (*forest.inputs[core], *(~edge for edge in forest.inputs[core])),
    )


def scatter_gradient(forest: Forest, root: int, core: int) -> Contraction:
    """Half the derivative by `core` of `tr(Wᵀ S W)`, given the scatter `S` of the branch `W`."""
    tree, modes = forest.subtrees[root], forest.modes_under(root)
    primed = tuple(edge for i in tree for edge in forest.inputs[i])
    return Contraction(
        ((*modes, *(~m for m in modes)),),
        _worn(forest, tree, primed) + _worn(forest, (i for i in tree if i != core)),
        forest.axes(core),
    )


def overlap(forest: Forest, root: int) -> Contraction:
    """`Vᵀ W` for two values of one branch, the cores of `V` being given."""
    tree = forest.subtrees[root]
    outs = tuple(map(forest.out, tree))
    given = tuple(labels for _, labels in _worn(forest, tree, outs))
    return Contraction(given, _worn(forest, tree), (~outs[-1], outs[-1]))
