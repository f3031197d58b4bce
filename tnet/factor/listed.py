"""An array that is given as a list of entries. The others are zeros if it is sparse, and otherwise missing."""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy import sparse

from tnet.factor.target import Contraction, Dense, Target, Terms
from tnet.network.graph import Network
from tnet.network.indexing import EntryPlan

_OVERSAMPLING, _POWER_STEPS = 8, 12
"""Leading singular vectors come from so many steps on a random subspace, which has so many directions to spare."""
_START_SHRINKAGE = 0.3
"""A rough start has a ridge of this strength, without which slices with few entries would run away."""
_GATHER_FLOPS = 20
"""Each flop on gathered entries takes about as long as so many in a product of matrices."""
_MOST_RANK = 100
"""Networks are tried up to the size of a CP of this rank, or further if there are enough entries."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Listed(Target):
    """The `values` at some distinct `indices` of an array of `lengths`. Memory and time grow with those entries."""

    most_unknowns = 40  # Few entries lie unevenly, so equations for each slice pay for longer.

    indices: np.ndarray
    lengths: tuple[int, ...]
    is_sparse: bool

    @property
    def shape(self) -> tuple[int, ...]:
        return self.lengths

    @property
    def has_gaps(self) -> bool:
        return not self.is_sparse

    @property
    def most_numbers(self) -> int:
        return min(super().most_numbers, _MOST_RANK * sum(self.shape) + self.indices.size)

    def evaluation(self, graph: Network) -> Contraction:
        plan = EntryPlan([node.labels for node in graph], graph.output, graph.sizes)
        return Contraction(lambda arrays: plan(arrays, self.indices), _GATHER_FLOPS * plan.flops * self.n_known)

    def projection(
        self, graph: Network, terms: Terms, wanted: Sequence[Hashable], sizes: Mapping[Any, int]
    ) -> Contraction:
        opened, inner = ([label for label in wanted if (label in graph.output) == side] for side in (True, False))
        plan, shape = EntryPlan(terms, graph.output, sizes, inner, not opened), [sizes[e] for e in (*opened, *inner)]
        columns, lengths = [list(graph.output).index(str(label)) for label in opened], shape[: len(opened)]
        slices = np.ravel_multi_index(tuple(self.indices.T[columns]), lengths) if opened else np.zeros(0, int)
        order = [[*opened, *inner].index(label) for label in wanted]

        def run(values: np.ndarray, arrays: Sequence[np.ndarray]) -> np.ndarray:
            total = np.zeros((math.prod(lengths), math.prod(shape[len(opened) :])), np.result_type(values, *arrays))
            for rows, found in plan.blocks(arrays, self.indices, values):
                if opened:
                    touched, places = np.unique(slices[rows], return_inverse=True)
                    adding = sparse.csc_array((np.ones(len(places)), places, np.arange(len(places) + 1)))
                    total[touched] += adding @ found.reshape(len(places), -1)
                else:
                    total += found.ravel()
            return total.reshape(shape).transpose(order)

        return Contraction(run, _GATHER_FLOPS * plan.flops * self.n_known)

    def leading(self, axis: int, count: int) -> np.ndarray:
        """Use the unfolding's columns that hold an entry. With gaps, a slice's product with itself is left out.

        That product counts each known entry at full weight, where those of two slices count only what both know.
        """
        others = np.delete(self.indices, axis, axis=1)
        columns = np.unique(others, axis=0, return_inverse=True)[1].ravel() if others.size else 0 * self.indices[:, 0]
        shape = self.shape[axis], columns.max() + 1
        matrix = sparse.csr_array((self.values, (self.indices[:, axis], columns)), shape)
        own = np.bincount(self.indices[:, axis], np.abs(self.values) ** 2, self.shape[axis])[:, None] * self.has_gaps
        basis = self.random.standard_normal((self.shape[axis], count + _OVERSAMPLING))
        for _ in range(_POWER_STEPS):
            basis = np.linalg.qr(basis)[0]
            basis, last = matrix @ (matrix.conj().T @ basis) - own * basis, basis
        return (last @ np.linalg.eigh(last.conj().T @ basis)[1])[:, ::-1][:, :count]

    def compressed(self, counts: Sequence[int]) -> tuple[Dense, list[np.ndarray]]:
        """Estimate the whole array from its known entries, as a core and a basis of so many vectors for each axis.

        Each basis holds the constant vector. The others come from squashed values, as a few large ones would take over.
        """
        centred, axes = self.values - self.values.mean(), range(len(self.shape))
        squashed = replace(self, values=centred / (np.abs(centred) + np.abs(centred).mean() + np.finfo(float).tiny))
        vectors = (np.c_[np.ones(self.shape[axis]), squashed.leading(axis, counts[axis] - 1)] for axis in axes)
        bases, sizes = [np.linalg.qr(each)[0] for each in vectors], {(axis,): counts[axis] for axis in axes}
        plan = EntryPlan([(axis, (axis,)) for axis in axes], axes, sizes, list(sizes), summed=True)
        core = sum(part for _, part in plan.blocks([basis.conj() for basis in bases], self.indices, self.values))
        return Dense(np.asarray(core) * (math.prod(self.shape) / self.n_known), self.random, max_iter=30), bases

    def guessed(self, max_iter: int) -> Self:
        return replace(self, shrinkage=_START_SHRINKAGE, max_iter=max_iter)

    def keeping(self, kept: np.ndarray) -> Self:
        return replace(self, values=self.values[kept], indices=self.indices[kept])

    def _distance(self, network: Network, found: np.ndarray) -> float:
        elsewhere = max(network.norm() ** 2 - float(np.vdot(found, found).real), 0.0) if self.is_sparse else 0.0
        return math.sqrt(super()._distance(network, found) ** 2 + elsewhere)
