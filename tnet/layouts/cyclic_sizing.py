"""Sizing a branch that is no tree: how many features it can carry, and the bonds that it needs."""

import math
from functools import lru_cache

import networkx as nx
import numpy as np

from tnet.layouts import contractions
from tnet.layouts.contractions import Sizes, size_of
from tnet.layouts.wiring import CyclicBranch, Wiring
from tnet.network.structure import Labels

_TRIED_DENSELY = 2**18
"""A cyclic branch whose matrix has at most this many elements is tried with random cores, which takes milliseconds."""


@lru_cache(maxsize=4096)
def capacity(wiring: Wiring, branch: CyclicBranch, sizes: Sizes) -> tuple[int, Labels]:
    """Return the most independent features that the branch can give, and the edges that limit them.

    The narrowest cut between the modes and the features is a bound. A few graphs fall short of it, which random cores
    show. A cyclic branch that is too large to try here is found out when it is fitted.
    """
    cut = _narrowest_cut(wiring, branch, sizes)
    rows, wanted = size_of(branch.modes, sizes), size_of(branch.features, sizes)
    basis = contractions.branch_basis(wiring, branch)
    small = max(rows * wanted, wiring.n_parameters(sizes)) <= _TRIED_DENSELY
    if size_of(cut, sizes) < wanted or not small or basis.plan(sizes).peak_size > 16 * _TRIED_DENSELY:
        return size_of(cut, sizes), cut
    random = np.random.default_rng(0)
    cores = {i: random.standard_normal([sizes[edge] for edge in wiring.axes(i)]) for i in branch.cores}
    matrix = basis(sizes, [cores.get(i, np.empty(0)) for i in range(wiring.n_cores)]).reshape(rows, wanted)
    return int(np.linalg.matrix_rank(matrix / np.linalg.norm(matrix, axis=0))), branch.bonds or branch.modes


def _narrowest_cut(wiring: Wiring, branch: CyclicBranch, sizes: Sizes) -> Labels:
    """Return the edges of the least total size that part the modes from the features. A hyperedge counts once."""
    graph = nx.DiGraph()
    edges = branch.modes + branch.bonds + branch.features
    for edge in edges:
        graph.add_edge(("in", edge), ("out", edge), capacity=1 + round(2**30 * math.log2(sizes[edge])))
    for core in branch.cores:
        for edge in wiring.axes(core):
            graph.add_edges_from([(core, ("in", edge)), (("out", edge), core)])
    graph.add_edges_from(("modes", ("in", edge)) for edge in branch.modes)
    graph.add_edges_from((("out", edge), "features") for edge in branch.features)
    near, far = nx.minimum_cut(graph, "modes", "features")[1]
    return tuple(edge for edge in edges if ("in", edge) in near and ("out", edge) in far)


def as_forest(wiring: Wiring) -> Wiring:
    """Return the wiring with one node in place of each cyclic branch. Its spectrum sizes that branch."""
    roots = (*wiring.roots, *range(len(wiring.inputs), len(wiring.inputs) + len(wiring.cyclic)))
    inputs = (*wiring.inputs, *(branch.modes for branch in wiring.cyclic))
    return Wiring(wiring.n_modes, inputs, roots, tuple(map(wiring.out, roots)))


def from_forest(wiring: Wiring, forest_sizes: Sizes) -> Sizes:
    """Convert the sizes of `as_forest(wiring)` to those of the wiring itself.

    A cyclic branch's bonds start at the square root of its number of features, and widen until they carry that many.
    """
    n_kept = wiring.n_modes + 1 + len(wiring.inputs)
    sizes = [1, *forest_sizes[1:n_kept], *[1] * (wiring.n_ranks - len(wiring.inputs))]
    for branch, wanted in zip(wiring.cyclic, forest_sizes[n_kept:], strict=True):
        left = wanted
        for done, edge in enumerate(branch.features):
            sizes[edge] = int(left ** (1 / (len(branch.features) - done)) + 1e-9)
            left //= sizes[edge]
        for edge in branch.bonds:
            sizes[edge] = math.isqrt(wanted - 1) + 1
        while (found := capacity(wiring, branch, tuple(sizes)))[0] < size_of(branch.features, tuple(sizes)):
            if narrow := [edge for edge in found[1] if edge in branch.bonds and sizes[edge] < wanted]:
                for edge in narrow:
                    sizes[edge] += 1 + sizes[edge] // 8
            else:
                sizes[max(branch.features, key=sizes.__getitem__)] -= 1
    return (forest_sizes[0], *sizes[1:])
