"""A layout's graph by numbers, without names or sizes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from tnet._cached import cached_property
from tnet.network.structure import Labels

SAMPLE = 0
"""The edge that counts samples. Modes are edges 1 to N, and core `i` of a tree gives out edge `N + 1 + i`."""


@dataclass(frozen=True)
class CyclicBranch:
    """A branch that is no tree with one feature edge: it has a loop, a hyperedge, or several feature edges.

    Its cores cannot be orthonormal one by one, so the matrix `V` that they make is multiplied by the factor
    `(VᵀV)^(−1/2)`. If the core `owner` alone holds the feature edges, the factor is folded into it. Otherwise the
    factor is an extra core with the number `factor`, which follows from the others and is not stored.
    """

    cores: tuple[int, ...]
    modes: Labels
    bonds: Labels
    features: Labels
    owner: int | None
    factor: int | None


@dataclass(frozen=True)
class Wiring:
    """A layout's graph, with numbers for its cores and edges.

    The trees' cores come first, branch by branch and children first. Each has its `inputs` as axes, and then its edge
    out. The cyclic branches' cores follow, with `cyclic_axes`, and their edges follow those of the trees. A branch is
    known by the number of its last core.
    """

    n_modes: int
    inputs: tuple[Labels, ...]
    roots: tuple[int, ...]
    features: Labels
    cyclic_axes: tuple[Labels, ...] = ()
    cyclic: tuple[CyclicBranch, ...] = ()

    @property
    def modes(self) -> Labels:
        """Return the numbers of the edges that are a sample's modes."""
        return tuple(range(1, self.n_modes + 1))

    @property
    def n_cores(self) -> int:
        """Count the stored cores, which leaves out the cyclic branches' factors."""
        return len(self.inputs) + len(self.cyclic_axes)

    @property
    def n_ranks(self) -> int:
        """Count the edges that are no modes."""
        return len(self.inputs) + sum(len(branch.bonds + branch.features) for branch in self.cyclic)

    @property
    def branches(self) -> tuple[int, ...]:
        """Return the last core of each branch."""
        return (*self.roots, *(branch.cores[-1] for branch in self.cyclic))

    def without_factors(self) -> "Wiring":
        """Return the wiring in which each cyclic branch gives its cores' features as they are, not made orthonormal."""
        return replace(self, cyclic=tuple(replace(branch, factor=None) for branch in self.cyclic))

    def cyclic_branch_of(self, core: int) -> CyclicBranch | None:
        """Return the branch that a core belongs to, or None for a core of a tree."""
        return next((branch for branch in self.cyclic if core in branch.cores or core == branch.factor), None)

    def out(self, core: int) -> int:
        """Return the edge out of a core of a tree."""
        return self.n_modes + 1 + core

    def axes(self, core: int) -> Labels:
        """Return the edge on each of a core's axes."""
        n_tree_cores = len(self.inputs)
        return (*self.inputs[core], self.out(core)) if core < n_tree_cores else self.cyclic_axes[core - n_tree_cores]

    def forward_axes(self, core: int) -> Labels:
        """Return a core's labels on the way from a sample to its features. Before a factor, edge `e` is `~e`."""
        branch = self.cyclic_branch_of(core)
        if branch is None or branch.factor is None:
            return self.axes(core)
        if core == branch.factor:
            return (*(~edge for edge in branch.features), *branch.features)
        return tuple(~edge if edge in branch.features else edge for edge in self.axes(core))

    def children(self, core: int) -> list[int]:
        """Return the cores whose edges out lead into this core of a tree."""
        return [edge - self.n_modes - 1 for edge in self.inputs[core] if edge > self.n_modes]

    @cached_property
    def subtrees(self) -> tuple[tuple[int, ...], ...]:
        """Return for each core of a tree the cores below it and then itself, and for any other its whole branch."""
        found: list[tuple[int, ...]] = []
        for core in range(len(self.inputs)):
            found.append((*sorted(i for child in self.children(core) for i in found[child]), core))
        for branch in self.cyclic:
            found += [branch.cores if branch.factor is None else (*branch.cores, branch.factor)] * len(branch.cores)
        return tuple(found)

    def modes_under(self, core: int) -> Labels:
        """Return the modes that lead into a core, directly or through others."""
        if branch := self.cyclic_branch_of(core):
            return branch.modes
        return tuple(sorted(e for i in self.subtrees[core] for e in self.inputs[i] if e <= self.n_modes))

    def capacity(self, core: int, sizes: Sequence[int]) -> int:
        """Return the most orthonormal columns that a core of a tree can hold."""
        return math.prod(sizes[edge] for edge in self.inputs[core])

    def n_parameters(self, sizes: Sequence[int]) -> int:
        """Count the numbers in the cores, with edges of these sizes."""
        trees = sum(self.capacity(i, sizes) * sizes[self.out(i)] for i in range(len(self.inputs)))
        return trees + sum(math.prod(sizes[edge] for edge in axes) for axes in self.cyclic_axes)

    def capped(self, shape: Sequence[int], ranks: Sequence[int]) -> tuple[int, ...]:
        """Lower each of a forest's ranks to what its core can hold."""
        sizes = [1, *shape]
        for core, rank in enumerate(ranks):
            sizes.append(min(rank, self.capacity(core, sizes)))
        return tuple(sizes[self.n_modes + 1 :])
