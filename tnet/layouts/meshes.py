"""Sizing a mesh, which is a branch that is no tree: how many features it can carry, and the bonds that it needs."""

import math
from functools import lru_cache

import networkx as nx
import numpy as np

from tnet.layouts import contractions
from tnet.layouts.contractions import Sizes, size_of
from tnet.layouts.wiring import Mesh, Wiring
from tnet.network.structure import Labels

_TRIED_DENSELY = 2**18
"""A mesh whose matrix has at most this many elements is tried with random cores, which takes milliseconds."""


@lru_cache(maxsize=4096)
def capacity(wiring: Wiring, mesh: Mesh, sizes: Sizes) -> tuple[int, Labels]:
    """Return the most independent features that the mesh can give, and the edges that limit them.

    The narrowest cut between the modes and the features is a bound. A few graphs fall short of it, which random cores
    show. A mesh that is too large to try here is found out when it is fitted.
    """
    cut = _narrowest_cut(wiring, mesh, sizes)
    rows, wanted = size_of(mesh.modes, sizes), size_of(mesh.features, sizes)
    basis = contractions.mesh_basis(wiring, mesh)
    small = max(rows * wanted, wiring.n_parameters(sizes)) <= _TRIED_DENSELY
    if size_of(cut, sizes) < wanted or not small or basis.plan(sizes).peak_size > 16 * _TRIED_DENSELY:
        return size_of(cut, sizes), cut
    random = np.random.default_rng(0)
    cores = {i: random.standard_normal([sizes[edge] for edge in wiring.axes(i)]) for i in mesh.cores}
    matrix = basis(sizes, [cores.get(i, np.empty(0)) for i in range(wiring.n_cores)]).reshape(rows, wanted)
    return int(np.linalg.matrix_rank(matrix / np.linalg.norm(matrix, axis=0))), mesh.bonds or mesh.modes


def _narrowest_cut(wiring: Wiring, mesh: Mesh, sizes: Sizes) -> Labels:
    """Return the edges of the least total size that part the modes from the features. A hyperedge counts once."""
    graph = nx.DiGraph()
    edges = mesh.modes + mesh.bonds + mesh.features
    for edge in edges:
        graph.add_edge(("in", edge), ("out", edge), capacity=1 + round(2**30 * math.log2(sizes[edge])))
    for core in mesh.cores:
        for edge in wiring.axes(core):
            graph.add_edges_from([(core, ("in", edge)), (("out", edge), core)])
    graph.add_edges_from(("modes", ("in", edge)) for edge in mesh.modes)
    graph.add_edges_from((("out", edge), "features") for edge in mesh.features)
    near, far = nx.minimum_cut(graph, "modes", "features")[1]
    return tuple(edge for edge in edges if ("in", edge) in near and ("out", edge) in far)


def as_forest(wiring: Wiring) -> Wiring:
    """Return the wiring with one node in place of each mesh. Its spectrum says how many features the mesh is worth."""
    roots = (*wiring.roots, *range(len(wiring.inputs), len(wiring.inputs) + len(wiring.meshes)))
    inputs = (*wiring.inputs, *(mesh.modes for mesh in wiring.meshes))
    return Wiring(wiring.n_modes, inputs, roots, tuple(map(wiring.out, roots)))


def from_forest(wiring: Wiring, forest_sizes: Sizes) -> Sizes:
    """Convert the sizes of `as_forest(wiring)` to those of the wiring itself.

    A mesh's bonds start at the square root of its number of features, and widen until they carry that many.
    """
    n_kept = wiring.n_modes + 1 + len(wiring.inputs)
    sizes = [1, *forest_sizes[1:n_kept], *[1] * (wiring.n_ranks - len(wiring.inputs))]
    for mesh, wanted in zip(wiring.meshes, forest_sizes[n_kept:], strict=True):
        left = wanted
        for done, edge in enumerate(mesh.features):
            sizes[edge] = int(left ** (1 / (len(mesh.features) - done)) + 1e-9)
            left //= sizes[edge]
        for edge in mesh.bonds:
            sizes[edge] = math.isqrt(wanted - 1) + 1
        while (found := capacity(wiring, mesh, tuple(sizes)))[0] < size_of(mesh.features, tuple(sizes)):
            if narrow := [edge for edge in found[1] if edge in mesh.bonds and sizes[edge] < wanted]:
                for edge in narrow:
                    sizes[edge] += 1 + sizes[edge] // 8
            else:
                sizes[max(mesh.features, key=sizes.__getitem__)] -= 1
    return (forest_sizes[0], *sizes[1:])
