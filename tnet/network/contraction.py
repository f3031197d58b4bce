"""Contracting some nodes, or a network with the conjugate of another, through the planner."""

from collections.abc import Collection, Hashable, Iterable, Sequence
from typing import Any

import numpy as np

from tnet.network.edits import labels_of, sizes_of
from tnet.network.node import Node, values_of
from tnet.network.orders import QUICK
from tnet.network.plan import compile_plan
from tnet.network.ranges import Promotion

Scaled = tuple[np.ndarray, int]
"""An array and a power of two that multiplies it, so that their product cannot overflow."""


def plan_effort(nodes: Collection[Node], output: Collection[str]) -> Any:
    """Return the planner's `optimize` for a graph. A tree needs no search, which would take longer than its fit."""
    n_ends, n_bonds = sum(len(node.labels) for node in nodes) - len(output), len(sizes_of(nodes)) - len(output)
    return "greedy" if n_ends == 2 * n_bonds and n_bonds < len(nodes) else QUICK


def contracted(nodes: Sequence[Node], output: Sequence[str]) -> np.ndarray:
    """Contract the nodes to an array with these labels. Integers never wrap around."""
    sizes = sizes_of(nodes)
    plan = compile_plan([node.labels for node in nodes], output, sizes, optimize=plan_effort(nodes, output))
    return plan.run(Promotion(list(map(values_of, nodes)), [sizes[label] for label in sizes if label not in output]))


def merged(name: str, nodes: Sequence[Node], needed: Collection[str], first: Iterable[str] = ()) -> Node:
    """Contract the nodes to one, which keeps those of their labels that are `needed`, beginning with `first`."""
    own = labels_of(nodes)
    labels = [label for label in dict.fromkeys([*first, *own]) if label in needed and label in own]
    return Node(name, labels, contracted(nodes, labels))


def inner(
    ours: Sequence[Node], output: Sequence[str], theirs: Sequence[Node], other: Sequence[str], kept: str | None = None
) -> Scaled:
    """Contract one network's conjugate with another over their outputs, which are matched in order.

    If both also have a label that is `kept`, the result is a matrix with an axis for each one's.
    """
    inputs, sizes = list[list[Hashable]](), dict[Hashable, int]()
    for side, (nodes, labels) in enumerate(((ours, output), (theirs, other))):
        key: dict[str, Hashable] = {label: (side, label) for label in labels_of(nodes)}
        key |= {label: place for place, label in enumerate(labels)}
        inputs += [[key[label] for label in node.labels] for node in nodes]
        sizes |= {key[label]: size for label, size in sizes_of(nodes).items()}
    conjugates = (array.conj() if array.dtype.kind == "c" else array for array in map(values_of, ours))
    promotion = Promotion([*conjugates, *map(values_of, theirs)], ())
    plan = compile_plan(inputs, [] if kept is None else [(0, kept), (1, kept)], sizes)
    plan.check_memory(promotion.dtype)
    return plan.program().scaled(promotion.floats)
