"""Starts for graphs with loops or hyperedges and for non-negative nodes, where no SVD gives one."""

import numpy as np

from tnet.factor.target import Target
from tnet.network.graph import Network
from tnet.network.node import Node

_LONGEST_AXIS = 2048
"""A longer axis gets no informed start, as its singular vectors would take longer than the fit."""


def random_start(target: Target, graph: Network, informed: bool) -> Network:
    """Draw random nodes. If `informed`, one with an axis of the array starts near its leading singular vectors."""
    array, nodes = target.values, []
    for node in graph.nodes:
        values = _noise(node.shape, array.dtype, target.random)
        held = [axis for axis, label in enumerate(node.labels) if label in graph.output]
        if informed and len(held) == 1 and node.shape[held[0]] <= _LONGEST_AXIS:
            unfolded = np.moveaxis(array, graph.output.index(node.labels[held[0]]), 0).reshape(node.shape[held[0]], -1)
            vectors = np.linalg.eigh(unfolded @ unfolded.conj().T)[1][:, ::-1]
            moved = np.moveaxis(values, held[0], 0)
            columns = moved.reshape(len(moved), -1) / np.sqrt(len(moved))
            count = min(columns.shape)
            columns[:, :count] = vectors[:, :count] + 0.01 * columns[:, :count]
            values = np.moveaxis(columns.reshape(moved.shape), 0, held[0])
        nodes.append(Node(node.name, node.labels, np.abs(values) if target.nonnegative else values))
    return Network(nodes, graph.output)


def widen(target: Target, fitted: Network, graph: Network) -> Network:
    """Embed the fitted nodes in the larger sizes of `graph`, with a little noise around them."""
    nodes = []
    for old, new in zip(fitted.nodes, graph.nodes, strict=True):
        kept = np.asarray(old.array)
        values = _noise(new.shape, kept.dtype, target.random) * (0.03 * np.linalg.norm(kept) / np.sqrt(kept.size))
        values = np.abs(values) if target.nonnegative else values
        values[tuple(map(slice, kept.shape))] = kept
        nodes.append(Node(new.name, new.labels, values))
    return Network(nodes, graph.output)


def _noise(shape: tuple[int, ...], dtype: np.dtype, random: np.random.Generator) -> np.ndarray:
    real = random.standard_normal(shape)
    return np.asarray(real + 1j * random.standard_normal(shape) if dtype.kind == "c" else real)
